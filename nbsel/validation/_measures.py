"""How close an estimated graph is to the true one, and how well a path ranks the pairs."""

from typing import NamedTuple

import numpy as np


class Measure(NamedTuple):
    title: str
    better: str  # "higher" or "lower"
    paired: bool = True


# In the order of the rows of a result.
MEASURES = {
    "graph_recovery": Measure("exact recovery", "higher"),
    "errors": Measure("Hamming distance", "lower"),
    "false_edges": Measure("false edges", "lower", False),
    "missed_edges": Measure("missed edges", "lower", False),
    "auc": Measure("area under the ROC curve", "higher"),
    "average_precision": Measure("average precision", "higher"),
    "true_positive_rate": Measure("true positive rate", "higher"),
    "false_positive_rate": Measure("false positive rate", "lower"),
    "false_discovery_rate": Measure("false discovery rate", "lower"),
    "f1": Measure("F1 score", "higher"),
    "mcc": Measure("Matthews correlation", "higher"),
}
AREAS = ("auc", "average_precision")
CURVES = ("true_positive_rate", "false_positive_rate", "precision")


def graph_quality(chosen: np.ndarray, edge: np.ndarray) -> dict[str, np.ndarray]:
    """The measures of each row of `chosen`, less those that the true graph leaves undefined.

    An estimate with no edge has no false discovery. With none or all, its correlation is 0.
    """
    edges, gaps = float(edge.sum()), float((~edge).sum())
    true, false = chosen[:, edge].sum(axis=1), chosen[:, ~edge].sum(axis=1)
    missed, taken = edges - true, true + false
    found = {"graph_recovery": false + missed == 0, "errors": false + missed}
    found |= {"false_edges": false, "missed_edges": missed}
    found["false_discovery_rate"] = false / np.maximum(taken, 1)
    if edges:
        found |= {"true_positive_rate": true / edges, "f1": 2 * true / (taken + edges)}
    if gaps:
        found["false_positive_rate"] = false / gaps
    if edges and gaps:
        spread = np.sqrt(edges * gaps * taken * (edges + gaps - taken))
        found["mcc"] = (true * gaps - false * edges) / np.maximum(spread, 1)
    return found


def strengths(coef: np.ndarray, rule: str) -> np.ndarray:
    """A size for each pair above the diagonal, which is zero unless the rule keeps the edge."""
    a, b = np.triu_indices(coef.shape[-1], 1)
    return (np.minimum if rule == "and" else np.maximum)(abs(coef[..., a, b]), abs(coef[..., b, a]))


def entry_order(sizes: np.ndarray) -> np.ndarray:
    """Scores from a path (first axis): earlier entry first, and then the larger coefficient."""
    steps_left = np.arange(len(sizes), 0, -1)[:, None, None]
    return np.where(sizes > 0, steps_left + sizes / (1 + sizes), 0.0).max(axis=0)


def cutoffs(pairs: int, edges: int) -> np.ndarray:
    """How many of the top-ranked pairs are taken at each point of the curves."""
    dense = np.linspace(1, min(2 * max(edges, 1), pairs), 20)
    return np.unique(np.append(dense, np.geomspace(dense[-1], pairs, 12)).round().astype(int))


def ranking_quality(
    scores: np.ndarray, edge: np.ndarray, at: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """ROC and precision-recall curves and their areas, for each row. Tied pairs enter together."""
    pairs, edges = len(edge), int(edge.sum())
    taken, at = np.arange(pairs + 1), cutoffs(pairs, edges) if at is None else at
    hits, precision = np.zeros((len(scores), pairs + 1)), np.zeros(len(scores))
    for r, score in enumerate(scores):
        order = np.argsort(-score)
        ends = np.append(np.flatnonzero(np.diff(score[order])) + 1, pairs)
        found = np.cumsum(edge[order])[ends - 1]
        hits[r] = np.interp(taken, np.append(0, ends), np.append(0, found))
        precision[r] = np.diff(found, prepend=0) @ (found / ends) / edges
    true, false = hits / edges, (taken - hits) / (pairs - edges)
    return {
        "auc": (np.diff(false) * (true[:, 1:] + true[:, :-1]) / 2).sum(axis=1),
        "average_precision": precision,
        "true_positive_rate": true[:, at],
        "false_positive_rate": false[:, at],
        "precision": hits[:, at] / at,
    }
