"""Does my method do better?"""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from nbsel._errors import InputError
from nbsel._inputs import choice
from nbsel.estimate._result import RULES
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.validation._claims._penalty_sweep import useful_penalties
from nbsel.validation._draws import Draws
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._estimators import as_estimator
from nbsel.validation._plan import LASSO, Model, Plan, Sizes, as_list
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only, row, table
from nbsel.validation._theory import as_penalty, by_level
from nbsel.validation._verdicts import LEAST_REPS_FOR_MEAN, Verdict, on_side

_GRID = 20
_MEASURES = ("graph_recovery", "errors", "false_edges", "missed_edges", "auc", "average_precision")
_PAIRED = ("graph_recovery", "errors", "auc", "average_precision")
_CURVES = ("true_positive_rate", "false_positive_rate", "precision")


def _strengths(coef: np.ndarray, rule: str) -> np.ndarray:
    """A size for each pair above the diagonal, which is zero unless the rule keeps the edge."""
    a, b = np.triu_indices(coef.shape[-1], 1)
    return (np.minimum if rule == "and" else np.maximum)(abs(coef[..., a, b]), abs(coef[..., b, a]))


def _entry_order(strengths: np.ndarray) -> np.ndarray:
    """Scores from a path (first axis): earlier entry first, and then the larger coefficient."""
    steps_left = np.arange(len(strengths), 0, -1)[:, None, None]
    return np.where(strengths > 0, steps_left + strengths / (1 + strengths), 0.0).max(axis=0)


def _cutoffs(pairs: int, edges: int) -> np.ndarray:
    """How many of the top-ranked pairs are taken at each point of the curves."""
    dense = np.linspace(1, min(2 * edges, pairs), 20)
    return np.unique(np.append(dense, np.geomspace(dense[-1], pairs, 12)).round().astype(int))


def ranking_quality(scores: np.ndarray, edge: np.ndarray) -> dict[str, np.ndarray]:
    """ROC and precision-recall curves and their areas, for each row. Tied pairs enter together."""
    pairs, edges = len(edge), int(edge.sum())
    taken, at = np.arange(pairs + 1), _cutoffs(pairs, edges)
    hits, precision = np.zeros((len(scores), pairs + 1)), np.zeros(len(scores))
    for r, score in enumerate(scores):
        order = np.argsort(-score)
        ends = np.append(np.flatnonzero(np.diff(score[order])) + 1, pairs)
        found = np.cumsum(edge[order])[ends - 1]
        hits[r] = np.interp(taken, np.append(0, ends), np.append(0, found))
        precision[r] = np.diff(found, prepend=0) @ (found / ends) / edges
    true, false = hits / edges, (taken - hits) / (pairs - edges)
    return {
        "auc": (np.diff(false) * (true[:, 1:] + true[:, :-1]) / 2).sum(axis=1),
        "average_precision": precision,
        "true_positive_rate": true[:, at],
        "false_positive_rate": false[:, at],
        "precision": hits[:, at] / at,
    }


def _scorer(
    plan: Plan, model: GaussianModel, rivals: list[Method], rule: str
) -> Callable[[Draws], Outcome]:
    edge = model.adjacency.toarray()[np.triu_indices(model.p, 1)]

    def measures(fitted: np.ndarray, scores: np.ndarray) -> dict[str, np.ndarray]:
        false, missed = (fitted[:, ~edge] > 0).sum(axis=1), (fitted[:, edge] == 0).sum(axis=1)
        errors = {"errors": false + missed, "false_edges": false, "missed_edges": missed}
        return {"graph_recovery": false + missed == 0} | errors | ranking_quality(scores, edge)

    def score(draws: Draws) -> Outcome:
        lam, grid = plan.penalty(draws.n, model.p), useful_penalties(model, draws.n, _GRID)
        found: dict[str, np.ndarray] = {}
        ours: dict[str, np.ndarray] = {}
        ok = np.ones(draws.size, bool)
        for i, rival in enumerate([LASSO, *rivals]):
            lams = [lam, *grid] if rival.has_penalty else [lam]
            fits = [draws.fit(rival, part) for part in (lams[:1], lams[1:]) if part]
            ok &= np.all([fit.certified for fit in fits], axis=0)
            sizes = _strengths(np.concatenate([fit.dense() for fit in fits]), rule)
            theirs = measures(sizes[0], _entry_order(sizes[1:]) if len(lams) > 1 else sizes[0])
            ours = ours or dict(theirs)
            theirs |= {f"{name}_gain": theirs[name] * 1.0 - ours[name] for name in _PAIRED}
            found |= {f"{i} {name}": value for name, value in theirs.items()}
        return found, ok

    return score


