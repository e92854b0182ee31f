"""What a fit returns."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel._graphs import edge_list, edge_table, named_components, row_columns, seconded
from nbsel._inputs import Node, choice, node_index, node_positions
from nbsel._resources import require_memory
from nbsel.estimate import _words
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized
from nbsel.solver._adjacency import adjacency

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes

RULES = ("and", "or")
_PICKLE_FORMAT = 2  # which added `nodes`


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GraphFit(Summarized):
    """An estimated graph, with the regressions behind it.

    `nbsel.fit` returns it. It can be pickled, and holds none of the data. A pickle in the format of
    a later version is refused on loading.

    Attributes
    ----------
    coef : scipy.sparse.csr_array of shape (p, p)
        Row a is the regression of node a, on the scale that was fitted.
    names : tuple of str
        The variables, in the order of the rows and columns.
    n : int
        The number of observations that the penalty is made for. If that is less than the number of
        rows, `notes` says why.
    rule : {"and", "or"}
        Whether an edge had to be chosen by both its ends, or by either.
    lam : ndarray of shape (p,)
        Each node's penalty. For the scaled Lasso that is the ``lam`` of `nbsel.fit` times the
        standard deviation of the node's residual, so the plain Lasso gives the same fit at these.
    kkt : ndarray of shape (p,)
        Each node's largest violation of its optimality (Karush-Kuhn-Tucker) conditions, which are
        the paper's Lemma A.1. The fit is *certified* if all are at most 1e-8. The graphical Lasso
        has conditions of its own, and for it a value under 1e-9 may be an upper bound.
    unique : ndarray of bool, of shape (p,)
        For each node, whether its regression is known to have no other solution.
    scale : ndarray of shape (p,)
        Each variable's standard deviation on the scale that was fitted: 1 if it was standardised.
    level : float or None
        The bound on the probability of joining unconnected parts of the true graph. It is None if
        no level set the penalty, or if :doc:`no guarantee </docs/methods/guarantees>` covers this
        fit.
    notes : tuple of str
        What was done to the input, reasons to doubt the level, and why the graph is empty if it is.
    method : str
        That of `nbsel.fit`, or "least squares" after stability selection.
    correlation, missing : str
        The arguments of `nbsel.fit` that turned the rows into correlations.
    repaired : bool
        Whether the correlation matrix had negative eigenvalues, and was repaired.
    adjust : tuple of str
        The covariates that were removed, with ":groups" after those that were groups.
    nodes : tuple of str
        The variables whose regressions were asked for, in the order of `names`; empty for the whole
        graph. With these, `lam`, `kkt` and `unique` have an entry for each of them, and the other
        rows of `coef` are empty. Nothing is then known of a pair that has no end among them.
    """

    coef: sparse.csr_array
    names: tuple[str, ...]
    n: int
    rule: str
    lam: np.ndarray
    kkt: np.ndarray
    unique: np.ndarray
    scale: np.ndarray
    level: float | None = None
    notes: tuple[str, ...] = ()
    method: str = "lasso"
    correlation: str = "pearson"
    missing: str = "error"
    repaired: bool = False
    adjust: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    _diagonal: np.ndarray | None = None

    @property
    def p(self) -> int:
        """The number of variables."""
        return len(self.names)

    @cached_property
    def _fitted(self) -> np.ndarray | None:
        return node_positions(self.nodes or None, self.names)

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """The graph as a symmetric, boolean sparse array of shape (p, p)."""
        return adjacency(seconded(self.coef, self._fitted), self.rule)

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return self.adjacency.nnz // 2

    @property
    def precision(self) -> pd.DataFrame | None:
        """The graphical Lasso's precision matrix K as a DataFrame, or None for other methods.

        It is on the scale that was fitted, and ``coef[a, b]`` is ``-K[a, b] / K[a, a]``.
        `nbsel.refit` gives a precision matrix for any graph.
        """
        if self._diagonal is None:
            return None
        require_memory(24.0 * self.p**2, "the dense precision matrix", "use coef, which is sparse")
        values = (np.eye(self.p) - self.coef.toarray()) * self._diagonal[:, None]
        return pd.DataFrame((values + values.T) / 2, list(self.names), list(self.names))

    def edges(self) -> pd.DataFrame:
        """List the edges.

        Returns
        -------
        DataFrame
            A row for each edge, with these columns:

            - ``source``, ``target``: its ends, in the order of the variables. It has no direction.
            - ``sign``: 1 or -1, the sign of the weight.
            - ``weight``: the mean of its two coefficients at unit variance. The penalty shrinks
              it, and it is not a partial correlation; `nbsel.refit` gives those.
            - ``coef_source``: the target's coefficient in the source's regression.
            - ``coef_target``: the source's coefficient in the target's regression.

            With `nodes`, an end whose regression was not fitted has a coefficient of NaN, and the
            weight is then that of the other end alone.
        """
        (a, b), has_own = edge_list(self.adjacency), np.zeros(self.p, int)
        has_own[slice(None) if self._fitted is None else self._fitted] = 1
        forth, back = (self.coef[a, b], self.coef[b, a]) if len(a) else (np.zeros(0), np.zeros(0))
        ratio = self.scale[b] / self.scale[a]
        weight = (forth * ratio + back / ratio) / (has_own[a] + has_own[b])
        forth, back = np.where(has_own[a], forth, np.nan), np.where(has_own[b], back, np.nan)
        return edge_table(self.names, a, b, weight, coef_source=forth, coef_target=back)

    def neighbors(self, node: Node) -> list[str]:
        """Name the variables that share an edge with one node.

        Parameters
        ----------
        node : str or int
            Its name, or its position from 0.

        Returns
        -------
        list of str
            The names, in the order of the variables.
        """
        a = node_index(node, self.names)
        if self.names[a] not in self.nodes:
            require_whole(self, f"the neighbours of {self.names[a]!r}")
        return [self.names[b] for b in row_columns(self.adjacency, a)]

    def components(self) -> list[list[str]]:
        """Split the graph into its connected parts.

        Returns
        -------
        list of list of str
            The names in each part, the largest part first. A node with no edge is a part alone.
        """
        require_whole(self, "the connected parts")
        return named_components(self.adjacency, self.names)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "graph",
        positions: Any = None,
        labels: bool | None = None,
        groups: Any = None,
    ) -> "Axes":
        """Draw the graph, or its adjacency matrix.

        Positive edges are blue, negative ones dashed and orange, and the width gives the weight.
        Components lie apart, and distances in the layout mean nothing.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        kind : {"graph", "matrix"}, default "graph"
            Draw nodes and lines, or the adjacency matrix coloured by weight.
        positions : array of shape (p, 2), DataFrame or mapping, optional
            The place of each node, in order or by name, so that several graphs can be drawn alike.
            It goes with ``kind="graph"``.
        labels : bool, optional
            Show all the names, or none. By default a graph of up to 60 nodes has all, and a larger
            one those of up to 25 of the best connected. Long names lose their middle.
        groups : sequence, Series or mapping, optional
            Colour the nodes: each variable's group, in order or by name, or a mapping from each
            group to a list of its variables. It goes with ``kind="graph"``.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.
        """
        from nbsel.plot._graph import plot_edges
        from nbsel.plot._style import short

        ax = plot_edges(self.names, self.edges(), ax, kind, positions, labels, groups)
        if self.nodes:
            ax.set_title(f"{ax.get_title()}\nonly for {short(listed(self.nodes), 50)}", fontsize=11)
        return ax

    def to_networkx(self) -> "networkx.Graph":
        """Convert the graph for NetworkX.

        Returns
        -------
        networkx.Graph
            Every variable as a node, and every edge with the columns of `edges` as attributes.
        """
        from nbsel.io._write import to_networkx

        return to_networkx(self.names, self.edges())

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write the graph to a file, whole or not at all.

        In CSV, a name that a spreadsheet would run as a formula gets an apostrophe before it.

        Parameters
        ----------
        path : str or path-like
            The file. One that exists is replaced.
        format : {"edges", "adjacency", "graphml"}, optional
            By default a name that ends in .graphml gets GraphML, and one that ends in .csv or .txt,
            or has no suffix, gets the edges.

            - "edges" is the table of `edges` as CSV. It leaves out nodes that have no edge, and has
              its header even if it is empty.
            - "adjacency" is a labelled matrix of 0 and 1 as CSV.
            - "graphml" has every node, and the columns of `edges` as attributes.
        """
        from nbsel.io._write import write_graph

        if isinstance(format, str) and format == "adjacency":
            require_whole(self, "a matrix of all pairs")
        write_graph(path, self.names, self.edges(), format)

    def _document(self, details: bool) -> Document:
        return _words.of_graph(_words.fit_heading(self), self.edges())

    def __repr__(self) -> str:
        return f"GraphFit(n={self.n}, p={self.p}, edges={self.n_edges}, rule={self.rule!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _PICKLE_FORMAT} | {f.name: getattr(self, f.name) for f in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("format", 1) > _PICKLE_FORMAT:
            raise InputError("this fit was stored by a later version of nbsel; upgrade to read it")
        self.__dict__.update({name: value for name, value in state.items() if name != "format"})


