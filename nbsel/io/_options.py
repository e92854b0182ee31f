"""The reader's options."""

import codecs
from dataclasses import dataclass

from nbsel._errors import InputError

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

    def __post_init__(self) -> None:
        if self.sep is not None:
            self.sep = _SEPARATOR_NAMES.get(self.sep, self.sep)
            if len(self.sep) != 1 or self.sep.isalnum() or self.sep in '"\r\n.+-':
                raise InputError(f"sep must be 'tab', 'space' or one symbol, not {self.sep!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        # header=0 means "the first row" to pandas users, so it must not pass for False.
        if not (self.header is None or isinstance(self.header, bool)):
            raise InputError(f"header must be True, False or None, not {self.header!r}")
        if self.index is True:
            self.index = 1
        for name, count in (("skip", self.skip), ("skip_footer", self.skip_footer)):
            if not isinstance(count, int) or not 0 <= count < 2**31:
                raise InputError(f"{name} must be a number of lines, 0 or more, not {count!r}")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
                self.encoding = codecs.lookup(self.encoding).name
            except (LookupError, ValueError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}; examples are 'utf-8' and 'cp1250'"
                ) from None
