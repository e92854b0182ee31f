"""StARS (Liu, Roeder and Wasserman, 2010): the densest graph that subsamples still agree on."""

import math
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._inputs import probability
from nbsel.selection import _chance
from nbsel.selection._resample import (
    EdgeCounts,
    by_step,
    draw_subsamples,
    frequency_table,
    subsample_graphs,
)
from nbsel.selection._result import Selection
from nbsel.selection._task import Task, at_steps
from nbsel.solver._solutions import SparseSolutions

_CLEAR = 0.05  # the most that chance may give, as a share of the edges of a clear graph


def choose(
    task: Task, subsamples: Any = 20, subsample_size: Any = None, threshold: Any = 0.1
) -> Selection:
    """The last penalty before the variability reaches `threshold`.

    That is the mean over pairs of 4 f (1 - f), where f is the share of subsamples with the edge.
    """
    threshold, n = probability(threshold, "threshold"), len(task.rows())
    usual = math.isqrt(100 * n) if n > 144 else 4 * n // 5
    subsamples = draw_subsamples(task, subsamples, subsample_size, usual)
    lams = task.grid(10, max(0.1, task.least_ratio(min(map(len, subsamples)))))
    total, tally = len(subsamples), EdgeCounts(task, "subsamples")
    task.notes.append(
        f"StARS on {total} subsamples of {np.mean([len(rows) for rows in subsamples]):.0f} rows,"
        f" with a threshold of {threshold:g} for the variability of the edges between them."
    )
    counts = by_step(reduce(add, subsample_graphs(task, subsamples, lams, tally)))
    constant = tally.report()
    disagreement = np.array([c.data.astype(float) @ (total - c.data) for c in counts])
    variability = 4 * disagreement / (total**2 * task.pairs)

    path = task.solve(lams)
    sizes = np.array([task.edge_count(coef) for coef in path.coefs])
    best = _stop(task, lams, path, variability, threshold)
    tally.doubt_if_exact(best)
    fit = task.fit(lams[best], at_steps(path, best))
    remedy = f"lower {hints.name('threshold')}{task.or_ebic()}"
    chance = _chance.report(task, fit, _chance.at_penalty(task, lams[best]), remedy)
    table = pd.DataFrame(
        {
            "lam": lams,
            "n_edges": sizes,
            "variability": variability,
            "chosen": len(task.nodes) * (lams == lams[best]),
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
        chance_edges=chance,
    )


def _stop(
    task: Task, lams: np.ndarray, path: SparseSolutions, variability: np.ndarray, threshold: float
) -> int:
    """The chosen step, with a warning if it is in doubt."""
    calm = variability < threshold
    if calm.all():
        task.doubt_bottom("StARS", lams)
        return len(lams) - 1
    crossing = int(calm.argmin())
    best = max(crossing - 1, 0)
    sizes = np.array([task.chosen_edges(coef) for coef in path.coefs])
    if not sizes[best] and (clear := _clear(task, lams, sizes)).any():
        return _further(task, lams, clear, calm)
    # Agreement on a graph of most pairs means little: everything is stable near the complete one.
    again = np.flatnonzero(calm & (sizes > 0) & (sizes <= task.pairs / 2))
    if len(again := again[again > crossing]):
        end = ", the largest penalty of the path" if best == 0 else ""
        task.doubt(
            f"StARS stopped at {lams[best]:.4g}{end}, but the variability is back under the"
            f" threshold at {lams[again[0]]:.4g}, so strong edges may be missing; give"
            f" {hints.name('lams')} that start there{task.or_ebic()}"
        )
    elif best == 0:
        task.doubt_top(
            "StARS",
            lams,
            f"the variability is already {variability[crossing]:.2g} at {lams[crossing]:.4g};"
            f" raise {hints.name('n_lams')} or {hints.name('threshold')}{task.or_ebic()}",
        )
    return best


def _clear(task: Task, lams: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each step, whether its graph has edges, and far more than chance would give."""
    chance = [
        [copy.chosen_edges(coef) for coef in copy.solve(lams).coefs]
        for copy in _chance.noise(task, 20)
    ]
    return np.mean(chance, axis=0) < _CLEAR * sizes


def _further(task: Task, lams: np.ndarray, clear: np.ndarray, calm: np.ndarray) -> int:
    """Where to stop when the true edges, by entering together, crossed the threshold themselves."""
    passed = "StARS passed over the empty graph, where the entry of strong edges would stop it"
    if not (good := clear & calm).any():
        best = int(np.flatnonzero(clear)[-1])
        task.doubt(
            f"{passed}, but no later graph is both stable and clear of noise. It took the last"
            f" clear one, at {lams[best]:.4g}, where the variability is over the threshold"
            f"{task.or_ebic('; compare')}"
        )
        return best
    best = int(good.argmax())
    while best + 1 < len(lams) and good[best + 1]:
        best += 1
    task.notes.append(f"{passed}, and went on to where the variability is under the threshold.")
    return best
