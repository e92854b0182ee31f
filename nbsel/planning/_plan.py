"""The plan for one model: which checks answer "what will I get, and how many rows do I need?".

`validation.plan`, `nb_plan` and `nbsel validate --sigma` all run the study that is made here.
"""

import inspect
from collections.abc import Iterator, Sequence
from typing import Any

from nbsel import methods
from nbsel.checks._table import CHECKS
from nbsel.checks._verdicts import LEAST_REPS
from nbsel.methods._method import Method
from nbsel.models import GaussianModel, ObservedModel
from nbsel.simulate._penalties import DEFAULT_PENALTY
from nbsel.theory._density import dense_goal
from nbsel.theory._required_rows import required_rows

CLAIMS = ["sign_consistency", "oracle_penalty", "neighborhood_stability", "component_coverage"]
PLANNING = ("expected_edges", "sample_size", "finite_sample")
# Variables, above which these take minutes: a search for n, the graphical Lasso or EBIC on each of
# many samples, and the Lasso of every node.
_LARGEST_SEARCHED, _LARGEST_GLASSO, _LARGEST_WHOLE = 60, 300, 2000
_NEARLY_ONE = 0.9  # of the largest |S_a(b)|
_EBIC = {"ebic": {"method": "ebic", "arguments": {"rule": "and"}}}  # too slow to run under both
_Table = dict[str, Any]  # one [[checks]] table of a study


def _reps(usual: int, p: int, least: int = LEAST_REPS) -> int:
    """Fewer for a large model, whose samples cost more."""
    return max(least, min(usual, 10 * round(usual * (60 / p) ** 2 / 10)))


def _claims(
    model: GaussianModel, n: Any, nodes: Any, observed: bool, asked: Sequence[str]
) -> Iterator[_Table]:
    """The checks that were `asked` for, or those of the paper's claims that the model affords."""
    shared: _Table = {} if model.p <= 60 else {"reps": _reps(2000, model.p)}
    if observed:  # rows are slow to draw
        shared["reps"] = _reps(400, model.p)
    is_large = not asked and model.p > _LARGEST_WHOLE
    if is_large:
        nodes = nodes or [model.names[model.internal.stability.largest.argmax()]]
    if not (asked or n) and model.p > _LARGEST_GLASSO:
        shared["n"] = min(required_rows(model.internal, 0.9, nodes=nodes).n or model.p, model.p - 1)
    # The oracle is for Gaussian rows, and follows a whole path in each sample.
    usual = [name for name in CLAIMS if name != "oracle_penalty" or not (observed or is_large)]
    about = {"nodes": nodes, "node": nodes[0]} if nodes else {}
    for name in asked or usual:
        takes = inspect.signature(CHECKS[name].function).parameters if name in CHECKS else {}
        yield {"check": name} | shared | {k: v for k, v in about.items() if k in takes}


def _worth_a_search(model: GaussianModel, entries: list[Method], nodes: Any) -> list[str]:
    """The methods that recover the graph in the end; of a large model, only where it matters."""
    at = model.internal.positions(nodes)
    if model.p > _LARGEST_SEARCHED:
        condition = model.internal.limit(methods.lookup(methods.DEFAULT), True, at).condition
        wanted = (methods.DEFAULT, methods.REMEDY) if condition >= _NEARLY_ONE else ()
        entries = [entry for entry in entries if entry.name in wanted]
    limits = {entry.name: model.internal.limit(entry, True, at) for entry in entries}
    return [k for k, v in limits.items() if v.recovers("and") or v.recovers_nodes]


def _sample_sizes(
    model: GaussianModel, entries: list[Method], nodes: Any, observed: bool, reps: int | None
) -> list[_Table]:
    """The Lasso at its best penalty, and then the methods at their defaults."""
    search: _Table = {"check": "sample_size", "reps": _reps(500, model.p)}
    by_theory: _Table = {"check": "sample_size", "by": "theory"}
    may_search = (reps is None or reps >= LEAST_REPS) and model.p <= _LARGEST_GLASSO
    goal = None if nodes else dense_goal(model.internal.unit)
    if goal:
        search |= {"strong": goal[0], "negligible": goal[1]}
    if goal or observed:  # of which the theory says nothing
        return [search] if may_search else []
    if not may_search:
        return [by_theory]
    names = _worth_a_search(model, entries, nodes)
    lasso = [search] if methods.DEFAULT in names else []
    defaults = [search | {"estimator": names, "lam": DEFAULT_PENALTY}] if names else []
    return ([by_theory] if model.p > _LARGEST_SEARCHED else lasso) + defaults


def _planning(
    model: GaussianModel, n: Any, nodes: Any, observed: bool, reps: int | None
) -> Iterator[_Table]:
    """What the given rows will give, and the n for the methods that recover the graph."""
    entries = [methods.lookup(name) for name in methods.names()]
    entries = [m for m in entries if m.by_node or (model.p <= _LARGEST_GLASSO and not nodes)]
    at_hand = n and model.p <= _LARGEST_WHOLE
    if at_hand:
        names = [entry.name for entry in entries if entry.can_fit(min(n), model.p)]
        names += [*_EBIC] if model.p <= _LARGEST_GLASSO else []
        yield {"check": "expected_edges", "estimators": names, "reps": _reps(400, model.p, 20)}
    yield from _sample_sizes(model, entries, nodes, observed, reps)
    if at_hand and not observed:
        yield {"check": "finite_sample", "reps": _reps(2000, model.p)}


def study_for(
    seen: GaussianModel | ObservedModel, n: Any, nodes: Any, asked: Sequence[str], reps: int | None
) -> dict[str, Any]:
    """The study of a plan. If some checks are `asked` for by name, it has only those."""
    observed = isinstance(seen, ObservedModel)
    model = seen.model if isinstance(seen, ObservedModel) else seen
    checks = [check | {"models": ["sigma"]} for check in _claims(model, n, nodes, observed, asked)]
    if not asked:
        about = {"nodes": nodes} if nodes else {}
        checks += [check | about for check in _planning(model, n, nodes, observed, reps)]
    what = "finds the true predictors in" if nodes else "recovers the graph of"
    title = f"Which method {what} {model.label}, and from how many rows?"
    study = {"title": title, "models": {"sigma": seen}, "checks": checks}
    if n and not asked and model.p <= _LARGEST_WHOLE:
        study["estimators"] = _EBIC
    return study | ({"n": n} if n else {})


def is_plan(study: dict[str, Any]) -> bool:
    """Whether the results of a study on one model can share the table of a plan.

    They can if they have one goal, and nobody gave them a penalty or an estimator of their own.
    """
    tables = [c if isinstance(c, dict) else {"check": c} for c in study["checks"]]
    sizes = [c for c in tables if c["check"] == "sample_size"]
    forecasts = [c for c in tables if c["check"] == "expected_edges"]
    sizes = [{k: v for k, v in c.items() if v != DEFAULT_PENALTY} for c in sizes]
    goals = {repr({k: c[k] for k in c if k not in ("estimator", "by", "reps")}) for c in sizes}
    planned = [*sizes, *forecasts]
    return (
        len({repr(check.get("nodes")) for check in planned}) == 1
        and max(len(goals), len(forecasts)) <= 1
        and not any({"lam", "level", "rule"} & set(check) for check in planned)
        and not any(isinstance(c.get("estimators", c.get("estimator")), dict) for c in planned)
        and study.get("estimators", _EBIC) == _EBIC
    )
