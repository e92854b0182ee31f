"""The partial correlation of every pair, given the neighbours of both its ends."""

import math

import numpy as np
from scipy import sparse

from nbsel._resources import thread_map, with_progress
from nbsel.solver._design import spans
from nbsel.solver._jit import inner, kernel

DETERMINED = 1e-10  # a smaller share of a variance left unexplained is rounding error


@inner
def _project(corr, members, start, size, factor, v):  # type: ignore[no-untyped-def]
    """Fill columns `start` to `size` of row v of a Cholesky factor. Returns the variance left."""
    mine = factor[v]
    for j in range(start, size):
        theirs, total = factor[members[j]], corr[members[j], v]
        for k in range(j):
            total -= mine[k] * theirs[k]
        mine[j] = total * theirs[j]
    left = 1.0
    for k in range(size):
        left -= mine[k] * mine[k]
    return left


@inner
def _extend(corr, members, start, size, factor, v):  # type: ignore[no-untyped-def]
    """Make v a member, unless the members determine it. Its pivot is kept as a reciprocal."""
    left = _project(corr, members, start, size, factor, v)
    if left < DETERMINED:
        return size
    members[size], factor[v, size] = v, 1 / math.sqrt(left)
    return size + 1


@inner
def _finish(corr, members, start, size, factor, a, b):  # type: ignore[no-untyped-def]
    first = _project(corr, members, start, size, factor, a)
    second = _project(corr, members, start, size, factor, b)
    if min(first, second) < DETERMINED:
        return np.nan
    total = corr[a, b]
    for k in range(size):
        total -= factor[a, k] * factor[b, k]
    return total / math.sqrt(first * second)


@kernel
def _row(corr, indptr, indices, a, members, near, factor, estimate, given):  # type: ignore[no-untyped-def]
    """The pairs (a, b) with b > a. The factor of a's own neighbours is shared among them."""
    p, own, shared = len(corr), indices[indptr[a] : indptr[a + 1]], 0
    for v in own:
        near[v] = True
        shared = _extend(corr, members, 0, shared, factor, v)
    for v in range(p):
        if not near[v]:
            _project(corr, members, 0, shared, factor, v)
    # A neighbour b must itself be left out, which spoils the shared factor, so those come last.
    for inside in (False, True):
        for b in range(a + 1, p):
            if near[b] != inside:
                continue
            start = size = 0 if inside else shared
            if inside:
                for v in own:
                    if v != b:
                        size = _extend(corr, members, start, size, factor, v)
            for v in indices[indptr[b] : indptr[b + 1]]:
                if v != a and not near[v]:
                    size = _extend(corr, members, start, size, factor, v)
            estimate[b], given[b] = _finish(corr, members, start, size, factor, a, b), size
    for v in own:
        near[v] = False


def pair_correlations(
    corr: np.ndarray, sets: sparse.csr_array, n_jobs: int | None = None, progress: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of `np.triu_indices`, the partial correlation given rows a and b of `sets`.

    Also the rank of what was given. The correlation is NaN where that determines a or b.
    """
    p, indptr, indices = len(corr), sets.indptr.astype(np.intp), sets.indices.astype(np.intp)
    corr, width = np.ascontiguousarray(corr), 2 * int(np.diff(indptr).max()) + 1

    def solve(block: slice) -> tuple[np.ndarray, np.ndarray]:
        nodes = np.arange(p)[block]
        work = np.empty(width, np.intp), np.zeros(p, bool), np.empty((p, width))
        estimate, given = np.empty((2, len(nodes), p))
        for i, a in enumerate(nodes.tolist()):
            _row(corr, indptr, indices, a, *work, estimate[i], given[i])
        later = np.arange(p) > nodes[:, None]
        return estimate[later], given[later]

    blocks = spans(p, 32)
    parts = list(with_progress(thread_map(solve, blocks, n_jobs), len(blocks), "testing", progress))
    return np.concatenate([e for e, _ in parts]), np.concatenate([g for _, g in parts])
