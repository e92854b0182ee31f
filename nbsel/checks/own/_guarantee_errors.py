"""Beyond the paper: how often a result makes a claim of the table of guarantees, and breaks it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import InputError, collecting, listed
from nbsel._graphs import component_labels
from nbsel._inputs import choice, flag
from nbsel._plain import as_list
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._setup import Fixed, Nodes, Setup, Sizes, fixed_source
from nbsel.checks._table import check
from nbsel.checks._verdicts import Verdict, all_of, not_over
from nbsel.checks._words import design
from nbsel.checks.own._audit_errors import errors_of
from nbsel.checks.own._edge_coverage import shares_of
from nbsel.data_audit._audit import audit
from nbsel.data_audit._evidence import PAIRS_ERROR
from nbsel.estimate._fit import fit_problem
from nbsel.estimate._guarantees import (
    AUDIT,
    COVERAGE,
    JOINT_COVERAGE,
    LEVEL,
    TESTS,
    Analysis,
    is_granted,
)
from nbsel.estimate._problem import prepare
from nbsel.estimate.correlation._recipe import BY_PAIRS, CORRELATIONS, Recipe
from nbsel.estimate.inference._edge_tests import METHODS, default_method, edge_tests
from nbsel.estimate.inference._resampled import RESAMPLED
from nbsel.models import GaussianModel
from nbsel.models._observed import ObservedModel
from nbsel.plot._series import guide
from nbsel.plot._style import NEGATIVE, POSITIVE
from nbsel.report._document import Document, TextTable
from nbsel.report._formats import rounded_up, size_text
from nbsel.report._pivot import pivot
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._fits import Fits
from nbsel.simulate._functions import failed
from nbsel.simulate._intervals import only, table
from nbsel.simulate._measures import Measure
from nbsel.simulate._source import Observed
from nbsel.simulate._tally import Scores

_Confounding = tuple[np.ndarray, dict[str, np.ndarray]]  # what the rows gain, and what is recorded
_Outcome = tuple[str, str, bool, Any]  # a method, a kind of error, whether claimed, and the error


def _sites(count: int, apart: float, n: int, p: int, rng: Any) -> _Confounding:
    site = rng.permutation(n) % count
    return apart * (site[:, None] - (count - 1) / 2), {"site": site.astype(str)}


def _treatments(n: int, p: int, rng: Any) -> _Confounding:
    rare, usual = (rng.random((2, n)) < [[0.1], [0.5]]).astype(float)
    return (5 * rare + 2 * usual)[:, None], {"rare": rare, "usual": usual}


def _sex(n: int, p: int, rng: Any) -> _Confounding:
    sex = rng.permutation(n) % 2.0
    return np.outer(sex, np.arange(p) % 2 * 4), {"sex": sex}


def _subjects(n: int, p: int, rng: Any) -> _Confounding:
    subject = rng.permutation(n) // 3
    return rng.standard_normal((n, p))[subject], {"subject": subject.astype(str)}


def _dose(effect: Callable[[np.ndarray], np.ndarray], n: int, p: int, rng: Any) -> _Confounding:
    dose = rng.lognormal(size=n)
    return effect(dose)[:, None], {"dose": dose}


def _sites_and_dose(n: int, p: int, rng: Any) -> _Confounding:
    (first, site), (second, dose) = _sites(5, 3, n, p, rng), _dose(np.asarray, n, p, rng)
    return first + second, site | dose


_CONFOUNDERS: dict[str, Callable[[int, int, Any], _Confounding]] = {
    "sites": partial(_sites, 5, 3),
    "far sites": partial(_sites, 10, 5),
    "subjects": _subjects,
    "treatments": _treatments,
    "sex": _sex,
    "dose": partial(_dose, np.asarray),
    "log dose": partial(_dose, np.log),
    "sites and dose": _sites_and_dose,
}


def _of_fit(
    truth: GaussianModel, names: Sequence[str], data: pd.DataFrame, nodes: Any, **options: Any
) -> Iterator[_Outcome]:
    problem = prepare(data, None, None, recipe=Recipe(**options, repair=True), nodes=nodes)
    part = component_labels(truth.adjacency)
    for name in names:
        graph = fit_problem(problem, methods.lookup(name), level=0.05, rule="or")
        a, b = graph.adjacency.nonzero()
        yield name, "false_join", graph.level is not None, (part[a] != part[b]).any()


def _places(truth: GaussianModel, pairs: pd.DataFrame) -> tuple[np.ndarray, ...]:
    return tuple(pd.Index(truth.names).get_indexer(pairs[end]) for end in ("source", "target"))


def _of_tests(
    truth: GaussianModel, names: Sequence[str], data: pd.DataFrame, **options: Any
) -> Iterator[_Outcome]:
    partials, edge = truth.partial_correlations().to_numpy(), truth.adjacency.toarray()
    for name in names:
        # The rows are in random order, so one seed cuts each sample in a way of its own.
        tests = edge_tests(data, method=name or None, rng=0, progress=False, **options)
        pairs = _places(truth, tests.table)
        scores = shares_of(tests.table, partials[pairs], edge[pairs])
        for error in ("false_discovery_rate", "size"):
            yield name, error, TESTS in tests.guarantees, scores.get(error, 0.0)
        yield name, "not_covered", COVERAGE in tests.guarantees, 1 - scores.get("coverage", 1.0)


def _of_audit(
    truth: GaussianModel, names: Sequence[str], data: pd.DataFrame, **options: Any
) -> Iterator[_Outcome]:
    found = audit(data, progress=False, **options)
    scores = errors_of(found, truth)
    for error in ("wrong", "false_edge"):
        yield names[0], error, AUDIT in found.guarantees, scores[error]
    pairs = found.pairs
    true = truth.partial_correlations().to_numpy()[_places(truth, pairs)]
    missed = (true < pairs.lower) | (true > pairs.upper)
    yield names[0], "some_not_covered", JOINT_COVERAGE in found.guarantees, missed.any()


class _Subject(NamedTuple):
    """A function that makes claims, with the most that each kind of error may be."""

    run: Callable[..., Iterator[_Outcome]]
    limits: dict[str, float]


_SUBJECTS = {
    "fit": _Subject(_of_fit, {"false_join": 0.05}),
    "edge_tests": _Subject(
        _of_tests, {"false_discovery_rate": 0.05, "size": 0.06, "not_covered": 0.08}
    ),
    "audit": _Subject(
        _of_audit, {"wrong": 0.05, "false_edge": PAIRS_ERROR, "some_not_covered": PAIRS_ERROR}
    ),
}
_ERRORS = {
    "false_join": "separate parts joined",
    "false_discovery_rate": "false discovery rate",
    "size": "false positives at 5%",
    "not_covered": "edges not covered",
    "wrong": "wrong verdict",
    "false_edge": "some false edge shown",
    "some_not_covered": "some pair not covered",
}
_TITLES = {
    "broken": "the error, counted in the samples whose result made the claim",
    "claimed": "share of samples whose result made the claim",
    "regardless": "the error, counted in all samples",
}


@dataclass(frozen=True)
class _Trial:
    """What is done to each sample. `cases` are all its (correlation, method, kind of error)."""

    subject: str
    seen: ObservedModel
    names: tuple[str, ...]  # of the methods; the default tests have an empty one
    correlations: tuple[str, ...]
    missing: str
    confounder: str | None
    nodes: tuple[int, ...] | None

    @property
    def cases(self) -> list[tuple[str, str, str]]:
        return list(product(self.correlations, self.names, _SUBJECTS[self.subject].limits))

    def outcomes(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """For each case, whether its claim was made, and the error."""
        truth, confound = self.seen.internal.target, _CONFOUNDERS.get(self.confounder or "")
        shift, recorded = confound(n, truth.p, rng) if confound else (0.0, {})
        data = pd.DataFrame(self.seen.internal.values(n, rng, shift), columns=list(truth.names))
        adjust = pd.DataFrame(recorded) if recorded else None
        found: dict[tuple[str, str, str], Any] = {}
        try:
            for correlation in self.correlations:
                options = {"correlation": correlation, "missing": self.missing, "adjust": adjust}
                with collecting():
                    subject = _SUBJECTS[self.subject]
                    run = subject.run(truth, self.names, data, nodes=self.nodes, **options)
                    found |= {(correlation, name, kind): outcome for name, kind, *outcome in run}
        except InputError as error:
            failed(f"{self.subject} refused a sample: {error}")
            return np.full((2, len(self.cases)), np.nan)
        return np.array([found[case] for case in self.cases], float).T

    def __call__(self, fits: Fits) -> dict[str, Scores]:
        draws = fits.draws
        claimed, error = np.stack([self.outcomes(draws.n, rng) for rng in draws.streams()], axis=1)
        ok = ~np.isnan(claimed[:, 0])
        if self.subject != "edge_tests":  # whose errors are shares, and not events
            claimed, error = claimed > 0, error > 0
        values = {"broken": claimed * error, "claimed": claimed > 0, "regardless": error}
        return {name: Scores(value, ok) for name, value in values.items()}

    def default_tests(self, n: int) -> str:
        """Their name, if it is the same however many observations gaps and groups leave."""
        fewest = 0 if self.seen.ways.get("missing") else n // 2 if self.confounder else n
        usual = default_method(n, self.seen.p)
        return usual if usual == default_method(fewest, self.seen.p) else "default"


def _label(row: Any) -> str:
    return f"{row.method}, {row.correlation}: {_ERRORS[row.error]}"


def _panel(ax: Any, result: CheckResult) -> None:
    """Each error as a multiple of its limit, so that all kinds share one axis."""
    for quantity, label, colour, shift in (
        ("broken", "under a claim", POSITIVE, -0.15),
        ("regardless", "in all samples", NEGATIVE, 0.15),
    ):
        rows = only(result.table, quantity)
        rows = rows[rows.n == rows.n.max()]
        ends = np.array([rows.estimate - rows.lower, rows.upper - rows.estimate]).clip(0)
        at, limit = np.arange(len(rows)) + shift, rows.limit.to_numpy()
        ax.errorbar(
            rows.estimate / limit, at, xerr=ends / limit, fmt="o", ms=3, c=colour, label=label
        )
    guide(ax.axvline, 1)
    ax.set_yticks(range(len(rows)), map(_label, rows.itertuples()), fontsize=6)
    ax.set(xlabel=f"error over its limit, at n = {size_text(rows.n.max())}", xlim=(0, None))
    ax.invert_yaxis()
    ax.legend(fontsize=8)


def _tables(result: CheckResult) -> Document:
    """A line for each correlation, method and kind of error."""
    rows = result.table
    rows = rows.assign(
        error=[*map(_label, rows.itertuples())], limit=rows.limit.map("{:.1%}".format)
    )
    down = {name: name for name in ("n", "error", "limit")}
    cells = pivot(rows, rows.estimate.map("{:.1%}".format), down, "quantity")
    error = f"Monte Carlo error at most {rounded_up(100 * rows.mcse.max()):g} points"
    caption = f"Errors under a claim, claims made, and errors in all samples ({error})"
    return [TextTable(caption, cells, labels=2)]


def _verdict(rates: pd.DataFrame, regardless: bool) -> Verdict:
    if not regardless and (only(rates, "claimed").estimate == 0).all():
        return Verdict("vacuous", "No result made a claim.")
    rows = only(rates, "regardless" if regardless else "broken")
    rows = rows.iloc[np.argsort(-(rows.estimate / rows.limit).to_numpy(), kind="stable")]
    verdicts = [
        not_over(row, row.limit, f"For {_label(row)}, the rate") for row in rows.itertuples()
    ]
    return all_of(verdicts, f"This is the nearest to its limit. {verdicts[0].reason}")


@check([_panel], _TITLES, tables=_tables)
def guarantee_errors(
    model: Fixed,
    n: Sizes = None,
    *,
    of: str = "fit",
    method: Any = None,
    correlation: Any = "pearson",
    missing: str = "drop",
    confounder: str | None = None,
    nodes: Nodes = None,
    regardless: bool = False,
    reps: int = 400,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that a function keeps each guarantee that it states, also on rows that are hard for it.

    A result states :doc:`a guarantee </docs/methods/guarantees>` only if there is evidence for its
    options, and no doubt about its rows. This counts the errors in the samples where it does.

    Parameters
    ----------
    model : nbsel.GaussianModel or nbsel.models.ObservedModel
        The truth. For `fit`, its graph should have several unconnected parts.
    n : int, sequence of int or callable, default 200
        The sample sizes.
    of : {"fit", "edge_tests", "audit"}, default "fit"
        The function. `fit` runs with ``level=0.05, rule="or", repair=True``.
    method : str or list of str, optional
        Its methods. By default these are those of `fit` that have a level, or the default one of
        `edge_tests`. The audit takes none.
    correlation : str or list of str, default "pearson"
        As in `nbsel.fit`. Each is tried on the same samples.
    missing : {"drop", "pairwise"}, default "drop"
        As in `nbsel.fit`.
    confounder : str, optional
        What moves all variables, at unit variance and before they are observed. The function gets
        it as its ``adjust``.

        - "sites" are 5 groups whose means lie 3 apart, and "far sites" are 10 that lie 5 apart.
        - "subjects" have 3 rows each, and standard normal means.
        - "treatments" are two numbers that are 1 in a tenth and in half of the rows, and then add 5
          and 2. "sex" is one that adds 4 to every second variable.
        - "dose" is log-normal, and is added to each variable. "log dose" adds its logarithm.
        - "sites and dose" is both.
    nodes : str, int or list of them, optional
        As in `nbsel.fit`.
    regardless : bool, default False
        Judge the errors of all samples, as if every result had made the claim. Where the claims
        are rightly withheld, this is a negative control.
    reps : int, default 400
        The number of samples at each size.
    rng
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its `table` has three quantities for each ``correlation``, ``method`` and kind of ``error``,
        which has a ``limit``:

        - ``claimed``: the share of samples whose result made the claim.
        - ``broken``, the main quantity: the mean error, taken as 0 where no claim was made.
        - ``regardless``: the mean error in all samples.

        The kinds of error are ``false_join`` as in `component_coverage`; ``false_discovery_rate``,
        ``size`` and ``not_covered`` as in `edge_coverage`; and ``wrong`` and ``false_edge`` as in
        `audit_errors`, with ``some_not_covered`` for the audit's intervals. A sample that is
        refused counts as failed. The `details` are empty.
    """
    of, regardless = choice(of, "of", tuple(_SUBJECTS)), flag(regardless, "regardless")
    statement = f"The errors of {of} are within the limits of each guarantee that it states."
    if regardless:
        statement = f"The errors of {of} are within the limits of its guarantees, stated or not."
    claim = Claim("guarantee_errors", "Theorem 3", statement, "broken", better="lower")
    engine, source = Engine(claim.check, rng, **execution), fixed_source(model)
    seen = source.seen if isinstance(source, Observed) else source.model.observed()
    setup = Setup.of(seen.internal.target, 200 if n is None else n, reps, None)
    setup.estimators = [setup.estimator.changed(name=of)]  # for what is said of failures
    judged = seen.internal.target.internal.positions(nodes)
    trial = _Trial(
        of,
        seen,
        _methods(of, method),
        _several(correlation, "correlation", tuple(CORRELATIONS)),
        choice(missing, "missing", ("drop", "pairwise")),
        None if confounder is None else choice(confounder, "confounder", tuple(_CONFOUNDERS)),
        None if judged is None else tuple(judged.tolist()),
    )
    for kind in trial.correlations:  # options that no sample could get past are refused now
        Recipe(kind, missing, adjust=confounder)
        if of != "fit" and (kind in BY_PAIRS or missing == "pairwise") and method != RESAMPLED:
            raise InputError(
                "correlations that are made pair by pair are checked with"
                f" {hints.argument('of', 'edge_tests')} and {hints.argument('method', RESAMPLED)}"
            )
    measures = [Measure(name, partial(_taken, trial, name)) for name in _TITLES]
    limits = _SUBJECTS[of].limits
    rates = table(
        at.row(
            quantity,
            i,
            correlation=kind,
            method=name or trial.default_tests(at.source.n),
            error=error,
            limit=limits[error],
        )
        for at in setup.run(engine, measures, batch=20)
        for quantity in _TITLES
        for i, (kind, name, error) in enumerate(trial.cases)
    )
    label = f"{seen.label}, adjusted for {confounder}" if confounder else seen.label
    if trial.nodes:
        label += f", for {listed(seen.internal.target.names[a] for a in trial.nodes)}"
    done = design(setup.sizes, setup.reps, "samples", f"gave every one to {of}")
    verdict, notes = _verdict(rates, regardless), source.caveats
    if of == "fit" and not component_labels(seen.internal.target.adjacency).any():
        verdict = Verdict("vacuous", "The graph is connected, so no edge can join separate parts.")
    return make_result(claim, engine, verdict, rates, model=label, design=done, notes=notes)


def _taken(trial: _Trial, name: str, fits: Fits) -> Scores:
    return fits.once(trial)[name]


def _several(given: Any, name: str, known: Sequence[str]) -> tuple[str, ...]:
    """One or more of the `known` values, each once."""
    return tuple(dict.fromkeys(choice(one, name, known) for one in as_list(given) or [given]))


def _methods(of: str, method: Any) -> tuple[str, ...]:
    if method is None:
        with_level = (name for name in methods.names() if is_granted(LEVEL, Analysis(name)))
        return tuple(with_level) if of == "fit" else ("",)
    if of == "audit":
        raise InputError(f"the audit chooses its own tests, so give no {hints.name('method')}")
    return _several(method, "method", methods.names() if of == "fit" else METHODS)
