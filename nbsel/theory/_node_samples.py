"""Samples of a large model's nodes, whose weighted sums estimate sums over all of them."""

from typing import NamedTuple

import numpy as np

from nbsel.population import Chances, Effort, FirstOrder, NodePenalty, Population

_FINENESS = 100  # a node that may have 1 / this of the allowed failure is screened for certain
_MOST_PAIRS = 4 * 10**8  # nodes to screen, times the variables


class NodeSample(NamedTuple):
    """The nodes `at`, each of which stands for `weights` nodes."""

    at: np.ndarray
    weights: np.ndarray

    @classmethod
    def every(cls, unit: Population) -> "NodeSample":
        """Take all the nodes of `unit`, each of which stands for itself."""
        return cls(unit.at, np.ones(len(unit.at)))

    def subsample(self, share: np.ndarray) -> "NodeSample":
        """Take each node with the chance `share`, at even steps from the likeliest down."""
        order = np.argsort(-share, kind="stable")
        taken = order[np.diff(np.floor(np.append(0, share[order].cumsum()) + 0.5)) > 0]
        return NodeSample(self.at[taken], self.weights[taken] / share[taken])

    def by_risk(self, risks: np.ndarray, size: int) -> "NodeSample":
        """Take about `size` nodes, by importance. `risks` has a row for each kind of mistake.

        The riskiest node of each kind is always taken. 80% of the sample follows the risks, and 20%
        is spread evenly so that no weight is huge.
        """
        if len(self.at) <= size:
            return self
        share = size * (0.8 / len(risks) * (1 / risks.sum(axis=1)) @ risks + 0.2 / len(self.at))
        share[risks.argmax(axis=1)] = size
        return self.subsample(_filled(share, size))

    def including(self, at: np.ndarray) -> "NodeSample":
        """Add those of the nodes `at` that it lacks, each of which stands for itself."""
        new = np.setdiff1d(at, self.at)
        return NodeSample(np.append(self.at, new), np.append(self.weights, np.ones(len(new))))


class Screening(NamedTuple):
    """The expected number of `errors` of each of the `nodes`, at one n and one penalty.

    `is_short` says that more nodes should have been screened than time allows.
    """

    nodes: NodeSample
    errors: np.ndarray
    is_short: bool

    @property
    def total(self) -> float:
        return float(self.nodes.weights @ self.errors)

    def hardest(self, size: int) -> NodeSample:
        """Take about `size` of the nodes, in proportion to their part of the `total`."""
        risk = self.nodes.weights * self.errors.clip(1e-300, 1.0)
        return self.nodes.by_risk(risk[None], size)


def _filled(share: np.ndarray, size: int) -> np.ndarray:
    """Return chances of at most 1 that add up to at least `size`."""
    share = np.minimum(share, 1.0)
    for _ in range(20):
        share = np.minimum(share * max(size / share.sum(), 1.0), 1.0)
    return share


def first_sample(nodes: NodeSample, hard: Effort | None, score: float, size: int) -> NodeSample:
    """Guess the hard nodes before n is known. Each node must clear the normal deviate `score`."""
    rows = np.ones((2, len(nodes.at))) if hard is None else np.maximum(hard.rows, 1e-100)
    # This is about the root of each node's chance of each kind of mistake.
    risks = np.exp(-(score**2) / 4 * np.minimum(rows.max(axis=1)[:, None] / rows - 1, 1e3))
    return nodes.by_risk(risks, size)


def screening(unit: Population, chances: Chances, n: int, lam: float, allowed: float) -> Screening:
    """Judge every node that may matter to a total failure of `allowed`, and a sample of the rest.

    The first-order chances err on the high side, by much for some nodes. So they can tell that a
    node does not matter, but not which of the others are the hardest.
    """
    count, rough = len(unit.at), FirstOrder(unit).failures(n, lam / 2) + 1e-300
    share = np.minimum(_FINENESS * (rough / min(allowed, rough.sum()) + 1 / count), 1.0)
    most = max(_MOST_PAIRS // unit.p, 2 * _FINENESS)
    nodes = NodeSample.every(unit)
    is_short = bool(share.sum() > most)
    nodes = nodes.by_risk(rough[None], most) if is_short else nodes.subsample(share)
    errors = chances.expected_errors(nodes.at, n, NodePenalty(lam / 2), keep=False)
    return Screening(nodes, errors, is_short)
