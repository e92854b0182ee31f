"""Neighbourhood selection at one penalty, or along several."""

from dataclasses import replace
from typing import Any

import numpy as np

from nbsel import solver
from nbsel._errors import InputError, listed, warn
from nbsel._inputs import choice, probability, whole
from nbsel.estimate._penalty import (
    DEFAULT_LEVEL,
    level_penalty,
    node_penalties,
    pair_weights,
    penalty_values,
)
from nbsel.estimate._problem import Problem, prepare
from nbsel.estimate._recipe import Recipe
from nbsel.estimate._result import RULES, GraphFit, GraphPath
from nbsel.estimate._stages import METHODS, regressions
from nbsel.solver._working_sets import Part


def fit(
    data: Any = None,
    *,
    lam: Any = None,
    level: float | None = None,
    rule: str = "and",
    cov: Any = None,
    n: int | None = None,
    standardize: bool = True,
    weights: Any = None,
    method: str = "lasso",
    correlation: str = "pearson",
    missing: str = "error",
    repair: bool = False,
    n_jobs: int | None = None,
    progress: bool = True,
) -> GraphFit:
    """Estimate a graph with one Lasso per variable (Meinshausen and Bühlmann, 2006).

    Node a minimises ``||x_a - X theta||^2 / n + lam * sum_b weights[a, b] * |theta_b|``, eq. (3).

    Parameters
    ----------
    data : array or DataFrame, with a row per observation. Columns are centred.
    lam : the penalty, or one per node. It is twice the lambda of glmnet and huge.
    level : instead of `lam`, use eq. (9) at this level. The default is 0.05.
    rule : "and" keeps an edge that both ends select, "or" one that either does.
    cov, n : instead of `data`, a covariance matrix and its number of observations. The matrix is
        taken as X'X / n, and may be singular.
    standardize : scale each column to variance 1, with divisor n.
    weights : p x p multipliers of the penalty; 0 leaves a pair unpenalised, infinity excludes it.
    method : "lasso", or a second stage on its neighbours that does not need Assumption 6.
        "adaptive" solves again with the weights ``lam / (lam + 2 |theta_b|)``. "thresholded" keeps
        those whose least-squares coefficient exceeds ``lam / 2``, and refits them.
    correlation : "pearson"; or, for data that is not Gaussian, "npn" or "npn-truncated" (normal
        scores), "spearman" or "kendall".
    missing : "error", "drop" (incomplete rows) or "pairwise". The counts are in `notes`.
    repair : clip the eigenvalues of an indefinite matrix instead of refusing it; see `notes`.
    n_jobs : threads; by default all cores. The result does not depend on it.
    progress : show a bar on standard error once a fit has run for two seconds.

    Warns
    -----
    NbselWarning : naming each node whose solution is not unique, or violates Lemma A.1 by more
        than 1e-8.
    """
    choice(rule, "rule", RULES)
    choice(method, "method", METHODS)
    if lam is not None and level is not None:
        raise InputError("give lam or level, not both: level chooses lam through eq. (9)")
    problem = prepare(data, cov, n, standardize, n_jobs, Recipe(correlation, missing, repair))
    if lam is None:
        level = probability(DEFAULT_LEVEL if level is None else level, "level")
        lams = level_penalty(level, problem.n, len(problem.names)) * problem.scale
    else:
        lams = node_penalties(lam, problem.names)
    weights = pair_weights(weights, problem.names)
    (graph,) = solve(problem, lams[:, None], rule, weights, n_jobs, progress, method)
    notes = (
        graph.notes
        if graph.coef.nnz
        else (*graph.notes, _why_empty(problem, lams, weights, n_jobs))
    )
    return replace(graph, level=level, notes=notes)


def fit_path(
    data: Any = None,
    lams: Any = None,
    *,
    n_lams: int = 10,
    min_ratio: float = 0.1,
    rule: str = "and",
    cov: Any = None,
    n: int | None = None,
    standardize: bool = True,
    weights: Any = None,
    method: str = "lasso",
    correlation: str = "pearson",
    missing: str = "error",
    repair: bool = False,
    n_jobs: int | None = None,
    progress: bool = True,
) -> GraphPath:
    """`fit` at each of `lams`, in the order given, sharing the work between them.

    Without `lams`, it uses `n_lams` penalties, evenly spaced in the logarithm from the smallest
    that gives an empty graph down to `min_ratio` times that. The rest is as in `fit`.
    """
    choice(rule, "rule", RULES)
    choice(method, "method", METHODS)
    problem = prepare(data, cov, n, standardize, n_jobs, Recipe(correlation, missing, repair))
    weights = pair_weights(weights, problem.names)
    lams = penalty_grid(problem, lams, n_lams, min_ratio, weights, n_jobs)
    order = np.argsort(-lams, kind="stable")
    by_node = np.broadcast_to(lams[order], (len(problem.names), len(lams)))
    fits = solve(problem, by_node, rule, weights, n_jobs, progress, method)
    return GraphPath(lams, tuple(fits[k] for k in np.argsort(order)))


