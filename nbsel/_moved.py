"""Where the classes and functions that released pickles name have moved to."""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From the module that a pickle names, to the one that now has what it asks for.
_MODULES = {
    "assess._result": "data_audit._result",
    "checks._expected_edges": "planning._expected_edges",
    "checks.shared.result": "checks._result",
    "checks.shared.size_result": "planning._result",
    "estimate._inference": "estimate.inference._edge_tests",
    "estimate._recipe": "estimate.correlation._recipe",
    "models._audit": "theory._audit",
    "models._recovery": "theory._recovery",
    "models._rounding": "population._rounding",
    "models._stability": "population",
    "simulate.estimator": "study.compat._pickles",
    "simulate.functions": "simulate._functions",
    "simulate.penalties": "simulate._penalties",
    "study.result": "study._result",
    "study.verify": "study.records._verify",
    "validation._claims._expected_edges": "study.compat._pickles",
    "validation._claims._sample_size": "study.compat._pickles",
    "validation._result": "study.compat._pickles",
    "validation._studies.run": "study._result",
    "validation._studies.verify": "study.records._verify",
}
_FOLDERS = ("assess", "checks.shared", "validation._claims", "validation._studies")


class _Forwarder:
    """Python asks this last, for a module that is not on disk."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "nbsel" or old not in (*_MODULES, *_FOLDERS):
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := _MODULES.get(module.__name__.partition(".")[2]):
            vars(module)["__getattr__"] = partial(getattr, import_module(f"nbsel.{new}"))


sys.meta_path.append(_Forwarder())
