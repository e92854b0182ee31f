"""SPSS, Stata and SAS files."""

import shutil
import tempfile
from pathlib import Path
from typing import IO

import numpy as np

from nbsel._errors import listed
from nbsel.io._options import Options
from nbsel.io._source import extra, parsing
from nbsel.io.layout._grid import Grid, check_size

READERS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def read_statistical(file: IO[bytes], kind: str, options: Options, notes: list[str]) -> Grid:
    """Read the codes, not their labels. What the file declares as missing becomes NaN."""
    reader = getattr(extra("pyreadstat", "spss", f"{kind} files"), READERS[kind])
    given = {"encoding": options.encoding} if options.encoding and kind != "SPSS portable" else {}
    with tempfile.TemporaryDirectory() as folder, parsing(f"a file of {kind}"):
        path = Path(folder, "data")  # older releases of pyreadstat take only a path
        with path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        declared = {"user_missing": True} if kind == "SPSS" else {}
        about = reader(str(path), metadataonly=True, **declared, **given)[1]
        check_size(about.number_rows or 1, about.number_columns)
        frame = reader(str(path), **given)[0]
    grid = Grid(np.empty(frame.shape, order="F"), list(frame.columns))
    for j, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "fiu" or not len(cells := column.dropna()):
            grid.values[:, j] = column.to_numpy(float, na_value=np.nan)
        elif isinstance(first := cells.iloc[0], int | float):
            grid.values[:, j] = column.astype(float)
        else:
            what = "text" if isinstance(first, str) else "date or time"
            grid.mark_kind(j, what, column.astype(object).fillna("").map(str).tolist())
    note_labels(list(about.missing_ranges), list(about.variable_value_labels), notes)
    return grid


def note_labels(declaring: list[str], labelled: list[str], notes: list[str]) -> None:
    """Say which columns declare missing values, and which have labels for their values."""
    if declaring:
        notes.append(f"took as missing the values that the file declares so in {listed(declaring)}")
    if labelled:
        notes.append(f"read the codes, not their labels, in {listed(labelled)}")
