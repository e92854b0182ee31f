"""A signed, weighted graph as nodes and lines."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import sparse

from nbsel._errors import InputError, counted, listed
from nbsel._graphs import row_columns
from nbsel._inputs import choice, flag, node_index
from nbsel._plain import as_list
from nbsel.plot._layout import is_dense, weighted_layout
from nbsel.plot._matrix import draw_matrix
from nbsel.plot._style import INK, NEGATIVE, POSITIVE, axes, short

_LARGEST_AUDITED = 5000  # variables
_ALL_NAMES, _SOME_NAMES = 60, 25
_DASHES, _DOTS = (0, (3, 1.5)), (0, (1, 1))


def graph_size(p: int) -> tuple[float, float]:
    """Inches for a figure of p nodes."""
    return (6.0, 5.5) if p <= 20 else (9.0, 8.5)


def audit_axes(ax: Axes | None, p: int) -> Axes:
    """The given Axes or new ones, for the picture of an audit."""
    if p > _LARGEST_AUDITED:
        raise InputError(f"a graph of over {_LARGEST_AUDITED:,} variables is too large to draw")
    return axes(ax, graph_size(p))


def add_lines(ax: Axes, lines: Any, widths: Any, label: str, alpha: Any = 1, **look: Any) -> None:
    """Draw one kind of edge, and enter it in the legend."""
    ax.add_collection(LineCollection(list(lines), linewidths=widths, alpha=alpha, **look))
    _add_to_legend(ax, label, linewidth=2, **look)


def _add_to_legend(ax: Axes, label: str, **look: Any) -> None:
    ax.plot([], [], label=label, **look)
    columns = 2 if len(ax.lines) <= 6 else 3
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0.0), ncols=columns, frameon=False, fontsize=8
    )


def plot_edges(
    names: Sequence[str],
    edges: pd.DataFrame,
    ax: Axes | None,
    kind: str,
    positions: Any,
    labels: bool | None,
    groups: Any = None,
) -> Axes:
    """The graph or its matrix, with a title, on new Axes if none are given."""
    labels = None if labels is None else flag(labels, "labels")
    if choice(kind, "kind", ("graph", "matrix")) == "matrix":
        for name, given in (("positions", positions), ("groups", groups)):
            if given is not None:
                raise InputError(f'{name} goes with kind="graph"')
    ax = axes(ax, graph_size(len(names)))
    ax.set_title(f"{counted(len(edges), 'edge')} among {len(names):,} variables", fontsize=11)
    if kind == "graph":
        draw_graph(ax, names, edges, positions=positions, labels=labels, groups=groups)
    else:
        draw_matrix(ax, names, *edge_ends(names, edges), edges["weight"].to_numpy(float), labels)
    return ax


def draw_graph(
    ax: Axes,
    names: Sequence[str],
    edges: pd.DataFrame,
    *,
    positions: Any = None,
    labels: bool | None = None,
    groups: Any = None,
) -> np.ndarray:
    """Draw `edges` (source, target, sign, weight), and return the positions of `names`, p x 2.

    Colour and dashes give the sign, and width the absolute weight. With a column `likely`, those
    edges are dotted instead.
    """
    p, (a, b) = len(names), edge_ends(names, edges)
    labels = None if labels is None else flag(labels, "labels")
    members = {} if groups is None else _members(groups, names)
    adjacency = pull = adjacency_of(a, b, p)
    if is_dense(adjacency):
        pull = sparse.csr_array((np.abs(edges["weight"].to_numpy(float)) + 1e-12, (a, b)), (p, p))
        pull = pull + pull.T
    points = weighted_layout(pull) if positions is None else _given_positions(positions, names)
    degree = np.diff(adjacency.indptr)
    if len(edges):
        _draw_edges(ax, np.stack([points[a], points[b]], axis=1), edges, is_dense(adjacency))
    area = float(np.clip(2500 / p, 3, 110))
    faces = np.where(degree > 0, INK, "white").tolist()
    for k, (group, own) in enumerate(members.items()):
        colour = colormaps["Set2" if len(members) <= 8 else "tab20"](k % 20)
        faces = [colour if node in own else face for node, face in enumerate(faces)]
        _add_to_legend(ax, short(group), marker="o", linestyle="", mfc=colour, mec=INK)
    ax.scatter(points[:, 0], points[:, 1], area, faces, edgecolors=INK, linewidths=0.5, zorder=3)
    low, high = points.min(axis=0), points.max(axis=0)
    margin = (0.12 if p <= _ALL_NAMES else 0.04) * ((high - low).max() or 1.0)
    ax.set_xlim(low[0] - margin, high[0] + margin)
    ax.set_ylim(low[1] - margin * 0.7, high[1] + margin * 0.7)
    ax.set_axis_off()
    if labels or labels is None:
        _draw_names(ax, names, points, adjacency, math.sqrt(area) / 2, labels or p <= _ALL_NAMES)
    return points


def edge_ends(names: Sequence[str], edges: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The positions in `names` of each edge's source and target."""
    place = {name: a for a, name in enumerate(names)}
    a, b = (np.array([place[name] for name in edges[end]], int) for end in ("source", "target"))
    return a, b


def adjacency_of(a: np.ndarray, b: np.ndarray, p: int) -> sparse.csr_array:
    """The symmetric matrix of those edges."""
    ends = np.concatenate([a, b]).astype(np.int32), np.concatenate([b, a]).astype(np.int32)
    return sparse.csr_array((np.ones(2 * len(a), bool), ends), (p, p))


