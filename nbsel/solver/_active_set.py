"""The Lasso at given penalties, by an active-set method that ends at the exact solution.

Each round solves Lemma A.1 on the active set, then admits the variables that violate it most.
The objective falls in every round, so no set recurs.
"""

from typing import Any, NamedTuple

import numpy as np

from nbsel.solver._cholesky import (
    DEPENDENT,
    Active,
    admit,
    expel,
    make_active,
    stationary,
)
from nbsel.solver._jit import kernel, shared, small
from nbsel.solver._lanes import RUN, beyond, lowest_bit, reaches
from nbsel.solver._rough import SINGLE_ROUNDING
from nbsel.solver._sources import (
    active_left,
    as_source,
    correlation_left,
    first_batch,
    form_residual,
    rough_precision,
    subtract_rows,
)

NOT_UNIQUE = 1  # flag: other coefficients solve the same problem
COLLINEAR = 2  # flag: the node is a linear combination of the neighbours selected for it
NO_RESIDUAL = 4  # flag: the penalty follows the residual, and both have gone to zero
AT_LIMIT = 8  # flag: another neighbour would help, but the method allows no more

# Gradients this near to the penalty, per unit of the coefficients' l1 norm, are rounding error.
ROUNDING = 2e-14
_TIED = 1e-12  # an inactive variable this near to the penalty is tested for non-uniqueness


