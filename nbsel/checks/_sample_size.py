"""How many observations do I need?"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import _inputs, methods
from nbsel._errors import InputError, counted
from nbsel._inputs import choice
from nbsel.checks.shared.margins import margins
from nbsel.checks.shared.plan import (
    Fixed,
    Nodes,
    fixed_source,
    ready,
)
from nbsel.checks.shared.recovery_goal import Goal, doubts_of_density
from nbsel.checks.shared.result import Claim
from nbsel.checks.shared.size_result import SampleSize, size_panel
from nbsel.checks.shared.size_search import Found, SizeSearch
from nbsel.checks.shared.table import check
from nbsel.checks.shared.verdicts import (
    LEAST_REPS,
    Verdict,
    size_text,
    stated,
    too_few,
)
from nbsel.estimate._recipe import LEAST_ROWS
from nbsel.estimate._result import RULES
from nbsel.models._enough import Enough, enough_rows
from nbsel.models._recovery import recovery
from nbsel.population import BOUNDARY, Population
from nbsel.simulate.engine import Engine, Execution, replicates
from nbsel.simulate.estimator import LASSO, Estimator, as_estimator
from nbsel.simulate.penalties import (
    LARGEST_N,
    Penalty,
    as_penalty,
    by_level,
    own_penalty,
)
from nbsel.simulate.source import Observed, Source, prepared

LARGEST_SEARCHED = 100  # variables, above which the theory answers if it can
_LARGEST_SELECTED = 40  # and above which a search for the n of `select` takes minutes
_LARGEST_CURVE = 300
_ANSWER = ["n", "n_lower", "n_upper", "lam", "target"]
_TITLES = {"graph_recovery": "chance of no error", "goal_met": "chance of meeting the goal"}


def _prediction(search: SizeSearch) -> str | None:
    """From the method's limit, where that speaks of this penalty and this probability."""
    model, penalty = search.source.model, search.penalty
    reached = search.goal.in_the_limit(search.estimator._table_entry)
    is_power = penalty is None or penalty.epsilon(model.p) is not None
    if reached is None or not is_power or not search.source.is_gaussian:
        return None
    if search.estimator._standardize is False:
        return None
    if reached:
        return "holds" if search.last < LARGEST_N else None
    # At a small n, noise takes a false neighbour away from each end up to half of the time. And
    # the limit is that of a shrinking penalty, while the best one need not shrink.
    return (
        None
        if search.target <= 0.75 or search.estimator._on_rows or len(search.window)
        else "fails"
    )


def _obstacle(search: SizeSearch) -> str:
    """Why the limit is short of the target."""
    model, method, penalty = search.source.model, search.estimator._table_entry, search.penalty
    if not search.source.is_gaussian:
        added = search.source.seen._added_in_words() if isinstance(search.source, Observed) else ""
        return added or "Observed in this way, the rows may have another graph than the model."
    if text := search.goal.obstacle(search.estimator, bool(len(search.window))):
        return text
    if method.limit is None:
        return f"The limit of {method.title} is not known."
    last, population = search.last, model._population(True, search.goal.nodes)
    if penalty and penalty(last, model.p) >= population.limit(method.limit).vanishing.min():
        return "The penalty is so large that it removes a true neighbour even without noise."
    if penalty and last < LARGEST_N and not margins(population, last, penalty)[2]:
        return "The penalty shrinks as fast as the noise, so false edges persist. Use a larger one."
    return "On this model the limit shows only beyond any n that can be simulated."


def _no_size(search: SizeSearch, predicted: str | None) -> Verdict:
    best = max(map(search, search.seen), key=lambda rate: np.nan_to_num(rate.estimate))
    text = (
        f"No n that was tried, up to {size_text(search.last)}, reached {search.target:g}; the best"
        f" rate was {stated(best)}."
    )
    # `last` comes from the margins of a stable Lasso. Any other success may lie further on.
    estimator, stability = search.estimator, search.source.model._stability
    settled = estimator._is_plain and stability.largest.max() < 1 - BOUNDARY
    early = estimator._table_entry.limit is None or (predicted == "holds" and not settled)
    early |= estimator._on_rows or search.source.draws_rows
    below = all(search(n).upper < search.target for n in search.seen)
    verdict = Verdict(
        "fails" if below and not early else "inconclusive", f"{_obstacle(search)} {text}"
    )
    return (search.reps < LEAST_REPS and too_few(best)) or verdict


