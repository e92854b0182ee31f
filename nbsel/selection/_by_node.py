"""The result of a criterion that gives each node a penalty of its own."""

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import counted, listed
from nbsel.selection._result import Selection
from nbsel.selection._task import Task, at_steps
from nbsel.solver._solutions import SparseSolutions


def node_selection(
    task: Task,
    lams: np.ndarray,
    path: SparseSolutions,
    best: np.ndarray,
    columns: dict[str, np.ndarray],
    at_bottom: np.ndarray,
) -> Selection:
    """`best` is each node's step, and `columns` are by step and node, with the criterion first.

    `at_bottom` marks the nodes for which the last step is as good as the chosen one.
    """
    names, steps = np.array(task.problem.node_names, object), np.arange(len(lams))
    weights = None if task.weights is None else task.weights[task.nodes]
    sizes = np.array([np.diff(coef.indptr) for coef in path.coefs])
    most = task.p - 1 if weights is None else np.isfinite(weights).sum(axis=1)
    least = 0 if weights is None else (weights == 0).sum(axis=1)

    def who(nodes: np.ndarray) -> str:
        return f"{task.method} for {counted(nodes.sum(), 'node')} ({listed(names[nodes], 3)})"

    # Beyond an end where a node already has all neighbours, or none, nothing would change for it.
    if (low := at_bottom & (sizes[-1] < most)).any():
        task.doubt_bottom(who(low), lams)
    if (best == 0).all():
        advice = "no neighbour stands out from chance, which is no proof of independence"
        task.doubt_top(f"{task.method} for every node", lams, advice)
    elif task.lams is not None and (high := (best == 0) & (sizes[0] > least)).any():
        task.doubt_top(who(high), lams, f"add larger {hints.name('lams')}")

    criterion = next(iter(columns))
    table = pd.DataFrame(
        {
            "lam": lams,
            "n_edges": [task.edge_count(coef) for coef in path.coefs],
            criterion: columns[criterion].mean(axis=1),
            "chosen": np.bincount(best, minlength=len(lams)),
        }
    )
    by_node = pd.DataFrame(
        {
            "node": np.repeat(names, len(lams)),
            "lam": np.tile(lams, len(names)),
            "n_neighbors": sizes.T.ravel(),
            **{name: values.T.ravel() for name, values in columns.items()},
            "chosen": (best[:, None] == steps).ravel(),
        }
    )
    return Selection(
        method=task.method,
        fit=task.fit(lams[best], at_steps(path, best)),
        lam=lams[best],
        table=table,
        criterion=criterion,
        by_node=by_node,
    )
