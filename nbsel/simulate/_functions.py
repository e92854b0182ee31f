"""An estimator that is called once for each sample: a user's function, `fit` or `select`."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, warn
from nbsel._inputs import as_square
from nbsel._resources import stop_if_abandoned
from nbsel._watch import watched
from nbsel.estimate._result import GraphFit, require_whole
from nbsel.selection._result import Selection
from nbsel.simulate._draws import Draws
from nbsel.simulate._labels import in_order
from nbsel.simulate._tally import Failure
from nbsel.solver._solutions import SparseSolutions


def parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # some built-in functions have no signature
        return {}


def takes_names(function: Callable[..., Any]) -> bool:
    """Whether it is an R function, whose matrices carry the names of the variables."""
    function = function.func if isinstance(function, partial) else function
    return getattr(function, "takes_names", False) is True


def asked_for(function: Callable[..., Any], arguments: Mapping[str, Any]) -> frozenset[str]:
    """What to pass to it. A default, as in partial(fit, lam=0.2), is the user's own choice."""
    known = parameters(function)
    needed = {name for name, p in known.items() if p.default is p.empty}
    takes = needed & {"cov", "n", "lam", "rule", "standardize"} | set(known) & {"rng"}
    if takes_names(function):
        takes.add("_variables")
    return frozenset(takes - set(arguments))


def failed(text: str, malformed: bool = False) -> Any:
    """Say why a replicate is lost."""
    message = Failure(text[:500])
    message.malformed = malformed
    warn(message)


def doubt_triangle(name: str, values: np.ndarray) -> None:
    above, below = np.count_nonzero(np.triu(values)), np.count_nonzero(np.tril(values))
    if min(above, below) == 0 and max(above, below) > 1:
        warn(
            f"{name} returned one triangle of a matrix, so under the AND rule it finds no edge at"
            " all. Set both (a, b) and (b, a), or judge it under the OR rule"
        )


@dataclass
class CalledSolutions(SparseSolutions):
    """With what else is known of each result, by step and sample.

    matrices : its own precision matrix, if it is one.
    returned : the matrix as a function returned it, or None for a fit.
    used : its penalty, or 0 if that is not known, or differs by node.
    ends : after tuning, 1 or -1 if that penalty is the largest or the smallest that was tried.
    """

    matrices: Any = None
    returned: Any = None
    used: Any = None
    ends: Any = None


def one_penalty(lams: np.ndarray) -> Any:
    """That of all nodes, along the last axis, or 0 if they differ."""
    return np.where(np.ptp(lams, axis=-1) <= 1e-12 * lams[..., 0], lams[..., 0], 0.0)


def _dense(result: Any) -> np.ndarray:
    return np.asarray(result.toarray() if sparse.issparse(result) else result, float)


def _precision(result: Any, draws: Draws, r: int) -> np.ndarray | None:
    """On the scale of the data. A matrix with only ones on its diagonal holds correlations."""
    if isinstance(result, GraphFit):
        if (precision := result.precision) is None:
            return None
        deviation = draws.model.internal.deviation
        if result.correlation == "pearson":
            deviation = draws.deviation[r] if draws.is_plain else np.nanstd(draws.rows(r), axis=0)
        return precision.to_numpy() * np.outer(*[result.scale / deviation] * 2)
    values = _dense(result)
    diagonal = values.diagonal()
    is_symmetric = np.abs(values - values.T).max() <= 1e-3 * np.abs(values).max()
    is_precision = (diagonal > 0).all() and not np.allclose(diagonal, 1) and is_symmetric
    return (values + values.T) / 2 if is_precision else None


