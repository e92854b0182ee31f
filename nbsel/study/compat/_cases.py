"""A recorded check, and the tests of whether a correction concerns it or one of its rows."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nbsel.estimate.inference._edge_tests import default_method
from nbsel.methods import SELECTORS
from nbsel.models import GaussianModel
from nbsel.planning._goal import Goal
from nbsel.simulate._estimator import as_fitters
from nbsel.simulate._fitter import LASSO, Fitter
from nbsel.study.records._differences import Difference, tables


class Case(NamedTuple):
    """A check as the record's study gave it, its models and its recorded result.

    `today()` runs it again as this release would.
    """

    check: str
    options: dict[str, Any]
    models: list[GaussianModel]
    then: dict[str, Any]
    today: Callable[[], Any]

    @property
    def estimators(self) -> list[Fitter]:
        return as_fitters(self.options.get("estimators", self.options.get("estimator", [])))

    def named(self, *methods: str) -> list[str]:
        """The labels under which it runs any of these."""
        return [one.name for one in self.estimators if one.method in methods]

    def drew(self, pattern: str) -> bool:
        """Whether its samples were described so. Only those words tell how a generator's were."""
        return bool(re.search(pattern, f"{self.then['model']}. {self.then['design']}"))


def _has_unit_variances(case: Case) -> bool:
    return all(np.allclose(model.internal.deviation, 1) for model in case.models)


def off_unit_scale(case: Case) -> bool:
    if case.options.get("standardize", True):
        return False
    return "estimator" in case.options or not _has_unit_variances(case)


def searched(case: Case) -> list[GaussianModel]:
    """The models on which sample_size looks for the best penalty."""
    chooses = case.check == "sample_size" and not {"lam", "level"} & set(case.options)
    return case.models if chooses else []


def has_window(case: Case) -> bool:
    rule = case.options.get("rule", "and")
    return any(len(Goal(model, rule).fixed_penalties(LASSO.bound())) for model in searched(case))


def has_path_areas(case: Case) -> bool:
    pathless = {one.name for one in case.estimators if not one.has_penalty}
    rows = case.then["table"]
    return any(row["quantity"] == "auc" and row["estimator"] not in pathless for row in rows)


def stopped_at_floor(case: Case) -> bool:
    """Today's check is run only where the old one may have met the end of its penalties."""
    if case.check == "penalty_sweep" and case.estimators and "lams" not in case.options:
        old = {r["n"]: r["upper"] for r in case.then["table"] if r["quantity"] == "some_penalty"}
        new = case.today().table.query("quantity == 'some_penalty'")
        return any(row.lower > old.get(row.n, 1) for row in new.itertuples())
    if not searched(case) or not case.then["table"]:
        return False
    if not (answer := case.then["details"]["answer"]):
        return not has_window(case) and case.today().n is not None
    n, lam, lower = (answer[0][key] for key in ("n", "lam", "n_lower"))
    return bool(lam and lam * n**0.5 < 3 and (case.today().upper or lower) < lower)


def stepped_over(case: Case) -> bool:
    is_ruled = case.check == "sample_size" and not searched(case)
    return is_ruled and not case.then["details"]["answer"] and case.today().n is not None


def gave_up_early(case: Case) -> bool:
    if case.check != "sample_size":
        return False
    if case.then["details"].get("answer", True):  # an n that the prediction had ruled out
        return case.then["predicted"] == "fails" and case.today().predicted is None
    now = case.today()
    is_same = (now.verdict, now.predicted) == (case.then["verdict"], case.then["predicted"])
    return now.n is not None or not is_same


def may_have_ranges(case: Case) -> bool:
    """False for the plain Lasso and the exact graph, if only one range of penalties gives that."""
    if not (searched(case) and case.then["details"].get("answer")):
        return False
    if {"true_share", "false_share", "strong", "nodes", "estimator"} & set(case.options):
        return True
    goals = (Goal(model, case.options.get("rule", "and")) for model in case.models)
    return any(len(goal.working_ranges(LASSO.bound())) > 1 for goal in goals)


def ignored_a_rule(case: Case) -> bool:
    told = (one for one in case.estimators if one.caller and "rule" in one.caller.takes)
    by_rule = [one for one in told if one.method not in ("cv", "ebic", "ric")]
    own = [one for one in case.estimators if one.rule == "or"]
    return case.check == "expected_edges" and bool(by_rule or own)


def had_failures(case: Case) -> bool:
    rows = (row for rows in tables(case.then).values() for row in rows)
    return case.check != "compare_estimators" and any(row.get("failed") for row in rows)


