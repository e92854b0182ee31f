"""The one reader behind every command."""

import inspect
import io
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any, Literal

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import InputError, counted
from nbsel._progress import shows_progress
from nbsel.io._options import Options
from nbsel.io._source import Source, file_format, opened, source_name
from nbsel.io._table import SparseTable, Table
from nbsel.io.formats._arrays import read_mat, read_matrix_market, read_npy, read_npz, read_parquet
from nbsel.io.formats._excel import read_sheet, sheet_rows
from nbsel.io.formats._r import read_r
from nbsel.io.formats._statistical import READERS, read_statistical
from nbsel.io.formats._text import read_text, text_rows
from nbsel.io.layout._categories import number_answers
from nbsel.io.layout._columns import find_columns
from nbsel.io.layout._edges import edge_frame
from nbsel.io.layout._frame import data_frame, matrix_frame, sparse_matrix, transposed_frame
from nbsel.io.layout._grid import Grid
from nbsel.io.layout._header import Row
from nbsel.io.layout._published import looks_published, read_published
from nbsel.io.layout._spss_matrix import is_spss_matrix, spss_matrix

_SHEETS = ("xlsx", "xls", "xlsb", "ods")
_OF_CELLS = ("text", *_SHEETS)
# Options that change which cells are read, and the formats that can honour them.
_APPLIES_TO = {
    "skip": _OF_CELLS,
    "sheet": _SHEETS,
    "r_object": ("rds", "rdata"),
    "item": ("npz", "mat"),
}
_PRINTED_BYTES = 2**22  # a larger file was not copied from a page or a console


@shows_progress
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
    item: str | None = None,
    na: Any = None,
    number_repeats: bool = False,
    order: Any = None,
    adjust: str | Iterable[str] | None = None,
) -> Table:
    """Read observations, or a square matrix, from a file.

    Delimited text, workbooks, and the files of R, SPSS, Stata, SAS, MATLAB, NumPy, Parquet and
    Matrix Market are told apart by their content, and may be compressed. The layout is worked out
    from the file unless it is given, and the result says what was skipped or assumed.

    Parameters
    ----------
    source : str, path-like or file object
        A path, an open file, or "-" for standard input.
    matrix : bool, default False
        Read a square matrix: whole, as one triangle, or as an article prints it.
    sep : str, optional
        The separator: one character, "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark. The other mark may then group thousands.
    encoding : str, optional
        The text encoding, such as "cp1250".
    header : bool, optional
        Whether the table's first row holds names.
    index : str, int or False, optional
        The column that labels the rows: a name, or a number from 1. With False every column is a
        variable, even one that counts the rows.
    columns : str or list of str, optional
        The variables to keep, in this order.
    drop : str or list of str, optional
        The columns to leave out. In a matrix, this and `columns` apply to both sides.
    transpose : bool, default False
        Each row of the file is a variable, as with genes in rows. `columns` then picks rows, and
        `drop` takes rows or columns of annotations.
    skip : int, default 0
        Lines of text, or rows of a sheet, to pass over at the top.
    skip_footer : int, default 0
        Rows to leave out at the bottom. In a text file or a sheet, empty ones do not count.
    sheet : str or int, optional
        The sheet of a workbook: a name, or a number from 1.
    r_object : str, optional
        The object in an .RData file, or the element of a saved list, such as ``"sim$sigma"`` or
        ``"path$3"``.
    item : str, optional
        The file in a zip archive, or the array in an .npz or .mat file.
    na : number, str, list or dict, optional
        What stands for a missing value, beside empty cells and the usual words such as NA. Give
        codes for all columns, as in ``[-999, "refused"]``, or by column, as in ``{"age": 99}``. A
        word always holds for all columns.
    number_repeats : bool, default False
        Call the variables that share the name a by a, a.1, a.2, and so on, as R does. Otherwise
        they are refused.
    order : list of str, or list of such lists, optional
        Text answers from the lowest to the highest, which are read as 1, 2, and so on. For several
        scales, give a list for each. It is not for a matrix.
    adjust : str or list of str, optional
        Columns to keep as covariates, even if they hold text or are not among `columns`. They are
        named as for `nbsel.fit`, which adjusts for them if it is given the result itself. It is not
        for a matrix.

    Returns
    -------
    nbsel.io.Table
        Its ``frame`` is a DataFrame of the values. `nbsel.fit` and the like take either.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways. The message names the option that
        settles it.

    Notes
    -----
    Each option from `sep` on is also a flag of ``nbsel fit``, such as ``--skip-footer``.
    :doc:`Files </docs/files>` has the formats, the rules for names and labels, and the limits.

    Examples
    --------
    The command ``nbsel examples`` writes this file.

    >>> import nbsel
    >>> table = nbsel.read("data-clean.csv", drop="girth")
    >>> print(table.summary())
    data-clean.csv: 60 rows of 4 variables ('weight', 'height', 'dose', 'pulse')
      left out 'girth'
    >>> nbsel.fit(table).neighbors("dose")
    ['pulse']
    """
    given: dict[str, Any] = {name: value for name, value in locals().items() if name != "source"}
    options = Options(**given)
    with _reading(source, options) as (file, name, notes):
        return _table(file, name, options, notes)


