"""Assumption 6 at work: Theorem 1 where |S| < 1, and Proposition 3 where |S| > 1."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel.checks._figure import rates_by_size
from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import Model, Nodes, Setup, Sizes
from nbsel.checks._table import check
from nbsel.checks._unsettled import unless_too_early
from nbsel.checks._verdicts import Verdict, tends_to_one
from nbsel.plot._series import each_size, guide, series
from nbsel.population import Population
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._experiment import Estimates
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import LASSO
from nbsel.simulate._intervals import only, table
from nbsel.simulate._measures import ANY, Measure
from nbsel.simulate._tally import Scores

CLAIM = Claim(
    "neighborhood_stability",
    "Theorem 1 and Proposition 3",
    "As n grows, no node gets a false neighbour.",
    "no_false_neighbor",
    "However large n is, some node can get a false neighbour.",
)
_MOST_PAIRS = 50
_Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]
_MEASURES = [
    Measure(
        CLAIM.quantity,
        lambda fits: ~fits.wrong.false.any(axis=1),
        "no false neighbour",
        paired=True,
    ),
    Measure(f"node_{CLAIM.quantity}", lambda fits: fits.wrong.false == 0),
]
_TITLES = {
    CLAIM.quantity: "chance of no false neighbour",
    "selected": "chance that b is selected for a",
    "gradient": "the pull on b in the Lasso of a on its true neighbours, over the penalty",
}


def _watched_pairs(population: Population) -> _Pairs:
    """The non-neighbours a and b with the largest |S_a(b)|, and its values."""
    stability = population.stability
    joined = np.diff(stability.closure.indptr) == population.p
    size = np.where(joined, -1.0, stability.largest.round(9))
    which = np.sort(np.argsort(-size, kind="stable")[:_MOST_PAIRS])
    values = stability.rows(which)
    i, b = np.nonzero(~np.isnan(values))
    order = np.argsort(-np.abs(values[i, b]).round(9), kind="stable")[:_MOST_PAIRS]
    return population.at[which[i[order]]], b[order], values[i[order], b[order]]


def _gradient(fits: Fits, a: np.ndarray, b: np.ndarray) -> Scores | None:
    """The proof's own quantity: -G_b / lam at the fit on the true neighbours tends to S_a(b)."""
    draws = fits.draws
    # The scores are for the distribution's own neighbours, which hiding a variable can change.
    if (
        not draws.is_plain
        or not len(a)
        or (draws.model.internal.signs != draws.model.internal.own.signs).nnz
    ):
        return None
    members = np.unique(np.concatenate([a, b, draws.model.internal.signs[a].indices]))
    at_a, at_b, scale = (
        np.searchsorted(members, a),
        np.searchsorted(members, b),
        draws.scale[:, members],
    )
    held = Fits(draws, LASSO.bound(fits.estimator.penalty)).on_true_neighbors(np.unique(a))
    cov = draws.among(np.arange(draws.size), np.broadcast_to(members, scale.shape))
    cov *= scale[:, :, None] * scale[:, None, :]
    coef = held.entries(np.repeat(a, len(members)), np.tile(members, len(a)))
    fitted = np.einsum("rik,rik->ri", coef.reshape(draws.size, len(a), -1), cov[:, at_b])
    lam = held.lams[:, np.searchsorted(held.draws.nodes, a), 0]
    return Scores(2 * (cov[:, at_a, at_b] - fitted) / lam, held.certified)


def _pair_measures(pairs: dict[int, _Pairs]) -> list[Measure]:
    """For the pairs that are watched at each n."""
    return [
        Measure("selected", lambda fits: fits.entries(*pairs[fits.draws.n][:2]) != 0),
        Measure("gradient", lambda fits: _gradient(fits, *pairs[fits.draws.n][:2]), range=ANY),
    ]


def _pair_table(found: list[Estimates], pairs: dict[int, _Pairs]) -> pd.DataFrame:
    return table(
        at.row(quantity, i, a=at.source.model.names[a], b=at.source.model.names[b], stability=value)
        for at in found
        for i, (a, b, value) in enumerate(zip(*pairs[at.source.n], strict=True))
        for quantity in filter(at.has, ("selected", "gradient"))
    )


