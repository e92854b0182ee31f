"""The rate in Theorems 1 and 2, with p free to grow as a power of n."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel.checks._figure import labels
from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import Model, Nodes, Setup, Sizes
from nbsel.checks._table import check
from nbsel.checks._theory import recoveries, theory_table
from nbsel.checks._unsettled import unless_too_early
from nbsel.checks._verdicts import Verdict, too_few
from nbsel.plot._series import series
from nbsel.plot._style import INK
from nbsel.report._formats import stated
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._experiment import Estimates
from nbsel.simulate._fits import Fits
from nbsel.simulate._intervals import exact_interval, only, table
from nbsel.simulate._measures import Measure
from nbsel.simulate._penalties import power_penalty

CLAIM = Claim(
    "error_decay",
    "Theorems 1 and 2",
    "The chance of a wrong neighbourhood falls exponentially in a power of n, like exp(-c n^eps).",
    "node_error",
    better="lower",
)
_SMALL_ERROR = 0.05
_DECAY = ["parameter", "value", "se", "points", "epsilon"]
_WORST = "worst_node_error"


def _wrong(fits: Fits) -> np.ndarray:
    return fits.wrong.false + fits.wrong.missed > 0


_MEASURES = [
    Measure("by_node", _wrong),
    Measure("any_error", lambda fits: _wrong(fits).any(axis=1)),
    Measure(
        "node_error",
        lambda f: _wrong(f).mean(axis=1),
        "a wrong neighbourhood",
        "lower",
        paired=True,
    ),
    Measure("node_false", lambda f: (f.wrong.false > 0).mean(axis=1), "a false neighbour"),
    Measure("node_missed", lambda f: (f.wrong.missed > 0).mean(axis=1), "a missed neighbour"),
]
_TITLES = {
    "node_error": "share of nodes with a wrong neighbourhood",
    "node_false": "share of nodes with a false neighbour",
    "node_missed": "share of nodes with a missed neighbour",
    "any_error": "chance that any node is wrong",
    _WORST: "chance that the worst node is wrong",
}


def _rounded_sizes(first: float, last: float, count: int) -> list[int]:
    return sorted({int(float(f"{size:.2g}")) for size in np.geomspace(first, last, count)})


def _with_telling_sizes(setup: Setup, engine: Engine) -> Setup:
    """The plan with eight sizes over which the error falls, and the one where the limit shows.

    The fall may take less than a power of ten, so a pilot on other samples looks for it first.
    """
    last = setup.sizes[-1]
    coarse = _rounded_sizes(10, last, round(3 * np.log10(last)))
    pilot = setup.at(coarse, min(setup.reps, 100))
    rates = pilot.table(pilot.run(engine, _MEASURES, stream=2))
    error = only(rates, CLAIM.quantity).estimate.to_numpy()
    end = min(np.flatnonzero(~(error <= 0.002)).max(initial=0) + 1, len(coarse) - 1)
    start = np.flatnonzero(error[:end] > 0.7).max(initial=0) if error[end] < 0.5 else 0
    sizes = sorted({*_rounded_sizes(coarse[start], coarse[end], 8), last})
    return setup.at(sizes, setup.reps)


def _worst_nodes(setup: Setup, found: list[Estimates]) -> pd.DataFrame:
    """The error of the worst node at each size, with an interval that allows for that choice."""
    counts = [at.total("by_node").sum for at in found]
    lams = [setup.lam_at(source) for source in setup.sources]
    worst = table(
        at.row("by_node", count.argmax(), quantity=_WORST, lam=lam)
        for at, count, lam in zip(found, counts, lams, strict=True)
    )
    for i, at in enumerate(worst[["count", "failed", "reps"]].to_numpy()):
        worst.loc[i, "lower"] = exact_interval(*at, alpha=0.05 / len(counts[i]))[0]  # type: ignore[misc]
    return worst


def _fit_decay(rows: pd.DataFrame, epsilon: float) -> pd.DataFrame:
    """Weighted least squares of log(error) on n^eps, and of log(-log(error)) on log(n)."""
    # The logarithm of a rate near 0 or 1, or of a poorly known one, is far from normal.
    rows = rows[(rows.mcse > 0) & (rows.mcse < rows.estimate / 3) & (rows.estimate < 0.95)]
    found = []
    if len(rows) >= 3:
        n, log, spread = rows.n.to_numpy(float), np.log(rows.estimate), rows.mcse / rows.estimate
        for names, y, x, error in (
            (["intercept", "c"], log, -(n**epsilon), spread),
            (["log_c", "exponent"], np.log(-log), np.log(n), spread / -log),
        ):
            design = np.column_stack([np.ones(len(n)), x]) / error.to_numpy()[:, None]
            response, inverse = (y / error).to_numpy(), np.linalg.pinv(design)
            coef = inverse @ response
            # A curve that fits worse than Monte Carlo error allows widens the interval.
            misfit = np.square(response - design @ coef).sum() / (len(n) - 2)
            se = np.sqrt(np.square(inverse).sum(axis=1) * max(1.0, misfit))
            found += [(*at, len(n), epsilon) for at in zip(names, coef, se, strict=True)]
    return pd.DataFrame(found, columns=_DECAY)


def _verdict(rates: pd.DataFrame, decay: pd.DataFrame) -> Verdict:
    last = only(rates, CLAIM.quantity).iloc[-1]
    text = f"The share of wrong neighbourhoods is {stated(last)}"
    if verdict := too_few(last):
        return verdict
    # The theorems are about every node, and a share would hide a few bad ones among many.
    *earlier, worst = only(rates, _WORST).itertuples()
    if worst.lower > _SMALL_ERROR:
        text = f"The error of the worst node is {stated(worst)}, above {_SMALL_ERROR}"
        if earlier and worst.upper >= earlier[-1].lower:
            return Verdict("fails", f"{text} and not seen to fall.")
        return Verdict("inconclusive", f"{text}. Use a larger n.")
    if decay.empty:
        return Verdict("inconclusive", f"{text}, but under three sizes have an error to fit.")
    c, exponent = decay.iloc[1], decay.iloc[3]
    text += (
        f". With the power eps = {c.epsilon:g}, the fitted c is {c.value:.3g} (SE {c.se:.2g}); left"
        f" free, the power is {exponent.value:.3g} (SE {exponent.se:.2g})."
    )
    shown = c.value > 2 * c.se and last.upper <= _SMALL_ERROR
    return Verdict("holds" if shown else "inconclusive", text)


def _panel(ax: Any, result: CheckResult) -> None:
    fit = result.details["decay"].reindex(columns=_DECAY).set_index("parameter")
    words = labels(_MEASURES, result)
    epsilon = fit.epsilon.iloc[0] if len(fit) else 0.5
    rows = result.table[result.table.quantity.isin(words) & (result.table.estimate > 0)]
    rows = rows.assign(x=rows.n**epsilon)
    if len(fit):
        x, c = np.linspace(rows.x.min(), rows.x.max()), fit.value["c"]
        label = rf"fitted: $\exp({-c:.3g}\,n^\epsilon)$"
        ax.plot(x, np.exp(fit.value["intercept"] - c * x), ":", color=INK, label=label)
    if len(rows) and len(theory := result.details.get("theory", rows[:0])):
        theory = theory[theory.n.between(rows.n.min(), rows.n.max()) & (theory["mean"] < 1)]
        label = "theory: a wrong neighbourhood or sign"
        ax.plot(theory.n**epsilon, 1 - theory["mean"], color=INK, linewidth=0.8, label=label)
    if len(rows):
        groups = rows.groupby("quantity", sort=False)
        series(ax, ((words[quantity], part) for quantity, part in groups), "x")
    ax.set(xlabel=rf"$n^\epsilon$, $\epsilon$ = {epsilon:g}", yscale="log")
    ax.set_ylabel("share of nodes (zeros not shown)")


@check([_panel], _TITLES, searches=True)
def error_decay(
    model: Model,
    n: Sizes = None,
    *,
    epsilon: float = 0.5,
    d: float | None = None,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    estimator: Any = None,
    standardize: bool = True,
    nodes: Nodes = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that the chance of a wrong neighbourhood falls exponentially in a power of n.

    Theorems 1 and 2 in the paper say that it falls like exp(-c n^epsilon) for some c > 0, at the
    penalty d n^(-(1-epsilon)/2). This simulates that chance, and fits the curve. Give the model as
    a function of n to let p grow, past n if you like.

    Parameters
    ----------
    model
        As in `sign_consistency`.
    n : int, sequence of int or callable, optional
        As in `sign_consistency`. By default, unless the model grows, a pilot run on other samples
        finds the sizes over which the error falls.
    epsilon : float, default 0.5
        The exponent, between 0 and 1.
    d : float, optional
        The factor of the penalty, which is otherwise 1. With neither `d` nor another `epsilon`, the
        penalty is the default of `sign_consistency`.
    lam : float or callable, optional
        A penalty to use in place of that one.
    reps, rng, estimator, standardize, nodes
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        The quantities of its `table` are:

        - ``node_error``, the main one: the mean share of nodes with a false or a missed neighbour.
        - ``node_false`` and ``node_missed``: the same for each kind of error.
        - ``any_error``: the share of samples in which any node is wrong.
        - ``worst_node_error``: the rate of the node that is most often wrong. The lower end of its
          interval allows for that choice.

        ``details["decay"]`` has the ``value`` and the standard error ``se`` of each ``parameter``
        of two fits: ``intercept`` and ``c`` at the given ``epsilon``, and ``log_c`` and
        ``exponent`` with the exponent left free. ``points`` counts the sizes that were fitted, and
        with under three the table is empty. ``details["theory"]`` is as in `finite_sample`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    penalty = power_penalty(1.0 if d is None else d, epsilon)
    if lam is None and (d is not None or epsilon != 0.5):
        lam = penalty
    setup = Setup.of(model, n, reps, lam, standardize, estimator, nodes)
    if n is None and not setup.grows:
        setup = _with_telling_sizes(setup, engine)
    found = setup.run(engine, _MEASURES)
    rates = pd.concat([setup.table(found), _worst_nodes(setup, found)], ignore_index=True)
    errors = only(rates, CLAIM.quantity)
    decay = _fit_decay(errors, round(setup.penalty.epsilon(setup.models[-1].p) or epsilon, 9))
    verdict = _verdict(rates, decay)
    verdict = unless_too_early(
        setup, engine, _MEASURES, verdict, rates, CLAIM.quantity, "any_error"
    )
    details = {"decay": decay, "theory": theory_table(setup, engine.step(recoveries)(setup))}
    return setup.result(CLAIM, engine, verdict, rates, predicted=setup.predicted, details=details)
