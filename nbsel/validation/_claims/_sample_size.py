"""How many observations do I need?"""

import math
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import _inputs
from nbsel._errors import InputError, listed
from nbsel.estimate._recipe import LEAST_ROWS
from nbsel.estimate._result import RULES
from nbsel.models import GaussianModel
from nbsel.validation._claims._penalty_sweep import useful_penalties
from nbsel.validation._draws import Draws, by_rule, sampling_job, true_signs
from nbsel.validation._engine import Engine, Execution, Outcome, Tally
from nbsel.validation._plan import LASSO, fixed_model
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import row, table
from nbsel.validation._theory import (
    LARGEST_N,
    Penalty,
    as_penalty,
    by_level,
    margins,
    power_penalty,
    settling_size,
)
from nbsel.validation._verdicts import Verdict, size_text, stated, too_few

_STEP = 1.03  # the search tells sizes apart down to this ratio


class SampleSize(CheckResult):
    """A `CheckResult` with the answer to `sample_size`. If there is none, `reason` says why."""

    def _answer(self, name: str) -> Any:
        answer = self.details["answer"]
        return None if answer.empty or pd.isna(answer[name][0]) else answer[name][0].item()

    @property
    def n(self) -> int | None:
        """The smallest size at which the estimated probability reaches the target."""
        return self._answer("n")

    @property
    def lower(self) -> int | None:
        """Just above the nearest smaller size whose 95% interval is wholly under the target."""
        return self._answer("n_lower")

    @property
    def upper(self) -> int | None:
        """The nearest size from `n` on whose 95% interval is wholly over the target."""
        return self._answer("n_upper")

    @property
    def lam(self) -> float | None:
        """The penalty to use at `n`."""
        return self._answer("lam")


