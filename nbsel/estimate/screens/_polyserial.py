"""Measurements among ratings, which polyserial correlations take to be exactly Gaussian.

Beside a lopsided rating, even a slight skew or a few values at a floor bias the correlation, and in
either direction. That is far more than such a column costs a Pearson correlation.
"""

import numpy as np
from scipy import special

from nbsel import solver
from nbsel.estimate._problem import Problem
from nbsel.estimate.correlation._measurement import enters_as_it_is, lost_to_ties, shape_errors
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
    unbiased = corr - bias - bias.T
    if np.linalg.eigvalsh(unbiased)[0] > SINGULAR:
        moved = np.abs(_fisher(unbiased) - _fisher(corr))
        if not (moved > MOST_BIAS * error).any():
            return ()
    fault, remedy = fault_and_remedy(problem, int(np.abs(bias).max(axis=1).argmax()))
    return (f"{fault} for polyserial correlations from {len(problem.values):,} rows; {remedy}",)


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
