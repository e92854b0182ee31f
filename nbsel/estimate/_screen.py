"""Warnings that a few cells, or a total, would make the graph. The data is never changed."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import listed, warn
from nbsel.estimate._far_rows import FarRows, far_rows, suspects
from nbsel.estimate._recipe import Recipe
from nbsel.estimate._sums import find_sums

_wanted = ContextVar("nbsel_screen", default=True)
_rows_wanted = ContextVar("nbsel_screen_rows", default=True)
_USUAL_CODE = re.compile(r"-?(9+[6-9]|77+|88+|9+\.9+)|-[7-9]")
_SHOWN = 3  # columns, rows and values in a message
_ENOUGH = 8  # columns with far rows, after which the search may end


@contextmanager
def _switched_off(switch: ContextVar[bool]) -> Iterator[None]:
    token = switch.set(False)
    try:
        yield
    finally:
        switch.reset(token)


def unscreened() -> AbstractContextManager[None]:
    """Skip these checks and those of `_assumptions` in this thread, for simulated rows."""
    return _switched_off(_wanted)


def assumed_independent() -> AbstractContextManager[None]:
    """Skip only the checks of `_assumptions` in this thread."""
    return _switched_off(_rows_wanted)


def examines_rows() -> bool:
    """Whether the checks of `_assumptions` are wanted."""
    return _wanted.get() and _rows_wanted.get()


@dataclass(frozen=True)
class Rows:
    """The caller's table, and how to speak of its rows."""

    given: np.ndarray
    names: tuple[str, ...]
    labels: Any  # a pandas index, or None
    kept: np.ndarray | None  # the positions of the rows in use, if some were dropped
    recipe: Recipe

    def called(self, rows: np.ndarray) -> str:
        rows = rows if self.kept is None else self.kept[rows]
        shown = [f"{i + 1}" for i in rows[:_SHOWN]]
        if self.labels is not None and not isinstance(self.labels, pd.RangeIndex):
            labels = [str(self.labels[i]) for i in rows[:_SHOWN]]
            if labels != shown:
                shown = [f"{i} ({label!r})" for i, label in zip(shown, labels, strict=True)]
        more = f" and {len(rows) - _SHOWN:,} more" if len(rows) > _SHOWN else ""
        return f"row{'s' if len(rows) > 1 else ''} {', '.join(shown)}{more}"


def screen(
    values: np.ndarray,
    rows: Rows,
    design: solver.Design | None,
    ranked: bool,
    n_jobs: int | None,
    adjusted: solver.Design | None,
) -> None:
    """Warn of whatever is found in `values`.

    `design` is their own, if the fit has made it, and `adjusted` that of their residuals.
    """
    if not _wanted.get():
        return
    whole = values
    if design is None:
        # Neither check needs more than a stand-in for a gap: the search itself skips gaps.
        gaps = np.isnan(values)
        whole = np.where(gaps, np.nanmedian(values, axis=0), values) if gaps.any() else values
        design = solver.from_data(whole, n_jobs)
    if not np.isfinite(deviation := design.deviation).all() or not deviation.all():
        return
    assert design.shape is not None
    mean, columns = design.shape[0], suspects(whole, *design.shape[1:])
    if adjusted is not None and adjusted.shape is not None:
        # Rows that are far only because their covariates are do no harm once those are removed.
        columns = columns[np.isin(columns, suspects(whole, *adjusted.shape[1:]))]
    if _warn_of_totals(rows, mean, deviation):
        return
    # Under ranks only codes are reported, and any number of long tails may come before one.
    far, complete = far_rows(values, columns, mean, deviation, np.inf if ranked else _ENOUGH)
    if far and _warn_of_far_rows(values, far, complete, rows, ranked):
        return  # rows that dominate every column also make the columns look dependent
    if whole is not values:
        values = values[~gaps.any(axis=1)]
        if len(values) < 3 or not (design := solver.from_data(values, n_jobs)).deviation.all():
            return
    warn_of_sums(design, len(values), rows.names, n_jobs, values)


def _warn_of_totals(rows: Rows, mean: np.ndarray, deviation: np.ndarray) -> bool:
    """Whether one of the last rows is the sum of those above it."""
    given, n = rows.given, len(rows.given)
    first = max(n - 3, 4)
    distances = np.fmax(np.abs(given[first:, :64] - mean[:64]) / deviation[:64], 0)
    for last in first + np.flatnonzero(distances.max(axis=1) > min(3.5, 0.6 * n**0.5)):
        distance, agree = distances[last - first], []
        for a in np.argsort(-distance)[:8]:
            above, cell = given[:last, a].astype(float), float(given[last, a])
            close = abs(np.nansum(above) - cell) <= 1e-3 * abs(cell)
            agree.append(close)
            if len(agree) == 1 and (not close or abs(cell) <= 2 * np.nanmax(np.abs(above))):
                break
        if sum(agree) >= max(2, 0.75 * len(agree)) and (rows.kept is None or last in rows.kept):
            a = int(distance.argmax())
            which = "the last row" if last == n - 1 else "a row near the end"
            warn(
                f"{which}, row {last + 1:,}, is the sum of the rows above it ({given[last, a]:.10g}"
                f" in column {rows.names[a]!r}), and such a row of totals makes the graph; leave it"
                f" out{hints.by_reading('skip_footer', int(n - last))}"
            )
            return True
    return False


