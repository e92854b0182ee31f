"""A method's fits on a batch of samples, and how they differ from the true graph."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel.methods._moments import Moments
from nbsel.solver._jit import inner, kernel
from nbsel.solver._part import Part

_Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # a sparse matrix: starts, columns, values


class Errors(NamedTuple):
    """Counts of wrong neighbours by sample and node, and of wrong edges by rule and sample.

    Where only some nodes were fitted there is no graph, and the last two are empty.
    """

    false: np.ndarray
    missed: np.ndarray
    flipped: np.ndarray  # true neighbours with the wrong sign
    false_edges: dict[str, np.ndarray]
    missed_edges: dict[str, np.ndarray]


@dataclass(frozen=True)
class Fits:
    """The regressions of `moments`, at one penalty or at several steps of a path."""

    moments: Moments
    part: Part

    @property
    def certified(self) -> np.ndarray:
        """For each sample, whether all its regressions meet their optimality conditions."""
        by_sample = self.part.violation.reshape(len(self.part.coefs), self.moments.size, -1)
        return by_sample.max(axis=(0, 2)) <= solver.TOLERANCE

    def dense(self) -> np.ndarray:
        """The coefficients by step, sample, node and variable."""
        coef = np.zeros((len(self.part.coefs), len(self.moments), self.moments.p))
        for step, rows in enumerate(self.part.coefs):
            rows.toarray(out=coef[step])
        return coef.reshape(len(coef), self.moments.size, -1, self.moments.p)

    def block(self, nodes: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """`dense()` at the first step, for some of the nodes and variables."""
        moments = self.moments
        rows = np.arange(moments.size)[:, None] * len(moments.nodes)
        rows = rows + np.searchsorted(moments.nodes, nodes)
        return self.part.coefs[0][rows.ravel()][:, variables].toarray().reshape(*rows.shape, -1)

    def errors(self, signs: sparse.csr_array, step: int = 0) -> Errors:
        """Against the true `signs` of the coefficients."""
        moments, coef = self.moments, self.part.coefs[step]
        by_node = np.zeros((3, moments.size, len(moments.nodes)), np.intp)
        by_rule, whole = np.zeros((2, 2, moments.size), np.intp), len(moments.nodes) == moments.p
        _count(_rows(coef), _rows(signs), moments.nodes, whole, by_node, by_rule)
        false, missed = ({"and": by[0], "or": by[1]} if whole else {} for by in by_rule)
        return Errors(by_node[0], by_node[1], by_node[2], false, missed)


def _rows(matrix: sparse.csr_array) -> _Rows:
    matrix.sort_indices()
    columns = matrix.indices.astype(np.int32, copy=False)
    return matrix.indptr.astype(np.intp, copy=False), columns, matrix.data


@inner
def _chose(coef: _Rows, row: int, column: int) -> bool:
    low, high = coef[0][row], coef[0][row + 1]
    while low < high:
        middle = (low + high) // 2
        if coef[1][middle] == column:
            return True
        low, high = (middle + 1, high) if coef[1][middle] < column else (low, middle)
    return False


@kernel
def _count(
    coef: _Rows, true: _Rows, nodes: np.ndarray, whole: bool, by_node: np.ndarray, edges: np.ndarray
) -> None:
    """Walk along each fitted row and its true row together. An edge is counted at one end."""
    for m in range(by_node.shape[1]):
        first = m * len(nodes)
        for i in range(len(nodes)):
            a, s, t = nodes[i], coef[0][first + i], true[0][nodes[i]]
            while s < coef[0][first + i + 1] or t < true[0][a + 1]:
                fitted = coef[1][s] if s < coef[0][first + i + 1] else 2**31
                real = true[1][t] if t < true[0][a + 1] else 2**31
                if fitted == real:
                    by_node[2, m, i] += coef[2][s] * true[2][t] < 0
                else:
                    missed, b = int(real < fitted), min(fitted, real)
                    by_node[missed, m, i] += 1
                    if whole:
                        # One end is enough for a false edge under OR, or a missed one under AND.
                        both = _chose(coef, first + b, a) != missed
                        edges[missed, 1 - missed, m] += a < b or not both
                        edges[missed, missed, m] += a < b and both
                s, t = s + (fitted <= real), t + (real <= fitted)
