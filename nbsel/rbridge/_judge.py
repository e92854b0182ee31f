"""Judging two answers to the same regressions, with neither solver's help.

All comparisons are at unit variance, so that no verdict depends on the units of the data.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel._graphs import edge_list
from nbsel.estimate._result import GraphFit
from nbsel.solver import TOLERANCE

SAME_COEFFICIENT = 1e-6
# Objectives at unit variance are at most 1, so a smaller difference is rounding.
_SAME_OBJECTIVE = 1e-12
# From best to worst.
VERDICTS = ("same", "within tolerance", "not unique", "disagrees")
_REASONS = ("same", "borderline", "not unique", "disagrees")
SAME, BORDERLINE, NOT_UNIQUE, DISAGREES = range(4)

EDGE_COLUMNS = ("source", "target", "only_in", "reason", "node", "coef", "slack")


def correlation(data: np.ndarray | None, cov: np.ndarray | None) -> np.ndarray:
    """Correlations by plain NumPy."""
    if cov is None:
        assert data is not None
        centred = data - data[0]
        centred -= centred.mean(axis=0)
        centred /= np.abs(centred).max(axis=0)
        cov = centred.T @ centred
    root = np.sqrt(np.diag(cov))
    return cov / root / root[:, None]


@dataclass(frozen=True)
class Score:
    """How well a fit solves eq. (3). The matrices are at unit variance, with a row per node."""

    fit: GraphFit
    coef: np.ndarray
    penalty: np.ndarray
    slack: np.ndarray  # how far each gradient is under the penalty
    violation: np.ndarray  # of Lemma A.1
    objective: np.ndarray

    @property
    def kkt(self) -> np.ndarray:
        """Each node's largest violation, on the scale that was fitted."""
        return (self.violation * self.fit.scale).max(axis=1) * self.fit.scale

    @property
    def total(self) -> float:
        """The sum of the nodes' objectives, on the scale that was fitted."""
        return float(self.objective @ self.fit.scale**2)


def score(fit: GraphFit, corr: np.ndarray) -> Score:
    """The objective and Lemma A.1 for `fit`, from its coefficients and penalties alone."""
    coef = fit.coef.toarray() * fit.scale / fit.scale[:, None]
    penalty = (fit.lam / fit.scale)[:, None] / fit.scale
    fitted = sparse.csr_array(coef) @ corr
    gradient = 2 * (fitted - corr)
    slack = penalty - np.abs(gradient)
    violation = np.where(coef != 0, np.abs(gradient + penalty * np.sign(coef)), -slack).clip(0)
    # A node that predicts itself has solved some other problem.
    np.fill_diagonal(violation, np.where(np.diag(coef) == 0, 0.0, np.inf))
    objective = 1 + (coef * (fitted - 2 * corr) + penalty * np.abs(coef)).sum(axis=1)
    return Score(fit, coef, penalty, slack, violation, objective)


def _allowance(peer: str, theirs: Score) -> np.ndarray:
    """The violation of Lemma A.1 that the peer's stopping rule can leave."""
    allowed = np.full(len(theirs.coef), TOLERANCE)
    if peer == "huge":
        # It stops when a sweep moves the coefficients by 1e-4 of their l1 norm, and the gradient
        # moves by at most twice as much.
        allowed = 2e-4 * np.maximum(1, np.abs(theirs.coef).sum(axis=1))
    # Without this cap, a small enough penalty would agree with half of itself.
    return np.minimum(allowed[:, None], theirs.penalty / 10)


class Comparison:
    """nbsel's fit against one peer's, at one penalty.

    If both meet Lemma A.1 to within their tolerance, each is the exact solution for penalties
    that are off by no more than that. What then differs is borderline, or else not unique.
    """

    def __init__(self, peer: str, ours: Score, theirs: Score) -> None:
        self.peer, self.ours, self.theirs = peer, ours, theirs
        optimal = (ours.violation <= TOLERANCE) & (theirs.violation <= _allowance(peer, theirs))
        self.solved = np.asarray(optimal.all(axis=1))
        self.distance = np.abs(ours.coef - theirs.coef).max(axis=1)
        self.differs = (ours.coef != 0) != (theirs.coef != 0)
        same = (self.distance <= SAME_COEFFICIENT) & ~self.differs.any(axis=1)
        self.states = np.select(
            [~self.solved, same, ~ours.fit.unique], [DISAGREES, SAME, NOT_UNIQUE], BORDERLINE
        )

    def _nearer(self) -> str:
        """The side whose worst node is less above the other's objective."""
        excess = self.theirs.objective - self.ours.objective
        if np.abs(excess).max() <= _SAME_OBJECTIVE:
            return "tie"
        return self.peer if -excess.min() > excess.max() else "nbsel"

    def _graphs(self, rule: str) -> tuple[GraphFit, GraphFit]:
        return replace(self.ours.fit, rule=rule), replace(self.theirs.fit, rule=rule)

    def row(self, rule: str) -> dict[str, Any]:
        """The comparison in figures."""
        ours, theirs = self._graphs(rule)
        return {
            "verdict": VERDICTS[self.states.max()],
            "edges": ours.n_edges,
            "edges_peer": theirs.n_edges,
            "edges_differ": (ours.adjacency != theirs.adjacency).nnz // 2,
            "nodes_disagree": int((~self.solved).sum()),
            "max_coef_diff": self.distance.max(),
            "objective": self.ours.total,
            "objective_peer": self.theirs.total,
            "kkt": self.ours.kkt.max(),
            "kkt_peer": self.theirs.kkt.max(),
            "nearer": self._nearer(),
        }

    def _reasons(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Why b is in just one side's regression of a; SAME where it is not."""
        # All exact solutions share one gradient, so only a variable at the penalty can be in any.
        rival = ~self.ours.fit.unique[a] & (self.ours.slack[a, b] <= TOLERANCE)
        cases = [~self.differs[a, b], ~self.solved[a], rival]
        return np.select(cases, [SAME, DISAGREES, NOT_UNIQUE], BORDERLINE)

    def edges(self, rule: str) -> pd.DataFrame:
        """A row per edge that only one side has, with the regression that is to blame."""
        ours, theirs = self._graphs(rule)
        a, b = edge_list(ours.adjacency != theirs.adjacency)
        forth, back = self._reasons(a, b), self._reasons(b, a)
        node, other = np.where(forth >= back, a, b), np.where(forth >= back, b, a)
        is_ours, names = self.ours.coef[node, other] != 0, np.array(ours.names, object)
        columns = (
            names[a],
            names[b],
            np.where(is_ours, "nbsel", self.peer),
            np.array(_REASONS)[np.maximum(forth, back)],
            names[node],
            self.ours.coef[node, other] + self.theirs.coef[node, other],
            np.where(is_ours, self.theirs.slack[node, other], self.ours.slack[node, other]),
        )
        return pd.DataFrame(dict(zip(EDGE_COLUMNS, columns, strict=True)))
