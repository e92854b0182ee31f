"""Comparisons as papers print them: a row for each model, p and n, and a column for each method."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nbsel import methods
from nbsel.report._document import Cell, TextTable
from nbsel.report._pivot import NOTHING, pivot
from nbsel.study.writeup._groups import Group, PrintedMeasure

_SIZES = {"p": "p", "n": "n"}


def _by_method(
    caption: str, rows: pd.DataFrame, cells: Any, names: dict[str, str], keys: dict[str, str]
) -> TextTable:
    """`names` has the heading of each estimator, and `keys` that of each column before them."""
    down = {"place": None, "model": "model", **keys}
    return TextTable(caption, pivot(rows, cells, down, "estimator", names), labels=1 + len(keys))


def _decimals(rows: pd.DataFrame) -> int:
    """Enough to show the first digit of most standard errors, and two for a rate."""
    errors = rows.mcse[rows.mcse > 1e-7 * abs(rows.estimate)]
    needed = math.ceil(-math.log10(errors.quantile(0.25))) if len(errors) else 0
    return min(max(needed, 1 if rows.quantity.iloc[0].startswith("errors") else 2), 6)


def _deviations(rows: pd.DataFrame) -> pd.Series:
    """The standard deviations of single replicates. A rate's error lacks Bessel's correction."""
    good = (rows.reps - rows.failed).where(lambda count: count > 1)
    return rows.mcse * np.sqrt(good * np.where(rows["count"].notna(), good / (good - 1), 1))


def _cell(row: Any, spread: float, is_best: bool, decimals: int, paired: bool) -> Cell:
    lost = "†" if row.failed else ""
    if pd.isna(row.estimate):
        return Cell(NOTHING, marks=lost)
    mean = f"{row.estimate:z.{decimals}f}".replace("-", "\u2212")
    star = "*" if paired and (row.lower > 0 or row.upper < 0) else ""
    return Cell(
        mean, NOTHING if pd.isna(spread) else f"{spread:.{decimals}f}", star + lost, is_best
    )


def _is_best(rows: pd.DataFrame, better: str, decimals: int, barred: list[str]) -> pd.Series:
    """By the means as they are printed, so that a reader can check the marks."""
    printed = rows.estimate.map(lambda mean: float(f"{mean:.{decimals}f}"))
    printed = printed.where(~rows.estimator.isin(barred))
    rivals = printed.groupby([rows.place, rows.n])
    return printed == rivals.transform("max" if better == "higher" else "min")


def _caption(group: Group, measure: PrintedMeasure, rows: pd.DataFrame, spread: str) -> str:
    reps = f"{'up to ' if rows.reps.nunique() > 1 else ''}{rows.reps.max():,} replicates"
    what = f"mean (standard {spread}) over {reps}."
    if rows.quantity.iloc[0] == measure.name:
        return f"{measure.heading}: {what}{measure.direction}"
    reference = group.methods[group.given.get("reference", methods.DEFAULT)]
    side = {"higher": "Above", "lower": "Below"}.get(measure.better or "")
    better = f" {side} 0 is better than {reference}." if side else ""
    return (
        f"{measure.heading}, less that of {reference} on the same sample: {what}{better} A star"
        " marks a 95% interval that excludes 0."
    )


def _marks(group: Group, measure: PrintedMeasure, rows: pd.DataFrame) -> Iterator[str]:
    """What a caption must explain."""
    if group.report.get("best") and measure.better and rows.quantity.iloc[0] == measure.name:
        yield (
            " Bold marks the best mean in each row, and any that ties with it to the digits shown;"
            " it is not a test of significance."
        )
    if any(map(group.has_hindsight, rows.estimator.unique())):
        yield " Tuning with hindsight uses the true graph, which no user has; it is never marked."
    if rows.failed.any():
        yield " A dagger marks a mean that leaves out failed replicates."


def measure_table(
    group: Group,
    measure: PrintedMeasure,
    rows: pd.DataFrame,
    names: dict[str, str],
    keys: dict[str, str],
) -> tuple[TextTable, int]:
    """The `rows` of a measure or of its paired differences, and the decimals that they got."""
    paired, digits = rows.quantity.iloc[0] != measure.name, group.report.get("digits", {})
    decimals = digits.get(measure.name, _decimals(rows)) if isinstance(digits, dict) else digits
    decimals, by_deviation = int(decimals), group.report.get("spread") == "sd" and not paired
    caption = _caption(group, measure, rows, "deviation" if by_deviation else "error")
    seers = [name for name in rows.estimator.unique() if group.has_hindsight(name)]
    best: Any = [False] * len(rows)
    if group.report.get("best") and measure.better and not paired:
        best = _is_best(rows, measure.better, decimals, seers)
    caption += "".join(_marks(group, measure, rows))
    spreads = _deviations(rows) if by_deviation else rows.mcse
    cells = [
        _cell(*one, decimals, paired) for one in zip(rows.itertuples(), spreads, best, strict=True)
    ]
    return _by_method(caption, rows, cells, names, keys), decimals


def measure_tables(group: Group, suffix: str) -> dict[str, TextTable]:
    """By name, a table for each measure; or with the suffix "_gain" for its paired differences."""
    every = group.stacked()
    return {
        measure.file + suffix: measure_table(group, measure, rows, group.methods, _SIZES)[0]
        for measure in group.measures
        if len(rows := every[every.quantity == measure.name + suffix])
    }


def first_table(group: Group) -> TextTable:
    """That of the first measure."""
    rows, measure = group.stacked(), group.first_measure
    return measure_table(
        group, measure, rows[rows.quantity == measure.name], group.methods, _SIZES
    )[0]


def all_measures(group: Group) -> TextTable:
    """One table for the paper, which begins with the first measure."""
    every, parts, marks = group.stacked(), [], dict[str, None]()
    for measure in sorted(group.measures, key=lambda measure: measure != group.first_measure):
        rows = every[every.quantity == measure.name]
        cells = measure_table(group, measure, rows, group.methods, _SIZES)[0].cells
        cells = cells.reindex(
            columns=[*cells.columns[:3], *group.methods.values()], fill_value=NOTHING
        )
        side = f" ({measure.better} is better)" if measure.better else ""
        cells.insert(0, "measure", measure.heading + side, allow_duplicates=True)
        parts.append(cells)
        marks |= dict.fromkeys(_marks(group, measure, rows))
    spread = "deviation" if group.report.get("spread") == "sd" else "error"
    caption = f"Means (standard {spread}s) over {every.reps.max():,} replicates.{''.join(marks)}"
    return TextTable(caption, pd.concat(parts, ignore_index=True), labels=4)


def _limit(row: Any) -> Cell:
    silent = row.graphs - row.recovered - row.not_recovered
    if silent == row.graphs:
        word = "unknown"
    elif row.graphs == 1:
        word = "yes" if row.recovered else "no"
    else:
        word = f"{row.recovered} of {row.graphs - silent}"
    return Cell(word, "" if pd.isna(row.condition) else f"{row.condition:.2f}")


def limits_by_method(comparison: Group) -> dict[str, TextTable]:
    if (rows := comparison.stacked("limits")).empty:
        return {}
    caption = (
        "Does the method find exactly the true graph as n grows and its penalty shrinks? In"
        " parentheses is the quantity that its theory needs to be under 1: neighbourhood stability"
        " for the Lasso, and signed irrepresentability for the graphical Lasso. The AND rule can"
        " succeed above 1."
    )
    if (rows.graphs > 1).any():
        caption += (
            " Where each replicate has a new graph, the table counts the graphs that are found"
            " among several, and gives the median."
        )
    cells = [_limit(row) for row in rows.itertuples()]
    return {"limits": _by_method(caption, rows, cells, comparison.methods, {"p": "p"})}


def times_table(comparison: Group) -> TextTable:
    rows = comparison.stacked().groupby(["place", "estimator"], sort=False, as_index=False)
    found = rows.agg(model=("model", "first"), low=("p", "min"), high=("p", "max"))
    found["p"] = [
        a if a == b else f"{a} to {b}" for a, b in zip(found.low, found.high, strict=True)
    ]
    times = [1000 * comparison.results[r.place].seconds[r.estimator] for r in found.itertuples()]
    caption = (
        "Processor time of one fit in milliseconds, averaged over the sample sizes. A method that"
        " takes the covariance matrix is not charged for forming it. Times depend on the machine,"
        " and are not in the record."
    )
    cells = [Cell(f"{t:.{1 if min(times) >= 1 else 2}f}") for t in times]
    return _by_method(caption, found, cells, comparison.methods, {"p": "p"})
