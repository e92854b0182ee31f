"""Does my method do better?"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import models
from nbsel._errors import InputError, counted, listed, warn
from nbsel._inputs import choice, flag
from nbsel._plain import as_list
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._setup import GROWING_SIZES, Model, Nodes, Setup, Sizes, ready, sample_sizes
from nbsel.checks._table import Panel, check
from nbsel.checks._verdicts import LEAST_REPS_FOR_MEAN, Verdict, on_side
from nbsel.checks._words import estimates, last_size, sizes, title
from nbsel.estimate._result import RULES
from nbsel.models import GaussianModel
from nbsel.plot._series import by_size, series
from nbsel.report._document import Document, TextTable
from nbsel.report._formats import mean_with_error, under
from nbsel.report._pivot import pivot
from nbsel.simulate._draws import Draws
from nbsel.simulate._engine import Engine, Execution, replicates
from nbsel.simulate._estimator import as_fitters
from nbsel.simulate._experiment import Estimates
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import LASSO, Fitter
from nbsel.simulate._functions import CalledSolutions, one_penalty
from nbsel.simulate._intervals import Row, only, table
from nbsel.simulate._losses import of_user, own_precisions
from nbsel.simulate._measures import ANY, MEASURES, Measure
from nbsel.simulate._penalties import as_penalty, by_level
from nbsel.simulate._ranking import CURVES, cutoffs, rank_pairs, ranking_measures
from nbsel.simulate._source import Generated, Observed, Redrawn, Source, as_source, is_redrawn
from nbsel.simulate._tally import Scores

_CHECK = "compare_estimators"
_AUDITED = 10  # graphs, where each replicate has its own
_COST = 40  # small batches, so that a few hundred replicates use every core
_AREAS = ("auc", "average_precision")
_USUAL = ["graph_recovery", "errors", "false_edges", "missed_edges", *_AREAS, "true_positive_rate"]
_USUAL += ["false_positive_rate", "false_discovery_rate", "f1", "mcc"]
_TAKEN = ("n", "p", "replicate", "estimator", "model", "seconds", "refitted", "cut", "pathless")
_LAM, _ENDS = "penalty used", {"at the largest": 1, "at the smallest": -1}
_LOSSES = ("frobenius", "spectral", "kl")
TITLES = {m.name: m.title for m in (*MEASURES.values(), *ranking_measures(rank_pairs, {}))}


class Comparison(CheckResult):
    """A `CheckResult` whose table has several estimators, and paired differences between them."""


def _seconds(fits: Fits) -> Scores:
    size = len(fits.certified)
    return Scores(np.full(size, fits.seconds / size), np.ones(size, bool))


def _penalty_used(fits: Fits) -> Scores:
    """It is 0 for a method that has none, or one for each node."""
    part = fits.part
    is_called = isinstance(part, CalledSolutions)
    used = part.used[0] if is_called else one_penalty(fits.estimator.lams(fits.draws)[..., 0])  # type: ignore[attr-defined]
    return Scores(used, fits.certified)


def _at_an_end(end: int, fits: Fits) -> np.ndarray | None:
    return fits.part.ends[0] == end if fits.estimator.tune else None  # type: ignore[attr-defined]


def _entered(estimators: Any, reference: str) -> list[Fitter]:
    entered = as_fitters(estimators)
    if str(reference) == LASSO.name and all(one.name != reference for one in entered):
        entered.insert(0, LASSO)
    names = [one.name for one in entered]
    choice(reference, "reference", names)
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError(
            f"give one or more estimators besides {reference!r}, with distinct names, as a dict;"
            f" got {listed(names, 10)}"
        )
    return entered


def _wanted(given: Any, areas: list[Measure]) -> list[Measure]:
    """The measures that were asked for, and `errors`, on which the verdict rests."""
    known, found = MEASURES | {measure.name: measure for measure in areas}, {}
    items = given.items() if isinstance(given, Mapping) else ((None, m) for m in as_list(given))
    for label, one in items:
        if isinstance(one, str):
            found[one] = known[choice(one, "a measure", list(known))]
            continue
        function, better = one if isinstance(one, (tuple, list)) and len(one) == 2 else (one, None)
        if not callable(function):
            raise InputError(f"a measure is a name or a function; got {hints.value(one)}")
        name = label or getattr(function, "__name__", "measure").replace("<lambda>", "measure")
        if name in (*known, *found, *_TAKEN, _LAM) or name.endswith("_gain"):
            raise InputError(f"the name {name!r} is taken; give your measure another")
        better = (
            None
            if better is None or better is False
            else choice(better, "better", ("higher", "lower"))
        )
        found[name] = Measure(
            name, partial(of_user, name, function), name, better, ANY, paired=True, is_users=True
        )
    return list((found | {"errors": known["errors"]}).values())


def _graphs(source: Source, seed: int) -> list[GaussianModel]:
    """The graphs on which the methods' limits are found."""
    if not isinstance(source, Redrawn):
        return [source.model]
    return [source.make(np.random.default_rng([seed, k])).model for k in range(_AUDITED)]


