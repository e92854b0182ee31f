"""Delimited text: encodings, lines, separators and quotes."""

import codecs
import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import chain, islice
from typing import IO, Any, TypeVar

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import InputError, counted
from nbsel.io._options import WHITESPACE, Options
from nbsel.io._source import first_bytes
from nbsel.io.formats._wrappings import plain_records, unwrapped_lines
from nbsel.io.layout._cells import GridBuilder
from nbsel.io.layout._grid import Grid
from nbsel.io.layout._header import Layout, Quoted, Row, find_layout
from nbsel.io.layout._numbers import MISSING, find_style, is_number

# Before pandas 3.1 the default conversion can be wrong in the last digits.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)
_COMMON_MISSING = ["", "NA", "NaN", "nan", "N/A", "#N/A", "NULL", "."]


def parse_block(
    texts: list[str], sep: str, decimal: str, layout: Layout
) -> tuple[np.ndarray, dict[int, list[str]]] | None:
    """The numbers in these records, and the cells of columns that are not plainly numeric.

    None for anything irregular, which the cell-by-cell parser then reads or explains.
    """
    block = "\n".join(texts)
    if not sep.isascii() or sep == decimal:
        return None
    edge = r" \t" if sep == WHITESPACE else re.escape(sep)
    quoted = re.compile(rf'"(?<![^{edge}\n]")(?:[^"]++|"")*+"(?![^{edge}\n])')
    if '"' in block and '"' in quoted.sub("", block):
        return None
    content, labels = block.encode(), sorted(layout.label_columns)
    dialect = {"sep": r"\s+" if sep == WHITESPACE else sep, "header": None, "low_memory": False}
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            decimal=decimal,
            converters=dict.fromkeys(labels, str),
            na_values=_COMMON_MISSING,
            keep_default_na=False,
            **dialect,
            **_EXACT,
        )
        # A gene may be called NA. Missing values set by column would slow every wide file.
        if frame.iloc[:, labels].isna().any(axis=None):
            spelled = pd.read_csv(
                io.BytesIO(content), usecols=labels, dtype=object, na_filter=False, **dialect
            )
            frame[labels] = spelled
    except (ValueError, IndexError, OverflowError):
        return None
    if frame.shape != (len(texts), layout.width):
        return None

    # pandas fills a short row with missing values, so count the fields of rows that end in one.
    last = frame.iloc[:, -1]
    for i in np.flatnonzero(last.isna() | last.isin([""])):
        bare = quoted.sub("x", texts[i])
        count = len(re.findall(r"[^ \t]+", bare)) if sep == WHITESPACE else bare.count(sep) + 1
        if count != layout.width:
            return None

    numeric = np.array([dtype.kind in "fi" for dtype in frame.dtypes])
    values = np.empty(frame.shape)
    values[:, numeric] = frame.loc[:, numeric].to_numpy(dtype=float)
    unparsed = {
        j: ["" if cell != cell else str(cell) for cell in frame[j].tolist()]
        for j in np.flatnonzero(~numeric).tolist()
    }
    return values, unparsed


Record = tuple[int, str]  # line number, text
_Result = TypeVar("_Result")

MAX_LINE = 2**25
MAX_EMPTY_ROWS = 2**21  # twice the rows of a spreadsheet
_MAX_CELL_LINES = 100
_BLOCK_CHARACTERS = 2**23
_BULK_CHARACTERS = 2**16  # below this, pandas takes longer to start than we take to finish
_SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
_PADDING = " \t\n\u00a0\u202f\u2009\u3000\u200b\ufeff"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*')  # Excel's hint
_DECIMAL_COMMAS = re.compile(r'(?!.*(\.\d|"))(.*\s)?[-−(]?\d*,\d\d.*')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(file: IO[bytes], options: Options, notes: list[str]) -> Grid:
    """Read a table of delimited text."""
    return _decoded(file, options, notes, _parse)


