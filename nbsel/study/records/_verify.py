"""Replaying a record."""

import inspect
import os
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, Unpack

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel._inputs import file_path, switch, whole
from nbsel._progress import shows_progress
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized
from nbsel.simulate._engine import Engine, Execution
from nbsel.study._run import rehearse, run_entry
from nbsel.study._words import of_verification
from nbsel.study.compat._cases import Case
from nbsel.study.compat._corrections import explained
from nbsel.study.compat._versions import VERSIONS
from nbsel.study.inputs._estimator_bank import EstimatorBank
from nbsel.study.inputs._model_bank import ModelBank
from nbsel.study.inputs._study_file import Entry, checked_study, entries
from nbsel.study.inputs._user_code import StudyCode, code_listing, source_hash
from nbsel.study.records._differences import (
    exact_differences,
    statistical_differences,
    tables,
    unequal_rows,
)
from nbsel.study.records._other_samples import MORE, MOST, Test, beyond_error, is_suspect, tests_of
from nbsel.study.records._record import (
    DAMAGE,
    checksum,
    digest,
    read_record,
    stored_result,
    undamaged,
)
from nbsel.study.records._software import Changes, changes, other_workers, software

_FALSE_ALARM = 1e-3  # for a whole record, when the random streams differ


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Summarized):
    """The outcome of `verify`: whether a record replays.

    Attributes
    ----------
    agrees : bool
        Whether the record is unedited, and the replay gave its results.
    exact : bool
        Whether every count and figure came out the same, and not only within Monte Carlo error.
    differing_versions : dict
        For each piece of software that differs, its version in the record and here.
    compared : int
        The number of rows of the results' tables that were compared.
    problems : tuple of str
        Each disagreement, in words.
    corrections : tuple of str
        Each correction of nbsel that changes a result of the record, with what was wrong and what
        to run again. One that leaves every figure as it was is no disagreement.
    identical : int or None
        How many of the compared rows came out the same. It is None if nothing was run.
    differing_rows : tuple of str
        Each of the others, with the first figure that differs.
    seed : int or None
        If the study was run on other samples, their seed. `compared` then counts the figures and
        rankings that were tested, `problems` has those that differ beyond Monte Carlo error, and
        `exact` is False.
    reversed_leads : tuple of str
        Also then, each lead that was clear in the record and turned round, though by no more than
        Monte Carlo error allows.
    """

    agrees: bool
    exact: bool
    differing_versions: dict[str, tuple[Any, Any]]
    compared: int
    problems: tuple[str, ...]
    corrections: tuple[str, ...] = ()
    identical: int | None = None
    differing_rows: tuple[str, ...] = ()
    seed: int | None = None
    reversed_leads: tuple[str, ...] = ()

    def _document(self, details: bool) -> Document:
        return of_verification(self)

    def __repr__(self) -> str:
        return f"Verification(agrees={self.agrees}, exact={self.exact})"


def record_path(record: str | os.PathLike[str]) -> Path:
    path = file_path(record, "record")
    return path / "record.json" if path.is_dir() else path


def recorded_code(record: str | os.PathLike[str]) -> str:
    """The source that a replay would run."""
    return code_listing(read_record(record_path(record))["code"])


def _edits(stored: dict[str, Any]) -> list[str]:
    found = [
        f"the source of {name!r} does not match its hash"
        for name, code in stored["code"].items()
        if source_hash(code["source"]) != code["sha256"]
    ]
    if checksum(stored) != stored["checksum"]:
        found.append("the checksum does not match: the record was edited after it was written")
    return found


def _differing(stored: dict[str, Any], code: StudyCode, client: Any) -> Changes:
    then, now = software(stored["code"], stored["software"]), software(code.kept)
    found = changes(then, now)
    for worker in stored["workers"]:
        found |= {f"{k} of a worker": v for k, v in changes(worker, now).items()}
    for worker in other_workers(client, code):
        found |= {f"{k} of a worker": v for k, v in changes(then, worker).items()}
    return found


def _case(entry: Entry, then: dict[str, Any], bank: ModelBank, execution: Any) -> Case:
    today = cache(partial(run_entry, entry, bank, execution))
    return Case(entry.function.__name__, entry.options, bank.used(entry.model), then, today)


def _on_other_samples(
    stored: dict[str, Any],
    pairs: list[tuple[Entry, Any]],
    bank: ModelBank,
    seed: int,
    execution: Any,
) -> Verification:
    version = VERSIONS[stored["version"]]

    def tested(entry: Entry, then: dict[str, Any], times: int) -> list[Test]:
        counts = {"reps": inspect.signature(entry.function).parameters["reps"].default}
        counts |= {key: entry.options[key] for key in ("reps", "draws") if key in entry.options}
        other = replace(entry, options=entry.options | {k: times * v for k, v in counts.items()})
        other = other.seeded(int(digest("other", seed, times, entry.options["rng"])[:12], 16))
        now = stored_result(run_entry(version.entry(other, then), bank, execution))
        first_measure = next(iter(entry.options.get("measures", ())), "f1")
        return tests_of(then, version.comparable(now, then), first_measure)

    tests = [tested(*pair, MORE) for pair in pairs]
    every = [one for own in tests for one in own]
    tests = [
        tested(*pair, MOST) if is_suspect(own, every) else own
        for pair, own in zip(pairs, tests, strict=True)
    ]
    problems, corrections, turned = list[str](), list[str](), list[str]()
    for (entry, then), own in zip(pairs, tests, strict=True):
        beyond, case = beyond_error(own, every), _case(entry, then, bank, execution)
        found, notes = explained([one.difference for one in beyond], case, stored["version"])
        leads = [one.difference.text for one in own if one.is_reversed and one not in beyond]
        for texts, more in ((problems, found), (corrections, notes), (turned, leads)):
            texts += [f"{entry.where} on {then['model']}: {text}" for text in more]
    told = tuple(problems), tuple(corrections)
    return Verification(not problems, False, {}, len(every), *told, None, (), seed, tuple(turned))


