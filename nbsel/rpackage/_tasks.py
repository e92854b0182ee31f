"""What the R package can ask for. Arguments pass by name, so a new one needs no code here."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import pandas as pd

import nbsel
from nbsel import rbridge, validation
from nbsel._errors import InputError, collecting
from nbsel._inputs import choice, switch
from nbsel.checks._table import CHECKS
from nbsel.estimate._refit import graph_and_rows
from nbsel.estimate._result import GraphFit
from nbsel.models import GaussianModel, ObservedModel
from nbsel.plot._layout import weighted_layout
from nbsel.rpackage import _results  # noqa: F401  (it registers how that result crosses)
from nbsel.rpackage._arguments import (
    argument,
    build_model,
    build_observed,
    call,
    from_one,
)
from nbsel.rpackage._results import LARGEST_DENSE, for_r
from nbsel.rpackage._spelling import FUNCTIONS

_WITH_CONDITIONS = 30  # variables, up to which they add little to the time of an audit


def _public(name: str, /, **options: Any) -> Any:
    """The public function of that name, in `nbsel`, `nbsel.validation` or `nbsel.rbridge`."""
    shape = getattr(options.get("data", options.get("cov")), "shape", (None, None))
    count = options["model"].p if "model" in options else shape[1]
    options = from_one(options, count)
    room = next(room for room in (nbsel, validation, rbridge) if name in room.__all__)
    return call(getattr(room, name), f"{FUNCTIONS[name]}()", **options)


def _correlation_matrix(**options: Any) -> dict[str, Any]:
    matrix = _public("correlation_matrix", **options)
    return {"matrix": matrix, "n": matrix.attrs["n"], "notes": matrix.attrs["notes"]}


def _check(check: str, **options: Any) -> Any:
    function = CHECKS[choice(check, "check", sorted(CHECKS))].function
    options = from_one(options, getattr(options.get("model"), "p", None))
    if check == "table1" and isinstance(options.get("p"), int):
        options["p"] = [options["p"]]
    return call(function, f"the check {check!r}", **options)


def _study(study: Any, **options: Any) -> Any:
    def shifted(part: Any) -> Any:
        if not isinstance(part, dict):
            return part
        return from_one(part, None) | {k: shifted(part[k]) for k in ("observed",) if k in part}

    if isinstance(study, dict):
        estimators = study.get("estimators")
        for one in estimators.values() if isinstance(estimators, dict) else ():
            # The arguments of a user's function are its own affair.
            if isinstance(one, dict) and isinstance(one.get("method"), str) and "arguments" in one:
                one["arguments"] = shifted(one["arguments"])
        if isinstance(checks := study.get("checks"), list):
            study["checks"] = [*map(shifted, checks)]
        if isinstance(models := study.get("models"), dict):
            study["models"] = {name: shifted(model) for name, model in models.items()}
    return _public("run_study", study=study, **options)


def _audit(
    model: GaussianModel | ObservedModel,
    nodes: Any = None,
    standardize: bool = True,
    conditions: bool | None = None,
) -> Any:
    audit = model.audit(**from_one({"nodes": nodes}, model.p), standardize=standardize)
    model = model.internal.marginal if isinstance(model, ObservedModel) else model
    stability = model.stability(standardize=standardize) if model.p <= LARGEST_DENSE else None
    table: Any = f"not computed; for over {_WITH_CONDITIONS} variables, give conditions = TRUE"
    if model.p <= _WITH_CONDITIONS if conditions is None else switch(conditions, "conditions"):
        table = audit.conditions.astype({"holds": "boolean"}).reset_index()
        table["where"] = table["where"].map(", ".join)
    return for_r(audit, stability=stability, conditions=table)


def _scan(family: Any, **options: Any) -> Any:
    return call(validation.scan, "nb_scan()", family, **from_one(options, None))


def _recovery(model: GaussianModel, **options: Any) -> Any:
    if isinstance(model, ObservedModel):
        raise InputError(
            'the theory is for complete, independent Gaussian rows; use nb_check("expected_edges")'
        )
    return call(model.recovery, "nb_recovery()", **from_one(options, model.p))


def _coefficients(model: GaussianModel, eta: float) -> pd.DataFrame:
    return pd.DataFrame([model.population_lasso(a, eta) for a in range(model.p)])


def _refit(**options: Any) -> Any:
    """With the number of rows, which need not be the graph's, and whether it has a likelihood."""
    found = _public("refit", **options)
    options["graph"] = found.graph if isinstance(found.graph, GraphFit) else []
    with collecting():
        problem = graph_and_rows(**options)[1]
    recipe = problem.recipe
    is_plain = recipe.correlation == "pearson" and recipe.missing != "pairwise"
    return for_r(found, n=problem.n, gaussian=is_plain and recipe.adjust is None)


def _cross_check(**options: Any) -> Any:
    if isinstance(chosen := options.get("selection"), dict):
        options["selection"] = SimpleNamespace(**chosen)
    return _public("cross_check", **options)


_TASKS: dict[str, Callable[..., Any]] = {
    "correlation_matrix": _correlation_matrix,
    "model": build_model,
    "observed": build_observed,
    "estimator": lambda estimator: estimator.name,
    "coefficients": _coefficients,
    "sample": lambda model, n, rng: model.sample(n, rng=rng),
    "audit": _audit,
    "audit_data": partial(_public, "audit"),
    "recovery": _recovery,
    "check": _check,
    "scan": _scan,
    "run_study": _study,
    "layout": weighted_layout,
    "refit": _refit,
    "cross_check": _cross_check,
}


def perform(task: str, options: dict[str, Any]) -> Any:
    """Do one task, and return its result as R is to hold it."""
    function = _TASKS.get(task) or partial(_public, task)
    return for_r(function(**argument(options, "options")))
