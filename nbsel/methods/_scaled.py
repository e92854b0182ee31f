"""The scaled or square-root Lasso: a node's penalty is lam times the deviation of its residual.

While the signed neighbours stay the same, the residual variance is linear in the square of the
penalty. So Newton's method in that square ends at the exact solution after a few Lassos.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse, special

from nbsel._resources import thread_map
from nbsel.methods._method import Citation, Method, PenaltyScale
from nbsel.methods._moments import Moments, Neighborhoods
from nbsel.population import lasso_limit
from nbsel.solver import NO_RESIDUAL
from nbsel.solver._solutions import SparseSolutions, joined

_LEAST = 1e-10  # a residual with less of the node's variance than this has gone to zero
_SETTLED = 1e-12  # how near the penalty must be to lam times the deviation, at unit variance
_ROUNDS = 80  # enough for bisection alone


def _residuals(
    moments: Moments, coef: sparse.csr_array, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each residual's share of the node's variance, and its slope in the square of the penalty."""
    share, slope = np.ones(len(rows)), np.zeros(len(rows))

    def measure(group: Neighborhoods) -> None:
        corr, scale, members = group.correlations(), group.scale, group.members
        theta = coef.data[group.entries] * scale[:, 1:] / scale[:, :1]
        contrast = np.column_stack([-np.ones(len(theta)), theta])
        share[group.at] = np.einsum("mi,mi->m", contrast, np.einsum("mij,mj->mi", corr, contrast))
        pull = np.sign(theta) / (2 * scale[:, :1] * scale[:, 1:])
        if moments.weights is not None:
            pull *= moments.weights[members[:, :1], members[:, 1:]]
        among = corr[:, 1:, 1:] + 1e-14 * np.eye(theta.shape[1])
        slope[group.at] = (pull * np.linalg.solve(among, pull[:, :, None])[:, :, 0]).sum(axis=1)

    list(thread_map(measure, moments.neighborhoods(coef, rows), moments.n_jobs))
    return np.maximum(share, 0.0), slope


def _at(moments: Moments, lam: np.ndarray, guess: np.ndarray) -> tuple[SparseSolutions, np.ndarray]:
    """The solutions at one lam each, and their residual shares, from a first `guess` at those."""
    full = lam * moments.scale[moments.sample, moments.node]  # the penalty of an empty fit
    low, high = np.zeros(len(lam)), np.full(len(lam), np.inf)
    guess, pending, parts = guess.copy(), np.ones(len(lam), bool), []
    for last in (False,) * _ROUNDS + (True,):
        found = moments.lasso((full * np.sqrt(guess))[:, None], pending)
        rows = found.nodes
        tried, (share, slope) = guess[rows], _residuals(moments, found.coefs[0], rows)
        gap = np.abs(np.sqrt(share) - np.sqrt(tried))
        vanished = (tried <= _LEAST) & (share < tried)
        # The second test is for a small residual, whose variance is known only to rounding.
        done = (gap <= _SETTLED) | (np.abs(share - tried) <= 1e-15) | vanished | last
        found.violation[0] += gap * full[rows]
        found.flags[0, vanished] = NO_RESIDUAL
        parts.append(found.take(done))
        pending[rows[done]] = False
        if not pending.any():
            break
        low[rows], high[rows] = np.where(share > tried, (tried, high[rows]), (low[rows], tried))
        slope *= full[rows] ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            newton = np.maximum((share - slope * tried) / (1 - slope), _LEAST)
        middle = np.sqrt(np.maximum(low[rows], _LEAST) * np.minimum(high[rows], 1.0))
        inside = (slope < 1) & (low[rows] < newton) & (newton < high[rows])
        guess[rows] = np.where(done, tried, np.where(inside, newton, middle))
    return replace(joined(parts), lams=(full * np.sqrt(guess))[None]), guess


def _solve(moments: Moments, lams: np.ndarray) -> SparseSolutions:
    guess, steps = np.ones(len(moments)), []
    for lam in lams.T:
        found, guess = _at(moments, lam, guess)
        steps.append(found)
    violation, flags, penalties = (
        np.vstack([getattr(step, name) for step in steps])
        for name in ("violation", "flags", "lams")
    )
    return SparseSolutions(
        steps[0].nodes, [step.coefs[0] for step in steps], violation, flags, penalties
    )


def _universal_penalty(n: int, p: int) -> float:
    return 2 * math.sqrt(2 * math.log(p) / n)


def _largest_deviation(scale: np.ndarray) -> np.ndarray:
    """The noise in a gradient grows with its predictor's deviation; the node's own cancels."""
    return np.broadcast_to(scale.max(axis=-1, keepdims=True), scale.shape)


def _first_entry(moments: Moments) -> tuple[float, int, int]:
    """The residual of an empty fit is the node itself."""
    weights = moments.weights
    if not moments.standardize:
        own = np.broadcast_to(moments.scale[0][:, None], (moments.p, moments.p))
        weights = own if weights is None else weights * own
    return moments.first_entry(weights)


def _lowest_penalty(n: int, p: int) -> float:
    """The residual goes to zero soon after n chance correlations pass the penalty."""
    return -2 * special.ndtri(n / (2 * p)) / math.sqrt(n) if n < p else 0.0


METHOD = Method(
    name="scaled",
    title="the scaled Lasso",
    solver=_solve,
    penalty=_universal_penalty,
    default_words="λ = 2 √(2 log p / n), times the standard deviation of the node's residual",
    units=_largest_deviation,
    relative=True,
    scale=PenaltyScale(own=0),
    first_entry=_first_entry,
    lowest=_lowest_penalty,
    limit=lasso_limit,
    citation=Citation(
        "sun2012",
        "Sun and Zhang (2012)",
        "Sun, Tingni and Zhang, Cun-Hui",
        "Scaled sparse linear regression",
        "Biometrika",
        2012,
        99,
        "879--898",
    ),
)