def _members(groups: Any, names: Sequence[str]) -> dict[str, set[int]]:
    """Each group's nodes, from a group for each variable or from the variables of each group."""
    if isinstance(groups, pd.Series):
        groups = groups.tolist() if isinstance(groups.index, pd.RangeIndex) else groups.to_dict()
    if not isinstance(groups, Mapping):
        groups = as_list(groups)
        if len(groups) != len(names) or not all(x is None or np.isscalar(x) for x in groups):
            raise InputError(f"groups must have one value for each of the {len(names)} variables")
        groups = dict(zip(names, groups, strict=True))
    members: dict[str, set[int]] = {}
    for key, value in groups.items():
        is_one = value is None or np.isscalar(value)
        group, nodes = (value, [key]) if is_one else (key, as_list(value))
        if not pd.isna(group):
            members.setdefault(str(group), set()).update(node_index(x, names) for x in nodes)
    if sum(map(len, members.values())) > len(set().union(*members.values())):
        raise InputError("groups must not list a variable twice")
    return members


def _given_positions(positions: Any, names: Sequence[str]) -> np.ndarray:
    if isinstance(positions, pd.DataFrame):
        positions = dict(zip(map(str, positions.index), positions.to_numpy(), strict=True))
    if isinstance(positions, Mapping):
        if absent := [name for name in names if name not in positions]:
            raise InputError(f"positions has no entry for {listed(absent)}")
        positions = [positions[name] for name in names]
    try:
        points = np.array(positions, float)
    except (TypeError, ValueError, OverflowError):
        points = np.zeros(0)
    if points.shape != (len(names), 2) or not np.isfinite(points).all():
        raise InputError(f"positions must hold two finite numbers for each of {len(names)} nodes")
    return points


def _draw_edges(ax: Axes, segments: np.ndarray, edges: pd.DataFrame, is_crowded: bool) -> None:
    size, negative = np.abs(edges["weight"].to_numpy(float)), edges["sign"].to_numpy() < 0
    widest = float(np.clip(40 / math.sqrt(len(edges)), 1.5, 4.5))
    share = size / (size.max() or 1.0)
    widths = widest * (0.18 + 0.82 * share)
    # In a crowd the weak edges fade, so that the strong ones can be followed.
    fades = is_crowded or len(edges) > 1000
    alpha = np.clip(0.1 + 1.2 * share, 0, 0.95) if fades else np.full(len(edges), 0.85)
    likely = edges["likely"].to_numpy(bool) if "likely" in edges else np.zeros(len(edges), bool)
    for chosen, colour, style, word in (
        (~negative & ~likely, POSITIVE, "solid", "positive"),
        (negative & ~likely, NEGATIVE, "solid" if "likely" in edges else _DASHES, "negative"),
        (~negative & likely, POSITIVE, _DOTS, "positive, likely"),
        (negative & likely, NEGATIVE, _DOTS, "negative, likely"),
    ):
        if chosen.any():
            look = {"color": colour, "linestyle": style}
            add_lines(ax, segments[chosen], widths[chosen], word, alpha[chosen], **look)
    _add_to_legend(ax, f"weight ±{size.max():.2g}", color=INK, linewidth=widest)


def _draw_names(
    ax: Axes,
    names: Sequence[str],
    points: np.ndarray,
    adjacency: sparse.csr_array,
    radius: float,
    every: bool,
) -> None:
    """Put each name on the side of its node where it covers least, best-connected nodes first."""
    font = 9 if len(names) <= 20 else 7.5
    figure: Any = ax.figure
    centres = ax.transData.transform(points) * 72 / figure.dpi
    taken = np.hstack([centres - radius, centres + radius]) if every else np.zeros((0, 4))
    sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    directions = sides / np.linalg.norm(sides, axis=1, keepdims=True)
    offsets, degree, shown = directions * (radius + 2), np.diff(adjacency.indptr), 0
    for a in np.argsort(-degree, kind="stable"):
        if not every and (shown == _SOME_NAMES or degree[a] == 0):
            break
        text = short(names[a])
        half = np.array([0.29 * font * len(text), 0.6 * font])
        middles = centres[a] + offsets + sides * half
        room = half + (0 if every else font)
        boxes = np.hstack([middles - room, middles + room])
        overlap = np.minimum(boxes[:, None, 2:], taken[:, 2:])
        overlap -= np.maximum(boxes[:, None, :2], taken[:, :2])
        covered = overlap.clip(0).prod(axis=2).sum(axis=1)
        spokes = centres[row_columns(adjacency, a)] - centres[a]
        spokes /= np.maximum(np.linalg.norm(spokes, axis=1, keepdims=True), 1e-9)
        on_an_edge = (directions @ spokes.T).max(axis=1, initial=0.3).round(1)
        best = int(np.lexsort((on_an_edge, covered))[0])
        if covered[best] > 0 and not every:
            continue
        taken, shown = np.vstack([taken, boxes[best]]), shown + 1
        ax.annotate(
            text,
            points[a],
            offsets[best],
            textcoords="offset points",
            ha=("center", "left", "right")[sides[best, 0]],
            va=("center", "bottom", "top")[sides[best, 1]],
            fontsize=font,
            color=INK,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
        )
