"""Finding a covariate that still explains the columns after `adjust`, as a curved effect does."""

import math

import numpy as np
from scipy import special

from nbsel._resources import serial_blas
from nbsel.estimate._adjust import Adjusted, residual_rows
from nbsel.estimate._sample import unit

_FALSE_ALARM = 1e-3  # for all covariates together
_HARM = 0.25  # standard errors, by which the effect moves the correlation of two columns
_MOST = 20  # covariates that are tried


def find_curve(adjusted: Adjusted) -> tuple[str, np.ndarray] | None:
    """Such a covariate, and the two columns that it explains best."""
    covariates, (n, p) = adjusted.covariates, adjusted.values.shape
    numeric = np.flatnonzero(~covariates.grouped)[:_MOST]
    if not len(numeric) or n < 20 or p < 2:
        return None
    from nbsel.estimate._correlation import normal_scores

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
            if harm > _HARM and chance < _FALSE_ALARM / len(numeric):
                return covariates.names[k], worst
    return None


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
