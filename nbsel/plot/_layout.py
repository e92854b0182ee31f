"""Where the nodes of a graph go. An edge is about one unit long, and nothing is random."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nbsel._graphs import component_labels

_STRESS_LIMIT = 1200  # nodes; stress costs their square in every round
_GAP = 1.0


def weighted_layout(adjacency: Any) -> np.ndarray:
    """Positions, p x 2: components in rows from the largest down, each in a box of its own.

    A faint edge is about twice as long as the strongest of its component.
    """
    weights = abs(sparse.csr_array(adjacency, dtype=float))
    weights.eliminate_zeros()
    labels = component_labels(weights)
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    groups.sort(key=len, reverse=True)
    shapes = [_component(weights[g][:, g]) if len(g) > 1 else np.zeros((1, 2)) for g in groups]
    boxes = np.array([shape.max(axis=0) + _GAP for shape in shapes])
    width = max(boxes[:, 0].max(), 1.15 * math.sqrt(boxes.prod(axis=1).sum()))
    positions = np.empty((len(labels), 2))
    x = y = height = 0.0
    for group, shape, box in zip(groups, shapes, boxes, strict=True):
        # Isolated nodes start a row of their own, since they would waste a tall one.
        if x + box[0] > width + 1e-9 or (len(group) == 1 and height > _GAP):
            x, y, height = 0.0, y + height, 0.0
        positions[group] = (shape + np.array([x, y])) * (1, -1)
        x, height = x + box[0], max(height, box[1])
    return positions


def is_dense(adjacency: Any) -> bool:
    """Whether its edges are so many that the weak ones must give way to the strong."""
    return bool(adjacency.nnz > max(5 * adjacency.shape[0], 60))


def _backbone(weights: sparse.csr_array) -> sparse.csr_array:
    """The strongest edges, and those that hold the component together.

    With all its edges every node is a step or two from every other, which is drawn as a ball.
    """
    inverse = sparse.csr_matrix(weights).power(-1)
    tree = sparse.csr_array(csgraph.minimum_spanning_tree(inverse)) != 0
    least = np.sort(weights.data)[-3 * weights.shape[0]]
    return sparse.csr_array(weights * ((weights >= least) + tree + tree.T))


def _component(weights: sparse.csr_array) -> np.ndarray:
    size = weights.shape[0]
    if size == 2:
        return np.array([[0.0, 0.0], [1.0, 0.0]])
    kept = _backbone(weights) if is_dense(weights) else weights
    # A csr_matrix that is made from its parts has the 32-bit indices that older SciPy needs.
    parts = 3 / (1 + 2 * kept.data / kept.data.max()), kept.indices, kept.indptr
    lengths = sparse.csr_matrix(parts, shape=kept.shape)
    pivots = np.arange(size) if size <= _STRESS_LIMIT else np.linspace(0, size - 1, 100).astype(int)
    # A power below 1 bends long chains, which would otherwise be drawn as one thin line.
    distances = csgraph.shortest_path(lengths, indices=pivots) ** 0.8
    points = _classical_scaling(distances)
    # Nodes with the same neighbours start at one point, from which nothing would part them.
    turn = np.arange(size) * math.pi * (3 - math.sqrt(5))
    points += 0.1 * np.column_stack([np.cos(turn), np.sin(turn)])
    if size <= _STRESS_LIMIT:
        points = _lower_stress(points, distances)
    points -= points.min(axis=0)
    # A dense component is only a few hops wide, but needs room for all its nodes.
    return points * max(1.0, math.sqrt(size / (points.max(axis=0) + _GAP).prod()))


def _classical_scaling(distances: np.ndarray) -> np.ndarray:
    """Two coordinates for each column, from its distances to the pivots in the rows."""
    squares = distances**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    leading = np.linalg.eigh(squares @ squares.T)[1][:, :-3:-1]
    points = squares.T @ leading
    points *= np.where(points[0] > 0, -1, 1)
    return points * distances.max() / np.ptp(points, axis=0).max()


def _lower_stress(points: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Stress majorisation (Gansner, Koren and North, 2004)."""
    from scipy.spatial.distance import cdist

    pull = np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.inv(np.diag((pull**2).sum(axis=1)) - pull**2 + 1 / len(points))
    for _ in range(200):
        force = pull / np.maximum(cdist(points, points), 1e-9)
        before, points = points, inverse @ (force.sum(axis=1)[:, None] * points - force @ points)
        if np.abs(points - before).max() < 1e-3:
            break
    return points
