"""Three estimates of all partial correlations, each with its degrees of freedom."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from nbsel import _hints as hints
from nbsel import methods, solver
from nbsel._errors import InputError, listed
from nbsel.estimate._as_fits import warn_if_uncertified
from nbsel.estimate._fit import moments_of
from nbsel.estimate._problem import Problem
from nbsel.estimate._residuals import residual_map, residual_variances
from nbsel.estimate.inference._missed_neighbors import hidden_neighbors
from nbsel.methods._moments import Moments, entry_rows
from nbsel.solver._pairs import DETERMINED, listed_correlations, pair_correlations
from nbsel.solver._solutions import SparseSolutions

# Found by simulation, on other models and samples than those of the published study.
_MOST_DEGREE = 2  # the penalty is lowered for a graph's mean degree, up to this
_STEPS = 4  # the longest walk that may bring a variable into a node's set
_SET_SHARE, _SET_MOST = 0.15, 20  # a set is filled to this share of n, and no further than this
_CROWDED = 0.5  # of (mean degree) log(p) / n, which the theory of the Lasso needs to be small


class Partials(NamedTuple):
    estimate: np.ndarray  # p x p; with nodes, it may be 0 for other pairs that seem to be no edge
    given: np.ndarray  # how many variables were fitted out of each pair
    contrast: Any  # turns standardised variables into residuals
    doubts: tuple[str, ...] = ()
    error_df: np.ndarray | None = None  # of each standard error, if the rows gave those
    interval_notes: tuple[str, ...] = ()  # which take away the claim of coverage alone


def pvalues(estimate: np.ndarray, df: np.ndarray, error_df: np.ndarray | None) -> np.ndarray:
    """Of the t test of each partial correlation, or of its Fisher's z if that has an `error_df`."""
    if error_df is None:
        return 2 * special.stdtr(df, -np.abs(estimate) * np.sqrt(df / (1 - estimate**2)))
    return 2 * special.stdtr(error_df, -np.arctanh(np.abs(estimate)) * np.sqrt(df - 1))


def classical(problem: Problem, moments: Moments | None = None) -> Partials:
    """From the inverse of the correlation matrix."""
    n, p = problem.n, len(problem.names)
    if n < p + 2:
        raise InputError(
            f"{_exact_test()} needs at least p + 2 = {p + 2} observations; got {n}."
            f" Use {hints.value('neighborhood')}"
        )
    values, vectors = linalg.eigh(problem.design.correlation())
    if values[0] < DETERMINED:
        size = np.abs(vectors[:, 0])
        _refuse_collinear(problem, size > 1e-3 * size.max())
    inverse = (vectors / values) @ vectors.T
    return Partials(-solver.split_covariance(inverse)[0], np.full((p, p), p - 2.0), inverse)


def _neighborhood(problem: Problem, moments: Moments) -> Partials:
    """A pair's partial correlation is the same given any set that holds both ends' neighbours."""
    n, p, corr = moments.n, moments.p, moments.correlations()[0]
    found = _scaled_lasso(moments, 1)
    # A smaller penalty misses fewer neighbours, but on noise its choices make p-values too small.
    if (degree := float(np.clip(_either_end(found).nnz / p, 1, _MOST_DEGREE))) > 1:
        found = _scaled_lasso(moments, degree)
    contrast, links = _residuals(problem, moments, found, found.coefs[0]), _either_end(found)
    size = min(int(_SET_SHARE * n), _SET_MOST)
    sets = widened(links, size)
    missed, hidden = hidden_neighbors(corr, n, sets, _near(links, problem.nodes), moments.n_jobs)
    if len(missed):
        sets = widened(sparse.csr_array(links + hidden), size)
    estimate, given = pair_correlations(corr, sets, problem.nodes, moments.n_jobs)

    # Neighbours that a chose with b in its regression make b look stronger than it is.
    a, b = sparse.triu(links).nonzero()
    if len(a):
        near = links.astype(bool)
        own = ((sets[a] + sets[b]) > (near[a] + near[b])) + _apart(moments, found, degree, a, b)
        own += hidden[a] + hidden[b]
        estimate[a, b], given[a, b] = listed_correlations(corr, np.column_stack([a, b]), own)
        estimate[b, a], given[b, a] = estimate[a, b], given[a, b]
    # Choosing the sets from the same rows thickens the far tail, on which q-values lean, by about
    # as much as one more variable would.
    given += (given > 0) & (given < p - 2)
    doubts = (*_doubt_crowding(links.nnz / p, n, p), *_doubt_hidden(problem, missed))
    return Partials(estimate, given, contrast, doubts)


def _near(links: sparse.csr_array, nodes: np.ndarray | None) -> np.ndarray:
    """The nodes and their neighbours. A pair with no edge needs only one end's set to be whole."""
    return np.arange(links.shape[0]) if nodes is None else np.union1d(nodes, links[nodes].indices)


def _apart(
    moments: Moments, found: SparseSolutions, degree: float, a: np.ndarray, b: np.ndarray
) -> sparse.csr_array:
    """For each pair, the neighbours that its ends choose when each is denied the other."""
    coef, p = found.coefs[0], moments.p
    nodes = entry_rows(coef)
    turn = np.arange(coef.nnz) - coef.indptr[nodes]
    # A regression that did not use the other end stays as it is, in the first p rows of `chosen`.
    chosen, row, weights = [coef], np.repeat(np.arange(p)[:, None], p, axis=1), np.ones((p, p))
    for k in range(turn.max() + 1):
        denied = nodes[turn == k], coef.indices[turn == k]
        row[denied] = sum(part.shape[0] for part in chosen) + np.arange(len(denied[0]))
        weights[denied] = np.inf
        without = replace(moments, weights=weights, only=denied[0])
        chosen.append(_scaled_lasso(without, degree).coefs[0])
        weights[denied] = 1.0
    stacked = sparse.csr_array(sparse.vstack(chosen, "csr")).astype(bool)
    return stacked[row[a, b]] + stacked[row[b, a]]


