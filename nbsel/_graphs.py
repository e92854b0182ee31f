"""Questions about a graph held as a sparse adjacency matrix, for estimated and true ones alike."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse


def by_rule(forth: Any, back: Any, rule: str | None) -> Any:
    """Eq. (7) or (8): edges from what their two ends chose, as marks or sizes, dense or sparse."""
    if sparse.issparse(forth):
        return sparse.csr_array(forth.minimum(back) if rule == "and" else forth.maximum(back))
    return (np.minimum if rule == "and" else np.maximum)(forth, back)


def in_place(rows: sparse.csr_array, nodes: np.ndarray | None) -> sparse.csr_array:
    """The rows of some increasing `nodes`, in a square matrix whose other rows are empty."""
    if nodes is None:
        return rows
    p = rows.shape[1]
    starts = rows.indptr[np.searchsorted(nodes, np.arange(p + 1))]
    return sparse.csr_array((rows.data, rows.indices, starts), (p, p))


def seconded(coef: sparse.csr_array, nodes: np.ndarray | None) -> sparse.csr_array:
    """A square `coef` in which every other variable returns the choices of `nodes`.

    So under either rule, the one regression that was fitted decides on such a pair.
    """
    if nodes is None:
        return coef
    others = np.setdiff1d(np.arange(coef.shape[0]), nodes)
    return sparse.csr_array(coef + in_place(sparse.csr_array(coef.T)[others], others))


def pair_count(p: int, nodes: Any = None) -> int:
    """The number of pairs that have an end among `nodes`, or of all pairs."""
    return math.comb(p, 2) - (0 if nodes is None else math.comb(p - len(nodes), 2))


def judged_pairs(p: int, nodes: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """Their ends, the smaller first, in lexicographic order."""
    if nodes is None:
        return np.triu_indices(p, 1)
    is_judged = np.isin(np.arange(p), nodes)
    return np.nonzero(np.triu(is_judged[:, None] | is_judged, 1))


def component_labels(adjacency: sparse.csr_array) -> np.ndarray:
    """For each node, the number of its connectivity component."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(adjacency, directed=False)[1]


def named_components(adjacency: sparse.csr_array, names: Sequence[str]) -> list[list[str]]:
    """The components as lists of names, the largest first."""
    groups: dict[int, list[str]] = {}
    for label, name in zip(component_labels(adjacency), names, strict=True):
        groups.setdefault(label, []).append(name)
    return sorted(groups.values(), key=len, reverse=True)


def edge_list(adjacency: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The ends of each edge, the smaller first, in lexicographic order."""
    a, b = adjacency.nonzero()
    a, b = a[a < b], b[a < b]
    order = np.lexsort((b, a))
    return a[order], b[order]


def edge_table(
    names: Sequence[str], a: np.ndarray, b: np.ndarray, weight: np.ndarray, **more: np.ndarray
) -> pd.DataFrame:
    """A row per edge from `a` to `b`: source, target, sign, weight, and any `more` columns."""
    labels, sign = np.array(names, object), np.sign(weight).astype(int)
    return pd.DataFrame(
        {"source": labels[a], "target": labels[b], "sign": sign, "weight": weight, **more}
    )


def row_columns(matrix: sparse.csr_array, row: int) -> np.ndarray:
    """The columns of the stored entries of one row, in order."""
    return np.sort(matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]])


def listed_pairs(table: pd.DataFrame) -> list[tuple[Any, Any]] | None:
    """The two ends in each row of a table of edges. None if it is no such table."""
    columns = {str(column).lower(): at for at, column in enumerate(table.columns)}
    # A matrix may have variables with these names, but then its rows have them too.
    if not table.index.equals(table.columns) or isinstance(table.columns, pd.RangeIndex):
        for first, second in (("source", "target"), ("from", "to"), ("node1", "node2")):
            if first in columns and second in columns:
                return list(
                    zip(*(table.iloc[:, columns[end]] for end in (first, second)), strict=True)
                )
    ends = table.iloc[:, :2].to_numpy(object)
    if table.shape[1] in (2, 3) and all(isinstance(end, str) for end in ends.flat):
        return list(map(tuple, ends))
    return None
