"""Stepwise regression: the best single addition or removal of a neighbour, until none helps.

A node's criterion is log RSS plus -log(1 - cut_b^2) for each neighbour b. Let r be the partial
correlation of the node and b, given the other neighbours. Taking b in multiplies RSS by 1 - r^2, so
a neighbour is worth its price if |r| is over its cut. The *gain* of a move is the share by which it
lowers exp(criterion).

Every decision is made in double precision. Single precision only rules out variables that cannot
be the best addition, with a bound on its error.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nbsel._resources import has_memory, thread_map
from nbsel.solver._active_set import AT_LIMIT, COLLINEAR, NOT_UNIQUE
from nbsel.solver._cholesky import DEPENDENT
from nbsel.solver._design import Design, spans
from nbsel.solver._jit import inner, kernel, small
from nbsel.solver._rough import SINGLE_ROUNDING
from nbsel.solver._solutions import SparseSolutions, joined, sparse_rows
from nbsel.solver._sources import COARSE_UNIT, coarse_error, subtract_rows

_SMALL = 512  # with fewer variables, their matrix costs too little to think about
_SLACK = 1e-12  # by which an addition must pass its cut, so that rounding cannot undo a removal
_RUN = 64  # variables that are ruled out together
_NO_ROOM, _UNSETTLED = -1, -2  # in the place of a number of neighbours
_index: Any = np.intp  # without it, numba compiles a function again for each kind of integer


class _Sample(NamedTuple):
    """Where the correlations come from."""

    exact: np.ndarray  # their matrix, or else the p x n data with centred rows of norm 1
    is_matrix: bool
    coarse: np.ndarray  # their 16-bit matrix, or an empty one
    error: float  # of a correlation in `_Search.seen`


class _Search(NamedTuple):
    """Work space for one regression. Its first k members are the neighbours."""

    member: np.ndarray
    basis: np.ndarray  # each row combines the members into one of k orthonormal variables
    target: np.ndarray  # the node's correlation with each of those
    among: np.ndarray  # a candidate's correlation with each member,
    along: np.ndarray  # and with each row of the basis
    cut: np.ndarray  # by variable
    # The rest is in single precision, with an entry for each variable.
    seen: np.ndarray  # row slot[i] has the correlations of member i
    slot: np.ndarray
    shared: np.ndarray  # covariance with the node's residual
    left: np.ndarray  # variance that the members leave
    errors: np.ndarray  # bounds on the errors of these two
    barrier: np.ndarray  # cut^2, but infinite for what cannot be added
    change: np.ndarray


def _work_space(p: int, room: int) -> _Search:
    member, slot, basis = np.zeros(room, np.intp), np.arange(room), np.zeros((room, room))
    target, among, along = np.zeros((3, room))
    shared, left, barrier, change = np.zeros((4, p), np.float32)
    seen, cut, errors = np.zeros((room, p), np.float32), np.zeros(p), np.zeros(2)
    return _Search(
        member, basis, target, among, along, cut, seen, slot, shared, left, errors, barrier, change
    )


@small
def _correlation(x: _Sample, a: int, b: int) -> float:
    if x.is_matrix:
        return x.exact[a, b]
    first, second, total = x.exact[a], x.exact[b], 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total


@inner
def _read(x: _Sample, a: int, out: np.ndarray) -> None:
    """The correlations of a with all variables, to within `x.error`."""
    if len(x.coarse):
        row = x.coarse[a]
        for b in range(len(out)):
            out[b] = np.float32(row[b]) * np.float32(COARSE_UNIT)
    else:
        for b in range(len(out)):
            out[b] = _correlation(x, a, b)
    out[a] = 1.0


@inner
def _given_members(x: _Sample, s: _Search, k: int, node: int, b: int) -> tuple[float, float]:
    """The variance of b, and its covariance with the node, once the members are fitted out."""
    for i in range(k):
        s.among[i] = _correlation(x, s.member[i], b)
    left, shared = 1.0, _correlation(x, node, b)
    for i in range(k):
        row, along = s.basis[i], 0.0
        for j in range(k):
            along += row[j] * s.among[j]
        s.along[i], left, shared = along, left - along * along, shared - along * s.target[i]
    return left, shared


@inner
def _sweep(x: _Sample, s: _Search, k: int, sign: float) -> None:
    """Fit the last of the k rows of the basis out of all variables, or with -1 put it back."""
    row, change, shared, left = s.basis[k - 1], s.change, s.shared, s.left
    subtract_rows(s.seen, s.slot[0], 0.0, s.slot, row, k, -1.0, change)
    weight, unit = np.float32(sign * s.target[k - 1]), np.float32(sign)
    for b in range(len(change)):
        shared[b] -= weight * change[b]
        left[b] -= unit * change[b] * change[b]
    error = 0.0
    for j in range(k):
        error += abs(row[j]) * (x.error + (k + 2) * SINGLE_ROUNDING)
    s.errors[0] += abs(s.target[k - 1]) * error + 4 * SINGLE_ROUNDING
    s.errors[1] += error * (2 + error) + 4 * SINGLE_ROUNDING  # a true change is at most 1 in size


@inner
def _add(x: _Sample, s: _Search, k: int, node: int, b: int) -> int:
    """Take b in by a step of Gram-Schmidt, unless the members determine it. Returns the size."""
    left, shared = _given_members(x, s, k, node, b)
    if left < DEPENDENT:
        return k
    unit, new = 1 / math.sqrt(left), s.basis[k]
    for j in range(k):
        new[j] = s.basis[j, k] = 0.0
    for i in range(k):
        row, along = s.basis[i], s.along[i] * unit
        for j in range(k):
            new[j] -= along * row[j]
    new[k], s.target[k], s.member[k], s.barrier[b] = unit, shared * unit, b, np.inf
    _read(x, b, s.seen[s.slot[k]])
    _sweep(x, s, k + 1, 1.0)
    return k + 1


@inner
def _remove(x: _Sample, s: _Search, k: int, j: int) -> int:
    """Rotate the basis until only its last row uses member j, and drop both. Returns the size."""
    end, last, target = k - 1, s.basis[k - 1], s.target
    for i in range(end):
        row = s.basis[i]
        if row[j] != 0.0:
            size = math.sqrt(row[j] * row[j] + last[j] * last[j])
            cos, sin = last[j] / size, row[j] / size
            for t in range(k):
                row[t], last[t] = cos * row[t] - sin * last[t], sin * row[t] + cos * last[t]
            own = target[i]
            target[i], target[end] = cos * own - sin * target[end], sin * own + cos * target[end]
        row[j] = row[end]
    _sweep(x, s, k, -1.0)
    s.barrier[s.member[j]] = s.cut[s.member[j]] ** 2
    s.member[j], s.slot[j], s.slot[end] = s.member[end], s.slot[end], s.slot[j]
    return end


@inner
def _least_squares(s: _Search, k: int) -> float:
    """RSS. The coefficients go to `along`, and the diagonal of the inverse matrix to `among`."""
    rss = 1.0
    for j in range(k):
        s.along[j] = s.among[j] = 0.0
    for i in range(k):
        row, target = s.basis[i], s.target[i]
        rss -= target * target
        for j in range(k):
            s.along[j] += target * row[j]
            s.among[j] += row[j] * row[j]
    return max(rss, DEPENDENT)


@small
def _best_removal(s: _Search, k: int, rss: float) -> tuple[int, float]:
    """The member whose removal gains most, and that gain. It follows `_least_squares`."""
    best, most = _index(0), -np.inf
    for j in range(k):
        loss = s.along[j] ** 2 / s.among[j]
        gain = (s.cut[s.member[j]] ** 2 * (rss + loss) - loss) / rss
        if gain > most:
            best, most = j, gain
    return best, most


@small
def _may_pass(s: _Search, b: int, test: tuple) -> bool:
    """Whether r^2 could be over cut^2 + gain (1 - cut^2), as it must be to pass that gain."""
    slope, least, of_shared, of_left = test
    size = abs(s.shared[b]) + of_shared
    return size * size > (s.barrier[b] * slope + least) * max(s.left[b] - of_left, np.float32(0))


@inner
def _best_addition(
    x: _Sample, s: _Search, k: int, node: int, rss: float, most: float
) -> tuple[int, bool]:
    """The variable that gains most and over `most`, or -1. And whether one is collinear."""
    best, is_tied, p, safe = _index(-1), False, len(s.cut), rss * (1 - 16 * SINGLE_ROUNDING)
    for start in range(0, p, _RUN):
        test = (
            np.float32(safe * (1 - most)),
            np.float32(safe * most),
            np.float32(s.errors[0]),
            np.float32(s.errors[1]),
        )
        run, passed = range(np.uintp(start), np.uintp(min(start + _RUN, p))), False
        for b in run:
            passed |= _may_pass(s, b, test)
        if not passed:
            continue
        for b in range(start, min(start + _RUN, p)):
            if not _may_pass(s, b, test) or not s.barrier[b] < 1:
                continue
            left, shared = _given_members(x, s, k, node, b)
            is_tied |= left < DEPENDENT
            if left >= DEPENDENT and rss > DEPENDENT:
                squared, cut = shared * shared / (left * rss), s.cut[b]
                gain = (min(squared, 1.0) - cut * cut) / (1 - cut * cut)
                if gain > most and squared > (cut + _SLACK) ** 2:
                    best, most = b, gain
    return best, is_tied


@inner
def _descend(x: _Sample, s: _Search, node: int, start: np.ndarray, limit: int) -> tuple[int, int]:
    """Search from the neighbours `start`. Returns the number at the end, and the flags."""
    _read(x, node, s.shared)
    for b in range(len(s.cut)):
        s.left[b], s.barrier[b] = 1.0, s.cut[b] ** 2 if s.cut[b] < 1 else np.inf
    s.barrier[node], s.errors[0], s.errors[1] = np.inf, x.error, 0.0
    k = _index(0)
    for b in start:
        if s.barrier[b] < np.inf:
            k = _add(x, s, k, node, _index(b))
    for _ in range(100 + 20 * len(s.member)):  # every move helps, so only rounding can use these up
        rss = _least_squares(s, k)
        j, gain = _best_removal(s, k, rss)
        if k > limit or (k == limit and gain >= 0):
            k = _remove(x, s, k, j)
            continue
        b, is_tied = _best_addition(x, s, k, node, rss, max(gain, 0.0))
        if b >= 0 and k < limit:
            if k == len(s.member):
                return _NO_ROOM, 0
            k = _add(x, s, k, node, b)
        elif gain >= 0:
            k = _remove(x, s, k, j)
        else:
            flags = NOT_UNIQUE if is_tied else 0
            return k, flags | (AT_LIMIT if b >= 0 else 0) | (0 if rss > DEPENDENT else COLLINEAR)
    return _UNSETTLED, 0


@small
def _keep_if_better(s: _Search, k: int, least: float, kept: np.ndarray) -> tuple[float, bool]:
    """Copy the members to `kept` if their criterion is under `least`, and return the lower one."""
    value = math.log(_least_squares(s, k))
    for j in range(k):
        value -= math.log1p(-(s.cut[s.member[j]] ** 2))
    if not value < least:
        return least, False
    for j in range(k):
        kept[j] = s.member[j]
    return value, True


class _Solutions(NamedTuple):
    """By regression and penalty. Of the last axis of `columns` and `values`, `counts` are used."""

    counts: np.ndarray
    violation: np.ndarray
    flags: np.ndarray
    columns: np.ndarray
    values: np.ndarray


@small
def _solve_node(
    x: _Sample,
    s: _Search,
    node: int,
    start: np.ndarray,
    limit: int,
    scale: np.ndarray,
    out: _Solutions,
    at: tuple[int, int],
) -> bool:
    """One regression at one penalty. False if the work space is too small."""
    kept, size, least, flags = out.columns[at], 0, np.inf, 0
    # The third search starts at the better end of the first two, with all its figures made afresh.
    # That it finds no move is the certificate.
    for turn in range(3):
        first = kept[:size] if turn == 2 else start[: turn * len(start)]
        k, flags = _descend(x, s, node, first, limit)
        if k == _NO_ROOM:
            return False
        if k != _UNSETTLED:
            least, is_better = _keep_if_better(s, k, np.inf if turn == 2 else least, kept)
            size = k if is_better else size
    size, worst = (0, np.inf) if k == _UNSETTLED else (size, 0.0)
    for j in range(size):
        gradient = _correlation(x, node, kept[j]) - s.along[j]
        for i in range(size):
            gradient -= (i != j) * _correlation(x, kept[i], kept[j]) * s.along[i]
        worst = max(worst, 2 * abs(gradient))
        out.values[at][j] = s.along[j] * scale[node] / scale[kept[j]]
    out.counts[at], out.violation[at], out.flags[at] = size, worst, flags
    return True


@kernel
def _solve_all(
    sources: tuple,
    scales: np.ndarray,
    samples: np.ndarray,
    nodes: np.ndarray,
    cuts: np.ndarray,
    weights: np.ndarray,
    starts: tuple[np.ndarray, np.ndarray],
    limit: int,
    s: _Search,
    out: _Solutions,
) -> bool:
    exact, is_matrix, coarse, error = sources
    for job in range(len(nodes)):
        node, x = nodes[job], _Sample(exact[samples[job]], is_matrix, coarse, error)
        weight = weights[node if len(weights) > 1 else 0]
        start = starts[1][starts[0][job] : starts[0][job + 1]]
        for step in range(cuts.shape[1]):
            for b in range(len(weight)):
                s.cut[b] = cuts[job, step] * weight[b]
            if not _solve_node(x, s, node, start, limit, scales[samples[job]], out, (job, step)):
                return False
    return True


def _sources(design: Design, regressions: int, n_jobs: int | None) -> tuple:
    """The fields of `_Sample`, with a first axis for the sample. A few nodes need no matrix."""
    p, none = design.deviation.shape[-1], np.empty((0, 0), np.int16)
    many = regressions > p // 64
    if design.rows is None or design.corr is not None or (many and p < _SMALL):
        return design.correlation(n_jobs).reshape(-1, p, p), True, none, SINGLE_ROUNDING
    if design.coarse is not None or (many and has_memory(4 * 2 * p**2)):
        error = coarse_error(design.rows.shape[1]) + SINGLE_ROUNDING
        return design.rows[None], False, design.coarse_correlation(n_jobs), error
    return design.rows[None], False, none, SINGLE_ROUNDING


def solve_stepwise(
    design: Design,
    scales: np.ndarray,
    samples: np.ndarray,
    nodes: np.ndarray,
    cuts: np.ndarray,
    starts: sparse.csr_array,
    limit: int,
    *,
    weights: np.ndarray | None = None,
    n_jobs: int | None = None,
) -> SparseSolutions:
    """The regression of each of `nodes` in its one of `samples`, with at most `limit` neighbours.

    Each is searched from no neighbour and from its row of `starts`, at each of its row of `cuts`.
    `weights[a, b]` multiplies the cut of b in the regression of a. The coefficients are those of
    least squares, for variables with the standard deviations `scales`.
    """
    p, steps = scales.shape[1], cuts.shape[1]
    sources = _sources(design, len(nodes), n_jobs)
    weights = np.ones((1, p)) if weights is None else weights
    begins, members = starts.indptr.astype(np.intp), starts.indices.astype(np.int32)

    def solve(block: slice) -> SparseSolutions:
        shape, ends = (block.stop - block.start, steps), begins[block.start : block.stop + 1]
        room = max(min(p, 32), int(np.diff(ends).max()))
        given = samples[block], nodes[block], np.array(cuts[block], float), weights, (ends, members)
        while True:
            counts, flags = np.empty(shape, np.intp), np.empty(shape, np.uint8)
            columns, values = np.empty((*shape, room), np.int32), np.empty((*shape, room))
            out = _Solutions(counts, np.empty(shape), flags, columns, values)
            if _solve_all(sources, scales, *given, limit, _work_space(p, room), out):
                break
            room = min(p, 3 * room)
        used = np.arange(room) < counts[:, :, None]
        coefs = [
            sparse_rows(counts[:, k], columns[:, k][used[:, k]], values[:, k][used[:, k]], p)
            for k in range(steps)
        ]
        return SparseSolutions(np.arange(block.start, block.stop), coefs, out.violation.T, flags.T)

    blocks = spans(len(nodes), max(32, 2**16 // (p * steps)))
    solved = thread_map(solve, blocks, n_jobs, "stepwise")
    return joined(list(solved))
