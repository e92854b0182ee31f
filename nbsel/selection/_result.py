"""What `select` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nbsel._inputs import flag
from nbsel.estimate._result import GraphFit
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized
from nbsel.report._text import as_text
from nbsel.selection._words import of_selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(Summarized):
    """A chosen penalty, the graph at it, and the evidence for the choice.

    `nbsel.select` returns it. A field that does not apply to the method is None.

    Attributes
    ----------
    method : str
        How the penalty was chosen.
    fit : GraphFit
        The graph. It is what `nbsel.fit` gives at `lam` with the same estimator, except after
        "stability". No single penalty need give that graph, so its coefficients are by least
        squares.
    lam : float or ndarray of shape (p,)
        The chosen penalty, as `nbsel.fit` takes it. For "cv" and "ebic" there is one for each node,
        unless the estimator fits the whole graph. They are in the order of the columns, so with
        `nodes`, give those to `nbsel.fit` in that order too.
    table : DataFrame
        A row for each penalty, decreasing, with the columns ``lam``, ``n_edges``, the criterion,
        and ``chosen``, which is the number of nodes that got this penalty. The criterion is:

        - for "ebic", ``ebic``: the extended BIC, or its mean over nodes.
        - for "cv", ``cv_error``: the held-out squared error, as a mean over nodes. With one penalty
          for the whole graph, ``cv_se`` is its standard error.
        - for "stars", ``variability``: how much the subsamples disagree on the edges.
        - for "stability", ``bound``: the bound on expected false edges. Beside it, ``q`` is the
          mean number of pairs that a half-sample selects down to this penalty.
        - for "ric", ``share_empty``: the share of rotations in which this penalty stops every
          correlation from entering alone. Except under "adaptive_ols", that empties their graphs.
    criterion : str
        The name of the criterion's column.
    limit : float or None
        For "stars" and "stability", the most that the criterion may be.
    by_node : DataFrame or None
        Where each node has its own penalty, a row for each node and penalty: ``node``, ``lam``,
        ``n_neighbors``, the criterion (for "cv" with ``cv_se``), and whether it was ``chosen``.
    frequencies : DataFrame or None
        For "stars" and "stability", a row for each pair that a subsample or the graph has, the most
        frequent first: ``source``, ``target``, its ``frequency`` as a share of the subsamples, and
        whether it is ``selected``.
    bound : float or None
        For "stability", the bound on the expected number of false edges. It assumes that all absent
        edges are equally likely to be selected, and true edges on average no less so. So it does
        not cover a false edge that the method takes in every sample. It is None if it is not
        :doc:`guaranteed </docs/methods/guarantees>`, as after a warning about the rows.
    chance_edges : float or None
        The mean number of edges that the same penalties would give if all variables were
        independent; for "ebic" by node, that the same `gamma` would. It is not the number of false
        edges. It is None only in a result that an early version stored.
    gamma : float or None
        For "ebic", the value that was used.
    constant : dict of str to int
        For each column that was constant in some subsamples or training folds, in how many. It has
        no edges there. Such a subsample still counts, so it lowers the frequencies of the column's
        edges.
    seed : int or None
        The ``rng`` that repeats this run, if it drew random numbers from a whole-number seed.
    notes : tuple of str
        The settings, whatever was counted on the way, and any warnings.
    """

    method: str
    fit: GraphFit
    lam: float | np.ndarray
    table: pd.DataFrame
    criterion: str
    limit: float | None = None
    by_node: pd.DataFrame | None = None
    frequencies: pd.DataFrame | None = None
    bound: float | None = None
    constant: dict[str, int] = field(default_factory=dict)
    seed: int | None = None
    notes: tuple[str, ...] = ()
    # An older pickle lacks these two, and reads the class's defaults.
    chance_edges: float | None = None
    gamma: float | None = None

    def plot(self, ax: "Axes | None" = None, *, node: int | str | None = None) -> "Axes":
        """Draw the criterion against the penalty, and mark the choice.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        node : str or int, optional
            Where each node has its own penalty, draw only this one: a name, or a position from 0.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.
        """
        from nbsel.plot._selection import plot_selection

        return plot_selection(self, ax, node)

    def summary(self, details: bool = False) -> str:
        """The chosen graph, with how its penalty was chosen.

        Parameters
        ----------
        details : bool, default False
            Add the criterion at each penalty that was tried.

        Returns
        -------
        str
            Without `details`, the text that ``print`` shows.
        """
        return as_text(self._document(flag(details, "details")))

    def _document(self, details: bool) -> Document:
        return of_selection(self, details, self.fit.edges())

    def __repr__(self) -> str:
        low, high = np.min(self.lam), np.max(self.lam)
        lam = f"{low:.4g}" if low == high else f"{low:.4g}..{high:.4g}"
        return f"Selection({self.method!r}, lam={lam}, edges={self.fit.n_edges})"
