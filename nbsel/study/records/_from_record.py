"""A study's results as its record holds them, to be typeset again with nothing run."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from nbsel._errors import InputError
from nbsel.checks._result import CheckResult
from nbsel.simulate._intervals import STATISTICS, table
from nbsel.study._result import StudyResult
from nbsel.study.compat._versions import VERSIONS
from nbsel.study.inputs._model_bank import ModelBank
from nbsel.study.inputs._study_file import Entry, checked_study, entries
from nbsel.study.records._record import checksum, read_record, undamaged


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """JSON has no NaN, so a column of figures may have come back as one of None."""
    frame = pd.DataFrame(rows)
    figures = (*STATISTICS[:4], "count", "lam", "paper", "k", "condition", "max_eta", "theory")
    unknown = ["n"] if "n" in frame and frame.n.isna().all() else []  # a search that found none
    return frame.astype({name: float for name in (*figures, *unknown) if name in frame})


def _result(entry: Entry, stored: dict[str, Any]) -> CheckResult:
    known = {field.name for field in fields(CheckResult)}
    given: Any = {
        k: tuple(v) if isinstance(v, list) else v for k, v in stored.items() if k in known
    }
    given["table"] = _frame(stored["table"]) if stored["table"] else table([])
    given["details"] = {name: _frame(rows) for name, rows in stored["details"].items()}
    return entry.check.result(**given)


def from_record(path: Path) -> StudyResult:
    """It has neither running times nor single replicates, which a record does not hold."""
    record = read_record(path)
    if checksum(record) != record["checksum"]:
        raise InputError(f"{path} was edited after it was written: its checksum does not match")
    with undamaged(path):
        study, version = checked_study(record["study"]), VERSIONS[record["version"]]
        plan = entries(study)
        pairs = zip(plan, record["results"], strict=True)
        results = tuple(_result(entry, version.result(stored)) for entry, stored in pairs)
        models = ModelBank(study, Path(), record["models"]).built
    expected = tuple(e.expect or r.predicted for e, r in zip(plan, results, strict=True))
    return StudyResult(study["title"], results, expected, models, record)
