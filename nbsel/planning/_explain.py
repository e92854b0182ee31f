"""Why a search or the theory gave the n that it did, or gave none."""

from dataclasses import replace
from typing import Any

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import counted, listed
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.models._words import added_edges
from nbsel.planning._goal import Goal
from nbsel.planning._search import Found, SizeSearch
from nbsel.report._formats import rounded_down, size_text, some_pairs, span, stated, under
from nbsel.simulate._draws import Draws
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._source import Observed
from nbsel.theory._fixed_penalties import working_range

_TOO_FAR = "On this model the limit shows only beyond any n that can be simulated."
_CAPPED = "A search that draws rows ends early, so more rows or another penalty may yet do."
_TOO_LARGE = "The penalty is so large that it removes a true neighbour even without noise."
_TOO_SMALL = "The penalty is so small that noise still gives false edges. Use a larger one."


def goal_in_words(goal: Goal, has_rule: bool) -> str:
    """What a method that meets it does."""
    rule = under(goal.rule) if has_rule and not goal.judged else ""
    noun = f"predictors of {listed(goal.judged)}" if goal.judged else "edges"
    if goal.exact:
        return f"selects exactly the true {noun}" if goal.judged else f"recovers the graph{rule}"
    found = "all" if goal.true_share == 1 else f"at least {100 * goal.true_share:g}% of"
    false = f"at most {100 * goal.false_share:g}%" if goal.false_share else "none"
    wanted = f"true {noun}"
    if goal.strong:
        wanted = (
            f"{goal.sizes[0]:,} {noun} whose partial correlation is {goal.strong:g} or more in size"
        )
    weak = f"as weak as {goal.negligible:g}" if goal.negligible else "false"
    return f"finds {found} the {wanted}, with {false} of those that it finds {weak},{rule}"


def dense_advice() -> str:
    return (
        f"To plan for a dense graph, say which edges matter, with {hints.argument('strong')} and"
        f" {hints.argument('negligible')}. If the matrix was estimated from data, plan with the"
        f" model that {hints.function('audit')} fits to those rows; or give a cut or the graph."
    )


def why_trivial(goal: Goal) -> str:
    wanted, allowed, pairs = goal.sizes
    if wanted == 0:
        return (
            "There is no edge to find, so a huge penalty succeeds on any data, and no n would mean"
            f" anything. Give {hints.name('level')} or {hints.name('lam')} for the n that such a"
            " penalty needs."
        )
    remedy = "" if goal.judged else dense_advice()
    if goal.strong:
        remedy = f"Raise {hints.name('negligible')}."
    elif allowed < pairs:
        share = rounded_down(1 - allowed / pairs, 3)
        remedy = f"Lower {hints.name('false_share')} to under {share:g}. {remedy}"
    return (
        f"Of the {pairs:,} pairs, {pairs - allowed:,} would count as false. So a tiny penalty,"
        f" which selects all pairs, succeeds on any data, and no n would mean anything. {remedy}"
    ).rstrip()


def _remedy(goal: Goal, estimator: Fitter) -> str:
    """The rule or the methods that meet the goal in the limit, or else at a fixed penalty."""
    if goal.rule == "or" and replace(goal, rule="and").in_the_limit(estimator.table_entry):
        return "With enough rows, and a penalty that shrinks slowly, the AND rule succeeds."
    goal, others = replace(goal, standardize=True), [Fitter(name) for name in methods.by_merit()]
    good = [one for one in others if goal.in_the_limit(one.table_entry)]
    if goal.negligible and not good:
        good = [one for one in others if len(goal.fixed_penalties(one))]
    if not good:
        return "Widen the gap between strong and negligible." if goal.negligible else ""
    return f"Try {good[0].title}: {hints.argument('estimator', good[0].name)}."


def obstacle_in_the_limit(search: SizeSearch, fixed_works: bool) -> str:
    """What a shrinking penalty gets wrong, and what to use then; "" if nothing is known."""
    goal, method = search.goal, search.estimator.table_entry
    reached, names = goal.in_the_limit(method), goal.model.names
    if reached or method.limit is None or (goal.negligible and fixed_works):
        return ""
    limit = goal.model.internal.limit(method, goal.standardize, goal.nodes)
    ends = goal.false_in(limit)[reached is None]
    pairs = [(names[a], names[b]) for a, b in zip(*ends, strict=True)]
    rule = under(goal.rule) if method.by_node and not goal.judged else ""
    if goal.negligible and reached is False:
        text = f"Even without noise, no penalty lets {method.title} tell those edges apart."
    elif limit.gap or not pairs:
        text = f"Which false edges {method.title} keeps is not known: {limit.gap or 'a near tie'}."
    elif reached is None:
        text = f"The condition is exactly 1, so theory is silent on {some_pairs(pairs)}{rule}."
    else:
        kept = counted(len(pairs), "false predictor" if goal.judged else "false edge")
        text = f"With a penalty that shrinks as n grows, {method.title} keeps {kept}{rule}:"
        text += f" {some_pairs(pairs)}."
    if fixed_works:
        return f"{text} A penalty that stays large enough avoids that, and a search can find it."
    return f"{text} {_remedy(goal, search.estimator)}".rstrip()