def _size(search: SizeSearch, found: Found) -> Verdict:
    n, lower, upper = found
    reach = f"{lower:,} to {upper:,}" if upper else f"from {lower:,}, with no upper limit found"
    text = f"About n = {n:,} is needed (Monte Carlo interval {reach})"
    text += f", at lam = {search(n).lam:.4g}." if search.estimator._has_penalty else "."
    if (far := search(search.last, rough=True)).upper < search.target:
        text += f" But the rate falls again, to {stated(far)}."
    elif search.chooses and len(window := search.window):
        text += (
            f" The penalty must stay near {window[-1]:.2g} to {window[0]:.2g}: one that shrinks as"
            " n grows lets in edges that it should not."
        )
    if n in search.at_end:
        text += " That is the last penalty that was tried, and a better one may lie beyond it."
    return too_few(search(n)) or Verdict("holds" if upper else "inconclusive", text)


def _bound(goal: Goal, target: float) -> tuple[list[Any], list[str]]:
    """The lower bound for any method, as rows and in words."""
    model = goal.model
    if goal.strong or goal.nodes is not None or not model.n_edges:
        return [], []
    edges = model.edges()
    weakest = edges.loc[edges.weight.abs().round(12).idxmin()]
    # The bound rests on that edge alone. One that a hidden variable adds need not be found.
    alone = Population([[1, -weakest.weight], [-weakest.weight, 1]])
    if not (least := math.ceil(alone.least_rows(1 - target))):
        return [], []
    text = (
        f"No method can recover the exact graph that often on fewer than about"
        f" {counted(least, 'row')}, which it takes to tell the weakest edge, {weakest.source} --"
        f" {weakest.target}, from none."
    )
    return [(least, weakest.source, weakest.target, weakest.weight)], [
        text + " This goal asks for less, and so may need fewer." * (not goal.exact)
    ]


def _theory_applies(search: SizeSearch) -> bool:
    is_lasso = search.estimator.method == methods.DEFAULT
    simple = set(search.estimator.options) <= {"lam", "level", "rule"}
    return is_lasso and simple and search.goal.exact and search.source.is_gaussian


def _enough(search: SizeSearch, penalty: Penalty | None) -> Enough:
    model = search.source.model
    rule = None if penalty is None else partial(penalty, p=model.p)
    return enough_rows(model, search.target, nodes=search.goal.nodes, penalty=rule)


def _by_theory(search: SizeSearch, enough: Enough) -> Verdict:
    if enough.n is None:
        p, penalty = search.source.model.p, search.penalty
        # The limit is that of a shrinking penalty, and says nothing of a fixed one.
        shrinks = penalty is None or penalty(LARGEST_N, p) < penalty(LEAST_ROWS, p) / 10
        reached = search.goal.in_the_limit(LASSO._table_entry) if shrinks else None
        fixed_works = penalty is None and p <= _LARGEST_CURVE and bool(len(search.window))
        word = "fails" if reached is False and not fixed_works else "inconclusive"
        why = search.goal.obstacle(search.estimator, fixed_works) * shrinks or (
            "It can only promise that every node gets exactly its neighbours, and"
            f" {'at this penalty' if penalty else 'here'} that chance stays too small. The graph"
            " can be right without that."
        )
        return Verdict(word, f"{why} {hints.argument('by', 'search')} tries it by simulation.")
    return Verdict(
        "holds",
        f"At n = {enough.n:,} and lam = {enough.lam:.4g}, every node gets exactly its neighbours"
        f" with a chance of at least {enough.probability:.3f}.",
    )


