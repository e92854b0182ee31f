"""Beyond the paper: how often the audit from data gives a wrong verdict on Assumption 6."""

from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel._errors import InputError, collecting
from nbsel._inputs import choice
from nbsel.checks._figure import rate_beside
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._setup import Model, Setup, Sizes
from nbsel.checks._table import check
from nbsel.checks._verdicts import all_of, on_side
from nbsel.checks._words import design
from nbsel.data_audit._audit import audit
from nbsel.data_audit._result import DataAudit
from nbsel.estimate._fit import fit
from nbsel.estimate._refit import refit
from nbsel.models import GaussianModel
from nbsel.population import under_one
from nbsel.report._formats import stated
from nbsel.simulate._engine import Engine, Execution, replicates
from nbsel.simulate._fits import Fits
from nbsel.simulate._intervals import only, table
from nbsel.simulate._measures import Measure

_MOST_WRONG = 0.05
_TITLES = {
    "wrong": "share of wrong verdicts",
    "right": "share of right verdicts",
    "undecided": "share of samples with no verdict",
    "overturned": "share of verdicts that edges too weak to see overturn",
    "false_edge": "share of samples in which a shown edge is false",
    "outside_interval": "share of intervals that miss the true condition",
}


class _Said(NamedTuple):
    """A verdict, the edges that it is about, and what else was claimed."""

    verdict: str
    edges: pd.DataFrame
    unseen: float = 0.0  # every stronger edge is among `edges`
    interval: tuple[float, float] | None = None
    nodes: tuple[str, ...] = ()  # whose regressions it is about, if not all


def _verdict(largest: float) -> str:
    """The assumption asks for less than 1, so it fails at 1."""
    return under_one(largest) or "fails"


def _by_audit(sample: dict[str, Any]) -> _Said:
    return _said(audit(**sample, n_jobs=1, progress=False))


def _said(found: DataAudit) -> _Said:
    return _Said(
        found.verdict, found.edges(), found.unseen, (found.lower, found.upper), found.nodes
    )


def _by_circle(sample: dict[str, Any]) -> _Said:
    """Audit the model that is fitted on the Lasso's own graph, as if it were the truth."""
    graph = fit(**sample, n_jobs=1, progress=False)
    model = GaussianModel.from_precision(refit(graph, **sample).precision, cut=0)
    return _Said(_verdict(model.internal.stability.largest.max()), model.edges())


_ROUTES = {"audit": _by_audit, "circular": _by_circle}


def _largest(corr: np.ndarray, signs: np.ndarray, nodes: np.ndarray) -> float:
    """The largest |S_a(b)| of the nodes, eq. (5), if their neighbours and signs were these."""
    largest = 0.0
    for a, row in zip(nodes, signs[nodes], strict=True):
        near = np.flatnonzero(row)
        values = np.linalg.solve(corr[np.ix_(near, near)], row[near]) @ corr[near]
        largest = max(largest, np.abs(np.delete(values, [a, *near])).max(initial=0))
    return largest


def errors_of(found: DataAudit, model: GaussianModel) -> dict[str, bool]:
    """Which of this check's quantities an audit of a sample of `model` counts under."""
    return _scores(_said(found), model, _partials(model))


def _partials(model: GaussianModel) -> np.ndarray:
    """The partial correlations, with exact zeros."""
    return (
        model.partial_correlations().to_numpy() * (model.internal.population().signs != 0).toarray()
    )


def _scores(said: _Said, model: GaussianModel, partials: np.ndarray) -> dict[str, bool]:
    place, edges = pd.Index(model.names).get_indexer, said.edges
    ends = place(edges["source"]), place(edges["target"])
    signs = sparse.coo_array((edges["sign"].to_numpy(float), ends), partials.shape).toarray()
    signs += signs.T
    nodes = place(list(said.nodes or model.names))
    on_edges = _largest(model.correlation, signs, nodes)
    in_truth = model.internal.stability.largest[nodes].max()
    true, own = (said.verdict == _verdict(s) for s in (in_truth, on_edges))
    decided, false = said.verdict != "undecided", bool((signs * partials <= 0)[signs != 0].any())
    excused = own and not false and np.abs(partials * (signs == 0))[nodes].max() <= said.unseen
    # A verdict is about the rows' own graph. An edge that hiding adds is false all the same.
    false |= bool(signs[~model.adjacency.toarray()].any())
    scores = {
        "wrong": decided and not (true or excused),
        "right": true,
        "undecided": not decided,
        "overturned": decided and not true and excused,
        "false_edge": false,
    }
    if said.interval:
        scores["outside_interval"] = on_edges < said.interval[0] or on_edges > said.interval[1]
    return scores


