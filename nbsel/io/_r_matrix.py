"""The classes of R's Matrix package."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from nbsel.io._grid import Grid, check_size
from nbsel.io._r_tree import Strings, attribute, floats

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
