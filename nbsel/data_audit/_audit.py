"""The audit from data: checking the input, and putting the parts together."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nbsel import _hints as hints
from nbsel import methods, solver
from nbsel._errors import InputError, listed, warn
from nbsel._given_graph import covariates_of, given_graph
from nbsel._inputs import choice, flag, generator, probability
from nbsel._progress import shows_progress
from nbsel._resources import require_memory, serial_blas
from nbsel.data_audit._contrasts import Contrasts, SampleMoments, lower_ends, upper_ends
from nbsel.data_audit._doubts import doubt_resampled, unless_in_doubt
from nbsel.data_audit._evidence import Evidence, critical, evidence
from nbsel.data_audit._pairs import edge_table, pair_table
from nbsel.data_audit._result import DataAudit
from nbsel.data_audit._verdict import Decision, decide, largest
from nbsel.estimate._fit import check_method, solve
from nbsel.estimate._guarantees import AUDIT, COVERAGE, JOINT_COVERAGE, TESTS, is_granted
from nbsel.estimate._penalty import default_penalty, wanted_penalties
from nbsel.estimate._problem import Problem, as_note, prepare
from nbsel.estimate._result import RULES
from nbsel.estimate.correlation._recipe import Recipe
from nbsel.estimate.inference._edge_tests import method_for
from nbsel.estimate.inference._resampled import RESAMPLED, needs_resampling, note_of_resampling
from nbsel.estimate.screens._coarse import (
    BIASED,
    MOST_ERROR,
    MOST_SHIFT,
    edge_shifts,
    error_shares,
    lasting_shares,
    more_misses,
)
from nbsel.estimate.screens._rounded import rounded_too_far
from nbsel.report._formats import rounded_up
from nbsel.solver._design import in_pieces

_UNREAD = "A matrix cannot show whether its rows were independent and Gaussian; that is assumed."
_NEGLIGIBLE = 0.1  # a partial correlation that is commonly called small
_SLACK = 0.1  # of the error rate of the joint intervals
_POWER = 1.28  # the normal deviate for nine times in ten


@shows_progress
def audit(
    data: Any = None,
    *,
    cov: Any = None,
    n: int | None = None,
    graph: Any = None,
    method: str | None = None,
    lam: Any = None,
    rule: str = "and",
    negligible: float | None = None,
    standardize: bool = True,
    correlation: str = "pearson",
    missing: str = "error",
    repair: bool = False,
    adjust: Any = None,
    nodes: Any = None,
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> DataAudit:
    """Find the edges that a sample establishes, judge a graph by them, and check the Lasso.

    Every pair is tested as in `edge_tests`. An edge is *sure* if it passes a test that allows for
    all pairs at once, and *likely* if it holds only at a false discovery rate of 5%.

    The Lasso finds the neighbours of a variable a only if no other variable b can stand in for
    them. To score that, regress b on the neighbours of a, and add up the coefficients, each with
    the sign of that neighbour's edge to a. Meinshausen and Bühlmann (2006) write this sum
    :math:`S_a(b)`. The Lasso's condition, their Assumption 6, is that every such score is under 1
    in size, where b is no neighbour of a.

    The tests do not need the condition, and the scores are estimated on the sure edges. No sample
    can see every edge, so the verdict is about those. It
    is the true graph's too, unless that has an edge weaker than the result's ``unseen``. The rows
    must be independent and Gaussian.

    Parameters
    ----------
    data : DataFrame, array or `nbsel.io.Table`, optional
        As in `nbsel.fit`.
    cov, n
        Instead of `data`, a sample covariance or correlation matrix and its number of rows. For a
        matrix that is known exactly, use `nbsel.GaussianModel.audit`.
    graph : optional
        The graph to compare with the rows, from any program. It may be a fit, a selection or
        another result with edges; a ``networkx.Graph``; a list or a table of pairs, by name or by
        position; or an adjacency, weight or precision matrix, whose zeros are the absent edges.
        Whatever has names is matched by them.
    method, lam, rule
        Without `graph`, those of the fit that is compared instead, with the defaults of
        `nbsel.fit`. None of these has an effect on the edges or on the verdict.
    negligible : float, default 0.1
        A pair is "ruled out" if its partial correlation is surely at most this in size.
    standardize
        As in `nbsel.fit`. The scores depend on it.
    correlation, missing
        As in `nbsel.fit`. Spearman's, Kendall's, polychoric and pairwise correlations get their
        edges by resampling the rows, as in `edge_tests`, and no verdict. Nor do normal scores get
        one if a variable's neighbours explain over 90% of its variance.
    repair : bool, default False
        A matrix that needs repair is refused whatever this is.
    nodes : str, int or list of them, optional
        Judge only the regressions of these variables, such as a response. The verdict is then about
        stand-ins for their neighbours, and only the pairs with an end among them are tested, as in
        `edge_tests`.
    rng
        As in `edge_tests`.
    adjust, n_jobs, progress
        As in `nbsel.fit`.

    Returns
    -------
    DataAudit
        Its ``edge_table`` has the edges. It also has the verdict, and the method to use.

    Raises
    ------
    InputError
        For truncated scores, a matrix that needs repair, and rows that are too few to resample.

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
    >>> audit.edge_table[["source", "target", "estimate", "evidence", "stands_in_for"]].round(2)
      source target  estimate  evidence stands_in_for
    0     X2     X3     -0.69      sure
    1     X2     X4      0.60      sure
    2     X1     X3      0.60      sure
    3     X3     X4      0.59      sure
    4     X1     X2      0.57      sure
    5     X1     X4      0.02  stand-in        X3, X2
    """
    recipe = Recipe(correlation, missing, repair, adjust, takes_pairwise=False)
    choice(rule, "rule", RULES)
    negligible = _NEGLIGIBLE if negligible is None else probability(negligible, "negligible")
    flag(progress, "progress")
    rng = generator(rng)
    problem = _checked(data, cov, n, standardize, n_jobs, recipe, nodes)
    n, names, p, faults = problem.n, problem.names, len(problem.names), problem.doubts
    require_memory(280.0 * p**2, f"an audit of {p:,} variables", "use fewer variables")
    tests = method_for(problem)
    with serial_blas():
        compared = _compared(problem, graph, method, lam, rule, nodes, n_jobs)
        found = evidence(problem, rng, n_jobs)
        contrast, shares = found.contrast, error_shares(problem, found.contrast)
        doubts = [] if contrast is None else [*rounded_too_far(problem, lambda: contrast)]
        if faults or doubts:
            unknown = np.full((p, p), np.nan)
            found = replace(found, margin=unknown, z=unknown, error=unknown, qvalue=unknown)
        found = replace(found, shrinkage=shares if shares.any() else None)
        sample = SampleMoments(problem.design.correlation(), n, problem.scale, found.inflation)
        signs = found.signs
        contrasts = Contrasts.of(sample, signs, found.nodes)
        unseen = float(np.max(found.bound, where=np.triu((signs == 0) & found.judged), initial=0))
        if faults or doubts:
            decision = Decision("undecided", "data")
        elif tests == RESAMPLED:
            decision = Decision("undecided", RESAMPLED)
            doubts = doubt_resampled(problem, found, shares)
        else:
            decision = decide(sample, found, contrasts, unseen)
            decision, doubts = unless_in_doubt(decision, problem, found, sample, contrasts, shares)
        ruled_out = np.triu(found.ruled_out(negligible)) & (not doubts)  # a bias can hide edges too
        pairs = pair_table(names, sample, found, contrasts, compared.edges, ruled_out)
    for doubt in doubts:
        warn(doubt)
    size = in_pieces(lambda score: np.fmax(np.abs(score), 0), contrasts.stability)
    ends = size, lower_ends(contrasts, contrasts.estimated), upper_ends(contrasts)
    most, lower, upper = (float(end.max()) if signs.any() else math.nan for end in ends)
    worst = decision.pair if decision.verdict == "fails" else largest(size) if most > 0 else None
    if tests == RESAMPLED:  # the interval for the score is that of Gaussian rows
        lower = upper = math.nan
    claims, notes = _claims_and_notes(problem, tests, found, shares)
    notes += compared.notes
    repeated = [*map(as_note, faults)]  # the result has them as doubts
    to_see = _rows_to_see(problem, found, negligible)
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
        rows_needed=(
            to_see
            if decision.reason == "no edges"
            else _rows(problem.rows_for(n * decision.growth))
        ),
        rows_for_pairs=to_see if (pairs["kind"] == "undecided").any() else None,
        names=names,
        nodes=problem.targets,
        adjust=problem.covariates,
        n=n,
        exact=found.exact,
        inflation=found.inflation,
        lam=compared.lam,
        rule=rule,
        notes=(*(note for note in problem.notes if note not in repeated), *notes),
        doubts=(*faults, *doubts),
        _claims=() if faults or doubts else claims,
        _compared=compared.title,
        _edges=edge_table(names, pairs, found.error),
        _correlation=correlation,
        _ruled_out=int(ruled_out.sum()),
        _problem=Problem(solver.Design(problem.design.deviation, sample.corr), names, n, True),
    )


def _claims_and_notes(
    problem: Problem, tests: str, found: Evidence, shares: np.ndarray
) -> tuple[tuple[str, ...], list[str]]:
    """What the audit may claim if nothing is in doubt, and what it must say beside that."""
    analysis = problem.analysis(tests, counts_pairs=True)
    claims = [AUDIT, JOINT_COVERAGE, TESTS, COVERAGE]
    pairs, shifts = found.pairs, edge_shifts(found.estimate, shares, problem.n)
    if (biased := (shifts > MOST_SHIFT).any()) or found.interval_notes:
        claims = [AUDIT, TESTS]
    # Among few pairs, Bonferroni's intervals have no slack for even a smaller shift.
    elif biased := (more_misses(shifts, critical(pairs)) - 1).sum() > _SLACK * pairs:
        claims.remove(JOINT_COVERAGE)
    notes = [_UNREAD] if problem.values is None else []
    if tests == RESAMPLED:
        notes.append(note_of_resampling(problem))
    notes += [BIASED] if biased else found.interval_notes
    return tuple(claim for claim in claims if is_granted(claim, analysis)), notes


class _Compared(NamedTuple):
    edges: np.ndarray
    title: str
    lam: float | None = None
    notes: tuple[str, ...] = ()


def _compared(
    problem: Problem,
    graph: Any,
    method: str | None,
    lam: Any,
    rule: str,
    nodes: Any,
    n_jobs: int | None,
) -> _Compared:
    """The caller's graph, or else that of a fit."""
    if graph is not None:
        if method is not None or lam is not None or rule != "and":
            raise InputError(
                f"give either {hints.name('graph')}, or the {hints.name('method')},"
                f" {hints.name('lam')} and {hints.name('rule')} of a fit to make"
            )
        edges = given_graph(graph, problem.names, problem.targets)
        return _Compared(edges, "your graph", notes=_unlike_adjustment(graph, problem))
    entry = methods.lookup(methods.DEFAULT if method is None else method)
    check_method(entry, problem)
    usual = default_penalty(entry, None, problem.n, len(problem.names)) * entry.units(problem.scale)
    lams = wanted_penalties(usual if lam is None else lam, problem, nodes)
    (fitted,) = solve(problem, lams[:, None], rule, None, n_jobs, entry)
    shared = float(lams[0]) if lams.min() == lams.max() else None
    penalty = "" if shared is None else f" at a penalty of {shared:.3g}"
    return _Compared(fitted.adjacency.toarray(), f"the graph of {entry.title}{penalty}", shared)


