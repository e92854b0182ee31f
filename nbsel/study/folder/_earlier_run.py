"""What the last run in a folder simulated, so that a revised study runs only what is new."""

import hashlib
import json
from collections import Counter
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import nbsel
from nbsel import methods
from nbsel._errors import listed
from nbsel._plain import to_json
from nbsel.models import GaussianModel
from nbsel.simulate._tally import Tally
from nbsel.study.folder._dependencies import Dependencies
from nbsel.study.inputs._model_bank import to_stored
from nbsel.study.inputs._model_grid import members
from nbsel.study.inputs._study_file import Entry
from nbsel.study.records._software import software

TALLIES = ".nbsel-tallies.json"
_FORMAT = {"format": "nbsel-tallies", "version": 2}
_APART = ("n", "estimators", "estimator", "reference")  # each has its own place in a key


def identity(*parts: Any) -> str:
    """A digest that, unlike a record's, tells 1 from 1.0 and one order of keys from another."""
    return hashlib.sha256(to_json(parts).encode()).hexdigest()


@cache
def own_software() -> str:
    """A digest of the versions, and of nbsel's code, which can be edited under one version."""
    folder = Path(nbsel.__file__).parent
    files = sorted([*folder.rglob("*.py"), *folder.rglob("*.R")])
    return identity(software(), [hashlib.sha256(path.read_bytes()).hexdigest() for path in files])


class Tallies:
    """Those of the last run, and of this one. `study` and `code` are as a record holds them.

    Each is kept under a digest of all that decides it. Those that users' functions helped to make
    also need the facts of their `dependencies` to hold. `workers` is the software of a cluster.
    """

    def __init__(
        self,
        text: str | None,
        study: dict[str, Any],
        code: dict[str, Any],
        dependencies: Dependencies,
        workers: list[Any],
    ) -> None:
        self.study, self.code, self.dependencies = study, code, dependencies
        self.head = _FORMAT | {"by": identity(own_software(), workers)}
        self.earlier: dict[str, Any] = {}
        self.now: dict[str, Tally] = {}
        self.labels: dict[str, str] = {}
        self._models: dict[GaussianModel, str] = {}
        self.obstacle, self.has_earlier = "", text is not None
        content = json.loads(text) if text else {}
        if content | self.head != content:
            self.obstacle = "it was made by other software"
            return
        self.obstacle = dependencies.obstacle(content["facts"]) if code else ""
        self.earlier = content["tallies"]

    def of(self, entry: Entry) -> "EntryTallies":
        """For one check on one model."""
        return EntryTallies(self, entry)

    def fingerprint(self, value: Any) -> Any:
        """Every field of a source, with its models in full: hidden variables shape samples too."""
        if isinstance(value, GaussianModel):
            if value not in self._models:
                self._models[value] = identity(to_stored(value))
            return self._models[value]
        if is_dataclass(value):
            parts = (getattr(value, field.name) for field in fields(value))
            return [type(value).__name__, *map(self.fingerprint, parts)]
        return None if callable(value) else value  # the model's table and code stand for it

    def text(self) -> str:
        return to_json(self.head | {"facts": self.dependencies.facts(), "tallies": self.now}) + "\n"

    def account(self, folder: Any, reused: set[str]) -> str:
        """What was taken from the earlier result and what was not, once the study has run."""
        text = f"Runs of a method at a sample size that were reused from {folder}: {len(reused):,}."
        if new := self.now.keys() - reused:
            names = listed(sorted({self.labels[key] for key in new}), 12)
            why = self.obstacle or "their models, methods or settings are new"
            text += f" The other {len(new):,}, for {names}, were simulated: {why}."
        return text


class EntryTallies:
    """The engine's `Memory` for one check on one model."""

    def __init__(self, tallies: Tallies, entry: Entry) -> None:
        self.all, self.entry, study = tallies, entry, tallies.study
        check = study["checks"][entry.number - 1]
        given = dict(check) if isinstance(check, dict) else {"check": check}
        options = {k: v for k, v in given.items() if k not in (*_APART, "models", "expect", "axis")}
        model = entry.model and members(study["models"])[entry.model].spec
        keys = [f"model {entry.group}", *(f"measure {name}" for name in entry.uses("measure"))]
        self.code = [tallies.code[key] for key in keys if key in tallies.code]
        measures = [study.get("measures", {}).get(name) for name in entry.uses("measure")]
        self.context = identity(options, entry.options["rng"], model, self.code, measures)
        self.names = given["estimators"] if isinstance(given.get("estimators"), dict) else {}
        self.recalled: list[str] = []
        self._asked, self._kept = Counter[str](), Counter[str]()

    @property
    def has_code(self) -> bool:
        """Whether the check calls any function of the user's."""
        return bool(self.code) or any(map(self._code_of, self.entry.estimators))

    def _code_of(self, name: str) -> list[Any]:
        """That of an estimator, and of the loss that tunes it."""
        return [self.all.code[key] for key in (name, f"tune {name}") if key in self.all.code]

    def _estimators(self, label: str) -> list[str]:
        """Those of the study that could go by this label in the check."""
        if (name := self.names.get(label, label)) in self.entry.estimators:
            return [name]
        return [] if label in methods.names() else self.entry.estimators

    def _digest(self, key: list[Any], counts: Counter[str]) -> str:
        source, label, *rest = key
        tables = self.all.study.get("estimators", {})
        estimators = [
            (name, tables.get(name), self._code_of(name)) for name in self._estimators(label)
        ]
        found = identity(self.context, self.all.fingerprint(source), estimators, label, rest)
        # A check may set the plain Lasso beside an estimator that the study also calls "lasso".
        counts[found] += 1
        return f"{found}-{counts[found]}"

    def recall(self, key: list[Any]) -> Tally | None:
        digest = self._digest(key, self._asked)
        by_user = self.code or any(map(self._code_of, self._estimators(key[1])))
        if digest not in self.all.earlier or (by_user and self.all.obstacle):
            return None
        self.recalled.append(digest)
        return Tally.from_plain(self.all.earlier[digest])

    def keep(self, key: list[Any], tally: Tally) -> None:
        digest = self._digest(key, self._kept)
        self.all.now[digest], self.all.labels[digest] = tally, key[1]
