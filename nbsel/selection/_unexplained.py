"""Least squares on each node's neighbours, at every step of a path."""

import math

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel._resources import thread_map
from nbsel.solver._design import spans
from nbsel.solver._jit import kernel


def unexplained(
    design: solver.Design,
    nodes: np.ndarray,
    path: list[sparse.csr_array],
    most: int,
    n_jobs: int | None,
) -> np.ndarray:
    """RSS / TSS by step and node; infinite where a node has over `most` neighbours."""
    p, gram = len(design.deviation), design.corr is not None
    source = design.corr if gram else design.rows
    offsets = np.cumsum([0] + [coef.nnz for coef in path[:-1]])
    starts = np.array([coef.indptr for coef in path], np.int64) + offsets[:, None]
    columns = np.concatenate([coef.indices for coef in path], dtype=np.int32)
    width = min(most, int(np.diff(starts).max()))
    left = np.empty((len(path), len(nodes)))

    def fill(block: slice) -> None:
        scratch = np.empty((width, width)), np.empty(width), np.empty(width, np.intp)
        state = np.zeros(p, np.int8)
        _follow(
            source, gram, nodes, starts, columns, block.start, block.stop, *scratch, state, left
        )

    list(thread_map(fill, spans(len(nodes), 128), n_jobs))
    return left


@kernel
def _follow(
    source: np.ndarray,
    gram: bool,
    nodes: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    first: int,
    last: int,
    factor: np.ndarray,
    explained: np.ndarray,
    order: np.ndarray,
    waiting: np.ndarray,
    left: np.ndarray,
) -> None:
    """Keep a Cholesky factor of the neighbours in their order of entry.

    A step then costs only the rows of those that enter, and of those after one that leaves.
    """
    for a in range(first, last):
        size = 0
        for step in range(len(starts)):
            begin, end = starts[step, a], starts[step, a + 1]
            if end - begin > len(order):
                left[step, a] = np.inf
                continue
            for t in range(begin, end):
                waiting[columns[t]] = 1
            sound, count = size, 0
            for i in range(size):
                if waiting[order[i]]:
                    order[count], waiting[order[i]] = order[i], 0
                    count += 1
                else:
                    sound = min(sound, i)
            for t in range(begin, end):
                if waiting[columns[t]]:
                    order[count], waiting[columns[t]] = columns[t], 0
                    count += 1
            size = count
            for i in range(sound, size):
                row, b, pivot = factor[i], order[i], 1.0
                for j in range(i + 1):  # the last turn is for the node itself
                    other = order[j] if j < i else nodes[a]
                    value = source[b, other] if gram else 0.0
                    for t in range(0 if gram else source.shape[1]):
                        value += source[b, t] * source[other, t]
                    earlier = factor[j] if j < i else explained
                    for t in range(j):
                        value -= row[t] * earlier[t]
                    if j < i:
                        row[j] = value * factor[j, j]
                        pivot -= row[j] * row[j]
                    else:  # the diagonal holds reciprocals; a dependent neighbour adds nothing
                        row[i] = 1 / math.sqrt(pivot) if pivot > 1e-15 else 0.0
                        explained[i] = value * row[i]
            share = 1.0
            for i in range(size):
                share -= explained[i] * explained[i]
            left[step, a] = share
