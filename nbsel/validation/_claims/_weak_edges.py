"""Theorem 2 and Proposition 4: how fast an edge may fade and still be found."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel._errors import InputError
from nbsel._inputs import Node, node_index, probability
from nbsel.models import GaussianModel
from nbsel.models._structure import invert
from nbsel.validation._draws import Draws, sampling_job
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._fits import Fits
from nbsel.validation._plan import Plan, Sizes, as_list, fixed_model
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only, scalar_rows, table
from nbsel.validation._theory import LARGEST_N, as_penalty, power_penalty
from nbsel.validation._verdicts import Verdict, all_of, tends_to_one, unless_early

CLAIM = Claim(
    "weak_edges",
    "Theorem 2 and Proposition 4",
    "An edge fading like n^(-(1-xi)/2) is found in the limit if xi > eps, and lost if xi < eps.",
    "found",
)
_OFFSETS = (-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3)


def _ends(model: GaussianModel, edge: Sequence[Node] | None) -> tuple[int, int]:
    if not model.n_edges:
        raise InputError("weak_edges needs a model with an edge to weaken")
    if edge is None:
        return next(zip(*(ends.tolist() for ends in model.adjacency.nonzero()), strict=True))
    ends = [node_index(node, model.names) for node in as_list(edge)]
    if len(ends) != 2 or not model.adjacency[ends[0], ends[1]]:
        raise InputError(f"edge must be two nodes that the model joins; got {edge!r}")
    return ends[0], ends[1]


def _weakened(model: GaussianModel, a: int, b: int, factor: float) -> GaussianModel:
    precision = model.precision.copy()
    precision[[a, b], [b, a]] *= factor
    cov = invert(precision, model.names, "the precision matrix with that edge weakened")
    return GaussianModel(cov, precision, model.names, model.label)


def _shows(weak: GaussianModel, a: int, b: int, lam: float, found: bool | None) -> bool:
    """Whether the Lasso without noise acts as in the limit, from half to twice this penalty.

    Correlated neighbours can multiply the shrinkage, so the edge's size alone does not tell.
    `found` is None where the penalty is no power of n, and either outcome may be the limit.
    """
    kept = {bool(weak.standardized().population_lasso(a, lam * k).iloc[b]) for k in (0.5, 2)}
    return len(kept) == 1 and found in (None, *kept)


def _judged(rates: pd.DataFrame, xi: float, epsilon: float) -> Verdict:
    if xi > epsilon:
        return tends_to_one(rates, f"At xi = {xi:g} the rate of finding the edge")
    lost = rates.assign(estimate=1 - rates.estimate, lower=1 - rates.upper, upper=1 - rates.lower)
    return tends_to_one(lost, f"At xi = {xi:g} the rate of losing the edge")


def weak_edges(
    model: GaussianModel,
    edge: Sequence[Node] | None = None,
    n: Sizes = None,
    *,
    xi: Sequence[float] | None = None,
    epsilon: float = 0.5,
    d: float = 1.0,
    lam: Any = None,
    reps: int = 1000,
    rng: Any = None,
    estimator: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Multiply one partial correlation by n^(-(1-xi)/2), and sweep xi across `epsilon`.

    `found` is the rate at which b is selected for a, where `edge` is (a, b), by default the first.
    The penalty is d n^(-(1-epsilon)/2). The paper leaves xi = epsilon open, so that point is
    shown and not judged. See also `help(nbsel.validation)`.
    """
    engine, penalty = (
        Engine(CLAIM.check, rng, **execution),
        as_penalty(lam, power_penalty(d, epsilon)),
    )
    sizes = [10**k for k in (2, 4, 8, 12, 16)] if n is None else n
    plan, (a, b) = (
        Plan.of(fixed_model(model), sizes, reps, penalty, True, estimator),
        _ends(model, edge),
    )
    if xi is None:
        xi = [x for x in (round(epsilon + offset, 9) for offset in _OFFSETS) if 0 < x < 1]
    exponents = sorted({probability(x, "xi") for x in as_list(xi)})
    if not set(exponents) - {epsilon}:
        raise InputError("xi needs a value other than epsilon, which the paper leaves open")
    points = [
        (x, n, _weakened(model, a, b, n ** ((x - 1) / 2))) for x in exponents for n in plan.sizes
    ]

    def events(fits: Fits) -> dict[str, np.ndarray]:
        return {"found": fits.block(np.array([a]), np.array([b])).ravel() != 0}

    def score(draws: Draws) -> Outcome:
        return plan.fit(draws, events, "found")

    rows = plan.method.needs_rows
    tallies = engine.simulate(
        [sampling_job(m, n, plan.reps, score, rows=rows) for _, n, m in points]
    )
    rates = table(
        row
        for (x, n, _), tally in zip(points, tallies, strict=True)
        for row in scalar_rows(
            tally, n=n, p=model.p, lam=penalty(n, model.p), xi=x, epsilon=epsilon
        )
    )

    # Proposition 4 asks for a bound under 1 in Assumption 4, besides the assumptions of Theorem 1.
    audit = points[len(plan.sizes) - 1][2].audit()
    bounded = audit.table.set_index("quantity").value["max_l1_norm"] < 1
    rate = penalty.epsilon(model.p)
    matched = abs((rate or np.inf) - epsilon) < 1e-3 and plan.estimator is None
    predicted = "holds" if audit.stable and bounded and matched else None
    partial, last, verdicts = abs(model.partial_correlations().iloc[a, b]), plan.sizes[-1], []
    for x, found in only(rates, "found").groupby("xi"):
        if x != epsilon:
            weak = next(m for at, n, m in points if (at, n) == (x, last))
            apart = _shows(weak, a, b, penalty(last, model.p), x > rate if rate else None)
            apart &= plan.estimator is None or last == LARGEST_N
            verdicts.append(unless_early(_judged(found, x, epsilon), predicted, apart))
    reason = (
        f"At the largest n each xi on either side of eps = {epsilon:g} acts so at a rate over 0.95."
    )
    design = (
        f"The partial correlation of {model.names[a]!r} and {model.names[b]!r} was {partial:.3g}"
        f" n^(-(1-xi)/2) in size, for xi = {', '.join(f'{x:g}' for x in exponents)}."
        f" {plan.design()}"
    )
    return CheckResult._of(
        CLAIM, engine, plan.label, design, all_of(verdicts, reason), predicted, rates
    )
