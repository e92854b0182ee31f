"""From a `Grid` to a frame of observations or a square matrix."""

import re
from typing import Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import InputError, counted, listed
from nbsel._labels import adjust_terms, align_labels, check_distinct, row_order
from nbsel.io._options import Options
from nbsel.io.layout._categories import group_labels, refuse_unranked
from nbsel.io.layout._columns import Columns, numbered_repeats, select, without_row_numbers
from nbsel.io.layout._grid import LOGICAL, PERCENTAGE, Grid
from nbsel.io.layout._readings import note_variables_in_rows, refuse_several_choices
from nbsel.io.layout._refusal import refuse_text

_SUMMARY_ROW = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)


def data_frame(grid: Grid, columns: Columns, options: Options, notes: list[str]) -> pd.DataFrame:
    """Observations in rows, from a file that has them so."""
    kept = _with_covariates(columns.names, options, options.drop)
    _note_left_out(columns.names, kept, notes)
    groups = _groups(grid, columns, options, notes)
    refuse_text(grid, columns, [k for k in kept if columns.names[k] not in groups], options)
    labels = columns.row_labels
    if labels and _SUMMARY_ROW.fullmatch(labels[-1]):
        raise InputError(
            f"{grid.place(len(labels) - 1)} is labelled {labels[-1]!r} and looks like a summary; "
            f"leave it out with {hints.argument('skip_footer', 1)}, or relabel it"
        )
    values = _take(grid.values, columns.positions)
    kept = without_row_numbers(values, columns.names, kept, options, notes)
    values, names = _take(values, kept), [columns.names[k] for k in kept]
    if grid.guessed_comma:
        refuse_several_choices(values, names)
    if grid.forms is not None:
        _note_forms(values, grid.forms[:, [columns.positions[k] for k in kept]], names, notes)
    written = values
    if grid.written and options.codes:
        written = _take(grid.as_written(), [columns.positions[k] for k in kept])
    values = np.array(values) if groups else values
    for name, own in groups.items():  # so that a gap in that column can only be a code of `na`
        values[:, names.index(name)] = own.codes
    frame = _frame(_without_codes(values, written, names, options, notes), labels, names)
    note_variables_in_rows(names, labels, notes)
    for name, own in groups.items():
        own[frame[name].isna().to_numpy()] = np.nan
        frame[name] = own.remove_unused_categories()
    return frame


def _with_covariates(names: list[str], options: Options, drop: list[str]) -> list[int]:
    """The positions of the variables that were asked for, and of the covariates."""
    covariates = adjust_terms(options.adjust, names)
    if both := [name for name in covariates if name in drop]:
        raise InputError(
            f"{hints.name('adjust')} needs {listed(both)}, so take it out of {hints.name('drop')}"
        )
    more = [name for name in covariates if name not in (options.columns or ())]
    return select(names, options.columns and options.columns + more, drop)


def _groups(
    grid: Grid, columns: Columns, options: Options, notes: list[str]
) -> dict[str, pd.Categorical]:
    """The covariates that hold labels. A few words among numbers are a fault, not labels."""
    groups = {}
    for name, marked in adjust_terms(options.adjust, columns.names).items():
        j = columns.positions[columns.names.index(name)]
        if marked or (j in grid.text and not np.isfinite(grid.values[:, j]).any()):
            groups[name] = group_labels(grid, j, options, notes)
    return groups


def transposed_frame(
    grid: Grid, columns: Columns, options: Options, notes: list[str]
) -> pd.DataFrame:
    """Observations in rows, from a file with a variable in each row."""
    labels = columns.row_labels or [""] * len(grid.values)
    names = [label or f"X{k}" for k, label in enumerate(labels, 1)]
    names = numbered_repeats(names, options, notes)
    # `drop` also reaches the file's own columns, where annotations of the variables stand.
    annotations = set(options.drop).intersection(columns.names).difference(names)
    samples = select(columns.names, None, list(annotations))
    kept = _with_covariates(names, options, [x for x in options.drop if x not in annotations])
    _note_left_out(columns.names, samples, notes)
    _note_left_out(names, kept, notes)
    refuse_text(grid, columns, samples, options, np.isin(np.arange(len(names)), kept))
    if samples and grid.names and _SUMMARY_ROW.fullmatch(last := columns.names[samples[-1]]):
        raise InputError(
            f"the last column is headed {last!r} and looks like a summary; "
            f"leave it out with {hints.argument('drop', [last])}, or rename it"
        )
    positions = [columns.positions[k] for k in samples]
    refuse_unranked(grid, positions, [columns.names[k] for k in samples])
    values = _take(grid.values, positions).T
    kept = without_row_numbers(values, names, kept, options, notes)
    notes.append("transposed: each row of the file is a variable")
    observations = [columns.names[k] for k in samples] if grid.names else None
    values, names = _take(values, kept), [names[k] for k in kept]
    if grid.forms is not None:
        _note_forms(values, grid.forms[np.ix_(kept, positions)].T, names, notes)
    written = grid.as_written()[np.ix_(kept, positions)].T if grid.written else values
    return _frame(_without_codes(values, written, names, options, notes), observations, names)


