"""The audit from data: checking the input, and putting the parts together."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import methods, solver
from nbsel._errors import InputError, warn
from nbsel._inputs import choice, flag, probability
from nbsel._resources import require_memory, serial_blas
from nbsel.data_audit._contrasts import Contrasts, SampleMoments, lower_ends, upper_ends
from nbsel.data_audit._evidence import Evidence, critical, evidence
from nbsel.data_audit._pairs import default_negligible, pair_table
from nbsel.data_audit._result import DataAudit
from nbsel.data_audit._verdict import Decision, decide, growth_to_show, largest
from nbsel.estimate._fit import solve
from nbsel.estimate._guarantees import AUDIT, JOINT_COVERAGE, is_granted, lack_of_evidence
from nbsel.estimate._penalty import default_penalty, wanted_penalties
from nbsel.estimate._problem import Problem, as_note, prepare
from nbsel.estimate._result import RULES
from nbsel.estimate.correlation._recipe import Recipe
from nbsel.estimate.inference._edge_tests import default_method, refuse_pair_by_pair
from nbsel.estimate.screens._non_gaussian import (
    OWN_TRANSFORM,
    SHRUNKEN,
    coarse_columns,
    error_shares,
    is_shrunken,
    skewed_columns,
)
from nbsel.estimate.screens._rounded import rounded_too_far
from nbsel.report._formats import rounded_up

_UNREAD = "A matrix cannot show whether its rows were independent and Gaussian; that is assumed."
_LEAST_LEFT = 0.1  # of a variance given the neighbours, for normal scores
_WORTH_SEEING = 0.1  # the partial correlation for which rows are planned, if no edge is shown


def audit(
    data: Any = None,
    *,
    cov: Any = None,
    n: int | None = None,
    lam: Any = None,
    rule: str = "and",
    negligible: float | None = None,
    standardize: bool = True,
    correlation: str = "pearson",
    missing: str = "error",
    repair: bool = False,
    adjust: Any = None,
    nodes: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> DataAudit:
    """Judge from a sample whether the Lasso can find its graph, and which edges to believe.

    The Lasso finds the neighbours of a variable a only if no other variable b can stand in for
    them. To score that, regress b on the neighbours of a, and add up the coefficients, each with
    the sign of that neighbour's edge to a. Meinshausen and Bühlmann (2006) write this sum
    :math:`S_a(b)`. The Lasso's condition, their Assumption 6, is that every such score is under 1
    in size, where b is no neighbour of a.

    The audit finds the edges by tests that do not need the condition, and estimates the scores on
    those. No sample can see every edge, so the verdict is about the edges that this one shows. It
    is the true graph's too, unless that has an edge weaker than the result's ``unseen``. The rows
    must be independent and Gaussian.

    Parameters
    ----------
    data : DataFrame, array or `nbsel.io.Table`, optional
        As in `nbsel.fit`.
    cov, n
        Instead of `data`, a sample covariance or correlation matrix and its number of rows. For a
        matrix that is known exactly, use `nbsel.GaussianModel.audit`.
    lam, rule
        Those of the Lasso whose graph is compared with the rows, with the defaults of `nbsel.fit`.
        They have no effect on the verdict.
    negligible : float, optional
        A pair is "ruled out" if its partial correlation is surely at most this in size. By default
        it is about the smallest size that the rows can rule out for most absent edges, and at most
        0.5.
    standardize
        As in `nbsel.fit`. The scores depend on it.
    correlation : {"pearson", "npn"}, default "pearson"
        As in `nbsel.fit`. Normal scores get no verdict if a variable's neighbours explain over 90%
        of its variance, because they can then make a false edge.
    missing : {"error", "drop"}, default "error"
        As in `nbsel.fit`.
    repair : bool, default False
        A matrix that needs repair is refused whatever this is.
    nodes : str, int or list of them, optional
        Judge only the regressions of these variables, such as a response. The verdict is then about
        stand-ins for their neighbours, and only the pairs with an end among them are tested, as in
        `edge_tests`.
    adjust, n_jobs, progress
        As in `nbsel.fit`.

    Returns
    -------
    DataAudit
        The verdict, the method to use, and a judgement of every pair.

    Raises
    ------
    InputError
        For correlations whose standard errors do not hold: Spearman, Kendall, polychoric and
        pairwise ones, those of truncated scores, and a matrix that needs repair.

    Warns
    -----
    NbselWarning
        For each reason to doubt the standard errors. The verdict is then "undecided".

    See Also
    --------
    edge_tests : The tests that find the edges.
    nbsel.validation.audit_errors : Measure how often the verdict is wrong on a model.

    Notes
    -----
    :doc:`The audit from data </docs/methods/audit>` has the method, its error rates and its limits.

    Examples
    --------
    In this model X1 and X4 have no edge, but each can stand in for the neighbours of the other:

    >>> import nbsel
    >>> rows = nbsel.models.diamond(0.6).sample(2000, rng=0)
    >>> audit = nbsel.audit(rows)
    >>> audit.verdict, audit.method, round(audit.lower, 2), round(audit.upper, 2)
    ('fails', 'stepwise', 1.13, 1.22)
    >>> audit.pairs[["source", "target", "kind", "estimate", "stands_in_for"]].round(2)
      source target       kind  estimate stands_in_for
    0     X2     X3  supported     -0.69
    1     X2     X4  supported      0.60
    2     X1     X3  supported      0.60
    3     X3     X4  supported      0.59
    4     X1     X2  supported      0.57
    5     X1     X4   stand-in      0.02        X3, X2
    """
    recipe = Recipe(correlation, missing, repair, adjust, takes_pairwise=False)
    choice(rule, "rule", RULES)
    negligible = None if negligible is None else probability(negligible, "negligible")
    progress = flag(progress, "progress")
    problem = _checked(data, cov, n, standardize, n_jobs, recipe, nodes)
    n, names, p, faults = problem.n, problem.names, len(problem.names), problem.doubts
    lasso = methods.lookup(methods.DEFAULT)
    usual = default_penalty(lasso, None, n, p) * lasso.units(problem.scale)
    lams = wanted_penalties(usual if lam is None else lam, problem, nodes)
    require_memory(260.0 * p**2, f"an audit of {p:,} variables", "use fewer variables")
    with serial_blas():
        found = evidence(problem, n_jobs, progress)
        (graph,) = solve(problem, lams[:, None], rule, None, n_jobs, progress, lasso)
        contrast, shares = found.contrast, error_shares(problem, found.contrast)
        doubts = [] if contrast is None else [*rounded_too_far(problem, lambda: contrast)]
        if faults or doubts:
            found = replace(found, margin=np.full((p, p), np.nan), z=np.full((p, p), np.nan))
        sample = SampleMoments(problem.design.correlation(), n, problem.scale, found.inflation)
        signs = found.signs
        contrasts = Contrasts.of(sample, signs, found.nodes)
        unseen = float(np.max(found.bound, where=np.triu((signs == 0) & found.judged), initial=0))
        decision = Decision("undecided", "data")
        if not (faults or doubts):
            decision = decide(sample, found, contrasts, unseen)
            decision, doubts = _unless_in_doubt(decision, problem, found, sample, contrasts, shares)
        negligible = negligible or default_negligible(found)
        pairs = pair_table(names, sample, found, contrasts, graph.adjacency.toarray(), negligible)
    for doubt in doubts:
        warn(doubt)
    size = np.nan_to_num(np.abs(contrasts.stability))
    ends = size, lower_ends(contrasts, contrasts.estimated), upper_ends(contrasts)
    most, lower, upper = (float(end.max()) if signs.any() else math.nan for end in ends)
    worst = decision.pair if decision.verdict == "fails" else largest(size) if most > 0 else None
    notes = [_UNREAD] if problem.values is None else []
    covers = is_granted(JOINT_COVERAGE, problem.analysis(default_method(n, p), counts_pairs=True))
    if is_shrunken(found.estimate, shares, n):
        notes, covers = [*notes, SHRUNKEN], False
    repeated = [*map(as_note, faults)]  # the result has them as doubts
    return DataAudit(
        verdict=decision.verdict,
        reason=decision.reason,
        max_stability=most,
        lower=lower,
        upper=upper,
        worst=None if worst is None else (names[worst[0]], names[worst[1]]),
        unseen=unseen,
        negligible=negligible,
        pairs=pairs,
        method=methods.DEFAULT if decision.verdict == "holds" else methods.REMEDY,
        rows_needed=_rows(problem.rows_for(n * decision.growth)),
        rows_for_pairs=_rows(problem.rows_for(n * _growth_for_pairs(pairs))),
        names=names,
        nodes=problem.targets,
        n=n,
        exact=found.exact,
        inflation=found.inflation,
        lam=float(lams[0]) if lams.min() == lams.max() else None,
        rule=rule,
        notes=(*(note for note in problem.notes if note not in repeated), *notes),
        doubts=(*faults, *doubts),
        _covers=covers and not faults and not doubts,
        _correlation=correlation,
        _problem=Problem(solver.Design(problem.design.deviation, sample.corr), names, n, True),
    )


def _checked(
    data: Any, cov: Any, n: Any, standardize: bool, n_jobs: int | None, recipe: Recipe, nodes: Any
) -> Problem:
    """The input, if the standard errors can hold for it."""
    refuse_pair_by_pair("audit", recipe)
    unknown = f"the standard errors of {hints.function('audit')} do not hold for"
    # Truncated scores are biased, and the bias outlasts the noise: it makes false edges at large n.
    if recipe.correlation == "npn-truncated":
        raise InputError(
            f"{unknown} {hints.argument('correlation', recipe.correlation)}; use"
            f" {hints.argument('correlation', 'npn')}"
        )
    problem = prepare(data, cov, n, standardize, n_jobs, recipe, nodes)
    if problem.repaired:
        raise InputError(
            f"{unknown} a matrix that needs repair, which is no sample covariance matrix; give the"
            " rows, or the matrix of the complete rows with more digits"
        )
    return problem


def _unless_in_doubt(
    decision: Decision,
    problem: Problem,
    found: Evidence,
    sample: SampleMoments,
    contrasts: Contrasts,
    shares: np.ndarray,
) -> tuple[Decision, list[str]]:
    """The decision, or none for the first reason to doubt it; and the warnings to give."""
    n, p = problem.n, len(problem.names)
    if doubts := _doubt_scores(problem, found, contrasts, shares):
        return Decision("undecided", "scores"), [*doubts, *found.tails]
    if doubts := _doubt_tails(problem, found, sample, decision):
        return Decision("undecided", "tails"), [*doubts]
    if found.doubts:  # with 2p + 10 rows, no search for neighbours is needed
        return Decision("undecided", "search", None, (2 * p + 10) / n), [*found.doubts]
    if not found.signs.any():
        growth = growth_to_show(math.atanh(_WORTH_SEEING) * math.sqrt(n), found.pairs)
        decision = decision._replace(growth=growth if growth > 1 else math.nan)
    return decision, []


def _doubt_scores(
    problem: Problem, found: Evidence, contrasts: Contrasts, shares: np.ndarray
) -> tuple[str, ...]:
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
    return coarse_columns(problem, found.estimate, shares)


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


def _growth_for_pairs(pairs: pd.DataFrame) -> float:
    """For half of the undecided pairs to be shown, if they are as strong as they look."""
    estimate, upper = pairs["estimate"].to_numpy(), pairs["upper"].to_numpy()
    if not (left := (pairs["kind"] == "undecided").to_numpy() & (upper < 1)).any():
        return math.nan
    middle = np.arctanh(estimate[left])
    share = float(np.median(np.abs(middle) / (np.arctanh(upper[left]) - middle)))  # of the margin
    return max(max(share, 1 / critical(len(pairs))) ** -2, 1.5)


def _rows(rows: float) -> int | None:
    return None if math.isnan(rows) else math.ceil(rounded_up(round(rows, 6)))
