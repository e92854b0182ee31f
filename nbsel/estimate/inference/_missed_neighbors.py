"""A stepwise search for neighbours that predict a variable together, though hardly one by one.

The Lasso admits a neighbour on its own correlation with what is left to explain. Independent
causes of a sum each have little of that, so it can miss all of them, however strong the edges.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from scipy import sparse, special

from nbsel._resources import thread_map
from nbsel.solver._design import spans
from nbsel.solver._jit import inner, kernel
from nbsel.solver._pairs import DETERMINED
from nbsel.solver._sources import subtract_rows

_wanted = ContextVar("nbsel_stepwise", default=True)
_FALSE_ALARM = 1e-4  # a bound on the chance of finding anything, if the sets miss nothing
_DEPTH_SHARE, _DEPTH_MOST = 0.35, 30  # a search takes this share of n steps, and at most so many
_ROUNDS = 4
_STRAYS = 0.05  # about how many false neighbours the search gives a node
_CLEAR = 1e-8  # a variable with less of its variance left than this adds nothing to a set


@contextmanager
def unsearched() -> Iterator[None]:
    """Skip the search in this thread. Records of versions 0.1 and 0.2 were made without it."""
    token = _wanted.set(False)
    try:
        yield
    finally:
        _wanted.reset(token)


def hidden_neighbors(
    corr: np.ndarray, n: int, sets: sparse.csr_array, nodes: np.ndarray, n_jobs: int | None
) -> tuple[np.ndarray, sparse.csr_array]:
    """Those `nodes` that clearly have neighbours outside their `sets`, and a graph with those.

    The graph is empty if there is no such node.
    """
    p = len(corr)
    depth = min(int(_DEPTH_SHARE * n), _DEPTH_MOST, p - 1)
    if not _wanted.get():
        return np.zeros(0, int), sparse.csr_array((p, p), dtype=bool)
    found, start = _stepwise(corr, n, depth, np.zeros((p, p), bool), nodes, n_jobs)
    found, start = _stepwise(corr, n, depth, start, nodes, n_jobs)
    missed = _missed(corr, n, sets.toarray(), found)
    if not len(missed):
        return missed, sparse.csr_array((p, p), dtype=bool)
    for _ in range(_ROUNDS):
        # A node that helps to predict another is likely to have the other helpers as neighbours.
        links = sparse.csr_array(found)
        first = start | found.T | (links.T @ links).toarray()
        found, start = _stepwise(corr, n, depth, first, np.arange(p), n_jobs)
    return missed, sparse.csr_array(found | found.T)


def _stepwise(
    corr: np.ndarray, n: int, depth: int, first: np.ndarray, wanted: np.ndarray, n_jobs: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each node takes `depth` variables, those of its row of `first` first, and drops them again.

    Returns the best set on the way down, at a fixed price for a variable, and the set half way.
    """
    p = len(corr)
    best, half = np.zeros((2, p, p), bool)
    sizes = np.arange(depth + 1)
    price = special.chdtri(1, _STRAYS / p)

    def search(block: slice) -> None:
        nodes = wanted[block].astype(np.intp)
        members = np.empty((len(nodes), depth), np.intp)
        _forward(corr, nodes, first[nodes], np.arange(depth), np.zeros((depth + 5, p)), members)
        members, left = _backward(corr, nodes, members)
        # Each variable's likelihood ratio statistic, with Bartlett's correction.
        gains = (n - 1.5 - sizes[1:]) * np.log(left[:, :-1] / left[:, 1:])
        size = np.pad((gains - price).cumsum(axis=1), ((0, 0), (1, 0))).argmax(axis=1)
        best[nodes[:, None], members] = sizes[:-1] < size[:, None]
        half[nodes[:, None], members] = sizes[:-1] < depth // 2

    list(thread_map(search, spans(len(wanted), 64), n_jobs, "searching"))
    return best, half


@inner
def _largest(values: np.ndarray) -> int:
    """`argmax`. Most runs hold nothing larger, which vector instructions can tell."""
    best, most = 0, values[0]
    for start in range(0, len(values), 64):
        run, is_passed = values[start : start + 64], False
        for i in range(len(run)):
            is_passed |= run[i] > most
        for i in range(len(run) if is_passed else 0):
            if run[i] > most:
                best, most = start + i, run[i]
    return best