def _unlike_adjustment(graph: Any, problem: Problem) -> tuple[str, ...]:
    """A warning, and its note, if the graph was adjusted for more than the rows are."""
    lacking = [term for term in covariates_of(graph) if term not in problem.covariates]
    if not lacking or problem.values is None:
        return ()
    warn(
        doubt := f"the graph was adjusted for {listed(lacking)}, and these rows are not, so they"
        f" can show edges that it rightly lacks; give the same {hints.name('adjust')}"
    )
    return (as_note(doubt),)


def _checked(
    data: Any, cov: Any, n: Any, standardize: bool, n_jobs: int | None, recipe: Recipe, nodes: Any
) -> Problem:
    """The input, if the standard errors can hold for it."""
    unknown = f"the standard errors of {hints.function('audit')} do not hold for"
    # Truncated scores are biased, and the bias outlasts the noise: it makes false edges at large n.
    if recipe.correlation == "npn-truncated":
        raise InputError(
            f"{unknown} {hints.argument('correlation', recipe.correlation)}; use"
            f" {hints.argument('correlation', 'npn')}"
        )
    problem = prepare(data, cov, n, standardize, n_jobs, recipe, nodes)
    if problem.repaired:
        remedy = "give the rows, or the matrix of the complete rows with more digits"
        if problem.values is not None:
            remedy = problem.recipe.instead_of_pairs(problem.values)
        raise InputError(
            f"{unknown} a matrix that needs repair, which is no sample covariance matrix; {remedy}"
        )
    return problem


