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
    if problem.values is not None or (digits := _decimals(problem)) is None:
        return ()
    corr, deviation, contrast = problem.design.correlation(), problem.design.deviation, residuals()
    contrast = contrast if isinstance(contrast, np.ndarray) else contrast.toarray()
    reach = ((contrast / deviation) ** 2).sum(axis=1) / ((contrast @ corr) * contrast).sum(axis=1)
    if 10.0**-digits * math.sqrt(np.sort(reach)[-2:].prod() / 12) <= 0.5 / math.sqrt(problem.n):
        return ()
    return (
        f"the matrix seems to be rounded to the nearest {10.0**-digits:g}, which with"
        f" {problem.n:,} rows is enough to make false edges; give more digits, or the rows",
    )


def _decimals(problem: Problem) -> int | None:
    """Those to which the first rows of the matrix seem to have been rounded."""
    corr, deviation = problem.design.correlation(), problem.design.deviation
    if deviation.max() > 1e5:
        return None
    entries = (corr[:100] * np.outer(deviation[:100], deviation)).ravel()
    for digits in range(1, 7):
        units = entries * 10**digits
        if np.abs(units - units.round()).max() < 1e-6 and np.abs(units).max() > 0.5:
            # So few values were typed as they are, and not rounded.
            return digits if len(np.unique(units.round())) >= 7 else None
    return None
