"""The compiled steps of the graphical Lasso. Each works on a stack of blocks of one size.

With S the correlations and P the penalties, the inverse W of the precision matrix has the largest
determinant among matrices with |W - S| <= P. A sweep maximises it over one row after another,
which is a Lasso with W as its Gram matrix (Friedman, Hastie and Tibshirani, 2008).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding
from numba import extending, types

from nbsel.solver._active_set import ROUNDING, Scratch, offer, settle
from nbsel.solver._cholesky import Active, admit
from nbsel.solver._jit import kernel, small
from nbsel.solver._sources import subtract_rows


class Blocks(NamedTuple):
    """Problems of one size on the correlation scale, and how far each has come."""

    corr: np.ndarray  # S, with the diagonal's penalty added
    penalty: np.ndarray  # P, zero on the diagonal
    fitted: np.ndarray  # W, always positive definite
    coef: np.ndarray  # row a: node a's Lasso when it was last solved, and K_aa on the diagonal


def _lapack(name: str) -> Any:
    # Kernels that call it by name, and not by address, can be cached.
    address = extending.get_cython_function_address("scipy.linalg.cython_lapack", name)
    binding.add_symbol(f"nbsel_{name}", address)
    return types.ExternalFunction(f"nbsel_{name}", types.void(*[types.voidptr] * 5))


_potrf, _potri = _lapack("dpotrf"), _lapack("dpotri")


@kernel
def _factor(stack: np.ndarray, invert: bool, args: np.ndarray, out: np.ndarray) -> None:
    half, size, info = args[0:].ctypes, args[1:].ctypes, args[2:].ctypes
    for m in range(len(stack)):
        matrix, total = stack[m], 0.0
        _potrf(half, size, matrix.ctypes, size, info)
        for a in range(len(matrix)):
            total += 2 * math.log(matrix[a, a])
        out[m] = total if args[2] == 0 and total == total else -np.inf
        if invert and args[2] == 0:
            _potri(half, size, matrix.ctypes, size, info)
            for a in range(len(matrix)):
                for b in range(a):
                    matrix[a, b] = matrix[b, a]


def log_determinants(stack: np.ndarray, invert: bool = False) -> np.ndarray:
    """Minus infinity for a matrix that is not positive definite.

    `stack` is overwritten: with the inverses if `invert`, and else with scraps.
    """
    args, out = np.array([0, stack.shape[1], 0], np.intc), np.empty(len(stack))
    args.view(np.uint8)[0] = ord("L")
    _factor(stack, invert, args, out)
    return out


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


@small
def _regress(fitted: np.ndarray, node: int, coef: np.ndarray, active: Active, s: Scratch) -> int:
    """Solve a node's Lasso from `coef`, and leave S - W in `s.dense`. Row `node` of W holds S.

    Returns the number of neighbours, or -1 if the work space is too small.
    """
    member, left, room = active.member, s.dense, len(active.member) - 1
    k, entering = np.intp(0), np.intp(0)
    for b in range(len(coef)):
        if coef[b] != 0.0 and b != node:
            if entering == room:
                return -1
            member[entering], active.sign[entering] = b, 1.0 if coef[b] > 0.0 else -1.0
            entering += 1
    for attempt in range(100 + 20 * room):  # only rounding can use these up
        before, k = k, admit(active, k, entering, fitted, node, s.weight)
        for i in range(before, k):
            s.barrier[member[i]] = np.inf
            active.theta[i] = coef[member[i]] if attempt == 0 else 0.0
        k = settle(active, k, 1.0, s)
        barrier, slack, count = s.barrier, ROUNDING, 0
        subtract_rows(fitted, node, 1.0, member, active.theta, k, 1.0, left)
        for i in range(k):
            slack += ROUNDING * abs(active.theta[i])
        for b in range(len(left)):
            count += abs(left[b]) - slack > barrier[b]
        if count == 0:
            break
        if k == room:
            return -1
        end, most = k, min(8 * (1 + k // 32), room - k)
        for b in range(len(left)):
            if abs(left[b]) - slack > barrier[b]:
                end = offer(active, k, end, most, b, abs(left[b]) - barrier[b], left[b], s)
        entering = end - k
    return int(k)


@kernel
def sweep(
    blocks: Blocks,
    jobs: np.ndarray,
    active: Active,
    s: Scratch,
    old: np.ndarray,
    steps: np.ndarray,
    change: np.ndarray,
) -> int:
    """Update the nodes `jobs`, counted through the stack, and return how many were done.

    That is fewer if the work space is too small. `steps` gets the change in each row, and `change`
    keeps the largest sum of its squares in each block. `old` is a spare row.
    """
    size, left = blocks.corr.shape[1], s.dense
    for done in range(len(jobs)):
        m, a = jobs[done] // size, jobs[done] % size
        fitted, corr, penalty = blocks.fitted[m], blocks.corr[m, a], blocks.penalty[m, a]
        row, coef, step = fitted[a], blocks.coef[m, a], steps[m, a]
        for b in range(size):
            s.weight[b] = s.barrier[b] = penalty[b]
        for b in range(size):
            old[b], row[b] = row[b], corr[b]
        s.barrier[a] = np.inf
        k = _regress(fitted, a, coef, active, s)
        if k < 0:
            for b in range(size):
                row[b] = old[b]
            return done
        for b in range(size):
            row[b], coef[b] = corr[b] - left[b], 0.0
        row[a] = unexplained = old[a]
        for i in range(k):
            b = active.member[i]
            row[b], coef[b] = corr[b] - active.sign[i] * penalty[b], active.theta[i]
            unexplained -= row[b] * coef[b]
        coef[a], total = 1.0 / unexplained, 0.0
        for b in range(size):
            step[b] = moved = row[b] - old[b]
            total += moved * moved
        for b in range(size):
            fitted[b, a] = row[b]
        change[m] = max(change[m], total)
    return len(jobs)
