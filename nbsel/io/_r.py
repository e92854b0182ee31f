"""R's .rds and .RData files.

This walks rdata's parse tree. Its converter keeps only the last of two columns with one name,
and turns classes that it does not know, such as Date, into plain numbers.
"""

import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from nbsel._errors import InputError, listed, option
from nbsel.io._grid import Grid, check_size
from nbsel.io._options import Options
from nbsel.io._source import parsing

_MAX_SEQUENCE = 10**7
_NUMERIC_CLASSES = {"AsIs", "numeric", "integer", "double", "labelled", "ts", "matrix", "array"}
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


def read_r(file: IO[bytes], workspace: bool, options: Options, notes: list[str]) -> Grid:
    """Read a data frame or a numeric matrix, alone or from a workspace or a named list."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def bounded(expand: Any) -> Any:
        def checked(state: Any) -> Any:
            # R stores 1:2e9 in a few bytes.
            if state.value[0] > _MAX_SEQUENCE:
                raise InputError(f"the file holds a sequence of over {_MAX_SEQUENCE:,} numbers")
            return expand(state)

        return checked

    expanders = {
        name: bounded(expand) if name.startswith(b"compact_") else expand
        for name, expand in DEFAULT_ALTREP_MAP.items()
    }
    with parsing("an R data file"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        parsed = parse_data(
            file.read(),
            altrep_constructor_dict=expanders,
            extension=".rda" if workspace else ".rds",
        )
        reader = _Reader(options.encoding or parsed.extra.encoding or "utf-8")
        return reader.grid(reader.choose(parsed.object, workspace, options.r_object, notes))


def _resolved(node: Any) -> Any:
    return node.referenced_object or node


def _type(node: Any) -> str:
    return str(node.info.type.name)


def _pairs(node: Any) -> Iterator[tuple[Any, Any]]:
    """The name and value nodes of a pairlist."""
    while node is not None and _type(node) == "LIST":
        yield _resolved(node.tag).value, _resolved(node.value[0])
        node = node.value[1]


def _attribute(node: Any, name: str) -> Any:
    return next((v for key, v in _pairs(node.attributes) if key.value == name.encode()), None)


def _floats(node: Any) -> np.ndarray:
    values = np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)
    return np.where(np.isnan(values), np.nan, values)  # arithmetic on R's own NA raises warnings


class _Reader:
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
        raise InputError(f"cannot decode the name {node.value!r}; set {option('encoding')}")

    def strings(self, node: Any) -> list[str]:
        if node is None or _type(node) not in ("STR", "INT", "REAL", "LGL"):
            return []
        if _type(node) == "STR":
            return [self.string(item) for item in node.value]
        return [f"{x:.15g}" for x in _floats(node)]

    def classes(self, node: Any) -> list[str]:
        return self.strings(_attribute(node, "class"))

    def describe(self, node: Any) -> str:
        if classes := self.classes(node):
            return classes[0]
        kind = _TYPE_NAMES.get(_type(node), _type(node).lower())
        if (dim := _attribute(node, "dim")) is not None:
            return f"{kind} {'matrix' if len(dim.value) == 2 else 'array'}"
        return f"{kind} vector" if _type(node) in ("REAL", "INT", "LGL", "STR", "CPLX") else kind

    def is_table(self, node: Any) -> bool:
        classes, dim = self.classes(node), _attribute(node, "dim")
        if "data.frame" in classes:
            return _type(node) == "VEC"
        numeric = _type(node) in ("REAL", "INT") and "integer64" not in classes
        return numeric and dim is not None and len(dim.value) == 2

    def choose(self, root: Any, workspace: bool, wanted: str | None, notes: list[str]) -> Any:
        if workspace:
            objects = {self.string(key): value for key, value in _pairs(root)}
        elif self.is_table(root):
            if wanted is not None:
                raise InputError(f"the file holds one table, so {option('r_object')} has no use")
            return root
        else:
            names = self.strings(_attribute(root, "names")) if _type(root) == "VEC" else []
            objects = dict(zip(names, map(_resolved, root.value), strict=True)) if names else {}
        tables = [name for name, node in objects.items() if self.is_table(node)]
        # A table inside a list or a fitted model is seldom the data, so it must be asked for.
        if wanted is None and workspace and len(tables) == 1:
            wanted = tables[0]
        if wanted is not None and wanted in tables:
            notes.append(f"read the R object {wanted!r}")
            return objects[wanted]

        shown = [f"{name!r} ({self.describe(node)})" for name, node in objects.items()]
        held = ", ".join(shown[:8]) + (", ..." if len(shown) > 8 else "") or "nothing"
        if not workspace:
            held = f"an R {self.describe(root)}" + (f" of {held}" if objects else "")
        advice = (
            f"choose among {listed(tables)}, as in {option('r_object', tables[0])}"
            if tables
            else "save a data frame or a numeric matrix, made with as.data.frame() or as.matrix()"
        )
        absent = f"there is no table {wanted!r}: " if wanted is not None else ""
        raise InputError(f"{absent}the file holds {held}; {advice}")

    def grid(self, node: Any) -> Grid:
        if _type(node) == "VEC":
            return self.data_frame(node)
        grid = Grid(_floats(node).reshape(tuple(_attribute(node, "dim").value), order="F"))
        if (dimnames := _attribute(node, "dimnames")) is not None:
            grid.row_names, grid.names = (self.strings(side) or None for side in dimnames.value)
        return grid

    def data_frame(self, node: Any) -> Grid:
        rows = _attribute(node, "row.names")
        # Automatic row names are stored as c(NA, -n).
        automatic = _type(rows) == "INT" and len(rows.value) == 2 and np.isnan(_floats(rows)[0])
        count = abs(int(rows.value[1])) if automatic else len(rows.value)
        check_size(count, len(node.value))
        names = self.strings(_attribute(node, "names"))
        grid = Grid(np.empty((count, len(node.value)), order="F"), names or None)
        grid.row_names = None if automatic else self.strings(rows)
        for j, column in enumerate(node.value):
            plain = _NUMERIC_CLASSES.issuperset(self.classes(column))
            if _type(column) in ("REAL", "INT") and plain and len(column.value) == count:
                grid.values[:, j] = _floats(column)
                continue
            cells = self.strings(column)
            if levels := self.strings(_attribute(column, "levels")):
                cells = ["" if code == "nan" else levels[int(code) - 1] for code in cells]
            kind = self.describe(column).removesuffix(" vector")
            grid.mark_kind(j, kind, cells if len(cells) == count else [""] * count)
        return grid
