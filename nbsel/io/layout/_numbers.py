"""What counts as a number or a missing value, and which decimal mark a file uses."""

import math
import re
import string
from collections.abc import Iterable
from typing import NamedTuple

from nbsel import _hints as hints
from nbsel._errors import InputError
from nbsel.io.layout._grid import LOGICAL, PERCENTAGE

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing"}
    | {".", "?", "-", "--", "–", "—", "\\n", "#null!"}
    | {f".{letter}" for letter in string.ascii_lowercase}  # Stata's and SAS's kinds of missing
)
TRUTH = {"true": 1.0, "false": 0.0}
# A value under a limit of detection.
TOO_LOW = re.compile(r"[<≤] ?([\d.,]+|[a-z]+)|b?(l?lo[dq]|dl|ql)|blq|not detected", re.IGNORECASE)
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


class Style(NamedTuple):
    """How a file writes its numbers."""

    decimal: str
    grouped: bool  # known to allow thousands separators


def to_number(cell: str, decimal: str, grouped: bool = False) -> float | None:
    """The value of a stripped cell: NaN if it is missing, None if it is text.

    A lone thousands separator is believed only in a file that is known to be `grouped`.
    """
    if not cell.isascii() and len(cell) > 1:
        cell = cell.translate(_MINUS)
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", ".").replace("d", "e").replace("D", "e"))
    lower = cell.lower()
    if lower in MISSING:
        return math.nan
    if lower in TRUTH:
        return TRUTH[lower]
    if cell.endswith("%") and _PLAIN[decimal].fullmatch(number := cell[:-1].rstrip(_SPACERS)):
        # Through the exponent, so that 1.1% is the number that 0.011 is.
        return None if re.search("[eEdD]", number) else float(number.replace(",", ".") + "e-2")
    if lower in ("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity"):
        return float(lower)
    groups = _GROUPED[decimal].fullmatch(cell)
    if groups and (grouped or not _TWO_WAYS.fullmatch(cell)):
        return float(cell.replace(groups[1], "").replace(",", "."))
    return None


def form(cell: str) -> int:
    """`PERCENTAGE` or `LOGICAL` for a number that is written so, else 0."""
    return PERCENTAGE if cell.endswith("%") else LOGICAL if cell.lower() in TRUTH else 0


def is_text(cell: str) -> bool:
    """Whether the cell is neither missing nor a number under either decimal mark."""
    return to_number(cell, ".") is None and to_number(cell, ",") is None


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return cell.lower() not in MISSING and not is_text(cell)


def find_style(cells: Iterable[str], sep: str, decimal: str | None) -> Style:
    """The style that a sample of cells shows, unless the caller gave the `decimal` mark."""
    if decimal:
        return Style(decimal, grouped=True)
    grouping: set[str] = set()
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
            if "." in cell and "," in cell:
                grouping.add(marks[0])
        hundreds = hundreds or (len(cell) == 3 and cell.isdigit())
    if any(votes.values()):
        mark = max(votes, key=votes.__getitem__)
        return Style(mark, grouped=mark in grouping)
    # A point is the default unless semicolons, or 987 beside 1.234, suggest grouped digits.
    suspect = sep == ";" or (hundreds and sep != ",")
    example = doubtful.get(",") or (doubtful.get(".") if suspect else None)
    if example:
        raise InputError(
            f"{example!r} may have a decimal mark or a thousands separator; "
            f"give the decimal mark with {hints.argument('decimal', '.')} or"
            f" {hints.argument('decimal', ',')}"
        )
    return Style(".", grouped=False)
