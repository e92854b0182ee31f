"""Proposition 2: a neighbourhood that survives a small penalty has |S| <= 1."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import solver
from nbsel._errors import listed
from nbsel._inputs import positive
from nbsel.models import GaussianModel
from nbsel.population import BOUNDARY
from nbsel.validation._draws import Draws, signs_of, true_signs
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._plan import LASSO, Plan, Sizes, fixed_model
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import scalar_rows, table
from nbsel.validation._theory import power_penalty
from nbsel.validation._verdicts import Verdict

CLAIM = Claim(
    "population_stability",
    "Proposition 2",
    "If some eta > 0 leaves a node's neighbourhood unchanged, its |S_a(b)| are at most 1.",
    "unchanged_below",
)


def _largest_eta(corr: np.ndarray, a: int, signs: np.ndarray, least: float) -> float:
    """Read off the exact path of eq. (6), which knows nothing of S_a(b)."""
    knots, coefs = solver.gram_path(corr, np.ones(len(corr)), a, least=least)
    if not signs.any():
        return np.inf
    unchanged = (np.sign(coefs[:-1] + coefs[1:]) == signs).all(axis=1)
    return float(knots[:-1][unchanged].max(initial=0.0))


def population_stability(
    model: GaussianModel,
    n: Sizes = None,
    *,
    bound: float = 1.0,
    reps: int = 500,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """For each node, the largest eta that leaves its signed neighbourhood unchanged, against |S|.

    The verdict rests on `nodes`, which is exact: it holds if every node with such an eta > 0 has
    |S| <= `bound`. `table` shows samples following suit: `unchanged_below` is the share of those
    nodes recovered at 0.8 times their eta, and `unchanged_above` at 1.25 times it.
    """
    engine, bound = Engine(CLAIM.check, rng, **execution), positive(bound, "bound")
    plan = Plan.of(fixed_model(model), n, reps, power_penalty())
    truth, corr, size = true_signs(model), model.correlation.copy(), model._stability.largest
    least = min(1e-7, model._stability.vanishing.min() / 100)
    eta = np.array([_largest_eta(corr, a, truth[a], least) for a in range(model.p)])
    nodes = pd.DataFrame({"node": model.names, "max_eta": eta, "max_stability": size})
    tested = (eta > 0) & (eta < np.inf)
    if not tested.any():
        vacuous = Verdict("vacuous", "No node has neighbours that survive a penalty.")
        return CheckResult._of(CLAIM, engine, plan.label, "", vacuous, nodes=nodes)

    def score(draws: Draws) -> Outcome:
        fits = draws.fit(LASSO, np.where(tested, eta, 4.0)[:, None] * [1.25, 0.8])
        above, below = (signs_of(fits.dense()) == truth).all(axis=3)[:, :, tested].mean(axis=2)
        return {"unchanged_below": below, "unchanged_above": above}, fits.certified

    tallies = plan.run(engine, lambda model: score, cost=2)
    rates = table(
        r for n, t in zip(plan.sizes, tallies, strict=True) for r in scalar_rows(t, n=n, p=model.p)
    )
    if len(against := nodes.node[tested & (size > bound + BOUNDARY)]):
        verdict = Verdict("fails", f"Node {listed(against)} has an eta > 0 and |S| > {bound:g}.")
    else:
        verdict = Verdict(
            "holds",
            f"Of {model.p} nodes, {(eta > 0).sum()} have such an eta, and their largest |S| is"
            f" {size[tested].max():.4f}, at most {bound:g}.",
        )
    design = "We followed each node's exact population path. " + plan.design(
        "eq. (3) on either side of its eta"
    )
    predicted = "holds" if bound >= 1 else None
    return CheckResult._of(
        CLAIM, engine, plan.label, design, verdict, predicted, rates, nodes=nodes
    )
