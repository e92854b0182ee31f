"""Partial correlations of many pairs, each given a small set of its own."""

import math

import numpy as np
from scipy import sparse

from nbsel._resources import thread_map
from nbsel.solver._cholesky import aligned
from nbsel.solver._design import spans, triangle_tiles
from nbsel.solver._jit import inner, kernel
from nbsel.solver._lanes import LANES, copies, dot, load, minus, store

DETERMINED = 1e-10  # a smaller share of a variance left unexplained is rounding error


@inner
def _fit_out(
    corr: np.ndarray, queue: np.ndarray, count: int, end: int, size: int, factor: np.ndarray
) -> int:
    """Give a Cholesky factor of `size` columns one more for each of `queue[:count]` that the
    earlier ones do not determine. Returns the new size.

    Row v of `factor` is that of variable v, and only those of `queue[:end]` are filled in.
    """
    width, zero, one = factor.shape[1], copies(0.0), copies(1.0)
    for i in range(count):
        u, left = queue[i], zero
        own, row = factor[u], corr[u]
        store(own, size, zero)  # which masks what other rows have beyond their end
        for t in range(0, size, LANES):
            left = minus(left, load(own, t), load(own, t))
        variance = 1.0 + dot(left, one)
        if variance < DETERMINED:
            continue
        unit = 1 / math.sqrt(variance)
        for at in range(i + 1, end, 4):  # four rows at a time, since their sums are independent
            a, b = queue[at], queue[min(at + 1, end - 1)]
            c, d = queue[min(at + 2, end - 1)], queue[min(at + 3, end - 1)]
            xa = xb = xc = xd = zero
            for t in range(0, size, LANES):
                y = load(own, t)
                xa = minus(xa, y, load(factor, a * width + t))
                xb = minus(xb, y, load(factor, b * width + t))
                xc = minus(xc, y, load(factor, c * width + t))
                xd = minus(xd, y, load(factor, d * width + t))
            for v, x in ((a, xa), (b, xb), (c, xc), (d, xd)):
                factor[np.uintp(v), np.uintp(size)] = (row[np.uintp(v)] + dot(x, one)) * unit
        size += 1
    return size


@inner
def _partial(
    corr: np.ndarray, queue: np.ndarray, count: int, size: int, factor: np.ndarray, a: int, b: int
) -> tuple[float, int]:
    """The correlation of a and b given `size` columns of `factor` and `queue[:count]`, or NaN if
    those determine either; and their rank."""
    queue[count], queue[count + 1] = a, b
    size = _fit_out(corr, queue, count, count + 2, size, factor)
    first, second, total, x, y = 1.0, 1.0, corr[a, b], factor[a], factor[b]
    for k in range(size):
        first, second, total = first - x[k] * x[k], second - y[k] * y[k], total - x[k] * y[k]
    return total / math.sqrt(first * second) if min(first, second) >= DETERMINED else np.nan, size


@kernel
def _listed(
    corr: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    ends: np.ndarray,
    queue: np.ndarray,
    factor: np.ndarray,
    estimate: np.ndarray,
    given: np.ndarray,
) -> None:
    zero = np.intp(0)
    for i in range(len(ends)):
        a, b, count = ends[i, 0], ends[i, 1], zero
        for v in indices[indptr[i] : indptr[i + 1]]:
            if v != a and v != b:
                queue[count], count = v, count + 1
        estimate[i], given[i] = _partial(corr, queue, count, zero, factor, a, b)


@kernel
def _row(
    corr: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    a: int,
    partners: np.ndarray,
    near: np.ndarray,
    queue: np.ndarray,
    factor: np.ndarray,
    estimate: np.ndarray,
    given: np.ndarray,
) -> None:
    """The pairs of a with each of `partners`, which share the factor of a's own set."""
    own, zero = indices[indptr[a] : indptr[a + 1]], np.intp(0)
    end = zero
    for v in own:
        near[v], queue[end], end = True, v, end + 1
    for v in range(len(corr)):
        if not near[v]:
            queue[end], end = v, end + 1
    shared = _fit_out(corr, queue, len(own), end, zero, factor)
    # A partner in that set must be left out of it, which spoils the factor, so those come last.
    for inside in (False, True):
        for b in partners:
            if near[b] != inside:
                continue
            count, size = zero, zero if inside else shared
            if inside:
                for v in own:
                    if v != b:
                        queue[count], count = v, count + 1
            for v in indices[indptr[b] : indptr[b + 1]]:
                if v != a and not near[v]:
                    queue[count], count = v, count + 1
            estimate[a, b], given[a, b] = _partial(corr, queue, count, size, factor, a, b)
    for v in own:
        near[v] = False


def _work_space(p: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """A queue, and a factor whose rows are an odd number of cache lines, as in `make_active`."""
    return np.empty(p, np.intp), aligned(p, LANES * ((columns // LANES + 2) | 1))


def pair_correlations(
    corr: np.ndarray,
    sets: sparse.csr_array,
    nodes: np.ndarray | None = None,
    n_jobs: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """At [a, b], the partial correlation given the others in rows a and b of `sets`; their rank.

    The correlation is NaN where they determine a or b. No node may be in its own set. With
    `nodes`, only the pairs that have an end among them are filled in.
    """
    p, indptr, indices = len(corr), sets.indptr.astype(np.intp), sets.indices.astype(np.intp)
    corr, sizes = np.ascontiguousarray(corr), np.diff(indptr)
    estimate, given = np.zeros((2, p, p))
    # Each pair goes to the end with the larger set, since the work on that set is shared.
    order = np.argsort(-sizes, kind="stable")
    if nodes is not None:
        order = order[np.argsort(~np.isin(order, nodes), kind="stable")]

    def solve(block: slice) -> None:
        work = np.zeros(p, bool), *_work_space(p, 2 * sizes[order[block.start :]].max())
        for i in range(block.start, block.stop):
            _row(corr, indptr, indices, order[i], order[i + 1 :], *work, estimate, given)

    blocks = spans(p if nodes is None else len(nodes), 16)
    list(thread_map(solve, blocks, n_jobs, "testing"))
    for matrix in estimate, given:
        for a, b in triangle_tiles(p):  # whose transposes are read within the cache
            matrix[a, b] += matrix[b, a].T
            matrix[b, a] = matrix[a, b].T
    return estimate, given


def listed_correlations(
    corr: np.ndarray, ends: np.ndarray, sets: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """The same for each pair in the rows of `ends`, given the others in its own row of `sets`."""
    indptr, indices = sets.indptr.astype(np.intp), sets.indices.astype(np.intp)
    corr, ends = np.ascontiguousarray(corr), np.ascontiguousarray(ends, np.intp)
    estimate, given = np.empty((2, len(ends)))
    work = _work_space(len(corr), np.diff(indptr).max(initial=1))
    _listed(corr, indptr, indices, ends, *work, estimate, given)
    return estimate, given
