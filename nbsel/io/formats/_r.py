"""R's .rds and .RData files."""

import re
import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from scipy import sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel.io._options import Options
from nbsel.io._source import parsing
from nbsel.io.formats._r_tree import Strings, attribute, floats, pairs, parse, type_of
from nbsel.io.formats._statistical import note_labels
from nbsel.io.layout._grid import LOGICAL, Grid, check_size

# The letters give the type of the entries, the structure, and the storage.
MATRIX_CLASS = re.compile(r"([dlni](ge|sy|po|tr|sp|pp|tp|di|[gst][CRT])|p?cor|cop)Matrix")


def matrix_grid(node: Any, text: Strings) -> Grid:
    """The matrix that R would show. A sparse or diagonal one stays sparse."""

    def slot(name: str) -> Any:
        found = attribute(node, name)
        return None if found is None else floats(found).astype(float if name == "x" else np.int64)

    name = text.classes(node)[0].removesuffix("Matrix")
    structure = {"cor": "sy", "pcor": "sp", "cop": "sp"}.get(name, name[1:])
    (n, p), x, i, j, starts = map(slot, ("Dim", "x", "i", "j", "p"))
    upper = text.strings(attribute(node, "uplo")) == ["U"]
    unit = text.strings(attribute(node, "diag")) == ["U"]
    symmetric = structure[0] in "sp"
    if structure == "di":
        check_size(1, p)
        grid = Grid.of(sparse.diags_array(np.ones(p) if unit else x))
    elif structure[1] in "CRT":
        check_size(1, max(n, p))
        if starts is not None:
            outer = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
            i, j = (i, outer) if structure[1] == "C" else (outer, j)
        held = sparse.csr_array((np.ones(len(i)) if x is None else x, (i, j)), (n, p))
        if name[0] in "ln":  # a triplet may be repeated
            held = held.sign()
        if symmetric:
            held = held + (sparse.triu(held, 1) + sparse.tril(held, -1)).T
        grid = Grid.of(held + sparse.eye_array(p) if unit else held)
    elif structure == "ge":
        grid = Grid(x.reshape((n, p), order="F"))
    else:
        check_size(n, p)
        # R fills by column, so this is the transpose of the stored triangle.
        stored = np.tri(p, dtype=bool) if upper else np.tri(p, dtype=bool).T
        values = np.zeros((p, p))
        values[stored] = x if structure[1] == "p" else x.reshape(p, p)[stored]
        grid = Grid(np.where(stored, values, values.T) if symmetric else values.T)
        if unit:
            np.fill_diagonal(grid.values, 1.0)
    rows, columns = (text.strings(side) or None for side in attribute(node, "Dimnames").value)
    grid.row_names, grid.names = rows, columns or (rows if symmetric else None)
    return grid


_NUMERIC_CLASSES = {
    *("AsIs", "numeric", "integer", "double", "logical", "ts", "mts", "matrix", "array"),
    *("labelled", "labelled_spss", "haven_labelled", "haven_labelled_spss", "vctrs_vctr"),
}
_NO_INTEGER = -(2**63)  # the NA of bit64
_NUMBERS = ("REAL", "INT", "LGL")