def _limits(setup: Setup, seed: int) -> pd.DataFrame:
    """What `audit().limits` says of the methods of `fit`, over the graphs of each n."""
    rows, known = [], [one for one in setup.estimators if one.table_entry.limit]
    for source in setup.sources if setup.is_gaussian else []:
        graphs = _graphs(source, seed)
        for one in known:
            entry = one.table_entry
            unit, arrays = one.standardize is not False, [model.internal for model in graphs]
            limits = [of.limit(entry, unit, of.positions(setup.nodes)) for of in arrays]
            words = [limit.recovers(one.rule if entry.by_node else None) for limit in limits]
            if setup.nodes is not None:
                words = [limit.recovers_nodes for limit in limits]
            rows.append(
                {"n": source.n, "p": source.model.p, "estimator": one.name, "graphs": len(graphs)}
                | {"condition": float(np.median([limit.condition for limit in limits]))}
                | {"recovered": words.count(True), "not_recovered": words.count(False)}
            )
    return pd.DataFrame(rows)


def _fitted(estimators: Sequence[Fitter], has_rule: bool) -> str:
    """The estimators by their penalties and rules, for the design."""
    groups: dict[str, list[str]] = {}
    for one in estimators:
        how = one.penalty_words
        how += under(one.rule) if has_rule and one.table_entry.by_node else ""
        groups.setdefault(how, []).append(one.name)
    return "; ".join(f"{', '.join(names)}{how}" for how, names in groups.items())


def _ranks(at: Estimates, who: int) -> bool:
    """Whether it orders all pairs. Those that one fit leaves out would tie, unlike a path's."""
    return at.has("auc", who) and not at.total("pathless", who).sum


def _rows(at: Estimates, measures: list[Measure], reference: int) -> Iterator[Row]:
    """Each estimator's measures, and then its paired differences from the reference."""
    for who, one in enumerate(at.experiment.estimators):
        for suffix, needed in (("", [who]), ("_gain", [who, reference])):
            for m in measures:
                ranked = m.name not in _AREAS or all(_ranks(at, other) for other in needed)
                if ranked and at.has(m.name + suffix, who):
                    yield at.row(m.name + suffix, who=who, estimator=one.name, better=m.better)


def _curves(at: Estimates, taken: np.ndarray) -> Iterator[Row]:
    for who, one in enumerate(at.experiment.estimators):
        for j, count in enumerate(taken if _ranks(at, who) else ()):
            for q in CURVES:
                yield at.row(f"curve {q}", j, who, quantity=q, taken=count, estimator=one.name)


def _cut_paths(found: list[Estimates], names: list[str]) -> Iterator[str]:
    for who, name in enumerate(names):
        if cut := sum(int(at.total("cut", who).sum) for at in found if _ranks(at, who)):
            yield (
                f"The path of {name} was cut in {counted(cut, 'replicate')}: it ended, or could be"
                " followed no further, before all true edges had entered. The pairs that were left"
                " tie in its curves and their areas."
            )


def _refitted(fits: Fits) -> np.ndarray:
    return np.array([matrix is None for matrix in fits.once(own_precisions)])


def _without_values(found: list[Estimates]) -> Iterator[str]:
    """Warn of each of the user's measures that had no value for a sound fit."""
    experiment = found[0].experiment
    for name in (measure.name for measure in experiment.measures if measure.is_users):
        cases = []
        for who, one in enumerate(experiment.estimators):
            gaps = sum(at.total(name, who).failed - at.total("errors", who).failed for at in found)
            if gaps:
                fits = counted(experiment.reps * len(found), "fit")
                cases.append(f"{gaps:,} of {fits} of {one.name}")
        if cases:
            text = (
                f"The measure {name!r} returned a missing or infinite value for {', '.join(cases)}."
                " Its own figures leave those out, and no others do. Let it return a number for"
                " every graph, also the empty one."
            )
            warn(text)
            yield text