def text_rows(
    file: IO[bytes], options: Options, notes: list[str]
) -> Iterator[tuple[list[Row], bool]]:
    """All the cells of a small file, under each likely separator; and whether that aligns them."""
    records = _decoded(file, options, notes, lambda *given: list(_records(*given)))
    if records and (declared := _DECLARED.fullmatch(records[0][1])):
        options.sep, records = options.sep or declared[1], records[1:]
    records = plain_records(records, notes)
    decimal_commas = sum(bool(_DECIMAL_COMMAS.fullmatch(text)) for _, text in records) > 1
    likely = [sep for sep in _SEPARATORS if sep != "," or not decimal_commas]
    for sep in [options.sep] if options.sep else likely:
        if sep == WHITESPACE or 2 * sum(sep in text for _, text in records) >= len(records):
            yield [(line, split(text, sep)) for line, text in records], sep != WHITESPACE


def _decoded(
    file: IO[bytes],
    options: Options,
    notes: list[str],
    parse: Callable[[IO[str], Options, list[str]], _Result],
) -> _Result:
    known = options.encoding or _marked_encoding(first_bytes(file))
    # Any accent that is valid UTF-8 rules out Windows-1252, which would garble it.
    plain = first_bytes(file, 2**20).decode(errors="ignore").isascii()
    encodings = [known] if known else ["utf-8", "cp1252"] if plain else ["utf-8"]
    for encoding in encodings:
        file.seek(0)
        stream = io.TextIOWrapper(file, encoding, newline=None)
        found: list[str] = []
        try:
            result = parse(stream, options, found)
        except UnicodeError:
            continue
        finally:
            stream.detach()
        if encoding == "cp1252" and not known:
            notes.append(
                "the text is not UTF-8 and was read as Windows-1252; "
                f"if names look wrong, set {hints.argument('encoding')}"
            )
        notes += found
        return result
    raise InputError(
        f"the file is not {' or '.join(encodings)} text throughout; "
        f"if it is text, name its code page, such as {hints.argument('encoding', 'cp1250')}"
    )


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _parse(stream: IO[str], options: Options, notes: list[str]) -> Grid:
    records = _records(stream, options, notes)
    head = list(records) if options.matrix else _take(records, 2**20, least=30, most=200)
    sep = options.sep
    if head and (declared := _DECLARED.fullmatch(head[0][1])):
        sep, head = sep or declared[1], head[1:]
    sample = head[:200] + head[200:][-1:]
    sep = sep or _find_separator([text for _, text in sample])
    rows = [(line, split(text, sep)) for line, text in sample]
    layout = find_layout(rows, options, notes, "line")
    cells = (cell for _, row in rows[layout.start :] for cell in row[:200])
    style = find_style(cells, sep, options.decimal)

    builder = GridBuilder(layout, style, options, "line")
    body = _without_comments(chain(head[layout.start :], records), sep, layout.width, notes)
    # pandas pays for each column of each block, so wide blocks need many rows.
    while block := _take(body, _BLOCK_CHARACTERS, least=min(256, 2**24 // layout.width)):
        texts = [text for _, text in block]
        large = sum(map(len, texts)) >= _BULK_CHARACTERS
        if large and (parsed := parse_block(texts, sep, style.decimal, layout)):
            values, unparsed = parsed
            stripped = ((j, [c.strip(_PADDING) for c in cells]) for j, cells in unparsed.items())
            builder.add_block(values, stripped, [line for line, _ in block])
        else:
            builder.add_rows([(line, _split_checked(line, text, sep)) for line, text in block])
    return builder.finish()


def _take(
    records: Iterator[Record], characters: int, least: int, most: int = 2**17
) -> list[Record]:
    taken = []
    for record in islice(records, most):
        taken.append(record)
        characters -= len(record[1])
        if characters <= 0 and len(taken) >= least:
            break
    return taken


def _lines(stream: IO[str]) -> Iterator[Record]:
    for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE + 1), ""), 1):
        if len(line) > MAX_LINE:
            raise InputError(f"line {number} is past the limit of {MAX_LINE:,} characters")
        if "\0" in line:
            raise InputError(
                f"line {number} has a NUL character, so this is not a text table; "
                f"if it should be, set {hints.argument('encoding')}"
            )
        yield number, line.removesuffix("\n").lstrip("\ufeff")


