"""What every format is reduced to, before labels and variables are told apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel._resources import require_memory

MAX_CELLS = 10**9
MAX_COLUMNS = 10**6
PERCENTAGE, LOGICAL = 1, 2  # the forms in which a number may have been written
_EXAMPLES = 20


@dataclass
class Grid:
    """A rectangle of cells. `values` is NaN where a cell is missing or is text."""

    values: np.ndarray
    names: list[str] | None = None  # "" for a column that the header leaves unnamed
    short_header: bool = False  # the header had no field for the first column
    row_names: list[str] | None = None  # from formats that keep them apart from the cells
    lines: np.ndarray | None = None  # each row's line in a text file, or row in a sheet
    unit: str = "row"
    spelled: dict[int, list[str]] = field(default_factory=dict)  # columns that may be labels
    text: dict[int, np.ndarray] = field(default_factory=dict)  # column -> which rows are text
    examples: dict[int, dict[int, str]] = field(default_factory=dict)  # column -> row -> text
    kinds: dict[int, str] = field(default_factory=dict)  # typed columns that are not numeric
    orders: dict[int, list[str]] = field(default_factory=dict)  # the levels of ordered factors
    # For columns of answers or groups, the numbers that their labels spell, or NaN.
    written: dict[int, np.ndarray] = field(default_factory=dict)
    forms: np.ndarray | None = None  # for each cell, if any is a PERCENTAGE or LOGICAL
    guessed_comma: bool = False  # whether commas were taken for decimal marks, unasked
    sparse: Any = None  # a sparse matrix, in place of `values`
    n: int | None = None  # the observations behind a matrix
    deviations: np.ndarray | None = None  # by which correlations were scaled

    @classmethod
    def of(cls, array: Any) -> "Grid":
        """The grid of a NumPy or SciPy array of real numbers, or of True and False."""
        if array.ndim != 2 or array.dtype.kind not in "fiub":
            raise InputError(
                f"the array has shape {array.shape} and type {array.dtype}; "
                "it must have two dimensions and hold real numbers"
            )
        if sparse.issparse(array):
            check_size(1, max(array.shape))
            held = sparse.csr_array(array, dtype=float)
            held.check_format()
            held.sum_duplicates()
            return cls(np.empty((0, 0)), sparse=held)
        grid = cls(array.astype(float, copy=False))
        if array.dtype.kind == "b":
            grid.mark_form(LOGICAL, slice(None), slice(None))
        for j in range(array.shape[1]) if array.dtype.kind in "iu" else ():
            grid.keep_digits(j, array[:, j])
        return grid

    def fill_in(self) -> None:
        """Make a sparse grid dense."""
        n, p = self.sparse.shape
        check_size(n, p)
        require_memory(8.0 * n * p, f"a table of {n:,} x {p:,}", "save a part of it")
        self.values, self.sparse = self.sparse.toarray(), None

    def cut_footer(self, count: int) -> None:
        """Leave out the last rows."""
        kept = slice(max(len(self.values) - count, 0))
        self.values, self.row_names = self.values[kept], self.row_names and self.row_names[kept]
        self.forms = None if self.forms is None else self.forms[kept]
        self.spelled = {j: cells[kept] for j, cells in self.spelled.items()}
        self.text = {j: rows[kept] for j, rows in self.text.items()}

    def mark_form(self, form: Any, rows: Any, columns: Any) -> None:
        """Record cells that were written as percentages, or as TRUE and FALSE."""
        if self.forms is None:
            self.forms = np.zeros(self.values.shape, np.int8)
        self.forms[rows, columns] = form

    def place(self, row: int) -> str:
        """Where the user will find a row: 'line 17'."""
        return f"{self.unit} {row + 1 if self.lines is None else self.lines[row]}"

    def labels(self, column: int) -> list[str]:
        """A column's cells as text."""
        if column in self.spelled:
            return self.spelled[column]
        cells = self.values[:, column].tolist()
        return ["" if x != x else f"{x:.17g}" if x.is_integer() else f"{x:.15g}" for x in cells]

    def keep_digits(self, column: int, whole: Any) -> None:
        """Spell out whole numbers that `values` has rounded, for they may be identifiers."""
        if (np.abs(self.values[:, column]) >= 2**53).any():
            cells = zip(whole, np.isnan(self.values[:, column]), strict=True)
            self.spelled[column] = ["" if is_gap else str(x) for x, is_gap in cells]

    def as_written(self) -> np.ndarray:
        """The `values` in which to look for a code: an answer has its label, and not its rank."""
        values = self.values.copy() if self.written else self.values
        for j, own in self.written.items():
            values[:, j] = own
        return values

    def mark_text(self, row: int, column: int, cell: str) -> None:
        """Record a cell that is not a number."""
        if column not in self.text:
            self.text[column] = np.zeros(len(self.values), dtype=bool)
            self.examples[column] = {}
        self.text[column][row] = True
        if len(self.examples[column]) < _EXAMPLES:
            self.examples[column][row] = cell

    def mark_kind(self, column: int, kind: str, cells: list[str]) -> None:
        """Record a typed column that is not numeric, such as a factor."""
        self.values[:, column] = np.nan
        self.text[column] = np.ones(len(self.values), dtype=bool)
        self.kinds[column] = kind
        self.spelled[column] = cells


def check_size(rows: int, columns: int) -> None:
    """Refuse a table beyond the documented limits."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"a table of {rows:,} x {columns:,} is past the limits of "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
        )


def locate(wanted: str | int, names: Sequence[str], argument: str, noun: str = "column") -> int:
    """The position of something given by name or by its number, counted from 1."""
    if isinstance(wanted, str) and wanted in names:
        return names.index(wanted)
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    known = f"one of {listed(filter(None, names), 8)}, or " if any(names) else ""
    raise InputError(
        f"there is no {noun} {wanted!r}; {hints.name(argument)} takes {known}"
        f"a number from 1 to {len(names)}"
    )