@kernel
def _forward(
    corr: np.ndarray,
    nodes: np.ndarray,
    first: np.ndarray,
    steps: np.ndarray,
    work: np.ndarray,
    members: np.ndarray,
) -> None:
    """For each node, fill its row of `members` with variables, in the order in which each most
    reduces its residual. `steps` count those, and `work` has five rows more."""
    p, depth = len(corr), members.shape[1]
    shared, left, bonus, score, weights = work[-1], work[-2], work[-3], work[-4], work[-5]
    for i in range(len(nodes)):
        node, order = nodes[i], members[i]
        for v in range(p):
            shared[v], left[v], bonus[v] = corr[node, v], 1.0, 2.0 * first[i, v]
        bonus[node] = -np.inf
        for k in range(depth):
            for v in range(p):
                gain = shared[v] * shared[v] / left[v]
                score[v] = (gain if left[v] > _CLEAR else -4.0) + bonus[v]
            b = _largest(score)
            order[k], bonus[b] = b, -np.inf
            # Row k of `work` becomes the next column of the Cholesky factor, for all variables.
            unit, new, row = 1 / math.sqrt(left[b]) if left[b] > _CLEAR else 0.0, work[k], corr[b]
            for v in range(p):
                score[v] = row[v]
            for j in range(k):
                weights[j] = work[j, b]
            subtract_rows(work, len(work) - 4, 1.0, steps, weights, k, unit, new)
            along = new[node]
            for v in range(p):
                shared[v] -= new[v] * along
                left[v] -= new[v] * new[v]


def _backward(
    corr: np.ndarray, nodes: np.ndarray, members: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`members` with the last to be dropped first; the variance that the first 0, 1, ... leave."""
    rows, depth = np.arange(len(nodes)), members.shape[1]
    among = corr[members[:, :, None], members[:, None, :]]
    inverse, own = np.linalg.inv(among + _CLEAR * np.eye(depth)), corr[nodes[:, None], members]
    coef = (inverse @ own[:, :, None])[:, :, 0]
    order, left = np.empty_like(members), np.empty((len(nodes), depth + 1))
    left[:, depth], kept = 1 - (coef * own).sum(axis=1), np.ones(members.shape, bool)
    for k in reversed(range(depth)):
        loss = np.where(kept, coef**2 / np.maximum(np.einsum("ijj->ij", inverse), _CLEAR), np.inf)
        j = loss.argmin(axis=1)
        order[:, k], left[:, k] = members[rows, j], left[:, k + 1] + loss[rows, j]
        kept[rows, j], column = False, inverse[rows, j]
        step = column / column[rows, j, None]
        coef -= step * coef[rows, j, None]
        inverse -= step[:, :, None] * column[:, None, :]
    return order, np.maximum(left, _CLEAR)


def _missed(corr: np.ndarray, n: int, sets: np.ndarray, found: np.ndarray) -> np.ndarray:
    """The nodes for which `found` adds to `sets`, by an F test that allows for any search."""
    p, missed = len(corr), []
    for a in np.flatnonzero((found & ~sets).any(axis=1)).tolist():
        both = sets[a] | found[a]
        more, df = both.sum() - sets[a].sum(), n - 1 - both.sum()
        before, after = _unexplained(corr, a, sets[a]), _unexplained(corr, a, both)
        if df < 1 or after < _CLEAR:
            continue
        # Bonferroni, over the nodes, the sizes (each with half the share of the last) and the sets.
        tries = p * 2.0**more * math.exp(_log_subsets(p - 1 - sets[a].sum(), more))
        if tries * special.betainc(df / 2, more / 2, min(after / before, 1)) < _FALSE_ALARM:
            missed.append(a)
    return np.array(missed, int)


def _unexplained(corr: np.ndarray, a: int, given: np.ndarray) -> float:
    among, own = corr[given][:, given] + DETERMINED * np.eye(given.sum()), corr[a, given]
    return float(1 - own @ np.linalg.solve(among, own))


def _log_subsets(count: int, size: np.ndarray) -> np.ndarray:
    return -math.log(count + 1) - special.betaln(count - size + 1, size + 1)
