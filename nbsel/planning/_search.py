"""The search for the n at which an estimator meets a goal often enough."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nbsel._errors import InputError
from nbsel._inputs import LARGEST_N
from nbsel.checks._margins import settling_size
from nbsel.checks._setup import ROW_SIZES
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.methods import DEFAULT, SELECTORS
from nbsel.planning._goal import Goal
from nbsel.simulate._engine import Engine
from nbsel.simulate._experiment import Estimates, Experiment
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import SIGMA_STEP, Fitter
from nbsel.simulate._intervals import table
from nbsel.simulate._measures import COUNT, Measure
from nbsel.simulate._penalties import Penalty, power_penalty, up_to
from nbsel.simulate._source import Source
from nbsel.simulate._tally import Scores
from nbsel.theory._required_rows import RequiredRows, required_rows

_FAR = 10**12  # the Lasso's margins say nothing of when another method's limit shows
_FURTHER = (10**10, 10**13, LARGEST_N)  # the sizes that are looked at before a search gives up
_PILOT = 100  # replicates, which are enough to see that an n or a penalty is far off
_GRID, _FINE = 1.3, 9  # the ratio between the penalties that are tried first, and how many then
# The random streams of the final figures, of the two grids of penalties, and of a pilot.
_FINAL, _COARSE_GRID, _FINE_GRID, _FIRST_LOOK = range(4)
_EXTENSIONS = 6  # of that grid, while the best penalty is at one of its ends


class Found(NamedTuple):
    """The size that reaches the target, and the ends of its interval."""

    n: int
    lower: int
    upper: int | None


@dataclass
class SizeSearch:
    """The chance of meeting `goal` as a function of n, simulated on demand.

    Without a `penalty`, an estimator that takes one gets the best at each n. `step` is the ratio
    down to which sizes are told apart, and `start` an n that should be about enough.
    """

    engine: Engine
    source: Source
    estimator: Fitter
    goal: Goal
    penalty: Penalty | None
    reps: int
    target: float
    step: float = 1.03
    start: int | None = None
    seen: dict[int, pd.DataFrame] = field(default_factory=dict)
    at_end: set[int] = field(default_factory=set)  # the n whose best penalty was not found
    # By n, how many samples had too few true edges, and how many had too many false ones.
    wrong: dict[int, np.ndarray] = field(default_factory=dict)

    def aside(self, **changes: Any) -> "SizeSearch":
        """A fresh search with these changes, whose samples are not counted as this one's."""
        return replace(self, seen={}, wrong={}, at_end=set(), engine=self.engine.aside(), **changes)

    @property
    def quantity(self) -> str:
        return "graph_recovery" if self.goal.exact else "goal_met"

    @property
    def chooses(self) -> bool:
        return self.penalty is None and self.estimator.has_penalty

    @property
    def has_theory(self) -> bool:
        """The theory gives an n for the plain Lasso, Gaussian rows and an exact goal."""
        is_lasso = self.estimator.method == DEFAULT
        simple = set(self.estimator.options) <= {"lam", "level", "rule"}
        return is_lasso and simple and self.goal.exact and self.source.is_gaussian

    @property
    def draws_rows(self) -> bool:
        """Whether a sample costs more as n grows. A covariance matrix alone does not."""
        return self.estimator.on_rows or self.source.draws_rows

    @cached_property
    def fixed_penalties(self) -> np.ndarray:
        return self.goal.fixed_penalties(self.estimator) if self.source.is_gaussian else np.zeros(0)

    @cached_property
    def _working_ranges(self) -> list[np.ndarray]:
        return self.goal.working_ranges(self.estimator) if self.source.is_gaussian else []

    def _first_grid(self, n: int) -> np.ndarray:
        """The coarse grid, with the penalties that work on Sigma where it would miss those.

        A goal can be met in several ranges, of which the highest often needs far fewer rows.
        """
        variances = self.source.variances(self.goal.standardize)
        lams = self.estimator.useful_penalties(self.source.model, n, _GRID, variances)
        if not (ranges := self._working_ranges):
            return lams
        reached = self.goal.in_the_limit(self.estimator.table_entry)
        if self.goal.exact and len(ranges) == 1 and reached is not None:
            more = [] if reached else [np.geomspace(ranges[0][0], ranges[0][-1], 5)]
        else:  # where the middle of a range does best, the fine grid then spans all of it
            missed = (own for own in ranges if reached is False or own[0] < own[-1] * _GRID**2)
            more = [np.geomspace(own[0] * SIGMA_STEP, own[-1] / SIGMA_STEP, 3) for own in missed]
        return np.unique(np.concatenate([up_to(ranges[0][0], lams, _GRID), *more]))[::-1]

    @property
    def may_work(self) -> bool:
        """False if the goal is out of reach both at a shrinking penalty and at every fixed one."""
        reached = self.goal.in_the_limit(self.estimator.table_entry)
        return reached is not False or bool(len(self.fixed_penalties))

    @property
    def first(self) -> int:
        """The fewest rows that the method takes."""
        p = self.source.model.p
        return LEAST_ROWS if self.estimator.table_entry.can_fit(LEAST_ROWS, p) else p + 1

    @cached_property
    def last(self) -> int:
        """Where the search gives up."""
        model, goal = self.source.model, self.goal
        if self.draws_rows:
            return max(ROW_SIZES[-1], min(10 * (self.start or 0), 10**7 // model.p))
        if goal.negligible and goal.strong:
            return min(round(10**6 / (goal.strong - goal.negligible) ** 2), _FAR)
        last = 100 * settling_size(goal.population, self.penalty or power_penalty())
        is_near = self.estimator.is_plain or not self.may_work or self.estimator.method in SELECTORS
        return min(last if is_near else max(last, _FAR), LARGEST_N)

    def simulate(self, n: int, lams: np.ndarray | None, reps: int, stream: int) -> Estimates:
        """At each of `lams`, or at the estimator's own penalty."""
        goal = self.goal

        def shortfall(fits: Fits) -> Scores:
            """By sample, kind and penalty: the edges that it lacks, and the false ones too many."""
            path = fits if lams is None else Fits(fits.draws, fits.estimator, lams)
            return Scores(goal.shortfall(path).swapaxes(0, 1), path.solved.any(axis=0))

        def of(function: Callable[[np.ndarray], Any], fits: Fits) -> Scores:
            return Scores(function(fits.once(shortfall).values), fits.once(shortfall).ok)

        measures = [
            Measure(self.quantity, partial(of, lambda counts: ~counts.any(axis=1))),
            Measure("edges", partial(of, lambda counts: counts.sum(axis=1)), range=COUNT),
            Measure("causes", partial(of, lambda counts: counts > 0)),
        ]
        return Experiment(
            sources=[replace(self.source, n=n)],
            estimators=[self.estimator.bound(self.penalty).calling(as_graph=goal.nodes is None)],
            measures=measures,
            reps=reps,
            nodes=goal.nodes,
            cost=1 if lams is None else len(lams),
            stream=stream,
            tag=lams,
        ).run(self.engine)[0]

    def _best_of(
        self, n: int, lams: np.ndarray, reps: int, stream: int
    ) -> tuple[np.ndarray, float]:
        """The places of the best penalties, and their rate. Where rates tie, fewer errors win."""
        found = self.simulate(n, lams, reps, stream)
        met, edges = found.total(self.quantity).mean, found.total("edges").mean
        best = np.flatnonzero(met == met.max())
        return best[edges[best] == edges[best].min()], met.max()

    def best_penalty(self, n: int) -> float:
        """A coarse grid and then a fine one, on samples apart from those that judge the choice."""
        reps = -(-self.reps // 4)
        lams, is_flat = self._first_grid(n), True
        for _ in range(_EXTENSIONS):
            best, rate = self._best_of(n, lams, min(reps, _PILOT // 2), _COARSE_GRID)
            # A larger penalty than the first cannot help our own methods.
            low, high = best[-1] == len(lams) - 1, best[0] == 0 and self.estimator.entry is None
            # If all so far tie, a function's penalty has another scale, which may lie either way.
            is_flat &= low and high
            if rate == 1 or (not is_flat and (low == high or (low and best[0] < len(lams) - 3))):
                break
            more = _GRID ** np.arange(1, 9)
            above = np.append(lams[0] * more[::-1], lams[:3]) if high else lams[:0]
            below = np.append(lams[-3:], lams[-1] / more) if low else lams[:0]
            lams = np.append(above, below)
        else:
            self.at_end.add(n)
        lam = lams[middle := best[len(best) // 2]]
        if rate < 1 and (rate > 0 or len(self.fixed_penalties) or n > self.source.model.p):
            around = lams[max(middle - 1, 0)], lams[min(middle + 1, len(lams) - 1)]
            lams = np.geomspace(*around, _FINE)
            best, _ = self._best_of(
                n, lams, reps if rate > self.target / 2 else min(reps, 25), _FINE_GRID
            )
            lam = lams[best[len(best) // 2]]
        return float(f"{lam:.3g}")

    def lam_at(self, n: int) -> float:
        varies = self.estimator.lam_varies(self.penalty, self.source, self.goal.standardize)
        if varies or not self.estimator.has_penalty:
            return math.nan
        return self.penalty(n, self.source.model.p) if self.penalty else self.best_penalty(n)

    def noted(self, n: int, lam: float, found: Estimates) -> pd.DataFrame:
        """The row of the table for those samples. What went wrong in them is kept in `wrong`."""
        self.wrong[n] = found.total("causes").sum[:, 0]
        return table([found.row(self.quantity, 0, lam=lam)])

    def measured(self, n: int, rough: bool) -> pd.DataFrame:
        lam = self.lam_at(n)
        pilot = min(_PILOT, max(20, self.reps // 5)) if self.reps > _PILOT else _PILOT // 4
        first = [(pilot, _FIRST_LOOK)] if pilot < self.reps else []
        for reps, stream in (*first, (self.reps, _FINAL)):
            found = self.simulate(n, np.array([lam]) if self.chooses else None, reps, stream)
            rate = self.noted(n, lam, found)
            if rough or rate.upper[0] < self.target - 0.05 or rate.failed[0] == reps:
                break
        return rate

    def __call__(self, n: int, rough: bool = False) -> Any:
        """The row of the table for that n. If it is `rough`, a few replicates will do."""
        if n not in self.seen:
            self.seen[n] = self.measured(n, rough)
        return self.seen[n].iloc[0]

    def reaches(self, n: int) -> bool:
        """A replicate that failed did not meet the goal."""
        return bool(self(n)["count"] / self(n).reps >= self.target)

    def misses_more(self, n: int) -> bool:
        """Whether more samples failed there by a missed edge than by a false one."""
        return bool(np.greater(*self.wrong[n]))

    def _between(self, below: int, above: int) -> int | None:
        if above <= max(below + 1, below * self.step):
            return None
        return min(above - 1, max(below + 1, round(math.sqrt(below * above))))

    def _peak(self, below: int, above: int) -> int | None:
        """A size that reaches the target between one that misses edges and one with false ones.

        A penalty that follows a rule can let the rate rise and fall again within a small step.
        """
        while (middle := self._between(below, above)) and not self.reaches(middle):
            below, above = (middle, above) if self.misses_more(middle) else (below, middle)
        return middle

    def _some_size(self) -> int | None:
        """The first size found that reaches the target."""
        below, n = 0, max(min(self.start or 8, self.last), self.first)
        while not self.reaches(n):
            turned = below and self.misses_more(below) and not self.misses_more(n)
            if turned and not self.chooses and (peak := self._peak(below, n)):
                return peak
            if n >= self.last:
                break
            is_close = self(n).estimate > self.target / 2 and n < 10**6
            below, n = n, min((2 if is_close or n == self.start else 4) * n, self.last)
        else:
            return n
        for ratio in (2**0.5, 2**0.25):  # on either side of the best size so far
            best = max(self.seen, key=lambda size: self(size)["count"] / self(size).reps)
            is_close = self(best).upper > self.target / 2
            for n in (round(best / ratio), round(best * ratio)) if is_close else ():
                if self.first <= n <= self.last and self.reaches(n):
                    return n
        return None

    def looks_further(self) -> bool:
        """Move `last` on to a larger size that clearly meets the target, if there is one.

        `last` rests on rules of thumb, which miss an unusual penalty or margin.
        """
        aside = self.aside()
        for n in _FURTHER if not self.draws_rows and self.may_work else ():
            with suppress(InputError):  # a user's penalty may underflow out there
                if n > self.last and aside(n).lower >= self.target:
                    self.last = n
                    return True
        return False

    def by_theory(self) -> RequiredRows:
        """The n that the theory promises for the Lasso, with no simulation."""
        model = self.source.model
        rule = None if self.penalty is None else partial(self.penalty, p=model.p)
        return required_rows(model.internal, self.target, nodes=self.goal.nodes, penalty=rule)

    def find(self, interval: bool = True) -> Found | None:
        """None if no size up to `last` reaches the target."""
        if (above := self._some_size()) is None:
            return None
        while not (smaller := [n for n in self.seen if n < above]) and above > self.first:
            if self.reaches(half := max(above // 2, self.first)):
                above = half
        return self.narrowed(max(smaller, default=self.first - 1), above, interval)

    def narrowed(self, below: int, above: int, interval: bool = True) -> Found:
        """From a size that falls short and one that does not."""
        while middle := self._between(below, above):
            below, above = (below, middle) if self.reaches(middle) else (middle, above)
        if not interval:
            return Found(above, below, None)
        ratios = [self.step ** (1.5**k) for k in range(14)]
        smaller = (n for n in (math.floor(above / ratio) for ratio in ratios) if n >= self.first)
        larger = (n for n in (math.ceil(above * ratio) for ratio in [1, *ratios]) if n <= LARGEST_N)
        lower = next((n + 1 for n in smaller if self(n).upper < self.target), self.first)
        return Found(above, lower, next((n for n in larger if self(n).lower >= self.target), None))
