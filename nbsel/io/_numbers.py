"""What counts as a number or a missing value, and which decimal mark a file uses."""

import math
import re
from collections.abc import Iterable

from nbsel._errors import InputError
from nbsel.io._options import option

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing"}
    | {".", "?", "-", "--", "–", "—", "\\n"}
)
_MINUS = str.maketrans("−–‐‑", "----")
_SPACERS = " \u00a0\u202f\u2009'’"
_PLAIN = {
    ".": re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eEdD][+-]?\d+)?", re.ASCII),
    ",": re.compile(r"[+-]?(\d+(,\d+)?|,\d+)([eEdD][+-]?\d+)?", re.ASCII),
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d?\d?([{other}{_SPACERS}])\d{{3}}(\1\d{{3}})*([{mark}]\d+)?")
    for mark, other in (".,", ",.")
}
# 1,234 and 1.234 are each a thousand in one country and about one in another.
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d?\d?[.,]\d{3}")


def to_number(cell: str, decimal: str, stated: bool = False) -> float | None:
    """The value of a stripped cell: NaN if it is missing, None if it is text.

    A lone thousands separator is believed only when the caller `stated` the decimal mark.
    """
    if not cell.isascii() and len(cell) > 1:
        cell = cell.translate(_MINUS)
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", ".").replace("d", "e").replace("D", "e"))
    lower = cell.lower()
    if lower in MISSING:
        return math.nan
    if lower in ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"):
        return float(lower)
    grouped = _GROUPED[decimal].fullmatch(cell)
    if grouped and (stated or not _TWO_WAYS.fullmatch(cell)):
        return float(cell.replace(grouped[1], "").replace(",", "."))
    return None


def is_text(cell: str) -> bool:
    """Whether the cell is neither missing nor a number under either decimal mark."""
    return to_number(cell, ".") is None and to_number(cell, ",") is None


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return cell.lower() not in MISSING and not is_text(cell)


def find_decimal(cells: Iterable[str], sep: str) -> str:
    """The decimal mark that a sample of cells shows."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, str] = {}
    hundreds = False
    for cell in cells:
        if _TWO_WAYS.fullmatch(cell.translate(_MINUS)):
            doubtful.setdefault(cell[-4], cell)
            continue
        marks = [mark for mark in votes if to_number(cell, mark) is not None]
        if len(marks) == 1:
            votes[marks[0]] += 1
        hundreds = hundreds or (len(cell) == 3 and cell.isdigit())
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # A point is the default unless semicolons, or 987 beside 1.234, suggest grouped digits.
    grouping = sep == ";" or (hundreds and sep != ",")
    example = doubtful.get(",") or (doubtful.get(".") if grouping else None)
    if example:
        raise InputError(
            f"{example!r} may have a decimal mark or a thousands separator; "
            f"give the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
        )
    return "."
