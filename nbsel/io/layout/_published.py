"""A correlation matrix as an article prints it. Tried only if the file is no plain matrix."""

import re
from typing import NamedTuple

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError, counted, listed
from nbsel.io._options import Options
from nbsel.io.layout._grid import Grid
from nbsel.io.layout._header import Row
from nbsel.io.layout._numbers import find_style, is_number, is_text, to_number

_STARS = "*∗⁎†‡ᵃᵇᶜ"
_MARKED = re.compile(rf"([-+−–]?) ?([\d.,]*\d) ?([{_STARS}]+|\(?n\.?s\.?\)?|(?<=[.,]\d\d)[abc])?")
_BRACKETED = re.compile(rf"[(\[] ?[\d.,]*\d ?[)\]][{_STARS}]*|[xX]|[-–—―−_]{{1,3}}")
_NOTE = re.compile(rf"notes?([.:]| [a-z])|source:|[{_STARS}]+\.? ?\w|\(?n ?= ?\d|p ?<", re.I)
_INTERVALS = re.compile(r"(\[[-−–]?\d?\.\d+,? ?[-−–]?\d?\.\d+\])+")
_NUMBERING = re.compile(r"\(?(\d+)[.)]?|\[,(\d+)\]")
_NUMBERED = re.compile(r"\(?(\d+)(?:[.)] ?| )(?=[^\d\s])(.+)|\[?(\d+)(?:,\]|\.)?")
_SD = r"s\.? ?d\.?s?|st(an)?d?(ard)?\.? ?dev(iation)?s?\.?|m(ean)? ?\(sd\)"
_STATISTIC = re.compile(
    rf"{_SD}|m|means?|n|mdn|median|min|max|range|skew(ness)?|kurt(osis)?|α|ω|alpha|cr|ave"
    r"|cronbach.*|reliabilit(y|ies)|omega",
    re.I,
)
_SIGNS = re.compile(
    rf"\d ?[{_STARS}]|^\d+\. ?[^\W\d]|^\[[\d,]+\]$|^(SD|—|–|\*+)$|^[(\[]0?[.,]\d+[)\]]$"
)


class _Parts(NamedTuple):
    names: list[str] | None
    cells: list[list[str]]  # square; "" where nothing is printed
    statistics: dict[str, list[str]]  # such as M and SD, with a cell for each variable


def looks_published(rows: list[Row]) -> bool:
    """Whether a failure to read these rows should be explained as that of a published table."""
    return any(_SIGNS.search(cell) for _, row in rows[:200] for cell in row[:200])


def read_published(rows: list[Row], aligned: bool, options: Options, notes: list[str]) -> Grid:
    """`aligned`: a cell's place in its row gives its column, as it does not between spaces."""
    table = _without_note([row for _, row in rows], notes)
    marked = [[_MARKED.fullmatch(cell) for cell in row] for row in table]
    starred = any(found and found[3] for row in marked for found in row)
    table = [
        [found[1] + found[2] if found else cell for cell, found in zip(row, marks, strict=True)]
        for row, marks in zip(table, marked, strict=True)
    ]
    if aligned:
        width = max(map(len, table), default=0)
        table = [row + [""] * (width - len(row)) for row in table]
        margin = next((j for j in range(width) if any(row[j] for row in table)), 0)
        table = [row[margin:] for row in table]
    else:
        starred = starred or any(not cell.strip(_STARS) for row in table for cell in row)
        table = [[cell for cell in row if cell.strip(_STARS)] for row in table]
    if starred:
        notes.append("left out the marks of significance")
    names, cells, statistics = _take_apart([row for row in table if any(row)], aligned, notes)

    decimal = find_style((cell for row in cells for cell in row), "", options.decimal).decimal
    values = np.empty((len(cells), len(cells)))
    for i, j in np.ndindex(values.shape):
        cell = cells[i][j]
        number = np.nan if i == j and _BRACKETED.fullmatch(cell) else to_number(cell, decimal)
        if number is None:
            raise InputError(f"row {i + 1}, column {j + 1} of the matrix holds {cell!r}; mend it")
        values[i, j] = number
    # Whoever drops SD wants the correlations.
    statistics, options.drop = (
        {name: row for name, row in statistics.items() if name not in options.drop},
        [name for name in options.drop if name not in statistics],
    )
    grid = Grid(values, names, row_names=names)
    heading = next((name for name in statistics if re.fullmatch(_SD, name, re.I)), None)
    _fill_diagonal(values, starred or heading is not None, notes)
    if heading is not None:
        spread = [re.sub(r".*\((.*)\)", r"\1", cell) for cell in statistics.pop(heading)]
        scale_by(grid, np.array([to_number(cell, decimal) for cell in spread], float), notes)
    if statistics:
        notes.append(f"left out {listed(statistics)}")
    return grid


