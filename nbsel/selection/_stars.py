"""StARS (Liu, Roeder and Wasserman, 2010): the densest graph that subsamples still agree on."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel._inputs import probability
from nbsel.selection._resample import (
    Tally,
    draw_subsamples,
    edge_matrix,
    frequency_table,
    subsample_graphs,
)
from nbsel.selection._result import Selection
from nbsel.selection._task import Task


def choose(
    task: Task, subsamples: Any = 20, subsample_size: Any = None, threshold: Any = 0.1
) -> Selection:
    """The last penalty before the variability reaches `threshold`.

    That is the mean over pairs of 4 f (1 - f), where f is the share of subsamples with the edge.
    """
    threshold, n, p = probability(threshold, "threshold"), len(task.rows()), task.p
    usual = math.isqrt(100 * n) if n > 144 else 4 * n // 5
    subsamples = draw_subsamples(task, subsamples, subsample_size, usual)
    lams, total, tally = task.grid(10, 0.1), len(subsamples), Tally(task, "subsamples")
    task.notes.append(
        f"StARS on {total} subsamples of {np.mean([len(rows) for rows in subsamples]):.0f} rows,"
        f" with the variability kept under {threshold:g}."
    )
    counts = [sparse.csr_array((p, p), dtype=np.int32)] * len(lams)
    for graphs in subsample_graphs(task, subsamples, lams, tally):
        counts = [count + graph for count, graph in zip(counts, graphs, strict=True)]
    constant = tally.report()
    disagreement = np.array([c.data.astype(float) @ (total - c.data) for c in counts])
    variability = 8 * disagreement / (total**2 * p * (p - 1))

    over = np.flatnonzero(variability >= threshold)
    best = max(over[0] - 1, 0) if len(over) else len(lams) - 1
    sizes = np.array([edge_matrix(coef, task.rule).nnz for coef in task.solve(lams).coefs])
    # Agreement on a graph of most pairs means little: everything is stable near the complete one.
    calm = np.flatnonzero((variability < threshold) & (sizes > 0) & (sizes <= p * (p - 1) / 4))
    if not len(over):
        task.doubt_bottom("StARS", lams)
    elif len(again := calm[calm > over[0]]):
        end = ", the largest penalty of the path" if best == 0 else ""
        task.doubt(
            f"StARS stopped at {lams[best]:.4g}{end}, but the variability is back under the"
            f" threshold at {lams[again[0]]:.4g}, so strong edges may be missing; give lams"
            ' (--lams) that start there, or use method="ebic"'
        )
    elif best == 0:
        task.doubt_top(
            "StARS",
            lams,
            f"the variability is already {variability[over[0]]:.2g} at {lams[over[0]]:.4g};"
            ' raise n_lams (--n-lams) or threshold (--threshold), or use method="ebic"',
        )

    fit = task.fit(lams[best])
    table = pd.DataFrame(
        {
            "lam": lams,
            "n_edges": sizes,
            "variability": variability,
            "chosen": p * (lams == lams[best]),
        }
    )
    return Selection(
        method="stars",
        fit=fit,
        lam=float(lams[best]),
        table=table,
        criterion="variability",
        limit=threshold,
        frequencies=frequency_table(task, counts[best], total, fit.adjacency),
        constant=constant,
    )
