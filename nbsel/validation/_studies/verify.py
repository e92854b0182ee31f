"""Replaying a record."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from nbsel._display import Summarized
from nbsel._errors import InputError, counted, listed
from nbsel.validation._engine import Execution
from nbsel.validation._studies.code import LANGUAGES, code_listing, readable, source_hash
from nbsel.validation._studies.corrections import Case, explained
from nbsel.validation._studies.differences import exact_differences, statistical_differences, tables
from nbsel.validation._studies.estimator_bank import EstimatorBank
from nbsel.validation._studies.migration import MIGRATIONS
from nbsel.validation._studies.model_bank import ModelBank
from nbsel.validation._studies.record import checksum, read_record, stored_result
from nbsel.validation._studies.run import rehearse, run_entry
from nbsel.validation._studies.software import Changes, changes, other_workers, software
from nbsel.validation._studies.spec import checked_study, entries

_FALSE_ALARM = 1e-3  # for a whole record, when the random streams differ
_DAMAGE = (InputError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError)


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
    corrections : each correction of nbsel that changes a result of the record, with what was wrong
        and what to run again. One that leaves every figure as it was is no disagreement.
    """

    agrees: bool
    exact: bool
    differing_versions: dict[str, tuple[Any, Any]]
    compared: int
    problems: tuple[str, ...]
    corrections: tuple[str, ...] = ()

    def summary(self) -> str:
        """The outcome, the versions that differ, the first disagreements, and the corrections."""
        how = "exactly" if self.exact else "within Monte Carlo error"
        head = f"verified: {counted(self.compared, 'row')} replayed {how}"
        lines = [head if self.agrees else f"NOT verified: {counted(len(self.problems), 'problem')}"]
        lines += [
            f"{name} differs: {then} in the record, {now} here"
            for name, (then, now) in self.differing_versions.items()
        ]
        return readable("\n".join([*lines, *self.problems[:20], *self.corrections]))

    def __repr__(self) -> str:
        return f"Verification(agrees={self.agrees}, exact={self.exact})"


def _path(record: str | os.PathLike[str]) -> Path:
    return Path(record, "record.json") if Path(record).is_dir() else Path(record)


def recorded_code(record: str | os.PathLike[str]) -> str:
    """The source that a replay would run."""
    return code_listing(read_record(_path(record))["code"])


def _edits(stored: dict[str, Any]) -> list[str]:
    found = [
        f"the source of {name!r} does not match its hash"
        for name, code in stored["code"].items()
        if source_hash(code["source"]) != code["sha256"]
    ]
    if checksum(stored) != stored["checksum"]:
        found.append("the checksum does not match: the record was edited after it was written")
    return found


def _require_code(study: dict[str, Any], code: dict[str, Any]) -> None:
    """A replay takes source from the record, and never from a file that the record names."""
    for name, spec in study.get("estimators", {}).items():
        if name not in code and any(language in spec for language in LANGUAGES):
            raise InputError(f"it lacks the source of the estimator {name!r}")


def _differing(stored: dict[str, Any], estimators: EstimatorBank, client: Any) -> Changes:
    then, now = software(stored["code"], stored["software"]), software(estimators.code)
    found = changes(then, now)
    for worker in stored["workers"]:
        found |= {f"{k} of a worker": v for k, v in changes(worker, now).items()}
    for worker in other_workers(client, estimators):
        found |= {f"{k} of a worker": v for k, v in changes(then, worker).items()}
    return found


def verify(
    record: str | os.PathLike[str], *, allow_code: bool = False, **execution: Unpack[Execution]
) -> Verification:
    """Run a study again from its record.json alone, and compare.

    In the same environment every count must match. In another, each row must agree within Monte
    Carlo error; an honest record then fails about one time in a thousand at most. A record that
    holds the source of an estimator is refused unless `allow_code`: that code can do all you can.
    """
    stored = read_record(path := _path(record))
    if stored["code"] and allow_code is not True:
        raise InputError(
            f"{path} holds code, for the estimator {listed(stored['code'])}, which would run with"
            f" your rights. Nothing was run. Read it first with: nbsel verify {path} --show-code"
            ' (it is under "code" in the file). If you trust it, pass --allow-code'
            " (allow_code=True)"
        )
    problems, migration = _edits(stored), MIGRATIONS[stored["version"]]
    differing = changes(stored["software"], software())
    if problems and stored["code"]:
        return Verification(False, False, differing, 0, (*problems, "so its code was not run"))

    def unusable(error: Exception) -> Verification:
        if not problems:
            raise InputError(f"{path} is damaged: {error}") from None
        return Verification(False, False, differing, 0, (*problems, f"it cannot be run: {error}"))

    try:
        study = migration.study(checked_study(stored["study"]))
        _require_code(study, stored["code"])
        given, bank = entries(study), ModelBank(study, Path(), stored["models"])
        pairs = list(zip(given, stored["results"], strict=True))
        compared = sum(len(rows) for _, then in pairs for rows in tables(then).values())
    except _DAMAGE as error:
        return unusable(error)
    # A package that the code needs may be missing here, which is no damage.
    estimators = EstimatorBank(study, Path(), stored["code"])
    with migration.sampling():
        try:
            plan = [estimators.bind(migration.entry(entry, then)) for entry, then in pairs]
            rehearse(plan, bank)
        except _DAMAGE as error:
            return unusable(error)
        if stored["code"]:
            estimators.try_out(given, bank)
        differing = _differing(stored, estimators, execution.get("client"))
        results = [stored_result(run_entry(entry, bank, execution)) for entry in plan]

    # nbsel keeps its own seeded results from release to release, or names the correction.
    elsewhere = any(name.partition(" ")[0] != "nbsel" for name in differing)
    exact, corrections = True, []
    for (entry, then), now in zip(pairs, results, strict=True):
        case = Case(entry.function.__name__, entry.options, bank.used(entry.model))
        try:
            now = migration.comparable(now, then)
            found, notes = explained(list(exact_differences(then, now)), case, stored["version"])
            exact &= not found
            if found and elsewhere:
                beyond = list(statistical_differences(then, now, _FALSE_ALARM / max(compared, 1)))
                found, named = explained(beyond, case, stored["version"])
                words = [d for d in exact_differences(then, now) if d.word == "predicted"]
                notes = named or explained(words, case, stored["version"])[1]
        except _DAMAGE as error:
            found, notes, exact = [f"the recorded result is damaged: {error!r}"], [], False
        problems += [f"{entry.where} on {now['model']}: {text}" for text in found]
        corrections += [f"{entry.where} on {now['model']}: {text}" for text in notes]
    return Verification(
        not problems, exact, differing, compared, tuple(problems), tuple(corrections)
    )
