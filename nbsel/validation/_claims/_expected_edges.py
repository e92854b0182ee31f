"""What will I get with the rows that I have?"""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import methods
from nbsel._display import paragraphs, table_text
from nbsel._errors import InputError, counted
from nbsel._graphs import edge_list
from nbsel.estimate._result import RULES
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws, by_rule
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._estimators import as_estimator
from nbsel.validation._goal import under
from nbsel.validation._plan import Plan, Sizes, as_list, fixed_model
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only, row, table
from nbsel.validation._theory import as_penalty, own_penalty
from nbsel.validation._verdicts import on_side, size_text

_LIKELY = 0.05  # a false edge is listed from this chance on
_MOST_WATCHED = 1000  # absent pairs that are counted one by one
_MOST_SHOWN = 40
_MOSTLY = "more than 9 times in 10"
_AS_FIT = "at its default penalty"
_MEANS = {"true_edges": "true edges", "false_edges": "false edges", "graph_recovery": "P(exact)"}


class ExpectedEdges(CheckResult):
    """A `CheckResult` that opens with the edges to expect."""

    def _finding(self) -> str:
        if self.verdict != "fails":
            return super()._finding()
        return self.claim.replace(_MOSTLY, _MOSTLY.replace("more", "fewer"))

    def _answer(self) -> list[str]:
        """For each n, the first method, and the best of the others if that is clearly better."""
        pairs, lines = self.details["pairs"], []
        edges = pairs[pairs.true_edge].groupby(["source", "target"])
        default = f" {_AS_FIT}" * (_AS_FIT in self.claim)
        for n, rows in self.table[self.table["rule"] != "or"].groupby("n"):
            mean, error = (
                rows.pivot(index="estimator", columns="quantity", values=column)
                for column in ("estimate", "mcse")
            )
            score, first = mean.true_edges - mean.false_edges, rows.estimator.iloc[0]
            noise, best = error.true_edges + error.false_edges, score.idxmax()
            ahead = score[best] - score[first] > max(0.1, 2 * (noise[best] + noise[first]))
            title = {name: methods.lookup(name).title for name in methods.names()}
            text = (
                f"With {size_text(n)} rows, expect {title.get(first, first)}{default} to find"
                f" {mean.true_edges[first]:.1f} of the {counted(edges.ngroups, 'true edge')} and"
                f" {mean.false_edges[first]:.1f} false, and the exact graph in"
                f" {mean.graph_recovery[first]:.0%} of samples."
            )
            better = (
                f" Of the methods compared, {title.get(best, best)} makes the fewest errors:"
                f" {mean.true_edges[best]:.1f} true and {mean.false_edges[best]:.1f} false."
            )
            lines.append(text + better * bool(ahead))
        return lines

    def _tables(self) -> dict[str, pd.DataFrame]:
        """The results as text, by caption."""
        shown = {}
        for n, rows in self.table.groupby("n"):
            cells = rows.assign(rule=rows["rule"].fillna("-").str.upper(), text=_with_error(rows))
            caption = f"On average with {size_text(n)} rows (± Monte Carlo error, or a 95% limit)"
            shown[caption] = _spread(cells, ["estimator", "rule"], "quantity").rename(
                columns=_MEANS | {"estimator": "method"}
            )
            pairs = self.details["pairs"]
            pairs = pairs[(pairs.n == n) & (pairs["rule"] != "or")]
            for true, what in ((True, "each true edge"), (False, "each likely false edge")):
                part = pairs[pairs.true_edge == true]
                part = part.assign(pair=part.source + " -- " + part.target, text=_with_error(part))
                by_pair = part.groupby("pair", sort=False).estimate
                chance = by_pair.mean() if true else -by_pair.max()[by_pair.max() >= _LIKELY]
                order = chance.sort_values(kind="stable").index[:_MOST_SHOWN]
                caption = f"The chance of finding {what} with {size_text(n)} rows (AND rule)"
                if len(order) < len(chance):
                    caption += f", for the {len(order)} worst of {len(chance):,}"
                if len(order):
                    wide = _spread(part, ["pair"], "estimator").set_index("pair")
                    shown[caption] = wide.loc[order].reset_index()
        return shown

    def _tables_text(self) -> str:
        return "\n\n".join(
            f"{caption}:\n{table_text(frame, left=True)}"
            for caption, frame in self._tables().items()
        )

    def summary(self) -> str:
        """The edges to expect of each method, and the chance of each."""
        closing = paragraphs([self._outcome(), self.design, *self.notes])
        return f"{paragraphs(self._answer())}\n\n{self._tables_text()}\n\n{closing}"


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


