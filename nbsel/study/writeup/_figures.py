"""Figures for a paper: panels of series, at a journal's column width."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nbsel.plot._series import by_size, log_axis, series
from nbsel.plot._style import literal, short
from nbsel.report._formats import size_text
from nbsel.study.inputs._estimator_grid import curve_of
from nbsel.study.writeup._citations import estimator_table
from nbsel.study.writeup._groups import Group

# Publishers refuse the Type 3 fonts that matplotlib embeds by default.
STYLE: Any = {"pdf.fonttype": 42, "font.size": 7.5, "axes.titlesize": 7.5, "axes.linewidth": 0.6}
STYLE |= {f"{axis}tick.major.{k}": v for axis in "xy" for k, v in (("width", 0.6), ("size", 2.5))}
STYLE |= {"axes.spines.top": False, "axes.spines.right": False, "axes.axisbelow": True}
BARS = "Bars are 95% intervals, and a point has none if all its replicates agree."
_COLUMN, PAGE = 3.35, 6.9  # inches
_MOST_ACROSS, MOST_PANELS = 4, 20


def in_panels(
    rows: pd.DataFrame, draw: Callable[[Axes, pd.DataFrame], None], x: str, y: str
) -> Figure:
    """A panel for each value of the column `panel`, in which `draw` adds the series of its rows."""
    panels = list(rows.groupby("panel", sort=False))
    # Where the models share their values of p, each model gets a row of panels.
    across = math.ceil(len(panels) / math.ceil(len(panels) / _MOST_ACROSS))
    if (
        1 < (count := rows.p.nunique()) <= _MOST_ACROSS
        and len(panels) == count * rows.model.nunique()
    ):
        across = count
    down = math.ceil(len(panels) / across)
    figure, handles = Figure(layout="constrained"), dict[str, Any]()
    is_rate = bool(rows.estimate.between(0, 1).all())
    for k, (title, here) in enumerate(panels):
        first = figure.axes[0] if k and is_rate else None
        draw(ax := figure.add_subplot(down, across, k + 1, sharey=first), here)
        lines, labels = ax.get_legend_handles_labels()
        handles |= dict(zip(labels, lines, strict=True))
        ax.get_legend().remove()  # type: ignore[union-attr]
        ax.grid(axis="y", color="0.9", linewidth=0.5)
        ax.set(title=title, xlabel=literal(x) if k + across >= len(panels) else "")
        ax.set_ylabel(literal(y) if k % across == 0 else "")
    # One legend under all the panels, in as many lines as it takes.
    width = _COLUMN if across == 1 else PAGE
    fit = max(1, int(width / (0.5 + 0.055 * max(map(len, handles)))))
    lines_needed = math.ceil(len(handles) / fit)
    how: Any = {
        "frameon": False,
        "handlelength": 2.8,
        "ncols": math.ceil(len(handles) / lines_needed),
    }
    figure.legend([*handles.values()], [*handles], loc="outside lower center", **how)
    height = 2.4 if down == 1 and across <= 2 else min(1.7, 8 / down)
    figure.set_size_inches(width, down * height + 0.3 + 0.16 * lines_needed)
    return figure


def _pages(name: str, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows with a panel for each model and p, in as many named figures as they need."""
    sizes = ("$p$ = " + rows.p.astype(str)).mask(rows.grows, "$p$ grows")
    rows = rows.assign(panel=rows.model.map(partial(short, most=30)) + "\n" + sizes)
    # Two labels that are shortened alike must not share a panel.
    number = pd.factorize(rows.model + sizes)[0]
    if rows.panel.nunique() <= number.max():
        rows = rows.assign(
            panel=[f"{k + 1}. {text}" for k, text in zip(number, rows.panel, strict=True)]
        )
    for k, page in rows.groupby(number // MOST_PANELS):
        yield f"{name}-{k + 1}" if k else name, page


def _roc(names: dict[str, str], ax: Axes, rows: pd.DataFrame) -> None:
    false, true = (rows[rows.quantity == f"{kind}_positive_rate"] for kind in ("false", "true"))
    rows = true.assign(x=false.estimate.to_numpy(), lower=true.estimate, upper=true.estimate)
    curves = ((label, rows[rows.estimator == name]) for name, label in names.items())
    series(ax, curves, "x", markevery=0.3)
    # On a sparse graph, all that matters happens near zero.
    ax.set_xscale("symlog", linthresh=0.001, linscale=0.5)
    ax.set_xticks([0, 0.01, 0.1, 1], ["0", "0.01", "0.1", "1"])
    ax.set(xlim=(-0.0002, 1.1), ylim=(-0.03, 1.05))


def _curve(looks: dict[str, str], ax: Axes, rows: pd.DataFrame) -> None:
    """The members of a grid as one line, and each other method as a level line across it."""
    on_grid = rows.dropna(subset="x")
    level = (
        rows[rows.x.isna()]
        .drop(columns="x")
        .merge(on_grid.x.agg(["min", "max"]).rename("x"), "cross")
    )
    every = pd.concat([on_grid.sort_values("x").assign(estimator=on_grid.estimator.iloc[0]), level])
    series(ax, ((label, every[every.estimator == name]) for name, label in looks.items()), "x")
    if on_grid.value.map(type).eq(str).all():
        ax.set_xticks(on_grid.x, map(short, on_grid.value))
    elif 0 < 30 * on_grid.x.min() < on_grid.x.max():
        log_axis(ax, on_grid.x)


def _along_grids(comparison: Group, every: pd.DataFrame) -> Iterator[tuple[str, str, str, Figure]]:
    """The first measure against the argument of each grid of estimators."""
    grids: dict[tuple[str, str], dict[str, Any]] = {}
    for name in comparison.methods:
        table = estimator_table(comparison.spec, comparison.source_of(name))
        if curve := curve_of(table):
            grids.setdefault((curve["of"], curve["along"]), {})[name] = table["arguments"][
                curve["along"]
            ]
    measure, members = comparison.first_measure, {name for own in grids.values() for name in own}
    for k, ((of, along), values) in enumerate(grids.items(), 1):
        rows = every[(every.quantity == measure.name) & ~every.estimator.isin(members - {*values})]
        is_numeric = all(type(value) in (int, float) for value in values.values())
        places = values if is_numeric else {name: i for i, name in enumerate(values)}
        shown = values if is_numeric else {name: str(value) for name, value in values.items()}
        rows = rows.assign(x=rows.estimator.map(places), value=rows.estimator.map(shown))
        rows = rows.assign(model=rows.model + ", n = " + rows.n.map(size_text))
        draw = partial(_curve, comparison.series | {next(iter(values)): comparison.label(of)})
        axis = comparison.label(along)
        caption = (
            f"{measure.heading} of {comparison.label(of)} against {axis}. {BARS}{measure.direction}"
        )
        for name, page in _pages(f"grid-{k}", rows):
            yield "grid", name, caption, in_panels(page, draw, axis, measure.heading)


def figures(comparison: Group) -> Iterator[tuple[str, str, str, Figure]]:
    """A measure, a name, a caption and a figure for each measure, and for the ROC curves by n."""
    every, curves, names = comparison.stacked(), comparison.stacked("curves"), comparison.series
    # A list of (n, p) pairs is one series, in which p grows.
    sizes = every[["n", "p"]].drop_duplicates()
    every["grows"] |= len(sizes) > 1 and sizes.n.is_unique and sizes.p.is_unique
    draw = partial(by_size, by="estimator", labels=names)
    for measure in comparison.measures:
        caption = (
            f"{measure.heading} against n, on a logarithmic axis. Points are means, drawn side"
            f" by side at each n. {BARS}{measure.direction}"
        )
        for name, page in _pages(measure.file, every[every.quantity == measure.name]):
            yield measure.name, name, caption, in_panels(page, draw, "rows n", measure.heading)
    yield from _along_grids(comparison, every)
    for n in sorted(set(curves.get("n", []))):
        caption = (
            f"Mean ROC curves at n = {n:,}, for the methods that rank all pairs. The horizontal"
            " axis is logarithmic above 0.001."
        )
        for name, page in _pages(f"roc-{n}", curves[curves.n == n]):
            titles = "False positive rate", "True positive rate"
            yield "roc", name, caption, in_panels(page, partial(_roc, names), *titles)
