"""The extended BIC (Chen and Chen, 2008) of each node's regression."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel._errors import InputError, listed
from nbsel._resources import thread_map, with_progress
from nbsel.estimate._stages import correlations_among
from nbsel.selection._by_node import node_selection
from nbsel.selection._result import Selection
from nbsel.selection._task import Task, within
from nbsel.solver._design import spans

_EXACT_FIT = 1e-12  # a smaller share of the variance is rounding error


def choose(task: Task, gamma: Any = 0.5) -> Selection:
    """Each node's k neighbours of least n log(RSS / TSS) + k log n + 2 gamma k log(p - 1).

    RSS is that of least squares on those neighbours, so shrinkage does not favour small penalties.
    """
    gamma, problem = within(gamma, "gamma", 0, 10), task.problem
    n = problem.n
    if problem.repaired:
        raise InputError(
            'method="ebic" cannot use a repaired matrix: it is all but singular, so large'
            ' neighbourhoods would seem to fit perfectly. Use "stars" or "stability", or avoid the'
            ' repair with correlation="npn" or missing="drop"'
        )
    lams = task.deep_grid(wide=1.0, tall=0.1)
    path, cost = task.solve(lams), math.log(n) + 2 * gamma * math.log(task.p - 1)

    def criterion(coef: sparse.csr_array) -> np.ndarray:
        # Towards n neighbours RSS goes to 0 whatever the truth, and the criterion with it.
        left = _unexplained(problem.design, coef, (n - 1) // 2)
        return n * np.log(np.maximum(left, _EXACT_FIT)) + cost * np.diff(coef.indptr)

    rows = thread_map(criterion, path.coefs, task.n_jobs)
    ebic = np.array(list(with_progress(rows, len(lams), "ebic", task.progress)))
    if len(full := np.flatnonzero(np.isinf(ebic).all(axis=0))):
        raise InputError(
            f"node {listed(problem.names[a] for a in full)} has over {(n - 1) // 2} neighbours at"
            f" every penalty, too many for EBIC with {n} rows; add larger lams"
        )
    # Penalties that give the same neighbours tie, up to rounding. The largest is taken.
    tied = ebic <= ebic.min(axis=0) + 1e-10 * n
    best = tied.argmax(axis=0)
    task.notes.append(f"Extended BIC for each node, with gamma = {gamma:g}.")
    task.doubt_if_uncertified(float(path.violation.max()))
    crowded = np.isinf(ebic[np.minimum(best + 1, len(lams) - 1), np.arange(task.p)])
    if crowded.any():
        task.doubt(
            f"ebic for node {listed(problem.names[a] for a in np.flatnonzero(crowded))} ran into"
            f" its limit of {(n - 1) // 2} neighbours, where it overfits; raise gamma (--gamma)"
        )
    return node_selection(task, lams, path, best, {"ebic": ebic}, tied[-1])


def _unexplained(design: solver.Design, support: sparse.csr_array, most: int) -> np.ndarray:
    """RSS / TSS of least squares on each node's neighbours; infinite if it has over `most`."""
    sizes = np.diff(support.indptr)
    left = np.where(sizes <= most, 1.0, np.inf)
    for k in np.unique(sizes[(sizes > 0) & (sizes <= most)]).tolist():
        alike = np.flatnonzero(sizes == k)
        for part in spans(len(alike), min(256, 2**20 // k**2)):
            nodes = alike[part]
            near = support.indices[support.indptr[nodes, None] + np.arange(k)]
            corr = correlations_among(design, np.column_stack([nodes, near]))
            # The solver keeps a node's neighbours linearly independent.
            theta = np.linalg.solve(corr[:, 1:, 1:], corr[:, 1:, :1])
            left[nodes] -= (theta * corr[:, 1:, :1]).sum(axis=(1, 2))
    return left
