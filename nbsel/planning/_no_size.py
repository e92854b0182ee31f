"""What to say when a search or the theory finds no n.

Each sentence reports one thing that was computed. None guesses at a cause, because a weight, a
penalty's rule or a weak edge can each look like the other.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import InputError, counted
from nbsel._inputs import LARGEST_N
from nbsel.checks._verdicts import LEAST_REPS, Verdict, too_few
from nbsel.models._words import added_edges
from nbsel.planning._goal import Goal
from nbsel.planning._search import SizeSearch
from nbsel.report._formats import joined, size_text, some_pairs, stated, under
from nbsel.simulate._draws import Draws
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._source import Observed

_ERRORS = ("too few true edges", "too many false edges")  # the two counts of `Goal.shortfall`


class Obstacle(NamedTuple):
    """One finding, and whether it is known to stand at every larger n."""

    text: str = ""
    lasts: bool = False


def _can_rule_out(search: SizeSearch) -> bool:
    """Whether the method's limit is known, and the search could go far enough to meet it."""
    return search.estimator.table_entry.limit is not None and not search.draws_rows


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


def limit_in_words(search: SizeSearch, working: np.ndarray) -> str:
    """What a shrinking penalty gets wrong, and what to use then; "" if nothing is known.

    `working` are the fixed penalties that meet the goal without noise.
    """
    goal, method = search.goal, search.estimator.table_entry
    reached, names = goal.in_the_limit(method), goal.model.names
    if reached or method.limit is None:
        return ""
    limit = goal.model.internal.limit(method, goal.standardize, goal.nodes)
    ends = goal.false_in(limit)[reached is None]
    pairs = [(names[a], names[b]) for a, b in zip(*ends, strict=True)]
    rule = under(goal.rule) if method.by_node and not goal.judged else ""
    shrinking = f"With a penalty that shrinks as n grows, {method.title} keeps"
    if goal.negligible and reached is False:
        text = f"{shrinking} too many of the edges that count as false."
    elif limit.gap or not pairs:
        text = f"Which false edges {method.title} keeps is not known: {limit.gap or 'a near tie'}."
    elif reached is None:
        text = f"The condition is exactly 1, so theory is silent on {some_pairs(pairs)}{rule}."
    else:
        kept = counted(len(pairs), "false predictor" if goal.judged else "false edge")
        text = f"{shrinking} {kept}{rule}: {some_pairs(pairs)}."
    if len(working):
        lam = working[len(working) // 2]
        return f"{text} Without noise, a fixed penalty near lam = {lam:.4g} meets the goal."
    return f"{text} {_remedy(goal, search.estimator)}".rstrip()


def _given_penalty(search: SizeSearch, n: int) -> float:
    """0 where a user's penalty underflows, as it may at a huge n."""
    assert search.penalty is not None
    try:
        return search.penalty(n, search.source.model.p)
    except InputError:
        return 0.0


def _in_the_limit(search: SizeSearch) -> Obstacle:
    working = search.fixed_penalties
    # A penalty may still be on its way to those that work.
    is_past = not len(working) or (
        search.penalty is not None
        and max(_given_penalty(search, n) for n in (search.last, LARGEST_N)) < working.min()
    )
    fails = search.goal.in_the_limit(search.estimator.table_entry) is False
    return Obstacle(limit_in_words(search, working), fails and is_past)


def _without_noise(search: SizeSearch) -> Obstacle:
    """What the given penalty gets wrong at the last size, on Sigma itself."""
    estimator, model = search.estimator, search.source.model
    if not search.penalty or estimator.on_rows or estimator.entry is None:
        return Obstacle()
    exact = estimator.view(replace(Draws.exact(model, search.last), only=search.goal.nodes))
    if not (fits := Fits(exact, estimator.bound(search.penalty))).certified[0]:
        return Obstacle("Even without noise, the fit does not meet its optimality conditions.")
    counts = search.goal.shortfall(fits).ravel()
    if not (errors := [words for words, count in zip(_ERRORS, counts, strict=True) if count]):
        return Obstacle()
    is_fixed = len({_given_penalty(search, n) for n in (search.last // 2, LARGEST_N)}) == 1
    at = "this penalty" if is_fixed else f"the penalty for n = {size_text(search.last)}"
    at += "" if estimator.weights is None else " and these weights"
    return Obstacle(f"Even without noise, the fit at {at} has {joined(errors)}.", is_fixed)


def _against_noise(search: SizeSearch) -> Obstacle:
    """Whether the given penalty fails to gain on the noise, where only false edges are left."""
    method, (missed, false) = search.estimator.table_entry, search.wrong[search.last]
    if not (search.penalty and _can_rule_out(search)) or missed or not false:
        return Obstacle()
    # The noise in a correlation shrinks like 1 / sqrt(n), and a penalty is on a power of that.
    sizes = LARGEST_N // 10**4, LARGEST_N
    before, after = (_given_penalty(search, n) * n ** (method.scale.power / 2) for n in sizes)
    if after > (1 + 1e-9) * before:
        return Obstacle()
    return Obstacle(
        "The penalty shrinks as fast as the noise or faster, so false edges persist.", lasts=True
    )


def _obstacles(search: SizeSearch) -> list[Obstacle]:
    if not search.source.is_gaussian:
        added = added_edges(search.source.seen) if isinstance(search.source, Observed) else []
        return [Obstacle("".join(added))]
    found = [one for one in (_without_noise(search), _in_the_limit(search)) if one.text]
    return found or [_against_noise(search)]


def _at_the_last_size(search: SizeSearch) -> str:
    row = search(search.last)
    counts = zip((*search.wrong[search.last], row.failed), (*_ERRORS, "no fit"), strict=True)
    errors = [f"{int(count):,} had {words}" for count, words in counts if count]
    return f"Of {row.reps:,} samples at n = {size_text(search.last)}, {joined(errors)}."


def verdict_without_size(search: SizeSearch) -> Verdict:
    """ "fails" only if every size was clearly short, for a reason that more rows do not remove."""
    best = max(map(search, search.seen), key=lambda rate: np.nan_to_num(rate.estimate))
    obstacles = _obstacles(search)
    lasts = _can_rule_out(search) and any(one.lasts for one in obstacles)
    said = [one.text for one in obstacles if one.text]
    said.append(
        f"No size that was searched reached {search.target:g}; the best rate was {stated(best)}."
    )
    said.append(_at_the_last_size(search))
    if not lasts:
        early = " A search that draws rows ends early." if search.draws_rows else ""
        said.append(f"More rows are not ruled out.{early}")
    if search.penalty and search.may_work:
        said.append("Give no penalty, and the search takes the best one at each n.")
    below = all(search(n).upper < search.target for n in search.seen)
    verdict = Verdict("fails" if below and lasts else "inconclusive", " ".join(said))
    return (search.reps < LEAST_REPS and too_few(best)) or verdict
