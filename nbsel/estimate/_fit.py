"""Neighbourhood selection at one penalty, or along several."""

from dataclasses import replace
from typing import Any

import numpy as np

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import InputError
from nbsel._inputs import choice, flag, probability, whole
from nbsel._progress import shows_progress
from nbsel.estimate._as_fits import as_fits
from nbsel.estimate._penalty import (
    DEFAULT_LEVEL,
    default_penalty,
    doubt_chance,
    lowers,
    pair_weights,
    penalty_values,
    wanted_penalties,
)
from nbsel.estimate._problem import Problem, prepare
from nbsel.estimate._result import RULES, GraphFit, GraphPath
from nbsel.estimate.correlation._recipe import Recipe
from nbsel.estimate.screens._level import checked_level
from nbsel.methods._method import Method
from nbsel.methods._moments import Moments
from nbsel.report._formats import rounded_down


@shows_progress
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
    adjust: Any = None,
    nodes: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> GraphFit:
    r"""Estimate a graph with one Lasso regression for each variable.

    This is the neighbourhood selection of Meinshausen and Bühlmann (2006). Each variable, or
    *node*, is regressed on all the others, and those with a non-zero coefficient are the
    *neighbours* that it chooses. For independent Gaussian rows, the edges estimate the pairs that
    are dependent given all other variables.

    Parameters
    ----------
    data : DataFrame, array or `nbsel.io.Table`, optional
        A row for each observation and a column for each variable, with at least 3 rows and 2
        columns. The columns are centred, and the input is never modified. Columns without names
        are called X1, X2, and so on. A table with a ``to_pandas`` method, such as Arrow's or
        xarray's, keeps its names. Ordered categoricals are read by their order as 1, 2, ..., with
        a note. Give either `data`, or `cov` and `n`.
    lam : float, array or Series, optional
        The penalty, or one for each node; a Series is matched by its names. It is the paper's, and
        so **twice** the lambda of glmnet, huge and glasso. By default `level` sets it.
    level : float, optional
        Instead of `lam`, use `nbsel.level_penalty`. That penalty joins unconnected parts of the
        true graph with a probability of at most `level`. It does not bound false edges within a
        part, and with few rows it often gives an empty graph. The default is 0.05, except for the
        three methods that have a default penalty of their own. For "stepwise" and "adaptive_ols" a
        level gives the penalty that a lone pair passes at the same correlation, and no guarantee.
    rule : {"and", "or"}, default "and"
        Keep an edge that both its ends choose, or one that either does.
    cov : DataFrame or array, optional
        Instead of `data`, a covariance or correlation matrix. It is taken as X'X / n for centred
        columns, and may be singular. It cannot go with `correlation`, `missing` or `adjust`.
    n : int, optional
        The number of observations behind `cov`. It may be left out if `cov` is a `nbsel.io.Table`
        whose file stores it.
    standardize : bool, default True
        Scale each column to variance 1, with divisor n. False needs ``correlation="pearson"``.
    weights : DataFrame or array of shape (p, p), optional
        ``weights[a, b]`` multiplies the penalty on variable b in the regression of a. A weight of
        0 leaves the pair unpenalised, and infinity excludes it. The diagonal plays no part, and a
        DataFrame is matched by its names.
    method : str, default "lasso"
        The estimator.

        - "lasso" is the paper's; see the Notes. It recovers a graph only if no variable can stand
          in for the neighbours of another, which `nbsel.audit` judges.
        - "stepwise" adds or removes the one neighbour that helps most, until none does, and fits
          least squares. It needs no such condition, so try it first where that fails. Its `lam` is
          the least sample partial correlation that a neighbour must have, given the others. At the
          default, independent columns give an edge in about one sample of twenty.
        - "scaled" gives each node the penalty `lam` times the standard deviation of its own
          residual (Sun and Zhang, 2012). Its default `lam` is ``2 sqrt(2 log(p) / n)``, which lets
          in some edges by chance; give `level` for a stricter one.
        - "adaptive_ols" is the adaptive Lasso of Zou (2006), whose weights are 1 over the sizes of
          the least-squares coefficients. It needs more rows than variables, and no condition.
        - "adaptive" fits the Lasso again on the neighbours that it found, with the weight
          ``lam / (lam + 2 |theta|)`` on a neighbour whose first coefficient was theta. It and the
          next need no condition either, but where the Lasso's fails they can need very many rows.
        - "thresholded" keeps those of the Lasso's neighbours whose least-squares coefficient is
          over ``lam / 2`` in size, and fits least squares on them.
        - "glasso" is the graphical Lasso (Friedman, Hastie and Tibshirani, 2008) at
          ``rho = lam / 2``. It has one penalty for the whole graph and gives a precision matrix.
          A pair's weight is the mean of its two, and `rule` has no effect.
    correlation : str, default "pearson"
        How the rows become correlations. The four kinds that use ranks suit data that increasing
        transforms of the columns would make Gaussian. Tied values share their mean rank.

        - "pearson" uses the values.
        - "npn" uses their normal scores, the normal quantiles of rank / (n + 1). This is the
          nonparanormal transform (Liu, Lafferty and Wasserman, 2009).
        - "npn-truncated" uses the quantiles of rank / n, kept a little away from 0 and 1.
        - "spearman" uses ``2 sin(pi rho / 6)`` of Spearman's rho.
        - "kendall" uses ``sin(pi tau / 2)`` of Kendall's tau-b.
        - "polychoric" takes each column with at most 11 different values for a Gaussian variable
          that was cut into ratings. Ratings hold less information than measurements, so the
          result's ``n`` is less than the number of rows.
    missing : {"error", "drop", "pairwise"}, default "error"
        What to do about missing values, which include the masked entries of a NumPy array. Both
        remedies assume that values are missing completely at random, and the result's ``notes``
        say how many rows were used.

        - "error" refuses them, and names the column and the row.
        - "drop" drops every row that has one. Then n is the number of rows left.
        - "pairwise" uses, for each pair, the rows that have both. Then n is the fewest that any
          pair shares.
    repair : bool, default False
        Spearman, Kendall, polychoric and pairwise matrices can have negative eigenvalues, above
        all if p is near n or over it. The Lasso may then have no minimum, so such a matrix is
        refused, as is such a `cov`. True raises the eigenvalues to at least 1e-6 and restores the
        unit diagonal. The result's ``notes`` then give the smallest eigenvalue and the largest
        change, and its ``repaired`` is true. "npn" on complete rows never needs this.
    adjust : str, list of str, DataFrame, Series or array, optional
        Covariates to remove from all variables by least squares. Give the names of columns of
        `data`, which are then no variables of the graph, or a table with the same rows. By default
        they are those that `nbsel.read` was given, if `data` is its result.

        - Text or a category marks groups, each with its own means. That takes one degree of
          freedom less than there are groups.
        - Numbers enter as a straight line, which takes one. Under ranks their own normal scores
          take a second.
        - Numbers that are named as in ``"site:groups"`` are codes of groups.

        The result's ``n`` is the number of rows less these degrees of freedom. The rows must be
        complete, if need be by ``missing="drop"``, and the correlations must be Pearson's or those
        of normal scores.
    nodes : str, int or list of them, optional
        Solve only the regressions of these variables, such as a response, given by name or by
        position from 0 among the variables, which leave out any covariate. Each is the same as in
        the fit of the whole graph, and so is its default penalty. The edges are then their
        predictors, and `rule` matters only between two of them. The graphical Lasso has no separate
        regressions, and refuses this.
    n_jobs : int, optional
        The number of threads, by default one for each core. The result does not depend on it.
    progress : bool, default True
        Show progress on standard error once a call has run for two seconds.
    **options
        The method's own. Only "glasso" has one: ``penalize_diagonal=True`` penalises the diagonal
        of the precision matrix too, as R's glasso and huge do. The default is False.

    Returns
    -------
    GraphFit
        The graph, with the regressions behind it.

    Warns
    -----
    NbselWarning
        - If a node's solution is not unique, or misses its optimality conditions by over 1e-8.
        - If `level` is not :doc:`guaranteed </docs/methods/guarantees>` for these options, such as
          Spearman's correlations, or for columns as skewed as these. The result's ``level`` is then
          None, as it is after any warning about the rows.
        - If :doc:`the rows </docs/methods/rows>` look dependent, or a few far values or a total
          could have made the graph.

    See Also
    --------
    select : Choose the penalty from the data.
    fit_path : Fit at several penalties.
    audit : Judge whether the Lasso can find this graph.
    refit, edge_tests : Partial correlations and p-values.

    Notes
    -----
    The coefficients of node a minimise the paper's eq. (3),

    .. math::

        \frac{1}{n} \lVert x_a - X \theta \rVert^2 + \lambda \sum_b w_{ab} \lvert \theta_b \rvert,
        \qquad \theta_a = 0,

    where :math:`\lambda` is `lam` and :math:`w` is `weights`. For the other methods see
    :doc:`the estimator </docs/methods/estimator>`, and for ranks, ratings and gaps see
    :doc:`correlations </docs/methods/correlations>`.

    Examples
    --------
    >>> import nbsel
    >>> data = nbsel.models.chain(5).sample(500, rng=0)
    >>> graph = nbsel.fit(data)
    >>> graph.edges()[["source", "target", "weight"]].round(2)
      source target  weight
    0     X1     X2    0.30
    1     X2     X3    0.36
    2     X3     X4    0.22
    3     X4     X5    0.34
    >>> graph.neighbors("X2")
    ['X1', 'X3']

    The covariance matrix gives the same graph:

    >>> nbsel.fit(cov=data.cov(), n=500)
    GraphFit(n=500, p=5, edges=4, rule='and')
    """
    choice(rule, "rule", RULES)
    entry = methods.lookup(method).with_options(**options)
    if lam is not None and level is not None:
        raise InputError("give lam or level, not both: the level is a way to set the penalty")
    flag(progress, "progress")
    recipe = Recipe(correlation, missing, repair, adjust)
    problem = prepare(data, cov, n, standardize, n_jobs, recipe, nodes)
    lam = None if lam is None else wanted_penalties(lam, problem, nodes)
    return fit_problem(problem, entry, lam, level, rule, weights, n_jobs)


