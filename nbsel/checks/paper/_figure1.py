"""Figure 1 of the paper: few edges are false in a graph of a thousand nodes."""

from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import methods
from nbsel._graphs import edge_list
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._table import check
from nbsel.checks._verdicts import LEAST_REPS_FOR_MEAN, on_side
from nbsel.checks.paper._section4 import TITLES, LargeGraphs, edge_errors, edges_of
from nbsel.estimate._result import RULES
from nbsel.plot._style import INK, NEGATIVE, POSITIVE
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._fits import Fits
from nbsel.simulate._intervals import only
from nbsel.simulate._measures import COUNT
from nbsel.simulate._penalties import as_penalty, by_level

CLAIM = Claim(
    "figure1",
    "Figure 1",
    "In most large sparse graphs, under 1% of the edges that are selected are false.",
    "few_false_or",
)
_PAPER = {"edges": 1747, "found_or": 1109, "found_and": 1109, "false_or": 2, "false_and": 2}
_RANGES = {
    f"{name}_{rule}": COUNT if name in ("found", "false") else (0.0, 1.0)
    for rule in RULES
    for name in ("found", "false", "false_share", "few_false", "false_join")
}


def _three_graphs(fits: Fits) -> dict[str, pd.DataFrame]:
    """The true graph, the OR graph, and the AND graph at the penalty that gives as many edges."""
    model, lam = fits.draws.model, fits.estimator.lams(fits.draws).max()
    union, low, high = edges_of(fits, "or"), lam / 2, lam

    def under_and(penalty: float) -> tuple[np.ndarray, np.ndarray]:
        return edges_of(Fits(fits.draws, fits.estimator, penalty), "and")

    if not fits.estimator.has_penalty:
        lam = low = np.nan
    for _ in range(16 * fits.estimator.has_penalty):
        middle = (low + high) / 2
        low, high = (middle, high) if len(under_and(middle)[0]) >= len(union[0]) else (low, middle)
    graphs = {"true": (edge_list(model.adjacency), np.nan), "or": (union, lam)}
    panels = [
        pd.DataFrame({"panel": k, "a": a, "b": b, "correct": model.precision[a, b] != 0, "lam": at})
        for k, ((a, b), at) in (graphs | {"and": (under_and(low), low)}).items()
    ]
    points = pd.DataFrame(np.round(model.positions, 4), columns=["x", "y"])  # type: ignore[arg-type]
    return {"panels": pd.concat(panels, ignore_index=True), "positions": points}


def _graph_panel(name: str, ax: Any, result: CheckResult) -> None:
    from matplotlib.collections import LineCollection

    edges, points = (
        result.details["panels"].query("panel == @name"),
        result.details["positions"].to_numpy(),
    )
    for correct, colour, width in ((True, POSITIVE, 0.25), (False, NEGATIVE, 1.5)):
        ends = edges.loc[edges.correct == correct, ["a", "b"]].to_numpy(int)
        ax.add_collection(LineCollection(list(points[ends]), colors=colour, linewidths=width))
    ax.scatter(points[:, 0], points[:, 1], 1.5, INK)
    false = (~edges.correct).sum()
    found = f"{name.upper()} rule: {len(edges) - false:,} correct, {false:,} false (orange)"
    ax.set(
        xlabel=f"the true graph: {len(edges):,} edges" if name == "true" else found,
        xticks=[],
        yticks=[],
        aspect=1,
    )


@check([partial(_graph_panel, name) for name in ("true", "and", "or")], TITLES)
def figure1(
    p: int = 1000,
    n: int = 600,
    *,
    kernel: str = "printed",
    prune: str = "random",
    level: float = 0.05,
    lam: Any = None,
    reps: int = 20,
    rng: Any = None,
    estimator: Any = methods.DEFAULT,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that few selected edges are false in a large sparse graph (the paper's Figure 1).

    Each replicate draws a graph from `nbsel.models.section4`, and one sample from it. The claim is
    that in most of them, under 1% of the edges that the OR rule selects are false.

    Parameters
    ----------
    p : int, default 1000
        The number of variables.
    n : int, default 600
        The number of rows.
    kernel, prune
        As in `nbsel.models.section4`.
    level : float, default 0.05
        The penalty is the one that `nbsel.fit` takes at this level.
    lam : float or callable, optional
        A penalty to use in its place, or a function of (n, p) that gives it.
    reps : int, default 20
        The number of graphs.
    rng
        As in `sign_consistency`.
    estimator : str, callable or Estimator, default "lasso"
        The method to fit. The Lasso does not run beside another.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its `table` has the mean number of true ``edges``, and for both rules at the same penalty,
        with the suffixes ``_and`` and ``_or``:

        - ``found`` and ``false``: the mean numbers of true and of false edges that are selected.
        - ``false_share``: the mean share of the selected edges that are false.
        - ``few_false``: the share of graphs in which some are selected, and under 1% are false.
        - ``false_join``: the share in which two unconnected components are joined.

        At the paper's p and n, the column ``paper`` has its counts. The `details` hold one more
        graph, which ``plot()`` draws. ``"positions"`` has its nodes. ``"panels"`` has the edges
        ``a`` to ``b`` of each ``panel`` ("true", "or" and "and"), whether they are ``correct``, and
        their ``lam``. There, as in the paper's text, the AND rule's penalty is lowered until it
        selects as many edges as the OR rule.

    Notes
    -----
    The paper's counts do not reproduce as printed: see :doc:`its claims </docs/methods/paper>`.
    """
    engine, penalty = Engine(CLAIM.check, rng, **execution), as_penalty(lam, by_level(level))
    graphs = LargeGraphs.of(p, n, reps, estimator, penalty, kernel=kernel, prune=prune)
    means = graphs.run(engine, edge_errors, _RANGES, _PAPER if (p, n) == (1000, 600) else {})
    share, what = only(means, CLAIM.quantity).iloc[0], "The rate of OR graphs with under 1% false"
    verdict = on_side(share, "above", 0.5, what, LEAST_REPS_FOR_MEAN)
    (draws,) = graphs.source.draw(np.random.default_rng(engine.seed), 1)
    details = _three_graphs(Fits(graphs.estimator.view(draws), graphs.estimator))
    facts: Any = {"model": graphs.label, "design": graphs.design, "details": details}
    return make_result(CLAIM, engine, verdict, means, **facts)
