"""The exact piecewise-linear path of one Lasso.

Between two knots the active set is fixed, so coefficients and gradients are linear in mu. The next
knot is the largest mu at which a coefficient reaches zero or a gradient reaches the penalty.
"""

import numpy as np

from nbsel.solver._active_set import NOT_UNIQUE, ROUNDING, solve_stack
from nbsel.solver._cholesky import Active, admit, expel, make_active, stationary
from nbsel.solver._design import GRAM_LIMIT, Design
from nbsel.solver._jit import kernel
from nbsel.solver._sources import subtract_rows

_SAME_KNOT = 1 - 1e-11


@kernel
def _follow(
    corr: np.ndarray,
    node: int,
    weight: np.ndarray,
    least: float,
    active: Active,
    work: np.ndarray,
    knots: np.ndarray,
    coefs: np.ndarray,
) -> int:
    """Fill `knots` and `coefs` down to mu = `least`. Returns their number, or 0 if out of room."""
    p, member = len(corr), active.member
    # theta = base + mu * slope, and the covariances with the residual are left + mu * drift.
    base, slope, left, drift, place = work[0], work[1], work[2], work[3], work[4]
    k, count, mu = np.intp(0), 0, np.inf
    for _ in range(20 * len(knots)):
        stationary(active, k, 1.0, 0.0, base)
        stationary(active, k, 0.0, 1.0, slope)
        for b in range(p):
            place[b] = -1.0
        subtract_rows(corr, node, 1.0, member, base, k, 1.0, left)
        subtract_rows(corr, node, 0.0, member, slope, k, 1.0, drift)
        noise = ROUNDING
        for i in range(k):
            place[member[i]] = i
            noise += ROUNDING * abs(base[i])
        # Of tied events the first variable's is taken: Murty's rule, under which ties cannot cycle.
        following, mover = least, -1
        for b in range(p):
            i, event = int(place[b]), 0.0
            if i >= 0:
                if weight[b] > 0.0 and base[i] * active.sign[i] < -noise:
                    event = -base[i] / slope[i] if base[i] * slope[i] < 0.0 else mu
            elif weight[b] < np.inf and abs(left[b]) > noise:
                room = weight[b] - (drift[b] if left[b] > 0.0 else -drift[b])
                event = abs(left[b]) / room if room > 0.0 and weight[b] > 0.0 else mu
            event = mu if event > mu * _SAME_KNOT else event
            if event > following:
                following, mover = event, b
        if following < mu:
            if count == len(knots):
                return 0
            knots[count] = mu = following
            for i in range(k):
                theta = base[i] + mu * slope[i]
                vanishes = abs(theta) <= noise + (1 - _SAME_KNOT) * mu * abs(slope[i])
                coefs[count, member[i]] = 0.0 if vanishes else theta
            count += 1
        if mover < 0:
            return count
        if place[mover] >= 0:
            if count > 0:
                coefs[count - 1, mover] = 0.0
            k = expel(active, k, int(place[mover]))
        elif k == len(member):
            return 0
        else:
            member[k], active.sign[k] = mover, 1.0 if left[mover] > 0.0 else -1.0
            k = admit(active, k, np.intp(1), corr, node, weight)
    return 0


def gram_path(
    corr: np.ndarray,
    scale: np.ndarray,
    node: int,
    weights: np.ndarray | None = None,
    least: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Knots of eq. (3) for one node, decreasing to `least`, and the coefficients at each.

    The covariance matrix is `corr * outer(scale, scale)`. Above the first knot nothing changes.
    """
    p = len(corr)
    weight = (1.0 if weights is None else weights) / (scale[node] * scale)
    weight[node] = np.inf
    for room in (128, 512, 2048, 8192):
        active = make_active(min(p, room))
        work = np.zeros((5, max(p, len(active.member))))
        knots, coefs = np.empty(min(room, 4 * p) * 3), np.zeros((min(room, 4 * p) * 3, p))
        if count := _follow(corr, int(node), weight, least / 2, active, work, knots, coefs):
            return 2 * knots[:count], coefs[:count] * (scale[node] / scale)
    raise ArithmeticError("the path did not end: the columns are too nearly collinear to follow it")


def _is_unique(
    corr: np.ndarray, scale: np.ndarray, node: int, weights: np.ndarray, knots: np.ndarray
) -> bool:
    """Whether the solution is the only one in the middle of every segment."""
    middles = (knots[:-1] + knots[1:]) / 2
    middles = middles[(middles > 1e-6 * knots[0]) & (knots[1:] < knots[:-1] * (1 - 1e-6))]
    stack, nodes = corr[None], np.array([node])
    found = solve_stack(
        stack, stack.astype(np.float32), scale[None], nodes, middles[None], weights[None].copy()
    )
    return not (found.flags & NOT_UNIQUE).any()


def node_path(
    design: Design, scale: np.ndarray, node: int, weights: np.ndarray | None, least: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
    """Knots, the variables used, their coefficients, Lemma A.1's violation, and if it is unique.

    Wide data is followed on a working set, which grows until the lemma holds at every knot. It
    then holds between the knots too, since gradient and penalty are both linear there.
    """
    p, rows = len(scale), design.rows
    weights = np.ones(p) if weights is None else weights
    wide = design.corr is None and p > GRAM_LIMIT // 4
    members = np.array([node]) if wide else np.arange(p)
    while True:
        cross = rows[members] @ rows.T if wide and rows is not None else design.correlation()
        corr, at = np.ascontiguousarray(cross[:, members]), int(np.searchsorted(members, node))
        np.fill_diagonal(corr, 1.0)
        knots, coefs = gram_path(corr, scale[members], at, weights[members], least)
        pull = 2 * (cross[at] * scale[node] - (coefs * scale[members]) @ cross) * scale
        with np.errstate(invalid="ignore"):
            penalty = np.where(np.isinf(weights), np.inf, knots[:, None] * weights)
            miss = np.abs(pull) - penalty
            on = np.abs(pull[:, members] - np.sign(coefs) * penalty[:, members])
        miss[:, members] = np.where(coefs != 0, on, miss[:, members])
        miss[:, node] = 0.0
        # Ties join too, since they may make the solution one of several.
        unit = scale[node] * scale
        outside = miss / unit > np.where(knots[:, None] > 1e-6 * unit, -1e-12, 1e-12)
        outside[:, members] = False
        if not outside.any():
            used = coefs.any(axis=0)
            unique = _is_unique(corr, scale[members], at, weights[members], knots)
            return knots, members[used], coefs[:, used], np.maximum(miss.max(axis=1), 0.0), unique
        first = np.flatnonzero(outside.any(axis=1))[0]
        ranked = np.argsort(-np.where(outside[first:], miss[first:], -np.inf).max(axis=0))
        joining = ranked[: min(max(32, len(members)), outside.any(axis=0).sum())]
        members = np.union1d(members, joining)
