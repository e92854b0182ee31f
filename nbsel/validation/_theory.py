"""Penalties as functions of n and p, what the theorems say of them, and when the limit shows."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from nbsel._errors import InputError
from nbsel._inputs import positive, probability
from nbsel.estimate._penalty import DEFAULT_LEVEL, default_penalty, level_penalty
from nbsel.methods._method import Method
from nbsel.population import BOUNDARY, Population
from nbsel.validation._draws import Draws

LARGEST_N = 10**16  # beyond this, sampling noise nears the rounding error of a correlation
UNDEFINED = (InputError, LookupError, ArithmeticError)  # from a penalty made only for some n


@dataclass(frozen=True)
class Penalty:
    """A rule for lam. With `by_deviation` it is for unit variance, and follows the data's scale."""

    function: Callable[[int, int], float]
    text: str
    by_deviation: bool = False

    def __call__(self, n: int, p: int) -> float:
        return positive(self.function(n, p), f"lam at n = {n}, p = {p}")

    def by_node(self, draws: Draws, method: Method) -> np.ndarray:
        """The penalty that `fit` would use, by sample and node, with a last axis of one step."""
        units = method.units(draws.scale) if self.by_deviation else np.ones_like(draws.scale)
        return self(draws.n, draws.p) * units[:, draws.nodes, None]

    def epsilon(self, p: int) -> float | None:
        """The eps with which this is d n^(-(1-eps)/2), as Theorem 1 asks; None if there is none."""
        try:
            logs = [math.log(self(10**k, p)) for k in (10, 12, 14)]
        except UNDEFINED:
            return None
        early, late = (1 + 2 * (logs[k + 1] - logs[k]) / math.log(100) for k in (0, 1))
        return late if abs(early - late) < 1e-3 and 1e-3 < late < 1 - 1e-3 else None


def power_penalty(d: float = 1.0, epsilon: float = 0.5) -> Penalty:
    """The penalty of Theorems 1 and 2."""
    d, power = positive(d, "d"), (probability(epsilon, "epsilon") - 1) / 2
    return Penalty(lambda n, p: d * n**power, f"{d:g} n^({power:g})".removeprefix("1 "))


def growing_penalty() -> Penalty:
    """A penalty of Theorems 1 and 2 that also keeps noise out at the n that can be simulated.

    With p a power of n, eq. (9) falls like sqrt(log(n) / n), so in the end this is n^(-1/4).
    """
    return Penalty(
        lambda n, p: max(n**-0.25, level_penalty(DEFAULT_LEVEL, n, p)),
        f"the larger of n^(-0.25) and eq. (9) at level {DEFAULT_LEVEL:g}",
    )


def own_penalty(method: Method) -> Penalty:
    """The default of `fit` for this method."""
    if method.penalty is None:
        return by_level(DEFAULT_LEVEL)
    return Penalty(partial(default_penalty, method, None), f"the default of {method.title}", True)


def by_level(level: float, times: float = 1.0) -> Penalty:
    """Eq. (9), or a multiple of it."""
    level, times = probability(level, "level"), positive(times, "times")
    text = f"{times:g} times eq. (9) at level {level:g}".removeprefix("1 times ")
    return Penalty(lambda n, p: times * level_penalty(level, n, p), text, True)


def as_penalty(lam: Any, default: Penalty) -> Penalty:
    """The caller's `lam`: None, a number, or a function of n and p."""
    if lam is None or isinstance(lam, Penalty):
        return lam or default
    if callable(lam):
        try:
            inspect.signature(lam).bind(0, 0)
        except TypeError:
            raise InputError("a function for lam must take two arguments, n and p") from None
        return Penalty(lam, "a given function of n and p")
    value = positive(lam, "lam")
    return Penalty(lambda n, p: value, f"{value:g}")


def _weakest_partial(population: Population) -> float:
    rows, b = population.signs[population.at].nonzero()
    return float(np.abs(population.partial(population.at[rows], b)).min(initial=1.0))


def margins(population: Population, n: int, penalty: Penalty) -> np.ndarray:
    """Three conditions under which a sample's Lasso acts as it would without noise.

    Noise is taken at its Bonferroni quantile for one error in a thousand graphs.
    """
    stability, deviation = population.stability, np.sqrt(population.variance)
    own, pairs = deviation[population.at], len(population.at) * population.p
    noise = -NormalDist().inv_cdf(0.001 / (2 * pairs)) / math.sqrt(n)
    gradient = noise * own * deviation.max()
    lam = penalty(n, population.p) * (own if penalty.by_deviation else np.ones(len(own)))
    room, first = np.abs(1 - stability.largest), (stability.vanishing / lam).argmin()
    vanishing = stability.vanishing[first]
    return np.array(
        [
            lam[first] <= vanishing / 2,
            noise <= _weakest_partial(population) / 2
            and gradient[first] <= abs(vanishing - lam[first]) / 2,
            (gradient <= lam / 2 * np.where(room > BOUNDARY, np.minimum(room, 1), 1)).all(),
        ]
    )


def is_settled(population: Population, n: int, penalty: Penalty) -> bool:
    """Whether n already meets every margin that this penalty will meet at any n."""
    now = margins(population, n, penalty)
    try:
        later = margins(population, LARGEST_N, penalty)
    except UNDEFINED:
        return bool(now.all())
    # A penalty of the theorems' form meets them all in the end, if beyond what can be simulated.
    return bool((now | ~later).all() if penalty.epsilon(population.p) is None else now.all())


def settling_size(population: Population, penalty: Penalty) -> int:
    """The first power of ten from 10^4 at which the Lasso's limit should show."""
    return next((10**k for k in range(4, 17) if is_settled(population, 10**k, penalty)), LARGEST_N)


def limit_sizes(population: Population, penalty: Penalty) -> list[int]:
    """Up to five powers of ten, from 100 to where the Lasso's limit should show."""
    last = math.log10(settling_size(population, penalty))
    return sorted({10 ** round(k) for k in np.linspace(2, last, 5)})


def rates_apply(first: Population, last: Population, span: float, penalty: Penalty) -> bool:
    """Whether kappa < eps < xi and |S| stays away from 1, going by the first and the last model.

    `span` is the ratio of their sample sizes.
    """
    epsilon = penalty.epsilon(last.p)
    if epsilon is None or first is last:
        return epsilon is not None
    degrees = [max(1, np.diff(model.signs.indptr).max()) for model in (first, last)]
    kappa = math.log(degrees[1] / degrees[0], span)
    xi = 1 + 2 * math.log(_weakest_partial(last) / _weakest_partial(first), span)
    before, after = (abs(1 - model.stability.largest.max()) for model in (first, last))
    return kappa < epsilon < xi and after > before / 2
