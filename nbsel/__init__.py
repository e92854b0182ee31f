"""Meinshausen-Bühlmann neighbourhood selection: certified fits, audits and simulation checks.

With data, start from `fit` or `select`, and ask `audit` whether to trust the graph. With a known
covariance matrix, start from `GaussianModel`. The simulations are in `nbsel.validation`.
"""

# ruff: noqa: F401
from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from nbsel import _moved  # which lets old pickles find their classes
from nbsel._errors import InputError, NbselWarning

if TYPE_CHECKING:
    from nbsel import models, rbridge, validation
    from nbsel.data_audit._audit import audit
    from nbsel.data_audit._result import DataAudit
    from nbsel.estimate._estimator import NeighborhoodSelection
    from nbsel.estimate._fit import fit, fit_path
    from nbsel.estimate._node_path import NeighborhoodPath, neighborhood_path
    from nbsel.estimate._penalty import level_penalty
    from nbsel.estimate._problem import correlation_matrix
    from nbsel.estimate._refit import PrecisionFit, refit
    from nbsel.estimate._result import GraphFit, GraphPath
    from nbsel.estimate.inference._edge_tests import EdgeTests, edge_tests
    from nbsel.io import read
    from nbsel.models import GaussianModel
    from nbsel.selection._result import Selection
    from nbsel.selection._select import select

__version__ = "0.4.0"

# Names load on first use, so that `nbsel --help` does not wait for NumPy and the compiler.
_HOMES = {
    "fit": "estimate._fit",
    "fit_path": "estimate._fit",
    "neighborhood_path": "estimate._node_path",
    "NeighborhoodPath": "estimate._node_path",
    "level_penalty": "estimate._penalty",
    "GraphFit": "estimate._result",
    "GraphPath": "estimate._result",
    "correlation_matrix": "estimate._problem",
    "select": "selection._select",
    "Selection": "selection._result",
    "refit": "estimate._refit",
    "PrecisionFit": "estimate._refit",
    "edge_tests": "estimate.inference._edge_tests",
    "EdgeTests": "estimate.inference._edge_tests",
    "audit": "data_audit._audit",
    "DataAudit": "data_audit._result",
    "NeighborhoodSelection": "estimate._estimator",
    "read": "io",
    "GaussianModel": "models",
}
_ROOMS = ("models", "rbridge", "validation")

__all__ = sorted([*_HOMES, *_ROOMS, "InputError", "NbselWarning"])


def __getattr__(name: str) -> Any:
    if name in _ROOMS:
        return _import_module(f"nbsel.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'nbsel' has no attribute {name!r}")
    globals()[name] = value = getattr(_import_module(f"nbsel.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
