"""The precision matrix K of a sweep, and by how much its inverse misses the optimality conditions.

The inverse of a large K is not formed. With R = I - K W, it is W + inv(K) R, so its entry (a, b) is
within |column a of R| |row b of W| / (1 - |R|) of W's, in Euclidean norms. That bound, with one on
the rounding in R, is added to what W itself misses.
"""

import math

import numpy as np

from nbsel._resources import require_memory, stop_if_abandoned
from nbsel.solver._design import spans
from nbsel.solver._jit import kernel
from nbsel.solver._lapack import log_determinants
from nbsel.solver.graphical._kernels import Blocks, Lassos, penalties
from nbsel.solver.graphical._rows import combine

_EPSILON = 2.0**-52


@kernel
def _symmetrize(
    blocks: Blocks, lassos: Lassos, which: np.ndarray, cursor: np.ndarray, out: np.ndarray
) -> None:
    """Put K's entries off the diagonal in `out`, which is laid out like `lassos.coef`."""
    for m in which:
        degree, member, coef = lassos.degree[m], lassos.member[m], lassos.coef[m]
        diagonal, node = lassos.diagonal[m], blocks.node[m]
        for a in range(blocks.size[m]):
            cursor[a] = 0
            for i in range(out.shape[2]):
                out[m, a, i] = 0.0
            for i in range(degree[a]):
                b = member[a, i]
                if b > a:
                    break
                while cursor[b] < degree[b] and member[b, cursor[b]] < a:
                    cursor[b] += 1
                j = cursor[b]
                if j < degree[b] and member[b, j] == a:
                    one, other = coef[a, i] * diagonal[a], coef[b, j] * diagonal[b]
                    free = len(blocks.weights) > 1 and blocks.weights[node[a], node[b]] == 0
                    # Two rows can disagree on an entry only if it is as small as their last moves.
                    if one * other > 0 or free:
                        out[m, a, i] = out[m, b, j] = (one + other) / -2


