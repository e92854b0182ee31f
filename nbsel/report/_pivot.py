"""The one way in which a long table of results becomes a wide one for reading."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

NOTHING = "\u2013"


def pivot(
    rows: pd.DataFrame,
    cells: Iterable[Any],
    down: Mapping[str, str | None],
    across: str,
    headings: Mapping[Any, str] | None = None,
) -> pd.DataFrame:
    """Put the cell of each row under its value of `across`, and beside its values of `down`.

    `down` has the heading of each such column, or None for one that only keeps rows apart.
    `headings` renames the values of `across`, and gives their order.
    """
    found: dict[tuple[Any, ...], dict[Any, Any]] = {}
    places = rows[list(down)].itertuples(index=False, name=None)
    for place, column, cell in zip(places, rows[across], cells, strict=True):
        found.setdefault(place, {})[column] = cell
    present = {column: column for column in rows[across]}
    shown = {key: text for key, text in (headings or present).items() if key in present}
    body = [[*place, *(own.get(key, NOTHING) for key in shown)] for place, own in found.items()]
    wide = pd.DataFrame(body, columns=[*down.values(), *shown.values()])
    return wide.loc[:, wide.columns.notna()]