def matrix_frame(grid: Grid, columns: Columns, options: Options, notes: list[str]) -> pd.DataFrame:
    """A full square matrix with the same labels on both sides."""
    count, labels = len(grid.values), columns.row_labels
    labels = labels and numbered_repeats(labels, options, [] if grid.names else notes)
    extra = set(options.drop).intersection(columns.names).difference(labels or ())
    extra = extra if len(columns.names) > count else set()
    kept = select(columns.names, None, list(extra))
    _note_left_out(columns.names, kept, notes)
    refuse_text(grid, columns, kept, options)
    if len(kept) != count:
        advice = "if these are observations, do not read them as a matrix"
        if count == len(kept) + 1 and grid.names is None:
            advice = f"if the first row holds labels, set {hints.argument('header', True)}"
        elif 0 < count - len(kept) <= 3:
            footer = hints.argument("skip_footer", count - len(kept))
            advice = f"if the last are no variables, leave them out with {footer}"
        elif count == len(kept) - 1 and labels is None:
            advice = f"if the first column holds labels, set {hints.argument('index', 1)}"
        elif 0 < len(kept) - count <= 3:
            advice = f"add the missing rows, or leave columns out with {hints.argument('drop')}"
        raise InputError(
            f"a matrix must be square, but this has {counted(count, 'row')} and "
            f"{counted(len(kept), 'column')} of numbers; {advice}"
        )
    names = [columns.names[k] for k in kept]
    numbered = labels in [[str(k + first) for k in range(count)] for first in (0, 1)]
    if labels is None or (numbered and set(labels) != set(names)):
        labels = names
    elif grid.names is None:
        names = labels
    values = _take(grid.values, [columns.positions[k] for k in kept])
    if grid.forms is not None:
        _note_forms(values, grid.forms[:, [columns.positions[k] for k in kept]], names, notes)
    values = _without_codes(values, values, names, options, notes)
    frame = align_labels(_frame(values, labels, names))
    _note_order(labels, names, notes)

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


def sparse_matrix(grid: Grid, options: Options, notes: list[str]) -> tuple[Any, list[str]]:
    """A square sparse matrix with its rows in the order of its columns, and their names."""
    matrix, (count, p) = grid.sparse, grid.sparse.shape
    if count != p:
        raise InputError(f"a matrix must be square, but this has {count:,} rows and {p:,} columns")
    names = grid.names or grid.row_names or [f"X{k}" for k in range(1, p + 1)]
    _check_names(names)
    if (labels := grid.row_names or names) != names:
        check_distinct(labels, "row labels")
        matrix = matrix[row_order(labels, names)]
        _note_order(labels, names, notes)
    kept = select(names, options.columns, options.drop)
    _note_left_out(names, kept, notes)
    if kept != list(range(p)):
        matrix, names = matrix[kept][:, kept], [names[k] for k in kept]
        _check_names(names)
    if gaps := int(np.isnan(matrix.data).sum()):
        raise InputError(f"the matrix has {counted(gaps, 'missing value')}; give all of it")
    matrix.eliminate_zeros()
    return matrix.T.tocsr() if options.transpose else matrix, names


def _note_order(labels: list[str], names: list[str], notes: list[str]) -> None:
    if set(labels) != set(names):
        notes.append("the rows' labels differ only in case or punctuation, so took the columns'")
    if labels != names and (row_order(labels, names) != np.arange(len(names))).any():
        notes.append("put the rows in the order of the columns")


def _without_codes(
    values: np.ndarray, written: np.ndarray, names: list[str], options: Options, notes: list[str]
) -> np.ndarray:
    """`values` with NaN wherever `written` has a code that the caller named."""
    if options.words:
        notes.append(f"took {listed(sorted(options.words))} as missing")
    if options.codes and not values.flags.writeable:
        values = values.copy()
    for column, code in options.codes:
        if column is not None and column not in names:
            raise InputError(
                f"{hints.name('na')} names {column!r}, but the variables are {listed(names)}"
            )
        with np.errstate(over="ignore"):  # a file may hold its code in single precision
            found = (written == code) | (written == float(np.float32(code)))
        if column is not None:
            found &= np.array(names) == column
        values[found] = np.nan
        where = listed(names[k] for k in np.flatnonzero(found.any(axis=0)))
        cells = f"{counted(int(found.sum()), 'cell')} of {where}" if where else "no cell"
        notes.append(f"took {code:.15g} as missing in {cells}")
    return values


def _note_forms(values: np.ndarray, forms: np.ndarray, names: list[str], notes: list[str]) -> None:
    """Say where percentages and TRUE/FALSE were read, and refuse them among other numbers."""
    seen = ~np.isnan(values)
    for form, what, reading, same in (
        (PERCENTAGE, "percentages", "as fractions (50% is 0.5)", [0]),
        (LOGICAL, "TRUE and FALSE", "as 1 and 0", [0, 1]),
    ):
        has = ((forms == form) & seen).any(axis=0)
        if (mixed := has & (seen & (forms != form) & ~np.isin(values, same)).any(axis=0)).any():
            raise InputError(
                f"column {names[mixed.argmax()]!r} mixes {what} with plain numbers; write all of"
                " its values in one way"
            )
        if has.any():
            notes.append(
                f"read {what} {reading} in {listed(names[k] for k in np.flatnonzero(has))}"
            )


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
    _check_names(names)
    return pd.DataFrame(values, index=labels, columns=names, copy=False)


def _check_names(names: list[str]) -> None:
    if not names:
        raise InputError("no variables are left to read")
    remedy = f"; rename them, or have them numbered with {hints.argument('number_repeats', True)}"
    check_distinct(names, "the names of variables", remedy)
