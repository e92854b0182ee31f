"""Columns that measure their Gaussian variable with an error: ratings, ranks, or another scale.

Such an error shrinks a variable's own edges, and joins its neighbours. Both are judged by their
size in standard errors.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from nbsel import _hints as hints
from nbsel.estimate._problem import Problem
from nbsel.estimate.correlation import MOST_LEVELS
from nbsel.estimate.correlation._measurement import (
    enters_as_it_is,
    is_rating,
    level_counts,
    lost_to_ties,
    rank_error,
    scoring_errors,
    shape_errors,
)
from nbsel.estimate.screens._non_gaussian import bonferroni, ranks_may_help
from nbsel.estimate.screens._rows import examines_rows, positions

MOST_SHIFT = 0.5  # standard errors, at which a 95% interval covers 92% of the time
MOST_BIAS = 0.3  # standard errors, at which a test at 5% rejects 6% of absent edges
_FAINT = 2.5  # standard errors
_HARMLESS = 1.2  # times the usual number of false edges, at Bonferroni's threshold for 5%
MOST_ERROR = 2 / 3  # of a variance given the neighbours
_ROWS = 20_000  # that are looked at for a column's shape
BIASED = (
    "Ratings, ranks or the shapes of columns bias these estimates, so the intervals can miss the"
    " partial correlations of exact Gaussian values."
)
OWN_TRANSFORM = (
    "leave out any column that is computed from others. If a known transform, such as the"
    " logarithm, makes the columns Gaussian, apply it yourself and use Pearson's correlations"
)


def error_shares(problem: Problem, contrast: Any) -> np.ndarray:
    """The share of each residual variance that is such an error."""
    if problem.values is None or contrast is None or not examines_rows():
        return np.zeros(len(problem.names))
    if not (errors := _errors(problem)).any():
        return errors
    contrast = contrast if isinstance(contrast, np.ndarray) else contrast.toarray()
    left = ((contrast @ problem.design.correlation()) * contrast).sum(axis=1)
    return np.minimum(errors * contrast.diagonal() ** 2 / left, 1)


def lasting_shares(problem: Problem, shares: np.ndarray) -> np.ndarray:
    """Those `error_shares`, less the error of ranking itself, which goes as rows are added."""
    if problem.values is None or not problem.recipe.correlation.startswith("npn"):
        return shares
    passing = rank_error(len(problem.values)) / (problem.adjusted.left if problem.adjusted else 1)
    return shares * np.maximum(1 - passing / _errors(problem), 0)


def _errors(problem: Problem, columns: Any = slice(None)) -> np.ndarray:
    """The same as a share of the whole variance, after any adjustment."""
    assert problem.values is not None
    values, adjusted = problem.values[:, columns], problem.adjusted
    if adjusted:
        errors = (adjusted.errors / adjusted.left)[columns]
    else:
        errors = scoring_errors(problem.recipe, values)
    if not (plain := enters_as_it_is(problem.recipe, values)).any():
        return errors
    return np.maximum(errors, plain * shape_errors(values[positions(len(values), _ROWS)]))


def _possible_edges(estimate: np.ndarray, least: float) -> np.ndarray:
    """The partial correlations that are over `least` in size, and 0 for the others."""
    edges = np.where(np.abs(estimate) > least, estimate, 0)
    np.fill_diagonal(edges, 0)
    return edges


def edge_shifts(estimate: np.ndarray, shares: np.ndarray, n: int) -> np.ndarray:
    """For each pair, by how many standard errors those `error_shares` may move its estimate.

    To first order, errors take K diag(shares) K off a precision matrix K that has a unit diagonal.
    """
    if not shares.any():
        return np.zeros(0)
    precision = np.eye(len(shares)) - (edges := _possible_edges(estimate, _FAINT / math.sqrt(n)))
    lost, (a, b) = (precision * shares) @ precision, np.triu_indices(len(shares), 1)
    moved = np.abs(lost[a, b] + edges[a, b] * (lost[a, a] + lost[b, b]) / 2)
    # An estimate that chance made small would pass just when its interval misses. So what the
    # pair's own errors take off is judged at the far end of that interval.
    size = np.minimum(np.nan_to_num(np.abs(estimate[a, b])), 1 - 1e-12)
    far = np.tanh(np.arctanh(size) + 2 / math.sqrt(n))
    own = far * (shares[a] + shares[b]) / 2 * (1 - size**2) / (1 - far**2)
    return np.maximum(moved / (1 - size**2), own) * math.sqrt(n)


def more_misses(shifts: np.ndarray, z: float) -> np.ndarray:
    """How many times as often as by chance a normal deviate with each shift is over z in size."""
    return (special.ndtr(shifts - z) + special.ndtr(-shifts - z)) / (2 * special.ndtr(-z))


def coarse_columns(
    problem: Problem, estimate: np.ndarray, shares: np.ndarray, given_all: bool
) -> tuple[str, ...]:
    """A doubt, if those `error_shares` are large enough to make false edges.

    To condition on a variable b that has an error leaves a part of it in its neighbours a and c.
    By Sherman and Morrison's formula, their partial correlation `estimate` moves by about the
    product of theirs with b, times s / (1 - s) for b's share s. `given_all` is whether the tests
    condition on all other variables, and so are meant to hold for any graph.
    """
    if not shares.any():
        return ()
    n, p = problem.n, len(problem.names)
    if shares[b := int(shares.argmax())] > MOST_ERROR:  # which hides b's own edges, so no formula
        fault, remedy = fault_and_remedy(problem, b)
        return (
            f"{fault} for so close a relation to its neighbours, so edges among those may be false;"
            f" {remedy}",
        )
    # Ranks of Gaussian rows meet every assumption, so even edges too faint to be seen must count.
    # Elsewhere this is a safety net, which should not be set off by noise.
    is_strict = given_all and problem.recipe.correlation.startswith("npn")
    df, least = (n - p, 0.0) if is_strict else (n, _FAINT / math.sqrt(n))
    shares = shares * df / n  # a fit leaves only that much of a residual variance
    edges, z, odds = _possible_edges(estimate, least), bonferroni(p), shares / (1 - shares)
    bias = np.abs((edges * odds) @ edges)
    # The error rates are those of absent edges, so pairs that are edges in any case do not count.
    may_be_absent = (np.abs(edges) <= 3 * bias + z / math.sqrt(df)) & ~np.eye(p, dtype=bool)
    bias *= may_be_absent
    shifts = bias * math.sqrt(df)
    # The mean harm hides one absent edge among many faint ones. The largest shift does not, but it
    # is raised by the noise in the edges, which gives it the variance noise[a] + noise[c].
    noise = edges**2 @ odds**2
    largest = (shifts if is_strict else shifts - 2.5 * np.sqrt(noise + noise[:, None])).max()
    if not bias.any() or (
        largest < MOST_BIAS and more_misses(shifts[may_be_absent], z).mean() < _HARMLESS
    ):
        return ()
    a, c = np.unravel_index(bias.argmax(), bias.shape)
    fault, remedy = fault_and_remedy(problem, int(np.abs(edges[a] * odds * edges[c]).argmax()))
    return (
        f"{fault} for {n:,} observations: that alone can give its neighbours {problem.names[a]!r}"
        f" and {problem.names[c]!r} a partial correlation of {bias[a, c]:.2g}, so weak edges may be"
        f" false; {remedy}",
    )


def fault_and_remedy(problem: Problem, column: int) -> tuple[str, str]:
    """Where that column's error comes from, and how to measure it with less."""
    assert problem.values is not None
    name, kind = repr(problem.names[column]), problem.recipe.correlation
    given = (problem.adjusted.given if problem.adjusted else problem.values)[:, [column]]
    left = problem.adjusted.left[column] if problem.adjusted else 1
    if is_rating(given)[0] or lost_to_ties(given)[0] / left > _errors(problem, [column])[0] / 2:
        fault = f"the values of {name} measure it too coarsely"
        if problem.adjusted:
            return fault, "do not rely on weak edges"
        merge = f"merge its values into at most {MOST_LEVELS} ratings"
        if kind == "polychoric":
            return fault, merge
        use = f"use {problem.recipe.asking_for(correlation='polychoric')}, which is for ratings"
        if problem.n < 2 * len(problem.names):  # that matrix is then mostly indefinite
            use = f"collect more rows and {use}"
        return fault, use if level_counts(given)[0] <= MOST_LEVELS else f"{merge}, and {use}"
    scores = f"use {hints.argument('correlation', 'npn')}"
    if kind in ("pearson", "polychoric"):
        remedy = scores if ranks_may_help(problem) else "replace it by its normal scores"
        return f"{name} is too far from Gaussian", remedy
    fault = f"the ranks of {name} measure it too coarsely"
    return fault, scores if kind == "npn-truncated" else OWN_TRANSFORM
