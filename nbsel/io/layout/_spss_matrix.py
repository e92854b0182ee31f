"""SPSS's matrix data: a correlation or covariance matrix, under rows of its statistics."""

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel.io._options import Options
from nbsel.io.layout._grid import Grid
from nbsel.io.layout._published import scale_by


def is_spss_matrix(grid: Grid) -> bool:
    """Whether its first columns are the two that SPSS adds."""
    return [name.strip().upper() for name in grid.names or ()][:2] == ["ROWTYPE_", "VARNAME_"]


def spss_matrix(grid: Grid, options: Options, notes: list[str]) -> Grid:
    """The matrix alone, with its n."""
    if not options.matrix:
        raise InputError(
            "this is SPSS's matrix data, which holds a matrix and no observations; read it with"
            f" {hints.argument('matrix', True)}"
        )
    kinds = np.array([kind.strip().upper() for kind in grid.labels(0)])
    if (used := next((kind for kind in ("COV", "CORR") if kind in kinds), None)) is None:
        found = listed(dict.fromkeys(kinds.tolist()))
        raise InputError(f"SPSS's matrix data needs rows of type CORR or COV; this has {found}")
    if text := [j for j in grid.text if j > 1]:
        place = grid.place(int(grid.text[text[0]].argmax()))
        raise InputError(f"SPSS's matrix data has text in {place}, column {text[0] + 1}; mend it")
    named = {j: name.strip() for j, name in enumerate(grid.names or ()) if j > 1 and name.strip()}
    values, rows = grid.values[:, list(named)], np.flatnonzero(kinds == used)
    names, labels = list(named.values()), grid.labels(1)
    if len(rows) != len(names):
        raise InputError(
            f"SPSS's matrix data has {len(rows)} rows of type {used} for {len(names)} variables;"
            " save one matrix, with no split or factor"
        )
    row_names = [labels[i].strip() for i in rows]
    matrix = Grid(values[rows], names, row_names=row_names)
    notes.append(f"read the rows of type {used} from SPSS's matrix data")
    if used == "CORR" and (kinds == "STDDEV").sum() == 1 and row_names == names:
        scale_by(matrix, values[kinds == "STDDEV"][0], notes)
    counts = values[np.isin(kinds, ("N", "N_MATRIX", "N_VECTOR", "N_SCALAR"))]
    if len(counts := counts[np.isfinite(counts)]) and counts.min() >= 1:
        matrix.n = int(counts.min())
        fewest = "" if counts.min() == counts.max() else ", the fewest of any pair"
        notes.append(f"the file gives n = {matrix.n}{fewest}")
    return matrix
