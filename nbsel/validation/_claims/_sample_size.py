"""How many observations do I need?"""

import math
from typing import Any, Unpack

import pandas as pd

from nbsel import _inputs, methods
from nbsel._errors import InputError, counted
from nbsel.estimate._result import RULES
from nbsel.models import GaussianModel
from nbsel.validation._engine import Engine, Execution
from nbsel.validation._estimators import as_estimator
from nbsel.validation._goal import Goal, doubts_of_density, under
from nbsel.validation._plan import LASSO, fixed_model
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._search import Curve, last_size, search
from nbsel.validation._theory import (
    LARGEST_N,
    as_penalty,
    by_level,
    margins,
)
from nbsel.validation._verdicts import Verdict, size_text, stated, too_few

_ENOUGH = "With enough rows,"
_BEST = "at the best penalty for this model"


class SampleSize(CheckResult):
    """A `CheckResult` with the answer to `sample_size`. If there is none, `reason` says why."""

    def _figure(self, name: str) -> Any:
        answer = self.details["answer"]
        return None if answer.empty or pd.isna(answer[name][0]) else answer[name][0].item()

    @property
    def n(self) -> int | None:
        """The smallest size at which the estimated probability reaches the target."""
        return self._figure("n")

    @property
    def lower(self) -> int | None:
        """Just above the nearest smaller size whose 95% interval is wholly under the target."""
        return self._figure("n_lower")

    @property
    def upper(self) -> int | None:
        """The nearest size from `n` on whose 95% interval is wholly over the target."""
        return self._figure("n_upper")

    @property
    def lam(self) -> float | None:
        """The penalty to use at `n`."""
        return self._figure("lam")

    @property
    def least(self) -> int | None:
        """The size under which no method recovers the graph that often, even with its best
        penalty, and also the same graph less its weakest edge."""
        bound = self.details.get("bound", pd.DataFrame())
        return int(bound["n_least"][0]) if len(bound) else None

    def _finding(self) -> str:
        if self.verdict == "fails" and self.claim.startswith(_ENOUGH):
            return self.claim.replace(_ENOUGH, "We found no n at which", 1)
        if self.verdict != "holds":
            return super()._finding()
        return self.claim.replace("enough", f"about {self.n:,}", 1)

    def _answer(self) -> list[str]:
        if self.verdict == "vacuous":
            return [self.reason]
        if self.verdict != "holds":
            return [f"{self._finding()} {self.reason}"]
        best = "its best penalty, " * (_BEST in self.design)
        penalty = "" if self.lam is None else f", at {best}lam = {self.lam:.3g}"
        reach = f"Monte Carlo interval {self.lower:,} to {self.upper:,} rows"
        return [f"{self._finding().removesuffix('.')}{penalty} ({reach})."]


def _prediction(curve: Curve, target: float, last: int) -> str | None:
    """From the method's limit, where that speaks of this penalty and this probability."""
    model, method, goal, penalty = curve.model, curve.method, curve.goal, curve.penalty
    reached = goal.in_the_limit(model, method)
    if reached is None or (penalty is not None and penalty.epsilon(model.p) is None):
        return None
    if reached:
        return "holds" if last < LARGEST_N else None
    # At a small n, noise takes a false neighbour away from each end up to half of the time. And
    # the limit is that of a shrinking penalty, while the best one need not shrink.
    if target <= 0.75 or len(curve.window):
        return None
    return "fails"


def _obstacle(curve: Curve, last: int) -> str:
    """Why the limit is short of the target."""
    model, method, penalty = curve.model, curve.method, curve.penalty
    if text := curve.goal.obstacle(model, method):
        return text
    if method.limit is None:
        return f"The limit of {method.title} is not known."
    if penalty is not None and penalty(last, model.p) >= model._limit(method).vanishing.min():
        return "The penalty is so large that it removes a true neighbour even without noise."
    if penalty and last < LARGEST_N and not margins(model._population(), last, penalty)[2]:
        return "The penalty shrinks as fast as the noise, so false edges persist. Use a larger one."
    return "The model's margins are too narrow for any n that can be simulated."


def _no_size(curve: Curve, target: float, last: int, predicted: str | None) -> Verdict:
    best = max((curve(n) for n in curve.seen), key=lambda rate: rate.upper)
    text = f"No n up to {size_text(last)} reached {target:g}; the best rate was {stated(best)}."
    # `last` comes from the margins of a stable Lasso. Any other success may lie further on.
    settled = curve.method == LASSO and set(curve.model._limit(LASSO).nodes) == {"holds"}
    early = curve.method.limit is None or (predicted == "holds" and not settled)
    word = "fails" if best.upper < target and not early else "inconclusive"
    return too_few(best) or Verdict(word, f"{_obstacle(curve, last)} {text}")


