"""What every way of choosing the penalty starts from."""

import math
import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import InputError, warn
from nbsel._graphs import edge_list, in_place, pair_count, seconded
from nbsel._inputs import generator
from nbsel.estimate._as_fits import as_fits
from nbsel.estimate._fit import moments_of, penalty_grid
from nbsel.estimate._problem import Problem
from nbsel.estimate._result import GraphFit
from nbsel.methods._method import Method
from nbsel.methods._moments import Moments, entry_rows
from nbsel.solver._adjacency import adjacency
from nbsel.solver._solutions import SparseSolutions


@dataclass
class Task:
    """The checked arguments of `select`, and the notes that gather while it runs."""

    method: str
    problem: Problem
    rule: str
    estimator: Method
    weights: np.ndarray | None
    lams: Any
    n_lams: int | None
    min_ratio: float | None
    rng: Any
    n_jobs: int | None
    notes: list[str] = field(default_factory=list)
    seed: int | None = None

    @property
    def p(self) -> int:
        return len(self.problem.names)

    @property
    def nodes(self) -> np.ndarray:
        """Those whose regressions are wanted."""
        return np.arange(self.p) if self.problem.nodes is None else self.problem.nodes

    @property
    def pairs(self) -> int:
        """The number of pairs on which those decide."""
        return pair_count(self.p, self.problem.nodes)

    def random(self) -> np.random.Generator:
        """The generator. Without a seed one is drawn and kept, so that the run can be repeated."""
        rng = secrets.randbelow(2**31) if self.rng is None else self.rng
        stream = generator(rng)
        if isinstance(rng, (int, float, np.number)):
            self.seed = int(rng)
        return stream

    def rows(self) -> np.ndarray:
        """The observations, for a method that resamples them."""
        if self.problem.values is None:
            raise InputError(
                f"{hints.selector(self.method)} resamples the rows, and a covariance matrix has"
                f" none; give the data{self.or_ebic()}"
            )
        return self.problem.values

    def or_ebic(self, lead: str = ", or use") -> str:
        """A clause that offers EBIC, unless that would refuse the matrix."""
        return "" if self.problem.repaired else f"{lead} {hints.selector('ebic')}"

    def places(self) -> tuple[int, np.ndarray]:
        """How many rows the caller has in use, and which of those each of `rows` stands for."""
        if adjusted := self.problem.adjusted:
            return len(adjusted.covariates.values), adjusted.places
        return len(self.rows()), np.arange(len(self.rows()))

    def scores(self) -> np.ndarray:
        """The centred observations at unit variance, for a method that needs them complete."""
        values, recipe = self.rows(), self.problem.recipe
        if recipe.by_pairs(values):
            raise InputError(
                f"{hints.selector(self.method)} needs complete rows, not correlations that were"
                f" made pair by pair; {recipe.instead_of_pairs(values)}, or use"
                f" {hints.selector('stars')} or {hints.selector('stability')}{self.or_ebic(' or')}"
            )
        return recipe.unit_scores(values)

    def top(self) -> float:
        """The smallest penalty at which no node has a neighbour."""
        return float(self._penalties(None, 1, 0.5)[0])

    def _penalties(self, lams: Any, n_lams: int, min_ratio: float) -> np.ndarray:
        how = self.weights, self.n_jobs, self.estimator
        return penalty_grid(self.problem, lams, n_lams, min_ratio, *how)

    def grid(self, n_lams: int, min_ratio: float) -> np.ndarray:
        """Distinct, decreasing penalties. The arguments are the method's own defaults."""
        n_lams = n_lams if self.n_lams is None else self.n_lams
        min_ratio = min_ratio if self.min_ratio is None else self.min_ratio
        lams = self._penalties(self.lams, n_lams, min_ratio)
        if len(lams := np.unique(lams)[::-1].copy()) < 2:
            raise InputError("at least 2 different penalties are needed to choose between")
        return lams

    def deep_grid(self, wide: float, tall: float) -> np.ndarray:
        """A grid for a criterion of prediction, whose best penalty falls like 1 / sqrt(n).

        It ends at `wide / sqrt(n)`. With many rows, where dense fits are cheap and sound, it ends
        at `tall / sqrt(n)` times the smallest residual variance, the size of chance gradients.
        A relative penalty has the residual's deviation in it already.
        """
        if self.lams is not None:
            return self.grid(0, 0.0)
        n, relative = self.problem.n, self.estimator.relative
        end = wide
        if n >= 10 * self.p:
            values, vectors = np.linalg.eigh(self.problem.design.correlation(self.n_jobs))
            largest = (vectors**2 / np.maximum(values, 1e-6)).sum(axis=1).max()
            end = tall / (math.sqrt(largest) if relative else largest)
        smallest = np.sort(self.problem.scale)[:2]
        bottom = self.estimator.scale.at(end / math.sqrt(n) / 2, smallest, smallest[::-1]).min()
        ratio = float(np.clip(bottom / self.top(), 1e-12, 0.25))
        ratio = max(ratio, self.least_ratio(n))
        return self.grid(max(30, round(-8 * math.log10(ratio))), ratio)

    def least_ratio(self, rows: int) -> float:
        """How far down a default path may go on that many rows, as a share of its top."""
        if not (least := self.estimator.lowest(rows, self.p)) or self.lams is not None:
            return 0.0
        unit = float(np.median(self.problem.scale)) ** self.estimator.scale.other
        return min(least * unit / self.top(), 0.75)

    def moments(self) -> Moments:
        """What the estimator sees of all rows."""
        return moments_of(self.problem, self.weights, self.n_jobs)

    def solve(self, lams: np.ndarray) -> SparseSolutions:
        """The regressions on all rows, at a sequence of penalties or at a row of them per node."""
        return self.estimator.solve(self.moments(), lams)

    def fit(self, lam: float | np.ndarray, found: SparseSolutions) -> GraphFit:
        """The certified fit at the chosen penalty, or penalties, which a path has `found`."""
        lams = np.broadcast_to(lam, len(self.nodes))[:, None]
        if found.flags.any():  # of several solutions, a path need not reach the one that `fit` does
            found = self.solve(lams)
        return as_fits(self.problem, found, lams, self.rule, self.estimator)[0]

    def votes(self, coef: sparse.csr_array) -> sparse.csr_array:
        """From a row for each regression to a square matrix, to which the rule can be applied."""
        return seconded(in_place(coef, self.problem.nodes), self.problem.nodes)

    def edge_count(self, coef: sparse.csr_array) -> int:
        """The number of edges that the regressions give."""
        coef = self.votes(coef)
        a, b = entry_rows(coef).astype(np.int64), coef.indices
        pairs = np.sort(np.minimum(a, b) * self.p + np.maximum(a, b))
        both = int(np.count_nonzero(pairs[1:] == pairs[:-1]))
        return both if self.rule == "and" else len(pairs) - both

    def chosen_pairs(self, coef: sparse.csr_array) -> np.ndarray:
        """A row for each edge, less those that a weight of 0 puts in every graph."""
        pairs = np.column_stack(edge_list(adjacency(self.votes(coef), self.rule))).astype(np.intp)
        if self.weights is None:
            return pairs
        return pairs[~self._by_rule(self.weights == 0)[tuple(pairs.T)]]

    def chosen_edges(self, coef: sparse.csr_array) -> int:
        """The number of `chosen_pairs`."""
        return len(self.chosen_pairs(coef))

    def open_pairs(self) -> int:
        """The number of pairs that the weights neither force in nor keep out."""
        if self.weights is None:
            return self.pairs
        allowed, forced = self._by_rule(np.isfinite(self.weights)), self._by_rule(self.weights == 0)
        return int((allowed & ~forced).sum()) // 2

    def _by_rule(self, ends: np.ndarray) -> np.ndarray:
        if self.problem.nodes is not None:
            ends = self.votes(sparse.csr_array(ends[self.nodes])).toarray()
        either = self.rule == "or" and self.estimator.by_node
        return ends | ends.T if either else ends & ends.T

    def doubt(self, message: str) -> None:
        """Warn, and keep the warning with the result."""
        warn(message)
        self.notes.append(f"Warning: {message}.")

    def doubt_if_uncertified(self, violation: float) -> None:
        """Warn if a fit behind the criterion misses its optimality conditions."""
        if not violation <= solver.TOLERANCE:
            self.doubt(
                f"a fit behind the {self.method} criterion is not certified: it misses its"
                f" optimality conditions by {violation:.1e}; standardise, or remove nearly"
                " collinear columns"
            )

    def doubt_bottom(self, who: str, lams: np.ndarray) -> None:
        """Warn of a choice at the small end of the path."""
        remedy = f"lower {hints.name('min_ratio')}"
        if self.lams is not None:
            remedy = f"add smaller {hints.name('lams')}"
        self.doubt(
            f"{who} chose the smallest penalty of the path, {lams[-1]:.4g}, and might go lower;"
            f" {remedy}, now {lams[-1] / lams[0]:.2g} of the largest"
        )

    def doubt_top(self, who: str, lams: np.ndarray, otherwise: str) -> None:
        """Warn of a choice at the large end. `otherwise` is advice for when none is larger."""
        room = False
        with suppress(InputError):  # there is no top if nothing is correlated at all
            room = self.lams is not None and lams[0] < self.top()
        advice = f"it might go higher; add larger {hints.name('lams')}" if room else otherwise
        self.doubt(f"{who} chose the largest penalty of the path, {lams[0]:.4g}: {advice}")


def largest_violation(path: SparseSolutions) -> float:
    """That of the fits which have a residual left. The others have no certificate to miss."""
    return float(np.where(path.flags & solver.NO_RESIDUAL, 0.0, path.violation).max())


def at_steps(path: SparseSolutions, steps: int | np.ndarray) -> SparseSolutions:
    """Each node's solution at its own step of the path, or all at the same one."""
    nodes = np.arange(len(path.nodes))
    used, place = np.unique(np.broadcast_to(steps, len(nodes)), return_inverse=True)
    stack = sparse.csr_array(sparse.vstack([path.coefs[step] for step in used], "csr"))
    by_step = {k: v for k, v in vars(path).items() if isinstance(v, np.ndarray) and v.ndim == 2}
    picked: dict[str, Any] = {name: values[steps, nodes][None] for name, values in by_step.items()}
    return replace(path, coefs=[stack[place * len(nodes) + nodes]], **picked)
