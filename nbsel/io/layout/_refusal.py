"""The error for text among the variables, with what to do about it."""

import re
from collections.abc import Sequence

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel._labels import GROUPS, widening
from nbsel.io._options import Options
from nbsel.io.layout._categories import answers_in
from nbsel.io.layout._columns import Columns
from nbsel.io.layout._grid import Grid
from nbsel.io.layout._numbers import TOO_LOW, is_number

_DATE = re.compile(r"\d+([-/.:])\w+(\1\d|$)")
_CHOICES = re.compile(r"\d\d?([,;] ?\d\d?)+")
_MOST_ANSWERS = 11


def refuse_text(
    grid: Grid,
    columns: Columns,
    kept: Sequence[int],
    options: Options,
    rows: np.ndarray | None = None,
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
        what = "a date or time" if _DATE.match(cell) else "text"
        what = "a number in another style" if is_number(cell) else what
        shown = f"{cell[:40]!r} " if cell else ""
        problem = f"column {name!r} holds {what} ({shown}in {grid.place(row)})"
    if len(names) > 1:
        problem += f", and {listed(names[1:])} cannot be read as numbers either"

    raise InputError(f"{problem}; {_remedy(grid, columns, kept, faulty, options, rows)}")


def _remedy(
    grid: Grid,
    columns: Columns,
    kept: Sequence[int],
    faulty: dict[int, np.ndarray],
    options: Options,
    rows: np.ndarray | None,
) -> str:
    """What to do about the first text in the `faulty` columns. `rows` is given if transposing."""
    k, mask = next(iter(faulty.items()))
    j, row, names = columns.positions[k], int(mask.argmax()), [columns.names[k] for k in faulty]
    cell = grid.examples.get(j, {}).get(row, "")
    one_mark = f"use one decimal mark throughout, and give it with {hints.argument('decimal')}"
    if _CHOICES.fullmatch(cell) and rows is None and len(columns.names) > 1:
        choices = f"if it lists several choices, leave it out with {hints.argument('drop', names)}"
        return f"{choices}; otherwise {one_mark}" if is_number(cell) else choices
    if is_number(cell):
        return one_mark
    if TOO_LOW.fullmatch(cell) and np.isfinite(grid.values[:, j]).any():
        return (
            "values under a limit of detection are the lowest of their column, and no gaps: to"
            " leave them out would bias every correlation. Write in their place one number that is"
            " under all measured values, such as 0 for amounts, and fit with"
            f" {hints.argument('correlation', 'npn')}, which uses only their rank"
        )
    if cell.startswith("=") and grid.unit == "row":
        return "if that is a formula, open and save the workbook so that it has a value"
    if len(columns.names) == 1 and grid.unit == "line":
        symbol = re.search(r'[^\w\s.,+"-]', cell)
        sep = hints.argument("sep", symbol[0]) if symbol else hints.argument("sep")
        return f"no separator was recognised, so give it with {sep}"

    blank = np.isnan(grid.values[row:]).all(axis=1)
    if blank[0] and not np.isnan(grid.values[:, j]).all() and grid.lines is not None:
        if rows is not None and columns.row_labels and len(faulty) > 1:
            return f"leave that row out with {hints.argument('drop', [columns.row_labels[row]])}"
        if blank.all():
            footer = hints.argument("skip_footer", len(blank))
            return f"leave out the notes under the table with {footer}"
        if len({grid.examples[columns.positions[k]].get(row) for k in faulty} - {None}) > 1:
            return f"that {grid.unit} holds no number, so remove it from the file"

    # Leaving columns out is no remedy if it leaves no graph.
    drop = hints.argument("drop", names) if len(names) <= 20 else hints.argument("drop")
    if len(names) > 20 >= len(kept) - len(names):
        drop = hints.argument("columns", [columns.names[k] for k in kept if k not in faulty])
    leave = f"leave {'it' if len(names) == 1 else 'them'} out with {drop}"
    spare = len(kept) - len(names) >= 2
    if options.order and options.answers.intersection(found := answers_in(grid, j, options)):
        nearest = max(
            ({x.lower() for x in own} for own in options.order),
            key=lambda own: len(own.intersection(found)),
        )
        odd = [answer for answer in found if answer not in nearest]
        missing = f", or have it read as missing with {hints.argument('na', odd[:3])}"
        return f"{hints.name('order')} lacks {listed(odd, 3)}; add it in its place{missing}"
    if options.adjusts(names[0]) and rows is None:
        groups = hints.argument("adjust", [names[0] + GROUPS])
        return f"mend the cell if this covariate holds numbers, or take it as labels: {groups}"
    strays = [k for k in faulty if np.isfinite(grid.values[:, columns.positions[k]]).any()]
    if k in strays:
        seen = (grid.examples[columns.positions[k]].values() for k in strays)
        words = list(dict.fromkeys(word for examples in seen for word in examples))
        advice = "mend the cell (a missing value is written NA)"
        if len(words) <= 3:
            advice += f", or have it read as missing with {hints.argument('na', words)}"
        return f"{advice}, or {leave}" if spare else advice
    others = []
    if rows is None and not options.matrix:
        others = _other_meanings(grid, columns, kept, list(faulty))
    if len(names) == 1 and columns.row_labels is None and spare:
        label = names[0] if grid.names else j + 1
        leave += f", or label the rows with it: {hints.argument('index', label)}"
        if not others and not _DATE.match(cell) and k == 0 and hints.offers("transpose"):
            leave += f"; if each row is a variable, use {hints.argument('transpose', True)}"
    if not spare:
        leave = (
            "a graph needs at least 2 columns of numbers, so save these as numbers or numeric codes"
        )
    return "; ".join([*others, f"otherwise {leave}"]) if others else leave


def _other_meanings(
    grid: Grid, columns: Columns, kept: Sequence[int], faulty: list[int]
) -> list[str]:
    """Advice for text that repeats: it may make a long table, label groups, or answer questions."""
    j, names = columns.positions[faulty[0]], [columns.names[k] for k in faulty]
    cells = [x for x in grid.spelled.get(j) or grid.examples[j].values() if x]
    words = sorted(set(cells))
    if len(words) == len(cells) and (j in grid.spelled or len(cells) == len(grid.values)):
        return []
    if (
        not cells
        or _DATE.match(cells[0])
        or re.search("(?i)date|time|posix", grid.kinds.get(j, ""))
    ):
        return []
    advice = []
    if len(kept) == 3 and kept[2] not in faulty:
        first, second, _ = (grid.values[:, columns.positions[k]] for k in kept)
        if (
            not (np.abs(first - np.rint(first)) > 0).any()
            and not (np.abs(second - np.rint(second)) > 0).any()
        ):
            advice.append(f"if this is a long table, {widening(*(columns.names[k] for k in kept))}")
    if len(kept) - len(names) >= 2 and len(names) <= 5 and hints.offers("adjust"):
        label = "it labels" if len(names) == 1 else "they label"
        advice.append(
            f"if {label} groups, remove their means with {hints.argument('adjust', names)}"
        )
    if 1 < len(words) <= _MOST_ANSWERS and hints.offers("order"):
        advice.append(
            f"if {listed(words, _MOST_ANSWERS)} are answers on a scale, list the whole scale from"
            f" its lowest answer to its highest in {hints.argument('order')}"
        )
    return advice