def _doubt_crowding(degree: float, n: int, p: int) -> tuple[str, ...]:
    if degree <= (most := _CROWDED * n / math.log(p)):
        return ()
    return (
        f"the neighbourhoods are too large for {n:,} rows: a variable has {degree:.1f} neighbours"
        f" on average, and these tests are meant for at most {most:.1f}. P-values may be too small"
        " and intervals may miss; use more rows or fewer variables",
    )


def _exact_test() -> str:
    return hints.function("edge_tests", method="classical")


def _doubt_hidden(problem: Problem, missed: np.ndarray) -> tuple[str, ...]:
    if not len(missed):
        return ()
    n, p = problem.n, len(problem.names)
    exact = f"{_exact_test()} is exact for any graph"
    return (
        f"the Lasso missed neighbours of {listed((problem.names[a] for a in missed), 3)}: some"
        " variables predict it well together though not one by one, as causes do their sum. A"
        " stepwise search added those that it could find, but if others remain, the intervals of"
        f" their edges miss; {exact}{'' if n >= p + 2 else f', but needs {p + 2:,} observations'}",
    )


def widened(links: sparse.csr_array, size: int) -> sparse.csr_array:
    """Each node's neighbours, filled up to `size` with the nodes that short walks visit most.

    A neighbour that the Lasso missed is usually near in the graph. Its own residual plays no part
    in choosing these, so they cost a node degrees of freedom but bring little bias of selection.
    """
    p = links.shape[0]
    step = sparse.diags_array(1 / np.maximum(links.sum(axis=1), DETERMINED)) @ links
    visits = first = step.toarray()
    for _ in range(_STEPS - 1):
        visits = first + step @ visits
    visits[first > 0] = np.inf
    np.fill_diagonal(visits, 0)
    last = p - min(size, p)
    least = np.partition(visits, last, axis=1)[:, last, None]
    # Nodes that lie alike in the graph tie, and rounding must not choose between them.
    return sparse.csr_array((visits >= least * (1 - 1e-10)) & (visits > 0))


def _debiased(problem: Problem, moments: Moments) -> Partials:
    """K + K' - K' R K at unit diagonal. Column a of K is node a's regression over its variance."""
    corr, found = moments.correlations()[0], _scaled_lasso(moments, 1)
    support = _either_end(found)
    contrast = _residuals(problem, moments, found, support)
    residual = contrast @ (contrast @ corr).T
    variance = np.diag(residual)
    weighted = contrast.toarray() * variance
    estimate = (residual - weighted - weighted.T) / np.sqrt(np.outer(variance, variance))
    sizes = np.diff(support.indptr)
    return Partials(estimate, (sizes[:, None] + sizes) / 2 - (support.toarray() != 0), contrast)


def _scaled_lasso(moments: Moments, degree: float) -> SparseSolutions:
    """All regressions, at the penalty that suits nodes with `degree` neighbours."""
    n, p = moments.n, moments.p
    if n < 10:
        raise InputError(
            f"{n} rows are too few for a large-sample method, which needs 10;"
            f" {_exact_test()} is exact from p + 2 = {p + 2}"
        )
    lam = 2 * math.sqrt(2 * math.log(p / degree) / n)
    return methods.lookup("scaled").solve(moments, np.full((1, 1), lam))


def _either_end(found: SparseSolutions) -> sparse.csr_array:
    """The OR graph, weighted by the sizes of both ends' coefficients."""
    return sparse.csr_array(abs(found.coefs[0]) + abs(found.coefs[0]).T)


def _residuals(
    problem: Problem, moments: Moments, found: SparseSolutions, support: sparse.csr_array
) -> sparse.csr_array:
    """The `residual_map` of least squares on `support`, if that leaves each node some variance."""
    refit = moments.least_squares(support)
    left = residual_variances(problem.design, problem.scale, refit.coefs[0])
    if (broken := (left < DETERMINED) | (refit.flags[0] != 0)).any():
        _refuse_collinear(problem, broken)
    warn_if_uncertified(problem.names, np.maximum(found.violation[0], refit.violation[0]))
    return residual_map(refit.coefs[0], problem.scale)


def _refuse_collinear(problem: Problem, nodes: np.ndarray) -> None:
    raise InputError(
        f"column {listed(problem.names[a] for a in np.flatnonzero(nodes))} is a linear combination"
        f" of others on these {problem.n:,} rows, so its partial correlations are not defined;"
        " leave out duplicates and totals"
    )


ESTIMATORS: dict[str, Callable[[Problem, Moments], Partials]] = {
    "neighborhood": _neighborhood,
    "classical": classical,
    "debiased": _debiased,
}


def partials(problem: Problem, method: str, n_jobs: int | None) -> Partials:
    """By one of the `ESTIMATORS`. A pair's test needs the regression of its other end too."""
    moments = replace(moments_of(problem, None, n_jobs), only=None)
    return ESTIMATORS[method](problem, moments)
