"""Penalties as functions of n and p, and grids of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from nbsel._errors import InputError
from nbsel._inputs import check_takes, positive, probability
from nbsel.estimate._penalty import DEFAULT_LEVEL, default_penalty, level_penalty
from nbsel.methods._method import Method
from nbsel.models import GaussianModel

DEFAULT_PENALTY = "default"  # as the `lam` of `sample_size`
UNDEFINED = (InputError, LookupError, ArithmeticError)  # from a penalty made only for some n


@dataclass(frozen=True)
class Penalty:
    """A rule for lam. With `by_deviation` it is for unit variance, and follows the data's scale.

    If `fit` can choose it by itself, `as_options` are the arguments that make it do so.
    """

    function: Callable[[int, int], float]
    text: str
    by_deviation: bool = False
    as_options: dict[str, float] | None = field(default=None, hash=False)
    in_words: str = ""  # where "lam = {text}" would not be plain enough
    is_eq_9: bool = False  # which is on the Lasso's scale

    @property
    def words(self) -> str:
        """As it reads after "at" or "with"."""
        return self.in_words or f"lam = {self.text}"

    def __call__(self, n: int, p: int) -> float:
        return positive(self.function(n, p), f"lam at n = {n}, p = {p}")

    def for_method(self, method: Method) -> "Penalty":
        """Eq. (9) on a method's own scale, as `fit` takes it. Any other rule stays as it is."""
        if not self.is_eq_9 or method.scale.matches_lasso:
            return self
        like = f"the equivalent for {method.title} of"
        return replace(
            self,
            function=lambda n, p: method.scale.like_lasso(self(n, p)),
            text=f"{like} {self.text}",
            in_words=f"{like} {self.words}",
            is_eq_9=False,
        )

    def is_everywhere(self, p: int) -> bool:
        """Whether it seems to be defined at every n, and not only at those of a check."""
        try:
            return all(self(n, p) for n in (37, 10**9 + 7))
        except UNDEFINED:
            return False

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
        in_words=f"the larger of n^(-0.25) and the default penalty for level {DEFAULT_LEVEL:g}",
    )


def own_penalty(method: Method) -> Penalty:
    """The default of `fit` for this method."""
    if method.penalty is None:
        return by_level(DEFAULT_LEVEL)
    text, words = f"the default of {method.title}", f"the default penalty of {method.title}"
    return Penalty(partial(default_penalty, method, None), text, True, {}, words)


def by_level(level: float, times: float = 1.0) -> Penalty:
    """Eq. (9), or a multiple of it."""
    level, times = probability(level, "level"), positive(times, "times")
    multiple, options = ("", {"level": level}) if times == 1 else (f"{times:g} times ", None)
    text = f"{multiple}eq. (9) at level {level:g}"
    words = f"{multiple}the default penalty for level {level:g}"
    return Penalty(
        lambda n, p: times * level_penalty(level, n, p), text, True, options, words, is_eq_9=True
    )


def as_penalty(lam: Any, default: Any = None) -> Penalty:
    """The caller's `lam`: None, a number, or a function of n and p."""
    if lam is None or isinstance(lam, Penalty):
        return lam or default
    if callable(lam):
        check_takes(lam, "lam", "two arguments, n and p", 0, 0)
        return Penalty(lam, "a given function of n and p")
    value = positive(lam, "lam")
    return Penalty(lambda n, p: value, f"{value:g}")


def useful_penalties(model: GaussianModel, n: int, ratio: float) -> np.ndarray:
    """A decreasing grid, from where the strongest correlation is lost down into the noise.

    The noise in a node's gradients shrinks with its residual, so strong dependence needs small
    penalties. With no more rows than variables, those fit the rows exactly, and are left out.
    """
    top = min(2.0, 2 * np.abs(np.triu(model.correlation, 1)).max() + 10 / np.sqrt(n))
    residual = 1 / model.internal.population().precision.diagonal().max()
    floor = min((residual if n > model.p else np.sqrt(residual)) / np.sqrt(n), top / 10)
    return np.geomspace(top, floor, 1 + math.ceil(math.log(top / floor, ratio)))


def up_to(top: float, lams: np.ndarray, ratio: float) -> np.ndarray:
    """A decreasing grid, begun so many steps of `ratio` earlier that it reaches `top`."""
    more = math.ceil(math.log(max(top / lams[0], 1), ratio) - 1e-9)
    return np.append(lams[0] * ratio ** np.arange(more, 0, -1), lams)


def stretched(lams: np.ndarray, least: float, largest: float, ratio: float) -> np.ndarray:
    """A grid for unit variance, in its steps of `ratio` over all that those factors make of it."""
    if np.allclose([least, largest], 1):
        return lams
    more = math.ceil(math.log(largest / least) / math.log(ratio) - 1e-9)
    return np.geomspace(lams[0] * largest, lams[-1] * least, len(lams) + min(more, 300))
