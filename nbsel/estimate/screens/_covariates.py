"""Finding what `adjust` leaves of a covariate: an effect that is curved, or that ranks bend."""

import math

import numpy as np
from scipy import special

from nbsel._errors import listed
from nbsel._resources import serial_blas
from nbsel.estimate.correlation._adjust import Adjusted, residual_rows
from nbsel.estimate.correlation._measurement import rank_error
from nbsel.estimate.correlation._recipe import unit
from nbsel.estimate.screens._rows import HARM

_FALSE_ALARM = 1e-3  # for all covariates together
_MATTERS = 0.25  # standard errors, by which the effect moves the correlation of two columns
_BENT = 0.1  # the same for a bend. It is stricter, because bent scores hide most of the bend
_MOST = 20  # covariates that are tried


def find_curve(adjusted: Adjusted) -> tuple[str, np.ndarray] | None:
    """Such a covariate, and the two columns that it explains best."""
    covariates, (n, p) = adjusted.covariates, adjusted.values.shape
    numeric = np.flatnonzero(~covariates.grouped)[:_MOST]
    if not len(numeric) or n < 20 or p < 2:
        return None
    from nbsel.estimate.correlation._ranks import normal_scores

    given = covariates.values[:, numeric]
    scores, values = normal_scores(given, False), unit(np.array(given.T)).T
    curves = np.stack([scores, scores**2, scores**3, values**2], axis=2).reshape(len(given), -1)
    curves, _, lost = residual_rows(curves, adjusted.removed)
    curves[:, lost] = 0
    columns = unit(np.array(adjusted.values.T))
    with serial_blas():
        gram = columns @ columns.T if p < n else columns.T @ columns
        for k, own in zip(numeric, np.split(curves, len(numeric), axis=1), strict=True):
            basis, sizes, _ = np.linalg.svd(unit(np.array(own.T)).T, full_matrices=False)
            if not (df := int((sizes > 1e-6).sum())):
                continue
            shares = np.square(columns @ basis[:, :df]).sum(axis=1)
            worst = np.argsort(-shares)[:2]
            harm = math.sqrt(n * np.maximum(shares[worst] - df / n, 0).prod())
            chance = _pvalue(shares, df, n, np.square(gram).sum())
            if harm > _MATTERS and chance < _FALSE_ALARM / len(numeric):
                return covariates.names[k], worst
    return None


def find_bend(adjusted: Adjusted) -> int | None:
    """A column whose normal scores cannot be a straight effect of numbers plus Gaussian noise.

    Scores are Gaussian over all rows, so that sum must be, and then so must the effect. If it has
    the cumulants k3 and k4, the scores miss the sum by a variance of k3^2 / 18 + k4^2 / 96.
    """
    if adjusted.ranked_among is None or adjusted.kind != "numbers":
        return None
    (n, p), design = adjusted.scores.shape, unit(np.array(adjusted.removed.values.T)).T
    with serial_blas():
        effect = design @ np.linalg.lstsq(design, unit(np.array(adjusted.scores.T)).T, 1e-9)[0]
    squares = n * effect**2
    variance = np.maximum(squares.mean(axis=0), 1e-12)
    third = (squares * effect).mean(axis=0) * math.sqrt(n)
    fourth = (squares * squares).mean(axis=0) - 3 * variance**2
    harm = (third**2 / 18 + fourth**2 / 96) / adjusted.left * math.sqrt(n)
    # The sum of several Gaussian covariates has cumulants by chance, so there the shape must also
    # pass Jarque and Bera's test. One covariate has its own scores, which are exactly Gaussian.
    if len(adjusted.covariates.names) > 1:
        shape = n * (third**2 / variance**3 / 6 + fourth**2 / variance**4 / 24)
        harm[special.chdtrc(2, shape) > _FALSE_ALARM / p] = 0
    return int(harm.argmax()) if harm.max() > _BENT else None


def _pvalue(shares: np.ndarray, df: int, n: int, size: float) -> float:
    """For the shares of the columns that `df` directions explain: by the largest, or by their sum.

    Each is a beta variable. Their sum is nearly a multiple of a chi-square, with the variance that
    `size`, the sum of all squared correlations, gives it.
    """
    p = len(shares)
    largest = p * special.betaincc(df / 2, (n - 1 - df) / 2, min(shares.max(), 1))
    spread = max(size / p - p / (n - 1), 1)  # chance adds 1 / (n - 1) to each squared correlation
    together = special.chdtrc(df * p / spread, (n - 1) * shares.sum() / spread)
    return 2 * min(largest, together)


def curved_effect(names: tuple[str, ...], adjusted: Adjusted) -> str:
    if not (curve := find_curve(adjusted)):
        return ""
    covariate, columns = curve
    return (
        f"the covariate {covariate!r} still explains columns such as"
        f" {listed(names[a] for a in columns)} after the adjustment, because its effect is curved,"
        f" {HARM}. Use Pearson's correlations, and transform the columns until the effect is"
        " straight, or adjust for further terms such as its square"
    )


def bent_scores(names: tuple[str, ...], adjusted: Adjusted) -> str:
    if (column := find_bend(adjusted)) is None:
        return ""
    return (
        f"the covariates move {names[column]!r} in steps or with a long tail, which its normal"
        f" scores bend out of shape, {HARM}. If they have few values, give each combination of"
        " those as a group. Otherwise transform the columns yourself, and use Pearson's"
        " correlations"
    )


def too_little_left(names: tuple[str, ...], adjusted: Adjusted) -> str:
    """Columns that follow the covariates closely have nearly the same ranks, and so the same errors
    in their scores. Those errors are a large part of what is left, and correlate it."""
    if adjusted.ranked_among is None:
        return ""
    least = np.argsort(adjusted.left)[:2]
    left = adjusted.left[least[-1]]
    if rank_error(adjusted.ranked_among) / left * len(adjusted.values) ** 0.5 < 0.7 or left > 0.25:
        return ""
    return (
        f"the adjustment leaves only {left:.1%} of the variance of columns such as"
        f" {listed(names[a] for a in least)}, and normal scores are too coarse for that, {HARM}."
        " If a known transform, such as the logarithm, makes the columns Gaussian, apply it"
        " yourself and use Pearson's correlations"
    )
