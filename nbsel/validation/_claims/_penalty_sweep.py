"""Could any penalty have worked?"""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np

from nbsel.estimate._penalty import penalty_values
from nbsel.estimate._result import RULES
from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws, by_rule, signs_of, true_signs
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._guard import guarded
from nbsel.validation._plan import LASSO, Model, Plan, Sizes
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


def useful_penalties(model: GaussianModel, n: int, count: int) -> np.ndarray:
    """A decreasing grid from where the strongest correlation is lost down into the noise."""
    top = min(2.0, 2 * np.abs(np.triu(model.correlation, 1)).max() + 10 / np.sqrt(n))
    return np.geomspace(top, min(1 / np.sqrt(n), top / 10), count)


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
    standardize: bool = True,
    **execution: Unpack[Execution],
) -> CheckResult:
    """The probability of recovery against the penalty, and the chance that any penalty works.

    `some_penalty` is the rate at which one penalty, chosen with hindsight, gives all the true
    signs; `some_penalty_per_node` lets each node have its own. Both are exact over all penalties.
    `details["curve"]` has the rates at each of `lams`. See also `help(nbsel.validation)`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    plan = Plan.of(model, n, reps, power_penalty(), standardize)
    given = None if lams is None else np.unique(penalty_values(lams, "lams"))[::-1]
    grids = {n: useful_penalties(m, n, 30) if given is None else given for n, m in plan}

    def scorer(model: GaussianModel) -> Callable[[Draws], Outcome]:
        truth = true_signs(model)

        def score(draws: Draws) -> Outcome:
            low, high = recovering_penalties(draws.fitted_cov, truth, draws.n)
            fits = draws.fit(LASSO, grids[draws.n])
            coef = fits.dense()
            found = {
                "some_penalty": low.max(axis=1) < high.min(axis=1),
                "some_penalty_per_node": (low < high).all(axis=1),
                "sign_recovery": (signs_of(coef) == truth).all(axis=(2, 3)).T,
            }
            for rule in RULES:
                right = by_rule(coef != 0, rule) == (truth != 0)
                found[f"graph_recovery_{rule}"] = right.all(axis=(2, 3)).T
            return found, fits.certified

        return score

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
    design = plan.design("eq. (3) at every penalty")
    return CheckResult._of(
        CLAIM, engine, plan.label, design, verdict, plan.predicted, rates, curve=curve
    )
