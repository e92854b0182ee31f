"""A scan as a picture: a phase diagram, or the conditions along the parameter."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nbsel import methods
from nbsel.checks._table import Panel
from nbsel.checks.scans._family import NO_MODEL
from nbsel.checks.scans._thresholds import MODEL
from nbsel.checks.scans._words import axis_name
from nbsel.plot._series import guide, legend, look, series
from nbsel.plot._style import FAINT, NEGATIVE, literal, short
from nbsel.report._formats import size_text
from nbsel.theory._conditions import CONDITIONS, DECISIVE, SUFFICIENT


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """Half-way between the centres, and as far beyond the first and the last."""
    steps = np.diff(centres) if len(centres) > 1 else np.array([abs(centres[0]) / 5 or 1.0])
    return np.concatenate(
        [[centres[0] - steps[0] / 2], centres + np.append(steps, steps[-1])[: len(centres)] / 2]
    )


def _without_model(ax: Any, scan: Any) -> None:
    if len(ranges := scan.details["ranges"]):
        for one in ranges[(ranges.what == MODEL) & (ranges.state == NO_MODEL)].itertuples():
            end = ax.get_xlim()[1] if one.end == ranges.end.max() else one.end
            start = ax.get_xlim()[0] if one.start == ranges.start.min() else one.start
            ax.axvspan(start, end, color=FAINT, linewidth=0, label=NO_MODEL)


def _threshold_lines(ax: Any, thresholds: pd.DataFrame, method: Any) -> None:
    """Where the method's limit changes, and its sufficient condition if that is elsewhere."""
    own = thresholds.value[thresholds.what == method].tolist()
    lines = {"threshold of recovery": (own, "-")}
    for name, condition in CONDITIONS.items():
        if condition.concerns == method and condition.role == SUFFICIENT:
            values = thresholds.value[thresholds.what == name]
            lines[f"{name.removeprefix(f'{method}_')} (sufficient only)"] = (
                [v for v in values if v not in own],
                "--",
            )
    for label, (values, dashes) in lines.items():
        text = f"{label}: {', '.join(f'{value:.4g}' for value in values)}"
        for value in values:
            ax.axvline(value, color=NEGATIVE, linestyle=dashes, linewidth=1.3, label=text)


def _phase_diagram(name: str, has_scale: bool, ax: Any, scan: Any) -> None:
    rates = scan.details["rates"]
    own, values = rates[rates.estimator == name], scan.table.value.to_numpy(float)
    edges = _cell_edges(values)
    for k, value in enumerate(values):  # a column each, since n may depend on the model
        if len(column := own[own.value == value]):
            rows = np.exp(_cell_edges(np.log(column.n.to_numpy(float))))
            cells = column[["estimate"]].to_numpy()
            mesh = ax.pcolormesh(
                edges[k : k + 2],
                rows,
                cells,
                cmap="Blues",
                vmin=0,
                vmax=1,
                edgecolors="face",
                linewidth=0.1,
            )
    ax.set(
        xlim=edges[[0, -1]], yscale="log", xlabel=literal(axis_name(scan.details)), ylabel="rows n"
    )
    title = methods.lookup(name).title.removeprefix("the ") if own.method.iloc[0] == name else name
    ax.set_title(short(title, 40))
    ax.minorticks_off()
    if own.n.max() < 100 * own.n.min():  # too few powers of ten for the usual ticks
        sizes = sorted(set(own.n))[:: 1 + own.n.nunique() // 9]
        ax.set_yticks(sizes, map(size_text, sizes))
    _without_model(ax, scan)
    _threshold_lines(ax, scan.thresholds, own.method.iloc[0])
    if shown := dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True)):
        how = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.18), "frameon": False}
        ax.legend(shown.values(), shown, fontsize="small", **how)
    if has_scale:
        ax.figure.colorbar(mesh, ax=ax, label="chance of no error")


def _constants(ax: Any, scan: Any) -> None:
    for i, name in enumerate(name for name in DECISIVE if name in scan.table):
        ax.plot(scan.table.value, scan.table[name].astype(float), label=name, **look(i))
        at = scan.thresholds.value[scan.thresholds.what == name]
        ax.vlines(at, 0, 1, color=look(i)["color"], linewidth=0.6)
    guide(ax.axhline, 1)
    ax.set(xlabel=literal(axis_name(scan.details)), ylabel="constant, which must be under 1")
    ax.set(xlim=ax.get_xlim(), ylim=(0, min(ax.get_ylim()[1], 3)))
    _without_model(ax, scan)
    legend(ax)


def _shares(ax: Any, scan: Any) -> None:
    shares = scan.details["shares"]
    series(ax, ((name, shares[shares.quantity == name]) for name in DECISIVE), "value")
    ax.set(xlabel=literal(axis_name(scan.details)), ylim=(-0.03, 1.03))
    ax.set_ylabel("share of models that meet it")


def panels(scan: Any) -> list[Panel]:
    if len(rates := scan.details["rates"]):
        names = list(rates.estimator.unique())
        return [partial(_phase_diagram, name, name == names[-1]) for name in names]
    return [_shares if len(scan.details["shares"]) else _constants]
