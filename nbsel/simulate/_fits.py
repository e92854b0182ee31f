"""An estimator's fits on a batch of samples, and how they differ from the true graph."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel._cached import cached_property
from nbsel._graphs import by_rule
from nbsel.simulate._draws import Draws
from nbsel.solver._jit import inner, kernel
from nbsel.solver._solutions import SparseSolutions

if TYPE_CHECKING:
    from nbsel.simulate._fitter import Fitter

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


def _processor_time() -> float:
    """Seconds that this thread has computed, with those that R has computed for it."""
    bridge = sys.modules.get("nbsel.rbridge._functions")
    return time.thread_time() + getattr(bridge, "seconds_in_r", float)()


@dataclass(eq=False)
class Fits:
    """What a measure sees: `estimator` on `draws`. Nothing is solved until it is asked for.

    `lams` broadcasts to samples x nodes x steps. Without them, the estimator uses its own penalty.
    A fit counts as solved if it misses its optimality conditions by at most `tolerance`.
    """

    draws: Draws
    estimator: "Fitter"
    lams: Any = None
    tolerance: float = solver.TOLERANCE
    seconds: float = 0.0  # that the solution took
    _known: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def part(self) -> SparseSolutions:
        start = _processor_time()
        part = self.draws.solve(self.estimator, self.lams)
        self.seconds = _processor_time() - start
        return part

    def once(self, function: Callable[..., Any], *args: Any) -> Any:
        """`function(self, *args)`, for the work that several measures share."""
        if (function, args) not in self._known:
            self._known[function, args] = function(self, *args)
        return self._known[function, args]

    @property
    def rule(self) -> str:
        return self.estimator.rule or "and"

    @cached_property
    def solved(self) -> np.ndarray:
        """By step and sample, whether all the regressions meet their optimality conditions."""
        violation = self.part.violation.reshape(len(self.part.coefs), self.draws.size, -1)
        return violation.max(axis=2) <= self.tolerance

    @cached_property
    def certified(self) -> Any:
        return self.solved.all(axis=0)

    def on_true_neighbors(self, nodes: Any = None) -> "Fits":
        """Eq. (3) at the estimator's penalty, with each of `nodes` held to its true neighbours."""
        draws = self.draws if nodes is None else self.draws.at(nodes)
        support, lam = draws.model.internal.signs[draws.node], self.estimator.lams(draws)
        restricted = Fits(draws, self.estimator, lam)
        restricted.part = draws.on_support(support, np.ones(support.nnz), lam.ravel())
        return restricted

    def step(self, step: int) -> "Fits":
        """One step of a path, alone."""
        rest: dict[str, Any] = {
            k: v if v is None else v[step : step + 1]
            for k, v in vars(self.part).items()
            if k != "nodes"
        }
        alone = Fits(self.draws, self.estimator, tolerance=self.tolerance)
        alone.part = replace(self.part, **rest)
        return alone

    def dense(self) -> np.ndarray:
        """The coefficients by step, sample, node and variable."""
        coef = np.zeros((len(self.part.coefs), len(self.draws), self.draws.p))
        for step, rows in enumerate(self.part.coefs):
            rows.toarray(out=coef[step])
        return coef.reshape(len(coef), self.draws.size, -1, self.draws.p)

    def entries(self, a: np.ndarray, b: np.ndarray, step: int = 0) -> np.ndarray:
        """By sample and pair, the coefficient of b in the regression of a."""
        draws = self.draws
        if not len(a):
            return np.zeros((draws.size, 0))
        rows = np.arange(draws.size)[:, None] * len(draws.nodes) + np.searchsorted(draws.nodes, a)
        return self.part.coefs[step][rows.ravel(), np.tile(b, draws.size)].reshape(rows.shape)

    def strengths(self) -> np.ndarray:
        """By step, sample and pair above the diagonal, a size that is zero unless it is an edge.

        If only some nodes were fitted, a pair is one of those and a predictor.
        """
        if self.draws.only is not None:
            return abs(self.dense())[..., self.draws.predictors]
        (a, b), size = np.triu_indices(self.draws.p, 1), abs(self.dense())
        return by_rule(size[..., a, b], size[..., b, a], self.rule)

    @cached_property
    def wrong(self) -> Errors:
        """At the first step, against the true graph."""
        return self.errors(self.draws.model.internal.signs)

    def errors(self, signs: sparse.csr_array, step: int = 0) -> Errors:
        """Against a graph that is given by the `signs` of its coefficients."""
        draws, coef = self.draws, self.part.coefs[step]
        by_node = np.zeros((3, draws.size, len(draws.nodes)), np.intp)
        edges, whole = np.zeros((2, 2, draws.size), np.intp), len(draws.nodes) == draws.p
        _count(_rows(coef), _rows(signs), draws.nodes, whole, by_node, edges)
        false, missed = ({"and": by[0], "or": by[1]} if whole else {} for by in edges)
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
