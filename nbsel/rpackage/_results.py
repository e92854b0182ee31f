"""Results as plain R data, which outlives the session in an .rds file.

Every public field and property crosses under its own name, so a new one needs no code here.
"""

import inspect
from dataclasses import fields, is_dataclass
from functools import cached_property, singledispatch
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel._errors import InputError, collecting
from nbsel.data_audit._result import DataAudit
from nbsel.estimate._node_path import NeighborhoodPath
from nbsel.estimate._result import GraphFit
from nbsel.models import Audit, GaussianModel, ObservedModel
from nbsel.rbridge import CrossCheck
from nbsel.rbridge._result import all_fits
from nbsel.rbridge._values import Attributed, NamedSparse
from nbsel.report._summarized import Summarized, document_of
from nbsel.report._text import as_text
from nbsel.rpackage._spelling import CLASSES
from nbsel.study.records._record import record_text
from nbsel.validation import SampleSize, StudyResult

_TABLES = ("edges", "components", "events")  # methods in Python, and fields in R
_PROSE = ("notes", "problems", "findings", "answer", "reason", "corrections")
_LOGICAL = ("recovers",)  # columns that hold only None would pass for text
LARGEST_DENSE = 5000  # variables; each dense matrix then takes 200 MB, on both sides
_NA = np.array([0x7FF80000000007A2], np.uint64).view(float)  # R's own kind of NaN


def _matrix(values: Any, rows: Any, columns: Any) -> Attributed:
    sides = [None if side is None else np.array(list(side), object) for side in (rows, columns)]
    return Attributed(np.asarray(values), {"dimnames": sides})


def _by_variable(value: Any, names: tuple[str, ...]) -> Any:
    """A vector or a square matrix over the variables, with their names."""
    if sparse.issparse(value):
        return NamedSparse(value, names)
    if isinstance(value, np.ndarray) and value.shape == (len(names),) * 2:
        return _matrix(value, names, names)
    if isinstance(value, np.ndarray) and value.shape == (len(names),):
        return pd.Series(value, names)
    return value


def _public(result: Any, *left_out: str) -> dict[str, Any]:
    names = [field.name for field in fields(result)] if is_dataclass(result) else []
    kinds = inspect.getmembers(type(result), lambda m: isinstance(m, (property, cached_property)))
    names += [name for name, _ in kinds]
    found = {
        n: getattr(result, n) for n in names if n[0] != "_" and n not in (*left_out, "internal")
    }
    tables = (name for name in _TABLES if name not in left_out)
    found |= {n: method() for n in tables if callable(method := getattr(result, n, None))}
    if found.get("predicted", "") is None:  # so that `x$predicted == "holds"` is NA, and not empty
        found["predicted"] = np.array([None], object)
    return found


@singledispatch
def _content(result: Any) -> dict[str, Any]:
    return _public(result)


@_content.register
def _(fit: GraphFit) -> dict[str, Any]:
    found = _public(fit, *(["components"] if fit.nodes else []))
    found = {name: _by_variable(value, fit.names) for name, value in found.items()}
    for name in ("lam", "kkt", "unique") if fit.nodes else ():
        found[name] = _by_variable(found[name], fit.nodes)
    return found | {"nodes": np.array(fit.nodes, object)}


@_content.register
def _(path: NeighborhoodPath) -> dict[str, Any]:
    return _public(path) | {"coef": _matrix(path.coef, None, path.names)}


@_content.register
def _(model: GaussianModel) -> dict[str, Any]:
    if model.p <= LARGEST_DENSE:
        found = _public(model, "cut", "positions")
    else:
        found = _public(model, "cut", "positions", "covariance", "correlation", "precision")
        found["precision"] = model.internal.own.precision
    named = {name: _by_variable(value, model.names) for name, value in found.items()}
    return named | {"cut": model.cut and _public(model.cut), "positions": model.positions}


@_content.register
def _(seen: ObservedModel) -> dict[str, Any]:
    """R adds the model and the transform as it was given them."""
    ways = {name: way for name, way in seen.ways.items() if not callable(way)}
    found = _public(seen, "model", *(["truth"] if not seen.hidden else []))
    return found | {"ways": ways, "hidden": np.array(seen.hidden, object)}


@_content.register
def _(check: CrossCheck) -> dict[str, Any]:
    return _public(check) | {"fits": all_fits(check)}


@_content.register
def _(audit: Audit) -> dict[str, Any]:
    """R's list cannot wait to be asked for the conditions, so `nb_audit` says if it wants them."""
    return _public(audit, "conditions")


@_content.register
def _(size: SampleSize) -> dict[str, Any]:
    found = _public(size)
    figures = ("n", "lower", "upper", "lam", "least")
    return found | {name: _NA if found[name] is None else float(found[name]) for name in figures}


@_content.register
def _(study: StudyResult) -> dict[str, Any]:
    return _public(study) | {
        "record": record_text(study.record),
        "expected": np.array(study.expected, object),
    }


def for_r(value: Any, **more: Any) -> Any:
    """`value` as R is to hold it, with `more` fields."""
    if isinstance(value, Summarized):
        content = _content(value) | more
        document = document_of(value, isinstance(value, Audit))
        content = {"text": as_text(document), "opening": as_text(document[:1])} | content
        for key in content.keys() & _PROSE:
            passages = [content[key]] if isinstance(content[key], str) else content[key]
            content[key] = np.array(list(passages), object)
        kinds = [CLASSES[kind.__name__] for kind in type(value).__mro__ if kind.__name__ in CLASSES]
        return Attributed(for_r(content), {"class": [*kinds, "nb_result"]})
    if isinstance(value, pd.DataFrame) and len(value) and value.index.equals(value.columns):
        return _matrix(value, value.index, value.columns)
    if isinstance(value, pd.DataFrame):
        return value.astype(
            {name: "boolean" for name in _LOGICAL if name in value and value[name].dtype == object}
        )
    if isinstance(value, dict):
        return {key: for_r(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)) and value and not isinstance(value[0], str):
        return [for_r(item) for item in value]
    if is_dataclass(value) and not isinstance(value, (Attributed, NamedSparse)):
        return for_r(_public(value))
    return value


@_content.register
def audit_content(audit: DataAudit) -> dict[str, Any]:
    """R's list cannot wait to be asked for the model, so it is made now, if there is one."""
    found = _public(audit, "model")
    try:
        with collecting():  # the verdict is beside it, and the model may never be used
            found["model"] = audit.model
    except InputError as error:
        found |= {"model": None, "notes": (*audit.notes, f"No model: {error}.")}
    figures = ("rows_needed", "rows_for_pairs", "lam")
    found |= {name: _NA if found[name] is None else float(found[name]) for name in figures}
    return found | {"reason": [audit.reason]}