class Solutions(NamedTuple):
    """Solutions by penalty (first axis) and regression, as the parts of sparse rows."""

    counts: np.ndarray
    violation: np.ndarray
    flags: np.ndarray
    columns: np.ndarray  # row l is in use up to counts[l].sum()
    values: np.ndarray

    def entries(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Columns and values of the non-zero coefficients at one penalty, row after row."""
        used = self.counts[step].sum()
        return self.columns[step, :used], self.values[step, :used]


class Scratch(NamedTuple):
    """Work space with an entry for each variable; `newton` has one for each active variable."""

    weight: np.ndarray  # penalty weight of each variable, on the correlation scale
    barrier: np.ndarray  # the same, but infinite for active variables
    rough: np.ndarray  # half the negative gradient, in single precision
    found: np.ndarray  # inactive variables at or over the penalty
    excess: np.ndarray  # by how much
    dense: np.ndarray
    marks: np.ndarray  # a bit for each entry of `dense` that is in use
    newton: np.ndarray
    lightest: np.ndarray  # one number, no larger than any weight


def work_space(p: int, room: int) -> tuple[Active, Scratch]:
    """For regressions on p variables, of which up to `room` are active."""
    active = make_active(room)
    weight, excess, dense = np.zeros((3, p))
    runs = -(-p // RUN)
    barrier, rough = np.full(runs * RUN, np.inf), np.zeros(runs * RUN, np.float32)
    found, marks, newton = (
        np.empty(p, np.intp),
        np.zeros(runs, np.int64),
        np.zeros(len(active.sign)),
    )
    return active, Scratch(weight, barrier, rough, found, excess, dense, marks, newton, np.zeros(1))


@shared
def settle(active: Active, k: int, mu: float, scratch: Scratch) -> int:
    """Minimise over the active set, dropping each variable that reaches zero on the way."""
    theta, newton, member = active.theta, scratch.newton, active.member
    while True:
        stationary(active, k, 1.0, mu, newton)
        step, leaving = 2.0, np.intp(-1)  # a literal would compile `expel` twice
        for i in range(k):
            goal = newton[i] * active.sign[i]
            if goal <= ROUNDING and scratch.weight[member[i]] > 0.0:
                held = theta[i] * active.sign[i]
                reach = held / (held - min(goal, 0.0)) if held > 0.0 else 0.0
                if reach <= step:
                    step, leaving = reach, np.intp(i)
        if leaving < 0:
            for i in range(k):
                theta[i] = newton[i]
            return k
        for i in range(k):
            theta[i] += step * (newton[i] - theta[i])
        scratch.barrier[member[leaving]] = scratch.weight[member[leaving]]
        k = expel(active, k, leaving)


@small
def offer(
    active: Active, k: int, end: int, most: int, b: int, excess: float, left: float, s: Scratch
) -> int:
    """Put a violator in the queue behind the active set, which keeps the `most` worst in order.

    The queue runs from k to `end`, with the excesses in `s.newton`. Returns its new end.
    """
    member, sign, size = active.member, active.sign, s.newton
    if end < k + most or excess > size[end - 1]:
        end = min(end + 1, k + most)
        i = end - 1
        while i > k and size[i - 1] < excess:
            member[i], sign[i], size[i] = member[i - 1], sign[i - 1], size[i - 1]
            i -= 1
        member[i], sign[i], size[i] = b, 1.0 if left > 0.0 else -1.0, excess
    return end


@small
def _survey(
    active: Active,
    k: int,
    most: int,
    corr: Any,
    single: np.ndarray,
    node: int,
    mu: float,
    s: Scratch,
) -> tuple[int, int, float]:
    """Queue the worst violators. Returns their number, the number of inactive variables that it
    lists as close to the penalty, and the slack for rounding.

    The pass over all variables is bound by memory traffic and runs in low precision. `margin`
    bounds its error, and whatever it leaves in doubt is computed again in double precision.
    """
    norm = 1.0
    for i in range(k):
        norm += abs(active.theta[i])
    unit, error = rough_precision(corr)
    margin, slack = ((k + 4) * SINGLE_ROUNDING + error) * norm, ROUNDING * norm
    rough, barrier, lightest = s.rough, s.barrier, s.lightest[0]
    subtract_rows(single, node, 1.0, active.member, active.theta, k, unit, rough)
    end, doubts, count, least = int(k), 0, 0, -margin
    for start in range(0, len(rough), RUN):
        if not reaches(rough, start, np.float32(mu * lightest + least)):
            continue
        bits = beyond(rough, barrier, start, mu, least)
        while bits:
            b, bits = start + lowest_bit(bits), bits & (bits - 1)
            excess = abs(rough[b]) - mu * barrier[b]
            if excess < margin + slack:
                s.found[doubts] = b
                doubts += 1
            else:
                end = offer(active, k, end, most, b, excess, np.float64(rough[b]), s)
                least = s.newton[end - 1] if end == k + most else least
    if doubts > 0 and end < k + most:
        form_residual(corr, node, k, active)
        for t in range(doubts):
            b = s.found[t]
            left = correlation_left(corr, node, k, active, b)
            excess = abs(left) - mu * barrier[b]
            if excess > -slack - min(_TIED * norm, 1e-9 * mu * barrier[b]):
                s.found[count], s.excess[count] = b, excess
                count += 1
            if excess > slack:
                end = offer(active, k, end, most, b, excess, left, s)
    return end - k, count, slack


@small
def _degeneracy(active: Active, k: int, corr: Any, node: int, tied: int, s: Scratch) -> int:
    """Flags for a solution, given the number of inactive variables that sit at the penalty."""
    if k == 0:
        return 0
    unexplained = 1.0
    for i in range(k):
        unexplained -= active.target[i] ** 2
    # Independent columns among those at the penalty make the solution unique.
    room = min(tied, len(active.member) - k)
    for t in range(room):
        active.member[k + t], active.sign[k + t] = s.found[t], 1.0
    flags = COLLINEAR if unexplained < DEPENDENT else 0
    for i in range(admit(active, k, room, corr, node, s.weight) if room > 0 else k):
        if active.diagonal[i] ** 2 < DEPENDENT:
            flags |= NOT_UNIQUE
    return flags


@small
def _active_violation(
    active: Active, k: int, corr: Any, node: int, mu: float, scale: np.ndarray, s: Scratch
) -> tuple[float, float]:
    """Half the violation of Lemma A.1 on the active set: at unit variance, and times `scale`."""
    plain = scaled = 0.0
    for i in range(k):
        b = active.member[i]
        left = active_left(corr, node, k, active, b)
        miss = abs(left - (mu if active.theta[i] > 0.0 else -mu) * s.weight[b])
        miss = miss if miss == miss else np.inf
        plain, scaled = max(plain, miss), max(scaled, miss * scale[b])
    return plain, scaled


@small
def _solve_node(
    corr: Any,
    single: np.ndarray,
    scale: np.ndarray,
    node: int,
    mus: np.ndarray,
    active: Active,
    s: Scratch,
    out: Solutions,
    job: int,
    filled: np.ndarray,
) -> bool:
    """One regression at each of `mus` in turn. False if the work space is too small."""
    k = np.intp(0)
    member = active.member
    for step in range(len(mus)):
        mu, count, worst, repairs = mus[step], 0, np.inf, 0
        for _ in range(100 + 20 * len(member)):  # only rounding can use these up
            k = settle(active, k, mu, s)
            # Admitting many at once saves rounds, but more of them have to leave again.
            most = min(8 * (1 + k // 32) if k >= 4 else first_batch(corr), len(member) - k - 1)
            if most < 1:
                return False
            entering, count, slack = _survey(active, k, most, corr, single, node, mu, s)
            if entering == 0:
                drift, worst = _active_violation(active, k, corr, node, mu, scale, s)
                if drift <= 10 * slack or repairs == 3:
                    break
                # Passing through a nearly singular set has spoilt the factor, so make it afresh.
                for i in range(k):
                    s.barrier[member[i]] = s.weight[member[i]]
                k, entering, worst, repairs = np.intp(0), k, np.inf, repairs + 1
            before, k = k, admit(active, k, entering, corr, node, s.weight)
            for i in range(before, k):
                s.barrier[member[i]] = np.inf
        if worst == np.inf:
            worst = _active_violation(active, k, corr, node, mu, scale, s)[1]
        at = filled[step]
        if at + k > out.columns.shape[1]:
            return False
        for t in range(count):
            worst = max(worst, s.excess[t] * scale[s.found[t]])
        for i in range(k):
            b = member[i]
            s.dense[b] = active.theta[i] * (scale[node] / scale[b])
            s.marks[b // RUN] |= (s.dense[b] != 0.0) << (b % RUN)
        for run in range(len(s.marks)):
            bits, s.marks[run] = s.marks[run], 0
            while bits:
                b, bits = run * RUN + lowest_bit(bits), bits & (bits - 1)
                out.columns[step, at], out.values[step, at] = b, s.dense[b]
                at += 1
        out.counts[step, job] = at - filled[step]
        out.violation[step, job] = 2.0 * worst * scale[node]
        out.flags[step, job] = _degeneracy(active, k, corr, node, count, s)
        filled[step] = at
    for i in range(k):
        s.barrier[member[i]] = s.weight[member[i]]
    return True


@kernel
def _solve_all(
    corrs: Any,
    singles: np.ndarray,
    scales: np.ndarray,
    nodes: np.ndarray,
    mus: np.ndarray,
    weights: np.ndarray,
    active: Active,
    s: Scratch,
    out: Solutions,
    filled: np.ndarray,
) -> bool:
    for m in range(len(scales)):
        corr, single, scale = corrs[m], singles[m], scales[m]
        for i in range(len(nodes)):
            node, job = nodes[i], m * len(nodes) + i
            weight = weights[m if len(weights) > 1 else 0, node if weights.shape[1] > 1 else 0]
            if i == 0 or weights.shape[1] > 1 or scale[node] != scale[nodes[i - 1]]:
                for b in range(len(scale)):
                    s.weight[b] = s.barrier[b] = weight[b] / (scale[node] * scale[b])
                # Searching for it pays only if the next nodes have the same weights.
                s.lightest[0] = 0.0
                if i == 0 and weights.shape[1] == 1:
                    s.lightest[0] = np.inf
                    for b in range(len(scale)):
                        s.lightest[0] = min(s.lightest[0], s.weight[b])
            s.barrier[node] = np.inf
            if not _solve_node(corr, single, scale, node, mus[job], active, s, out, job, filled):
                return False
            s.barrier[node] = s.weight[node]
    return True


def solve_stack(
    corrs: np.ndarray,
    singles: np.ndarray,
    scales: np.ndarray,
    nodes: np.ndarray,
    lams: np.ndarray,
    weights: np.ndarray | None = None,
    room: int = 256,
) -> Solutions:
    """Eq. (3) for each of `nodes` in each of a stack of problems.

    Problem m has the covariance matrix `corrs[m] * outer(scales[m], scales[m])`, and `singles`
    is `corrs` in single precision. `lams` has a row of penalties for each problem and node, in
    that order; decreasing rows are the quickest. `weights[a, b]` multiplies the penalty on b in
    the regression of a; a single row serves all nodes, and a stack has one for each problem.
    `room` is a guess at the most neighbours.

    One problem may also come as its standardised p x n data in place of `corrs`, with a stack of
    its 16-bit correlations for `singles`.
    """
    p, (jobs, steps) = scales.shape[-1], lams.shape
    weights = np.ones((1, p)) if weights is None else weights
    weights = weights.reshape(-1, *weights.shape[-2:])
    mus = np.ascontiguousarray(lams / 2)
    room = min(p + 1, room)
    while True:
        active, scratch = work_space(p, room)
        shape, entries = (steps, jobs), (steps, jobs * len(active.member))
        out = Solutions(
            np.empty(shape, np.intp),
            np.empty(shape),
            np.empty(shape, np.uint8),
            np.empty(entries, np.int32),
            np.empty(entries),
        )
        filled = np.zeros(steps, np.intp)
        exact = corrs if corrs.ndim == 3 else (as_source(corrs, len(active.member)),)
        if _solve_all(exact, singles, scales, nodes, mus, weights, active, scratch, out, filled):
            return out
        room = min(p + 1, 3 * room)
