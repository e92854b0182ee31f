"""The rotation information criterion (Zhao, Liu, Roeder, Lafferty and Wasserman, 2012)."""

from typing import Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import InputError
from nbsel._inputs import whole
from nbsel._resources import thread_map
from nbsel.selection import _chance
from nbsel.selection._result import Selection
from nbsel.selection._task import Task, at_steps
from nbsel.solver._design import spans

_SAME = 1e-12  # shifts by k and by n - k rows give one penalty, up to this share of rounding


def choose(task: Task, rotations: Any = 20) -> Selection:
    """The smallest penalty that stops each correlation in one rotation of the data.

    A rotation pairs each variable with the others some rows further on, which leaves only chance
    correlations.
    """
    if any(given is not None for given in (task.lams, task.n_lams, task.min_ratio, task.weights)):
        raise InputError(
            f"{hints.selector('ric')} computes its penalty directly: it takes no"
            f" {hints.name('lams')},"
            f" {hints.name('n_lams')}, {hints.name('min_ratio')} or weights"
        )
    scores, scale = np.ascontiguousarray(task.scores().T), task.problem.scale
    (p, n), nodes = scores.shape, task.nodes
    shifts = np.arange(1, n)
    if (count := whole(rotations, "rotations", 1)) < n - 1:
        shifts = task.random().choice(shifts, count, replace=False)

    def emptying_penalty(shift: int) -> float:
        turned, largest = np.roll(scores, shift, axis=1), 0.0
        for block in (nodes[part] for part in spans(len(nodes), 2**22 // p)):
            size = np.abs(scores[block] @ turned.T)
            size[np.arange(len(block)), block] = 0.0
            if task.problem.standardize:
                top = task.estimator.scale.at(size.max() / n)
            else:
                top = task.estimator.scale.at(size / n, scale[block, None], scale).max()
            largest = max(largest, float(top))
        return largest

    found = thread_map(emptying_penalty, shifts.tolist(), task.n_jobs, "ric")
    needed = np.array(list(found))
    lams = np.unique(needed)
    lams = lams[np.diff(lams, prepend=-1) > _SAME * lams][::-1].copy()
    if not lams[-1] > 1e-12 * lams[0]:
        raise InputError(
            "a rotation left no correlation at all, as happens in designed or very sparse data, so"
            " RIC gives no penalty; use another method"
        )
    task.notes.append(
        "Rotation information criterion (RIC): the smallest penalty that stops every lone"
        f" correlation in one of {len(shifts)} rotations of the rows, which leave only chance."
    )
    path = task.solve(lams)
    fit = task.fit(lams[-1], at_steps(path, -1))
    if not fit.coef.nnz:
        task.doubt(
            f"RIC chose {lams[-1]:.4g}, beyond the largest penalty of the path: no correlation"
            f" stands out from chance; get more rows, or try {hints.selector('ebic')}"
        )
    table = pd.DataFrame(
        {
            "lam": lams,
            "n_edges": [task.edge_count(coef) for coef in path.coefs],
            "share_empty": (needed <= (1 + _SAME) * lams[:, None]).mean(axis=1),
            "chosen": len(task.nodes) * (lams == lams[-1]),
        }
    )
    remedy = f"RIC lets a few through by design, and {hints.selector('ebic')} fewer"
    return Selection(
        method="ric",
        fit=fit,
        lam=float(lams[-1]),
        table=table,
        criterion="share_empty",
        chance_edges=_chance.report(task, fit, _chance.at_penalty(task, lams[-1]), remedy),
    )
