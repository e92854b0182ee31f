"""What the screens share: the table, the part that they look at first, and their off switch."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel.estimate.correlation._recipe import Recipe, unit

_COLUMNS, _ROWS = 24, 512


class Subset(NamedTuple):
    """Some `cells` of a table as a new float64 array, with a row for each of the `columns`."""

    rows: np.ndarray  # in pairs of neighbours, unless all are there
    columns: np.ndarray
    cells: np.ndarray


@lru_cache(16)
def positions(length: int, most: int, run: int = 1) -> np.ndarray:
    """All positions, or about `most` in runs of `run`. Even steps could fall in with a period."""
    if length <= most:
        return np.arange(length)
    starts = np.random.default_rng(2006).choice(length // run, most // run, replace=False)
    return (run * np.sort(starts)[:, None] + np.arange(run)).ravel()


def cells_of(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Those cells as a new float64 array, with a row for each column."""
    if len(rows) == len(values):
        return np.ascontiguousarray(values.T[columns], float)
    if len(columns) == values.shape[1]:
        return np.ascontiguousarray(values[rows].T, float)
    return values[rows, columns[:, None]].astype(float, copy=False)


def subset_of(values: np.ndarray) -> Subset:
    n, p = values.shape
    # If every row has a copy, 8 sqrt(n) rows hold about 32 of them with their copies.
    rows = positions(n, max(_ROWS, 8 * math.isqrt(n)), 2)
    columns = positions(p, _COLUMNS)
    return Subset(rows, columns, cells_of(values, rows, columns))


def ranked(cells: np.ndarray) -> np.ndarray:
    """`unit` of each row's ranks, which a few far values do not sway."""
    ranks = np.empty(cells.shape)
    for own, row, ordered in zip(ranks, cells, np.sort(cells, axis=1), strict=True):
        own[:] = ordered.searchsorted(row) + ordered.searchsorted(row, "right")
    return unit(np.where(np.isnan(cells), np.nan, ranks))


_wanted = ContextVar("nbsel_screen", default=True)
_rows_wanted = ContextVar("nbsel_screen_rows", default=True)
SHOWN = 3  # columns, rows and values in a message


@contextmanager
def _switched_off(switch: ContextVar[bool]) -> Iterator[None]:
    token = switch.set(False)
    try:
        yield
    finally:
        switch.reset(token)


def unscreened() -> AbstractContextManager[None]:
    """Skip every screen in this thread, for simulated rows."""
    return _switched_off(_wanted)


def assumed_independent() -> AbstractContextManager[None]:
    """Skip only the screens of `examine` in this thread."""
    return _switched_off(_rows_wanted)


def is_screened() -> bool:
    """Whether any screen is wanted."""
    return _wanted.get()


def examines_rows() -> bool:
    """Whether the screens of `examine` are wanted."""
    return _wanted.get() and _rows_wanted.get()


@dataclass(frozen=True)
class GivenRows:
    """The caller's table, and how to speak of its rows."""

    given: np.ndarray
    names: tuple[str, ...]
    labels: Any  # a pandas index, or None
    kept: np.ndarray | None  # the positions of the rows in use, if some were dropped
    recipe: Recipe

    def called(self, rows: np.ndarray) -> str:
        rows = rows if self.kept is None else self.kept[rows]
        shown = [f"{i + 1}" for i in rows[:SHOWN]]
        if self.labels is not None and not isinstance(self.labels, pd.RangeIndex):
            labels = [str(self.labels[i]) for i in rows[:SHOWN]]
            if labels != shown:
                shown = [f"{i} ({label!r})" for i, label in zip(shown, labels, strict=True)]
        more = f" and {len(rows) - SHOWN:,} more" if len(rows) > SHOWN else ""
        return f"row{'s' if len(rows) > 1 else ''} {', '.join(shown)}{more}"


HARM = "so false edges are likely, and neither the level nor p-values hold"


def as_gaps(codes: list[Any]) -> str:
    """How to have these codes taken as missing values."""
    how = f"replace it by {hints.noun('NaN')}"
    if hints.offers("na"):
        how = f"read the file with {hints.argument('na', codes)}{hints.aside(f', or {how}')}"
    return f"{how}, and fit with {hints.argument('missing', 'drop')}"


def about(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"
