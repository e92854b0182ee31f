"""The rate in Theorems 1 and 2, with p free to grow as a power of n."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws
from nbsel.validation._engine import Engine, Execution, Outcome, Tally
from nbsel.validation._fits import Fits
from nbsel.validation._guard import guarded
from nbsel.validation._plan import Model, Nodes, Plan, Sizes
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import exact_interval, only, row, table
from nbsel.validation._theory import power_penalty
from nbsel.validation._verdicts import Verdict, stated, too_few

CLAIM = Claim(
    "error_decay",
    "Theorems 1 and 2",
    "The probability of a wrong neighbourhood falls like exp(-c n^eps), with c > 0.",
    "node_error",
)
_SMALL_ERROR = 0.05
_WORST = "worst_node_error"


def _scorer(plan: Plan, model: GaussianModel) -> Callable[[Draws], Outcome]:
    def events(fits: Fits) -> dict[str, np.ndarray]:
        wrong = fits.errors(model._signs)
        false, missed = wrong.false > 0, wrong.missed > 0
        return {
            "by_node": false | missed,
            "any_error": (false | missed).any(axis=1),
            "node_error": (false | missed).mean(axis=1),
            "node_false": false.mean(axis=1),
            "node_missed": missed.mean(axis=1),
        }

    return lambda draws: plan.fit(draws, events, CLAIM.quantity)


def _rounded_sizes(first: float, last: float, count: int) -> list[int]:
    return sorted({int(float(f"{size:.2g}")) for size in np.geomspace(first, last, count)})


def _with_telling_sizes(plan: Plan, engine: Engine) -> Plan:
    """The plan with eight sizes over which the error falls, and the one where the limit shows.

    The fall may take less than a power of ten, so a pilot on other samples looks for it first.
    """
    model, last = plan.models[-1], plan.sizes[-1]
    coarse = _rounded_sizes(10, last, round(3 * np.log10(last)))
    pilot = replace(plan, models=[model] * len(coarse), sizes=coarse, reps=min(plan.reps, 100))
    rates = pilot.table(pilot.run(engine, partial(_scorer, plan), stream=2))
    error = only(rates, CLAIM.quantity).estimate.to_numpy()
    end = min(np.flatnonzero(~(error <= 0.002)).max(initial=0) + 1, len(coarse) - 1)
    start = np.flatnonzero(error[:end] > 0.7).max(initial=0) if error[end] < 0.5 else 0
    sizes = sorted({*_rounded_sizes(coarse[start], coarse[end], 8), last})
    return replace(plan, models=[model] * len(sizes), sizes=sizes)


def _worst_nodes(plan: Plan, tallies: list[Tally]) -> pd.DataFrame:
    """The error of the worst node at each size, with an interval that allows for that choice."""
    counts = [tally.counts["by_node"] for tally in tallies]
    worst = table(
        row(tally, "by_node", count.argmax(), quantity=_WORST, n=n, p=m.p, lam=plan.penalty(n, m.p))
        for (n, m), tally, count in zip(plan, tallies, counts, strict=True)
    )
    for i, at in enumerate(worst[["count", "failed", "reps"]].to_numpy()):
        worst.loc[i, "lower"] = exact_interval(*at, alpha=0.05 / len(counts[i]))[0]  # type: ignore[misc]
    return worst


def _fit_decay(rows: pd.DataFrame, epsilon: float) -> pd.DataFrame:
    """Weighted least squares of log(error) on n^eps, and of log(-log(error)) on log(n)."""
    from statsmodels.regression.linear_model import WLS

    # The logarithm of a rate near 0 or 1, or of a poorly known one, is far from normal.
    rows = rows[(rows.mcse > 0) & (rows.mcse < rows.estimate / 3) & (rows.estimate < 0.95)]
    found = []
    if len(rows) >= 3:
        n, log, spread = rows.n.to_numpy(float), np.log(rows.estimate), rows.mcse / rows.estimate
        for names, y, x, error in (
            (["intercept", "c"], log, -(n**epsilon), spread),
            (["log_c", "exponent"], np.log(-log), np.log(n), spread / -log),
        ):
            fit = WLS(
                y.to_numpy(), np.column_stack([np.ones(len(n)), x]), error.to_numpy() ** -2
            ).fit()
            # A curve that fits worse than Monte Carlo error allows widens the interval.
            se = np.sqrt(np.diag(fit.normalized_cov_params) * max(1.0, fit.scale))
            found += [(*at, len(n), epsilon) for at in zip(names, fit.params, se, strict=True)]
    return pd.DataFrame(found, columns=["parameter", "value", "se", "points", "epsilon"])


def _verdict(rates: pd.DataFrame, decay: pd.DataFrame) -> Verdict:
    last = only(rates, CLAIM.quantity).iloc[-1]
    text = f"The share of wrong neighbourhoods is {stated(last)}"
    if verdict := too_few(last):
        return verdict
    # The theorems are about every node, and a share would hide a few bad ones among many.
    *earlier, worst = only(rates, _WORST).itertuples()
    if worst.lower > _SMALL_ERROR:
        text = f"The error of the worst node is {stated(worst)}, above {_SMALL_ERROR}"
        if earlier and worst.upper >= earlier[-1].lower:
            return Verdict("fails", f"{text} and not seen to fall.")
        return Verdict("inconclusive", f"{text}. Use a larger n.")
    if decay.empty:
        return Verdict("inconclusive", f"{text}, but under three sizes have an error to fit.")
    c, exponent = decay.iloc[1], decay.iloc[3]
    text += (
        f". The fitted c is {c.value:.3g} (SE {c.se:.2g}) at eps = {c.epsilon:g}; left free, the"
        f" exponent is {exponent.value:.3g} (SE {exponent.se:.2g})."
    )
    shown = c.value > 2 * c.se and last.upper <= _SMALL_ERROR
    return Verdict("holds" if shown else "inconclusive", text)


def error_decay(
    model: Model,
    n: Sizes = None,
    *,
    epsilon: float = 0.5,
    d: float | None = None,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    estimator: Any = None,
    standardize: bool = True,
    nodes: Nodes = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Does the error fall like exp(-c n^epsilon), at the penalty d n^(-(1-epsilon)/2)?

    Give the model as a function of n to let p grow, past n if you like. `node_error` is the share
    of nodes with a wrong neighbourhood, and `details["decay"]` has its fitted curve. The worst node
    has `worst_node_error`. Without `n`, a pilot run finds the sizes at which the error
    falls. With neither `d` nor another `epsilon`, the penalty is that of `help(nbsel.validation)`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    penalty = power_penalty(1.0 if d is None else d, epsilon)
    if lam is None and (d is not None or epsilon != 0.5):
        lam = penalty
    plan = Plan.of(model, n, reps, lam, standardize, estimator, nodes)
    if n is None and not plan.grows:
        plan = _with_telling_sizes(plan, engine)
    tallies = plan.run(engine, scorer := partial(_scorer, plan))
    rates = pd.concat([plan.table(tallies), _worst_nodes(plan, tallies)], ignore_index=True)
    errors = only(rates, CLAIM.quantity)
    decay = _fit_decay(errors, round(plan.penalty.epsilon(plan.models[-1].p) or epsilon, 9))
    verdict = _verdict(rates, decay)
    verdict = guarded(plan, engine, scorer, verdict, rates, CLAIM.quantity, "any_error")
    return CheckResult._of(
        CLAIM, engine, plan.label, plan.design(), verdict, plan.predicted, rates, decay=decay
    )
