"""An estimator for a check: a method of the table, or an entry made from a function."""

import inspect
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import nbsel
from nbsel import methods
from nbsel._errors import InputError, collecting, warn
from nbsel._inputs import as_square, choice
from nbsel.estimate._result import GraphFit
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.solver._part import Part
from nbsel.validation._draws import Draws, sampling_job
from nbsel.validation._engine import Failure, Outcome

SELECTIONS = ("cv", "ebic", "ric", "stars", "stability")
_TRIALS = 6


@dataclass(frozen=True, kw_only=True)
class Rival(Method):
    """A method of the table that keeps a penalty of its own in a comparison."""

    level: float | None = None
    lam: Any = None


@dataclass(frozen=True)
class _Function:
    """The solver of a user's entry. `takes` has the arguments that it asks for by name.

    With a `rule` the graph is wanted, and without one the neighbourhoods. A result of the wrong
    form is an error, unless the function is `proven`: then it costs only that replicate.
    """

    name: str
    function: Callable[..., Any]
    takes: frozenset[str]
    arguments: Mapping[str, Any] = field(default_factory=dict, hash=False)
    rule: str | None = None
    signed: bool = False
    proven: bool = False

    def __call__(self, draws: Draws, lams: np.ndarray) -> Part:
        steps = [self._apply(draws, float(lam)) for lam in lams[0]]
        violation = np.repeat([violation for _, violation in steps], len(draws.nodes), axis=1)
        coefs = [sparse.csr_array(coef[:, draws.nodes].reshape(-1, draws.p)) for coef, _ in steps]
        return Part(np.arange(len(draws)), coefs, violation, np.zeros(violation.shape, np.uint8))

    def _apply(self, draws: Draws, lam: float) -> tuple[np.ndarray, np.ndarray]:
        """Its p x p matrix on each sample, and a violation, which is infinite if it failed."""
        coef, violation = np.zeros((draws.size, draws.p, draws.p)), np.full(draws.size, np.inf)
        for r, rng in enumerate(draws.rng.spawn(draws.size)):
            offered = {"n": draws.n, "lam": lam, "rng": rng, "standardize": draws.standardize}
            offered["rule"] = self.rule or "and"
            given = {key: value for key, value in offered.items() if key in self.takes}
            try:
                if "cov" in self.takes:
                    result = self.function(cov=draws.cov[r].copy(), **given, **self.arguments)
                else:
                    assert draws.rows is not None
                    result = self.function(draws.rows[r].copy(), **given, **self.arguments)
            except (Exception, SystemExit) as error:
                self._fail(f"{self.name} raised {type(error).__name__}: {error}")
                continue
            try:
                values = self._matrix(result, draws.p)
            except InputError as error:
                if not self.proven:
                    raise
                self._fail(str(error), malformed=True)
                continue
            if np.isfinite(values).all():
                coef[r] = values
                violation[r] = result.kkt.max() if isinstance(result, GraphFit) else 0.0
            else:
                self._fail(f"{self.name} returned missing or infinite values")
        return coef, violation

    def _fail(self, text: str, malformed: bool = False) -> None:
        message = Failure(text[:500])
        message.estimator, message.malformed = self.name, malformed
        warn(message)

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
    def select(data: np.ndarray, rule: str, standardize: bool, rng: Any, **more: Any) -> GraphFit:
        how: Any = {"method": name, "rule": rule, "standardize": standardize, "rng": rng}
        return nbsel.select(data, **how, **more).fit

    return select


def is_function(method: Method) -> bool:
    return isinstance(method.solver, _Function)


def processor_time() -> float:
    """Seconds that this thread has computed, with those that R has computed for it."""
    bridge = sys.modules.get("nbsel.rbridge._functions")
    return time.thread_time() + getattr(bridge, "seconds_in_r", float)()


def _from_function(function: Any, name: str | None, arguments: Mapping[str, Any]) -> Method:
    if not callable(function):
        raise InputError(f"an estimator is a function or the name of a method; got {function!r}")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # some built-in functions have no signature
        parameters = []
    # Only what it cannot do without: a default, as in partial(fit, lam=0.2), is the user's choice.
    needed = {p.name for p in parameters if p.default is p.empty}
    takes = needed & {"cov", "n", "lam", "rule", "standardize"}
    takes = (takes | {p.name for p in parameters} & {"rng"}) - set(arguments)
    name = name or getattr(function, "__name__", "estimator")
    name = "estimator" if name == "<lambda>" else name
    return Method(
        name=name,
        title=name,
        solver=_Function(name, function, frozenset(takes), arguments),
        units=np.ones_like,
        needs_rows="cov" not in takes,
        has_penalty="lam" in takes,
    )


def as_estimator(
    estimator: Any,
    name: str | None = None,
    *,
    rule: str | None = None,
    signed: bool = False,
    arguments: Mapping[str, Any] | None = None,
) -> Method:
    """The entry for a name or a function. `rule` and `signed` say what a function must return."""
    options = dict(arguments or {})
    if isinstance(estimator, str):
        name = name or estimator
        if choice(estimator, "estimator", methods.names() + SELECTIONS) in SELECTIONS:
            estimator = _selection(estimator)
        else:
            own = {key: options.pop(key) for key in ("level", "lam") if key in options}
            estimator = methods.lookup(estimator).with_options(**options)
            estimator = Rival(**vars(estimator), **own) if own else estimator
    if not isinstance(estimator, Method):
        estimator = _from_function(estimator, name, options)
    name, solver = name or estimator.name, estimator.solver
    if isinstance(solver, _Function):
        solver = replace(solver, name=name, rule=rule, signed=signed)
    return replace(estimator, name=name, solver=solver)


def proven(method: Method) -> Method:
    """The entry for a function whose malformed results are to count as failed replicates."""
    if not isinstance(method.solver, _Function):
        return method
    return replace(method, solver=replace(method.solver, proven=True))


def tried(
    method: Method, points: Sequence[tuple[GaussianModel, int, float]], strict: bool = False
) -> Method:
    """`proven(method)`, unless its result is malformed at every model, n and lam that is tried.

    With `strict`, an exception counts against it too, and it should repeat its own result.
    """
    assert isinstance(method.solver, _Function)
    if method.solver.proven:
        return method
    method, first = proven(method), ""
    for trial in range(_TRIALS):
        point = points[trial * len(points) // _TRIALS]
        found, failures = _trial(method, *point, trial)
        if not (failures := [failure for failure in failures if strict or failure.malformed]):
            if strict and not np.allclose(found, _trial(method, *point, trial)[0], atol=1e-10):
                warn(
                    f"{method.name} gave two results for one sample, so its figures will not replay"
                    " exactly; give it a parameter rng, and draw every random number from that"
                )
            return method
        first = first or str(failures[0])
    raise InputError(first)


def _trial(
    method: Method, model: GaussianModel, n: int, lam: float, seed: int
) -> tuple[np.ndarray, list[Failure]]:
    def score(draws: Draws) -> Outcome:
        fits = draws.fit(method, lam)
        return {"coef": fits.dense()}, fits.certified

    job = sampling_job(model, n, 1, score, rows=method.needs_rows)
    with collecting() as messages:
        found = job.measure(np.random.default_rng(seed), 1)[0]["coef"]
    return found, [message for message in messages if isinstance(message, Failure)]
