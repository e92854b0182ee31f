"""Simulated estimates as lines, in every figure. Each bar is a 95% Monte Carlo interval."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nbsel.plot._style import INK, SERIES, short
from nbsel.report._formats import size_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^DvPX<>"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (4, 1.2, 1, 1.2)), (0, (8, 2)))
_INKS = (*SERIES[:4], "#000000", "#8C6D31", "#666666")  # none is too pale to print in grey


def look(i: int) -> dict[str, Any]:
    """Of series i. Shape, fill and dashes all differ between neighbours, so grey will do."""
    ink = _INKS[i % len(_INKS)]
    line = {"color": ink, "linestyle": _DASHES[i % len(_DASHES)], "linewidth": 1}
    face = "white" if i % 2 else ink
    return line | {"marker": _MARKERS[i % len(_MARKERS)], "mfc": face, "ms": 3.8, "mew": 0.8}


def bars(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The ends of each bar. Where all replicates agree there is none.

    The interval then allows for values that were never seen, and can be the longest in the plot.
    """
    agree = (rows.get("mcse", np.nan) <= 1e-7 * abs(rows.estimate)) & (rows.get("failed", 0) == 0)
    return rows.lower.mask(agree, rows.estimate), rows.upper.mask(agree, rows.estimate)


def legend(ax: "Axes") -> None:
    ax.legend(fontsize=8, framealpha=0.7, edgecolor="none")


def series(ax: "Axes", groups: Iterable[tuple[Any, pd.DataFrame]], x: str, **style: Any) -> None:
    """A line with intervals for each labelled group of rows. `style` changes every `look`."""
    for i, (label, rows) in enumerate(groups):
        if len(rows):
            ax.vlines(rows[x], *bars(rows), color=look(i)["color"], linewidth=0.7)
            ax.plot(rows[x], rows.estimate, label=short(str(label), 70), **look(i) | style)
    ax.set_xlabel(x)
    legend(ax)


def log_axis(ax: "Axes", values: Iterable[float]) -> None:
    """Make x logarithmic, with a tick at each of the values if there is room."""
    from matplotlib import ticker

    values = sorted(set(values))
    logs = np.log10(values)
    ax.set_xscale("log")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    if len(values) == 1 or np.diff(logs).min() > np.ptp(logs) / 5.5:
        ax.set_xticks(values)
    elif np.ptp(logs) < 0.7:
        ax.set_xticks(sorted({float(f"{x:.2g}") for x in np.geomspace(values[0], values[-1], 3)}))
    else:
        steps = (1.0, 2.0, 5.0) if np.ptp(logs) < 1.7 else (1.0,)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=6))
    ax.xaxis.set_major_formatter(lambda x, _: f"{x:.3g}" if x < 1000 else size_text(round(x)))


def by_size(
    ax: "Axes", rows: pd.DataFrame, by: str, labels: Mapping[str, str] | None = None
) -> None:
    """A series against n for each value of `by`, or for those in `labels`.

    Series often coincide, so each is moved from its n by a part of the least step in n.
    """
    labels = labels or {name: name for name in rows[by]}
    rows = rows[rows[by].isin(labels)].sort_values("n", kind="stable")
    sizes, place = rows[["n", "p"]].drop_duplicates(), rows.groupby(by, sort=False).ngroup()
    logs = np.log(sizes.n.unique().astype(float))
    step = 0.04 * (np.diff(logs).min() if len(logs) > 1 else 1.0)
    rows = rows.assign(x=rows.n * np.exp(step * (place - place.max() / 2)))
    series(ax, ((label, rows[rows[by] == name]) for name, label in labels.items()), "x")
    log_axis(ax, sizes.n)
    margin = step * (1 + place.max()) + 0.04 * np.ptp(logs)
    ax.set(xlim=np.exp([logs[0] - margin, logs[-1] + margin]), xlabel="rows n")
    if sizes.n.is_unique and sizes.p.nunique() > 1 and len(sizes) <= 6:
        ax.set_xticks(sizes.n, [f"{n:,}\np = {p:,}" for n, p in sizes.itertuples(index=False)])


def each_size(rows: pd.DataFrame) -> Iterable[tuple[str, pd.DataFrame]]:
    """The groups of a plot in which each n is a series."""
    return ((f"n = {size_text(n)}", part) for n, part in rows.groupby("n"))


def guide(draw: Callable[..., Any], at: float) -> None:
    """A dotted line, by `ax.axhline` or `ax.axvline`."""
    draw(at, color=INK, linestyle=":", linewidth=1)
