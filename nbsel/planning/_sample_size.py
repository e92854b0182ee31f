"""How many observations do I need?"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import _inputs, methods
from nbsel._errors import InputError
from nbsel._inputs import LARGEST_N, choice
from nbsel.checks._result import Claim, make_result
from nbsel.checks._setup import Fixed, Nodes, fixed_source, ready
from nbsel.checks._table import check
from nbsel.checks._verdicts import Verdict, too_few
from nbsel.estimate._result import RULES
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.planning import _explain
from nbsel.planning._alternatives import alternatives
from nbsel.planning._goal import Goal
from nbsel.planning._no_size import limit_in_words, verdict_without_size
from nbsel.planning._result import SampleSize, size_panel
from nbsel.planning._search import Found, SizeSearch
from nbsel.planning._several import recommended, sizes_table
from nbsel.planning._words import ranking_in_words
from nbsel.population import Population
from nbsel.report._formats import percent_bound
from nbsel.simulate._engine import Engine, Execution, replicates
from nbsel.simulate._estimator import as_fitters
from nbsel.simulate._fitter import LASSO, Fitter
from nbsel.simulate._penalties import DEFAULT_PENALTY, Penalty, as_penalty, by_level, own_penalty
from nbsel.simulate._source import Source, prepared
from nbsel.theory._density import is_dense
from nbsel.theory._recovery import recovery
from nbsel.theory._required_rows import RequiredRows

LARGEST_SEARCHED = 100  # variables, above which the theory answers if it can
_LARGEST_CURVE = 300  # and above which its curve is left out
_LARGEST_FIXED = 3000  # and above which no fixed penalty is tried, for that needs all of Sigma
_ANSWER = ["n", "n_lower", "n_upper", "lam", "target"]
_TITLES = {"graph_recovery": "chance of no error", "goal_met": "chance of meeting the goal"}


class _Answer(NamedTuple):
    """What the search or the theory found."""

    found: Found | None
    lam: float | None
    verdict: Verdict
    predicted: str | None
    design: str
    rates: pd.DataFrame | None = None


def _prediction(search: SizeSearch) -> str | None:
    """From the method's limit, where that speaks of this penalty and this probability."""
    model, penalty = search.source.model, search.penalty
    reached = search.goal.in_the_limit(search.estimator.table_entry)
    is_power = penalty is None or penalty.epsilon(model.p) is not None
    if reached is None or not is_power or not search.source.is_gaussian:
        return None
    if search.estimator.standardize is False:
        return None
    if reached:
        return "holds" if search.last < LARGEST_N else None
    # The limit is that of a shrinking penalty, while the best one need not shrink.
    by_luck = search.target <= search.goal.by_luck(search.estimator.table_entry)
    may_do = by_luck or search.estimator.on_rows or len(search.fixed_penalties)
    return None if may_do else "fails"


def _by_search(search: SizeSearch) -> _Answer:
    # The prediction is made before `last` can move: it must not depend on what the samples show.
    predicted, found, lam = _prediction(search), search.find(), None
    if not found and search.looks_further():
        found = search.find()
    if found:
        why = _explain.why_that_size(search, found, search(search.last, rough=True))
        verdict = Verdict("holds" if found.upper else "inconclusive", why)
        verdict, lam = too_few(search(found.n)) or verdict, search(found.n).lam
    else:
        verdict = verdict_without_size(search)
    at = f" at {search.penalty.words}" if search.penalty else ""
    if search.chooses:
        at = " at the best penalty for this model, found on separate samples"
    design = (
        f"We searched over n, with up to {search.reps:,} {search.source.samples} at each, fitting"
        f" {search.estimator.title}{at}."
    )
    rates = pd.concat([search.seen[n] for n in sorted(search.seen)], ignore_index=True)
    return _Answer(found, lam, verdict, predicted, design, rates.assign(target=search.target))


