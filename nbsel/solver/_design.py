"""The second moments that every regression shares, from data or from a covariance matrix."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nbsel._resources import thread_map
from nbsel.solver._jit import kernel
from nbsel.solver._lanes import STRIP, mirror
from nbsel.solver._rough import WIDTH, rough_tiles
from nbsel.solver._sources import COARSE_UNIT, coarse_error

# Up to this many variables the correlation matrix (200 MB in both precisions) is formed freely.
GRAM_LIMIT = 4096
# Where it repays itself, it is formed up to this many (1.7 GB).
DENSE_GRAM_LIMIT = 12_000
# Tall data with more entries than this is read in slabs, and never copied.
_COPY_LIMIT = 2**22
_PIECE = 2**14  # entries, of which several arrays stay in the cache


@dataclass
class Design:
    """Standard deviations (divisor n), and the correlations or the data that gives them.

    A column with a value that is not finite has a NaN in `deviation`, and a constant one a zero.
    """

    deviation: np.ndarray
    corr: np.ndarray | None = None
    rows: np.ndarray | None = None  # p x n: each variable centred, with norm 1
    single_rows: np.ndarray | None = None
    shape: np.ndarray | None = None  # 3 x p: the mean, skewness and kurtosis, if data was given
    coarse: np.ndarray | None = None
    single_corr: np.ndarray | None = None

    def correlation(self, n_jobs: int | None = None) -> np.ndarray:
        """The p x p correlation matrix, formed on first use."""
        if self.corr is None:
            assert self.rows is not None
            self.corr = _gram(self.rows, n_jobs)
        return self.corr

    def both_precisions(self, n_jobs: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """`correlation`, and a copy in single precision; kept."""
        if self.corr is None:
            assert self.rows is not None
            single = np.empty((len(self.rows),) * 2, np.float32)
            self.corr, self.single_corr = _gram(self.rows, n_jobs, single), single
        elif self.single_corr is None:
            self.single_corr = self.corr.astype(np.float32)
        return self.corr, self.single_corr

    def coarse_correlation(self, n_jobs: int | None = None) -> np.ndarray:
        """The correlations of distinct variables as 16-bit multiples of `COARSE_UNIT`; kept."""
        if self.coarse is None:
            assert self.single_rows is not None
            self.coarse = _coarse_gram(self.single_rows, n_jobs)
        return self.coarse


def spans(length: int, width: int) -> list[slice]:
    """Cut `range(length)` into nearly equal slices no longer than `width`."""
    count = max(1, -(-length // max(1, width)))
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def in_pieces(function: Callable[..., np.ndarray], *arrays: Any) -> np.ndarray:
    """An elementwise `function`, on a few rows at a time, so that no step makes a large array."""
    arrays = np.broadcast_arrays(*arrays)
    if arrays[0].size <= _PIECE:
        return function(*arrays)
    out = np.empty(arrays[0].shape)
    for rows in spans(len(out), _PIECE * len(out) // out.size):
        out[rows] = function(*(array[rows] for array in arrays))
    return out


def triangle_tiles(p: int) -> list[tuple[slice, slice]]:
    """Tiles that cover the lower triangle of a p x p matrix, those on the diagonal last."""
    groups = spans(-(-p // WIDTH), (256 if p <= 2048 else 768) // WIDTH)
    cuts = [slice(WIDTH * group.start, min(WIDTH * group.stop, p)) for group in groups]
    return [(a, b) for i, a in enumerate(cuts) for b in cuts[:i]] + [(a, a) for a in cuts]


@kernel
def _mirror_tile(matrix: np.ndarray, top: int, bottom: int, left: int, right: int) -> None:
    for j in range(left, right, STRIP):
        for i in range(top, bottom, STRIP):
            mirror(matrix, min(i, bottom - STRIP), min(j, right - STRIP))  # the last ones overlap


def _gram(rows: np.ndarray, n_jobs: int | None, copy: np.ndarray | None = None) -> np.ndarray:
    corr = np.empty((len(rows), len(rows)))

    def fill(tile: tuple[slice, slice]) -> None:
        a, b = tile
        np.matmul(rows[a], rows[b].T, out=corr[a, b])
        if a == b:
            np.fill_diagonal(corr[a, a], 1.0)
        else:
            _mirror_tile(corr, a.start, a.stop, b.start, b.stop)
        if copy is not None:
            copy[a, b], copy[b, a] = corr[a, b], corr[b, a]

    list(thread_map(fill, triangle_tiles(len(rows)), n_jobs, "correlating"))
    return corr


@kernel
def _store_coarse(tile: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    """Round a tile into its place and its mirror image."""
    height, width = min(len(tile), len(out) - top), min(tile.shape[1], len(out) - left)
    for i in range(height):
        source, row = tile[i], out[top + i, left : left + width]
        for j in range(width):
            steps = np.int32(np.rint(source[j] * np.float32(1 / COARSE_UNIT)))
            row[j] = min(max(steps, np.int32(-32767)), np.int32(32767))  # a rough 1 can be over 1
    if top != left:
        _mirror_tile(out, top, top + height, left, left + width)


def _coarse_gram(single: np.ndarray, n_jobs: int | None) -> np.ndarray:
    coarse, tiles = np.empty((len(single), len(single)), np.int16), triangle_tiles(len(single))
    products = rough_tiles(single, n_jobs)

    def fill(tile: tuple[slice, slice]) -> None:
        a, b = tile
        _store_coarse(products(a, b), a.start, b.start, coarse)

    list(thread_map(fill, tiles, n_jobs, "correlating"))
    np.fill_diagonal(coarse, 0)
    return coarse


@kernel
def _standardize(rows: np.ndarray, single: np.ndarray, moments: np.ndarray) -> None:
    """`moments` gets a row for each variable: deviation, mean, skewness and kurtosis."""
    n, deviation = rows.shape[1], moments[:, 0]
    for a in range(len(rows)):
        # Measuring from the first value keeps the digits of a column with a huge mean, and
        # dividing by the typical size keeps squares from overflowing or vanishing.
        row, origin, total, size = rows[a], rows[a, 0], 0.0, 0.0
        for i in range(n):
            row[i] -= origin
        for i in range(n):
            total += row[i]
            size += abs(row[i])
        if not 1e-300 < size < np.inf:
            deviation[a] = 0.0 if size <= 1e-300 else np.nan
            continue
        mean, unit, squares = total / n, 1.0 / size, 0.0
        for i in range(n):
            row[i] = (row[i] - mean) * unit
        for i in range(n):
            squares += row[i] * row[i]
        deviation[a], unit = size * math.sqrt(squares / n), 1.0 / math.sqrt(squares)
        third = fourth = 0.0
        for i in range(n):
            single[a, i] = row[i] = z = row[i] * unit
            third, fourth = third + z * z * z, fourth + z * z * (z * z)
        moments[a, 1], moments[a, 2], moments[a, 3] = (
            origin + mean,
            third * math.sqrt(n),
            fourth * n,
        )


@kernel
def _center(slab: np.ndarray, mean: np.ndarray, unit: np.ndarray, sums: np.ndarray) -> None:
    """Centre and rescale the columns in place, and add up their third and fourth powers."""
    third, fourth = sums[0], sums[1]
    for i in range(len(slab)):
        row = slab[i]
        for a in range(len(row)):
            row[a] = (row[a] - mean[a]) * unit[a]
        for a in range(len(row)):
            square = row[a] * row[a]
            third[a] += square * row[a]
            fourth[a] += square * square


def _from_tall(data: np.ndarray, n_jobs: int | None) -> Design:
    n, p = data.shape
    slabs, origin = spans(n, max(2**18 // p, p)), data[0].astype(float)

    def first_moments(slab: slice) -> np.ndarray:
        with np.errstate(all="ignore"):
            shifted = data[slab] - origin
            return np.array([shifted.sum(axis=0), np.abs(shifted, out=shifted).sum(axis=0)])

    with np.errstate(all="ignore"):
        total, size = np.sum(list(thread_map(first_moments, slabs, n_jobs)), axis=0)
    if not (usable := (size > 1e-300) & (size < np.inf)).all():
        return Design(np.where(usable, 1.0, np.where(size <= 1e-300, 0.0, np.nan)))

    def higher_moments(slab: slice) -> np.ndarray:
        centred, sums = (
            np.subtract(data[slab], origin, dtype=float, order="C"),
            np.zeros((p + 2, p)),
        )
        _center(centred, total / n, 1 / size, sums)
        np.matmul(centred.T, centred, out=sums[2:])
        return sums

    moments = sum(thread_map(higher_moments, slabs, n_jobs), np.zeros((p + 2, p))) / n
    design = from_covariance(moments[2:])
    design.shape = np.vstack([origin + total / n, moments[:2] / design.deviation ** [[3], [4]]])
    design.deviation *= size
    return design


def from_data(data: np.ndarray, n_jobs: int | None = None) -> Design:
    """The design of an n x p array of any real type and layout, which is left as it is."""
    n, p = data.shape
    if n * p > _COPY_LIMIT and n > 8 * p:
        return _from_tall(data, n_jobs)
    # As one piece, the C library keeps this memory for the next fit, which then has no page faults.
    both, moments = np.empty(3 * p * n, np.float32), np.zeros((p, 4))
    rows, single = both[: 2 * p * n].view(float).reshape(p, n), both[2 * p * n :].reshape(p, n)

    def convert(block: slice) -> None:
        for part in spans(block.stop - block.start, 64):  # small enough to stay in the cache
            part = slice(block.start + part.start, block.start + part.stop)
            rows[part] = data[:, part].T
            _standardize(rows[part], single[part], moments[part])

    list(thread_map(convert, spans(p, max(1, 320_000 // n)), n_jobs))
    return Design(moments[:, 0].copy(), None, rows, single, moments[:, 1:].T)


def split_covariance(cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Correlations and standard deviations of one covariance matrix, or of a stack of them."""
    deviation = np.sqrt(np.einsum("...ii->...i", cov))
    corr = np.einsum("...i,...j->...ij", deviation, deviation, order="C")
    np.divide(cov, corr, out=corr)
    np.einsum("...ii->...i", corr)[...] = 1.0
    return corr, np.ascontiguousarray(deviation)


