"""Whether the rounding of a user's matrix could change what the methods tend to.

The limits are found again for a few models that have the same graph, and entries that lie half a
unit of the last digit to either side of the given ones.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import solver
from nbsel.population import SMALL, Population
from nbsel.population._rounding import EdgeCut, rounding_error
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


def in_doubt(
    own: Population,
    unit: Population,
    cut: EdgeCut,
    names: Sequence[str],
    limits: pd.DataFrame,
    by_node: bool,
) -> list[str]:
    """The methods whose row of `limits` could be another within the rounding."""
    doubt = pd.Series(False, limits.index)
    try:
        for model in _neighbors(own, unit, cut):
            other = limits_of(model.only(unit.at), names, None, by_node)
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
