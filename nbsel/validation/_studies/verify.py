"""Replaying a record."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from nbsel._display import Summarized
from nbsel._errors import InputError, counted
from nbsel.validation._engine import Execution
from nbsel.validation._studies.model_bank import ModelBank
from nbsel.validation._studies.record import checksum, read_record, software, stored_result
from nbsel.validation._studies.run import rehearse, run_entry
from nbsel.validation._studies.spec import checked_study, entries
from nbsel.validation._tables import STATISTICS

_FALSE_ALARM = 1e-3  # for a whole record, when the random streams differ
Rows = list[dict[str, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Summarized):
    """Whether a record replays.

    Attributes
    ----------
    agrees : the record is unedited, and the replay gave its results.
    exact : every count and figure came out the same, not only within Monte Carlo error.
    differing_versions : the recorded and the present value of each that differs.
    compared : the number of rows that were compared.
    problems : each disagreement, in words.
    """

    agrees: bool
    exact: bool
    differing_versions: dict[str, tuple[Any, Any]]
    compared: int
    problems: tuple[str, ...]

    def summary(self) -> str:
        """The outcome, the versions that differ, and the first disagreements."""
        how = "exactly" if self.exact else "within Monte Carlo error"
        head = f"verified: {counted(self.compared, 'row')} replayed {how}"
        lines = [head if self.agrees else f"NOT verified: {counted(len(self.problems), 'problem')}"]
        lines += [
            f"{name} differs: {then} in the record, {now} here"
            for name, (then, now) in self.differing_versions.items()
        ]
        return "\n".join([*lines, *self.problems[:20]])

    def __repr__(self) -> str:
        return f"Verification(agrees={self.agrees}, exact={self.exact})"


def _tables(result: dict[str, Any]) -> dict[str, Rows]:
    return {"table": result["table"], **result["details"]}


def _same(then: Any, now: Any) -> bool:
    if isinstance(then, (int, float)) and isinstance(now, float):
        return math.isclose(then, now, rel_tol=1e-12, abs_tol=1e-12)
    return bool(then == now)


def _key(row: dict[str, Any]) -> str:
    """What a row is about. In a search for n, the penalty is a result and not a label."""
    labels = {name: value for name, value in row.items() if name not in STATISTICS}
    if "target" in labels:
        del labels["lam"]
    return ", ".join(
        f"{k} = {f'{v:.6g}' if isinstance(v, float) else v}" for k, v in labels.items()
    )


def _exact_differences(then: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    for field in ("check", "model", "seed", "verdict", "predicted"):
        if then[field] != now[field]:
            yield f"{field} is {then[field]!r} in the record and {now[field]!r} on replay"
    for name, rows in _tables(now).items():
        if len(recorded := _tables(then).get(name, [])) != len(rows):
            yield f"{name} has {len(recorded)} rows in the record and {len(rows)} on replay"
            continue
        for old, new in zip(recorded, rows, strict=True):
            if column := next((c for c in new if not _same(old.get(c), new[c])), None):
                values = f"{old.get(column)} in the record and {new[column]} on replay"
                yield f"{_key(new)}: {column} is {values}"


def _chance(old: dict[str, Any], new: dict[str, Any]) -> float:
    """The two-sided p-value of the difference between two independent runs."""
    from scipy import stats

    sizes = [row["reps"] - row["failed"] for row in (old, new)]
    if min(sizes) < 2 or old["reps"] != new["reps"]:
        return float(sizes[0] == sizes[1])
    if new["count"] is not None:
        if not math.isclose(old["estimate"] * sizes[0], old["count"], abs_tol=1e-6):
            return 0.0
        counts = [
            [row["count"], size - row["count"]] for row, size in zip((old, new), sizes, strict=True)
        ]
        return 1.0 if counts[0] == counts[1] else stats.fisher_exact(counts).pvalue
    # A mean that showed no spread could still have differed by one in a replicate.
    error = math.hypot(*(row["mcse"] or 1 / row["reps"] for row in (old, new)))
    return 2 * stats.t.sf(abs(old["estimate"] - new["estimate"]) / max(error, 1e-9), min(sizes) - 1)


def _statistical_differences(
    then: dict[str, Any], now: dict[str, Any], alpha: float
) -> Iterator[str]:
    if then["check"] != now["check"] or {then["verdict"], now["verdict"]} == {"holds", "fails"}:
        yield f"the verdict is {then['verdict']!r} in the record and {now['verdict']!r} on replay"
    for name, rows in _tables(now).items():
        recorded = {_key(row): row for row in _tables(then).get(name, [])}
        for new in (row for row in rows if "estimate" in row):
            if (old := recorded.get(_key(new))) is None:
                if "target" not in new:  # a search for n may visit other sizes
                    yield f"{_key(new)}: the record lacks this row"
            elif _chance(old, new) < alpha:
                yield (
                    f"{_key(new)}: {old['estimate']} in the record and {new['estimate']} on replay,"
                    " which is beyond Monte Carlo error"
                )


def verify(record: str | os.PathLike[str], **execution: Unpack[Execution]) -> Verification:
    """Run a study again from its record.json alone, and compare.

    In the same environment every count must match. In another, each row must agree within Monte
    Carlo error; an honest record then fails about one time in a thousand at most.
    """
    path = Path(record, "record.json") if Path(record).is_dir() else Path(record)
    stored, here = read_record(path), software()
    differing = {
        k: (stored["software"].get(k), v) for k, v in here.items() if stored["software"].get(k) != v
    }
    problems = []
    if checksum(stored) != stored["checksum"]:
        problems.append("the checksum does not match: the record was edited after it was written")
    damage = (InputError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError)
    try:
        study = checked_study(stored["study"])
        plan, bank = entries(study), ModelBank(study, Path(), stored["models"])
        rehearse(plan, bank)
        pairs = list(zip(plan, stored["results"], strict=True))
        compared = sum(len(rows) for _, then in pairs for rows in _tables(then).values())
    except damage as error:
        if problems:
            return Verification(
                False, False, differing, 0, (*problems, f"it cannot be run: {error}")
            )
        raise InputError(f"{path} is damaged: {error}") from None
    exact = True
    for entry, then in pairs:
        now = stored_result(run_entry(entry, bank, execution))
        try:
            found = list(_exact_differences(then, now))
            exact &= not found
            if found and differing:
                found = list(_statistical_differences(then, now, _FALSE_ALARM / max(compared, 1)))
        except damage as error:
            found, exact = [f"the recorded result is damaged: {error!r}"], False
        problems += [f"{entry.where} on {now['model']}: {text}" for text in found]
    return Verification(not problems, exact, differing, compared, tuple(problems))
