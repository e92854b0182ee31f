"""A study file: which checks to run on which models."""

import difflib
import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nbsel import methods
from nbsel._errors import InputError, listed, warn
from nbsel._inputs import choice, flag, positive, whole, within
from nbsel._plain import as_list, plain
from nbsel.checks._compare_estimators import TITLES
from nbsel.checks._table import CHECKS, Check
from nbsel.checks.scans._scan import Scan
from nbsel.simulate._estimator import Estimator
from nbsel.simulate._penalties import DEFAULT_PENALTY, Penalty, by_level, power_penalty
from nbsel.study.inputs._estimator_grid import curve_of, expanded
from nbsel.study.inputs._formulas import Formula
from nbsel.study.inputs._model_grid import (
    is_generated,
    is_redrawn,
    members,
    numeric_arguments,
    own_arguments,
    with_arguments,
)

STUDY_VERSION = 3
DEEPEST = 32  # levels of tables and lists within each other
_LARGEST_FILE = 50_000_000
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+"""
# tomllib needs a time that is quadratic in the number of a key's parts.
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY}\.[ \t]*+){{{8 * DEEPEST}}}", re.MULTILINE)
_NAMED = ("models", "estimators", "measures")  # tables with an entry for each name
_SHARED = ("n", "reps")  # set at the top, they serve each check that does not set its own


@dataclass(frozen=True)
class Entry:
    """One check on one model."""

    check: Check
    model: str | None
    options: dict[str, Any]
    expect: str | None
    where: str
    number: int  # of its [[checks]] table
    group: str | None  # the name of its model's table
    axis: Formula | None  # of n, p and d, against which its models are drawn together

    @property
    def function(self) -> Callable[..., Any]:
        return self.check.function

    @property
    def is_scan(self) -> bool:
        """Whether it runs along a grid of models. `model` is then the first of those."""
        return self.check.result is Scan

    def seeded(self, seed: int) -> "Entry":
        return replace(self, options=self.options | {"rng": seed})

    @property
    def estimators(self) -> list[Any]:
        """The names of those that it asks for."""
        given = self.options.get("estimators", self.options.get("estimator", []))
        names = list(given.values()) if isinstance(given, Mapping) else as_list(given)
        return names + [self.options[key] for key in ("reference",) if key in self.options]

    def uses(self, kind: str) -> list[Any]:
        """The names of its estimators, its model or its measures."""
        measures = as_list(self.options.get("measures", []))
        return {"estimator": self.estimators, "model": [self.group], "measure": measures}[kind]


class _Sizes:
    """Sample sizes from a formula in p, the largest degree d, and each of the constants c."""

    def __init__(self, given: Any, nodes: Any, where: str) -> None:
        given = {"formula": given} if isinstance(given, str) else given
        given = known_keys(given, ("formula", "c"), where := f"n of {where}")
        self.formula = Formula(
            given.get("formula"), ["p", "d", *(["c"] if "c" in given else [])], where
        )
        self.constants = [positive(c, "c") for c in as_list(given.get("c", 1))]
        self.nodes = nodes

    def __call__(self, p: int, model: Any) -> list[float]:
        d = largest_degree(model, self.nodes)
        return [self.formula(p=p, d=d, c=c) for c in self.constants]


def largest_degree(model: Any, nodes: Any = None) -> int:
    degrees, at = np.diff(model.internal.signs.indptr), model.internal.positions(nodes)
    return int((degrees if at is None else degrees[at]).max())


def _pairs(n: Any) -> list[list[Any]]:
    """The (n, p) pairs that `n` lists, if that is what it does."""
    given = plain(n)
    is_pairs = isinstance(given, list) and all(isinstance(x, list) and len(x) == 2 for x in given)
    return given if is_pairs else []


def known_keys(given: Any, allowed: Collection[str], where: str) -> dict[str, Any]:
    """`given` as a dict, or an error that names its first unknown key."""
    if not isinstance(given, Mapping):
        raise InputError(f"{where} must be a table of keys and values; got {given!r:.60}")
    for key in given:
        if key not in allowed:
            near = difflib.get_close_matches(str(key), allowed, 1)
            hint = f"did you mean {near[0]!r}?" if near else f"it takes {listed(allowed, 30)}"
            raise InputError(f"unknown key {key!r} in {where}; {hint}")
    return dict(given)


def read_text(path: Path, what: str, largest: int) -> str:
    """A file's text, in UTF-8 or in the UTF-16 that Windows' editors and shells write."""
    try:
        with path.open("rb") as file:
            content = file.read(largest + 1) if path.stat().st_size <= largest else None
        if content is None or len(content) > largest:
            raise InputError(f"{what} {path} is larger than the limit of {largest / 1e6:g} MB")
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{what} {path} is not UTF-8 text; save it as that") from None


def too_deep(what: object) -> InputError:
    return InputError(f"{what} is nested too deeply; the limit is {DEEPEST} levels")


def require_shallow(content: Any, what: object) -> None:
    level = [content]
    for _ in range(DEEPEST + 1):
        inner = (item.values() if isinstance(item, dict) else item for item in level)
        found = {id(x): x for items in inner for x in items if isinstance(x, (dict, list, tuple))}
        if not (level := list(found.values())):
            return
    raise too_deep(what)


def read_study(path: Path) -> dict[str, Any]:
    if _LONG_KEY.search(text := read_text(path, "the study file", _LARGEST_FILE)):
        raise too_deep(f"a key in {path}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep(path) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _without_objects(study: dict[str, Any]) -> dict[str, Any]:
    """With each `Estimator` of a dict as the table that a file would have, named by its checks."""
    tables = dict(study.get("estimators", {}))

    def as_table(one: Estimator) -> Any:
        return (
            one.method if callable(one.method) else {"method": one.method, "arguments": one.options}
        )

    def enrol(one: Any, name: str | None = None) -> Any:
        if isinstance(one, Mapping):
            return {key: enrol(item, key) for key, item in one.items()}
        if isinstance(one, (list, tuple)):
            return list(map(enrol, one))
        if not isinstance(one, Estimator):
            return one
        if tables.setdefault(name := name or one.name, as_table(one)) != as_table(one):
            raise InputError(f"two different estimators have the name {name!r}")
        return name

    def named(check: Any) -> Any:
        if not isinstance(check, Mapping):
            return check
        return {k: enrol(v) if k in ("estimator", "estimators") else v for k, v in check.items()}

    tables = {k: as_table(v) if isinstance(v, Estimator) else v for k, v in tables.items()}
    checks = list(map(named, study["checks"]))
    return study | {"checks": checks} | ({"estimators": tables} if tables else {})


def _with_paired_p(study: dict[str, Any]) -> dict[str, Any]:
    """A family or a generator that has no p gets those of the (n, p) pairs of its checks."""
    models = dict(study["models"])
    for name, spec in models.items():
        checks = [c if isinstance(c, Mapping) else {} for c in study["checks"]]
        using = [c for c in checks if name in as_list(plain(c.get("models", name)))]
        sizes = [p for check in using for _, p in _pairs(check.get("n", study.get("n")))]
        if sizes and (own_arguments(spec) or is_generated(spec)) and "p" not in own_arguments(spec):
            models[name] = with_arguments(spec, {"p": list({repr(p): p for p in sizes}.values())})
    return study | {"models": models}


def _check_report(given: Any) -> None:
    """How the tables are set. None of it changes a figure."""
    report = known_keys(given, ("labels", "digits", "best", "spread", "pictures"), "[report]")
    choice(report.get("pictures", "few"), "pictures of [report]", ("few", "all"))
    labels, digits = report.get("labels", {}), report.get("digits", {})
    if not isinstance(labels, Mapping) or not all(isinstance(v, str) for v in labels.values()):
        raise InputError("labels of [report] must be a table from names to text")
    for count in digits.values() if isinstance(digits, Mapping) else [digits]:
        whole(count, "digits of [report]", 0, 10)
    flag(report.get("best", False), "best of [report]")
    choice(report.get("spread", "se"), "spread of [report]", ("se", "sd"))


def check_report_names(study: dict[str, Any], plan: list[Entry]) -> None:
    """Warn of a name under [report] that stands for nothing, before any time is spent.

    It is no error, since the releases ran such a study.
    """
    measures = [*TITLES, *study.get("measures", ()), *(q for e in plan for q in e.check.titles)]
    names = [*study["models"], *study.get("estimators", ()), *methods.names(), *methods.SELECTORS]
    names += [key for member in members(study["models"]).values() for key in member.varied]
    names += [key for t in study.get("estimators", {}).values() for key in curve_of(t).values()]
    for entry in plan:
        renamed = entry.options.get("estimators")
        names += list(renamed) if isinstance(renamed, Mapping) else []
        names += [entry.axis.text] if entry.axis else []
    for key, known in (("labels", names + measures), ("digits", measures)):
        if isinstance(given := study.get("report", {}).get(key), Mapping):
            try:
                known_keys(given, dict.fromkeys(known), f"{key} of [report]")
            except InputError as error:
                warn(f"a setting has no effect: {error}")


def checked_study(given: Any) -> dict[str, Any]:
    """The study with its defaults filled in. The models' own keys are checked as they are built."""
    keys = ("version", "title", "seed", *_SHARED, *_NAMED, "checks", "report")
    study: dict[str, Any] = {"version": STUDY_VERSION, "title": "Study", "seed": 0, "models": {}}
    study |= known_keys(given, keys, "the study")
    require_shallow(study, "the study")
    if whole(study["version"], "version", 1) > STUDY_VERSION:
        raise InputError(f"the study has version {study['version']}; a newer nbsel is needed")
    if not isinstance(study["title"], str):
        raise InputError(f"title must be text; got {study['title']!r}")
    for part in _NAMED:
        if not isinstance(named := study.get(part, {}), Mapping):
            raise InputError(f"{part} must be a table, with a [{part}.NAME] for each")
        if not all(isinstance(name, str) and name for name in named):
            raise InputError(f"the names of the {part} must be text; got {listed(named)}")
    is_newer = any(m.varied or is_redrawn(m.spec) for m in members(study["models"]).values())
    if study["version"] == 1 and (is_newer or "estimators" in study):
        raise InputError("estimators, redraw and a list for a family's argument need version = 2")
    if not isinstance(study.get("checks"), list) or not study["checks"]:
        raise InputError("the study needs at least one [[checks]] table")
    _check_report(study.get("report", {}))
    return expanded(_without_objects(_with_paired_p(study))) | {
        "seed": whole(study["seed"], "seed", 0)
    }


