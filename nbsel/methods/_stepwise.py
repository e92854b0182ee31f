"""Stepwise selection: least squares on the neighbours that forward and backward steps arrive at.

`lam` is the least sample partial correlation that a neighbour must have, given the others.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse, special

from nbsel import solver
from nbsel.methods._method import Citation, Method, PenaltyScale
from nbsel.methods._moments import Moments
from nbsel.population import consistent_limit
from nbsel.solver._solutions import SparseSolutions, sparse_rows

_CHANCE_EDGES = 0.05  # that independent variables give at the default penalty, about
CRITICAL_WORDS = (
    f"t / √(t² + n - 3), where t is the upper {_CHANCE_EDGES:g} / (p (p - 1)) quantile of Student's"
    " t on n - 3 degrees of freedom"
)
_MOST_STARTED = 30  # variables in a start from all, whose cost grows with the cube of this


def _strongest_given_all(moments: Moments) -> sparse.csr_array:
    """For each regression, the variables with the largest partial correlations given all others."""
    p, count = moments.p, min(moments.p, _MOST_STARTED + 1)  # with the node itself
    columns = np.broadcast_to(np.arange(p), (len(moments), p))
    if count < p:
        inverse = moments.inverse()
        root = np.sqrt(np.abs(np.einsum("mii->mi", inverse)))
        size = np.abs(inverse[moments.sample, moments.node]) / root[moments.sample]
        if moments.weights is not None:
            size[np.isinf(moments.weights[moments.node])] = 0.0
        columns = np.argpartition(-size, count - 1, axis=1)[:, :count]
    return sparse_rows(np.full(len(moments), count), columns.ravel(), np.ones(columns.size), p)


def _second_start(moments: Moments) -> sparse.csr_array:
    """Too many neighbours. Forward steps alone miss those that matter only together."""
    n, p = moments.n, moments.p
    if n > 2 * p:
        return _strongest_given_all(moments)
    # A Lasso at a small penalty. A start of k variables costs k^2 p, and a node's correlations cost
    # n p. So where p is large, the penalty rises until only about sqrt(n) pass it by chance.
    by_chance = min(max(math.sqrt(n), 40_000 / p) / p, 1)
    deviate = max(0.4 * math.sqrt(2 * math.log(p)), -special.ndtri(by_chance / 2))
    lams = np.full((len(moments), 1), 2 * deviate / math.sqrt(n))
    return replace(moments, standardize=True).lasso(lams).coefs[0]


def _solve(moments: Moments, lams: np.ndarray) -> SparseSolutions:
    return solver.solve_stepwise(
        moments.design,
        moments.scale,
        moments.sample,
        moments.node,
        lams,
        _second_start(moments),
        min(moments.n // 3, moments.p),  # towards n neighbours, any residual goes to zero
        weights=moments.weights,
        n_jobs=moments.n_jobs,
    )


def critical_correlation(n: int, p: int) -> float:
    """Bonferroni's test of a partial correlation, over all pairs, given one other neighbour."""
    df = max(n - 3, 1)
    t = -special.stdtrit(df, _CHANCE_EDGES / (p * (p - 1)))
    return float(t / math.sqrt(t * t + df))


def _first_entry(moments: Moments) -> tuple[float, int, int]:
    """That of the largest correlation, unless neighbours that matter together stay in above it."""
    top, a, b = replace(moments, standardize=True).first_entry(moments.weights)
    low, top, step = 0.0, top / 2, 1.05
    while top > 0:
        found = _solve(moments, np.full((len(moments), 1), top)).coefs[0].tocoo()
        ends = moments.node[found.row], found.col
        paid = np.ones(found.nnz) if moments.weights is None else moments.weights[ends]
        if paid.any():
            a, b = (int(end[paid.argmax()]) for end in ends)
            low, top = top, top * step
        elif not low or (step := step**0.25) <= 1.001:
            break
        else:  # go back to the last penalty with a neighbour, and on in smaller steps
            top = low * step
    return top, a, b


def _lowest_penalty(n: int, p: int) -> float:
    """Where chance gives a node about two neighbours. Soon after, each brings in the next."""
    return float(-special.ndtri(min(1 / p, 1 / 6)) / math.sqrt(n))


METHOD = Method(
    name="stepwise",
    title="stepwise selection",
    solver=_solve,
    penalty=critical_correlation,
    default_words=f"λ = {CRITICAL_WORDS}",
    units=np.ones_like,
    scale=PenaltyScale(factor=1, power=1, own=0, other=0),
    first_entry=_first_entry,
    lowest=_lowest_penalty,
    limit=consistent_limit,
    least_squares=True,
    definition="a form that minimises n log RSS - n log(1 - λ²) times the number of neighbours",
    citation=Citation(
        "zhang2011",
        "Zhang (2011)",
        "Zhang, Tong",
        "Adaptive forward-backward greedy algorithm for learning sparse representations",
        "IEEE Transactions on Information Theory",
        2011,
        57,
        "4689--4708",
    ),
)
