"""Theorems 1 and 2, Corollary 1 and Lemma A.2."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np

from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._fits import Fits
from nbsel.validation._guard import guarded
from nbsel.validation._plan import LASSO, Model, Nodes, Plan, Sizes
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only
from nbsel.validation._verdicts import tends_to_one

CLAIM = Claim(
    "sign_consistency",
    "Theorems 1 and 2, Corollary 1 and Lemma A.2",
    "As n grows, every node's neighbourhood is recovered with its signs.",
    "sign_recovery",
)
_BY_NODE = ["sign_recovery", "no_false_neighbor", "no_missed_neighbor", "restricted_sign_recovery"]


def _without(errors: np.ndarray, name: str) -> dict[str, np.ndarray]:
    return {name: ~errors.any(axis=1), f"node_{name}": errors == 0}


def _scorer(plan: Plan, model: GaussianModel) -> Callable[[Draws], Outcome]:
    def events(fits: Fits) -> dict[str, np.ndarray]:
        wrong = fits.errors(model._signs)
        found = _without(wrong.false + wrong.missed + wrong.flipped, "sign_recovery")
        found |= _without(wrong.false, "no_false_neighbor")
        found |= _without(wrong.missed, "no_missed_neighbor")
        for rule, false in wrong.false_edges.items():
            missed = wrong.missed_edges[rule]
            found[f"graph_recovery_{rule}"] = false + missed == 0
            found[f"no_false_edge_{rule}"], found[f"no_missed_edge_{rule}"] = (
                false == 0,
                missed == 0,
            )
        return found

    def score(draws: Draws) -> Outcome:
        found, ok = plan.fit(draws, events, CLAIM.quantity)
        if plan.estimator is not None:
            return found, ok
        restricted = draws.fit_truth(model, plan.penalty.by_node(draws, LASSO))
        wrong = restricted.errors(model._signs)
        found |= _without(wrong.missed + wrong.flipped, "restricted_sign_recovery")
        return found, ok & restricted.certified

    return score


def sign_consistency(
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
    """Is every signed neighbourhood recovered as n grows?

    `table` also has false and missed neighbours apart, the graph under both rules, and Lemma A.2's
    Lasso restricted to the true neighbours. `nodes` has the same node by node. The arguments are
    described in `help(nbsel.validation)`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    plan = Plan.of(model, n, reps, lam, standardize, estimator, nodes, signed=True)
    tallies = plan.run(engine, scorer := partial(_scorer, plan))
    table = plan.table(tallies)
    by_node = plan.node_table(tallies, _BY_NODE if plan.estimator is None else _BY_NODE[:-1])
    verdict = tends_to_one(only(table, CLAIM.quantity), "The rate of exact signed recovery")
    verdict = guarded(plan, engine, scorer, verdict, table, CLAIM.quantity)
    return CheckResult._of(
        CLAIM, engine, plan.label, plan.design(), verdict, plan.predicted, table, nodes=by_node
    )
