"""Pictures of a known model: S_a(b), and the graph with its unstable pairs."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from nbsel.report._graph import draw_graph
from nbsel.report._style import FAINT, INK, short

if TYPE_CHECKING:
    from nbsel.models import GaussianModel

_UNSTABLE = "#CC00AA"


def _unstable_pairs(model: "GaussianModel") -> np.ndarray:
    from nbsel.models._stability import BOUNDARY

    return np.argwhere(np.abs(model._stability.values) >= 1 - BOUNDARY)


def draw_stability(ax: Axes, model: "GaussianModel") -> Axes:
    """S_a(b) as a heat map. Neighbours, where it is not defined, are grey."""
    values, reach = model._stability.values, max(1.0, model._stability.largest.max())
    colours = colormaps["RdBu_r"].with_extremes(bad=FAINT)
    image = ax.imshow(values, colours, vmin=-reach, vmax=reach, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.8)
    a, b = _unstable_pairs(model).T
    ax.scatter(
        b,
        a,
        min(900, (190 / model.p) ** 2) + 9,
        "none",
        marker="s",
        edgecolors=_UNSTABLE,
        linewidths=2,
    )
    if model.p <= 30:
        names = [short(name, 14) for name in model.names]
        ax.set_xticks(range(model.p), names, rotation=90, fontsize=8)
        ax.set_yticks(range(model.p), names, fontsize=8)
    for a, b in np.argwhere(~np.isnan(values)) if model.p <= 10 else []:
        colour = "white" if abs(values[a, b]) > 0.65 * reach else INK
        text = f"{round(float(values[a, b]), 2) + 0.0:g}"
        ax.text(b, a, text, ha="center", va="center", fontsize=7, color=colour)
    ax.set(xlabel="b", ylabel="a")
    ax.set_title("$S_a(b)$; grey: b is a or its neighbour", fontsize=10)
    return ax


def draw_true_graph(ax: Axes, model: "GaussianModel") -> Axes:
    """The graph, with a dotted line between each pair that has |S| >= 1."""
    points = draw_graph(ax, model.names, model.edges(), positions=model.positions)
    pairs = np.unique(np.sort(_unstable_pairs(model)), axis=0)
    ax.add_collection(
        LineCollection(list(points[pairs]), colors=_UNSTABLE, linestyles=":", linewidths=2.5)
    )
    note = "dotted magenta: pairs with $|S| \\geq 1$" if len(pairs) else "no pair has $|S| \\geq 1$"
    ax.set_title(f"The graph; {note}", fontsize=10)
    return ax


def draw_model(figure: Figure, model: "GaussianModel") -> Figure:
    """Both pictures, in an empty figure."""
    figure.set_size_inches(9.6, 4.2)
    left, right = figure.subplots(1, 2)
    draw_stability(left, model)
    draw_true_graph(right, model)
    return figure
