"""Which methods recover a model's graph, and Assumptions 1-6 of Meinshausen and Bühlmann (2006)."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import methods
from nbsel._display import Summarized, paragraphs, table_text
from nbsel._errors import InputError, counted, listed
from nbsel._graphs import component_labels
from nbsel._inputs import choice, switch
from nbsel.models import _answer, _density, _doubt, _findings, _reason
from nbsel.models._constants import constants, is_dominant
from nbsel.population import SMALL, effort, headroom, joint

if TYPE_CHECKING:
    from nbsel.models._model import GaussianModel

_RULES = "The AND rule keeps an edge if both of its ends select it, and the OR rule if either does."
_CONDITION = (
    "A method's condition is a number computed from the model. If it is under 1, or the method"
    " needs none (-), every node gets exactly its neighbours in the end. The Lasso's is the largest"
    " score of a stand-in."
)
_ABOVE_ONE = " AND can succeed above 1, as it drops a false neighbour that only one end keeps."
_KEY = (
    "The score is that of the best stand-in for the node's neighbours, and the weakest edge is a"
    " partial correlation, both in size. Up to the largest penalty, the Lasso with unlimited rows"
    " gives the node exactly its neighbours, with their signs. The last column says whether it"
    " finds them as the rows grow and the penalty shrinks."
)
_MOST_NODES = 20


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Summarized):
    """What each method makes of a known model as the rows grow, and why.

    `nbsel.GaussianModel.audit` makes it. Everything is at unit variance, as in a fit to
    standardised data. A *score* says how well a variable b can stand in for the neighbours of a
    node a; see `nbsel.GaussianModel.stability`. The Lasso needs every score to be under 1 in size,
    which is neighbourhood stability. The assumptions and theorems are numbered as in Meinshausen
    and Bühlmann (2006), where that is Assumption 6.

    Attributes
    ----------
    answer : tuple of str
        The conclusion, in a few plain sentences.
    limits : pandas.DataFrame
        What each method tends to as n grows and its penalty shrinks more slowly than the noise,
        like n^(-1/4). There is a row for each method and rule, with these columns:

        - ``method``: its name in `nbsel.fit`.
        - ``rule``: "and" keeps an edge if both ends select it, and "or" if either does. It is None
          for the graphical Lasso, and with `targets`.
        - ``condition``: the quantity that must be under 1 for every node to get exactly its
          neighbours; NaN for a method that needs none. The Lasso's is `max_stability`. The AND rule
          can succeed above 1, because it drops a false neighbour that only one end keeps.
        - ``recovers``: whether the estimated graph tends to the true one; None where theory is
          silent.
        - ``false_edges``: the pairs that stay joined, as a list of pairs of names.

        Where the model is too large for a value, it is missing, and `answer` says why.
    fixed_penalties : pandas.DataFrame
        A penalty that stays fixed can succeed where a shrinking one fails. So each ``method`` and
        ``rule`` that fails in `limits` is also run on the correlation matrix itself, at penalties
        at most 4% apart. ``lowest`` and ``highest`` are the ends of a range that recovers the
        graph, or NaN if no penalty did. This is tried up to 200 variables, or 40 for the graphical
        Lasso, and not for a dense graph.
    max_stability : float
        The largest score, in size; 0 if every pair is an edge.
    stable : bool
        Whether that is under 1.
    predicted : {"holds", "fails", None}
        Whether the Lasso tends to give every node exactly its neighbours, with their signs. It is
        None if `max_stability` is 1 to within 1e-9, where the theory says nothing.
    terms : pandas.DataFrame
        The terms that add up to the largest score, which is that of ``b`` for the node ``a``. There
        is a row for each ``neighbor`` of a, the largest term first. ``sign`` is its sign in the
        regression of a, ``coefficient`` is its coefficient in the regression of b on all these
        neighbours, and ``term`` is their product.
    headroom, singular_at : float
        For a stable model, the factor by which every partial correlation could be multiplied
        before a score reaches 1, and the factor at which the matrix turns singular. `headroom` is
        infinite if that comes first. For a single target the factor multiplies the correlations
        among the other variables, on which alone its scores depend. Both are NaN where they do not
        apply, and above 1,000 variables, except that a `forest` then has an infinite `headroom`.
    bottleneck : dict or None
        What sets the rows that the Lasso needs; None if there is no edge. ``cause`` is "near
        boundary" if non-neighbours with high scores more than quadruple the rows, to first order,
        or if the model is not stable. Otherwise it is "weak edge". ``a`` and ``b`` are the pair,
        and ``size`` is its absolute score or its absolute partial correlation.
    dense_goal : tuple of float or None
        For a graph in which nearly every pair is an edge, round values of ``strong`` and
        ``negligible`` for `nbsel.validation.sample_size`. Up to 200 variables they are, if
        possible, such that a fixed penalty of the Lasso meets them.
    nodes : pandas.DataFrame
        A row for each node, with these columns:

        - ``node``, ``degree``: its name, and the number of its neighbours.
        - ``max_stability``: the largest score of a stand-in for its neighbours, in size.
        - ``attained_by``: that stand-in; None if every score is 0.
        - ``min_partial``: the absolute partial correlation of its weakest edge; NaN if it has none.
        - ``max_eta``: the penalty up to which the Lasso with unlimited rows gives it exactly its
          neighbours, with their signs. It is 0 if a score is over 1, and infinite without edges.
        - ``predicted``: "holds" if its scores are under 1, so that its neighbours are recovered
          (Theorems 1 and 2). "fails" if one is over 1, so that it has a false neighbour with
          probability tending to 1 (Proposition 3), which need not be ``attained_by``. None between.
    table : pandas.DataFrame
        The constants of the six assumptions. A row has the number of the ``assumption``, the name
        of the ``quantity``, its ``value``, and the variables ``a`` and ``b`` that attain it. A
        value is NaN if no pair has it. Assumptions 1, 3 and 5 say how a model may change with n, so
        one matrix always meets them. The quantities are:

        - "p" (1): the number of variables.
        - "min_conditional_variance" (2): the least variance of a variable a, given all others.
        - "max_degree" (3): the most neighbours that a node a has.
        - "max_l1_norm" (4): over all edges, the largest sum of absolute coefficients in the
          regression of one end, a, on the other neighbours of the other end, b. It is left out if
          a node has over 2,000 neighbours.
        - "max_overlap" (4): the most neighbours that the two ends of an edge share.
        - "min_partial_correlation" (5): the least absolute partial correlation of an edge.
        - "max_stability" (6): the largest absolute score, that of b for the node a.
    forest, diagonally_dominant : bool
        Whether the graph has no cycle; and whether each diagonal entry of the precision matrix
        exceeds the sum of the sizes of the others in its row. Either ensures stability.
    findings : tuple of str
        The model and the assumptions in words, a paragraph each.
    p, n_edges : int
        The numbers of variables and of `edges`.
    names, edges, positions
        Those of the model; see `nbsel.GaussianModel`.
    targets : tuple of str
        The nodes that were asked about; empty for the whole graph. With these, the audit is about
        their own regressions: `nodes` and `edges` hold only theirs, and a false edge is a node and
        its false predictor.
    added_edges : tuple of pairs of str
        For a model with hidden variables, the pairs that hiding them joins.

    Notes
    -----
    :doc:`The theory of a known model </docs/methods/theory>` has the limit of each method, and
    says how the audit treats rounded and large matrices.
    """

    p: int
    n_edges: int
    table: pd.DataFrame
    nodes: pd.DataFrame
    max_stability: float
    stable: bool
    predicted: str | None
    forest: bool
    diagonally_dominant: bool
    findings: tuple[str, ...]
    # An audit that the first release pickled has these defaults.
    answer: tuple[str, ...] = ()
    limits: pd.DataFrame = None
    edges: pd.DataFrame = None
    positions: np.ndarray | None = None
    # And one that the second pickled has these.
    names: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    terms: pd.DataFrame = None
    headroom: float = math.nan
    singular_at: float = math.nan
    bottleneck: dict[str, Any] | None = None
    fixed_penalties: pd.DataFrame = None
    dense_goal: tuple[float, float] | None = None
    added_edges: tuple[tuple[str, str], ...] = ()
    _conclusions: tuple[str, ...] = ()  # `answer`, less the sentences on the rows needed
    _heading: tuple[str, ...] = ()  # the first of `findings`, which say what the model is

    def summary(self, details: bool = False) -> str:
        """Give the answer and its reason, on one screen.

        Parameters
        ----------
        details : bool, default False
            Whether to add each method's limit, the six assumptions, and the nodes, of which the 20
            least stable are shown.

        Returns
        -------
        str
            The text. Without details it is what ``print`` shows.
        """
        details = switch(details, "details")
        reason = _reason.explained(self) if details or not self.dense_goal else ""
        ruled = bool(self.answer and not self.targets and (details or not self.dense_goal))
        parts = [paragraphs([*self.answer, _RULES * ruled], later="    "), reason]
        if not details and self.answer:
            more = hints.function("summary", details=True)
            last = f"For each method, each assumption and each node, use {more}."
            parts.append(paragraphs([*self._heading, last], later="    "))
            return "\n\n".join(filter(None, parts))
        if self.limits is not None:
            limits = table_text(self._limits_in_words(), left=True)
            key = paragraphs([_CONDITION + _ABOVE_ONE * (not self.targets)], later="    ")
            parts.append(f"What each method tends to as its penalty shrinks:\n{limits}\n{key}")
        said = {*self.answer, *self._heading, _findings.IN_SYMBOLS}
        for texts in (self._heading, [text for text in self.findings if text not in said]):
            parts.append(paragraphs(texts, later="    "))
        few = len(self.nodes) <= _MOST_NODES
        shown = self.nodes if few else self.nodes.nlargest(_MOST_NODES, "max_stability")
        title = "Node by node" if few else f"The {_MOST_NODES} nodes with the highest scores"
        table = table_text(_nodes_in_words(shown), left=True)
        key = paragraphs([_KEY, _reason.how_to_score("neighbours") * (not reason)], later="    ")
        parts.append(f"{title}:\n{table}\n{key}")
        return "\n\n".join(filter(None, parts))

    def _limits_in_words(self) -> pd.DataFrame:
        """`limits` as text, for a display."""
        rows = [
            (
                method,
                (rule or "-").upper(),
                f"{condition:.4f}"
                if not np.isnan(condition)
                else "not computed"
                if pairs is None
                else "-",
                {True: "yes", False: "no"}.get(
                    recovers, "unknown" if pairs is None else "theory is silent"
                ),
                "not computed" if pairs is None else _answer.some_pairs(pairs, 3) if pairs else "-",
            )
            for method, rule, condition, recovers, pairs in self.limits.itertuples(index=False)
        ]
        return pd.DataFrame(rows, None, ["method", "rule", "condition", "recovers", "false edges"])

    def plot(self, ax: Any = None, *, method: str = methods.DEFAULT) -> Any:
        """Draw the graph, and mark the false edges that a method keeps as its penalty shrinks.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        method : str, default "lasso"
            One of the methods in `limits`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        InputError
            If the graph has over 5,000 variables.
        """
        from nbsel.plot._model import draw_limit

        if self.limits is None:
            raise InputError("this audit was saved without its graph; audit the model again")
        method = choice(method, "method", list(self.limits["method"].unique()))
        names = self.names or list(self.nodes["node"])
        facts = self.limits, method, self.fixed_penalties, self.targets
        return draw_limit(ax, names, self.edges, self.positions, *facts)

    def __repr__(self) -> str:
        return f"Audit(p={self.p}, max_stability={self.max_stability:.4g}, stable={self.stable})"


def _nodes_in_words(nodes: pd.DataFrame) -> pd.DataFrame:
    """Rows of `Audit.nodes` as text, for a display."""
    rows = [
        (
            row.node,
            f"{row.degree:,}",
            row.attained_by if isinstance(row.attained_by, str) else "-",
            f"{row.max_stability:.4f}",
            "-" if np.isnan(row.min_partial) else f"{row.min_partial:.4g}",
            {0: "none", math.inf: "any"}.get(row.max_eta, f"{row.max_eta:.4g}"),
            {"holds": "yes", "fails": "no"}.get(row.predicted, "theory is silent"),
        )
        for row in nodes.itertuples()
    ]
    columns = ["node", "neighbours", "best stand-in", "score", "weakest edge", "largest penalty"]
    return pd.DataFrame(rows, None, [*columns, "found"])


def audit(model: "GaussianModel", at: np.ndarray | None) -> Audit:
    """The audit of the whole graph, or of the regressions of the nodes `at`."""
    own, unit, names, cut = model._own, model._population(True, at), model.names, model.cut
    whole, edges, heading = at is None, model.edges(), model._described()
    forest = bool(len(edges) == unit.p - component_labels(unit.signs).max() - 1)
    targets = () if at is None else tuple(names[a] for a in at)
    if targets:
        edges = edges[edges["source"].isin(targets) | edges["target"].isin(targets)]
        size = f"{model.p:,} variables, with {counted(len(edges), 'edge')} at {listed(targets)}"
        heading[0] = f"{model.label}: {size}"
    (table, nodes), predictions = constants(unit, names), unit.stability.predictions()
    predicted, dominant, worst = joint(predictions), is_dominant(unit), table.iloc[6]
    found = _answer.outcomes(unit, names, None, not whole)
    goal, hard = model._dense_goal() if whole else None, unit.kept("effort", lambda: effort(unit))
    terms = _reason.terms(unit, names, worst.a, worst.b)
    cautions = _doubt.cautions(unit, names, cut, not whole) if cut else []
    if goal:
        conclusions, on_rows = _density.in_words(unit, *goal)
    else:
        whose = "neighbours" if whole else "true predictors"
        found = _answer.with_fixed_penalties(found, unit)
        conclusions, on_rows = _answer.in_words(found, targets)
        if predicted != "holds":
            conclusions += _reason.stand_in(terms, whose)
        conclusions += cautions
        if cut and not cut.distorts:
            conclusions += _doubt.rounding_in_words(own, unit, names, cut, found, not whole)
        if not (cut and cut.distorts):  # else the weakest edge is an artefact
            on_rows += _reason.rows_in_words(unit, names, table.iloc[5], hard, whose)
    conclusions[:0] = _doubt.headline(cut, table["value"][5])
    room = math.nan, math.nan
    if predicted == "holds" and hard and not goal and not np.isnan(worst.value):
        if unit.p <= SMALL:
            room = headroom(unit, forest)
        elif forest and len(unit.at) > 1:
            room = math.inf, math.nan
    findings = (
        *heading,
        *_findings.constants_in_words(table, whole),
        _findings.sufficient_in_words(forest, dominant, is_dominant(own)),
        *_findings.prediction_in_words(targets or names, predictions, whole),
        *cautions,
    )
    return Audit(
        p=unit.p,
        n_edges=len(edges),
        table=table,
        nodes=nodes,
        max_stability=float(unit.stability.largest.max()),
        stable=predicted == "holds",
        predicted=predicted,
        forest=forest,
        diagonally_dominant=dominant,
        findings=tuple(filter(None, findings)),
        answer=(*conclusions, *on_rows),
        limits=_answer.limits_table(found),
        edges=edges.reset_index(drop=True),
        positions=model.positions,
        names=names,
        targets=targets,
        terms=terms,
        headroom=room[0],
        singular_at=room[1],
        bottleneck={"cause": hard.cause, "a": names[hard.a], "b": names[hard.b], "size": hard.size}
        if hard
        else None,
        fixed_penalties=_answer.fixed_table(found),
        dense_goal=goal,
        _conclusions=tuple(conclusions),
        _heading=tuple(heading),
    )