def _on_sigma(search: SizeSearch) -> str:
    """What the given penalty gets wrong at the last size even without noise; "" if nothing."""
    estimator, model = search.estimator, search.source.model
    if not search.penalty or estimator.on_rows or estimator.entry is None:
        return ""
    exact = estimator.view(replace(Draws.exact(model, search.last), only=search.goal.nodes))
    if not (fits := Fits(exact, estimator.bound(search.penalty))).certified[0]:
        return "Even without noise, the fit does not meet its optimality conditions."
    lacking, surplus = search.goal.shortfall(fits).ravel()
    if lacking:
        return _TOO_LARGE
    return "This penalty leaves a false edge even without noise. Try another." if surplus else ""


def _obstacle(search: SizeSearch) -> str:
    method, penalty, last = search.estimator.table_entry, search.penalty, search.last
    if not search.source.is_gaussian:
        added = added_edges(search.source.seen) if isinstance(search.source, Observed) else []
        return "".join(added) or f"{_CAPPED} But rows observed in this way may have another graph."
    if (on_sigma := _on_sigma(search)) == _TOO_LARGE:
        excluded = " Or else a weight does." if search.estimator.weights is not None else ""
        return on_sigma + excluded
    if text := obstacle_in_the_limit(search, bool(len(search.fixed_penalties))) or on_sigma:
        return text
    if method.limit is None:
        return f"The limit of {method.title} is not known."
    if search.estimator.on_rows:
        return _CAPPED
    if not penalty or search.misses_more.get(last):
        return _TOO_FAR
    # The noise in a correlation shrinks like 1 / sqrt(n), and a penalty is on a power of that.
    sizes, p = (max(last // 100, LEAST_ROWS), last), search.source.model.p
    before, after = (penalty(n, p) * n ** (method.scale.power / 2) for n in sizes)
    if after > 1.01 * before:
        return _TOO_SMALL
    return "The penalty shrinks as fast as the noise or faster, so false edges persist. Raise it."


def why_no_size(search: SizeSearch, best: Any) -> tuple[str, bool]:
    """Also whether more rows would yet do. `best` is the row of the size that came nearest."""
    text = (
        f"{(obstacle := _obstacle(search))} No n that was tried, up to {size_text(search.last)},"
        f" reached {search.target:g}; the best rate was {stated(best)}."
    )
    return text, obstacle in (_TOO_FAR, _TOO_SMALL)


def why_that_size(search: SizeSearch, found: Found, far: Any) -> str:
    """`far` is the row of the largest size that the search would try."""
    (n, lower, upper), goal = found, search.goal
    reach = f"{lower:,} to {upper:,}" if upper else f"from {lower:,}, with no upper limit found"
    text = f"The search found n = {n:,} (Monte Carlo interval {reach})"
    best = "its best penalty, " if search.chooses else ""
    text += f", at {best}lam = {lam:.4g}." if (lam := search(n).lam) > 0 else "."
    if far.upper < search.target:
        text += f" But the rate falls again, to {stated(far)}."
    elif search.chooses and len(search.fixed_penalties):
        is_audited = goal.exact and not search.estimator.options and not goal.judged
        ends = (
            working_range(goal.population, search.estimator.table_entry, goal.rule)
            if is_audited
            else None
        )
        where = f"near {span(*ends)}" if ends and ends[0] > 0 else "near that"
        text += f" The penalty must stay {where}: one that shrinks lets in false edges."
    if n in search.at_end:
        text += " That is the last penalty that was tried, and a better one may lie beyond it."
    # The search takes the chance to rise with n, but noise in the best penalty can break that.
    if clear := [size for size in search.seen if size < n and search(size).lower >= search.target]:
        lam = search(min(clear)).lam
        at = f", with lam = {lam:.4g}" if lam > 0 else ""
        text += f" The chance is uneven: it was also clearly over the target at {min(clear):,}{at}."
    return text
