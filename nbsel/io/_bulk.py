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
    content, labels = block.encode(), sorted(layout.label_columns)
    dialect = {"sep": r"\s+" if sep == WHITESPACE else sep, "header": None, "low_memory": False}
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            decimal=decimal,
            converters=dict.fromkeys(labels, str),
            na_values=_COMMON_MISSING,
            keep_default_na=False,
            **dialect,
            **_EXACT,
        )
        # A gene may be called NA. Missing values set by column would slow every wide file.
        if frame.iloc[:, labels].isna().any(axis=None):
            spelled = pd.read_csv(
                io.BytesIO(content), usecols=labels, dtype=object, na_filter=False, **dialect
            )
            frame[labels] = spelled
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