def _tuning(found: list[Estimates]) -> pd.DataFrame:
    """`details["tuning"]`."""
    return table(
        at.row(name, who=who, estimator=one.name)
        for at in found
        for who, one in enumerate(at.experiment.estimators)
        for name in (_LAM, *_ENDS)
        if one.tune
    )


def _ends_of_grids(tuning: pd.DataFrame) -> Iterator[str]:
    for (name, end), rows in (
        tuning.groupby(["estimator", "quantity"], sort=False) if len(tuning) else ()
    ):
        if end in _ENDS and (count := int(rows["count"].sum())):
            yield (
                f"The tuning of {name} ended {end} penalty of its grid in {count:,} of"
                f" {counted(rows.reps.sum(), 'replicate')}, so a better one may lie beyond it."
            )


def _settings(found: list[Estimates]) -> pd.DataFrame:
    """`details["estimators"]`: what each was run with, some of which only a trial shows."""
    rows = []
    for who, one in enumerate(found[0].experiment.estimators):
        has_losses = found[0].has("refitted", who)
        refitted = any(at.total("refitted", who).sum for at in found) if has_losses else None
        rule = one.rule if one.table_entry.by_node else None
        rows.append((one.name, rule, one.has_penalty, one.on_rows, refitted))
    return pd.DataFrame(
        rows, columns=["estimator", "rule", "takes_lam", "on_rows", "refitted"], dtype=object
    )


def _two_holdout_rules(entered: Sequence[Fitter]) -> Iterator[str]:
    """Warn if a difference between methods may only be one between their ways of tuning."""
    held = [one for one in entered if one.tune == "holdout"]
    by_error = [one.name for one in held if one.entry and one.entry.by_node]
    if by_error and (by_deviance := [one.name for one in held if one.name not in by_error]):
        text = (
            f"The second sample tunes {listed(by_error)} by the prediction error of the"
            f" regressions, and {listed(by_deviance)} by the deviance of a precision matrix. The"
            " first rule takes more false edges, so these differences are not those of the methods"
            " alone. To tune alike, wrap ours in a function that returns its fit."
        )
        warn(text)
        yield text


def _notes(found: list[Estimates]) -> Iterator[str]:
    entered = found[0].experiment.estimators
    yield from _without_values(found)
    yield from _two_holdout_rules(entered)
    if seers := [one.name for one in entered if one.tune == "hindsight"]:
        yield (
            f"The penalty of {listed(seers, 20)} was chosen with hindsight, as the one with the"
            " fewest errors in the true graph. No user could do that."
        )
    if found[0].has("refitted"):
        refit = [one.name for i, one in enumerate(entered) if found[0].total("refitted", i).sum]
        own = [one.name for one in entered if one.name not in refit]
        ways = [f"its own precision matrix for {listed(own, 20)}"] if own else []
        ways += (
            [f"the maximum likelihood fit to its graph for {listed(refit, 20)}"] if refit else []
        )
        yield f"The losses are those of {', and of '.join(ways)}."
        source = found[0].source
        source = source.example if isinstance(source, Redrawn) else source
        if isinstance(source, Observed) and not source.seen.internal.has_scale:
            yield (
                "These rows do not tell the model's variances, so each estimate was put at the true"
                " ones. Its losses are those of its correlations, against the Gaussian values"
                " behind the rows."
            )
    yield from _cut_paths(found, [one.name for one in entered])


def _errors_panel(ax: Any, result: CheckResult) -> None:
    by_size(ax, only(result.table, "errors"), "estimator")
    ax.set_ylabel("false plus missed edges")


def _curve_panel(x: str, y: str, ax: Any, result: CheckResult) -> None:
    curves = result.details["curves"]
    curves = curves[curves.n == curves.n.min()]
    rows = curves[curves.quantity == y].assign(x=curves.estimate[curves.quantity == x].to_numpy())
    # Each keeps the colour that it has in the first panel, also if others have no curve.
    series(
        ax, ((name, rows[rows.estimator == name]) for name in result.table.estimator.unique()), "x"
    )
    if x == "false_positive_rate":  # on a sparse graph, all that matters happens near zero
        ax.set_xscale("symlog", linthresh=0.01)
        ax.set_xlim(-0.001, 1.1)
    ax.set(xlabel=x.replace("_", " "), ylabel=f"{y.replace('_', ' ')} at n = {curves.n.min():,}")


_PANELS: list[Panel] = [
    _errors_panel,
    partial(_curve_panel, "false_positive_rate", "true_positive_rate"),
    partial(_curve_panel, "true_positive_rate", "precision"),
]


