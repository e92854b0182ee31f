"""Whether the rounding of a user's matrix could change what the methods tend to.

The limits are found again for a few models that have the same graph, and entries that lie half a
unit of the last digit to either side of the given ones.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import solver
from nbsel.population import SMALL, Population
from nbsel.population._rounding import EdgeCut, rounding_error
from nbsel.theory._arrays import ModelArrays
from nbsel.theory._limits import limits_of


def _neighbors(own: Population, unit: Population, cut: EdgeCut) -> Iterator[Population]:
    """Models that the digits cannot tell from this one. None if it was not rounded."""
    draw, p = np.random.default_rng(0), own.p
    if cut.rounding:
        matrix, rescaled = unit.covariance, not np.allclose(own.variance, 1, 0, 1e-12)
        error = cut.rounding * (1 + rescaled * np.abs(matrix)) * (unit.signs.toarray() != 0)
    elif p <= SMALL:
        given = own.precision.toarray()
        for matrix in (given, solver.split_covariance(given)[0].round(13)):
            _, half_unit, looks_typed = rounding_error(matrix)
            if half_unit is not None:
                break
        if half_unit is None or looks_typed:
            return
        error = half_unit * (matrix != 0)
    else:
        return
    for _ in range(12 if p <= 100 else 4):
        signs = np.triu(draw.choice([-1.0, 1.0], (p, p)))
        moved = matrix + error * (signs + np.triu(signs, 1).T)
        if cut.rounding:
            cov, precision = solver.graph_mle(moved, sparse.csr_array(unit.signs != 0))
            yield Population(precision, cov)
        else:
            yield Population(moved).standardized()


def _marginal(whole: Population, shown: np.ndarray) -> Population:
    """By a Schur complement, which keeps the zeros."""
    matrix, gone = whole.precision.toarray(), np.setdiff1d(np.arange(whole.p), shown)
    links = matrix[np.ix_(gone, shown)]
    kept = matrix[np.ix_(shown, shown)] - links.T @ np.linalg.solve(
        matrix[np.ix_(gone, gone)], links
    )
    return Population((kept + kept.T) / 2)


def within_rounding(
    model: ModelArrays, cut: EdgeCut | None, standardize: bool, at: np.ndarray | None
) -> Iterator[Population]:
    """Those models on the scale that is audited, and described at the nodes `at` or at all."""
    whole, cut, shown = model.origin or (model, cut, None)
    for other in _neighbors(whole.own, whole.unit, cut) if cut and not cut.distorts else ():
        other = other if shown is None else _marginal(other, shown)
        if not standardize:
            scale = sparse.diags_array(1 / model.deviation)
            other = Population(scale @ other.precision @ scale)
        yield other if at is None else other.only(at)


def in_doubt(
    others: Iterable[Population], names: Sequence[str], limits: pd.DataFrame, by_node: bool
) -> list[str]:
    """The methods whose row of `limits` could be another, if the truth were one of `others`."""
    doubt = pd.Series(False, limits.index)
    try:
        for model in others:
            other = limits_of(model, names, None, by_node)
            # A dozen draws do not reach the extremes, so a condition gets twice their spread.
            near = abs(limits.condition - 1) < 2 * abs(other.condition - limits.condition)
            doubt |= near & (limits["rule"] != "and")  # the AND rule does not turn at 1
            for column in ("recovers", "false_edges"):
                doubt |= np.array(
                    [a != b for a, b in zip(limits[column], other[column], strict=True)]
                )
    except np.linalg.LinAlgError:  # the matrix is within rounding of a singular one
        doubt[:] = True
    is_known = (limits.gap == "") | limits.recovers.notna()
    return list(limits.method[doubt & is_known].unique())
