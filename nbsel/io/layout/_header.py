"""Where the table starts in a text file or a sheet, and whether it has a header."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from nbsel import _hints as hints
from nbsel._errors import InputError, counted, listed
from nbsel.io._options import Options
from nbsel.io.layout._grid import check_size, locate
from nbsel.io.layout._numbers import MISSING, TOO_LOW, form, is_number, is_text, to_number

Row = tuple[int, list[str]]  # line number, stripped cells

_MOST_DESCRIPTIONS = 4  # rows under the header
_PROBE = 200  # columns that are enough to judge a row by


class Quoted(str):
    """A cell that the file marks as text, even if it looks like a number."""


@dataclass
class Layout:
    """The shape of a table, as its first rows show it."""

    start: int  # rows above the data
    width: int
    names: list[str] | None
    short_header: bool
    label_columns: set[int]  # whose spelling must be kept, because they may label the rows


def find_layout(rows: list[Row], options: Options, notes: list[str], unit: str) -> Layout:
    """Judge a sample of the rows that are not empty. For a matrix it ends with the last row."""
    cells = [row for _, row in rows]
    if options.order:  # answers are data, as numbers are
        cells = [["1" if x.lower() in options.answers else x for x in row] for row in cells]
    comments = next((k for k, row in enumerate(cells) if not _is_comment(row)), len(cells))
    if comments == len(cells):
        raise InputError("there are no rows of data")
    width = _width(cells[comments:], options.matrix)
    check_size(1, width)
    start = comments + _count_titles(cells[comments:], width, options.header)
    above = rows[:start]
    line, first = rows[start]
    below = cells[start + 1 :]

    names = None
    if _is_header(cells[start], below, options, f"{unit} {line}"):
        names, start = list(first), start + 1
    elif options.header is None and start == comments > 0:
        # numpy.savetxt puts its header behind a "#".
        last = cells[start - 1]
        words = [last[0].lstrip("# "), *last[1:]]
        if len(words) == width + 1 and not words[0]:
            del words[0]
        if len(words) == width:
            names = words
            notes.append(f"took the names from the comment in {unit} {above.pop()[0]}")
    if start == len(rows):
        raise InputError(f"there are no rows of data under {unit} {line}")
    if above:
        notes.append(
            f"skipped {counted(len(above), unit)} above the table, "
            f"starting {' '.join(filter(None, above[0][1]))[:50]!r}"
        )

    if (
        names is not None
        and not options.matrix
        and (count := _descriptions(cells[start:], options))
    ):
        line, row = rows[start]
        if joined := not options.number_repeats and _joined([names, *cells[start:][:count]]):
            names = joined
            notes.append(f"joined {count + 1} {unit}s of the header into names like {names[-1]!r}")
        else:
            notes.append(
                f"skipped {counted(count, unit)} of descriptions or units under the header,"
                f" starting {listed(filter(None, row), 2)[:60]}; if {unit} {line} holds the names,"
                f" set {hints.argument('skip', line - 1)}"
            )
        start += count
        # Under a header of several rows, pandas gives the name of the row labels a row of its own.
        is_bare = start + 1 < len(cells) and _filled(cells[start]) == 1
        if is_bare and ((joined and is_text(cells[start][0])) or _names_labels(cells[start:])):
            notes.append(f"took {cells[start][0]!r} as the name of the row labels")
            names, start = ["", *names[1:]], start + 1
    body = cells[start:]
    short = False
    if names is not None:
        if len(names) == width - 1:
            # A separator that ends each row must not shift the names by one column.
            labelled = all(isinstance(row[0], Quoted) or is_text(row[0]) for row in body)
            short = labelled or any(row[-1] for row in body)
            names = ["", *names] if short else [*names, ""]
        if len(names) < width or any(names[width:]):
            raise InputError(
                f"the header in {unit} {line} has {counted(len(names), 'field')}, but the rows "
                f"have {width}; put quotes around names that contain the separator, set "
                f"{hints.argument('sep')}, or pass over a title with {hints.argument('skip', line)}"
            )
        names = names[:width]
    used = (j for j in range(width) if any(j < len(row) and row[j] for row in body))
    label_columns = set(range(width)) if options.order else {next(used, 0)}
    called = names or [f"X{j + 1}" for j in range(width)]
    label_columns |= {j for j, name in enumerate(called) if options.adjusts(name)}
    label_columns |= {j for j, name in enumerate(names or ()) if name.upper() == "VARNAME_"}
    if options.index is not None and options.index is not False:
        label_columns.add(locate(options.index, names or [""] * width, "index"))
    return Layout(start, width, names, short, label_columns)


def _joined(header: list[list[str]]) -> list[str] | None:
    """One name for each column, if the first row mostly repeats itself and all rows do not."""
    if len({*map(len, header)}) > 1:
        return None
    names = [" ".join(filter(None, own)) for own in zip(*header, strict=True)]
    top = header[0][1 : _filled(names)]
    repeats = all(top) and 2 * len(set(top)) <= len(top)
    return names if repeats and len(set(names[1 : len(top) + 1])) == len(top) > 0 else None


def _names_labels(rows: list[list[str]]) -> bool:
    """Whether the first cell is a word, above labels that are not like it, such as dates."""
    has_digit = [any(map(str.isdigit, row[0])) for row in rows[:20]]
    return is_text(rows[0][0]) and not has_digit[0] and all(has_digit[1:])


def _descriptions(body: list[list[str]], options: Options) -> int:
    """How many of the first rows have words, found nowhere else, above columns of numbers."""
    body = [["0" if TOO_LOW.fullmatch(x) else x for x in row[:_PROBE]] for row in body[:50]]
    observed = (4 * sum(map(is_number, row)) > sum(map(is_text, row)) for row in body)
    count = next((k for k, is_data in enumerate(observed) if is_data), 0)
    dropped = options.transpose and any(row[0] in options.drop for row in body[:count])
    if not 0 < count <= _MOST_DESCRIPTIONS or dropped:
        return 0
    data = body[count:]
    numeric = [
        j
        for j in range(max(map(len, data)))
        if 2 * sum(j < len(row) and is_number(row[j]) for row in data) > len(data)
    ]
    seen = {cell.lower() for row in data for cell in row} | options.words
    for k, row in enumerate(body[:count]):
        above = [row[j] for j in numeric if j < len(row)]
        words = [cell for cell in above if is_text(cell)]
        if len(words) <= 4 * sum(map(is_number, above)) or seen & {x.lower() for x in words}:
            return k
    return count if len(numeric) > 1 else 0


def _is_comment(row: list[str]) -> bool:
    first = row[0]
    if not first.startswith("#") or isinstance(first, Quoted) or first.lower() in MISSING:
        return False
    # "#1,0.5,0.7" is a labelled row, and "#DIV/0!" a faulty value.
    return not first.strip("#") or " " in first or not any(map(is_number, row[1:_PROBE]))


def _width(rows: list[list[str]], matrix: bool) -> int:
    numeric = [row for row in rows if any(map(is_number, row[:_PROBE]))] or rows
    if matrix:  # the rows of a triangle all differ
        return max(len(row) for row in numeric if row is numeric[-1] or not _has_text(row[1:]))
    counts = Counter(map(len, numeric))
    return max(counts, key=lambda width: (counts[width], width == len(rows[0]), width))


def _has_text(row: list[str]) -> bool:
    return any(map(is_text, row[:_PROBE]))


def _filled(row: list[str]) -> int:
    return next((j + 1 for j in reversed(range(len(row))) if row[j]), 0)


def _count_titles(rows: list[list[str]], width: int, header: bool | None) -> int:
    """How many rows above the table are titles. One that could be data is never counted."""
    filled = min(width, max(map(_filled, rows[len(rows) // 2 :])))

    def names_all(row: list[str]) -> bool:
        probe = [cell for cell in row[:_PROBE] if cell]
        fits = len(probe) > 1 and filled - 1 <= _filled(row) <= width
        return fits and 2 * sum(map(is_text, probe)) > len(probe)

    for k, row in enumerate(rows[:-1] if header is not False else []):
        following = rows[k + 1]
        if names_all(row):
            outdone = names_all(following) and not any(map(is_number, following[:_PROBE]))
            if not (outdone and _filled(row) < _filled(following)):
                return k
        elif not _has_text(row) or (filled <= _filled(row) <= width and any(map(is_number, row))):
            break
    lone = (filled > 1 and sum(map(bool, row)) == 1 and _has_text(row) for row in rows)
    return next((k for k, is_title in enumerate(lone) if not is_title), 0)


def _is_header(first: list[str], below: list[list[str]], options: Options, place: str) -> bool:
    if options.header is not None:
        return options.header
    below = [row[:_PROBE] for row in below]
    # "95%" and "true" are names, unless the same stands under them.
    probe = [
        "name" if form(cell) and not any(form(x) for row in below for x in row[j : j + 1]) else cell
        for j, cell in enumerate(first[:_PROBE])
    ]
    probe = ["NA" if cell.lower() in options.words else cell for cell in probe]
    verdict = _judge_header(probe, below, options.matrix)
    if verdict is None:
        raise InputError(
            f"{place} ({listed(first, 4)}) may hold names or data; "
            f"say which with {hints.argument('header', True)} or {hints.argument('header', False)}"
        )
    return verdict


def _judge_header(first: list[str], below: list[list[str]], matrix: bool) -> bool | None:
    """Whether the first row holds names; None if that cannot be told."""
    if matrix and below:
        # A diagonal is never missing, so an empty corner stands above the row labels.
        labels = [row[0] for row in below[: len(first) - 1]]
        if not first[0] or (is_text(first[0]) and first[1:] == labels):
            return True
    if not any(map(is_number, first)):
        return _has_text(first)
    if not below:
        return False

    def under(j: int) -> list[str]:
        return [row[j] for row in below if j < len(row) and row[j].lower() not in MISSING]

    def numeric(j: int) -> bool:
        return 2 * sum(map(is_number, under(j))) > len(under(j))

    numbers = [cell for cell in first if is_number(cell)]
    measured = [cell for row in below for cell in row[1:] if is_number(cell)]
    if all(isinstance(cell, Quoted) for cell in numbers) and not any(
        isinstance(cell, Quoted) for cell in measured
    ):
        return True
    whole = all(cell.isdecimal() for cell in numbers) and len(set(numbers)) == len(numbers)
    stands_out = whole and 2 * sum(map(_is_whole, measured)) < len(measured)
    words = sum(is_text(cell) and numeric(j) for j, cell in enumerate(first))
    if words:
        return True if words >= len(numbers) or stands_out else None
    from_zero = len(numbers) > 1 and numbers == [str(k) for k in range(len(numbers))]
    if matrix:
        if len(first) == _PROBE:
            return from_zero
        return whole and len(below) == len(first) > 1 and not is_text(first[0])
    if not first[0] and under(0):
        labels = under(0)
        if not numeric(0) or (from_zero and all(map(_is_whole, labels))):
            return True
        if all(map(_is_whole, labels)) and len(set(labels)) == len(labels):
            return None
    if from_zero:  # the names that pandas gives to an array's columns
        return True if stands_out and len(numbers) > 2 else None
    # Years, wavelengths and identifiers rise along the row, as measurements seldom do.
    rising = len(numbers) >= (4 if whole else 8) and _rises(first) and not any(map(_rises, below))
    return None if rising or (stands_out and len(numbers) > 1) else False


def _is_whole(cell: str) -> bool:
    return cell.lstrip("+-").isdecimal()


def _rises(row: list[str]) -> bool:
    values = [
        to_number(cell, ".") or to_number(cell, ",") or 0.0 for cell in row if is_number(cell)
    ]
    return all(a < b for a, b in pairwise(values))
