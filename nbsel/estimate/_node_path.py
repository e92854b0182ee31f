"""One regression's exact path."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nbsel import solver
from nbsel._errors import counted, warn
from nbsel._inputs import Node, node_index, nonnegative, number, refusal
from nbsel._progress import shows_progress
from nbsel.estimate import _words
from nbsel.estimate._as_fits import warn_if_uncertified
from nbsel.estimate._penalty import pair_weights
from nbsel.estimate._problem import prepare
from nbsel.estimate.correlation._recipe import Recipe
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class NeighborhoodPath(Summarized):
    """One node's Lasso coefficients at every penalty.

    `nbsel.neighborhood_path` returns it. The coefficients are linear in the penalty between the
    *knots*, which are the penalties at which a variable enters or leaves, and the path's end.

    Attributes
    ----------
    node : str
        The variable that is regressed on the others.
    names : tuple of str
        All the variables.
    lams : ndarray
        The knots, decreasing. Above the first, nothing changes.
    coef : ndarray
        A row for each knot and a column for each variable, on the scale that was fitted.
    kkt : ndarray
        At each knot, the largest violation of the optimality conditions, as in `nbsel.GraphFit`.
    notes : tuple of str
        What was done to the input.
    """

    node: str
    names: tuple[str, ...]
    lams: np.ndarray
    coef: np.ndarray
    kkt: np.ndarray
    notes: tuple[str, ...] = ()

    def at(self, lam: float) -> pd.Series:
        """Give the coefficients at one penalty.

        Parameters
        ----------
        lam : float
            Any penalty down to the end of the path.

        Returns
        -------
        Series
            The coefficient of each variable, by name. The node's own is 0.
        """
        if not number(lam) >= self.lams[-1]:
            raise refusal("lam", f"be at least {self.lams[-1]:g}, where the path ends", lam)
        lam = number(lam)
        below = int(np.searchsorted(-self.lams, -lam))
        theta = self.coef[below]
        if below > 0:
            share = (lam - self.lams[below]) / (self.lams[below - 1] - self.lams[below])
            theta = (1 - share) * theta + share * self.coef[below - 1]
        return pd.Series(theta, list(self.names), name=self.node, copy=True)

    def events(self) -> pd.DataFrame:
        """List each time that a variable enters or leaves, as the penalty falls.

        Returns
        -------
        DataFrame
            The columns are ``lam``, ``variable``, ``event`` ("enters" or "leaves"), and the
            ``sign`` of the coefficient while the variable is in.
        """
        on_segment = np.sign(np.vstack([self.coef[:1], self.coef[:-1] + self.coef[1:]]))
        rows = []
        for knot, b in np.argwhere(on_segment[:-1] != on_segment[1:]):
            for side, event in ((knot, "leaves"), (knot + 1, "enters")):
                if sign := int(on_segment[side, b]):
                    rows.append((self.lams[knot], self.names[b], event, sign))
        return pd.DataFrame(rows, columns=["lam", "variable", "event", "sign"])

    def _document(self, details: bool) -> Document:
        return _words.of_node_path(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each coefficient against the penalty, and name the first variables to enter.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.
        """
        from nbsel.plot._paths import plot_node_path

        return plot_node_path(self, ax)

    def __repr__(self) -> str:
        return f"NeighborhoodPath({self.node!r}, {counted(len(self.lams), 'knot')})"


@shows_progress
def neighborhood_path(
    data: Any = None,
    node: Node = 0,
    *,
    min_lam: float = 0.0,
    cov: Any = None,
    n: int | None = None,
    standardize: bool = True,
    weights: Any = None,
    correlation: str = "pearson",
    missing: str = "error",
    repair: bool = False,
    adjust: Any = None,
) -> NeighborhoodPath:
    """Follow one node's Lasso regression exactly, through every penalty.

    Parameters
    ----------
    data : DataFrame, array or `nbsel.io.Table`, optional
        As in `nbsel.fit`.
    node : str or int, default 0
        The variable to regress on the others: its name, or its position from 0.
    min_lam : float, default 0
        The penalty at which the path ends.
    cov, n, standardize, weights, correlation, missing, repair, adjust
        As in `nbsel.fit`.

    Returns
    -------
    NeighborhoodPath
        The coefficients at each penalty where a variable enters or leaves.

    See Also
    --------
    fit_path : The whole graph, at given penalties.

    Examples
    --------
    In a chain, the two true neighbours enter long before any other variable:

    >>> import nbsel
    >>> data = nbsel.models.chain(5).sample(500, rng=0)
    >>> path = nbsel.neighborhood_path(data, "X3")
    >>> path.events().round(2)
        lam variable   event  sign
    0  1.10       X2  enters     1
    1  0.81       X4  enters     1
    2  0.07       X1  enters    -1
    3  0.00       X5  enters    -1
    >>> path.at(0.5).round(2).to_dict()
    {'X1': 0.0, 'X2': 0.28, 'X3': 0.0, 'X4': 0.13, 'X5': 0.0}
    """
    recipe = Recipe(correlation, missing, repair, adjust)
    problem = prepare(data, cov, n, standardize, recipe=recipe)
    a = node_index(node, problem.names)
    weights = pair_weights(weights, problem.names)
    lams, used, values, kkt, unique = solver.node_path(
        problem.design,
        problem.scale,
        a,
        None if weights is None else weights[a],
        nonnegative(min_lam, "min_lam"),
    )
    coef = np.zeros((len(lams), len(problem.names)))
    coef[:, used] = values
    warn_if_uncertified((problem.names[a],), kkt.max(keepdims=True))
    if not unique:
        warn(
            "duplicate or collinear columns, so the choice of neighbours is not unique: other"
            f" neighbours fit node {problem.names[a]!r} equally well"
        )
    return NeighborhoodPath(problem.names[a], problem.names, lams, coef, kkt, problem.notes)
