"""Shapes and ties that bias a correlation by far more than they would Pearson's.

Polyserial correlations take a measurement to be exactly Gaussian. Beside a lopsided rating, even a
slight skew or a few values at a floor bias them, and in either direction. Kendall's tau-b is raised
by ties.
"""

import numpy as np
from scipy import special

from nbsel import solver
from nbsel.estimate._problem import Problem
from nbsel.estimate.correlation._measurement import (
    enters_as_it_is,
    is_rating,
    lost_to_ties,
    shape_errors,
)
from nbsel.estimate.correlation._polychoric import normal_density, thresholds
from nbsel.estimate.correlation._recipe import Recipe, unit
from nbsel.estimate.screens._coarse import MOST_BIAS, fault_and_remedy
from nbsel.solver._completion import SINGULAR

_SKEWED = 3.3  # standard errors, which a Gaussian column passes in about 1 of 1,000 samples


def bent_measurements(problem: Problem, error: np.ndarray) -> tuple[str, ...]:
    """A doubt, if the shapes or the ties of measurements move some partial correlation too far.

    `error` has the standard errors of those, on Fisher's scale.
    """
    assert problem.values is not None
    values = problem.values.astype(float)
    corr, is_measured = problem.design.correlation(), enters_as_it_is(problem.recipe, values)
    cuts = {b: _finite_thresholds(values[:, b]) for b in np.flatnonzero(~is_measured).tolist()}
    bias = np.zeros(corr.shape)
    for a in np.flatnonzero(is_measured):
        bias[a] = _bias(values[:, a], corr[a], cuts)
    np.fill_diagonal(bias, 0)
    if _is_harmless(corr, corr - bias - bias.T, error):
        return ()
    fault, remedy = fault_and_remedy(problem, int(np.abs(bias).max(axis=1).argmax()))
    return (f"{fault} for polyserial correlations from {len(problem.values):,} rows; {remedy}",)


def tied_columns(problem: Problem, error: np.ndarray) -> tuple[str, ...]:
    """The same doubt for Kendall's correlations.

    Tau-b divides by the share of pairs of rows that are not tied. Rounding to steps of d standard
    deviations ties about 0.28 d of those pairs, but takes only a multiple of d^2 off the numerator.
    So the numerator alone, which is tau-a, shows how far the estimate is off.
    """
    assert problem.values is not None
    untied = np.array([_untied_share(column) for column in problem.values.T])
    corr = problem.design.correlation()
    by_tau_a = np.sin(np.arcsin(np.clip(corr, -1, 1)) * np.sqrt(np.outer(untied, untied)))
    np.fill_diagonal(by_tau_a, 1)
    if _is_harmless(corr, by_tau_a, error):
        return ()
    a = int(((1 - untied) * np.abs(corr - by_tau_a).max(axis=1)).argmax())
    remedy = f"use {problem.recipe.asking_for(correlation='npn')}, which ties disturb less"
    if is_rating(problem.values[:, [a]])[0]:
        remedy = fault_and_remedy(problem, a)[1]
    return (
        f"the values of {problem.names[a]!r} measure it too coarsely for Kendall's correlations"
        f" from {len(problem.values):,} rows; {remedy}",
    )


def _untied_share(column: np.ndarray) -> float:
    """Of the pairs of rows that have a value."""
    counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
    return float(1 - special.comb(counts, 2).sum() / special.comb(counts.sum(), 2))


def _is_harmless(corr: np.ndarray, unbiased: np.ndarray, error: np.ndarray) -> bool:
    """Whether the two matrices have the same partial correlations, to a part of their `error`."""
    if np.linalg.eigvalsh(unbiased)[0] <= SINGULAR:
        return False
    return not (np.abs(_fisher(unbiased) - _fisher(corr)) > MOST_BIAS * error).any()


def _finite_thresholds(rating: np.ndarray) -> np.ndarray:
    counts = np.unique(rating[~np.isnan(rating)], return_counts=True)[1]
    return thresholds(counts)[1:-1]


def _is_bent(column: np.ndarray) -> bool:
    """Whether its skewness, or its shape apart from its ties, is not Gaussian beyond chance."""
    # The skewness of n Gaussian values has the variance 6 / n, and is root n times this sum.
    skewness = len(column) * (unit(column.T) ** 3).sum() / np.sqrt(6)
    return bool(abs(skewness) > _SKEWED or shape_errors(column) > 1.5 * lost_to_ties(column))


def _bias(column: np.ndarray, corr: np.ndarray, cuts: dict[int, np.ndarray]) -> np.ndarray:
    """Return the bias in each of a measurement's correlations `corr`.

    `cuts` has the thresholds of the columns that are ratings. The measurement is taken to be an
    increasing function of a Gaussian variable z, which its sorted values trace out.
    """
    seen = np.sort(column[~np.isnan(column)])[:, None]
    gaussian = Recipe("npn").scores(np.arange(len(seen), dtype=float)[:, None])
    if not _is_bent(seen):  # its shape is then chance, which the standard errors allow for
        seen = Recipe("npn").scores(seen)
    seen, z = Recipe().unit_scores(np.hstack([seen, gaussian])).T
    # A correlation is the mean of z times what z predicts of the other column, suitably scaled.
    bias = corr * np.mean((seen - z) * z)
    for b, own in cuts.items():
        answer = special.ndtr((corr[b] * z[:, None] - own) / np.sqrt(1 - corr[b] ** 2)).sum(axis=1)
        bias[b] = np.mean((seen - z) * answer) / max(normal_density(own).sum(), 1e-300)
    return bias


def _fisher(corr: np.ndarray) -> np.ndarray:
    """Return Fisher's z of the partial correlations, up to their sign."""
    partials = solver.split_covariance(np.linalg.inv(corr))[0]
    return np.arctanh(partials - np.diag(partials.diagonal()))
