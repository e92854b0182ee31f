"""A file that lists pairs of variables, perhaps with a weight for each."""

import re

import pandas as pd

from nbsel._errors import InputError
from nbsel.io._options import Options
from nbsel.io._write import unguarded
from nbsel.io.layout._header import Row
from nbsel.io.layout._numbers import find_style, is_text, to_number

_ENDS = re.compile(
    r"from to|source target|i j|row col|(node|var|variable|gene|name)_?[1a] \1_?[2b]"
)
_WEIGHT = re.compile(r"partial([ _]?cor\w*)?|pcor|weights?|value|x|r|rho")


def edge_frame(rows: list[Row], options: Options) -> pd.DataFrame | None:
    """Columns source and target as text, and any weight; None if the rows list no pairs."""
    if not rows:
        return None
    header, width = [cell.lower() for cell in rows[0][1]], len(rows[-1][1])
    if len(header) == width - 1:  # R's write.table has no heading for its row names
        header = ["", *header]
    pairs = (j for j in range(len(header) - 1) if _ENDS.fullmatch(" ".join(header[j : j + 2])))
    # A matrix of variables that are called i and j has them on its rows too.
    named = not {row[0].lower() for _, row in rows[1:3]} & set(header[1:]) or width < 3
    if (first := next(pairs, None)) is not None and (named or not first):
        weights = [j for j in range(first + 2, len(header)) if _WEIGHT.fullmatch(header[j])]
        weights.sort(key=lambda j: not header[j].startswith("p"))  # `fit --refit` writes both
        columns, rows = [first, first + 1, *(weights or range(first + 2, width))[:1]], rows[1:]
    elif width in (2, 3) and all(len(row) == width for _, row in rows):
        rows = rows[1:] if options.header or (width == 3 and is_text(rows[0][1][2])) else rows
        ends = [cell for _, row in rows for cell in row[:2]]
        cells = [row for _, row in rows]
        square = cells == [*map(list, zip(*cells, strict=True))]
        square = square or (len(cells) == width and any(row[0] == row[1] for row in cells))
        numbered = all(map(str.isdecimal, ends)) and not square
        if not (ends and (numbered or all(map(is_text, ends)))):
            return None
        columns = list(range(width))
    else:
        return None
    for line, row in rows:
        if len(row) <= columns[-1] or not all(row[j] for j in columns):
            raise InputError(f"line {line} of the list of pairs has an empty cell; fill it in")
    source, target, *weight = ([row[j] for _, row in rows] for j in columns)
    ends_named = {"source": map(unguarded, source), "target": map(unguarded, target)}
    frame = pd.DataFrame({key: list(names) for key, names in ends_named.items()}, dtype=object)
    if weight:
        decimal = find_style(weight[0], "", options.decimal).decimal
        numbers = [to_number(cell, decimal) for cell in weight[0]]
        if None not in numbers:
            frame["weight"] = pd.Series(numbers, dtype=float)
        elif any(number is not None for number in numbers):
            line, row = rows[numbers.index(None)]
            raise InputError(f"the weight {row[columns[2]]!r} in line {line} is no number; mend it")
    return frame
