"""Where along a family each condition, and each method's limit, changes."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from nbsel._progress import with_progress
from nbsel.checks.scans._family import HOLDS, NO_MODEL, UNKNOWN, Family, NoModel, Truth
from nbsel.theory._conditions import DECISIVE

MODEL = "model"  # in the place of a condition: whether there is a model at all
_LEAST_POINTS = 50  # a coarser grid gets points in between
# Shares of the size of the values: to which a change is located, and under which two are one.
_PRECISION, _APART = 1e-10, 1e-6
_NEAR_ZERO = 1e-15  # of the span of the grid
_REACHES_ONE = 1e-4


class _Change(NamedTuple):
    value: float
    below: str
    above: str


class Thresholds:
    """Searches a family between the points of `grid`. If `is_whole`, it tries only integers."""

    def __init__(self, family: Family, grid: Sequence[float], is_whole: bool) -> None:
        self.family, self.grid, self.is_whole = family, grid, is_whole
        self.truth, self.state = lru_cache(4)(self._truth), cache(self._state)
        self.constant = cache(self._constant)
        self.conditions = [name for name in family.conditions if name in DECISIVE]

    def _truth(self, value: float) -> Truth | None:
        try:
            return self.family.truth(self.family(value))
        except (NoModel, np.linalg.LinAlgError):
            return None

    def _state(self, what: str, value: float) -> str:
        if (truth := self.truth(value)) is None:
            return NO_MODEL
        return HOLDS if what == MODEL else self.family.state(what, truth)

    def _constant(self, name: str, value: float) -> float:
        truth = self.truth(value)
        return math.nan if truth is None else self.family.constant(name, truth)

    def _size(self, value: float) -> float:
        """The scale of errors in a value: its own size, within limits that the grid sets."""
        span = self.grid[-1] - self.grid[0]
        return min(max(abs(value), _NEAR_ZERO * span), 10 * span)

    def _bisect(self, what: str, low: float, high: float) -> Iterator[_Change]:
        below, above = self.state(what, low), self.state(what, high)
        if below == above:
            return
        middle = (low + high) // 2 if self.is_whole else (low + high) / 2
        if middle in (low, high) or (
            not self.is_whole and high - low <= _PRECISION * self._size(high)
        ):
            yield _Change(high, below, above)
            return
        yield from self._bisect(what, low, middle)
        yield from self._bisect(what, middle, high)

    def _changes(self, what: str, points: Sequence[float], ends: list[_Change]) -> list[_Change]:
        """In order. Beside one of the family's `ends` the figures are noise, so it stands in."""
        found: list[_Change] = []
        for low, high in pairwise(points):
            states = self.state(what, low), self.state(what, high)
            between = [end for end in ends if low < end.value <= high]
            if NO_MODEL in states and between:
                found.append(_Change(between[0].value, *states))
            else:
                found += self._bisect(what, low, high)
        return found

    def _joined(self, changes: list[_Change]) -> list[_Change]:
        """A crossing passes through the boundary, and those two changes are one."""
        if self.is_whole:
            return changes
        found: list[_Change] = []
        for change in changes:
            if found and self._are_one(found[-1].value, change.value):
                first = found.pop()
                change = _Change((first.value + change.value) / 2, first.below, change.above)
            if change.below != change.above:
                found.append(change)
        digits = (7 - math.floor(math.log10(self._size(one.value))) for one in found)
        return [
            c._replace(value=round(c.value, d) + 0.0) for c, d in zip(found, digits, strict=True)
        ]

    def _are_one(self, low: float, high: float) -> bool:
        size = min(self.grid[-1] - self.grid[0], 1) if low <= 0 <= high else self._size(high)
        return high - low <= _APART * size

    def _turning_points(self, name: str, points: Sequence[float]) -> Iterator[float]:
        """Where a constant turns back from 1, it may have crossed twice between two points."""
        gaps = [self.constant(name, value) - 1 for value in points]
        for k, gap in enumerate(gaps):
            near = [j for j in (k - 1, k, k + 1) if 0 <= j < len(gaps) and not math.isnan(gaps[j])]
            sizes = [np.sign(gap) * gaps[j] for j in near]
            if len(near) > 1 and 0 < abs(gap) == min(sizes) < 4 * (max(sizes) - abs(gap)):
                distance = partial(_distance, partial(self.constant, name), np.sign(gap))
                bounds = points[near[0]], points[near[-1]]
                how = {"xatol": _APART * (bounds[1] - bounds[0])}
                yield float(optimize.minimize_scalar(distance, bounds=bounds, options=how).x)

    def _points(self) -> tuple[list[float], list[_Change]]:
        """The values at which all is looked at, and those at which the family ends."""
        steps = math.ceil(_LEAST_POINTS / max(len(self.grid) - 1, 1))
        fine = [np.linspace(low, high, steps + 1)[1:-1] for low, high in pairwise(self.grid)]
        between = np.concatenate([[], *fine])
        points = sorted(
            {*self.grid, *(between.round().astype(int) if self.is_whole else between).tolist()}
        )
        for value in with_progress(points, len(points), "scan"):
            # All is worked out while the model is at hand.
            for what in (MODEL, *self.conditions, *self.family.methods):
                self.state(what, value)
            for name in self.conditions:
                self.constant(name, value)
        ends = self._changes(MODEL, points, [])
        inside = {
            value for end in ends if self.grid[0] < (value := self._inside(end)) < self.grid[-1]
        }
        points = sorted({*points, *inside})
        for name in () if self.is_whole else self.conditions:
            points = sorted({*points, *self._turning_points(name, points)})
        return points, ends

    def _inside(self, end: _Change) -> float:
        """The value nearest to an end of the family at which figures can be trusted."""
        if self.is_whole:
            return end.value - 1 if end.above == NO_MODEL else end.value
        return end.value + (-_APART if end.above == NO_MODEL else _APART) * self._size(end.value)

    def _is_threshold(self, what: str, change: _Change) -> bool:
        """Where the family ends, only a constant that tends to 1 there has a threshold."""
        if what == MODEL or NO_MODEL not in change[1:3]:
            return UNKNOWN not in change[1:3]
        last = self.constant(what, self._inside(change)) if what in DECISIVE else math.nan
        return HOLDS in change[1:3] and abs(last - 1) < _REACHES_ONE

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The thresholds, and the ranges between them."""
        (points, ends), thresholds, ranges = self._points(), [], []
        everything = [*self.conditions, *self.family.methods, MODEL]
        for what in with_progress(everything, len(everything), "thresholds"):
            changes = self._joined(ends if what == MODEL else self._changes(what, points, ends))
            thresholds += [(what, *one[:3]) for one in changes if self._is_threshold(what, one)]
            limits = [points[0], *(one.value for one in changes), points[-1]]
            states = [self.state(what, points[0]), *(one.above for one in changes)]
            ranges += [(what, *span, s) for span, s in zip(pairwise(limits), states, strict=True)]
        return (
            pd.DataFrame(thresholds, columns=["what", "value", "below", "above"]),
            pd.DataFrame(ranges, columns=["what", "start", "end", "state"]),
        )


def _distance(constant: Callable[[float], float], side: float, value: float) -> float:
    """How far the constant is from 1 on its own side. Where it has no value, that is far."""
    return float(np.nan_to_num(side * (constant(float(value)) - 1), nan=1e6))
