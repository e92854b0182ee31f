"""A user's function from a number to a model, and what the theory says of each of its models."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import InputError, listed
from nbsel.models import GaussianModel, ObservedModel
from nbsel.population import Population
from nbsel.simulate._source import as_source
from nbsel.theory._conditions import CONDITIONS, judged

HOLDS, FAILS, BOUNDARY, UNKNOWN, NO_MODEL = "holds", "fails", "boundary", "unknown", "no model"
_ON_BOUNDARY = 1e-6  # an undecided constant that is further from 1 is lost in rounding error


class NoModel(InputError):
    """The function gave an error at this value."""


class Truth(NamedTuple):
    """What the theory is about: the variables that are shown, as Gaussian rows.

    has_graph : whether theirs is the graph to find, which hiding a variable can change.
    """

    population: Population
    has_graph: bool


@dataclass(frozen=True)
class Family:
    """`make` gets each value as its argument `axis`, by name or else as its first one."""

    make: Callable[..., Any]
    axis: str
    by_name: bool
    standardize: bool
    nodes: Any
    rule: str

    @classmethod
    def of(cls, make: Any, axis: Any, is_random: bool, *how: Any) -> "Family":
        """Check that `make` can be called."""
        if not callable(make):
            raise InputError(
                f"model must be a function from a number to a model; got {type(make).__name__}"
            )
        signature = inspect.signature(make)
        if axis is not None and not (isinstance(axis, str) and axis):
            raise InputError(f"axis must name an argument of the function; got {axis!r}")
        name = axis or next(iter(signature.parameters), "value")
        family = cls(make, name, axis is not None, *how)
        args, named = family._arguments(0, np.random.default_rng(0) if is_random else None)
        try:
            signature.bind(*args, **named)
        except TypeError as error:
            wanted = (
                f"the axis {name} and, for draws, rng" if is_random else f"the axis {name} alone"
            )
            hint = f"; for a random model give {hints.name('draws')}" if not is_random else ""
            raise InputError(
                f"the model's function cannot be called with {wanted} ({error}); it takes"
                f" {listed(signature.parameters) or 'nothing'}{hint}"
            ) from None
        return family

    def _arguments(self, value: float, rng: Any) -> tuple[list[Any], dict[str, Any]]:
        args, named = ([], {self.axis: value}) if self.by_name else ([value], {})
        if rng is None:
            return args, named
        if self.by_name or "rng" in inspect.signature(self.make).parameters:
            return args, named | {"rng": rng}
        return [*args, rng], named

    def __call__(self, value: float, rng: Any = None) -> GaussianModel | ObservedModel:
        """The model at that value. Any error of the function means that there is none."""
        args, named = self._arguments(value, rng)
        try:
            found = self.make(*args, **named)
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise NoModel(f"{kind}{error}") from error
        if not isinstance(found, (GaussianModel, ObservedModel)):
            raise InputError(
                f"the function must return a model, and returned {type(found).__name__}; make one"
                f" with {hints.function('from_covariance')}"
            )
        return found

    def truth(self, model: GaussianModel | ObservedModel) -> Truth:
        arrays = as_source(model, 0).model.internal
        population = arrays.population(self.standardize, arrays.positions(self.nodes))
        own, to_find = (signs[population.at] != 0 for signs in (population.signs, arrays.signs))
        return Truth(population, (own != to_find).nnz == 0)

    @property
    def methods(self) -> list[str]:
        """Those whose limit is followed."""
        entries = map(methods.lookup, methods.names())
        return [m.name for m in entries if m.limit and (m.by_node or self.nodes is None)]

    @property
    def conditions(self) -> list[str]:
        return [name for name, one in CONDITIONS.items() if one.by_node or self.nodes is None]

    def constant(self, name: str, truth: Truth) -> float:
        return judged(name, truth.population, self.nodes is not None).value

    def state(self, what: str, truth: Truth) -> str:
        """Whether a condition holds, or a method recovers the graph in the limit."""
        if what in CONDITIONS:
            found = judged(what, truth.population, self.nodes is not None)
            holds, is_known = found.holds, abs(found.value - 1) < _ON_BOUNDARY
        elif not truth.has_graph:
            return FAILS
        else:
            method = methods.lookup(what)
            assert method.limit is not None
            limit = truth.population.limit(method.limit)
            rule = self.rule if method.by_node else None
            holds = limit.recovers(rule) if self.nodes is None else limit.recovers_nodes
            is_known = not limit.gap
        if holds is None:
            return BOUNDARY if is_known else UNKNOWN
        return HOLDS if holds else FAILS
