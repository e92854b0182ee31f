"""Telling the variables of a `Grid` from its row labels, row numbers and text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nbsel._errors import InputError, counted, listed, option
from nbsel.io._grid import Grid, locate
from nbsel.io._numbers import is_number
from nbsel.io._options import Options
from nbsel.io._write import unguarded

# What pandas, R, readr and Spark call an index column once it has been read and saved again.
_SAVED_INDEX = re.compile(r"Unnamed: 0(\.\d+)*|\.\.\.1|__index_level_\d+__")
_IDENTIFIER = re.compile(
    r"(?-i:X)(\.\d+)?|#|n[or]\.?|level_0|_c0|(row|obs|case|sample|subject|record|patient)?"
    r"[ _.]?(id|index|idx|names?|number|num|no|nr)?",
    re.IGNORECASE,
)
_FEWEST_COUNTED = 5  # fewer rows can rise in steps of one by chance


@dataclass
class Columns:
    """The columns that hold values, and the labels of the rows."""

    positions: list[int]
    names: list[str]
    row_labels: list[str] | None


def find_columns(grid: Grid, options: Options, notes: list[str]) -> Columns:
    """Set aside empty columns and the column of row labels, and name the rest."""
    given = grid.names or [""] * grid.values.shape[1]
    header = [unguarded(name.strip()) for name in given]
    empty = {j for j, name in enumerate(header) if not name and _is_empty(grid, j)}
    if grid.names is None:  # between other columns, this is a variable that was never observed
        used = [j for j in range(len(header)) if j not in empty] or [0]
        empty = {j for j in empty if grid.lines is not None and not used[0] <= j <= used[-1]}
    if empty:
        notes.append(f"skipped {counted(len(empty), 'empty column')}")
    positions = [j for j in range(len(header)) if j not in empty]

    label = None
    if options.index is not None and options.index is not False:
        label = locate(options.index, given, "index")
    elif options.index is None and positions and grid.row_names is None:
        first = positions[0]
        named = header[first] in [*options.drop, *(options.columns or [])]
        if not named and _labels_rows(grid, first, header[first], len(positions), options):
            label = first
    row_labels = grid.row_names
    if label is not None:
        positions = [j for j in positions if j != label]
        row_labels = grid.labels(label)
        notes.append(f"{_call(header[label], label)} labels the rows and is not a variable")
    names = [header[j] or f"X{k}" for k, j in enumerate(positions, 1)]
    return Columns(positions, names, row_labels and [unguarded(x.strip()) for x in row_labels])


def _call(name: str, position: int) -> str:
    return f"column {name!r}" if name else f"column {position + 1}"


def _is_empty(grid: Grid, j: int) -> bool:
    if j in grid.text or not np.isnan(grid.values[0, j]):
        return False
    return bool(np.isnan(grid.values[:, j]).all()) and not any(grid.spelled.get(j, ()))


def _is_whole(values: np.ndarray) -> bool:
    return bool(np.isfinite(values).all() and (values == np.floor(values)).all())


def _is_distinct(values: np.ndarray) -> bool:
    return len(np.unique(values)) == len(values)


def _counts_up(values: np.ndarray) -> bool:
    return len(values) > 1 and _is_whole(values) and bool((values[1:] == values[:-1] + 1).all())


def _labels_rows(grid: Grid, j: int, name: str, width: int, options: Options) -> bool:
    """Whether the first column labels the rows."""
    values = grid.values[:, j]
    # One stray word among numbers is a fault to report, not a column of labels.
    words = j in grid.text and grid.text[j].sum() > np.isfinite(values).sum()
    if _SAVED_INDEX.fullmatch(name):
        return True
    if options.matrix:
        if words or (grid.names is not None and not name and width == len(values) + 1):
            return True
        listed_above = grid.names is not None and set(grid.labels(j)) == set(grid.names[j + 1 :])
        return width == len(values) + 1 and (listed_above or _counts_up(values))
    if words and (options.transpose or not name):
        return True

    whole, enough = _is_whole(values), len(values) >= _FEWEST_COUNTED
    if grid.names is not None and not name:
        if j in grid.text or (whole and (_is_distinct(values) or not grid.short_header)):
            return True
        doubt = "has no name, yet does not look like row labels"
    elif _counts_up(values) and (
        _IDENTIFIER.fullmatch(name) if name else enough and values[0] in (0, 1)
    ):
        return True
    elif options.transpose and whole and _is_distinct(values):  # numeric identifiers of genes, say
        doubt = "holds whole numbers that all differ, and may name the variables"
    elif not name and whole and enough and (values[1:] > values[:-1]).all():
        doubt = "holds whole numbers that rise, and may number the rows"
    else:
        return False
    other = f"as values with {option('index', False)}"
    raise InputError(
        f"{_call(name, j)} {doubt}; take it as labels with {option('index', j + 1)}, "
        f"or {'add the name that the header lacks' if grid.short_header else other}"
    )


def without_row_numbers(
    values: np.ndarray, names: list[str], kept: list[int], options: Options, notes: list[str]
) -> list[int]:
    """Those of the `kept` columns that are not row numbers. A doubtful one is refused."""
    if options.index is False or options.columns is not None or len(values) < 2:
        return kept
    steps = values[1] == values[0] + 1
    variables = []
    for j in kept:
        name, column = names[j], values[:, j]
        identifies = bool(_IDENTIFIER.fullmatch(name))
        counts = steps[j] and _counts_up(column)
        if _SAVED_INDEX.fullmatch(name) or (counts and identifies):
            notes.append(f"column {name!r} numbers the rows and is not a variable")
            continue
        if len(column) >= _FEWEST_COUNTED and (
            counts or (identifies and _is_whole(column) and _is_distinct(column))
        ):
            raise InputError(
                f"column {name!r} runs {column[0]:.0f}, {column[1]:.0f}, ..., {column[-1]:.0f} "
                f"and looks like row numbers; leave it out with {option('drop', [name])}, or "
                f"keep it by naming the variables in {option('columns')} "
                f"or with {option('index', False)}"
            )
        variables.append(j)
    return variables


def refuse_text(
    grid: Grid, columns: Columns, kept: Sequence[int], rows: np.ndarray | None = None
) -> None:
    """Refuse text in the `kept` columns, looking only at the `rows` marked true."""
    faulty = {}
    for k in kept:
        if (mask := grid.text.get(columns.positions[k])) is not None:
            mask = mask if rows is None else mask & rows
            if mask.any():
                faulty[k] = mask
    if not faulty:
        return
    k, mask = next(iter(faulty.items()))
    j, name, row = columns.positions[k], columns.names[k], int(mask.argmax())
    cell = grid.examples.get(j, {}).get(row, "")
    names = [columns.names[k] for k in faulty]
    if j in grid.kinds:
        problem = f"column {name!r} is of type {grid.kinds[j]}, not numbers"
    else:
        what = "a date or time" if re.match(r"\d+([-/.:])\w+(\1\d|$)", cell) else "text"
        what = "a number in another style" if is_number(cell) else what
        shown = f"{cell[:40]!r} " if cell else ""
        problem = f"column {name!r} holds {what} ({shown}in {grid.place(row)})"
    if len(names) > 1:
        problem += f", and {listed(names[1:])} cannot be read as numbers either"

    drop = option("drop", names) if len(names) <= 8 else option("drop")
    advice = f"leave {'it' if len(names) == 1 else 'them'} out with {drop}"
    whole_row = len(faulty) > 1 and np.isnan(grid.values[row]).all() and not mask.all()
    if is_number(cell):
        advice = f"use one decimal mark throughout, and give it with {option('decimal')}"
    elif cell.startswith("=") and grid.unit == "row":
        advice = "if that is a formula, open and save the workbook so that it has a value"
    elif whole_row and rows is not None and columns.row_labels:
        advice = f"leave that row out with {option('drop', [columns.row_labels[row]])}"
    elif whole_row:
        advice = f"remove that {grid.unit}, or pass over a title with {option('skip')}"
    elif row == len(mask) - 1 > 0:
        advice = f"mend the cell, or leave out notes under the table with {option('skip_footer')}"
    elif np.isfinite(grid.values[:, j]).sum() > mask.sum():
        advice = f"mend the cell (a missing value is written NA), or {advice}"
    elif len(columns.names) == 1 and grid.unit == "line":
        advice = f"no separator was recognised, so give it with {option('sep')}"
    elif len(names) == 1 and columns.row_labels is None:
        advice += f", or label the rows with it: {option('index', name if grid.names else j + 1)}"
    raise InputError(f"{problem}; {advice}")


def select(names: list[str], wanted: list[str] | None, drop: list[str]) -> list[int]:
    """The positions of the `wanted` names, or of all, less those to `drop`."""
    places: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        places.setdefault(name, []).append(k)
    for argument, asked in (("columns", wanted or []), ("drop", drop)):
        if unknown := [name for name in asked if name not in places]:
            raise InputError(
                f"{option(argument)} names {listed(unknown)}, "
                f"but the variables are {listed(names, 10)}"
            )
    chosen = range(len(names)) if wanted is None else [k for x in wanted for k in places[x]]
    dropped = set(drop)
    return [k for k in chosen if names[k] not in dropped]
