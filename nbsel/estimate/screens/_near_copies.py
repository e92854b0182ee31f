"""Finding rows that nearly repeat others, as stacked imputations and smoothed values do.

The rows are whitened, so that correlation brings none of them together. Their mean distance to
the nearest other row is then compared with that of independent Gaussian rows.
"""

import re
from functools import lru_cache

import numpy as np

from nbsel import _hints as hints
from nbsel.estimate.correlation._adjust import Adjusted
from nbsel.estimate.correlation._recipe import unit
from nbsel.estimate.screens._rows import HARM, GivenRows, Subset, cells_of, positions

# Shares of the distance among independent rows. Real tables come down to the second if they have
# codes or few columns, whose relations are seldom like Gaussian ones.
_NEAR, _NEAR_IF_COARSE = 0.8, 0.55
_MANY_COLUMNS = 9
_LEAST_ROWS, _LEAST_COLUMNS = 60, 6  # with fewer, chance and curved relations bring rows as near
_ROWS_PER_COLUMN = 5  # whitening fewer would put all rows equally far apart
_FIRST_LOOK, _CLOSER_LOOK = 32, 384  # rows whose nearest is sought
# What mice, Stata, SPSS and SAS call the column that numbers the imputations.
_IMPUTATION = re.compile(r"\.imp|_mi_m|_?imputation_", re.IGNORECASE)


def _nearest(cells: np.ndarray, count: int = _CLOSER_LOOK) -> float:
    """The mean distance from `count` whitened rows to their nearest. `cells` is transposed."""
    spread, axes = np.linalg.eigh((cells := unit(cells)) @ cells.T)
    kept = spread > 1e-8
    white = (axes[:, kept] / np.sqrt(spread[kept])).T @ cells
    some, squares = positions(white.shape[1], count), np.einsum("ij,ij->j", white, white)
    distances = -2 * white[:, some].T @ white
    distances += squares
    distances[np.arange(len(some)), some] = np.inf
    return float(np.sqrt((distances.min(axis=1) + squares[some]).clip(0)).mean())


@lru_cache(64)
def _among_gaussian(shape: tuple[int, ...]) -> float:
    return _nearest(np.random.default_rng(2006).standard_normal(shape))


def _cells(values: np.ndarray, sample: Subset) -> np.ndarray:
    """Complete rows among which each keeps its copies.

    A random part of a long table would lose them, so this takes rows that are alike in one column,
    or in a few if they are coarse.
    """
    cells = sample.cells
    if (count := len(sample.rows)) < len(values):
        median = np.nanmedian if np.isnan(cells).any() else np.median  # which is far quicker
        kinds = 1 + np.count_nonzero(np.diff(np.sort(cells[:, :64], axis=1)), axis=1)
        keys = np.argsort(-kinds, kind="stable")[: 1 if kinds.max() > 16 else len(cells) // 3][:4]
        gaps = np.abs(values[:, sample.columns[keys]] - median(cells[keys], axis=1))
        rows = np.argpartition(gaps.sum(axis=1), count)[: min(count, 1024)]
        cells = cells_of(values, np.sort(rows), np.delete(sample.columns, keys))
    cells = cells[:, np.isfinite(cells).all(axis=0)]
    return cells[: cells.shape[1] // _ROWS_PER_COLUMN]


def nearness(values: np.ndarray, sample: Subset) -> float | None:
    """The ratio of the two distances, if it shows near copies."""
    cells = _cells(values, sample)
    if len(cells) < _LEAST_COLUMNS - 1 or values.shape[1] < _LEAST_COLUMNS:
        return None
    n = cells.shape[1]
    if n < _LEAST_ROWS or _nearest(cells, _FIRST_LOOK) > 0.9 * _among_gaussian(cells.shape):
        return None
    from nbsel.estimate.correlation._ranks import normal_scores

    # Skewness and ties bring rows together too. So the reference is a Gaussian sample with these
    # correlations, whose columns then get these very scores, in the order of their ranks.
    scores = normal_scores(cells.T, False).T
    rng, ordered = np.random.default_rng(2006), np.sort(scores, axis=1)
    root = np.linalg.qr(unit(scores).T).R.T
    samples = root @ rng.standard_normal((3, *cells.shape))
    np.put_along_axis(samples, samples.argsort(), ordered[None], -1)
    reference = sum(map(_nearest, samples)) / 3
    if reference < 0.3 * _among_gaussian(cells.shape):  # chance alone repeats such coarse rows
        return None
    is_fine = (np.count_nonzero(np.diff(ordered), axis=1) > n / 10).sum() >= _MANY_COLUMNS
    ratio = _nearest(scores) / reference
    return ratio if ratio < (_NEAR if is_fine else _NEAR_IF_COARSE) else None


def stacked_imputations(rows: GivenRows, adjusted: Adjusted | None) -> str:
    """A warning if a column says that the rows are imputations of the same observations."""
    tables = [(rows.names, rows.given)]
    if adjusted:
        tables.append((adjusted.covariates.names, adjusted.covariates.values))
    for names, values in tables:
        ends = {*range(len(names))[:4], *range(len(names))[-4:]}
        for a in (a for a in sorted(ends) if _IMPUTATION.fullmatch(names[a])):
            counts = np.unique(values[:, a], return_counts=True)[1]
            if len(counts) > 1:
                return (
                    f"the rows are not independent: column {names[a]!r} numbers {len(counts)}"
                    f" imputations of the same {counts.max():,} rows, {HARM}. Leave out the columns"
                    f" that number them, and {_for_imputations(f'{counts.max():,}')}"
                )
    return ""


def _for_imputations(n: str) -> str:
    return (
        "fit one imputation, or give the mean of their correlation matrices as"
        f" {hints.name('cov')}, with {n} as {hints.name('n')}"
    )


def near_copies(values: np.ndarray, sample: Subset) -> str:
    if (ratio := nearness(values, sample)) is None:
        return ""
    return (
        "the rows are not independent, but near copies of each other: a typical row is only"
        f" {ratio:.0%} as far from its nearest as independent Gaussian rows are, {HARM}. If they"
        f" are stacked imputations, {_for_imputations('the rows of one')}. If each was smoothed"
        " with its neighbours, fit the values from before the smoothing. If they are repeated"
        " measures or tight groups, fit one row of each"
    )
