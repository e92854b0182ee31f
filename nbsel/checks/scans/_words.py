"""A scan in words."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from nbsel import methods
from nbsel._errors import listed
from nbsel.checks.scans._family import BOUNDARY, HOLDS, NO_MODEL, UNKNOWN, Family
from nbsel.checks.scans._thresholds import MODEL
from nbsel.report._document import Document, Paragraphs, TextTable
from nbsel.report._formats import distinct, joined, percent, rounded_up, size_text, under
from nbsel.report._pivot import pivot
from nbsel.simulate._fitter import Fitter
from nbsel.theory._conditions import CONDITIONS, DECISIVE

Details = Mapping[str, pd.DataFrame]
TITLES = {"graph_recovery": "chance of no error"}
_SUFFICIENT = "Where a condition that is sufficient only fails, the method may still succeed."
_ENOUGH, _SLIVER = 0.9, 1e-3


def axis_name(details: Details) -> str:
    return details["axis"]["name"][0]


def no_model(axis: str, value: float, reason: str) -> str:
    return f"At {axis} = {value:.6g} there is no model: {reason.removesuffix('.')}."


def lost_draws(reason: str) -> str:
    return (
        "Some draws gave no model. The shares leave them out, and the intervals allow for either"
        f" outcome in each. First: {reason.removesuffix('.')}."
    )


def where(details: Details, what: str, state: str = HOLDS) -> str:
    """The values at which a condition or a method has that state, or "" if there are none."""
    ranges, axis = details["ranges"], axis_name(details)
    own, parts = ranges[ranges.what == what], []
    is_whole = own.start.dtype.kind == "i"  # a range then includes its start, and not its end
    form = distinct([*own.start, *own.end])
    for k, (start, end) in enumerate(zip(own.start, own.end, strict=True)):
        before = f"{start:{form}} {'≤' if is_whole or k == 0 else '<'} "
        after = f" {'≤' if k == len(own) - 1 else '<'} {end:{form}}"
        if own.state.iloc[k] == state:
            parts.append(f"{axis} = {start:{form}}" if start == end else f"{before}{axis}{after}")
    return joined(parts) if parts else ""


def finding(details: Details, judged: Sequence[str], is_gaussian: bool) -> str:
    rows = "enough rows" if is_gaussian else "enough Gaussian rows in the place of these"
    rule, axis = under(details["axis"]["rule"][0]), axis_name(details)
    goal = f"the predictors of {listed(judged)}" if judged else f"the graph{rule}"
    if len(shares := details["shares"]):
        own = shares[shares.quantity == methods.DEFAULT].iloc[[0, -1]].drop_duplicates("value")
        known = (percent(share) if share >= 0 else "not known" for share in own.estimate)
        parts = (f"{text} at {axis} = {at:.6g}" for text, at in zip(known, own.value, strict=True))
        does = f"the Lasso, with {rows}, recovers {goal}"
        return f"The share of models in which {does} is {joined(parts)}."
    found, silent = (where(details, methods.DEFAULT, state) for state in (HOLDS, BOUNDARY))
    if silent and not found:
        return f"Theory is silent on whether the Lasso recovers {goal} for {silent}."
    return f"With {rows}, the Lasso recovers {goal} for {found or f'no {axis} of this scan'}."


def reason(details: Details) -> str:
    """The Lasso's condition, where it is not plain from the finding; and where the family ends."""
    if details["ranges"].empty:
        return ""
    stable, absent = where(details, "stability"), where(details, MODEL, NO_MODEL)
    lines = [f"There is no model for {absent}." if absent else ""]
    if stable != where(details, methods.DEFAULT):
        lines.insert(0, f"Every node gets exactly its neighbours for {stable or 'none of them'}.")
    return " ".join(filter(None, lines))