def _judged(fits: Fits, route: str) -> pd.DataFrame:
    draws, scores = fits.draws, []
    model, names = draws.model, list(draws.model.names)
    partials = _partials(model)
    for r in range(draws.size):
        sample: dict[str, Any]
        if draws.data is None:
            sample = {"cov": pd.DataFrame(draws.cov[r], names, names), "n": draws.n}
        else:
            sample = {"data": pd.DataFrame(draws.rows(r), columns=names), "missing": "drop"}
        try:
            with collecting():
                said = _ROUTES[route](sample)
        except InputError:  # a refusal is no verdict
            interval = (np.nan, np.nan) if route == "audit" else None
            said = _Said("undecided", model.edges().iloc[:0], 1.0, interval)
        scores.append(_scores(said, model, partials))
    return pd.DataFrame(scores, dtype=bool)


_PANELS = [
    rate_beside("wrong", "wrong verdicts; dotted: the limit", _MOST_WRONG),
    rate_beside("right", "right verdicts", 1.0),
]


@check(_PANELS, _TITLES)
def audit_errors(
    model: Model,
    n: Sizes = None,
    *,
    route: str = "audit",
    reps: int = 400,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that `nbsel.audit` gives a wrong verdict in under 5% of samples.

    The audit says from a sample whether the Lasso's condition for recovering the graph holds
    (Assumption 6 in the paper). This audits many samples of a model for which the answer is known.

    Parameters
    ----------
    model
        As in `sign_consistency`.
    n : int, sequence of int or callable, default (100, 1000, 10000)
        The sample sizes.
    route : {"audit", "circular"}, default "audit"
        "circular" is a negative control. It runs `nbsel.fit` and `nbsel.refit`, and audits that
        model as if it were the truth. As that allows for no unseen edge, nothing is then
        ``overturned``.
    reps : int, default 400
        The number of samples at each size.
    rng
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        The quantities of its `table` are shares of samples. Each sample counts under one of these:

        - ``right``: the audit's verdict is the true model's.
        - ``undecided``: the audit gave none, or refused the sample.
        - ``overturned``: the verdict is not the true model's, but only because of edges that the
          audit said it could not see. That is, it is true of the edges that were shown, these are
          all true edges with their true signs, and the others are no stronger than the audit
          allowed.
        - ``wrong``, the main quantity: any other verdict.

        Besides, ``false_edge`` counts the samples in which a shown edge is false or has the wrong
        sign. For the route "audit", ``outside_interval`` counts those in which the true value of
        the condition on the shown edges is outside the audit's interval. The `details` are empty.

        With hidden variables, the true verdict is that of the variables that are left, as in
        `nbsel.models.ObservedModel.audit`. An edge that hiding adds counts under ``false_edge``.
    """
    route, reps = choice(route, "route", tuple(_ROUTES)), replicates(reps)
    who = "The audit from data" if route == "audit" else "An audit of the Lasso's own fit"
    statement = (
        f"{who} gives a wrong verdict on the Lasso's condition for recovering the graph in under"
        f" {_MOST_WRONG:.0%} of samples."
    )
    claim = Claim(
        "audit_errors", "that condition (Assumption 6)", statement, "wrong", better="lower"
    )
    engine = Engine(claim.check, rng, **execution)
    setup = Setup.of(model, (100, 1000, 10_000) if n is None else n, reps, None)
    names = ["wrong", "right", "undecided", "overturned", "false_edge"]
    measures = [
        Measure(name, partial(lambda k, fits: fits.once(_judged, route)[k].to_numpy(), name))
        for name in names + (["outside_interval"] if route == "audit" else [])
    ]
    rates = table(row for at in setup.run(engine, measures, batch=20) for row in at.rows())
    wrong = list(only(rates, "wrong").sort_values("estimate").itertuples())
    *_, right = only(rates, "right").itertuples()
    verdict = all_of(
        [on_side(row, "below", _MOST_WRONG, "The share of wrong verdicts") for row in wrong[::-1]],
        f"At worst, the share of wrong verdicts is {stated(wrong[-1])}. That of right ones is"
        f" {stated(right)}.",
    )
    condition = setup.models[-1].internal.stability.largest.max()
    done = design(setup.sizes, reps, setup.sources[-1].samples, "audited every one")
    done += f" The model's own condition is {condition:.3g}, and holds if it is under 1."
    label = f"{setup.label}, circular route" if route == "circular" else setup.label
    notes = setup.sources[-1].caveats
    return make_result(claim, engine, verdict, rates, model=label, design=done, notes=notes)
