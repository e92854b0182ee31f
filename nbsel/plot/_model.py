"""Pictures of a known model: the graph with the false edges that stay, and S_a(b)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from nbsel._errors import counted
from nbsel.methods import lookup
from nbsel.plot._graph import add_lines, audit_axes, draw_graph
from nbsel.plot._style import FAINT, INK, POSITIVE, short

if TYPE_CHECKING:
    from nbsel.models import GaussianModel

FALSE_EDGE = "#CC00AA"
_LARGEST_MAP = 1000  # a larger heat map has more cells than pixels


def draw_stability(ax: Axes, model: "GaussianModel") -> Axes:
    """S_a(b) as a heat map. Neighbours, where it is not defined, are grey."""
    stability = model.internal.stability
    if model.p > _LARGEST_MAP:
        return _draw_largest(ax, stability.largest)
    values, reach = stability.values, max(1.0, stability.largest.max())
    colours = colormaps["RdBu_r"].with_extremes(bad=FAINT)
    image = ax.imshow(values, colours, vmin=-reach, vmax=reach, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="score: must be under 1 in size")
    a, b = stability.over.nonzero()
    area = min(900, (190 / model.p) ** 2) + 9
    ax.scatter(b, a, area, "none", marker="s", edgecolors=FALSE_EDGE, linewidths=2)
    if model.p <= 30:
        names = [short(name, 14) for name in model.names]
        ax.set_xticks(range(model.p), names, rotation=90, fontsize=8)
        ax.set_yticks(range(model.p), names, fontsize=8)
    for a, b in np.argwhere(~np.isnan(values)) if model.p <= 10 else []:
        colour = "white" if abs(values[a, b]) > 0.65 * reach else INK
        digits = 4 if abs(abs(values[a, b]) - 1) <= 0.005 else 2  # or 0.998 would read as a failure
        text = f"{round(float(values[a, b]), digits) + 0.0:g}"
        ax.text(b, a, text, ha="center", va="center", fontsize=7, color=colour)
    ax.set(xlabel="stand-in", ylabel="node")
    key = "Grey: the node itself and its neighbours. Boxed: 1 or more"
    ax.set_title(f"How well a variable stands in for a node's neighbours\n{key}", fontsize=10)
    return ax


def _draw_largest(ax: Axes, largest: np.ndarray) -> Axes:
    ax.hist(largest, 60, range=(0, max(1.1, largest.max())), color=POSITIVE, log=True)
    ax.axvline(1, color=FALSE_EDGE, linestyle=":")
    ax.set(xlabel="score of the best stand-in for a node's neighbours, in size", ylabel="nodes")
    ax.set_title("With enough rows, the Lasso gets the nodes left of 1 right", fontsize=10)
    return ax


def arcs(ends: np.ndarray) -> list[np.ndarray]:
    """Curves between pairs of points: a straight line would hide under a path of true edges."""
    t, step = np.linspace(0, 1, 21)[:, None], ends[:, 1:] - ends[:, :1]
    return list(ends[:, :1] + t * step + 0.35 * t * (1 - t) * step[:, :, ::-1] * (1, -1))


def draw_limit(
    ax: Axes | None,
    names: Sequence[str],
    edges: pd.DataFrame,
    positions: np.ndarray | None,
    limits: pd.DataFrame,
) -> Axes:
    """The graph, with the false edges in one method's rows of `Audit.limits`."""
    ax = audit_axes(ax, len(names))
    points = dict(zip(names, draw_graph(ax, names, edges, positions=positions), strict=True))
    always, ever = (set(limits["false_edges"].iloc[at] or ()) for at in (0, -1))
    either = " under either rule" if len(limits) > 1 else ""
    for pairs, style, label in (
        (always, (0, (1, 1)), f"stays false{either}"),
        (ever - always, (0, (1, 2.5)), "stays false under OR only"),
    ):
        if pairs:
            curves = arcs(np.array([[points[a], points[b]] for a, b in sorted(pairs)]))
            width = 3.0 if len(ever) <= 30 else 1.5
            add_lines(ax, curves, width, label, color=FALSE_EDGE, linestyle=style)
    who = lookup(limits["method"].iloc[0]).title
    title = f"Theory does not say which false edges {who} keeps"
    if ever:
        more = f" ({len(ever):,} under OR)" if ever != always else ""
        title = f"As its penalty shrinks, {who} keeps {counted(len(always), 'false edge')}{more}"
    elif limits["recovers"].iloc[0]:
        title = f"With enough rows, {who} keeps no false edge"
    ax.set_title(title, fontsize=11)
    return ax