def _watched(model: GaussianModel, entries: list[Method]) -> tuple[np.ndarray, np.ndarray]:
    """The true edges, and then the absent pairs that are most at risk."""
    risk = np.abs(model.correlation)
    for method in (entry for entry in entries if entry.limit):
        risk[model._limit(method).false_edges("or")] += 1
    a, b = np.nonzero(np.triu(~model.adjacency.toarray(), 1))
    first = np.sort(np.argsort(-risk[a, b], kind="stable")[:_MOST_WATCHED])
    source, target = edge_list(model.adjacency)
    return np.append(source, a[first]), np.append(target, b[first])


def expected_edges(
    model: GaussianModel,
    n: Sizes,
    *,
    estimators: Any = None,
    lam: Any = None,
    reps: int = 1000,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """The true and false edges that each method finds with n rows, and the chance of each edge.

    Every method of `fit` runs at its default penalty, on the same samples, unless `estimators` (a
    list, or a dict by name) or `lam` say otherwise. `details["pairs"]` has the chance of each true
    edge, and of each false one that some method selects 1 time in 20. The verdict is on whether the
    first method recovers the graph 9 times in 10. See also `help(nbsel.validation)`.
    """
    engine, model = Engine("expected_edges", rng, **execution), fixed_model(model)
    given = as_list(methods.names() if estimators is None else estimators)
    named = estimators.items() if isinstance(estimators, dict) else ((None, e) for e in given)
    entries = [as_estimator(estimator, name) for name, estimator in named]
    if not entries or len({entry.name for entry in entries}) < len(entries):
        raise InputError("give one or more estimators with distinct names, as a dict if need be")
    if n is None:
        raise InputError("expected_edges needs n, the number of rows")
    penalties = [as_penalty(lam, own_penalty(entry)) for entry in entries]
    plan, (a, b) = Plan.of(model, n, reps, penalties[0]), _watched(model, entries)
    cases = [(entry, rule) for entry in entries for rule in RULES[: 1 + entry.by_node]]

    def scorer(model: GaussianModel) -> Callable[[Draws], Outcome]:
        def score(draws: Draws) -> Outcome:
            found, ok = {}, np.ones(draws.size, bool)
            for entry, penalty in zip(entries, penalties, strict=True):
                fits = draws.fit(entry, penalty.by_node(draws, entry))
                wrong, chosen, ok = (
                    fits.errors(model._signs),
                    fits.dense()[0] != 0,
                    ok & fits.certified,
                )
                for rule in RULES[: 1 + entry.by_node]:
                    false, missed = wrong.false_edges[rule], wrong.missed_edges[rule]
                    values = model.n_edges - missed, false, false + missed == 0
                    for name, value in zip(_MEANS, values, strict=True):
                        found[f"{entry.name} {rule} {name}"] = value
                    found[f"{entry.name} {rule} selected"] = by_rule(chosen, rule)[:, a, b]
            return found, ok

        return score

    means, pairs = [], []
    tallies = plan.run(engine, scorer, any(entry.needs_rows for entry in entries))
    for size, tally in zip(plan.sizes, tallies, strict=True):
        most = np.max([tally.counts[f"{e.name} {rule} selected"] for e, rule in cases], axis=0)
        true = np.arange(len(a)) < model.n_edges
        for entry, rule in cases:
            key = f"{entry.name} {rule}"
            labels: Any = {"n": size, "p": model.p, "estimator": entry.name}
            labels["rule"] = rule if entry.by_node else None
            means += [row(tally, f"{key} {name}", quantity=name, **labels) for name in _MEANS]
            pairs += [
                row(tally, f"{key} selected", i, quantity="selected", **labels)
                | {"source": model.names[a[i]], "target": model.names[b[i]], "true_edge": true[i]}
                for i in np.flatnonzero(
                    true | (most >= _LIKELY * max(tally.reps - tally.failed, 1))
                )
            ]
    rates, first = table(means), entries[0]
    last = only(rates[(rates.estimator == first.name) & (rates["rule"] != "or")], "graph_recovery")
    how = _AS_FIT if lam is None else f"at lam = {penalties[0].text}"
    who = f"{first.title} {how}" if first.has_penalty else first.title
    statement = (
        f"With {size_text(plan.sizes[-1])} rows, {who} recovers the graph{under(first, 'and')}"
        f" {_MOSTLY}."
    )
    unwatched = model.p * (model.p - 1) // 2 - len(a)
    notes = [
        f"The {unwatched:,} absent pairs with the weakest correlations count among the false"
        " edges, but are not listed one by one."
    ] * bool(unwatched)
    labels = ["estimator", "rule", "source", "target", "true_edge"]
    return ExpectedEdges._of(
        Claim("expected_edges", "eqs. (3), (7) and (8)", statement, "true_edges"),
        engine,
        model.label,
        plan.design(f"each method {how}"),
        on_side(last.iloc[-1], "above", 0.9, "The rate of exact recovery"),
        None,
        rates,
        notes=tuple(notes),
        pairs=table(pairs) if pairs else table([]).assign(**dict.fromkeys(labels, False)),
    )
