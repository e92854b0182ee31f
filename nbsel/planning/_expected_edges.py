"""What will I get with the rows that I have?"""

from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import methods
from nbsel._errors import InputError, listed
from nbsel._graphs import by_rule
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._setup import Fixed, Nodes, Setup, Sizes, fixed_source, ready, sample_sizes
from nbsel.checks._table import Panel, check
from nbsel.checks._verdicts import on_side
from nbsel.estimate._result import RULES
from nbsel.planning import _words
from nbsel.planning._tables import main_rule
from nbsel.planning._words import LIKELY, MEANS
from nbsel.plot._series import by_size, series
from nbsel.report._document import Document
from nbsel.report._formats import size_text, under
from nbsel.simulate._engine import Engine, Execution, replicates
from nbsel.simulate._estimator import as_fitters
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._intervals import only, table
from nbsel.simulate._measures import COUNT, Counts, Measure, counts
from nbsel.simulate._penalties import Penalty, as_penalty
from nbsel.simulate._source import as_source

_MOST_WATCHED = 1000  # absent pairs that are counted one by one
_LARGEST_LIMIT = 300  # variables
_AS_FIT = "at its default penalty"


class ExpectedEdges(CheckResult):
    """A `CheckResult` that opens with the edges to expect."""

    def _document(self, details: bool) -> Document:
        return _words.of_expected_edges(self)


def _watched(setup: Setup) -> tuple[np.ndarray, np.ndarray, int]:
    """The true edges and then the absent pairs that are most at risk, and the number of the rest.

    With `nodes`, each pair is a node and a predictor.
    """
    model = setup.models[0]
    at, edge, risk = (
        model.internal.positions(setup.nodes),
        model.adjacency.toarray(),
        abs(model.correlation),
    )
    risk += (
        2 * (model.internal.population().signs != 0).toarray()
    )  # as where hiding has joined a pair
    for one in setup.estimators:
        # The limit of a method for the whole graph can take longer than the simulation.
        if one.table_entry.limit and (one.table_entry.by_node or model.p <= _LARGEST_LIMIT):
            ends = model.internal.limit(one.table_entry).false_edges("or")
            risk[ends] = risk[ends[::-1]] = risk[ends] + 1
    judged = np.triu(np.ones_like(edge), 1)
    if at is not None:
        judged = np.isin(np.arange(model.p), at)[:, None] & ~np.eye(model.p, dtype=bool)
    (source, target), (a, b) = np.nonzero(judged & edge), np.nonzero(judged & ~edge)
    first = np.sort(np.argsort(-risk[a, b], kind="stable")[:_MOST_WATCHED])
    return np.append(source, a[first]), np.append(target, b[first]), len(a) - len(first)


def _measures(a: np.ndarray, b: np.ndarray, rule: str) -> list[Measure]:
    def selected(fits: Fits) -> np.ndarray:
        forth = fits.entries(a, b) != 0
        return (
            forth if fits.draws.only is not None else by_rule(forth, fits.entries(b, a) != 0, rule)
        )

    def count(fits: Fits) -> Counts:
        return fits.once(counts, rule)

    return [
        Measure(f"true_edges {rule}", lambda fits: count(fits).true, range=COUNT),
        Measure(f"false_edges {rule}", lambda fits: count(fits).false, range=COUNT),
        Measure(f"graph_recovery {rule}", lambda f: count(f).false + count(f).missed == 0),
        Measure(f"selected {rule}", selected),
    ]


def _cases(given: list[Fitter], by_node: bool) -> tuple[list[Fitter], list[tuple[int, Any]]]:
    """The estimators to run, and each one's place with each rule under which it is shown.

    One that is told the rule runs once for each. None stands for no rule.
    """
    run: list[Fitter] = []
    cases: list[tuple[int, Any]] = []
    for one in given:
        rules = [one.rule] if one.rule else list(RULES)
        is_told = one.caller is not None and "rule" in one.caller.takes
        for rule in [None] if by_node or not one.table_entry.by_node else rules:
            if is_told or rule in (None, rules[0]):
                run.append(one.bound(rule=rule if is_told or one.rule else None))
            cases.append((len(run) - 1, rule))
    return run, cases


