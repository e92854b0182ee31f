"""Running a study."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, Unpack

import pandas as pd

from nbsel._display import Summarized
from nbsel._errors import InputError
from nbsel._plain import plain
from nbsel._resources import serial_blas
from nbsel.io._write import write_text
from nbsel.models import GaussianModel
from nbsel.validation._engine import Execution, Job, Journal, journal
from nbsel.validation._result import CheckResult
from nbsel.validation._story import study_summary
from nbsel.validation._studies.estimator_bank import EstimatorBank
from nbsel.validation._studies.forecast import forecast
from nbsel.validation._studies.journal import FileJournal
from nbsel.validation._studies.model_bank import ModelBank
from nbsel.validation._studies.record import digest, make_record, record_text
from nbsel.validation._studies.software import other_workers, software, warn_of_workers
from nbsel.validation._studies.spec import Entry, checked_study, entries, read_study

_SEARCHES = ("sample_size", "error_decay")  # their first simulation only guides the later ones
_OUTPUTS = ("record.json", "report.html", "tables", "figures", "tables.tex", "references.bib")


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(Summarized):
    """The results of a study, in its order.

    Attributes
    ----------
    results : a `CheckResult` for each check and model.
    expected : for each, the study's `expect`, or else the theory's prediction.
    models : the models that were used, by name; one that grows is there as "name@n".
    record : what record.json holds.
    """

    title: str
    results: tuple[CheckResult, ...]
    expected: tuple[str | None, ...]
    models: dict[str, GaussianModel]
    record: dict[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """A row per result: check, model, verdict, expected, and whether the two are opposed."""
        rows = [
            (r.check, r.model, r.verdict, expected, {r.verdict, expected} == {"holds", "fails"})
            for r, expected in zip(self.results, self.expected, strict=True)
        ]
        return pd.DataFrame(rows, columns=["check", "model", "verdict", "expected", "opposed"])

    @property
    def agrees(self) -> bool:
        """Whether no verdict is the opposite of what was expected."""
        return not self.table["opposed"].any()

    def summary(self) -> str:
        """The answer, and then what each check found, with its reason."""
        return study_summary(self)

    def __repr__(self) -> str:
        return f"StudyResult({self.title!r}, {len(self.results)} results, agrees={self.agrees})"


class _Rehearsal(Exception):
    """A journal that stops a check at its first simulation, when its arguments have passed."""

    def next_round(self, jobs: Sequence[Job]) -> NoReturn:
        raise _Rehearsal(jobs)

    def save(self, index: int, tally: Any) -> None:
        pass


@contextmanager
def _journalled(keeper: Journal | None) -> Iterator[None]:
    token = journal.set(keeper)
    try:
        yield
    finally:
        journal.reset(token)


def run_entry(entry: Entry, bank: ModelBank, execution: Execution) -> CheckResult:
    model = [] if entry.model is None else [bank[entry.model]]
    try:
        with serial_blas():
            return entry.function(*model, **entry.options, **execution)
    except InputError as error:
        raise InputError(f"{entry.where}: {error}") from None


def rehearse(plan: list[Entry], bank: ModelBank) -> list[Sequence[Job]]:
    """Find a mistake in any check before the first one has run, and build the models.

    Returns the jobs with which each check begins.
    """
    rounds = []
    with _journalled(_Rehearsal()):
        for entry in plan:
            try:
                run_entry(entry, bank, {})
            except _Rehearsal as stop:
                rounds.append(stop.args[0])
    return rounds


def _announce(
    plan: list[Entry], rounds: list[Sequence[Job]], keeper: FileJournal | None, execution: Execution
) -> None:
    text = forecast(rounds, execution)
    if any(entry.function.__name__ in _SEARCHES for entry in plan):
        text += " A search for sample sizes adds to that."
    if keeper is not None and (done := sum(map(len, keeper.done.values()))):
        text += f" That is for the whole study, of which {done:,} batches are already done."
    print(text, file=sys.stderr, flush=True)


def _open_folder(out: Path, identity: str, overwrite: bool) -> FileJournal:
    progress = out / "progress.jsonl"
    there = [name for name in _OUTPUTS if (out / name).exists()]
    # An interrupted run may have written some of its files, but the record comes last.
    if not overwrite and there and (there[0] == "record.json" or not progress.exists()):
        raise InputError(
            f"{out / there[0]} exists; choose another folder, or replace the earlier result with"
            " overwrite=True (--overwrite)"
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}") from None
    return FileJournal(progress, identity, overwrite)


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    reps: int | None = None,
    overwrite: bool = False,
    **execution: Unpack[Execution],
) -> StudyResult:
    """Run a study: a TOML file, or a dict of the same shape whose models may be `GaussianModel`s.

    With `out`, write record.json, report.html, tables.tex, references.bib, tables and figures into
    that folder; running again after an interruption goes on from the finished batches. `seed` and
    `reps` replace the study's. The files of the study's estimators are run, as an import would.
    """
    folder = Path()
    if not isinstance(study, Mapping):
        folder, study = Path(study).parent, {"title": Path(study).stem} | read_study(Path(study))
    spec = checked_study(study if seed is None else {**study, "seed": seed})
    if reps is not None:
        checks = [c | {"reps": reps} if isinstance(c, dict) else c for c in spec["checks"]]
        spec |= {"reps": reps, "checks": checks}
    given, bank, estimators = entries(spec), ModelBank(spec, folder), EstimatorBank(spec, folder)
    rounds = rehearse(plan := [estimators.bind(entry) for entry in given], bank)
    for name in bank.specs.keys() - {entry.model for entry in plan}:
        bank.build(name, 10)  # a mistake in a model that no check names is still a mistake
    estimators.try_out(given, bank)
    spec |= {"estimators": estimators.described()} if "estimators" in spec else {}
    spec = plain(spec | {"models": bank.described()})
    identity = digest(spec, bank.stored, estimators.code, software())
    workers = other_workers(execution.get("client"), estimators)
    warn_of_workers(workers, here := software(estimators.code))
    keeper = None if out is None else _open_folder(Path(out), identity, overwrite)
    if execution.get("progress", True):
        _announce(plan, rounds, keeper, execution)
    with _journalled(keeper):
        results = [run_entry(entry, bank, execution) for entry in plan]
    joined = [w for w in other_workers(execution.get("client"), estimators) if w not in workers]
    warn_of_workers(joined, here)
    expected = tuple(entry.expect or r.predicted for entry, r in zip(plan, results, strict=True))
    record = make_record(spec, bank.stored, results, estimators.code, workers + joined)
    done = StudyResult(spec["title"], tuple(results), expected, bank.built, record)
    if keeper is not None:
        from nbsel.report._study import write_report

        write_report(done, keeper.path.parent)
        write_text(keeper.path.with_name("record.json"), record_text(record) + "\n")
        keeper.path.unlink()
    return done
