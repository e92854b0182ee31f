"""A check's panels as a figure, and the panels that several checks have."""

import math
from collections.abc import Iterable
from textwrap import fill
from typing import TYPE_CHECKING, Any

from nbsel import methods
from nbsel.checks._table import CHECKS, Panel
from nbsel.plot._series import by_size, guide
from nbsel.plot._style import axes, literal, short
from nbsel.simulate._intervals import only
from nbsel.simulate._measures import Measure

if TYPE_CHECKING:
    from nbsel.validation import CheckResult

_MOST_ACROSS = 3


def labels(measures: Iterable[Measure], result: "CheckResult") -> dict[str, str]:
    """The words for each quantity. Beside the Lasso's own series, the others name their method."""
    who = f"{result.estimator}: " if result.estimator else ""
    words = {measure.name: who + measure.title for measure in measures if measure.title}
    return words | {f"{m.name}_{methods.DEFAULT}": f"the Lasso: {m.title}" for m in measures}


def rates_by_size(measures: list[Measure], label: str) -> Panel:
    """The panel of those of `measures` that have a title, against n."""

    def panel(ax: Any, result: "CheckResult") -> None:
        by_size(ax, result.table, "quantity", labels(measures, result))
        ax.set(ylabel=label, ylim=(-0.03, 1.03))

    return panel


def rate_beside(quantity: str, label: str, nominal: float | str) -> Panel:
    """The panel of one quantity, with a line at a figure, or at the one in that column."""

    def panel(ax: Any, result: "CheckResult") -> None:
        if (rows := only(result.table, quantity)).empty:
            ax.set_axis_off()
            return
        by_size(ax, rows, "method" if "method" in rows else "quantity")
        line = rows[nominal].iloc[0] if isinstance(nominal, str) else nominal
        guide(ax.axhline, line)
        # A close view would make a difference of a few thousandths look large.
        low, high = ax.get_ylim()
        limits = max(min(low, line - 0.04), -0.005), min(max(high, line + 0.04), 1.005)
        ax.set(ylabel=label, ylim=limits)

    return panel


def has_plot(result: "CheckResult") -> bool:
    return bool(len(result.table) or len(result.details.get("curve", ())))


def _panels(result: "CheckResult") -> list[Panel]:
    if not has_plot(result):
        return [lambda ax, result: ax.set_axis_off()]
    return list(CHECKS[result.check].panels(result))


def _title(result: "CheckResult", width: int) -> str:
    lines = map(literal, fill(result.finding, width).splitlines())
    return "\n".join([*lines, short(result.model, width - 8)])


def draw_check(figure: Any, result: "CheckResult", has_title: bool = True) -> Any:
    """All the panels of a result, in an empty figure."""
    panels = _panels(result)
    down = math.ceil(len(panels) / _MOST_ACROSS)
    across = math.ceil(len(panels) / down)
    figure.set_size_inches(2.4 + 3.6 * across, 0.6 + 3.8 * down)
    for k, panel in enumerate(panels):
        panel(ax := figure.add_subplot(down, across, k + 1), result)
        ax.spines[["top", "right"]].set_visible(False)
    if has_title:
        figure.suptitle(_title(result, 30 + 44 * across), fontsize=10)
    return figure


def plot_check(result: "CheckResult", ax: Any) -> Any:
    """The first panel in the given Axes, or all the panels in a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        return draw_check(pyplot.figure(layout="constrained"), result).axes[0]
    _panels(result)[0](axes(ax, (6, 4)), result)
    ax.set_title(_title(result, 66), fontsize=10)
    return ax
