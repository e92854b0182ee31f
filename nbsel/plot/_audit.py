"""The picture of an audit from data: a graph whose lines give the kind of each pair."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nbsel.plot._graph import add_lines, adjacency_of, audit_axes, draw_graph, edge_ends
from nbsel.plot._layout import weighted_layout
from nbsel.plot._model import FALSE_EDGE, arcs
from nbsel.plot._style import POSITIVE, SERIES

_LOOKS = {
    "supported": ("supported", POSITIVE, "solid"),
    "missed": ("missed by the Lasso", SERIES[4], (0, (4, 1))),
    "stand-in": ("the Lasso's, perhaps a stand-in", FALSE_EDGE, (0, (1, 1))),
    "undecided": ("the Lasso's, undecided", "#888888", "solid"),
    "ruled out": ("the Lasso's, at most weak", "#888888", (0, (1, 2))),
}


def draw_kinds(ax: Axes | None, names: Sequence[str], pairs: pd.DataFrame, title: str) -> Axes:
    """The rows of `DataAudit.pairs` that are shown or that the Lasso has. The width of a shown
    edge grows with its partial correlation, and the others are curved."""
    ax, pairs = audit_axes(ax, len(names)), pairs[pairs["lasso"] | (pairs["kind"] == "missed")]
    a, b = edge_ends(names, pairs)
    points = weighted_layout(adjacency_of(a, b, len(names)))
    draw_graph(ax, names, pairs.iloc[:0], positions=points)
    ends = np.stack([points[a], points[b]], axis=1)
    size = pairs["estimate"].abs().fillna(0).to_numpy()
    scale = float(np.clip(10 / np.sqrt(len(pairs) + 1), 0.4, 1))
    for kind, (label, colour, style) in _LOOKS.items():
        if not (chosen := (pairs["kind"] == kind).to_numpy()).any():
            continue
        if kind in ("supported", "missed"):
            lines, widths = list(ends[chosen]), 0.7 + 3 * size[chosen] / size.max()
        else:
            lines, widths = arcs(ends[chosen]), np.array([2.5 if kind == "stand-in" else 1.0])
        label = f"{label} ({chosen.sum():,})"
        add_lines(ax, lines, scale * widths, label, color=colour, linestyle=style)
    ax.set_title(title, fontsize=11)
    return ax
