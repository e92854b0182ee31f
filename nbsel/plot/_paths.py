"""Coefficients, edge weights and graph sizes against the penalty."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from nbsel._errors import InputError
from nbsel.plot._series import log_axis
from nbsel.plot._style import FAINT, INK, POSITIVE, SERIES, axes, short

if TYPE_CHECKING:
    from nbsel import GraphPath, NeighborhoodPath

SIZE = (7.0, 4.2)
_MOST_LINES = 2000


def penalty_axis(ax: Axes, lams: np.ndarray, log: bool = True) -> None:
    """The penalty, falling from left to right, so that graphs grow in the direction of reading."""
    if log and lams.max() > 4 * lams.min():
        log_axis(ax, lams)
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("penalty (lam)")
    ax.spines[["top", "right"]].set_visible(False)


def plot_node_path(path: NeighborhoodPath, ax: Axes | None) -> Axes:
    """One regression's coefficients. The axis is linear, as the path is between its knots."""
    ax = axes(ax, SIZE)
    used = np.flatnonzero(path.coef.any(axis=0))
    used = used[np.argsort((path.coef[:, used] != 0).argmax(axis=0), kind="stable")]
    names = [short(path.names[b]) for b in used[: len(SERIES)]]
    _draw_lines(ax, path.lams, path.coef[:, used].T, names, "first to enter", "")
    penalty_axis(ax, path.lams, log=False)
    ax.set(ylabel="coefficient", title=f"Lasso path of {short(path.node, 40)}")
    return ax


def plot_weights(path: GraphPath, ax: Axes | None) -> Axes:
    """Each edge's weight at the penalties of the path, joined by straight lines."""
    order = _decreasing(path)
    ax = axes(ax, SIZE)
    columns = [path[int(k)].edges().set_index(["source", "target"])["weight"] for k in order]
    table = pd.concat(columns, axis=1).fillna(0.0)
    weights = table.to_numpy(float)
    strongest = np.argsort(-np.abs(weights).sum(axis=1), kind="stable")[:_MOST_LINES]
    pairs = table.index[strongest[: len(SERIES)]]
    names = [f"{short(a, 18)} – {short(b, 18)}" for a, b in pairs]
    _draw_lines(ax, path.lams[order], weights[strongest], names, "strongest edges", ".")
    penalty_axis(ax, path.lams)
    cut = f" (the strongest {_MOST_LINES:,} of {len(table):,})" if len(table) > _MOST_LINES else ""
    ax.set(ylabel="weight", title=f"Edge weights{cut}")
    return ax


def plot_sizes(path: GraphPath, ax: Axes | None) -> Axes:
    """The number of edges at each penalty."""
    table = path.table.iloc[_decreasing(path)]
    ax = axes(ax, SIZE)
    ax.plot(table["lam"], table["n_edges"], "o-", color=POSITIVE, markersize=4, clip_on=False)
    penalty_axis(ax, path.lams)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(ylabel="edges", ylim=(0, 1.05 * max(1, table["n_edges"].max())))
    return ax


def _decreasing(path: GraphPath) -> np.ndarray:
    if not len(path):
        raise InputError("this path has no penalties, so there is nothing to draw")
    return np.argsort(-path.lams, kind="stable")


def _draw_lines(
    ax: Axes, lams: np.ndarray, values: np.ndarray, names: Sequence[str], title: str, marker: str
) -> None:
    """A line for each row of `values`: the first few named and in colour, the rest grey."""
    ax.plot(lams, np.zeros(len(lams)), color=INK, linewidth=0.6)
    rest = [np.column_stack([lams, row]) for row in values[len(names) :]]
    ax.add_collection(LineCollection(rest, colors=FAINT, linewidths=0.6, zorder=1))
    for row, name, colour in zip(values, names, SERIES, strict=False):
        ax.plot(lams, row, color=colour, marker=marker, linewidth=1.5, label=name)
    ax.autoscale_view()
    if names:
        ax.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
    else:
        ax.text(0.5, 0.7, "nothing is selected", transform=ax.transAxes, ha="center")