def design(details: Details, grid: Sequence[float], family: Family, run: Sequence[Fitter]) -> str:
    scale = "at unit variance" if family.standardize else "on their own scale"
    ends = " to ".join(dict.fromkeys(format(grid[k], distinct(grid)) for k in (0, -1)))
    text = f"We followed {family.axis} over {ends}, with the models {scale}."
    if len(shares := details["shares"]):
        text += f" At each of {len(grid):,} values we drew {shares.reps.max():,} models."
    if len(rates := details["rates"]):
        fitted = joined(one.title + one.penalty_words for one in run)
        sizes = " to ".join(dict.fromkeys(map(size_text, (rates.n.min(), rates.n.max()))))
        text += (
            f" At {rates.value.nunique():,} values, and at n = {sizes}, we drew"
            f" {rates.reps.max():,} samples each, and fitted {fitted}."
        )
    return text


def _ranges_table(details: Details) -> TextTable:
    ranges, rows, key = details["ranges"], [], [_SUFFICIENT]
    for what in ranges.what[ranges.what != MODEL].unique():
        role = CONDITIONS[what].use if what in CONDITIONS else "makes no error in the limit"
        on_boundary = where(details, what, BOUNDARY)
        holds = where(details, what) or "none"
        rows.append((what, role, f"{holds}; undecided for {on_boundary}" if on_boundary else holds))
    # Next to a singular matrix, a sliver always lacks some figure.
    is_wide = ranges.end - ranges.start >= _SLIVER * (ranges.end.max() - ranges.start.min())
    for what in ranges.what[(ranges.state == UNKNOWN) & is_wide].unique():
        key.append(f"For {where(details, what, UNKNOWN)}, {what} could not be computed.")
    cells = pd.DataFrame(rows, columns=["condition or method", "role", "holds for"])
    return TextTable("What holds where, by theory", cells, key, 2)


def _shares_table(details: Details) -> TextTable:
    shares = details["shares"]
    shown = shares[shares.quantity.isin([*DECISIVE[:4], methods.DEFAULT])]
    cells = [
        f"{100 * r.estimate:.0f} ({100 * r.lower:.0f} to {100 * r.upper:.0f})"
        if r.failed < r.reps
        else "not known"
        for r in shown.itertuples()
    ]
    shown = shown.assign(value=shown.value.map(lambda value: format(value, distinct(shares.value))))
    caption = "The percentage of models that meet each condition, with its 95% interval"
    return TextTable(
        caption, pivot(shown, cells, {"value": axis_name(details)}, "quantity"), [_SUFFICIENT]
    )


def _enough_at(rates: pd.DataFrame) -> str:
    """The runs of values, in one estimator's rates at one n, that seldom give an error."""
    is_enough = rates.estimate >= _ENOUGH
    runs = rates.value[is_enough].groupby((~is_enough).cumsum()[is_enough])
    ends = (dict.fromkeys([f"{run.min():.4g}", f"{run.max():.4g}"]) for _, run in runs)
    return ", ".join(map(" to ".join, ends)) or "none"


def _rates_table(details: Details) -> TextTable:
    rates = details["rates"].sort_values("n", kind="stable")
    groups = rates.groupby(["n", "estimator"], sort=False)
    rows = groups.head(1)
    cells = [_enough_at(own) for _, own in groups]
    table = pivot(rows.assign(n=rows.n.map(size_text)), cells, {"n": "rows"}, "estimator")
    caption = (
        f"The simulated values of {axis_name(details)} with no error in {_ENOUGH:.0%} of samples"
    )
    key = [f"The Monte Carlo error of a rate is at most {rounded_up(rates.mcse.max()):g}."]
    return TextTable(caption, table, key)


def scan_tables(scan: Any) -> dict[str, TextTable]:
    """Those that apply, by name."""
    makers = {"ranges": _ranges_table, "shares": _shares_table, "rates": _rates_table}
    return {name: make(scan.details) for name, make in makers.items() if len(scan.details[name])}


def of_scan(scan: Any) -> Document:
    return [
        Paragraphs([scan.finding, scan.reason]),
        *scan_tables(scan).values(),
        Paragraphs([*scan.notes, scan.design]),
    ]
