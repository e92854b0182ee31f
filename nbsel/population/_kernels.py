"""Kernels for K = L D L', where K is sparse with a unit diagonal.

L has a unit diagonal too. Its column j has the entries `values[start[j] : start[j + 1]]` below it,
in the rows `rows[start[j] : start[j + 1]]`.
"""

import numpy as np

from nbsel.solver._jit import kernel

WIDTH = 32  # right-hand sides that are solved together
# Correlations decay along a graph, down to the subnormal numbers on which a processor is many times
# slower. So numbers underflow to zero here, where their products are still normal.
_UNDERFLOW = 1e-120


@kernel
def count_fill(
    indptr: np.ndarray,
    indices: np.ndarray,
    parent: np.ndarray,
    counts: np.ndarray,
    seen: np.ndarray,
    most: int,
) -> bool:
    """The elimination tree, and the entries in each column of L. False if they exceed `most`."""
    for k in range(len(parent)):
        parent[k], seen[k], counts[k] = -1, k, 0
        for t in range(indptr[k], indptr[k + 1]):
            j = indices[t]
            while j < k and seen[j] != k:
                if parent[j] < 0:
                    parent[j] = k
                counts[j] += 1
                most -= 1
                seen[j], j = k, parent[j]
        if most < 0:
            return False
    return True


@kernel
def factorize(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    parent: np.ndarray,
    start: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    pivots: np.ndarray,
    work: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """Fill in L row by row, and D. Returns the first row whose pivot is not positive, or -1."""
    p = len(parent)
    seen, end, path, queue = scratch[0], scratch[1], scratch[2], scratch[3]
    for k in range(p):
        seen[k], end[k], first, pivot = k, start[k], p, 1.0
        for t in range(indptr[k], indptr[k + 1]):
            j, length = indices[t], 0
            if j < k:
                work[j] = data[t]
            while j < k and seen[j] != k:
                path[length], seen[j] = j, k
                j, length = parent[j], length + 1
            first -= length
            for i in range(length):  # a column comes before its ancestors in the tree
                queue[first + i] = path[i]
        for q in range(first, p):
            j = queue[q]
            left = work[j] if abs(work[j]) > _UNDERFLOW else 0.0
            work[j] = 0.0
            for t in range(start[j], end[j]):
                work[np.uintp(rows[t])] -= values[t] * left
            rows[end[j]], values[end[j]] = k, left / pivots[j]
            pivot -= left * values[end[j]]
            end[j] += 1
        if not pivot > 0.0:
            return k
        pivots[k] = pivot
    return -1


@kernel
def invert_on_pattern(
    start: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    pivots: np.ndarray,
    diagonal: np.ndarray,
    inverse: np.ndarray,
    slot: np.ndarray,
) -> None:
    """The inverse of K on its diagonal and wherever L has an entry, by Takahashi's recursion."""
    for j in range(len(pivots) - 1, -1, -1):
        for t in range(start[j], start[j + 1]):
            slot[rows[t]] = t
            inverse[t] = -diagonal[rows[t]] * values[t]
        for t in range(start[j], start[j + 1]):
            total = 0.0
            for s in range(start[rows[t]], start[rows[t] + 1]):
                other = slot[np.uintp(rows[s])]
                if other >= 0:
                    inverse[np.uintp(other)] -= inverse[s] * values[t]
                    total += inverse[s] * values[np.uintp(other)]
            inverse[t] -= total
        diagonal[j] = 1.0 / pivots[j]
        for t in range(start[j], start[j + 1]):
            slot[rows[t]] = -1
            if abs(inverse[t]) < _UNDERFLOW:
                inverse[t] = 0.0
            diagonal[j] -= inverse[t] * values[t]


@kernel
def solve(
    start: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    pivots: np.ndarray,
    x: np.ndarray,
    live: np.ndarray,
    row: np.ndarray,
) -> None:
    """Multiply `x`, p x WIDTH, by the inverse of K. `live` marks the rows that are not all 0."""
    for j in range(len(pivots)):
        if live[j]:
            size = 0.0
            for c in range(WIDTH):
                row[c] = x[j, c] if abs(x[j, c]) > _UNDERFLOW else 0.0
                size += abs(row[c])
            for c in range(WIDTH):
                x[j, c] = row[c] * (1.0 / pivots[j])
            live[j] = size > 0.0
            for t in range(start[j], start[j + 1] if live[j] else 0):
                i, value = np.uintp(rows[t]), values[t]
                live[i] = True
                for c in range(WIDTH):
                    x[i, c] -= value * row[c]
    for j in range(len(pivots) - 1, -1, -1):
        begun = False
        for t in range(start[j], start[j + 1]):
            i, value = np.uintp(rows[t]), values[t]
            if live[i]:
                if not begun:
                    begun = True
                    for c in range(WIDTH):
                        row[c] = x[j, c]
                for c in range(WIDTH):
                    row[c] -= value * x[i, c]
        if begun:
            size = 0.0
            for c in range(WIDTH):
                kept = row[c] if abs(row[c]) > _UNDERFLOW else 0.0
                x[j, c] = kept
                size += abs(kept)
            live[j] = size > 0.0


@kernel
def peaks(
    x: np.ndarray, live: np.ndarray, scale: np.ndarray, top: np.ndarray, where: np.ndarray
) -> None:
    """Raise `top` to the largest size in each column of `x`, with rows scaled, and note its row."""
    for j in range(len(live)):
        if live[j]:
            higher = 0
            for c in range(WIDTH):
                higher += abs(x[j, c]) * scale[j] > top[c]
            for c in range(WIDTH if higher else 0):
                if abs(x[j, c]) * scale[j] > top[c]:
                    top[c], where[c] = abs(x[j, c]) * scale[j], j


@kernel
def clear(x: np.ndarray, live: np.ndarray) -> None:
    for j in range(len(live)):
        if live[j]:
            live[j] = False
            for c in range(WIDTH):
                x[j, c] = 0.0


@kernel
def correlate(
    start: np.ndarray,
    nodes: np.ndarray,
    values: np.ndarray,
    spread: np.ndarray,
    order: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Give rows of white noise the inverse of K as covariance. `nodes` is `order[rows]`."""
    for r in range(len(noise)):
        x = noise[r]
        for j in range(len(order) - 1, -1, -1):
            total = x[np.uintp(order[j])] * spread[j]
            for t in range(start[j], start[j + 1]):
                total -= values[t] * x[np.uintp(nodes[t])]
            x[np.uintp(order[j])] = total
