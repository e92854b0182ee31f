"""Replaying a record of an earlier version: its defaults, its seeds and its ways, spelled out."""

import inspect
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nbsel.checks._theory import recoveries
from nbsel.checks.paper._penalty_sweep import sweep_penalties
from nbsel.estimate._result import GraphFit
from nbsel.estimate.inference._edge_tests import edge_tests
from nbsel.planning._alternatives import alternatives
from nbsel.planning._search import SizeSearch
from nbsel.simulate._estimator import as_fitter, as_fitters
from nbsel.simulate._fitter import Fitter, told_the_nodes, without_noise
from nbsel.simulate._penalties import power_penalty
from nbsel.simulate._ranking import rank_pairs
from nbsel.simulate._source import prepared
from nbsel.study.compat import _steps as steps
from nbsel.study.compat._facts import facts
from nbsel.study.inputs._model_bank import ModelBank
from nbsel.study.inputs._study_file import Entry

Result = dict[str, Any]
_FIVE_METHODS = ("lasso", "scaled", "adaptive", "thresholded", "glasso")  # all, up to 0.3


class Current:
    """A record of today's version needs nothing."""

    gives_names = True  # to an R estimator

    def study(self, study: dict[str, Any]) -> dict[str, Any]:
        return study

    def seed(self, entry: Entry, place: int, bank: ModelBank) -> int:
        return bank.seed_for(entry)

    def estimator(self, estimator: Fitter) -> Fitter:
        """One of the study's, before it is tried."""
        return estimator

    def entry(self, entry: Entry, then: Result) -> Entry:
        """From an entry whose estimators are loaded."""
        return entry

    def comparable(self, now: Result, then: Result) -> Result:
        """The replayed result, less what that version did not report."""
        return now

    def result(self, stored: Result) -> Result:
        """A recorded result with today's fields."""
        return stored


class Version3(Current):
    """It has today's layout and random streams. Its number tells which corrections concern it."""

    def estimator(self, estimator: Fitter) -> Fitter:
        return estimator.calling(any_labels=True)

    def entry(self, entry: Entry, then: Result) -> Entry:
        # A selector chose for the whole graph, also where only some nodes were judged.
        old: dict[str, Any] = {"_steps": {told_the_nodes: lambda one: one}}
        if entry.function.__name__ == "expected_edges":
            old["estimators"] = list(_FIVE_METHODS)
        return replace(entry, options=old | entry.options)

    def comparable(self, now: Result, then: Result) -> Result:
        newer = {"tuning", "estimators"}  # of a comparison
        details = {k: v for k, v in now["details"].items() if k not in newer}
        return now | {"table": _with_one_lam(now["table"], then["table"]), "details": details}


class Version2(Version3):
    wide_from: float = 256
    ranks_ties = False
    gives_names = False

    def seed(self, entry: Entry, place: int, bank: ModelBank) -> int:
        return int(np.random.SeedSequence([bank.seed, place]).generate_state(1)[0])

    def entry(self, entry: Entry, then: Result) -> Entry:
        options, check = dict(super().entry(entry, then).options), entry.function.__name__
        if options.get("estimator") is not None:
            options["estimator"] = _on_rows(as_fitter(options["estimator"]))
        if options.get("estimators") is not None:
            convert = _regressions if check == "expected_edges" else _on_rows
            options["estimators"] = list(map(convert, as_fitters(options["estimators"])))
        if check == "sample_size":
            options["by"] = "search"
        reference = options.get("reference", "lasso") if check == "compare_estimators" else None
        options["_steps"] |= {
            prepared: partial(steps.prepared, self.wide_from, reference),
            rank_pairs: partial(steps.rank_pairs, self.ranks_ties),
            sweep_penalties: steps.penalties,
            without_noise: steps.without_noise,
            SizeSearch: steps.Search,
            recoveries: lambda plan, **how: {},
            edge_tests: steps.edge_tests,
            alternatives: lambda *given: pd.DataFrame(),
        }
        return replace(entry, options=options)

    def comparable(self, now: Result, then: Result) -> Result:
        details = {k: self._like(now["details"].get(k, []), v) for k, v in then["details"].items()}
        rows = _with_one_lam(now["table"], then["table"])
        return now | {"table": self._like(rows, then["table"]), "details": details}

    def result(self, stored: Result) -> Result:
        return stored | facts(stored)

    def _like(self, rows: list[Result], old: list[Result]) -> list[Result]:
        """The rows in the columns that `old` has."""
        columns = {column for row in old or rows for column in row}
        return [{name: value for name, value in row.items() if name in columns} for row in rows]


class Version1(Version2):
    wide_from = math.inf
    ranks_ties = True

    def study(self, study: dict[str, Any]) -> dict[str, Any]:
        return study | {"estimators": {"ebic": {"method": "ebic", "arguments": {"gamma": 0.5}}}}

    def entry(self, entry: Entry, then: Result) -> Entry:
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
        return super().entry(replace(entry, options=old | entry.options), then)

    def _like(self, rows: list[Result], old: list[Result]) -> list[Result]:
        """Also, only the rows of the quantities that `old` has."""
        quantities = {row.get("quantity") for row in old}
        return super()._like([row for row in rows if row.get("quantity") in quantities], old)


def _with_one_lam(rows: list[Result], old: list[Result]) -> list[Result]:
    """An estimator and the Lasso beside it were labelled with one penalty, also if they had two."""
    beside = {
        row["n"]: row.get("lam") for row in rows if row.get("quantity", "").endswith("_lasso")
    }
    if all(row.get("lam") == beside.get(row.get("n"), row.get("lam")) for row in rows):
        return rows
    label = {row["n"]: row.get("lam") for row in old}
    return [row | {"lam": label.get(row["n"])} for row in rows]


def _on_rows(estimator: Fitter) -> Fitter:
    """Every selector was given the rows."""
    if estimator.caller is None or callable(estimator.method):
        return estimator
    return estimator.changed(on_rows=True).calling(takes=estimator.caller.takes - {"cov", "n"})


def _regressions(estimator: Fitter) -> Fitter:
    """`expected_edges` applied both rules to the regressions of one fit, made under AND."""
    if (caller := _on_rows(estimator).caller) is None:
        return estimator
    told = {"rule": "and"} if "rule" in caller.takes else {}

    def function(*args: Any, **named: Any) -> Any:
        result = caller.function(*args, **told, **named)
        return result.coef if isinstance(result, GraphFit) else result

    changed = replace(caller, function=function, takes=caller.takes - {"rule"})
    return _on_rows(estimator).changed(rule=None, caller=changed)


VERSIONS = {1: Version1(), 2: Version2(), 3: Version3(), 4: Current()}
