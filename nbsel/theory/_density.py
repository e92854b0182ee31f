"""Graphs in which nearly every pair is an edge, and a goal that suits them."""

from itertools import takewhile

import numpy as np

from nbsel import methods
from nbsel._graphs import component_labels, edge_list
from nbsel.population import Population
from nbsel.theory._fixed_penalties import path, selected

_ROUND = np.array(
    [
        float(f"{digits}e-{power}")
        for power in range(1, 13)
        for digits in (8, 6, 5, 4, 3, 2.5, 2, 1.5, 1)
    ]
)
_LARGEST_TRIED = 200  # variables


def edge_sizes(unit: Population) -> np.ndarray:
    """The absolute partial correlation of each edge."""
    return np.abs(unit.partial(*edge_list(unit.signs != 0)))


def is_dense(unit: Population) -> bool:
    """Whether every pair of four or more variables is an edge; or most edges lie in components
    that are nearly complete, or large and half complete, and some are far weaker than others."""
    labels, sizes = component_labels(unit.signs), edge_sizes(unit)
    count, links = np.bincount(labels), np.bincount(labels, np.diff(unit.signs.indptr))
    if unit.p < 4 or not len(sizes):
        return False
    share, spread = links / np.maximum(count * (count - 1), 1), sizes.max() / sizes.min()
    dense = ((count >= 5) & (share >= 0.9) & (spread > 5)) | (
        (count >= 8) & (share >= 0.5) & (spread > 10)
    )
    return bool(links.sum() == unit.p * (unit.p - 1) or links[dense].sum() > links.sum() / 2)


def dense_goal(unit: Population) -> tuple[float, float] | None:
    """For a dense graph, round values of `strong` and `negligible`; otherwise None.

    Up to 200 variables they are, if possible, such that a fixed penalty of the Lasso meets them
    under the AND rule.
    """
    return unit.kept("dense goal", lambda: _goal(unit))


def _goal(unit: Population) -> tuple[float, float] | None:
    """Take the lowest round `strong` that leaves few edges above it, with a `negligible` that is
    2 to 5 times smaller, or failing that up to 20, such that the Lasso's path separates them."""
    if not is_dense(unit):
        return None
    sizes = np.sort(edge_sizes(unit))
    above = len(sizes) - np.searchsorted(sizes, _ROUND, "right")
    # About an edge for each variable is the most that a sparse picture has room for.
    wanted = min(unit.p, len(sizes) / 4)
    strong = [s for s, many in zip(_ROUND, above, strict=True) if many]
    strong = strong[: max(1, int(((above > 0) & (above <= wanted)).sum()))][::-1] or [_ROUND[-1]]
    if unit.p <= _LARGEST_TRIED:
        reach = _reach(unit, strong[0] / 20)
        for ratio in (5, 20):
            for s in strong:
                for g in _ROUND[(s / ratio * 0.999 <= _ROUND) & (s / 2 * 1.001 >= _ROUND)]:
                    # Six steps of 4% are a range of penalties of 20%, which leaves room for noise.
                    if sum(left <= s and taken >= g for left, taken in reach) > 5:
                        return float(s), float(g)
    return float(strong[0]), float(_ROUND[np.abs(_ROUND - strong[0] / 5).argmin()])


def _reach(unit: Population, floor: float) -> list[tuple[float, float]]:
    """Along the Lasso's path on Sigma under the AND rule, the strongest pair that is left out and
    the weakest that is taken."""
    root = np.sqrt(unit.precision.diagonal())
    size, found = np.triu(np.abs(unit.precision.toarray()) / np.outer(root, root), 1), []
    steps = path(unit, methods.lookup(methods.DEFAULT))
    for _, signs in takewhile(lambda step: step[1] is not None, steps):
        chosen = selected(np.asarray(signs), "and")
        found.append((size[~chosen].max(), size[chosen].min(initial=1.0)))
        if found[-1][0] <= floor:
            break
    return found
