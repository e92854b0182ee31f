"""A model as its rows are really observed: as ratings, skewed, with gaps, and so on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from nbsel import _hints as hints
from nbsel._display import Summarized, paragraphs
from nbsel._errors import InputError, counted, listed
from nbsel._graphs import edge_list
from nbsel._inputs import (
    MOST_ITEMS,
    choice,
    degrees_of_freedom,
    generator,
    node_index,
    positive,
    whole,
)
from nbsel._plain import as_list
from nbsel._resources import require_memory
from nbsel.models._answer import some_pairs
from nbsel.models._audit import Audit
from nbsel.models._model import GaussianModel
from nbsel.population import Population

_TRANSFORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exp": np.exp,
    "cube": lambda values: values**3,
    "uniform": special.ndtr,
}


class Way(NamedTuple):
    """One thing that can happen to the rows, which start at unit variance.

    checked : from the user's value to the one that is kept.
    apply : from rows, that value, all the ways that were given, and a generator, to new rows.
    text : that value in words, to follow "rows with".
    keeps_scale : whether the rows can still be put on the model's own scale.
    """

    checked: Callable[[Any], Any]
    apply: Callable[[np.ndarray, Any, Mapping[str, Any], np.random.Generator], np.ndarray]
    text: Callable[[Any], str]
    keeps_scale: bool = True


def _between(name: str, low: float, closed: bool) -> Callable[[Any], float]:
    def checked(value: Any) -> float:
        number = isinstance(value, Real) and not isinstance(value, bool)
        if not number or not (low < value < 1 or (closed and value == low)):
            start = f"from {low:g} to under" if closed else f"strictly between {low:g} and"
            raise InputError(f"{name} must be a number {start} 1; got {value!r}")
        return float(value)

    return checked


def _serial(rows: np.ndarray, phi: float, given: Any, rng: Any) -> np.ndarray:
    from scipy.signal import lfilter

    rows[1:] *= np.sqrt(1 - phi**2)
    return lfilter([1.0], [1.0, -phi], rows, axis=0)


def _tails(rows: np.ndarray, df: float, given: Any, rng: np.random.Generator) -> np.ndarray:
    """One factor for each row keeps the partial correlations."""
    return rows * np.sqrt(df / rng.chisquare(df, len(rows)))[:, None]


def _shares(levels: Any) -> tuple[float, ...]:
    if np.asarray(levels, object).ndim == 0:
        if (count := whole(levels, "levels", 2)) > 1000:
            raise InputError(f"levels must be at most 1,000; got {count:,}")
        return (1 / count,) * count
    shares = tuple(positive(share, "each share in levels") for share in levels)
    if len(shares) < 2 or abs(sum(shares) - 1) > 1e-6:
        raise InputError(
            f"levels must be a count, or two or more shares that add up to 1; these {len(shares)}"
            f" add up to {sum(shares):g}"
        )
    return shares


def _rated(rows: np.ndarray, shares: Any, given: Mapping[str, Any], rng: Any) -> np.ndarray:
    below = np.cumsum(shares)[:-1]
    cuts = special.stdtrit(given["tails"], below) if "tails" in given else special.ndtri(below)
    return 1.0 + np.searchsorted(cuts, rows)


def _levels_text(shares: tuple[float, ...]) -> str:
    if len(set(shares)) == 1:
        return f"{len(shares)} equally likely levels"
    return f"{len(shares)} levels ({', '.join(f'{100 * share:.3g}%' for share in shares)})"


def _increasing(transform: Any) -> Any:
    if not callable(transform):
        return choice(transform, "transform", list(_TRANSFORMS))
    grid = np.linspace(-4, 4, 160).reshape(-1, 1)
    rule = "transform must be an increasing function that works on a whole matrix"
    try:
        values = np.asarray(transform(grid.copy()), float)
    except Exception as error:
        example = hints.aside(", as numpy.exp does and math.exp does not")
        raise InputError(
            f"{rule}{example}; on one, it raised {type(error).__name__}: {error}"
        ) from error
    if values.shape != grid.shape or not (np.diff(values[:, 0]) > 0).all():
        raise InputError(rule)
    return transform


# In the order in which they act.
WAYS = {
    "serial": Way(_between("serial", -1, False), _serial, "serial correlation {:g}".format),
    "tails": Way(lambda df: degrees_of_freedom(df, "tails"), _tails, "t tails on {:g} d.f.".format),
    "levels": Way(_shares, _rated, _levels_text, False),
    "transform": Way(
        _increasing,
        lambda rows, how, given, rng: np.asarray(_TRANSFORMS.get(how, how)(rows), float),
        lambda how: f"the transform {how}" if isinstance(how, str) else "a given transform",
        False,
    ),
    "missing": Way(
        _between("missing", 0, True),
        lambda rows, share, given, rng: np.where(rng.random(rows.shape) < share, np.nan, rows),
        lambda share: f"{100 * share:g}% of values missing",
    ),
}


class _Target(GaussianModel):
    """What a simulation holds observed rows to: their own moments, and the model's own graph.

    `adjacency`, `edges` and `_signs` are about the graph to find. All else is about the
    distribution, whose precision matrix is also non-zero at the pairs that hiding has joined.
    """

    _graph: GaussianModel

    def __init__(self, graph: GaussianModel, marginal: GaussianModel, inflation: float) -> None:
        own = marginal._own
        if inflation != 1:
            own = Population(own.precision / inflation, variance=own.variance * inflation)
        super().__init__(None, own, graph.names, graph.label)
        vars(self).update(_graph=graph, _unit=marginal._unit)

    @property
    def _signs(self) -> sparse.csr_array:
        return self._graph._signs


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

    model: GaussianModel
    ways: dict[str, Any]
    hidden: tuple[str, ...] = ()

    @classmethod
    def _of(cls, model: GaussianModel, hidden: Any = None, **given: Any) -> "ObservedModel":
        if unknown := [name for name in given if name not in WAYS]:
            known = listed([*WAYS, "hidden"], 20)
            raise InputError(f"rows cannot be observed with {listed(unknown)}; give {known}")
        ways = {k: way.checked(given[k]) for k, way in WAYS.items() if given.get(k) is not None}
        nodes = [] if hidden is None else as_list(hidden)
        places = sorted({node_index(node, model.names) for node in nodes})
        if model.p - len(places) < 2:
            raise InputError("hidden must leave at least 2 variables")
        return cls(model, ways, tuple(model.names[a] for a in places))

    @cached_property
    def _shown(self) -> np.ndarray:
        return np.flatnonzero(~np.isin(self.model.names, self.hidden))

    @cached_property
    def truth(self) -> GaussianModel:
        """The model whose graph is to be found: that of `model`, less the hidden variables.

        Its numbers are conditional on the hidden variables, and so are not those of the rows.
        """
        if not self.hidden:
            return self.model
        precision = self.model._own.precision[self._shown][:, self._shown]
        names = tuple(self.model.names[a] for a in self._shown)
        return GaussianModel(None, precision, names, self.model.label)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the variables that are observed."""
        return self.truth.names

    @property
    def p(self) -> int:
        """The number of variables that are observed."""
        return len(self._shown)

    @property
    def _how(self) -> str:
        parts = [WAYS[name].text(value) for name, value in self.ways.items()]
        return ", ".join(parts + [f"{listed(self.hidden)} hidden"] * bool(self.hidden))

    @property
    def label(self) -> str:
        """What it is called in summaries and reports."""
        return f"{self.model.label} with {self._how}" if self._how else self.model.label

    def _values(self, n: int, rng: np.random.Generator, shift: Any = 0.0) -> np.ndarray:
        """`shift` is added to the Gaussian rows at unit variance, before they are observed."""
        rows = self.model._rows(n, rng)[:, self._shown] + shift
        for name, value in self.ways.items():
            rows = WAYS[name].apply(rows, value, self.ways, rng)
        return rows * self.model._deviation[self._shown] if self._keeps_scale else rows

    @property
    def _keeps_scale(self) -> bool:
        return all(WAYS[name].keeps_scale for name in self.ways)

    @property
    def _has_scale(self) -> bool:
        """Whether the rows have variances, and the model says what they are."""
        return self._keeps_scale and self.ways.get("tails", np.inf) > 2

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
        return pd.DataFrame(self._values(n, generator(rng)), columns=list(self.names))

    @cached_property
    def _marginal(self) -> GaussianModel:
        """The distribution of the variables that are not hidden."""
        if not self.hidden:
            return self.model
        precision, gone = self.model._own.precision, np.isin(self.model.names, self.hidden)
        links = precision[self._shown][:, np.flatnonzero(gone)]
        inner = np.linalg.inv(precision[np.flatnonzero(gone)][:, np.flatnonzero(gone)].toarray())
        kept = self.truth._own.precision - links @ sparse.csr_array(inner) @ links.T
        label = f"{self.model.label} with {listed(self.hidden)} hidden"
        return GaussianModel.from_precision((kept + kept.T) / 2, names=self.names, label=label)

    @cached_property
    def _target(self) -> GaussianModel:
        """The graph to find, with the covariance matrix of the rows.

        For rows without a scale, it is that of the Gaussian values behind them.
        """
        df = self.ways.get("tails") if self._has_scale else None
        if not self.hidden and df is None:
            return self.model
        # Student's t has the variance df / (df - 2).
        return _Target(self.truth, self._marginal, df / (df - 2) if df else 1.0)

    def _added(self) -> list[tuple[str, str]]:
        ends = edge_list(self._marginal.adjacency > self.truth.adjacency)
        return [(self.names[a], self.names[b]) for a, b in zip(*ends, strict=True)]

    def _added_in_words(self) -> str:
        if not (added := self._added()):
            return ""
        return (
            f"Hiding {listed(self.hidden)} adds {counted(len(added), 'edge')}, which every method"
            f" will find with enough rows: {some_pairs(added)}."
        )

    def _added_are_false(self) -> list[str]:
        """For the result of a simulation, whose graph to find is the model's own."""
        added = self._added_in_words()
        return [f"{added} The simulations count any such edge as false."] if added else []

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

    def audit(self, *, nodes: Any = None) -> Audit:
        """Audit the variables that are not hidden, as if their rows were complete and Gaussian.

        The theory covers no other rows, so of all the ways of observing only `hidden` changes the
        figures. The answer begins by saying so.

        Parameters
        ----------
        nodes
            As in `nbsel.GaussianModel.audit`. Positions count the variables that are not hidden.

        Returns
        -------
        Audit
            It is about the graph of the variables that are left. That includes its ``added_edges``,
            the pairs that hiding the others joins.
        """
        found, first = self._marginal.audit(nodes=nodes), []
        if self.hidden:
            added = self._added_in_words()
            first.append(
                f"{added} This audit counts any such edge as true, but a simulation or a sample"
                " size counts it as false."
                if added
                else f"Hiding {listed(self.hidden)} adds no edge."
            )
        if self.ways:
            first.append(
                f"The theory is for independent Gaussian rows, and not for rows with"
                f" {replace(self, hidden=())._how}. This audit is for Gaussian ones."
            )
        answer, conclusions = (*first, *found.answer), (*first, *found._conclusions)
        return replace(
            found, answer=answer, _conclusions=conclusions, added_edges=tuple(self._added())
        )

    def summary(self) -> str:
        """Describe the model, and how it is observed.

        Returns
        -------
        str
            The text that ``print`` shows.
        """
        how = f"Its rows are observed with {self._how or 'no change'}."
        return paragraphs([*self.model._described(), how], later="    ")

    def __repr__(self) -> str:
        return f"ObservedModel({self.label!r}, p={self.p})"
