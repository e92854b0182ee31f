"""The edges of the families, as two arrays of ends, in time near their number."""

import numpy as np
from scipy import sparse

from nbsel._graphs import component_labels
from nbsel._resources import require_memory
from nbsel.population._population import refuse_filled

# Up to this many variables a number is drawn for every pair, which fixes the graph of each seed.
_EVERY_PAIR = 10_000
# A random graph fills in with a third as many independent cycles, on this many nodes or more.
_MOST_CYCLES, _LEAST_NODES = 50_000, 10_000
_Ends = tuple[np.ndarray, np.ndarray]


def preceding(
    first: np.ndarray, prob: float = 1.0, draw: np.random.Generator | None = None
) -> _Ends:
    """The pairs (a, b) with first[a] <= b < a: all, or with `draw` each with probability `prob`."""
    p = len(first)
    ends = np.cumsum(np.arange(p) - first)
    require_memory(300.0 * prob * ends[-1], f"a model of {prob * ends[-1]:,.0f} edges", "use fewer")
    if draw is not None and p <= _EVERY_PAIR:
        found = [
            top * p + np.flatnonzero(draw.random(min(100, p - top) * p) < prob)
            for top in range(0, p, 100)
        ]
        a, b = np.divmod(np.concatenate(found), p)
        keep = (first[a] <= b) & (b < a)
        return a[keep], b[keep]
    if draw is None:
        picked = np.arange(ends[-1])
    else:
        picked = draw.choice(ends[-1], draw.binomial(ends[-1], prob), replace=False)
    a = np.searchsorted(ends, picked, "right")
    return a, a - (ends[a] - picked)


def refuse_tangled(links: sparse.csr_array) -> None:
    """Refuse at once a random graph that is sure to fill in, where dense matrices do not fit.

    An attempt at its factor would show the same, but takes a minute on a million nodes. Edges that
    fall at random leave no small separator, so here it is enough to count the cycles.
    """
    if links.nnz > 2 * _MOST_CYCLES:
        labels = component_labels(links)
        nodes, edges = np.bincount(labels), np.bincount(labels, np.diff(links.indptr)) / 2
        if ((edges - nodes >= _MOST_CYCLES) & (nodes >= _LEAST_NODES)).any():
            refuse_filled(len(labels))


def in_the_square(
    points: np.ndarray, local: bool, longest: bool, draw: np.random.Generator
) -> _Ends:
    """The graph of Section 4 on `points`. See `section4`."""
    p = len(points)

    def joined(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The pairs that are joined, in the order in which they are pruned."""
        distance = np.linalg.norm(points[a] - points[b], axis=1)
        density = np.exp(-((distance * p ** (0.5 if local else -0.5)) ** 2) / 2) / np.sqrt(
            2 * np.pi
        )
        kept = np.flatnonzero(draw.random(len(a)) < density)
        order = kept[np.argsort(-distance[kept])] if longest else draw.permutation(kept)
        return np.array([a[order], b[order]])

    if p <= _EVERY_PAIR:
        require_memory(40.0 * p * p, f"a model of {p:,} variables", "use fewer")
        edges = joined(*np.triu_indices(p, 1))
    else:
        edges = joined(*_last_to_go(points, local or longest, draw))
    # An edge stays if, when its turn comes, neither end has more than four.
    degree, stays = np.bincount(edges.ravel(), minlength=p).tolist(), []
    for i, j in zip(*edges.tolist(), strict=True):
        if degree[i] > 4 or degree[j] > 4:
            degree[i] -= 1
            degree[j] -= 1
        else:
            stays.append((i, j))
    a, b = np.array(stays, np.intp).reshape(-1, 2).T
    return a, b


def _last_to_go(points: np.ndarray, nearest: bool, draw: np.random.Generator) -> _Ends:
    """The pairs that can matter, since an edge is pruned if four others at one end come after it.

    They give each node about 40 edges at random, or 80 to its nearest (20 in a corner). The local
    kernel joins a pair further apart with a probability under 1e-14.
    """
    from scipy.spatial import KDTree

    p = len(points)
    require_memory(10_000.0 * p, f"a model of {p:,} variables", "use fewer")
    if not nearest:
        return preceding(np.zeros(p, np.intp), 100 / p, draw)
    a, b = KDTree(points).query_pairs(8 / np.sqrt(p), output_type="ndarray").T
    return a, b
