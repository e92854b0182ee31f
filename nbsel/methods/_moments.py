"""What a method sees, and the regressions that it can ask for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel._cached import cached_property
from nbsel._resources import require_memory, serial_blas, thread_map
from nbsel.solver._design import spans
from nbsel.solver._solutions import SparseSolutions, sparse_rows

_RIDGE = 1e-14


@dataclass(frozen=True, eq=False, kw_only=True)
class Moments:
    """The second moments of one data set, or of a stack of samples of the same size.

    They pose one regression for each sample and node, in that order, and `SparseSolutions` has a
    sparse row for each. For a stack, the arrays of `design` have a first axis for the sample.
    """

    design: solver.Design
    n: int
    standardize: bool = True
    weights: np.ndarray | None = None  # p x p multipliers of the penalty, the same in all samples
    only: np.ndarray | None = None  # the nodes that are wanted, increasing; None for all
    n_jobs: int | None = None

    @property
    def stacked(self) -> bool:
        return self.design.deviation.ndim == 2

    @property
    def size(self) -> int:
        """The number of samples."""
        return len(self.scale)

    @property
    def p(self) -> int:
        return self.design.deviation.shape[-1]

    @cached_property
    def scale(self) -> np.ndarray:
        """Standard deviations on the scale that is fitted, by sample and variable."""
        deviation = np.atleast_2d(self.design.deviation)
        return np.ones_like(deviation) if self.standardize else deviation

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.arange(self.p) if self.only is None else self.only

    @cached_property
    def sample(self) -> np.ndarray:
        """The sample of each regression."""
        return np.repeat(np.arange(self.size), len(self.nodes))

    @cached_property
    def node(self) -> np.ndarray:
        """The node of each regression."""
        return np.tile(self.nodes, self.size)

    def __len__(self) -> int:
        return self.size * len(self.nodes)

    def correlations(self) -> np.ndarray:
        """The correlation matrices, samples x p x p."""
        return self.design.correlation(self.n_jobs).reshape(-1, self.p, self.p)

    def inverse(self) -> np.ndarray:
        """Their inverses. A ridge at the size of rounding error keeps a singular one finite."""
        what = f"least squares on {self.p:,} variables"
        require_memory(32.0 * self.size * self.p**2, what, "use fewer variables")
        with serial_blas():
            return np.linalg.inv(self.correlations() + _RIDGE * np.eye(self.p))

    def first_entry(self, weights: np.ndarray | None) -> tuple[float, int, int]:
        """For one data set: the penalty below which a Lasso with these weights has a penalised
        pair, and that pair."""
        design, scale, nodes = self.design, self.scale[0], self.only
        if nodes is None:
            return solver.entry_penalty(design, scale, weights, self.n_jobs)
        rows: Any = design.rows
        corr = rows[nodes] @ rows.T if design.corr is None else design.corr[nodes]
        size = 2 * np.abs(corr) * np.outer(scale[nodes], scale)
        if weights is not None:
            size /= np.where(weights[nodes] > 0, weights[nodes], np.inf)
        size[np.arange(len(nodes)), nodes] = 0.0
        i, b = np.unravel_index(size.argmax(), size.shape)
        return float(size[i, b]), int(nodes[i]), int(b)

    def among(self, sample: np.ndarray, members: np.ndarray) -> np.ndarray:
        """A correlation matrix for each row of `members`, without forming that of all variables."""
        if self.design.corr is not None:
            rows = (sample[:, None] * self.p + members) * self.p
            return self.design.corr.take(rows[:, :, None] + members[:, None, :])
        assert self.design.rows is not None
        chosen = self.design.rows[members]
        corr = chosen @ chosen.transpose(0, 2, 1)
        np.einsum("...ii->...i", corr)[...] = 1.0
        return corr

    def lasso(self, lams: np.ndarray, wanted: np.ndarray | None = None) -> SparseSolutions:
        """Eq. (3), at a row of `lams` for each regression; for the `wanted` ones alone if given."""
        if not self.stacked:
            rows = np.arange(len(self)) if wanted is None else np.flatnonzero(wanted)
            by_node = np.full((self.p, lams.shape[1]), lams.max())
            by_node[self.nodes] = lams
            found = solver.solve_graph(
                self.design,
                self.n,
                by_node,
                standardize=self.standardize,
                weights=self.weights,
                nodes=self.nodes[rows],
                n_jobs=self.n_jobs,
            )
            return replace(found, nodes=rows)
        if wanted is not None:  # at so large a penalty the others cost next to nothing
            return self.lasso(np.where(wanted[:, None], lams, 1e300)).take(wanted)
        corr = self.correlations()
        out = solver.solve_stack(
            corr, corr.astype(np.float32), self.scale, self.nodes, lams, self.weights
        )
        coefs = []
        for step, counts in enumerate(out.counts):
            columns, values = out.entries(step)
            coefs.append(sparse_rows(counts, columns.copy(), values.copy(), self.p))
        return SparseSolutions(np.arange(len(self)), coefs, out.violation, out.flags)

    def neighborhoods(
        self, support: sparse.csr_array, rows: np.ndarray | None = None
    ) -> list["Neighborhoods"]:
        """The non-empty rows of `support` in groups of one size. `rows` are their regressions."""
        sizes, groups = np.diff(support.indptr), []
        for k in (np.flatnonzero(np.bincount(sizes)[1:]) + 1).tolist():
            alike = np.flatnonzero(sizes == k)
            # Wide data gathers n values for each member, where a matrix gathers k.
            depth = k + 1 if self.design.corr is not None else max(k + 1, self.n)
            for part in spans(len(alike), 2**18 // ((k + 1) * depth)):
                at = alike[part]
                entries = support.indptr[at, None] + np.arange(k)
                own = at if rows is None else rows[at]
                members = np.column_stack([self.node[own], support.indices[entries]])
                groups.append(Neighborhoods(self, at, entries, self.sample[own], members))
        return groups

    def on_support(
        self, support: sparse.csr_array, weights: np.ndarray, lam: np.ndarray
    ) -> SparseSolutions:
        """Eq. (3) on the stored entries of `support` alone, with one of `weights` for each entry.

        Without weights above zero it is least squares.
        """
        values, first = np.zeros(support.nnz), np.zeros(1, np.intp)
        violation, flags = np.zeros((1, len(self))), np.zeros((1, len(self)), np.uint8)

        def solve(group: Neighborhoods) -> None:
            corr, local = group.correlations(), np.ones(group.members.shape)
            local[:, 1:] = weights[group.entries]
            out = solver.solve_stack(
                corr,
                corr.astype(np.float32),
                group.scale,
                first,
                lam[group.at, None],
                local[:, None],
            )
            places, found = out.entries(0)
            values[np.repeat(group.entries[:, 0] - 1, out.counts[0]) + places] = found
            violation[:, group.at], flags[:, group.at] = out.violation, out.flags

        list(thread_map(solve, self.neighborhoods(support), self.n_jobs))
        coef = sparse.csr_array(
            (values, support.indices.copy(), support.indptr.copy()), support.shape
        )
        coef.eliminate_zeros()
        return SparseSolutions(np.arange(len(self)), [coef], violation, flags)

    def least_squares(self, support: sparse.csr_array) -> SparseSolutions:
        """Each unpenalised regression on the stored entries of its row of `support`."""
        return self.on_support(support, np.zeros(support.nnz), np.ones(len(self)))


@dataclass(frozen=True)
class Neighborhoods:
    """Some regressions with the same number of neighbours."""

    moments: Moments
    at: np.ndarray  # their rows in the sparse matrix
    entries: np.ndarray  # where their entries are stored in it
    sample: np.ndarray
    members: np.ndarray  # each one's node, and then its neighbours

    @property
    def scale(self) -> np.ndarray:
        return self.moments.scale[self.sample[:, None], self.members]

    def correlations(self) -> np.ndarray:
        return self.moments.among(self.sample, self.members)


def entry_rows(matrix: sparse.csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
