"""Theorem 2 and Proposition 4: how fast an edge may fade and still be found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel._errors import InputError
from nbsel._inputs import LARGEST_N, Node, node_index, probability
from nbsel._plain import as_list
from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import ROW_SIZES, Fixed, Setup, Sizes, fixed_source
from nbsel.checks._table import check
from nbsel.checks._verdicts import Verdict, all_of, tends_to_one, unless_early
from nbsel.checks._words import title
from nbsel.models import GaussianModel
from nbsel.models.matrices._structure import invert
from nbsel.plot._series import each_size, guide, series
from nbsel.report._document import Document, TextTable
from nbsel.report._formats import capitalized, rounded_up, size_text, three_digits
from nbsel.report._pivot import pivot
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._estimator import as_fitter
from nbsel.simulate._intervals import only, table
from nbsel.simulate._measures import Measure
from nbsel.simulate._penalties import as_penalty, power_penalty
from nbsel.simulate._source import Observed, Source, as_source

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


def _source(given: Source, a: int, b: int, xi: float) -> Source:
    """`given`, with the edge between a and b faded to what it is at that n."""
    whole = given.seen.model if isinstance(given, Observed) else given.model
    a, b = (whole.names.index(given.model.names[end]) for end in (a, b))
    weak = _weakened(whole, a, b, given.n ** ((xi - 1) / 2))
    seen = replace(given.seen, model=weak) if isinstance(given, Observed) else weak
    return as_source(seen, given.n)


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


def _panel(ax: Any, result: CheckResult) -> None:
    rows = only(result.table, "found")
    series(ax, each_size(rows), "xi")
    guide(ax.axvline, rows.epsilon.iloc[0])
    ax.set_xlabel(r"$\xi$: the larger, the more slowly the edge fades; dotted: the threshold")
    ax.set_ylabel("chance of finding the edge")


def _tables(result: CheckResult) -> Document:
    """A row for each n, and a column for each rate of fading."""
    tables: Document = []
    for quantity, rows in result.table.groupby("quantity", sort=False):
        rows = rows.assign(n=rows.n.map(size_text), xi=rows.xi.map("xi = {:g}".format))
        error = rounded_up(rows.mcse.max())
        caption = f"{title(result, quantity)} (Monte Carlo error at most {error:g})"
        cells = pivot(rows, map(three_digits, rows.estimate), {"n": "n"}, "xi")
        tables.append(TextTable(capitalized(caption), cells))
    return tables


def _exponents(xi: Sequence[float] | None, epsilon: float) -> list[float]:
    """The rates of fading, checked. By default they lie on both sides of `epsilon`."""
    if xi is None:
        xi = [x for x in (round(epsilon + offset, 9) for offset in _OFFSETS) if 0 < x < 1]
    exponents = sorted({probability(x, "xi") for x in as_list(xi)})
    if not set(exponents) - {epsilon}:
        raise InputError("xi needs a value other than epsilon, which the paper leaves open")
    return exponents


@check([_panel], {"found": "chance of finding the edge"}, tables=_tables)
def weak_edges(
    model: Fixed,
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
    """Check that an edge that fades as n grows is found if it fades more slowly than the penalty.

    One partial correlation of the model is multiplied by n^(-(1-xi)/2), and the penalty is d
    n^(-(1-epsilon)/2). The edge should be found in the end if xi is over epsilon (Theorem 2 in the
    paper), and lost if it is under (Proposition 4). The paper leaves xi = epsilon open, so that
    point is shown and not judged.

    Parameters
    ----------
    model : GaussianModel
        As in `sign_consistency`, but not a function.
    edge : pair of str or int, optional
        The ends (a, b) of the edge to weaken. By default it is the model's first.
    n : int, sequence of int or callable, optional
        The sample sizes. By default there are five from 100 to 10^16, or three up to 10,000 where
        rows must be drawn.
    xi : sequence of float, optional
        The exponents of the edge, between 0 and 1. By default they run from 0.3 under `epsilon` to
        0.3 over it, in steps of 0.1.
    epsilon : float, default 0.5
        The exponent of the penalty, between 0 and 1.
    d : float, default 1.0
        The factor of the penalty.
    lam : float or callable, optional
        A penalty to use in place of that one.
    reps : int, default 1000
        The number of samples at each n and xi.
    rng, estimator
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its quantity ``found`` is the share of samples in which b is selected for a. The `table`
        also has the columns ``xi`` and ``epsilon``, and the `details` are empty.
    """
    engine, fixed = Engine("weak_edges", rng, **execution), fixed_source(model)
    on_rows = fixed.draws_rows or (estimator is not None and as_fitter(estimator).on_rows)
    sizes = ROW_SIZES if on_rows else [10**k for k in (2, 4, 8, 12, 16)]
    penalty = as_penalty(lam, power_penalty(d, epsilon))
    setup = Setup.of(model, sizes if n is None else n, reps, penalty, True, estimator)
    model, penalty, (a, b) = fixed.model, setup.penalty, _ends(fixed.model, edge)
    exponents = _exponents(xi, epsilon)
    points = [(x, _source(source, a, b, x)) for x in exponents for source in setup.sources]
    ends = np.array([a]), np.array([b])
    measure = Measure("found", lambda fits: fits.entries(*ends)[:, 0] != 0, paired=True)
    estimates = replace(setup, sources=[source for _, source in points]).run(engine, [measure])
    rates = table(
        row
        for (x, _), at in zip(points, estimates, strict=True)
        for row in setup.rows(at, xi=x, epsilon=epsilon)
    )

    # Proposition 4 asks for a bound under 1 in Assumption 4, besides the assumptions of Theorem 1.
    audit = points[len(setup.sizes) - 1][1].model.audit()
    bounded = audit.table.set_index("quantity").value["max_l1_norm"] < 1
    rate = penalty.epsilon(model.p)
    matched = abs((rate or np.inf) - epsilon) < 1e-3 and setup.is_lasso and setup.is_gaussian
    predicted = "holds" if audit.stable and bounded and matched else None
    size, last, verdicts = abs(model.partial_correlations().iloc[a, b]), setup.sizes[-1], []
    # Weights and other scales move the penalty from that which `_shows` tries on Sigma.
    is_alike = setup.standardized and setup.estimator.weight_range(model) == (1, 1)
    for x, found in only(rates, "found").groupby("xi"):
        if x != epsilon:
            weak = next(source.model for at, source in points if (at, source.n) == (x, last))
            shown = _shows(weak, a, b, penalty(last, model.p), x > rate if rate else None)
            shown &= setup.is_lasso or (last == LARGEST_N and is_alike)
            verdicts.append(unless_early(_judged(found, x, epsilon), predicted, shown))
    reason = "At the largest n, that happens at a rate over 0.95 for each such xi."
    statement = (
        f"An edge that fades like n^(-(1-xi)/2) is found in the end if xi > {epsilon:g}, and lost"
        f" if xi < {epsilon:g}."
    )
    claim = Claim(engine.label, "Theorem 2 and Proposition 4", statement, "found")
    design = (
        f"The partial correlation of {model.names[a]!r} and {model.names[b]!r} was {size:.3g}"
        f" n^(-(1-xi)/2) in size, for xi = {', '.join(f'{x:g}' for x in exponents)}."
        f" {setup.design()}"
    )
    verdict = all_of(verdicts, reason)
    return setup.result(claim, engine, verdict, rates, design=design, predicted=predicted)