@kernel
def _misses(
    blocks: Blocks,
    lassos: Lassos,
    entries: np.ndarray,
    which: np.ndarray,
    inverses: np.ndarray,
    allowed: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each row's largest miss if `inverses` were K's: as it is, and times the other's scale."""
    for i in range(len(which)):
        m, plain, scaled = which[i], out[i, 0], out[i, 1]
        for a in range(blocks.size[m]):
            row, corr, scale = inverses[i, a], blocks.corr[m, a], 1 / blocks.unit[m, a]
            penalties(blocks, m, a, allowed)
            allowed[a] = 0.0
            for j in range(lassos.degree[m, a]):
                b, entry = lassos.member[m, a, j], entries[m, a, j]
                if entry != 0.0:  # an edge's miss is its distance from the signed penalty
                    gap = row[b] - corr[b]
                    allowed[b] = abs(gap) - abs(gap - math.copysign(allowed[b], entry))
            for b in range(blocks.size[m]):  # the misses are symmetric, and columns are quicker
                x = abs(row[b] - corr[b]) - allowed[b]
                x = x if x == x else np.inf
                plain[b] = x if x > plain[b] else plain[b]
                scaled[b] = x * scale if x * scale > scaled[b] else scaled[b]


@kernel
def _residuals(
    fitted: np.ndarray,
    lassos: Lassos,
    entries: np.ndarray,
    m: int,
    first: int,
    end: int,
    member: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the squares in some rows of R, and in those of W, to the sums of their columns."""
    residual, of_residual, of_fitted = sums[0], sums[1], sums[2]
    for a in range(first, end):
        k, own, row = np.intp(lassos.degree[m, a]), lassos.diagonal[m, a], fitted[a]
        for i in range(k):
            member[i] = lassos.member[m, a, i]
        combine(fitted, member, entries[m, a], k, residual)
        residual[a] -= 1.0
        for b in range(len(row)):
            x = residual[b] + own * row[b]
            of_residual[b] += x * x
            of_fitted[b] += row[b] * row[b]


@kernel
def _scatter(lassos: Lassos, entries: np.ndarray, which: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(which)):
        m = which[i]
        for a in range(out.shape[1]):
            for j in range(lassos.degree[m, a]):
                out[i, a, lassos.member[m, a, j]] = entries[m, a, j]
            out[i, a, a] = lassos.diagonal[m, a]


def _dense(lassos: Lassos, entries: np.ndarray, which: np.ndarray) -> np.ndarray:
    width = entries.shape[1]
    require_memory(8.0 * width**2, f"certifying {width:,} variables", "use a larger penalty")
    matrices = np.zeros((len(which), width, width))
    _scatter(lassos, entries, which, matrices)
    return matrices


def _is_definite(lassos: Lassos, entries: np.ndarray, m: int) -> bool:
    """A positive diagonal that dominates after some rescaling proves it without a factor."""
    a, j = np.divmod(np.flatnonzero(entries[m] != 0), entries.shape[2])
    b, size, diagonal = lassos.member[m, a, j], np.abs(entries[m, a, j]), lassos.diagonal[m]
    if not diagonal.min() > 0:
        return False
    scale = np.ones(len(diagonal))
    for _ in range(min(len(diagonal) ** 3 // (4000 * len(a) + 1), 200)):  # a share of its cost
        others = np.bincount(a, size * scale[b], len(scale)) / diagonal
        if (others < (1 - 1e-9) * scale).all():
            return True
        scale = (scale + others) / (scale + others).max() + 1e-100
    return bool(log_determinants(_dense(lassos, entries, np.array([m])))[0] > -np.inf)


def _distance(blocks: Blocks, lassos: Lassos, entries: np.ndarray, m: int) -> np.ndarray:
    """How far each row of inv(K) can be from W's: as it is, and times the other's scale."""
    size, fitted = blocks.size[m], blocks.fitted[m]
    sums, member = np.zeros((3, len(fitted))), np.empty(entries.shape[2], np.intp)
    for rows in spans(size, 2**27 // entries[m].size):
        stop_if_abandoned()
        _residuals(fitted, lassos, entries, m, rows.start, rows.stop, member, sums)
    columns, lengths = np.sqrt(sums[1:, :size])
    # Each entry of R is a sum of degree + 2 terms, and none of W exceeds the norm of its row.
    terms = 1 + np.abs(lassos.diagonal[m]) + np.abs(entries[m]).sum(axis=1)
    columns += _EPSILON * np.linalg.norm((lassos.degree[m] + 2) * terms) * np.maximum(lengths, 1)
    if not (whole := np.linalg.norm(columns)) < 0.5:
        return np.full((2, size), np.inf)
    longest = lengths.max(), (lengths / blocks.unit[m, :size]).max()
    return np.outer(longest, columns) / (1 - whole)


def certify(
    blocks: Blocks, lassos: Lassos, entries: np.ndarray, which: np.ndarray, exactly: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `entries` with K for the blocks `which`, and return their violations.

    Those are each block's at unit variance, and each row's on the scale that is fitted. Unless
    `exactly`, they are upper bounds. They are infinite if K is not positive definite.
    """
    width = entries.shape[1]
    _symmetrize(blocks, lassos, which, np.empty(width, np.intp), entries)
    misses, spare = np.zeros((len(which), 2, width)), np.empty(width)
    if exactly:
        inverses = _dense(lassos, entries, which)
        definite = log_determinants(inverses, invert=True) > -np.inf
        _misses(blocks, lassos, entries, which, inverses, spare, misses)
    else:
        definite = np.array([_is_definite(lassos, entries, m) for m in which])
        for i, m in enumerate(which):
            one = slice(i, i + 1)
            _misses(blocks, lassos, entries, which[one], blocks.fitted[m:], spare, misses[one])
            misses[i, :, : blocks.size[m]] += _distance(blocks, lassos, entries, m)
    misses[~definite] = np.inf
    return 2 * misses[:, 0].max(axis=1), 2 * misses[:, 1] / blocks.unit[which]
