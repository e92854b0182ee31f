"""Fits on subsets of the rows, reduced to their edges as soon as they are made."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import InputError, listed
from nbsel._graphs import seconded
from nbsel._inputs import MOST_ITEMS, unwrapped, whole
from nbsel._plain import as_list
from nbsel._progress import with_progress
from nbsel._resources import thread_map
from nbsel.estimate.correlation._recipe import LEAST_ROWS, Recipe, pair_deviations, varying
from nbsel.methods._moments import entry_rows
from nbsel.selection._task import Task, largest_violation
from nbsel.solver._solutions import sparse_rows

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_ONE_AT_A_TIME = 2000  # variables, from which a matrix for each thread would take too much memory


@dataclass
class SubsetFit:
    """The regressions on some rows, and what had to be done to get them."""

    coefs: list[sparse.csr_array]  # by penalty, p x p
    constant: np.ndarray
    violation: float = 0.0
    undefined: int = 0  # pairs whose shared rows gave no correlation
    repaired: bool = False
    exact_from: float = np.inf  # the first step at which a residual went to zero


def fit_subset(task: Task, values: np.ndarray, lams: np.ndarray, recipe: Recipe) -> SubsetFit:
    """Fit `values`, with a row of `lams` per node. A constant column is left without edges."""
    p, varies = task.p, varying(values)
    kept, fitted = np.flatnonzero(varies), task.nodes[varies[task.nodes]]
    result = SubsetFit([sparse.csr_array((p, p))] * lams.shape[1], ~varies)
    if len(kept) < 2 or not len(fitted):
        return result
    weights, only = task.weights, np.searchsorted(kept, fitted) if len(fitted) < len(kept) else None
    if len(kept) < p:
        values = values[:, kept]
        weights = None if weights is None else np.ascontiguousarray(weights[np.ix_(kept, kept)])
    design, result.undefined, result.repaired = design_of(values, recipe, task.n_jobs)
    moments = replace(task.moments(), design=design, n=len(values), weights=weights, only=only)
    found = task.estimator.solve(moments, lams[fitted])
    result.violation, result.coefs = largest_violation(found), found.coefs
    exact = np.nonzero(found.flags & solver.NO_RESIDUAL)[0]
    result.exact_from = min(exact.tolist(), default=np.inf)
    if len(fitted) < p:
        result.coefs = [
            sparse.csr_array((coef.data, (fitted[entry_rows(coef)], kept[coef.indices])), (p, p))
            for coef in found.coefs
        ]
    return result


def design_of(
    values: np.ndarray, recipe: Recipe, n_jobs: int | None
) -> tuple[solver.Design, int, bool]:
    """The design of columns that vary, its undefined pairs, and whether it was repaired."""
    if not recipe.by_pairs(values):
        return solver.from_data(recipe.scores(values), n_jobs), 0, False
    corr = recipe.pair_correlations(values, n_jobs)[0]
    undefined = int(np.isnan(corr).sum()) // 2
    corr, note = recipe.semidefinite(
        np.nan_to_num(corr), "a subsample's correlation matrix", values
    )
    return solver.Design(pair_deviations(values, recipe), corr), undefined, bool(note)


def each_subset(
    task: Task, work: Callable[[_Item], _Result], subsets: Sequence[_Item]
) -> Iterator[_Result]:
    """`map`, with the threads shared out over the subsets, or for wide data over the nodes."""
    wide = task.p >= _ONE_AT_A_TIME
    results = map(work, subsets) if wide else thread_map(work, subsets, task.n_jobs)
    return with_progress(results, len(subsets), task.method)


class EdgeCounts:
    """Counts what went wrong in the subsets, to be said once at the end."""

    def __init__(self, task: Task, noun: str) -> None:
        self.task, self.noun = task, noun
        self.constant = np.zeros(task.p, int)
        self.total = self.affected = self.undefined = self.repaired = 0
        self.violation, self.exact_from = 0.0, np.inf

    def add(self, fit: SubsetFit) -> None:
        self.total += 1
        self.constant += fit.constant
        self.affected += bool(fit.constant.any())
        self.undefined += fit.undefined
        self.repaired += fit.repaired
        self.exact_from = min(self.exact_from, fit.exact_from)
        self.violation = float(np.maximum(self.violation, fit.violation))

    def doubt_if_exact(self, step: int) -> None:
        """Warn if the chosen step rests on fits that have no residual."""
        if self.exact_from <= step:
            self.task.doubt(
                f"in some {self.noun} a node's residual goes to zero at the chosen penalty, so its"
                f" neighbours there mean nothing; give larger {hints.name('lams')}, or leave out"
                " duplicate columns and totals"
            )

    def report(self) -> dict[str, int]:
        """Add the task's notes, and return the number of subsets in which a column was constant."""
        task, of = self.task, f"of {self.total} {self.noun}"
        counts = {task.problem.names[a]: int(c) for a, c in enumerate(self.constant) if c}
        if counts:
            task.notes.append(
                f"In {self.affected} {of} a column was constant, and had no edges there:"
                f" {listed(sorted(counts, key=lambda name: -counts[name]))}."
            )
        if self.undefined:
            task.notes.append(
                f"{self.undefined:,} times the rows that a pair shared in one {of} gave it no"
                " correlation, and 0 was used."
            )
        if self.repaired:
            task.notes.append(f"The correlation matrix was repaired in {self.repaired} {of}.")
        task.doubt_if_uncertified(self.violation)
        return counts


