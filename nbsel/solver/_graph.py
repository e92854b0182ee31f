"""All p regressions of one design: choosing the way to solve them, and sharing out the work.

There are four ways, with the same result up to rounding: on the correlation matrix; on the rows,
with 16-bit correlations; and, without any p x p matrix, by a screen or by residuals.
"""

import math
from typing import Any

import numpy as np

from nbsel._resources import (
    has_memory,
    require_memory,
    serial_blas,
    thread_count,
    thread_map,
)
from nbsel.solver._active_set import solve_stack
from nbsel.solver._design import DENSE_GRAM_LIMIT, GRAM_LIMIT, Design, spans
from nbsel.solver._solutions import SparseSolutions, joined, sparse_rows
from nbsel.solver._sources import coarse_error
from nbsel.solver._working_sets import solve_by_residuals, solve_screened

_SMALL = 512  # with fewer variables, their matrix costs too little to think about
_PILOT = 8  # nodes whose correlations are looked at first


def _solve_directly(
    design: Design,
    on_rows: bool,
    scale: np.ndarray,
    nodes: np.ndarray,
    lams: np.ndarray,
    weights: np.ndarray | None,
    degrees: np.ndarray,
    n_jobs: int | None,
) -> SparseSolutions:
    p = len(scale)
    if on_rows and design.rows is not None:
        exact, rough = design.rows, design.coarse_correlation(n_jobs)[None]
    else:
        exact, rough = (matrix[None] for matrix in design.both_precisions(n_jobs))
    room = 64 if degrees.max() < 10 and weights is None else 256

    def solve(block: slice) -> tuple[Any, ...]:
        chosen = nodes[block]
        out = solve_stack(exact, rough, scale[None], chosen, lams[chosen], weights, room)
        used = out.counts.sum(axis=1).tolist()
        columns, values = (
            [row[:k].copy() for row, k in zip(x, used, strict=True)] for x in out[3:]
        )
        return *out[:3], columns, values

    # A block takes some milliseconds: the threads finish together, and an interrupt is heard soon.
    nanoseconds = ((degrees + 3) * (30 * degrees + p / 3)).sum()
    blocks = spans(len(nodes), 64 if p <= 64 else int(np.clip(4e6 / nanoseconds, 32, 128)))
    results = thread_map(solve, blocks, n_jobs, "solving")
    *parts, columns, values = zip(*results, strict=True)
    counts, violation, flags = map(np.hstack, parts)
    by_step = zip(counts, zip(*columns, strict=True), zip(*values, strict=True), strict=True)
    coefs = [sparse_rows(k, np.concatenate(b), np.concatenate(x), p) for k, b, x in by_step]
    return SparseSolutions(nodes, coefs, violation, flags)


def _degrees(design: Design, n: float, mus: np.ndarray, look: bool) -> np.ndarray:
    """A guess at the neighbours of a node, at each of `mus`.

    As many correlations as chance puts above the penalty, up to the rank of the data. With `look`
    it counts them for a few nodes; but those beyond chance mostly stand in for one another.
    """
    p, single = len(design.deviation), design.single_rows
    chance = np.array([p * math.erfc(mu * math.sqrt(n / 2)) for mu in mus])
    if look and single is not None:
        pilots = single[4 * (np.arange(_PILOT) * (p // 4) // _PILOT) + 1]
        with serial_blas():  # once woken, its threads would spin on our cores for the whole fit
            sizes = np.sort(np.abs(single[::4] @ pilots.T), axis=None)
        seen = 4 * (len(sizes) - np.searchsorted(sizes, mus.astype(np.float32))) / _PILOT
        chance = np.minimum(seen, np.maximum(chance, 60)) / 2
    return np.minimum(chance, n)


def _rows_are_quicker(p: int, n: int, degrees: np.ndarray) -> bool:
    """Weighs what each way costs a node beyond the other, in nanoseconds as measured."""
    products = n * (0.08 * degrees.max() ** 2 + 0.3 * (degrees.sum() + 12))
    return bool(products < p * (n / 50 + 3 + 0.18 * degrees.sum()))


def solve_graph(
    design: Design,
    n: int,
    lams: np.ndarray,
    *,
    standardize: bool = True,
    weights: np.ndarray | None = None,
    nodes: np.ndarray | None = None,
    n_jobs: int | None = None,
) -> SparseSolutions:
    """Eq. (3) for `nodes`, by default all. Row a of `lams` holds node a's penalties.

    Decreasing ones are the quickest. The result does not depend on `n_jobs`.
    """
    thread_count(n_jobs)
    p = len(design.deviation)
    scale = np.ones(p) if standardize else design.deviation
    nodes = np.arange(p) if nodes is None else nodes
    mus = lams[nodes].mean(axis=0) / 2 / scale.mean() ** 2  # typical ones, on the correlation scale
    must_gram = design.rows is None or weights is not None
    choosing = not must_gram and design.corr is None and p >= _SMALL and len(nodes) > p // 8
    degrees = _degrees(design, n, np.minimum(mus, 2.0), choosing)
    size = 40 * len(nodes) * (degrees + 1).sum()
    gram = p**2 * (12 if design.corr is None else 4)
    require_memory(
        size + must_gram * gram, f"this fit of {p:,} variables", "use fewer or larger penalties"
    )

    parts: list[SparseSolutions] = []
    # The screen pays once its floor, half of mu, is over two standard errors.
    screen = standardize and mus.min() * math.sqrt(n) > 4 and degrees.max() < 20
    if choosing and screen and p > GRAM_LIMIT and len(nodes) > p // 2 and design.coarse is None:
        pending = np.zeros(p, bool)
        pending[nodes] = True
        for part in solve_screened(design, lams, n_jobs):
            parts.append(part.take(pending[part.nodes]))
            pending[part.nodes] = False
        nodes = np.flatnonzero(pending)

    # A matrix that is only there for speed may take a quarter of the free memory.
    many = len(nodes) > p // 8
    may_gram = must_gram or (many and p <= DENSE_GRAM_LIMIT and has_memory(size + 4 * gram))
    on_rows = (
        not must_gram
        and len(nodes) > 0
        # Against a smaller penalty, 16-bit correlations would leave too much in doubt.
        and mus.min() * (scale.mean() / scale.max()) ** 2 > 20 * coarse_error(n)
        and (design.coarse is not None or (many and has_memory(size + 4 * 2 * p**2)))
        and (not may_gram or (choosing and _rows_are_quicker(p, n, degrees)))
    )
    if on_rows or may_gram:
        parts.append(_solve_directly(design, on_rows, scale, nodes, lams, weights, degrees, n_jobs))
    elif len(nodes):
        blocks = spans(len(nodes), max(8, min(128, 2**22 // p) // math.isqrt(lams.shape[1])))
        solved = thread_map(
            lambda b: solve_by_residuals(design, scale, nodes[b], lams), blocks, n_jobs, "solving"
        )
        for found in solved:
            parts += found
    return joined(parts)
