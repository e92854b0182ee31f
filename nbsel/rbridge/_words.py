"""A cross-check with R, and the state of the bridge, in words."""

from typing import TYPE_CHECKING

import pandas as pd

from nbsel._errors import counted
from nbsel.report._document import Document, Listing, Paragraphs, TextTable

if TYPE_CHECKING:
    from nbsel.rbridge import CrossCheck, Diagnosis

_MEANINGS = {
    "same": "the same neighbours, and coefficients within 1e-6 at unit variance",
    "within tolerance": "the R package stopped as near the optimum as its stopping rule promises",
    "not unique": "both sides are optimal, and some regression has more than one solution",
    "disagrees": "one side is further from the optimum than its stopping rule explains",
}
_FLAT = (
    "The objective is so flat here that the tolerance allows very different coefficients. Trust the"
    " side that is nearer the optimum."
)
# For each table: the columns that it shows where they exist, and their headings.
_GRAPHS = {
    "rule": "rule",
    "edges": "edges in nbsel",
    "edges_peer": "in R",
    "edges_differ": "in only one",
    "verdict": "verdict",
}
_OPTIMA = {
    "max_coef_diff": "coefficient gap",
    "max_precision_diff": "precision gap",
    "max_penalty_diff": "penalty gap",
    "excess": "objective gap",
    "kkt": "nbsel off by",
    "kkt_peer": "R off by",
    "nearer": "nearer",
}
_OPTIMA_KEY = (
    "A gap is the largest difference between the two sides; for the objective it is R's less"
    ' nbsel\'s. A side is "off by" its largest violation of the conditions that hold at the'
    " optimum."
)
_EDGES = {
    "rule": "rule",
    "edge": "edge",
    "only_in": "only in",
    "reason": "reason",
    "node": "regression of",
    "coef": "coefficient",
    "slack": "missed by",
}
_EDGES_KEY = (
    'The coefficient is that of the side with the edge. "Missed by" is how far the other side\'s'
    " gradient is under the penalty, which it must reach to select the edge. A borderline edge"
    " is one that the tolerances leave open."
)


def _cells(rows: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """Those of the columns that `rows` has, after the package and the penalty."""
    lam = ["by node" if pd.isna(lam) else f"{lam:.4g}" for lam in rows.lam]
    shown = rows[[name for name in headings if name in rows]].rename(columns=headings)
    gaps = {name: shown[name].map("{:.1e}".format) for name in shown.select_dtypes(float)}
    return rows[[]].assign(package=rows.peer, penalty=lam).join(shown.assign(**gaps))


def of_cross_check(check: "CrossCheck") -> Document:
    table, edges = check.table, check.differences
    against = ", ".join(table.peer[table.verdict == "disagrees"].unique())
    peers = ", ".join(table.peer.unique())
    head = f"DISAGREES with {against}" if against else f"agrees with {peers}"
    opening = [
        f"nbsel {head} on {check.p:,} variables and {check.n:,} observations; method:"
        f" {check.method}",
        ", ".join(f"{name} {version}" for name, version in check.versions.items()),
        *check.notes,
    ]
    key = [f"{k}: {meaning}" for k, meaning in _MEANINGS.items() if (table.verdict == k).any()]
    flat = ((table.verdict == "within tolerance") & (table.max_coef_diff > 0.01)).any()
    once = table[table.rule == table.rule.iloc[0]]
    once = once.assign(excess=once.objective_peer - once.objective)
    edges = edges.sort_values("reason", key=lambda reason: reason != "disagrees", kind="stable")
    edges = edges.assign(
        edge=[f"{a} -- {b}" for a, b in zip(edges.source, edges.target, strict=True)]
    )
    if "max_precision_diff" in table:  # the graphical Lasso has no rule
        table, edges = table.drop(columns="rule"), edges.drop(columns="rule")
    optima, differ = _cells(once, _OPTIMA), _cells(edges, _EDGES)
    return [
        Paragraphs(opening),
        TextTable("The graphs", _cells(table, _GRAPHS), key, 2),
        TextTable("Nearness to the optimum", optima, [_OPTIMA_KEY, _FLAT if flat else ""], 2),
        TextTable(f"{counted(len(edges), 'difference')} in the edges", differ, [_EDGES_KEY], 2, 10),
    ]


def of_diagnosis(found: "Diagnosis") -> Document:
    state = (
        "The R bridge, by which Python runs R, is not ready. The rest of nbsel works without it."
    )
    if found.ready:
        state = "The R bridge works: Python can run R and its packages, as a cross-check needs."
    lines = [f"{name:<14}{version or 'not found'}" for name, version in found.versions.items()]
    if found.r_home:
        lines[0] += f" ({found.r_home})"
    # A problem ends with a command to copy, which must not be wrapped.
    problems = [Listing(text) for text in found.problems]
    return [Paragraphs([state, *found.notes]), *problems, Listing("\n".join(lines))]