def draw_subsamples(task: Task, subsamples: Any, size: Any, default: int) -> Sequence[np.ndarray]:
    """The rows of each subsample: the caller's, checked, or that many drawn without replacement."""
    n = len(task.rows())
    if isinstance(subsamples, (Sequence, np.ndarray)) and not isinstance(subsamples, str):
        if size is not None:
            raise InputError("subsample_size goes with a number of subsamples, not with their rows")
        given = [np.asarray(unwrapped(rows)) for rows in as_list(subsamples)]
        whole(len(given), "the number of subsamples", 2)
        n, places = task.places()
        for k, rows in enumerate(given):
            sound = rows.ndim == 1 and rows.dtype.kind in "iu" and LEAST_ROWS <= len(rows) < n
            if not sound or rows.min() < 0 or rows.max() >= n or len(np.unique(rows)) < len(rows):
                raise InputError(
                    f"subsample {hints.position(k)} must list from {LEAST_ROWS} to {n - 1}"
                    " different"
                    f" rows, as whole numbers from {hints.position(0)} to {hints.position(n - 1)}"
                )
        if task.problem.adjusted:
            given = [np.flatnonzero(np.isin(places, rows)) for rows in given]
            if min(map(len, given)) < LEAST_ROWS:
                raise InputError(f"{hints.name('adjust')} leaves a subsample too few rows")
        return given
    count = whole(subsamples, "subsamples", 2, 10**6)
    size = default if size is None else whole(size, "subsample_size", LEAST_ROWS, MOST_ITEMS)
    if not LEAST_ROWS <= size < n:
        raise InputError(
            f"subsamples of {size} out of {n} rows cannot be used: they need at least {LEAST_ROWS}"
            " rows, and fewer than all"
        )
    stream = task.random()
    return [np.sort(stream.choice(n, size, replace=False)) for _ in range(count)]


def subsample_graphs(
    task: Task, subsamples: Sequence[np.ndarray], lams: np.ndarray, tally: EdgeCounts
) -> Iterator[sparse.csr_array]:
    """For each subsample in turn, its graph at each penalty, as upper triangles in a stack."""
    values, by_node = task.rows(), np.broadcast_to(lams, (task.p, len(lams)))

    def work(rows: np.ndarray) -> SubsetFit:
        fit = fit_subset(task, values[rows], by_node, task.problem.recipe)
        fit.coefs = [_edge_stack([seconded(c, task.problem.nodes) for c in fit.coefs], task.rule)]
        return fit

    for fit in each_subset(task, work, subsamples):
        tally.add(fit)
        yield fit.coefs[0]


def _edge_stack(coefs: list[sparse.csr_array], rule: str) -> sparse.csr_array:
    """One matrix for all steps: with few variables, making a matrix costs more than the fit."""
    p, codes = coefs[0].shape[0], []
    for step, coef in enumerate(coefs):
        a, b = entry_rows(coef).astype(np.int64), coef.indices
        ends = np.sort((step * p + np.minimum(a, b)) * p + np.maximum(a, b))
        again = ends[1:] == ends[:-1]
        codes.append(ends[1:][again] if rule == "and" else np.delete(ends, np.flatnonzero(again)))
    rows, columns = np.divmod(np.concatenate(codes), p)
    sizes = np.bincount(rows, minlength=len(coefs) * p)
    return sparse_rows(sizes, columns.astype(np.int32), np.ones(len(rows), np.int32), p)


def by_step(stack: sparse.csr_array) -> list[sparse.csr_array]:
    """The square matrices of a stack."""
    p = stack.shape[1]
    return [stack[start : start + p] for start in range(0, stack.shape[0], p)]


def frequency_table(
    task: Task, counts: sparse.csr_array, total: int, graph: sparse.csr_array
) -> pd.DataFrame:
    """A row for each pair that a subsample or `graph` has, the most frequent first."""
    both = sparse.coo_array(2 * counts + sparse.triu(graph, 1).astype(np.int32))
    order = np.lexsort((both.col, both.row, -both.data))
    names, code = np.array(task.problem.names, object), both.data[order]
    return pd.DataFrame(
        {
            "source": names[both.row[order]],
            "target": names[both.col[order]],
            "frequency": code // 2 / total,
            "selected": code % 2 == 1,
        }
    )
