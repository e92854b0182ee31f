"""Could any penalty have worked?"""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np

from nbsel._errors import InputError
from nbsel.estimate._penalty import penalty_values
from nbsel.estimate._result import RULES
from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws, by_rule, signs_of, true_signs
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._goal import useful_penalties, without_noise
from nbsel.validation._guard import guarded
from nbsel.validation._plan import Model, Plan, Sizes
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only, row, scalar_rows, table
from nbsel.validation._theory import power_penalty
from nbsel.validation._verdicts import tends_to_one

CLAIM = Claim(
    "penalty_sweep",
    "Lemma A.1 and Proposition 3",
    "As n grows, some penalty recovers every neighbourhood with its signs.",
    "some_penalty",
)


def recovering_penalties(
    cov: np.ndarray, truth: np.ndarray, n: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each sample and node, the ends of the interval of penalties that give the true signs.

    With the true signs put in, Lemma A.1 is a set of inequalities that are linear in the penalty.
    """
    low, high = np.zeros(cov.shape[:2]), np.zeros(cov.shape[:2])
    for a, signs in enumerate(truth):
        near, far = np.flatnonzero(signs), np.setdiff1d(np.flatnonzero(signs == 0), [a])
        if len(near) >= n:
            continue
        sides = np.stack(np.broadcast_arrays(cov[:, near, a], signs[near]), axis=2)
        solved = np.linalg.solve(cov[:, near][:, :, near], sides)
        carried = cov[:, far][:, :, near] @ solved
        left, drift = cov[:, far, a] - carried[..., 0], carried[..., 1]
        # Each condition reads offset + slope * lam / 2 > 0.
        offset = np.hstack([signs[near] * solved[..., 0], -left, left])
        slope = np.hstack([-signs[near] * solved[..., 1], 1 - drift, 1 + drift])
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = -2 * offset / slope
        low[:, a] = np.where(slope >= 0, crossing, 0).max(axis=1, initial=0)
        high[:, a] = np.where(slope < 0, crossing, np.inf).min(axis=1)
    return low, high


def penalty_sweep(
    model: Model,
    n: Sizes = None,
    *,
    lams: Sequence[float] | None = None,
    reps: int = 1000,
    rng: Any = None,
    estimator: Any = None,
    standardize: bool = True,
    **execution: Unpack[Execution],
) -> CheckResult:
    """The probability of recovery against the penalty, and the chance that any penalty works.

    `some_penalty` is the rate at which one penalty, chosen with hindsight, gives all the true
    signs; `some_penalty_per_node` lets each node have its own. For the Lasso both are exact over
    all penalties; another `estimator` has only those of the grid `lams`. `details["curve"]` has
    the rates at each of them. See also `help(nbsel.validation)`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    plan = Plan.of(model, n, reps, power_penalty(), standardize, estimator, signed=True)
    if not (method := plan.method).has_penalty:
        raise InputError(f"{method.title} takes no penalty; a function must require lam")
    given = None if lams is None else np.unique(penalty_values(lams, "lams"))[::-1]

    def grid(model: GaussianModel, n: int) -> np.ndarray:
        return useful_penalties(model, n, 30) if given is None else given

    def scorer(model: GaussianModel) -> Callable[[Draws], Outcome]:
        truth = true_signs(model)

        def score(draws: Draws) -> Outcome:
            low, high = recovering_penalties(draws.fitted_cov, truth, draws.n)
            fits = draws.fit(method, grid(model, draws.n))
            coef, lasso = fits.dense(), low.max(axis=1) < high.min(axis=1)
            right = (signs_of(coef) == truth).all(axis=3)
            found = {"some_penalty": lasso, "some_penalty_per_node": (low < high).all(axis=1)}
            if plan.estimator is not None:
                some = right.all(axis=2).any(axis=0)
                found = {"some_penalty": some}
                if method.by_node:
                    found["some_penalty_per_node"] = right.any(axis=0).all(axis=1)
                found |= {"some_penalty_lasso": lasso, "some_penalty_gain": some * 1.0 - lasso}
            found["sign_recovery"] = right.all(axis=2).T
            for rule in RULES:
                same = by_rule(coef != 0, rule) == (truth != 0)
                found[f"graph_recovery_{rule}"] = same.all(axis=(2, 3)).T
            return found, fits.certified

        return score

    grids = {n: grid(m, n) for n, m in plan}
    tallies = plan.run(engine, scorer, cost=len(grids[plan.sizes[0]]))
    points = [(n, m.p, tally) for (n, m), tally in zip(plan, tallies, strict=True)]
    rates = table(r for n, p, tally in points for r in scalar_rows(tally, n=n, p=p))
    curve = table(
        row(tally, quantity, i, n=n, p=p, lam=lam)
        for n, p, tally in points
        for quantity in ("sign_recovery", "graph_recovery_and", "graph_recovery_or")
        for i, lam in enumerate(grids[n])
    )
    verdict = tends_to_one(only(rates, CLAIM.quantity), "The chance that some penalty works")
    verdict = guarded(plan, engine, scorer, verdict, rates, CLAIM.quantity)
    predicted, last, fitted = plan.predicted, plan.models[-1], "eq. (3) at every penalty"
    if plan.estimator is not None:
        fitted += f", and {method.title} at {len(grids[plan.sizes[0]])} of them"
        # A limit is that of a shrinking penalty. A given grid may stop short of it, and for a
        # method that is not the Lasso a penalty that stays large may succeed where it fails.
        if given is not None or (predicted == "fails" and _works_on_sigma(plan, last)):
            predicted = None
    return CheckResult._of(
        CLAIM, engine, plan.label, plan.design(fitted), verdict, predicted, rates, curve=curve
    )


def _works_on_sigma(plan: Plan, model: GaussianModel) -> bool:
    signs = signs_of(without_noise(model, plan.method, plan.standardize)[1].dense())
    return bool((signs == true_signs(model)).all(axis=(1, 2, 3)).any())
