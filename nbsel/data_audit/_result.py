"""The result of the audit from data."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, warn
from nbsel._graphs import component_labels
from nbsel._inputs import choice
from nbsel._resources import serial_blas
from nbsel.data_audit import _words
from nbsel.data_audit._pairs import ESTABLISHED, edge_table
from nbsel.estimate._problem import Problem
from nbsel.estimate._refit import fit_component
from nbsel.report._document import Document
from nbsel.report._formats import rounded_up
from nbsel.report._summarized import Summarized

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from nbsel.models import GaussianModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DataAudit(Summarized):
    """What a sample says about each pair of variables, and about the Lasso's condition.

    `nbsel.audit` returns it, and defines the condition and its *score*. Start with `edge_table`. An
    edge is sure, or *shown*, if the interval for its partial correlation that holds for all pairs
    at once leaves out zero. *The graph* is the one that was given, or else the fitted one.

    Attributes
    ----------
    verdict : {"holds", "fails", "undecided"}
        On the condition, for the true covariances with the shown edges as the graph.
    reason : str or None
        Why the verdict is "undecided", if it is:

        - "near 1": the interval for the largest score includes 1.
        - "weak edges": edges that are not shown could overturn the verdict.
        - "no edges": no edge is shown, and weak edges look like noise.
        - "few rows": there are under p + 10 rows for p variables.
        - "search": with under 2p + 10 rows, neighbours may have been missed.
        - "tails": the rows have heavy tails, or the columns are too skewed.
        - "scores": ratings or normal scores could have made false edges.
        - "resampled": the correlations are made pair by pair, and there is no test for those.
        - "data": there is a warning about the input, so no pair is judged either.
    max_stability, lower, upper : float
        The largest size of a score on the shown edges, and a 95% interval for it. They are NaN if
        no edge is shown, and the interval is so under resampling.
    worst : tuple of (str, str) or None
        A variable and the stand-in for its neighbours: the two that show a failure, or else those
        of the largest score. It is None if no score is above 0.
    unseen : float
        Every edge whose partial correlation is larger than this is shown. A score uses only the
        sign of an edge, so a weaker edge can take it across 1 in either direction.
    negligible : float
        The size of partial correlation up to which a pair is "ruled out".
    pairs : DataFrame
        A row for every pair, with these columns:

        - ``source``, ``target``: the two variables.
        - ``kind``: one of the five kinds in the Notes.
        - ``estimate``, ``lower``, ``upper``: the partial correlation, with an interval that is
          made for all pairs at once. `guarantees` says whether that holds.
        - ``lasso``: whether the graph has the edge.
        - ``stability``: for a pair that is not shown, the size of its score. That is the larger of
          its two directions, or for a stand-in that of the target for the source's neighbours.
        - ``stands_in_for``: for a stand-in, the source's neighbours that the target stands in for.
        - ``qvalue``: the least false discovery rate at which the pair is an edge.
    method : str
        The method of `nbsel.fit` to use: "lasso" if the condition holds, and otherwise "stepwise".
    rows_needed : int or None
        About how many rows in all would get past the `reason` "few rows" or "search"; for "no
        edges" it is `rows_for_pairs`. It is None otherwise: more rows show ever weaker edges, so no
        number of them is sure to bring a verdict. It counts rows as you collect them, with gaps and
        in groups like yours.
    rows_for_pairs : int or None
        Likewise, how many would make an edge of the size `negligible` sure, 9 times in 10. It is
        None if the rows are that many already, if no pair is undecided, or if a column is too
        coarse for any figure. It is for the pair that is measured worst, by its gaps or its
        ratings. Chance makes some pair seem worse than it is, so from a small sample the figure can
        be two or three times what is needed.
    names : tuple of str
        The variables.
    n : int
        The number of observations.
    exact : bool
        Whether the tests of pairs hold for any graph. With under 2p + 10 rows they need a sparse
        one.
    inflation : float
        The least factor by which variances were raised for heavy tails, or 1 if they were not.
    lam : float or None
        The penalty of the fitted graph, or None if the nodes have several or a graph was given.
    rule : {"and", "or"}
        The rule of the fitted graph.
    notes : tuple of str
        What was done to the input, and what was assumed of it.
    adjust : tuple of str
        The covariates that were removed, as in `nbsel.GraphFit`.
    doubts : tuple of str
        The warnings.
    nodes : tuple of str
        The variables whose regressions were judged; empty for the whole graph. With these, `pairs`
        has only theirs, and there is no `model`.

    Notes
    -----
    Each pair is of one kind:

    - "supported": it is shown, and in the graph.
    - "missed": it is shown, but not in the graph.
    - "stand-in": it is in the graph, but the target adds nothing to the source's shown
      neighbours, and its score may be 1 or more. This is only a possible explanation: a real edge
      of 0.1 can look like this in 200 rows.
    - "ruled out": its partial correlation is at most `negligible` in size. A stand-in may be so
      too. It keeps its kind, but the summary counts it as ruled out.
    - "undecided": it is none of these. The likely edges are among them.
    """

    verdict: str
    reason: str | None
    max_stability: float
    lower: float
    upper: float
    worst: tuple[str, str] | None
    unseen: float
    negligible: float
    pairs: pd.DataFrame
    method: str
    rows_needed: int | None
    rows_for_pairs: int | None
    names: tuple[str, ...]
    n: int
    exact: bool
    inflation: float
    lam: float | None
    rule: str
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    _problem: Problem
    nodes: tuple[str, ...] = ()
    # An older pickle lacks the rest, and reads the class's defaults.
    adjust: tuple[str, ...] = ()
    _claims: tuple[str, ...] = ()
    _compared: str = "the graph of the Lasso"
    _ruled_out: int = 0  # with the stand-ins among them
    _edges: pd.DataFrame | None = None
    _correlation: str = "pearson"

    @property
    def edge_table(self) -> pd.DataFrame:
        """The sure and the likely edges, the strongest first, and then the graph's other edges.

        - ``source``, ``target``: the two variables.
        - ``estimate``, ``lower``, ``upper``: the partial correlation, with a 95% interval for that
          edge by itself, as `nbsel.edge_tests` gives it.
        - ``qvalue``: the least false discovery rate at which the pair is an edge.
        - ``evidence``: "sure", or "likely" if the q-value is at most 0.05. For the graph's other
          edges it is their kind: "stand-in", "undecided" or "ruled out".
        - ``in_graph``: whether the graph has the edge.
        - ``stands_in_for``: as in `pairs`.
        """
        return edge_table(self.names, self.pairs, None) if self._edges is None else self._edges

    @property
    def answer(self) -> tuple[str, ...]:
        """In sentences: the edges, the graph against them, the verdict, and the method to use."""
        return _words.answer(self)

    @property
    def guarantees(self) -> tuple[str, ...]:
        """The claims that it can make, among "audit", "joint coverage", "tests" and "coverage".

        :doc:`What is guaranteed </docs/methods/guarantees>` says what each means.
        """
        return self._claims

    def edges(self) -> pd.DataFrame:
        """List the sure edges, whether or not the graph has them.

        Returns
        -------
        DataFrame
            A row for each: ``source``, ``target``, ``sign``, and the partial correlation as
            ``weight``.
        """
        shown = np.flatnonzero(self.pairs["kind"].isin(["supported", "missed"]))
        source, target, weight = (
            self.pairs[name].array.take(shown) for name in ("source", "target", "estimate")
        )
        sign = np.sign(np.asarray(weight)).astype(int)
        return pd.DataFrame({"source": source, "target": target, "sign": sign, "weight": weight})

    @cached_property
    def model(self) -> "GaussianModel":
        """The `nbsel.GaussianModel` of greatest likelihood on the sure and likely edges.

        It is for planning, and in the data's units. A plan for it is too small to find any weaker
        edge, so its label names the strongest that it leaves out, and each plan repeats that.
        Its own audit takes it as exact, and so is no substitute for
        `verdict`. Asking for it warns if the verdict is "undecided", and raises `nbsel.InputError`
        if the `reason` is "data".
        """
        from nbsel.models import GaussianModel

        if self.nodes:
            raise InputError(
                f"an audit of some nodes gives no model of all; leave out {hints.name('nodes')}"
            )
        if self.reason == "data":
            raise InputError(f"the audit has no model, because {self.doubts[0]}")
        if self.verdict == "undecided":
            warn(
                "the audit was undecided, so a plan for this model may not suit the true one: it"
                f" may lack edges with partial correlations up to {rounded_up(self.unseen):g}, and"
                " takes its estimates as exact"
            )
        p, place = len(self.names), pd.Index(self.names).get_indexer
        edges = self.edge_table[self.edge_table["evidence"].isin(ESTABLISHED)]
        graph = np.zeros((p, p), bool)
        graph[place(edges["source"]), place(edges["target"])] = True
        adjacency, fitted, precision = sparse.csr_array(graph | graph.T), np.eye(p), np.eye(p)
        labels = component_labels(adjacency)
        with serial_blas():
            for label in np.flatnonzero(np.bincount(labels) > 1):
                block = np.ix_(nodes := np.flatnonzero(labels == label), nodes)
                fitted[block], precision[block] = fit_component(self._problem, adjacency, nodes)
        deviation = self._problem.design.deviation
        if not 1e-100 < deviation.min() <= deviation.max() < 1e100:
            raise InputError("a model needs standard deviations between 1e-100 and 1e100; rescale")
        units, name = np.outer(deviation, deviation), _words.label_of_model(self)
        return GaussianModel(fitted * units, precision / units, self.names, name)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "graph",
        positions: Any = None,
        labels: bool | None = None,
        groups: Any = None,
    ) -> "Axes":
        """Draw `edge_table`.

        Parameters
        ----------
        ax, positions, labels, groups
            As in `nbsel.GraphFit.plot`.
        kind : {"graph", "intervals"}, default "graph"
            In the graph, sure edges are full lines and likely ones dotted. The graph's other edges
            are curved, and a kind of them is left out if there are over 20. "intervals" draws the
            first 40 rows, each with its interval.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.
        """
        from nbsel.plot._audit import draw_evidence, draw_intervals

        table, looks = self.edge_table, {"positions": positions, "labels": labels, "groups": groups}
        established = table["evidence"].isin(ESTABLISHED)
        if choice(kind, "kind", ("graph", "intervals")) == "intervals":
            return draw_intervals(ax, table, established, 0.95)
        return draw_evidence(ax, self.names, table, established, _words.title(self), **looks)

    def _document(self, details: bool) -> Document:
        return _words.of_audit(self)

    def __repr__(self) -> str:
        return f"DataAudit({self.verdict!r}, p={len(self.names)}, n={self.n})"
