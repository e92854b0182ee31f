"""Stability selection (Meinshausen and Bühlmann, 2010): the edges that most half-samples have."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import InputError
from nbsel._inputs import positive, within
from nbsel.estimate._as_fits import as_fits
from nbsel.estimate._guarantees import STABILITY, lack_of_evidence, statement
from nbsel.estimate._result import GraphFit
from nbsel.estimate.screens._rows import positions
from nbsel.methods._moments import entry_rows
from nbsel.report._formats import rounded_up
from nbsel.selection import _chance
from nbsel.selection._resample import (
    EdgeCounts,
    by_step,
    draw_subsamples,
    frequency_table,
    subsample_graphs,
)
from nbsel.selection._result import Selection
from nbsel.selection._task import Task

_LEAST_SUBSAMPLES = 10


def choose(
    task: Task, subsamples: Any = 100, threshold: Any = 0.9, false_edges: Any = None
) -> Selection:
    """Edges whose frequency reaches `threshold` at some penalty down to the chosen one.

    If a half-sample selects q of the P pairs at one or more of those penalties, on average, the
    expected number of false edges is at most q^2 / ((2 threshold - 1) P). The chosen penalty is the
    smallest that keeps this within `false_edges`.
    """
    if within(threshold, "threshold", 0.5, 1) == 0.5:
        raise InputError(
            f"{hints.name('threshold')} must be over 0.5, where the bound on false edges is"
            " infinite"
        )
    n, p, pairs = len(task.rows()), task.p, _eligible_pairs(task)
    budget = min(5, pairs / 10) if false_edges is None else positive(false_edges, "false_edges")
    subsamples = draw_subsamples(task, subsamples, None, n // 2)
    if max(len(rows) for rows in subsamples) > n // 2:
        raise InputError(f"the bound on false edges needs subsamples of at most {n // 2} rows")
    divisor = (2 * threshold - 1) * pairs
    fixed = task.lams is not None or task.min_ratio is not None
    lams = task.grid(25, 0.0 if fixed else _reach(task, math.sqrt(budget * divisor)))
    total, tally = len(subsamples), EdgeCounts(task, "subsamples")

    stack, selected = sparse.csr_array((len(lams) * p, p), dtype=np.int32), np.zeros(len(lams))
    for graphs in subsample_graphs(task, subsamples, lams, tally):
        stack = stack + graphs
        steps, a = np.divmod(entry_rows(graphs), p)
        first = np.unique(a.astype(np.int64) * p + graphs.indices, return_index=True)[1]
        selected += np.bincount(steps[first], minlength=len(lams)).cumsum()
    counts = by_step(stack)
    for step in range(1, len(lams)):
        counts[step] = counts[step].maximum(counts[step - 1])
    bounds = (selected / total) ** 2 / divisor
    best = max(int((bounds <= budget).sum()) - 1, 0)
    needed = math.ceil(threshold * total - 1e-9)

    by_luck = pairs * _chance_of_stable(selected[best] / total / pairs, total, needed)
    on_noise = partial(_stable_edges, subsamples, lams[best], needed)
    chance = _chance.simulated(task, _chance.counts_on_noise(task, on_noise, 5))
    task.notes.append(f"Stability selection: edges in at least {needed} of {total} half-samples.")
    if is_bounded := _is_bounded(task, subsamples, bounds[best], by_luck, chance.edges):
        task.notes[-1] += f" {statement(STABILITY, bound=rounded_up(bounds[best], 3))}"
    constant = tally.report()
    if bounds[0] > budget:
        task.doubt(
            f"even at the largest penalty of the path, {lams[0]:.4g}, the bound is {bounds[0]:.3g}"
            f" false edges, over the {budget:.3g} asked for; give larger {hints.name('lams')}"
        )
    elif best == 0:
        advice = f"raise {hints.name('n_lams')} or {hints.name('false_edges')}"
        task.doubt_top("stability selection", lams, advice)
    elif best == len(lams) - 1:
        task.doubt_bottom("stability selection", lams)

    tally.doubt_if_exact(best)
    fit = _fit_on(task, counts[best] >= needed, lams[best])
    table = pd.DataFrame(
        {
            "lam": lams,
            "n_edges": [int((count.data >= needed).sum()) for count in counts],
            "q": selected / total,
            "bound": bounds,
            "chosen": len(task.nodes) * (lams == lams[best]),
        }
    )
    return Selection(
        method="stability",
        fit=fit,
        lam=float(lams[best]),
        table=table,
        criterion="bound",
        limit=budget,
        frequencies=frequency_table(task, counts[best], total, fit.adjacency),
        bound=float(bounds[best]) if is_bounded else None,
        constant=constant,
        chance_edges=_chance.report(task, fit, chance, f"lower {hints.name('false_edges')}"),
    )


def _chance_of_stable(share: float, total: int, needed: int) -> float:
    """For an absent edge that a half-sample selects with chance `share`, the chance that `needed`
    of `total` half-samples do.

    The theorem is about the frequency over all half-samples, and with few an edge can pass the
    threshold by luck. A half-sample's score is (z + e) / sqrt(2), where z is that of all the rows
    and e is its own. Given z, the count is binomial.
    """
    z, step = np.linspace(-12, 12, 2401, retstep=True)
    cut = -np.sqrt(2) * special.ndtri(share / 2)
    each = np.minimum(special.ndtr(z - cut) + special.ndtr(-z - cut), 1)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return float((density * special.bdtrc(needed - 1, total, each)).sum() * step)


def _is_bounded(
    task: Task, subsamples: Sequence[np.ndarray], bound: float, by_luck: float, on_noise: float
) -> bool:
    """Whether the bound is guaranteed. If the options are why not, there is a warning.

    `by_luck` and `on_noise` are false edges: those that a finite number of subsamples lets pass,
    and those found in shuffled columns.
    """
    reasons = lack_of_evidence(STABILITY, task.problem.analysis(task.estimator.name))
    if len(subsamples) < _LEAST_SUBSAMPLES:  # the theorem is about the share of all half-samples
        reasons += (f"it needs {hints.name('subsamples')} to be at least {_LEAST_SUBSAMPLES}",)
    elif by_luck > bound:
        more = f"raise {hints.name('subsamples')} or {hints.name('threshold')}"
        reasons += (f"with so few subsamples, edges pass this threshold by luck; {more}",)
    elif _overlap_too_much(
        [subsamples[k] for k in positions(len(subsamples), 300)], len(task.rows())
    ):
        reasons += ("the subsamples overlap more than random ones do; let nbsel draw them",)
    elif on_noise > bound:
        reasons += (
            "shuffled columns get more edges than it allows, so chance favours some pairs;"
            " standardise the columns, and leave out those with the most gaps or the rarest values",
        )
    if reasons and not task.problem.doubts:
        task.doubt(f"the bound on false edges is not guaranteed: {reasons[0]}")
    return not reasons and not task.problem.doubts


def _overlap_too_much(subsamples: Sequence[np.ndarray], n: int) -> bool:
    """Two random ones share a hypergeometric number of rows, whose excess over its mean has a mean
    square of half its variance."""
    sizes = np.array([len(rows) for rows in subsamples])
    marks = np.ones(sizes.sum()), np.concatenate(subsamples), np.append(0, sizes.cumsum())
    chosen, pairs = sparse.csr_array(marks, (len(sizes), n)), np.triu_indices(len(sizes), 1)
    mean, left = np.outer(sizes, sizes) / n, 1 - sizes / n
    excess = np.maximum((chosen @ chosen.T).toarray() - mean, 0)
    return bool((excess**2 / (mean * np.outer(left, left)))[pairs].mean() > 3)


def _stable_edges(subsamples: Sequence[np.ndarray], lam: float, needed: int, task: Task) -> int:
    """How many edges `needed` of the subsamples have. It stops once none can get there."""
    counts = sparse.csr_array((task.p, task.p), dtype=np.int32)
    graphs = subsample_graphs(task, subsamples, np.array([lam]), EdgeCounts(task, "subsamples"))
    for done, graph in enumerate(graphs, 1):
        counts = counts + graph
        if counts.data.max(initial=0) + len(subsamples) - done < needed:
            return 0
    return int((counts.data >= needed).sum())


def _eligible_pairs(task: Task) -> int:
    """The pairs that can become edges."""
    given = np.ones(1) if task.weights is None else task.weights[task.nodes]
    given = given[np.isfinite(given)]
    if len(np.unique(given)) != 1 or not given.all():
        raise InputError(
            "the bound of stability selection needs all pairs to be treated alike, so its weights"
            " may only exclude some: use 1 and infinity"
        )
    if not (pairs := task.open_pairs()):
        raise InputError("weights excludes every pair, so there is nothing to select")
    return pairs


def _reach(task: Task, q: float) -> float:
    """How far the path must go: to where all rows give over q edges, for half give more."""
    top, ratio = task.top(), 0.8
    while ratio > 0.002:
        if task.edge_count(task.solve(np.array([top * ratio])).coefs[0]) > q:
            break
        ratio *= 0.8
    return 0.8 * ratio


def _fit_on(task: Task, stable: sparse.csr_array, lam: float) -> GraphFit:
    """No one penalty need give the stable graph, so its coefficients are by least squares."""
    support = sparse.csr_array(stable + stable.T)
    if task.weights is not None:
        support.data[np.isinf(task.weights[entry_rows(support), support.indices])] = 0
        support.eliminate_zeros()
    found, lams = (
        task.moments().least_squares(support[task.nodes]),
        np.full((len(task.nodes), 1), lam),
    )
    plain = replace(methods.lookup(methods.DEFAULT), name="least squares")
    return as_fits(task.problem, found, lams, task.rule, plain)[0]
