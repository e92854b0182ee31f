"""The reader's options."""

import codecs
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError
from nbsel._inputs import flag, number, refusal, shown
from nbsel._labels import GROUPS
from nbsel._plain import as_list
from nbsel.io.layout._numbers import MISSING, to_number

WHITESPACE = " "
_SEPARATOR_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
    "\\s+": WHITESPACE,
}

_KINDS: dict[str, tuple[Any, str]] = {
    "sep": (str, 'be "tab", "space" or one symbol'),
    "decimal": (str, 'be "." or ","'),
    "encoding": (str, 'be a name, such as "utf-8"'),
    "index": ((str, Real, np.bool_), "be a column's name, or its number from 1"),
    "sheet": ((str, Real), "be a sheet's name or number"),
    "r_object": (str, "be the name of an object"),
    "item": (str, "be the name of an item"),
}


@dataclass
class Options:
    """The arguments of `read`, checked."""

    matrix: bool
    sep: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    index: str | int | None
    columns: list[str] | None
    drop: list[str]
    transpose: bool
    skip: int
    skip_footer: int
    sheet: str | int | None
    r_object: str | None
    item: str | None
    na: Any
    number_repeats: bool
    order: Any  # becomes a list of answers for each scale
    adjust: Any  # becomes a list of terms
    answers: frozenset[str] = field(init=False)  # those of all scales, in lower case
    codes: list[tuple[str | None, float]] = field(init=False)  # a column (None for all), a code
    words: frozenset[str] = field(init=False)  # text that stands for a missing value, in lower case

    def __post_init__(self) -> None:
        for name, (kind, rule) in _KINDS.items():
            if (given := getattr(self, name)) is not None and not isinstance(given, kind):
                raise refusal(name, rule, given)
        for name in ("matrix", "transpose", "number_repeats"):
            setattr(self, name, flag(getattr(self, name), name))
        self.columns = None if self.columns is None else _words(self.columns, "columns")
        self.drop, self.adjust = _words(self.drop, "drop"), _words(self.adjust, "adjust")
        self._sort_codes()
        self._sort_scales()
        if self.sep is not None:
            self.sep = _SEPARATOR_NAMES.get(self.sep, self.sep)
            if len(self.sep) != 1 or self.sep.isalnum() or self.sep in '"\r\n.+-':
                raise refusal("sep", _KINDS["sep"][1], self.sep)
        if self.decimal not in (None, ".", ","):
            raise refusal("decimal", _KINDS["decimal"][1], self.decimal)
        # header=0 means "the first row" to pandas users, so it must not pass for False.
        if not (self.header is None or isinstance(self.header, bool)):
            yes, no, unknown = map(hints.value, (True, False, None))
            raise refusal("header", f"be {yes}, {no} or {unknown}", self.header)
        if self.index is True:
            self.index = 1
        for name, count in (("skip", self.skip), ("skip_footer", self.skip_footer)):
            if not isinstance(count, int) or not 0 <= count < 2**31:
                raise refusal(name, "be a number of lines, 0 or more", count)
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
                self.encoding = codecs.lookup(self.encoding).name
            except (LookupError, ValueError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}; examples are 'utf-8' and 'cp1250'"
                ) from None

    def adjusts(self, name: str) -> bool:
        """Whether a column is kept as a covariate."""
        return name in self.adjust or name + GROUPS in self.adjust

    def add_spelt_codes(self, decimal: str) -> None:
        """Take a word of `na` such as "9,9" or "9,999" also for the number that it is in a file."""
        found = (to_number(word, decimal, grouped=True) for word in sorted(self.words))
        self.codes += [(None, code) for code in found if code is not None and not math.isnan(code)]

    def _sort_scales(self) -> None:
        given = _several(self.order)
        several = all(len(_several(scale)) > 1 for scale in given)
        scales = [_several(scale) for scale in given] if several else [given]
        self.order = [[answer.strip() for answer in _words(scale, "order")] for scale in scales]
        for scale in self.order:
            if len({answer.lower() for answer in scale if answer}) < max(len(scale), 2):
                raise refusal("order", "list two or more different answers, lowest first", given)
        self.order = [[x for x in scale if x.lower() not in self.words] for scale in self.order]
        self.answers = frozenset(answer.lower() for scale in self.order for answer in scale)
        for name in ("order", "adjust"):
            if self.matrix and getattr(self, name):
                raise InputError(f"{hints.name(name)} is for rows of data, and not for a matrix")

    def _sort_codes(self) -> None:
        self.codes, words = [], set()
        for given in [self.na] if isinstance(self.na, Mapping) else _several(self.na):
            for column, codes in given.items() if isinstance(given, Mapping) else [(None, given)]:
                for code in _several(codes):
                    found = to_number(code.strip(), ".") if isinstance(code, str) else code
                    # A usual word counts too, since "none" or "-" could otherwise be a label.
                    is_usual = isinstance(code, str) and code.strip().lower() in MISSING
                    if is_usual or (isinstance(code, str) and found is None and column is None):
                        words.add(code.strip().lower())
                    elif not isinstance(found, Real) or isinstance(found, bool):
                        raise InputError(
                            f"{hints.name('na')} takes numbers, or words that hold for all columns;"
                            f" got {shown(code)}"
                        )
                    elif not math.isnan(value := number(found)):
                        self.codes.append((None if column is None else str(column), value))
        self.words = frozenset(words - {""})


def _several(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value)
    return [] if value is None else as_list(value)


def _words(given: Any, name: str) -> list[str]:
    """One word or several, as text. A number stands for its digits."""
    if not all(map(np.isscalar, words := _several(given))):
        raise refusal(name, "hold text or numbers", given)
    return [str(word) for word in words]
