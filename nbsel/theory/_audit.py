"""Which methods recover a model's graph, and Assumptions 1-6 of Meinshausen and Bühlmann (2006)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nbsel import methods
from nbsel._errors import InputError
from nbsel._graphs import component_labels
from nbsel._inputs import choice, flag, switch
from nbsel._progress import shows_progress
from nbsel.population import SMALL, Population, effort, headroom, joint
from nbsel.population._rounding import EdgeCut
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized
from nbsel.report._text import as_text
from nbsel.theory import _words
from nbsel.theory._arrays import ModelArrays
from nbsel.theory._conditions import conditions_table
from nbsel.theory._constants import constants, is_dominant, score_terms
from nbsel.theory._density import dense_goal, edge_sizes
from nbsel.theory._limits import PUBLIC, fixed_table, limits_of
from nbsel.theory._sensitivity import in_doubt, within_rounding


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Summarized):
    """What each method makes of a known model as the rows grow, and why.

    `nbsel.GaussianModel.audit` makes it. Unless `standardize` is False, everything is at unit
    variance, as in a fit to standardised data. A *score* says how well a variable b can stand in
    for the neighbours of a node a; see `nbsel.GaussianModel.stability`. The Lasso needs every score
    to be under 1 in size, which is neighbourhood stability. The assumptions and theorems are
    numbered as in Meinshausen and Bühlmann (2006), where that is Assumption 6.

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
        The hardest pair for the Lasso at its best penalty; None with no edge. ``cause`` is "near
        boundary" if non-neighbours with high scores more than quadruple the rows, to first order,
        or if the model is not stable. Otherwise it is "weak edge". ``a`` and ``b`` are the pair,
        and ``size`` is its absolute score or its absolute partial correlation. Where several pairs
        are about as hard, it is one of them. If hundreds of unlike nodes may each have the closest
        non-neighbour, only the likeliest are looked at, and a harder pair can be missed.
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
        What sets the rows that are needed, the model and the assumptions, a paragraph each.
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
    standardize : bool
        False if the model is judged on its own scale. Then `fixed_penalties` is empty, and a stable
        model has no `headroom` and no `bottleneck`.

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
    _heading: tuple[str, ...] = ()  # the first of `findings`, which a short summary has too
    # And one that the third pickled has these.
    standardize: bool = True
    _model: tuple[ModelArrays, EdgeCut | None] | None = None

    @cached_property
    @shows_progress
    def conditions(self) -> pd.DataFrame:
        """The conditions of the literature, a row for each. They are computed when first asked for.

        The index has "stability", "incoherence", "glasso_stability", "glasso_incoherence",
        "walk_summability", "compatibility", "restricted_eigenvalue", "min_eigenvalue" and
        "beta_min", which :doc:`the manual </docs/methods/conditions>` defines. The columns are:

        - ``value``: the constant. It is NaN if only ``lower`` and ``upper`` bounds are known, or
          if it is left out, and ``note`` then says so.
        - ``bound`` and ``holds``: the value must be under a bound of 1, or over one of 0. ``holds``
          is None on the boundary, and where there is no value or no bound.
        - ``where``: the worst node or pair, as a tuple of names.
        - ``concerns``, ``role`` and ``source``: the method, what the condition does for it, and the
          article. Where one that is "sufficient only" fails, the method may still succeed.
        - ``note``: also says if the rounding of the matrix could change the verdict.
        """
        if self._model is None:
            raise InputError("this audit was saved without its model; audit the model again")
        model, cut = self._model
        at = model.positions(self.targets or None)
        others = within_rounding(model, cut, self.standardize, at)
        population = model.population(self.standardize, at)
        return conditions_table(population, self.names, bool(self.targets), others)

    def summary(self, details: bool = False, *, conditions: bool = False) -> str:
        """Give the answer and its reason, on one screen.

        Parameters
        ----------
        details : bool, default False
            Whether to add each method's limit, the six assumptions, and the nodes, of which the 20
            least stable are shown.
        conditions : bool, default False
            Whether to give the table of `conditions` in the place of the answer. With `details`,
            it comes first.

        Returns
        -------
        str
            The text. Without details it is what ``print`` shows.
        """
        details, conditions = switch(details, "details"), flag(conditions, "conditions")
        first = _words.of_conditions(self) if conditions else []
        return as_text([*first, *(self._document(details) if details or not first else [])])

    def _document(self, details: bool) -> Document:
        return _words.of_audit(self, details)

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
        limits = self.limits[self.limits["method"] == method]
        return draw_limit(ax, names, self.edges, self.positions, limits)

    def __repr__(self) -> str:
        return f"Audit(p={self.p}, max_stability={self.max_stability:.4g}, stable={self.stable})"