def _without_note(table: list[list[str]], notes: list[str]) -> list[list[str]]:
    table = [row for row in table if not re.fullmatch(r"[-:=_─]{8,}", "".join(row)) or len(row) < 2]
    if intervals := [row for row in table if _INTERVALS.fullmatch("".join(row))]:
        notes.append(f"skipped {counted(len(intervals), 'row')} of confidence intervals")
        table = [row for row in table if row not in intervals]
    for k, row in enumerate(table):
        text = " ".join(filter(None, row))
        if k > 2 and _NOTE.match(text):
            notes.append(f"skipped the note under the table: {text[:80]!r}")
            return table[:k]
    return table


def _is_word(cell: str) -> bool:
    return (
        is_text(cell) and not _BRACKETED.fullmatch(cell) and not re.match(r"[-−–]?\d*[.,]\d", cell)
    )


def _labelled(row: list[str], aligned: bool) -> tuple[str, list[str]]:
    """A row's label, which may take several cells, and the cells after it."""
    if aligned:
        count = 2 if len(row) > 1 and _NUMBERING.fullmatch(row[0]) and _is_word(row[1]) else 1
    else:
        values = (k for k, cell in enumerate(row) if k and re.fullmatch(r"\S?\d*[.,]\d+", cell))
        words = [k for k, cell in enumerate(row[: next(values, len(row))]) if _is_word(cell)]
        count = words[-1] + 1 if words else 1
    return " ".join(row[:count]), row[count:]


def _column_number(heading: str) -> int | None:
    found = _NUMBERING.fullmatch(heading)
    return int(found[1] or found[2]) if found else None


def _is_header(row: list[str], below: list[list[str]], aligned: bool) -> bool:
    numbers = [k for cell in row if (k := _column_number(cell)) is not None]
    if len(numbers) > 1 and numbers[0] < 3 and numbers == list(range(numbers[0], numbers[-1] + 1)):
        return sum(map(is_number, row)) <= len(numbers)
    measured = any(is_number(cell) and not cell.isdecimal() for cell in row)
    if measured or sum(map(bool, row)) < 2 or len(below) < 2:
        return False
    first, second = (_unnumbered(_labelled(line, aligned)[0])[1] for line in below[:2])
    unnamed = len(row) == len(below) and all(map(_is_word, row))
    unnamed = unnamed and all(line[0].startswith("[") or not _is_word(line[0]) for line in below)
    return unnamed or f" {first} {second} ".casefold() in f" {' '.join(row)} ".casefold()


def _unnumbered(label: str) -> tuple[int | None, str]:
    found = _NUMBERED.fullmatch(label)
    return (int(found[1] or found[3]), found[2] or "") if found else (None, label)


def _take_apart(table: list[list[str]], aligned: bool, notes: list[str]) -> _Parts:
    heads = (k for k, row in enumerate(table[:9]) if _is_header(row, table[k + 1 :], aligned))
    start = next(heads, -1)
    if start > 0:
        notes.append(f"skipped {counted(start, 'line')} above the table")
    header, body = table[start] if start >= 0 else [], table[start + 1 :]
    if len(body) < 2:
        raise InputError("there are no rows of a matrix")
    width = max(map(len, body))
    numbering = (
        bool(header) and width >= len(header) and all(_NUMBERED.fullmatch(x[0]) for x in body)
    )
    labelled = numbering or any(_is_word(row[0]) for row in body)
    rows = [_labelled(row, aligned) if labelled else ("", row) for row in body]
    below: dict[str, list[str]] = {}
    while len(rows) > 2 and _STATISTIC.fullmatch(rows[-1][0]) and header:
        if rows[-1][0] in header[-2:]:  # a variable of that name
            break
        below.update([rows.pop()])
    numbers, labels = map(list, zip(*(_unnumbered(label) for label, _ in rows), strict=True))
    p = len(rows)
    if any(numbers) and numbers != list(range(1, p + 1)):
        label = next(row[0] for k, row in enumerate(rows) if numbers[k] != k + 1)
        raise InputError(
            f"the rows of the matrix are not numbered 1 to {p}, first at {label[:40]!r}; give every"
            " variable its row, and leave out what is under the table with"
            f" {hints.argument('skip_footer')}"
        )
    if not all(labels) and any(map(_is_word, header)) and len(header) == p:
        labels = header if _column_number(header[0]) is None else labels
    places = _places(header, labels, len(rows[0][1]), aligned)

    cells = [[""] * p for _ in rows]
    beside = {place: [""] * p for place in places if isinstance(place, str)}
    lines = [row for _, row in rows] if aligned else _aligned([row for _, row in rows], places)
    for i, line in enumerate(lines):
        for place, cell in zip(places, line, strict=True):
            if isinstance(place, str):
                beside[place][i] = cell
            else:
                cells[i][place] = cell
    # Articles omit a column that would be empty. Any other row without one may be no variable.
    for k in set(range(p)).difference(places):
        if not any(numbers) and any(cells[i][i] for i in range(p)):
            raise InputError(
                f"the row {rows[k][0]!r} of the matrix has no column; if it is a last row and no"
                f" variable, leave it out with {hints.argument('skip_footer', 1)}"
            )
    if any(beside.pop("", ())):
        raise InputError("a column of the matrix has no heading; give it one")
    for name, line in below.items():
        line = [x for x, k in zip(line, places, strict=False) if k in range(p)] if aligned else line
        beside[name] = line if len(line) == p else [""] * p
    return _Parts(labels if all(labels) else None, cells, beside)


