"""The graphical Lasso: split into connected blocks, and followed along a path of penalties.

It minimises tr(C K) - log det K + rho * sum_ab w_ab |K_ab| for a covariance matrix C, with
rho = lam / 2. At the optimum, inv(K) - C is rho * w * sign(K) where K is not zero, and at most
rho * w in size elsewhere. The violation is twice the largest miss, as it is for Lemma A.1.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbsel._progress import with_progress
from nbsel._resources import require_memory, thread_count, thread_map
from nbsel.solver._cholesky import aligned
from nbsel.solver._design import spans
from nbsel.solver._lanes import STRIP
from nbsel.solver.graphical._blocks import Solver
from nbsel.solver.graphical._kernels import Blocks
from nbsel.solver.graphical._rows import PANEL
from nbsel.solver.graphical._start import (
    Earlier,
    gather_blocks,
    label_blocks,
    start_cold,
    start_warm,
)

_GROUP = 2**16  # entries of the blocks that are solved together, so that they stay in the cache


class Precision(NamedTuple):
    """The solutions at one penalty. Row m * p + a belongs to node a of problem m."""

    matrix: sparse.csr_array  # exactly symmetric in each problem, on the scale that is fitted
    violation: np.ndarray  # in a large block, one under 1e-9 may be an upper bound


class _Solved(NamedTuple):
    rows: np.ndarray  # the nodes, counted through the stack
    diagonal: np.ndarray  # of K at unit variance
    violation: np.ndarray
    entries: tuple[np.ndarray, ...]  # the rest of K: rows, columns (counted likewise) and values
    fitted: np.ndarray | None  # W, if the next penalty starts from it


class _Last(NamedTuple):
    """The solutions at the last penalty. Row a's coefficients start at `coef.indptr[a]`."""

    rhos: np.ndarray
    earlier: Earlier
    coef: sparse.csr_array
    place: np.ndarray  # work space: each node's place in its new block


