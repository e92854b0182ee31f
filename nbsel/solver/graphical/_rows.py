"""One row's Lasso in a sweep of the graphical Lasso, with W (`fitted`) as its Gram matrix.

A row of W that has moved is copied to its column only when its whole panel has. Until then the
other rows are behind in those columns, and whatever reads one catches it up first.
"""

from typing import NamedTuple

import numpy as np

from nbsel.solver._active_set import ROUNDING, Scratch, offer, settle
from nbsel.solver._cholesky import DEPENDENT, Active, admit
from nbsel.solver._jit import inner, small
from nbsel.solver._lanes import LANES, STRIP, dot, load, minus, store

PANEL = 2 * STRIP  # rows that are copied to their columns together, as whole cache lines
NO_ROOM, INDEFINITE = -1, -2


class Factors(NamedTuple):
    """Cholesky factors of W on each row's neighbours, from some earlier sweep."""

    pool: np.ndarray  # a row for each block
    used: np.ndarray
    start: np.ndarray  # of each row's place in the pool
    length: np.ndarray  # of that place
    valid: np.ndarray


@small
def _catch_up(fitted: np.ndarray, b: int, a: int) -> None:
    """Give row b the entries that the rows of this panel before a have changed."""
    row, c = np.uintp(b), np.uintp(a - a % PANEL)
    while c < np.uintp(a):
        fitted[row, c] = fitted[c, row]
        c += np.uintp(1)


@inner
def combine(
    fitted: np.ndarray, member: np.ndarray, factors: np.ndarray, k: int, out: np.ndarray
) -> None:
    """`out = factors[:k] @ fitted[member[:k]]`. Both arrays need room up to a whole lane."""
    for j in range(LANES):
        out[j] = 0.0
    width, zero = len(fitted), load(out, 0)
    whole = width - width % (4 * LANES)
    for j in range(0, whole, 4 * LANES):
        x0 = x1 = x2 = x3 = zero
        for i in range(k):
            at, x = member[i] * width + j, -factors[i]
            x0, x1 = minus(x0, x, load(fitted, at)), minus(x1, x, load(fitted, at + LANES))
            x2 = minus(x2, x, load(fitted, at + 2 * LANES))
            x3 = minus(x3, x, load(fitted, at + 3 * LANES))
        store(out, j, x0)
        store(out, j + LANES, x1)
        store(out, j + 2 * LANES, x2)
        store(out, j + 3 * LANES, x3)
    for j in range(whole, width, LANES):
        x0 = zero
        for i in range(k):
            x0 = minus(x0, -factors[i], load(fitted, member[i] * width + j))
        store(out, j, x0)


