"""Correlations for data that is not Gaussian, or not complete. NaN marks a missing value.

A correlation that the rows do not define comes back as NaN.
"""

import math
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from nbsel._resources import serial_blas, thread_map
from nbsel.solver._design import spans


def normal_scores(
    values: np.ndarray, truncated: bool, groups: np.ndarray | None = None, ties: str = "average"
) -> np.ndarray:
    """The nonparanormal transform (Liu, Lafferty and Wasserman, 2009). Ties share a mean rank.

    With the codes of `groups`, complete rows are ranked within each group.
    """
    if groups is None:
        ranks = pd.DataFrame(values).rank(method=ties).to_numpy()
        return _quantiles(ranks, (~np.isnan(ranks)).sum(axis=0), truncated)
    ranks = pd.DataFrame(values).groupby(groups).rank(method=ties).to_numpy()
    sizes, places = np.unique(np.bincount(groups)[groups], return_inverse=True)
    # The scores of a small group vary less, in all columns alike, which would look like long tails.
    spread = [_quantiles(np.arange(1, max(m, 2) + 1), m, truncated).std(ddof=1) for m in sizes]
    return _quantiles(ranks, sizes[places, None], truncated) / np.array(spread)[places, None]


def _quantiles(ranks: np.ndarray, count: Any, truncated: bool) -> np.ndarray:
    n = np.maximum(count, 2)
    if not truncated:
        return special.ndtri(ranks / (n + 1))
    margin = 1 / (4 * n**0.25 * np.sqrt(math.pi * np.log(n)))
    return special.ndtri(np.clip(ranks / n, margin, 1 - margin))


def pair_counts(values: np.ndarray) -> np.ndarray:
    """For each pair of columns, the number of rows that have both."""
    seen = (~np.isnan(values)).astype(float)
    return seen.T @ seen


def pairwise_pearson(values: np.ndarray) -> np.ndarray:
    """Each pair's correlation on the rows that have both."""
    seen = ~np.isnan(values)
    x = values - np.nanmedian(values, axis=0)
    x = np.where(seen, x / np.nanmax(np.abs(x), axis=0), 0.0)
    present = seen.astype(float)
    with serial_blas(), np.errstate(all="ignore"):
        counts, sums, squares = present.T @ present, x.T @ present, (x * x).T @ present
        spread = squares - sums**2 / counts
        corr = (x.T @ x - sums * sums.T / counts) / np.sqrt(spread * spread.T)
    # Those differences lose their digits where a column hardly varies on the shared rows.
    doubtful = ~(spread > 1e-4 * squares)
    for a, b in np.argwhere(np.triu(doubtful | doubtful.T, 1)):
        pair = values[:, [a, b]][seen[:, a] & seen[:, b]]
        varies = len(pair) > 1 and np.ptp(pair, axis=0).all()
        corr[a, b] = corr[b, a] = np.corrcoef((pair - pair[0]).T)[0, 1] if varies else np.nan
    return corr


def spearman(values: np.ndarray) -> np.ndarray:
    """2 sin(pi rho / 6), which for a Gaussian copula estimates the latent correlation."""
    frame = pd.DataFrame(values)
    if np.isnan(values).any():
        rho = frame.corr("spearman").to_numpy()
    else:
        with serial_blas():
            rho = np.corrcoef(frame.rank().to_numpy(), rowvar=False)
    return 2 * np.sin(math.pi / 6 * rho)


def kendall(values: np.ndarray, n_jobs: int | None) -> np.ndarray:
    """sin(pi tau_b / 2), which for a Gaussian copula estimates the latent correlation."""
    n, p = values.shape
    # Products of signs cost n^2 for each pair, but run in BLAS; sorting costs n log n.
    by_signs = n * n * (200 + p) < 2e7 * p + 1e4 * n * p
    tau = _tau_by_signs(values, n_jobs) if by_signs else _tau_by_sorting(values)
    return np.sin(math.pi / 2 * tau)


def _tau_by_signs(values: np.ndarray, n_jobs: int | None) -> np.ndarray:
    # Single precision is exact here: ranks, and sums of signs, stay below 2^24.
    ranks = np.ascontiguousarray(pd.DataFrame(values).rank("index", "dense"), np.float32)
    (n, p), gaps = ranks.shape, bool(np.isnan(ranks).any())

    def count(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        signs = np.vstack([ranks[i + 1 :] - ranks[i] for i in range(rows.start, rows.stop)])
        np.clip(signs, -1, 1, out=signs)
        if not gaps:
            agreement = signs.T @ signs
            return agreement, np.diag(agreement)[:, None]
        seen = ~np.isnan(signs)
        signs[~seen] = 0
        return signs.T @ signs, np.abs(signs).T @ seen.astype(np.float32)

    agreement, untied = np.zeros((2, p, p))
    blocks = spans(n, 2**22 // (n * min(p, 1024)))
    for more, more_untied in thread_map(count, blocks, n_jobs, "correlating"):
        agreement += more
        untied += more_untied
    with np.errstate(invalid="ignore"):
        return agreement / np.sqrt(untied * untied.T)


def _tau_by_sorting(values: np.ndarray) -> np.ndarray:
    tau, seen = np.eye(values.shape[1]), ~np.isnan(values)
    for a, b in combinations(range(len(tau)), 2):
        both = seen[:, a] & seen[:, b]
        enough = both.sum() > 2
        value = stats.kendalltau(values[both, a], values[both, b]).statistic if enough else np.nan
        tau[a, b] = tau[b, a] = value
    return tau
