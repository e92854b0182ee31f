"""The sweeps of the graphical Lasso, on a stack of connected blocks.

With S the correlations and P the penalties, the inverse W of the precision matrix has the largest
determinant among matrices with |W - S| <= P. A sweep maximises it over one row after another,
which is a Lasso with W as its Gram matrix (Friedman, Hastie and Tibshirani, 2008).
"""

import math
from typing import NamedTuple

import numpy as np

from nbsel.solver._active_set import Scratch
from nbsel.solver._cholesky import Active
from nbsel.solver._jit import inner, kernel, small
from nbsel.solver._lanes import STRIP, mirror
from nbsel.solver.graphical._rows import INDEFINITE, NO_ROOM, PANEL, Factors, keep, refine, regress

_WORTH_KEEPING = 8  # a smaller factor is made again as quickly as it is used


class Blocks(NamedTuple):
    """Problems on the correlation scale, filled up to one size with the identity matrix."""

    size: np.ndarray
    node: np.ndarray  # each variable's number in its problem
    unit: np.ndarray  # 1 / scale
    rho: np.ndarray
    weights: np.ndarray  # by `node`, for all blocks; a single row if there are none
    corr: np.ndarray  # S, with the diagonal's penalty added
    fitted: np.ndarray  # W


class Lassos(NamedTuple):
    """Each row's regression when it was last solved, by block and row."""

    degree: np.ndarray
    diagonal: np.ndarray  # K_aa
    member: np.ndarray  # the first `degree` are in use, and increase
    coef: np.ndarray


class Pace(NamedTuple):
    """How far each block has come."""

    moving: np.ndarray
    slow: np.ndarray  # its moves have shrunk too little since the oldest in `past`
    row: np.ndarray  # the next one
    sweeps: np.ndarray
    goal: np.ndarray  # for `change`
    boost: np.ndarray  # the share of its move by which a row goes beyond its optimum
    longest: np.ndarray  # the square of the longest move of a row, so far in this sweep
    change: np.ndarray  # the longest move in the last sweep
    past: np.ndarray  # the same for several sweeps


@inner
def penalties(blocks: Blocks, m: int, a: int, out: np.ndarray) -> None:
    """Row a of P, but for its diagonal."""
    unit, node, rho, own = blocks.unit[m], blocks.node[m], blocks.rho[m], blocks.unit[m, a]
    for b in range(blocks.size[m]):
        out[b] = rho * (own * unit[b])
    if len(blocks.weights) > 1:
        weight = blocks.weights[node[a]]
        for b in range(blocks.size[m]):
            out[b] *= weight[node[b]]


@inner
def _flush(fitted: np.ndarray, a: int) -> None:
    """Copy the rows of a's panel to their columns."""
    top = a - a % PANEL
    for left in range(0, len(fitted), STRIP):
        for i in range(top, min(top + PANEL, len(fitted)), STRIP):
            mirror(fitted, i, left)


@small
def _record(lassos: Lassos, m: int, a: int, k: int, active: Active) -> bool:
    """Store a solution in order. Returns whether it was in order already."""
    member, coef, ordered = lassos.member[m, a], lassos.coef[m, a], True
    for i in range(k):
        j = i
        while j > 0 and member[j - 1] > active.member[i]:
            member[j], coef[j], j, ordered = member[j - 1], coef[j - 1], j - 1, False
        member[j], coef[j] = active.member[i], active.theta[i]
    lassos.degree[m, a] = k
    return ordered


@small
def _move(row: np.ndarray, corr: np.ndarray, boost: float, s: Scratch) -> float:
    """Take a row of W to `s.dense`, and `boost` times as far again within the penalties.

    Returns the square of the distance to `s.dense`.
    """
    fit, penalty, total = s.dense, s.weight, 0.0
    for b in range(len(corr)):
        moved, low, high = fit[b] - row[b], corr[b] - penalty[b], corr[b] + penalty[b]
        total += moved * moved
        x = fit[b] + boost * moved
        x = x if abs(x) > 1e-100 else 0.0  # far along a chain they would be subnormal, and slow
        x = x if x > low else low
        row[b] = x if x < high else high
    return total