@dataclass(frozen=True)
class Caller:
    """Calls `function` with `arguments`, and with those of the simulation that it `takes`.

    With `as_graph`, a fit that it returns counts under that fit's own rule. With `signed` it must
    return signs. A result of the wrong form is an error, or if it is `forgiven` costs that sample.
    With `any_labels`, labels that cannot be matched are ignored, as up to release 0.3.
    """

    name: str
    function: Callable[..., Any]
    takes: frozenset[str]
    arguments: Mapping[str, Any]
    rule: str = "and"
    as_graph: bool = False
    signed: bool = False
    forgiven: bool = False
    any_labels: bool = False

    def solve(self, draws: Draws, lams: np.ndarray) -> SparseSolutions:
        """At a row of `lams` for each sample. Where it fails, the violation is infinite."""
        steps, nodes = lams.shape[1], draws.nodes
        coef = np.zeros((steps, draws.size, len(nodes), draws.p))
        violation = np.full((steps, draws.size), np.inf)
        streams = [draws.streams() for _ in coef]
        matrices, returned = np.full((2, steps, draws.size), None)
        fixed = lam if type(lam := self.arguments.get("lam")) in (int, float) else 0.0
        used = np.array(lams.T if "lam" in self.takes else np.full(violation.shape, fixed), float)
        for r in range(draws.size):
            rows = None if "cov" in self.takes else draws.rows(r)
            for step in range(steps):
                found = self._checked(draws, r, rows, float(lams[r, step]), streams[step][r])
                if found is not None:
                    coef[step, r], violation[step, r] = found[0][nodes], found[1]
                    matrices[step, r] = _precision(result := found[2], draws, r)
                    if not isinstance(result, GraphFit):
                        returned[step, r] = _dense(result)
                    elif not used[step, r]:
                        used[step, r] = one_penalty(result.lam)
        coefs = [sparse.csr_array(step.reshape(-1, draws.p)) for step in coef]
        violation = np.repeat(violation, len(nodes), axis=1)
        flags = np.zeros(violation.shape, np.uint8)
        more = {"matrices": matrices, "returned": returned, "used": used}
        return CalledSolutions(np.arange(len(draws)), coefs, violation, flags, **more)

    def call(self, draws: Draws, r: int, rows: np.ndarray | None, lam: float, rng: Any) -> Any:
        """What it returns on sample r."""
        offered = {"n": draws.n, "lam": lam, "rng": rng, "standardize": draws.standardize}
        offered |= {"rule": self.rule, "_variables": draws.model.names, "_nodes": draws.only}
        given = {key: value for key, value in offered.items() if key in self.takes}
        with watched(self.name, f"n = {draws.n:,}, p = {draws.p:,}"):
            if rows is None:
                result = self.function(cov=draws.cov[r].copy(), **given, **self.arguments)
            else:
                result = self.function(rows.copy(), **given, **self.arguments)
        return result.fit if isinstance(result, Selection) else result

    def _checked(
        self, draws: Draws, r: int, rows: np.ndarray | None, lam: float, rng: Any
    ) -> tuple[np.ndarray, float, Any] | None:
        stop_if_abandoned()
        if rows is None and np.isnan(draws.cov[r]).any():
            return failed(f"{self.name} takes cov, which a sample with gaps does not have")
        try:
            result = self.call(draws, r, rows, lam, rng)
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError) and getattr(error, "malformed", False):
                return self._malformed(error)
            # An error of R, or of our own, says by itself what it is.
            is_ours = type(error).__module__.startswith("nbsel.")
            kind = ":" if is_ours else f" raised {type(error).__name__}:"
            return failed(f"{self.name}{kind} {error}")
        try:
            with suppress(InputError) if self.any_labels else nullcontext():
                result = in_order(result, draws.model.names, self.name, "_variables" in self.takes)
            values = self.matrix(result, draws.p)
            if isinstance(result, GraphFit) and result.nodes:
                fitted = [result.names.index(name) for name in result.nodes]
                if not np.isin(draws.nodes, fitted).all():
                    require_whole(result, "all that this check judges")
        except InputError as error:
            return self._malformed(error)
        if not np.isfinite(values).all():
            return failed(f"{self.name} returned missing or infinite values")
        if self.rule == "and" and not isinstance(result, GraphFit):
            doubt_triangle(self.name, values)
        return values, result.kkt.max() if isinstance(result, GraphFit) else 0.0, result

    def _malformed(self, error: InputError) -> Any:
        if not self.forgiven:
            raise error
        return failed(str(error), malformed=True)

    def matrix(self, result: Any, p: int) -> np.ndarray:
        """A row for each node's regression."""
        if isinstance(result, GraphFit):
            coef, edge = result.coef.toarray(), result.adjacency.toarray()
            result = edge * (abs(coef) + abs(coef.T)) if self.as_graph else coef
        unsigned = getattr(result, "dtype", None) == np.dtype(bool)
        what = f"the result of {self.name} ({hints.noun('a GraphFit')} or a matrix)"
        values = as_square(result, what)[0]
        if len(values) != p:
            raise InputError(f"{self.name} returned {len(values)} rows for {p} variables")
        if self.signed and (unsigned or (np.diag(values) > 0).any()):
            raise InputError(
                f"this check needs signs, so {self.name} must return regression coefficients or"
                " partial correlations with a zero diagonal; for a precision matrix K, return -K"
            )
        np.fill_diagonal(values, 0.0)
        return values
