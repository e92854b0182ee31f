"""Solving without the p x p matrix: each node works on a few candidates, and the rest is proved.

A variable outside a node's working set needs no exact gradient, only a proof that it is under the
penalty. There are two proofs, both from products in low precision with a bound on their error:

1. One pass over a triangle of the correlations keeps those above a floor. The gradient of b is a
   combination of correlations, so the kept ones and the floor bound it; the few that the bound
   leaves in doubt are computed. At a penalty like eq. (9) this settles nearly every node.
2. The product of a node's residual with all variables. Whatever it shows near the penalty joins
   the working set, and the node is solved again.
"""

import numpy as np
from scipy import sparse

from nbsel._resources import thread_map
from nbsel.solver._active_set import solve_stack
from nbsel.solver._design import Design, spans, triangle_tiles
from nbsel.solver._jit import inner, kernel
from nbsel.solver._rough import SINGLE_ROUNDING, rough_error, rough_tiles
from nbsel.solver._solutions import SparseSolutions, sparse_rows

_FLOOR = 0.5  # of mu: the first proof then reaches coefficients with an l1 norm up to 1
_CANDIDATE = 0.7  # of mu: from here a variable is put in the working set
_MOST_KEPT = 256  # correlations per node, on average, beyond which keeping them does not pay
_FIRST_WIDTH = 24


@inner
def _product(x: np.ndarray, y: np.ndarray) -> float:
    total = 0.0
    for t in range(len(x)):
        total += x[t] * y[t]
    return total


@kernel
def _small_grams(rows: np.ndarray, sets: np.ndarray, out: np.ndarray) -> None:
    for m in range(len(sets)):
        for i in range(sets.shape[1]):
            out[m, i, i] = 1.0
            for j in range(i if sets[m, i] >= 0 else 0):
                out[m, i, j] = out[m, j, i] = _product(rows[sets[m, i]], rows[sets[m, j]])


def _solve_on(
    rows: np.ndarray, scale: np.ndarray, sets: np.ndarray, lams: np.ndarray
) -> SparseSolutions:
    """Solve on working sets. A row of `sets` is a node, its candidates, then -1 as padding."""
    count, width = sets.shape
    grams = np.zeros((count, width, width))
    if width <= 2 * _FIRST_WIDTH:
        _small_grams(rows, sets, grams)
    else:
        for gram, members in zip(grams, sets, strict=True):
            chosen = rows[members[members >= 0]]
            gram[: len(chosen), : len(chosen)] = chosen @ chosen.T
            np.fill_diagonal(gram, 1.0)
    first = np.zeros(1, np.intp)
    out = solve_stack(grams, grams.astype(np.float32), scale[sets], first, lams[sets[:, 0]])
    coefs = []
    for step, counts in enumerate(out.counts):
        places, values = out.entries(step)
        columns = sets[np.repeat(np.arange(count), counts), places].astype(np.int32)
        coefs.append(sparse_rows(counts, columns, values.copy(), len(rows)))
    return SparseSolutions(sets[:, 0], coefs, out.violation, out.flags)


