"""From a `Grid` to a frame of observations or a square matrix."""

import re

import numpy as np
import pandas as pd

from nbsel._errors import InputError, counted, listed, option
from nbsel._labels import align_labels, check_distinct
from nbsel.io._columns import Columns, refuse_text, select, without_row_numbers
from nbsel.io._grid import Grid
from nbsel.io._options import Options

_SUMMARY_ROW = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)


def data_frame(grid: Grid, columns: Columns, options: Options, notes: list[str]) -> pd.DataFrame:
    """Observations in rows, from a file that has them so."""
    kept = select(columns.names, options.columns, options.drop)
    _note_left_out(columns.names, kept, notes)
    refuse_text(grid, columns, kept)
    labels = columns.row_labels
    if labels and grid.lines is not None and _SUMMARY_ROW.fullmatch(labels[-1]):
        raise InputError(
            f"{grid.place(len(labels) - 1)} is labelled {labels[-1]!r} and looks like a summary; "
            f"leave it out with {option('skip_footer', 1)}, or relabel it"
        )
    values = _take(grid.values, columns.positions)
    kept = without_row_numbers(values, columns.names, kept, options, notes)
    return _frame(_take(values, kept), labels, [columns.names[k] for k in kept])


def transposed_frame(
    grid: Grid, columns: Columns, options: Options, notes: list[str]
) -> pd.DataFrame:
    """Observations in rows, from a file with a variable in each row."""
    labels = columns.row_labels or [""] * len(grid.values)
    names = [label or f"X{k}" for k, label in enumerate(labels, 1)]
    # `drop` also reaches the file's own columns, where annotations of the variables stand.
    annotations = set(options.drop).intersection(columns.names).difference(names)
    samples = select(columns.names, None, list(annotations))
    kept = select(names, options.columns, [x for x in options.drop if x not in annotations])
    _note_left_out(columns.names, samples, notes)
    _note_left_out(names, kept, notes)
    refuse_text(grid, columns, samples, np.isin(np.arange(len(names)), kept))
    values = _take(grid.values, [columns.positions[k] for k in samples]).T
    kept = without_row_numbers(values, names, kept, options, notes)
    notes.append("transposed: each row of the file is a variable")
    observations = [columns.names[k] for k in samples] if grid.names else None
    return _frame(_take(values, kept), observations, [names[k] for k in kept])


def matrix_frame(grid: Grid, columns: Columns, options: Options, notes: list[str]) -> pd.DataFrame:
    """A full square matrix with the same labels on both sides."""
    count, labels = len(grid.values), columns.row_labels
    extra = set(options.drop).intersection(columns.names).difference(labels or ())
    extra = extra if len(columns.names) > count else set()
    kept = select(columns.names, None, list(extra))
    _note_left_out(columns.names, kept, notes)
    refuse_text(grid, columns, kept)
    if len(kept) != count:
        raise InputError(
            f"a matrix must be square, but this has {counted(count, 'row')} and "
            f"{counted(len(kept), 'column')} of numbers; if labels were taken for numbers, "
            f"set {option('header', True)} or {option('index', 1)}"
        )
    names = [columns.names[k] for k in kept]
    numbered = labels in [[str(k + first) for k in range(count)] for first in (0, 1)]
    if labels is None or (numbered and set(labels) != set(names)):
        labels = names
    elif grid.names is None:
        names = labels
    values = _take(grid.values, [columns.positions[k] for k in kept])
    frame = align_labels(_frame(values, labels, names))
    if labels != names:
        notes.append("put the rows in the order of the columns")

    values = _mirrored(frame.to_numpy(), notes)
    kept = select(names, options.columns, [x for x in options.drop if x not in extra])
    _note_left_out(names, kept, notes)
    values, names = _take(_take(values, kept).T, kept).T, [names[k] for k in kept]
    if len(gaps := np.argwhere(np.isnan(values))):
        raise InputError(
            f"the matrix has {counted(len(gaps), 'missing value')} (first in row "
            f"{names[gaps[0, 0]]!r}, column {names[gaps[0, 1]]!r}); give all of it, "
            "or one whole triangle with the diagonal"
        )
    return _frame(values.T if options.transpose else values, names, names)


def _mirrored(values: np.ndarray, notes: list[str]) -> np.ndarray:
    missing = np.isnan(values)
    above = ~np.tri(len(values), dtype=bool)
    for given, other in (("lower", above), ("upper", above.T)):
        if other.any() and missing[other].all():
            notes.append(f"mirrored the {given} triangle")
            return np.where(other, values.T, values)
    return values


def _take(values: np.ndarray, columns: list[int]) -> np.ndarray:
    """Some columns, without a copy if they are adjacent."""
    if columns and columns == list(range(columns[0], columns[-1] + 1)):
        return values[:, columns[0] : columns[-1] + 1]
    return values[:, columns]


def _note_left_out(names: list[str], kept: list[int], notes: list[str]) -> None:
    if left := sorted(set(range(len(names))).difference(kept)):
        notes.append(f"left out {listed(names[k] for k in left)}")


def _frame(values: np.ndarray, labels: list[str] | None, names: list[str]) -> pd.DataFrame:
    if not names:
        raise InputError("no variables are left to read")
    check_distinct(names, "the names of variables")
    return pd.DataFrame(values, index=labels, columns=names, copy=False)
