"""What the checks on a model share: sizes, penalty, estimator, and the run over the sizes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nbsel import methods
from nbsel._errors import InputError, listed
from nbsel._inputs import Node, node_index, whole
from nbsel.estimate._recipe import LEAST_ROWS
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.population import Population, joint
from nbsel.validation._draws import Draws, sampling_job
from nbsel.validation._engine import Engine, Outcome, Tally
from nbsel.validation._estimators import as_estimator
from nbsel.validation._fits import Fits
from nbsel.validation._tables import Row, row, scalar_rows, table
from nbsel.validation._theory import (
    LARGEST_N,
    Penalty,
    as_penalty,
    growing_penalty,
    limit_sizes,
    power_penalty,
    rates_apply,
)
from nbsel.validation._verdicts import size_text

Model = GaussianModel | Callable[[int], GaussianModel]
Sizes = int | Sequence[int] | None
Nodes = Node | Sequence[Node] | None
# From one batch's fits to its events.
Events = Callable[[Fits], dict[str, np.ndarray]]
# From a model to the function that scores a batch of its samples.
Scorer = Callable[[GaussianModel], Callable[[Draws], Outcome]]

LASSO = methods.lookup(methods.DEFAULT)
GROWING_SIZES = (50, 100, 200, 400)
ROW_SIZES = (100, 1000, 10_000)
# The Lasso's margins say nothing of when another method's limit shows, so it goes all the way.
OTHER_SIZES = (100, 1000, 10**4, 10**6, 10**8, LARGEST_N)


def as_list(values: Any) -> list[Any]:
    """A list, from one value or several."""
    several = isinstance(values, Iterable) and not isinstance(values, (str, dict))
    return list(values) if several else [values]


def sample_sizes(n: Any) -> list[int]:
    """Checked sample sizes, increasing."""
    sizes = sorted({whole(size, "n", LEAST_ROWS) for size in as_list(n)})
    if not sizes or sizes[-1] > LARGEST_N:
        raise InputError(f"n must hold sample sizes of at most 10^16; got {n!r}")
    return sizes


def fixed_model(model: Any) -> GaussianModel:
    if not isinstance(model, GaussianModel):
        raise InputError(
            f"the model must be a GaussianModel, not {type(model).__name__}; make one with"
            " GaussianModel.from_covariance or nbsel.models"
        )
    return model


def other_estimator(estimator: Any, signed: bool = False) -> Method | None:
    """The entry for a check's `estimator`; None for the Lasso itself."""
    entry = LASSO if estimator is None else as_estimator(estimator, signed=signed)
    return None if entry == LASSO else entry


def limit_penalty(model: Model, n: Sizes) -> Penalty:
    """The default for Theorems 1 and 2: it allows for p where that grows, or is above an n."""
    smallest = 100 if n is None else sample_sizes(n)[0]
    wide = callable(model) or fixed_model(model).p > smallest
    return growing_penalty() if wide else power_penalty()


