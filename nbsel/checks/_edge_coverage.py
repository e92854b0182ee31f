"""Beyond the paper: whether the intervals and p-values of `edge_tests` mean what they say."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel._errors import collecting
from nbsel._inputs import choice, degrees_of_freedom, probability
from nbsel.checks.shared.plan import (
    Model,
    Plan,
    Sizes,
)
from nbsel.checks.shared.result import CheckResult, Claim
from nbsel.checks.shared.table import check
from nbsel.checks.shared.verdicts import (
    Verdict,
    all_of,
    not_over,
    on_side,
    size_text,
    stated,
)
from nbsel.estimate._inference import default_method, edge_tests
from nbsel.estimate._partials import ESTIMATORS
from nbsel.estimate._screen import assumed_independent
from nbsel.models._observed import WAYS, ObservedModel
from nbsel.plot._style import INK, POSITIVE
from nbsel.simulate.engine import Engine, Execution, replicates
from nbsel.simulate.fits import Fits
from nbsel.simulate.intervals import only, table
from nbsel.simulate.measures import Measure
from nbsel.simulate.source import Observed, as_source
from nbsel.simulate.tally import Scores

_LEAST_COVERAGE, _MOST_SIZE = 0.92, 0.06
_TITLES = {
    "coverage": "share of true edges that their intervals cover",
    "size": "share of absent edges with a p-value under 0.05",
    "false_discovery_rate": "false discovery rate",
    "power": "share of true edges that are significant",
    "warned": "share of samples with a warning",
}


def shares_of(found: pd.DataFrame, truth: np.ndarray, edge: np.ndarray) -> dict[str, Any]:
    """One sample's shares. A pair that could not be tested is neither covered nor found."""
    lower, upper, pvalue, significant = (
        found[name].to_numpy() for name in ("lower", "upper", "pvalue", "significant")
    )
    scores = {}
    if edge.any():
        scores["coverage"] = ((lower <= truth) & (truth <= upper))[edge].mean()
        scores["power"] = significant[edge].mean()
    if not edge.all():
        scores["size"] = (pvalue[~edge] < 0.05).mean()
        scores["false_discovery_rate"] = significant[~edge].sum() / max(significant.sum(), 1)
    return scores


def _measures(test: Callable[..., Any], **options: Any) -> list[Measure]:
    def tested(fits: Fits) -> dict[str, Scores]:
        draws, names, scores = fits.draws, pd.Index(fits.draws.model.names), []
        truth, edge = draws.model.partial_correlations().to_numpy(), draws.model.adjacency.toarray()
        gaps = {} if draws.is_plain else {"missing": "drop"}
        for r in range(draws.size):
            with collecting() as warned, assumed_independent():
                data = pd.DataFrame(draws.rows(r), columns=names)
                found = test(data, **options, **gaps, progress=False).table
            pairs = names.get_indexer(found.source), names.get_indexer(found.target)
            scores.append(shares_of(found, truth[pairs], edge[pairs]) | {"warned": bool(warned)})
        every = np.ones(draws.size, bool)
        return {name: Scores(np.array([s[name] for s in scores]), every) for name in scores[0]}

    names = ("coverage", "power", "size", "false_discovery_rate", "warned")
    return [
        Measure(name, partial(lambda k, fits: fits.once(tested).get(k), name)) for name in names
    ]


def _with_tails(seen: ObservedModel, df: float) -> ObservedModel:
    """Tails come before ratings and transforms. With any other way, their order is no matter."""
    ways = seen.ways | {"tails": df}
    if not seen._keeps_scale:
        ways = {name: ways[name] for name in WAYS if name in ways}
    return replace(seen, ways=ways)


def _verdict(rates: pd.DataFrame, fdr: float) -> Verdict:
    rules = {
        "coverage": lambda row: on_side(row, "above", _LEAST_COVERAGE, "Coverage"),
        "size": lambda row: on_side(row, "below", _MOST_SIZE, "The size"),
        "false_discovery_rate": lambda row: not_over(row, fdr, "The false discovery rate"),
    }
    verdicts: list[Verdict] = []
    worst = []
    for name, rule in rules.items():
        if rows := list(only(rates, name).sort_values("estimate").itertuples()):
            verdicts += map(rule, rows)
            figure = stated(rows[0 if name == "coverage" else -1])
            worst.append(f"the {name.replace('_', ' ')} is {figure}")
    return all_of(verdicts, f"At worst, {'; '.join(worst)}.")