def compare_estimators(
    model: Model,
    estimators: Any,
    n: Sizes = None,
    *,
    rule: str = "and",
    level: float = 0.05,
    lam: Any = None,
    reps: int = 200,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Run other estimators beside the Lasso, at eq. (9) or `lam`, on the same samples.

    `estimators` is one, a list, or a dict of them by name; the verdict is about the first. The
    quantities ending in `_gain` are paired differences, theirs less the Lasso's.
    `details["curves"]` has ROC and precision-recall curves: a method that takes `lam` ranks pairs
    by when they enter along a grid, and any other by the size of its entries. See also
    `help(nbsel.validation)`.
    """
    named = (
        estimators.items()
        if isinstance(estimators, dict)
        else ((None, e) for e in as_list(estimators))
    )
    rivals = [as_estimator(estimator, name, rule=rule) for name, estimator in named]
    names = ["lasso", *(rival.name for rival in rivals)]
    if not rivals or len(set(names)) < len(names):
        raise InputError(
            "give one or more estimators with distinct names other than 'lasso', as a dict"
        )
    statement = f"At the largest n, {names[1]} makes fewer edge errors than the Lasso."
    claim = Claim("compare_estimators", "eqs. (3), (7) and (8)", statement, "errors")
    engine, rule = Engine(claim.check, rng, **execution), choice(rule, "rule", RULES)
    n = (100, 400) if n is None and not callable(model) else n
    plan = Plan.of(model, n, reps, as_penalty(lam, by_level(level)))
    if any(m.n_edges in (0, m.p * (m.p - 1) // 2) for m in plan.models):
        raise InputError("ROC curves need a model with both edges and non-edges")
    needs_rows = any(rival.needs_rows for rival in rivals)
    tallies = plan.run(
        engine, lambda model: _scorer(plan, model, rivals, rule), needs_rows, 2 * _GRID
    )

    rows, curves = [], []
    for (n, m), tally in zip(plan, tallies, strict=True):
        for i, name in enumerate(names):
            labels: Any = {"n": n, "p": m.p, "estimator": name}
            for quantity in (*_MEASURES, *(f"{q}_gain" for q in _PAIRED if i)):
                rows.append(row(tally, f"{i} {quantity}", quantity=quantity, **labels))
            for j, taken in enumerate(_cutoffs(m.p * (m.p - 1) // 2, m.n_edges)):
                curves += [
                    row(tally, f"{i} {q}", j, quantity=q, taken=taken, **labels) for q in _CURVES
                ]
    rates = table(rows)
    gain = only(rates[rates.estimator == names[1]], "errors_gain").iloc[-1]
    verdict = on_side(gain, "below", 0, "The paired difference in errors", LEAST_REPS_FOR_MEAN)
    if gain.failed:
        verdict = Verdict("inconclusive", f"{verdict.reason} But {gain.failed} replicates failed.")
    fitted = f"eq. (3) with lam = {plan.penalty.text} and {', '.join(names[1:])},"
    fitted += f" under the {rule.upper()} rule"
    return CheckResult._of(
        claim, engine, plan.label, plan.design(fitted), verdict, None, rates, curves=table(curves)
    )
