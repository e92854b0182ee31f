"""The number of rows at which the theory promises every signed neighbourhood."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from nbsel import _inputs
from nbsel._inputs import LARGEST_N
from nbsel._resources import serial_blas
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.population import MANY, Chances, Effort, NodePenalty, Population, effort
from nbsel.theory._arrays import ModelArrays
from nbsel.theory._node_samples import NodeSample, Screening, first_sample, screening

_RARE = 0.04  # a chance of failing under this needs more than the usual draws
_SEARCHED = 48  # nodes, on which the penalty is chosen
_ALL_UP_TO, _SAMPLED = 1000, 300  # nodes, on which n is then found
_ROUNDS = 4  # in which the penalty is chosen anew, for hard nodes that were overlooked


class RequiredRows(NamedTuple):
    """What `required_rows` finds.

    n, lam : the rows and their penalty. None if no n up to `LARGEST_N` is enough.
    probability : `Recovery.lower` there, which above 1,000 nodes is estimated from a sample of them
        that favours the hard ones. Without an n, it is the highest that was seen, or 0.
    cause : "weak edge" or "near boundary"; None if the nodes have no edge.
    a, b, size : the hardest pair at the best penalty, and its partial correlation in size or its
        |S_a(b)|. A size of 1 or more is a failure of Assumption 6, where no n is enough.
    is_rough : whether the draws were too few to see failures as rare as are allowed.
    is_sampled : whether too many nodes may be hard for all of them to be screened.
    """

    n: int | None
    lam: float | None
    probability: float
    cause: str | None = None
    a: str | None = None
    b: str | None = None
    size: float = math.nan
    is_rough: bool = False
    is_sampled: bool = False


@dataclass
class _Search:
    """The search for the n at which the nodes of `unit` fail with the chance `allowed` in all.

    `rule` gives the penalty for each n; without one, the best is chosen. The chances take the bound
    on a gradient, which is half of the paper's penalty.
    """

    unit: Population
    chances: Chances
    hard: Effort | None
    allowed: float
    draws: int
    rule: Callable[[int], float] | None
    best: float = 2.0

    @property
    def score(self) -> float:
        """The normal deviate that each node must clear, if they share the allowed failure."""
        return -special.ndtri(self.allowed / (2 * len(self.unit.at) + 2))

    def lam(self, n: int) -> float:
        return self.best if self.rule is None else _inputs.positive(self.rule(n), "lam")

    def expected(self, nodes: NodeSample, n: int, lam: float) -> float:
        """Return the expected number of errors, which is quick, and smooth in n and lam."""
        errors = self.chances.expected_errors(nodes.at, n, NodePenalty(lam / 2))
        return float(nodes.weights @ errors)

    def failure(self, nodes: NodeSample, n: int, is_rough: bool = False) -> float:
        """Return the sum of the nodes' chances of failing."""
        penalty = repeat(NodePenalty(self.lam(n) / 2))
        refines = [False, True] if len(nodes.at) <= _SEARCHED else [True]
        for refine in [False] if is_rough else refines:
            found = self.chances.of(nodes.at, n, penalty, self.draws, refine)
            if nodes.weights @ [chance.least for chance in found] > 1.5 * self.allowed + 0.05:
                break  # more draws would not change the verdict
        return float(nodes.weights @ [chance.most for chance in found])

    def rough_n(self, few: NodeSample) -> tuple[int, float]:
        """Choose the `best` penalty, in turn with n, by the expected errors of a `few` nodes.

        Under a rule, go on to a first n that works. Returns n, and a failure that is over the
        allowed one if there is no such n.
        """
        n = LEAST_ROWS
        if self.hard is not None:
            n, self.best = _bounded(self.score**2 * self.hard.rows.max()), self.hard.lam
            for _ in range(8):
                before, errors = n, partial(self.expected, few, lam=self.best)
                n = _least_n(errors, self.allowed, n, 2.0) or LARGEST_N
                self.best = _best_penalty(partial(self.expected, few, n), self.best)
                if abs(n - before) <= 0.02 * n:
                    break
        if self.rule is None:
            return n, 0.0
        return _first_n(partial(self.failure, few), self.allowed, _bounded(n / 2))

    def screened_n(self) -> tuple[int, float, Screening | None]:
        """Repeat `rough_n` until a screening of all nodes finds no hard ones that it lacked."""
        every = NodeSample.every(self.unit)
        few = first_sample(every, self.hard, self.score, _SEARCHED)
        for _ in range(_ROUNDS):
            n, least = self.rough_n(few)
            if few is every or least > self.allowed:
                return n, least, None
            # Many close non-neighbours fail together, so fewer rows do than their errors suggest.
            size = _least_n(partial(self.failure, few, is_rough=True), self.allowed, n, 1.2) or n
            seen = screening(self.unit, self.chances, size, self.lam(size), self.allowed)
            if 0.5 <= seen.total / max(self.expected(few, size, self.lam(size)), 1e-300) <= 2:
                break
            few = seen.hardest(_SEARCHED).including(few.at)
        return n, least, seen


