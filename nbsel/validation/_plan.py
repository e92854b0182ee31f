"""What the checks on a model share: sizes, penalty, estimator, and the run over the sizes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nbsel._errors import InputError
from nbsel._inputs import whole
from nbsel.estimate._recipe import LEAST_ROWS
from nbsel.models import GaussianModel
from nbsel.models._stability import joint
from nbsel.validation._draws import Draws, sampling_job
from nbsel.validation._engine import Engine, Outcome, Tally
from nbsel.validation._estimators import as_estimator
from nbsel.validation._tables import Row, only, row, scalar_rows, table
from nbsel.validation._theory import (
    LARGEST_N,
    Penalty,
    is_settled,
    limit_sizes,
    rates_apply,
)
from nbsel.validation._verdicts import Verdict, size_text, unless_early

Model = GaussianModel | Callable[[int], GaussianModel]
Sizes = int | Sequence[int] | None
# From one batch's coefficients to its events.
Events = Callable[[np.ndarray], dict[str, np.ndarray]]

GROWING_SIZES = (50, 100, 200, 400)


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


@dataclass
class Plan:
    """A model for each sample size, and how it is to be fitted."""

    models: list[GaussianModel]
    sizes: list[int]
    reps: int
    penalty: Penalty
    standardize: bool = True
    estimator: Any = None
    grows: bool = False

    @classmethod
    def of(
        cls,
        model: Model,
        n: Sizes,
        reps: int,
        penalty: Penalty,
        standardize: bool = True,
        estimator: Any = None,
    ) -> "Plan":
        """Check the arguments. Without `n`, the sizes reach to where the limit should show."""
        estimator = None if estimator is None else as_estimator(estimator)
        if n is None and callable(model):
            n = GROWING_SIZES
        elif n is None:
            rows = estimator is not None and estimator.needs_rows
            n = (100, 1000, 10_000) if rows else limit_sizes(fixed_model(model), penalty)
        sizes = sample_sizes(n)
        models = [fixed_model(model(size) if callable(model) else model) for size in sizes]
        return cls(
            models,
            sizes,
            whole(reps, "reps", 1),
            penalty,
            bool(standardize),
            estimator,
            callable(model),
        )

    def __getstate__(self) -> dict[str, Any]:
        """A job on a cluster brings its own model, and has no use for those of the other sizes."""
        return vars(self) | {"models": []}

    def __iter__(self) -> Iterator[tuple[int, GaussianModel]]:
        return zip(self.sizes, self.models, strict=True)

    @property
    def label(self) -> str:
        first, last = self.models[0].label, self.models[-1].label
        label = first if first == last else f"{first} to {last}"
        return label if self.estimator is None else f"{label}, fitted by {self.estimator.name}"

    def design(self, fitted: str | None = None) -> str:
        """The simulation in a sentence or two."""
        sizes = "; ".join(size_text(n) for n in self.sizes)
        scale = "standardised" if self.standardize else "not standardised"
        text = (
            f"At n = {sizes} we drew {self.reps:,} Gaussian samples each, at unit variance, and"
            f" fitted {fitted or f'eq. (3) with lam = {self.penalty.text}'} ({scale})."
        )
        if self.estimator is None:
            return text
        return f"{text} The verdict is about {self.estimator.name}, run on the same samples."

    def node_predictions(self) -> list[str | None]:
        """Theorem 1 or Proposition 3 for each node of the last model, where they apply."""
        last = self.models[-1]
        unknown = self.estimator is not None or (self.grows and len(self.sizes) == 1)
        if not unknown and rates_apply(self.models, self.sizes, self.penalty):
            return last._stability.predictions()
        return [None] * last.p

    @property
    def predicted(self) -> str | None:
        return joint(self.node_predictions())

    def guarded(self, verdict: Verdict, rates: pd.DataFrame, main: str) -> Verdict:
        """`verdict` on a limit, unless the largest n is too small to support it."""
        settled = is_settled(self.models[-1], self.sizes[-1], self.penalty)
        if self.estimator is not None and len(self.sizes) > 1:
            # A method that is behind the Lasso on the same samples is not short of data.
            gain = only(rates, f"{main}_gain").iloc[-1]
            settled |= gain.lower > 0 if main.endswith("error") else gain.upper < 0
        return unless_early(verdict, self.predicted, settled)

    def fit(
        self, draws: Draws, model: GaussianModel, events: Events, main: str, signed: bool = False
    ) -> Outcome:
        """The events of the Lasso; or of the other estimator, with the paired gain in `main`."""
        coef, certified = draws.lasso(self.penalty.by_node(draws.n, draws.scale))
        ours = events(coef)
        if self.estimator is None:
            return ours, certified
        lam = self.penalty(draws.n, model.p)
        coef, succeeded = self.estimator.apply(draws, model.names, lam, None, signed)
        theirs = events(coef)
        gain = theirs[main].astype(float) - ours[main]
        return theirs | {f"{main}_lasso": ours[main], f"{main}_gain": gain}, certified & succeeded

    def run(
        self,
        engine: Engine,
        scorer: Callable[[GaussianModel], Callable[[Draws], Outcome]],
        rows: bool = False,
        cost: int = 1,
    ) -> list[Tally]:
        """A tally for each size. `scorer(model)` gives the function that scores a batch."""
        rows = rows or (self.estimator is not None and self.estimator.needs_rows)
        options: Any = {"standardize": self.standardize, "rows": rows, "cost": cost}
        for n, model in self:
            self.penalty(n, model.p)  # a bad penalty is refused before any work is done
        return engine.simulate(
            [sampling_job(m, n, self.reps, scorer(m), **options) for n, m in self]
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
            row(tally, f"node_{quantity}", a, n=n, p=model.p, quantity=quantity, node=name)
            for (n, model), tally in zip(self, tallies, strict=True)
            for quantity in quantities
            for a, name in enumerate(model.names)
        )
