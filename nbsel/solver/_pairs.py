"""Partial correlations of many pairs, each given a small set of its own."""

import math

import numpy as np
from scipy import sparse

from nbsel._resources import thread_map
from nbsel.solver._design import spans
from nbsel.solver._jit import inner, kernel

DETERMINED = 1e-10  # a smaller share of a variance left unexplained is rounding error


@inner
def _project(
    corr: np.ndarray, members: np.ndarray, start: int, size: int, factor: np.ndarray, v: int
) -> float:
    """Fill columns `start` to `size` of row v of a Cholesky factor. Returns the variance left."""
    for j in range(start, size):
        u, total = members[j], 0.0
        for k in range(j):
            total += factor[v, k] * factor[u, k]
        factor[v, j] = (corr[v, u] - total) * factor[u, j]
    left = 1.0
    for k in range(size):
        left -= factor[v, k] * factor[v, k]
    return left


@inner
def _extend(
    corr: np.ndarray, members: np.ndarray, start: int, size: int, factor: np.ndarray, v: int
) -> int:
    """Make v a member, unless the members determine it. Its pivot is kept as a reciprocal."""
    left = _project(corr, members, start, size, factor, v)
    if left < DETERMINED:
        return size
    members[size], factor[v, size] = v, 1 / math.sqrt(left)
    return size + 1


@inner
def _finish(
    corr: np.ndarray, members: np.ndarray, start: int, size: int, factor: np.ndarray, a: int, b: int
) -> float:
    """The correlation of a and b given the members, or NaN if those determine either."""
    first = _project(corr, members, start, size, factor, a)
    second = _project(corr, members, start, size, factor, b)
    total = corr[a, b]
    for k in range(size):
        total -= factor[a, k] * factor[b, k]
    return total / math.sqrt(first * second) if min(first, second) >= DETERMINED else np.nan


@kernel
def _listed(
    corr: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    ends: np.ndarray,
    members: np.ndarray,
    factor: np.ndarray,
    estimate: np.ndarray,
    given: np.ndarray,
) -> None:
    zero = np.intp(0)
    for i in range(len(ends)):
        a, b, size = ends[i, 0], ends[i, 1], zero
        for v in indices[indptr[i] : indptr[i + 1]]:
            if v != a and v != b:
                size = _extend(corr, members, zero, size, factor, v)
        estimate[i], given[i] = _finish(corr, members, zero, size, factor, a, b), size


@kernel
def _row(
    corr: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    a: int,
    partners: np.ndarray,
    members: np.ndarray,
    near: np.ndarray,
    factor: np.ndarray,
    estimate: np.ndarray,
    given: np.ndarray,
) -> None:
    """The pairs of a with each of `partners`, which share the factor of a's own set."""
    own, zero = indices[indptr[a] : indptr[a + 1]], np.intp(0)
    shared = zero
    for v in own:
        near[v] = True
        shared = _extend(corr, members, zero, shared, factor, v)
    for v in range(len(corr)):
        if not near[v]:
            _project(corr, members, zero, shared, factor, v)
    # A partner in that set must be left out of it, which spoils the factor, so those come last.
    for inside in (False, True):
        for b in partners:
            if near[b] != inside:
                continue
            start = size = zero if inside else shared
            if inside:
                for v in own:
                    if v != b:
                        size = _extend(corr, members, start, size, factor, v)
            for v in indices[indptr[b] : indptr[b + 1]]:
                if v != a and not near[v]:
                    size = _extend(corr, members, start, size, factor, v)
            estimate[a, b] = _finish(corr, members, start, size, factor, a, b)
            given[a, b] = size
    for v in own:
        near[v] = False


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
        width = 2 * sizes[order[block.start :]].max() + 1
        work = np.empty(width, np.intp), np.zeros(p, bool), np.empty((p, width))
        for i in range(block.start, block.stop):
            _row(corr, indptr, indices, order[i], order[i + 1 :], *work, estimate, given)

    blocks = spans(p if nodes is None else len(nodes), 16)
    list(thread_map(solve, blocks, n_jobs, "testing"))
    return estimate + estimate.T, given + given.T


def listed_correlations(
    corr: np.ndarray, ends: np.ndarray, sets: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """The same for each pair in the rows of `ends`, given the others in its own row of `sets`."""
    indptr, indices = sets.indptr.astype(np.intp), sets.indices.astype(np.intp)
    corr, ends = np.ascontiguousarray(corr), np.ascontiguousarray(ends, np.intp)
    width, (estimate, given) = np.diff(indptr).max(initial=1), np.empty((2, len(ends)))
    work = np.empty(width, np.intp), np.empty((len(corr), width))
    _listed(corr, indptr, indices, ends, *work, estimate, given)
    return estimate, given