def fit_problem(
    problem: Problem,
    entry: Method,
    lam: Any = None,
    level: float | None = None,
    rule: str = "and",
    weights: Any = None,
    n_jobs: int | None = None,
) -> GraphFit:
    """`fit`, for input that is prepared. `lam` has a penalty for each regression."""
    check_method(entry, problem)
    notes: list[str] = []
    held = None
    if lam is None:
        if level is not None or entry.penalty is None:
            level = probability(DEFAULT_LEVEL if level is None else level, "level")
        lams = default_penalty(entry, level, problem.n, len(problem.names))
        lams = (lams * entry.units(problem.scale))[moments_of(problem).nodes]
        if level is not None:
            held, notes = checked_level(entry, problem, level)
    else:
        lams = lam
    weights = pair_weights(weights, problem.names)
    if weights is not None and not entry.by_node:
        weights = (weights + weights.T) / 2  # as the method takes them, and so as the level must
    (graph,) = solve(problem, lams[:, None], rule, weights, n_jobs, entry)
    if not graph.coef.nnz:
        notes.append(_why_empty(problem, entry, lams, weights, n_jobs))
    elif lam is None and (level is None or weights is not None):
        notes += doubt_chance(entry, level, weights, problem, graph.n_edges)
    if held is not None and weights is not None and (weights == 0).any():
        notes.append("The level does not count pairs of weight 0, which have no penalty.")
    return replace(graph, level=None if lowers(weights) else held, notes=(*graph.notes, *notes))


