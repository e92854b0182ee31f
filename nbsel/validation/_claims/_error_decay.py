"""The rate in Theorems 1 and 2, with p free to grow as a power of n."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws, true_signs
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._plan import Model, Plan, Sizes, fixed_model
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only
from nbsel.validation._theory import as_penalty, power_penalty, settling_size
from nbsel.validation._verdicts import Verdict, stated, too_few

CLAIM = Claim(
    "error_decay",
    "Theorems 1 and 2",
    "The probability of a wrong neighbourhood falls like exp(-c n^eps), with c > 0.",
    "node_error",
)
_SMALL_ERROR = 0.05


def _scorer(plan: Plan, model: GaussianModel) -> Callable[[Draws], Outcome]:
    edge = true_signs(model) != 0

    def events(coef: np.ndarray) -> dict[str, np.ndarray]:
        false, missed = ((coef != 0) & ~edge).any(axis=2), ((coef == 0) & edge).any(axis=2)
        return {
            "any_error": (false | missed).any(axis=1),
            "node_error": (false | missed).mean(axis=1),
            "node_false": false.mean(axis=1),
            "node_missed": missed.mean(axis=1),
        }

    return lambda draws: plan.fit(draws, model, events, CLAIM.quantity)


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


def _verdict(rows: pd.DataFrame, decay: pd.DataFrame) -> Verdict:
    *earlier, last = rows.itertuples()
    text = f"The share of wrong neighbourhoods is {stated(last)}"
    if verdict := too_few(last):
        return verdict
    if last.lower > _SMALL_ERROR and earlier and last.upper >= earlier[-1].lower:
        return Verdict("fails", f"{text}, above {_SMALL_ERROR} and not seen to fall.")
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
    d: float = 1.0,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    estimator: Any = None,
    standardize: bool = True,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Does the error fall like exp(-c n^epsilon), at the penalty d n^(-(1-epsilon)/2)?

    Give the model as a function of n to let p grow, past n if you like. `node_error` is the share
    of nodes with a wrong neighbourhood, and `details["decay"]` has the fitted curve. See also
    `help(nbsel.validation)`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    penalty = as_penalty(lam, power_penalty(d, epsilon))
    if n is None and not callable(model):
        last = settling_size(fixed_model(model), penalty)
        n = [int(float(f"{size:.2g}")) for size in np.geomspace(max(20, last / 10**4), last, 9)]
    plan = Plan.of(model, n, reps, penalty, standardize, estimator)
    table = plan.table(plan.run(engine, lambda model: _scorer(plan, model)))
    errors = only(table, CLAIM.quantity)
    decay = _fit_decay(errors, round(penalty.epsilon(plan.models[-1].p) or epsilon, 9))
    verdict = plan.guarded(_verdict(errors, decay), table, CLAIM.quantity)
    return CheckResult._of(
        CLAIM, engine, plan.label, plan.design(), verdict, plan.predicted, table, decay=decay
    )
