"""What the audit, the simulations and the plots ask of a model, and a user does not."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nbsel._errors import InputError
from nbsel._inputs import node_index
from nbsel._plain import as_list
from nbsel.models._density import dense_goal
from nbsel.models._fixed import fixed_penalties
from nbsel.population import Chances, Limit, Population, Stability


class Internals:
    """The private side of `GaussianModel`, in arrays and positions."""

    covariance: np.ndarray
    precision: np.ndarray
    names: tuple[str, ...]

    @cached_property
    def _own(self) -> Population:
        """Only a pickle of the first release comes without it."""
        return Population(self.precision, self.covariance)

    @cached_property
    def _unit(self) -> Population:
        return self._own.standardized()

    def _population(self, standardize: bool = True, nodes: Any = None) -> Population:
        """The distribution at unit variance or on its own scale, described at `nodes` or at all."""
        every = self._unit if standardize else self._own
        return every if nodes is None else every.only(nodes)

    def _positions(self, nodes: Any) -> np.ndarray | None:
        """The positions of one node or several, increasing. None stands for all."""
        if nodes is None:
            return None
        nodes = list(nodes) if isinstance(nodes, dict) else as_list(nodes)
        if not nodes:
            raise InputError("nodes is empty; give at least one, or leave it out for all")
        return np.unique([node_index(node, self.names) for node in nodes])

    def _chances(self, standardize: bool = True) -> Chances:
        weight = None if standardize else 1 / self._deviation
        return self._unit.kept(("chances", standardize), lambda: Chances(self._unit, weight))

    def _limit(self, method: Any, standardize: bool = True, nodes: Any = None) -> Limit:
        """What an entry of the table of methods tends to, at the positions `nodes` or at all."""
        return self._population(standardize, nodes).limit(method.limit)

    def _fixed_penalties(
        self, method: Any, rule: str, nodes: Any = None, met: Any = None
    ) -> np.ndarray:
        """The penalties, decreasing, at which an entry of the table of methods gives the true graph
        on the correlation matrix itself. With the positions `nodes`, their true neighbourhoods.

        They are at most 4% apart, from an empty graph down to where the limit of a shrinking
        penalty has set in. `met(true, false)` may accept other counts of true and false edges.
        """
        unit = self._population(True, nodes)
        return fixed_penalties(unit, method, rule if nodes is None else None, met)

    def _dense_goal(self) -> tuple[float, float] | None:
        """For a dense graph, round values of `strong` and `negligible`. Up to 200 variables they
        are, if possible, such that a fixed penalty of the Lasso meets them under the AND rule."""
        return self._unit.kept("dense goal", lambda: dense_goal(self._unit))

    @property
    def _signs(self) -> sparse.csr_array:
        return self._own.signs

    @property
    def _deviation(self) -> np.ndarray:
        return np.sqrt(self._own.variance)

    @property
    def _stability(self) -> Stability:
        return self._unit.stability

    @property
    def _factor(self) -> np.ndarray:
        """The lower Cholesky factor of `correlation`, dense."""
        return self._unit.cholesky

    def _rows(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """n observations at unit variance."""
        return self._unit.rows(n, rng)
