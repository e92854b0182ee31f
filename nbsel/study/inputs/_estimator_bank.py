"""The estimators and measures of a study: ours with their options, and users' functions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from nbsel import methods
from nbsel._errors import InputError
from nbsel._inputs import choice
from nbsel._plain import as_list
from nbsel.checks._setup import sample_sizes
from nbsel.methods import SELECTORS
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._source import as_source
from nbsel.simulate._trial import tried
from nbsel.study.inputs._model_bank import ModelBank
from nbsel.study.inputs._study_file import (
    Entry,
    as_penalty_grid,
    as_penalty_rule,
    is_penalty_formula,
    known_keys,
)
from nbsel.study.inputs._user_code import LANGUAGES, StudyCode, about, loss_of

_KINDS = (*LANGUAGES, "method")


def _kind(spec: Any, known: Sequence[str], *optional: str) -> str:
    """Which of the `known` kinds the table of an estimator or a measure is."""
    if callable(spec):
        raise InputError('a record needs its source, so give it as {"python": "FILE.py:FUNCTION"}')
    try:
        spec = known_keys(spec, (*known, "arguments", *optional), "its table")
    except InputError as error:
        raise InputError(f"{error}. Options go into arguments = {{ NAME = VALUE }}") from None
    if len(kinds := [kind for kind in known if kind in spec]) != 1:
        raise InputError(f"give exactly one of {', '.join(known)}")
    if not isinstance(spec.get("bibtex", ""), str):
        raise InputError("bibtex must be the text of a BibTeX entry")
    return kinds[0]


def _resolved(arguments: dict[str, Any], is_ours: bool) -> dict[str, Any]:
    """With the formulas for penalties as functions. A function keeps a text that is no formula."""
    lam, lams = arguments.get("lam"), arguments.get("lams")
    if isinstance(lam, Mapping) or (isinstance(lam, str) and (is_ours or is_penalty_formula(lam))):
        arguments["lam"] = as_penalty_rule(lam, "its arguments")
    if isinstance(lams, Mapping) and "tune" in arguments:
        arguments["lams"] = as_penalty_grid(lams, "its arguments")
    return arguments


class EstimatorBank:
    """Puts them in the place of their names."""

    def __init__(self, study: dict[str, Any], code: StudyCode) -> None:
        self.specs: dict[str, Any] = study.get("estimators", {})
        self.loaded: dict[str, Fitter] = {}
        self.measures: dict[str, Any] = {}
        self._tried: dict[str, Fitter] = {}
        for name, spec in self.specs.items():
            with about(f"estimator {name!r}"):
                is_ours = _kind(spec, _KINDS, "bibtex", "grid", "curve") == "method"
                arguments = _resolved(code.arguments(name, spec), is_ours)
                if loss_of(spec):
                    if (loss := code.functions.get(f"tune {name}")) is None:
                        continue  # no check uses it
                    arguments["tune"] = loss
                if is_ours:
                    method = choice(spec["method"], "method", methods.names() + SELECTORS)
                    self.loaded[name] = Fitter(method, name, arguments)
                elif name in code.functions:
                    self.loaded[name] = Fitter(code.functions[name], name, arguments)
        for name, spec in study.get("measures", {}).items():
            with about(key := f"measure {name}"):
                _kind(spec, list(LANGUAGES), "better")
                if key in code.functions:
                    function = partial(code.functions[key], **code.arguments(key, spec))
                    self.measures[name] = function, spec.get("better")

    def bind(self, entry: Entry) -> Entry:
        """The entry with the study's estimators in the place of their names."""
        options = dict(entry.options)
        with about(entry.where):
            for key in options.keys() & {"estimator", "estimators"}:
                options[key] = self._found(options[key])
            given, reference = entry.options.get("estimators"), options.get("reference")
            is_list = isinstance(reference, str) and not isinstance(given, Mapping)
            if is_list and reference not in as_list(given):
                options["estimators"] = [self._find(reference), *as_list(options["estimators"])]
            if "measures" in options:
                names = map(str, as_list(options["measures"]))
                options["measures"] = {name: self.measures.get(name, name) for name in names}
        return replace(entry, options=options)

    def _found(self, given: Any) -> Any:
        """From one name, a list of them, or a table that renames them."""
        if isinstance(given, Mapping):
            return {key: self._find(name) for key, name in given.items()}
        return (
            list(map(self._find, given)) if isinstance(given, (list, tuple)) else self._find(given)
        )

    def _find(self, name: Any) -> Any:
        known = dict.fromkeys([*self.specs, *methods.names(), *SELECTORS])
        if (name := choice(name, "estimator", list(known))) not in self.loaded:
            return name
        # A function is tried once for the whole study, and may fail on some of its models.
        return self._tried.get(name) or self.loaded[name].calling(forgiven=True)

    def try_out(self, plan: list[Entry], bank: ModelBank) -> None:
        """Call each function on a sample of the study's, and on others only while it fails."""
        for name, estimator in self.loaded.items():
            using = [e for e in plan if e.model and not e.is_scan and name in e.estimators]
            sources = []
            for entry in using:
                model, used = bank[entry.model or ""], bank.used(entry.model)
                if "n" in entry.options:
                    sources += [
                        as_source(model, n) for n in sample_sizes(entry.options["n"], model)
                    ]
                else:
                    sources.append(
                        as_source(used[0] if bank.grows(entry.model or "") else model, 100)
                    )
            sources.sort(key=lambda source: (source.model.p >= source.n, source.model.p * source.n))
            if sources:
                signed = estimator.calling(signed=any(entry.check.signed for entry in using))
                with about(f"estimator {name!r} failed on every sample that was tried"):
                    self._tried[name] = tried(signed, sources, strict=True).calling(signed=False)
