"""Whether a sample covariance matrix was rounded too coarsely for its number of rows."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nbsel.estimate._problem import Problem

# Standard errors. This adds 4% to the variance of a test statistic, and so about a sixth to the
# false discoveries. Half a standard error doubles them.
_HARMFUL = 0.2
_LOOKED_AT = 100  # variables
_LEAST_VALUES = 7  # fewer were typed as they are, and not rounded


def rounded_too_far(problem: Problem, residuals: Callable[[], Any]) -> tuple[str, ...]:
    """A doubt, if rounding moves the correlation of two residuals by enough to make false edges.

    `residuals()` is the matrix that makes them from the standardised variables.
    """
    if problem.values is not None:
        return ()
    corr = problem.design.correlation()
    # Variances are often given with more digits, so they count only if the rest show nothing.
    for offset in (1, 0) if len(corr) > 4 else (0,):
        some = np.triu_indices(min(len(corr), _LOOKED_AT), offset)
        if found := list(_roundings(corr, problem.design.deviation, problem.n, some)):
            break
    else:
        return ()
    how, steps = max(found, key=lambda rounding: np.median(rounding[1]))
    contrast = residuals()
    contrast = contrast if isinstance(contrast, np.ndarray) else contrast.toarray()
    # Each correlation has an independent error, which is uniform over its step.
    weights = contrast**2 / ((contrast @ corr) * contrast).sum(axis=1, keepdims=True)
    variance = weights @ (np.broadcast_to(steps, corr.shape) ** 2 / 12) @ weights.T
    np.fill_diagonal(variance, 0)
    if math.sqrt(variance.max() * problem.n) <= _HARMFUL:
        return ()
    return (
        f"the matrix seems to be rounded to {how}, which with {problem.n:,} rows is enough to make"
        " false edges; give more digits, or the rows",
    )


def _roundings(
    corr: np.ndarray, deviation: np.ndarray, n: int, some: tuple[np.ndarray, ...]
) -> Iterator[tuple[str, Any]]:
    """Each way in which `some` entries seem rounded, with its steps on the correlation scale."""
    # The correlations may have been rounded before they were given units, and those rounded again.
    # That leaves them near their steps, and far nearer than sampling error would.
    entries = corr[some]
    noise = np.sqrt(np.mean((1 - entries**2) ** 2) / n)
    for step in (0.1, 0.01, 0.001):
        if _lie_on(entries, step, min(0.1, noise / step / 2)):
            yield f"the nearest {step:g}", step
            return
    if step := _common_step(entries):
        yield f"the nearest {step:.3g}", step
    if not 1e-100 < deviation.min() <= deviation.max() < 1e100:
        return
    # Covariances may have been rounded, and then changed from one divisor to the other.
    for divisor in (1, (n - 1) / n, n / (n - 1)):
        units = np.outer(deviation, deviation) * divisor
        cov = corr * units
        if step := _common_step(cov[some]):
            yield f"the nearest {step:.3g}", step / units
        # Errors of 1e-16 must not move an entry such as 10 into the decade below.
        leading = 10.0 ** np.floor(np.log10(np.maximum(np.abs(cov), 1e-300)) + 1e-6)
        if step := _first_step((cov / leading)[some], 0.1 ** np.arange(6)):
            yield f"{1 - math.log10(step):.0f} significant digits", step * leading / units


def _are_whole(units: np.ndarray, slack: Any = None) -> np.ndarray:
    if slack is None:
        slack = np.clip(2e-7 * np.abs(units), 1e-6, 1e-2)  # as single precision leaves
    return np.abs(units - units.round()) < slack


def _lie_on(entries: np.ndarray, step: float, slack: Any = None) -> bool:
    """Whether they are many different multiples of `step`, to within `slack` steps."""
    units = entries / step
    return bool(_are_whole(units, slack).all() and len(np.unique(units.round())) >= _LEAST_VALUES)


def _first_step(entries: np.ndarray, steps: np.ndarray) -> float:
    """The first of the steps on which they lie, or 0. A few entries rule out most."""
    likely = steps[_are_whole(entries[:8, None] / steps).all(axis=0)]
    return next((float(step) for step in likely if _lie_on(entries, step)), 0.0)


def _common_step(entries: np.ndarray) -> float:
    """The step of which all the entries are multiples, or 0."""
    if not (largest := np.abs(entries).max()) > 1e-200:
        return 0.0
    steps = list(10.0 ** (np.floor(np.log10(largest)) - np.arange(12)))
    # After a change of units or of divisor it is no power of ten, but it divides the least gap.
    gaps = np.diff(np.sort(entries))
    gaps = gaps[gaps > 1e-9 * largest]
    # An exact Toeplitz matrix may have a step too, but has only as many values as variables.
    if len(gaps) > min(math.sqrt(2 * len(entries)) + 2, 30):
        steps += list(gaps.min() / np.arange(1, 21))
    return _first_step(entries, np.sort(steps)[::-1])