def _groups(label: np.ndarray, p: int) -> list[np.ndarray]:
    """Arrays with the nodes of one block in each row and then -1, the largest blocks first.

    Nodes that are alone are left out.
    """
    counts = np.bincount(label)
    strips = -(-counts // STRIP)
    # An odd number of cache lines in a row keeps a column from sharing one cache set.
    widths = STRIP * np.where(strips > 8, strips | 1, strips) * (counts > 1)
    if p <= PANEL:  # no strips are copied then
        widths = np.minimum(widths, p)
    order, ends, groups = np.argsort(label, kind="stable"), counts.cumsum(), []
    for width in np.unique(widths[widths > 0])[::-1].tolist():
        alike = np.flatnonzero(widths == width)
        at = (ends - counts)[alike, None] + np.arange(width)
        rows = np.where(at < ends[alike, None], order.take(at, mode="clip"), -1)
        groups += [rows[span] for span in spans(len(rows), _GROUP // width**2)]
    return groups


def _zeros(count: int, width: int) -> np.ndarray:
    return aligned(count * width, width).reshape(count, width, width)


def _solve_group(blocks: Blocks, rows: np.ndarray, p: int, last: _Last | None) -> Solver:
    """Solve from the last solution, if there is one."""
    if last is None:
        shares, solver = np.empty(len(rows)), Solver(blocks, 0)
        start_cold(blocks, np.arange(len(rows)), np.empty(rows.shape[1]), shares)
    else:
        shares, real = blocks.rho / last.rhos[rows[:, 0] // p], rows >= 0
        start_warm(blocks, rows, last.earlier, shares)
        # Blocks only merge as the penalty falls, so each node's neighbours are in its own.
        nodes, starts = rows[real], last.coef.indptr
        degree = starts[nodes + 1] - starts[nodes]
        solver = Solver(blocks, int(degree.max()) * 3 // 2)
        solver.lassos.degree[real] = degree
        held = np.arange(solver.room) < solver.lassos.degree[..., None]
        at = np.repeat(starts[nodes] - degree.cumsum() + degree, degree) + np.arange(degree.sum())
        last.place[nodes] = np.nonzero(real)[1]
        solver.lassos.member[held] = last.place[last.coef.indices[at]]
        solver.lassos.coef[held] = last.coef.data[at]
    solver.solve(shares < 1e-6)
    return solver


def _remember(label: np.ndarray, groups: list[np.ndarray], solved: list[_Solved]) -> Earlier:
    start, place, offset = np.zeros_like(label), np.zeros_like(label), 0
    for rows in groups:
        at, width = np.flatnonzero(rows >= 0), rows.shape[1]
        start[rows.flat[at]], place[rows.flat[at]] = offset + width * at, at % width
        offset += rows.size * width
    # A node that is alone reads only its own variance, which is then replaced.
    return Earlier(label, start, place, np.concatenate([*(s.fitted for s in solved), [0.0]], None))


def solve_glasso(
    corrs: np.ndarray,
    scales: np.ndarray,
    lams: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    penalize_diagonal: bool = False,
    n_jobs: int | None = None,
) -> list[Precision]:
    """The graphical Lasso of each of a stack of problems, at each column of `lams`.

    Problem m has the covariance matrix `corrs[m] * outer(scales[m], scales[m])` and the positive
    penalties `lams[m]`; decreasing ones are the quickest. A pair's weight is the mean of its two
    in `weights`, whose diagonal plays no part. Raises `NoMaximum` if there is no solution, which
    takes a singular matrix and pairs that are as good as unpenalised.
    """
    (count, p), threads = scales.shape, thread_count(n_jobs)
    corrs, scales = np.ascontiguousarray(corrs), np.ascontiguousarray(scales)
    weights = np.ones((1, p)) if weights is None else np.ascontiguousarray(weights + weights.T) / 2

    units = 1 / scales.ravel()

    def solve(rows: np.ndarray) -> _Solved:
        real, problems = rows >= 0, rows[:, 0] // p
        filled = np.where(real, rows, rows[:, :1])
        matrices = _zeros(*rows.shape), _zeros(*rows.shape)
        sizes = real.sum(axis=1)
        blocks = Blocks(sizes, filled % p, units[filled], rhos[problems], weights, *matrices)
        gather_blocks(corrs, problems, np.where(real, variances[filled], 1.0), blocks)
        solver = _solve_group(blocks, rows, p, last)
        at = np.flatnonzero(solver.entries != 0)
        row = at // solver.room
        column = row - row % rows.shape[1] + solver.lassos.member.take(at)
        entries = rows.take(row), rows.take(column), solver.entries.take(at)
        by_node = rows[real], solver.lassos.diagonal[real], solver.violation[real]
        return _Solved(*by_node, entries, blocks.fitted if warm[step] else None)

    steps, found, last, nodes = lams.shape[1], [], None, np.arange(count * p)
    # Whether the next penalty starts from this one's solution.
    warm = np.append((lams[:, 1:] <= lams[:, :-1]).all(axis=0), False)
    for step in with_progress(range(steps), steps, "solving"):
        rhos, labels = np.ascontiguousarray(lams[:, step] / 2), np.empty((count + 1, p), np.intp)
        label_blocks(corrs, scales, rhos, weights, labels)
        label = (labels[:-1] + p * np.arange(count)[:, None]).ravel()
        groups, largest = _groups(label, p), np.bincount(label).max()
        require_memory(
            (24.0 + 8 * (steps > 1) + 8 * (len(weights) > 1)) * largest**2,
            f"the graphical Lasso on a connected block of {largest:,} variables",
            "use a larger penalty",
        )
        variances = 1 + np.repeat(rhos, p) * units**2 * penalize_diagonal
        # Threads would only get in each other's way unless two of them have real work.
        busy = sum(rows.size * rows.shape[1] > _GROUP // 2 for rows in groups)
        solved = list(thread_map(solve, groups, threads if busy > 1 else 1))
        diagonal, violation = 1 / variances, np.zeros(count * p)
        for group in solved:
            diagonal[group.rows], violation[group.rows] = group.diagonal, group.violation
        parts = zip((nodes, nodes, diagonal), *(group.entries for group in solved), strict=True)
        a, b, values = map(np.concatenate, parts)
        matrix = sparse.csr_array((values * (units[a] * units[b]), (a, b % p)), (count * p, p))
        found.append(Precision(matrix, violation))
        last = None
        if warm[step]:
            a, b, values = (part[len(nodes) :] for part in (a, b, values))
            coef = sparse.csr_array((-values / diagonal[a], (a, b)), (count * p, count * p))
            last = _Last(rhos, _remember(label, groups, solved), coef, np.empty_like(label))
        del solved
    return found
