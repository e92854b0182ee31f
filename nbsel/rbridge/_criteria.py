"""What each kind of method must satisfy, stated in plain NumPy and with no solver's help.

Everything is at unit variance, so that no verdict depends on the units of the data.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel._errors import InputError
from nbsel.estimate._result import GraphFit
from nbsel.methods._method import Method


def correlation(
    data: np.ndarray | None, cov: np.ndarray | None, drop: bool = False, repair: bool = False
) -> np.ndarray:
    """Correlations, pair by pair where there are gaps that are not to be dropped."""
    if cov is None:
        assert data is not None
        data = data[~np.isnan(data).any(axis=1)] if drop else data
        centred = data - np.nanmedian(data, axis=0)
        centred -= np.nanmean(centred, axis=0)
        centred /= np.nanmax(np.abs(centred), axis=0)
        gaps = np.isnan(centred).any()
        cov = pd.DataFrame(centred).corr().to_numpy() if gaps else centred.T @ centred
    root = np.sqrt(np.diag(cov))
    corr = cov / root / root[:, None]
    if not repair:
        return corr
    values, vectors = np.linalg.eigh(corr)
    return correlation(None, (vectors * np.maximum(values, 1e-6)) @ vectors.T)


@dataclass(frozen=True)
class Score:
    """How well a fit solves its problem. The matrices have a row per node."""

    fit: GraphFit
    coef: np.ndarray
    penalty: np.ndarray
    slack: np.ndarray  # how far each gradient is under the penalty
    violation: np.ndarray  # of the optimality conditions
    objective: np.ndarray
    total: float  # the whole objective, on the scale that was fitted
    precision: np.ndarray | None = None
    penalty_error: float | None = None

    @property
    def kkt(self) -> np.ndarray:
        """Each node's largest violation, on the scale that was fitted."""
        return (self.violation * self.fit.scale).max(axis=1) * self.fit.scale


def _unit(coef: Any, fit: GraphFit) -> np.ndarray:
    return sparse.csr_array(coef).toarray() * fit.scale / fit.scale[:, None]


