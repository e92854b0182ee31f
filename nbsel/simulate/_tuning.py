"""Following an estimator's path, whatever its own scale, and choosing a penalty along it."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from nbsel._errors import InputError, collecting, warn
from nbsel.simulate._draws import Draws
from nbsel.simulate._fits import Fits
from nbsel.simulate._functions import CalledSolutions, failed, parameters
from nbsel.simulate._losses import deviance, number_from, own_moments, precisions
from nbsel.simulate._tally import PassedOver
from nbsel.solver._design import spans

RATIO, BLOCK = 2**0.25, 8  # between the penalties, and how many are fitted together
# Either way from the penalties that the variances suggest, for the start of a path. Much further,
# rounding would empty the graph of an estimator that is never sparse.
_FARTHEST = round(math.log(1e12, RATIO))
_MARGIN = round(math.log(1e3, RATIO))  # from either end of that range, where a start is in doubt
_ANYWHERE = 12  # the start of a path whose number of edges never changes
_ANY_FIT = sys.float_info.max  # a tolerance that only a fit which is missing exceeds
LOWEST = -round(math.log(1e40, RATIO))


def depth(draws: Draws) -> int:
    """The most steps under the penalty of the first edge.

    With no more rows than variables, a path never takes in all pairs, and its end fits exactly.
    """
    return round(math.log(1e7 if draws.n > draws.p else 1e3, RATIO))


def start(fits: Fits) -> int:
    """A power of `RATIO` at which no sample has an edge yet, though one soon does.

    Edges that no penalty removes, as under a weight of 0, do not count.
    """

    @cache
    def count(power: int) -> int | None:
        """None if the fits failed, which says nothing of the graph."""
        found = Fits(fits.draws, fits.estimator, RATIO**power, tolerance=_ANY_FIT)
        edges = found.part.coefs[0].count_nonzero()
        return edges if edges or found.certified.any() else None

    least, largest = (round(math.log(unit, RATIO)) for unit in _units(fits))
    low, high = min(least, 0) - _FARTHEST, max(largest, 0) + _FARTHEST
    power = _first_without(count, 0, low, high)
    # Our own methods have no penalty out there, but a function's may be on any scale.
    if callable(fits.estimator.method) and not low + _MARGIN < power <= high - _MARGIN:
        warn(
            f"{fits.estimator.name} has no first edge at any usual penalty, so its path may miss"
            " those that matter; give lams to tune it, and judge its ranking at a lam of your own"
        )
    if power <= high:
        return power
    # Even the farthest penalty left edges, so the path starts where it has only those.
    power = _first_without(count, count(power - BLOCK) or 0, low, high)
    return power if power > low else _ANYWHERE


def _units(fits: Fits) -> tuple[float, float]:
    """The least and the largest factor by which the variances and weights move a penalty."""
    draws, estimator = fits.draws, fits.estimator
    deviation = draws.scale if estimator.entry else draws.deviation
    known = deviation[deviation > 0]  # not those of a column that has gaps, or is constant
    return estimator.penalty_units(draws.model, known**2 if known.size else np.ones(1))


def _first_without(count: Callable[[int], int | None], lasting: int, low: int, high: int) -> int:
    """The least power that was tried at which the `count` of edges is down to `lasting`."""

    def probe(power: int) -> str:
        edges = count(power)
        return "failed" if edges is None else "empty" if edges <= lasting else "edges"

    first, seen = 4, dict[int, str]()
    for end, step, enough in ((high, BLOCK, "empty"), (low, -BLOCK, "edges")):  # up, and then down
        for power in range(first, end + step, step):
            if enough in seen.values():
                break
            seen[power] = seen.get(power) or probe(power)
    top = max((power for power in seen if seen[power] == "edges"), default=None)
    # Without an empty graph, the penalties above the last with edges may be out of range.
    empty = (power for power in seen if seen[power] == "empty")
    return min(empty, default=first if top is None else top + BLOCK)


WAYS = {
    "holdout": "on a second sample of the same size",
    "hindsight": "with hindsight from the true graph",
}
_REPAIRED = {"repair": True}
_Losses = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the samples marked, at each penalty
# By sample: the penalty, its loss, and 1 or -1 if it is the largest or the smallest that was tried.
_Choice = tuple[np.ndarray, np.ndarray, np.ndarray]


def _errors(path: Fits, second: None) -> np.ndarray:
    """The wrong edges, or with only some nodes the wrong neighbours, by step."""
    steps = [path.errors(path.draws.model.internal.signs, step) for step in range(len(path.solved))]
    if path.draws.only is not None:
        return np.array([e.false.sum(axis=1) + e.missed.sum(axis=1) for e in steps], float)
    return np.array([e.false_edges[path.rule] + e.missed_edges[path.rule] for e in steps], float)


def _second_cov(fits: Fits, r: int) -> np.ndarray:
    """The covariance matrix of a second sample, as the estimator would make it. NaN if none."""
    rows, estimator = fits.draws.second_rows(r), fits.estimator
    is_plain = bool((np.ptp(rows, axis=0) > 0).all())  # which a gap makes false too
    if is_plain and not estimator.on_ranks:
        return pd.DataFrame(rows).cov().to_numpy()
    try:
        # Against an indefinite matrix, the error would fall without end.
        corr, deviation = own_moments(fits, rows, estimator.data_options(is_plain) | _REPAIRED)
    except InputError as error:
        failed(f"{estimator.name} could not be tuned on the second sample: {error}")
        return np.full((fits.draws.p, fits.draws.p), np.nan)
    return corr * np.outer(deviation, deviation)


def _is_by_node(fits: Fits) -> bool:
    return fits.estimator.entry is not None and fits.estimator.entry.by_node


def _on_second(path: Fits, second: np.ndarray) -> np.ndarray:
    """The error of the regressions if that is what it estimates, and otherwise the deviance."""
    draws = path.draws
    if _is_by_node(path):
        unit = np.ones_like(draws.scale)
        if draws.standardize:
            unit = np.sqrt(np.einsum("rii->ri", second))
        contrast = np.eye(draws.p)[draws.nodes] - path.dense()
        return (contrast @ (second / unit[:, :, None] / unit[:, None, :]) * contrast).sum(
            axis=(2, 3)
        )
    steps = (precisions(path.step(step)) for step in range(len(path.solved)))
    return np.array([np.where(ok, deviance(found, second), np.inf) for found, ok in steps])


def _by_user(function: Callable[..., Any], path: Fits, holdouts: np.ndarray | None) -> np.ndarray:
    """`function(estimate, sample, holdout)` at each step. What has no finite loss is never chosen.

    The estimate is the matrix that the user's method returned, and otherwise a precision matrix.
    """
    draws, name = path.draws, function_name(function)
    rows, loss = list(map(draws.rows, range(draws.size))), np.full(path.solved.shape, np.inf)
    for step in range(len(loss)):
        fits = path.step(step)
        returned = fits.part.returned[0] if isinstance(fits.part, CalledSolutions) else None
        for r in np.flatnonzero(fits.certified):
            if returned is None or (estimate := returned[r]) is None:
                with collecting():  # a graph that cannot be refitted is only passed over
                    found, ok = fits.once(precisions)
                if not ok[r]:
                    continue
                estimate = found[r]
            more = {} if holdouts is None else {"holdout": holdouts[r].copy()}
            matrices = estimate.copy(), rows[r].copy()
            loss[step, r] = number_from(f"the loss {name!r}", function, draws, *matrices, **more)
    return np.where(np.isfinite(loss), loss, np.inf)


def function_name(function: Any) -> str:
    return getattr(function, "__name__", "loss").replace("<lambda>", "loss")


def tuned(fits: Fits, way: Any, grid: np.ndarray | None) -> CalledSolutions:
    """The fits at each sample's best penalty. A sample in which none can be scored is lost.

    `way` is a key of `WAYS` or a user's loss. The penalties of a `grid` are decreasing.
    """
    draws, estimator, second = fits.draws, fits.estimator, None
    score: Callable[..., np.ndarray] = _errors
    if callable(way):
        score = partial(_by_user, way)
        if "holdout" in parameters(way):
            second = np.array([draws.second_rows(r) for r in range(draws.size)])
    elif way == "holdout":
        score, second = _on_second, np.array([_second_cov(fits, r) for r in range(draws.size)])
    if callable(way) or (way == "holdout" and not _is_by_node(fits)):
        # The loss is of the whole matrix, whichever nodes are judged.
        fits = Fits(replace(draws, only=None), estimator)

    def losses(going: np.ndarray, lams: np.ndarray) -> np.ndarray:
        # A fit that is not certified competes too. If it wins, its sample is lost, and counted.
        path = Fits(fits.draws.take(going), estimator, lams, tolerance=_ANY_FIT)
        passed_over[going] |= ~path.certified
        return np.where(path.solved, score(path, None if second is None else second[going]), np.inf)

    usable, passed_over = np.ones(draws.size, bool), np.zeros(draws.size, bool)
    if way == "holdout" and second is not None:
        usable = ~np.isnan(second).any(axis=(1, 2))
    enough = 0.0 if way == "hindsight" else -np.inf
    if grid is None:
        lams, least, ends = _on_grid(_whole_path(fits), losses, usable, enough)
        ends = np.minimum(ends, 0)  # it starts with no edge, so nothing lies above it
    else:
        lams, least, ends = _on_grid(grid, losses, usable, enough)
    if (least[usable] == np.inf).any():
        failed(f"{estimator.name} could not be tuned: no penalty had a finite loss")
    for _ in np.flatnonzero(passed_over & (least < np.inf)):
        warn(PassedOver(f"{estimator.name} failed at some penalties"))
    part = estimator.solve(draws, lams[:, None, None])
    fields: dict[str, Any] = {"matrices": [[None] * draws.size]} | vars(part)
    fields["violation"] = np.where(least[draws.sample] < np.inf, part.violation, np.inf)
    fields |= {"used": lams[None], "ends": ends[None]}
    return CalledSolutions(**fields)


def _whole_path(fits: Fits) -> np.ndarray:
    """Penalties from the empty graph to the end. No stop short of that is safe, since a loss can
    have several minima, and false edges can leave a path again."""
    # Edges with the least variance, or the largest weight, enter that much later than the first.
    least, largest = _units(fits)
    steps = depth(fits.draws) + round(math.log(largest / least, RATIO))
    return RATIO ** (start(fits) - np.arange(BLOCK * math.ceil(steps / BLOCK)))


def _on_grid(grid: np.ndarray, losses: _Losses, usable: np.ndarray, enough: float) -> _Choice:
    """Of penalties that tie, the largest is taken. No loss can be less than `enough`."""
    loss = np.full((len(grid), len(usable)), np.inf)
    for steps in spans(len(grid), BLOCK):
        if (going := usable & (loss.min(axis=0) > enough)).any():
            loss[steps, going] = losses(going, grid[steps])
    best = loss.argmin(axis=0)
    return grid[best], loss.min(axis=0), (best == 0).astype(int) - (best == len(grid) - 1)
