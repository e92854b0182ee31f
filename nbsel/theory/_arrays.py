"""A known model as the package computes with it: in sparse arrays, and by position."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from nbsel._inputs import node_positions
from nbsel.methods._method import Method
from nbsel.population import Chances, Limit, Population, Stability


@dataclass(eq=False)
class ModelArrays:
    """What `GaussianModel.internal` holds.

    own : the distribution on the model's own scale.
    signs : the graph to find, as the signs of its partial correlations. It is the graph of `own`,
        except that it lacks any edge that hiding a variable has added.
    origin : for what is left after hiding, the whole model, its cut, and the positions shown.
    """

    names: tuple[str, ...]
    own: Population
    signs: sparse.csr_array
    origin: "tuple[ModelArrays, Any, np.ndarray] | None" = None

    @cached_property
    def unit(self) -> Population:
        """The distribution at unit variance."""
        return self.own.standardized()

    @property
    def deviation(self) -> np.ndarray:
        return np.sqrt(self.own.variance)

    @property
    def stability(self) -> Stability:
        return self.unit.stability

    def population(self, standardize: bool = True, nodes: Any = None) -> Population:
        """The distribution at unit variance or on its own scale, described at `nodes` or at all."""
        every = self.unit if standardize else self.own
        return every if nodes is None else every.only(nodes)

    def positions(self, nodes: Any) -> np.ndarray | None:
        """The positions of one node or several, increasing. None stands for all."""
        return node_positions(nodes, self.names)

    def chances(self, standardize: bool = True) -> Chances:
        """The Lasso's chances at a finite n. On the model's own scale, variances act as weights."""
        weight = None if standardize else 1 / self.deviation
        return self.unit.kept(("chances", standardize), lambda: Chances(self.unit, weight))

    def limit(self, method: Method, standardize: bool = True, nodes: Any = None) -> Limit:
        """What a method tends to, at the positions `nodes` or at all."""
        assert method.limit is not None
        return self.population(standardize, nodes).limit(method.limit)