@shows_progress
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
    adjust: Any = None,
    nodes: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> GraphPath:
    """Estimate the graph at each of several penalties, sharing the work between them.

    Parameters
    ----------
    data : DataFrame, array or `nbsel.io.Table`, optional
        As in `nbsel.fit`.
    lams : sequence of float, optional
        The penalties, in the order in which the fits are wanted. By default they start at the
        smallest penalty at which no penalised pair is selected, and fall evenly in the logarithm.
        For stepwise selection, that start is found to within 1%.
    n_lams : int, default 10
        Without `lams`, the number of penalties.
    min_ratio : float, default 0.1
        Without `lams`, the smallest penalty as a share of the largest.
    rule, cov, n, standardize, weights, method
        As in `nbsel.fit`.
    correlation, missing, repair, adjust, nodes, n_jobs, progress
        As in `nbsel.fit`.
    **options
        The method's own, as in `nbsel.fit`.

    Returns
    -------
    GraphPath
        A sequence with a `GraphFit` for each penalty.

    See Also
    --------
    select : Choose among the penalties.
    neighborhood_path : One node's coefficients at every penalty.

    Examples
    --------
    >>> import nbsel
    >>> data = nbsel.models.chain(10).sample(200, rng=0)
    >>> path = nbsel.fit_path(data, lams=[1.0, 0.4, 0.1])
    >>> path.table[["lam", "n_edges"]]
       lam  n_edges
    0  1.0        5
    1  0.4        9
    2  0.1       21
    >>> path[1].neighbors("X5")
    ['X4', 'X6']
    """
    choice(rule, "rule", RULES)
    entry = methods.lookup(method).with_options(**options)
    flag(progress, "progress")
    recipe = Recipe(correlation, missing, repair, adjust)
    problem = prepare(data, cov, n, standardize, n_jobs, recipe, nodes)
    check_method(entry, problem)
    weights = pair_weights(weights, problem.names)
    lams = penalty_grid(problem, lams, n_lams, min_ratio, weights, n_jobs, entry)
    order = np.argsort(-lams, kind="stable")
    by_node = np.broadcast_to(lams[order], (len(problem.node_names), len(lams)))
    fits = solve(problem, by_node, rule, weights, n_jobs, entry)
    return GraphPath(lams, tuple(fits[k] for k in np.argsort(order)))


