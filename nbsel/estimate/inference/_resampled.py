"""Partial correlations whose standard errors come from the rows, by the jackknife.

Ratings, ranks and gaps give a correlation matrix that is no Gaussian sample's own, so no formula
has its errors. Parts of the rows are left out in turn. Unlike the bootstrap's samples, each such
matrix is close to the whole one, and so has an inverse too.
"""

from typing import Any

import numpy as np

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import InputError, collecting, counted
from nbsel._inputs import generator
from nbsel._progress import with_progress
from nbsel.estimate._problem import Problem
from nbsel.estimate.correlation._recipe import BY_PAIRS, Recipe, varying
from nbsel.estimate.inference._partials import Partials, classical
from nbsel.estimate.screens._non_gaussian import skewed_columns
from nbsel.estimate.screens._pair_bias import bent_measurements, tied_columns
from nbsel.solver._completion import SINGULAR

RESAMPLED = "resampled"
_PARTS = 200
_LEAST_DISSENT = 5  # the usual least count for a cell of a table
_ROWS_PER_VARIABLE = 10
# The standard errors that a matrix must lie from a singular one. Near that, an estimate's error
# need not shrink as Fisher's z takes it to. At k of them, a 95% interval then reaches only
# k (1 - exp(-2 / k)) towards it, and misses in 7% of samples for k = 3, and in 6% for k = 4.
_CLEAR_FOR_TESTS, _CLEAR_FOR_INTERVALS = 3, 4


def needs_resampling(problem: Problem) -> bool:
    """Whether its correlations were made pair by pair."""
    return problem.values is not None and problem.recipe.by_pairs(problem.values)


def check_tests(problem: Problem, method: str) -> None:
    """Refuse a method whose standard errors do not hold for these rows."""
    recipe, needed = problem.recipe, _ROWS_PER_VARIABLE * len(problem.names)
    if method != RESAMPLED:
        if needs_resampling(problem):
            raise InputError(
                f"the standard errors of {hints.argument('method', method)} do not hold for"
                f" {_made(problem)}; leave out {hints.name('method')} to resample the rows, or"
                f" {_instead(problem)}"
            )
    elif problem.values is None:
        raise InputError("resampling needs the rows of the data, and a covariance matrix has none")
    elif problem.n < needed:
        remedy = _instead(problem) if needs_resampling(problem) else "use another method"
        if recipe.correlation == "polychoric":
            remedy += ". That takes the ratings as they are, and warns if they are too coarse"
        have = f"these rows count as {problem.n:,}"
        if needs_resampling(problem) and problem.n < len(problem.values):
            why = "ratings and gaps" if recipe.correlation == "polychoric" else "gaps"
            have = (
                f"these {len(problem.values):,} rows count as {problem.n:,}, for the pair of"
                f" columns that loses the most to {why}"
            )
        raise InputError(
            f"the standard errors of {_made(problem)} come from resampling, which needs {needed:,}"
            f" observations for {len(problem.names):,} variables, and {have}; {remedy}"
        )


def _made(problem: Problem) -> str:
    if problem.recipe.correlation in BY_PAIRS:
        return hints.argument("correlation", problem.recipe.correlation)
    return "pairwise correlations" if needs_resampling(problem) else "these tests"


def _instead(problem: Problem) -> str:
    assert problem.values is not None
    return problem.recipe.instead_of_pairs(problem.values)


def resampled(problem: Problem, rng: Any, n_jobs: int | None) -> Partials:
    """Its `given` is such that a Gaussian sample would have the jackknife's standard error."""
    assert problem.values is not None
    values, whole = problem.values, classical(problem)
    parts = min(_PARTS, len(values))
    part_of = generator(rng).permutation(len(values)) % parts
    left_out = (_fisher(values[part_of != k], problem.recipe, n_jobs) for k in range(parts))
    total = squares = fourths = products = np.zeros_like(whole.estimate)
    centre, log_dets, variances = _off_diagonal_z(whole.estimate), [], []
    with collecting():  # whatever there is to warn of has been said of all the rows
        for z, spectrum, left in with_progress(left_out, parts, "resampling"):
            moved, log_det = z - centre, np.log(spectrum).sum()
            total, squares = total + moved, squares + moved**2
            fourths, products = fourths + moved**4, products + moved * log_det
            log_dets.append(log_det)
            variances.append(np.append(left, spectrum))
    spread = squares - total**2 / parts
    spread[spread <= 0] = np.nan
    # A partial correlation is a ratio, whose divisor is small and vague if the other variables
    # nearly determine one. Chance can then raise the estimate and the divisor together, which
    # shrinks the standard error just where an edge looks real. So, as in Fieller's method, the
    # error is raised to that at an estimate of 0, by the slope of the log determinant on z.
    slope = (products - total * np.mean(log_dets)) / spread
    variance = (parts - 1) / parts * spread * (1 + np.maximum(centre * slope, 0)) ** 2
    # Fisher's z of a Gaussian sample has the variance 1 / (n - given - 3).
    given = problem.n - 3 - 1 / variance
    # That variance may rest on a few rows, as for a rare answer or a column that is mostly gaps.
    # The ratio is about k + 2 if k parts move the estimate (Satterthwaite), and 6 for two parts.
    error_df = np.clip(3 * squares**2 / np.maximum(fourths, 1e-300) - 5, 1, parts - 1)
    doubts = (*_too_few_dissent(problem, n_jobs), *_not_gaussian(problem, np.sqrt(variance)))
    doubts = doubts or _nearly_singular(problem, variances, _CLEAR_FOR_TESTS)
    said = [f"the tests and intervals are not guaranteed: {why}" for why in doubts]
    vague = () if doubts else _nearly_singular(problem, variances, _CLEAR_FOR_INTERVALS)
    return whole._replace(
        given=given,
        doubts=(*whole.doubts, *said),
        error_df=error_df,
        interval_notes=tuple(f"The intervals may be too short, because {why}." for why in vague),
    )