def as_penalty_rule(given: Any, where: str) -> Penalty:
    if isinstance(given, str):
        formula = Formula(given, ("n", "p"), f"lam of {where}")
        return Penalty(lambda n, p: formula(n=n, p=p), given)
    if "level" in given:
        return by_level(**known_keys(given, ("level", "times"), f"lam of {where}"))
    return power_penalty(**known_keys(given, ("d", "epsilon"), f"lam of {where}"))


def is_penalty_formula(text: str) -> bool:
    try:
        return bool(Formula(text, ("n", "p"), "lam"))
    except InputError:
        return False


def as_penalty_grid(given: Mapping[str, Any], where: str) -> Callable[[int, int], list[float]]:
    """From a formula in n, p and each of the constants c."""
    given = known_keys(given, ("formula", "c"), where := f"lams of {where}")
    formula = Formula(given.get("formula"), ("n", "p", "c"), where)
    constants = [within(c, "c", -1e100, 1e100) for c in as_list(given.get("c", 1))]
    return lambda n, p: [formula(n=n, p=p, c=c) for c in constants]


def storable(value: Any, or_none: bool = False) -> bool:
    if isinstance(value, (list, dict)):
        items = value.values() if isinstance(value, dict) else value
        return all(storable(item, or_none) for item in items)
    return isinstance(value, (str, int, float)) or (or_none and value is None)


