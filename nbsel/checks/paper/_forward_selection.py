"""Forward selection by maximum likelihood: the baseline of the paper's Table 1."""

from collections.abc import Iterator

import numpy as np


def _refit(
    corr: np.ndarray, a: np.ndarray, b: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, float] | None:
    """The fitted precision matrix with the free entries (a, b), and its log determinant.

    None if it does not exist. Newton's method needs only a few steps from the fit of the graph
    with one edge fewer; damping by the Newton decrement keeps every step positive definite.
    """
    precision = start.copy()
    for _ in range(200):
        cov = np.linalg.inv(precision)
        by_a, by_b = cov[a], cov[b]
        gap = cov[a, b] - corr[a, b]
        try:
            step = np.linalg.solve(by_a[:, a] * by_b[:, b] + by_a[:, b] * by_b[:, a], gap)
        except np.linalg.LinAlgError:
            return None
        decrement = np.sqrt(2 * abs(step @ gap))
        step /= 1 + decrement if decrement > 0.25 else 1
        precision[a, b] += step
        precision[b, a] += step
        if decrement < 1e-6:
            return precision, np.linalg.slogdet(precision)[1]
    return None


def forward_selection(corr: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """Add, one by one, the edge that raises the refitted likelihood most; yield it and the fit.

    The search is exhaustive, but few candidates need a fit. Putting the observed correlation of a
    pair into the current fitted covariance matrix gives a feasible point of the dual problem, which
    bounds that pair's gain by -log(1 - gap^2 K_aa K_bb). It ends when no larger fit exists.
    """
    p = len(corr)
    precision, level, a, b = np.eye(p), 0.0, np.arange(p), np.arange(p)
    pairs = np.transpose(np.triu_indices(p, 1))
    while len(pairs):
        i, j = pairs.T
        gap, diagonal = corr[i, j] - np.linalg.inv(precision)[i, j], np.diag(precision)
        with np.errstate(divide="ignore"):
            ceiling = level - np.log(np.maximum(1 - gap**2 * diagonal[i] * diagonal[j], 0))
        best, highest = None, -np.inf
        for c in np.argsort(-ceiling):
            if ceiling[c] <= highest:
                break
            fit = _refit(corr, np.append(a, i[c]), np.append(b, j[c]), precision)
            if fit is not None and fit[1] > highest:
                best, highest = (c, fit[0]), fit[1]
        if best is None:
            return
        (c, precision), level = best, highest
        a, b, pairs = np.append(a, i[c]), np.append(b, j[c]), np.delete(pairs, c, axis=0)
        yield int(i[c]), int(j[c]), precision