def _headroom(unit: Population, forest: bool) -> tuple[float, float]:
    """`Audit.headroom` and `Audit.singular_at` of a stable model."""
    if unit.p <= SMALL:
        return headroom(unit, forest)
    return math.inf if forest and len(unit.at) > 1 else math.nan, math.nan


def _without_rivals(unit: Population, whole: bool) -> np.ndarray:
    """The nodes that can have no false neighbour, as in the inverse of a rounded matrix."""
    labels, degree = component_labels(unit.signs), np.diff(unit.signs.indptr)
    sizes = np.bincount(labels)
    if not whole:
        return unit.at[(degree[unit.at] == unit.p - 1) & (unit.p > 2)]
    is_complete = (np.bincount(labels, degree) == sizes * (sizes - 1)) & (sizes > 2)
    return np.flatnonzero(is_complete[labels])


def _answer(
    found: Audit, model: ModelArrays, unit: Population, limits: pd.DataFrame, cut: EdgeCut | None
) -> list[str]:
    """Choose what `Audit.answer` says."""
    first, names = [_words.distortion(cut)] if cut and cut.distorts else [], found.names
    if found.dense_goal:
        return first + _words.of_dense_graph(edge_sizes(unit), unit.p, *found.dense_goal)
    lines = first + _words.limits_in_words(limits, found.fixed_penalties, found.targets)
    if cut:
        by_node = bool(found.targets)
        complete = [names[a] for a in _without_rivals(unit, not by_node)]
        others = within_rounding(model, cut, found.standardize, unit.at)
        lines += _words.cautions(cut, complete, in_doubt(others, names, limits, by_node))
    if found.bottleneck and not found.stable:
        lines.append(_words.what_sets_n(**found.bottleneck))
    return lines if found.standardize else [*lines, _words.OWN_SCALE]


def _on_rows(found: Audit, unit: Population, cut: EdgeCut | None) -> tuple[str, ...]:
    """What sets the rows that are needed. Forced zeros make the weakest edge an artefact."""
    if not found.bottleneck or found.dense_goal or (cut and cut.distorts):
        return ()
    weakest = found.table.set_index("quantity").loc["min_partial_correlation"]
    least = _words.least_rows_in_words(unit.least_rows(0.1), weakest.a, weakest.b)
    return (_words.what_sets_n(**found.bottleneck), least) if found.stable else (least,)


def audit(
    model: ModelArrays,
    at: np.ndarray | None,
    standardize: bool,
    heading: list[str],
    edges: pd.DataFrame,
    cut: EdgeCut | None,
    positions: np.ndarray | None,
) -> Audit:
    """Audit the whole graph, or the nodes `at`. `heading` describes the model."""
    unit, names = model.population(standardize, at), model.names
    # A graph has no cycle if each of its components has one edge fewer than nodes.
    forest = bool(len(edges) == unit.p - component_labels(unit.signs).max() - 1)
    targets = () if at is None else tuple(names[a] for a in at)
    if targets:
        edges = edges[edges["source"].isin(targets) | edges["target"].isin(targets)]
    table, nodes = constants(unit, names)
    predicted = joint(unit.stability.predictions())
    worst = table.set_index("quantity").loc["max_stability"]
    limits = limits_of(unit, names, None, bool(targets))
    goal = None if targets else dense_goal(model.unit)
    # The rows, the headroom and the grid of fixed penalties are worked out for unit variance.
    has_cause = standardize or predicted != "holds"
    hardest = unit.kept("effort", lambda: effort(unit)) if has_cause else None
    failing = limits[limits.recovers.eq(False) & (standardize and not goal)]
    room = math.nan, math.nan
    if predicted == "holds" and hardest and not goal and not np.isnan(worst.value):
        room = _headroom(unit, forest)
    found = Audit(
        p=unit.p,
        n_edges=len(edges),
        table=table,
        nodes=nodes,
        max_stability=float(unit.stability.largest.max()),
        stable=predicted == "holds",
        predicted=predicted,
        forest=forest,
        diagonally_dominant=is_dominant(unit),
        findings=(),
        limits=limits[PUBLIC],
        edges=edges.reset_index(drop=True),
        positions=positions,
        names=names,
        targets=targets,
        terms=score_terms(unit, names, worst.a, worst.b),
        headroom=room[0],
        singular_at=room[1],
        bottleneck={
            "cause": hardest.cause,
            "a": names[hardest.a],
            "b": names[hardest.b],
            "size": hardest.size,
        }
        if hardest
        else None,
        fixed_penalties=fixed_table(unit, failing),
        dense_goal=goal,
        standardize=standardize,
        _model=(model, cut),
    )
    answer = tuple(_answer(found, model, unit, limits, cut))
    heading = [*_on_rows(found, unit, cut), *heading]
    findings = (*heading, *_words.findings(table))
    return replace(found, answer=answer, findings=findings, _heading=tuple(heading))