def _options(
    given: Mapping[str, Any], check: Check, study: dict[str, Any], where: str
) -> dict[str, Any]:
    """The keys of a [[checks]] table, with those that it shares with the study."""
    parameters = inspect.signature(check.function).parameters
    settable = [name for name in parameters if name not in ("model", "values", "rng", "execution")]
    own = ["check", "expect", "models", "axis"] if "model" in parameters else ["check", "expect"]
    options = known_keys(given, own + settable, where)
    if bad := [key for key, value in options.items() if not storable(plain(value))]:
        raise InputError(
            f"{bad[0]} of {where} must be finite numbers or text, which a record can hold"
        )
    # A check with no model has an n of its own, which is the paper's.
    shared = _SHARED if "model" in parameters else ("reps",)
    options = {key: study[key] for key in shared if key in study and key in parameters} | options
    for key in settable:
        if parameters[key].default is inspect.Parameter.empty and key not in options:
            raise InputError(f"{where} needs the key {key!r}")
    if isinstance(options.get("lam"), (Mapping, str)) and options["lam"] != DEFAULT_PENALTY:
        options["lam"] = as_penalty_rule(options["lam"], where)
    if isinstance(options.get("n"), (Mapping, str)) and "model" in parameters:
        options["n"] = _Sizes(options["n"], options.get("nodes"), where)
    return options