def required_rows(
    model: ModelArrays,
    probability: float,
    *,
    nodes: Any = None,
    penalty: Callable[[int], float] | None = None,
) -> RequiredRows:
    """The smallest n at which the union bound over `nodes` reaches `probability`, for standardised
    data. `penalty` gives lam for each n; by default it is the best.

    n is found to the row, or to 0.5% if that is more.
    """
    allowed = 1 - _inputs.probability(probability, "probability")
    unit = model.population(True, model.positions(nodes))
    hard = unit.kept("effort", lambda: effort(unit))
    why: Any = (hard.cause, model.names[hard.a], model.names[hard.b], hard.size) if hard else ()
    if hard is None and penalty is None:  # no correlation exceeds half of this penalty
        return RequiredRows(LEAST_ROWS, 2.0, 1.0)
    if hard is not None and math.isinf(hard.lam):
        return RequiredRows(None, None, 0.0, *why)
    whole = len(unit.at) <= _ALL_UP_TO
    needed = _draws_to_see(allowed, model, len(unit.at) if whole else _SAMPLED)
    draws = max(256 if whole else 2048, needed)
    search = _Search(unit, model.chances(), hard, allowed, draws, penalty)
    with serial_blas():
        n, least, seen = search.screened_n()
        if least > allowed:
            return RequiredRows(None, None, max(0.0, 1 - least), *why)
        # Now n is narrowed down by the full chances of many nodes.
        many, is_sampled = NodeSample.every(unit), False
        if seen and not whole:
            many, is_sampled = seen.hardest(_SAMPLED), seen.is_short
        final = cache(partial(search.failure, many))
        if (found := _least_n(final, allowed, n, 1.04)) is None:
            return RequiredRows(None, None, max(0.0, 1 - final(n)), *why)
        enough = RequiredRows(found, search.lam(found), 1 - final(found), *why)
        return enough._replace(is_rough=draws * allowed < 10, is_sampled=is_sampled)


def _draws_to_see(chance: float, model: ModelArrays, nodes: int) -> int:
    """The draws that so rare a failure needs, as far as memory and time allow. It may come from a
    few of them alone."""
    if chance >= _RARE:
        return 0
    p, degree = len(model.names), min(int(np.diff(model.signs.indptr).max()), MANY)
    return int(min(100 / chance, 2**23 / (degree**2 + p), 2**31 / (nodes * p))) // 2 * 2


def _bounded(n: float) -> int:
    return int(min(max(round(n), LEAST_ROWS), LARGEST_N))


def _least_n(failure: Callable[[int], float], allowed: float, n: int, step: float) -> int | None:
    """The least n at which a falling `failure` is `allowed`, from a guess and a first `step`."""

    @cache
    def excess(n: int) -> float:
        return math.log(max(failure(n), 1e-300) / allowed)

    low = high = n
    while excess(high) > 0:
        if high == LARGEST_N:
            return None
        low, high, step = high, _bounded(high * step + 1), step**2
    while excess(low) <= 0:
        if low == LEAST_ROWS:
            return low
        low, high, step = _bounded(low / step - 1), low, step**2
    while high - low > (close := max(1, high // 200)):
        guess = low + (high - low) * min(
            max(excess(low) / (excess(low) - excess(high)), 0.05), 0.95
        )
        n = min(max(math.ceil(guess), low + close), high - close)
        low, high = (n, high) if excess(n) > 0 else (low, n)
    return high


def _best_penalty(failure: Callable[[float], float], lam: float) -> float:
    """The penalty with the least `failure`, downhill from `lam` for as far as it takes."""
    from scipy.optimize import minimize_scalar

    @cache
    def height(x: float) -> float:
        return math.log(max(failure(math.exp(x)), 1e-300))

    step, middle = 0.1, math.log(lam)
    low, high = middle - step, middle + step
    while min(height(low), height(high)) < height(middle) - 1e-4:
        step *= 1.6
        if height(low) < height(high):
            low, middle, high = low - step, low, middle
        else:
            low, middle, high = middle, high, high + step
    found = minimize_scalar(height, bounds=(low, high), method="bounded", options={"xatol": 0.005})
    return math.exp(min(found.x, middle, key=height))


def _first_n(failure: Callable[[int], float], allowed: float, n: int) -> tuple[int, float]:
    """The first n found at which `failure` is `allowed`, or else the best; and the failure there.

    With a penalty that shrinks quickly it can fall and rise again, so each dip is searched.
    """
    from scipy.optimize import minimize_scalar

    seen: dict[int, float] = {}

    def height(x: float) -> float:
        n = _bounded(math.exp(x))
        seen[n] = failure(n)
        if seen[n] <= allowed:
            raise StopIteration
        return seen[n]

    steps: list[tuple[float, float]] = []
    start = math.log(n)
    with suppress(StopIteration):
        x = start
        while not steps or steps[-1][0] < math.log(LARGEST_N):
            steps.append((x, height(x)))
            if (
                len(steps) > 2
                and steps[-2][1] < min(steps[-3][1], steps[-1][1], 1 + allowed) - 0.002
            ):
                minimize_scalar(height, bounds=(steps[-3][0], x), options={"xatol": 0.05})
            x += 0.4 if x < start + 7 else 1.5
    return min(seen.items(), key=lambda item: item[1])
