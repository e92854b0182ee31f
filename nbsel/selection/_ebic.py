"""The extended BIC (Chen and Chen, 2008) of each node's regression."""

import math
from typing import Any

import numpy as np

from nbsel._errors import InputError, listed
from nbsel._resources import with_progress
from nbsel.estimate._stages import least_squares, residual_variances
from nbsel.selection._by_node import node_selection
from nbsel.selection._result import Selection
from nbsel.selection._task import Task, within

_EXACT_FIT = 1e-12  # a smaller share of the variance is rounding error


def choose(task: Task, gamma: Any = 0.5) -> Selection:
    """Each node's k neighbours of least n log(RSS / TSS) + k log n + 2 gamma k log(p - 1).

    RSS is that of least squares on those neighbours, so shrinkage does not favour small penalties.
    """
    gamma, problem = within(gamma, "gamma", 0, 10), task.problem
    n, design, scale = problem.n, problem.design, problem.scale
    if problem.repaired:
        raise InputError(
            'method="ebic" cannot use a repaired matrix: it is all but singular, so large'
            ' neighbourhoods would seem to fit perfectly. Use "stars" or "stability", or avoid the'
            ' repair with correlation="npn" or missing="drop"'
        )
    lams = task.deep_grid(wide=1.0, tall=0.1)
    path, violation, rows = task.solve(lams), 0.0, []
    for coef in with_progress(path.coefs, len(lams), "ebic", task.progress):
        refit, k = least_squares(design, scale, coef, task.n_jobs), np.diff(coef.indptr)
        left = np.maximum(residual_variances(design, scale, refit.coefs[0]), _EXACT_FIT)
        value = n * np.log(left) + k * (math.log(n) + 2 * gamma * math.log(task.p - 1))
        # Towards n neighbours RSS goes to 0 whatever the truth, and the criterion with it.
        rows.append(np.where(k <= (n - 1) // 2, value, np.inf))
        violation = float(np.maximum(violation, refit.violation.max()))
    ebic = np.array(rows)
    if len(full := np.flatnonzero(np.isinf(ebic).all(axis=0))):
        raise InputError(
            f"node {listed(problem.names[a] for a in full)} has over {(n - 1) // 2} neighbours at"
            f" every penalty, too many for EBIC with {n} rows; add larger lams"
        )
    # Penalties that give the same neighbours tie, up to rounding. The largest is taken.
    tied = ebic <= ebic.min(axis=0) + 1e-10 * n
    best = tied.argmax(axis=0)
    task.notes.append(f"Extended BIC for each node, with gamma = {gamma:g}.")
    task.doubt_if_uncertified(float(np.maximum(violation, path.violation.max())))
    crowded = np.isinf(ebic[np.minimum(best + 1, len(lams) - 1), np.arange(task.p)])
    if crowded.any():
        task.doubt(
            f"ebic for node {listed(problem.names[a] for a in np.flatnonzero(crowded))} ran into"
            f" its limit of {(n - 1) // 2} neighbours, where it overfits; raise gamma (--gamma)"
        )
    return node_selection(task, lams, path, best, {"ebic": ebic}, tied[-1])
