"""Sample sizes, the edges to expect, and whole plans, in words."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import counted, listed
from nbsel.checks._words import estimates, outcome, sizes
from nbsel.planning._several import recommended
from nbsel.planning._tables import main_rule, rows_needed, true_edge_count
from nbsel.report._document import Document, Paragraphs, Section, TextTable
from nbsel.report._formats import joined, mean_with_error, percent, rounded_up, size_text
from nbsel.report._pivot import pivot
from nbsel.theory._words import least_rows_in_words, what_sets_n

if TYPE_CHECKING:
    from nbsel.validation import CheckResult, SampleSize

LIKELY = 0.05  # a false edge is listed from this chance on
# The quantities that `expected_edges` reports, each of which needs a measure there; and headings.
MEANS = {
    "true_edges": "true edges",
    "false_edges": "false edges",
    "graph_recovery": "chance of no error",
}
_PENALTIES = "The best penalty is found with the true graph, so with data you cannot count on it."


def _rows_needed(row: Any) -> str:
    if pd.isna(row.rows_needed):
        return "no promise" if row.by == "theory" else "none found"
    if row.by != "search":
        return f"{'at most' if row.by == 'theory' else 'about'} {size_text(row.rows_needed)}"
    upper = size_text(row.upper) if row.upper > 0 else "?"
    return f"{size_text(row.rows_needed)} ({size_text(row.lower)} to {upper})"


def _penalty(row: Any) -> str:
    """A default needs no figure, and has another at each n."""
    has_figure = row.lam > 0 and row.penalty != "default"
    return f"{row.penalty}, {row.lam:.3g}" if has_figure else row.penalty


# The columns of a plan as they are shown: by the column of `plan_table` that must have a value,
# the heading and the text of a cell.
COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "method": ("method", lambda row: row.method),
    "penalty": ("penalty", _penalty),
    "n": ("with rows", lambda row: size_text(row.n)),
    "true_edges": ("true edges", lambda row: f"{row.true_edges:,.1f}"),
    "false_edges": ("false edges", lambda row: f"{row.false_edges:,.1f}"),
    "graph_recovery": ("no error", lambda row: percent(row.graph_recovery)),
    "by": ("rows needed", _rows_needed),
}


def _shown(table: pd.DataFrame, *key: str) -> TextTable:
    """Rows of `plan_table`, with those of its columns that have anything."""
    cells = {
        heading: [text(row) if pd.notna(getattr(row, name)) else "" for row in table.itertuples()]
        for name, (heading, text) in COLUMNS.items()
        if name in table and table[name].notna().any()
    }
    key = (_PENALTIES if (table.penalty == "best").any() else "", *key)
    return TextTable("", pd.DataFrame(cells), key, 3 if "with rows" in cells else 2)


def _what_limits_n(size: "SampleSize") -> Iterator[str]:
    for row in size.details.get("theory", pd.DataFrame()).itertuples():
        if pd.notna(row.n) and isinstance(row.cause, str):
            yield what_sets_n(row.cause, row.a, row.b, row.strength)
    # An easier goal can take fewer rows, and so can a penalty that leans towards selecting pairs.
    for row in size.details.get("bound", pd.DataFrame()).itertuples():
        if size.n and size.n >= row.n_least:
            yield least_rows_in_words(row.n_least, row.a, row.b, size.details["answer"].target[0])


def ranking_in_words(names: pd.Series, rows: pd.Series, best: Any) -> str:
    """Why the method at the label `best` is the one to use, with the runners-up."""
    others = rows.drop(best).dropna().sort_values(kind="stable")
    if others.empty:
        return "No other method that was tried gets there." if len(rows) > 1 else ""
    next_best = joined(f"{names[k]} needs {size_text(n)}" for k, n in others.head(2).items())
    if others.iloc[0] < rows[best]:
        return f"The Lasso is the default, and about as good as any here: {next_best}."
    return f"No other method needs fewer: {next_best}."


def of_sample_size(size: "SampleSize") -> Document:
    answer: Document = [
        Paragraphs([size.finding, size.reason, f"Model: {size.model}.", *size.notes])
    ]
    if len(needed := rows_needed(size)) > 1 and needed.rows_needed.notna().any():
        answer.append(_shown(needed))
    closing = Paragraphs([*_what_limits_n(size), outcome(size, size.predicted), size.design])
    if size.table.empty or "rates" in size.details:
        return [Section("", answer), closing]
    distance = abs(np.log(size.table.n / (size.n or size.table.n[size.table.upper.idxmax()])))
    rows = size.table.loc[distance.nsmallest(12).index.sort_values()]
    caption = "The chance of meeting the goal, at the sizes that came nearest"
    chances = estimates(caption, rows, sizes(rows) | {"samples": rows.reps})
    return [Section("", answer), chances, closing]


def by_model(results: Sequence[Any]) -> Document:
    """For a study, the rows that several estimators need: a table for each kind of penalty."""
    tables: dict[str, list[pd.DataFrame]] = {}
    for size in (result for result in results if result.check == "sample_size"):
        if "rates" in size.details:
            model = f"{size.model}, for {listed(size.judged)}" if size.judged else size.model
            kinds = " or ".join(size.table.penalty.unique())
            tables.setdefault(kinds, []).append(size.table.assign(model=model))
    shown: Document = []
    for kinds, parts in tables.items():
        rows = pd.concat(parts, keys=range(len(parts)), names=["place"]).reset_index(0)
        cells = [size_text(n) if n > 0 else "none" for n in rows.n]
        cells = pivot(rows, cells, {"place": None, "model": "model"}, "estimator")
        reach = np.nanmedian((rows.upper - rows.lower) / (2 * rows.n)) if rows.n.any() else 0
        key = [f"The Monte Carlo intervals reach about {reach:.0%} to either side."]
        shown.append(TextTable(f"Rows needed (penalty: {kinds})", cells, key))
    return shown


def to_expect(result: "CheckResult", name: str | None = None) -> Iterator[str]:
    """For each n, what the method `name` of `expected_edges` finds, or else its first method."""
    rows, edges = main_rule(result.table), true_edge_count(result)
    wanted = counted(edges, "true edge")
    if result.judged:
        wanted = f"{counted(edges, 'true predictor')} of {listed(result.judged)}"
    who = first = name if name in set(rows.estimator) else rows.estimator.iloc[0]
    if result.estimator is None and first == methods.DEFAULT:  # a name alone may be the user's
        who = "the Lasso" if result.penalty else "the Lasso at its default penalty"
    for n, own in rows[rows.estimator == first].groupby("n"):
        mean = own.set_index("quantity").estimate
        true, false, exact = mean.true_edges, mean.false_edges, mean.graph_recovery
        yield (
            f"With {size_text(n)} rows, expect {who} to find {true:,.1f} of the {wanted} and"
            f" {false:.1f} false, and to make no error in {percent(exact)} of samples."
        )


def _by_pair(pairs: pd.DataFrame, caption: str, ascending: bool) -> TextTable:
    """The chance that each method selects each pair, the worst pairs first."""
    pairs = pairs.assign(pair=pairs.source + " -- " + pairs.target)
    pairs = pairs.assign(chance=pairs.groupby("pair").estimate.transform("mean"))
    pairs = pairs.sort_values("chance", ascending=ascending, kind="stable")
    reach = np.maximum(pairs.upper - pairs.estimate, pairs.estimate - pairs.lower).max()
    cells = pivot(pairs, pairs.estimate.map("{:.3f}".format), {"pair": "pair"}, "estimator")
    return TextTable(f"{caption} (95% limits within ± {reach:.2g})", cells, most=40)


def of_expected_edges(result: "CheckResult") -> Document:
    rows = result.table.assign(rule=result.table["rule"].fillna("-").str.upper())
    down = {"estimator": "method", "rule": "rule", "n": "rows"}
    means = pivot(rows, map(mean_with_error, rows.itertuples()), down, "quantity", MEANS)
    tables = [TextTable("On average (± Monte Carlo error, or a 95% limit)", means, labels=3)]
    for n, pairs in main_rule(p).groupby("n") if len(p := result.details["pairs"]) else ():
        likely = pairs.groupby(["source", "target"]).estimate.transform("max") >= LIKELY
        caption = "The chance of finding each {} edge with " + f"{size_text(n)} rows"
        tables.append(_by_pair(pairs[pairs.true_edge], caption.format("true"), True))
        false = pairs[~pairs.true_edge & likely]
        tables.append(_by_pair(false, caption.format("likely false"), False))
    closing = Paragraphs([outcome(result, result.predicted), result.design])
    return [Paragraphs([*to_expect(result), *result.notes]), *tables, closing]


def advised_method(table: pd.DataFrame, results: Sequence[Any]) -> tuple[str | None, str]:
    """The method that `plan_table` favours and that advice, if several methods were searched."""
    sizes = [r for r in results if r.check == "sample_size" and "rates" in r.details]
    usable = table[table.penalty != "best"].drop_duplicates("method")
    if not sizes or (best := recommended(usable.method, usable.rows_needed)) is None:
        return None, ""
    name, rows, size = usable.method[best], usable.rows_needed[best], sizes[0]
    how = hints.selector(name) if name in methods.SELECTORS else hints.argument("method", name)
    how += f" and {hints.argument('nodes', list(size.judged))}" if size.judged else ""
    what = "selects exactly the true predictors" if size.judged else "recovers the graph"
    what = what if size.quantity == "graph_recovery" else "meets that goal"
    return name, (
        f"Use {how}: with about {size_text(rows)} rows and no other setting, it {what} with"
        f" probability {size.details['rates'].target[0]:g}."
        f" {ranking_in_words(usable.method, usable.rows_needed, best)}"
    )


def plan_answer(table: pd.DataFrame, results: Sequence[Any]) -> list[str]:
    """The method to use, from `plan_table`, and what the rows at hand will give."""
    name, advice = advised_method(table, results)
    lines = [line for r in results if r.check == "expected_edges" for line in to_expect(r, name)]
    if advice:
        return [advice.strip(), *lines]
    sizes = [result for result in results if result.check == "sample_size"]
    if sizes:
        size = min(sizes, key=lambda size: size.n or np.inf)
        tuned = " That is at its best penalty." if size.lam and not size.penalty else ""
        lines.append(size.finding + tuned if size.n else f"{size.finding} {size.reason}")
    return lines


def plan_shown(table: pd.DataFrame, results: Sequence[Any]) -> TextTable:
    """`plan_table`, with the Monte Carlo error of its means."""
    rows = next((main_rule(r.table) for r in results if r.check == "expected_edges"), None)
    if rows is None:
        return _shown(table)
    error = rows.groupby(rows.quantity == "graph_recovery").mcse.max().map(rounded_up)
    if not error[True]:  # every rate is 0 or 1, and its error is then about that of one sample
        error[True] = rounded_up(1 / rows.reps.max())
    return _shown(
        table,
        f"Monte Carlo errors, from {rows.reps.max():,} samples, are at most {error[False]:.2g}"
        f" edges and {100 * error[True]:.2g} percentage points.",
    )