def _simulated(
    setup: Setup, engine: Engine, cases: list[tuple[int, Any]]
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """The table of means, that of the pairs, and the number of pairs that were not watched."""
    a, b, unwatched = _watched(setup)
    truth = setup.models[0]
    is_edge = truth.internal.signs[a, b] != 0 if len(a) else np.zeros(0, bool)
    weight = truth.internal.own.partial(a, b) + 0.0  # which turns -0 into 0
    means, pairs = [], []
    measures = [measure for rule in RULES for measure in _measures(a, b, rule)]
    for at in setup.run(engine, measures, reference=None, tag=(a, b)):
        most = np.max([at.total(f"selected {rule or 'and'}", who).mean for who, rule in cases], 0)
        for who, rule in cases:
            row = partial(at.row, who=who, estimator=setup.estimators[who].name, rule=rule)
            means += [row(f"{name} {rule or 'and'}", quantity=name) for name in MEANS]
            pairs += [
                row(f"selected {rule or 'and'}", i, quantity="selected")
                | {"source": truth.names[a[i]], "target": truth.names[b[i]]}
                | {"true_edge": is_edge[i], "partial_correlation": weight[i]}
                for i in np.flatnonzero(is_edge | (most >= LIKELY - 1e-12))
            ]
    labels = dict.fromkeys(["estimator", "rule", "source", "target", "true_edge"], False)
    return table(means), table(pairs) if pairs else table([]).assign(**labels), unwatched


def _claim(setup: Setup, rule: str | None, penalty: Penalty | None) -> Claim:
    """That the first method recovers the graph at the largest n."""
    first, does = setup.estimator, f"recovers the graph{under(rule)}"
    if setup.judged:
        does = f"selects exactly the predictors of {listed(setup.judged)}"
    how = _AS_FIT if penalty is None else f"at {penalty.words}"
    who = f"{first.title} {how}" if first.has_penalty else first.title
    start = f"With {size_text(setup.sizes[-1])} rows, {who} {does}"
    more, fewer = (f"{start} {word} than 9 times in 10." for word in ("more", "fewer"))
    return Claim(
        "expected_edges", "the estimator in eqs. (3), (7) and (8)", more, "true_edges", fewer
    )


def _chances_panel(ax: Any, result: CheckResult) -> None:
    pairs = main_rule(result.details["pairs"])
    rows = pairs[pairs.n == pairs.n.max()]
    rows = rows.assign(x=rows.partial_correlation.abs() * rows.true_edge)
    series(ax, rows.groupby("estimator", sort=False), "x", linestyle="none")
    ax.set(xlabel="size of the partial correlation (0: a false edge)", ylim=(-0.03, 1.03))
    ax.set_ylabel(f"chance of finding the edge with {size_text(rows.n.iloc[0])} rows")


def _means_panel(quantity: str, ax: Any, result: CheckResult) -> None:
    by_size(ax, only(main_rule(result.table), quantity), "estimator")
    ax.set_ylabel(f"{MEANS[quantity]} found")


def _panels(result: CheckResult) -> list[Panel]:
    pairs = result.details["pairs"]
    first: list[Panel] = [_chances_panel] if "partial_correlation" in pairs else []
    return first + [partial(_means_panel, quantity) for quantity in ("true_edges", "false_edges")]


@check(_panels, MEANS | {"selected": "chance that the pair is selected"})
def expected_edges(
    model: Fixed,
    n: Sizes,
    *,
    estimators: Any = None,
    lam: Any = None,
    nodes: Nodes = None,
    reps: int = 1000,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> ExpectedEdges:
    """Say what your rows will give: each method's true and false edges, and each edge's chance.

    All methods run on the same samples of `model`. Each is shown under both rules, unless it has
    one of its own or needs none.

    Parameters
    ----------
    model : GaussianModel
        The truth, or one as it is `nbsel.GaussianModel.observed`.
    n : int, sequence of int or callable
        The number of rows that you have, several such numbers, or a function from p to them.
    estimators : str, callable, Estimator, or a list or dict of them, optional
        The methods, as `Estimator` describes them. A dict gives their names. By default they are
        all the methods of `nbsel.fit` that can fit that many rows.
    lam : float or callable, optional
        A penalty for all that do not choose their own, or a function of (n, p) that gives it. By
        default each has the one that it has in `nbsel.fit`.
    nodes : str, int or list of them, optional
        The edges are then the predictors in these nodes' regressions.
    reps : int, default 1000
        The number of samples at each size.
    rng
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        For each ``estimator`` and ``rule``, its `table` has the mean numbers of ``true_edges`` and
        ``false_edges`` that are found, and ``graph_recovery``, the share of samples with the exact
        graph. The verdict says whether that share is over 0.9 for the first method at the largest
        n.

        ``details["pairs"]`` has the chance that each pair ``source`` and ``target`` is selected,
        with its ``partial_correlation`` and whether it is a ``true_edge``. It lists every true
        edge, and each false one that some method and rule select in 1 sample of 20. Beyond 1,000
        absent pairs, only those that stay false in the limit or are most correlated can be listed,
        but all are counted.

    See Also
    --------
    sample_size : The number of rows that a method needs.

    Examples
    --------
    >>> from nbsel import models, validation
    >>> result = validation.expected_edges(models.chain(6), 60, estimators="lasso", reps=200, rng=0)
    >>> result.table[["quantity", "rule", "estimate"]].round(2)
             quantity rule  estimate
    0      true_edges  and      3.64
    1     false_edges  and      0.04
    2  graph_recovery  and      0.16
    3      true_edges   or      4.00
    4     false_edges   or      0.10
    5  graph_recovery   or      0.28
    """
    engine = Engine("expected_edges", rng, **execution)
    fixed_source(model)  # which refuses a model that changes with n
    if n is None:
        raise InputError("expected_edges needs n, the number of rows")
    sources, penalty = [as_source(model, size) for size in sample_sizes(n, model)], as_penalty(lam)
    if estimators is None:
        entries = map(methods.lookup, methods.names())
        estimators = [m.name for m in entries if m.can_fit(sources[0].n, sources[0].model.p)]
    given = as_fitters(estimators)
    if not given or len({one.name for one in given}) < len(given):
        raise InputError("give one or more estimators with distinct names, as a dict if need be")
    run, cases = _cases(ready([one.bound(penalty) for one in given], sources), nodes is not None)
    setup = Setup(sources, run, replicates(reps), nodes=nodes)
    means, pairs, unwatched = _simulated(setup, engine, cases)
    own = (given[0].penalty or penalty) if given[0].has_penalty else None
    claim = _claim(setup, cases[0][1], own)
    last = only(main_rule(means[means.estimator == run[0].name]), "graph_recovery").iloc[-1]
    verdict = on_side(last, "above", 0.9, "The rate of exact recovery")
    notes = list(sources[-1].caveats)
    if unwatched:
        notes.append(
            f"The {unwatched:,} absent pairs with the weakest correlations count among the false"
            " edges, but are not listed one by one."
        )
    each = _AS_FIT if penalty is None else f"at {penalty.words}"
    if any(one.penalty or not one.has_penalty or callable(one.method) for one in given):
        each += ", unless it has one of its own"
    return make_result(
        claim,
        engine,
        verdict,
        means,
        model=setup.label,
        design=setup.design(f"each method {each}"),
        finding=claim.finding(verdict.word),
        estimator=None if given[0].is_plain else given[0].name,
        penalty=own and own.text,
        judged=setup.judged,
        notes=notes,
        details={"pairs": pairs},
    )