def read_matrix_or_edges(source: Source, **given: Any) -> Table | pd.DataFrame:
    """A square matrix as a `Table`, or a list of pairs as a frame of source, target and weight."""
    given = {**inspect.unwrap(read).__kwdefaults__, **given, "matrix": True}
    options = Options(**given)
    with _reading(source, options) as (file, name, notes):
        for rows in _narrow_rows(file, replace(options)):
            if (edges := edge_frame(rows, options)) is not None:
                return edges
        return _table(file, name, options, notes)


@contextmanager
def _reading(source: Source, options: Options) -> Iterator[tuple[IO[bytes], str, list[str]]]:
    name, notes = source_name(source), []
    if options.skip or options.skip_footer:
        top = counted(options.skip, "line")
        notes.append(f"passed over {top} at the top and {options.skip_footer} at the end")
    try:
        with opened(source, options, notes) as file:
            yield file, name, notes
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(f"{name}: the table does not fit in memory") from None


def _table(file: IO[bytes], name: str, options: Options, notes: list[str]) -> Table:
    kind, before = file_format(file), list(notes)
    for argument, formats in _APPLIES_TO.items():
        if getattr(options, argument) and kind not in formats:
            raise InputError(f"{hints.name(argument)} does not apply to {kind} files")
    try:
        return _shaped(_load(file, kind, options, notes), name, options, notes)
    except InputError as error:
        if (
            not options.matrix
            or kind not in _OF_CELLS
            or file.seek(0, io.SEEK_END) > _PRINTED_BYTES
        ):
            raise
        failure = error
    explained = False
    for rows, aligned in _cells(file, kind, options, before):
        if options.index and not _has_column(rows, options.index):
            continue  # a printed table finds its own labels, and would hide the mistake
        notes, own = list(before), replace(options, index=False, skip_footer=0)
        try:
            return _shaped(read_published(rows, aligned, own, notes), name, own, notes)
        except InputError as error:
            if not explained and looks_published(rows):
                failure, explained = error, True
    raise failure


def _has_column(rows: list[Row], wanted: str | int) -> bool:
    """Whether some cell has that name, or some row reaches that number."""
    place = int(wanted) if str(wanted).isdecimal() else math.inf
    return any(wanted in cells or place <= len(cells) for _, cells in rows)


def _shaped(grid: Grid, name: str, options: Options, notes: list[str]) -> Table:
    if grid.sparse is not None:
        if options.matrix and not (options.codes or options.number_repeats):
            return SparseTable(*sparse_matrix(grid, options, notes), notes, name)
        grid.fill_in()
    if options.skip_footer and grid.lines is None:
        grid.cut_footer(options.skip_footer)
    if not grid.values.size:
        raise InputError("the table is empty")
    if is_spss_matrix(grid):
        grid = spss_matrix(grid, options, notes)
    if grid.names is None and not (options.matrix or options.transpose):
        notes.append("there is no header, so the variables are called X1, X2, ...")
    options.add_spelt_codes("," if grid.guessed_comma else options.decimal or ".")
    number_answers(grid, options, notes)
    shape = (
        matrix_frame if options.matrix else transposed_frame if options.transpose else data_frame
    )
    frame = shape(grid, find_columns(grid, options, notes), options, notes)
    deviations = None if grid.deviations is None else np.sqrt(np.diag(frame))
    adjust = tuple(options.adjust)
    return Table(frame, tuple(notes), name, options.matrix, grid.n, deviations, None, adjust)


def _load(file: IO[bytes], kind: str, options: Options, notes: list[str]) -> Grid:
    file.seek(0)
    if kind in _SHEETS:
        return read_sheet(file, kind, options, notes)
    if kind in READERS:
        return read_statistical(file, kind, options, notes)
    match kind:
        case "rds" | "rdata":
            return read_r(file, kind == "rdata", options, notes)
        case "npy":
            return read_npy(file)
        case "npz":
            return read_npz(file, options, notes)
        case "mat":
            return read_mat(file, options, notes)
        case "Matrix Market":
            return read_matrix_market(file)
        case "parquet":
            return read_parquet(file, options, notes)
        case "zip":
            raise InputError("this is an archive inside an archive; unpack it")
    return read_text(file, options, notes)


def _cells(
    file: IO[bytes], kind: str, options: Options, notes: list[str]
) -> Iterable[tuple[list[Row], bool]]:
    """The ways to cut the file into cells, and whether each keeps the empty ones."""
    if kind == "text":
        return text_rows(file, options, notes)
    return [(sheet_rows(file, kind, options, notes)[0], True)]


def _narrow_rows(file: IO[bytes], options: Options) -> Iterator[list[Row]]:
    """The cells of a table that is narrow enough to be a list of pairs."""
    kind = file_format(file)
    if kind == "text" and max(map(len, file.read(2**16).splitlines())) > 2000:
        return
    if kind in _OF_CELLS:
        yield from (rows for rows, _ in _cells(file, kind, options, []))
    elif (grid := _load(file, kind, options, [])).names and 0 < grid.values.shape[1] < 30:
        cells = zip(*map(grid.labels, range(len(grid.names))), strict=True)
        yield [(0, grid.names), *enumerate(map(list, cells), 1)]
