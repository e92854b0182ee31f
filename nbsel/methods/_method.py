"""What an entry of the table of methods holds."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel._inputs import flag
from nbsel.methods import REMEDY
from nbsel.methods._moments import Moments
from nbsel.population import Limit
from nbsel.solver._solutions import SparseSolutions


class Citation(NamedTuple):
    """An article. The fields after `key` and `text` are BibTeX's."""

    key: str
    text: str  # as it is cited in a sentence
    author: str
    title: str
    journal: str
    year: int
    volume: int
    pages: str


class PenaltyScale(NamedTuple):
    """What a penalty measures. A lone predictor with the correlation r enters below

        factor * |r|^power * (the node's deviation)^own * (its own deviation)^other.

    The defaults are the Lasso's.
    """

    factor: float = 2
    power: int = 1
    own: int = 1
    other: int = 1

    def at(self, r: Any, own: Any = 1.0, other: Any = 1.0) -> Any:
        """That penalty, for the size of a correlation and the two standard deviations."""
        return self.factor * r**self.power * own**self.own * other**self.other

    @property
    def matches_lasso(self) -> bool:
        """Whether at unit variance it is the Lasso's own."""
        return (self.factor, self.power) == (2, 1)

    def like_lasso(self, lam: Any) -> Any:
        """At unit variance, the penalty that stops the same lone pairs as the Lasso's `lam`."""
        return self.at(lam / 2)


def _no_lowest(n: int, p: int) -> float:
    return 0.0


def _first_entry(moments: Moments) -> tuple[float, int, int]:
    return moments.first_entry(moments.weights)


@dataclass(frozen=True, kw_only=True)
class Method:
    """One estimator.

    Attributes
    ----------
    name, title : what it is called in an argument, and in a sentence.
    solver : from `Moments`, and a row of penalties for each regression, to their solutions.
        Its keyword-only parameters are the method's options. It neither warns nor raises over a
        poor solution, but says so in the violations and flags.
    penalty : the default at unit variance, as a function of n and p; None for eq. (9).
    units : from the standard deviations as fitted (samples x p) to the factors that carry a
        penalty at unit variance over to that scale.
    limit : what it tends to on a known `Population`; None if that is not known.
    by_node : False if it fits the whole graph at one penalty, so that the rule has no effect.
    relative : whether lam multiplies the standard deviation of the node's residual.
    scale : how its penalty compares with the Lasso's.
    first_entry : `entry`, where every pair has a penalty.
    lowest : from n and p, the penalty at unit variance under which it fits mostly noise, or 0.
    prunes_lasso : whether it starts from the Lasso at the same penalty, and then drops neighbours.
    least_squares : whether it starts from least squares on many variables, with no shrinkage.
    needs_more_rows : whether it needs more rows than variables.
    default_words : the formula of `penalty`, for a methods section.
    definition : a clause that says what it is, where its title and citation do not.
    """

    name: str
    title: str
    solver: Callable[..., SparseSolutions]
    citation: Citation | None = None
    penalty: Callable[[int, int], float] | None = None
    units: Callable[[np.ndarray], np.ndarray] = np.asarray
    limit: Callable[..., Limit] | None = None
    by_node: bool = True
    relative: bool = False
    scale: PenaltyScale = PenaltyScale()  # noqa: RUF009  (it cannot be changed)
    first_entry: Callable[[Moments], tuple[float, int, int]] = _first_entry
    lowest: Callable[[int, int], float] = _no_lowest
    prunes_lasso: bool = False
    least_squares: bool = False
    needs_more_rows: bool = False
    default_words: str = "the default of that method in nbsel"
    definition: str = ""
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def with_options(self, **options: Any) -> "Method":
        """The same method with these options. Its limit is unknown unless that takes them too."""
        if not options:
            return self
        parameters = inspect.signature(self.solver).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
        if unknown := [name for name in options if name not in defaults]:
            takes = f"; it takes {listed(map(hints.name, defaults))}" if defaults else ""
            named = listed(map(hints.name, unknown))
            raise InputError(f"{self.title} has no option {named}{takes}")
        for name, value in options.items():
            if isinstance(defaults[name], bool):
                options[name] = flag(value, name)
        changed = {name: value for name, value in options.items() if value != defaults[name]}
        known = self.limit and set(changed) <= set(inspect.signature(self.limit).parameters)
        limit = partial(self.limit, **changed) if self.limit and known else None
        return replace(self, limit=limit, options={**self.options, **options})

    def first_stage(self, moments: Moments, lams: np.ndarray) -> SparseSolutions:
        """`solve`, before any second stage drops neighbours, as it can at any penalty."""
        if not self.prunes_lasso:
            return self.solve(moments, lams)
        return moments.lasso(np.broadcast_to(lams, (len(moments), lams.shape[-1])))

    def entry(self, moments: Moments) -> tuple[float, int, int]:
        """For one data set: the penalty below which a fit has a penalised pair, and that pair."""
        (top, *pair), weights = self.first_entry(moments), moments.weights
        if weights is None or (weights > 0)[~np.eye(moments.p, dtype=bool)].all():
            return top, pair[0], pair[1]
        # The others then enter a fit that has the unpenalised pairs, and each method has its own
        # way to those. So the penalty is bracketed in steps of 16, and then found by bisection.
        is_penalised = (weights if self.by_node else weights + weights.T)[moments.nodes] > 0
        low, high, lam = 0.0, math.inf, top or 1.0
        while high > low * (1 + 1e-9) and 1e-12 < lam / (top or 1.0) < 1e12:
            rows, columns = self.first_stage(moments, np.array([lam])).coefs[0].nonzero()
            if len(at := np.flatnonzero(is_penalised[rows, columns])):
                low, pair = lam, [int(moments.nodes[rows[at[0]]]), int(columns[at[0]])]
            else:
                high = lam
            lam = high / 16 if not low else 16 * low if high == math.inf else math.sqrt(low * high)
        return min(high, 16 * low), pair[0], pair[1]

    def can_fit(self, n: int, p: int) -> bool:
        """Whether that many rows are enough."""
        return n > p or not self.needs_more_rows

    def check_rows(self, n: int, p: int) -> None:
        """Refuse too few rows."""
        if not self.can_fit(n, p):
            raise InputError(
                f"{self.title} starts from least squares, so each fit needs more rows than"
                f" variables, and here one has {n:,} observations of {p:,} variables; use"
                f" {hints.value(REMEDY)} in its place, which works with fewer"
            )

    def solve(self, moments: Moments, lams: np.ndarray) -> SparseSolutions:
        """The regressions of `moments`. `lams` broadcasts to a row of penalties for each."""
        self.check_rows(moments.n, moments.p)
        lams = np.broadcast_to(lams, (len(moments), lams.shape[-1]))
        if self.by_node:
            return self.solver(moments, lams, **self.options)
        by_sample = lams.reshape(moments.size, -1, lams.shape[-1])
        if (by_sample != by_sample[:, :1]).any():
            raise InputError(f"{self.title} has one penalty for the whole graph, not one per node")
        whole = replace(moments, only=None)
        found = self.solver(whole, np.repeat(by_sample[:, 0], moments.p, axis=0), **self.options)
        return found if moments.only is None else found.take(np.isin(whole.node, moments.nodes))
