"""The theory's figures at a finite n, to set beside the simulated ones."""

from typing import Any

import numpy as np
import pandas as pd

from nbsel.checks._setup import Setup
from nbsel.plot._series import legend
from nbsel.plot._style import INK
from nbsel.theory._recovery import Recovery, recovery

_MOST_PAIRS = 2_000_000  # of a judged node and a variable, beyond which the theory takes too long
_CURVE_PAIRS, _CURVE_POINTS = 2500, 16  # and up to which it is also drawn between the sizes
_FINE_PAIRS = 40_000  # and up to which a check that is not about the theory refines it
_COLUMNS = ["n", "p", "lam", "lower", "upper", "mean", "joins"]


def recoveries(
    setup: Setup, times: float = 1.0, most: float = _MOST_PAIRS, refine: str = "sizes"
) -> dict[int, Recovery]:
    """By n, at `times` the plan's penalty: at its sizes, and for a small model between them too.

    It is empty unless the Lasso is fitted to Gaussian rows. To refine the nodes' chances can cost
    more than the simulation, so `refine` says where: at "none", the plan's "sizes", or "all".
    """
    pairs = max(len(setup.population(model).at) * model.p for model in setup.models)
    follows_scale = setup.penalty.by_deviation and not setup.standardized
    if not (setup.is_lasso and setup.is_gaussian) or follows_scale or pairs > most:
        return {}
    models = dict(zip(setup.sizes, setup.models, strict=True))
    if not setup.grows and pairs <= _CURVE_PAIRS and setup.penalty.is_everywhere(setup.models[0].p):
        between = np.geomspace(setup.sizes[0], setup.sizes[-1], _CURVE_POINTS)[1:-1]
        models = {round(n): setup.models[0] for n in between} | models
    refined = {"none": [], "sizes": setup.sizes if pairs <= _FINE_PAIRS else [], "all": models}
    found = {}
    for n, model in sorted(models.items()):
        lam, fine = times * setup.penalty(n, model.p), ["nodes"] if n in refined[refine] else []
        found[n] = recovery(model.internal, n, lam, setup.nodes, setup.standardized, fine)
    return found


def theory_table(setup: Setup, found: dict[int, Recovery]) -> pd.DataFrame:
    """The bounds for all nodes at once, the mean chance of a node, and that of a false join."""
    sizes, rows = {source.n: source.model.p for source in setup.sources}, []
    for n, at in found.items():
        p, mean = sizes.get(n, setup.models[0].p), at.nodes.probability.mean()
        rows.append((n, p, at.lam, at.lower, at.upper, mean, at.joins))
    return pd.DataFrame(rows, columns=_COLUMNS)


def draw_theory(
    ax: Any, theory: pd.DataFrame | None, low: str, high: str, label: str, colour: str = INK
) -> None:
    """A band between two columns of `theory_table`, or a curve if they are the same."""
    if theory is None or theory.empty:
        return
    if len(theory) == 1:
        ax.vlines(theory.n, theory[low], theory[high], colour, linewidth=14, alpha=0.15)
    ax.fill_between(theory.n, theory[low], theory[high], color=colour, alpha=0.12, linewidth=0)
    look = {"color": colour, "linewidth": 0.8, "marker": "_" if len(theory) == 1 else "", "ms": 14}
    ax.plot(theory.n, theory[low], label=label, **look)
    ax.plot(theory.n, theory[high], **look)
    legend(ax)
