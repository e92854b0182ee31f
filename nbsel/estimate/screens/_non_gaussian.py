"""Departures from Gaussian rows that are large enough to take a guarantee away.

Each function works out how much more often chance would then give a false edge, so a departure
that does no harm at this n and p goes unmentioned.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from nbsel import _hints as hints
from nbsel._errors import listed
from nbsel.estimate._problem import Problem
from nbsel.estimate.correlation._recipe import unit
from nbsel.estimate.screens._rows import cells_of, examines_rows, positions

_HARMLESS = 1.5  # times the usual number of false edges, at Bonferroni's threshold for 5%
_ROWS, _COLUMNS = 2048, 24  # that are looked at for heavy tails


def against_level(problem: Problem, lam: float, level: float) -> tuple[str, ...]:
    """Why a correlation would pass lam / 2 by chance more often than `level` allows."""
    if problem.values is None or lam >= 2 or not examines_rows():
        return ()
    n, pairs = problem.n, math.comb(len(problem.names), 2)
    # The normal deviate with the tail of a sample correlation, whose square is a beta variable.
    z = -special.ndtri(special.betaincc(0.5, (n - 2) / 2, lam**2 / 4) / 2)
    if z > 30:
        return ()
    shape = _shape(problem)
    if pairs * _tail_of_skewed(*shape, n, z) > level:
        return (_of_skewed(problem, shape),)
    ratio = _ratio_beyond_chance(problem)
    if ratio > 1 and pairs * 2 * special.ndtr(-z / math.sqrt(ratio)) > level:
        return (_of_heavy_tails(problem, "products of columns", ratio),)
    return ()


def skewed_columns(problem: Problem) -> tuple[str, ...]:
    """A doubt, if the shapes of the columns make the least p-values too small."""
    if problem.values is None or not examines_rows():
        return ()
    z, shape = bonferroni(len(problem.names)), _shape(problem)
    if _tail_of_skewed(*shape, problem.n, z) < _HARMLESS * 2 * special.ndtr(-z):
        return ()
    # In few rows some Gaussian columns look skewed too, and the t test allows for those.
    skewness, excess = shape
    if (skewness**2 / 6 + np.maximum(excess, 0) ** 2 / 24).mean() * problem.n < 6:
        return ()
    return (_of_skewed(problem, shape),)


def bonferroni(p: int) -> float:
    """The normal deviate for 5% over all pairs of p variables."""
    return float(-special.ndtri(0.05 / (p * (p - 1))))


def _shape(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The skewness and the excess kurtosis of each column, as it is fitted."""
    if problem.design.shape is not None:
        return problem.design.shape[1], problem.design.shape[2] - 3
    assert problem.values is not None
    scores = problem.recipe.scores(problem.values)
    cells, counts = unit(np.array(scores.T, float)), (~np.isnan(scores)).sum(axis=0)
    return (cells**3).sum(axis=1) * np.sqrt(counts), (cells**4).sum(axis=1) * counts - 3


def _tail_of_skewed(skewness: np.ndarray, excess: np.ndarray, n: int, z: float) -> float:
    """The mean over pairs of P(|r| sqrt(n) > z), were columns of these shapes independent.

    The third cumulant of r sqrt(n) is the product of the two skewnesses over sqrt(n), and the
    fourth that of the excess kurtoses over n. We take the saddlepoint tail of the Poisson sum of
    jumps, each `jump` up or down, that has those cumulants. For two rare items that sum is exact.
    """
    # The most extreme columns count one by one, and the others in ever larger classes.
    order, p = np.argsort(-np.maximum(excess, skewness**2)), len(excess)
    starts = np.unique((p ** np.linspace(0, 1, 16)).astype(int)) - 1
    sizes = np.diff(starts, append=p)
    squared, fourth = (np.add.reduceat(x[order], starts) / sizes for x in (skewness**2, excess))
    third = np.sqrt(np.outer(squared, squared) / n)
    fourth = np.outer(np.maximum(fourth, 0), np.maximum(fourth, 0)) / n
    jump = np.maximum(np.maximum(np.sqrt(fourth), third), 1e-3)
    up = np.clip((1 + np.array([third, -third]) / jump) / 2, 1e-3, 1 - 1e-3)  # for each tail
    # The saddlepoint t solves a quadratic in y = exp(jump t).
    middle = jump * z + 2 * up - 1
    y = (middle + np.sqrt(middle**2 + 4 * up * (1 - up))) / (2 * up)
    t, curve = np.log(y) / jump, up * y + (1 - up) / y
    root = np.sqrt(2 * (t * z - (curve - 1 - (2 * up - 1) * np.log(y)) / jump**2))
    tails = special.ndtr(-root - np.log(t * np.sqrt(curve) / root) / root).sum(axis=0)
    return float(((np.outer(sizes, sizes) - np.diag(sizes)) * tails).sum() / (p * (p - 1)))


