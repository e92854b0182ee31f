"""Whether a sample covariance matrix was rounded too coarsely for its number of rows."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nbsel.estimate._problem import Problem


def rounded_too_far(problem: Problem, residuals: Callable[[], Any]) -> tuple[str, ...]:
    """A doubt, if rounding moves the correlation of two residuals nearly as much as chance does.

    `residuals()` is the matrix that makes them from the standardised variables.
    """
    if problem.values is not None:
        return ()
    # Either the covariances were rounded, or the correlations from which they were then made.
    corr, own = problem.design.correlation(), problem.design.deviation
    scales = [own, np.ones(len(own))] if own.max() <= 1e5 else [np.ones(len(own))]
    found = [(_decimals(corr[:100] * np.outer(scale[:100], scale)), scale) for scale in scales]
    if not (found := [pair for pair in found if pair[0]]):
        return ()
    digits, deviation = max(found, key=lambda pair: 10.0 ** -pair[0] / np.median(pair[1]) ** 2)
    contrast = residuals()
    contrast = contrast if isinstance(contrast, np.ndarray) else contrast.toarray()
    reach = ((contrast / deviation) ** 2).sum(axis=1) / ((contrast @ corr) * contrast).sum(axis=1)
    if 10.0**-digits * math.sqrt(np.sort(reach)[-2:].prod() / 12) <= 0.5 / math.sqrt(problem.n):
        return ()
    return (
        f"the matrix seems to be rounded to the nearest {10.0**-digits:g}, which with"
        f" {problem.n:,} rows is enough to make false edges; give more digits, or the rows",
    )


def _decimals(entries: np.ndarray) -> int:
    """Those to which the entries seem to have been rounded, or 0."""
    for digits in range(1, 7):
        units = entries * 10**digits
        slack = np.clip(2e-7 * np.abs(units), 1e-6, 1e-2)  # as single precision leaves
        if (np.abs(units - units.round()) < slack).all() and np.abs(units).max() > 0.5:
            # So few values were typed as they are, and not rounded.
            return digits if len(np.unique(units.round())) >= 7 else 0
    return 0