def _too_few_dissent(problem: Problem, n_jobs: int | None) -> tuple[str, ...]:
    """Leaving out rows cannot show the error of a table that has next to none in a corner."""
    assert problem.values is not None
    if problem.recipe.correlation != "polychoric":
        return ()
    dissent = problem.recipe.pair_correlations(problem.values, n_jobs)[1].dissent
    if dissent.min() >= _LEAST_DISSENT:
        return ()
    a, b = np.unravel_index(dissent.argmin(), dissent.shape)
    rows = counted(int(dissent[a, b]), "row") if dissent[a, b] else "no row"
    return (
        f"the answers of {problem.names[a]!r} and {problem.names[b]!r} depart from a perfect"
        f" relation in {rows}, as with a nearly empty cell in a 2 x 2 table, and a polychoric"
        f" correlation needs {_LEAST_DISSENT} such rows; use more rows, or leave out one item of"
        " such a pair",
    )


def _nearly_singular(problem: Problem, variances: list[np.ndarray], errors: int) -> tuple[str, ...]:
    """A doubt, unless each of these is so many standard `errors` over 0. They are the residual
    variances and then the eigenvalues, with a row for each part that was left out.

    Chance then decides whether the matrix has an inverse, and where it has, the edges are too weak.
    """
    vagueness = np.std(variances, axis=0) * np.sqrt(len(variances) - 1) / np.mean(variances, axis=0)
    if vagueness.max() < 1 / errors:
        return ()
    name = problem.names[int(vagueness[: len(problem.names)].argmax())]
    return (
        f"these correlations are too vague to show how much of {name!r} the other variables leave"
        f" unexplained; use more rows, or {_instead(problem)}",
    )


def _not_gaussian(problem: Problem, error: np.ndarray) -> tuple[str, ...]:
    """Columns whose shapes or ties bias these correlations. Tails alone do no harm."""
    match problem.recipe.correlation:
        case "pearson":
            return skewed_columns(problem)
        case "polychoric":
            return bent_measurements(problem, error)
        case "kendall":
            return tied_columns(problem, error)
    return ()


def _off_diagonal_z(partials: np.ndarray) -> np.ndarray:
    return np.arctanh(np.where(np.eye(len(partials), dtype=bool), 0, partials))


def _fisher(values: np.ndarray, recipe: Recipe, n_jobs: int | None) -> tuple[np.ndarray, ...]:
    """Of some of the rows: Fisher's z of the partial correlations, the eigenvalues, and what the
    other variables leave of each one's variance."""
    if varying(values).all():
        corr = recipe.pair_correlations(values, n_jobs)[0]
        if np.isfinite(corr).all() and (spectrum := np.linalg.eigvalsh(corr))[0] > SINGULAR:
            partials = -solver.split_covariance(inverse := np.linalg.inv(corr))[0]
            return _off_diagonal_z(partials), spectrum, 1 / inverse.diagonal()
    raise InputError(
        "the rows cannot be resampled, since without a few of them the correlations have no"
        " inverse; leave out items that nearly always have one value, that have the most gaps, or"
        " that others nearly determine"
    )


def note_of_resampling(problem: Problem) -> str:
    """How the standard errors were found, and what they assume."""
    assert problem.values is not None
    gaps = " The gaps must fall completely at random." if np.isnan(problem.values).any() else ""
    parts = min(_PARTS, len(problem.values))
    return f"Standard errors are from leaving out {parts} parts of the rows in turn.{gaps}"