def require_whole(fit: GraphFit, what: str) -> None:
    """Refuse to take the pairs that were never fitted for pairs without an edge."""
    if fit.nodes:
        raise InputError(
            f"this fit has only the regressions of {listed(fit.nodes)}, so it does not give {what};"
            f" fit again without {hints.name('nodes')}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class GraphPath(Summarized, Sequence[GraphFit]):
    """The graphs at a sequence of penalties.

    `nbsel.fit_path` returns it. ``path[k]`` is the `GraphFit` at ``path.lams[k]``, and a slice is
    a shorter path.

    Attributes
    ----------
    lams : ndarray
        The penalties, in the order in which they were given.
    fits : tuple of GraphFit
        The fit at each.
    """

    lams: np.ndarray
    fits: tuple[GraphFit, ...]

    @overload
    def __getitem__(self, k: int) -> GraphFit: ...
    @overload
    def __getitem__(self, k: slice) -> "GraphPath": ...
    def __getitem__(self, k: Any) -> "GraphFit | GraphPath":
        return GraphPath(self.lams[k], self.fits[k]) if isinstance(k, slice) else self.fits[k]

    def __len__(self) -> int:
        return len(self.fits)

    @property
    def table(self) -> pd.DataFrame:
        """A DataFrame with a row for each penalty, and the columns ``lam``, ``n_edges``, ``kkt``.

        The last is the fit's largest violation of its optimality conditions.
        """
        edges, kkt = [fit.n_edges for fit in self], [fit.kkt.max() for fit in self]
        return pd.DataFrame({"lam": self.lams, "n_edges": edges, "kkt": kkt})

    def plot(self, ax: "Axes | None" = None, *, kind: str = "weights") -> "Axes":
        """Draw the edges against the penalty.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        kind : {"weights", "size"}, default "weights"
            Draw the weight of each edge, for the strongest 2,000 at most, or the number of edges.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.
        """
        from nbsel.plot._paths import plot_sizes, plot_weights

        weights = choice(kind, "kind", ("weights", "size")) == "weights"
        return (plot_weights if weights else plot_sizes)(self, ax)

    def _document(self, details: bool) -> Document:
        return _words.of_path(self)

    def __repr__(self) -> str:
        return f"GraphPath({len(self)} penalties)"