def alternatives(search: SizeSearch, n: int | None, by_theory: bool) -> pd.DataFrame:
    """Roughly the n of the defaults of `fit` and `select`, or what observed rows cost."""
    model, estimator, ways = search.source.model, search.estimator, dict[str, Any]()
    # Rows that only lack some variables are Gaussian already.
    if isinstance(search.source, Observed) and search.source.seen.ways:
        ways["gaussian"] = {"source": Source(model, LEAST_ROWS)}
        kinds = ["spearman", "polychoric"] if "levels" in search.source.seen.ways else ["spearman"]
        for kind in kinds if estimator._entry and not estimator._on_rows else ():
            ranks: Any = estimator.options | {"correlation": kind, "repair": True}
            bound = Estimator(estimator.method, **ranks)._bound(search.penalty, search.goal.rule)
            ways[kind] = {"estimator": bound}
    elif search.source.is_gaussian and estimator._is_plain and search.penalty is None:
        ways["fit"] = {"penalty": own_penalty(estimator._table_entry), "start": None}
        if model.p <= _LARGEST_SELECTED and not by_theory:
            ways["select"] = {"estimator": Estimator("ebic")._bound(rule=search.goal.rule)}
    rows, reps = [], min(search.reps, round(10 / (1 - search.target)))
    for way, changes in ways.items():
        fresh: Any = {"reps": reps, "step": 1.15, "start": n, "seen": {}, "_misses_more": {}}
        other = replace(search, **fresh | changes, at_end=set(), engine=search.engine.aside())
        if way == "select":  # each of its samples costs as much as hundreds of fits
            other.last = min(other.last, 64 * (n or 10_000))
        found = _enough(other, other.penalty) if by_theory else other.find(interval=False)
        size = found and found.n and round(found.n, 2 - len(str(found.n)))
        rows.append(
            (way, size or np.nan, LARGEST_N if by_theory else other.last, reps * (not by_theory))
        )
    return pd.DataFrame(rows, columns=["way", "n", "searched_to", "samples"])