def penalty_grid(
    problem: Problem,
    lams: Any,
    n_lams: int,
    min_ratio: float,
    weights: np.ndarray | None,
    n_jobs: int | None,
    method: Method,
) -> np.ndarray:
    """The caller's penalties, checked, or else the default decreasing grid."""
    if lams is not None:
        return penalty_values(lams, "lams")
    n_lams = whole(n_lams, "n_lams", 1, 10**6)
    ratios = np.geomspace(1, probability(min_ratio, "min_ratio"), n_lams)
    top = method.entry(moments_of(problem, weights, n_jobs))[0]
    if top == 0:
        raise InputError(
            "no penalised pair is correlated, so there is no default path; give"
            f" {hints.name('lams')}"
        )
    return top * ratios


def check_method(method: Method, problem: Problem) -> None:
    """Refuse a method that cannot fit this problem."""
    method.check_rows(problem.n, len(problem.names))
    if problem.nodes is not None and not method.by_node:
        raise InputError(
            f"{method.title} fits the whole graph at once, and has no separate regressions; leave"
            f" out {hints.name('nodes')}, or use another method"
        )


def moments_of(
    problem: Problem,
    weights: np.ndarray | None = None,
    n_jobs: int | None = None,
) -> Moments:
    """What a method sees of `problem`."""
    return Moments(
        design=problem.design,
        n=problem.n,
        standardize=problem.standardize,
        weights=weights,
        only=problem.nodes,
        n_jobs=n_jobs,
    )


def solve(
    problem: Problem,
    lams: np.ndarray,
    rule: str,
    weights: np.ndarray | None,
    n_jobs: int | None,
    method: Method,
) -> list[GraphFit]:
    """A certified fit for each column of `lams`, which has a row for each regression."""
    found = method.solve(moments_of(problem, weights, n_jobs), lams)
    return as_fits(problem, found, lams, rule, method)


def _why_empty(
    problem: Problem,
    method: Method,
    lams: np.ndarray,
    weights: np.ndarray | None,
    n_jobs: int | None,
) -> str:
    top, a, b = method.entry(moments := moments_of(problem, weights, n_jobs))
    if lams.min() < top and method.first_stage(moments, lams[:, None]).coefs[0].nnz:
        return (
            "The graph is empty, though the Lasso selects neighbours: the second stage dropped them"
            " all as too small, as it can where many share a node's effect. Try"
            f" {hints.argument('method', methods.REMEDY)}."
        )
    if top == 0:
        return "The graph is empty: no pair that may be selected is correlated at all."
    text = (
        f"The graph is empty: the penalty is too large for any pair. The strongest,"
        f" {problem.names[a]!r} and {problem.names[b]!r}, needs a lam below"
        f" {rounded_down(top, 4):g}."
    )
    return (
        f"{text}\nThis is no evidence of independence. Try more rows, a smaller"
        f" {hints.name('lam')}, or {hints.function('select')}."
    )
