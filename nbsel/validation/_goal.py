"""What counts as success for a graph, and whether a method can ever reach it."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from nbsel import methods
from nbsel._errors import InputError, counted, listed
from nbsel._graphs import component_labels
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.models._answer import series, some_pairs
from nbsel.validation._draws import Draws
from nbsel.validation._fits import Fits
from nbsel.validation._plan import LASSO
from nbsel.validation._theory import LARGEST_N

_SPARSE_MODEL = (
    "A covariance matrix that was estimated from data has no zeros in its inverse. For a sparse"
    " model of the data, take graph = nbsel.fit(data), and then"
    " nbsel.GaussianModel.from_precision(nbsel.refit(graph, data).precision); or give a cut or the"
    " graph (--cut, --graph)."
)


def useful_penalties(model: GaussianModel, n: int, count: int) -> np.ndarray:
    """A decreasing grid from where the strongest correlation is lost down into the noise."""
    top = min(2.0, 2 * np.abs(np.triu(model.correlation, 1)).max() + 10 / np.sqrt(n))
    return np.geomspace(top, min(1 / np.sqrt(n), top / 10), count)


def without_noise(
    model: GaussianModel, method: Method, standardize: bool = True
) -> tuple[np.ndarray, Fits]:
    """A fine grid of penalties, and the method on Sigma itself at each."""
    rng = np.random.default_rng(0)
    exact = Draws.of(model.covariance[None], LARGEST_N, standardize=standardize, rng=rng)
    lams = useful_penalties(model, 10**6, 200) * exact.scale.max() ** 2
    return lams, exact.fit(method, lams)


def under(method: Method, rule: str) -> str:
    """' under the AND rule', for a method that has rules."""
    return f" under the {rule.upper()} rule" * method.by_node


@dataclass(frozen=True)
class Goal:
    """At least `true_share` of the true edges, with at most `false_share` of those found false."""

    rule: str
    true_share: float
    false_share: float

    def __post_init__(self) -> None:
        def is_share(value: Any, but: int) -> bool:
            number = isinstance(value, Real) and not isinstance(value, bool)
            return number and 0 <= value <= 1 and value != but

        if not is_share(self.true_share, 0):
            raise InputError(f"true_share must be over 0 and at most 1; got {self.true_share!r}")
        if not is_share(self.false_share, 1):
            raise InputError(f"false_share must be from 0 to under 1; got {self.false_share!r}")

    @property
    def exact(self) -> bool:
        return (self.true_share, self.false_share) == (1, 0)

    @property
    def text(self) -> str:
        """What a method that meets it does."""
        if self.exact:
            return "recovers the graph"
        found = "all" if self.true_share == 1 else f"at least {100 * self.true_share:g}% of"
        false = f"at most {100 * self.false_share:g}%" if self.false_share else "none"
        return f"finds {found} the true edges, with {false} of its edges false,"

    def met(self, true: Any, false: Any, edges: int) -> Any:
        """By a graph with so many true and false edges, where the model has `edges`."""
        slack = 1e-9  # 0.7 * 10 is just over 7
        enough = true >= self.true_share * edges - slack
        return enough & (false <= self.false_share * (true + false) + slack)

    def met_by(self, fits: Fits, model: GaussianModel) -> np.ndarray:
        """By sample and penalty."""
        rule, edges = self.rule, model.n_edges
        steps = [fits.errors(model._signs, step) for step in range(len(fits.part.coefs))]
        return np.array(
            [self.met(edges - e.missed_edges[rule], e.false_edges[rule], edges) for e in steps]
        ).T

    def in_the_limit(self, model: GaussianModel, method: Method) -> bool | None:
        """Whether it is met as n grows and the penalty shrinks. None where that is not known."""
        if method.limit is None:
            return None
        limit, edges = model._limit(method), model.n_edges
        if self.false_share == 0:
            return limit.recovers(self.rule)
        stay, may = len(limit.false_edges(self.rule)[0]), len(limit.open_edges(self.rule)[0])
        if not self.met(edges, stay, edges):
            return False
        return True if self.met(edges, stay + may, edges) and not limit.gap else None

    def window(self, model: GaussianModel, method: Method) -> np.ndarray:
        """Where a shrinking penalty fails, the larger ones that meet it on Sigma, decreasing.

        The graphical Lasso recovers a short chain in this way, far beyond its condition.
        """
        if self.in_the_limit(model, method) is not False:
            return np.zeros(0)
        lams, fits = without_noise(model, method)
        return lams[self.met_by(fits, model)[0]]

    def emptiness(self, model: GaussianModel) -> str:
        """Why a penalty alone meets it, whatever the data are; "" if none does."""
        edges, pairs = model.n_edges, math.comb(model.p, 2)
        if edges == 0:
            return (
                "The graph has no edges, so a huge penalty recovers it from any data, and no n"
                " would mean anything. Give level or lam for the n that such a penalty needs."
            )
        if not self.met(edges, pairs - edges, edges):
            return ""
        state, remedy = "Every pair is an edge", _SPARSE_MODEL
        if edges < pairs:
            state = f"Only {pairs - edges:,} of the {pairs:,} pairs lack an edge"
            remedy = f"Lower false_share (--false-share) to under {1 - edges / pairs:.3g}. {remedy}"
        return (
            f"{state}, so a tiny penalty, which selects all pairs, succeeds on any data, and no n"
            f" would mean anything. {remedy}"
        )

    def obstacle(self, model: GaussianModel, method: Method) -> str:
        """The false edges that stand in the way, and what to use then; "" if none is known to."""
        reached = self.in_the_limit(model, method)
        if reached or method.limit is None:
            return ""
        limit, rule = model._limit(method), under(method, self.rule)
        ends = limit.open_edges(self.rule) if reached is None else limit.false_edges(self.rule)
        pairs = [(model.names[a], model.names[b]) for a, b in zip(*ends, strict=True)]
        if limit.gap or not pairs:
            text = f"Which false edges {method.title} keeps is not known"
            text += f": {limit.gap or 'it is a near tie'}."
        elif reached is None:
            text = f"The condition of {method.title} is exactly 1, where theory is silent:"
            text += f" {some_pairs(pairs)} may stay false{rule}."
        else:
            source = " (Proposition 3)" * (method.limit is LASSO.limit)
            text = f"However many rows there are, {method.title} keeps"
            text += f" {counted(len(pairs), 'false edge')}{rule}{source}: {some_pairs(pairs)}."
        if method.by_node and Goal("and", self.true_share, self.false_share).in_the_limit(
            model, method
        ):
            return f"{text} With enough rows the AND rule succeeds."
        if good := [m for m in map(methods.lookup, methods.names()) if self.in_the_limit(model, m)]:
            text += f" Try {series([m.title for m in good], 'or')}:"
            text += f' estimator="{good[0].name}" (--method {good[0].name}).'
        return text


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
        f" edges, and the weakest of them counts as much as any other. {_SPARSE_MODEL}",
    )
