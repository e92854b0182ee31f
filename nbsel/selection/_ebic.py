"""The extended BIC (Chen and Chen, 2008) of each node's regression."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import InputError, listed
from nbsel._inputs import within
from nbsel.estimate._penalty import pair_tail
from nbsel.estimate.correlation._recipe import MORE_DIGITS
from nbsel.estimate.screens._rows import examines_rows
from nbsel.selection import _chance
from nbsel.selection._by_node import node_selection
from nbsel.selection._result import Selection
from nbsel.selection._task import Task, at_steps, largest_violation
from nbsel.selection._unexplained import unexplained
from nbsel.selection._whole_graph import by_likelihood
from nbsel.solver._solutions import SparseSolutions

_EXACT_FIT = 1e-12  # a smaller share of the variance is rounding error
_USUAL_GAMMA = 0.5


def choose(task: Task, gamma: Any = None) -> Selection:
    """Each node's k neighbours of least n log(RSS / TSS) + k log n + 2 gamma k log(p - 1).

    RSS is that of least squares on those neighbours, so shrinkage does not favour small penalties.
    An estimator of the whole graph pays log n + 4 gamma log p for each edge.
    """
    problem, n, p = task.problem, task.problem.n, task.p
    gamma = None if gamma is None else within(gamma, "gamma", 0, 100)
    if problem.repaired:
        remedy = MORE_DIGITS
        if problem.values is not None:
            remedy = (
                f"use {hints.selector('stars')} or {hints.selector('stability')}, or to avoid the"
                f" repair {problem.recipe.instead_of_pairs(problem.values)}"
            )
        raise InputError(
            f"{hints.selector('ebic')} cannot use a repaired matrix: it is all but singular, so"
            f" large neighbourhoods would seem to fit perfectly; {remedy}"
        )
    if not task.estimator.by_node:
        # Shrinkage leaves a chance edge a gain of about 2 at any n and p, far under this price.
        gamma = _USUAL_GAMMA if gamma is None else gamma
        task.notes.append(f"Extended BIC for the whole graph, with gamma = {gamma:g}.")
        return replace(by_likelihood(task, math.log(n) + 4 * gamma * math.log(p)), gamma=gamma)
    origin = f", the default for n = {n:,} and p = {p:,}" if gamma is None else ""
    gamma = default_gamma(n, p) if gamma is None else gamma
    task.notes.append(f"Extended BIC for each node, with gamma = {gamma:g}{origin}.")
    return replace(_for_each_node(task, math.log(n) + 2 * gamma * math.log(p - 1)), gamma=gamma)


def default_gamma(n: int, p: int) -> float:
    """The least gamma, from 0.5, at which noise is expected to give at most half an edge.

    A lone edge lowers the criterion if -n log(1 - r^2) exceeds its price, log n + 2 gamma
    log(p - 1). That is the same event at both ends, so the rule does not matter, and for
    independent Gaussian columns 1 - r^2 is Beta((n - 2)/2, 1/2). Where pairs are so few that half
    an edge would be many, each gets a probability of 5%.
    """
    if p == 2:  # gamma plays no part
        return _USUAL_GAMMA
    tail = min(1 / (p * (p - 1)), 0.05)
    price = -n * math.log(special.betaincinv((n - 2) / 2, 0.5, tail))
    gamma = (price - math.log(n)) / (2 * math.log(p - 1))
    # Rounded up, so that the value in the notes repeats the run.
    return max(_USUAL_GAMMA, math.ceil(100 * gamma) / 100)


def _for_each_node(task: Task, price: float) -> Selection:
    names, n = task.problem.node_names, task.problem.n
    lams, path, ebic, tied = _criterion(task, price)
    if len(full := np.flatnonzero(np.isinf(ebic).all(axis=0))):
        raise InputError(
            f"node {listed(names[a] for a in full)} has over {(n - 1) // 2} neighbours at"
            f" every penalty, too many for EBIC with {n} rows; add larger {hints.name('lams')}"
        )
    best = tied.argmax(axis=0)
    task.doubt_if_uncertified(largest_violation(path))
    crowded = np.isinf(ebic[np.minimum(best + 1, len(lams) - 1), np.arange(len(names))])
    if crowded.any():
        task.doubt(
            f"ebic for node {listed(names[a] for a in np.flatnonzero(crowded))} ran into"
            f" its limit of {(n - 1) // 2} neighbours, where it overfits; raise"
            f" {hints.name('gamma')}"
        )
    result = node_selection(task, lams, path, best, {"ebic": ebic}, tied[-1])
    chance = _chance.report(task, result.fit, *_by_chance(task, price))
    return replace(result, chance_edges=chance)


def _criterion(
    task: Task, price: float
) -> tuple[np.ndarray, SparseSolutions, np.ndarray, np.ndarray]:
    """The penalties, the path, the criterion by step and node, and where that is least."""
    lams = task.deep_grid(wide=1.0, tall=0.1)
    n, path = task.problem.n, task.solve(lams)
    # Towards n neighbours RSS goes to 0 whatever the truth, and the criterion with it.
    left = unexplained(task.problem.design, task.nodes, path.coefs, (n - 1) // 2, task.n_jobs)
    sizes = np.array([np.diff(coef.indptr) for coef in path.coefs])
    ebic = n * np.log(np.maximum(left, _EXACT_FIT)) + price * sizes
    # Penalties that give the same neighbours tie, up to rounding. The largest is taken.
    return lams, path, ebic, ebic <= ebic.min(axis=0) + 1e-10 * n


def _by_chance(task: Task, price: float) -> tuple[_chance.ChanceEdges, str]:
    """The edges of noise at this price, and the remedy if they are many.

    The penalties were chosen to suit these very correlations, so it is the price that carries over.
    """
    n, p = task.problem.n, task.p
    squared, pairs = -math.expm1(-price / n), task.open_pairs()
    expected = pairs * pair_tail(squared, n, task.problem.recipe.correlation)

    def whole_choice(copy: Task) -> float:
        if copy.problem.repaired:  # which `choose` would refuse, for its many perfect fits
            return strong_pairs(copy)
        try:
            _, path, _, tied = _criterion(copy, price)
        except InputError:  # a shuffle of few answers can leave no correlation, and so no path
            return 0.0
        return copy.chosen_edges(at_steps(path, tied.argmax(axis=0)).coefs[0])

    def strong_pairs(copy: Task) -> float:
        cut = np.full((p, 1), 2 * math.sqrt(squared))
        found = solver.solve_graph(
            copy.problem.design, n, cut, nodes=task.nodes, n_jobs=task.n_jobs
        )
        return task.edge_count(found.coefs[0]) * pairs / task.pairs

    if expected > max(
        2, len(task.nodes) / 20
    ):  # chance edges are no longer alone: each helps others in
        counts = _chance.counts_on_noise(task, whole_choice, 5)
        remedy = f"raise {hints.name('gamma')}, or leave it at its default"
        return _chance.simulated(task, counts), remedy
    surer, done = f"raise {hints.name('gamma')} to be surer", task.problem.analysis("")
    # The formula counts lone edges, by one law for all pairs. But a chance neighbour helps others
    # in, which shows where one end is enough; pairs with gaps differ in their rows; and rare
    # answers give a long negative tail.
    by_one_end = task.rule == "or" or len(task.nodes) < p
    by_pairs = done.gaps == "pairwise" or done.correlation == "polychoric"
    if (by_one_end or by_pairs) and examines_rows():  # which a simulation has no use for
        return _chance.simulated(task, _chance.counts_on_noise(task, whole_choice)), surer
    if task.problem.values is not None:
        counts = _chance.counts_on_noise(task, strong_pairs, 3)
        if special.pdtrc(max(counts.sum() - 1, 0), expected * len(counts)) < 1e-3 < counts.sum():
            recipe, remedy = task.problem.recipe, f"raise {hints.name('gamma')}"
            if recipe.correlation == "pearson":
                remedy = f"try {recipe.asking_for(correlation='npn')}, or {remedy}"
            return _chance.simulated(task, counts), (
                "that is more than Gaussian columns give, as happens with heavy tails and rare"
                f" values: {remedy}"
            )
    return _chance.ChanceEdges(expected, "for Gaussian columns"), surer
