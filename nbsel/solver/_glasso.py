"""The graphical Lasso: split into connected blocks, and followed along a path of penalties.

It minimises tr(C K) - log det K + rho * sum_ab w_ab |K_ab| for a covariance matrix C, with
rho = lam / 2. At the optimum, inv(K) - C is rho * w * sign(K) where K is not zero, and at most
rho * w in size elsewhere. The violation is twice the largest miss, as it is for Lemma A.1.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbsel._resources import require_memory, thread_count, thread_map, with_progress
from nbsel.solver._design import spans
from nbsel.solver._glasso_blocks import CYCLE, Sweeper, converge, make_definite
from nbsel.solver._glasso_kernels import Blocks, label_blocks, log_determinants

_GROUP = 2**16  # entries of the blocks that are solved together, so that they stay in the cache


class Precision(NamedTuple):
    """The solutions at one penalty. Row m * p + a belongs to node a of problem m."""

    matrix: sparse.csr_array  # exactly symmetric in each problem, on the scale that is fitted
    violation: np.ndarray


class _Earlier(NamedTuple):
    """The blocks of the last penalty, end to end. Entry (a, b) is at `start[a] + place[b]`."""

    rhos: np.ndarray
    label: np.ndarray
    start: np.ndarray
    place: np.ndarray
    fitted: np.ndarray
    coef: np.ndarray


class _Solved(NamedTuple):
    rows: np.ndarray  # the nodes of each block, counted through the stack
    entries: tuple[np.ndarray, np.ndarray, np.ndarray]  # values, rows and columns of K
    violation: np.ndarray
    state: tuple[np.ndarray, ...]  # W and the coefficients, if the next penalty starts from them


def _groups(label: np.ndarray) -> list[np.ndarray]:
    """Arrays with the nodes of one block in each row, the largest blocks first."""
    sizes = np.bincount(label)[label]
    order = np.lexsort((label, -sizes))
    groups = []
    for nodes in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        rows = nodes.reshape(-1, sizes[nodes[0]])
        groups += [rows[span] for span in spans(len(rows), _GROUP // rows.shape[1] ** 2)]
    return groups


def _start(
    corr: np.ndarray,
    penalty: np.ndarray,
    rows: np.ndarray,
    problems: np.ndarray,
    rhos: np.ndarray,
    earlier: _Earlier | None,
) -> tuple[Blocks, np.ndarray]:
    """Blocks whose W is a share of the way from S to the last solution, or else to the identity.

    The share, which is returned too, is the largest that keeps W within the penalties of S.
    """
    if earlier is None:
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = penalty / np.abs(corr)
        np.einsum("mii->mi", reach)[...] = 1.0
        share = np.fmin.reduce(reach, axis=(1, 2))
        return Blocks(corr, penalty, corr * (1 - share)[:, None, None], np.zeros_like(corr)), share
    label, share = earlier.label[rows], rhos[problems] / earlier.rhos[problems]
    together = label[:, :, None] == label[:, None, :]
    at = earlier.start[rows][:, :, None] + earlier.place[rows][:, None, :]
    fitted, coef = (part.take(at, mode="clip") * together for part in earlier[-2:])
    fitted -= corr
    fitted *= share[:, None, None]
    fitted += corr
    return Blocks(corr, penalty, fitted, coef), share


def _remember(rhos: np.ndarray, label: np.ndarray, solved: list[_Solved]) -> _Earlier:
    start, place, offset = np.empty_like(label), np.empty_like(label), 0
    for rows, *_ in solved:
        size = rows.shape[1]
        start[rows.ravel()], place[rows] = offset + size * np.arange(rows.size), np.arange(size)
        offset += rows.size * size
    fitted, coef = (np.concatenate([group.state[i] for group in solved], None) for i in range(2))
    return _Earlier(rhos, label, start, place, fitted, coef)


def solve_glasso(
    corrs: np.ndarray,
    scales: np.ndarray,
    lams: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    penalize_diagonal: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
) -> list[Precision]:
    """The graphical Lasso of each of a stack of problems, at each column of `lams`.

    Problem m has the covariance matrix `corrs[m] * outer(scales[m], scales[m])` and the positive
    penalties `lams[m]`; decreasing ones are the quickest. A pair's weight is the mean of its two
    in `weights`, whose diagonal plays no part. Raises `NoMaximum` if there is no solution, which
    takes a singular matrix and pairs that are as good as unpenalised.
    """
    (count, p), threads = scales.shape, thread_count(n_jobs)
    corrs, scales = np.ascontiguousarray(corrs), np.ascontiguousarray(scales)
    weights = np.ones((1, p)) if weights is None else np.ascontiguousarray(weights + weights.T) / 2

    def solve(rows: np.ndarray) -> _Solved:
        (problems, nodes), size = np.divmod(rows, p), rows.shape[1]
        problems, scale = problems[:, 0], scales.ravel()[rows]
        corr = corrs.take(rows[:, :, None] * p + nodes[:, None, :])
        products = scale[:, :, None] * scale[:, None, :]
        penalty = rhos[problems, None, None] / products
        diagonal = 1 + np.einsum("mii->mi", penalty) * penalize_diagonal
        if len(weights) > 1:
            penalty *= weights[nodes[:, :, None], nodes[:, None, :]]
        np.einsum("mii->mi", penalty)[...] = 0.0
        if size == 1:
            blocks = Blocks(corr, penalty, diagonal[..., None], np.zeros_like(corr))
            precision, violation = 1 / blocks.fitted, np.zeros(rows.shape)
        else:
            blocks, share = _start(corr, penalty, rows, problems, rhos, earlier)
            for part in (blocks.corr, blocks.fitted):
                np.einsum("mii->mi", part)[...] = diagonal
            sweeper = Sweeper(size)
            if len(doubtful := np.flatnonzero(share < 1e-6)):
                shifted = blocks.fitted[doubtful] - 1e-9 * np.eye(size)
                for m in doubtful[log_determinants(shifted) == -np.inf]:
                    make_definite(blocks, m, sweeper)
            precision, violation = converge(blocks, scale, sweeper)
        at = np.flatnonzero(precision != 0)
        row, column = np.divmod(at, size)
        values = precision.ravel()[at] / products.ravel()[at]
        entries = values, rows.ravel()[row], nodes[row // size, column]
        return _Solved(rows, entries, violation, blocks[2:] if warm[step] else ())

    steps, found, earlier = lams.shape[1], [], None
    # Whether the next penalty starts from this one's solution.
    warm = np.append((lams[:, 1:] <= lams[:, :-1]).all(axis=0), False)
    for step in with_progress(range(steps), steps, "solving", progress):
        rhos, labels = np.ascontiguousarray(lams[:, step] / 2), np.empty((count + 1, p), np.intp)
        label_blocks(corrs, scales, rhos, weights, labels)
        label = (labels[:-1] + p * np.arange(count)[:, None]).ravel()
        groups = _groups(label)
        require_memory(
            (90 + 4 * CYCLE + 32 * (steps > 1)) * groups[0].shape[1] ** 2,
            f"the graphical Lasso on a connected block of {groups[0].shape[1]:,} variables",
            "use a larger penalty",
        )
        # Threads would only get in each other's way unless two of them have real work.
        busy = sum(rows.size * rows.shape[1] > _GROUP // 16 for rows in groups)
        solved = list(thread_map(solve, groups, threads if busy > 1 else 1))
        values, rows, columns = map(np.concatenate, zip(*(s.entries for s in solved), strict=True))
        violation = np.empty(count * p)
        for group in solved:
            violation[group.rows] = group.violation
        matrix = sparse.csr_array((values, (rows, columns)), (count * p, p))
        found.append(Precision(matrix, violation))
        earlier = _remember(rhos, label, solved) if warm[step] else None
    return found