@shows_progress
def verify(
    record: str | os.PathLike[str],
    *,
    allow_code: bool = False,
    seed: int | None = None,
    **execution: Unpack[Execution],
) -> Verification:
    """Run a study again from its record alone, and compare the results.

    With the same software every figure must match. With other software, whose random numbers may
    differ, each row of the tables must agree within Monte Carlo error, and an honest record then
    fails at most about one time in a thousand. Another version of nbsel alone does not count as
    other software. Figures, verdicts and predictions are compared, and the wording of sentences is
    not.

    Parameters
    ----------
    record : path
        A record.json that `run_study` wrote, or its folder.
    allow_code : bool, default False
        Run the Python or R code that the record holds. That code can do all that you can, so read
        it first with ``nbsel verify record.json --show-code``.
    seed : int, optional
        Run the same models on other samples, with more replicates, and test whether the
        record's figures and rankings agree with those. An honest record fails at most about one
        time in twenty. See :doc:`Studies and records </docs/studies>`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    Verification
        Its `agrees` says whether the record replays.

    Raises
    ------
    InputError
        If the record is damaged, or holds code that is not allowed. None of its code is run without
        `allow_code`.

    Examples
    --------
    >>> import json, pathlib
    >>> from nbsel import models, validation
    >>> study = {"models": {"chain": models.chain(5)}, "checks": ["sign_consistency"], "n": 100}
    >>> done = validation.run_study(study, reps=100, progress=False)
    >>> _ = pathlib.Path("record.json").write_text(json.dumps(done.record))
    >>> validation.verify("record.json")
    Verification(agrees=True, exact=True)
    """
    switch(allow_code, "allow_code")
    seed = None if seed is None else whole(seed, "seed", 0)
    Engine("verify", 0, **execution)  # which checks them
    stored = read_record(path := record_path(record))
    if stored["code"] and allow_code is not True:
        raise InputError(
            f"{path} holds code, for {listed(stored['code'])}, which would run with"
            f" your rights. Nothing was run. Read it first with: nbsel verify {path} --show-code"
            ' (it is under "code" in the file). If you trust it, pass'
            f" {hints.argument('allow_code', True)}"
        )
    if edits := _edits(stored):
        differing = changes(stored["software"], software())
        return Verification(False, False, differing, 0, (f"{'; '.join(edits)}. Nothing was run",))
    version = VERSIONS[stored["version"]]
    with undamaged(path):
        study = version.study(checked_study(stored["study"]))
        bank = ModelBank(study, Path(), stored["models"])
        given = [e.seeded(version.seed(e, i, bank)) for i, e in enumerate(entries(study))]
        pairs = list(zip(given, stored["results"], strict=True))
        compared = sum(len(rows) for _, then in pairs for rows in tables(then).values())
    # A package that the code needs may be missing here, which is no damage.
    bank.code = code = StudyCode(study, given, Path(), stored["code"], version.gives_names)
    estimators = EstimatorBank(study, code)
    estimators.loaded = {name: version.estimator(one) for name, one in estimators.loaded.items()}
    with undamaged(path):
        rehearse([version.entry(estimators.bind(entry), then) for entry, then in pairs], bank)
    if stored["code"]:
        estimators.try_out(given, bank)
    differing = _differing(stored, code, execution.get("client"))
    bound = [(estimators.bind(entry), then) for entry, then in pairs]
    if seed is not None:
        return replace(
            _on_other_samples(stored, bound, bank, seed, execution), differing_versions=differing
        )
    # nbsel keeps its own seeded results from release to release, or names the correction.
    elsewhere = any(name.partition(" ")[0] != "nbsel" for name in differing)
    exact, identical = True, 0
    problems, corrections, unequal = list[str](), list[str](), list[str]()
    for entry, then in bound:
        now = stored_result(run_entry(version.entry(entry, then), bank, execution))
        case = _case(entry, then, bank, execution)
        try:
            now = version.comparable(now, then)
            found, notes = explained(list(exact_differences(then, now)), case, stored["version"])
            exact &= not found
            if found and elsewhere:
                beyond = list(statistical_differences(then, now, _FALSE_ALARM / max(compared, 1)))
                found, named = explained(beyond, case, stored["version"])
                # Other software seldom changes the streams, and a correction may move a figure by
                # less than its Monte Carlo error. So what explains any difference is still named.
                notes = notes or named
            same, others = unequal_rows(then, now)
        except DAMAGE as error:
            found, notes, exact = [f"the recorded result is damaged: {error!r}"], [], False
            same, others = 0, []
        identical += same
        for texts, more in ((problems, found), (corrections, notes), (unequal, others)):
            texts += [f"{entry.where} on {now['model']}: {text}" for text in more]
    told = tuple(problems), tuple(corrections), identical, tuple(unequal)
    return Verification(not problems, exact, differing, compared, *told)