def _lower_bound(goal: Goal, target: float) -> pd.DataFrame:
    """The rows that any method needs to tell the weakest edge from none, if that is the goal's."""
    rows = []
    if not goal.strong and goal.nodes is None and goal.model.n_edges:
        edges = goal.model.edges()
        a, b, _, weight = edges.loc[edges.weight.abs().round(12).idxmin()]
        # The bound rests on that edge alone. One that a hidden variable adds need not be found.
        alone = Population([[1, -weight], [-weight, 1]])
        if least := math.ceil(alone.least_rows(1 - target)):
            rows.append((least, a, b, weight))
    return pd.DataFrame(rows, columns=["n_least", "a", "b", "partial_correlation"])


def _is_out_of_reach(search: SizeSearch) -> bool:
    """For the Lasso with a penalty that shrinks."""
    goal, lasso = search.goal, LASSO.table_entry
    return goal.in_the_limit(lasso) is False and search.target > goal.by_luck(lasso)


def _by_theory(search: SizeSearch, enough: RequiredRows, least: int) -> _Answer:
    """`least` is the lower bound for any method."""
    design = "The theory gave each node's chance, with no simulation and no fit."
    if enough.n:
        least_chance = percent_bound(enough.probability, False)
        why = (
            f"By theory, at n = {enough.n:,} and lam = {enough.lam:.4g} every node gets exactly its"
            f" neighbours with a chance of at least {least_chance}. Fewer rows may do."
        )
        if enough.is_sampled:
            why += (
                " But so many nodes may be hard that only a sample of them was judged, and one that"
                f" it lacks can need more rows; {hints.function('recovery')} judges any nodes."
            )
        elif enough.is_rough:
            why += " But the theory can overlook failures that are so rare, so more may be needed."
        found = Found(enough.n, least if least <= enough.n else LEAST_ROWS, enough.n)
        return _Answer(found, enough.lam, Verdict("holds", why), "holds", design)
    p, penalty = search.source.model.p, search.penalty
    # The limit is that of a shrinking penalty, and says nothing of a fixed one.
    shrinks = penalty is None or penalty(LARGEST_N, p) < penalty(LEAST_ROWS, p) / 10
    working = search.fixed_penalties if shrinks and p <= _LARGEST_FIXED else np.zeros(0)
    hopeless = shrinks and _is_out_of_reach(search) and not len(working)
    why = (shrinks and limit_in_words(search, working)) or (
        "The theory can only promise that every node gets exactly its neighbours, and here that"
        " chance stays too small. The graph can be right without that."
    )
    if hopeless and p > _LARGEST_FIXED:
        hopeless = False
        why += f" Fixed penalties are not tried on over {_LARGEST_FIXED:,} variables."
    if search.target <= search.goal.by_luck(LASSO.table_entry):
        why += " Noise can take false edges away often enough for this chance."
    why += f" {hints.argument('by', 'search')} tries it by simulation."
    verdict = Verdict("fails" if hopeless else "inconclusive", why)
    return _Answer(None, None, verdict, "fails" if hopeless else None, design)


def _curve(search: SizeSearch, n: int | None, lam: float) -> pd.DataFrame:
    """The theory's bounds around n, at that penalty."""
    model, rows = search.source.model, []
    if n and search.has_theory and model.p <= _LARGEST_CURVE:
        sizes = np.geomspace(
            max(n / 6, LEAST_ROWS), min(4 * n, LARGEST_N), 14 if model.p < 200 else 6
        )
        refine = ["nodes"] if model.p < 200 else []
        for size in np.unique(sizes.round().astype(int)).tolist():
            at = search.penalty(size, model.p) if search.penalty else lam
            found = recovery(model.internal, size, at, search.goal.nodes, True, refine)
            rows.append((size, at, found.lower, found.upper))
    return pd.DataFrame(rows, columns=["n", "lam", "lower", "upper"])


