"""The connected blocks of a graphical Lasso, and a positive definite W for each to start from."""

from typing import NamedTuple

import numpy as np

from nbsel.solver._jit import kernel
from nbsel.solver.graphical._kernels import Blocks, penalties


class Earlier(NamedTuple):
    """W at the last penalty, block after block. Entry (a, b) is at `start[a] + place[b]`."""

    label: np.ndarray
    start: np.ndarray
    place: np.ndarray
    fitted: np.ndarray


@kernel
def label_blocks(
    corrs: np.ndarray, scales: np.ndarray, rhos: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """Label each node with the first of those that covariances over the penalty connect it to.

    These are the estimate's components (Witten, Friedman and Simon, 2011). `out` has a spare row.
    """
    p, queue = corrs.shape[1], out[-1]
    for m in range(len(corrs)):
        label, scale = out[m], scales[m]
        for a in range(p):
            label[a] = -1
        for first in range(p):
            if label[first] >= 0:
                continue
            label[first], queue[0], waiting = first, first, 1
            while waiting:
                waiting -= 1
                a = queue[waiting]
                row, weight = corrs[m, a], weights[a if len(weights) > 1 else 0]
                for b in range(first + 1, p):
                    if abs(row[b]) * (scale[a] * scale[b]) > rhos[m] * weight[b] and label[b] < 0:
                        label[b], queue[waiting] = first, b
                        waiting += 1


@kernel
def gather_blocks(
    corrs: np.ndarray, problems: np.ndarray, diagonal: np.ndarray, blocks: Blocks
) -> None:
    """Fill in S, which starts as zeros."""
    for m in range(len(problems)):
        node, size = blocks.node[m], blocks.size[m]
        for a in range(size):
            source, row = corrs[problems[m], node[a]], blocks.corr[m, a]
            for b in range(size):
                row[b] = source[np.uintp(node[b])]
        for a in range(len(node)):
            blocks.corr[m, a, a] = blocks.fitted[m, a, a] = diagonal[m, a]


@kernel
def start_cold(blocks: Blocks, which: np.ndarray, spare: np.ndarray, shares: np.ndarray) -> None:
    """Take each entry of S as near to zero as its penalty allows, if the diagonal then dominates.

    Otherwise take them all the same share of the way. `shares` gets that, and so a lower bound on
    the eigenvalues of W in either case.
    """
    for m in which:
        size, corr, fitted = blocks.size[m], blocks.corr[m], blocks.fitted[m]
        share = 1.0
        for a in range(size):
            penalties(blocks, m, a, spare)
            spare[a], source, row, total = 0.0, corr[a], fitted[a], 0.0
            for b in range(size):
                x = abs(source[b]) - spare[b]
                x = x if x > 0.0 else 0.0
                row[b] = x if source[b] > 0.0 else -x
                total += x
            share = min(share, 2 * source[a] - total)
            if share < 0.01:
                break
        if share < 0.01:
            share = 1.0
            for a in range(size):
                penalties(blocks, m, a, spare)
                source = corr[a]
                for b in range(a):
                    if spare[b] < share * abs(source[b]):
                        share = spare[b] / abs(source[b])
            for a in range(size):
                source, row = corr[a], fitted[a]
                for b in range(size):
                    row[b] = (1 - share) * source[b]
                row[a] = source[a]
        shares[m] = share


@kernel
def start_warm(blocks: Blocks, rows: np.ndarray, earlier: Earlier, shares: np.ndarray) -> None:
    """Take W a share of the way from S to the last solution. `rows` count through the stack."""
    for m in range(len(rows)):
        size, share = blocks.size[m], shares[m]
        for a in range(size):
            source, row, label = blocks.corr[m, a], blocks.fitted[m, a], earlier.label[rows[m, a]]
            last = earlier.fitted[earlier.start[rows[m, a]] :]
            for b in range(size):
                other = np.uintp(rows[m, b])
                x = last[np.uintp(earlier.place[other])] if earlier.label[other] == label else 0.0
                row[b] = source[b] + share * (x - source[b])
            row[a] = source[a]
