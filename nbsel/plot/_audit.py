"""The picture of an audit from data: a graph whose lines give the kind of each pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from nbsel._errors import InputError
from nbsel.plot._graph import adjacency_of, draw_graph, edge_ends, graph_size
from nbsel.plot._layout import layout
from nbsel.plot._model import FALSE_EDGE, LARGEST_DRAWN, arcs
from nbsel.plot._style import POSITIVE, SERIES, axes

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
    if (p := len(names)) > LARGEST_DRAWN:
        raise InputError(f"a graph of over {LARGEST_DRAWN:,} variables is too large to draw")
    ax, pairs = axes(ax, graph_size(p)), pairs[pairs["lasso"] | (pairs["kind"] == "missed")]
    a, b = edge_ends(names, pairs)
    points = draw_graph(ax, names, pairs.iloc[:0], positions=layout(adjacency_of(a, b, p)))
    ends, handles = np.stack([points[a], points[b]], axis=1), []
    size = pairs["estimate"].abs().fillna(0).to_numpy()
    scale = float(np.clip(10 / np.sqrt(len(pairs) + 1), 0.4, 1))
    for kind, (label, colour, style) in _LOOKS.items():
        if not (chosen := (pairs["kind"] == kind).to_numpy()).any():
            continue
        look: Any = {"color": colour, "linestyle": style}
        if kind in ("supported", "missed"):
            lines, widths = list(ends[chosen]), 0.7 + 3 * size[chosen] / size.max()
        else:
            lines, widths = arcs(ends[chosen]), np.array([2.5 if kind == "stand-in" else 1.0])
        ax.add_collection(LineCollection(lines, linewidths=scale * widths, **look))
        handles.append(Line2D([], [], linewidth=2, label=f"{label} ({chosen.sum():,})", **look))
    if handles:
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.0), "ncols": 2}
        ax.legend(handles=handles, frameon=False, fontsize=8, **place)
    ax.set_title(title, fontsize=11)
    return ax
