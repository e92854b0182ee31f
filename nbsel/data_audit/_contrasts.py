"""S_a(b) of eq. (5) on a given graph, with its standard error, and what that graph leaves out.

Given a's neighbours N and their signs s, S_a(b) is the contrast s' beta in the regression of b on
N. So its estimate has a t distribution, whatever b is. At unit variance, the error of the standard
deviations adds to that.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from nbsel.data_audit._evidence import END_ERROR, deviate
from nbsel.solver._design import in_pieces

_FLOOR = 1e-13  # of a residual variance


class Node(NamedTuple):
    """One node and a set of its neighbours. The vectors are NaN at the node and in the set."""

    stability: np.ndarray  # S_a(b)
    error: np.ndarray  # its standard error
    df: float
    gain: np.ndarray  # a signed normal deviate: what b adds to the set in predicting a
    parts: np.ndarray  # set x p: the terms of S_a(b)
    left: float  # the share of a's variance that the set leaves


@dataclass(frozen=True)
class SampleMoments:
    """`scale` holds the standard deviations on the scale that is fitted."""

    corr: np.ndarray
    n: int
    scale: np.ndarray
    inflation: float

    def node(self, a: int, signs: np.ndarray) -> Node:
        """For the neighbours at which `signs` is not zero."""
        near = np.flatnonzero(signs)
        rows, weights = self.corr[near], signs[near] / self.scale[near] * self.scale[a]
        inverse = np.linalg.inv(rows[:, near] + _FLOOR * np.eye(len(near)))
        slopes, units = inverse @ rows, self.scale / self.scale[a]
        left = np.maximum(1 - (slopes * rows).sum(axis=0), _FLOOR)
        df = max((self.n - 1 - len(near)) / self.inflation, 1.5)
        parts = weights[:, None] * slopes * units
        error = units * np.sqrt(left * abs(weights @ inverse @ weights) / df)
        if (self.scale == 1).all():
            error = np.sqrt(error**2 + _from_scales(parts, rows, near, left) / df)
        partial = (self.corr[a] - slopes[:, a] @ rows) / np.sqrt(left * left[a])
        vectors = np.array([parts.sum(axis=0), error, np.sign(partial) * deviate(partial, df - 1)])
        vectors[:, [a, *near]] = np.nan
        return Node(vectors[0], vectors[1], df, vectors[2], parts, left[a])


def _from_scales(parts: np.ndarray, rows: np.ndarray, near: np.ndarray, left: Any) -> np.ndarray:
    """n times the variance that standardising adds to S_a(b), by the delta method, or else 0.

    It is all that remains where the neighbours nearly determine b.
    """
    total = parts.sum(axis=0)
    own = (parts * (rows[:, near] ** 2 @ parts - 2 * total * rows**2)).sum(axis=0) + total**2
    return np.maximum(own / 2 - 2 * total**2 * left, 0)


class Contrasts(NamedTuple):
    """The fields of `Node` for all nodes, with a in the row and b in the column."""

    stability: np.ndarray
    error: np.ndarray
    df: np.ndarray  # a column
    gain: np.ndarray
    left: np.ndarray

    @classmethod
    def of(cls, sample: SampleMoments, signs: np.ndarray, nodes: np.ndarray) -> "Contrasts":
        """The rows of other nodes than these are NaN."""
        p = len(signs)
        stability, error, gain = np.full((3, p, p), np.nan)
        df, left = np.full((p, 1), float(sample.n)), np.ones(p)
        for a in nodes.tolist():
            stability[a], error[a], df[a], gain[a], _, left[a] = sample.node(a, signs[a])
        return cls(stability, error, df, gain, left)

    def at(self, a: np.ndarray, b: np.ndarray) -> "Contrasts":
        """Those of some pairs, as vectors."""
        stability, error, df, gain, left = self
        return Contrasts(stability[a, b], error[a, b], df[a, 0], gain[a, b], left[a])

    @property
    def estimated(self) -> int:
        """How many S_a(b) are estimated: those of a node with no neighbour are 0."""
        return max(int((self.error > 0).sum()), 1)


def lower_ends(found: Node | Contrasts, count: int) -> np.ndarray:
    """Lower bounds on |S_a(b)|, which hold for `count` of them at once."""
    reach = -special.stdtrit(found.df, END_ERROR / (2 * count))
    return in_pieces(_moved, found.stability, -reach, found.error)


def upper_ends(found: Node | Contrasts) -> np.ndarray:
    """Upper bounds, one at a time. The largest of them bounds the largest |S_a(b)|, since for that
    only the bound of the truly largest has to hold."""
    reach = -special.stdtrit(found.df, END_ERROR)
    return in_pieces(_moved, found.stability, reach, found.error)


def _moved(score: np.ndarray, errors: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The size of a score plus so many standard errors; 0 if that is less, or if there is none."""
    return np.fmax(np.abs(score) + errors * error, 0)
