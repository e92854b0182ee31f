"""The limits of the methods that regress each node on the others."""

from dataclasses import replace

import numpy as np

from nbsel.population._dense import Dense
from nbsel.population._limit import Limit, marks, minimize
from nbsel.population._population import Population
from nbsel.population._stability import BOUNDARY, LARGEST_BLOCK, by_length, first_zero


def lasso_limit(population: Population) -> Limit:
    """The limit of eq. (3), and of any method that is eq. (3) at a penalty of each node's own.

    |S_a(b)| > 1 says that a keeps a false neighbour, but not which: that is read from the limit
    problem, with H = Sigma. It is solved on a few candidates, and checked against all variables.
    """
    return population.limit(_limit)


def consistent_limit(population: Population) -> Limit:
    """The limit of a method that recovers every fixed model, by pruning a first Lasso."""
    first, nothing = lasso_limit(population), marks([], population.p)
    holds: list[str | None] = ["holds"] * len(first.at)
    ones = np.ones(len(holds))
    return replace(
        first, condition=np.nan, nodes=holds, margin=ones, kept=nothing, tied=nothing, gap=""
    )


def _limit(population: Population) -> Limit:
    stability, sigma, p = population.stability, population.sigma, population.p
    margin, vanishing = np.abs(1 - stability.largest), stability.vanishing.copy()
    kept: dict[int, np.ndarray] = {}
    tied: dict[int, np.ndarray] = {}
    negative: dict[int, np.ndarray] = {}
    gap, left = "", np.flatnonzero(np.diff(stability.over.indptr))
    working = (stability.over + (population.signs[population.at] != 0))[left]
    diagonal = population.precision.diagonal()
    while len(left):
        if not isinstance(sigma, Dense) and (wide := np.diff(working.indptr) > LARGEST_BLOCK).any():
            gap = f"an unstable node has over {LARGEST_BLOCK:,} neighbours or rivals"
            left, working = left[~wide], working[~wide]
            continue
        working.sort_indices()
        at, solutions = population.at[left], working.astype(float)
        entries = population.precision[np.repeat(at, np.diff(working.indptr)), working.indices]
        for rows, stored in by_length(working):
            sets = working.indices[stored]
            thetas = -entries[stored] / diagonal[at[rows], None]
            for row, where, block, theta in zip(
                rows, stored, sigma.blocks(sets), thetas, strict=True
            ):
                i, true = left[row], theta != 0
                u, distance = _solve_node(block, theta)
                solutions.data[where], near = u, distance <= BOUNDARY
                kept[i] = working.indices[where][~true & ~near & (u != 0)]
                negative[i] = working.indices[where][~true & ~near & (u < 0)]
                tied[i] = working.indices[where][near]
                margin[i] = distance[~near].min(initial=1.0)
                vanishing[i] = first_zero(theta[true], u[true])
        outside = sigma.survey(solutions, working + stability.closure[left], 1 - BOUNDARY)
        margin[left] = np.minimum(margin[left], 1 - outside.largest)
        again = np.diff(outside.over.indptr) > 0
        for i in left[again]:
            del kept[i], tied[i], negative[i]
        left, working = left[again], (working + outside.over)[again]
    nodes = stability.predictions()
    margin[[word is None for word in nodes]] = 0.0
    kept_marks, tied_marks, negative_marks = (
        marks([np.array([np.full(len(b), population.at[i]), b]) for i, b in found.items()], p)
        for found in (kept, tied, negative)
    )
    condition = float(stability.largest.max())
    found = (condition, population.at, nodes, margin, vanishing, kept_marks, tied_marks, gap)
    return Limit(*found, negative=negative_marks)


def _solve_node(cov: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u among the candidates, and how far each non-neighbour is from entering or leaving."""

    def solve(active: np.ndarray, signs: np.ndarray) -> np.ndarray:
        u = np.zeros(len(cov))
        u[active] = np.linalg.solve(cov[active][:, active], signs[active])
        return u

    true, signs = theta != 0, np.sign(theta)
    u, pull = minimize(solve, cov.dot, true, signs, solve(true, signs), BOUNDARY / 2)
    active, distance = true | (u != 0), 1 - np.abs(pull)
    # Held at zero, an active variable's gradient would exceed the penalty by this share.
    distance[active] = np.abs(u[active]) / np.linalg.inv(cov[active][:, active]).diagonal()
    distance[true] = np.inf
    return u, distance
