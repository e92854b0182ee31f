"""Another estimator in the Lasso's place: the user's callable, or one of ours by name."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import nbsel
from nbsel._errors import InputError, warn
from nbsel._inputs import as_square, choice
from nbsel.estimate._result import GraphFit
from nbsel.solver import TOLERANCE
from nbsel.validation._draws import Draws

_VARIANTS = ("adaptive", "thresholded")
_SELECTIONS = ("cv", "ebic", "ric", "stars", "stability")


@dataclass(frozen=True)
class Estimator:
    """A callable, and which of the arguments that we can supply it asks for by name."""

    name: str
    function: Callable[..., Any]
    takes: frozenset[str]

    @property
    def needs_rows(self) -> bool:
        return "cov" not in self.takes

    def apply(
        self, draws: Draws, names: tuple[str, ...], lam: float, rule: str | None, signed: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Its p x p matrix on each sample, and where it succeeded. An exception is a failure.

        With a `rule`, the graph is wanted; without, the neighbourhoods.
        """
        coef, ok = np.zeros(draws.cov.shape), np.ones(len(draws.cov), bool)
        for r, rng in enumerate(draws.rng.spawn(len(coef))):
            offered = {"cov": draws.cov[r].copy(), "n": draws.n, "lam": lam, "rng": rng}
            offered["rule"] = rule or "and"
            given = {key: value for key, value in offered.items() if key in self.takes}
            data = [draws.rows[r].copy()] if self.needs_rows and draws.rows is not None else []
            try:
                result = self.function(*data, **given)
            except Exception as error:
                warn(f"{self.name} raised {type(error).__name__}: {error}")
                ok[r] = False
                continue
            if isinstance(result, GraphFit):
                ok[r] = result.kkt.max() <= TOLERANCE
            coef[r] = self._matrix(result, names, rule is not None, signed)
        ok &= np.isfinite(coef).all(axis=(1, 2))
        coef[~ok] = 0.0
        return coef, ok

    def _matrix(self, result: Any, names: tuple[str, ...], graph: bool, signed: bool) -> np.ndarray:
        if isinstance(result, GraphFit):
            coef = result.coef.toarray()
            result = result.adjacency.toarray() * (abs(coef) + abs(coef.T)) if graph else coef
        elif isinstance(result, pd.DataFrame):
            result = result.to_numpy()
        unsigned = getattr(result, "dtype", None) == np.dtype(bool)
        values = as_square(result, f"the result of {self.name} (a GraphFit or a matrix)")[0]
        if len(values) != len(names):
            raise InputError(f"{self.name} returned {len(values)} rows for {len(names)} variables")
        if signed and (unsigned or (np.diag(values) > 0).any()):
            raise InputError(
                f"this check needs signs, so {self.name} must return regression coefficients or"
                " partial correlations with a zero diagonal; for a precision matrix K, return -K"
            )
        np.fill_diagonal(values, 0.0)
        return values


def _named(name: str) -> Callable[..., GraphFit]:
    def variant(cov: np.ndarray, n: int, lam: float, rule: str) -> GraphFit:
        return nbsel.fit(cov=cov, n=n, lam=lam, rule=rule, method=name)

    def selection(data: np.ndarray, rule: str, rng: np.random.Generator) -> GraphFit:
        return nbsel.select(data, method=name, rule=rule, rng=rng).fit

    return variant if name in _VARIANTS else selection


def as_estimator(estimator: Any, name: str | None = None) -> Estimator:
    """Wrap a callable, or look up a name."""
    if isinstance(estimator, str):
        name = name or estimator
        estimator = _named(choice(estimator, "estimator", _VARIANTS + _SELECTIONS))
    if not callable(estimator):
        raise InputError(f"an estimator is a function or the name of a method; got {estimator!r}")
    try:
        parameters = list(inspect.signature(estimator).parameters.values())
    except ValueError:  # some built-in functions have no signature
        parameters = []
    # Only what it cannot do without: a default, as in partial(fit, lam=0.2), is the user's choice.
    needed = {p.name for p in parameters if p.default is p.empty}
    takes = needed & {"cov", "n", "lam", "rule"} | {p.name for p in parameters} & {"rng"}
    name = name or getattr(estimator, "__name__", "estimator")
    return Estimator("estimator" if name == "<lambda>" else name, estimator, frozenset(takes))
