"""R functions as Python callables, so that they can serve as estimators, penalties and models."""

import inspect
import re
import threading
import uuid
from keyword import iskeyword
from pathlib import Path
from typing import Any

import numpy as np

from nbsel._errors import InputError
from nbsel.rbridge._process import RError
from nbsel.rbridge._session import call, current_host
from nbsel.rbridge._values import as_fit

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


class RFunction:
    """The function `name` that the R code `source` defines.

    Its signature has the parameters that have no default in R, and `rng`, from which R's generator
    is seeded for the call. So a result depends neither on the order of calls nor on the session.
    With a `key` and no source, it is a function that the R package holds for the present task.
    """

    def __init__(self, source: str | None, name: str, key: str | None = None) -> None:
        self.source, self.__name__, self._key = source, name, key or uuid.uuid4().hex
        self._host = current_host()  # the function may itself call nbsel, which adds another
        found = self._ask(None)
        if "error" in found:
            raise InputError(f"the R code of {name} cannot be used: {found['error']}")
        self._seeded = "rng" in found["required"]
        required = [name for name in found["required"] if name != "rng"]
        # An R name need not be a Python name. Such a parameter can only be the data.
        names = [
            name if name.isidentifier() and not iskeyword(name) else f"_{i}"
            for i, name in enumerate(required)
        ]
        kind = inspect.Parameter
        parameters = [kind(name, kind.POSITIONAL_OR_KEYWORD) for name in names]
        more = [kind("rng", kind.KEYWORD_ONLY, default=None), kind("_more", kind.VAR_KEYWORD)]
        self.__signature__ = inspect.Signature([*parameters, *more])

    def _ask(self, given: dict[str, Any] | None) -> dict[str, Any]:
        # The source goes along each time: R may have crashed since, or be on another machine.
        about = {"source": self.source, "name": self.__name__, "key": self._key}
        return call(_CODE, about | {"given": given}, host=self._host)

    def __call__(self, *args: Any, rng: np.random.Generator | None = None, **named: Any) -> Any:
        seed = None if rng is None else int(rng.integers(2**31))
        if self._seeded:
            named["rng"] = seed
        # R's integers overflow at 2^31, which n * p soon passes.
        unnamed = {i: _double(value) for i, value in enumerate(args)}
        named = {name: _double(value) for name, value in named.items()}
        found = self._ask({"unnamed": unnamed, "named": named, "seed": seed})
        if "error" in found:
            raise RError(f"the R function {self.__name__} failed: {found['error']}")
        _thread.seconds = seconds_in_r() + found["seconds"]
        return as_fit(found["value"]) if found["is_fit"] else found["value"]

    def versions(self) -> dict[str, str]:
        """The versions of R, and of the packages that the source names."""
        names = {a or b for a, b in re.findall(_PACKAGE, self.source or "")} - {"base"}
        return call(_VERSIONS, {"names": sorted(names)})


def _double(value: Any) -> Any:
    return float(value) if type(value) is int or isinstance(value, np.integer) else value
