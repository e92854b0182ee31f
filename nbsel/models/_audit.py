"""Assumptions 1-6 of Meinshausen and Bühlmann (2006), for one covariance matrix."""

from dataclasses import dataclass
from textwrap import fill

import numpy as np
import pandas as pd

from nbsel._display import Summarized
from nbsel._errors import counted, listed
from nbsel._graphs import component_labels
from nbsel.models._constants import constants, is_dominant
from nbsel.models._rounding import EdgeCut
from nbsel.population import BOUNDARY, Population, joint


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Summarized):
    """What a model's constants are, and what the theory makes of them. All at unit variance.

    Attributes
    ----------
    table : a row per constant: assumption, quantity, value, and the nodes a and b that attain it.
    nodes : a row per node: degree, its largest |S_a(b)| and that b, its weakest partial
        correlation, `max_eta` of Proposition 2, and the prediction for its neighbourhood.
    max_stability : the largest |S_a(b)|; 0 if every pair is an edge.
    stable : whether that is under 1, which is Assumption 6.
    predicted : "holds" or "fails" for recovery of all neighbourhoods, or None if |S| = 1.
    forest, diagonally_dominant : the two sufficient conditions for Assumption 6.
    findings : the audit in words, a paragraph each.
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

    def summary(self) -> str:
        """The findings, and the nodes that are nearest to instability."""
        shown = self.nodes if self.p <= 20 else self.nodes.nlargest(20, "max_stability")
        table = shown.fillna({"predicted": "open", "attained_by": "-"}).to_string(
            index=False, float_format="{:.4g}".format, na_rep="-"
        )
        title = "Node by node" if self.p <= 20 else "The 20 least stable nodes"
        paragraphs = (fill(text, 100, subsequent_indent="    ") for text in self.findings)
        return "\n".join([*paragraphs, "", f"{title}:", table])

    def __repr__(self) -> str:
        return f"Audit(p={self.p}, max_stability={self.max_stability:.4g}, stable={self.stable})"


def audit(
    own: Population, unit: Population, names: tuple[str, ...], cut: EdgeCut | None, heading: str
) -> Audit:
    """The audit of a model that is given on its `own` scale and at `unit` variance."""
    (table, nodes), stability = constants(unit, names), unit.stability
    predicted, dominant = joint(stability.predictions()), is_dominant(unit)
    n_edges = unit.signs.nnz // 2
    forest = bool(n_edges == unit.p - component_labels(unit.signs).max() - 1)
    findings = (
        *heading.splitlines(),
        *_constants_in_words(table),
        _sufficient_in_words(forest, dominant, is_dominant(own)),
        *_prediction_in_words(names, stability.predictions()),
        *(_cautions(unit, names, cut) if cut else ()),
    )
    largest, stable = float(stability.largest.max()), predicted == "holds"
    return Audit(
        unit.p, n_edges, table, nodes, largest, stable, predicted, forest, dominant, findings
    )


def _constants_in_words(table: pd.DataFrame) -> list[str]:
    size, variance, degree, norm, overlap, partial, stability = table.itertuples()
    lines = [
        "Assumptions 1, 3 and 5 are about rates, so one matrix meets them; what matters is how"
        " large its constants are. All are taken at unit variance.",
        f"Assumption 1 (dimension): p = {size.value:.0f}.",
        "Assumption 2 (nonsingularity): holds. The smallest conditional variance is"
        f" v^2 = {variance.value:.4g}, at {variance.a!r}.",
    ]
    if degree.value == 0:
        lines.append("Assumptions 3, 4 and 5 ask nothing of a graph without edges.")
    else:
        lines += [
            f"Assumption 3 (sparsity): the largest degree is {degree.value:.0f}, at {degree.a!r}.",
            f"Assumption 4 (l1 bound): holds with the bound {norm.value:.4g}, at a = {norm.a!r},"
            f" b = {norm.b!r}. Two neighbours share at most {overlap.value:.0f} others, eq. (4), as"
            f" {overlap.a!r} and {overlap.b!r} do.",
            f"Assumption 5 (signal): the smallest partial correlation is {partial.value:.4g} in"
            f" size, between {partial.a!r} and {partial.b!r}.",
        ]
    if np.isnan(stability.value):
        state = (
            "vacuous, because every pair is an edge. If you expected zeros, the matrix may be"
            " rounded or estimated: give a cut or the graph."
        )
    else:
        word = "holds" if stability.value < 1 - BOUNDARY else "FAILS"
        state = (
            f"{word}. The largest |S_a(b)| is {stability.value:.4f}, at a = {stability.a!r},"
            f" b = {stability.b!r}; it must be under 1."
        )
    return [*lines, f"Assumption 6 (neighbourhood stability): {state}"]


def _sufficient_in_words(forest: bool, dominant: bool, dominant_as_given: bool) -> str:
    text = (
        f"Sufficient conditions for Assumption 6: the graph is {'a' if forest else 'not a'} forest;"
        f" the precision matrix is {'' if dominant else 'not '}diagonally dominant at unit variance"
    )
    if dominant_as_given and not dominant:
        return f"{text} (it is on its own scale, which does not help a standardised fit)."
    return f"{text}."


def _prediction_in_words(names: tuple[str, ...], predictions: list[str | None]) -> list[str]:
    stable, unstable, borderline = (
        [name for name, found in zip(names, predictions, strict=True) if found == kind]
        for kind in ("holds", "fails", None)
    )
    lines = ["Prediction, as n grows with a penalty d n^(-(1-eps)/2), 0 < eps < 1:"]
    if len(stable) == len(names):
        lines[0] += (
            " every neighbourhood is recovered with its signs (Theorems 1 and 2), and so is the"
            " graph under both rules (Corollary 1)."
        )
    else:
        lines[0] += (
            f" the theorems promise recovery for {counted(len(stable), 'node')} of {len(names)}."
        )
    if unstable:
        lines.append(
            f"Node {listed(unstable)} gets a false neighbour with probability tending to 1"
            " (Proposition 3), so the OR graph is wrong too; the paper is silent on the AND graph."
            ' More data does not help. Try fit(method="adaptive") or method="thresholded", which do'
            " not need Assumption 6."
        )
    if borderline:
        lines.append(
            f"Node {listed(borderline)} has |S| = 1, which neither Theorem 1 nor"
            " Proposition 3 covers."
        )
    return lines


def _cautions(unit: Population, names: tuple[str, ...], cut: EdgeCut) -> list[str]:
    labels, degree = component_labels(unit.signs), np.diff(unit.signs.indptr)
    sizes, lines = np.bincount(labels), []
    full = (np.bincount(labels, degree) == sizes * (sizes - 1)) & (sizes > 2) & (sizes < unit.p)
    if full.any():
        group = [names[a] for a in np.flatnonzero(labels == (sizes * full).argmax())]
        lines.append(
            f"Caution: every pair among {listed(group)} is an edge, so Assumption 6 is vacuous"
            " there. If you expected zeros, give a cut or the graph."
        )
    if (np.abs(unit.stability.largest - 1) < cut.rounding * degree * 2).any():
        lines.append("Caution: some |S| is near enough to 1 for the rounding to decide its side.")
    return lines
