"""Theorem 3."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel._graphs import component_labels
from nbsel.methods._moments import entry_rows
from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._fits import Fits
from nbsel.validation._plan import Model, Nodes, Plan, Sizes
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import exact_interval, only
from nbsel.validation._theory import Penalty, as_penalty, by_level
from nbsel.validation._verdicts import Verdict, stated, too_few

CLAIM = Claim(
    "component_coverage",
    "Theorem 3",
    "At every n, two true components are joined with probability at most the level.",
    "false_join",
)


def _scorer(plan: Plan, model: GaussianModel) -> Callable[[Draws], Outcome]:
    labels = component_labels(model.adjacency)

    def events(fits: Fits) -> dict[str, np.ndarray]:
        draws, coef = fits.moments, fits.part.coefs[0]
        row, b = entry_rows(coef), coef.indices
        across = labels[draws.node[row]] != labels[b]
        sample, a, b = draws.sample[row[across]], draws.node[row[across]], b[across]
        found = {"false_join": np.bincount(sample, minlength=draws.size) > 0}
        if len(draws.nodes) == draws.p:
            first = sample * draws.p
            mutual = np.isin((first + a) * draws.p + b, (first + b) * draws.p + a)
            found["false_join_and"] = np.bincount(sample[mutual], minlength=draws.size) > 0
        return found

    return lambda draws: plan.fit(draws, events, CLAIM.quantity)


def _prediction(plan: Plan, bound: Penalty) -> tuple[str | None, tuple[str, ...]]:
    """What Theorem 3 says, and a note if the scale keeps it from saying anything."""
    largest = max(plan.population(model).variance.max() for model in plan.models)
    if largest > 1 + 1e-9:
        return None, (
            "Theorem 3 does not apply: eq. (9) assumes predictors of variance at most 1, and"
            f" without standardising the largest here is {largest:.4g}.",
        )
    covered = all(plan.penalty(n, m.p) >= bound(n, m.p) * (1 - 1e-12) for n, m in plan)
    covered &= plan.method.bounds_joins and (plan.standardize or plan.penalty.by_deviation)
    return "holds" if covered else None, ()


def _verdict(rows: pd.DataFrame, level: float) -> Verdict:
    rates = list(rows.itertuples())
    if verdict := too_few(max(rates, key=lambda rate: rate.failed)):
        return verdict
    worst = max(rates, key=lambda rate: rate.upper)
    text = f"The highest rate of false joins is {stated(worst)}"
    if worst.upper <= level:
        return Verdict("holds", f"{text}, under the level {level:g}.")
    # Any one size can refute the bound, so the error is shared among them.
    counts = (rows[name].to_numpy() for name in ("count", "failed", "reps"))
    if exact_interval(*counts, alpha=0.05 / len(rows))[0].max() > level:  # type: ignore[misc]
        return Verdict("fails", f"{text}, over the level {level:g}.")
    return Verdict("inconclusive", f"{text}, too near the level {level:g}. Use more replicates.")


def component_coverage(
    model: Model,
    n: Sizes = None,
    *,
    level: float = 0.05,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    estimator: Any = None,
    standardize: bool = True,
    nodes: Nodes = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Are distinct components joined with probability at most `level`? The penalty is eq. (9).

    This bounds false joins, not false edges, and is vacuous on a connected graph. `false_join` is
    for the OR rule, which joins whatever the AND rule does. The arguments are described in
    `help(nbsel.validation)`.
    """
    engine, bound = Engine(CLAIM.check, rng, **execution), by_level(level)
    n = (40, 100, 1000) if n is None and not callable(model) else n
    plan = Plan.of(model, n, reps, as_penalty(lam, bound), standardize, estimator, nodes)
    if all(component_labels(m.adjacency).max() == 0 for m in plan.models):
        vacuous = Verdict("vacuous", "The graph is connected, so there is nothing to join.")
        return CheckResult._of(CLAIM, engine, plan.label, "", vacuous)
    table = plan.table(plan.run(engine, lambda model: _scorer(plan, model))).assign(level=level)
    verdict, (predicted, notes) = (
        _verdict(only(table, CLAIM.quantity), level),
        _prediction(plan, bound),
    )
    return CheckResult._of(
        CLAIM, engine, plan.label, plan.design(), verdict, predicted, table, notes=notes
    )
