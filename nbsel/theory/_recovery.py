"""The chance that the Lasso recovers each neighbourhood from a given number of rows."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import InputError, counted
from nbsel._inputs import flag, positive, whole
from nbsel.estimate._penalty import DEFAULT_LEVEL, level_penalty
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.population import MANY, NodePenalty
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized
from nbsel.theory._arrays import ModelArrays
from nbsel.theory._words import of_recovery

_MOST_ROWS = 10**18
_MOST_PAIRS = 4 * 10**8


@dataclass(frozen=True, eq=False, repr=False)
class Recovery(Summarized):
    """The chance that the Lasso gives each node exactly its neighbours, with their signs.

    `nbsel.GaussianModel.recovery` makes it. A node that gets them is called right.

    Attributes
    ----------
    n : int
        The number of rows.
    lam : float
        The penalty. Without standardising, the default penalty of a node is `lam` times its sample
        standard deviation.
    nodes : pandas.DataFrame
        A row for each node, in order. Its three chances add up to 1. The columns are:

        - ``node``: its name.
        - ``probability``: the chance that it is right.
        - ``missed``: the chance that the Lasso on the true neighbours alone drops one of them, or
          turns its sign.
        - ``false``: the chance that it does not, but another variable enters.
        - ``limited_by``: the variable that is likeliest to be wrong.
        - ``neighbor``: whether that is a true neighbour.
        - ``error``: the standard error of the numerical integration in ``probability``, and at
          least the chance that one draw stands for, unless the node is far from failing. Where
          the overlap of many correlated non-neighbours is known only between two bounds, the
          distance between these is added.
    lower, upper : float
        Bounds on the chance that all these nodes are right at once: 1 less the sum of their
        chances of failing, but at least 0; and the chance of the worst node. A node that has
        only bounds enters each with the one that is safe. If all nodes are right, so is the
        graph, so `lower` holds for it under either rule. The graph's chance can exceed `upper`,
        because a rule hides some mistakes.
    error : float
        The standard error of the numerical integration in that sum.
    components : int
        The number of separate parts of the true graph. With one, there is nothing to join.
    joins : float
        The chance that one of these nodes selects a variable from another component. It is a few
        points too high when n is under about 10 and the dependence is strong.
    joins_is_bound : bool
        Whether `joins` is only an upper bound, to within 1% of its value. That happens where it is
        under 0.02, if the model has more than about 80 variables, or if the nodes often take false
        neighbours in their own components too.
    joins_bound : float
        The bound on that chance in Theorem 3 of Meinshausen and Bühlmann (2006). It is the
        ``level`` at which `nbsel.fit` would choose the penalty `lam`, and at most 1.
    """

    n: int
    lam: float
    nodes: pd.DataFrame
    lower: float
    upper: float
    error: float
    joins: float
    joins_is_bound: bool
    joins_bound: float
    components: int

    def _document(self, details: bool) -> Document:
        return of_recovery(self)

    def __repr__(self) -> str:
        return (
            f"Recovery(n={self.n}, lam={self.lam:.4g}, lower={self.lower:.3f},"
            f" upper={self.upper:.3f})"
        )


def recovery(
    model: ModelArrays,
    n: Any,
    lam: Any,
    nodes: Any,
    standardize: Any,
    refine: Collection[str] = ("nodes", "joins"),
) -> Recovery:
    """See `GaussianModel.recovery`. What is not in `refine` is quick, and may be rough."""
    if (n := whole(n, "n", LEAST_ROWS)) > _MOST_ROWS:
        raise InputError(f"n must be at most {_MOST_ROWS:.0e}; got {n}")
    standardize = flag(standardize, "standardize")
    p, default, chosen = len(model.names), lam is None, model.positions(nodes)
    lam = level_penalty(DEFAULT_LEVEL, n, p) if default else positive(lam, "lam")
    at = np.arange(p) if chosen is None else chosen
    if len(at) * p > _MOST_PAIRS:
        raise InputError(
            f"the chances of {counted(len(at), 'node')} among {p:,} variables would take too long;"
            f" choose at most {_MOST_PAIRS // p:,} with {hints.argument('nodes')}"
        )
    deviation = np.ones(p) if standardize else model.deviation
    mus = lam / 2 / (np.ones(len(at)) if default else deviation[at])
    penalties = [NodePenalty(min(mu, 1e30), standardize or default, standardize) for mu in mus]
    chances = model.chances(standardize)
    # A node with many neighbours starts with too few draws even for a rough figure.
    is_crowded = np.diff(model.signs.indptr)[at].max() > MANY
    each = chances.of(at, n, penalties, refine="nodes" in refine or bool(is_crowded))
    found, (joins, rough) = (
        pd.DataFrame(each),
        chances.joined(at, n, penalties, each, "joins" in refine),
    )
    failure, names = found["missed"] + found["false"], np.array(model.names, object)
    table = pd.DataFrame(
        {
            "node": names[at],
            "probability": (1 - failure).clip(0, 1),
            "missed": found["missed"],
            "false": found["false"],
            "limited_by": names[found["limit"]],
            "neighbor": model.signs[at, found["limit"].to_numpy()] != 0,
            "error": np.maximum(found["error"], found["unseen"]) + found["doubt"].abs(),
        }
    )
    score = math.sqrt(n) * mus.min() / deviation.max()
    return Recovery(
        n=n,
        lam=lam,
        nodes=table,
        lower=max(0.0, 1 - float(np.sum([chance.most for chance in each]))),
        upper=float(np.clip(1 - max(chance.least for chance in each), 0, 1)),
        error=float(max(np.linalg.norm(found["error"]), found["unseen"].max())),
        joins=joins,
        joins_is_bound=bool(rough),
        joins_bound=min(1.0, p * p * math.erfc(score / math.sqrt(2))),
        components=int(chances.component.max()) + 1,
    )
