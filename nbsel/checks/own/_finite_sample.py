"""Does the theory give the right chance of recovery at a finite n?"""

import math
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel._errors import InputError
from nbsel._inputs import positive
from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import Model, Nodes, Setup, Sizes, fixed_source
from nbsel.checks._table import check
from nbsel.checks._theory import draw_theory, recoveries, theory_table
from nbsel.checks._verdicts import Verdict, too_few
from nbsel.checks.paper._sign_consistency import SIGNS, with_theory
from nbsel.estimate._penalty import DEFAULT_LEVEL
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.plot._series import guide, log_axis, series
from nbsel.plot._style import SERIES
from nbsel.report._formats import percent, percent_between, rate_with_error, size_text
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._intervals import exact_interval, only
from nbsel.simulate._measures import Measure
from nbsel.simulate._penalties import Penalty, as_penalty, by_level
from nbsel.theory._required_rows import required_rows

_TOLERANCE = 0.02
CLAIM = Claim(
    "finite_sample",
    "the optimality conditions (Lemma A.1) and the proof of Theorem 1",
    "At every n, each node's chance of exactly its neighbours and their signs is within"
    f" {_TOLERANCE} of the theory's.",
    "sign_recovery",
)
_SHARE = Measure("node_share", lambda fits: SIGNS[1].function(fits).values.mean(axis=1))
_TITLES = {
    CLAIM.quantity: "chance that all neighbours and signs are right",
    _SHARE.name: "share of nodes that are right",
}


def _telling_sizes(model: Any, penalty: Penalty, nodes: Nodes) -> list[int] | None:
    """From where the chance is small to where it is near 1, if it gets there."""
    if callable(model):
        return None
    truth = fixed_source(model).model
    how: Any = {"nodes": truth.internal.positions(nodes), "penalty": lambda n: penalty(n, truth.p)}
    last = required_rows(truth.internal, 0.9, **how).n
    sizes = np.geomspace(last / 8, 1.5 * last, 7) if last else np.geomspace(30, 30_000, 7)
    return [max(LEAST_ROWS, int(float(f"{size:.2g}"))) for size in sizes]


def _verdict(nodes: pd.DataFrame, whole: pd.DataFrame) -> Verdict:
    """Any row can refute the theory, so the error is shared among them."""
    if verdict := too_few(nodes.loc[nodes.failed.idxmax()]):
        return verdict
    rows = pd.concat(
        [nodes.assign(least=nodes.theory, most=nodes.theory), whole], ignore_index=True
    )
    counts: Any = (rows[name].to_numpy() for name in ("count", "failed", "reps"))
    lower, upper = exact_interval(*counts, alpha=0.05 / len(rows))  # type: ignore[misc]
    beyond = np.maximum(lower - rows.most, rows.least - upper)
    if beyond.max() > _TOLERANCE:
        worst = rows.loc[beyond.idxmax()]
        who = "all nodes at once" if pd.isna(worst.node) else f"node {worst.node!r}"
        return Verdict(
            "fails",
            f"For {who} at n = {size_text(worst.n)}, the theory gives"
            f" {percent_between(worst.least, worst.most)} and the simulation"
            f" {percent(worst.estimate)}: over {_TOLERANCE} apart, beyond Monte Carlo error.",
        )
    worst = nodes.loc[(gap := abs(nodes.estimate - nodes.theory)).idxmax()]
    return Verdict(
        "holds",
        f"Over {len(nodes):,} chances of a node, simulation and theory are {gap.mean():.3f} apart"
        f" on average. The largest gap is {gap.max():.3f}, where the Monte Carlo error is"
        f" {worst.mcse:.3f}.",
    )


def _curves(ax: Any, result: CheckResult) -> None:
    theory, several = result.details["theory"], result.nodes.node.nunique() > 1
    rows = {"the average node" if several else "this node": only(result.table, "node_share")}
    rows |= {"all nodes at once": only(result.table, CLAIM.quantity)} if several else {}
    series(ax, ((f"simulated: {name}", part) for name, part in rows.items()), "n", linestyle="none")
    log_axis(ax, result.table.n)
    draw_theory(ax, theory, "mean", "mean", f"theory: {next(iter(rows))}", SERIES[0])
    if several:
        draw_theory(ax, theory, "lower", "upper", "theory: bounds for all at once", SERIES[1])
    ax.set(ylabel="chance of exactly the true neighbours", ylim=(-0.03, 1.03))


