"""What will I get with the rows that I have?"""

from functools import partial
from itertools import cycle
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import methods
from nbsel._display import paragraphs
from nbsel._errors import InputError, counted, listed
from nbsel._graphs import by_rule
from nbsel.checks.shared.plan import (
    Fixed,
    Nodes,
    Plan,
    Sizes,
    fixed_source,
    ready,
    sample_sizes,
)
from nbsel.checks.shared.result import CheckResult, Claim, captioned
from nbsel.checks.shared.table import Panel, check
from nbsel.checks.shared.verdicts import (
    on_side,
    size_text,
    under,
)
from nbsel.estimate._result import RULES
from nbsel.plot._series import MARKERS, apart
from nbsel.plot._style import NEGATIVE, POSITIVE, SERIES, short
from nbsel.simulate.engine import Engine, Execution, replicates
from nbsel.simulate.estimator import Estimator, as_estimators
from nbsel.simulate.fits import Fits
from nbsel.simulate.intervals import only, table
from nbsel.simulate.measures import COUNT, Counts, Measure, counts
from nbsel.simulate.penalties import (
    as_penalty,
    in_words,
)
from nbsel.simulate.source import as_source

_LIKELY = 0.05  # a false edge is listed from this chance on
_MOST_WATCHED = 1000  # absent pairs that are counted one by one
_MOST_SHOWN = 40
_LARGEST_LIMIT = 300  # variables
_MEANS = {
    "true_edges": "true edges",
    "false_edges": "false edges",
    "graph_recovery": "chance of no error",
}
_AS_FIT = "at its default penalty"


class ExpectedEdges(CheckResult):
    """A `CheckResult` that opens with the edges to expect."""

    @property
    def _main(self) -> pd.DataFrame:
        return _main_rule(self.table)

    @property
    def _pairs(self) -> pd.DataFrame:
        labels = dict.fromkeys(["estimator", "rule", "source", "target", "true_edge"], False)
        return self.details["pairs"] if len(self.details["pairs"]) else table([]).assign(**labels)

    def _answer(self) -> list[str]:
        """For each n, the first method, and the best of the others if that is clearly better."""
        pairs, lines = self._pairs, []
        edges = pairs[pairs.true_edge].groupby(["source", "target"]).ngroups
        how = f" {_AS_FIT}" if self.penalty is None else f" at {in_words(self.penalty)}"
        kind, exact = "true edge", "the exact graph"
        if self.judged:
            kind, exact = "true predictor", "exactly the right ones"
        title = {name: methods.lookup(name).title for name in methods.names()}
        title["ebic"] = f"{hints.function('select')} at its default (EBIC)"
        for n, rows in self._main.groupby("n"):
            mean, error = (
                rows.pivot(index="estimator", columns="quantity", values=column)
                for column in ("estimate", "mcse")
            )
            score, first = mean.true_edges - mean.false_edges, rows.estimator.iloc[0]
            noise, best = error.true_edges + error.false_edges, score.idxmax()
            ahead = score[best] - score[first] > max(0.1, 2 * (noise[best] + noise[first]))
            who = title.get(first, first) + how * (first in methods.names())
            text = (
                f"With {size_text(n)} rows, expect {who} to find {mean.true_edges[first]:,.1f} of"
                f" the {counted(edges, kind)}{f' of {listed(self.judged)}' * bool(self.judged)} and"
                f" {mean.false_edges[first]:.1f} false, and {exact} in"
                f" {mean.graph_recovery[first]:.0%} of samples."
            )
            better = (
                f" Of the methods compared, {title.get(best, best)} makes the fewest errors:"
                f" {mean.true_edges[best]:,.1f} true and {mean.false_edges[best]:.1f} false."
            )
            lines.append(text + better * bool(ahead))
        return lines

    def _tables(self) -> dict[str, pd.DataFrame]:
        return _means(self._main)

    def _by_pair(self) -> dict[str, pd.DataFrame]:
        """The chances of the hardest true edges and the likeliest false ones, by caption."""
        shown = {}
        for n, pairs in _main_rule(self._pairs).groupby("n"):
            for true, what in ((True, "each true edge"), (False, "each likely false edge")):
                part = pairs[pairs.true_edge == true]
                text = part.estimate.map("{:.3f}".format)
                part = part.assign(pair=part.source + " -- " + part.target, text=text)
                by_pair = part.groupby("pair", sort=False).estimate
                chance = by_pair.mean() if true else -by_pair.max()[by_pair.max() >= _LIKELY]
                order = chance.sort_values(kind="stable").index[:_MOST_SHOWN]
                caption = f"The chance of finding {what} with {size_text(n)} rows"
                if len(order) < len(chance):
                    caption += f", for the {len(order)} worst of {len(chance):,}"
                if len(order):
                    reach = np.maximum(part.upper - part.estimate, part.estimate - part.lower)
                    caption += f" (95% limits within ± {reach.max():.2g})"
                    wide = _spread(part, ["pair"], "estimator").set_index("pair")
                    shown[caption] = wide.loc[order].reset_index()
        return shown

    def summary(self) -> str:
        """The edges to expect of each method, and the chance of each."""
        tables = _means(self.table) | self._by_pair()
        closing = paragraphs([self._outcome(), self.design, *self.notes])
        return "\n\n".join([paragraphs(self._answer()), *captioned(tables), closing])