def _strong_correlations(
    single: np.ndarray, floor: float, n_jobs: int | None
) -> sparse.csr_array | None:
    """The absolute correlations above `floor`, less the floor. None if there are too many."""
    p, products = len(single), rough_tiles(single, n_jobs)

    def scan(tile: tuple[slice, slice]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        a, b = tile
        size = products(a, b)
        hits = np.flatnonzero(np.abs(size, out=size) > np.float32(floor))
        i, j = np.divmod(hits.astype(np.int32), size.shape[1])
        below = i + a.start > j + b.start
        return i[below] + a.start, j[below] + b.start, size.ravel()[hits[below]]

    tiles, found, kept = triangle_tiles(p), [], 0
    for hits in thread_map(scan, tiles, n_jobs, "screening"):
        found.append(hits)
        kept += 2 * len(hits[0])
        if kept > p * min(_MOST_KEPT, p // 8):
            return None
    i, j, size = (np.concatenate(part) for part in zip(*found, strict=True))
    excess = np.tile(np.maximum(size.astype(float) - floor, 0.0), 2)
    return sparse.csr_array((excess, (np.concatenate([i, j]), np.concatenate([j, i]))), (p, p))


@kernel
def _first_sets(
    starts: np.ndarray, columns: np.ndarray, excess: np.ndarray, least: float, sets: np.ndarray
) -> None:
    for m in range(len(sets)):
        size = 1
        for t in range(starts[sets[m, 0]], starts[sets[m, 0] + 1]):
            if excess[t] > least and size < sets.shape[1]:
                sets[m, size] = columns[t]
                size += 1


@kernel
def _prove_outside(
    rows: np.ndarray,
    strong: tuple[np.ndarray, np.ndarray, np.ndarray],
    coef: tuple[np.ndarray, np.ndarray, np.ndarray],
    sets: np.ndarray,
    floor: float,
    mus: np.ndarray,
    total: np.ndarray,
    proved: np.ndarray,
) -> None:
    """The first proof, that |R_ab - sum_k theta_k R_kb| < mu for b outside each working set.

    It clears `proved` where that fails.
    """
    starts, columns, excess = strong
    for m in range(len(sets)):
        first, last, room = coef[0][m], coef[0][m + 1], mus[m] - floor
        for t in range(first, last):
            room -= abs(coef[2][t]) * floor
        proved[m] &= room > 0.0
        for adding in (True, False):  # the second sweep reads the sums, and clears them
            for t in range(first - 1, last):
                k, size = (sets[m, 0], 1.0) if t < first else (np.intp(coef[1][t]), abs(coef[2][t]))
                for u in range(starts[k], starts[k + 1]):
                    b = columns[u]
                    if not adding and total[b] >= room and proved[m]:
                        left = _product(rows[b], rows[sets[m, 0]])
                        for v in range(first, last):
                            left -= coef[2][v] * _product(rows[b], rows[coef[1][v]])
                        proved[m] = abs(left) < mus[m] - 1e-9  # a tie needs the solver's attention
                    total[b] = total[b] + size * excess[u] if adding else 0.0
            for b in sets[m]:
                if b >= 0:
                    total[b] = 0.0


def solve_screened(design: Design, lams: np.ndarray, n_jobs: int | None) -> list[SparseSolutions]:
    """Standardised solutions for those nodes that the first proof settles."""
    assert design.rows is not None and design.single_rows is not None
    rows, (p, n), mu = design.rows, design.rows.shape, lams.min() / 2
    strong = _strong_correlations(design.single_rows, _FLOOR * mu, n_jobs)
    if strong is None:
        return []
    lists = (strong.indptr, strong.indices, strong.data)
    floor = _FLOOR * mu + rough_error(n)

    def solve(block: slice) -> SparseSolutions:
        sets = np.full((block.stop - block.start, _FIRST_WIDTH), -1)
        sets[:, 0] = np.arange(block.start, block.stop)
        _first_sets(*lists, (_CANDIDATE - _FLOOR) * mu, sets)
        sets = np.ascontiguousarray(sets[:, : (sets >= 0).any(axis=0).sum()])
        part = _solve_on(rows, np.ones(p), sets, lams)
        proved, total = np.ones(len(sets), bool), np.zeros(p)
        for coef, lam in zip(part.coefs, lams[block].T, strict=True):
            entries = coef.indptr, coef.indices, coef.data
            _prove_outside(rows, lists, entries, sets, floor, lam / 2, total, proved)
        return part.take(proved)

    return list(thread_map(solve, spans(p, 512), n_jobs, "solving"))


def _nearness(
    design: Design, scale: np.ndarray, part: SparseSolutions, step: int, lam: np.ndarray
) -> np.ndarray:
    """The second proof: an upper bound on |gradient| / penalty, for each node and variable."""
    assert design.rows is not None and design.single_rows is not None
    rows, nodes = design.rows, part.nodes
    coef = part.coefs[step].copy()
    coef.data *= scale[coef.indices] / np.repeat(scale[nodes], np.diff(coef.indptr))
    residual = rows[nodes] - coef @ rows
    mu = lam / 2 / scale[nodes]
    margin = (rows.shape[1] + 4) * SINGLE_ROUNDING * np.linalg.norm(residual, axis=1)
    if (margin * scale.max() < 0.05 * mu).all():
        size = residual.astype(np.float32) @ design.single_rows.T
    else:  # against so small a penalty single precision would leave everything in doubt
        size, margin = residual @ rows.T, np.full(len(nodes), 1e-14)
    np.abs(size, out=size)
    size += margin[:, None]
    size *= (scale / scale.max()).astype(size.dtype)
    size *= (scale.max() / mu * (1 + 8 * SINGLE_ROUNDING)).astype(size.dtype)[:, None]
    return size


def solve_by_residuals(
    design: Design, scale: np.ndarray, nodes: np.ndarray, lams: np.ndarray
) -> list[SparseSolutions]:
    """Solutions for a block of nodes, growing their working sets until the second proof holds."""
    assert design.rows is not None
    p, done = len(scale), []
    blocks = [(nodes[:, None], np.zeros((lams.shape[1], len(nodes)), bool))]
    while blocks:
        sets, proved = blocks.pop()
        if len(sets) > 1 and sets.size * sets.shape[1] > 2**22:
            blocks += [
                (sets[half], proved[:, half]) for half in spans(len(sets), (len(sets) + 1) // 2)
            ]
            continue
        part = _solve_on(design.rows, scale, np.ascontiguousarray(sets), lams)
        worst = np.zeros((len(sets), p), np.float32)
        own = np.where(sets >= 0, sets, sets[:, :1])
        for step in np.flatnonzero(~proved.all(axis=1)).tolist():
            nearness = _nearness(design, scale, part, step, lams[part.nodes, step])
            np.put_along_axis(nearness, own, 0.0, axis=1)
            proved[step] |= nearness.max(axis=1) < 1
            np.maximum(worst, nearness, out=worst)
        finished = np.logical_and.reduce(proved)
        done.append(part.take(finished))
        if not finished.all():
            sets, worst = sets[~finished], worst[~finished]
            more = min(max(_FIRST_WIDTH, sets.shape[1] // 2), p - 1)
            joining = np.argpartition(worst, p - more, axis=1)[:, p - more :]
            joining[np.take_along_axis(worst, joining, axis=1) < _CANDIDATE] = -1
            sets = np.hstack([sets[:, :1], -np.sort(-np.hstack([sets[:, 1:], joining]), axis=1)])
            blocks.append((sets[:, : (sets >= 0).any(axis=0).sum()], proved[:, ~finished]))
    return done
