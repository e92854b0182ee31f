"""An estimator for a check: a method of the table, or an entry made from a function."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import nbsel
from nbsel import methods
from nbsel._errors import InputError, warn
from nbsel._inputs import as_square, choice
from nbsel.estimate._result import GraphFit
from nbsel.methods._method import Method
from nbsel.solver._part import Part
from nbsel.validation._draws import Draws

_SELECTIONS = ("cv", "ebic", "ric", "stars", "stability")


@dataclass(frozen=True)
class _Function:
    """The solver of a user's entry. `takes` has the arguments that it asks for by name.

    With a `rule` the graph is wanted, and without one the neighbourhoods.
    """

    name: str
    function: Callable[..., Any]
    takes: frozenset[str]
    rule: str | None
    signed: bool

    def __call__(self, draws: Draws, lams: np.ndarray) -> Part:
        steps = [self._apply(draws, float(lam)) for lam in lams[0]]
        violation = np.repeat([violation for _, violation in steps], len(draws.nodes), axis=1)
        coefs = [sparse.csr_array(coef[:, draws.nodes].reshape(-1, draws.p)) for coef, _ in steps]
        return Part(np.arange(len(draws)), coefs, violation, np.zeros(violation.shape, np.uint8))

    def _apply(self, draws: Draws, lam: float) -> tuple[np.ndarray, np.ndarray]:
        """Its p x p matrix on each sample, and a violation, which is infinite if it failed."""
        coef, violation = np.zeros((draws.size, draws.p, draws.p)), np.zeros(draws.size)
        for r, rng in enumerate(draws.rng.spawn(draws.size)):
            offered = {"n": draws.n, "lam": lam, "rng": rng, "standardize": draws.standardize}
            offered["rule"] = self.rule or "and"
            given = {key: value for key, value in offered.items() if key in self.takes}
            try:
                if "cov" in self.takes:
                    result = self.function(cov=draws.cov[r].copy(), **given)
                else:
                    assert draws.rows is not None
                    result = self.function(draws.rows[r].copy(), **given)
            except Exception as error:
                warn(f"{self.name} raised {type(error).__name__}: {error}")
                violation[r] = np.inf
                continue
            if isinstance(result, GraphFit):
                violation[r] = result.kkt.max()
            coef[r] = self._matrix(result, draws.p)
        broken = ~np.isfinite(coef).all(axis=(1, 2))
        coef[broken], violation[broken] = 0.0, np.inf
        return coef, violation

    def _matrix(self, result: Any, p: int) -> np.ndarray:
        if isinstance(result, GraphFit):
            coef = result.coef.toarray()
            result = result.adjacency.toarray() * (abs(coef) + abs(coef.T)) if self.rule else coef
        elif isinstance(result, pd.DataFrame):
            result = result.to_numpy()
        unsigned = getattr(result, "dtype", None) == np.dtype(bool)
        values = as_square(result, f"the result of {self.name} (a GraphFit or a matrix)")[0]
        if len(values) != p:
            raise InputError(f"{self.name} returned {len(values)} rows for {p} variables")
        if self.signed and (unsigned or (np.diag(values) > 0).any()):
            raise InputError(
                f"this check needs signs, so {self.name} must return regression coefficients or"
                " partial correlations with a zero diagonal; for a precision matrix K, return -K"
            )
        np.fill_diagonal(values, 0.0)
        return values


def _selection(name: str) -> Callable[..., GraphFit]:
    def select(data: np.ndarray, rule: str, standardize: bool, rng: Any) -> GraphFit:
        return nbsel.select(data, method=name, rule=rule, standardize=standardize, rng=rng).fit

    return select


def as_estimator(
    estimator: Any, name: str | None = None, *, rule: str | None = None, signed: bool = False
) -> Method:
    """The entry for a name or a function. `rule` and `signed` say what a function must return."""
    if isinstance(estimator, str):
        name = name or estimator
        if choice(estimator, "estimator", methods.names() + _SELECTIONS) in _SELECTIONS:
            estimator = _selection(estimator)
        else:
            estimator = methods.lookup(estimator)
    if isinstance(estimator, Method):
        return replace(estimator, name=name or estimator.name)
    if not callable(estimator):
        raise InputError(f"an estimator is a function or the name of a method; got {estimator!r}")
    try:
        parameters = list(inspect.signature(estimator).parameters.values())
    except ValueError:  # some built-in functions have no signature
        parameters = []
    # Only what it cannot do without: a default, as in partial(fit, lam=0.2), is the user's choice.
    needed = {p.name for p in parameters if p.default is p.empty}
    takes = needed & {"cov", "n", "lam", "rule", "standardize"}
    takes |= {p.name for p in parameters} & {"rng"}
    name = name or getattr(estimator, "__name__", "estimator")
    name = "estimator" if name == "<lambda>" else name
    return Method(
        name=name,
        title=name,
        solver=_Function(name, estimator, frozenset(takes), rule, signed),
        units=np.ones_like,
        needs_rows="cov" not in takes,
        has_penalty="lam" in takes,
    )
