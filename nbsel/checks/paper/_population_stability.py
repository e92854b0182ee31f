"""Proposition 2: a neighbourhood that survives a small penalty has |S| <= 1."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import solver
from nbsel._errors import listed
from nbsel._inputs import positive
from nbsel.checks._figure import rates_by_size
from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import Fixed, Setup, Sizes, fixed_source
from nbsel.checks._table import check
from nbsel.checks._verdicts import Verdict
from nbsel.models import ObservedModel
from nbsel.plot._series import guide
from nbsel.plot._style import POSITIVE
from nbsel.population import BOUNDARY
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._fits import Fits
from nbsel.simulate._intervals import table
from nbsel.simulate._measures import Measure
from nbsel.simulate._penalties import power_penalty
from nbsel.simulate._tally import Scores

CLAIM = Claim(
    "population_stability",
    "Proposition 2",
    "If some penalty recovers a node from unlimited rows, its best stand-in scores at most 1.",
    "unchanged_below",
)
_TITLES = {
    "unchanged_below": "share recovered at 0.8 times their largest such penalty",
    "unchanged_above": "share recovered at 1.25 times that penalty",
}
_SCORE = "A score says how well another variable can stand in for a node's neighbours."


def _largest_eta(corr: np.ndarray, a: int, signs: np.ndarray, least: float) -> float:
    """Read off the exact path of eq. (6), which knows nothing of S_a(b)."""
    knots, coefs = solver.gram_path(corr, np.ones(len(corr)), a, least=least)
    if not signs.any():
        return np.inf
    unchanged = (np.sign(coefs[:-1] + coefs[1:]) == signs).all(axis=1)
    return float(knots[:-1][unchanged].max(initial=0.0))


def _unchanged(lams: np.ndarray, tested: np.ndarray) -> list[Measure]:
    """The share of the `tested` nodes with their true signs, on either side of their `lams`."""

    def shares(fits: Fits) -> dict[str, Scores]:
        both = Fits(fits.draws, fits.estimator, lams[:, None] * [1.25, 0.8])
        right = (np.sign(both.dense()) == fits.draws.model.internal.signs.toarray()).all(axis=3)
        above, below = right[:, :, tested].mean(axis=2)
        return {"below": Scores(below, both.certified), "above": Scores(above, both.certified)}

    return [
        Measure("unchanged_below", lambda fits: fits.once(shares)["below"], "at 0.8 times it"),
        Measure("unchanged_above", lambda fits: fits.once(shares)["above"], "at 1.25 times it"),
    ]


def _nodes_panel(ax: Any, result: CheckResult) -> None:
    nodes = result.nodes[np.isfinite(result.nodes.max_eta)]
    ax.scatter(nodes.max_stability, nodes.max_eta, 22, POSITIVE, alpha=0.6)
    guide(ax.axvline, 1)
    ax.set_xlabel("score of the best stand-in for the node's neighbours")
    ax.set_ylabel("largest penalty that recovers the node\nfrom unlimited rows")


_SHARES = "share of nodes recovered, on either side\nof their largest penalty"


@check([_nodes_panel, rates_by_size(_unchanged(np.zeros(0), np.zeros(0)), _SHARES)], _TITLES)
def population_stability(
    model: Fixed,
    n: Sizes = None,
    *,
    bound: float = 1.0,
    reps: int = 500,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that a neighbourhood that survives a penalty without noise meets the Lasso's condition.

    For each node this follows the Lasso's exact path on the true correlation matrix, and finds the
    largest penalty that gives exactly its neighbours with their signs. Proposition 2 in the paper
    says that where there is such a penalty, the node's scores :math:`S_a(b)`, which
    `neighborhood_stability` describes, are at most 1 in size. The verdict is exact, and the
    simulation only shows that samples follow suit.

    Parameters
    ----------
    model : GaussianModel
        As in `sign_consistency`, but not a function.
    n, rng
        As in `sign_consistency`.
    bound : float, default 1.0
        The bound to check in place of 1. A smaller one makes a negative control.
    reps : int, default 500
        The number of samples at each size.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        ``details["nodes"]`` has, for each ``node``, that largest penalty (``max_eta``) and its
        largest size of :math:`S_a(b)` (``max_stability``). The penalty is 0 if there is none, and
        infinite for a node with no neighbours. Among the other nodes, the quantity
        ``unchanged_below`` of `table` is the share that a sample recovers at 0.8 times their
        penalty, and ``unchanged_above`` at 1.25 times it.
    """
    engine, bound = Engine(CLAIM.check, rng, **execution), positive(bound, "bound")
    claim = replace(CLAIM, statement=CLAIM.statement.replace("at most 1", f"at most {bound:g}"))
    if isinstance(model, ObservedModel) and model.hidden:
        # The proposition is about a distribution's own graph, with the edges that hiding adds.
        model = ObservedModel(model.internal.marginal, model.ways)
    truth = fixed_source(model).model
    setup, model = Setup.of(model, n, reps, power_penalty()), truth
    signs, corr, size = (
        model.internal.signs.toarray(),
        model.correlation.copy(),
        model.internal.stability.largest,
    )
    least = min(1e-7, model.internal.stability.vanishing.min() / 100)
    eta = np.array([_largest_eta(corr, a, signs[a], least) for a in range(model.p)])
    nodes = pd.DataFrame({"node": model.names, "max_eta": eta, "max_stability": size})
    tested = (eta > 0) & (eta < np.inf)
    if not tested.any():
        vacuous = Verdict("vacuous", "No node has neighbours that survive a penalty.")
        return setup.result(claim, engine, vacuous, details={"nodes": nodes})
    found = setup.run(engine, _unchanged(np.where(tested, eta, 4.0), tested), cost=2)
    rates = table(row for at in found for row in at.rows())
    if len(against := nodes.node[tested & (size > bound + BOUNDARY)]):
        verdict = Verdict(
            "fails",
            f"Some penalty recovers {listed(against)}, where a stand-in scores over {bound:g}.",
        )
    else:
        verdict = Verdict(
            "holds",
            f"Of {model.p} nodes, {(eta > 0).sum()} have such a penalty, and their largest"
            f" score is {size[tested].max():.4f}, at most {bound:g}.",
        )
    design = "We followed each node's exact path on the true correlations. " + setup.design(
        "the Lasso on either side of the largest penalty that recovers the node"
    )
    predicted = "holds" if bound >= 1 else None
    facts: Any = {"design": design, "predicted": predicted, "details": {"nodes": nodes}}
    return setup.result(claim, engine, verdict, rates, notes=(_SCORE,), **facts)
