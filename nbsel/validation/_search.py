"""The search for the n at which a method meets a goal often enough."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nbsel.estimate._recipe import LEAST_ROWS
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws, sampling_job
from nbsel.validation._engine import Engine, Outcome, Tally
from nbsel.validation._goal import Goal, useful_penalties
from nbsel.validation._plan import LASSO, ROW_SIZES
from nbsel.validation._tables import row, table
from nbsel.validation._theory import (
    LARGEST_N,
    Penalty,
    power_penalty,
    settling_size,
)

_FAR = 10**12  # the Lasso's margins say nothing of when another method's limit shows
_STEP = 1.03  # the search tells sizes apart down to this ratio


@dataclass
class Curve:
    """The probability of meeting the goal as a function of n, simulated on demand."""

    engine: Engine
    model: GaussianModel
    method: Method
    goal: Goal
    penalty: Penalty | None
    reps: int
    seen: dict[int, pd.DataFrame] = field(default_factory=dict)

    @property
    def quantity(self) -> str:
        return "graph_recovery" if self.goal.exact else "goal_met"

    @cached_property
    def window(self) -> np.ndarray:
        return self.goal.window(self.model, self.method)

    def _simulate(self, n: int, lams: np.ndarray, reps: int, stream: int) -> Tally:
        model, method, goal, quantity = self.model, self.method, self.goal, self.quantity

        def score(draws: Draws) -> Outcome:
            fits = draws.fit(method, lams)
            return {quantity: goal.met_by(fits, model)}, fits.certified

        how: Any = {"stream": stream, "cost": len(lams), "rows": method.needs_rows}
        return self.engine.simulate([sampling_job(model, n, reps, score, **how)])[0]

    def _best_penalty(self, n: int) -> float:
        """A coarse grid and then a fine one, on samples apart from those that judge the choice."""
        lams = useful_penalties(self.model, n, 16)
        if len(self.window):  # it may be so narrow that the usual grid steps over it
            lams = np.geomspace(self.window[0] * 1.2, self.window[-1] / 1.2, 16)
        for stream in (1, 2):
            counts = self._simulate(n, lams, -(-self.reps // 4), stream).counts[self.quantity]
            best = np.flatnonzero(counts == counts.max())
            lam, ratio = lams[best[len(best) // 2]], lams[0] / lams[1]
            if not counts.any():
                break
            lams = np.geomspace(lam * ratio, lam / ratio, 9)
        return float(f"{lam:.3g}")

    def __call__(self, n: int) -> Any:
        if n not in self.seen:
            lam, p = math.nan, self.model.p
            if self.method.has_penalty:
                lam = self._best_penalty(n) if self.penalty is None else self.penalty(n, p)
            tally = self._simulate(n, np.array([lam]), self.reps, 0)
            self.seen[n] = table([row(tally, self.quantity, 0, n=n, p=p, lam=lam)])
        return self.seen[n].iloc[0]


def search(curve: Curve, target: float, last: int) -> tuple[int, int, int | None] | None:
    """The size that reaches `target`, and its interval. None if no size up to `last` does."""
    below, above = LEAST_ROWS - 1, 8
    while not curve(above).estimate >= target:
        if above >= last:
            return None
        below, above = above, min(4 * above, last)
    while above > max(below + 1, below * _STEP):
        middle = min(above - 1, max(below + 1, round(math.sqrt(below * above))))
        below, above = (below, middle) if curve(middle).estimate >= target else (middle, above)
    ratios = [_STEP ** (1.5**k) for k in range(14)]
    smaller = (n for n in (math.floor(above / ratio) for ratio in ratios) if n >= LEAST_ROWS)
    larger = (n for n in (math.ceil(above * ratio) for ratio in [1, *ratios]) if n <= LARGEST_N)
    lower = next((n + 1 for n in smaller if curve(n).upper < target), LEAST_ROWS)
    return above, lower, next((n for n in larger if curve(n).lower >= target), None)


def last_size(curve: Curve) -> int:
    """Where the search gives up."""
    if curve.method.needs_rows:
        return ROW_SIZES[-1]
    last = 100 * settling_size(curve.model._population(), curve.penalty or power_penalty())
    hopeless = curve.goal.in_the_limit(curve.model, curve.method) is False
    return min(last if curve.method == LASSO or hopeless else max(last, _FAR), LARGEST_N)