def _penalty(given: Fitter, lam: Any, level: float | None, is_alone: bool) -> Penalty | None:
    """The one penalty that the user gave, if any. Among several estimators, each keeps its own."""
    is_default = isinstance(lam, str) and lam == DEFAULT_PENALTY
    if sum(one is not None for one in (lam, level, given.penalty if is_alone else None)) > 1:
        raise InputError("give lam or level, not both, and in the estimator or in the check")
    shared = None if level is None else by_level(level)
    shared = own_penalty(given.table_entry) if is_default else as_penalty(lam, shared)
    if given.has_penalty:
        penalty = given.penalty or shared
        return penalty and penalty.for_method(given.table_entry)
    if shared and is_alone and not is_default:
        raise InputError(f"{given.title} takes no penalty, so give neither lam nor level")
    return None


def _trial(search: SizeSearch) -> Source:
    return replace(search.source, n=max(100, 2 * search.source.model.p))


def _found(search: SizeSearch, by: str | None, least: int) -> tuple[_Answer, RequiredRows]:
    """Answer by theory or by a search. `least` is the lower bound for any method."""
    # The theory's n is for the Lasso, but it is a good place to start for any method.
    goal, enough = search.goal, RequiredRows(None, None, 0.0)
    if search.has_theory or (search.penalty is None and goal.exact):
        enough = search.by_theory()
    if by is None and search.has_theory and goal.model.p > LARGEST_SEARCHED:
        by = "theory" if enough.n or _is_out_of_reach(search) else "search"
    if by == "theory":
        return _by_theory(search, enough, least), enough
    prepared(_trial(search), search.estimator.on_rows)  # only a search needs room for a sample
    search.start = enough.n if search.penalty is None else None
    return _by_search(search), enough


def _answer_table(answer: _Answer, target: float) -> pd.DataFrame:
    rows = [(*answer.found, answer.lam, target)] if answer.found else []
    return pd.DataFrame(rows, columns=_ANSWER)


def _of_one(search: SizeSearch, by: str | None) -> SampleSize:
    bound = _lower_bound(search.goal, search.target)
    answer, enough = _found(search, by, int(bound.n_least[0]) if len(bound) else LEAST_ROWS)
    n = answer.found.n if answer.found else None
    theory = pd.DataFrame([enough] if search.has_theory else [], columns=list(RequiredRows._fields))
    theory = theory.drop(columns=["is_rough", "is_sampled"])  # which the reason has in words
    details = {
        "answer": _answer_table(answer, search.target),
        "bound": bound,
        "theory": theory.rename(columns={"size": "strength"}),
        "curve": _curve(search, n, answer.lam or 0.0),
        "alternatives": search.engine.step(alternatives)(search, n, answer.rates is None),
    }
    return _result(search, answer, details)


def _of_several(searches: list[SizeSearch], defaults: list[bool]) -> SampleSize:
    """The result of the estimator to use, with the table of all."""
    answers = [_found(search, "search", LEAST_ROWS)[0] for search in searches]
    sizes = sizes_table(searches, [answer.found for answer in answers], defaults)
    best = recommended(sizes.estimator, sizes.n) or 0
    search, answer = searches[best], answers[best]
    rates = {name: one.rates for name, one in zip(sizes.estimator, answers, strict=True)}
    details = {
        "answer": _answer_table(answer, search.target),
        "bound": _lower_bound(search.goal, search.target),
        "rates": pd.concat(rates, names=["estimator"]).reset_index(0).reset_index(drop=True),
    }
    design = (
        f"For each method we searched over n, with up to {search.reps:,} {search.source.samples} at"
        " each. At one n, all methods saw the same samples."
    )
    # A verdict that some method succeeds, or none, is not that of the one method's limit.
    word = answer.verdict.word
    if word == "fails" and any(one.verdict.word != "fails" for one in answers):
        word = "inconclusive"
    reason = ranking_in_words(sizes.estimator, sizes.n, best) if answer.found else ""
    verdict = Verdict(word, f"{reason} {answer.verdict.reason}".strip())
    answer = answer._replace(verdict=verdict, predicted=None, design=design, rates=sizes)
    return replace(_result(search, answer, details), model=search.source.label)


