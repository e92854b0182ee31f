"""The active set of one Lasso, with a Cholesky factor that follows it as variables come and go.

With R the correlation matrix, A the active set, s its signs and w its penalty weights, Lemma A.1
on A reads R_AA theta = R_Aa - mu * w * s, where mu is half the penalty. Keeping L L' = R_AA,
`target` = inv(L) R_Aa and `pull` = inv(L) (w * s) leaves one triangular solve for any mu.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nbsel.solver._jit import inner, shared, small
from nbsel.solver._lanes import LANES, load, minus, store, times
from nbsel.solver._sources import gather

# A variable with less variance than this left, given the active set, is taken to depend on it.
DEPENDENT = 1e-11
# A dependent variable still enters, with this much variance. The next step then runs far along
# the direction that leaves the fit unchanged, until it pushes another variable out.
_LEAST_PIVOT = 1e-15


class Active(NamedTuple):
    """Work space for one regression at a time. The first k entries are in use."""

    lower: np.ndarray  # L below its diagonal, zero elsewhere
    diagonal: np.ndarray
    inverse: np.ndarray  # 1 / diagonal
    member: np.ndarray
    sign: np.ndarray
    theta: np.ndarray
    target: np.ndarray
    pull: np.ndarray
    panel: np.ndarray  # one lane for each variable that is entering


def make_active(room: int) -> Active:
    """Work space for up to `room` active variables."""
    # An odd number of cache lines per row keeps a column of L from sharing one cache set.
    size = LANES * ((room // LANES + 1) | 1)
    diagonal, inverse, sign, theta, target, pull = np.zeros((6, size))
    member = np.zeros(size, np.intp)
    lower, panel = aligned(size, size), aligned(size, LANES)
    return Active(lower, diagonal, inverse, member, sign, theta, target, pull, panel)


def aligned(rows: int, columns: int) -> np.ndarray:
    """Zeros that start on a cache line, and may be read for a lane beyond their end."""
    flat = np.zeros(rows * columns + 2 * LANES)
    skip = -flat.ctypes.data // 8 % LANES
    return flat[skip : skip + rows * columns].reshape(rows, columns)


@inner
def _forward(lower: np.ndarray, inverse: np.ndarray, panel: np.ndarray, k: int) -> None:
    """Overwrite the first k rows of `panel` with inv(L) times them, four rows at a time."""
    for i in range(0, k - 3, 4):
        x0, x1 = load(panel, i * LANES), load(panel, (i + 1) * LANES)
        x2, x3 = load(panel, (i + 2) * LANES), load(panel, (i + 3) * LANES)
        l0, l1, l2, l3 = lower[i], lower[i + 1], lower[i + 2], lower[i + 3]
        for j in range(i):
            x = load(panel, j * LANES)
            x0, x1 = minus(x0, l0[j], x), minus(x1, l1[j], x)
            x2, x3 = minus(x2, l2[j], x), minus(x3, l3[j], x)
        x0 = times(inverse[i], x0)
        x1 = times(inverse[i + 1], minus(x1, l1[i], x0))
        x2 = times(inverse[i + 2], minus(minus(x2, l2[i], x0), l2[i + 1], x1))
        x3 = minus(minus(minus(x3, l3[i], x0), l3[i + 1], x1), l3[i + 2], x2)
        store(panel, i * LANES, x0)
        store(panel, (i + 1) * LANES, x1)
        store(panel, (i + 2) * LANES, x2)
        store(panel, (i + 3) * LANES, times(inverse[i + 3], x3))
    for i in range(k - k % 4, k):
        x0 = load(panel, i * LANES)
        for j in range(i):
            x0 = minus(x0, lower[i, j], load(panel, j * LANES))
        store(panel, i * LANES, times(inverse[i], x0))


@shared
def admit(active: Active, k: int, count: int, corr: Any, node: int, weight: np.ndarray) -> int:
    """Take in the variables that the caller put in `member` and `sign` at k, ..., k + count - 1.

    Stops after the first one that depends on those before it. Returns the new size.
    """
    lower, member, panel = active.lower, active.member, active.panel
    end = k + count
    while k < end:
        first, width = k, min(LANES, end - k)
        for i in range(first + width):
            store(panel, i * LANES, load(lower, 0))  # the first row of `lower` is all zero
        gather(corr, node, first, width, active)
        _forward(lower, active.inverse, panel, first)
        for lane in range(width):
            target, pull = active.target[k], weight[member[k]] * active.sign[k]
            x = load(panel, k * LANES)
            for j in range(k):
                lower[k, j] = entry = panel[j, lane]
                x = minus(x, entry, load(panel, j * LANES))
                target -= entry * active.target[j]
                pull -= entry * active.pull[j]
            store(panel, k * LANES, x)
            pivot = panel[k, lane]
            active.diagonal[k] = math.sqrt(max(pivot, _LEAST_PIVOT))
            active.inverse[k] = inverse = 1.0 / active.diagonal[k]
            store(panel, k * LANES, times(inverse, x))
            active.target[k], active.pull[k] = target * inverse, pull * inverse
            active.theta[k] = 0.0
            k += 1
            if pivot < DEPENDENT:
                return k
    return k


@inner
def expel(active: Active, k: int, position: int) -> int:
    """Remove the variable at `position`, restoring L by Givens rotations. Returns the new size."""
    lower, target, pull = active.lower, active.target, active.pull
    k -= 1
    for i in range(position, k):
        for j in range(0, i + 1, LANES):
            store(lower[i], j, load(lower[i + 1], j))
        active.member[i], active.sign[i] = active.member[i + 1], active.sign[i + 1]
        active.theta[i] = active.theta[i + 1]
    for j in range(position, k):
        x, y = lower[j, j], active.diagonal[j + 1]
        active.diagonal[j] = math.sqrt(x * x + y * y)
        active.inverse[j] = 1.0 / active.diagonal[j]
        cos, sin = x * active.inverse[j], y * active.inverse[j]
        lower[j, j] = 0.0
        for i in range(j + 1, k):
            x, y = lower[i, j], lower[i, j + 1]
            lower[i, j], lower[i, j + 1] = cos * x + sin * y, cos * y - sin * x
        x, y = target[j], target[j + 1]
        target[j], target[j + 1] = cos * x + sin * y, cos * y - sin * x
        x, y = pull[j], pull[j + 1]
        pull[j], pull[j + 1] = cos * x + sin * y, cos * y - sin * x
    return k


@small
def stationary(active: Active, k: int, fit: float, mu: float, out: np.ndarray) -> None:
    """Solve L' out = fit * target - mu * pull. With fit = 1 that is Lemma A.1 on the set."""
    for i in range(k):
        out[i] = fit * active.target[i] - mu * active.pull[i]
    for i in range(k - 1, -1, -1):
        x, row = out[i] * active.inverse[i], active.lower[i]
        for j in range(0, i, LANES):
            store(out, j, minus(load(out, j), x, load(row, j)))
        out[i] = x