@small
def _end_sweep(pace: Pace, m: int, size: int, hasty: bool) -> None:
    """Say whether the block goes on, and fit its boost to the rate at which its moves shrink."""
    change, past, count = math.sqrt(pace.longest[m]), pace.past[m], pace.sweeps[m]
    rate, boost = min(change / pace.change[m], 0.99), pace.boost[m]
    if count >= 2 and rate > boost:
        # Young's (1950) optimum for a linear system, from the rate that plain sweeps would have.
        plain = min((rate + boost) ** 2 / (rate * (1 + boost) ** 2), 0.999)
        pace.boost[m] = min(2 / (1 + math.sqrt(1 - plain)) - 1, boost + 0.15)
    # What takes over from hasty sweeps needs determinants, which only small blocks can afford.
    pace.slow[m] = not change < past[count % len(past)] / (50 if size <= PANEL else 2)
    pace.moving[m] = hasty and change > pace.goal[m] and not pace.slow[m]
    pace.change[m] = past[count % len(past)] = change
    pace.row[m], pace.longest[m], pace.sweeps[m] = 0, 0.0, count + 1


@kernel
def sweep(
    blocks: Blocks,
    lassos: Lassos,
    factors: Factors,
    pace: Pace,
    hasty: bool,
    rows: int,
    active: Active,
    s: Scratch,
) -> bool:
    """Go on with the blocks that are moving, for so many `rows`. False if `lassos` is too small.

    Each block gets one plain sweep, or `hasty` ones until it reaches its goal or is slow. Those use
    old factors and boosts, so W can cease to be positive definite; the move is then infinite.
    """
    room, member = lassos.member.shape[2], active.member
    for m in range(len(blocks.size)):
        size, fitted, unit, held = blocks.size[m], blocks.fitted[m], blocks.unit[m], np.nan
        while pace.moving[m]:
            if rows == 0:
                return True
            a, rows = pace.row[m], rows - 1
            corr, k = blocks.corr[m, a, :size], np.intp(lassos.degree[m, a])
            if unit[a] != held or len(blocks.weights) > 1:
                penalties(blocks, m, a, s.weight)
                for b in range(size):
                    s.barrier[b] = s.weight[b]
            s.barrier[a], held = np.inf, unit[a]
            for i in range(k):
                member[i], s.excess[i] = lassos.member[m, a, i], lassos.coef[m, a, i]
                active.sign[i] = 1.0 if s.excess[i] > 0.0 else -1.0
            kept = factors.pool[m, factors.start[m, a] :]
            if not (hasty and factors.valid[m, a] and refine(fitted, corr, a, k, kept, active, s)):
                factors.valid[m, a] = False
                k = regress(fitted, corr, a, k, room, hasty, active, s)
            if k == NO_ROOM:
                return False
            unexplained = s.dense[a] = fitted[a, a]
            for i in range(k):
                b = member[i]
                s.dense[b], s.barrier[b] = corr[b] - active.sign[i] * s.weight[b], s.weight[b]
                unexplained -= s.dense[b] * active.theta[i]
            if k == INDEFINITE or (hasty and not unexplained > 0.0):
                pace.moving[m], pace.slow[m], pace.change[m] = False, True, np.inf
                pace.row[m], pace.longest[m] = 0, 0.0
                break
            lassos.diagonal[m, a], s.barrier[a] = 1.0 / unexplained, s.weight[a]
            ordered = _record(lassos, m, a, k, active)
            if hasty and ordered and k >= _WORTH_KEEPING and not factors.valid[m, a]:
                keep(factors, m, a, k, active)
            moved = _move(fitted[a], corr, pace.boost[m] if hasty else 0.0, s)
            pace.row[m], pace.longest[m] = a + 1, max(pace.longest[m], moved)
            for b in range(a - a % PANEL, min(a - a % PANEL + PANEL, size)):
                fitted[b, a] = fitted[a, b]
            if size > PANEL and (a % PANEL == PANEL - 1 or a == size - 1):
                _flush(fitted, a)
            if a == size - 1:
                _end_sweep(pace, m, size, hasty)
    return True
