"""What makes an audit from data withhold its verdict, once the pairs have been tested."""

import math

import numpy as np

from nbsel.data_audit._contrasts import Contrasts, SampleMoments
from nbsel.data_audit._evidence import Evidence
from nbsel.data_audit._verdict import Decision
from nbsel.estimate._guarantees import AUDIT, TESTS, lack_of_evidence
from nbsel.estimate._problem import Problem
from nbsel.estimate.inference._edge_tests import default_method
from nbsel.estimate.inference._resampled import RESAMPLED
from nbsel.estimate.screens._coarse import OWN_TRANSFORM, coarse_columns
from nbsel.estimate.screens._non_gaussian import skewed_columns

_LEAST_LEFT = 0.1  # of a variance given the neighbours, for normal scores


def unless_in_doubt(
    decision: Decision,
    problem: Problem,
    found: Evidence,
    sample: SampleMoments,
    contrasts: Contrasts,
    shares: np.ndarray,
) -> tuple[Decision, list[str]]:
    """The decision, or none for the first reason to doubt it; and the warnings to give."""
    n, p = problem.n, len(problem.names)
    if doubts := _doubt_scores(problem, found, contrasts):
        return Decision("undecided", "scores"), [*doubts, *found.tails]
    if doubts := _doubt_tails(problem, found, sample, decision):
        return Decision("undecided", "tails"), [*doubts]
    # After the tails, since those also give a column another shape, which ranks would not mend.
    if doubts := coarse_columns(problem, found.estimate, shares, found.exact):
        return Decision("undecided", "scores"), [*doubts]
    if found.doubts:  # with 2p + 10 rows, no search for neighbours is needed
        return Decision("undecided", "search", None, (2 * p + 10) / n), [*found.doubts]
    return decision, []


def doubt_resampled(problem: Problem, found: Evidence, shares: np.ndarray) -> list[str]:
    """For resampled rows, whose standard errors allow for their tails."""
    lack = lack_of_evidence(TESTS, problem.analysis(RESAMPLED, counts_pairs=True))
    doubts = [f"the false discovery rate is not guaranteed: {why}" for why in lack]
    return (
        doubts or [*found.doubts] or [*coarse_columns(problem, found.estimate, shares, found.exact)]
    )


def _doubt_scores(problem: Problem, found: Evidence, contrasts: Contrasts) -> tuple[str, ...]:
    """Ranks and ratings measure a variable with an error, which can make edges."""
    method = default_method(problem.n, len(problem.names))
    if lack := lack_of_evidence(AUDIT, problem.analysis(method, counts_pairs=True)):
        return (f"the audit's error rate is not guaranteed: {lack[0]}",)
    a = int(contrasts.left.argmin())
    if problem.recipe.correlation != "pearson" and contrasts.left[a] < _LEAST_LEFT:
        # Heavy tails would spoil Pearson's correlations too, so those are then no remedy.
        remedy = "" if found.tails else f"; {OWN_TRANSFORM}"
        return (
            f"the neighbours of {problem.names[a]!r} explain {1 - contrasts.left[a]:.1%} of its"
            f" variance, and normal scores are too coarse for so close a relation{remedy}",
        )
    return ()


def _doubt_tails(
    problem: Problem, found: Evidence, sample: SampleMoments, decision: Decision
) -> tuple[str, ...]:
    """Heavy tails in the rows, or else skewed columns; and heavy tails in those that decide."""
    tails = found.tails or skewed_columns(problem)
    return (*tails, *_doubt_pair(problem, found, sample, decision))


def _doubt_pair(
    problem: Problem, found: Evidence, sample: SampleMoments, decision: Decision
) -> tuple[str, ...]:
    """Heavy tails in the few columns that decide, which an average over all columns can hide."""
    if problem.values is None or decision.pair is None:
        return ()
    (a, b), near = decision.pair, np.flatnonzero((signs := found.signs)[decision.pair[0]])
    scores = problem.recipe.unit_scores(problem.values[:, [*near, b]])
    sides = np.column_stack([signs[a, near] / sample.scale[near], sample.corr[near, b]])
    lever, fitted = (scores[:, :-1] @ np.linalg.solve(sample.corr[np.ix_(near, near)], sides)).T
    squares = np.array([lever, scores[:, -1] - fitted]) ** 2
    ratio = squares.prod(axis=0).mean() / squares.mean(axis=1).prod()
    # The second term is about four standard errors.
    if ratio < 1 + max(0.3, 10 / math.sqrt(problem.n)):
        return ()
    return (
        f"{problem.names[b]!r} and the neighbours of {problem.names[a]!r} have heavy tails: the"
        f" score of its standing in for them varies {ratio:.1f} times as much as in Gaussian data,"
        " so its interval is too short; look for outliers and subgroups",
    )
