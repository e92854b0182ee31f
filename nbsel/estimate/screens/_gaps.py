"""Finding gaps that depend on another column. Pairwise correlations then mix unlike rows."""

import math

import numpy as np

from nbsel._errors import listed
from nbsel.estimate.correlation._recipe import unit
from nbsel.estimate.screens._rows import HARM, cells_of, positions, ranked

_ROWS, _WITH_GAPS, _COLUMNS = 4096, 24, 100
_SURE = 5.0  # standard errors
# The share of a column that the gaps explain is about the most by which they move a correlation.
_MATTERS = 1.0  # standard errors


def dependent_gaps(values: np.ndarray, names: tuple[str, ...]) -> str:
    """A warning if the rows that lack one column differ from the others in another."""
    n, p = values.shape
    rows, columns = positions(n, _ROWS), positions(p, _COLUMNS)
    gaps = np.isnan(values[rows])
    counts = gaps.sum(axis=0)
    lacking = np.argsort(-counts, kind="stable")[:_WITH_GAPS]
    if not len(lacking := lacking[counts[lacking] >= 10]):
        return ""
    shares = (unit(gaps.T[lacking].astype(float)) @ ranked(cells_of(values, rows, columns)).T) ** 2
    a, b = np.unravel_index(shares.argmax(), shares.shape)
    if shares[a, b] < max(_SURE**2 / len(rows), _MATTERS / math.sqrt(n)):
        return ""
    return (
        f"the gaps of {listed([names[lacking[a]]])} depend on {names[columns[b]]!r}, but pairwise"
        f" correlations need gaps that fall completely at random, {HARM}. Leave out the column with"
        " the gaps, or impute them by a model that has all columns"
    )