@dataclass
class _Curve:
    """The probability of recovery as a function of n, simulated on demand."""

    engine: Engine
    model: GaussianModel
    rule: str
    penalty: Penalty | None
    reps: int
    seen: dict[int, pd.DataFrame] = field(default_factory=dict)

    def _simulate(self, n: int, lams: np.ndarray, reps: int, stream: int) -> Tally:
        edge, rule = true_signs(self.model) != 0, self.rule

        def score(draws: Draws) -> Outcome:
            fits = draws.fit(LASSO, lams)
            right = (by_rule(fits.dense() != 0, rule) == edge).all(axis=(2, 3))
            return {"graph_recovery": right.T}, fits.certified

        job = sampling_job(self.model, n, reps, score, stream=stream, cost=len(lams))
        return self.engine.simulate([job])[0]

    def _best_penalty(self, n: int) -> float:
        """A coarse grid and then a fine one, on samples apart from those that judge the choice."""
        if self.model.n_edges == math.comb(self.model.p, 2):
            return 1e-6  # no edge can be false, so the less penalty the better
        lams = useful_penalties(self.model, n, 16)
        for stream in (1, 2):
            counts = self._simulate(n, lams, -(-self.reps // 4), stream).counts["graph_recovery"]
            best = np.flatnonzero(counts == counts.max())
            lam, ratio = lams[best[len(best) // 2]], lams[0] / lams[1]
            if not counts.any():
                break
            lams = np.geomspace(lam * ratio, lam / ratio, 9)
        return float(f"{lam:.3g}")

    def __call__(self, n: int) -> Any:
        if n not in self.seen:
            lam = self._best_penalty(n) if self.penalty is None else self.penalty(n, self.model.p)
            tally = self._simulate(n, np.array([lam]), self.reps, 0)
            self.seen[n] = table([row(tally, "graph_recovery", 0, n=n, p=self.model.p, lam=lam)])
        return self.seen[n].iloc[0]


def _search(curve: _Curve, target: float, last: int) -> tuple[int, int, int | None] | None:
    """The size that reaches `target`, and its interval. None if no size up to `last` does."""
    below, above = LEAST_ROWS - 1, 8
    while not curve(above).estimate >= target:
        if above >= last:
            return None
        below, above = above, min(4 * above, last)
    while above > max(below + 1, below * _STEP):
        middle = min(above - 1, max(below + 1, round(math.sqrt(below * above))))
        below, above = (below, middle) if curve(middle).estimate >= target else (middle, above)
    ratios = [_STEP ** (1.5**k) for k in range(14)]
    smaller = (n for n in (math.floor(above / ratio) for ratio in ratios) if n >= LEAST_ROWS)
    larger = (n for n in (math.ceil(above * ratio) for ratio in [1, *ratios]) if n <= LARGEST_N)
    lower = next((n + 1 for n in smaller if curve(n).upper < target), LEAST_ROWS)
    return above, lower, next((n for n in larger if curve(n).lower >= target), None)


def _obstacle(model: GaussianModel, penalty: Penalty | None, last: int) -> str:
    """Why the limit is short of the target."""
    predictions = model._stability.predictions()
    for kind, text in (
        ("fails", "has |S| > 1, so no penalty reliably avoids false neighbours (Proposition 3)"),
        (None, "has |S| = 1, where the chance of a false neighbour does not vanish"),
    ):
        if nodes := [
            name for name, word in zip(model.names, predictions, strict=True) if word == kind
        ]:
            return f"Node {listed(nodes)} {text}. Try the adaptive or the thresholded Lasso."
    if penalty is not None and penalty(last, model.p) >= model._stability.vanishing.min():
        return "The penalty is so large that it removes a true neighbour even without noise."
    if (
        penalty is not None
        and not margins(model._population(), last, penalty)[2]
        and last < LARGEST_N
    ):
        return "The penalty shrinks as fast as the noise, so false edges persist. Use a larger one."
    return "The model's margins are too narrow for any n that can be simulated."


def sample_size(
    model: GaussianModel,
    probability: float = 0.9,
    *,
    rule: str = "and",
    level: float | None = None,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> SampleSize:
    """The smallest n at which the whole graph is recovered with the given probability.

    By default each n gets the penalty that is best for this model, and the result's `lam` is the
    one to use. Give `level` for eq. (9), as `fit` has by default, or `lam`. The result's `n` comes
    with `lower` and `upper`; it is None if no n will do. See also `help(nbsel.validation)`.
    """
    target, reps = _inputs.probability(probability, "probability"), _inputs.whole(reps, "reps", 1)
    statement = (
        f"Some n recovers the graph with probability {target:g} under the {str(rule).upper()} rule."
    )
    claim = Claim("sample_size", "Corollary 1", statement, "graph_recovery")
    engine, model = Engine(claim.check, rng, **execution), fixed_model(model)
    if lam is not None and level is not None:
        raise InputError("give lam or level, not both")
    if reps * (1 - target) < 9.999:
        raise InputError(
            f"probability={target:g} needs reps of at least {round(10 / (1 - target)):,}"
        )
    penalty = (
        None
        if lam is None and level is None
        else as_penalty(lam, by_level(0.05 if level is None else level))
    )
    curve = _Curve(engine, model, _inputs.choice(rule, "rule", RULES), penalty, reps)
    last = min(100 * settling_size(model._population(), penalty or power_penalty()), LARGEST_N)
    found = _search(curve, target, last)

    answer = []
    if found is None:
        best = max((curve(n) for n in curve.seen), key=lambda rate: rate.upper)
        text = f"No n up to {size_text(last)} reached {target:g}; the best rate was {stated(best)}."
        word = "fails" if best.upper < target else "inconclusive"
        verdict = too_few(best) or Verdict(word, f"{text} {_obstacle(model, penalty, last)}")
    else:
        n, lower, upper = found
        answer = [(n, lower, upper, curve(n).lam, target)]
        reach = f"{lower:,} to {upper:,}" if upper else f"from {lower:,}, with no upper limit found"
        text = f"About n = {n:,} is needed (Monte Carlo interval {reach}),"
        text += f" at lam = {curve(n).lam:.4g}."
        if curve(last).upper < target:
            text += f" But the rate falls again, to {stated(curve(last))}."
        verdict = too_few(curve(n)) or Verdict("holds" if upper else "inconclusive", text)
    consistent = penalty is None or penalty.epsilon(model.p) is not None
    stable = set(model._stability.predictions()) == {"holds"} and last < LARGEST_N
    chosen = (
        "the best penalty, found on separate samples"
        if penalty is None
        else f"lam = {penalty.text}"
    )
    return SampleSize._of(
        claim,
        engine,
        model.label,
        f"We searched over n, with {reps:,} Gaussian samples at each, fitting eq. (3) at {chosen}.",
        verdict,
        "holds" if stable and consistent else None,
        pd.concat([curve.seen[n] for n in sorted(curve.seen)], ignore_index=True).assign(
            target=target
        ),
        answer=pd.DataFrame(answer, columns=["n", "n_lower", "n_upper", "lam", "target"]),
    )