@inner
def _violators(fitted: np.ndarray, corr: np.ndarray, k: int, active: Active, s: Scratch) -> int:
    """Leave W theta in `s.dense`, queue the worst violators, and return their number."""
    fit, barrier, slack, count = s.dense, s.barrier, ROUNDING, 0
    combine(fitted, active.member, active.theta, k, fit)
    for i in range(k):
        slack += ROUNDING * abs(active.theta[i])
    for b in range(len(corr)):
        count += abs(corr[b] - fit[b]) - slack > barrier[b]
    if count == 0:
        return 0
    end, most = k, min(8 * (1 + k // 32), len(active.member) - k)
    for b in range(len(corr)):
        left = corr[b] - fit[b]
        if abs(left) - slack > barrier[b]:
            end = offer(active, k, end, most, b, abs(left) - barrier[b], left, s)
    return end - k


@small
def regress(
    fitted: np.ndarray,
    corr: np.ndarray,
    a: int,
    entering: int,
    room: int,
    hasty: bool,
    active: Active,
    s: Scratch,
) -> int:
    """Solve a row's Lasso, from the queue with its coefficients in `s.excess`.

    Returns the number of neighbours, `NO_ROOM` or `INDEFINITE`.
    """
    member, row, k = active.member, fitted[a], np.intp(0)
    for attempt in range(100 + 20 * room):  # only rounding can use these up
        for i in range(k, k + entering):  # `admit` looks for S in the node's row
            _catch_up(fitted, member[i], a)
            s.newton[i], row[member[i]] = row[member[i]], corr[member[i]]
        before, k = k, admit(active, k, entering, fitted, a, s.weight)
        for i in range(before, before + entering):
            row[member[i]] = s.newton[i]
        if hasty and k > 0 and not active.diagonal[k - 1] ** 2 >= DEPENDENT:
            return INDEFINITE
        for i in range(before, k):
            s.barrier[member[i]] = np.inf
            active.theta[i] = s.excess[i] if attempt == 0 else 0.0
        k = settle(active, k, 1.0, s)
        if k > room:
            return NO_ROOM
        entering = _violators(fitted, corr, k, active, s)
        if entering == 0:
            break
    return int(k)


@small
def keep(factors: Factors, m: int, a: int, k: int, active: Active) -> None:
    """Store the reciprocals of the factor's diagonal and then its rows, if there is space."""
    pool, length = factors.pool[m], k * (k + LANES + 2) // 2
    if length > factors.length[m, a]:
        if factors.used[m] + length > len(pool):
            return
        factors.start[m, a], factors.length[m, a] = factors.used[m], length
        factors.used[m] += length
    at, factors.valid[m, a] = factors.start[m, a] + k, True
    for i in range(k):
        pool[at - k + i] = active.inverse[i]
    for i in range(k):
        for j in range(0, i, LANES):
            store(pool, at, load(active.lower[i], j))
            at += LANES


@small
def refine(
    fitted: np.ndarray,
    corr: np.ndarray,
    a: int,
    k: int,
    kept: np.ndarray,
    active: Active,
    s: Scratch,
) -> bool:
    """`regress` for a row whose neighbours stay, by one Newton step with an old factor.

    False if they do not stay, or if the step leaves more than a tenth of the error.
    """
    member, theta, step, at = active.member, active.theta, s.newton, k
    before = after = 0.0
    for i in range(k):
        _catch_up(fitted, member[i], a)
        theta[i] = s.excess[i]
        step[i] = corr[member[i]] - active.sign[i] * s.weight[member[i]]
    for i in range(0, k, 4):
        r0, r1 = fitted[member[i]], fitted[member[min(i + 1, k - 1)]]
        r2, r3 = fitted[member[min(i + 2, k - 1)]], fitted[member[min(i + 3, k - 1)]]
        x0 = x1 = x2 = x3 = 0.0
        for j in range(k):
            b, x = np.uintp(member[j]), theta[j]
            x0, x1, x2, x3 = x0 + r0[b] * x, x1 + r1[b] * x, x2 + r2[b] * x, x3 + r3[b] * x
        for j in range(min(4, k - i)):
            step[i + j] -= (x0, x1, x2, x3)[j]
    for i in range(k):
        left = step[i]
        before += left * left
        for j in range(0, i, LANES):
            left -= dot(load(kept, at), load(step, j))
            at += LANES
        step[i] = left * kept[i]
    for i in range(k - 1, -1, -1):
        x = step[i] * kept[i]
        at -= -(-i // LANES) * LANES
        for j in range(0, i, LANES):
            store(step, j, minus(load(step, j), x, load(kept, at + j)))
        theta[i] += x
        if not theta[i] * active.sign[i] > ROUNDING:
            return False
    for i in range(k):
        s.barrier[member[i]] = np.inf
    violators = _violators(fitted, corr, k, active, s)
    for i in range(k):
        b = member[i]
        s.barrier[b] = s.weight[b]
        after += (corr[b] - active.sign[i] * s.weight[b] - s.dense[b]) ** 2
    return violators == 0 and after <= 0.01 * before + ROUNDING**2