def _pairs_panel(ax: Any, result: CheckResult) -> None:
    if (pairs := only(result.details["pairs"], "selected")).empty:  # hiding has joined all pairs
        ax.set_axis_off()
        return
    series(ax, each_size(pairs.assign(size=pairs.stability.abs())), "size", linestyle="none")
    guide(ax.axvline, 1)
    ax.set_xlabel("score of a stand-in for a node's neighbours;\ndotted: the limit")
    ax.set(ylabel="chance that the stand-in is selected", ylim=(-0.03, 1.03))
    ax.set_xlim(-0.03, 0.1 + max(1, pairs.stability.abs().max()))


@check([rates_by_size(_MEASURES, "probability"), _pairs_panel], _TITLES)
def neighborhood_stability(
    model: Model,
    n: Sizes = None,
    *,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    estimator: Any = None,
    standardize: bool = True,
    nodes: Nodes = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that, as n grows, no node gets a false neighbour.

    The theory decides this by a score for each node a and non-neighbour b, which says how well b
    can stand in for the true neighbours of a. The paper writes it :math:`S_a(b)`. If all of a
    node's scores are under 1 in size, the Lasso gives it no false neighbour in the end (Theorem 1),
    and if one is over 1 it does not recover that node (Proposition 3). The check is vacuous if
    every pair is an edge.

    Parameters
    ----------
    model, n, lam, reps, rng, estimator, standardize, nodes
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its quantity ``no_false_neighbor`` is the share of samples in which no node gets one. Its
        `details` are:

        - ``"nodes"``: that rate for each node, beside the node's largest size of :math:`S_a(b)`
          (``max_stability``) and what is ``predicted`` for it.
        - ``"pairs"``: the 50 pairs ``a`` and ``b`` with the largest size of :math:`S_a(b)`, which
          is in ``stability``. The quantity ``selected`` is how often b is selected for a.
          ``gradient`` is twice the covariance of b with the residual of a's Lasso on its true
          neighbours, over the penalty, which tends to :math:`S_a(b)`.

    See Also
    --------
    nbsel.GaussianModel.audit : These scores for a model, with no simulation.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    setup = Setup.of(model, n, reps, lam, standardize, estimator, nodes)
    last = setup.population(setup.models[-1]).stability
    if setup.models[-1].adjacency[last.at].nnz == len(last.at) * (setup.models[-1].p - 1):
        vacuous = Verdict("vacuous", "Every pair is an edge, so no neighbour can be false.")
        return setup.result(CLAIM, engine, vacuous)
    pairs = {source.n: _watched_pairs(setup.population(source.model)) for source in setup.sources}
    found = setup.run(engine, _MEASURES + _pair_measures(pairs))
    rates, by_node = setup.table(found), setup.node_table(found, [CLAIM.quantity])
    sizes = [setup.population(m).stability.largest for m in setup.models]
    by_node["max_stability"] = np.concatenate(sizes)
    predictions = [word for m in setup.models for word in setup.node_predictions(m)]
    by_node["predicted"] = pd.Series(predictions, dtype=object)
    verdict = tends_to_one(only(rates, CLAIM.quantity), "The rate of no false neighbour")
    scale = "" if setup.standardized else " on the model's own scale"
    verdict = unless_too_early(setup, engine, _MEASURES, verdict, rates, CLAIM.quantity)
    event = f"no {'judged node' if setup.judged else 'node'} gets a false neighbour"
    finding: Any = setup.at_one_size(verdict, only(rates, CLAIM.quantity).iloc[-1], event)
    return setup.result(
        CLAIM,
        engine,
        verdict,
        rates,
        **finding,
        predicted=setup.predicted,
        notes=(
            f"The best stand-in for a node's neighbours scores {last.largest.max():.4f}{scale}, and"
            " the Lasso needs every score under 1.",
        ),
        details={"nodes": by_node, "pairs": _pair_table(found, pairs)},
    )
