"""Telling the variables of a `Grid` from its row labels, row numbers and text."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError, counted, listed
from nbsel.io._options import Options
from nbsel.io._write import unguarded
from nbsel.io.layout._grid import Grid, locate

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
        named = named or options.adjusts(header[first])
        if not named and _labels_rows(grid, first, header[first], len(positions), options):
            label = first
    row_labels = grid.row_names
    if label is not None:
        if options.adjusts(header[label]):
            raise InputError(
                f"{hints.name('adjust')} needs {header[label]!r} as a column, so leave out"
                f" {hints.name('index')}"
            )
        positions = [j for j in positions if j != label]
        row_labels = grid.labels(label)
        notes.append(f"{_call(header[label], label)} labels the rows and is not a variable")
    names = [header[j] or f"X{k}" for k, j in enumerate(positions, 1)]
    names = numbered_repeats(names, options, notes)
    return Columns(positions, names, row_labels and [unguarded(x.strip()) for x in row_labels])


def numbered_repeats(names: list[str], options: Options, notes: list[str]) -> list[str]:
    """On request, `names` with a, a, a as a, a.1, a.2, which is how R and pandas number them."""
    if not options.number_repeats:
        return names
    taken, counts, result = set(names), Counter[str](), []
    for name in names:
        numbered = name
        while counts[name] and numbered in taken:
            numbered = f"{name}.{counts[name]}"
            counts[name] += 1
        counts[name] = counts[name] or 1
        taken.add(numbered)
        result.append(numbered)
    if changed := [new for old, new in zip(names, result, strict=True) if new != old]:
        notes.append(f"numbered the repeated names: {listed(changed)}")
    return result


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
    other = f"as values with {hints.argument('index', False)}"
    raise InputError(
        f"{_call(name, j)} {doubt}; take it as labels with {hints.argument('index', j + 1)}, "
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
        if options.adjusts(name):
            variables.append(j)
            continue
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
                f"and looks like row numbers; leave it out with {hints.argument('drop', [name])},"
                " or "
                f"keep it by naming the variables in {hints.argument('columns')} "
                f"or with {hints.argument('index', False)}"
            )
        variables.append(j)
    return variables


def select(names: list[str], wanted: list[str] | None, drop: list[str]) -> list[int]:
    """The positions of the `wanted` names, or of all, less those to `drop`."""
    places: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        places.setdefault(name, []).append(k)
    for argument, asked in (("columns", wanted or []), ("drop", drop)):
        if unknown := [name for name in asked if name not in places]:
            raise InputError(
                f"{hints.name(argument)} names {listed(unknown)}, "
                f"but the variables are {listed(names, 10)}"
            )
    chosen = range(len(names)) if wanted is None else [k for x in wanted for k in places[x]]
    dropped = set(drop)
    return [k for k in chosen if names[k] not in dropped]
