"""Judging two answers to the same problem, by their scores at unit variance."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nbsel._graphs import edge_list
from nbsel.estimate._result import GraphFit
from nbsel.rbridge._criteria import Score
from nbsel.solver import TOLERANCE

SAME_COEFFICIENT = 1e-6
# Objectives at unit variance are at most 1, so a smaller difference is rounding.
_SAME_OBJECTIVE = 1e-12
# From best to worst.
VERDICTS = ("same", "within tolerance", "not unique", "disagrees")
_REASONS = ("same", "borderline", "not unique", "disagrees")
SAME, BORDERLINE, NOT_UNIQUE, DISAGREES = range(4)

EDGE_COLUMNS = ("source", "target", "only_in", "reason", "node", "coef", "slack")


def _allowance(peer: str, theirs: Score) -> np.ndarray:
    """The violation that the peer's stopping rule can leave."""
    allowed = np.full(len(theirs.coef), TOLERANCE)
    if peer == "huge":
        # It stops when a sweep moves the coefficients by 1e-4 of their l1 norm, and the gradient
        # moves by at most twice as much.
        allowed = 2e-4 * np.maximum(1, np.abs(theirs.coef).sum(axis=1))
    # Without this cap, a small enough penalty would agree with half of itself.
    return np.minimum(allowed[:, None], np.where(theirs.penalty > 0, theirs.penalty / 10, np.inf))


class Agreement:
    """nbsel's fit against one peer's, at one penalty.

    If both meet the conditions to within their tolerance, each is the exact solution for penalties
    that are off by no more than that. What then differs is borderline, or else not unique.
    """

    def __init__(self, peer: str, ours: Score, theirs: Score) -> None:
        self.peer, self.ours, self.theirs = peer, ours, theirs
        optimal = (ours.violation <= TOLERANCE) & (theirs.violation <= _allowance(peer, theirs))
        self.solved = np.asarray(optimal.all(axis=1))
        self.distance = np.abs(ours.coef - theirs.coef).max(axis=1)
        self.differs = (ours.coef != 0) != (theirs.coef != 0)
        same = (self.distance <= SAME_COEFFICIENT) & ~self.differs.any(axis=1)
        self.more = {}
        if ours.precision is not None and theirs.precision is not None:
            apart = np.abs(ours.precision - theirs.precision).max(axis=1)
            same &= apart <= SAME_COEFFICIENT
            self.more["max_precision_diff"] = apart.max()
        if ours.penalty_error is not None:
            self.more["max_penalty_diff"] = ours.penalty_error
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
            **self.more,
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
