"""Beyond the paper: whether the intervals and p-values of `edge_tests` mean what they say."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel._errors import collecting
from nbsel._inputs import choice, degrees_of_freedom, probability
from nbsel.checks._figure import rate_beside
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._setup import Model, Setup, Sizes
from nbsel.checks._table import check
from nbsel.checks._verdicts import Verdict, all_of, not_over, on_side
from nbsel.checks._words import design
from nbsel.estimate.inference._edge_tests import default_method, edge_tests
from nbsel.estimate.inference._partials import ESTIMATORS
from nbsel.estimate.screens._rows import assumed_independent
from nbsel.models._observed import ObservedModel
from nbsel.models._ways import WAYS
from nbsel.report._formats import joined, stated
from nbsel.simulate._engine import Engine, Execution, replicates
from nbsel.simulate._fits import Fits
from nbsel.simulate._intervals import only, table
from nbsel.simulate._measures import Measure
from nbsel.simulate._source import Observed, as_source
from nbsel.simulate._tally import Scores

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
    if not seen.internal.keeps_scale:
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


_PANELS = [
    rate_beside("coverage", "coverage of edges; dotted: nominal", 0.95),
    rate_beside("size", "size on absent edges; dotted: nominal", 0.05),
    rate_beside("false_discovery_rate", "false discovery rate; dotted: nominal", "fdr"),
]


@check(_PANELS, _TITLES)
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
    setup = Setup.of(model, (100, 400) if n is None else n, reps, None)
    # The tests need rows, which are quicker to draw as they are than from their covariance matrix.
    seen = [s.seen if isinstance(s, Observed) else s.model.observed() for s in setup.sources]
    seen = [_with_tails(one, df) if df else one for one in seen]
    sources = [as_source(one, size) for one, size in zip(seen, setup.sizes, strict=True)]
    measures = _measures(engine.step(edge_tests), method=method, fdr=fdr)
    how: Any = {"batch": 10, "streams": [(size,) for size in setup.sizes]}
    found = replace(setup, sources=sources).run(engine, measures, **how)
    used = [method or default_method(source.n, source.model.p) for source in sources]
    # Pairs in one sample are dependent, so each error comes from the spread between samples.
    rates = table(
        row for at, name in zip(found, used, strict=True) for row in at.rows(method=name, fdr=fdr)
    )
    label = ", ".join(filter(None, [setup.label, method, f"t rows on {df:g} d.f." if df else ""]))
    how = seen[-1].internal.how
    samples = f"samples with {how}" if how else "Gaussian samples"
    tested = f"tested every pair on the complete rows, by the {joined(dict.fromkeys(used))} tests"
    facts: Any = {"design": design(setup.sizes, reps, samples, tested), "model": label}
    verdict, notes = _verdict(rates, fdr), sources[-1].caveats
    return make_result(claim, engine, verdict, rates, notes=notes, **facts)