def _rows_to_see(problem: Problem, found: Evidence, size: float) -> int | None:
    """The rows at which an edge of that size is sure 9 times in 10, if they are more than now.

    That rests on no estimate, so it stays the same as rows are added; except for the standard
    errors of resampling and the shrinkage by ratings, which are too large in a small sample.
    """
    if np.isnan(found.error).all():
        return None
    p, deviates = len(problem.names), critical(found.pairs) + _POWER
    if found.shrinkage is not None:  # for the two variables that are measured worst
        worst = np.sort(lasting_shares(problem, found.shrinkage))[-2:]
        if worst.max() > MOST_ERROR:  # so little of them is left that no figure can be given
            return None
        size *= math.sqrt((1 - worst).prod())
    # By Fisher's z, these are needed beyond the p + 1 rows that are lost.
    needed = (deviates / math.atanh(max(size, 1e-100))) ** 2
    if needs_resampling(problem):  # then the errors differ, and the largest decides
        needed *= problem.n * np.nanmax(found.error) ** 2
    else:
        needed = max(needed * found.inflation + p + 1, 2 * p + 10)
    return _rows(problem.rows_for(needed)) if needed > problem.n else None


def _rows(rows: float) -> int | None:
    return None if math.isnan(rows) else math.ceil(rounded_up(round(rows, 6)))
