"""The one reader behind every command."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import IO, Literal

import pandas as pd

from nbsel._errors import InputError, counted, listed, option
from nbsel.io._arrays import read_npy, read_parquet
from nbsel.io._columns import find_columns
from nbsel.io._excel import read_xlsx
from nbsel.io._frame import data_frame, matrix_frame, transposed_frame
from nbsel.io._grid import Grid
from nbsel.io._options import Options
from nbsel.io._r import read_r
from nbsel.io._source import Source, file_format, opened, source_name
from nbsel.io._text import read_text

# Options that change which cells are read, and the formats that can honour them.
_APPLIES_TO = {
    "skip": ("text", "xlsx"),
    "skip_footer": ("text", "xlsx"),
    "sheet": ("xlsx",),
    "r_object": ("rds", "rdata"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """What `read` found in a file.

    Attributes
    ----------
    frame
        The values as float64, with a named column for each variable. Missing values are NaN.
    notes
        Everything that was skipped, set aside or assumed.
    source
        The name of the file.
    matrix
        Whether it was read as a square matrix.
    """

    frame: pd.DataFrame
    notes: tuple[str, ...]
    source: str
    matrix: bool
    n: int | None = None

    def summary(self) -> str:
        """A line on the rows and variables, then a line for each note."""
        n, p = self.frame.shape
        shape = "a square matrix" if self.matrix else counted(n, "row")
        first = f"{self.source}: {shape} of {counted(p, 'variable')} ({listed(self.frame.columns)})"
        if missing := int(self.frame.isna().to_numpy().sum()):
            first += f", {counted(missing, 'missing value')}"
        return "\n  ".join([first, *self.notes])

    def __repr__(self) -> str:
        return f"Table from {self.summary()}"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.summary())}</pre>{self.frame.to_html(max_rows=10, max_cols=12)}"


def read(
    source: Source,
    *,
    matrix: bool = False,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    index: str | int | Literal[False] | None = None,
    columns: str | Iterable[str] | None = None,
    drop: str | Iterable[str] | None = None,
    transpose: bool = False,
    skip: int = 0,
    skip_footer: int = 0,
    sheet: str | int | None = None,
    r_object: str | None = None,
) -> Table:
    """Read observations or a square matrix from a file.

    Delimited text, .xlsx, .rds, .RData, .npy and .parquet are told apart by their content, and
    may be compressed with gzip, bzip2 or xz. Options left at None are worked out from the file.

    Parameters
    ----------
    source
        A path, an open file, or "-" for standard input.
    matrix
        Read a square matrix, given whole or as one triangle, and align its labels.
    sep, decimal, encoding
        The separator (a character, "tab" or "space"), the decimal mark, the text encoding.
    header
        Whether the table's first row holds names.
    index
        The column of row labels, by name or by number from 1. False: every column is a variable.
    columns, drop
        The names of the variables to keep, in order, and of those to leave out.
    transpose
        The file has a variable in each row.
    skip, skip_footer
        Lines to pass over at the top, and rows that are not empty to leave out at the bottom.
    sheet
        The sheet of a workbook, by name or by number from 1.
    r_object
        The name of the object in an .RData file, or of the element of a saved list.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways. The message names the option
        that settles it.
    """
    options = Options(
        matrix=matrix,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        header=header,
        index=index,
        columns=None if columns is None else _names(columns),
        drop=[] if drop is None else _names(drop),
        transpose=transpose,
        skip=skip,
        skip_footer=skip_footer,
        sheet=sheet,
        r_object=r_object,
    )
    name = source_name(source)
    notes: list[str] = []
    if skip or skip_footer:
        notes.append(f"passed over {counted(skip, 'line')} at the top and {skip_footer} at the end")
    shape = matrix_frame if matrix else transposed_frame if transpose else data_frame
    try:
        with opened(source) as file:
            grid = _load(file, options, notes)
        if not grid.values.size:
            raise InputError("the table is empty")
        if grid.names is None and not (matrix or transpose):
            notes.append("there is no header, so the variables are called X1, X2, ...")
        frame = shape(grid, find_columns(grid, options, notes), options, notes)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(f"{name}: the table does not fit in memory") from None
    return Table(frame, tuple(notes), name, matrix)


def _names(names: str | Iterable[str]) -> list[str]:
    return [str(name) for name in ([names] if isinstance(names, str | int) else names)]


def _load(file: IO[bytes], options: Options, notes: list[str]) -> Grid:
    kind = file_format(file)
    for name, formats in _APPLIES_TO.items():
        if getattr(options, name) and kind not in formats:
            raise InputError(f"{option(name)} does not apply to {kind} files")
    match kind:
        case "xlsx":
            return read_xlsx(file, options, notes)
        case "rds" | "rdata":
            return read_r(file, kind == "rdata", options, notes)
        case "npy":
            return read_npy(file)
        case "parquet":
            return read_parquet(file)
    return read_text(file, options, notes)
