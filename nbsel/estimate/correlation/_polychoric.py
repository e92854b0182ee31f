"""Correlations of the Gaussian variables behind ratings. NaN marks a missing value.

Two ratings get the two-step polychoric estimate (Olsson, 1979), and a rating and a measurement the
closed-form polyserial one (Olsson, Drasgow and Dorans, 1982). A pair's thresholds come from the
rows that have both.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from nbsel import _hints as hints
from nbsel._errors import InputError, counted, listed
from nbsel._resources import require_memory, serial_blas, thread_map
from nbsel.estimate.correlation import MOST_LEVELS
from nbsel.estimate.correlation._ranks import pair_counts, pairwise_pearson
from nbsel.solver._design import spans

_LIMIT = 0.9999
_EDGE = 9.0  # a threshold that stands for infinity
_TINY = 1e-14  # a cell's probability is a difference, and has no digits under this
_SMALL = 1e-9  # under which it has too few, and is found by an integral


class Latent(NamedTuple):
    """The correlations, and how they came about."""

    corr: np.ndarray
    rated: np.ndarray  # for each column, whether it is a rating
    information: np.ndarray  # for each column, the share of the Gaussian variable's that it keeps
    # For each pair, the rows without which its estimate would be 1 or -1; infinite with no table.
    dissent: np.ndarray


def polychoric(values: np.ndarray, n_jobs: int | None) -> Latent:
    """The matrix, for columns that vary. It is NaN where a pair's rows do not define it."""
    levels = [np.unique(column[~np.isnan(column)]) for column in values.T]
    rated = np.array([len(own) <= MOST_LEVELS for own in levels])
    items, others = np.flatnonzero(rated), np.flatnonzero(~rated)
    corr, information = pairwise_pearson(values), np.ones(len(rated))
    dissent = np.full(corr.shape, np.inf, np.float32)
    if not len(items):
        return Latent(corr, rated, information, dissent)
    size, q = max(len(levels[a]) for a in items), len(items)
    remedy = f"use {hints.argument('correlation', 'npn')}"
    require_memory(24.0 * (q * size) ** 2, f"the tables of {q:,} ratings", remedy)
    answers = np.full((q, size), np.nan)
    for row, a in zip(answers, items, strict=True):
        row[: len(levels[a])] = levels[a]

    measured = values[:, others] - np.nanmedian(values[:, others], axis=0)
    measured /= np.nanmax(np.abs(measured), axis=0)
    tables, sums = np.zeros((q * size, q * size)), np.zeros((q * size, 3 * len(others)))
    with serial_blas():
        for rows in spans(len(values), 2**22 // (q * size)):
            chosen = (values[rows, items, None] == answers).reshape(-1, q * size).astype(np.float32)
            tables += chosen.T @ chosen
            x = measured[rows]
            sums += chosen.T @ np.nan_to_num(np.hstack([~np.isnan(x), x, x * x]))
    information[items] = _information(np.diag(tables).reshape(q, size))

    first, second = np.nonzero(np.triu(~np.isnan(corr[np.ix_(items, items)]), 1))
    by_pair, parts = tables.reshape(q, size, q, size), spans(len(first), 1000)

    def solve(part: slice) -> tuple[np.ndarray, np.ndarray]:
        counts = by_pair[first[part], :, second[part]]
        rows = _dissenting_rows(counts)
        return _most_likely(_off_the_boundary(counts, rows == 0)), rows

    solved = thread_map(solve, parts, n_jobs, "correlating")
    for part, (found, rows_of_pairs) in zip(parts, solved, strict=True):
        ends = items[first[part]], items[second[part]]
        corr[ends] = corr[ends[::-1]] = found
        dissent[ends] = dissent[ends[::-1]] = rows_of_pairs
    mixed = _polyserial(*sums.reshape(q, size, 3, len(others)).transpose(2, 0, 3, 1))
    mixed[np.isnan(corr[np.ix_(items, others)])] = np.nan
    dissent[np.ix_(items, others)] = np.where(np.abs(mixed) > _LIMIT, 0, np.inf)
    dissent[np.ix_(others, items)] = dissent[np.ix_(items, others)].T
    corr[np.ix_(items, others)] = mixed = np.clip(mixed, -_LIMIT, _LIMIT)
    corr[np.ix_(others, items)] = mixed.T
    return Latent(corr, rated, information, dissent)


def worth(latent: Latent, values: np.ndarray, names: tuple[str, ...]) -> tuple[int, str]:
    """The Gaussian rows that would estimate the least precise correlation as well, and a note."""
    if not latent.rated.any():
        raise InputError(
            f"{hints.argument('correlation', 'polychoric')} is for ratings, and every column has"
            f" over {MOST_LEVELS} different values; leave it out, or use {hints.value('npn')}"
        )
    rows = pair_counts(values) * np.outer(latent.information, latent.information)
    np.fill_diagonal(rows, np.inf)
    a, b = sorted(np.unravel_index(rows.argmin(), rows.shape))
    n, note = max(round(rows[a, b]), 3), "Correlations are polychoric"
    if others := [names[a] for a in np.flatnonzero(~latent.rated)]:
        note += f", or polyserial for {listed(others)} (over {MOST_LEVELS} different values)"
    if gaps := int(np.isnan(values).sum()):
        note += f", and pairwise around {counted(gaps, 'missing value')}"
    note += (
        f". Ratings hold less information than measurements, so {len(values):,} rows count as"
        f" {n:,} observations: the fewest of any pair, that of {names[a]!r} and {names[b]!r}."
    )
    if mended := int((latent.dissent == 0).sum()) // 2:
        note += (
            f" For {counted(mended, 'pair')} the estimate would be 1 or -1, as with an empty"
            " cell in a 2 x 2 table, and was moved inside."
        )
    return n, note


def thresholds(counts: np.ndarray) -> np.ndarray:
    """From counts along the last axis, with both infinite ends."""
    below = np.cumsum(np.insert(counts, 0, 0, axis=-1), axis=-1)
    return np.clip(special.ndtri(below / below[..., -1:]), -_EDGE, _EDGE)


def normal_density(x: np.ndarray) -> np.ndarray:
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def _information(counts: np.ndarray) -> np.ndarray:
    """The variance of E(Z | rating). At independence, an estimate's is 1 / (n I_a I_b)."""
    shares = counts / counts.sum(axis=1, keepdims=True)
    return (np.diff(normal_density(thresholds(counts))) ** 2 / np.maximum(shares, _TINY)).sum(
        axis=1
    )


def _polyserial(counts: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """From the measurement's count, sum and sum of squares at each answer, along the last axis."""
    with np.errstate(all="ignore"):
        n, used = counts.sum(axis=-1), counts > 0
        scores, mean = np.cumsum(used, axis=-1), sums.sum(axis=-1) / n
        covariance = (scores * (sums - counts * mean[..., None])).sum(axis=-1) / n
        deviation = np.sqrt(squares.sum(axis=-1) / n - mean**2)
        return (
            covariance
            / deviation
            / (normal_density(thresholds(counts))[..., 1:] * used).sum(axis=-1)
        )


def _dissenting_rows(counts: np.ndarray) -> np.ndarray:
    """The fewest rows to take from each table to make it most likely at a correlation of 1 or -1.

    Such a table has all its rows on one staircase of cells. For 2 x 2 this is the smallest cell.
    """
    most = []
    for table in (counts, counts[:, :, ::-1]):
        best = np.zeros((len(counts), counts.shape[2] + 1))  # on a staircase that ends in each cell
        for i, j in np.ndindex(counts.shape[1:]):
            best[:, j + 1] = table[:, i, j] + np.maximum(best[:, j], best[:, j + 1])
        most.append(best[:, -1])
    return counts.sum(axis=(1, 2)) - np.maximum(*most)


def _off_the_boundary(counts: np.ndarray, extreme: np.ndarray) -> np.ndarray:
    """The tables, of which the `extreme` ones get half a row in their empty cells.

    The half row is spread as independence would spread it, and the margins stay as they are. Where
    independence itself expects less than one row in those cells, they get half of that.
    """
    own = counts[extreme]
    expected = own.sum(axis=2, keepdims=True) * own.sum(axis=1, keepdims=True)
    expected /= own.sum(axis=(1, 2), keepdims=True)
    share = 0.5 / np.maximum((expected * (own == 0)).sum(axis=(1, 2), keepdims=True), 1)
    counts[extreme] = own + share * (expected - own)
    return counts


def _most_likely(counts: np.ndarray) -> np.ndarray:
    """Newton's method on all tables at once, with bisection where it would leave its bracket."""
    # Owen's formula divides by the thresholds.
    h, k = (np.where(t == 0, 1e-12, t) for t in (thresholds(counts.sum(axis=i)) for i in (2, 1)))
    rho, low, high = (np.full(len(counts), start) for start in (0.0, -_LIMIT, _LIMIT))
    todo = np.arange(len(counts))
    for _ in range(100):
        if not len(todo):
            break
        now = rho[todo]
        slope, curve = _derivatives(counts[todo], h[todo, :, None], k[todo, None], now)
        low[todo], high[todo] = np.where(slope > 0, [now, high[todo]], [low[todo], now])
        with np.errstate(all="ignore"):
            step = now - slope / curve
        sound = (curve < 0) & (low[todo] <= step) & (step <= high[todo])
        rho[todo] = np.where(sound, step, (low[todo] + high[todo]) / 2)
        todo = todo[np.abs(rho[todo] - now) > 1e-8]
    return rho


def _derivatives(
    counts: np.ndarray, h: np.ndarray, k: np.ndarray, rho: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first two of each table's log-likelihood in its correlation."""
    r = rho[:, None, None]
    left = 1 - r * r
    root, form = np.sqrt(left), (h * h - 2 * r * h * k + k * k) / left
    # The bivariate normal distribution function (Owen, 1956). The density is its slope in r.
    below = special.ndtr(np.minimum(h, k))
    a, b = h[:, 1:-1], k[:, :, 1:-1]
    below[:, 1:-1, 1:-1] = (
        (special.ndtr(a) + special.ndtr(b) - (a * b < 0)) / 2
        - special.owens_t(a, (b - r * a) / (a * root))
        - special.owens_t(b, (a - r * b) / (b * root))
    )
    density = np.exp(-form / 2) / (2 * math.pi * root)
    corners = (below, density, density * (r + h * k - r * form) / left)
    cell, first, second = (np.diff(np.diff(x, axis=1), axis=2) for x in corners)
    first, second = first / np.maximum(cell, _TINY), second / np.maximum(cell, _TINY)
    table, i, j = np.nonzero((cell < _SMALL) & (counts > 0))
    if len(table):
        rows, columns = (np.column_stack([x, x + 1]) for x in (i, j))
        ends = h[table[:, None], rows, 0], k[table[:, None], 0, columns]
        far, *ratios = _in_far_cells(*ends, rho[table])
        first[table[far], i[far], j[far]], second[table[far], i[far], j[far]] = ratios
    slope, curve = ((counts * x).sum(axis=(1, 2)) for x in (first, second - first**2))
    return slope, curve


def _in_far_cells(
    h: np.ndarray, k: np.ndarray, rho: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which cells lie off the line on which a correlation of 1 or -1 would put all the rows, and
    for those the first two derivatives of the probability, over the probability.

    `h` and `k` hold each cell's two thresholds. Its probability is 0 at that end of the range, so
    it is the integral of its slope from there, which has the nearest corner's density as a factor.
    """
    side = np.where(rho < 0, -1.0, 1.0)
    turned = np.sort(side[:, None] * k, axis=1)
    gap = np.maximum(turned[:, 0] - h[:, 1], h[:, 0] - turned[:, 1])
    far = gap > 0
    h, k, size, gap = h[far, :, None], turned[far, None], np.abs(rho[far]), gap[far]

    def log_density(r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        form = (h * h - 2 * r * h * k + k * k) / (1 - r * r)
        return -form / 2 - np.log1p(-r * r) / 2, form

    def over_corners(x: np.ndarray) -> np.ndarray:
        return np.diff(np.diff(x, axis=-1), axis=-2)[..., 0, 0]

    r = size[:, None, None]
    logs, form = log_density(r)
    top = logs.max(axis=(1, 2), keepdims=True)
    density = np.exp(logs - top)
    first, second = (over_corners(density * x) for x in (1, (r + h * k - r * form) / (1 - r * r)))
    # Towards 1 the density falls as exp(-gap^2 / (4 (1 - r))). With that exponent as the variable,
    # Gauss and Laguerre's rule is nearly exact.
    start, (nodes, weights) = gap**2 / (4 * (1 - size)), special.roots_laguerre(24)
    left = (1 - size) / (1 + nodes[:, None] / start)
    slopes = over_corners(np.exp(log_density(1 - left[..., None, None])[0] - top))
    cell = -(weights * np.exp(nodes)) @ (slopes * left / (start + nodes[:, None]))
    return far, side[far] * first / cell, second / cell
