"""R functions as Python callables, to serve as estimators, measures, penalties and generators."""

import inspect
import re
import threading
import uuid
from keyword import iskeyword
from pathlib import Path
from typing import Any

import numpy as np

from nbsel._errors import InputError
from nbsel.models import GaussianModel
from nbsel.rbridge._process import RError
from nbsel.rbridge._session import call, current_host
from nbsel.rbridge._values import Attributed, as_fit

_CODE = Path(__file__).with_name("_functions.R").read_text("utf-8")
_PACKAGE = r"""([A-Za-z][\w.]*)::|\b(?:library|require)\(\s*["']?([\w.]+)"""
_VERSIONS = """
found <- Filter(function(name) nzchar(system.file(package = name)), names)
c(list(R = format(getRversion())),
  stats::setNames(lapply(found, utils::packageDescription, fields = "Version"), found))
"""
_thread = threading.local()


def seconds_in_r() -> float:
    """The processor time that R functions have taken for this thread, which Python cannot see."""
    return getattr(_thread, "seconds", 0.0)


class _NoGraphError(InputError):
    malformed = True  # a simulation takes it for a result of the wrong form, and not for a failure


class RFunction:
    """The function `name` that the R code `source` defines.

    Its signature has R's parameters, with `...` as further keywords, and always `rng`, from which
    R's generator is seeded for the call. So a result depends neither on the order of calls nor on
    the session. If it `takes_names`, a simulation tells it the `_variables` of each sample, and the
    matrices that it gets carry those.
    With a `key` and no source, it is a function that the R package holds for the present task.
    """

    takes_names = True

    def __init__(self, source: str | None, name: str, key: str | None = None) -> None:
        self.source, self.__name__, self._key = source, name, key or uuid.uuid4().hex
        self._host = current_host()  # the function may itself call nbsel, which adds another
        found = self._ask(None)
        if "error" in found:
            raise InputError(f"the R code of {name} cannot be used: {found['error']}")
        self._seeded = "rng" in found["required"]
        self.__signature__ = _signature(found["required"], found["optional"], found["open"])

    def _ask(self, given: dict[str, Any] | None) -> dict[str, Any]:
        # The source goes along each time: R may have crashed since, or be on another machine.
        about = {"source": self.source, "name": self.__name__, "key": self._key}
        return call(_CODE, about | {"given": given}, host=self._host)

    def __call__(
        self,
        *args: Any,
        rng: np.random.Generator | None = None,
        _variables: tuple[str, ...] = (),
        _is_measure: bool = False,
        **named: Any,
    ) -> Any:
        seed = None if rng is None else int(rng.integers(2**31))
        if self._seeded:
            named["rng"] = seed
        # R's integers overflow at 2^31, which n * p soon passes.
        unnamed = {i: _double(value) for i, value in enumerate(args)}
        named = {name: _double(value) for name, value in named.items()}
        if names := list(_variables):
            square = {"dimnames": [names, names]}
            if _is_measure:
                unnamed = {i: Attributed(matrix, square) for i, matrix in unnamed.items()}
            elif "cov" in named:
                named["cov"] = Attributed(named["cov"], square)
            else:
                unnamed[0] = Attributed(unnamed[0], {"dimnames": [None, names]})
        is_estimator = bool(names) and not _is_measure
        given = {"unnamed": unnamed, "named": named, "seed": seed, "is_estimator": is_estimator}
        found = self._ask(given)
        if "no_graph" in found:
            raise _NoGraphError(f"the R function {self.__name__} returned {found['no_graph']}")
        if "error" in found:
            raise RError(f"the R function {self.__name__} failed: {found['error']}")
        _thread.seconds = seconds_in_r() + found["seconds"]
        return as_fit(found["value"]) if found["is_fit"] else _with_models(found["value"])

    def versions(self) -> dict[str, str]:
        """The versions of R, and of the packages that the source names."""
        names = {a or b for a, b in re.findall(_PACKAGE, self.source or "")} - {"base"}
        return call(_VERSIONS, {"names": sorted(names)})


def _signature(required: list[str], optional: list[str], is_open: bool) -> inspect.Signature:
    kind = inspect.Parameter
    defaults = dict.fromkeys(required, kind.empty) | dict.fromkeys(optional)
    rng = kind("rng", kind.KEYWORD_ONLY, default=defaults.pop("rng", None))
    # An R name need not be a Python name, and nbsel looks for no parameter that is not.
    parameters = [
        kind(name if is_python else f"_{i}", kind.POSITIONAL_OR_KEYWORD, default=default)
        for i, (name, default) in enumerate(defaults.items())
        for is_python in [name.isidentifier() and not iskeyword(name)]
    ]
    return inspect.Signature(
        [*parameters, rng, *([kind("_more", kind.VAR_KEYWORD)] if is_open else [])]
    )


def _with_models(value: Any) -> Any:
    """With each model of the R package, as `_functions.R` marks them, made again."""
    if isinstance(value, list):
        return [*map(_with_models, value)]
    if not isinstance(value, dict):
        return value
    if "nbsel_model" not in value:
        return {key: _with_models(item) for key, item in value.items()}
    model = GaussianModel.from_precision(
        value["nbsel_model"], cut=0, names=list(value["names"]), label=value["label"]
    )
    return model.observed(**value["observed"]) if "observed" in value else model


def _double(value: Any) -> Any:
    return float(value) if type(value) is int or isinstance(value, np.integer) else value
