"""A graph in any of its usual forms, as an adjacency matrix over known variables."""

from collections.abc import Set
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, listed, warn
from nbsel._graphs import listed_pairs
from nbsel._inputs import SOLVER_ERROR, by_variable, node_index, unwrapped

_FLOAT_ERROR = 1e-12  # of a partial correlation, which the inverse of a matrix has for a zero
# Our tables that list more than edges: the column that tells, its values at edges, and another.
_NOT_ALL_EDGES = (
    ("significant", [True], "estimate"),
    ("kind", ["supported", "missed"], "estimate"),
    ("selected", [True], "frequency"),
)


def given_graph(graph: Any, names: tuple[str, ...], nodes: tuple[str, ...] = ()) -> np.ndarray:
    """From a result, a NetworkX graph, a list of pairs, or a matrix whose zeros are the non-edges.

    With `nodes`, only their edges need be known.
    """
    p, graph = len(names), chosen_fit(unwrapped(graph))
    if callable(getattr(graph, "edges", None)):
        graph = _pairs_of(graph, names, nodes)
    elif isinstance(graph, pd.DataFrame) and listed_pairs(graph) is not None:
        graph = _from_one(listed_pairs(edge_rows(graph)) or [], names)
    elif isinstance(graph, Set):  # such as the edges of a NetworkX graph
        graph = list(graph)
    elif isinstance(graph, (pd.DataFrame, np.ndarray)) and graph.shape[1:] == (2,) and p > 2:
        graph = np.asarray(graph).tolist()
    if isinstance(graph, (list, tuple)) and _are_pairs(graph, p):
        keep = np.zeros((p, p), bool)
        for pair in graph:
            a, b = (node_index(node, names) for node in pair)
            keep[a, b] = keep[b, a] = True
        _warn_if_also_names({node for pair in graph for node in pair}, names)
    else:
        keep = _not_zero(graph, names)
    np.fill_diagonal(keep, False)
    return keep


def chosen_fit(graph: Any) -> Any:
    """The fit that a `Selection` chose. Anything else is returned as it is."""
    return graph.fit if hasattr(graph, "criterion") else graph


def covariates_of(graph: Any) -> tuple[str, ...]:
    """Those for which a result of ours was adjusted. Any other graph has none."""
    own = getattr(chosen_fit(graph), "adjust", ())
    return own if isinstance(own, tuple) else ()  # a table may have a column of that name


def _are_pairs(rows: Any, p: int) -> bool:
    """Two variables have one pair at most, so two rows of numbers are then their matrix."""
    if not all(np.shape(row) == (2,) for row in rows):
        return False
    return not (p == len(rows) == 2 and np.asarray(rows).dtype.kind in "biuf")


def check_variables(own: tuple[str, ...], names: tuple[str, ...]) -> None:
    """Refuse data whose `names` are not a result's `own`, in any order."""
    if set(own) != set(names):
        raise InputError(
            f"the data must have the variables of the graph: {listed(own)}; it has {listed(names)}"
        )


def edge_rows(table: pd.DataFrame) -> pd.DataFrame:
    """A table of pairs without those of weight 0. One that has other non-edges is refused."""
    for column, edges, beside in _NOT_ALL_EDGES:
        if {column, beside} <= set(table) and not table[column].isin(edges).all():
            raise InputError(
                f"graph is a table of pairs, and by its column {column!r} some are no edges;"
                " give the result itself, or only the rows that are edges"
            )
    return table[table["weight"] != 0] if "weight" in table else table


def _warn_if_also_names(ends: set[Any], names: tuple[str, ...]) -> None:
    numbers = [end for end in ends if not isinstance(end, str)]
    if {*map(str, numbers)} <= set(names) and any(names[end] != str(end) for end in numbers):
        warn(
            "the numbers in graph were taken as positions, but they are also the names of other"
            " variables; to mean those, give them as text"
        )


def _pairs_of(graph: Any, names: tuple[str, ...], nodes: tuple[str, ...]) -> list[Any]:
    """The edges of a NetworkX graph, or of one of our results."""
    if hasattr(graph, "is_directed"):
        # Whole numbers are positions, unless the variables have them as their names.
        end = str if set(map(str, graph.nodes)) <= set(names) else lambda node: node
        for node in graph.nodes:
            node_index(end(node), names)
        return [(end(a), end(b)) for a, b in graph.edges()]
    own = getattr(getattr(graph, "graph", graph), "names", None)
    if own is None:
        raise InputError(f"graph must be one graph; got {hints.noun(f'a {type(graph).__name__}')}")
    check_variables(own, names)
    fitted = getattr(graph, "nodes", ())
    if fitted and not (nodes and set(nodes) <= set(fitted)):
        raise InputError(
            f"graph has only the edges of {listed(fitted)}, so it says nothing of the other pairs;"
            f" make it again without {hints.name('nodes')}"
        )
    edges = graph.edges()
    return list(zip(edges["source"], edges["target"], strict=True))


def _from_one(pairs: list[tuple[Any, Any]], names: tuple[str, ...]) -> list[tuple[Any, Any]]:
    """The pairs of a table. Numbers as text are from a file, which counts from 1."""
    ends, p = {end for pair in pairs for end in pair}, len(names)
    if ends <= set(names) or not all(isinstance(end, str) and end.isdecimal() for end in ends):
        return pairs
    if outside := [end for end in ends if not 1 <= int(end) <= p]:
        raise InputError(f"graph must number its nodes from 1 to {p}; it has {min(outside)}")
    return [(int(a) - 1, int(b) - 1) for a, b in pairs]


def _not_zero(matrix: Any, names: tuple[str, ...]) -> np.ndarray:
    """The edges of an adjacency, weight or precision matrix."""
    if not (sparse.issparse(matrix) or isinstance(matrix, (list, tuple)) or np.ndim(matrix) == 2):
        raise InputError(
            "graph must be a fit, a selection, a matrix or a list of pairs; got"
            f" {hints.noun(f'a {type(matrix).__name__}')}"
        )
    size, p = np.abs(by_variable(matrix, names, "graph")), len(names)
    if np.isfinite(size).all() and (root := np.sqrt(np.diag(size))).all():
        size = size / root / root[:, None]
        # A solver may leave a trace of an edge on one side of a precision matrix.
        size[(size <= _FLOAT_ERROR) | ((size <= SOLVER_ERROR) & (size.T == 0))] = 0
    elif np.isfinite(size).all():
        size[size <= _FLOAT_ERROR * size.max()] = 0
    keep = size != 0
    if np.isnan(size).any() or (keep != keep.T).any():
        raise InputError(f"graph must be a symmetric {p} x {p} matrix, or a list of pairs")
    return keep