def _size(curve: Curve, target: float, last: int, n: int, lower: int, upper: Any) -> Verdict:
    reach = f"{lower:,} to {upper:,}" if upper else f"from {lower:,}, with no upper limit found"
    text = f"About n = {n:,} is needed (Monte Carlo interval {reach})"
    text += f", at lam = {curve(n).lam:.4g}." if curve.method.has_penalty else "."
    if curve(last).upper < target:
        text += f" But the rate falls again, to {stated(curve(last))}."
    elif curve.penalty is None and len(curve.window):
        text += (
            f" The penalty must stay near {curve.window[-1]:.2g} to {curve.window[0]:.2g}. The"
            " audit speaks of a penalty that shrinks as n grows, and that keeps false edges."
        )
    return too_few(curve(n)) or Verdict("holds" if upper else "inconclusive", text)


def _bound(model: GaussianModel, goal: Goal, target: float) -> tuple[list[Any], list[str]]:
    """The lower bound for any method, as rows and in words."""
    if not (least := math.ceil(model._population().least_rows(1 - target))):
        return [], []
    edges = model.edges()
    weakest = edges.loc[edges.weight.abs().round(12).idxmin()]
    text = (
        f"No method can recover the exact graph that often on fewer than about"
        f" {counted(least, 'row')}, which it takes to tell the weakest edge, {weakest.source} --"
        f" {weakest.target}, from none."
    )
    return [(least, weakest.source, weakest.target, weakest.weight)], [
        text + " This goal asks for less, and so may need fewer." * (not goal.exact)
    ]


def sample_size(
    model: GaussianModel,
    probability: float = 0.9,
    *,
    estimator: Any = methods.DEFAULT,
    rule: str = "and",
    true_share: float = 1.0,
    false_share: float = 0.0,
    level: float | None = None,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> SampleSize:
    """The smallest n at which `estimator` meets a goal with the given probability.

    The goal is to find at least `true_share` of the true edges, with at most `false_share` of the
    edges that are found being false. The default is the exact graph.

    By default each n gets the penalty that is best for this model, and the result's `lam` is the
    one to use. Give `level` for eq. (9), as `fit` has by default, or `lam`. The result's `n` comes
    with `lower` and `upper`, and with `least`, the bound for any method. It is None if no n will
    do, or if a penalty alone meets the goal, as on a complete graph. See also
    `help(nbsel.validation)`.
    """
    target, reps = _inputs.probability(probability, "probability"), _inputs.whole(reps, "reps", 1)
    engine, model = Engine("sample_size", rng, **execution), fixed_model(model)
    goal = Goal(_inputs.choice(rule, "rule", RULES), true_share, false_share)
    method = as_estimator(estimator, rule=goal.rule)
    if lam is not None and level is not None:
        raise InputError("give lam or level, not both")
    if reps * (1 - target) < 9.999:
        raise InputError(
            f"probability={target:g} needs reps of at least {round(10 / (1 - target)):,}"
        )
    penalty = None
    if lam is not None or level is not None:
        if not method.has_penalty:
            raise InputError(f"{method.title} takes no penalty, so give neither lam nor level")
        penalty = as_penalty(lam, by_level(0.05 if level is None else level))
    curve = Curve(engine, model, method, goal, penalty, reps)
    statement = f"{_ENOUGH} {method.title} {goal.text}{under(method, goal.rule)}"
    claim = Claim(
        engine.label, "Corollary 1", f"{statement} with probability {target:g}.", curve.quantity
    )
    label = model.label + f", fitted by {method.name}" * (method != LASSO)
    answer = pd.DataFrame([], columns=["n", "n_lower", "n_upper", "lam", "target"])
    if penalty is None and method.has_penalty and (why := goal.emptiness(model)):
        return SampleSize._of(claim, engine, label, "", Verdict("vacuous", why), answer=answer)

    last = last_size(curve)
    found, predicted = search(curve, target, last), _prediction(curve, target, last)
    bound, notes = _bound(model, goal, target)
    if found is None:
        verdict = _no_size(curve, target, last, predicted)
    else:
        verdict = _size(curve, target, last, *found)
        answer = pd.DataFrame([(*found, curve(found[0]).lam, target)], columns=answer.columns)
        if bound and goal.exact and found[0] < bound[0][0]:
            notes.append(
                "This n is under that bound, because the penalty leans towards selecting pairs: it"
                " would often find that edge even if it were absent."
            )
    chosen = f" at lam = {penalty.text}" if penalty else ""
    if penalty is None and method.has_penalty:
        chosen = f" {_BEST}, found on separate samples"
    rates = pd.concat([curve.seen[n] for n in sorted(curve.seen)], ignore_index=True)
    return SampleSize._of(
        claim,
        engine,
        label,
        f"We searched over n, with {reps:,} Gaussian samples at each, fitting {method.title}"
        f"{chosen}.",
        verdict,
        predicted,
        rates.assign(target=target),
        notes=(*notes, *doubts_of_density(model)),
        answer=answer,
        bound=pd.DataFrame(bound, columns=["n_least", "a", "b", "partial_correlation"]),
    )
