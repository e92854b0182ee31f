"""The pictures of tested edges: a graph whose lines give the evidence, and their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nbsel.plot._graph import add_lines, audit_axes, draw_graph, edge_ends
from nbsel.plot._model import FALSE_EDGE, arcs
from nbsel.plot._style import INK, NEGATIVE, POSITIVE, axes, short

_DOUBTFUL = {
    "stand-in": ("in the graph, perhaps a stand-in", FALSE_EDGE, 2.0),
    "undecided": ("in the graph, undecided", "#888888", 1.0),
    "ruled out": ("in the graph, at most weak", "#BBBBBB", 1.0),
}
_MOST_DOUBTFUL = 20  # lines, beyond which they would hide the established ones
_MOST_INTERVALS = 40


def draw_evidence(
    ax: Axes | None,
    names: Sequence[str],
    table: pd.DataFrame,
    established: pd.Series,
    title: str,
    **looks: Any,
) -> Axes:
    """`DataAudit.edge_table`. Likely edges are dotted, and the graph's other edges are curved."""
    ax, edges = audit_axes(ax, len(names)), table[established]
    edges = edges.assign(weight=edges["estimate"], sign=np.sign(edges["estimate"]))
    points = draw_graph(ax, names, edges.assign(likely=edges["evidence"] == "likely"), **looks)
    for kind, (label, colour, width) in _DOUBTFUL.items():
        if 0 < len(own := table[table["evidence"] == kind]) <= _MOST_DOUBTFUL:
            lines = arcs(np.stack([points[end] for end in edge_ends(names, own)], axis=1))
            add_lines(ax, lines, width, f"{label} ({len(own):,})", color=colour, linestyle="-.")
    ax.set_title(title, fontsize=11)
    return ax


def draw_intervals(ax: Axes | None, table: pd.DataFrame, found: Any, confidence: float) -> Axes:
    """The first rows of a table of pairs, each with its interval. Those `found` are filled."""
    shown = table.assign(found=found)[table["upper"].notna()]
    count, shown = len(shown), shown.head(_MOST_INTERVALS)
    ax, at = axes(ax, (6.5, 1.8 + 0.2 * len(shown))), np.arange(len(shown))
    colours = np.where(shown["estimate"] < 0, NEGATIVE, POSITIVE)
    ax.axvline(0, color=INK, linewidth=0.6)
    ax.hlines(at, shown["lower"], shown["upper"], colours.tolist())
    faces = np.where(shown["found"], colours, "white").tolist()
    ax.scatter(shown["estimate"], at, 25, faces, edgecolors=colours.tolist(), zorder=3)
    pairs = zip(shown["source"], shown["target"], strict=True)
    ax.set_yticks(at, [f"{short(a)} – {short(b)}" for a, b in pairs], fontsize=8)
    ax.set_ylim(len(shown) - 0.3, -0.7)
    ax.set_xlabel(f"partial correlation, with its {100 * confidence:g}% interval")
    part = f"The first {len(shown)} of {count:,} pairs. " if count > len(shown) else ""
    ax.set_title(f"{part}Filled: significant", fontsize=11)
    return ax
