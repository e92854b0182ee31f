"""Whether the level of eq. (9) holds for a fit.

Theorem 3 needs a node's residual to have an ordinary sample correlation with each variable of
another component, and so one of variance 1 / n.
"""

from functools import partial

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import warn
from nbsel.estimate import _guarantees
from nbsel.estimate._penalty import level_penalty, pair_tail
from nbsel.estimate._problem import Problem, as_note
from nbsel.estimate.screens._non_gaussian import against_level
from nbsel.estimate.screens._rounded import rounded_too_far
from nbsel.methods._method import Method


def checked_level(method: Method, problem: Problem, level: float) -> tuple[float | None, list[str]]:
    """`level` if it holds, and otherwise None, with a warning. The list has notes for the fit."""
    if problem.doubts:  # said already, and among the notes
        return None, []
    analysis = problem.analysis(method.name)
    reasons = _guarantees.lack_of_evidence(_guarantees.LEVEL, analysis, problem.recipe.may_drop)
    lam = level_penalty(level, problem.n, len(problem.names))
    if not reasons and not problem.standardize:
        reasons = _doubt_variances(method, problem, lam, level)
    reasons = reasons or rounded_too_far(problem, partial(_residuals, method, problem))
    if not (reasons := reasons or against_level(problem, lam, level)):
        return level, []
    used = "the default penalty" if method.penalty is None else "the penalty for that level"
    doubt = f"{used} was used, but the guarantee of its level does not hold: {reasons[0]}"
    warn(doubt)
    return None, [as_note(doubt)]


def _residuals(method: Method, problem: Problem) -> np.ndarray:
    """What the penalty is set against: each variable, or if it is relative each residual."""
    corr = problem.design.correlation()
    if method.relative and problem.n > len(corr):
        return np.linalg.inv(corr + 1e-6 * np.eye(len(corr)))
    return np.eye(len(corr))


def _doubt_variances(method: Method, problem: Problem, lam: float, level: float) -> tuple[str, ...]:
    """For unstandardised columns: why their variances void the level, if they do."""
    scale, n, p = problem.scale, problem.n, len(problem.names)
    # Chance gradients grow with the predictor's deviation, which the method's units may allow for.
    units = method.units(scale) * (scale if method.relative else 1)
    second, first = np.argsort(scale)[-2:]
    largest_other = np.where(scale == scale[first], scale[second], scale[first])
    if (units >= scale * largest_other * 0.999).all():
        return ()
    # The theorem's sum over nodes and predictors, with the variances that this sample has.
    cuts = lam / 2 * (units / scale).min() / scale
    if (p - 1) * pair_tail(cuts**2, n).sum() <= level:
        return ()
    return (
        "the penalty assumes predictors of variance at most 1, and column"
        f" {problem.names[first]!r} has {scale[first] ** 2:.3g}; standardise, or give"
        f" {hints.name('lam')}",
    )
