"""Replaying a record of version 1: the defaults that it was made with, spelled out."""

import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from nbsel.validation._contest import ranks_ties
from nbsel.validation._draws import wide_from
from nbsel.validation._studies.spec import Entry
from nbsel.validation._theory import power_penalty


class Current:
    """A record of today's version needs nothing."""

    def study(self, study: dict[str, Any]) -> dict[str, Any]:
        return study

    def entry(self, entry: Entry, then: dict[str, Any]) -> Entry:
        return entry

    @contextmanager
    def sampling(self) -> Iterator[None]:
        yield

    def comparable(self, now: dict[str, Any], then: dict[str, Any]) -> dict[str, Any]:
        """The replayed result, less what that version did not report."""
        return now


class Version1(Current):
    def study(self, study: dict[str, Any]) -> dict[str, Any]:
        return study | {"estimators": {"ebic": {"method": "ebic", "arguments": {"gamma": 0.5}}}}

    def entry(self, entry: Entry, then: dict[str, Any]) -> Entry:
        check, old = entry.function.__name__, dict[str, Any]()
        takes_sizes = {"model", "n"} <= set(inspect.signature(entry.function).parameters)
        if takes_sizes and then["table"]:
            old["n"] = sorted({row["n"] for row in then["table"]})
        if check in ("sign_consistency", "neighborhood_stability"):
            old["lam"] = power_penalty()
        elif check == "error_decay":
            old["d"] = 1.0
        elif check == "compare_estimators":
            old["level"] = 0.05
        return replace(entry, options=old | entry.options)

    @contextmanager
    def sampling(self) -> Iterator[None]:
        """Every sample was drawn as a p x p matrix, and every estimator had an AUC."""
        wide, ties = wide_from.set(math.inf), ranks_ties.set(True)
        try:
            yield
        finally:
            wide_from.reset(wide)
            ranks_ties.reset(ties)

    def comparable(self, now: dict[str, Any], then: dict[str, Any]) -> dict[str, Any]:
        details = {k: _like(now["details"].get(k, []), old) for k, old in then["details"].items()}
        return now | {"table": _like(now["table"], then["table"]), "details": details}


def _like(rows: list[dict[str, Any]], old: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows of the quantities that `old` has, in its columns."""
    quantities, columns = {row.get("quantity") for row in old}, {c for row in old for c in row}
    kept = (row for row in rows if row.get("quantity") in quantities)
    return [{name: value for name, value in row.items() if name in columns} for row in kept]


MIGRATIONS = {1: Version1(), 2: Current()}
