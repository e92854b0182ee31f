"""Theorems 1 and 2, Corollary 1 and Lemma A.2."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from nbsel.estimate._result import RULES
from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws, anywhere, by_rule, signs_of, true_signs
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._plan import Model, Plan, Sizes
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only
from nbsel.validation._theory import as_penalty, power_penalty
from nbsel.validation._verdicts import tends_to_one

CLAIM = Claim(
    "sign_consistency",
    "Theorems 1 and 2, Corollary 1 and Lemma A.2",
    "As n grows, every node's neighbourhood is recovered with its signs.",
    "sign_recovery",
)
_BY_NODE = ["sign_recovery", "no_false_neighbor", "no_missed_neighbor", "restricted_sign_recovery"]


def _without(errors: np.ndarray, name: str) -> dict[str, np.ndarray]:
    by_node = np.einsum("rab->ra", errors)  # a logical OR, several times quicker than any()
    return {name: ~anywhere(by_node), f"node_{name}": ~by_node}


def _scorer(plan: Plan, model: GaussianModel) -> Callable[[Draws], Outcome]:
    truth = true_signs(model)
    edge = truth != 0
    only_neighbors = np.where(edge, 1.0, np.inf)

    def events(coef: np.ndarray) -> dict[str, np.ndarray]:
        signs = signs_of(coef)
        chosen = signs != 0
        found = _without(signs != truth, "sign_recovery")
        found |= _without(chosen & ~edge, "no_false_neighbor")
        found |= _without(edge & ~chosen, "no_missed_neighbor")
        for rule in RULES:
            graph = by_rule(chosen, rule)
            false, missed = anywhere(graph & ~edge), anywhere(edge & ~graph)
            found[f"graph_recovery_{rule}"] = ~(false | missed)
            found[f"no_false_edge_{rule}"], found[f"no_missed_edge_{rule}"] = ~false, ~missed
        return found

    def score(draws: Draws) -> Outcome:
        found, ok = plan.fit(draws, model, events, CLAIM.quantity, signed=True)
        if plan.estimator is not None:
            return found, ok
        coef, certified = draws.lasso(plan.penalty.by_node(draws.n, draws.scale), only_neighbors)
        return found | _without(signs_of(coef) != truth, "restricted_sign_recovery"), ok & certified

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
    **execution: Unpack[Execution],
) -> CheckResult:
    """Is every signed neighbourhood recovered as n grows? The default penalty is n^(-1/4).

    `table` also has false and missed neighbours apart, the graph under both rules, and Lemma A.2's
    Lasso restricted to the true neighbours. `nodes` has the same node by node. The arguments are
    described in `help(nbsel.validation)`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    plan = Plan.of(model, n, reps, as_penalty(lam, power_penalty()), standardize, estimator)
    tallies = plan.run(engine, lambda model: _scorer(plan, model))
    table = plan.table(tallies)
    nodes = plan.node_table(tallies, _BY_NODE if estimator is None else _BY_NODE[:-1])
    verdict = tends_to_one(only(table, CLAIM.quantity), "The rate of exact signed recovery")
    verdict = plan.guarded(verdict, table, CLAIM.quantity)
    return CheckResult._of(
        CLAIM, engine, plan.label, plan.design(), verdict, plan.predicted, table, nodes=nodes
    )