def read_r(file: IO[bytes], workspace: bool, options: Options, notes: list[str]) -> Grid:
    """Read a data frame or a matrix, alone or from a workspace or a list."""
    with parsing("an R data file"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        parsed = parse(file.read(), workspace)
        reader = _Reader(options.encoding or parsed.extra.encoding or "utf-8")
        node, holder = reader.choose(parsed.object, workspace, options, notes)
        grid = reader.grid(node, notes)
        count = floats(holder["n.obs"]) if options.matrix and "n.obs" in holder else np.empty(0)
        if count.size == 1 and count[0] > 0 and count[0].is_integer():
            grid.n = int(count[0])
            notes.append(f"the file gives n = {grid.n}, as n.obs")
        return grid


class _Reader(Strings):
    def is_table(self, node: Any) -> bool:
        classes, dim = self.classes(node), attribute(node, "dim")
        if "data.frame" in classes:
            return type_of(node) == "VEC"
        if type_of(node) == "S4":
            return bool(classes and MATRIX_CLASS.fullmatch(classes[0]))
        numeric = type_of(node) in _NUMBERS and "integer64" not in classes
        return numeric and dim is not None and len(dim.value) == 2

    def tables(self, objects: dict[str, Any], depth: int = 0) -> dict[str, tuple[Any, Any]]:
        """Each table by its path, such as sim$sigma, with the elements of the list that has it."""
        found = {}
        for name, node in objects.items():
            if self.is_table(node):
                found[name] = node, objects
            elif depth < 2:
                inside = self.tables(self.elements(node), depth + 1)
                found |= {f"{name}${path}": table for path, table in inside.items()}
        return found

    def choose(self, root: Any, workspace: bool, options: Options, notes: list[str]) -> Any:
        wanted = options.r_object
        if not workspace and self.is_table(root):
            if wanted is not None:
                raise InputError(
                    f"the file holds one table, so {hints.name('r_object')} has no use"
                )
            return root, {}
        objects = {self.string(k): v for k, v in pairs(root)} if workspace else self.elements(root)
        tables = self.tables(objects)
        # A table inside a list or a fitted model is seldom the data, so it must be asked for,
        # unless the list is what cov.wt or nearPD returns.
        covariances = [
            path
            for path, (node, holder) in tables.items()
            if (node is holder.get("cov") and "n.obs" in holder)
            or (node is holder.get("mat") and "normF" in holder)
        ]
        plain = [name for name in objects if name in tables] if workspace else []
        evident = plain or (covariances if options.matrix else [])
        if wanted is None and len(evident) == 1:
            wanted = evident[0]
        if wanted in tables:
            notes.append(f"read the R object {wanted!r}")
            node, holder = tables[wanted]
            return node, holder if wanted.endswith(("cov", "cor")) else {}

        shown = [f"{name!r} ({self.describe(node)})" for name, node in objects.items()]
        held = ", ".join(shown[:8]) + (", ..." if len(shown) > 8 else "") or "nothing"
        if not workspace:
            held = f"an R {self.describe(root)}" + (f" of {held}" if objects else "")
        if covariances and not plain and not options.matrix:
            advice = (
                f"that is a covariance matrix, so read it with {hints.argument('matrix', True)}"
            )
        elif tables:
            example = hints.argument("r_object", next(iter(plain or tables)))
            advice = f"choose among {listed(tables)}, as in {example}"
        else:
            advice = "save a data frame or a numeric matrix, from as.data.frame() or as.matrix()"
        absent = f"there is no table {wanted!r}: " if wanted is not None else ""
        raise InputError(f"{absent}the file holds {held}; {advice}")

    def grid(self, node: Any, notes: list[str]) -> Grid:
        if type_of(node) == "VEC":
            return self.data_frame(node, notes)
        if type_of(node) == "S4":
            return matrix_grid(node, self)
        grid = Grid(floats(node).reshape(tuple(attribute(node, "dim").value), order="F"))
        if (dimnames := attribute(node, "dimnames")) is not None:
            grid.row_names, grid.names = (self.strings(side) or None for side in dimnames.value)
        if type_of(node) == "LGL":
            grid.mark_form(LOGICAL, slice(None), slice(None))
        return grid

    def columns(self, frame: Any) -> Iterator[tuple[str, str, Any, np.ndarray | None]]:
        """Each column's name, alone and in full, its node, and its numbers if it has any."""
        names = self.strings(attribute(frame, "names")) or [""] * len(frame.value)
        for name, node in zip(names, frame.value, strict=True):
            classes, dim = self.classes(node), attribute(node, "dim")
            if "data.frame" in classes:
                yield from ((x, f"{name}.{full}", *rest) for x, full, *rest in self.columns(node))  # type: ignore[misc]
            elif "integer64" in classes and dim is None:
                yield name, name, node, _integer64(node)
            elif type_of(node) not in _NUMBERS or not _NUMERIC_CLASSES.issuperset(classes):
                yield name, name, node, None
            elif dim is None or len(dim.value) != 2 or dim.value[1] == 1:  # as from scale()
                yield name, name, node, floats(node)
            else:
                inner = self.grid(node, [])
                for k, values in enumerate(inner.values.T):
                    own = inner.names[k] if inner.names else ""
                    full = f"{name}.{own or k + 1}"
                    yield own or full, full, node, values

    def data_frame(self, node: Any, notes: list[str]) -> Grid:
        rows = attribute(node, "row.names")
        # Automatic row names are stored as c(NA, -n).
        automatic = type_of(rows) == "INT" and len(rows.value) == 2 and np.isnan(floats(rows)[0])
        count = abs(int(rows.value[1])) if automatic else len(rows.value)
        columns = list(self.columns(node))
        check_size(count, len(columns))
        names = [column[0] for column in columns]
        if len(set(names)) < len(names):
            names = [column[1] for column in columns]
        if inner := [
            name for name, column in zip(names, columns, strict=True) if name != column[1]
        ]:
            notes.append(f"took {listed(inner)} from inside a column of the data frame")
        grid = Grid(np.empty((count, len(columns)), order="F"), names if any(names) else None)
        grid.row_names = None if automatic else self.strings(rows)
        declaring, labelled = [], []
        for j, (_, _, column, values) in enumerate(columns):
            if values is None or len(values) != count:
                cells = self.strings(column)
                if "integer64" in self.classes(column):
                    cells = ["" if x == _NO_INTEGER else str(x) for x in _bits(column).tolist()]
                if levels := self.strings(attribute(column, "levels")):
                    cells = ["" if code == "nan" else levels[int(code) - 1] for code in cells]
                    if "ordered" in self.classes(column):
                        grid.orders[j] = levels
                kind = self.describe(column).removesuffix(" vector")
                grid.mark_kind(j, kind, cells if len(cells) == count else [""] * count)
                continue
            if (declared := _declared_missing(column, values)) is not None:
                values = np.where(declared, np.nan, values)
                declaring.append(names[j])
            if attribute(column, "labels") is not None:
                labelled.append(names[j])
            if type_of(column) == "LGL":
                grid.mark_form(LOGICAL, slice(None), j)
            grid.values[:, j] = values
        note_labels(declaring, labelled, notes)
        return grid


def _bits(node: Any) -> np.ndarray:
    """bit64 keeps its integers in the bits of doubles."""
    return np.ma.getdata(node.value).astype(float).view(np.int64)


def _integer64(node: Any) -> np.ndarray | None:
    """None if a double would round some."""
    missing = (whole := _bits(node)) == _NO_INTEGER
    return None if (np.abs(whole[~missing]) > 2**53).any() else np.where(missing, np.nan, whole)


def _declared_missing(column: Any, values: np.ndarray) -> np.ndarray | None:
    """Which values haven marks as missing in a column from SPSS."""
    codes, span = attribute(column, "na_values"), attribute(column, "na_range")
    if codes is None and span is None:
        return None
    low, high = (np.inf, -np.inf) if span is None else floats(span)
    return np.isin(values, [] if codes is None else floats(codes)) | (values >= low) & (
        values <= high
    )
