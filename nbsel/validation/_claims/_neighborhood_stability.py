"""Assumption 6 at work: Theorem 1 where |S| < 1, and Proposition 3 where |S| > 1."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel.models import GaussianModel
from nbsel.population import Population
from nbsel.validation._draws import Draws
from nbsel.validation._engine import Engine, Execution, Outcome, Tally
from nbsel.validation._fits import Fits
from nbsel.validation._guard import guarded
from nbsel.validation._plan import LASSO, Model, Nodes, Plan, Sizes
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only, row, table
from nbsel.validation._verdicts import Verdict, tends_to_one

CLAIM = Claim(
    "neighborhood_stability",
    "Theorem 1 and Proposition 3",
    "As n grows, no node gets a false neighbour.",
    "no_false_neighbor",
)
_MOST_PAIRS = 50


def _watched_pairs(population: Population) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The non-neighbours a and b with the largest |S_a(b)|, and its values."""
    stability = population.stability
    joined = np.diff(stability.closure.indptr) == population.p
    size = np.where(joined, -1.0, stability.largest.round(9))
    which = np.sort(np.argsort(-size, kind="stable")[:_MOST_PAIRS])
    values = stability.rows(which)
    i, b = np.nonzero(~np.isnan(values))
    order = np.argsort(-np.abs(values[i, b]).round(9), kind="stable")[:_MOST_PAIRS]
    return population.at[which[i[order]]], b[order], values[i[order], b[order]]


def _scorer(plan: Plan, model: GaussianModel) -> Callable[[Draws], Outcome]:
    a, b, _ = _watched_pairs(plan.population(model))
    members = np.unique(np.concatenate([a, b, model._signs[a].indices]))
    pair, at_a, at_b = np.arange(len(a)), np.searchsorted(members, a), np.searchsorted(members, b)

    def events(fits: Fits) -> dict[str, np.ndarray]:
        false = fits.errors(model._signs).false
        return {
            "no_false_neighbor": ~false.any(axis=1),
            "node_no_false_neighbor": false == 0,
            "selected": fits.block(a, members)[:, pair, at_b] != 0,
        }

    def score(draws: Draws) -> Outcome:
        found, ok = plan.fit(draws, events, CLAIM.quantity)
        # The proof's own quantity: -G_b / lam at the fit on the true neighbours tends to S_a(b).
        watched, scale = draws.at(np.unique(a)), draws.scale[:, members]
        lam = plan.penalty.by_node(watched, LASSO)[:, :, 0]
        restricted = watched.fit_truth(model, lam)
        cov = draws.among(np.arange(draws.size), np.broadcast_to(members, scale.shape))
        cov *= scale[:, :, None] * scale[:, None, :]
        fitted = np.einsum("rik,rik->ri", restricted.block(a, members), cov[:, at_b])
        gradient = 2 * (cov[:, at_a, at_b] - fitted) / lam[:, np.searchsorted(watched.nodes, a)]
        return found | {"gradient": gradient}, ok & restricted.certified

    return score


def _pair_table(plan: Plan, tallies: list[Tally]) -> pd.DataFrame:
    rows = []
    for (n, model), tally in zip(plan, tallies, strict=True):
        for i, (a, b, value) in enumerate(
            zip(*_watched_pairs(plan.population(model)), strict=True)
        ):
            pair = {"a": model.names[a], "b": model.names[b]}
            pair |= {"n": n, "p": model.p, "stability": value}
            rows += [row(tally, quantity, i, **pair) for quantity in ("selected", "gradient")]
    return table(rows)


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
    """Does S_a(b) tell which nodes get a false neighbour?

    `nodes` has each node's rate beside its largest |S| and its prediction. `details["pairs"]`
    follows the 50 pairs of largest |S|: how often b is `selected` for a, and the `gradient` whose
    limit is S_a(b). The arguments are described in `help(nbsel.validation)`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    plan = Plan.of(model, n, reps, lam, standardize, estimator, nodes)
    last = plan.population(plan.models[-1]).stability
    if last.closure.nnz == len(last.at) * plan.models[-1].p:
        vacuous = Verdict("vacuous", "Every pair is an edge, so no neighbour can be false.")
        return CheckResult._of(CLAIM, engine, plan.label, "", vacuous)
    tallies = plan.run(engine, scorer := partial(_scorer, plan))
    rates, by_node = plan.table(tallies), plan.node_table(tallies, [CLAIM.quantity])
    sizes = [plan.population(m).stability.largest for m in plan.models]
    by_node["max_stability"] = np.concatenate(sizes)
    predictions = [word for m in plan.models for word in plan.node_predictions(m)]
    by_node["predicted"] = pd.Series(predictions, dtype=object)
    verdict = tends_to_one(only(rates, CLAIM.quantity), "The rate of no false neighbour")
    scale = "" if plan.standardize else " on the model's own scale"
    return CheckResult._of(
        CLAIM,
        engine,
        plan.label,
        plan.design(),
        guarded(plan, engine, scorer, verdict, rates, CLAIM.quantity),
        plan.predicted,
        rates,
        notes=(f"The largest |S_a(b)|{scale} is {last.largest.max():.4f}.",),
        nodes=by_node,
        pairs=_pair_table(plan, tallies),
    )
