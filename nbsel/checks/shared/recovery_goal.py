"""What counts as success for a graph, and whether a method can ever reach it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import InputError, counted, listed
from nbsel._graphs import component_labels
from nbsel._inputs import probability
from nbsel.checks.shared.verdicts import (
    under,
)
from nbsel.methods._method import Method
from nbsel.methods._moments import entry_rows
from nbsel.models import GaussianModel
from nbsel.models._answer import series as in_series
from nbsel.models._answer import some_pairs
from nbsel.population import Limit
from nbsel.simulate.draws import Draws
from nbsel.simulate.estimator import LASSO, Estimator
from nbsel.simulate.fits import Fits
from nbsel.simulate.penalties import (
    LARGEST_N,
    useful_penalties,
)


def _sparse_model() -> str:
    return (
        f"To plan for a dense graph, say which edges matter, with {hints.argument('strong')} and"
        f" {hints.argument('negligible')}. If the matrix was estimated from data, plan with the"
        f" model that {hints.function('audit')} fits to those rows; or give a cut or the graph."
    )


def without_noise(model: GaussianModel, estimator: Estimator, standardize: bool = True) -> Fits:
    """The estimator on Sigma itself, along a fine grid of penalties."""
    exact = estimator._view(replace(Draws.exact(model, LARGEST_N), standardize=standardize))
    unit = estimator._unit(exact.scale.max() ** 2, model.names)
    return Fits(exact, estimator, useful_penalties(model, 10**6, 1.04) * unit)


@dataclass(frozen=True, eq=False)
class Goal:
    """At least `true_share` of the edges to find, with at most `false_share` of those found false.

    The edges to find have a partial correlation of `strong` or more in size, and a false one has
    `negligible` or less. With `nodes`, the edges are the predictors in those nodes' regressions.
    """

    model: GaussianModel
    rule: str = "and"
    true_share: float = 1.0
    false_share: float = 0.0
    strong: float | None = None
    negligible: float | None = None
    nodes: np.ndarray | None = None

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

    def _above(self, size: float | None) -> sparse.csr_array:
        signs = self.model._signs.copy()
        if size:
            signs.data[abs(self.model._own.partial(entry_rows(signs), signs.indices)) < size] = 0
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

    def text(self, has_rule: bool) -> str:
        """What a method that meets it does."""
        rule = under(self.rule) * (has_rule and self.nodes is None)
        noun, names = (
            "edges",
            [self.model.names[a] for a in self.nodes] if self.nodes is not None else [],
        )
        if names:
            noun = f"predictors of {listed(names)}"
        if self.exact:
            return f"selects exactly the true {noun}" if names else f"recovers the graph{rule}"
        found = "all" if self.true_share == 1 else f"at least {100 * self.true_share:g}% of"
        false = f"at most {100 * self.false_share:g}%" if self.false_share else "none"
        if self.strong is None:
            return (
                f"finds {found} the true {noun}, with {false} of those that it finds false,{rule}"
            )
        weak = f"as weak as {self.negligible:g}" if self.negligible else "false"
        return (
            f"finds {found} the {noun} whose partial correlation is {self.strong:g} or more in size"
            f" ({self.sizes[0]:,} of them), with {false} of those that it finds {weak},{rule}"
        )

    def _short(self, found: Any, false: Any, taken: Any) -> tuple[Any, Any]:
        """How many more edges it needs, and how many false ones it has too many."""
        slack = 1e-9  # 0.7 * 10 is just over 7
        lacking = np.ceil(self.true_share * self.sizes[0] - found - slack)
        surplus = np.ceil(false - self.false_share * taken - slack)
        return np.maximum(lacking, 0), np.maximum(surplus, 0)

    def _meets(self, false: int) -> bool:
        """Whether it is met by every edge that may be found, with so many false ones."""
        return not self._short(self.sizes[0], false, self.sizes[1] + false)[1]

    def shortfall(self, fits: Fits) -> Any:
        """The two counts of `_short`, by sample and penalty. A fit that failed found nothing."""

        def errors(graph: sparse.csr_array, step: int) -> tuple[np.ndarray, np.ndarray]:
            wrong = fits.errors(graph, step)
            if self.nodes is None:
                return wrong.missed_edges[self.rule], wrong.false_edges[self.rule]
            return wrong.missed.sum(axis=1), wrong.false.sum(axis=1)

        (wanted, allowed, _), steps = self.sizes, []
        for step, solved in enumerate(fits.solved):
            left, false = errors(self._graphs[1], step)
            missed = left if self.strong is None else errors(self._graphs[0], step)[0]
            lacking, surplus = self._short(wanted - missed, false, allowed - left + false)
            steps.append([np.where(solved, lacking, wanted + 1), surplus])
        return np.transpose(steps, (1, 2, 0))

    def _false_in(self, limit: Limit) -> tuple[Any, Any]:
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
        dependent = self.model._population().signs != 0
        if self._count((self._graphs[1] != 0) > dependent):  # hiding has cancelled an edge
            return None
        limit = self.model._limit(method, True, self.nodes)
        weak = self._count(dependent) - self.sizes[1]
        if self.false_share == 0 and self.nodes is None:
            return not weak and limit.recovers(self.rule)
        stay, may = (len(ends[0]) for ends in self._false_in(limit))
        if not self._meets(weak + stay):
            return False
        return True if self._meets(weak + stay + may) and not limit.gap else None

    def window(self, estimator: Estimator, on_sigma: Any = without_noise) -> np.ndarray:
        """Where a shrinking penalty fails, the larger ones that meet it on Sigma, decreasing.

        The graphical Lasso recovers a short chain in this way, far beyond its condition.
        """
        if self.in_the_limit(estimator._table_entry) is not False or estimator._on_rows:
            return np.zeros(0)
        fits = on_sigma(self.model, estimator)
        fits = replace(fits, draws=replace(fits.draws, only=self.nodes))
        return fits.lams[~self.shortfall(fits).any(axis=0)[0]]

    def emptiness(self) -> str:
        """Why a penalty alone meets it, whatever the data are; "" if none does."""
        wanted, allowed, pairs = self.sizes
        if wanted == 0:
            none = "No edge is that strong" if self.strong else "There is no edge to find"
            return (
                f"{none}, so a huge penalty succeeds on any data, and no n would mean anything."
                f" Give {hints.name('level')} or {hints.name('lam')} for the n that such a penalty"
                " needs."
            )
        if not self._meets(pairs - allowed):
            return ""
        state, remedy = "Every pair is an edge", _sparse_model()
        if self.nodes is not None and allowed == pairs:
            state, remedy = "Every other variable is a true predictor", ""
        if self.strong:
            state, remedy = "Hardly any pair is negligible", f"Raise {hints.name('negligible')}."
        elif allowed < pairs:
            state = f"Only {pairs - allowed:,} of the {pairs:,} pairs lack an edge"
            most = 1 - allowed / pairs
            remedy = f"Lower {hints.name('false_share')} to under {most:.3g}. {remedy}"
        return (
            f"{state}, so a tiny penalty, which selects all pairs, succeeds on any data, and no n"
            f" would mean anything. {remedy}"
        ).rstrip()

    def obstacle(self, estimator: Estimator, fixed_works: bool) -> str:
        """What stands in the way, and what to use then; "" if nothing is known to."""
        method, model = estimator._table_entry, self.model
        reached, others = self.in_the_limit(method), [Estimator(name) for name in methods.names()]
        if reached or method.limit is None or (self.negligible and fixed_works):
            return ""
        if self.negligible:
            text = f"Even without noise, no penalty lets {method.title} tell those edges apart."
            good = [one for one in others if self.in_the_limit(one._table_entry)]
            good = good or [one for one in others if len(self.window(one))]
            return text + (_try(good) or " Widen the gap between strong and negligible.")
        limit = model._limit(method, True, self.nodes)
        rule = under(self.rule) * (method.by_node and self.nodes is None)
        ends = self._false_in(limit)[reached is None]
        pairs = [(model.names[a], model.names[b]) for a, b in zip(*ends, strict=True)]
        if limit.gap or not pairs:
            text = f"Which false edges {method.title} keeps is not known"
            text += f": {limit.gap or 'it is a near tie'}."
        elif reached is None:
            text = f"The condition of {method.title} is exactly 1, where theory is silent:"
            text += f" {some_pairs(pairs)} may stay false{rule}."
        else:
            source = " (the paper's Proposition 3)" * (method.limit is LASSO._table_entry.limit)
            text = f"With a penalty that shrinks as n grows, {method.title} keeps"
            noun = "false edge" if self.nodes is None else "false predictor"
            text += f" {counted(len(pairs), noun)}{rule}{source}: {some_pairs(pairs)}."
        if fixed_works:
            return f"{text} A penalty that stays large enough avoids that; give none to find it."
        if rule and replace(self, rule="and").in_the_limit(method):
            return f"{text} With enough rows the AND rule succeeds."
        return text + _try([other for other in others if self.in_the_limit(other._table_entry)])


def _try(good: list[Estimator]) -> str:
    if not good:
        return ""
    titles = in_series([one.title for one in good], "or")
    return f" Try {titles}: {hints.argument('estimator', good[0].name)}."


def doubts_of_density(model: GaussianModel) -> tuple[str, ...]:
    """A note if the graph, or a component of it, looks like the inverse of an estimate."""
    labels = component_labels(model._signs)
    size, links = np.bincount(labels), np.bincount(labels, np.diff(model._signs.indptr))
    dense = (size >= 4) & (links >= 0.9 * size * (size - 1))
    if not dense.any():
        return ()
    at = (size * dense).argmax()
    group = [model.names[a] for a in np.flatnonzero(labels == at)]
    return (
        f"Among {listed(group)}, {links[at] / 2:,.0f} of the {math.comb(size[at], 2):,} pairs are"
        f" edges, and the weakest of them counts as much as any other. {_sparse_model()}",
    )
