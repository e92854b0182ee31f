"""Running a study."""

import os
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, Unpack

from nbsel._errors import InputError
from nbsel._hints import Spelling, spelt_by
from nbsel._inputs import file_path, flag
from nbsel._plain import plain
from nbsel._progress import say, shows_progress, with_progress
from nbsel._resources import serial_blas
from nbsel.checks._compare_estimators import Comparison
from nbsel.checks._result import CheckResult
from nbsel.io._write import write_text
from nbsel.simulate._engine import Engine, Execution, Workload
from nbsel.study._forecast import forecast
from nbsel.study._result import StudyResult
from nbsel.study.folder._dependencies import Dependencies, doubt
from nbsel.study.folder._earlier_run import TALLIES, Tallies, identity
from nbsel.study.folder._journal import JOURNAL, EntryJournal, FileJournal
from nbsel.study.folder._output_folder import RECORD, OutputFolder
from nbsel.study.inputs._estimator_bank import EstimatorBank
from nbsel.study.inputs._model_bank import ModelBank
from nbsel.study.inputs._model_grid import is_generated
from nbsel.study.inputs._study_file import (
    Entry,
    check_report_names,
    checked_study,
    entries,
    read_study,
)
from nbsel.study.inputs._user_code import StudyCode, about, readable, without_folders
from nbsel.study.records._from_record import from_record
from nbsel.study.records._record import make_record, record_text
from nbsel.study.records._software import other_workers, software, warn_of_workers


class _Rehearsal(Exception):
    """A journal that stops a check at its first simulation, when its arguments have passed."""

    def next_round(self, jobs: Sequence[Workload]) -> NoReturn:
        raise _Rehearsal(jobs)

    def save(self, index: int, tally: Any) -> None:
        pass


class _Prepared(NamedTuple):
    """A study whose mistakes have all been looked for, and which is ready to run.

    given, entries : each check on each model; as the file has it, and with its estimators loaded.
    rounds : the simulations with which those begin.
    workers : the software of any workers that differs from ours.
    """

    spec: dict[str, Any]
    bank: ModelBank
    code: StudyCode
    given: list[Entry]
    entries: list[Entry]
    rounds: list[Sequence[Workload]]
    workers: list[Any]
    execution: Execution


def run_entry(entry: Entry, bank: ModelBank, execution: Mapping[str, Any]) -> CheckResult:
    model = [] if entry.model is None or entry.is_scan else [bank[entry.model]]
    with about(entry.where), serial_blas():
        model += [bank.along(entry.model or "")] if entry.is_scan else []
        return entry.function(*model, **entry.options, **execution)


def rehearse(
    plan: list[Entry], bank: ModelBank, earlier: Sequence[Any] = ()
) -> list[Sequence[Workload]]:
    """Find a mistake in any check before the first one has run, and build the models.

    Returns the jobs with which each check begins, less those that an `earlier` run has done.
    """
    rounds = []
    for entry, memory in zip_longest(plan, earlier):
        try:
            run_entry(entry, bank, {"_journal": _Rehearsal(), "_memory": memory})
        except _Rehearsal as stop:
            rounds.append(stop.args[0])
    return rounds


def _announce(study: _Prepared, rounds: list[Sequence[Workload]]) -> None:
    """Say how long the run will take."""
    if not study.execution.get("progress", True):
        return
    text = forecast(rounds, study.execution)
    if any(entry.check.searches for entry in study.entries):
        text += " A search for sample sizes adds to that."
    elif len(study.entries) > 10:  # each takes some tenths of a second beside its samples
        text += " The theory's figures and the report add to that."
    _tell(text)


def _tell(text: str) -> None:
    if text:
        say(readable(text))


def _folder(out: Any, plan: list[Entry], overwrite: bool) -> OutputFolder:
    """With the beginnings of the names of the study's tables and figures."""
    models = len({entry.model for entry in plan} - {None})
    stems = [f"{i:02}-{entry.function.__name__}" for i, entry in enumerate(plan, 1)]
    stems += [f"compare-{entry.number:02}" for entry in plan if entry.check.result is Comparison]
    stems += [f"together-{entry.number:02}" for entry in plan if entry.axis or entry.is_scan]
    stems += ["verdicts", *(f"model-{i:02}" for i in range(1, models + 1))]
    return OutputFolder(file_path(out, "out"), stems, overwrite)


