"""A goal in words, why one is trivial, and how far the n that a search found can be trusted."""

from typing import Any

from nbsel import _hints as hints
from nbsel._errors import listed
from nbsel.planning._goal import Goal
from nbsel.planning._search import Found, SizeSearch
from nbsel.report._formats import rounded_down, span, stated, under
from nbsel.theory._fixed_penalties import working_range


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
