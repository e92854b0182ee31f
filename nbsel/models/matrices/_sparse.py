"""From a sparse precision matrix to a population, without a dense matrix if it is large."""

from typing import Any

import numpy as np
from scipy import sparse

from nbsel._errors import InputError
from nbsel._inputs import SOLVER_ERROR
from nbsel._resources import serial_blas
from nbsel.models.matrices._structure import invert
from nbsel.population import SMALL, NotDefinite, Population
from nbsel.population._rounding import CLEAR_GAP, EXACT, FLOAT_ERROR, EdgeCut

_WHAT = "the precision matrix"


def mirrored(p: int, a: Any, b: Any, values: Any = 1.0) -> sparse.csr_array:
    """The symmetric matrix with `values` at the distinct pairs (a[i], b[i])."""
    a, b = np.asarray(a, np.intp), np.asarray(b, np.intp)
    values, off = np.broadcast_to(np.asarray(values, float), a.shape), a != b
    ends = np.append(a, b[off]), np.append(b, a[off])
    return sparse.csr_array((np.append(values, values[off]), ends), (p, p))


def symmetric(matrix: sparse.csr_array, names: tuple[str, ...], what: str) -> sparse.csr_array:
    """What `as_symmetric` does for a dense matrix."""
    if matrix.shape != (len(names), len(names)):
        raise InputError(f"{what} must be square; it has the shape {matrix.shape}")
    if len(names) < 2:
        raise InputError(f"{what} must have at least 2 variables; it has {len(names)}")
    entries, diagonal = matrix.tocoo(), matrix.diagonal()
    if len(bad := np.flatnonzero(~np.isfinite(entries.data))):
        a, b = names[entries.row[bad[0]]], names[entries.col[bad[0]]]
        raise InputError(f"{what} has a missing or infinite value in row {a!r}, column {b!r}")
    if diagonal[a := int(diagonal.argmin())] <= 0:
        raise InputError(
            f"{what} has {diagonal[a]:g} on the diagonal for {names[a]!r}; it must be positive"
        )
    gaps = (matrix - matrix.T).tocoo()
    size = np.abs(gaps.data) / np.sqrt(diagonal[gaps.row] * diagonal[gaps.col])
    if size.max(initial=0.0) > SOLVER_ERROR:
        i, j = gaps.row[size.argmax()], gaps.col[size.argmax()]
        raise InputError(
            f"{what} is not symmetric: row {names[i]!r}, column {names[j]!r} is"
            f" {matrix[i, j]:.10g} and its mirror image is {matrix[j, i]:.10g}"
        )
    return sparse.csr_array((matrix / 2 + matrix.T / 2) * (matrix != 0) * (matrix.T != 0))


def checked(precision: sparse.csr_array, names: tuple[str, ...], what: str = _WHAT) -> Population:
    """The population, or an error that says why the symmetric matrix has none."""
    if len(names) <= SMALL:
        return Population(precision, invert(precision.toarray(), names, what))
    population = Population(precision)
    try:
        population.variance  # noqa: B018
    except NotDefinite as problem:
        raise InputError(
            f"{what} is singular or indefinite, as shows at {names[problem.args[0]]!r}; no Gaussian"
            " distribution has it"
        ) from None
    return population


def without_noise(precision: sparse.csr_array) -> tuple[sparse.csr_array, EdgeCut]:
    """The matrix less the entries that are floating-point error, and a report of them."""
    entries, root = precision.tocoo(), np.sqrt(precision.diagonal())
    size = np.abs(entries.data) / root[entries.row] / root[entries.col]
    keep, off = size > FLOAT_ERROR, entries.row != entries.col
    has_zeros = keep.sum() < len(root) ** 2
    dropped = float(size[~keep].max(initial=0.0)) if has_zeros else np.nan
    kept = float(size[keep & off].min()) if (keep & off).any() else np.nan
    report = EdgeCut(EXACT, FLOAT_ERROR, dropped, kept, clear=not kept < CLEAR_GAP * dropped)
    ends = entries.row[keep], entries.col[keep]
    return sparse.csr_array((entries.data[keep], ends), precision.shape), report


def from_entries(entries: Any, names: tuple[str, ...], covariance: Any = None) -> Population:
    """From the row, column and value of each entry in one triangle, as a record stores them."""
    p, table = len(names), np.array(entries, float).reshape(-1, 3)
    ends = np.sort(table[:, :2])
    if not np.isin(ends, np.arange(p)).all() or len(np.unique(ends, axis=0)) < len(ends):
        raise InputError(f"{_WHAT} must list distinct pairs of positions from 0 to {p - 1}")
    with serial_blas():
        found = checked(symmetric(mirrored(p, *table.T), names, _WHAT), names)
    if covariance is None:
        return found
    given, root = np.array(covariance, float), np.sqrt(found.variance)
    if (
        given.shape != (p, p)
        or not (abs(given - found.covariance) <= 1e-4 * np.outer(root, root)).all()
    ):
        raise InputError("the covariance matrix is not the inverse of the precision matrix")
    return Population(found.precision, given)
