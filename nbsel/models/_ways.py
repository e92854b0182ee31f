"""The ways in which rows can be observed: as ratings, skewed, with gaps, and so on."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from nbsel import _hints as hints
from nbsel._errors import InputError
from nbsel._inputs import (
    choice,
    degrees_of_freedom,
    positive,
    whole,
)

_TRANSFORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exp": np.exp,
    "cube": lambda values: values**3,
    "uniform": special.ndtr,
}


class Way(NamedTuple):
    """One thing that can happen to the rows, which start at unit variance.

    checked : from the user's value to the one that is kept.
    apply : from rows, that value, all the ways that were given, and a generator, to new rows.
    text : that value in words, to follow "rows with".
    keeps_scale : whether the rows can still be put on the model's own scale.
    """

    checked: Callable[[Any], Any]
    apply: Callable[[np.ndarray, Any, Mapping[str, Any], np.random.Generator], np.ndarray]
    text: Callable[[Any], str]
    keeps_scale: bool = True


def _between(name: str, low: float, closed: bool) -> Callable[[Any], float]:
    def checked(value: Any) -> float:
        number = isinstance(value, Real) and not isinstance(value, bool)
        if not number or not (low < value < 1 or (closed and value == low)):
            start = f"from {low:g} to under" if closed else f"strictly between {low:g} and"
            raise InputError(f"{name} must be a number {start} 1; got {value!r}")
        return float(value)

    return checked


def _serial(rows: np.ndarray, phi: float, given: Any, rng: Any) -> np.ndarray:
    from scipy.signal import lfilter

    rows[1:] *= np.sqrt(1 - phi**2)
    return lfilter([1.0], [1.0, -phi], rows, axis=0)


def _tails(rows: np.ndarray, df: float, given: Any, rng: np.random.Generator) -> np.ndarray:
    """One factor for each row keeps the partial correlations."""
    return rows * np.sqrt(df / rng.chisquare(df, len(rows)))[:, None]


def _shares(levels: Any) -> tuple[float, ...]:
    if np.asarray(levels, object).ndim == 0:
        if (count := whole(levels, "levels", 2)) > 1000:
            raise InputError(f"levels must be at most 1,000; got {count:,}")
        return (1 / count,) * count
    shares = tuple(positive(share, "each share in levels") for share in levels)
    if len(shares) < 2 or abs(sum(shares) - 1) > 1e-6:
        raise InputError(
            f"levels must be a count, or two or more shares that add up to 1; these {len(shares)}"
            f" add up to {sum(shares):g}"
        )
    return shares


def _rated(rows: np.ndarray, shares: Any, given: Mapping[str, Any], rng: Any) -> np.ndarray:
    below = np.cumsum(shares)[:-1]
    cuts = special.stdtrit(given["tails"], below) if "tails" in given else special.ndtri(below)
    return 1.0 + np.searchsorted(cuts, rows)


def _levels_text(shares: tuple[float, ...]) -> str:
    if len(set(shares)) == 1:
        return f"{len(shares)} equally likely levels"
    return f"{len(shares)} levels ({', '.join(f'{100 * share:.3g}%' for share in shares)})"


def _increasing(transform: Any) -> Any:
    if not callable(transform):
        return choice(transform, "transform", list(_TRANSFORMS))
    grid = np.linspace(-4, 4, 160).reshape(-1, 1)
    rule = "transform must be an increasing function that works on a whole matrix"
    try:
        values = np.asarray(transform(grid.copy()), float)
    except Exception as error:
        example = hints.aside(", as numpy.exp does and math.exp does not")
        raise InputError(
            f"{rule}{example}; on one, it raised {type(error).__name__}: {error}"
        ) from error
    if values.shape != grid.shape or not (np.diff(values[:, 0]) > 0).all():
        raise InputError(rule)
    return transform


# In the order in which they act.
WAYS = {
    "serial": Way(_between("serial", -1, False), _serial, "serial correlation {:g}".format),
    "tails": Way(lambda df: degrees_of_freedom(df, "tails"), _tails, "t tails on {:g} d.f.".format),
    "levels": Way(_shares, _rated, _levels_text, False),
    "transform": Way(
        _increasing,
        lambda rows, how, given, rng: np.asarray(_TRANSFORMS.get(how, how)(rows), float),
        lambda how: f"the transform {how}" if isinstance(how, str) else "a given transform",
        False,
    ),
    "missing": Way(
        _between("missing", 0, True),
        lambda rows, share, given, rng: np.where(rng.random(rows.shape) < share, np.nan, rows),
        lambda share: f"{100 * share:g}% of values missing",
    ),
}