def _write(done: StudyResult, stage: Path) -> None:
    from nbsel.study.writeup._page import write_report

    write_report(done, stage)


def _typeset(path: Path, out: Any, overwrite: bool) -> StudyResult:
    done = from_record(path)
    if out is not None:
        place, text = _folder(out, entries(done.record["study"]), overwrite), path.read_bytes()
        there = place.root / RECORD
        with place.locked(), place.staged(there.is_file() and there.read_bytes() == text) as stage:
            _write(done, stage)
            (stage / RECORD).write_bytes(text)
    return done


def _specified(study: Any, seed: int | None, reps: int | None) -> tuple[dict[str, Any], Path]:
    """The checked study with the caller's changes, and the folder from which its paths start."""
    folder = Path()
    if not isinstance(study, Mapping):
        folder, study = Path(study).parent, {"title": Path(study).stem} | read_study(Path(study))
    spec = checked_study(study if seed is None else {**study, "seed": seed})
    if reps is not None:
        checks = [c | {"reps": reps} if isinstance(c, dict) else c for c in spec["checks"]]
        spec |= {"reps": reps, "checks": checks}
    return spec, folder


def _prepared(spec: dict[str, Any], folder: Path, execution: Execution) -> _Prepared:
    """Load the models and the code, and try every check and every function once."""
    bank = ModelBank(spec, folder)
    given = [entry.seeded(bank.seed_for(entry)) for entry in entries(spec)]
    check_report_names(spec, given)
    bank.code = code = StudyCode(spec, given, folder)
    estimators = EstimatorBank(spec, code)
    for part in {"estimators", "measures"} & set(spec):
        spec |= {part: {name: without_folders(table) for name, table in spec[part].items()}}
    rounds = rehearse([estimators.bind(entry) for entry in given], bank)
    scanned = {entry.group for entry in given if entry.is_scan}  # where a value may have no model
    for name in bank.specs.keys() - {entry.model for entry in given}:
        if not is_generated(bank.specs[name]) and bank.members[name].group not in scanned:
            bank.build(name, 10)  # a mistake in a model that no check names is still a mistake
    estimators.try_out(given, bank)
    bound = [estimators.bind(entry) for entry in given]
    spec = plain(spec | {"models": bank.described()})
    workers = other_workers(execution.get("client"), code)
    warn_of_workers(workers, software(code.kept))
    return _Prepared(spec, bank, code, given, bound, rounds, workers, execution)


def _run(study: _Prepared, how: list[dict[str, Any]]) -> tuple[StudyResult, bool]:
    """Run each entry with its `how`. Also says whether a worker with other software joined."""
    spec, bank, code, _, bound, _, workers, execution = study
    with spelt_by(Spelling()):  # a record is the same from Python, the command line and R
        each = with_progress(zip(bound, how, strict=True), len(bound), "checks")
        results = [run_entry(entry, bank, {**execution, **own}) for entry, own in each]
    joined = [w for w in other_workers(execution.get("client"), code) if w not in workers]
    warn_of_workers(joined, software(code.kept))
    expected = tuple(e.expect or r.predicted for e, r in zip(bound, results, strict=True))
    record = make_record(spec, bank.stored, results, code.kept, workers + joined)
    return StudyResult(spec["title"], tuple(results), expected, bank.built, record), bool(joined)


