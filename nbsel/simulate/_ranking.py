"""How well an estimator ranks the pairs: by when they enter its path, or by its own scores."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nbsel.simulate._fits import Fits
from nbsel.simulate._measures import Measure
from nbsel.simulate._tally import Scores
from nbsel.simulate._tuning import BLOCK, LOWEST, RATIO, depth, start

CURVES = ("true_positive_rate", "false_positive_rate", "precision")


class Ranking(NamedTuple):
    """Scores by sample and pair, and by sample whether they are known, and whether true edges
    tie with other pairs at the bottom: because the path was `cut`, or because there is none."""

    scores: np.ndarray
    ok: np.ndarray
    cut: np.ndarray
    pathless: np.ndarray


def true_pairs(fits: Fits) -> np.ndarray:
    """For each pair of `Fits.strengths`, whether it is an edge."""
    if (nodes := fits.draws.only) is not None:
        return fits.draws.model.internal.signs[nodes].toarray()[fits.draws.predictors] != 0
    return fits.draws.model.adjacency.toarray()[np.triu_indices(fits.draws.p, 1)]


def entry_scores(sizes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """From steps of a path (first axis): a higher place first, and then the larger coefficient."""
    return np.where(sizes > 0, places[:, None, None] + sizes / (1 + sizes), 0.0).max(axis=0)


def rank_pairs(fits: Fits) -> Ranking:
    """A path is followed until all true edges have entered, or all other pairs.

    The order of the rest changes no curve. A penalty at which the estimator fails ends its path.
    """
    draws, edge, never = fits.draws, true_pairs(fits), np.zeros(fits.draws.size, bool)
    if not fits.estimator.has_penalty:
        scores = fits.strengths()[0]
        return Ranking(scores, fits.certified, never, fits.certified & ~scores.all(axis=1))
    scores, going, ok = np.zeros((draws.size, len(edge))), ~never, never.copy()
    power = start(fits)
    while going.any():
        powers = power - np.arange(BLOCK)
        block = Fits(draws.take(going), fits.estimator, RATIO**powers)
        sizes = block.strengths() * block.solved[:, :, None]
        scores[going] = np.maximum(scores[going], entry_scores(sizes, powers - LOWEST + BLOCK))
        ok[going] |= block.solved.any(axis=0)
        power -= BLOCK
        first = np.floor(scores.max(axis=1)) + LOWEST - BLOCK
        going[going] = block.solved.any(axis=0) | (power > 0)  # large ones may be out of range
        going &= _is_open(scores, edge) & (power > first - depth(draws)) & (power > LOWEST)
    return Ranking(scores, ok, ok & _is_open(scores, edge), never)


def _is_open(scores: np.ndarray, edge: np.ndarray) -> Any:
    return ~scores[:, edge].all(axis=1) & ~scores[:, ~edge].all(axis=1)


def cutoffs(pairs: int, edges: int) -> np.ndarray:
    """How many of the top-ranked pairs are taken at each point of the curves."""
    dense = np.linspace(1, min(2 * max(edges, 1), pairs), 20)
    return np.unique(np.append(dense, np.geomspace(dense[-1], pairs, 12)).round().astype(int))


def ranking_quality(
    scores: np.ndarray, edge: np.ndarray, at: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """ROC and precision-recall curves and their areas, for each row. Tied pairs enter together."""
    pairs, edges = len(edge), int(edge.sum())
    taken, at = np.arange(pairs + 1), cutoffs(pairs, edges) if at is None else at
    hits, precision = np.zeros((len(scores), pairs + 1)), np.zeros(len(scores))
    for r, score in enumerate(scores):
        order = np.argsort(-score)
        ends = np.append(np.flatnonzero(np.diff(score[order])) + 1, pairs)
        found = np.cumsum(edge[order])[ends - 1]
        hits[r] = np.interp(taken, np.append(0, ends), np.append(0, found))
        precision[r] = np.diff(found, prepend=0) @ (found / ends) / edges
    true, false = hits / edges, (taken - hits) / (pairs - edges)
    return {
        "auc": (np.diff(false) * (true[:, 1:] + true[:, :-1]) / 2).sum(axis=1),
        "average_precision": precision,
        "true_positive_rate": true[:, at],
        "false_positive_rate": false[:, at],
        "precision": hits[:, at] / at,
    }


def ranking_measures(rank: Callable[[Fits], Ranking], at: dict[int, np.ndarray]) -> list[Measure]:
    """The areas, the curves at the cutoffs `at` each n, and the doubts of `Ranking`."""

    def qualities(fits: Fits) -> dict[str, Scores]:
        if not (edge := true_pairs(fits)).any() or edge.all():
            return {}
        scores, ok, cut, pathless = rank(fits)
        found = ranking_quality(scores, edge, at[fits.draws.n]) | {"cut": cut, "pathless": pathless}
        return {name: Scores(values, ok) for name, values in found.items()}

    def part(name: str) -> Callable[[Fits], Scores | None]:
        return lambda fits: fits.once(qualities).get(name)

    return [
        Measure("auc", part("auc"), "area under the ROC curve", paired=True),
        Measure("average_precision", part("average_precision"), "average precision", paired=True),
        *(Measure(f"curve {name}", part(name)) for name in CURVES),
        *(Measure(name, part(name)) for name in ("cut", "pathless")),
    ]
