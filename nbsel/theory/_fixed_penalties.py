"""A method on Sigma itself, which is what it tends to as n grows while the penalty stays fixed."""

from collections.abc import Iterator
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from nbsel import solver
from nbsel.methods._method import Method
from nbsel.methods._moments import Moments
from nbsel.population import Population

STEP = 1.04  # between penalties
_LARGEST_TRIED = {True: 200, False: 40}  # variables, for a method that works by node or not
_BLOCK = 24
_FLOOR = 1e-9  # under this the solver's tolerance is no longer small beside the penalty


class Point(NamedTuple):
    """The true edges that are found at one penalty, and the false ones."""

    lam: float
    true: int
    false: int


def _signs(unit: Population, method: Method, lams: np.ndarray) -> list[np.ndarray | None]:
    """At each penalty, a row for each node in `at`. None where the solver did not settle."""
    design = solver.Design(np.ones((1, unit.p)), unit.covariance.copy()[None])
    only = None if len(unit.at) == unit.p else unit.at
    part = method.solve(Moments(design=design, n=10**16, only=only), lams)
    return [
        np.sign(coef.toarray()) if violation.max() <= 1e3 * solver.TOLERANCE else None
        for coef, violation in zip(part.coefs, part.violation, strict=True)
    ]


def path(unit: Population, method: Method) -> Iterator[tuple[float, np.ndarray | None]]:
    """Falling penalties with their `_signs`, from 2, which selects nothing at unit variance."""
    for first in count(0, _BLOCK):
        if (lams := 2 / STEP ** np.arange(first, first + _BLOCK))[0] < _FLOOR:
            return
        yield from zip(lams.tolist(), _signs(unit, method, lams), strict=True)


def selected(signs: np.ndarray, rule: str | None) -> np.ndarray:
    """The pairs that a rule selects, once each. Without one, the nodes' own neighbourhoods."""
    chosen = signs != 0
    if rule is None:
        return chosen
    return np.triu(chosen & chosen.T if rule == "and" else chosen | chosen.T)


def working_range(unit: Population, method: Method, rule: str | None) -> tuple[float, float] | None:
    """The ends of the highest unbroken range of `fixed_penalties`, which are NaN if there is none.

    None means that the model is too large to try.
    """
    if unit.factor or unit.p > _LARGEST_TRIED[method.by_node]:
        return None
    lams = fixed_penalties(unit, method, rule if method.by_node else "and")
    lams = lams[: 1 + np.append(lams[:-1] > 1.01 * STEP * lams[1:], True).argmax()]
    return (lams[-1], lams[0]) if len(lams) else (np.nan, np.nan)


def fixed_penalties(unit: Population, method: Method, rule: str | None) -> np.ndarray:
    """The penalties, decreasing, at which a method gives the true graph on Sigma itself.

    They are at most 4% apart, from an empty graph down to where the limit of a shrinking penalty
    has set in. With no rule, the nodes in `unit.at` must each get their true neighbours.
    """
    truth = unit.signs[unit.at].toarray()
    edges = selected(truth, rule)

    def point(lam: float, signs: np.ndarray) -> Point:
        chosen = selected(signs, rule)
        return Point(lam, int((chosen & edges).sum()), int((chosen & ~edges).sum()))

    def good(at: Point) -> bool:
        return at[1:] == (total, 0)

    def between(high: Point, low: Point, depth: int) -> list[Point]:
        """A range that is narrower than a step lies where missed edges give way to false ones.
        Its ends, like those of any range, are then narrowed down a little."""
        hidden = high.true < total == low.true and high.false == 0 < low.false
        lam = (high.lam + low.lam) / 2
        if not (good(high) != good(low) and depth < 3) and not (
            hidden and lam > low.lam * (1 + _FLOOR)
        ):
            return []
        if (signs := _signs(unit, method, np.array([lam]))[0]) is None:
            return []
        middle, depth = point(lam, signs), depth + (not hidden)
        return [*between(high, middle, depth), middle, *between(middle, low, depth)]

    key, total = ("path", method.name, *method.options.items()), int(edges.sum())
    points = [point(*step) for step in unit.kept(key, lambda: _to_the_limit(unit, method, truth))]
    points += [more for pair in pairwise(points) for more in between(*pair, 0)]
    return np.array(sorted((at.lam for at in points if good(at)), reverse=True))


def _to_the_limit(
    unit: Population, method: Method, truth: np.ndarray
) -> list[tuple[float, np.ndarray]]:
    """The path, until it has had every true sign over a tenfold range of penalties; or over a
    twofold one, if it has reached the false neighbours of the limit."""
    limit = unit.limit(method.limit) if method.limit else None
    last = None if limit is None or limit.gap else limit.kept[unit.at].toarray()
    found, whole = [], 0
    for lam, signs in path(unit, method):
        if signs is None:
            break
        found.append((lam, signs.astype(np.int8)))
        whole = whole + 1 if (signs == truth)[truth != 0].all() else 0
        arrived = last is not None and (((signs != 0) & (truth == 0)) == last).all()
        if STEP**whole > (2 if arrived else 10):
            break
    return found
