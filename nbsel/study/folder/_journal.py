"""Finished batches on disk, so that an interrupted study goes on where it stopped."""

import json
from pathlib import Path
from typing import Any

from nbsel import _hints as hints
from nbsel._errors import InputError
from nbsel._plain import to_json
from nbsel.io._write import write_text
from nbsel.simulate._tally import Tally
from nbsel.study.folder._dependencies import Dependencies, Facts, doubt
from nbsel.study.folder._earlier_run import EntryTallies, identity

JOURNAL = "progress.jsonl"
_FORMAT, _VERSION = "nbsel-progress", 4
_FACTS, _OURS, _USERS = "facts", "batch", "batch with code"  # the kinds of line


def is_journal(path: Path) -> bool:
    """Whether nbsel wrote the file, in any release."""
    start = json.dumps({"format": _FORMAT})[:-1].encode()
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(start)) == start


class FileJournal:
    """A header, then a line of JSON for each finished batch, after any new facts that it rests on.

    `run` is the identity of the study and its software, and each line begins with a part of it.
    """

    def __init__(self, path: Path, run: str, dependencies: Dependencies, overwrite: bool) -> None:
        self.path, self.run, self.dependencies = path, run[:16], dependencies
        self.done: dict[str, dict[int, list[Tally]]] = {}
        self.facts: Facts = {}  # those that the file has
        self.note = ""  # what became of an interrupted run
        header = json.dumps({"format": _FORMAT, "version": _VERSION, "run": run})
        lines = path.read_text(errors="replace").split("\n") if path.exists() else []
        discard = f"choose another folder, or discard it with {hints.argument('overwrite', True)}"
        if lines and lines[0] != header:
            if not overwrite:
                raise InputError(
                    f"{path.parent} holds an unfinished run of another study, or of other software"
                    f" versions; {discard}"
                )
            self.note = "The unfinished run was of another study or software, and is not used."
            lines = []
        kept = [found for line in lines[1:-1] if (found := self._parsed(line))]
        for _, kind, _, content in kept:
            if kind == _FACTS:
                self.facts |= content
        has_code = any(found[1] == _USERS for found in kept)
        if has_code and (obstacle := dependencies.obstacle(self.facts)):
            # An edit can be undone, and the batches are then of use again. A doubt cannot.
            if not overwrite and not doubt(self.facts | dependencies.facts()):
                raise InputError(
                    f"{path.parent} holds an unfinished run, but {obstacle} since; undo that,"
                    f" {discard}"
                )
            self.note = f"Checks that call your functions start again: {obstacle}."
            kept, self.facts = [found for found in kept if found[1] == _OURS], {}
        for _, _, (at, index), tallies in (found for found in kept if found[1] != _FACTS):
            self.done.setdefault(at, {})[index] = tallies
        write_text(path, "\n".join([header, *map(to_json, kept), ""]))

    def _parsed(self, line: str) -> list[Any] | None:
        try:
            run, kind, place, content = json.loads(line)
            content = content if kind == _FACTS else list(map(Tally.from_plain, content))
        except (ValueError, TypeError, LookupError, AttributeError):
            return None  # the interruption tore this line, so its batch is run again
        return [run, kind, place, content] if run == self.run else None

    def append(self, has_code: bool, at: str, index: int, tallies: list[Tally]) -> None:
        lines: list[Any] = [[self.run, _USERS if has_code else _OURS, [at, index], tallies]]
        if has_code and (facts := self.dependencies.facts()) != self.facts:
            lines.insert(0, [self.run, _FACTS, None, dict(facts.items() - self.facts.items())])
            self.facts = dict(facts)
        with self.path.open("a") as file:
            file.writelines(to_json(line) + "\n" for line in lines)


class EntryJournal:
    """The engine's `Journal` for the check and model at `place` in the study."""

    def __init__(self, file: FileJournal, place: int, memory: EntryTallies) -> None:
        self.file, self.memory, self.round = file, memory, str(place)

    def next_round(self, jobs: object) -> dict[int, list[Tally]]:
        # A round's batches are those of the tallies that were not recalled.
        self.round = identity(self.round, self.memory.recalled)[:16]
        return self.file.done.pop(self.round, {})

    def save(self, index: int, tallies: list[Tally]) -> None:
        self.file.append(self.memory.has_code, self.round, index, tallies)