def _result(search: SizeSearch, answer: _Answer, details: dict[str, Any]) -> SampleSize:
    goal, one, source = search.goal, search.estimator, search.source
    what = _explain.goal_in_words(goal, one.table_entry.by_node)
    does = f"{one.title} {what} with probability {search.target:g}."
    statement, opposite = f"With enough rows, {does}", f"We found no n at which {does}"
    claim = Claim("sample_size", "Corollary 1", statement, search.quantity, opposite)
    finding, notes = claim.finding(answer.verdict.word), []
    if answer.found and answer.verdict.word == "holds":
        finding = f"With about {answer.found.n:,} rows, {does}"
    if answer.found:
        notes += source.caveats
    if answer.found and not (goal.strong or goal.judged) and is_dense(goal.model.internal.unit):
        notes.append(
            f"Nearly every pair is an edge, and the weakest counts. {_explain.dense_advice()}"
        )
    other = None if one.is_plain else one.name
    return make_result(
        claim,
        search.engine,
        answer.verdict,
        answer.rates,
        model=f"{source.label}, fitted by {other}" if other else source.label,
        estimator=other,
        penalty=search.penalty and search.penalty.text,
        judged=goal.judged,
        finding=finding,
        design=answer.design,
        predicted=answer.predicted,
        notes=notes,
        details=details,
    )