def _conditions(
    value: np.ndarray, gradient: np.ndarray, penalty: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slack, the violation and the cost of each entry under an l1 penalty."""
    slack, paid = penalty - np.abs(gradient), np.where(value != 0, penalty, 0.0)
    violation = np.where(value != 0, np.abs(gradient + paid * np.sign(value)), -slack).clip(0)
    return slack, violation, paid * np.abs(value)


def _adaptive(first: Score, corr: np.ndarray) -> np.ndarray:
    paid = np.where(first.coef != 0, first.penalty, 1.0)
    return np.where(first.coef != 0, paid**2 / (paid + 2 * np.abs(first.coef)), np.inf)


def _thresholded(first: Score, corr: np.ndarray) -> np.ndarray:
    unshrunk = np.zeros_like(corr)
    for a, chosen in enumerate(first.coef != 0):
        if chosen.any():
            among = corr[np.ix_(chosen, chosen)]
            unshrunk[a, chosen] = np.linalg.lstsq(among, corr[chosen, a], rcond=None)[0]
    return np.where(np.abs(unshrunk) > first.penalty / 2, 0.0, np.inf)


# From a first Lasso to the penalties of the second stage, which an entry of the table does not
# state. _peers.R has the same stages under the same names.
SECOND_STAGES: dict[str, Callable[[Score, np.ndarray], np.ndarray]] = {
    "adaptive": _adaptive,
    "thresholded": _thresholded,
}


def kind_of(method: Method) -> str:
    """What R must do to stand for `method`."""
    kinds = {"lasso": "plain", "scaled": "relative", "glasso": "precision"}
    kinds["adaptive_ols"] = "by_least_squares"
    if method.name not in (*kinds, *SECOND_STAGES):
        raise InputError(f"R has no counterpart of {method.title}, so it cannot be cross-checked")
    return kinds.get(method.name, method.name)


@dataclass(frozen=True)
class Criterion:
    """The problem that both sides were given.

    `lams` has the penalties as they were asked for, a column for each fit. `firsts` has our plain
    Lasso at each, for a method of two stages.
    """

    corr: np.ndarray
    kind: str = "plain"
    weights: np.ndarray | None = None
    lams: np.ndarray | None = None
    firsts: tuple[GraphFit, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)

    def scores(self, ours: GraphFit, step: int, answer: Mapping[str, Any]) -> tuple[Score, Score]:
        """Ours and the peer's, whose `answer` has `coef` and whatever else its kind needs."""
        coef = sparse.csr_array(answer["coef"], copy=True)
        coef.eliminate_zeros()
        theirs = replace(ours, coef=coef, _diagonal=answer.get("diagonal"))
        if self.kind == "precision":
            return self._whole_graph(ours), self._whole_graph(theirs)
        if self.kind in SECOND_STAGES:
            first = self.firsts[step].coef
            return self._two_stages(ours, first), self._two_stages(theirs, answer["first"])
        if self.kind == "by_least_squares":
            inverse = np.linalg.inv(self.corr)
            slopes = np.abs(inverse / np.diag(inverse)[:, None]) * ours.scale[:, None] / ours.scale
            with np.errstate(divide="ignore"):
                penalty = self._penalty(ours) / slopes
            return (
                self._regressions(ours, ours.coef, penalty),
                self._regressions(theirs, theirs.coef, penalty),
            )
        score = self._regressions(ours, ours.coef)
        if self.kind == "relative":
            assert self.lams is not None
            # We chose the penalty, so we are to blame if R's residuals do not give it back.
            error = np.abs(self.lams[:, step] * answer["deviation"] - ours.lam) / ours.scale**2
            violation = score.violation + np.diag(error)
            score = replace(score, violation=violation, penalty_error=float(error.max()))
        return score, self._regressions(theirs, theirs.coef)

    def _penalty(self, fit: GraphFit) -> np.ndarray:
        penalty = (fit.lam / fit.scale)[:, None] / fit.scale
        return penalty if self.weights is None else penalty * self.weights

    def _regressions(self, fit: GraphFit, coef: Any, penalty: np.ndarray | None = None) -> Score:
        """Eq. (3) and Lemma A.1."""
        coef, penalty = _unit(coef, fit), self._penalty(fit) if penalty is None else penalty
        fitted = sparse.csr_array(coef) @ self.corr
        slack, violation, cost = _conditions(coef, 2 * (fitted - self.corr), penalty)
        # A node that predicts itself has solved some other problem.
        np.fill_diagonal(violation, np.where(np.diag(coef) == 0, 0.0, np.inf))
        objective = 1 + (coef * (fitted - 2 * self.corr) + cost).sum(axis=1)
        total = float(objective @ fit.scale**2)
        return Score(fit, coef, penalty, slack, violation, objective, total)

    def _two_stages(self, fit: GraphFit, first_coef: Any) -> Score:
        """Each side's second stage is held to its own first, and both stages must be solved."""
        first = self._regressions(fit, first_coef)
        second = self._regressions(fit, fit.coef, SECOND_STAGES[self.kind](first, self.corr))
        slack = np.where(first.coef == 0, first.slack, second.slack)
        violation = np.maximum(first.violation, second.violation)
        return replace(second, penalty=first.penalty, slack=slack, violation=violation)

    def _whole_graph(self, fit: GraphFit) -> Score:
        """tr(S K) - log det K + sum of lam / 2 * |K_ab|, whose gradient is doubled to match lam."""
        penalty = self._penalty(fit)
        penalty = (penalty + penalty.T) / 2
        on_diagonal = (
            fit.lam if self.options.get("penalize_diagonal") else 0 * fit.lam
        ) / fit.scale**2
        np.fill_diagonal(penalty, on_diagonal)
        precision = np.asarray(fit.precision) * np.outer(fit.scale, fit.scale)
        spectrum, vectors = np.linalg.eigh(precision)
        gradient = 2 * (self.corr - (vectors / spectrum) @ vectors.T)
        slack, violation, cost = _conditions(precision, gradient, penalty)
        if spectrum[0] <= 0:
            violation, spectrum = violation + np.inf, np.abs(spectrum)
        value = (self.corr * precision + cost / 2).sum() - np.log(spectrum).sum()
        total = float(value + 2 * np.log(fit.scale).sum())
        shares, coef = np.full(fit.p, value / fit.p), _unit(fit.coef, fit)
        return Score(fit, coef, penalty, slack, violation, shares, total, precision)
