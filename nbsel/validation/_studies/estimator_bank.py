"""The estimators of a study: ours with their options, and users' functions in Python or R."""

import inspect
import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nbsel import methods
from nbsel._errors import InputError
from nbsel._inputs import choice
from nbsel._plain import plain
from nbsel.methods._method import Method
from nbsel.validation._claims import compare_estimators, sign_consistency
from nbsel.validation._estimators import SELECTIONS, Rival, as_estimator, is_function, proven, tried
from nbsel.validation._plan import as_list, sample_sizes
from nbsel.validation._studies.code import LANGUAGES, load_code, read_code
from nbsel.validation._studies.model_bank import ModelBank
from nbsel.validation._studies.spec import Entry, as_penalty_rule, known_keys, storable
from nbsel.validation._theory import by_level

_KINDS = (*LANGUAGES, "method")
_LARGEST_TRIAL = 2000  # rows


@contextmanager
def _about(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _checked(spec: Any) -> tuple[str, dict[str, Any]]:
    """The kind of an [estimators.NAME] table, and its arguments."""
    if callable(spec):
        raise InputError('a record needs its source, so give it as {"python": "FILE.py:FUNCTION"}')
    try:
        spec = known_keys(spec, (*_KINDS, "arguments", "bibtex"), "its table")
    except InputError as error:
        raise InputError(f"{error}. Options go into arguments = {{ NAME = VALUE }}") from None
    if len(kinds := [kind for kind in _KINDS if kind in spec]) != 1:
        raise InputError(f"give exactly one of {', '.join(_KINDS)}")
    arguments = plain(spec.get("arguments", {}))
    if not isinstance(arguments, dict) or not storable(arguments):
        raise InputError("arguments must be a table of finite numbers or text")
    if not isinstance(spec.get("bibtex", ""), str):
        raise InputError("bibtex must be the text of a BibTeX entry")
    return kinds[0], arguments


class EstimatorBank:
    """Loads a study's estimators, which runs their files. A replay passes the record's `code`."""

    def __init__(self, study: dict[str, Any], folder: Path, code: Any = None) -> None:
        self.specs: dict[str, Any] = study.get("estimators", {})
        self.code: dict[str, dict[str, Any]] = {}
        self.functions: dict[str, Any] = {}
        self.methods: dict[str, Method] = {}
        for name, spec in self.specs.items():
            with _about(f"estimator {name!r}"):
                kind, arguments = _checked(spec)
                if kind == "method":
                    estimator = choice(spec[kind], "method", methods.names() + SELECTIONS)
                    if isinstance(arguments.get("lam"), Mapping):
                        arguments["lam"] = as_penalty_rule(arguments["lam"], "its arguments")
                else:
                    kept = read_code(kind, spec[kind], folder) if code is None else code[name]
                    estimator = self.functions[name] = load_code(kept)
                    self.code[name] = kept | {"packages": self.functions[name].versions()}
                if kind == "r":  # where a list of numbers is meant as a vector
                    arguments = {key: _vector(value) for key, value in arguments.items()}
                self.methods[name] = as_estimator(estimator, name, arguments=arguments)

    def described(self) -> dict[str, Any]:
        """The descriptions for the record, without the folders of this machine."""
        found = {name: dict(spec) for name, spec in self.specs.items()}
        for name, code in self.code.items():
            found[name][code["language"]] = f"{code['file']}:{code['function']}"
        return found

    def bind(self, entry: Entry) -> Entry:
        """The entry with the study's estimators in the place of their names."""
        options = dict(entry.options)
        with _about(entry.where):
            if isinstance(given := options.get("estimators"), Mapping):
                options["estimators"] = {key: self._find(name) for key, name in given.items()}
            elif given is not None:
                options["estimators"] = [self._find(name) for name in as_list(given)]
                reference = options.get("reference")
                if isinstance(reference, str) and reference not in as_list(given):
                    options["estimators"].insert(0, self._find(reference))
            if "estimator" in options:
                options["estimator"] = found = self._find(options["estimator"])
                default = inspect.signature(entry.function).parameters["estimator"].default
                if isinstance(found, Method) and isinstance(default, str):
                    raise InputError(f"it takes only a method of fit, and not {found.name!r}")
            own = [name for name in entry.estimators if isinstance(self._find(name), Rival)]
            if own and entry.function is not compare_estimators:
                raise InputError(
                    f"{own[0]!r} has a penalty of its own, which only compare_estimators uses; give"
                    " lam in the check"
                )
        return replace(entry, options=options)

    def _find(self, name: Any) -> Any:
        known = dict.fromkeys([*self.methods, *methods.names(), *SELECTIONS])
        name = choice(name, "estimator", list(known))
        return proven(self.methods[name]) if name in self.methods else name

    def try_out(self, plan: list[Entry], bank: ModelBank) -> None:
        """Call each function on a sample of the study's, and on others only while it fails."""
        for name, method in self.methods.items():
            using = [e for e in plan if e.model is not None and name in e.estimators]
            if not using or not is_function(method):
                continue
            points = []
            for entry in using:
                assert entry.model is not None
                sizes = sample_sizes(entry.options.get("n", 100))
                found = bank.used(entry.model) or [bank.build(entry.model, sizes[0])]
                for model, n in itertools.product(found, sizes):
                    rows = min(n, _LARGEST_TRIAL)
                    points.append((model, rows, by_level(0.05)(rows, model.p)))
            points.sort(key=lambda point: (point[0].p >= point[1], point[0].p * point[1]))
            signed = any(entry.function is sign_consistency for entry in using)
            with _about(f"estimator {name!r} failed on every sample that was tried"):
                tried(as_estimator(method, signed=signed), points, strict=True)


def _vector(value: Any) -> Any:
    is_numbers = isinstance(value, list) and all(type(item) in (int, float) for item in value)
    return np.array(value, float) if is_numbers else value
