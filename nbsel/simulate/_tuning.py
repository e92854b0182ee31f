"""Following an estimator's path, whatever its own scale, and choosing a penalty along it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nbsel._errors import InputError, collecting
from nbsel.simulate._draws import Draws
from nbsel.simulate._fits import Fits
from nbsel.simulate._functions import CalledSolutions, failed, parameters
from nbsel.simulate._losses import deviance, number_from, own_moments, precisions
from nbsel.solver._design import spans

RATIO, BLOCK = 2**0.25, 8  # between the penalties, and how many are fitted together
_FARTHEST = round(math.log(1e12, RATIO))  # from lam = 2, either way, for the start of a path
LOWEST = -_FARTHEST - round(math.log(1e7, RATIO))


def depth(draws: Draws) -> int:
    """The most steps under the penalty of the first edge.

    With no more rows than variables, a path never takes in all pairs, and its end fits exactly.
    """
    return round(math.log(1e7 if draws.n > draws.p else 1e3, RATIO))


def start(fits: Fits) -> int:
    """A power of `RATIO` at which no sample has an edge yet, though one soon does."""

    def has_edges(power: int) -> bool:
        return bool(Fits(fits.draws, fits.estimator, RATIO**power).part.coefs[0].count_nonzero())

    first = 4
    power, step = first, BLOCK if has_edges(first) else -BLOCK
    while abs(power - first) < _FARTHEST and has_edges(power + step) == (step > 0):
        power += step
    return power + max(step, 0)


WAYS = {
    "holdout": "on a second sample of the same size",
    "hindsight": "with hindsight from the true graph",
}
_PATIENCE = 2 * BLOCK  # steps past the best penalty, after which no better one is expected
_REPAIRED = {"repair": True}
_Losses = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the samples marked, at each penalty
# By sample: the penalty, its loss, and 1 or -1 if it is the largest or the smallest that was tried.
_Choice = tuple[np.ndarray, np.ndarray, np.ndarray]


def _false_and_missed(path: Fits) -> np.ndarray:
    """The two kinds of wrong edges, or with only some nodes of wrong neighbours, by step."""
    steps = [path.errors(path.draws.model.internal.signs, step) for step in range(len(path.solved))]
    if path.draws.only is not None:
        counts = [(e.false.sum(axis=1), e.missed.sum(axis=1)) for e in steps]
    else:
        counts = [(e.false_edges[path.rule], e.missed_edges[path.rule]) for e in steps]
    return np.array(counts, float).swapaxes(0, 1)


def _errors(path: Fits, second: None) -> np.ndarray:
    return _false_and_missed(path).sum(axis=0)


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
        path = Fits(fits.draws.take(going), estimator, lams)
        return np.where(path.solved, score(path, None if second is None else second[going]), np.inf)

    usable = np.ones(draws.size, bool)
    if way == "holdout" and second is not None:
        usable = ~np.isnan(second).any(axis=(1, 2))
    if grid is None:
        lams, least, ends = _along_path(fits, losses, usable, way == "hindsight")
    else:
        lams, least, ends = _on_grid(grid, losses, usable)
    if (least[usable] == np.inf).any():
        failed(f"{estimator.name} could not be tuned: no penalty had a finite loss")
    part = estimator.solve(draws, lams[:, None, None])
    fields: dict[str, Any] = {"matrices": [[None] * draws.size]} | vars(part)
    fields["violation"] = np.where(least[draws.sample] < np.inf, part.violation, np.inf)
    fields |= {"used": lams[None], "ends": ends[None]}
    return CalledSolutions(**fields)


def _on_grid(grid: np.ndarray, losses: _Losses, usable: np.ndarray) -> _Choice:
    """Of penalties that tie, the largest is taken."""
    loss = np.full((len(grid), len(usable)), np.inf)
    for steps in spans(len(grid), BLOCK) if usable.any() else ():
        loss[steps, usable] = losses(usable, grid[steps])
    best = loss.argmin(axis=0)
    return grid[best], loss.min(axis=0), (best == 0).astype(int) - (best == len(grid) - 1)


def _along_path(fits: Fits, losses: _Losses, going: np.ndarray, by_errors: bool) -> _Choice:
    """Down a path that starts with no edge, and goes on until it is well past the best."""
    size, power, going = fits.draws.size, start(fits), going.copy()
    least, best, floor = np.full(size, np.inf), np.full(size, power), power - depth(fits.draws)
    while going.any():
        powers = power - np.arange(BLOCK)
        loss = losses(going, RATIO**powers)
        best[going] = np.where(
            loss.min(axis=0) < least[going], powers[loss.argmin(axis=0)], best[going]
        )
        least[going], power = np.minimum(least[going], loss.min(axis=0)), power - BLOCK
        # A long stretch with no change, as before a weak edge enters, is no sign of having passed.
        worse = np.zeros(size, bool)
        worse[going] = loss[-1] > least[going]
        is_past = worse & (best - power > _PATIENCE)
        if by_errors and is_past.any():
            # Much weaker edges may still enter, so the false ones alone must outweigh the best.
            # False edges can also leave a path again, and a better penalty beyond that is missed.
            last = Fits(fits.draws.take(is_past), fits.estimator, RATIO ** powers[-1:])
            is_past[is_past] = (_false_and_missed(last)[0, 0] >= least[is_past]) | ~last.solved[0]
        going &= ~is_past & (power > floor) & ((least > 0) | (not by_errors))
    return RATIO**best, least, -((power <= floor) & (best == power + 1)).astype(int)