def _of_skewed(problem: Problem, shape: tuple[np.ndarray, np.ndarray]) -> str:
    worst = np.argsort(-np.maximum(shape[1], shape[0] ** 2))[:2]
    remedy = "use more rows, or leave out the most skewed columns"
    if ranks_may_help(problem):
        scores = _normal_scores(problem, worst)
        if (np.abs((scores**3).sum(axis=1)) * math.sqrt(scores.shape[1]) < 0.3).all():
            remedy = f"use {hints.argument('correlation', 'npn')}"
    return (
        f"columns such as {listed(problem.names[a] for a in worst)} are so skewed or long-tailed"
        f" that chance gives them large correlations too often; {remedy}"
    )


def ranks_may_help(problem: Problem) -> bool:
    """Whether normal scores are worth a trial. After an adjustment the columns are gone."""
    plain = problem.recipe.correlation == "pearson" and problem.standardize
    return plain and not problem.adjusted and hints.offers("correlation")


def _normal_scores(problem: Problem, columns: Any) -> np.ndarray:
    """Those columns' normal scores, each as a row of length 1."""
    from nbsel.estimate.correlation._ranks import normal_scores

    assert problem.values is not None
    return unit(normal_scores(problem.values[:, columns].astype(float), False).T)


def _product_ratio(rows: np.ndarray) -> tuple[float, float]:
    """How many times as much products of the variables vary as in Gaussian data, and a bound on
    the standard error of that. `rows` has a centred row for each variable."""
    (p, n), rows = rows.shape, rows / np.maximum(rows.std(axis=1, keepdims=True), 1e-300)
    squares, size = rows**2, np.square(rows @ rows.T / n).sum()
    seen = np.mean(squares.sum(axis=0) ** 2 - (squares**2).sum(axis=0))
    gaussian = p * (p - 1) + 2 * (size - p)
    return seen / gaussian, math.sqrt(24 / n) * size / gaussian


def _ratio_beyond_chance(problem: Problem) -> float:
    """`_product_ratio` of some of the columns as they are fitted, or 1 if chance explains it."""
    assert problem.values is not None
    n, p = problem.values.shape
    cells = cells_of(problem.values, positions(n, _ROWS), positions(p, _COLUMNS))
    ratio, error = _product_ratio(unit(np.ascontiguousarray(problem.recipe.scores(cells.T).T)))
    return ratio if ratio > 1 + 6 * error else 1.0


def heavy_tails(problem: Problem, contrast: Any, method: str) -> tuple[str, ...]:
    """A doubt, if products of residuals vary more than the standard errors of tests assume."""
    if problem.values is None:
        return ()
    scores = problem.recipe.unit_scores(problem.values)
    residuals = contrast @ scores.T
    if method == "classical" and problem.n >= 2 * len(residuals):
        # An extreme row draws the full regressions to itself, which hides its own residuals.
        # With few rows, undoing all of that would raise false alarms on Gaussian data.
        leverage = (residuals * scores.T).sum(axis=0)
        leverage *= len(residuals) / leverage.sum()
        residuals /= np.maximum(1 - leverage, 1 / problem.n) ** (1 if problem.n >= 200 else 0.5)
    ratio = _product_ratio(residuals)[0]
    # At 1.2 a test at 5% rejects 7% of true nulls. The other term is about four standard errors.
    if ratio < 1 + max(0.2, 12 / math.sqrt(residuals.size)):
        return ()
    return (_of_heavy_tails(problem, "products of residuals", ratio),)


def _of_heavy_tails(problem: Problem, what: str, ratio: float) -> str:
    remedy = "look for outliers and subgroups"
    if problem.adjusted:
        remedy = "look for outliers, and for groups or covariates that change the spread"
    # Ranks undo a long tail of each column, but not rows that are large in all columns at once.
    if ranks_may_help(problem):
        columns = positions(len(problem.names), _COLUMNS)
        after, error = _product_ratio(_normal_scores(problem, columns))
        if after < 1 + 2 * error:
            remedy += f", or use {hints.argument('correlation', 'npn')}"
    return (
        f"the rows have heavy tails: {what} vary {ratio:.1f} times as much as in Gaussian data, so"
        f" chance gives too many edges; {remedy}"
    )
