"""A signed, weighted graph as its adjacency matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize

from nbsel._errors import counted
from nbsel.report._graph import edge_ends, graph_size
from nbsel.report._style import NEGATIVE, POSITIVE, axes, short

# The colours jump at zero, so that the weakest edge still differs from no edge.
_COLOURS = LinearSegmentedColormap.from_list(
    "signed",
    [
        (0, "#7A3500"),
        (0.25, NEGATIVE),
        (0.5, "#F2B98C"),
        (0.5, "#8CC2E3"),
        (0.75, POSITIVE),
        (1, "#00304D"),
    ],
)


def plot_matrix(
    names: Sequence[str], edges: pd.DataFrame, ax: Axes | None, labels: bool | None
) -> Axes:
    """A cell for each edge, in the order of `names`. White means no edge."""
    p, (a, b) = len(names), edge_ends(names, edges)
    ax = axes(ax, graph_size(p))
    if len(edges):
        weight = np.tile(edges["weight"].to_numpy(float), 2)
        order = np.argsort(np.abs(weight))
        centres = np.column_stack([np.r_[a, b], np.r_[b, a]])[order]
        # An image would lose cells that are smaller than a pixel; these grow instead.
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * max(0.5, p / 700)
        norm = Normalize(-(top := np.abs(weight).max() or 1.0), top)
        cells = PolyCollection(
            list(centres[:, None] + corners), facecolors=_COLOURS(norm(weight[order])), linewidths=0
        )
        ax.add_collection(cells)
        figure: Any = ax.figure
        figure.colorbar(ScalarMappable(norm, _COLOURS), ax=ax, shrink=0.6, label="weight")
    step = 1 if labels or p <= 50 else -(-p // 25)
    ticks = range(0, p if labels or labels is None else 0, step)
    texts, font = [short(names[t]) for t in ticks], 9 if p <= 20 else 7
    ax.set_xticks(ticks, texts, rotation=90, fontsize=font)
    ax.set_yticks(ticks, texts, fontsize=font)
    ax.set(xlim=(-0.5, p - 0.5), ylim=(p - 0.5, -0.5), aspect="equal")
    ax.set_title(f"{counted(len(edges), 'edge')} among {p:,} variables", fontsize=11)
    return ax
