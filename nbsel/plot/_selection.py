"""The criterion that chose a penalty."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from nbsel._errors import InputError, counted, listed
from nbsel._inputs import Node, node_index
from nbsel.plot._paths import SIZE, penalty_axis
from nbsel.plot._series import legend
from nbsel.plot._style import FAINT, INK, NEGATIVE, POSITIVE, axes, short

if TYPE_CHECKING:
    from nbsel import Selection

_WORDS = {
    "cv": ("Cross-validation", "held-out squared error"),
    "ebic": ("Extended BIC", "EBIC"),
    "ric": ("RIC", "share of rotations with an empty graph"),
    "stars": ("StARS", "variability"),
    "stability": ("Stability selection", "nominal bound on false edges"),
}
_MOST_CURVES = 100


def plot_selection(result: Selection, ax: Axes | None, node: Node | None) -> Axes:
    """The criterion by penalty, with the choice marked."""
    if node is not None and result.by_node is None:
        raise InputError(f"{result.method} chose one penalty for all nodes; leave out node")
    fitted = result.fit.nodes or result.fit.names
    name = None if node is None else result.fit.names[node_index(node, result.fit.names)]
    if name is not None and name not in fitted:
        raise InputError(f"{name!r} is not among the nodes that were fitted: {listed(fitted)}")
    a = None if name is None else fitted.index(name)
    ax, lams = axes(ax, SIZE), result.table["lam"].to_numpy()
    title, label = _WORDS[result.method]
    if result.by_node is None:
        ax.plot(lams, result.table[result.criterion], "o-", color=POSITIVE, markersize=4)
        ax.axvline(float(result.lam), color=NEGATIVE, label=f"chosen: {result.lam:.3g}")
        if result.limit is not None:
            ax.axhline(result.limit, color=INK, ls=":", lw=1, label=f"limit: {result.limit:.3g}")
    else:
        _draw_nodes(ax, lams, result.criterion, result.by_node, a)
    penalty_axis(ax, lams)
    found = counted(result.fit.n_edges, "edge") if a is None else short(fitted[a], 40)
    ax.set(ylabel=label, title=f"{title}: {found}")
    legend(ax)
    return ax


def _draw_nodes(
    ax: Axes, lams: np.ndarray, criterion: str, table: pd.DataFrame, a: int | None
) -> None:
    by_node = {name: np.asarray(c).reshape(-1, len(lams)) for name, c in table.items()}
    values = np.where(np.isfinite(by_node[criterion]), by_node[criterion], np.nan)
    best, p = by_node["chosen"].argmax(axis=1), len(values)
    if a is not None:
        spread = by_node["cv_se"][a] if "cv_se" in by_node else None
        ax.errorbar(lams, values[a], spread, fmt="o-", color=POSITIVE, ecolor=FAINT, markersize=4)
        ax.axvline(lams[best[a]], color=NEGATIVE, label=f"chosen: {lams[best[a]]:.3g}")
        return
    shown = np.linspace(0, p - 1, min(p, _MOST_CURVES)).astype(int)
    curves = ax.plot(lams, values[shown].T, color=FAINT, linewidth=0.6)
    curves[0].set_label("each node" if p == len(shown) else f"{len(shown)} of the {p:,} nodes")
    ax.plot(lams, values.mean(axis=0), color=POSITIVE, linewidth=2, label="mean of all nodes")
    marks = lams[best], values[np.arange(p), best]
    ax.scatter(*marks, s=16 if p <= 50 else 5, color=NEGATIVE, zorder=3, label="each node's choice")
