"""All p regressions of one design: choosing the way to solve them, and sharing out the work."""

import math

import numpy as np

from nbsel._resources import require_memory, thread_count, thread_map, with_progress
from nbsel.solver._active_set import solve_stack
from nbsel.solver._design import DENSE_GRAM_LIMIT, GRAM_LIMIT, Design, spans
from nbsel.solver._part import Part, joined, sparse_rows
from nbsel.solver._working_sets import solve_by_residuals, solve_screened


def _solve_on_gram(
    corr: np.ndarray,
    scale: np.ndarray,
    nodes: np.ndarray,
    lams: np.ndarray,
    weights: np.ndarray | None,
    n_jobs: int | None,
    progress: bool,
) -> Part:
    p, single = len(corr), corr.astype(np.float32)

    def solve(block: slice) -> tuple[list[np.ndarray], list[list[np.ndarray]]]:
        chosen = nodes[block]
        out = solve_stack(corr[None], single[None], scale[None], chosen, lams[chosen], weights)
        entries = [[part.copy() for part in out.entries(step)] for step in range(lams.shape[1])]
        return [out.counts, out.violation, out.flags], entries

    # Blocks are small so that the threads finish together, and an interrupt is heard soon.
    blocks = spans(len(nodes), 64 if p <= 64 else 32)
    results = list(
        with_progress(thread_map(solve, blocks, n_jobs), len(blocks), "solving", progress)
    )
    counts, violation, flags = (np.hstack([r[0][i] for r in results]) for i in range(3))
    coefs = []
    for step in range(lams.shape[1]):
        columns, values = (np.concatenate([r[1][step][i] for r in results]) for i in range(2))
        coefs.append(sparse_rows(counts[step], columns, values, p))
    return Part(nodes, coefs, violation, flags)


def _check_memory(design: Design, n: float, mus: np.ndarray, count: int, gram: bool) -> None:
    p = len(design.deviation)
    # As many neighbours as chance correlations above the penalty, up to the rank of the data.
    degrees = [min(n, p * math.erfc(mu * math.sqrt(n / 2))) + 1 for mu in mus]
    size = 40 * count * sum(degrees) + gram * p**2 * (12 if design.corr is None else 4)
    require_memory(size, f"this fit of {p:,} variables", "use fewer or larger penalties")


def solve_graph(
    design: Design,
    n: int,
    lams: np.ndarray,
    *,
    standardize: bool = True,
    weights: np.ndarray | None = None,
    nodes: np.ndarray | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> Part:
    """Eq. (3) for `nodes`, by default all. Row a of `lams` holds node a's penalties.

    Decreasing ones are the quickest. The result does not depend on `n_jobs`.
    """
    thread_count(n_jobs)
    p = len(design.deviation)
    scale = np.ones(p) if standardize else design.deviation
    nodes = np.arange(p) if nodes is None else nodes
    must_gram = design.rows is None or weights is not None
    mus = lams[nodes].mean(axis=0) / 2 / scale.mean() ** 2  # typical ones, on the correlation scale
    # The screen pays once its floor, half of mu, is over two standard errors.
    sparse_enough = mus.min() * math.sqrt(n) > 4
    may_gram = p <= (GRAM_LIMIT if sparse_enough else DENSE_GRAM_LIMIT)
    _check_memory(design, n, mus, len(nodes), must_gram or (may_gram and len(nodes) > p // 8))

    parts: list[Part] = []
    pending = np.zeros(p, bool)
    pending[nodes] = True
    many = p >= 512 and len(nodes) > p // 2
    if standardize and sparse_enough and many and not must_gram and design.corr is None:
        screened = solve_screened(design, lams, n_jobs, progress)
        parts = [part.take(pending[part.nodes]) for part in screened]
    for part in parts:
        pending[part.nodes] = False
    nodes = np.flatnonzero(pending)

    if must_gram or (may_gram and len(nodes) > p // 8):
        corr = design.correlation(n_jobs)
        parts.append(_solve_on_gram(corr, scale, nodes, lams, weights, n_jobs, progress))
    elif len(nodes):
        blocks = spans(len(nodes), max(8, min(128, 2**22 // p) // math.isqrt(lams.shape[1])))
        solved = thread_map(
            lambda b: solve_by_residuals(design, scale, nodes[b], lams), blocks, n_jobs
        )
        for found in with_progress(solved, len(blocks), "solving", progress):
            parts += found
    return joined(parts)