def _main_rule(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of each estimator's first rule, which is AND unless it has one of its own."""
    rule = rows["rule"].fillna("")
    return rows[rule == rule.groupby(rows.estimator).transform("first")]


def _means(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    cells = rows.assign(rule=rows["rule"].fillna("-").str.upper(), text=_with_error(rows))
    caption = "On average with {} rows (± Monte Carlo error, or a 95% limit)"
    return {
        caption.format(size_text(n)): _spread(part, ["estimator", "rule"], "quantity").rename(
            columns=_MEANS | {"estimator": "method"}
        )
        for n, part in cells.groupby("n")
    }


def _with_error(rows: pd.DataFrame) -> list[str]:
    """Where every sample gave the same, an error of 0 would claim too much."""

    def text(r: Any) -> str:
        if r.mcse != 0:
            return f"{r.estimate:.3f} ± {r.mcse:.3f}"
        return f"{r.estimate:.3f} (within {max(r.upper - r.estimate, r.estimate - r.lower):.3f})"

    return list(map(text, rows.itertuples()))


def _spread(rows: pd.DataFrame, keys: list[str], across: str) -> pd.DataFrame:
    wide = rows.pivot_table("text", keys, across, "first", sort=False)
    return wide.rename_axis(columns=None).reset_index()


def _watched(plan: Plan) -> tuple[np.ndarray, np.ndarray, int]:
    """The true edges and then the absent pairs that are most at risk, and the number of the rest.

    With `nodes`, each pair is a node and a predictor.
    """
    model = plan.models[0]
    at, edge, risk = model._positions(plan.nodes), model.adjacency.toarray(), abs(model.correlation)
    risk += 2 * (model._population().signs != 0).toarray()  # as where hiding has joined a pair
    for one in plan.estimators:
        # The limit of a method for the whole graph can take longer than the simulation.
        if one._table_entry.limit and (one._table_entry.by_node or model.p <= _LARGEST_LIMIT):
            ends = model._limit(one._table_entry).false_edges("or")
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


def _cases(given: list[Estimator], by_node: bool) -> tuple[list[Estimator], list[tuple[int, Any]]]:
    """The estimators to run, and each one's place with each rule under which it is shown.

    One that is told the rule runs once for each. None stands for no rule.
    """
    run: list[Estimator] = []
    cases: list[tuple[int, Any]] = []
    for one in given:
        rules = [one._rule] if one._rule else list(RULES)
        is_told = one._caller is not None and "rule" in one._caller.takes
        for rule in [None] if by_node or not one._table_entry.by_node else rules:
            if is_told or rule in (None, rules[0]):
                run.append(one._bound(rule=rule if is_told or one._rule else None))
            cases.append((len(run) - 1, rule))
    return run, cases


def _chances_panel(ax: Any, result: CheckResult) -> None:
    pairs = _main_rule(result.details["pairs"])
    rows = pairs[pairs.n == pairs.n.max()]
    for (name, part), colour, marker in zip(
        rows.groupby("estimator", sort=False), cycle(SERIES), cycle(MARKERS)
    ):
        look = {"edgecolors": colour, "marker": marker, "label": short(name), "linewidths": 0.9}
        ax.scatter(
            part.partial_correlation.abs() * part.true_edge, part.estimate, 26, "none", **look
        )
    ax.set(xlabel="size of the partial correlation (0: a false edge)", ylim=(-0.03, 1.03))
    ax.set_ylabel(f"chance of finding the edge with {size_text(rows.n.iloc[0])} rows")
    ax.set_xlim(-0.02, max(0.1, 1.1 * rows.partial_correlation.abs().max()))
    ax.legend(fontsize=8, framealpha=0.7, edgecolor="none")


def _means_panel(quantity: str, ax: Any, result: CheckResult) -> None:
    rows, what = only(_main_rule(result.table), quantity), f"{_MEANS[quantity]} found"
    if rows.n.nunique() > 1:
        apart(ax, rows, "estimator")
        ax.set_ylabel(what)
        return
    bars = np.array([rows.estimate - rows.lower, rows.upper - rows.estimate])
    colour = POSITIVE if quantity == "true_edges" else NEGATIVE
    ax.barh(list(map(short, rows.estimator)), rows.estimate, 0.6, xerr=bars, color=colour)
    ax.set_xlabel(f"{what} with {rows.n.iloc[0]:,} rows")
    ax.set_xlim(0, max(1.0, ax.get_xlim()[1]))
    ax.invert_yaxis()


def _panels(result: CheckResult) -> list[Panel]:
    pairs = result.details["pairs"]
    first: list[Panel] = [_chances_panel] * ("partial_correlation" in pairs and not pairs.empty)
    return first + [partial(_means_panel, quantity) for quantity in ("true_edges", "false_edges")]


@check(_panels, _MEANS | {"selected": "chance that the pair is selected"})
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
        all the methods of `nbsel.fit`.
    lam : float or callable, optional
        A penalty for all of them, or a function of (n, p) that gives it. By default each has the
        one that it has in `nbsel.fit`.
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
    engine, truth = Engine("expected_edges", rng, **execution), fixed_source(model).model
    given = as_estimators(methods.names() if estimators is None else estimators)
    if not given or len({one.name for one in given}) < len(given):
        raise InputError("give one or more estimators with distinct names, as a dict if need be")
    if n is None:
        raise InputError("expected_edges needs n, the number of rows")
    sources, penalty = [as_source(model, size) for size in sample_sizes(n, model)], as_penalty(lam)
    run, cases = _cases(ready([one._bound(penalty) for one in given], sources), nodes is not None)
    plan = Plan(sources, run, replicates(reps), nodes=nodes)
    a, b, unwatched = _watched(plan)
    is_edge = truth._signs[a, b] != 0 if len(a) else np.zeros(0, bool)
    weight = truth._own.partial(a, b) + 0.0  # which turns -0 into 0
    means, pairs = [], []
    measures = [measure for rule in RULES for measure in _measures(a, b, rule)]
    for at in plan.run(engine, measures, reference=None, tag=(a, b)):
        most = np.max([at.total(f"selected {rule or 'and'}", who).mean for who, rule in cases], 0)
        for who, rule in cases:
            row = partial(at.row, who=who, estimator=run[who].name, rule=rule)
            means += [row(f"{name} {rule or 'and'}", quantity=name) for name in _MEANS]
            pairs += [
                row(f"selected {rule or 'and'}", i, quantity="selected")
                | {"source": truth.names[a[i]], "target": truth.names[b[i]]}
                | {"true_edge": is_edge[i], "partial_correlation": weight[i]}
                for i in np.flatnonzero(is_edge | (most >= _LIKELY - 1e-12))
            ]
    rates, first, rule = table(means), run[0], cases[0][1]
    last = only(_main_rule(rates[rates.estimator == first.name]), "graph_recovery").iloc[-1]
    own = given[0]._penalty or penalty
    how = _AS_FIT if own is None else f"at {own.words}"
    does = f"selects exactly the predictors of {listed(plan.judged)}"
    does = does if plan.judged else f"recovers the graph{under(rule)}"
    start = f"With {size_text(plan.sizes[-1])} rows, {first.title}{f' {how}' * first._has_penalty}"
    more, fewer = (f"{start} {does} {word} than 9 times in 10." for word in ("more", "fewer"))
    claim = Claim(
        "expected_edges", "the estimator in eqs. (3), (7) and (8)", more, "true_edges", fewer
    )
    verdict = on_side(last, "above", 0.9, "The rate of exact recovery")
    notes = [
        f"The {unwatched:,} absent pairs with the weakest correlations count among the false"
        " edges, but are not listed one by one."
    ] * bool(unwatched)
    labels = dict.fromkeys(["estimator", "rule", "source", "target", "true_edge"], False)
    each = _AS_FIT if penalty is None else f"at {penalty.words}"
    if any(one._penalty or callable(one.method) for one in given):
        each += ", unless it has one of its own"
    return ExpectedEdges._of(
        claim,
        engine,
        verdict,
        rates,
        model=plan.label,
        design=plan.design(f"each method {each}"),
        finding=claim.finding(verdict.word),
        penalty=own and own.text,
        judged=plan.judged,
        notes=(*notes, *plan.sources[-1].caveats),
        details={"pairs": table(pairs) if pairs else table([]).assign(**labels)},
    )
