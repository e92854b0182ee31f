"""Theorem 3."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel._graphs import component_labels
from nbsel.checks._figure import rates_by_size
from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import Model, Nodes, Setup, Sizes
from nbsel.checks._table import check
from nbsel.checks._theory import draw_theory, recoveries, theory_table
from nbsel.checks._verdicts import Verdict, too_few
from nbsel.estimate._guarantees import LEVEL, Analysis, is_proved
from nbsel.methods._moments import entry_rows
from nbsel.plot._series import guide
from nbsel.report._formats import percent, percent_bound, size_text, stated
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._fits import Fits
from nbsel.simulate._intervals import exact_interval, only
from nbsel.simulate._measures import Measure
from nbsel.simulate._penalties import Penalty, as_penalty, by_level

CLAIM = Claim(
    "component_coverage",
    "Theorem 3",
    "At every n, two unconnected parts of the graph are joined with probability at most the level.",
    "false_join",
    better="lower",
)


def _across(fits: Fits) -> Any:
    """Marks, as in the stacked regressions, each choice of a variable in another component."""
    draws, chosen = fits.draws, fits.part.coefs[0] != 0
    labels = component_labels(draws.model.internal.signs)
    chosen.data = labels[draws.node[entry_rows(chosen)]] != labels[chosen.indices]
    chosen.eliminate_zeros()
    return chosen


def _joined(fits: Fits) -> np.ndarray:
    return np.diff(fits.once(_across).indptr).reshape(fits.draws.size, -1).any(axis=1)


def _joined_by_both(fits: Fits) -> np.ndarray | None:
    if len((draws := fits.draws).nodes) < draws.p:
        return None
    row, b = fits.once(_across).nonzero()
    mutual = fits.once(_across)[row - draws.node[row] + b, draws.node[row]] if len(b) else b > 0
    return np.bincount(draws.sample[row[mutual]], minlength=draws.size) > 0


_MEASURES = [
    Measure("false_join", _joined, "components joined", "lower", paired=True),
    Measure("false_join_and", _joined_by_both, "components joined, AND rule", "lower"),
]
_TITLES = {
    "false_join": "chance of joining unconnected parts, OR rule",
    "false_join_and": "chance of joining unconnected parts, AND rule",
}


def _panel(ax: Any, result: CheckResult) -> None:
    rates_by_size(_MEASURES, "chance of a false join; dotted: the level")(ax, result)
    draw_theory(ax, result.details.get("theory"), "joins", "joins", "theory: components joined")
    guide(ax.axhline, level := result.table.level.iloc[0])
    ax.set_ylim(0, min(1.03, 1.5 * max(level, result.table.upper.max())))


def _prediction(setup: Setup, bound: Penalty) -> tuple[str | None, tuple[str, ...]]:
    """What Theorem 3 says, and a note if the scale keeps it from saying anything."""
    largest = max(setup.population(model).variance.max() for model in setup.models)
    if largest > 1 + 1e-9:
        return None, (
            "The level is not promised: the default penalty assumes predictors of variance at most"
            f" 1, and without standardising the largest here is {largest:.4g}.",
        )
    covered = all(
        setup.penalty(s.n, s.model.p) >= bound(s.n, s.model.p) * (1 - 1e-12) for s in setup.sources
    )
    options = setup.estimator.options
    analysis = Analysis(setup.method.name, options.get("correlation", "pearson"))
    is_ours = isinstance(setup.estimator.method, str) and not {"weights", "tune"} & set(options)
    covered &= is_ours and setup.is_gaussian and is_proved(LEVEL, analysis)
    covered &= setup.standardized or setup.penalty.by_deviation
    return "holds" if covered else None, ()


def _verdict(rows: pd.DataFrame, level: float) -> Verdict:
    rates = list(rows.itertuples())
    if verdict := too_few(max(rates, key=lambda rate: rate.failed)):
        return verdict
    worst = max(rates, key=lambda rate: rate.upper)
    text = f"The highest rate of false joins is {stated(worst)}"
    if worst.upper <= level:
        return Verdict("holds", f"{text}, under the level {level:g}.")
    # Any one size can refute the bound, so the error is shared among them.
    counts = (rows[name].to_numpy() for name in ("count", "failed", "reps"))
    if exact_interval(*counts, alpha=0.05 / len(rows))[0].max() > level:  # type: ignore[misc]
        return Verdict("fails", f"{text}, over the level {level:g}.")
    return Verdict("inconclusive", f"{text}, too near the level {level:g}. Use more replicates.")


@check([_panel], _TITLES)
def component_coverage(
    model: Model,
    n: Sizes = None,
    *,
    level: float = 0.05,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    estimator: Any = None,
    standardize: bool = True,
    nodes: Nodes = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that unconnected parts of the graph are joined with probability at most `level`.

    This is the promise of the default penalty of `nbsel.fit`, at every n (Theorem 3 in the paper).
    It bounds false joins between connected components, not false edges within one, and so the check
    is vacuous on a connected graph.

    Parameters
    ----------
    model
        As in `sign_consistency`.
    n : int, sequence of int or callable, optional
        As in `sign_consistency`, but by default 40, 100 and 1,000 for a model that does not grow.
    level : float, default 0.05
        The bound to check.
    lam : float or callable, optional
        A penalty to use in place of the one that `nbsel.fit` takes at that `level`.
    reps, rng, estimator, standardize, nodes
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its quantity ``false_join`` is the share of samples in which two components are joined under
        the OR rule, which joins whatever the AND rule does. ``false_join_and`` is that under the
        AND rule, if all nodes are fitted. ``details["theory"]`` is as in `finite_sample`, and has
        the theory's own chance of a false join in ``joins``.
    """
    engine, bound = Engine(CLAIM.check, rng, **execution), by_level(level)
    n = (40, 100, 1000) if n is None and not callable(model) else n
    setup = Setup.of(model, n, reps, as_penalty(lam, bound), standardize, estimator, nodes)
    claim = replace(CLAIM, statement=CLAIM.statement.replace("the level", f"{level:g}"))
    if all(component_labels(m.adjacency).max() == 0 for m in setup.models):
        vacuous = Verdict("vacuous", "The level bounds only joins between unconnected parts.")
        finding = "The graph is connected, so it has no two parts that could be wrongly joined."
        return setup.result(claim, engine, vacuous, finding=finding)
    rates = setup.table(setup.run(engine, _MEASURES)).assign(level=level)
    joins, chances = only(rates, CLAIM.quantity), engine.step(recoveries)(setup, refine="none")
    verdict, last = _verdict(joins, level), joins.iloc[-1]
    predicted, notes = _prediction(setup, bound)
    facts: Any = {"predicted": predicted, "details": {"theory": theory_table(setup, chances)}}
    theory = ""
    if at := chances.get(last.n):
        chance = f"about {percent(at.joins)}"
        if at.joins_is_bound:
            chance = f"no more than {percent_bound(at.joins, True)}"
        theory = f" At n = {size_text(last.n)} the theory puts that chance at {chance}."
    facts |= setup.at_one_size(verdict, last, "two unconnected parts are joined", theory)
    return setup.result(claim, engine, verdict, rates, notes=notes, **facts)