def tested_by_neighbours(case: Case) -> bool:
    rows = case.then["table"] if case.check == "edge_coverage" else []
    used = {case.options.get("method") or default_method(row["n"], row["p"]) for row in rows}
    return "neighborhood" in used


HIDDEN, TAILS, _GAPS = r" with .* hidden", r"t tails on", r"of values missing"
NO_SCALE, _GENERATED = r" with .*(\d (equally likely )?levels|transform)", "from the generator"


def rows_of(chosen: Callable[[Case], list[str]]) -> Callable[[Case, Difference], bool]:
    """The rows of the estimators that are `chosen`, and those that name none.

    If the reference is one of them, everyone's paired differences change too.
    """

    def figures(case: Case, found: Difference) -> bool:
        is_paired = found.row.get("quantity", "").endswith("_gain")
        follows = is_paired and case.options.get("reference") in chosen(case)
        return follows or found.row.get("estimator") in (None, *chosen(case))

    return figures


def tuned_wrongly(case: Case) -> list[str]:
    is_odd = "nodes" in case.options or case.drew(f"{_GAPS}|{NO_SCALE}|{_GENERATED}")
    held = (one for one in case.estimators if one.tune == "holdout")
    return [one.name for one in held if one.on_ranks or is_odd]


def tuned(case: Case) -> list[str]:
    return [one.name for one in case.estimators if one.tune]


def is_loss(case: Case, found: Difference) -> bool:
    """Or a user's measure, which gets the same matrices."""
    name = found.row.get("quantity", "").removesuffix("_gain")
    is_users = not isinstance(case.options.get("measures", {}).get(name, name), str)
    return name in ("frobenius", "spectral", "kl") or is_users


def has_large_mean(case: Case, found: Difference) -> bool:
    mcse, reps, mean = (found.row.get(key) or 0 for key in ("mcse", "reps", "estimate"))
    return bool(0 < mcse * reps**0.5 < 2e-6 * abs(mean))


def off_scale(case: Case) -> bool:
    on_ranks = any(callable(one.method) and one.on_ranks for one in case.estimators)
    return case.check == "compare_estimators" and (on_ranks or case.drew(f"{TAILS}|{NO_SCALE}"))


def unstandardized(case: Case) -> bool:
    scales = [case.options.get("standardize"), *(one.standardize for one in case.estimators)]
    return False in scales


def with_labels(case: Case) -> list[str]:
    """The estimators whose results or weights may have labels; all, if a generator's rows may."""
    if case.drew(_GENERATED):
        return [LASSO.name, *(one.name for one in case.estimators)]
    return [one.name for one in case.estimators if callable(one.method) or "weights" in one.options]


def with_unpenalised(case: Case) -> list[str]:
    compares = case.check == "compare_estimators"
    on_paths = (one for one in case.estimators if compares or one.tune or one.method in SELECTORS)
    weights = {one.name: np.asarray(one.options.get("weights", [[1]])) for one in on_paths}
    return [name for name, w in weights.items() if (w == 0).sum() > (w.diagonal() == 0).sum()]


def polychoric(case: Case) -> list[str]:
    return [one.name for one in case.estimators if one.correlation == "polychoric"]


def of_the_theory(case: Case, found: Difference) -> bool:
    """The theory's own figures; and a search for n, which starts from the theory's."""
    return case.check == "sample_size" or found.table == "theory" or "theory" in found.row


def names_another_pair(case: Case, found: Difference) -> bool:
    if found.table != "theory":
        return False
    old, new = case.then["details"]["theory"][0], case.today().details["theory"].iloc[0]
    return bool(old["n"] == new.n and (old["a"], old["b"]) != (new.a, new.b))


def lam_by_sample(case: Case) -> bool:
    on_ratings = any(one.correlation == "polychoric" for one in case.estimators)
    return case.drew(_GAPS) or unstandardized(case) or on_ratings


def had_two_penalties(case: Case) -> bool:
    """Whether its table has one lam for the Lasso and for an estimator that did not use it."""
    rows = case.then["table"]
    is_beside = any(row.get("lam") and row["quantity"].endswith("_lasso") for row in rows)
    return is_beside and any(
        one.penalty
        or not one.has_penalty
        or one.standardize is False
        or one.correlation == "polychoric"
        for one in case.estimators
    )


def rescaled(case: Case) -> bool:
    is_unit = _has_unit_variances(case)
    own = ("weights" in x.options or (callable(x.method) and not is_unit) for x in case.estimators)
    return unstandardized(case) or any(own)