def _gaps(ax: Any, result: CheckResult) -> None:
    nodes = result.nodes
    if len(nodes) > 400:
        nodes = nodes.loc[abs(nodes.estimate - nodes.theory).nlargest(400).index]
    gaps = nodes.assign(**{k: nodes[k] - nodes.theory for k in ("estimate", "lower", "upper")})
    series(ax, [("a node at one n, with its 95% interval", gaps)], "theory", linestyle="none")
    for side in (-1, 1):
        guide(ax.axhline, side * _TOLERANCE)
    for bars in ax.collections:
        bars.set_alpha(0.3)
    ax.legend(fontsize=8, framealpha=0.7, edgecolor="none", loc="lower center")
    ax.set(xlabel="a node's chance, by theory", ylabel="simulation less theory", xlim=(-0.03, 1.03))


@check([_curves, _gaps], _TITLES)
def finite_sample(
    model: Model,
    n: Sizes = None,
    *,
    lam: Any = None,
    times: float = 1.0,
    reps: int = 2000,
    rng: Any = None,
    standardize: bool = True,
    nodes: Nodes = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that the theory gives the right chance of recovery at a finite n.

    `nbsel.GaussianModel.recovery` computes, with no fit, the chance that the Lasso gives a node
    exactly its neighbours with their signs. The claim is that, for every node and n, this is within
    0.02 of the chance on real samples.

    Parameters
    ----------
    model : GaussianModel or callable
        As in `sign_consistency`. Its rows must be independent and Gaussian.
    n : int, sequence of int or callable, optional
        As in `sign_consistency`, but by default seven sizes over which the chance rises, unless the
        model grows.
    lam : float or callable, optional
        The penalty, or a function of (n, p) that gives it. By default it is that of `nbsel.fit`. It
        must be given if `standardize` is False.
    times : float, default 1.0
        Ask the theory about this multiple of the penalty that is fitted, as a negative control.
    reps, rng, standardize, nodes
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its quantity ``sign_recovery`` is the share of samples in which all nodes are right at once,
        and ``node_share`` is the mean share of nodes that are right. Its `details` are:

        - ``"nodes"``: each node's rate, with its chance in the column ``theory``.
        - ``"theory"``: by ``n``, ``p`` and ``lam``, the theory's bounds ``lower`` and ``upper`` for
          all nodes at once, the ``mean`` chance of a node, and the chance that a node ``joins``
          another component of the graph. A small model also has rows between the simulated sizes.
    """
    engine, times = Engine(CLAIM.check, rng, **execution), positive(times, "times")
    penalty = as_penalty(lam, by_level(DEFAULT_LEVEL))
    sizes = _telling_sizes(model, penalty, nodes) if n is None else n
    setup = Setup.of(model, sizes, reps, penalty, standardize, None, nodes)
    if not setup.is_gaussian:
        raise InputError("the theory is for complete, independent Gaussian rows")
    if penalty.by_deviation and not setup.standardize:
        raise InputError("without standardising, the theory needs lam as a number or a function")
    found = setup.run(engine, [*SIGNS, _SHARE])
    chances = recoveries(setup, times, math.inf, "all")
    rates, theory = setup.table(found), theory_table(setup, chances)
    by_node = with_theory(setup.node_table(found, [CLAIM.quantity]), chances)
    bounds = theory[["n", "lower", "upper"]].rename(columns={"lower": "least", "upper": "most"})
    verdict = _verdict(by_node, whole := only(rates, CLAIM.quantity).merge(bounds, on="n"))
    facts: Any = {"details": {"nodes": by_node, "theory": theory}}
    if len(whole) == 1 and verdict.word != "fails":
        (at,) = whole.itertuples()
        how = "its default penalty" if lam is None else f"lam = {at.lam:.3g}"
        facts["finding"] = (
            f"With {size_text(at.n)} rows and {how}, the theory gives the Lasso a chance of"
            f" {percent_between(at.least, at.most)} that {setup.all_right}. The simulation gave"
            f" {rate_with_error(at)}."
        )
    if times != 1:
        facts["design"] = f"{setup.design()} The theory was asked about {times:g} times that."
    predicted = "holds" if times == 1 else None
    return setup.result(CLAIM, engine, verdict, rates, predicted=predicted, **facts)