def _run_into(place: OutputFolder, study: _Prepared, overwrite: bool, fresh: bool) -> StudyResult:
    """Run in a locked folder, with what an earlier or an interrupted run left there."""
    spec, bank, code, given, bound, rounds, workers, execution = study
    needs = Dependencies(code, execution.get("client") is not None)
    tallies = Tallies(place.earlier_tallies(fresh), spec, code.kept, needs, workers)
    if tallies.earlier:
        rounds = rehearse(bound, bank, list(map(tallies.of, given)))
    if fresh:
        (place.root / JOURNAL).unlink(missing_ok=True)
    run = identity(spec, bank.stored, code.kept, tallies.head)
    keeper = FileJournal(place.root / JOURNAL, run, needs, overwrite)
    how: list[dict[str, Any]] = [
        {"_memory": memory, "_journal": EntryJournal(keeper, at, memory)}
        for at, memory in enumerate(map(tallies.of, given))
    ]
    if reason := doubt(needs.facts()):
        reason = f"If this run is interrupted, checks with your code start again: {reason}."
    _tell(keeper.note or reason)
    _announce(study, rounds)
    if resumed := sum(map(len, keeper.done.values())):
        _tell(f"Batches that are already done, from the interrupted run: {resumed:,}.")
    done, is_mixed = _run(study, how)
    if tallies.has_earlier:
        _tell(tallies.account(place.root, {key for own in how for key in own["_memory"].recalled}))
    with place.staged() as stage:
        # The batches of a late worker with other software cannot be told from the rest.
        if not is_mixed:
            write_text(stage / TALLIES, tallies.text())
        _write(done, stage)
        write_text(stage / RECORD, record_text(done.record) + "\n")
    keeper.path.unlink()
    return done


@shows_progress
def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    reps: int | None = None,
    overwrite: bool = False,
    fresh: bool = False,
    **execution: Unpack[Execution],
) -> StudyResult:
    """Run the checks of a study, and write its report and a record that can be replayed.

    The Python and R files that the study's checks use are run too, with your rights, as an import
    would run them.

    Parameters
    ----------
    study : path or dict
        A TOML file, as :doc:`Studies and records </docs/studies>` describes, or a dict of the same
        shape, which may hold `nbsel.GaussianModel` and `Estimator` objects. It may also be a
        record.json, which is typeset again with nothing simulated and none of its code run.
    out : path, optional
        The folder for record.json, report.html, the tables and the figures. After an interruption,
        the same call goes on from the finished batches. By default nothing is written.
    seed : int, optional
        A seed in place of the study's.
    reps : int, optional
        A number of replicates in place of that of every check.
    overwrite : bool, default False
        Replace the files of an earlier result in `out`. No other file is ever replaced. What that
        result simulated is not run again if its model, settings, code and software are the same.
    fresh : bool, default False
        As `overwrite`, but reuse nothing from an earlier or an interrupted run in `out`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    StudyResult
        A result for each check and model.

    Raises
    ------
    InputError
        If the study has a mistake, or `out` has an earlier result or a file of yours in the way.
        The arguments of all checks are tried before the first one runs.

    See Also
    --------
    verify : Replay the record.

    Examples
    --------
    >>> from nbsel import models, validation
    >>> study = {
    ...     "models": {"chain": models.chain(5), "diamond": models.diamond(0.6)},
    ...     "checks": ["sign_consistency"],
    ... }
    >>> validation.run_study(study, reps=200, progress=False).table
                  check              model verdict expected  opposed
    0  sign_consistency  chain(5, rho=0.5)   holds    holds    False
    1  sign_consistency       diamond(0.6)   fails    fails    False
    """
    fresh = flag(fresh, "fresh")
    overwrite = flag(overwrite, "overwrite") or fresh
    if not isinstance(study, Mapping) and file_path(study, "study").suffix.lower() == ".json":
        if seed is not None or reps is not None:
            raise InputError("a record is typeset as it stands, so give neither seed nor reps")
        return _typeset(Path(study), out, overwrite)
    spec, folder = _specified(study, seed, reps)
    Engine("run_study", 0, **execution)  # which checks them
    ready = _prepared(spec, folder, execution)
    if out is not None:
        with (place := _folder(out, ready.given, overwrite)).locked():
            return _run_into(place, ready, overwrite, fresh)
    _announce(ready, ready.rounds)
    return _run(ready, [{} for _ in ready.entries])[0]
