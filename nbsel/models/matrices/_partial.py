"""Partial correlations as people hold them: a matrix, or a list of weighted edges."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, counted, warn
from nbsel._graphs import component_labels, listed_pairs
from nbsel._inputs import as_sparse, as_square, node_index, variable_names
from nbsel.models.matrices._sparse import mirrored, symmetric
from nbsel.population import least_eigenvalue

WHAT = "the matrix of partial correlations"
_Named = tuple[sparse.csr_array, tuple[str, ...]]


def _as_partial() -> str:
    return f"if it holds partial correlations, use {hints.function('from_partial_correlations')}"


def _as_other() -> str:
    return f"{_as_partial()}; if it is the inverse covariance, {hints.function('from_precision')}"


def as_links(given: Any, names: Sequence[str] | None) -> _Named:
    """The partial correlations as a symmetric matrix with a zero diagonal, and their names."""
    if (rows := _triples(given)) is not None:
        return _from_list(rows, names)
    values, labels = as_sparse(given) or as_square(given, WHAT)
    labels = labels if names is None else variable_names(names, len(labels))
    matrix = sparse.csr_array(values)
    diagonal, identity = matrix.diagonal(), sparse.eye_array(*matrix.shape, format="csr")
    first = 1.0 if abs(diagonal[:1] - 1).max(initial=0.0) < 1e-6 else 0.0
    if len(odd := np.flatnonzero(~(abs(diagonal - first) < 1e-6))):
        raise InputError(
            f"{WHAT} must have 0 all along its diagonal, or 1; it has {diagonal[odd[0]]:g} for"
            f" {labels[odd[0]]!r}. For an inverse covariance, use"
            f" {hints.function('from_precision')}"
        )
    off = matrix - sparse.diags_array(diagonal, shape=matrix.shape)
    return symmetric(sparse.csr_array(off + identity), labels, WHAT) - identity, labels


def _triples(given: Any) -> list[tuple[Any, ...]] | None:
    """The from, to and weight of each edge. None if `given` is no list of edges."""
    if isinstance(given, pd.DataFrame):
        if (pairs := listed_pairs(given)) is None:
            return None
        weights = [column for column in given if str(column).lower() == "weight"]
        if not weights and given.shape[1] != 3:
            raise InputError("a list of edges needs their partial correlations, in a column weight")
        column = given[weights[0]] if weights else given.iloc[:, 2]
        return [(*pair, weight) for pair, weight in zip(pairs, column, strict=True)]
    if not isinstance(given, (list, tuple)) or not given:
        return None
    if not all(isinstance(row, (list, tuple)) and len(row) == 3 for row in given):
        return None
    numbers = all(isinstance(value, Real) for row in given for value in row)
    if len(given) == 3 and numbers and not all(a != b and a % 1 == b % 1 == 0 for a, b, _ in given):
        return None  # a 3 x 3 matrix
    return [tuple(row) for row in given]


def _from_list(rows: list[tuple[Any, ...]], names: Sequence[str] | None) -> _Named:
    ends = [end for row in rows for end in row[:2]]
    for at, end in enumerate(ends):
        if not isinstance(end, (str, Integral)) or end == "":
            raise InputError(f"edge {at // 2 + 1} of the list has {end!r} where a name should be")
    if names is None:
        ends = [str(end) for end in ends]
        names = list(dict.fromkeys(ends))
        names = sorted(names, key=int) if all(name.isdecimal() for name in names) else names
    labels = variable_names(names, len(names))
    place = {name: a for a, name in enumerate(labels)}
    nodes = [place[end] if end in place else node_index(end, labels) for end in ends]
    weights: dict[tuple[int, int], float] = {}
    for a, b, (_, _, weight) in zip(nodes[::2], nodes[1::2], rows, strict=True):
        if a == b and weight in (0, 1):
            continue
        pair = f"{labels[a]!r} and {labels[b]!r}"
        if a == b or not isinstance(weight, Real) or not abs(float(weight)) < 1:
            raise InputError(
                f"the list gives {pair} the weight {weight!r}; a partial correlation is a number"
                " between -1 and 1, and joins two variables"
            )
        first = weights.setdefault((min(a, b), max(a, b)), float(weight))
        if abs(first - float(weight)) > 1e-9:
            raise InputError(f"the list gives {pair} two weights, {first!r} and {weight!r}")
    sources, targets = np.array(list(weights), np.intp).reshape(-1, 2).T
    return mirrored(len(labels), sources, targets, list(weights.values())), labels


def refuse_too_strong(links: sparse.csr_array) -> None:
    """Say so if no distribution has these partial correlations."""
    if (largest := -least_eigenvalue(-links)) > 1 - 1e-9:
        raise InputError(
            "no Gaussian distribution has these partial correlations: together they are too strong."
            f" With a zero diagonal their largest eigenvalue is {largest:.4g}; it must be under 1"
        ) from None


def refuse_other_forms(given: Any, what: str) -> None:
    """Name the option for a list of edges, or for a matrix with a zero diagonal."""
    if isinstance(given, pd.DataFrame) and listed_pairs(given) is not None:
        raise InputError(f"{what} is a list of pairs, not a matrix; {_as_partial()}")
    values, names = as_sparse(given) or as_square(given, what)
    if len(names) > 1 and not values.diagonal().any():
        raise InputError(
            f"{what} has a zero diagonal; {_as_partial()}. A covariance matrix, or its inverse"
            f" ({hints.function('from_precision')}), has a positive one"
        )


def _zeros(cov: np.ndarray) -> tuple[int, bool]:
    """The pairs that are not zero, and whether many zeros lie within components."""
    sizes = np.bincount(component_labels(sparse.csr_array(cov != 0)))
    pairs, within = (np.count_nonzero(cov) - len(cov)) // 2, (sizes * (sizes - 1)).sum() // 2
    return int(pairs), within - pairs >= max(2, within / 5)


def hint_if_sparse(cov: np.ndarray) -> str:
    """The end of an error about a covariance matrix that may be something else."""
    return f". It has many zeros: {_as_other()}" if _zeros(cov)[1] else ""


def warn_if_sparse(cov: np.ndarray, edges: int) -> None:
    """A covariance matrix is seldom sparser than its inverse."""
    pairs, many = _zeros(cov)
    if many and edges >= pairs:
        warn(
            f"the matrix was read as a covariance matrix, but it is sparse and its inverse is not:"
            f" only {counted(pairs, 'pair')} are correlated, and its graph has {edges:,} edges."
            f" I{_as_other()[1:]}."
        )
