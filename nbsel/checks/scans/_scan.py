"""For which values of a parameter do the conditions hold, and the methods recover the graph?"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import InputError, collecting
from nbsel._inputs import choice, flag, refusal, whole
from nbsel._plain import as_list, plain
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._setup import Nodes, Sizes, ready, sample_sizes
from nbsel.checks._table import check
from nbsel.checks._verdicts import Verdict
from nbsel.checks._words import NOT_GAUSSIAN
from nbsel.checks.scans import _words
from nbsel.checks.scans._family import BOUNDARY, FAILS, HOLDS, NO_MODEL, UNKNOWN, Family, NoModel
from nbsel.checks.scans._plot import panels
from nbsel.checks.scans._thresholds import Thresholds
from nbsel.estimate._result import RULES
from nbsel.report._document import Document
from nbsel.simulate._engine import MOST_REPS, Engine, Execution, Workload, replicates
from nbsel.simulate._estimator import as_fitters
from nbsel.simulate._experiment import Experiment
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._intervals import row, table
from nbsel.simulate._measures import MEASURES
from nbsel.simulate._penalties import as_penalty
from nbsel.simulate._source import as_source
from nbsel.simulate._tally import Failure, Scores, Tally
from nbsel.theory._conditions import DECISIVE

CLAIM = Claim(
    "scan",
    "Assumption 6",
    "With enough rows, the Lasso finds the true edges and no others in every model of the scan.",
    "graph_recovery",
)
_DRAWS_STREAM, _DRAWS_IN_BATCH = (1, 0), 10  # no experiment has that stream
_EXAMPLES = 20  # draws that are tried, before a value is taken to have no model

_USUAL = ("lasso", "glasso")  # the estimators that are simulated by default


class Scan(CheckResult):
    """The answer of `scan`, which is a `CheckResult` with some more properties.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each ``value``. There is a column for each of `nbsel.models.Audit.conditions`,
        with its constant, and one for each method, which says whether it recovers the graph in the
        limit. They are empty where there is no model, no exact value or no answer from theory.

        With ``draws``, each condition that can fail and each method has instead the share of the
        draws that meet it.
    details : dict of pandas.DataFrame
        Those that do not apply are empty.

        - ``"thresholds"``: see `thresholds`.
        - ``"ranges"``: the ``state`` of each condition and method from ``start`` to ``end``. It is
          as in `thresholds`, or "unknown" where the model is too large or too near to singular.
        - ``"shares"``: with ``draws``, each share with its 95% interval, by ``value`` and
          ``quantity``. A draw that gave no model, or no answer from theory, counts as ``failed``.
        - ``"rates"``: with ``n``, the simulated chance of no error, by ``value``, ``n`` and
          ``estimator``.
        - ``"axis"``: the ``name`` of the parameter, and the ``rule``.
    verdict : {"holds", "fails", "inconclusive"}
        Whether, by theory, the Lasso recovers the graph of every model of the scan.
    check, model, claim, source, design, finding, reason, predicted, quantity, better
        As in `CheckResult`.
    estimator, penalty, judged, notes, warned, seed, seconds, replicates
        As in `CheckResult`.
    """

    @property
    def thresholds(self) -> pd.DataFrame:
        """A row for each change, in order within each condition and method.

        ``what`` is a condition, a method, or "model" where the family begins or ends. ``value`` is
        where it changes, to six digits; for a whole number, it is the first with the new state.
        ``below`` and ``above`` are "holds", "fails", "no model", or "boundary" where a constant is
        exactly 1. A scan of random models has no thresholds.
        """
        return self.details["thresholds"].reindex(columns=["what", "value", "below", "above"])

    def _document(self, details: bool) -> Document:
        return _words.of_scan(self)


def _grid(values: Any) -> list[Any]:
    def is_number(value: Any) -> bool:
        return type(plain(value)) in (int, float) and abs(value) <= 1e300

    if np.isscalar(values) or not (given := as_list(values)) or not all(map(is_number, given)):
        raise refusal("values", "be a list of finite numbers", values)
    return sorted({int(v) if isinstance(v, (int, np.integer)) else float(v) for v in given})


def _examples(family: Family, grid: list[Any], is_random: bool) -> tuple[dict[Any, Any], list[str]]:
    """A model for each value that has one, and a note on the first that has none."""
    found, reasons = {}, dict[Any, str]()
    for value in grid:
        for seed in range(_EXAMPLES if is_random else 1):
            try:
                found[value] = family(
                    value, np.random.default_rng([seed, 0]) if is_random else None
                )
                family.truth(found[value])  # which checks the nodes
                break
            except NoModel as error:
                reasons.setdefault(value, str(error))
    notes = [
        _words.no_model(family.axis, *item) for item in reasons.items() if item[0] not in found
    ]
    if not found:
        raise InputError(f"the function gave no model at any of the values. {notes[0]}")
    value, model = next(iter(found.items()))
    if not is_random:
        first, again = (family.truth(one).population.precision for one in (model, family(value)))
        if first.shape != again.shape or (first != again).nnz:
            raise InputError(
                f"the function gives another model each time; give {hints.name('draws')} for the"
                " share of them that meet each condition, or fix its seed"
            )
    return found, notes[:1]


def _is_a_count(family: Family, values: list[Any]) -> bool:
    """Whether there are models at whole numbers alone, as for p."""
    for value, side in product({values[0], values[-1]}, (1, -1)):
        with suppress(NoModel):
            family(value + side * 1e-6 * (abs(value) or 1))
            return False
    if not all(float(value).is_integer() for value in values):
        raise InputError(
            "the function gives a model at these values, but none beside them; a scan needs it to"
            " take any number in between, or else whole numbers"
        )
    return True


def _by_theory(family: Family, grid: list[Any], search: Thresholds) -> pd.DataFrame:
    def recovers(name: str, value: float) -> bool | None:
        return {HOLDS: True, FAILS: False}.get(search.state(name, value))

    rows = [
        {"value": value}
        | {name: search.constant(name, value) for name in family.conditions}
        | {name: recovers(name, value) for name in family.methods}
        for value in grid
    ]
    return pd.DataFrame(rows).astype(dict.fromkeys(family.methods, object))


def _meets(
    family: Family, names: list[str], value: float, rng: np.random.Generator, size: int
) -> list[Tally]:
    """Which conditions each of `size` random models meets."""
    states, failures = np.full((size, len(names)), NO_MODEL, object), list[str]()
    for k, own in enumerate(rng.spawn(size)):  # so draw k has the same stream at every value
        try:
            truth = family.truth(family(value, own))
            states[k] = [family.state(what, truth) for what in names]
        except NoModel as error:
            failures.append(Failure(error))
    # A constant of exactly 1 is not under 1, but leaves open what a method does.
    is_silent = (states == BOUNDARY) & np.isin(names, family.methods)
    is_known = (states != NO_MODEL) & (states != UNKNOWN) & ~is_silent
    scores = {what: Scores(states[:, j] == HOLDS, is_known[:, j]) for j, what in enumerate(names)}
    return [Tally.of(size, scores, (), failures)]


def _shares(
    family: Family, values: list[Any], draws: int, engine: Engine
) -> tuple[pd.DataFrame, list[str]]:
    """The share of the draws that meet each condition, and a note if some gave no model."""
    names = [*(name for name in family.conditions if name in DECISIVE), *family.methods]
    jobs = [
        Workload(partial(_meets, family, names, value), _DRAWS_STREAM, _DRAWS_IN_BATCH, draws)
        for value in values
    ]
    tallies = [tally for (tally,) in engine.simulate(jobs)]
    shares = table(
        {"quantity": what, "value": value} | row(tally.totals[what], (0, 1))
        for value, tally in zip(values, tallies, strict=True)
        for what in names
    )
    return shares, [_words.lost_draws(tally.failure) for tally in tallies if tally.failure][:1]


def _drawn(family: Family, value: float) -> Callable[..., Any]:
    """A generator of the models at one value. A draw that gives no model is made again."""

    def generator(rng: np.random.Generator) -> Any:
        for _ in range(50 * _EXAMPLES):
            try:
                return family(value, rng)
            except NoModel as error:
                reason = str(error)
        raise InputError(_words.no_model(family.axis, value, reason))

    return generator


def _rates(
    family: Family, models: dict[Any, Any], n: Any, given: list[Fitter], reps: int, engine: Engine
) -> pd.DataFrame:
    """The chance of no error, for each value, size and estimator."""
    points = [(value, size) for value, model in models.items() for size in sample_sizes(n, model)]
    sources = [as_source(models[value], size) for value, size in points]
    run = ready(given, sources)
    found = Experiment(
        sources=sources,
        estimators=run,
        measures=[MEASURES[CLAIM.quantity]],
        reps=reps,
        standardize=family.standardize,
        nodes=family.nodes,
        tag=list(models),
    ).run(engine)
    return table(
        at.row(
            CLAIM.quantity, who=who, value=value, estimator=one.name, method=_limit_of(one, family)
        )
        for (value, _), at in zip(points, found, strict=True)
        for who, one in enumerate(run)
    )


def _limit_of(one: Fitter, family: Family) -> str | None:
    """The method whose thresholds are those of this estimator, if there is one."""
    is_usual = set(one.options) <= {"lam", "level", "rule"} and one.rule in (None, family.rule)
    return one.method if is_usual and one.method in family.methods else None


def _estimators(given: Any, lam: Any, family: Family) -> list[Fitter]:
    usual = [name for name in _USUAL if name in family.methods]
    fitters = as_fitters(usual if given is None else given)
    if not fitters or len({one.name for one in fitters}) < len(fitters):
        raise InputError("give one or more estimators with distinct names, as a dict if need be")
    rule = family.rule if family.nodes is None else None
    return [one.bound(as_penalty(lam), rule) for one in fitters]


def _verdict(details: dict[str, pd.DataFrame]) -> str:
    if len(shares := details["shares"]):
        own = shares[shares.quantity == methods.DEFAULT]
        if (own["count"] < own.reps - own.failed).any():
            return "fails"
        return "inconclusive" if own.failed.any() else "holds"
    ranges = details["ranges"]
    states = set(ranges.state[ranges.what == methods.DEFAULT]) - {NO_MODEL}
    return "fails" if FAILS in states else "holds" if states == {HOLDS} else "inconclusive"


@check(panels, _words.TITLES)
def scan(
    model: Callable[..., Any],
    values: Sequence[float],
    n: Sizes = None,
    *,
    axis: str | None = None,
    draws: int | None = None,
    estimators: Any = None,
    lam: Any = None,
    rule: str = "and",
    standardize: bool = True,
    nodes: Nodes = None,
    reps: int = 200,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> Scan:
    """Follow a family of models along one parameter, and find where each condition breaks.

    By theory alone it gives the conditions of `nbsel.models.Audit.conditions`, each method's
    limit, and the values at which they change. With `n` it also simulates the chance of recovery,
    and its plot is then a phase diagram.

    Parameters
    ----------
    model : callable
        A function from a number to a model, such as `nbsel.models.diamond`. Where it gives an
        error, there is no model. With `draws`, it also gets a random generator ``rng``.
    values : sequence of float
        The grid. Thresholds are sought between its first and its last value.
    n : int, sequence of int or callable, optional
        The numbers of rows to simulate, or a function from p to them.
    axis : str, optional
        The name of the argument that gets the values. By default it is the first.
    draws : int, optional
        For a random family, the number of models to draw at each value. The result then has the
        share of them that meet each condition, and with `n` each sample has a model of its own.
    estimators : str, callable, Estimator, or a list or dict of them, optional
        The methods to simulate, as `Estimator` describes them. By default they are the Lasso and,
        without `nodes`, the graphical Lasso.
    lam : float or callable, optional
        A penalty for all that do not choose their own, or a function of (n, p) that gives it. By
        default each has the one that it has in `nbsel.fit`.
    rule : {"and", "or"}, default "and"
        Whether an edge needs both of its ends to choose it, or either.
    standardize : bool, default True
        With False, each model is judged and fitted on its own scale.
    nodes : str, int or list of them, optional
        Judge only the regressions of these nodes.
    reps : int, default 200
        The number of samples at each value and size.
    rng
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    Scan
        Its `table` has a row for each value, and its `thresholds` a row for each change.

    Notes
    -----
    :doc:`The conditions </docs/methods/conditions>` says how thresholds are found, and which could
    be missed.

    Examples
    --------
    >>> from nbsel import models, validation
    >>> found = validation.scan(models.diamond, [0.1, 0.4, 0.7])
    >>> found.thresholds[["what", "value"]].head(4).round(6)
                     what     value
    0           stability  0.500000
    1         incoherence  0.500000
    2    glasso_stability  0.224745
    3  glasso_incoherence  0.207107
    """
    engine, grid, reps = Engine("scan", rng, **execution), _grid(values), replicates(reps)
    draws = None if draws is None else whole(draws, "draws", 1, MOST_REPS)
    how = flag(standardize, "standardize"), nodes, choice(rule, "rule", RULES)
    family = Family.of(model, axis, draws is not None, *how)
    if n is None and (estimators is not None or lam is not None):
        raise InputError(f"estimators and lam are for a simulation; give {hints.name('n')} too")
    fitters = _estimators(estimators, lam, family)
    details = dict.fromkeys(["thresholds", "ranges", "shares", "rates"], pd.DataFrame())
    details["axis"] = pd.DataFrame({"name": [family.axis], "rule": [family.rule]})
    with collecting() as warned:
        models, notes = _examples(family, grid, draws is not None)
    notes += [f"Making the models gave a warning: {text}" for text in warned[:1]]
    seen = [as_source(one, 0) for one in models.values()]
    first, last, is_gaussian = seen[0], seen[-1], all(source.is_gaussian for source in seen)
    notes += next((source.caveats for source in seen if source.caveats), [])
    if n is None:
        engine.simulate([])  # a study's rehearsal ends here, with the arguments checked
    else:
        sources = {value: _drawn(family, value) for value in models} if draws else models
        details["rates"] = _rates(family, sources, n, fitters, reps, engine)
    if draws:
        details["shares"], lost = _shares(family, list(models), draws, engine)
        wide = details["shares"].pivot_table(
            "estimate", "value", "quantity", sort=False, dropna=False
        )
        found, notes = wide.reindex(grid).reset_index().rename_axis(columns=None), notes + lost
    else:
        with collecting():
            is_count = _is_a_count(family, list(models))
            whole_grid = [int(value) for value in grid if float(value).is_integer()]
            search = Thresholds(family, whole_grid if is_count else grid, is_count)
            details["thresholds"], details["ranges"] = search.tables()
            found = _by_theory(family, grid, search)
    at = last.model.internal.positions(nodes)
    judged = () if at is None else tuple(last.model.names[a] for a in at)
    return make_result(
        CLAIM,
        engine,
        Verdict(_verdict(details) if is_gaussian else "inconclusive", _words.reason(details)),
        found,
        model=" to ".join(dict.fromkeys([first.label, last.label])),
        finding=_words.finding(details, judged, is_gaussian),
        design=_words.design(details, grid, family, fitters),
        judged=judged,
        notes=[*notes, *([] if is_gaussian else [NOT_GAUSSIAN])],
        details=details,
    )
