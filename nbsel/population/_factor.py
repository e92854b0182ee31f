"""The covariance matrix of a large model, held as a sparse factor of its inverse."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbsel._resources import thread_map
from nbsel.population import _kernels
from nbsel.population._dense import LARGEST_INFLATION, NotDefinite, Survey
from nbsel.population._kernels import WIDTH

_MOST_ENTRIES, _MOST_OPERATIONS = 4 * 10**7, 2e10
_PIECE = 128 * WIDTH  # the right-hand sides that a thread takes at a time


class Pattern(NamedTuple):
    """An order in which to eliminate the variables, and the shape of the factor in that order."""

    order: np.ndarray
    parent: np.ndarray
    start: np.ndarray

    @property
    def beats_dense(self) -> bool:
        """Dense arithmetic is so much quicker that it wins well before the factor is full."""
        return bool(self.start[-1] < len(self.order) ** 2 / 20)


def _pattern(matrix: sparse.csr_array, order: np.ndarray, most: int) -> Pattern | None:
    moved, (parent, counts, seen) = matrix[order][:, order], np.empty((3, len(order)), np.intp)
    indptr, indices = moved.indptr.astype(np.intp), moved.indices.astype(np.intp)
    if not _kernels.count_fill(indptr, indices, parent, counts, seen, min(most, _MOST_ENTRIES)):
        return None
    if (counts.astype(float) ** 2).sum() > _MOST_OPERATIONS:
        return None
    return Pattern(order, parent, np.append(0, counts.cumsum()))


def _minimum_degree(links: sparse.csr_array) -> np.ndarray:
    """SuperLU's ordering, which SciPy gives only with a factor: here, one that drops everything."""
    from scipy.sparse.linalg import spilu

    links = links + links.shape[0] * sparse.eye_array(links.shape[0], format="csr")
    parts = links.data, links.indices.astype(np.intc), links.indptr.astype(np.intc)
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    matrix = sparse.csc_matrix(parts, links.shape)
    return np.argsort(spilu(matrix, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", **options).perm_c)


def _fills_in_part(links: sparse.csr_array) -> bool:
    """Ordering a graph that fills in can take hours, so ever larger parts of it are tried first."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    outwards, size = reverse_cuthill_mckee(sparse.csr_matrix(links), True)[::-1], 5000
    while size < len(outwards):
        part = links[outwards[:size]][:, outwards[:size]]
        if _pattern(part, _minimum_degree(part), _MOST_ENTRIES) is None:
            return True
        size += size // 5
    return False


def find_pattern(matrix: sparse.csr_array) -> Pattern | None:
    """A pattern for the factor of a symmetric matrix. None if the factor fills in."""
    p = matrix.shape[0]
    if backwards := _pattern(matrix, np.arange(p)[::-1].copy(), matrix.nnz):
        return backwards
    crowded = np.diff(matrix.indptr) > 10 * np.sqrt(p)  # these go last, as they slow the ordering
    order = np.flatnonzero(~crowded)
    if len(order):
        links = matrix[order][:, order] != 0
        if _fills_in_part(links):
            return None
        order = order[_minimum_degree(links)]
    return _pattern(matrix, np.append(order, np.flatnonzero(crowded)), _MOST_ENTRIES)


@dataclass(frozen=True, eq=False)
class Factor:
    """Sigma = S inv(L D L') S with the variables in `order`, where S is `scale` as a diagonal."""

    order: np.ndarray
    place: np.ndarray  # of each variable in `order`
    scale: np.ndarray
    start: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    pivots: np.ndarray

    @classmethod
    def of(cls, precision: sparse.csr_array, pattern: Pattern) -> "Factor":
        """Raises `NotDefinite` if there is no factor. The diagonal must be positive."""
        (order, parent, start), p = pattern, precision.shape[0]
        moved = precision[order][:, order]
        scale = moved.diagonal() ** -0.5
        indptr, indices = moved.indptr.astype(np.intp), moved.indices.astype(np.intp)
        data = moved.data * np.repeat(scale, np.diff(indptr)) * scale[indices]
        rows, values, pivots = np.empty(start[-1], np.int32), np.empty(start[-1]), np.empty(p)
        scratch = np.zeros(p), np.empty((4, p), np.intp)
        failed = _kernels.factorize(
            indptr, indices, data, parent, start, rows, values, pivots, *scratch
        )
        if failed >= 0:
            raise NotDefinite(int(order[failed]))
        return cls(order, np.argsort(order), scale, start, rows, values, pivots)

    @property
    def is_cholesky(self) -> bool:
        """Whether `correlate` multiplies by the lower Cholesky factor of Sigma."""
        return bool((np.diff(self.order) < 0).all())

    def divided(self, deviation: np.ndarray) -> "Factor":
        """The factor for the variables divided by `deviation`."""
        return replace(self, scale=self.scale / deviation[self.order])

    def variances(self) -> np.ndarray:
        """The diagonal of Sigma, in about the time that the factor took."""
        p = len(self.order)
        diagonal, inverse, slot = np.empty(p), np.empty(len(self.values)), np.full(p, -1, np.intp)
        _kernels.invert_on_pattern(
            self.start, self.rows, self.values, self.pivots, diagonal, inverse, slot
        )
        if not diagonal.max() <= LARGEST_INFLATION:
            raise NotDefinite(int(self.order[diagonal.argmax()]))
        return (diagonal * self.scale**2)[self.place]

    def correlate(self, noise: np.ndarray) -> None:
        """Turn rows of independent standard normals into observations."""
        nodes, spread = self.order[self.rows], self.pivots**-0.5
        _kernels.correlate(self.start, nodes, self.values, spread, self.order, noise)
        noise *= self.scale[self.place]

    def _entries(self, matrix: sparse.csr_array, first: int) -> tuple[np.ndarray, ...]:
        """Where WIDTH rows of `matrix` have entries in a block of right-hand sides, and which."""
        ends = matrix.indptr[first : first + WIDTH + 1]
        columns = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
        stored = slice(ends[0], ends[-1])
        return self.place[matrix.indices[stored]], columns, matrix.data[stored]

    def _solve(
        self, weights: sparse.csr_array, use: Callable[[slice, np.ndarray, np.ndarray], None]
    ) -> None:
        """Call `use(rows, x, live)` for each few rows of `weights`.

        The columns of x, times `scale`, are those rows times Sigma, with the variables in `order`.
        """
        count, p = weights.shape

        def run(piece: int) -> None:
            x, live, row = np.zeros((p, WIDTH)), np.zeros(p, bool), np.empty(WIDTH)
            for first in range(piece, min(piece + _PIECE, count), WIDTH):
                at, columns, data = self._entries(weights, first)
                x[at, columns], live[at] = data * self.scale[at], True
                _kernels.solve(self.start, self.rows, self.values, self.pivots, x, live, row)
                use(slice(first, min(first + WIDTH, count)), x, live)
                _kernels.clear(x, live)

        list(thread_map(run, range(0, count, _PIECE), None, "solving"))

    def times(self, weights: sparse.csr_array) -> np.ndarray:
        """`weights` times Sigma."""
        product = np.empty(weights.shape)

        def use(rows: slice, x: np.ndarray, live: np.ndarray) -> None:
            product[rows, self.order] = x[:, : rows.stop - rows.start].T * self.scale

        self._solve(weights, use)
        return product

    def blocks(self, sets: np.ndarray) -> np.ndarray:
        """Sigma among the variables in each row of `sets`."""
        wanted, which = np.unique(sets.ravel(), return_inverse=True)
        by_column, count = np.argsort(which, kind="stable"), len(wanted)
        ends = np.searchsorted(which[by_column], np.arange(count + 1))
        places, blocks = self.place[sets], np.empty((*sets.shape, sets.shape[1]))

        def use(rows: slice, x: np.ndarray, live: np.ndarray) -> None:
            flat = by_column[ends[rows.start] : ends[rows.stop]]
            k, i = np.divmod(flat, sets.shape[1])
            blocks[k, i] = x[places[k], which[flat, None] - rows.start] * self.scale[places[k]]

        units = np.ones(count), wanted, np.arange(count + 1)
        self._solve(sparse.csr_array(units, (count, len(self.order))), use)
        return blocks

    def survey(self, weights: sparse.csr_array, skip: sparse.csr_array, over: float) -> Survey:
        """The sizes in `weights` times Sigma, leaving out where `skip` has an entry."""
        count = weights.shape[0]
        largest, where = np.zeros(count + WIDTH), np.zeros(count + WIDTH, np.intp)
        found = [np.zeros((2, 0), np.intp)]

        def use(rows: slice, x: np.ndarray, live: np.ndarray) -> None:
            x[self._entries(skip, rows.start)[:2]] = 0.0
            top = largest[rows.start : rows.start + WIDTH]
            _kernels.peaks(x, live, self.scale, top, where[rows.start : rows.start + WIDTH])
            if len(high := np.flatnonzero(top >= over)):
                at = np.flatnonzero(live)
                j, c = np.nonzero(np.abs(x[at[:, None], high]) * self.scale[at, None] >= over)
                found.append(np.array([rows.start + high[c], self.order[at[j]]]))

        self._solve(weights, use)
        a, b = np.hstack(found)
        entries = sparse.csr_array((np.ones(len(a), bool), (a, b)), weights.shape)
        return Survey(largest[:count], self.order[where[:count]], entries)