def _tables(result: CheckResult) -> Document:
    """The paired differences in errors, and every measure at the last size."""
    gains, (rows, where) = only(result.table, "errors_gain"), last_size(result.table)
    reference = next(name for name in rows.estimator if name not in set(gains.estimator))
    caption = f"False and missed edges, less those of {reference} (better if under 0)"
    rows = rows[~rows.quantity.str.endswith("_gain")]
    rows = rows.assign(measure=[title(result, name) for name in rows.quantity])
    cells = pivot(
        rows, map(mean_with_error, rows.itertuples()), {"measure": "measure"}, "estimator"
    )
    return [
        estimates(caption, gains, sizes(gains) | {"method": gains.estimator}),
        TextTable(f"On average at {where} (± Monte Carlo error)", cells),
    ]


def _pairs_and_edges(model: GaussianModel, nodes: Nodes) -> tuple[int, int]:
    if (at := model.internal.positions(nodes)) is None:
        return math.comb(model.p, 2), model.n_edges
    return len(at) * (model.p - 1), model.internal.signs[at].nnz


def _run(
    setup: Setup, engine: Engine, wanted: Any, roc: bool | None, base: int
) -> tuple[list[Estimates], pd.DataFrame, pd.DataFrame]:
    """Simulate. Returns the estimates, and their tables of the measures and of the curves."""
    taken = {s.n: cutoffs(*_pairs_and_edges(s.model, setup.nodes)) for s in setup.sources}
    ranking = ranking_measures(engine.step(rank_pairs), taken)
    shown = _wanted(_USUAL if wanted is None else wanted, ranking[:2])
    asked, at_one_fit = {m.name for m in shown}, [m for m in shown if m.name not in _AREAS]
    if setup.nodes is not None and (
        whole := [m.name for m in shown if m.is_users or m.name in _LOSSES]
    ):
        raise InputError(
            f"the measure {listed(whole)} needs the whole graph; leave it out, or else"
            f" {hints.name('nodes')}"
        )
    if not (bool(asked & {*_AREAS}) if roc is None else flag(roc, "roc")):
        shown, ranking = at_one_fit, []
    for one in setup.estimators:  # loading a method's kernels would count towards its time
        if one.entry:
            one.entry.solve(Draws.exact(models.pair(3), 100), np.full((1, 1), 0.1))
    scored = [Measure("seconds", _seconds), *at_one_fit, *ranking]
    scored += [Measure(_LAM, _penalty_used, range=(0, np.inf))]
    scored += [Measure(name, partial(_at_an_end, end)) for name, end in _ENDS.items()]
    if asked & {*_LOSSES}:
        scored.append(Measure("refitted", _refitted))
    found = setup.run(
        engine, scored, reference=base, cost=_COST, keep=[*(m.name for m in shown), _LAM]
    )
    rates = table(row for at in found for row in _rows(at, shown, base))
    return found, rates, table(row for at in found for row in _curves(at, taken[at.source.n]))


def _replicates(found: list[Estimates], names: list[str]) -> pd.DataFrame:
    """`CheckResult.replicates`, with no areas for a method that does not rank all pairs."""
    each = pd.concat([at.replicates() for at in found], ignore_index=True)
    for at in found:
        unranked = [name for who, name in enumerate(names) if not _ranks(at, who)]
        where = (each.n == at.source.n) & each.estimator.isin(unranked)
        each.loc[where, each.columns.intersection(_AREAS)] = np.nan
    used = each.pop(_LAM)
    return each if "lam" in each else each.assign(lam=used.where(used > 0))  # a measure's name wins


