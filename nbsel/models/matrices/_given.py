"""From a user's matrix, in each form that it may take, to the parts of a model."""

import os
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from nbsel._errors import InputError
from nbsel._inputs import as_sparse, as_symmetric, refusal, variable_names
from nbsel._resources import require_memory
from nbsel.models.matrices import _partial
from nbsel.models.matrices._sparse import checked, symmetric, without_noise
from nbsel.models.matrices._structure import find_structure, invert
from nbsel.population import SMALL, Population
from nbsel.population._rounding import EdgeCut


class ModelParts(NamedTuple):
    """The arguments of `GaussianModel`, in their order."""

    covariance: np.ndarray | None
    precision: np.ndarray | Population
    names: tuple[str, ...]
    label: str
    cut: EdgeCut


def as_label(label: Any) -> str:
    """What a model is called. A number or a path will do."""
    if isinstance(label, bool) or not isinstance(label, (str, Real, os.PathLike)):
        raise refusal("label", "be text", label)
    return str(label)


def _dense(matrix: Any, names: Any, what: str) -> tuple[np.ndarray, tuple[str, ...]]:
    if found := as_sparse(matrix):
        remedy = "only a precision matrix or partial correlations, as they stand, can stay sparse"
        require_memory(64.0 * len(found[1]) ** 2, f"{what} made dense", remedy)
    values, labels = as_symmetric(matrix, what)
    return values, labels if names is None else variable_names(names, len(values))


def of_covariance(sigma: Any, names: Any, cut: float | None, graph: Any, label: str) -> ModelParts:
    what, label = "the covariance matrix", as_label(label)
    _partial.refuse_other_forms(sigma, what)
    given, labels = _dense(sigma, names, what)
    try:
        precision = invert(given, labels, what)
    except InputError as error:
        raise InputError(f"{error}{_partial.hint_if_sparse(given)}") from None
    cov, precision, report = find_structure(given, precision, labels, cut, graph, True)
    if graph is None:
        _partial.warn_if_sparse(given, (int(np.count_nonzero(precision)) - len(labels)) // 2)
    return ModelParts(cov, precision, labels, label, report)


def of_precision(
    precision: Any, names: Any, cut: float | None, graph: Any, label: str
) -> ModelParts:
    what, label = "the precision matrix", as_label(label)
    _partial.refuse_other_forms(precision, what)
    if (found := as_sparse(precision)) and len(found[1]) > SMALL and cut is graph is None:
        labels = found[1] if names is None else variable_names(names, len(found[1]))
        entries, report = without_noise(symmetric(found[0], labels, what))
        return ModelParts(None, checked(entries, labels), labels, label, report)
    values, labels = _dense(precision, names, what)
    cov = invert(values, labels, what)
    cov, values, report = find_structure(cov, values, labels, cut, graph, False)
    return ModelParts(cov, values, labels, label, report)


def of_predictors(sigma: Any, names: Any) -> tuple[Population, tuple[str, ...]]:
    what = "the covariance matrix of the predictors"
    _partial.refuse_other_forms(sigma, what)
    cov, labels = _dense(sigma, names, what)
    return Population(invert(cov, labels, what), cov.copy()), labels
