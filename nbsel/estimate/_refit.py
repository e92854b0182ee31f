"""The maximum-likelihood Gaussian model on a selected graph."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import InputError, counted, listed
from nbsel._given_graph import check_variables, chosen_fit, covariates_of, given_graph
from nbsel._graphs import component_labels, edge_list, edge_table
from nbsel._progress import shows_progress
from nbsel._resources import require_memory, serial_blas
from nbsel.estimate import _words
from nbsel.estimate._problem import Problem, prepare
from nbsel.estimate._result import GraphFit, require_whole
from nbsel.estimate.correlation._recipe import Recipe
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized
from nbsel.solver._completion import SINGULAR, NoMaximum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CLIQUES = 5000


@dataclass(frozen=True, eq=False)
class GivenGraph:
    """A graph that is no fit of ours, with those fields of a `GraphFit` that any graph has."""

    names: tuple[str, ...]
    adjacency: sparse.csr_array
    p: int
    n_edges: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PrecisionFit(Summarized):
    """The Gaussian model of greatest likelihood among those with a given graph.

    `nbsel.refit` returns it.

    Attributes
    ----------
    graph : GraphFit
        The fit whose edges it has. Any other graph has only ``names``, ``adjacency``, ``p`` and
        ``n_edges``.
    precision : DataFrame
        The inverse of `covariance`. It is exactly zero for each pair that has no edge.
    covariance : DataFrame
        In the units of the data, with divisor n; or at unit variance, if the correlations were
        other than Pearson's.
    partial_correlations : DataFrame
        Each pair's correlation given all other variables, with 1 on the diagonal.
    deviance : float or None
        Twice the log-likelihood that is lost against the complete graph. It is None if the sample
        covariance matrix is singular or was repaired. It is no test of a graph that was chosen on
        the same data, and is chi-squared only for Pearson's correlations of complete rows.
    df : int
        The degrees of freedom of the deviance, which are the pairs that have no edge.
    notes : tuple of str
        What was done to the input.
    adjust : tuple of str
        The covariates that were removed, as in `nbsel.GraphFit`.
    """

    graph: GraphFit | GivenGraph
    precision: pd.DataFrame
    covariance: pd.DataFrame
    partial_correlations: pd.DataFrame
    deviance: float | None
    df: int
    notes: tuple[str, ...] = ()
    adjust: tuple[str, ...] = ()

    def edges(self) -> pd.DataFrame:
        """List the edges with their partial correlations.

        Returns
        -------
        DataFrame
            A row for each edge: ``source``, ``target``, ``sign``, and the partial correlation as
            ``weight``.
        """
        a, b = edge_list(self.graph.adjacency)
        return edge_table(self.graph.names, a, b, self.partial_correlations.to_numpy()[a, b])

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "graph",
        positions: Any = None,
        labels: bool | None = None,
        groups: Any = None,
    ) -> "Axes":
        """Draw the graph, with the partial correlations as weights.

        Parameters
        ----------
        ax, kind, positions, labels, groups
            As in `nbsel.GraphFit.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.
        """
        from nbsel.plot._graph import plot_edges

        return plot_edges(self.graph.names, self.edges(), ax, kind, positions, labels, groups)

    def _document(self, details: bool) -> Document:
        return _words.of_refit(self)

    def __repr__(self) -> str:
        return f"PrecisionFit(p={self.graph.p}, edges={self.graph.n_edges})"


@shows_progress
def refit(
    graph: Any,
    data: Any = None,
    *,
    cov: Any = None,
    n: int | None = None,
    adjust: Any = None,
    correlation: str | None = None,
    missing: str | None = None,
) -> PrecisionFit:
    """Estimate the precision matrix and the partial correlations of a graph, with no penalty.

    This is the Gaussian model of greatest likelihood that has the graph's edges and no others. It
    often exists even with more variables than rows. On the data that chose the graph, weak partial
    correlations are biased away from 0.

    Parameters
    ----------
    graph : GraphFit, Selection, matrix, list of pairs or networkx.Graph
        The graph, in any form that `nbsel.audit` takes.
    data : DataFrame, array or `nbsel.io.Table`, optional
        The rows that were fitted, or new rows of the same variables, which are matched by name.
    cov, n
        As in `nbsel.fit`.
    adjust : str, list of str, DataFrame, Series or array, optional
        As in `nbsel.fit`. By default the rows are adjusted for the same columns as `graph` was.
    correlation, missing : str, optional
        As in `nbsel.fit`. By default they are those of `graph`, if it is a fit or a selection.

    Returns
    -------
    PrecisionFit
        The model, with its deviance.

    Raises
    ------
    InputError
        If the estimate does not exist, as for a dense graph with few rows. If it can, the message
        names variables that are all joined and whose covariance matrix is singular.

    See Also
    --------
    edge_tests : Intervals and p-values, which choosing a graph does not bias.

    Notes
    -----
    The answer is checked: at unit variance, the inverse of the precision matrix must match the
    sample correlation of every edge to 1e-9.

    Examples
    --------
    >>> import nbsel
    >>> data = nbsel.models.chain(4).sample(500, rng=0)
    >>> model = nbsel.refit(nbsel.fit(data), data)
    >>> model.partial_correlations.round(2)
          X1    X2    X3    X4
    X1  1.00  0.45  0.00  0.00
    X2  0.45  1.00  0.40  0.00
    X3  0.00  0.40  1.00  0.46
    X4  0.00  0.00  0.46  1.00
    """
    graph, problem = graph_and_rows(graph, data, cov, n, adjust, correlation, missing)
    p, rule = graph.p, getattr(graph, "rule", "and")
    require_memory(64.0 * p**2, f"a refit of {p:,} variables", "refit one component at a time")
    order = pd.Index(problem.names).get_indexer(graph.names)
    deviation = problem.design.deviation[order]
    design = solver.Design(deviation, problem.design.correlation()[np.ix_(order, order)])
    problem = replace(problem, design=design, names=graph.names)
    if not 1e-100 < deviation.min() <= deviation.max() < 1e100:
        raise InputError("a refit needs standard deviations between 1e-100 and 1e100; rescale")
    corr, labels = problem.design.correlation(), component_labels(graph.adjacency)
    fitted, precision = np.eye(p), np.eye(p)
    with serial_blas():
        for label in np.flatnonzero(np.bincount(labels) > 1):
            nodes = np.flatnonzero(labels == label)
            block = np.ix_(nodes, nodes)
            fitted[block], precision[block] = fit_component(problem, graph.adjacency, nodes, rule)
        deviance = None
        if problem.n > p and not problem.repaired:
            spectrum = np.linalg.eigvalsh(corr)
            if spectrum[0] > SINGULAR:
                lost = np.linalg.slogdet(fitted)[1] - np.log(spectrum).sum()
                deviance = problem.n * max(float(lost), 0.0)
    notes, analysis = problem.notes, problem.analysis("refit")
    if deviance is not None and (analysis.correlation, analysis.gaps) != ("pearson", "complete"):
        notes += (_words.NOT_CHI_SQUARED,)
    units, names = np.outer(deviation, deviation), list(graph.names)
    partial = 2 * np.eye(p) - solver.split_covariance(precision)[0]
    return PrecisionFit(
        graph=graph,
        precision=pd.DataFrame(precision / units, names, names),
        covariance=pd.DataFrame(fitted * units, names, names),
        partial_correlations=pd.DataFrame(partial, names, names),
        deviance=deviance,
        df=p * (p - 1) // 2 - graph.n_edges,
        notes=notes,
        adjust=problem.covariates,
    )


def graph_and_rows(
    graph: Any,
    data: Any = None,
    cov: Any = None,
    n: Any = None,
    adjust: Any = None,
    correlation: str | None = None,
    missing: str | None = None,
) -> tuple[GraphFit | GivenGraph, Problem]:
    """The checked input of `refit`. A fit of ours passes on how its rows became correlations."""
    graph = chosen_fit(graph)
    is_ours, options = isinstance(graph, GraphFit), {}
    if is_ours:
        require_whole(graph, "a graph to refit")
        options["repair"] = graph.repaired
    if is_ours and cov is None:
        options |= {"correlation": graph.correlation, "missing": graph.missing}
    if cov is None:
        options["adjust"] = covariates_of(graph)
    given = {"correlation": correlation, "missing": missing, "adjust": adjust}
    options |= {name: value for name, value in given.items() if value is not None}
    problem = prepare(
        data, cov, n, recipe=Recipe(**options, repair_with=None, is_inherited=is_ours)
    )
    if is_ours:
        check_variables(graph.names, problem.names)
        return graph, problem
    edges = sparse.csr_array(given_graph(graph, problem.names))
    return GivenGraph(problem.names, edges, len(problem.names), edges.nnz // 2), problem


def fit_component(
    problem: Problem, adjacency: sparse.csr_array, nodes: np.ndarray, rule: str = "and"
) -> tuple[np.ndarray, np.ndarray]:
    corr = problem.design.correlation()[np.ix_(nodes, nodes)]
    edges, names = adjacency[nodes][:, nodes], [problem.names[a] for a in nodes]
    remedy = "choose a sparser graph, with a larger penalty"
    if rule != "and":
        remedy += f" or {hints.argument('rule', 'and')}"
    if clique := _singular_clique(corr, edges):
        cause = (
            f"{problem.n} rows are too few" if len(clique) >= problem.n else "they are collinear"
        )
        raise InputError(
            f"the maximum-likelihood estimate does not exist: {listed(names[a] for a in clique)}"
            f" are all joined, but their covariance matrix is singular ({cause}); {remedy}"
        )
    where = (
        f"the {len(nodes):,} variables and {counted(edges.nnz // 2, 'edge')} around {names[0]!r}"
    )
    try:
        return solver.graph_mle(corr, edges)
    except NoMaximum:
        raise InputError(
            f"the maximum-likelihood estimate does not exist, or is too near to singular to be"
            f" found: {problem.n:,} rows do not determine a model of {where}; {remedy}"
        ) from None
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"the maximum-likelihood estimate could not be computed accurately for {where}"
            f" ({error}); remove nearly collinear columns, or {remedy}"
        ) from None


def _singular_clique(corr: np.ndarray, edges: sparse.csr_array) -> list[int]:
    """Nodes that prove that there is no estimate, if a short search finds them."""
    if np.linalg.eigvalsh(corr)[0] > SINGULAR:
        return []
    import networkx

    graph = networkx.from_edgelist(np.column_stack(edge_list(edges)).tolist())
    for clique in islice(networkx.find_cliques(graph), _MOST_CLIQUES):
        if np.linalg.eigvalsh(corr[np.ix_(clique, clique)])[0] <= SINGULAR:
            return sorted(clique)
    return []
