"""Turning rows of text cells into a `Grid`, a block at a time."""

from collections.abc import Iterable

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError, counted
from nbsel.io._options import Options
from nbsel.io.layout._grid import Grid, check_size
from nbsel.io.layout._header import Layout, Row
from nbsel.io.layout._numbers import TRUTH, Style, form, is_text, to_number


class GridBuilder:
    """Collects the rows under the header."""

    def __init__(self, layout: Layout, style: Style, options: Options, unit: str) -> None:
        self.layout, self.style, self.unit = layout, style, unit
        self.matrix, self.words = options.matrix, options.words
        self.guessed_comma = style.decimal == "," and not options.decimal
        self._blocks: list[Grid] = []
        self._lines: list[int] = []
        self._lengths: list[int] = []

    def add_rows(self, rows: list[Row]) -> None:
        """Add rows that are split into cells."""
        width = self.layout.width
        for k, (line, cells) in enumerate(rows):
            if any(cells[width:]) or (len(cells) < width and not self.matrix):
                footer = (k or self._lines) and all(_is_remark(rest) for _, rest in rows[k:])
                raise self._ragged(line, len(cells), len(rows) - k if footer else 0)
        padded = (cells[:width] + [""] * (width - len(cells)) for _, cells in rows)
        lines = [line for line, _ in rows]
        self.add_block(np.empty((len(rows), width)), enumerate(zip(*padded, strict=True)), lines)
        self._lengths[len(self._lengths) - len(rows) :] = [min(len(c), width) for _, c in rows]

    def add_block(
        self, values: np.ndarray, unparsed: Iterable[tuple[int, Iterable[str]]], lines: list[int]
    ) -> None:
        """Add full rows, with the cells of those columns that `values` does not hold yet."""
        self._lines += lines
        self._lengths += [self.layout.width] * len(lines)
        check_size(len(self._lines), self.layout.width)
        block, (decimal, grouped) = Grid(values), self.style
        for j, column in unparsed:
            cells = list(column)
            numbers = [to_number(cell, decimal, grouped) for cell in cells]
            values[:, j] = np.array(numbers, dtype=float)
            for i in np.flatnonzero(np.isnan(values[:, j])).tolist():
                if numbers[i] is None and cells[i].lower() not in self.words:
                    block.mark_text(i, j, cells[i])
            joined = "".join(cells).lower()
            if any(sign in joined for sign in ("%", *TRUTH)):
                block.mark_form([form(cell) for cell in cells], slice(None), j)
            if j in self.layout.label_columns:
                block.spelled[j] = cells
        self._blocks.append(block)

    def finish(self) -> Grid:
        """Join the blocks, freeing each in turn so that memory never holds two copies."""
        count = len(self._lines)
        if not count:
            raise InputError("there are no rows of data")
        grid = Grid(
            np.empty((count, self.layout.width)),
            self.layout.names,
            self.layout.short_header,
            lines=np.array(self._lines),
            unit=self.unit,
            guessed_comma=self.guessed_comma,
        )
        start = 0
        while self._blocks:
            block = self._blocks.pop(0)
            stop = start + len(block.values)
            grid.values[start:stop] = block.values
            if block.forms is not None:
                grid.mark_form(block.forms, slice(start, stop), slice(None))
            for j, cells in block.spelled.items():
                grid.spelled.setdefault(j, []).extend(cells)
            for j, examples in block.examples.items():
                for i, cell in examples.items():
                    grid.mark_text(start + i, j, cell)
                grid.text[j][start:stop] = block.text[j]
            start = stop
        self._place_triangle(grid)
        return grid

    def _place_triangle(self, grid: Grid) -> None:
        """Accept short rows only as a triangle, and move an upper one to the right."""
        count, width = grid.values.shape
        lengths = np.array(self._lengths)
        if (lengths == width).all():
            return
        if width >= count and (lengths == width - np.arange(count)).all():
            labels = width - count
            for i, row in enumerate(grid.values):
                row[labels:] = np.roll(row[labels:], i)
            return
        # A lower triangle may have lost only some of the empty cells that end its rows.
        if np.isnan(grid.values[~np.tri(count, width, width - count, dtype=bool)]).all():
            return
        short = int(np.argmax(lengths < width))
        raise self._ragged(self._lines[short], self._lengths[short], 0)

    def _ragged(self, line: int, length: int, footer: int) -> InputError:
        advice = (
            f"leave out notes under the table with {hints.argument('skip_footer', footer)}"
            if footer
            else "mend it (a missing value is written NA) or remove it, or set"
            f" {hints.argument('sep')}"
        )
        return InputError(
            f"{self.unit} {line} has {counted(length, 'field')}, "
            f"but the table has {self.layout.width}; {advice}"
        )


def _is_remark(cells: list[str]) -> bool:
    return is_text(next(filter(None, cells), "")) and 2 * sum(map(is_text, cells)) >= sum(
        map(bool, cells)
    )