@check(lambda result: _PANELS[: 1 if result.details["curves"].empty else 3], TITLES, tables=_tables)
def compare_estimators(
    model: Model,
    estimators: Any,
    n: Sizes = None,
    *,
    reference: str = LASSO.name,
    rule: str = "and",
    level: float | None = None,
    lam: Any = None,
    nodes: Nodes = None,
    measures: Any = None,
    roc: bool | None = None,
    reps: int = 200,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> Comparison:
    """Run several estimators on the same samples, and measure how well each finds the graph.

    The claim is that, at the largest n, the first of the `estimators` that is not the `reference`
    makes fewer edge errors than the reference does.

    Parameters
    ----------
    model : GaussianModel or callable
        As in `sign_consistency`, or a generator, which is a function that requires `rng` and is
        called anew in each replicate. It gets a NumPy generator as `rng`, and `n` too if it
        requires that. It returns a model, or else the n rows and the true precision matrix, whose
        entries other than zero are the edges. If both have labels, they are matched by those.
    estimators : str, callable, Estimator, or a list or dict of them
        The methods, as `Estimator` describes them. A dict gives their names.
    n : int, sequence of int or callable, optional
        As in `sign_consistency`, but by default 100 and 400 for a model that does not grow.
    reference : str, default "lasso"
        The name of the estimator that the others are compared with. If that is the Lasso, it need
        not be among `estimators`.
    rule : {"and", "or"}, default "and"
        Whether an edge needs both of its ends to choose it, or either, for the estimators that have
        no rule of their own.
    level : float, optional
        Give every method the penalty that the Lasso has in `nbsel.fit` at this level.
    lam : float or callable, optional
        Give every method this penalty, or this function of (n, p). With neither `level` nor `lam`,
        each has its default in `nbsel.fit`, which is not tuned to the data.
    nodes : str, int or list of them, optional
        Fit and judge only the regressions of these variables, such as a response. The edges are
        then their predictors, and `rule` has no effect. The losses and your own measures need the
        whole graph, and are refused.
    measures : list or dict, optional
        Names from the Notes, and functions of your own, in place of the usual measures. ``errors``
        is always added. A dict gives the names of the functions. A function gets an estimate and
        the true precision matrix, which are both p x p and non-zero at edges, and returns one
        number. Give it as ``(function, "lower")`` or ``(function, "higher")`` to say which is
        better. From a method that gives no precision matrix, the estimate has the right zeros, but
        its other entries are not a precision matrix's. Both are in the model's order, and on the
        scale of the losses. An entry that a hidden variable adds is zero in the true matrix, since
        it is no edge to find. A value that is missing or infinite is left out, with a warning.
    roc : bool, optional
        Whether to compute the ROC and precision-recall curves, which cost some dozens more fits for
        each method that takes a penalty. By default they are computed if the measures include an
        area under them, as the usual ones do.
    reps : int, default 200
        The number of samples at each size.
    rng
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its `table` has the mean of each measure for each ``estimator``. A quantity that ends in
        ``_gain`` is a paired difference: the estimator's value less the reference's. A positive
        gain is good for recovery and bad for errors, so the column ``better`` says whether "higher"
        or "lower" is better. `replicates` has each measure in each sample, and `seconds` each
        estimator's time. Its `details` are:

        - ``"curves"``: the ``true_positive_rate``, ``false_positive_rate`` and ``precision``,
          averaged over samples at fixed numbers of pairs ``taken``.
        - ``"limits"``: what the methods of `nbsel.fit` tend to as n grows, on Gaussian rows, if
          their penalty shrinks slowly to 0. A fixed `lam` can do better or worse. Of so many
          ``graphs``, which is 10 if they are redrawn, it counts those that are ``recovered`` and
          ``not_recovered``, and gives the median ``condition``, as in `nbsel.GaussianModel.audit`.
        - ``"tuning"``: for each estimator with `tune`, the mean ``penalty used``, and the shares of
          replicates in which it was ``at the largest`` or ``at the smallest`` of its grid.
        - ``"estimators"``: each one's ``rule``, whether it ``takes_lam`` from the check or from its
          own options, whether it works ``on_rows`` and not on their covariance matrix, and whether
          the losses score a ``refitted`` matrix or its own.

    Notes
    -----
    With TP true edges found, FP false ones found, FN missed and TN pairs rightly left out, the
    usual measures of one replicate are:

    - ``false_edges``, FP; ``missed_edges``, FN; and ``errors``, the Hamming distance FP + FN.
    - ``graph_recovery``: whether there is no error.
    - ``true_positive_rate``, TP / (TP + FN), and ``false_positive_rate``, FP / (FP + TN).
    - ``false_discovery_rate``: FP / (TP + FP), or 0 if nothing is found.
    - ``f1``: 2 TP / (2 TP + FP + FN).
    - ``mcc``: the Matthews correlation over pairs between the found and the true graph, or 0 if
      none or all are found.
    - ``auc`` and ``average_precision``: the areas under the ROC and the precision-recall curve.

    You can also ask for ``precision`` and ``specificity``, which are 1 less the false discovery and
    the false positive rate, and for the losses ``frobenius``, ``spectral`` and ``kl``
    of the estimated precision matrix K. The last is the Kullback-Leibler divergence with its half,
    ``(tr(Sigma K) - log det(Sigma K) - p) / 2``. For a method that gives no such matrix, the losses
    are those of the maximum likelihood fit to its graph. Of ours, only the graphical Lasso gives
    one, so the losses of "scaled" are not those of TIGER's own estimate. A measure that the true
    graph leaves undefined, such as F1 on the empty graph, is left out.

    Sigma is the covariance matrix of the rows: without any hidden variables, and df / (df - 2)
    times the model's for t tails. Ratings, transformed values and t rows on at most 2 degrees of
    freedom do not tell the model's variances. Sigma is then that of the Gaussian values behind
    them, and each estimate is rescaled to imply the true variances, as one from ranks always is. A
    generator's precision matrix is taken as it is.

    For the curves, a method that takes `lam` ranks the pairs by when they enter its path. The path
    starts where that method has no edge, and falls in steps of 2^(1/4) until all true edges are in.
    A note says if it cannot be followed that far, or if a function has no such start within a
    factor of 10^9 of the Lasso's penalties. Any other method has curves and areas only if it gives
    every pair a score other than zero, since those that it leaves out would all tie.

    Examples
    --------
    Thresholding the partial correlations avoids the false edge that the Lasso keeps in a diamond.

    >>> import numpy as np
    >>> from nbsel import models, validation
    >>> def threshold(cov, n):
    ...     precision = np.linalg.inv(cov)
    ...     root = np.sqrt(np.diag(precision))
    ...     partial = -precision / np.outer(root, root)
    ...     return partial * (abs(partial) > 3 / np.sqrt(n))
    >>> diamond = models.diamond(0.6)
    >>> result = validation.compare_estimators(diamond, threshold, n=1000, roc=False, rng=0)
    >>> result.finding
    'At the largest n, threshold makes fewer edge errors than the Lasso.'
    >>> result.replicates.groupby("estimator").errors.mean().round(2).to_dict()
    {'lasso': 0.98, 'threshold': 0.0}
    """
    engine, rule = Engine(_CHECK, rng, **execution), choice(rule, "rule", RULES)
    penalty = as_penalty(lam, None if level is None else by_level(level))
    entered = [one.bound(penalty, rule) for one in _entered(estimators, reference)]
    if nodes is not None:
        entered, nodes = [one.calling(as_graph=False) for one in entered], as_list(nodes)
    if n is None:
        n = GROWING_SIZES if callable(model) and not is_redrawn(model) else (100, 400)
    sources = [as_source(model, size, engine.seed) for size in sample_sizes(n, model)]
    setup = Setup(sources, ready(entered, sources), replicates(reps), nodes=nodes)
    names = [one.name for one in entered]
    found, rates, curves = _run(setup, engine, measures, roc, names.index(reference))

    first = next(name for name in names if name != reference)
    other = entered[names.index(reference)].title if reference == LASSO.name else reference
    statement = f"At the largest n, {first} makes fewer edge errors than {other}."
    opposite = f"At the largest n, {first} makes no fewer edge errors than {other}."
    place = "the estimator in eqs. (3), (7) and (8)"
    claim = Claim(_CHECK, place, statement, "errors", opposite, "lower")
    gain = only(rates[rates.estimator == first], "errors_gain").iloc[-1]
    what = f"The mean of its edge errors less those of {other} (below 0 is better)"
    verdict = on_side(gain, "below", 0, what, LEAST_REPS_FOR_MEAN)
    if gain.failed:
        verdict = Verdict("inconclusive", f"{verdict.reason} But {gain.failed} replicates failed.")
    finding = claim.finding(verdict.word, setup.judged)
    if verdict.word == "inconclusive":
        finding = f"These samples do not show whether {first} or {other} makes fewer edge errors."
    design = setup.design(_fitted(setup.estimators, nodes is None))
    if isinstance(source := sources[0], Redrawn) and not isinstance(source.example, Generated):
        design += " Each sample came from a new graph."
    tuning = _tuning(found)
    times = np.array([[at.total("seconds", who).mean for at in found] for who in range(len(names))])
    return make_result(
        claim,
        engine,
        verdict,
        rates,
        model=setup.label,
        design=design,
        finding=finding,
        judged=setup.judged,
        notes=(*_notes(found), *_ends_of_grids(tuning), *sources[-1].caveats),
        seconds=dict(zip(names, times.mean(axis=1).tolist(), strict=True)),
        details={"curves": curves, "limits": _limits(setup, engine.seed)}
        | {"tuning": tuning, "estimators": _settings(found)},
        replicates=_replicates(found, names),
    )
