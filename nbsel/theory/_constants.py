"""The constants of Assumptions 1-6 for one model, with the nodes that attain them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel.population import BOUNDARY, LARGEST_BLOCK, SMALL, Population

_Extreme = tuple[float, str | None, str | None]


def _first_largest(values: np.ndarray) -> int:
    """The first place that attains the largest value up to rounding."""
    top = np.nanmax(values)
    return int((values >= top - 1e-12 * abs(top)).argmax())


def _extreme(values: np.ndarray, a: np.ndarray, b: np.ndarray, names: tuple[str, ...]) -> _Extreme:
    if not len(values) or np.isnan(values).any():
        return np.nan, None, None
    at = _first_largest(values)
    return float(values.max()), names[a[at]], names[b[at]]


def _overlaps(links: sparse.csr_array, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """How many neighbours the ends of each edge share."""
    degree = np.diff(links.indptr)
    if len(degree) <= SMALL or len(a) > len(degree) ** 2 / 20:
        whole = links.toarray().astype(np.float32)
        return (whole @ whole)[a, b]
    # Going through the neighbours of the end that has fewer keeps a hub from costing its square.
    few, many = np.where(degree[a] <= degree[b], [a, b], [b, a])
    counts = np.zeros(len(a))
    for part in np.array_split(np.arange(len(a)), 1 + degree[few].sum() // 2**22):
        edge, third = links[few[part]].nonzero()
        if len(edge):
            counts[part] = np.bincount(edge, links[third, many[part][edge]], len(part))
    return counts


def _least_stable(unit: Population, names: tuple[str, ...]) -> _Extreme:
    has_rivals = np.diff(unit.signs.indptr)[unit.at] < unit.p - 1
    if not has_rivals.any():
        return np.nan, None, None
    i = _first_largest(np.where(has_rivals, unit.stability.largest, np.nan))
    b = _first_largest(np.abs(unit.stability.rows([i])[0]))
    return float(unit.stability.largest.max()), names[unit.at[i]], names[b]


def is_dominant(population: Population) -> bool:
    """Whether the precision matrix is strictly diagonally dominant."""
    precision = population.precision
    return bool((abs(precision).sum(axis=1) < (2 - BOUNDARY) * precision.diagonal()).all())


def constants(unit: Population, names: tuple[str, ...]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Audit.table` and `Audit.nodes`, for the nodes in `at`."""
    stability, links, at = unit.stability, unit.signs != 0, unit.at
    (row, b), degree = links[at].nonzero(), np.diff(links.indptr).astype(int)[at]
    a, own = at[row], [names[k] for k in at]
    variance, partial = 1 / unit.precision.diagonal()[at], np.abs(unit.partial(a, b))
    weakest, *weakest_pair = _extreme(-partial, a, b, names)
    norms = sparse.csr_array(stability.norms.T).tocoo()
    table = pd.DataFrame(
        [
            (1, "p", unit.p, None, None),
            (2, "min_conditional_variance", variance.min(), own[variance.argmin()], None),
            (3, "max_degree", degree.max(), own[degree.argmax()], None),
            (4, "max_l1_norm", *_extreme(norms.data, norms.row, at[norms.col], names)),
            (4, "max_overlap", *_extreme(_overlaps(links, a, b), a, b, names)),
            (5, "min_partial_correlation", -weakest, *weakest_pair),
            (6, "max_stability", *_least_stable(unit, names)),
        ],
        columns=["assumption", "quantity", "value", "a", "b"],
    )
    least = np.full(len(at), np.nan)
    np.fmin.at(least, row, partial)
    rivals = np.where(stability.largest > 1e-12, np.array(names, object)[stability.rival], None)
    nodes = pd.DataFrame(
        {
            "node": own,
            "degree": degree,
            "max_stability": stability.largest,
            "attained_by": pd.Series(rivals, dtype=object),
            "min_partial": least,
            "max_eta": np.where(stability.largest > 1 + BOUNDARY, 0.0, stability.vanishing),
            "predicted": pd.Series(stability.predictions(), dtype=object),
        }
    )
    return table, nodes


def score_terms(
    unit: Population, names: Sequence[str], a: str | None, b: str | None
) -> pd.DataFrame:
    """`Audit.terms`, for the pair (a, b) if there is one."""
    columns = ["a", "b", "neighbor", "sign", "coefficient", "term"]
    if not isinstance(a, str) or not isinstance(b, str):
        return pd.DataFrame(columns=columns)
    row, other = unit.signs[[names.index(a)]], names.index(b)
    near, signs = row.indices, row.data.astype(int)
    if not 0 < len(near) <= LARGEST_BLOCK:
        return pd.DataFrame(columns=columns)
    cov = unit.sigma.blocks(np.append(other, near)[None])[0]
    found = np.linalg.solve(cov[1:, 1:], cov[1:, 0])
    found[np.abs(found) < 1e-12] = 0.0
    values = a, b, [names[k] for k in near], signs, found, signs * found + 0.0
    table = pd.DataFrame(dict(zip(columns, values, strict=True)))
    return table.iloc[np.argsort(-np.abs(found).round(12), kind="stable")].reset_index(drop=True)