def penalty_grid(
    problem: Problem,
    lams: Any,
    n_lams: int,
    min_ratio: float,
    weights: np.ndarray | None = None,
    n_jobs: int | None = None,
) -> np.ndarray:
    """The caller's penalties, checked, or else the default decreasing grid."""
    if lams is not None:
        return penalty_values(lams, "lams")
    ratios = np.geomspace(1, probability(min_ratio, "min_ratio"), whole(n_lams, "n_lams", 1))
    top = solver.entry_penalty(problem.design, problem.scale, weights, n_jobs)[0]
    if top == 0:
        raise InputError("no penalised pair is correlated, so there is no default path; give lams")
    return top * ratios


def solve(
    problem: Problem,
    lams: np.ndarray,
    rule: str,
    weights: np.ndarray | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    method: str = "lasso",
) -> list[GraphFit]:
    """A certified fit for each column of `lams`, which has a row per node."""
    found = regressions(
        problem.design,
        problem.n,
        lams,
        standardize=problem.standardize,
        weights=weights,
        method=method,
        n_jobs=n_jobs,
        progress=progress,
    )
    return as_fits(problem, found, lams, rule, method)


def as_fits(
    problem: Problem, found: Part, lams: np.ndarray, rule: str, method: str
) -> list[GraphFit]:
    """Solutions as results, with a warning for whatever is in doubt."""
    unique = found.flags & solver.NOT_UNIQUE == 0
    # With n - 1 neighbours any variable is fitted exactly, which says nothing about the columns.
    sizes = np.array([np.diff(coef.indptr) for coef in found.coefs])
    collinear = (found.flags & solver.COLLINEAR != 0) & (sizes < problem.n - 1)
    warn_if_uncertified(problem.names, found.violation.max(axis=0))
    tiny = bool(lams.min() < 1e-6 * problem.scale.max() ** 2)
    _warn_if_not_unique(problem.names, unique.all(axis=0), collinear.any(axis=0), tiny)
    return [
        GraphFit(
            coef=coef,
            names=problem.names,
            n=problem.n,
            rule=rule,
            lam=lams[:, step].copy(),
            kkt=found.violation[step],
            unique=unique[step],
            scale=problem.scale,
            notes=problem.notes,
            method=method,
            correlation=problem.recipe.correlation,
            missing=problem.recipe.missing,
            repaired=problem.repaired,
        )
        for step, coef in enumerate(found.coefs)
    ]


def warn_if_uncertified(names: tuple[str, ...], violation: np.ndarray) -> None:
    """Name the nodes whose violation of Lemma A.1 is over the tolerance."""
    if len(failed := np.flatnonzero(~(violation <= solver.TOLERANCE))):
        warn(
            f"the solution for node {listed(names[a] for a in failed)} is not certified: it"
            f" violates Lemma A.1 by up to {violation.max():.1e}, over {solver.TOLERANCE:g}."
            " Rounding does this on nearly collinear columns, and on large unstandardised values"
        )


def _warn_if_not_unique(
    names: tuple[str, ...], unique: np.ndarray, collinear: np.ndarray, tiny: bool
) -> None:
    reasons = []
    if not unique.all():
        nodes = listed(names[a] for a in np.flatnonzero(~unique))
        reasons.append(f"other neighbours fit node {nodes} equally well")
    if collinear.any():
        nodes = listed(names[a] for a in np.flatnonzero(collinear))
        reasons.append(f"column {nodes} is a linear combination of its selected neighbours")
    if reasons:
        cause = "duplicate or collinear columns" + " (or a penalty near rounding error)" * tiny
        warn(f"{cause}, so the support is not unique: {'; '.join(reasons)}")


def _why_empty(
    problem: Problem, lams: np.ndarray, weights: np.ndarray | None, n_jobs: int | None
) -> str:
    top, a, b = solver.entry_penalty(problem.design, problem.scale, weights, n_jobs)
    if top == 0:
        return "The graph is empty: no pair that may be selected is correlated at all."
    text = (
        f"The graph is empty: the penalty is too large for any pair. The strongest,"
        f" {problem.names[a]!r} and {problem.names[b]!r}, enters below lam = {top:.4g}."
    )
    if problem.standardize and weights is None and lams.min() >= 2:
        text += " No correlation can pass a penalty of 2 or more."
    return (
        f"{text}\nThis is no evidence of independence. Try more rows, a smaller lam, or select()."
    )
