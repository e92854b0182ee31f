"""A model as its rows are really observed: as ratings, skewed, with gaps, and so on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel._graphs import edge_list
from nbsel._inputs import (
    MOST_ITEMS,
    generator,
    node_index,
    whole,
)
from nbsel._plain import as_list
from nbsel._progress import shows_progress
from nbsel._resources import require_memory
from nbsel.models import _words
from nbsel.models._ways import WAYS
from nbsel.population import Population
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized
from nbsel.theory._audit import Audit

if TYPE_CHECKING:
    from nbsel import GaussianModel


@dataclass(eq=False)
class Observation:
    """What `ObservedModel.internal` holds: how to draw the rows, and what they are held to."""

    model: "GaussianModel"
    ways: dict[str, Any]
    hidden: tuple[str, ...]

    @cached_property
    def shown(self) -> np.ndarray:
        """The positions of the variables that are not hidden."""
        return np.flatnonzero(~np.isin(self.model.names, self.hidden))

    @property
    def how(self) -> str:
        """The ways and the hidden variables, to follow "rows with". Labels are made from it."""
        parts = [WAYS[name].text(value) for name, value in self.ways.items()]
        return ", ".join([*parts, f"{listed(self.hidden)} hidden"] if self.hidden else parts)

    @property
    def keeps_scale(self) -> bool:
        return all(WAYS[name].keeps_scale for name in self.ways)

    @property
    def has_scale(self) -> bool:
        """Whether the rows have variances, and the model says what they are."""
        return self.keeps_scale and self.ways.get("tails", np.inf) > 2

    def values(self, n: int, rng: np.random.Generator, shift: Any = 0.0) -> np.ndarray:
        """Draw n rows. `shift` is added at unit variance, before they are observed."""
        rows = self.model.internal.unit.rows(n, rng)[:, self.shown] + shift
        for name, value in self.ways.items():
            rows = WAYS[name].apply(rows, value, self.ways, rng)
        return rows * self.model.internal.deviation[self.shown] if self.keeps_scale else rows

    @cached_property
    def conditional(self) -> "GaussianModel":
        """The shown variables given the hidden ones, which keeps their edges as they were."""
        if not self.hidden:
            return self.model
        precision = self.model.internal.own.precision[self.shown][:, self.shown]
        names = tuple(self.model.names[a] for a in self.shown)
        return type(self.model)(None, precision, names, self.model.label)

    @cached_property
    def marginal(self) -> "GaussianModel":
        """The distribution of the shown variables, whose precision matrix is a Schur complement."""
        if not self.hidden:
            return self.model
        precision, given = self.model.internal.own.precision, self.conditional
        gone = np.flatnonzero(np.isin(self.model.names, self.hidden))
        links, inner = precision[self.shown][:, gone], precision[gone][:, gone].toarray()
        kept = (
            given.internal.own.precision - links @ sparse.csr_array(np.linalg.inv(inner)) @ links.T
        )
        label = f"{self.model.label} with {listed(self.hidden)} hidden"
        marginal = self.model.from_precision((kept + kept.T) / 2, names=given.names, label=label)
        marginal.internal.origin = self.model.internal, self.model.cut, np.asarray(self.shown)
        return marginal

    @cached_property
    def target(self) -> "GaussianModel":
        """What a simulation holds the rows to: their own moments, and the model's own graph.

        For rows without a scale, the moments are those of the Gaussian values behind them.
        """
        df = self.ways.get("tails") if self.has_scale else None
        if not self.hidden and df is None:
            return self.model
        graph, own = self.conditional, self.marginal.internal.own
        if df:
            inflation = df / (df - 2)  # the variance of Student's t
            own = Population(own.precision / inflation, variance=own.variance * inflation)
        target = type(self.model)(None, own, graph.names, graph.label)
        target.internal.signs = graph.internal.signs
        target.internal.unit = self.marginal.internal.unit
        return target

    def added(self) -> list[tuple[str, str]]:
        """The pairs that hiding has joined."""
        names, ends = self.marginal.names, self.marginal.adjacency > self.conditional.adjacency
        return [(names[a], names[b]) for a, b in zip(*edge_list(ends), strict=True)]


@dataclass(frozen=True, eq=False, repr=False)
class ObservedModel(Summarized):
    """A Gaussian model, with the way in which its rows are observed.

    `nbsel.GaussianModel.observed` makes it. It goes wherever a check takes a model.

    Attributes
    ----------
    model : nbsel.GaussianModel
        The model of the values before they are observed.
    ways : dict
        What happens to them, by the name of the argument and in the order in which it happens.
        ``levels`` is held as shares.
    hidden : tuple of str
        The variables that are not observed.
    """

    model: "GaussianModel"
    ways: dict[str, Any]
    hidden: tuple[str, ...] = ()

    @cached_property
    def internal(self) -> Observation:
        """The model as nbsel computes with it. This is not public, and may change."""
        return Observation(self.model, self.ways, self.hidden)

    @property
    def truth(self) -> "GaussianModel":
        """The model whose graph is to be found: that of `model`, less the hidden variables.

        Its numbers are conditional on the hidden variables, and so are not those of the rows.
        """
        return self.internal.conditional

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the variables that are observed."""
        return self.truth.names

    @property
    def p(self) -> int:
        """The number of variables that are observed."""
        return len(self.internal.shown)

    @property
    def label(self) -> str:
        """What it is called in summaries and reports."""
        how = self.internal.how
        return f"{self.model.label} with {how}" if how else self.model.label

    def sample(self, n: int, *, rng: Any = None) -> pd.DataFrame:
        """Draw rows as they are observed.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        pandas.DataFrame
            A column for each variable that is not hidden. A missing value is NaN.
        """
        n = whole(n, "n", 1, MOST_ITEMS)
        require_memory(32.0 * n * self.model.p, f"a sample of {n:,} rows", "use fewer")
        return pd.DataFrame(self.internal.values(n, generator(rng)), columns=list(self.names))

    def observed(self, **how: Any) -> None:
        """Refuse to observe the rows again, since the ways of observing act in a fixed order.

        Parameters
        ----------
        **how
            As in `nbsel.GaussianModel.observed`, which takes all the ways in one call.

        Raises
        ------
        InputError
            Always.
        """
        raise InputError(
            f"this model is observed already; give every way of observing it in one call of"
            f" {hints.function('observed')}{hints.aside(', on its attribute model')}"
        )

    def recovery(self, *args: Any, **options: Any) -> None:
        """Refuse to give the theory's chance of recovery, which is not for such rows.

        Parameters
        ----------
        *args, **options
            As in `nbsel.GaussianModel.recovery`.

        Raises
        ------
        InputError
            Always.
        """
        raise InputError(
            f"{hints.function('recovery')} is for complete, independent Gaussian rows of all the"
            f" variables; simulate the rows as they are observed with"
            f" {hints.function('sign_consistency')} or {hints.function('sample_size')}"
        )

    @shows_progress
    def audit(self, *, nodes: Any = None, standardize: bool = True) -> Audit:
        """Audit the variables that are not hidden, as if their rows were complete and Gaussian.

        The theory covers no other rows, so of all the ways of observing only `hidden` changes the
        figures. The answer begins by saying so.

        Parameters
        ----------
        nodes, standardize
            As in `nbsel.GaussianModel.audit`. Positions count the variables that are not hidden.

        Returns
        -------
        Audit
            It is about the graph of the variables that are left. That includes its ``added_edges``,
            the pairs that hiding the others joins.
        """
        found = self.internal.marginal.audit(nodes=nodes, standardize=standardize)
        answer = (*_words.before_audit(self), *found.answer)
        return replace(found, answer=answer, added_edges=tuple(self.internal.added()))

    def _document(self, details: bool) -> Document:
        return _words.of_observed(self)

    def __repr__(self) -> str:
        return f"ObservedModel({self.label!r}, p={self.p})"


def observed(model: "GaussianModel", hidden: Any = None, **given: Any) -> ObservedModel:
    """Check the arguments of `GaussianModel.observed`."""
    if unknown := [name for name in given if name not in WAYS]:
        known = listed([*WAYS, "hidden"], 20)
        raise InputError(f"rows cannot be observed with {listed(unknown)}; give {known}")
    ways = {k: way.checked(given[k]) for k, way in WAYS.items() if given.get(k) is not None}
    nodes = [] if hidden is None else as_list(hidden)
    places = sorted({node_index(node, model.names) for node in nodes})
    if model.p - len(places) < 2:
        raise InputError("hidden must leave at least 2 variables")
    return ObservedModel(model, ways, tuple(model.names[a] for a in places))
