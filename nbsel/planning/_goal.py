"""What counts as success for a graph, and whether a method can ever reach it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from nbsel import _hints as hints
from nbsel._errors import InputError
from nbsel._inputs import probability
from nbsel.methods._method import Method
from nbsel.methods._moments import entry_rows
from nbsel.models import GaussianModel
from nbsel.population import Limit, Population
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter, without_noise

_REFINEMENTS = 2  # of a grid in steps of 4%, which then misses no range over 0.02% wide
_DECADES = 4  # by which that grid is extended downwards, to about 1e-7
_BY_LUCK = 0.75  # noise takes a false neighbour away from each of two ends up to half of the time


@dataclass(frozen=True, eq=False)
class Goal:
    """At least `true_share` of the edges to find, with at most `false_share` of those found false.

    The edges to find have a partial correlation of `strong` or more in size, and a false one has
    `negligible` or less. With `nodes`, the edges are the predictors in those nodes' regressions.
    `standardize` is the scale on which they are fitted, on which the limits depend.
    """

    model: GaussianModel
    rule: str = "and"
    true_share: float = 1.0
    false_share: float = 0.0
    strong: float | None = None
    negligible: float | None = None
    nodes: np.ndarray | None = None
    standardize: bool = True

    def __post_init__(self) -> None:
        def is_share(value: Any, but: int) -> bool:
            number = isinstance(value, Real) and not isinstance(value, bool)
            return number and 0 <= value <= 1 and value != but

        if not is_share(self.true_share, 0):
            raise InputError(f"true_share must be over 0 and at most 1; got {self.true_share!r}")
        if not is_share(self.false_share, 1):
            raise InputError(f"false_share must be from 0 to under 1; got {self.false_share!r}")
        if self.strong is not None:
            probability(self.strong, "strong")
        low = self.negligible
        if low is not None and not (is_share(low, 1) and low < (self.strong or 0)):
            raise InputError(
                f"{hints.name('negligible')} must be from 0 to under {hints.name('strong')}, which"
                f" it needs too; got {low!r}"
            )

    @property
    def exact(self) -> bool:
        return (self.true_share, self.false_share, self.strong) == (1, 0, None)

    @property
    def judged(self) -> tuple[str, ...]:
        return () if self.nodes is None else tuple(self.model.names[a] for a in self.nodes)

    @property
    def population(self) -> Population:
        return self.model.internal.population(self.standardize, self.nodes)

    @property
    def is_trivial(self) -> bool:
        """Whether a huge penalty or a tiny one meets it, whatever the data are."""
        wanted, allowed, pairs = self.sizes
        return wanted == 0 or self._meets(pairs - allowed)

    def _above(self, size: float | None) -> sparse.csr_array:
        signs = self.model.internal.signs.copy()
        if size:
            signs.data[
                abs(self.model.internal.own.partial(entry_rows(signs), signs.indices)) < size
            ] = 0
            signs.eliminate_zeros()
        return signs

    @cached_property
    def _graphs(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The edges to find, and those that may be found. The margins allow for rounding."""
        strong, weak = self.strong and self.strong - 1e-12, self.negligible
        return self._above(strong), self._above(weak and weak + 1e-12)

    def _count(self, graph: sparse.csr_array) -> int:
        return graph.nnz // 2 if self.nodes is None else graph[self.nodes].nnz

    @cached_property
    def sizes(self) -> tuple[int, int, int]:
        """The number of edges to find, of those that may be found, and of all pairs."""
        p, at = self.model.p, self.nodes
        wanted, allowed = map(self._count, self._graphs)
        return wanted, allowed, math.comb(p, 2) if at is None else len(at) * (p - 1)

    def _short(self, found: Any, false: Any, taken: Any) -> tuple[Any, Any]:
        """How many more edges it needs, and how many false ones it has too many."""
        slack = 1e-9  # 0.7 * 10 is just over 7
        lacking = np.ceil(self.true_share * self.sizes[0] - found - slack)
        surplus = np.ceil(false - self.false_share * taken - slack)
        return np.clip(lacking, 0, self.sizes[0] + 1), np.maximum(surplus, 0)

    def _meets(self, false: int) -> bool:
        """Whether it is met by every edge that may be found, with so many false ones."""
        return not self._short(self.sizes[0], false, self.sizes[1] + false)[1]

    def shortfall(self, fits: Fits) -> Any:
        """The two counts of `_short`, by sample and penalty."""
        return np.array(self._short(*self._counts(fits)))

    def _counts(self, fits: Fits) -> np.ndarray:
        """The three arguments of `_short`, by sample and penalty."""

        def errors(graph: sparse.csr_array, step: int) -> tuple[np.ndarray, np.ndarray]:
            wrong = fits.errors(graph, step)
            if self.nodes is None:
                return wrong.missed_edges[self.rule], wrong.false_edges[self.rule]
            return wrong.missed.sum(axis=1), wrong.false.sum(axis=1)

        (wanted, allowed, _), steps = self.sizes, []
        for step, solved in enumerate(fits.solved):
            left, false = errors(self._graphs[1], step)
            missed = left if self.strong is None else errors(self._graphs[0], step)[0]
            # A fit that failed is worse than any that did not.
            found = np.where(solved, wanted - missed, -np.inf)
            steps.append([found, false, allowed - left + false])
        return np.transpose(steps, (1, 2, 0))

    def false_in(self, limit: Limit) -> tuple[Any, Any]:
        """The ends of the false edges that stay, and of those on which theory is silent."""
        if self.nodes is None:
            return limit.false_edges(self.rule), limit.open_edges(self.rule)
        ends = (np.array(pairs.nonzero()) for pairs in (limit.kept, limit.tied))
        kept, tied = (both[:, np.isin(both[0], self.nodes)] for both in ends)
        return kept, tied

    def in_the_limit(self, method: Method) -> bool | None:
        """Whether it is met as n grows and the penalty shrinks. None where that is not known."""
        if method.limit is None:
            return None
        # In the end every dependent pair is found, also a weak one or one that hiding has joined.
        dependent = self.model.internal.population().signs != 0
        if self._count((self._graphs[1] != 0) > dependent):  # hiding has cancelled an edge
            return None
        limit = self.model.internal.limit(method, self.standardize, self.nodes)
        weak = self._count(dependent) - self.sizes[1]
        if self.false_share == 0 and self.nodes is None:
            return not weak and limit.recovers(self.rule)
        stay, may = (len(ends[0]) for ends in self.false_in(limit))
        if not self._meets(weak + stay):
            return False
        return True if self._meets(weak + stay + may) and not limit.gap else None

    def by_luck(self, method: Method) -> float:
        """The most often that noise meets it, by taking away the false edges of the limit."""
        if self.true_share < 1 or self.strong:  # noise then chooses among many graphs that would do
            return 1.0
        limit = self.model.internal.limit(method, self.standardize, self.nodes)
        # Where the signs are opposed, the noise that holds one end in pushes the other out.
        opposed = limit.opposed if self.rule == "and" and self.nodes is None else 0
        allowed = math.floor(self.false_share * self.sizes[1] / (1 - self.false_share) + 1e-9)
        if not (opposed or allowed):
            return _BY_LUCK
        # Of the others, all but `allowed` must go, and Markov's inequality bounds that chance.
        others = len(self.false_in(limit)[0][0]) - opposed
        return _BY_LUCK * others / (others - allowed) if others > allowed else 1.0

    def fixed_penalties(self, estimator: Fitter, on_sigma: Any = without_noise) -> np.ndarray:
        """Where a shrinking penalty fails, larger ones that meet it on Sigma, decreasing.

        The graphical Lasso recovers a short chain in this way, far beyond its condition. These are
        only places for a search to try; the range that we report is the audit's `working_range`.
        """
        if self.in_the_limit(estimator.table_entry) is not False:
            return np.zeros(0)
        return np.concatenate([np.zeros(0), *self.working_ranges(estimator, on_sigma)])

    def working_ranges(self, estimator: Fitter, on_sigma: Any = without_noise) -> list[np.ndarray]:
        """Each run of penalties that meet it on Sigma, from the largest penalty down."""
        if estimator.on_rows:
            return []
        fits = on_sigma(self.model, estimator)
        fits = replace(fits, draws=replace(fits.draws, only=self.nodes))
        for _ in range(_DECADES):
            lacks_edges = fits.errors(self.model.internal.signs, -1).missed.any()
            if (ranges := self._ranges(fits)) or not lacks_edges:
                return ranges
            # The weakest edges enter under the grid, and so may the penalties that work.
            fits = Fits(fits.draws, estimator, fits.lams[-1] * np.geomspace(1, 0.1, 60))
        return self._ranges(fits)

    def _ranges(self, fits: Fits) -> list[np.ndarray]:
        """Those among its penalties, and the narrow ones that lie between two of them."""

        def works(counts: Any) -> np.ndarray:
            return ~np.any(self._short(*counts), axis=0)

        lams, counts = fits.lams, self._counts(fits)[:, 0]
        for _ in range(_REFINEMENTS):
            # At best, a step's true edges enter before its false ones. The step in which the last
            # edge that is needed enters is looked at in any case, for a false one may leave in it.
            (found, false, taken), met = np.stack([counts[:, :-1], counts[:, 1:]], 1), works(counts)
            at_best = found.max(0), false.min(0), (taken - false).max(0) + false.min(0)
            lacking = self._short(found, false, taken)[0] > 0
            may_work = works(at_best) | (lacking[0] & ~lacking[1])
            if not len(steps := np.flatnonzero(may_work & ~met[:-1] & ~met[1:])):
                break
            finer = np.geomspace(lams[steps], lams[steps + 1], 17)[1:-1].T.ravel()
            more = self._counts(Fits(fits.draws, fits.estimator, finer))[:, 0]
            order = np.argsort(-np.append(lams, finer))
            lams, counts = np.append(lams, finer)[order], np.hstack([counts, more])[:, order]
        met = np.flatnonzero(works(counts))
        return [
            lams[run] for run in np.split(met, np.flatnonzero(np.diff(met) > 1) + 1) if len(run)
        ]
