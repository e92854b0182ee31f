"""How far a column is from the Gaussian variable behind it, as a share of its variance.

Ties, ranks and a scale of another shape all lose a part of that variable.
"""

from typing import Any

import numpy as np
from scipy import special

from nbsel.estimate.correlation import MOST_LEVELS
from nbsel.estimate.correlation._recipe import Recipe, unit

_MOST_TIED = 200  # values of a column, over which rounding to them loses under 1e-4 of its variance
# A Gaussian column passes either of these in under 1 of 10,000 samples, of 10 to 1,000 rows.
_BEYOND_CHANCE = 5  # times `rank_error`
_SHORT_TAILS = -4.5  # the normal deviate of Anscombe and Glynn's test of the kurtosis


def scoring_errors(
    recipe: Recipe, values: np.ndarray, groups: np.ndarray | None = None
) -> np.ndarray:
    """What each column loses to ties and ranks, as it enters the correlations of `recipe`."""
    if recipe.correlation.startswith("npn"):
        # Ties and truncation lose what finer normal scores would have, and those are ranks still.
        seen = 1 - np.isnan(values).mean(axis=0)
        ranking = rank_error(group_size(values, groups) * seen)
        return _unlike_finest(recipe.scores(values, groups), values, groups) + ranking
    if recipe.correlation in ("spearman", "kendall"):
        return lost_to_ties(values)
    errors = np.zeros(values.shape[1])
    if (tied := _has_at_most(values, min(_MOST_TIED, len(values) - 1))).any():
        # The codes of a rating may be unevenly spaced. A rounded measurement only has ties.
        own = values[:, tied]
        errors[tied] = np.where(is_rating(own), unlike_gaussian(own), lost_to_ties(own))
    return errors * enters_as_it_is(recipe, values)


def enters_as_it_is(recipe: Recipe, values: np.ndarray) -> np.ndarray:
    """For each column, whether it is taken for its Gaussian variable, without ranks or cuts."""
    if recipe.correlation == "polychoric":
        return level_counts(values) > MOST_LEVELS
    return np.full(values.shape[1], recipe.correlation == "pearson")


def shape_errors(values: np.ndarray) -> np.ndarray:
    """What each column loses by its shape, as a percentile does, or 0 if chance explains that."""
    counts = np.maximum((~np.isnan(values)).sum(axis=0), 3)
    unlike, chance = unlike_gaussian(values), rank_error(counts)
    is_bent = unlike > _BEYOND_CHANCE * chance
    # That test is weak against short tails: it finds a sixth of the percentiles among 200 rows.
    for a in np.flatnonzero(~is_bent & (unlike > 1.5 * chance)):
        is_bent[a] = _has_short_tails(values[~np.isnan(values[:, a]), a])
    return np.where(is_bent, unlike - chance, 0)


def _has_short_tails(column: np.ndarray) -> bool:
    n, cells = len(column), unit(np.array([column], float))[0]
    if n * (cells**4).sum() > 3 - 1.8 * np.sqrt(24 / n):  # which mostly spares the slow import
        return False
    from scipy.stats import kurtosistest

    return bool(kurtosistest(cells).statistic < _SHORT_TAILS)


def group_size(values: np.ndarray, groups: np.ndarray | None) -> float:
    """The mean number of rows that are ranked together."""
    return len(values) / (1 if groups is None else groups.max() + 1)


def rank_error(m: Any) -> Any:
    """About the variance by which the normal scores of m Gaussian values miss those values."""
    return (np.log(np.log(m)) + 0.25) / m


def _unlike_finest(scores: np.ndarray, values: np.ndarray, groups: Any = None) -> np.ndarray:
    """The share of each column of `scores` that is not in the untied normal scores of `values`."""
    from nbsel.estimate.correlation._ranks import normal_scores

    finest = normal_scores(values.astype(float), False, groups, "first")
    return 1 - (unit(scores.T.astype(float)) * unit(finest.T)).sum(axis=1) ** 2


def unlike_gaussian(values: np.ndarray) -> np.ndarray:
    """The share of each column that is not in its untied normal scores (Shapiro and Francia)."""
    ordered = np.sort(np.ascontiguousarray(values.T, float))  # with the gaps last
    gaps = np.isnan(ordered)
    counts = (~gaps).sum(axis=1, keepdims=True) if gaps.any() else np.array([[len(values)]])
    scores = np.where(gaps, np.nan, special.ndtri(np.arange(1, len(values) + 1) / (counts + 1)))
    return 1 - (unit(ordered) * unit(scores)).sum(axis=1) ** 2


def lost_to_ties(values: np.ndarray) -> np.ndarray:
    """The share of each column's Gaussian variable that its ties hide, on whatever scale."""
    return np.maximum(_unlike_finest(Recipe("npn").scores(values), values), 0).round(12)


def level_counts(values: np.ndarray) -> np.ndarray:
    """The number of different values in each column."""
    return 1 + (np.diff(np.sort(values.astype(float), axis=0), axis=0) > 0).sum(axis=0)


def _has_at_most(values: np.ndarray, levels: int) -> np.ndarray:
    found = level_counts(values[: 3 * levels]) <= levels  # which clears measurements at little cost
    found[found] = level_counts(values[:, found]) <= levels
    return found


def is_rating(values: np.ndarray) -> np.ndarray:
    """For each column, whether it has a few values that each occur several times."""
    return _has_at_most(values, min(MOST_LEVELS, len(values) // 3))