def from_covariance(cov: np.ndarray) -> Design:
    """The design of a symmetric matrix with a positive diagonal."""
    corr, deviation = split_covariance(cov)
    return Design(deviation, corr)


def entry_penalty(
    design: Design, scale: np.ndarray, weights: np.ndarray | None, n_jobs: int | None
) -> tuple[float, int, int]:
    """The penalty below which the first penalised pair enters an empty fit, and that pair."""
    p, rows = len(scale), design.rows
    uneven, tiles = (scale != 1).any(), triangle_tiles(p)
    if (
        design.corr is None
        and rows is not None
        and 512 <= p <= DENSE_GRAM_LIMIT
        and weights is None
        and not uneven
    ):
        # Low precision is enough to tell which tiles can hold the largest.
        coarse = design.coarse_correlation(n_jobs)
        tops = np.array([max(coarse[tile].max(), -coarse[tile].min()) for tile in tiles])
        near = (tops.max() - tops) * COARSE_UNIT <= 2 * coarse_error(rows.shape[1])
        tiles = [tiles[i] for i in np.flatnonzero(near)]
    elif p <= GRAM_LIMIT:
        design.correlation(n_jobs)
    corr = design.corr

    def largest(tile: tuple[slice, slice]) -> tuple[float, int, int]:
        a, b = tile
        size = np.abs(rows[a] @ rows[b].T if corr is None and rows is not None else corr[a, b])  # type: ignore[index]
        if uneven:
            size *= np.outer(scale[a], scale[b])
        if weights is not None:
            forth, back = (np.where(w > 0, w, np.inf) for w in (weights[a, b], weights[b, a].T))
            size /= np.minimum(forth, back)
        if a == b:
            np.fill_diagonal(size, 0.0)
        i, j = np.unravel_index(size.argmax(), size.shape)
        first, second = sorted((a.start + int(i), b.start + int(j)))
        return 2 * float(size[i, j]), first, second

    return max(thread_map(largest, tiles, n_jobs))
