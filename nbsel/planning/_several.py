"""The rows that several methods need, in one table, and which of them to use."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from nbsel import methods
from nbsel.planning._search import Found, SizeSearch

_AS_GOOD = 1.25  # times the fewest rows, up to which the default method stays the one to use


def _penalty_kind(search: SizeSearch, is_default: bool) -> str:
    if not search.estimator.has_penalty:
        return "its own"
    if search.penalty is None:
        return "best"
    return "default" if is_default else search.penalty.text


def sizes_table(
    searches: Sequence[SizeSearch], found: Sequence[Found | None], defaults: Sequence[bool]
) -> pd.DataFrame:
    """A row for each estimator. `defaults` says which of them run at their default penalty."""
    rows: list[Any] = []
    for search, size, is_default in zip(searches, found, defaults, strict=True):
        figures = (*size, search(size.n).lam) if size else (None,) * 4
        rows.append((search.estimator.name, *figures, _penalty_kind(search, is_default)))
    columns = ["estimator", "n", "lower", "upper", "lam", "penalty"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[1:-1], float))


def recommended(names: pd.Series, rows: pd.Series) -> Any:
    """The label of the method to use, or None if none has a number of `rows`.

    It is the one that needs the fewest, unless the Lasso needs hardly more.
    """
    if rows.isna().all():
        return None
    as_good = (names == methods.DEFAULT) & (rows <= _AS_GOOD * rows.min())
    is_remedy = (names == methods.REMEDY) & (rows == rows.min())  # which wins a tie
    return next((one.idxmax() for one in (as_good, is_remedy) if one.any()), rows.idxmin())