def _places(header: list[str], labels: list[str], width: int, aligned: bool) -> list[int | str]:
    """For each column after the labels: the position of its variable, or else its heading."""
    p, known = len(labels), {label.casefold(): k for k, label in enumerate(labels) if label}
    if not header:
        return [k if k < p else "" for k in range(width if aligned else p)]
    if aligned:
        header = header[-width:]
    else:  # a heading may have several words
        words = sorted(map(re.escape, known), key=len, reverse=True)
        pattern = rf"(?:{'|'.join([*words, _SD])})(?!\S)|\S+"
        header = [found[0] for found in re.finditer(pattern, " ".join(header), re.I)]
    numbered = sum(_column_number(heading) is not None for heading in header) > 1
    places: list[int | str] = []
    for k, heading in enumerate(header):
        if numbered and (number := _column_number(heading)) in range(1, p + 1):
            places.append((number or 0) - 1)
        elif not numbered and (name := _unnumbered(heading)[1].casefold()) in known:
            places.append(known[name])
        elif not heading or _STATISTIC.fullmatch(heading):
            places.append(heading)
        elif aligned and numbered and _column_number(heading) is None:
            places.append(heading)  # some other statistic
        elif aligned or k:
            raise InputError(
                f"the column {heading!r} of the matrix has no row, and is not M, SD or the like;"
                " give it a row, or remove it"
            )
    if len(set(filter(lambda place: place != "", places))) < len(places) - places.count(""):
        raise InputError("two columns of the matrix have one heading; give each its own")
    return places


def _aligned(rows: list[list[str]], places: list[int | str]) -> list[list[str]]:
    """Cells between spaces, put under their headings. The rows' lengths tell what is left blank."""
    own = [place for place in places if isinstance(place, int)]
    shapes = (
        *(lambda i, j: True, lambda i, j: j <= i, lambda i, j: j < i),
        *(lambda i, j: j >= i, lambda i, j: j > i, lambda i, j: j != i),
    )
    for printed in shapes:
        masks = [[k not in own or printed(i, k) for k in places] for i in range(len(rows))]
        if all(sum(mask) == len(row) for mask, row in zip(masks, rows, strict=True)):
            cells = map(iter, rows)
            return [
                [next(row) if filled else "" for filled in mask]
                for mask, row in zip(masks, cells, strict=True)
            ]
    raise InputError(
        "the lengths of the rows fit neither a whole matrix nor a triangle; put tabs or commas"
        " between the cells, so that the empty ones show"
    )


def _fill_diagonal(values: np.ndarray, of_correlations: bool, notes: list[str]) -> None:
    diagonal = np.diag(values).copy()
    bounded = not (np.abs(values) > 1).any()
    if bounded and (diagonal < 0).all():  # a spreadsheet turns (.85) into -0.85
        diagonal[:] = np.nan
    absent, other = np.isnan(diagonal), ~np.isnan(diagonal) & (diagonal != 1)
    if absent.any() and (not bounded or other.any()):
        raise InputError(
            f"the diagonal has no value in row {absent.argmax() + 1}, and this is no correlation"
            " matrix, where it would be 1; give the whole diagonal"
        )
    if absent.any():
        np.fill_diagonal(values, 1.0)
        notes.append("took the values for correlations, and put 1 on the diagonal")
    elif other.any() and bounded and of_correlations:
        raise InputError(
            "the diagonal is not 1, though the table looks like one of correlations; if it holds"
            " reliabilities, put them in brackets; if variances, keep only the matrix, unstarred"
        )
    elif other.any():
        notes.append("took the diagonal for variances")


def scale_by(grid: Grid, deviations: np.ndarray, notes: list[str]) -> None:
    """Turn correlations into covariances, if they are correlations and every SD is known."""
    if (np.diag(grid.values) != 1).any():
        notes.append("left out the SDs, since the matrix has its own scale")
    elif not (deviations > 0).all():
        notes.append("left out the SDs, since some are missing; the values stay correlations")
    else:
        grid.values *= np.outer(deviations, deviations)
        grid.deviations = deviations
        notes.append("multiplied the correlations by the SDs, which makes them covariances")