def _curve(search: SizeSearch, n: int | None, lam: float) -> pd.DataFrame:
    """The theory's bounds around n, at that penalty."""
    model, rows = search.source.model, []
    if n and _theory_applies(search) and model.p <= _LARGEST_CURVE:
        sizes = np.geomspace(
            max(n / 6, LEAST_ROWS), min(4 * n, LARGEST_N), 14 if model.p < 200 else 6
        )
        for size in np.unique(sizes.round().astype(int)).tolist():
            at = search.penalty(size, model.p) if search.penalty else lam
            found = recovery(model, size, at, search.goal.nodes, True, ["nodes"] * (model.p < 200))
            rows.append((size, at, found.lower, found.upper))
    return pd.DataFrame(rows, columns=["n", "lam", "lower", "upper"])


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
    estimator : str, callable or Estimator, default "lasso"
        A method of `nbsel.fit`, a way in which `nbsel.select` chooses the penalty, such as "ebic",
        or a function of your own. See `Estimator`.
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
    lam : float or callable, optional
        Use this penalty, or this function of (n, p). With neither `level` nor `lam`, each n gets
        the penalty that is best for this model, chosen on separate samples.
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
    samples. For those in full, give ``level=0.05`` or ``estimator="ebic"``.

    The inverse of a sample covariance matrix has no zeros, so its graph is complete, and a tiny
    penalty "recovers" it from any data. Whenever selecting all pairs, or none, meets the goal, the
    verdict is "vacuous" and there is no n, unless you fix the penalty yourself. A component in
    which at least nine pairs in ten are edges gets an n, and a note. To plan from pilot data, take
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
    """
    target, reps = _inputs.probability(probability, "probability"), replicates(reps)
    engine, source = Engine("sample_size", rng, **execution), fixed_source(model)
    given, truth = as_estimator(estimator), source.model
    if sum(one is not None for one in (lam, level, given._penalty)) > 1:
        raise InputError("give lam or level, not both, and in the estimator or in the check")
    penalty = given._penalty or as_penalty(lam, None if level is None else by_level(level))
    if penalty and not given._has_penalty:
        raise InputError(f"{given.title} takes no penalty, so give neither lam nor level")
    trial = replace(source, n=max(100, 2 * truth.p))
    bound = given._bound(penalty, choice(rule, "rule", RULES))
    if bound._caller:
        (bound,) = ready([bound], [trial])
    shares = true_share, false_share, strong, negligible
    goal = Goal(truth, str(bound._rule), *shares, truth._positions(nodes))
    search = engine.step(SizeSearch)(engine, source, bound, goal, penalty, reps, target)
    by = None if by is None else choice(by, "by", ("search", "theory"))
    if by == "theory" and not _theory_applies(search):
        raise InputError(
            "the theory gives an n for the plain Lasso, Gaussian rows and the exact graph alone;"
            f" for this, use {hints.argument('by', 'search')}"
        )
    does = f"{given.title} {goal.text(bound._table_entry.by_node)} with probability {target:g}."
    opposite = f"We found no n at which {does}"
    claim = Claim(
        engine.label, "Corollary 1", f"With enough rows, {does}", search.quantity, opposite
    )
    other = None if given._is_plain else given.name
    facts: Any = {"model": source.label + f", fitted by {other}" * bool(other), "estimator": other}
    facts["penalty"] = penalty and penalty.text
    facts["judged"] = () if goal.nodes is None else tuple(truth.names[a] for a in goal.nodes)
    details = {"answer": pd.DataFrame([], columns=_ANSWER)}
    if search.chooses and (why := goal.emptiness()):
        return SampleSize._of(claim, engine, Verdict("vacuous", why), details=details, **facts)

    if by != "theory" and reps * (1 - target) < 9.999:
        needed = round(10 / (1 - target))
        raise InputError(f"a probability of {target:g} needs reps of at least {needed:,}")
    engine.simulate([])  # a study's rehearsal ends here, with the arguments checked

    # The theory's n is for the Lasso, but it is a good place to start for any method.
    enough = Enough(None, None, 0.0)
    if _theory_applies(search) or (penalty is None and goal.exact):
        enough = _enough(search, penalty)
    if by is None and _theory_applies(search) and truth.p > LARGEST_SEARCHED:
        by = "theory" if enough.n or goal.in_the_limit(bound._table_entry) is False else None
    least, notes = _bound(goal, target)
    if by == "theory":
        verdict, rates = _by_theory(search, enough), None
        found = enough.n and Found(enough.n, least[0][0] if least else LEAST_ROWS, enough.n)
        facts["design"] = "The theory gave each node's chance, with no simulation and no fit."
        facts["predicted"], best = (
            verdict.word if verdict.word != "inconclusive" else None,
            enough.lam,
        )
    else:
        prepared(trial, bound._on_rows)  # the theory draws no sample, and so needs no room for one
        search.start = enough.n if penalty is None else None
        found, facts["predicted"] = search.find(), _prediction(search)
        verdict = _size(search, found) if found else _no_size(search, facts["predicted"])
        best = search(found.n).lam if found else None
        rates = pd.concat([search.seen[n] for n in sorted(search.seen)], ignore_index=True)
        rates["target"], at = target, f" at {penalty.words}" if penalty else ""
        if search.chooses:
            at = " at the best penalty for this model, found on separate samples"
        facts["design"] = (
            f"We searched over n, with up to {reps:,} {source.samples} at each, fitting"
            f" {given.title}{at}."
        )
    n = found.n if found else None
    if found:
        details["answer"] = pd.DataFrame([(*found, best, target)], columns=_ANSWER)
        if least and goal.exact and found.n < least[0][0]:
            notes.append(
                "This n is under that bound, because the penalty leans towards selecting pairs: it"
                " would often find that edge even if it were absent."
            )
    details["bound"] = pd.DataFrame(least, columns=["n_least", "a", "b", "partial_correlation"])
    theory = pd.DataFrame([enough] * _theory_applies(search), columns=list(Enough._fields))
    details["theory"] = theory.rename(columns={"size": "strength"})
    details["curve"] = _curve(search, n, best or 0.0)
    details["alternatives"] = engine.step(alternatives)(search, n, by == "theory")
    notes += source.caveats * bool(found)  # with no n, the reason names the added edges
    holds = verdict.word == "holds"
    facts["finding"] = f"With about {n:,} rows, {does}" if holds else claim.finding(verdict.word)
    if by == "theory" and verdict.word == "inconclusive":
        facts["finding"] = f"The theory gives no n at which {does}"
    doubts = () if goal.strong or goal.nodes is not None else doubts_of_density(truth)
    return SampleSize._of(
        claim, engine, verdict, rates, notes=(*notes, *doubts), details=details, **facts
    )
