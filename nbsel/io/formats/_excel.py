"""Workbooks of Excel and OpenDocument."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import IO, Any

from nbsel import _hints as hints
from nbsel._errors import InputError, counted, listed
from nbsel.io._options import Options
from nbsel.io._source import extra, parsing
from nbsel.io.layout._cells import GridBuilder
from nbsel.io.layout._grid import Grid, locate
from nbsel.io.layout._header import Quoted, Row, find_layout
from nbsel.io.layout._numbers import Style, find_style, is_number

MAX_SHEET_CELLS = 5 * 10**7
_SHEET_ROWS = 2**20


def read_sheet(file: IO[bytes], kind: str, options: Options, notes: list[str]) -> Grid:
    """Read one sheet, with the values that were saved for its formulas."""
    rows, style = sheet_rows(file, kind, options, notes)
    layout = find_layout(rows[:200] + rows[200:][-1:], options, notes, "row")
    builder = GridBuilder(layout, style, options, "row")
    builder.add_rows(rows[layout.start :])
    return builder.finish()


def sheet_rows(
    file: IO[bytes], kind: str, options: Options, notes: list[str]
) -> tuple[list[Row], Style]:
    """The cells of one sheet as text, and the style in which its numbers are then written."""
    file.seek(0)
    with parsing(f"an .{kind} workbook"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions, which have no bearing on values.
        warnings.filterwarnings("ignore", module="openpyxl")
        title, found = _load(file, options) if kind == "xlsx" else _load_other(file, kind, options)
    notes.append(f"read sheet {title!r}")
    found = [(number, row) for number, row in found if number > options.skip]
    found = found[: max(len(found) - options.skip_footer, 0)]
    if not found:
        raise InputError(f"sheet {title!r} has no rows of data")
    if empty := found[-1][0] - found[0][0] + 1 - len(found):
        notes.append(f"skipped {counted(empty, 'empty row')}")

    typed = (cell.strip() for _, row in found[:200] for cell in row if isinstance(cell, str))
    style = find_style(typed, "\t", options.decimal)
    width = max(len(row) for _, row in found)
    _check_cells(width * len(found))
    margin = min(next(j for j, cell in enumerate(row) if cell is not None) for _, row in found)
    rows = [
        (number, [_spell(cell, style.decimal) for cell in row[margin:]] + [""] * (width - len(row)))
        for number, row in found
    ]
    return rows, style


class _Sheet:
    """One of calamine's sheets, with as much of openpyxl's interface as is used here."""

    def __init__(self, book: Any, about: Any) -> None:
        self.book, self.title = book, about.name
        self.sheet_state = str(about.visible).rpartition(".")[2].lower()

    def reset_dimensions(self) -> None:
        pass

    def iter_rows(self, values_only: bool) -> list[list[Any]]:
        sheet = self.book.get_sheet_by_name(self.title)
        _check_cells(sheet.total_height * sheet.total_width)
        return sheet.to_python(skip_empty_area=False)


def _load_other(
    file: IO[bytes], kind: str, options: Options
) -> tuple[str, list[tuple[int, list[Any]]]]:
    calamine = extra("python_calamine", "sheets", f".{kind} workbooks")
    book = calamine.CalamineWorkbook.from_filelike(file)
    sheet = _choose([_Sheet(book, about) for about in book.sheets_metadata], options.sheet)
    return sheet.title, list(_rows(sheet))


def _check_cells(count: int) -> None:
    if count > MAX_SHEET_CELLS:
        raise InputError(f"the sheet is past the limit of {MAX_SHEET_CELLS:,} cells; use CSV")


def _load(file: IO[bytes], options: Options) -> tuple[str, list[tuple[int, list[Any]]]]:
    """The chosen sheet's title, and its rows that hold something, with their numbers."""
    from openpyxl import load_workbook

    with closing(load_workbook(file, read_only=True, data_only=True)) as book:
        sheet = _choose(book.worksheets, options.sheet)
        rows = dict(_rows(sheet))
    if not _has_formulas(file):
        return sheet.title, list(rows.items())
    # A formula that was never calculated looks like an empty cell, unless read as a formula.
    with closing(load_workbook(file, read_only=True)) as book:
        for number, formulas in _rows(book[sheet.title]):
            row = rows.get(number, [])
            if number > options.skip and _count(formulas) > _count(row):
                row = rows[number] = row + [None] * (len(formulas) - len(row))
                for j, formula in enumerate(formulas):
                    if row[j] is None and formula is not None:
                        row[j] = str(formula)
    return sheet.title, sorted(rows.items())


def _count(row: list[Any]) -> int:
    return len(row) - row.count(None)


def _has_formulas(file: IO[bytes]) -> bool:
    with zipfile.ZipFile(file) as archive:
        sheets = (name for name in archive.namelist() if "worksheets/" in name)
        return any(re.search(rb"</(\w+:)?f>", archive.read(name)) for name in sheets)


def _rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    sheet.reset_dimensions()  # some programs declare too small a range, which would cut the table
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        _check_cells(cells)
        if number > _SHEET_ROWS:
            raise InputError(f"the sheet has more than Excel's {_SHEET_ROWS:,} rows")
        row = [None if isinstance(cell, str) and not cell.strip() else cell for cell in values]
        while row and row[-1] is None:
            row.pop()
        if row:
            yield number, row


def _choose(sheets: list[Any], wanted: str | int | None) -> Any:
    if wanted is not None:
        return sheets[locate(wanted, [sheet.title for sheet in sheets], "sheet", "sheet")]
    used = [s for s in sheets if s.sheet_state == "visible" and next(_rows(s), None)]
    used = [sheet for sheet in used if _has_numbers(sheet)] or used
    if len(used) > 1:
        raise InputError(
            f"the workbook has the sheets {listed((sheet.title for sheet in used), 8)}; "
            f"choose one, as in {hints.argument('sheet', used[0].title)}"
        )
    return (used or sheets)[0]


def _has_numbers(sheet: Any) -> bool:
    """Whether the sheet could hold a table, unlike one of notes."""
    rows = (row[:200] for _, row in islice(_rows(sheet), 200))
    return any(sum(is_number(_spell(cell, ".")) for cell in row) > 1 for row in rows)


def _spell(cell: Any, decimal: str) -> str:
    """A cell as a text file would hold it, so that both are judged by the same rules."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    if isinstance(cell, str):
        return Quoted(cell.strip())
    return "" if cell is None else str(cell)
