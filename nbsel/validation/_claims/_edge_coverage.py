"""Beyond the paper: whether the intervals and p-values of `edge_tests` mean what they say."""

from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel._errors import collecting
from nbsel._inputs import choice, positive, probability, whole
from nbsel.estimate._inference import default_method, edge_tests
from nbsel.estimate._partials import ESTIMATORS
from nbsel.models import GaussianModel
from nbsel.validation._engine import Engine, Execution, Job, Outcome
from nbsel.validation._plan import Model, Sizes, fixed_model, sample_sizes
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import Row, only, scalar_rows, table
from nbsel.validation._verdicts import Verdict, all_of, on_side, size_text, stated, too_few

_LEAST_COVERAGE, _MOST_SIZE = 0.92, 0.06


def _scores(found: pd.DataFrame, truth: np.ndarray, edge: np.ndarray) -> dict[str, Any]:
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


def _measure(
    model: GaussianModel,
    n: int,
    df: float | None,
    options: dict[str, Any],
    rng: np.random.Generator,
    size: int,
) -> Outcome:
    truth, edge = model.partial_correlations().to_numpy(), model.adjacency.toarray() != 0
    scores = []
    for _ in range(size):
        data = model.sample(n, rng=rng)
        if df is not None:  # a factor for each row keeps the partial correlations
            data = data.mul(np.sqrt(df / rng.chisquare(df, n)), axis=0)
        with collecting() as warned:
            found = edge_tests(data, **options, progress=False).table
        pairs = data.columns.get_indexer(found.source), data.columns.get_indexer(found.target)
        scores.append(_scores(found, truth[pairs], edge[pairs]) | {"warned": bool(warned)})
    return {name: np.array([s[name] for s in scores]) for name in scores[0]}, np.ones(size, bool)


def _near_target(row: Any, fdr: float) -> Verdict:
    """An exact test has no room to spare, so the rate cannot be required to be clearly under."""
    text = f"The false discovery rate is {stated(row)}"
    if verdict := too_few(row):
        return verdict
    if row.estimate - 3 * row.mcse > fdr:
        return Verdict("fails", f"{text}, more than three standard errors over {fdr:g}.")
    if row.lower > fdr or row.upper > 2 * fdr:
        return Verdict("inconclusive", f"{text}, and may be over {fdr:g}. Use more replicates.")
    return Verdict("holds", text)


def _verdict(rates: pd.DataFrame, fdr: float) -> Verdict:
    rules = {
        "coverage": lambda row: on_side(row, "above", _LEAST_COVERAGE, "Coverage"),
        "size": lambda row: on_side(row, "below", _MOST_SIZE, "The size"),
        "false_discovery_rate": lambda row: _near_target(row, fdr),
    }
    verdicts: list[Verdict] = []
    worst = []
    for name, rule in rules.items():
        if rows := list(only(rates, name).sort_values("estimate").itertuples()):
            verdicts += map(rule, rows)
            figure = stated(rows[0 if name == "coverage" else -1])
            worst.append(f"the {name.replace('_', ' ')} is {figure}")
    return all_of(verdicts, f"At worst, {'; '.join(worst)}.")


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
    """Do the intervals of `nbsel.edge_tests` cover, and do its tests keep their error rates?

    The rows are `coverage` (of true edges, by 95% intervals), `size` (the share of absent edges
    with p < 0.05), `false_discovery_rate` and `power` (both at `fdr`), and `warned` (the share of
    samples that gave a warning). `method` is that of `edge_tests`. With `df`, rows are drawn from
    Student's t on that many degrees of freedom. The other arguments are described in
    `help(nbsel.validation)`.
    """
    fdr, reps = probability(fdr, "fdr"), whole(reps, "reps", 1)
    statement = (
        f"The 95% intervals of edge_tests cover over {_LEAST_COVERAGE:.0%} of true edges, its tests"
        f" at 5% reject under {_MOST_SIZE:.0%} of absent ones, and its false discovery rate is"
        f" within Monte Carlo error of {fdr:g}, or under it."
    )
    claim = Claim("edge_coverage", "the model in Section 1", statement, "coverage")
    engine = Engine(claim.check, rng, **execution)
    method = None if method is None else choice(method, "method", list(ESTIMATORS))
    df = None if df is None else positive(df, "df")
    sizes = sample_sizes((100, 400) if n is None else n)
    models = [fixed_model(model(size) if callable(model) else model) for size in sizes]
    labels: list[Row] = [
        {"n": size, "p": m.p, "method": method or default_method(size, m.p), "fdr": fdr}
        for size, m in zip(sizes, models, strict=True)
    ]
    tallies = engine.simulate(
        [
            Job(partial(_measure, m, size, df, {"method": method, "fdr": fdr}), (size,), 10, reps)
            for size, m in zip(sizes, models, strict=True)
        ]
    )
    # Pairs in one sample are dependent, so each error comes from the spread between samples.
    rates = table(
        row for tally, at in zip(tallies, labels, strict=True) for row in scalar_rows(tally, **at)
    )
    rates["upper"] = rates["upper"].clip(upper=1)

    label = " to ".join(dict.fromkeys([models[0].label, models[-1].label]))
    label += "" if method is None else f", {method}"
    label += "" if df is None else f", t rows on {df:g} d.f."
    kind = "Gaussian samples" if df is None else f"samples of t rows on {df:g} degrees of freedom"
    where = "; ".join(f"{size_text(at['n'])} ({at['method']} tests)" for at in labels)
    design = f"At n = {where} we drew {reps:,} {kind} each, and tested every pair."
    return CheckResult._of(claim, engine, label, design, _verdict(rates, fdr), None, rates)
