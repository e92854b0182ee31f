"""Penalties as functions of n and p, what the theorems say of them, and when the limit shows."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from nbsel._errors import InputError
from nbsel._inputs import positive, probability
from nbsel.estimate._penalty import level_penalty
from nbsel.models import GaussianModel
from nbsel.models._stability import BOUNDARY

LARGEST_N = 10**16  # beyond this, sampling noise nears the rounding error of a correlation
_UNDEFINED = (InputError, LookupError, ArithmeticError)  # from a penalty made only for some n


@dataclass(frozen=True)
class Penalty:
    """A rule for lam. With `by_deviation` it scales with each node's standard deviation."""

    function: Callable[[int, int], float]
    text: str
    by_deviation: bool = False

    def __call__(self, n: int, p: int) -> float:
        return positive(self.function(n, p), f"lam at n = {n}, p = {p}")

    def by_node(self, n: int, scale: np.ndarray) -> np.ndarray:
        """The penalty for each sample and node, given their standard deviations as fitted."""
        return self(n, scale.shape[-1]) * (scale if self.by_deviation else np.ones_like(scale))

    def epsilon(self, p: int) -> float | None:
        """The eps with which this is d n^(-(1-eps)/2), as Theorem 1 asks; None if there is none."""
        try:
            logs = [math.log(self(10**k, p)) for k in (10, 12, 14)]
        except _UNDEFINED:
            return None
        early, late = (1 + 2 * (logs[k + 1] - logs[k]) / math.log(100) for k in (0, 1))
        return late if abs(early - late) < 1e-3 and 1e-3 < late < 1 - 1e-3 else None


def power_penalty(d: float = 1.0, epsilon: float = 0.5) -> Penalty:
    """The penalty of Theorems 1 and 2."""
    d, power = positive(d, "d"), (probability(epsilon, "epsilon") - 1) / 2
    return Penalty(lambda n, p: d * n**power, f"{d:g} n^({power:g})".removeprefix("1 "))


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


def _weakest_partial(model: GaussianModel) -> float:
    a, b = model.adjacency.nonzero()
    root = np.sqrt(np.diag(model.precision))
    return float(np.abs(model.precision[a, b] / root[a] / root[b]).min(initial=1.0))


def margins(model: GaussianModel, n: int, lam: float) -> np.ndarray:
    """Three conditions under which a sample's Lasso acts as it would without noise.

    Noise is taken at its Bonferroni quantile for one error in a thousand graphs.
    """
    noise = -NormalDist().inv_cdf(0.001 / (2 * model.p**2)) / math.sqrt(n)
    room, vanishing = np.abs(1 - model._stability.largest), model._stability.vanishing.min()
    return np.array(
        [
            lam <= vanishing / 2,
            noise <= min(_weakest_partial(model) / 2, abs(vanishing - lam) / 2),
            noise <= lam / 2 * room[room > BOUNDARY].min(initial=1.0),
        ]
    )


def is_settled(model: GaussianModel, n: int, penalty: Penalty) -> bool:
    """Whether n already meets every margin that this penalty will meet at any n."""
    now = margins(model, n, penalty(n, model.p))
    try:
        later = margins(model, LARGEST_N, penalty(LARGEST_N, model.p))
    except _UNDEFINED:
        return bool(now.all())
    # A penalty of the theorems' form meets them all in the end, if beyond what can be simulated.
    return bool((now | ~later).all() if penalty.epsilon(model.p) is None else now.all())


def settling_size(model: GaussianModel, penalty: Penalty) -> int:
    """The first power of ten from 10^4 at which the limit should show."""
    return next((10**k for k in range(4, 17) if is_settled(model, 10**k, penalty)), LARGEST_N)


def limit_sizes(model: GaussianModel, penalty: Penalty) -> list[int]:
    """Up to five powers of ten, from 100 to where the limit should show."""
    last = math.log10(settling_size(model, penalty))
    return sorted({10 ** round(k) for k in np.linspace(2, last, 5)})


def rates_apply(models: Sequence[GaussianModel], sizes: Sequence[int], penalty: Penalty) -> bool:
    """Whether kappa < eps < xi and |S| stays away from 1, going by the first and the last model."""
    first, last, epsilon = models[0], models[-1], penalty.epsilon(models[-1].p)
    if epsilon is None or first is last:
        return epsilon is not None
    span = math.log(sizes[-1] / sizes[0])
    degrees = [max(1, np.diff(model.adjacency.indptr).max()) for model in (first, last)]
    kappa = math.log(degrees[1] / degrees[0]) / span
    xi = 1 + 2 * math.log(_weakest_partial(last) / _weakest_partial(first)) / span
    before, after = (abs(1 - model._stability.largest.max()) for model in (first, last))
    return kappa < epsilon < xi and after > before / 2
