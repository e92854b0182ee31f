"""Solutions as sparse rows: what every solver hands back."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass
class SparseSolutions:
    """Solutions for some nodes: per penalty, a sparse matrix with a row for each of them.

    The other arrays have a row per penalty and a column per node.
    """

    nodes: np.ndarray
    coefs: list[sparse.csr_array]
    violation: np.ndarray
    flags: np.ndarray
    lams: np.ndarray | None = None  # the penalties of eq. (3), if they are not those asked for
    diagonal: np.ndarray | None = None  # K_aa, from a method that estimates a precision matrix

    def take(self, keep: np.ndarray) -> "SparseSolutions":
        """The nodes that a boolean array marks."""
        if keep.all():
            return self
        coefs = [coef[np.flatnonzero(keep)] for coef in self.coefs]
        more = (None if array is None else array[:, keep] for array in (self.lams, self.diagonal))
        return SparseSolutions(
            self.nodes[keep], coefs, self.violation[:, keep], self.flags[:, keep], *more
        )


def sparse_rows(
    counts: np.ndarray, columns: np.ndarray, values: np.ndarray, p: int
) -> sparse.csr_array:
    """A matrix of p columns, from each row's number of entries and the entries."""
    starts = np.zeros(len(counts) + 1, np.int32 if len(values) < 2**31 else np.int64)
    np.cumsum(counts, out=starts[1:])
    return sparse.csr_array((values, columns, starts), shape=(len(counts), p))


def unsolved(count: int, steps: int, p: int) -> SparseSolutions:
    """In the place of regressions that have no solution."""
    coefs, shape = [sparse.csr_array((count, p))] * steps, (steps, count)
    return SparseSolutions(
        np.arange(count), coefs, np.full(shape, np.inf), np.zeros(shape, np.uint8)
    )


def joined(parts: list[SparseSolutions]) -> SparseSolutions:
    """Parts of a Lasso as one, with the nodes in order."""
    nodes = np.concatenate([part.nodes for part in parts])
    order = np.argsort(nodes)
    coefs = []
    for pieces in zip(*(part.coefs for part in parts), strict=True):
        coef = pieces[0] if len(pieces) == 1 else sparse.csr_array(sparse.vstack(pieces, "csr"))
        coef = coef if (nodes[1:] > nodes[:-1]).all() else coef[order]
        coef.sort_indices()
        coefs.append(coef)
    violation = np.hstack([part.violation for part in parts])[:, order]
    return SparseSolutions(
        nodes[order], coefs, violation, np.hstack([part.flags for part in parts])[:, order]
    )