def _on_models(entry: Entry, names: Any, study: dict[str, Any]) -> Iterator[Entry]:
    """The entry for each model that it `names`. A pair (n, p) goes to those with that p."""
    grid, where, pairs = members(study["models"]), entry.where, _pairs(entry.options.get("n"))
    if not (names := as_list(list(study["models"]) if names is None else names)):
        raise InputError(f"{where} has no model; define one under [models.NAME]")
    for group in [choice(name, f"a model of {where}", list(study["models"])) for name in names]:
        sizes = {key: own_arguments(m.spec).get("p") for key, m in grid.items() if m.group == group}
        if absent := [p for _, p in pairs if p not in sizes.values()]:
            raise InputError(
                f"{where} pairs an n with p = {absent[0]}, which model {group!r} does not have;"
                " add it there, or leave p out"
            )
        for key, p in sizes.items():
            paired = {"n": [n for n, own in pairs if own == p]} if pairs else {}
            if paired.get("n", True):
                yield replace(entry, model=key, group=group, options=entry.options | paired)


def _with_axis(own: list[Entry], axis: Any, study: dict[str, Any]) -> list[Entry]:
    """A formula for the axis may use the numeric arguments that all of the models have."""
    if axis is None:
        return own
    grid = members(study["models"])
    first, *rest = (numeric_arguments(grid[entry.model or ""].spec) for entry in own)
    shared = [name for name in first if all(name in other for other in rest)]
    formula = Formula(axis, dict.fromkeys(["n", "p", "d", *shared]), f"axis of {own[0].where}")
    return [replace(entry, axis=formula) for entry in own]


def _scans(own: list[Entry], axis: Any, study: dict[str, Any]) -> list[Entry]:
    """One entry for all the models of a grid that differ in the argument `axis` alone."""
    grid, found = members(study["models"]), dict[str, Entry]()
    for entry in own:
        group, varied, spec = grid[entry.model or ""]
        if not varied:
            raise InputError(
                f"{entry.where} needs a grid, and model {group!r} is one model; give an argument"
                " of its family a list, such as r = [0.1, 0.4, 0.7]"
            )
        only = next(iter(varied)) if len(varied) == 1 and axis is None else axis
        name = choice(only, f"axis of {entry.where}, for model {group!r},", list(varied))
        if not is_generated(spec) and is_redrawn(spec) != ("draws" in entry.options):
            raise InputError(
                f"{entry.where} takes draws if, and only if, {group!r} has redraw = true"
            )
        first = replace(entry, options=entry.options | {"axis": name, "values": []})
        others = repr([group, *(value for key, value in varied.items() if key != name)])
        found.setdefault(others, first).options["values"].append(varied[name])
    return list(found.values())


def entries(study: dict[str, Any]) -> list[Entry]:
    """Each check with each of its models."""
    found: list[Entry] = []
    for number, given in enumerate(study["checks"], 1):
        given, where = {"check": given} if isinstance(given, str) else given, f"check {number}"
        if not isinstance(given, Mapping) or "check" not in given:
            known_keys(given, ["check", "models", "expect", *_SHARED], where)
            raise InputError(f'{where} needs a name, such as check = "sign_consistency"')
        check = CHECKS[choice(given["check"], f"the name of {where}", sorted(CHECKS))]
        options = _options(given, check, study, where := f"{where} ({given['check']})")
        _, expect, models, axis = (
            options.pop(k, None) for k in ("check", "expect", "models", "axis")
        )
        if expect is not None:
            expect = choice(expect, f"expect of {where}", ("holds", "fails"))
        own = [Entry(check, None, options, expect, where, number, None, None)]
        if "model" in inspect.signature(check.function).parameters:
            own = list(_on_models(own[0], models, study))
        found += _scans(own, axis, study) if own[0].is_scan else _with_axis(own, axis, study)
    return found