@dataclass
class Plan:
    """A model for each sample size, and how it is to be fitted."""

    models: list[GaussianModel]
    sizes: list[int]
    reps: int
    penalty: Penalty
    standardize: bool = True
    estimator: Method | None = None
    grows: bool = False
    nodes: list[Node] | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        n: Sizes,
        reps: int,
        lam: Any,
        standardize: bool = True,
        estimator: Any = None,
        nodes: Nodes = None,
        *,
        signed: bool = False,
    ) -> "Plan":
        """Check the arguments. Without `n`, the sizes reach to where the limit should show."""
        penalty = as_penalty(lam, limit_penalty(model, n))
        plan = cls([], [], whole(reps, "reps", 1), penalty, bool(standardize))
        plan.estimator, plan.grows = other_estimator(estimator, signed), callable(model)
        plan.nodes = None if nodes is None else as_list(nodes)
        if n is None and plan.grows:
            n = GROWING_SIZES
        elif n is None and plan.estimator is not None:
            n = ROW_SIZES if plan.estimator.needs_rows else OTHER_SIZES
        elif n is None:
            n = limit_sizes(plan.population(fixed_model(model)), penalty)
        plan.sizes = sample_sizes(n)
        plan.models = [fixed_model(model(n) if callable(model) else model) for n in plan.sizes]
        return plan

    def __getstate__(self) -> dict[str, Any]:
        """A job on a cluster brings its own model, and has no use for those of the other sizes."""
        return vars(self) | {"models": []}

    def __iter__(self) -> Iterator[tuple[int, GaussianModel]]:
        return zip(self.sizes, self.models, strict=True)

    @property
    def method(self) -> Method:
        """What the verdict is about."""
        return self.estimator or LASSO

    def positions(self, model: GaussianModel) -> np.ndarray | None:
        """Those of the nodes that are fitted, increasing; None for all."""
        if self.nodes is None:
            return None
        if not self.nodes:
            raise InputError("nodes is empty; give at least one, or leave it out for all")
        return np.unique([node_index(node, model.names) for node in self.nodes])

    def population(self, model: GaussianModel) -> Population:
        """The model on the scale that is fitted, described at the nodes that are."""
        return model._population(self.standardize, self.positions(model))

    @property
    def label(self) -> str:
        first, last = self.models[0].label, self.models[-1].label
        label = first if first == last else f"{first} to {last}"
        return label if self.estimator is None else f"{label}, fitted by {self.estimator.name}"

    def design(self, fitted: str | None = None) -> str:
        """The simulation in a sentence or two."""
        sizes = "; ".join(size_text(n) for n in self.sizes)
        scale = "standardised" if self.standardize else "on the model's own scale"
        text = (
            f"At n = {sizes} we drew {self.reps:,} Gaussian samples each, and fitted"
            f" {fitted or f'eq. (3) with lam = {self.penalty.text}'} ({scale})."
        )
        if (at := self.positions(last := self.models[-1])) is not None:
            text += f" Only these nodes are judged: {listed(last.names[a] for a in at)}."
        if self.estimator is None:
            return text
        return f"{text} The verdict is about {self.estimator.title}, run on the same samples."

    def node_predictions(self, model: GaussianModel) -> list[str | None]:
        """What the method tends to for each of the fitted nodes of `model`, where that is known."""
        first, last = (self.population(self.models[k]) for k in (0, -1))
        # Only the Lasso has theorems for a growing model, whose rates are read from two sizes.
        unknown = self.grows and (self.estimator is not None or len(self.sizes) == 1)
        span, population = self.sizes[-1] / self.sizes[0], self.population(model)
        if self.method.limit is None or unknown or not rates_apply(first, last, span, self.penalty):
            return [None] * len(population.at)
        return population.limit(self.method.limit).nodes

    @property
    def predicted(self) -> str | None:
        return joint(self.node_predictions(self.models[-1]))

    def fit(self, draws: Draws, events: Events, main: str) -> Outcome:
        """The events of the Lasso; or of the other estimator, with the paired gain in `main`."""
        lasso = draws.fit(LASSO, self.penalty.by_node(draws, LASSO))
        ours = events(lasso)
        if self.estimator is None:
            return ours, lasso.certified
        other = draws.fit(self.estimator, self.penalty.by_node(draws, self.estimator))
        theirs = events(other)
        theirs |= {f"{main}_lasso": ours[main], f"{main}_gain": theirs[main] * 1.0 - ours[main]}
        return theirs, lasso.certified & other.certified

    def run(
        self, engine: Engine, scorer: Scorer, rows: bool = False, cost: int = 1, stream: int = 0
    ) -> list[Tally]:
        """A tally for each size. Another `stream` gives other samples."""
        options: Any = {"standardize": self.standardize, "cost": cost, "stream": stream}
        options["rows"] = rows or self.method.needs_rows
        for n, model in self:
            self.penalty(n, model.p)  # a bad penalty is refused before any work is done
        return engine.simulate(
            [
                sampling_job(m, n, self.reps, scorer(m), nodes=self.positions(m), **options)
                for n, m in self
            ]
        )

    def table(self, tallies: list[Tally]) -> pd.DataFrame:
        """A row per size and quantity."""
        rows: list[Row] = []
        for (n, model), tally in zip(self, tallies, strict=True):
            rows += scalar_rows(tally, n=n, p=model.p, lam=self.penalty(n, model.p))
        return table(rows)

    def node_table(self, tallies: list[Tally], quantities: Sequence[str]) -> pd.DataFrame:
        """A row per size, node and quantity, from the tallies named "node_" + quantity."""
        return table(
            row(
                tally, f"node_{quantity}", i, n=n, p=model.p, quantity=quantity, node=model.names[a]
            )
            for (n, model), tally in zip(self, tallies, strict=True)
            for quantity in quantities
            for i, a in enumerate(self.population(model).at)
        )