def _rate(name: str, label: str, nominal: float | None, ax: Any, result: CheckResult) -> None:
    rows = result.table[result.table.quantity == name]
    if rows.empty:
        ax.set_axis_off()
        ax.text(0.5, 0.5, f"no {label}:\nthe model has no such pairs", ha="center", va="center")
        return
    nominal = rows.fdr.iloc[0] if nominal is None else nominal
    at, bars = np.arange(len(rows)), [rows.estimate - rows.lower, rows.upper - rows.estimate]
    ax.errorbar(at, rows.estimate, np.maximum(bars, 0), fmt="o", color=POSITIVE, capsize=3)
    ax.axhline(nominal, color=INK, linestyle=":", linewidth=1)
    ticks = [f"{n:,}\n{method}" for n, method in zip(rows.n, rows.method, strict=True)]
    ax.set_xticks(at, ticks, fontsize=8)
    low, high = min(rows.lower.min(), nominal - 0.04), max(rows.upper.max(), nominal + 0.04)
    ax.set(xlabel="n", ylabel=f"{label}; dotted: nominal", xlim=(-0.5, len(rows) - 0.5))
    ax.set_ylim(max(low - 0.01, 0), min(high + 0.01, 1))


@check(
    [
        partial(_rate, "coverage", "coverage of edges", 0.95),
        partial(_rate, "size", "size on absent edges", 0.05),
        partial(_rate, "false_discovery_rate", "false discovery rate", None),
    ],
    _TITLES,
)
def edge_coverage(
    model: Model,
    n: Sizes = None,
    *,
    method: str | None = None,
    fdr: float = 0.05,
    df: float | None = None,
    reps: int = 400,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that the intervals of `nbsel.edge_tests` cover, and its tests keep their error rates.

    Every pair is tested in each sample. The claim, which goes beyond the paper, is that the 95%
    intervals cover over 92% of true edges, that tests at 5% reject under 6% of absent ones, and
    that the false discovery rate is not over `fdr` by more than Monte Carlo error.

    Parameters
    ----------
    model
        As in `sign_consistency`.
    n : int, sequence of int or callable, default (100, 400)
        The sample sizes.
    method, fdr
        As in `nbsel.edge_tests`.
    df : float, optional
        Draw the rows from the multivariate t distribution, on this many degrees of freedom.
    reps : int, default 400
        The number of samples at each size.
    rng
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its `table` names the ``method`` at each n, though rows that gaps take away can change the
        default. It has the means over samples of:

        - ``coverage``: the share of true edges whose interval holds their partial correlation.
        - ``size``: the share of absent edges with a p-value under 0.05.
        - ``false_discovery_rate``: the share of the pairs that are significant at `fdr` that are
          false.
        - ``power``: the share of true edges that are significant at `fdr`.
        - ``warned``: whether the tests gave a warning of heavy tails or about the neighbours. The
          other warnings about the rows are not looked for; `guarantee_errors` counts them all.

        Those that need a true edge, or an absent one, are left out if the model has none. The
        `details` are empty. With hidden variables, a partial correlation is given the variables
        that are left, and an edge that hiding adds counts as absent.
    """
    fdr, reps = probability(fdr, "fdr"), replicates(reps)
    statement = (
        f"The 95% intervals of edge_tests cover over {_LEAST_COVERAGE:.0%} of true edges, its tests"
        f" at 5% reject under {_MOST_SIZE:.0%} of absent ones, and its false discovery rate is"
        f" within Monte Carlo error of {fdr:g}, or under it."
    )
    claim = Claim("edge_coverage", "the model in Section 1", statement, "coverage")
    engine = Engine(claim.check, rng, **execution)
    method = None if method is None else choice(method, "method", list(ESTIMATORS))
    df = None if df is None else degrees_of_freedom(df, "df")
    plan = Plan.of(model, (100, 400) if n is None else n, reps, None)
    # The tests need rows, which are quicker to draw as they are than from their covariance matrix.
    seen = [s.seen if isinstance(s, Observed) else ObservedModel._of(s.model) for s in plan.sources]
    seen = [_with_tails(one, df) if df else one for one in seen]
    sources = [as_source(one, size) for one, size in zip(seen, plan.sizes, strict=True)]
    measures = _measures(engine.step(edge_tests), method=method, fdr=fdr)
    how: Any = {"batch": 10, "streams": [(size,) for size in plan.sizes]}
    found = replace(plan, sources=sources).run(engine, measures, **how)
    used = [method or default_method(source.n, source.model.p) for source in sources]
    # Pairs in one sample are dependent, so each error comes from the spread between samples.
    rates = table(
        row for at, name in zip(found, used, strict=True) for row in at.rows(method=name, fdr=fdr)
    )
    label = plan.label + f", {method}" * bool(method) + (f", t rows on {df:g} d.f." if df else "")
    where = "; ".join(f"{size_text(n)} ({k} tests)" for n, k in zip(plan.sizes, used, strict=True))
    samples = f"samples with {seen[-1]._how}" if seen[-1]._how else sources[-1].samples
    rows = " on the complete rows" if seen[-1].ways.get("missing") else ""
    design = f"At n = {where} we drew {reps:,} {samples} each, and tested every pair{rows}."
    facts: Any = {"model": label, "design": design, "notes": tuple(sources[-1].caveats)}
    return CheckResult._of(claim, engine, _verdict(rates, fdr), rates, **facts)
