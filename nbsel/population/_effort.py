"""To first order, what makes a graph hard for the Lasso: a weak edge, or a close non-neighbour."""

from typing import NamedTuple

import numpy as np
from scipy import special

from nbsel.population._local import local
from nbsel.population._population import Population
from nbsel.population._stability import BOUNDARY, LARGEST_BLOCK

WEAK_EDGE, NEAR_BOUNDARY = "weak edge", "near boundary"
_MOST_WORK = 2**24  # in the search for the closest non-neighbour: about the pairs looked at


class Effort(NamedTuple):
    """The rows that keep every pair one standard error from a mistake, at the best penalty.

    rows, lam : the rows for the edges of each node in `at`, and below them a bound on those for its
        non-neighbours; and that penalty. Infinite if there is none.
    cause : `NEAR_BOUNDARY` if the rows are over four times those that would do if the
        non-neighbours were independent of the neighbours, and otherwise `WEAK_EDGE`.
    a, b, size : the pair that sets them, and its |S_a(b)| or its partial correlation.
    """

    rows: np.ndarray
    lam: float
    cause: str
    a: int
    b: int
    size: float


class FirstOrder:
    """The normal approximation to each pair's distance from a mistake, for all nodes at once.

    It is for a population at unit variance whose nodes in `at` are stable. Throughout, `mu` is half
    of the penalty. A non-neighbour's closeness is the deviation of its residual on the neighbours,
    over 1 - |S_a(b)|, and so is 1 for an independent variable.
    """

    def __init__(self, unit: Population) -> None:
        stability, diagonal = unit.stability, unit.precision.diagonal()
        stored = stability.shrinkage
        self.unit, self.count = unit, len(unit.at)
        self.row = np.repeat(np.arange(self.count), np.diff(stored.indptr))  # each edge's node
        self.a, self.b = unit.at[self.row], stored.indices
        entries = unit.precision[self.a, self.b] if stored.nnz else np.zeros(0)
        theta = -entries / diagonal[self.a]
        self.size, self.shrinkage = np.abs(theta), stored.data * np.sign(theta)
        self.pull = np.bincount(self.row, self.shrinkage, self.count)
        self.noise = 1 / diagonal[unit.at]
        self.inflation = diagonal[self.b] if stability.inflation is None else stability.inflation
        self.has_rivals = np.diff(stored.indptr) < unit.p - 1
        # No non-neighbour of the node is closer than this. The bound can be several times too high.
        spread = np.sqrt(np.maximum(1 - stability.largest**2 / np.maximum(self.pull, 1.0), 1e-15))
        self.closeness = np.maximum(spread / (1 - stability.largest), 1.0)

    def _variance(self, mu: float) -> np.ndarray:
        """Return the variance of each node's residual under the penalty."""
        return np.minimum(self.noise + mu * mu * self.pull, 1.0)

    def rows(self, mu: float, closeness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows for one standard error: by edge, and by node for its non-neighbours."""
        variance = self._variance(mu)
        by_edge = variance[self.row] * self.inflation / (self.size - mu * self.shrinkage) ** 2
        return by_edge, self.has_rivals * variance * (closeness / mu) ** 2

    def balanced(self, closeness: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the `mu` at which both kinds of mistake need the same rows, and those `rows`."""
        high = min(self.unit.stability.vanishing.min() / 2, 1.0)
        low = high * (1e-20 if self.has_rivals.any() else 0.01)
        for _ in range(20):
            by_edge, by_node = self.rows(mu := np.sqrt(low * high), closeness)
            low, high = (low, mu) if by_edge.max() > by_node.max() else (mu, high)
        return low, *self.rows(low, closeness)

    def failures(self, n: float, mu: float) -> np.ndarray:
        """Return each node's chance of failing, roughly and on the high side."""
        deviation = np.sqrt(self._variance(mu) / n)
        error = deviation[self.row] * np.sqrt(self.inflation)
        lost = special.ndtr((mu * self.shrinkage - self.size) / error)
        closest = special.ndtr(-mu / (deviation * self.closeness))
        independent = 2 * self.unit.p * special.ndtr(-mu / deviation)
        enters = self.has_rivals * (2 * closest + independent)
        return np.minimum(np.bincount(self.row, lost, self.count) + enters, 1.0)

    def closest(self, bounds: np.ndarray) -> tuple[np.ndarray, int, int, float]:
        """Find the non-neighbour that needs the most rows, given the `bounds` on them by node.

        Returns its closeness at its node's place among ones, that place, the variable and its |S|.
        """
        unit, most = self.unit, -1.0
        order = np.argsort(-bounds.astype(np.float32), kind="stable")  # ties go to the first
        # Copies of a node must not use up the work, so the first with each bound goes before them.
        is_copy = np.append(False, np.diff(bounds[order].astype(np.float32)) == 0)
        order = order[np.argsort(is_copy, kind="stable")]
        ones, degrees = np.ones(unit.p), np.bincount(self.row, minlength=self.count)
        work = 0.0
        for i in order.tolist():
            if work > _MOST_WORK:
                break
            if bounds[i] <= most * (1 + 1e-6):
                continue
            work += unit.p * (1 + degrees[i] ** 2 / 100) + 10_000
            close, b, size = self.closeness[i], unit.stability.rival[i], unit.stability.largest[i]
            if degrees[i] <= LARGEST_BLOCK:
                node = local(unit, unit.at[i], ones, ones)
                sizes = np.abs(node.inverse_root @ node.weights @ node.loadings)
                j = _first_largest(node.spread / (1 - sizes))
                close = node.spread[j] / (1 - sizes[j])
                if sizes[j] < size * (1 - 1e-6):  # and so it is not the one with the largest |S|
                    b, size = node.rivals[j], sizes[j]
            if (rows := bounds[i] * (close / self.closeness[i]) ** 2) > most * (1 + 1e-6):
                most, best = rows, (close, int(i), int(b), float(size))
        return np.where(np.arange(self.count) == best[1], max(best[0], 1.0), 1.0), *best[1:]


def effort(unit: Population) -> Effort | None:
    """For a population at unit variance. None if the nodes in `at` have no edge."""
    stability, count = unit.stability, len(unit.at)
    if not stability.shrinkage.nnz:
        return None
    if stability.largest.max() >= 1 - BOUNDARY:
        i = _first_largest(stability.largest)
        pair = int(unit.at[i]), int(stability.rival[i]), float(stability.largest[i])
        return Effort(np.full((2, count), np.inf), np.inf, NEAR_BOUNDARY, *pair)
    pairs = FirstOrder(unit)
    mu, by_edge, by_node = pairs.balanced(pairs.closeness)
    rows = np.array([np.zeros(count), by_node])
    np.maximum.at(rows[0], pairs.row, by_edge)
    # The true best penalty lies between this one and that for independent non-neighbours. The
    # closest one is looked for only if it can make a difference to the cause or to the edge.
    if_independent = pairs.balanced(np.ones(count))[1]
    too_many = 4 * if_independent.max()
    is_same = _first_largest(if_independent) == _first_largest(by_edge)
    if by_node.max() > too_many or not is_same:
        closeness, i, b, size = pairs.closest(by_node)
        _, by_edge, by_node = pairs.balanced(closeness)
        if by_node.max() > too_many:
            return Effort(rows, 2 * mu, NEAR_BOUNDARY, int(unit.at[i]), b, size)
    j = _first_largest(by_edge)
    size = float(unit.partial(pairs.a[[j]], pairs.b[[j]])[0])
    return Effort(rows, 2 * mu, WEAK_EDGE, int(pairs.a[j]), int(pairs.b[j]), abs(size))


def _first_largest(values: np.ndarray) -> int:
    return int((values >= values.max() * (1 - 1e-9)).argmax())
