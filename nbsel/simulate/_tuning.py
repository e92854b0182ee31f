"""The penalties along which an estimator's path is followed, whatever its own scale."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from nbsel._errors import InputError
from nbsel.simulate._draws import Draws
from nbsel.simulate._fits import Fits
from nbsel.simulate._functions import failed
from nbsel.simulate._losses import deviance, own_moments, precisions
from nbsel.solver._solutions import SparseSolutions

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
    "holdout": "tuned on a second sample of the same size",
    "hindsight": "tuned with hindsight from the true graph",
}
_PATIENCE = 2 * BLOCK  # steps past the best penalty, after which no better one is expected
_REPAIRED = {"repair": True}


def _errors(path: Fits, second: None) -> np.ndarray:
    """The wrong edges, or with only some nodes the wrong neighbours."""
    steps = [path.errors(path.draws.model.internal.signs, step) for step in range(len(path.solved))]
    if path.draws.only is not None:
        return np.array([(e.false + e.missed).sum(axis=1) for e in steps], float)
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


def tuned(fits: Fits, way: str) -> SparseSolutions:
    """The fits at each sample's best penalty. A sample in which none can be scored is lost."""
    draws, estimator, second = fits.draws, fits.estimator, None
    if way == "holdout":
        second = np.array([_second_cov(fits, r) for r in range(draws.size)])
        if not _is_by_node(fits):  # the deviance is of the whole matrix, whichever nodes are judged
            fits = Fits(replace(draws, only=None), estimator)
    lams, scored = _best_penalties(fits, second)
    part = estimator.solve(draws, lams[:, None, None])
    return replace(part, violation=np.where(scored[draws.sample], part.violation, np.inf))


def _best_penalties(fits: Fits, second: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Down a path that goes on until it is well past the best; and whether any had a loss."""
    draws, power = fits.draws, start(fits)
    least, best = np.full(draws.size, np.inf), np.full(draws.size, power)
    going, floor = np.ones(draws.size, bool), power - depth(draws)
    if second is not None:
        going = ~np.isnan(second).any(axis=(1, 2))
    while going.any():
        powers = power - np.arange(BLOCK)
        path = Fits(draws.take(going), fits.estimator, RATIO**powers)
        loss = _errors(path, None) if second is None else _on_second(path, second[going])
        loss = np.where(path.solved, loss, np.inf)
        best[going] = np.where(
            loss.min(axis=0) < least[going], powers[loss.argmin(axis=0)], best[going]
        )
        least[going], power = np.minimum(least[going], loss.min(axis=0)), power - BLOCK
        # A long stretch with no change, as before a weak edge enters, is no sign of having passed.
        worse = np.zeros(draws.size, bool)
        worse[going] = loss[-1] > least[going]
        going &= ~(worse & (best - power > _PATIENCE)) & (power > floor)
        going &= (least > 0) | (second is not None)
    return RATIO**best, least < np.inf
