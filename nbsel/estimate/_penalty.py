"""The paper's penalty: its default, its checks, and its relation to other software's."""

import math
from statistics import NormalDist
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nbsel._errors import InputError
from nbsel._inputs import as_square, positive, probability, whole

_Penalty = TypeVar("_Penalty", float, np.ndarray)

DEFAULT_LEVEL = 0.05


def level_penalty(level: float, n: int, p: int) -> float:
    """Penalty that joins distinct components with probability at most `level`, eq. (9).

    This is its value for a variable of variance 1. It scales with the standard deviation.
    """
    level, n, p = probability(level, "level"), whole(n, "n", 1), whole(p, "p", 1)
    if level / (2 * p**2) == 0:
        raise InputError(f"level={level!r} is too small to compute with; give lam instead")
    return -2 * NormalDist().inv_cdf(level / (2 * p**2)) / math.sqrt(n)


def peer_penalty(lam: _Penalty) -> _Penalty:
    """The lambda of glmnet, huge and glasso, and scikit-learn's alpha, that match `lam`."""
    return lam / 2


def penalty_values(lams: Any, name: str) -> np.ndarray:
    """A non-empty vector of positive numbers."""
    values = np.asarray(lams, object)
    if values.ndim != 1 or not values.size:
        raise InputError(f"{name} must be a non-empty list of positive numbers; got {lams!r}")
    return np.array([positive(value, f"each of {name}") for value in values])


def node_penalties(lam: Any, names: tuple[str, ...]) -> np.ndarray:
    """One penalty per node, from a number, a sequence, or a Series indexed by the names."""
    if np.ndim(lam) == 0:
        return np.full(len(names), positive(lam[()] if isinstance(lam, np.ndarray) else lam, "lam"))
    if isinstance(lam, pd.Series) and not lam.index.equals(pd.RangeIndex(len(lam))):
        lam = lam.iloc[_order(tuple(map(str, lam.index)), names, "lam")]
    values = penalty_values(lam, "lam")
    if len(values) != len(names):
        raise InputError(
            f"lam has {len(values)} values for {len(names)} variables; give one, or one for each"
            " node (fit_path takes a sequence of penalties)"
        )
    return values


def pair_weights(weights: Any, names: tuple[str, ...]) -> np.ndarray | None:
    """Checked p x p penalty weights in the order of `names`. The diagonal plays no part."""
    if weights is None:
        return None
    values, labels = as_square(weights, "weights")
    if len(values) != len(names):
        raise InputError(f"weights is {len(values)} x {len(values)} for {len(names)} variables")
    if isinstance(weights, pd.DataFrame) and not weights.columns.equals(pd.RangeIndex(len(names))):
        order = _order(labels, names, "weights")
        values = np.ascontiguousarray(values[np.ix_(order, order)])
    np.fill_diagonal(values, np.inf)
    if not (values >= 0).all():
        a, b = np.argwhere(~(values >= 0))[0]
        raise InputError(
            f"weights has {values[a, b]} in row {names[a]!r}, column {names[b]!r}; a weight is"
            " positive, 0 (unpenalised) or infinite (excluded)"
        )
    return values


def _order(labels: tuple[str, ...], names: tuple[str, ...], what: str) -> list[int]:
    if sorted(labels) != sorted(names):
        raise InputError(f"the labels of {what} are not the names of the variables")
    place = {label: i for i, label in enumerate(labels)}
    return [place[name] for name in names]
