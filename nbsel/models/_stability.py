"""Neighbourhood stability, eq. (5), and the margins that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# |S| within this of 1 is the boundary, which neither Theorem 1 nor Proposition 3 covers.
BOUNDARY = 1e-9


@dataclass(frozen=True)
class Stability:
    """S_a(b) for all pairs, and for each node:

    largest : the largest |S_a(b)|; 0 if it has no non-neighbour.
    vanishing : the penalty at which the population Lasso on ne_a loses its first neighbour.
    """

    values: np.ndarray
    largest: np.ndarray
    vanishing: np.ndarray

    def predictions(self) -> list[str | None]:
        """By node: "holds" (Theorem 1), "fails" (Proposition 3), or None between the two."""
        return [
            None if abs(size - 1) <= BOUNDARY else "holds" if size < 1 else "fails"
            for size in self.largest
        ]


def joint(predictions: Sequence[str | None]) -> str | None:
    """The prediction for all nodes together."""
    return "fails" if "fails" in predictions else None if None in predictions else "holds"


def neighborhood_stability(cov: np.ndarray, precision: np.ndarray) -> Stability:
    """With A = ne_a and s its signs, S_a(b) = cov[b, A] inv(cov[A, A]) s: one solve per node."""
    p = len(cov)
    values, vanishing = np.zeros((p, p)), np.full(p, np.inf)
    for a in range(p):
        near = np.flatnonzero(precision[a])
        near = near[near != a]
        theta = -precision[a, near] / precision[a, a]
        if len(near) == p - 1:  # inv(cov[A, A]) is then a Schur complement, and needs no solve
            signs = np.insert(np.sign(theta), a, 0.0)
            shrinkage = (precision @ signs)[near] + theta * (precision[a] @ signs)
        else:
            shrinkage = np.linalg.solve(cov[np.ix_(near, near)], np.sign(theta))
            values[a] = shrinkage @ cov[near]
        # The population Lasso on A is theta - shrinkage * penalty / 2.
        if (fastest := (shrinkage / theta).max(initial=0.0)) > 0:
            vanishing[a] = 2 / fastest
        values[a, near] = values[a, a] = np.nan
    return Stability(values, np.nan_to_num(np.abs(values)).max(axis=1), vanishing)
