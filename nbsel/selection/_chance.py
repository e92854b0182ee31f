"""How many edges chance alone would give: what the same choice finds on independent columns."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel._errors import counted
from nbsel.estimate._result import GraphFit
from nbsel.selection._resample import design_of
from nbsel.selection._task import Task

_REAL_SHARE = 0.2  # of the edges found, from which chance earns a warning
_ENOUGH_EDGES = 200  # over all copies, which leaves a Monte Carlo error of about 7%
_WORK = 2e9  # multiplications to spend on the correlations of copies


class ChanceEdges(NamedTuple):
    """A mean number of edges, and where it came from."""

    edges: float
    source: str


def noise(task: Task, most: int) -> Iterator[Task]:
    """The task on up to `most` copies of its data that have independent columns.

    Each column is shuffled, which keeps its variance, tails and ties. The seed is fixed, so that
    the figure is a function of the data and takes nothing from the caller's generator.
    """
    problem, stream = task.problem, np.random.default_rng(2006)
    n, p = problem.n if problem.values is not None else task.p, task.p
    recipe = replace(problem.recipe, repair=True)
    for _ in range(int(np.clip(_WORK / (n * p * (p + 300)), 1, most))):
        if problem.values is None:
            values, repaired = None, False
            design = _gaussian(problem.n, problem.design.deviation, stream)
        else:
            values = _shuffled(problem.values, stream)
            design, _, repaired = design_of(values, recipe, task.n_jobs)
        copy = replace(problem, design=design, values=values, recipe=recipe, repaired=repaired)
        yield replace(task, problem=copy, notes=[])


def _shuffled(values: np.ndarray, stream: np.random.Generator) -> np.ndarray:
    """Gaps stay where they are, so that each pair shares as many rows as before."""
    if not np.isnan(values).any():
        return stream.permuted(values, axis=0)
    columns = values.T.copy()
    for column in columns:
        seen = ~np.isnan(column)
        column[seen] = stream.permutation(column[seen])
    return columns.T


def _gaussian(n: int, deviation: np.ndarray, stream: np.random.Generator) -> solver.Design:
    """Independent Gaussian columns, through Bartlett's factor, whose size is free of a large n."""
    p, rank = len(deviation), min(n - 1, len(deviation))
    factor = np.tril(stream.standard_normal((p, rank)), -1)
    np.fill_diagonal(factor, np.sqrt(stream.chisquare(n - 1 - np.arange(rank))))
    return solver.Design(deviation, solver.split_covariance(factor @ factor.T)[0])


def counts_on_noise(task: Task, count: Callable[[Task], float], most: int = 20) -> np.ndarray:
    """`count` of each copy, until their mean is known well enough."""
    counts = []
    for copy in noise(task, most):
        counts.append(count(copy))
        if sum(counts) >= _ENOUGH_EDGES:
            break
    return np.array(counts, float)


def simulated(task: Task, counts: np.ndarray) -> ChanceEdges:
    """The mean of `counts_on_noise`. Few copies cannot show their spread, so it is Poisson's."""
    mean, copies = float(counts.mean()), len(counts)
    se = math.sqrt(max(counts.var(ddof=1) if copies > 1 else 0.0, mean, 1 / copies) / copies)
    what = "Gaussian sample" if task.problem.values is None else "shuffle"
    return ChanceEdges(mean, f"{counted(copies, what)} of the columns, standard error {_shown(se)}")


def at_penalty(task: Task, lam: float | np.ndarray) -> ChanceEdges:
    """The edges of noise at one penalty, or at one for each node."""
    lams = np.broadcast_to(lam, len(task.nodes))[:, None]
    counts = counts_on_noise(task, lambda copy: copy.chosen_edges(copy.solve(lams).coefs[0]))
    return simulated(task, counts)


def report(task: Task, fit: GraphFit, chance: ChanceEdges, remedy: str) -> float:
    """Note the figure, warn if it is a real share of the edges of `fit`, and return it."""
    pairs, figure = task.chosen_pairs(fit.coef[task.nodes]), _shown(chance.edges)
    task.notes.append(
        "If all variables were independent, chance alone would give about"
        f" {figure} edge{'' if figure == '1' else 's'} at these penalties ({chance.source})."
    )
    # True neighbours leave less for chance to explain, so on a clear graph the figure overstates.
    share = _REAL_SHARE * len(pairs)
    if chance.edges >= share > 0 and (weak := _within_chance(task, pairs)) >= share:
        task.doubt(
            f"{task.method} found {counted(len(pairs), 'edge')}, of which {weak:,} had no stronger"
            f" a correlation than noise can have, and chance alone would give about {figure} at the"
            f" same penalties; {remedy}"
        )
    return chance.edges


def _within_chance(task: Task, pairs: np.ndarray) -> int:
    """How many of the pairs are no more correlated than some pair in a copy of noise."""
    copies = (replace(copy.moments(), standardize=True) for copy in noise(task, 10))
    largest = max(copy.first_entry(None)[0] for copy in copies) / 2
    moments, graph = replace(task.moments(), only=None), (np.ones(len(pairs)), tuple(pairs.T))
    groups = moments.neighborhoods(sparse.csr_array(graph, (task.p, task.p)))
    return sum(int((abs(group.correlations()[:, 0, 1:]) <= largest).sum()) for group in groups)


def _shown(count: float) -> str:
    return f"{count:,.0f}" if count >= 10 else f"{round(count, 2):.2g}"
