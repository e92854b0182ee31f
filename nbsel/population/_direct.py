"""The two conditions of `_events`, tried on whole samples.

This involves no approximation, but cannot see rare events, and costs p^2 for each draw. So it
serves small models, and large ones at an n that is too small for the normal tails.
"""

import threading
from collections.abc import Sequence

import numpy as np

from nbsel._resources import thread_map
from nbsel.population._events import NodePenalty, chi_square, without_wrong_signs
from nbsel.population._local import Local
from nbsel.population._population import Population

_ENTRIES = 2**18  # in a batch of samples


def _noise(unit: Population, n: float, size: int, rng: np.random.Generator) -> np.ndarray:
    """All that a batch takes from `rng`: its rows, or else the normals of Bartlett's factor."""
    p, rank = unit.p, int(min(unit.p, n - 1))
    if rank < p:
        return unit.rows(size * rank, rng).reshape(size, rank, p)
    return rng.standard_normal((p * (p + 1) // 2, size))


def _samples(unit: Population, n: float, noise: np.ndarray) -> np.ndarray:
    """Matrices X, draws x rows x p, for which X'X is the sample covariance."""
    if noise.ndim == 3:
        return noise / np.sqrt(n)
    p, size = unit.p, noise.shape[1]
    bartlett = np.zeros((size, p, p))
    for j, row in enumerate(np.split(noise, np.cumsum(np.arange(p, 1, -1)))):
        row[0] = np.sqrt(chi_square(n - 1 - j, row[0]))
        bartlett[:, j, j:] = row.T
    return (bartlett.reshape(-1, p) @ (unit.cholesky.T / np.sqrt(n))).reshape(size, p, p)


def _inverses(blocks: np.ndarray) -> np.ndarray:
    """Of positive definite matrices, k x k x draws, by sweeping."""
    if len(blocks) > 8:
        return np.linalg.inv(blocks.transpose(2, 0, 1)).transpose(1, 2, 0)
    for j in range(len(blocks)):
        pivot, row = 1 / blocks[j, j], blocks[j].copy()
        blocks -= row[:, None] * (row * pivot)
        blocks[j] = blocks[:, j] = row * pivot
        blocks[j, j] = -pivot
    return -blocks


def tried(
    unit: Population,
    nodes: Sequence[tuple[Local, NodePenalty]],
    weight: np.ndarray,
    component: np.ndarray,
    n: float,
    draws: int,
) -> tuple[np.ndarray, np.ndarray, float]:
    """How often each node misses an edge, or else takes a false one, and how often any joins
    another component. Each must have fewer than n neighbours."""
    whole = sum(len(node.near) + 1 for node, _ in nodes) > unit.p
    rng, turn = np.random.default_rng(2), threading.Lock()
    step = max(1, _ENTRIES // (int(min(unit.p, n - 1)) * unit.p))
    starts = range(0, draws, step)
    batches = (_noise(unit, n, min(step, draws - start), rng) for start in starts)

    def count(_: int) -> tuple[np.ndarray, np.ndarray, int]:
        with turn:  # the counts add up to the same, whichever thread gets which batch
            noise = next(batches)
        x, (missed, false) = _samples(unit, n, noise), np.zeros((2, len(nodes)))
        cov = (x.transpose(0, 2, 1) @ x).transpose(1, 2, 0).copy() if whole else x[:0]
        deviation = np.sqrt(np.einsum("nij,nij->jn", x, x), order="C")
        joins = np.zeros(len(x), bool)
        for i, (node, penalty) in enumerate(nodes):
            near, signs = node.near, np.sign(node.theta)[:, None]
            members = np.append(node.a, near)
            if whole:
                rows = cov[members]
            else:
                rows = (x[:, :, members].transpose(0, 2, 1) @ x).transpose(1, 2, 0).copy()
            limit = penalty.mu * (deviation if penalty.by_others else weight[:, None])
            limit = limit * (deviation[node.a] if penalty.by_node else np.ones(len(x)))
            inverse = _inverses(rows[1:, near] * signs * signs[:, None])
            ols = np.einsum("jkn,kn->jn", inverse, signs * rows[0, near])
            shrinkage = np.einsum("jkn,kn->jn", inverse, limit[near])
            theta, apart = ols - shrinkage, component != component[node.a]
            wrong = (theta <= 0).any(axis=0)
            if apart.any() and wrong.any():
                parts = inverse.transpose(2, 0, 1)[wrong], ols.T[wrong], shrinkage.T[wrong]
                theta[:, wrong] = without_wrong_signs(*parts)[0].T
            enters = np.abs(rows[0] - np.einsum("kpn,kn->pn", rows[1:], signs * theta)) > limit
            missed[i] = wrong.sum()
            false[i] = (enters[node.label >= 0].any(axis=0) & ~wrong).sum()
            joins |= enters[apart].any(axis=0)
        return missed, false, int(joins.sum())

    counts = zip(*thread_map(count, starts, None, "whole samples"), strict=True)
    missed, false, joined = (np.sum(each, axis=0) / draws for each in counts)
    return missed, false, float(joined)