def _warn_of_far_rows(
    values: np.ndarray, far: list[FarRows], complete: bool, rows: Rows, ranked: bool
) -> bool:
    cells = []
    for one in far:
        column = values[:, one.column].astype(float)
        distance = np.abs(column - one.centre)
        outside = np.flatnonzero(distance > one.radius)
        cells.append((one, outside, column[outside], column[distance <= one.radius]))
    distinct, counts = np.unique(np.concatenate([cell[2] for cell in cells]), return_counts=True)
    # A count can repeat in a long tail too, but there it is one far value among many.
    repeated = {*distinct[(counts > 1) & (4 * counts > counts.sum())].tolist()}
    for found in (cell[2] for cell in cells if len(cell[2]) > 1):
        repeated |= {x for x in (found.min(), found.max()) if _is_code(x, found)}
    lone = (cell[2][0] for cell in cells if len(cell[2]) == 1)
    codes: list[Any] = sorted(map(float, repeated | {x for x in lone if _is_usual(x)}))
    if ranked:  # ranks tame a long tail, but a code is still taken for an extreme answer
        cells = [cell for cell in cells if np.isin(cell[2], codes).any()]
    if not cells:
        return False

    lines = []
    for one, outside, found, others in cells[:_SHOWN]:
        shown = list(dict.fromkeys(f"{value:.7g}" for value in found[:100]))
        lines.append(
            f"column {rows.names[one.column]!r} has {', '.join(shown[:_SHOWN])}"
            f"{', ...' if len(shown) > _SHOWN else ''} in {rows.called(outside)}"
            f" ({min(one.share, 0.99):.0%}{' or more' if one.share > 0.99 else ''} of its variance;"
            f" the rest run from {others.min():.4g} to {others.max():.4g})"
        )
    if rest := [rows.names[cell[0].column] for cell in cells[_SHOWN:]]:
        lines.append(f"likewise {listed(rest) if complete else listed(rest[:5]) + ' and others'}")
    remedies = []
    if codes:
        codes = [int(code) if code.is_integer() else code for code in codes]
        how = f"replace it by {hints.noun('NaN')}"
        if hints.offers("na"):
            how = f"read the file with {hints.argument('na', codes)}{hints.aside(f', or {how}')}"
        remedies.append(
            f"If {' or '.join(map(str, codes))} stands for a missing value, {how}, and fit with"
            f" {hints.argument('missing', 'drop')}."
        )
    if not ranked and len(codes) < len(distinct):
        remedies.append("If a value was mistyped, mend it.")
    if not ranked and hints.offers("correlation"):
        remedies.append(
            "If the values are right, use ranks, which long tails do not sway:"
            f" {rows.recipe.asking_for(correlation='npn')}."
        )
    warn(
        "a few rows carry much of the variance, and may make the graph (rows count from 1):"
        f" {'; '.join(lines)}. {' '.join(remedies)}".rstrip()
    )
    return True


def _is_usual(value: float) -> bool:
    return bool(_USUAL_CODE.fullmatch(f"{value:.15g}"))


def _is_code(value: float, far: np.ndarray) -> bool:
    """Whether the least or the greatest of a column's far values looks like a code."""
    count = int((far == value).sum())
    return 10 * count > len(far) if _is_usual(value) else count > 2 and 2 * count > len(far)


def warn_of_sums(
    design: solver.Design,
    n: int,
    names: tuple[str, ...],
    n_jobs: int | None,
    values: np.ndarray | None = None,
) -> None:
    """Warn if a column is the sum or the mean of others."""
    sums = find_sums(design, n, n_jobs) if _wanted.get() else []
    if values is not None:  # an item that few answer otherwise can equal a sum by chance
        tallies = (np.unique(values[:, one.total], return_counts=True)[1] for one in sums)
        sums = [one for one, k in zip(sums, tallies, strict=True) if len(k) > 2 and k.max() < n - 5]
    if not sums:
        return
    if len(sums) == 1 and np.allclose(sums[0].weights, -1, atol=0.01):
        shares = listed(names[a] for a in sorted([sums[0].total, *sums[0].parts]))
        warn(
            f"columns {shares} have the same sum in every row, as shares of a whole do. When one"
            " rises the others must fall, which makes edges of its own; use the amounts behind the"
            " shares, or a method for compositional data"
        )
        return
    lines = []
    for total, parts, weights in sums:
        size, plain = abs(weights[0]), (weights > 0).all()
        what = "a multiple of the sum"
        for factor, word in ((1, "the sum"), (len(parts), "the mean")):
            what = word if abs(size * factor - 1) < 0.01 else what
        signs = "" if plain else ", with some signs reversed,"
        lines.append(
            f"column {names[total]!r} is {what}{signs} of {listed(names[a] for a in parts)}"
        )
    totals = list(dict.fromkeys(names[one.total] for one in sums))
    warn(
        f"a total is among the variables: {'; '.join(lines)}. Its edges take over the graph and"
        f" hide those among its parts; leave it out{hints.by_reading('drop', totals)}"
    )
