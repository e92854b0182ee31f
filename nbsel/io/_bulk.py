"""The fast path for large text files: regular blocks of lines go to pandas' C parser."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from nbsel.io._layout import Layout
from nbsel.io._options import WHITESPACE

# Before pandas 3.1 the default conversion can be wrong in the last digits.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)
_COMMON_MISSING = ["", "NA", "NaN", "nan", "N/A", "#N/A", "NULL", "."]


def parse_block(
    texts: list[str], sep: str, decimal: str, layout: Layout
) -> tuple[np.ndarray, dict[int, list[str]]] | None:
    """The numbers in these records, and the cells of columns that are not plainly numeric.

    None for anything irregular, which the cell-by-cell parser then reads or explains.
    """
    block = "\n".join(texts)
    if not sep.isascii() or sep == decimal:
        return None
    edge = r" \t" if sep == WHITESPACE else re.escape(sep)
    quoted = re.compile(rf'"(?<![^{edge}\n]")(?:[^"]++|"")*+"(?![^{edge}\n])')
    if '"' in block and '"' in quoted.sub("", block):
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(block.encode()),
            sep=r"\s+" if sep == WHITESPACE else sep,
            decimal=decimal,
            header=None,
            converters=dict.fromkeys(layout.label_columns, str),
            na_values={
                j: _COMMON_MISSING for j in range(layout.width) if j not in layout.label_columns
            },
            keep_default_na=False,
            low_memory=False,
            **_EXACT,
        )
    except (ValueError, IndexError, OverflowError):
        return None
    if frame.shape != (len(texts), layout.width):
        return None

    # pandas fills a short row with missing values, so count the fields of rows that end in one.
    last = frame.iloc[:, -1]
    for i in np.flatnonzero(last.isna() | last.isin([""])):
        bare = quoted.sub("x", texts[i])
        count = len(re.findall(r"[^ \t]+", bare)) if sep == WHITESPACE else bare.count(sep) + 1
        if count != layout.width:
            return None

    numeric = np.array([dtype.kind in "fi" for dtype in frame.dtypes])
    values = np.empty(frame.shape)
    values[:, numeric] = frame.loc[:, numeric].to_numpy(dtype=float)
    unparsed = {
        j: ["" if cell != cell else str(cell) for cell in frame[j].tolist()]
        for j in np.flatnonzero(~numeric).tolist()
    }
    return values, unparsed
