"""Does my method do better?"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel._errors import InputError, counted, listed
from nbsel._inputs import choice
from nbsel.estimate._result import RULES
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.validation._contest import Contest
from nbsel.validation._engine import Engine, Execution, Tally
from nbsel.validation._estimators import Rival, as_estimator, is_function, tried
from nbsel.validation._plan import LASSO, Model, Plan, Sizes, as_list, fixed_model
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import Row, only, table
from nbsel.validation._theory import Penalty, as_penalty, by_level, own_penalty
from nbsel.validation._verdicts import LEAST_REPS_FOR_MEAN, Verdict, on_side

_CHECK = "compare_estimators"
_AUDITED = 10  # graphs, where each replicate has its own
Redraw = Callable[[int, np.random.Generator], GaussianModel]


def _rivals(estimators: Any, reference: str, rule: str) -> list[Method]:
    several = isinstance(estimators, Mapping)
    named = estimators.items() if several else ((None, e) for e in as_list(estimators))
    rivals = [as_estimator(estimator, name, rule=rule) for name, estimator in named]
    if reference == LASSO.name and all(rival.name != reference for rival in rivals):
        rivals.insert(0, LASSO)
    names = [rival.name for rival in rivals]
    choice(reference, "reference", names)
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError(
            f"give one or more estimators besides {reference!r}, with distinct names, as a dict;"
            f" got {listed(names, 10)}"
        )
    return rivals


def _redrawing(model: Any) -> Redraw | None:
    """For a function that requires `rng`, the same as a function of n and rng."""
    parameters = inspect.signature(model).parameters if callable(model) else {}
    needed = {name for name, p in parameters.items() if p.default is p.empty}
    if "rng" not in needed:
        return None
    return lambda n, rng: fixed_model(model(rng=rng, **({"n": n} if "n" in needed else {})))


def _penalty(rival: Method, level: float | None, lam: Any) -> Penalty:
    if isinstance(rival, Rival) and (rival.level, rival.lam) != (None, None):
        level, lam = rival.level, rival.lam
    return as_penalty(lam, own_penalty(rival) if level is None else by_level(level))


def _limits(contest: Contest, graphs: dict[int, list[GaussianModel]]) -> pd.DataFrame:
    """What `audit().limits` says of the methods of the table, over the graphs of each n."""
    rows = []
    for n, drawn in graphs.items():
        for rival in (rival for rival in contest.rivals if rival.limit is not None):
            limits = [model._limit(rival) for model in drawn]
            words = [limit.recovers(contest.rule if rival.by_node else None) for limit in limits]
            rows.append(
                {"n": n, "p": drawn[0].p, "estimator": rival.name, "graphs": len(drawn)}
                | {"condition": float(np.median([limit.condition for limit in limits]))}
                | {"recovered": words.count(True), "not_recovered": words.count(False)}
            )
    return pd.DataFrame(rows)


def _fitted(contest: Contest) -> str:
    """The estimators by their penalties, for the design."""
    groups: dict[str, list[str]] = {}
    for rival, penalty in zip(contest.rivals, contest.penalties, strict=True):
        how = f"with lam = {penalty.text}" if rival.has_penalty else "with no penalty given"
        groups.setdefault(how, []).append(rival.name)
    parts = [f"{', '.join(names)} {how}" for how, names in groups.items()]
    return f"{'; '.join(parts)}, under the {contest.rule.upper()} rule"


def _troubles(contest: Contest, tallies: list[Tally], rates: pd.DataFrame) -> list[str]:
    """Who lost replicates, and why."""
    total, notes = Tally(), []
    for tally in tallies:
        total.add(Tally(tally.reps, failures=tally.failures))
    for i, rival in enumerate(contest.rivals):
        failed = sum(int(tally.counts[f"{i} failed"]) for tally in tallies)
        paths = int(only(rates[rates.estimator == rival.name], "auc").failed.sum())
        if failed or paths:
            why = total.failures.get(rival.name, "a fit did not meet its optimality conditions")
            where = "" if failed else " somewhere on its path"
            notes.append(
                f"{rival.name} failed{where} in {failed or paths:,} of"
                f" {counted(total.reps, 'replicate')}, which its figures leave out. First: {why}"
            )
    return notes


def compare_estimators(
    model: Model,
    estimators: Any,
    n: Sizes = None,
    *,
    reference: str = LASSO.name,
    rule: str = "and",
    level: float | None = None,
    lam: Any = None,
    roc: bool = True,
    reps: int = 200,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Run several estimators on the same samples, and measure how well each finds the graph.

    `estimators` is one, a list, or a dict of them by name. `reference` names the one that the
    others are compared with; the Lasso is added if it is that. The verdict is about the first of
    the others. Each method gets the default penalty of `fit`, unless `level` or `lam` is given.
    A `model` that is a function of `rng`, or of `n` and `rng`, is drawn anew in each replicate.

    A quantity ending in `_gain` is a paired difference: the estimator's less the reference's. The
    column `better` says whether higher or lower is better. `errors` is the Hamming distance.

    With `roc`, a method that takes `lam` also ranks the pairs by when they enter along a grid, for
    `auc`, `average_precision` and `details["curves"]`. Any other has these only if it gives every
    pair a score other than zero. `details["limits"]` has what the methods of `fit` tend to as n
    grows. See also `help(nbsel.validation)`.
    """
    engine, rule = Engine(_CHECK, rng, **execution), choice(rule, "rule", RULES)
    rivals, draw = _rivals(estimators, reference, rule), _redrawing(model)
    names, penalties = [rival.name for rival in rivals], [_penalty(r, level, lam) for r in rivals]
    if not isinstance(roc, (bool, np.bool_)):
        raise InputError(f"roc must be True or False; got {roc!r}")

    def example(n: int, index: int = 0) -> GaussianModel:
        assert draw is not None
        return draw(n, np.random.default_rng([engine.seed, index]))

    n = (100, 400) if n is None and (draw or not callable(model)) else n
    plan = Plan.of(example if draw else model, n, reps, penalties[0])
    lams = [[penalty(n, m.p) for n, m in plan] for penalty in penalties]
    rivals = [
        tried(rival, list(zip(plan.models, plan.sizes, values, strict=True)))
        if is_function(rival)
        else rival
        for rival, values in zip(rivals, lams, strict=True)
    ]
    contest = Contest(rivals, penalties, names.index(reference), rule, bool(roc))
    contest.warm_up()
    tallies = engine.simulate(
        [
            contest.redrawing_job(draw, m, n, plan.reps) if draw else contest.job(m, n, plan.reps)
            for n, m in plan
        ]
    )

    rows: list[Row] = []
    curves: list[Row] = []
    for (n, m), tally in zip(plan, tallies, strict=True):
        for i, name in enumerate(names):
            rows.extend(contest.rows(tally, i, n=n, p=m.p, estimator=name))
            curves.extend(contest.curves(tally, i, m, n=n, p=m.p, estimator=name))
    rates, first = table(rows), next(name for name in names if name != reference)
    other = rivals[contest.reference].title if reference == LASSO.name else reference
    statement = f"At the largest n, {first} makes fewer edge errors than {other}."
    gain = only(rates[rates.estimator == first], "errors_gain").iloc[-1]
    what = f"The mean of its edge errors less those of {other} (below 0 is better)"
    verdict = on_side(gain, "below", 0, what, LEAST_REPS_FOR_MEAN)
    if gain.failed:
        verdict = Verdict("inconclusive", f"{verdict.reason} But {gain.failed} replicates failed.")
    graphs = {n: [m] for n, m in plan}
    if draw:
        drawn = {m.p: [example(n, k) for k in range(_AUDITED)] for n, m in plan}
        graphs = {n: drawn[m.p] for n, m in plan}
    engine.lost = _troubles(contest, tallies, rates)
    return CheckResult._of(
        Claim(_CHECK, "eqs. (3), (7) and (8)", statement, "errors"),
        engine,
        plan.label,
        plan.design(_fitted(contest)) + " Each sample came from a new graph." * bool(draw),
        verdict,
        None,
        rates,
        seconds={
            name: float(np.mean([t.moments[f"{i} seconds"][0] / t.reps for t in tallies]))
            for i, name in enumerate(names)
        },
        curves=table(curves),
        limits=_limits(contest, graphs),
    )
