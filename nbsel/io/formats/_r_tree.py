"""The parse tree of an R file, and the strings and numbers in it.

rdata's own converter keeps only the last of two columns with one name, and turns classes that it
does not know, such as Date, into plain numbers.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError

_MAX_SEQUENCE = 10**7
_TYPE_NAMES = {
    "REAL": "numeric",
    "INT": "integer",
    "LGL": "logical",
    "STR": "character",
    "CPLX": "complex",
    "VEC": "list",
    "CLO": "function",
    "ENV": "environment",
    "NILVALUE": "NULL",
}
_LATIN1_FLAG, _UTF8_FLAG = 4, 8


def parse(content: bytes, workspace: bool) -> Any:
    """rdata's parse of an .rds file or a workspace."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def bounded(expand: Any) -> Any:
        def checked(state: Any) -> Any:
            # R stores 1:2e9 in a few bytes.
            if state.value[0] > _MAX_SEQUENCE:
                raise InputError(f"the file holds a sequence of over {_MAX_SEQUENCE:,} numbers")
            return expand(state)

        return checked

    def as_r_shows(state: Any) -> Any:
        """Numbers that were made names. rdata would write 0.30000000000000004 for R's 0.3."""
        source, penalty = state.value[0], int(state.value[1].value[0])
        numbers, whole = floats(source), type_of(source) == "INT"
        source.value = np.zeros(len(numbers))
        info, strings = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
        for string, x in zip(strings, numbers.tolist(), strict=True):
            string.value = _shown(x, math.inf if whole else penalty).encode()
        return info, strings

    expanders = {
        name: bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in DEFAULT_ALTREP_MAP.items()
    }
    return parse_data(
        content,
        altrep_constructor_dict=expanders | {b"deferred_string": as_r_shows},
        extension=".rda" if workspace else ".rds",
    )


def _shown(x: float, penalty: float) -> str:
    """15 digits, in scientific notation if that is shorter by more than R's option `scipen`."""
    if not math.isfinite(x):
        return "NA" if math.isnan(x) else "Inf" if x > 0 else "-Inf"
    x = float(f"{x:.15g}") + 0.0
    fixed, scientific = (
        np.format_float_positional(x, trim="-"),
        np.format_float_scientific(x, trim="-"),
    )
    return fixed if len(fixed) <= len(scientific) + penalty else scientific.replace(".e", "e")


def resolved(node: Any) -> Any:
    return node.referenced_object or node


def type_of(node: Any) -> str:
    return str(node.info.type.name)


def pairs(node: Any) -> Iterator[tuple[Any, Any]]:
    """The name and value nodes of a pairlist."""
    while node is not None and type_of(node) == "LIST":
        yield resolved(node.tag).value, resolved(node.value[0])
        node = node.value[1]


def attribute(node: Any, name: str) -> Any:
    """An attribute, or a slot of an S4 object; None if there is none."""
    return next((v for key, v in pairs(node.attributes) if key.value == name.encode()), None)


def floats(node: Any) -> np.ndarray:
    values = np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)
    return np.where(np.isnan(values), np.nan, values)  # arithmetic on R's own NA raises warnings


class Strings:
    """Reads what is text in the tree."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding

    def string(self, node: Any) -> str:
        if node.value is None:
            return "NA"
        flags = node.info.gp
        marked = "utf-8" if flags & _UTF8_FLAG else "cp1252" if flags & _LATIN1_FLAG else None
        # R in the C locale declares ASCII and passes UTF-8 through.
        for encoding in (marked or self.encoding, "utf-8"):
            try:
                return str(node.value.decode(encoding))
            except (UnicodeError, LookupError):
                continue
        raise InputError(f"cannot decode the name {node.value!r}; set {hints.argument('encoding')}")

    def strings(self, node: Any) -> list[str]:
        if node is None or type_of(node) not in ("STR", "INT", "REAL", "LGL"):
            return []
        if type_of(node) == "STR":
            return [self.string(item) for item in node.value]
        return [f"{x:.15g}" for x in floats(node)]

    def classes(self, node: Any) -> list[str]:
        return self.strings(attribute(node, "class"))

    def describe(self, node: Any) -> str:
        if classes := self.classes(node):
            return classes[0]
        kind = _TYPE_NAMES.get(type_of(node), type_of(node).lower())
        if (dim := attribute(node, "dim")) is not None:
            return f"{kind} {'matrix' if len(dim.value) == 2 else 'array'}"
        return f"{kind} vector" if type_of(node) in ("REAL", "INT", "LGL", "STR", "CPLX") else kind

    def elements(self, node: Any) -> dict[str, Any]:
        """What a list holds, by name, or else by position from 1."""
        if type_of(node) != "VEC":
            return {}
        names = self.strings(attribute(node, "names")) or [""] * len(node.value)
        items = enumerate(zip(names, node.value, strict=True), 1)
        return {name or str(k): resolved(item) for k, (name, item) in items}