def _records(stream: IO[str], options: Options, notes: list[str]) -> Iterator[Record]:
    """The lines that hold something, joined where a quoted cell has a line break."""
    lines = unwrapped_lines(islice(_lines(stream), options.skip, None), options, notes)
    blank = re.compile(rf'(?:[{_PADDING},;|\x1a{re.escape(options.sep or "")}]|"")*+')
    held: deque[Record] = deque()
    empty = joined = 0
    for number, text in lines:
        if blank.fullmatch(text):
            empty += 1
            if empty > MAX_EMPTY_ROWS:
                raise InputError(f"there are more than {MAX_EMPTY_ROWS:,} empty rows")
            continue
        if '"' in text and text.count('"') % 2 and _opens_quote(text):
            text = _close_quote(number, text, lines)
            joined += 1
            if joined == 1:
                notes.append(f"a quoted cell runs over several lines, first from line {number}")
        held.append((number, text))
        if len(held) > options.skip_footer:
            yield held.popleft()
    if empty:
        notes.append(f"skipped {counted(empty, 'empty row')}")


def _opens_quote(text: str) -> bool:
    """Whether the unpaired quote starts a cell, unlike the inch mark in 5"."""
    text = text.replace('""', "")
    return not text.startswith("#") and not text[: text.rfind('"')][-1:].isalnum()


def _close_quote(number: int, text: str, lines: Iterator[Record]) -> str:
    for _, more in islice(lines, _MAX_CELL_LINES):
        text += "\n" + more
        if text.count('"') % 2 == 0:
            return text
    raise InputError(f"line {number} opens a quote that is not closed")


def _without_comments(
    records: Iterable[Record], sep: str, width: int, notes: list[str]
) -> Iterator[Record]:
    skipped = []
    for line, text in records:
        if text.startswith("# ") and (sep == WHITESPACE or len(split(text, sep)) != width):
            skipped.append(line)
        else:
            yield line, text
    if skipped:
        notes.append(f"skipped {counted(len(skipped), 'comment')}, first in line {skipped[0]}")


@cache
def _cell_pattern(sep: str) -> re.Pattern[str]:
    quoted = r'("(?:[^"]++|"")*+")'
    if sep == WHITESPACE:
        return re.compile(rf"{quoted}(?![^ \t])|([^ \t]+)")
    mark, pad = re.escape(sep), "[ ]*+" if sep == "\t" else r"[ \t]*+"
    return re.compile(rf"(?:{pad}{quoted}{pad}|([^{mark}]*+)){mark}")


def split(text: str, sep: str) -> list[str]:
    """One record's cells, stripped.

    The csv module would not say which cells were quoted, and would read `"1"2` as 12.
    """
    if sep != WHITESPACE and '"' not in text:
        return [cell.strip(_PADDING) for cell in text.split(sep)]
    return [
        Quoted(quoted[1:-1].replace('""', '"').strip(_PADDING)) if quoted else bare.strip(_PADDING)
        for quoted, bare in _cell_pattern(sep).findall(text + sep)
    ]


def _split_checked(line: int, text: str, sep: str) -> list[str]:
    if "\n" in text and any("\n" in bare for _, bare in _cell_pattern(sep).findall(text + sep)):
        raise InputError(f"line {line} opens a quote that is not closed")
    return split(text, sep)


def _find_separator(texts: list[str]) -> str:
    """The separator under which the largest share of the cells are numbers."""
    probe = [text[:2000] for text in texts[len(texts) // 2 :][-30:]]

    def share(sep: str) -> tuple[float, bool]:
        rows = [row for text in probe if len(row := split(text, sep)) > 1]
        cells = [cell for row in rows for cell in row if cell.lower() not in MISSING]
        numbers = sum(map(is_number, cells)) / max(len(cells), 1)
        return numbers * len(rows), bool(rows)

    return max(_SEPARATORS, key=share)
