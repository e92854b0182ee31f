"""The results of one [[checks]] table, under the names that the study's [report] gives them."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from nbsel._plain import as_list
from nbsel.checks._compare_estimators import TITLES, Comparison
from nbsel.checks._result import CheckResult
from nbsel.models import GaussianModel
from nbsel.report._formats import capitalized
from nbsel.simulate._measures import MEASURES
from nbsel.study.compat._versions import VERSIONS
from nbsel.study.inputs._estimator_grid import curve_of
from nbsel.study.inputs._model_grid import Member, members
from nbsel.study.inputs._study_file import Entry, entries
from nbsel.study.writeup._citations import estimator_table

if TYPE_CHECKING:
    from nbsel.validation import StudyResult

_USUAL = ["true_positive_rate", "false_positive_rate", "false_discovery_rate", "f1", "mcc"]
_USUAL += ["errors", "graph_recovery", "auc"]
_OTHER_FILES = ("all", "limits", "replicates", "times", "curves", "tuning")


class PrintedMeasure(NamedTuple):
    """A measure as it is printed. `file` is its part of a file's name."""

    name: str
    title: str
    better: str | None
    file: str

    @property
    def heading(self) -> str:
        return capitalized(self.title)

    @property
    def direction(self) -> str:
        return f" {self.better.capitalize()} is better." if self.better else ""


def _distinct(labels: dict[str, str]) -> dict[str, str]:
    """Two names with one label would be taken for one row or column."""
    counts = Counter(labels.values())
    return {k: v if counts[v] == 1 or k == v else f"{v} ({k})" for k, v in labels.items()}


@dataclass(frozen=True)
class Group:
    """One check, with an entry and a result for each of its models."""

    study: "StudyResult"
    entries: list[Entry]
    results: list[CheckResult]

    @cached_property
    def spec(self) -> dict[str, Any]:
        """The study, with the defaults of the version that ran it."""
        return VERSIONS[self.study.record["version"]].study(self.study.record["study"])

    @property
    def version(self) -> str:
        """Of the nbsel that ran it."""
        return str(self.study.record["software"].get("nbsel"))

    @property
    def number(self) -> int:
        return self.entries[0].number

    @cached_property
    def given(self) -> dict[str, Any]:
        """Its table as it was written, with the n that it shares."""
        table = self.spec["checks"][self.number - 1]
        return {"n": self.spec.get("n")} | (table if isinstance(table, dict) else {"check": table})

    @property
    def compares(self) -> bool:
        return isinstance(self.results[0], Comparison)

    @property
    def report(self) -> dict[str, Any]:
        return self.spec.get("report", {})

    def label(self, name: str, usual: str | None = None) -> str:
        return self.report.get("labels", {}).get(name) or usual or name

    @cached_property
    def members(self) -> list[Member]:
        """A check that brings its own model, such as `table1`, has one without a name."""
        grid = members(self.spec["models"])
        return [grid[one.model] if one.model else Member("", {}, {}) for one in self.entries]

    @cached_property
    def families(self) -> dict[str, str]:
        """The label of each table of models."""
        return _distinct({member.group: self.label(member.group) for member in self.members})

    def varied(self, place: int, *without: str) -> list[str]:
        """What sets that model apart from the others of its table."""
        items = self.members[place].varied.items()
        return [f"{self.label(key)} = {value}" for key, value in items if key not in without]

    @cached_property
    def labels(self) -> list[str]:
        """Each result's model, without its p."""
        tables = (self.families[member.group] for member in self.members)
        return [", ".join([table, *self.varied(i, "p")]) for i, table in enumerate(tables)]

    def model(self, place: int, n: int = 0) -> GaussianModel:
        """At that n, or at its first. Of one that is redrawn, this is an example."""
        name, built = self.entries[place].model or "", self.study.models
        if name not in built and not n:
            return next(model for key, model in built.items() if key.startswith(f"{name}@"))
        return built[name] if name in built else built[f"{name}@{n}"]

    def source_of(self, name: str) -> str:
        """The name in the study of the estimator that the results call so."""
        given = self.given.get("estimators")
        return given.get(name, name) if isinstance(given, dict) else name

    def has_hindsight(self, name: str) -> bool:
        table = estimator_table(self.spec, self.source_of(name))
        return table["arguments"].get("tune") == "hindsight"

    @cached_property
    def methods(self) -> dict[str, str]:
        """The label of each estimator of a comparison."""
        labels = {name: self.label(name) for name in self.results[0].table.estimator}
        for name, label in labels.items():
            table = estimator_table(self.spec, name)
            if (curve := curve_of(table)) and label == name:
                value = f"{self.label(curve['along'])} = {table['arguments'][curve['along']]}"
                labels[name] = label = f"{self.label(curve['of'])}, {value}"
            if self.has_hindsight(name) and "hindsight" not in label:
                labels[name] += " (hindsight)"
        return _distinct(labels)

    @cached_property
    def series(self) -> dict[str, str]:
        """Its `methods` among all that the study compares, so that each has one look throughout."""
        compared = (r for r in self.study.results if isinstance(r, Comparison))
        return {name: self.methods.get(name, name) for r in compared for name in r.table.estimator}

    @cached_property
    def first_measure(self) -> PrintedMeasure:
        """The author's first, or else F1, which an empty graph does not have."""
        wanted = () if "measures" in self.given else ("f1", "errors")
        return next(
            (m for name in wanted for m in self.measures if m.name == name), self.measures[0]
        )

    @cached_property
    def measures(self) -> list[PrintedMeasure]:
        """Those that a comparison was asked for, less any that its graphs leave undefined."""
        held = {name for result in self.results for name in result.table.quantity}
        found, own = [], self.spec.get("measures", {})
        for k, name in enumerate(dict.fromkeys(as_list(self.given.get("measures", _USUAL))), 1):
            better = MEASURES[name].better if name in MEASURES else "higher"
            better = own[name].get("better") if name in own else better
            is_safe = re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name) and name not in _OTHER_FILES
            file = name if is_safe else f"measure-{k}"
            found.append(
                PrintedMeasure(name, self.label(name, TITLES.get(name)), better or None, file)
            )
        errors = PrintedMeasure(
            "errors", TITLES["errors"], "lower", "errors"
        )  # it always has these
        return [measure for measure in found if measure.name in held] or [errors]

    def stacked(self, name: str | None = None) -> pd.DataFrame:
        """The main table, or one of the details, of all the models."""
        frames = [
            frame.assign(model=label, place=i, grows=result.table.p.nunique() > 1)
            for i, (result, label) in enumerate(zip(self.results, self.labels, strict=True))
            if len(frame := result.table if name is None else result.details.get(name, []))
        ]
        if not frames:
            return pd.DataFrame()
        rows = pd.concat(frames, ignore_index=True)
        # The rows of one label come together, whatever the order of the grid's keys.
        order = rows.model.map(self.labels.index).argsort(kind="stable")
        return rows.iloc[order].reset_index(drop=True)

    def replicates(self) -> pd.DataFrame:
        each = {i: result.replicates for i, result in enumerate(self.results)}
        rows = pd.concat(each, names=["model"]).reset_index("model")
        return rows.assign(model=[self.labels[i] for i in rows.model])


def groups(study: "StudyResult") -> list[Group]:
    """A group for each [[checks]] table, in the study's order."""
    found: dict[int, Group] = {}
    for entry, result in zip(entries(study.record["study"]), study.results, strict=True):
        group = found.setdefault(entry.number, Group(study, [], []))
        group.entries.append(entry)
        group.results.append(result)
    return list(found.values())
