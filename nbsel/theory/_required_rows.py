"""The number of rows at which the theory promises every signed neighbourhood."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from nbsel import _inputs
from nbsel._inputs import LARGEST_N
from nbsel._resources import serial_blas
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.population import MANY, Effort, NodePenalty, effort
from nbsel.theory._arrays import ModelArrays

_RARE = 0.04  # a chance of failing under this needs more than the usual draws
_SEARCHED = 48  # nodes, on which the penalty is chosen
_ALL_UP_TO, _SAMPLED = 1000, 300  # nodes, on which n is then found


class RequiredRows(NamedTuple):
    """What `required_rows` finds.

    n, lam : the rows and their penalty. None if no n up to `LARGEST_N` is enough.
    probability : `Recovery.lower` there, which above 1,000 nodes is estimated from a sample of them
        that favours the hard ones. Without an n, it is the highest that was seen, or 0.
    cause : "weak edge" or "near boundary"; None if the nodes have no edge.
    a, b, size : the pair that sets n, and its partial correlation in size or its |S_a(b)|. A size
        of 1 or more is a failure of Assumption 6, where no n is enough.
    is_rough : whether the draws were too few to see failures as rare as are allowed.
    is_sampled : whether only a sample of the nodes was judged, which may lack the hardest.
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
    hard, chances = unit.kept("effort", lambda: effort(unit)), model.chances()
    why: Any = (hard.cause, model.names[hard.a], model.names[hard.b], hard.size) if hard else ()
    if hard is None and penalty is None:  # no correlation exceeds half of this penalty
        return RequiredRows(LEAST_ROWS, 2.0, 1.0)
    if hard is not None and math.isinf(hard.lam):
        return RequiredRows(None, None, 0.0, *why)
    # There are three stages. First the penalty is chosen, in turn with a rough n, by the expected
    # number of errors on a few nodes. Under a given rule for the penalty, a first n that works is
    # looked for instead. Then n is narrowed down by the full chances of many nodes.
    # `score` is the normal deviate that each node must clear, if they share the allowed failure.
    score = -special.ndtri(allowed / (2 * len(unit.at) + 2))
    few, weights = _sample(unit.at, hard, score, _SEARCHED)
    whole = len(unit.at) <= _ALL_UP_TO
    many, shares = _sample(unit.at, hard, score, _ALL_UP_TO if whole else _SAMPLED)

    draws = max(256 if whole else 2048, _draws_to_see(allowed, model, len(many)))

    # The chances take the bound on a gradient, which is half of the paper's penalty.
    def expected(n: int, lam: float) -> float:
        return float(weights @ chances.expected_errors(few, n, NodePenalty(lam / 2)))

    def failure(n: int, lam: float, at: np.ndarray = many, by: np.ndarray = shares) -> float:
        for refine in (False, True) if len(at) <= _SEARCHED else (True,):
            found = chances.of(at, n, repeat(NodePenalty(lam / 2)), draws, refine)
            if by @ [chance.least for chance in found] > 1.5 * allowed + 0.05:
                break  # more draws would not change the verdict
        return float(by @ [chance.most for chance in found])

    n, lam = LEAST_ROWS, 2.0
    with serial_blas():
        if hard is not None:
            n, lam = _bounded(score**2 * hard.rows.max()), hard.lam
            for _ in range(8):
                before, n = n, _least_n(lambda n: expected(n, lam), allowed, n, 2.0) or LARGEST_N  # noqa: B023
                lam = _best_penalty(lambda lam: expected(n, lam), lam)  # noqa: B023
                if abs(n - before) <= 0.02 * n:
                    break

        def rule(n: int) -> float:
            return lam if penalty is None else _inputs.positive(penalty(n), "lam")

        if penalty is not None:
            n, least = _first_n(
                lambda n: failure(n, rule(n), few, weights), allowed, _bounded(n / 2)
            )
            if least > allowed:
                return RequiredRows(None, None, max(0.0, 1 - least), *why)
        final = cache(lambda n: failure(n, rule(n)))
        if (found := _least_n(final, allowed, n, 1.04)) is None:
            return RequiredRows(None, None, max(0.0, 1 - final(n)), *why)
        enough = RequiredRows(found, rule(found), 1 - final(found), *why)
        return enough._replace(is_rough=draws * allowed < 10, is_sampled=not whole)


def _draws_to_see(chance: float, model: ModelArrays, nodes: int) -> int:
    """The draws that so rare a failure needs, as far as memory and time allow. It may come from a
    few of them alone."""
    if chance >= _RARE:
        return 0
    p, degree = len(model.names), min(int(np.diff(model.signs.indptr).max()), MANY)
    return int(min(100 / chance, 2**23 / (degree**2 + p), 2**31 / (nodes * p))) // 2 * 2


def _bounded(n: float) -> int:
    return int(min(max(round(n), LEAST_ROWS), LARGEST_N))


def _sample(
    at: np.ndarray, hard: Effort | None, score: float, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Some of the nodes, the hard ones by preference, with the weights that estimate a sum."""
    if len(at) <= size:
        return at, np.ones(len(at))
    rows = np.ones((2, len(at))) if hard is None else np.maximum(hard.rows, 1e-100)
    # Importance sampling: the hardest node of each kind is always taken, 80% of the sample follows
    # the risk, and 20% is spread evenly so that no weight is huge. The risk is about the root
    # of each node's chance of each kind of mistake, as it is known to first order.
    risk = np.exp(-(score**2) / 4 * np.minimum(rows.max(axis=1)[:, None] / rows - 1, 1e3))
    share = size * (0.4 * (1 / risk.sum(axis=1)) @ risk + 0.2 / len(at))
    share[rows.argmax(axis=1)] = size
    share = np.minimum(share, 1.0)
    for _ in range(20):
        share = np.minimum(share * max(size / share.sum(), 1.0), 1.0)
    order = np.argsort(-share, kind="stable")
    taken = np.diff(np.floor(np.append(0, share[order].cumsum()) + 0.5)) > 0
    return at[order[taken]], 1 / share[order[taken]]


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
