"""The one entry to all the ways of choosing the penalty."""

from collections.abc import Callable
from dataclasses import replace
from inspect import signature
from typing import Any

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import InputError, listed
from nbsel._inputs import choice, flag, generator
from nbsel._progress import shows_progress
from nbsel._resources import serial_blas
from nbsel.estimate._fit import check_method
from nbsel.estimate._penalty import pair_weights
from nbsel.estimate._problem import prepare
from nbsel.estimate._result import RULES
from nbsel.estimate.correlation._recipe import Recipe
from nbsel.selection import _cv, _ebic, _ric, _stability, _stars
from nbsel.selection._result import Selection
from nbsel.selection._task import Task

_CHOOSERS: dict[str, Callable[..., Selection]] = {
    "cv": _cv.choose,
    "ebic": _ebic.choose,
    "ric": _ric.choose,
    "stars": _stars.choose,
    "stability": _stability.choose,
}


@shows_progress
def select(
    data: Any = None,
    method: str = "ebic",
    *,
    rule: str = "and",
    estimator: str = methods.DEFAULT,
    lams: Any = None,
    n_lams: int | None = None,
    min_ratio: float | None = None,
    cov: Any = None,
    n: int | None = None,
    standardize: bool = True,
    weights: Any = None,
    correlation: str = "pearson",
    missing: str = "error",
    repair: bool = False,
    adjust: Any = None,
    nodes: Any = None,
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Selection:
    """Choose the penalty from the data, and fit the graph at it.

    All the methods assume independent rows. Any of them can return a graph from pure noise, so the
    result also says how many edges chance alone would give.

    Parameters
    ----------
    data : DataFrame, array or `nbsel.io.Table`, optional
        As in `nbsel.fit`.
    method : {"ebic", "stability", "stars", "ric", "cv"}, default "ebic"
        How to choose. Each has options of its own, under Other Parameters.

        - "ebic", the extended BIC, gives each node its own penalty, and aims at the true
          neighbours. It alone also works from `cov` and `n`. It refuses a repaired matrix.
        - "stability", stability selection, keeps the edges that most half-samples have over a range
          of penalties. It aims at few false edges, and gives a bound on them.
        - "stars" takes the densest graph on which subsamples still agree. It errs towards too many
          edges.
        - "ric", the rotation information criterion, sets the penalty at the size of chance
          correlations. It computes that directly, and takes no `lams`, `n_lams` or `min_ratio`.
        - "cv", cross-validation, gives each node the penalty that predicts it best. Expect false
          edges, however many rows there are.
    rule
        As in `nbsel.fit`.
    estimator : str, default "lasso"
        Any ``method`` of `nbsel.fit`. With "glasso", all nodes get one penalty from "ebic" and "cv"
        too.
    lams : sequence of float, optional
        The penalties to try, at least two. By default they start where no penalised pair is
        selected, and fall evenly in the logarithm. Give either this, or `n_lams` and `min_ratio`.
    n_lams : int, optional
        The number of penalties. The default is 10 for "stars" and 25 for "stability". For "ebic"
        and "cv" it is 30, or 8 for each factor of ten if that is more.
    min_ratio : float, optional
        The smallest penalty as a share of the largest. By default the path ends:

        - for "stars", at a tenth of the largest;
        - for "stability", just past where the fit on all rows has as many edges as the bound on
          false edges allows;
        - for "ebic" at ``1 / sqrt(n)``, or ``2 / sqrt(n)`` with "glasso", and for "cv" at
          ``0.6 / sqrt(n)``. With ten rows or more for each variable, they end at ``0.1 / sqrt(n)``
          and ``0.03 / sqrt(n)`` times the smallest residual variance. They always reach a quarter
          of the largest penalty.

        The paths of "stars", "ebic" and "cv" end sooner where the fits would be mostly noise: for
        "stepwise", and for the scaled Lasso with more variables than rows.
    cov, n, standardize
        As in `nbsel.fit`.
    weights : DataFrame or array of shape (p, p), optional
        As in `nbsel.fit`. "ric" takes none, and "stability" only such as exclude some pairs and
        treat the rest alike.
    correlation, missing : str
        As in `nbsel.fit`. "cv" and "ric" need complete rows, so they refuse Spearman, Kendall,
        polychoric and pairwise correlations.
    repair, adjust
        As in `nbsel.fit`.
    nodes : str, int or list of them, optional
        As in `nbsel.fit`. The path, the criterion and the edges of chance are then those of these
        regressions alone, and a pair counts only if it has an end among them.
    rng : int or numpy.random.Generator, optional
        The seed for folds, subsamples and rotations. Without one, a seed is drawn, and the result
        has it as ``seed``.
    n_jobs, progress
        As in `nbsel.fit`. The result does not depend on `n_jobs`.
    **options
        Those of `method`, which follow, and the estimator's own, such as ``penalize_diagonal``.

    Returns
    -------
    Selection
        The graph as ``fit``, the penalty as ``lam``, and the evidence for the choice.

    Other Parameters
    ----------------
    gamma : float, optional
        For "ebic": how much more each neighbour costs than under the plain BIC, from 0 to 100. A
        larger value gives fewer edges. The default is the least, from 0.5, at which independent
        variables would give at most about half an edge at this n and p. With "glasso" it is 0.5.
    subsamples : int or list of arrays, optional
        For "stability" and "stars": the number of subsamples, by default 100 and 20. Or the rows of
        each, counted from 0 after any are dropped; for "stability" at most half of all rows.
    threshold : float, optional
        For "stability": the share of subsamples that must have an edge, over 0.5 and by default
        0.9. For "stars": the limit on the variability, by default 0.1. That is the mean over pairs
        of 4 f (1 - f), where f is the share of subsamples that have the edge.
    false_edges : float, optional
        For "stability": the most false edges to expect. The default is 5, or a tenth of the pairs
        if that is less. It also limits how many edges can be found, so raise it for a large graph.
    subsample_size : int, optional
        For "stars": the rows in each subsample, by default ``10 sqrt(n)``, or 0.8 n up to n = 144.
    rotations : int, default 20
        For "ric": the number of rotations. Each pairs every variable with the others some rows
        further on, which leaves only chance correlations.
    folds : int or array, default 10
        For "cv": the number of folds, or a label for each row in use.
    one_se : bool, default False
        For "cv": take the largest penalty whose error is within one standard error of the least.

    Warns
    -----
    NbselWarning
        - If the choice is at either end of the path. The message says what to change. A single node
          with no neighbours at the top, or with all at the bottom, gives none, since going further
          would not change its neighbours.
        - If chance alone could have given a fifth or more of the edges found.

    See Also
    --------
    fit : Fit at a given penalty, or at the default one.

    Notes
    -----
    :doc:`How the penalty is chosen </docs/methods/selection>` has each criterion, and how the
    methods compare.

    Examples
    --------
    The true graph is a chain with 9 edges:

    >>> import nbsel
    >>> data = nbsel.models.chain(10).sample(300, rng=0)
    >>> chosen = nbsel.select(data)
    >>> chosen.fit.n_edges, f"{chosen.chance_edges:.1f} by chance"
    (9, '0.2 by chance')
    >>> stable = nbsel.select(data, "stability", subsamples=20, rng=0)
    >>> stable.frequencies.head(3)
      source target  frequency  selected
    0     X1     X2        1.0      True
    1     X2     X3        1.0      True
    2     X3     X4        1.0      True
    """
    chooser = _CHOOSERS[choice(method, "method", tuple(_CHOOSERS))]
    choice(rule, "rule", RULES)
    entry = methods.lookup(estimator, "estimator")
    generator(rng)
    flag(progress, "progress")
    allowed = list(signature(chooser).parameters)[1:]
    own = [p.name for p in signature(entry.solver).parameters.values() if p.kind is p.KEYWORD_ONLY]
    if unknown := [name for name in options if name not in allowed + own]:
        more = f", and {entry.title} takes {listed(map(hints.name, own))}" if own else ""
        raise InputError(
            f"{hints.selector(method)} has no option {listed(map(hints.name, unknown))}; it takes"
            f" {listed(map(hints.name, allowed))}{more}"
        )
    if both := [name for name in options if name in allowed and name in own]:
        raise InputError(
            f"{hints.selector(method)} and {entry.title} both take {listed(map(hints.name, both))},"
            " so it is not clear which is meant; leave it out, and each keeps its default"
        )
    entry = entry.with_options(**{k: options.pop(k) for k in list(options) if k not in allowed})
    if lams is not None and (n_lams is not None or min_ratio is not None):
        raise InputError(
            f"give {hints.name('lams')}, or {hints.name('n_lams')} and {hints.name('min_ratio')} to"
            " make"
            " them, not both"
        )
    recipe = Recipe(
        correlation, missing, repair, adjust, takes_pairwise=method not in ("cv", "ric")
    )
    if cov is not None:  # which only "ebic" takes
        recipe = replace(recipe, repair_with=None)
    elif method == "ebic":
        recipe = replace(recipe, repair_with=hints.selector("stars"))
    problem = prepare(data, cov, n, standardize, n_jobs, recipe, nodes)
    check_method(entry, problem)
    weights = pair_weights(weights, problem.names)
    task = Task(method, problem, rule, entry, weights, lams, n_lams, min_ratio, rng, n_jobs)
    with serial_blas():
        result = chooser(task, **options)
    return replace(result, seed=task.seed, notes=tuple(task.notes))