@check([size_panel], _TITLES, searches=True)
def sample_size(
    model: Fixed,
    probability: float = 0.9,
    *,
    estimator: Any = methods.DEFAULT,
    by: str | None = None,
    rule: str = "and",
    true_share: float = 1.0,
    false_share: float = 0.0,
    strong: float | None = None,
    negligible: float | None = None,
    nodes: Nodes = None,
    level: float | None = None,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> SampleSize:
    """Find the number of rows at which a method recovers the graph often enough.

    The goal is the exact graph, unless `true_share`, `false_share`, `strong` or `nodes` set
    another.

    Parameters
    ----------
    model : GaussianModel
        The truth, or one as it is `nbsel.GaussianModel.observed`.
    probability : float, default 0.9
        How often the goal must be met.
    estimator : str, callable, Estimator, or a list or dict of them, default "lasso"
        A method of `nbsel.fit`, a way in which `nbsel.select` chooses the penalty, such as "ebic",
        or a function of your own. See `Estimator`. A list is searched one by one, on the same
        samples. The result's `table` then has a row for each, and its answer is that of the one to
        use: the one that needs the fewest rows, or the Lasso if that needs at most a quarter more.
    by : {"search", "theory"}, optional
        A search simulates, and finds the least n. The theory fits nothing, and gives an n that is
        enough for every node to get exactly its neighbours with their signs, and so the graph under
        either rule; somewhat fewer rows may do. It is only for the plain Lasso, Gaussian rows and
        the exact graph. By default the theory answers above 100 variables, if it can.
    rule : {"and", "or"}, default "and"
        Whether an edge needs both of its ends to choose it, or either.
    true_share : float, default 1.0
        The goal is to find at least this share of the true edges.
    false_share : float, default 0.0
        At most this share of the edges that are found may be false.
    strong : float, optional
        For a dense graph: only the edges whose partial correlation is at least this in size must be
        found.
    negligible : float, optional
        With `strong`: the edges whose partial correlation is at most this in size count as false.
    nodes : str, int or list of them, optional
        The goal is then about the predictors that these nodes' regressions select.
    level : float, optional
        Use the penalty that `nbsel.fit` takes at this level, which by default is 0.05 there.
    lam : float, callable or "default", optional
        Use this penalty, this function of (n, p), or each method's default in `nbsel.fit`. With
        neither `level` nor `lam`, each n gets the penalty that is best for this model, chosen on
        separate samples.
    reps : int, default 2000
        The most samples at each n. A search needs at least ``10 / (1 - probability)``.
    rng
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    SampleSize
        Its `n` is the answer, with the interval `lower` to `upper` and the penalty `lam` to use. If
        no n will do, `n` is None and `reason` says why.

    See Also
    --------
    expected_edges : What a given number of rows will find.
    nbsel.GaussianModel.recovery : The theory's chance of recovery at a given n.

    Notes
    -----
    You will not know the best penalty when you have the data. So for the plain Lasso the result
    also gives roughly the n for `nbsel.fit` and `nbsel.select` at their defaults, from fewer
    samples. For those in full, give ``lam="default"`` or ``estimator="ebic"``.

    The inverse of a sample covariance matrix has no zeros, so its graph is complete, and a tiny
    penalty "recovers" it from any data. Whenever selecting all pairs, or none, meets the goal, the
    verdict is "vacuous" and there is no n, unless you fix the penalty yourself. Any other graph
    that the audit calls dense gets an n, and a note. To plan from pilot data, take
    ``nbsel.audit(pilot).model``. That has only the edges that the pilot could see, so its n is too
    small for any weaker ones.

    :doc:`How n is found </docs/methods/planning>` describes the search and the theory.

    Examples
    --------
    >>> from nbsel import models, validation
    >>> found = validation.sample_size(models.chain(5), level=0.05, reps=200, rng=0)
    >>> found.n, found.lower, found.upper
    (115, 100, 119)

    The Lasso keeps a false edge in this diamond, so no n is enough.

    >>> print(validation.sample_size(models.diamond(0.6), by="theory").n)
    None

    Other methods need few rows for it, also at a penalty that does not rest on the truth.

    >>> both = {"estimator": ["adaptive", "stepwise"], "lam": "default"}
    >>> validation.sample_size(models.diamond(0.6), **both, rng=0).table[["estimator", "n"]]
      estimator      n
    0  adaptive  413.0
    1  stepwise   48.0
    """
    target, reps = _inputs.probability(probability, "probability"), replicates(reps)
    engine, source = Engine("sample_size", rng, **execution), fixed_source(model)
    given, truth = as_fitters(estimator), source.model
    is_alone = not isinstance(estimator, (list, tuple, Mapping))
    if not given or len({one.name for one in given}) < len(given):
        raise InputError("give one or more estimators with distinct names, as a dict if need be")
    searches, shares = [], (true_share, false_share, strong, negligible)
    for one in given:
        penalty = _penalty(one, lam, level, is_alone)
        bound = one.bound(penalty, choice(rule, "rule", RULES))
        if bound.caller:
            (bound,) = ready([bound], [replace(source, n=max(100, 2 * truth.p))])
        at, is_unit = truth.internal.positions(nodes), bound.standardize is not False
        goal = Goal(truth, str(bound.rule), *shares, at, is_unit)
        searches.append(engine.step(SizeSearch)(engine, source, bound, goal, penalty, reps, target))
    by = None if by is None else choice(by, "by", ("search", "theory"))
    if by == "theory" and not (is_alone and searches[0].has_theory):
        raise InputError(
            "the theory gives an n for the plain Lasso, Gaussian rows and the exact graph alone;"
            f" for this, use {hints.argument('by', 'search')}"
        )
    if goal.is_trivial and any(search.chooses for search in searches):
        vacuous = _Answer(None, None, Verdict("vacuous", _explain.why_trivial(goal)), None, "")
        return _result(searches[0], vacuous, {"answer": _answer_table(vacuous, target)})
    if by != "theory" and reps * (1 - target) < 9.999:
        needed = round(10 / (1 - target))
        raise InputError(f"a probability of {target:g} needs reps of at least {needed:,}")
    engine.simulate([])  # a study's rehearsal ends here, with the arguments checked
    if is_alone:
        return _of_one(searches[0], by)
    return _of_several(searches, [isinstance(lam, str) and not one.penalty for one in given])
