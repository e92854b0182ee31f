"""Where a kernel gets exact correlations: from their matrix, or from the data as they are needed.

A sparse solution reads few of the p^2 correlations exactly. With `Rows` those few are inner
products, and only the search for violators has a whole matrix, of 16-bit numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from nbsel.solver._jit import by_type, inner
from nbsel.solver._rough import SINGLE_ROUNDING, rough_error

COARSE_UNIT = 2.0**-15 * (1 + 2.0**-10)  # of the 16-bit numbers, which so reach just beyond 1


class Rows(NamedTuple):
    """The data in place of its correlation matrix."""

    values: np.ndarray  # p x n: each variable centred, with norm 1
    error: float  # of a 16-bit correlation
    residual: np.ndarray
    # The products among the active variables are kept, since each certificate needs them again.
    seat: np.ndarray  # each active variable's row and column of `known`; the node has the first
    taken: np.ndarray
    known: np.ndarray


def as_source(rows: np.ndarray, room: int) -> Rows:
    """`rows` with work space for up to `room` active variables."""
    (p, n), seats = rows.shape, room + 1
    seat, taken = np.empty(p, np.uintp), np.empty(seats, bool)
    return Rows(rows, coarse_error(n), np.empty(n), seat, taken, np.empty((seats, seats)))


def coarse_error(n: int) -> float:
    """How far a 16-bit correlation of n rows is from the true one."""
    return rough_error(n) + 4 * SINGLE_ROUNDING + COARSE_UNIT / 2


@inner
def subtract_rows(
    matrix: np.ndarray,
    first: int,
    share: float,
    rows: np.ndarray,
    factors: np.ndarray,
    k: int,
    unit: float,
    out: np.ndarray,
) -> None:
    """`out = unit * (share * matrix[first] - factors[:k] @ matrix[rows[:k]])`.

    It works in the precision of `out`, which may be longer than a row, and takes four rows at a
    time to spare passes over it.
    """
    real = out.dtype.type
    for i in range(-1, k, 4):
        r0, f0 = (
            (matrix[first], real(-unit * share))
            if i < 0
            else (matrix[rows[i]], real(unit * factors[i]))
        )
        r1, f1 = (matrix[rows[i + 1]], real(unit * factors[i + 1])) if i + 1 < k else (r0, real(0))
        r2, f2 = (matrix[rows[i + 2]], real(unit * factors[i + 2])) if i + 2 < k else (r0, real(0))
        r3, f3 = (matrix[rows[i + 3]], real(unit * factors[i + 3])) if i + 3 < k else (r0, real(0))
        for b in range(len(r0)):
            held = real(0) if i < 0 else out[b]
            out[b] = (
                held - f0 * real(r0[b]) - f1 * real(r1[b]) - f2 * real(r2[b]) - f3 * real(r3[b])
            )


def _either(of_matrix: Callable[..., Any], of_rows: Callable[..., Any]) -> Any:
    return by_type(lambda source: of_matrix if isinstance(source, types.Array) else of_rows)


def _matrix_precision(corr: Any) -> tuple[float, float]:
    return 1.0, 0.0


def _rows_precision(corr: Any) -> tuple[float, float]:
    return COARSE_UNIT, corr.error


def _matrix_batch(corr: Any) -> int:
    return 8


def _rows_batch(corr: Any) -> int:
    return 4


def _matrix_gather(corr: Any, node: int, first: int, width: int, active: Any) -> None:
    member, panel = active.member, active.panel
    for lane in range(width):
        row = corr[member[first + lane]]
        for i in range(first + width):
            panel[i, lane] = row[np.uintp(member[i])]
        active.target[first + lane] = corr[node, member[first + lane]]


def _rows_gather(corr: Any, node: int, first: int, width: int, active: Any) -> None:
    rows, seat, taken, known = corr.values, corr.seat, corr.taken, corr.known
    member, last, free = active.member, first + width - 1, 1
    for i in range(len(taken)):
        taken[i] = False
    for i in range(first):
        taken[seat[member[i]]] = True
    seat[node] = 0
    for i in range(first, last + 1):
        while taken[free]:
            free += 1
        seat[member[i]], free = free, free + 1
    for at in range(first, last + 1, 4):  # four by two products at a time, which spares loads
        entering = (
            member[at],
            member[min(at + 1, last)],
            member[min(at + 2, last)],
            member[min(at + 3, last)],
        )
        x0, x1, x2, x3 = rows[entering[0]], rows[entering[1]], rows[entering[2]], rows[entering[3]]
        for i in range(-1, min(at + 3, last), 2):
            one, other = node if i < 0 else member[i], member[i + 1]
            y, z = rows[one], rows[other]
            y0 = y1 = y2 = y3 = z0 = z1 = z2 = z3 = 0.0
            for t in range(len(y)):
                y0, y1 = y0 + x0[t] * y[t], y1 + x1[t] * y[t]
                y2, y3 = y2 + x2[t] * y[t], y3 + x3[t] * y[t]
                z0, z1 = z0 + x0[t] * z[t], z1 + x1[t] * z[t]
                z2, z3 = z2 + x2[t] * z[t], z3 + x3[t] * z[t]
            for j in range(4):
                a, b, c = seat[entering[j]], seat[one], seat[other]
                known[a, b] = known[b, a] = (y0, y1, y2, y3)[j]
                known[a, c] = known[c, a] = (z0, z1, z2, z3)[j]
    for lane in range(width):
        a = seat[member[first + lane]]
        known[a, a], active.target[first + lane] = 1.0, known[a, 0]
        for i in range(first + lane + 1):  # what lies above the diagonal is never used
            active.panel[i, lane] = known[a, seat[member[i]]]


def _matrix_residual(corr: Any, node: int, k: int, active: Any) -> None:
    pass


def _rows_residual(corr: Any, node: int, k: int, active: Any) -> None:
    subtract_rows(corr.values, node, 1.0, active.member, active.theta, k, 1.0, corr.residual)


def _matrix_left(corr: Any, node: int, k: int, active: Any, b: int) -> float:
    row = corr[b]
    left = row[node]
    for i in range(k):
        left -= row[np.uintp(active.member[i])] * active.theta[i]
    return left


def _rows_left(corr: Any, node: int, k: int, active: Any, b: int) -> float:
    row, residual, left = corr.values[b], corr.residual, 0.0
    for t in range(len(row)):
        left += row[t] * residual[t]
    return left


def _rows_active_left(corr: Any, node: int, k: int, active: Any, b: int) -> float:
    row = corr.known[corr.seat[b]]
    left = row[0]
    for i in range(k):
        left -= row[corr.seat[active.member[i]]] * active.theta[i]
    return left


# The unit of the rough matrix that goes with the source, and the error of one of its entries.
rough_precision = _either(_matrix_precision, _rows_precision)
# How many variables enter an almost empty set at once: fewer where their correlations are dear.
first_batch = _either(_matrix_batch, _rows_batch)
# Put the correlations of the `width` variables that enter at `first` into the panel and `target`.
gather = _either(_matrix_gather, _rows_gather)
# Call this once the coefficients have changed, and before `correlation_left`.
form_residual = _either(_matrix_residual, _rows_residual)
# The covariance of variable b with the residual.
correlation_left = _either(_matrix_left, _rows_left)
# The same for an active variable, which needs no `form_residual`.
active_left = _either(_matrix_left, _rows_active_left)
