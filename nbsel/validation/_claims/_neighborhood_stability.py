"""Assumption 6 at work: Theorem 1 where |S| < 1, and Proposition 3 where |S| > 1."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws, anywhere, true_signs
from nbsel.validation._engine import Engine, Execution, Outcome, Tally
from nbsel.validation._plan import Model, Plan, Sizes
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only, row, table
from nbsel.validation._theory import as_penalty, power_penalty
from nbsel.validation._verdicts import Verdict, tends_to_one

CLAIM = Claim(
    "neighborhood_stability",
    "Theorem 1 and Proposition 3",
    "As n grows, no node gets a false neighbour.",
    "no_false_neighbor",
)
_MOST_PAIRS = 50


def _watched_pairs(model: GaussianModel) -> tuple[np.ndarray, np.ndarray]:
    """The non-neighbours with the largest |S_a(b)|."""
    size = np.abs(model._stability.values)
    a, b = np.nonzero(~np.isnan(size))
    order = np.argsort(-size[a, b].round(9), kind="stable")[:_MOST_PAIRS]
    return a[order], b[order]


def _scorer(plan: Plan, model: GaussianModel) -> Callable[[Draws], Outcome]:
    edge, (a, b) = true_signs(model) != 0, _watched_pairs(model)
    only_neighbors = np.where(edge, 1.0, np.inf)

    def events(coef: np.ndarray) -> dict[str, np.ndarray]:
        false = (coef != 0) & ~edge
        return {
            "no_false_neighbor": ~anywhere(false),
            "node_no_false_neighbor": ~np.einsum("rab->ra", false),
            "selected": false[:, a, b],
        }

    def score(draws: Draws) -> Outcome:
        found, ok = plan.fit(draws, model, events, CLAIM.quantity)
        # The proof's own quantity: -G_b / lam at the fit on the true neighbours tends to S_a(b).
        lam, cov = plan.penalty.by_node(draws.n, draws.scale), draws.fitted_cov
        coef, certified = draws.lasso(lam, only_neighbors)
        left = cov[:, a, b] - np.einsum("rik,rik->ri", coef[:, a], cov[:, b])
        return found | {"gradient": 2 * left / lam[:, a]}, ok & certified

    return score


def _pair_table(plan: Plan, tallies: list[Tally]) -> pd.DataFrame:
    rows = []
    for (n, model), tally in zip(plan, tallies, strict=True):
        for i, (a, b) in enumerate(zip(*_watched_pairs(model), strict=True)):
            pair = {"a": model.names[a], "b": model.names[b]}
            pair |= {"n": n, "p": model.p, "stability": model._stability.values[a, b]}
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
    **execution: Unpack[Execution],
) -> CheckResult:
    """Does S_a(b) tell which nodes get a false neighbour? The default penalty is n^(-1/4).

    `nodes` has each node's rate beside its largest |S| and its prediction. `details["pairs"]`
    follows the 50 pairs of largest |S|: how often b is `selected` for a, and the `gradient` whose
    limit is S_a(b). The arguments are described in `help(nbsel.validation)`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    plan = Plan.of(model, n, reps, as_penalty(lam, power_penalty()), standardize, estimator)
    last = plan.models[-1]
    if np.isnan(last._stability.values).all():
        vacuous = Verdict("vacuous", "Every pair is an edge, so no neighbour can be false.")
        return CheckResult._of(CLAIM, engine, plan.label, "", vacuous)
    tallies = plan.run(engine, lambda model: _scorer(plan, model))
    rates, nodes = plan.table(tallies), plan.node_table(tallies, [CLAIM.quantity])
    nodes["max_stability"] = np.concatenate([m._stability.largest for m in plan.models])
    applies = any(plan.node_predictions())
    predictions = [
        word if applies else None for m in plan.models for word in m._stability.predictions()
    ]
    nodes["predicted"] = pd.Series(predictions, dtype=object)
    verdict = tends_to_one(only(rates, CLAIM.quantity), "The rate of no false neighbour")
    return CheckResult._of(
        CLAIM,
        engine,
        plan.label,
        plan.design(),
        plan.guarded(verdict, rates, CLAIM.quantity),
        plan.predicted,
        rates,
        notes=(f"The largest |S_a(b)| is {last._stability.largest.max():.4f}.",),
        nodes=nodes,
        pairs=_pair_table(plan, tallies),
    )
