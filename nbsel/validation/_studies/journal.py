"""Finished batches on disk, so that an interrupted study goes on where it stopped."""

import json
from pathlib import Path

import numpy as np

from nbsel._errors import InputError
from nbsel._plain import to_json
from nbsel.io._write import write_text
from nbsel.validation._engine import Tally

_VERSION = 2


class FileJournal:
    """A header that identifies the run, then one line of JSON for each finished batch."""

    def __init__(self, path: Path, identity: str, overwrite: bool) -> None:
        self.path, self.round = path, 0
        self.done: dict[int, dict[int, Tally]] = {}
        header = json.dumps({"format": "nbsel-progress", "version": _VERSION, "run": identity})
        lines = path.read_text(errors="replace").split("\n") if path.exists() else []
        if lines and lines[0] != header and not overwrite:
            raise InputError(
                f"{path.parent} holds an unfinished run of another study, or of other software"
                " versions; choose another folder, or discard it with overwrite=True (--overwrite)"
            )
        kept = [line for line in lines[1:-1] if self._load(line)] if header in lines[:1] else []
        write_text(path, "\n".join([header, *kept, ""]))

    def _load(self, line: str) -> bool:
        try:
            at, index, fields = json.loads(line)
            counts = {name: np.array(value, int) for name, value in fields.pop("counts").items()}
            moments = {
                name: np.array(value, float) for name, value in fields.pop("moments").items()
            }
            self.done.setdefault(at, {})[index] = Tally(counts=counts, moments=moments, **fields)
        except (ValueError, TypeError, LookupError, AttributeError):
            return False  # the interruption tore this line, so its batch is run again
        return True

    def next_round(self, jobs: object) -> dict[int, Tally]:
        self.round += 1
        return self.done.pop(self.round, {})

    def save(self, index: int, tally: Tally) -> None:
        with self.path.open("a") as file:
            file.write(to_json([self.round, index, tally]) + "\n")
