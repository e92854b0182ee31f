"""Table 1 of the paper: the Lasso against forward selection and guessing."""

import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np

from nbsel import models, solver
from nbsel._graphs import by_rule
from nbsel._inputs import LARGEST_N, MOST_ITEMS, choice, whole
from nbsel._plain import as_list
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._table import check
from nbsel.checks._verdicts import LEAST_REPS_FOR_MEAN, on_side
from nbsel.checks.paper._forward_selection import forward_selection
from nbsel.estimate._result import RULES
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.models import GaussianModel
from nbsel.models._families import section4_label
from nbsel.plot._series import series
from nbsel.plot._style import SERIES
from nbsel.simulate._engine import Engine, Execution, replicates
from nbsel.simulate._experiment import Experiment
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import LASSO
from nbsel.simulate._intervals import only, table
from nbsel.simulate._measures import ANY, COUNT, Measure
from nbsel.simulate._source import as_source
from nbsel.simulate._tally import Scores

_ALLOWED = (0, 5, 10)
_METHODS = {
    "random": "guessing",
    "forward": "forward selection",
    "or": "the Lasso's OR rule",
    "and": "the Lasso's AND rule",
}
_TITLES = {name: f"correct edges of {text}" for name, text in _METHODS.items()}
_TITLES |= {"edges": "edges of the true graph", "gain": "lead in correct edges"}
# As printed, for n = 40 and p = 10, 20, 30. The 34.0 is likely a misprint.
_PAPER = {
    "random": {10: (0.2, 1.9, 3.7), 20: (0.1, 0.7, 1.4), 30: (0.1, 0.5, 0.9)},
    "forward": {10: (7.6, 14.1, 17.1), 20: (8.9, 16.6, 21.6), 30: (0.6, 1.8, 3.2)},
    "or": {10: (8.2, 15.0, 17.6), 20: (9.3, 18.5, 23.9), 30: (11.4, 21.4, 26.3)},
    "and": {10: (8.5, 14.7, 17.6), 20: (9.5, 19.1, 34.0), 30: (14.1, 21.4, 27.4)},
}
Change = tuple[int, int, int]  # a pair, and 1 if it enters or -1 if it leaves


def correct_before_false(changes: Iterable[Change], edge: np.ndarray, each: int = 1) -> list[int]:
    """For each allowed k, the correct edges held just before there are more than k false ones.

    Every edge, correct or false, counts as `each`.
    """
    found: list[int] = []
    correct = false = 0
    for a, b, step in changes:
        change = each * step
        correct, false = (correct + change, false) if edge[a, b] else (correct, false + change)
        if false > _ALLOWED[len(found)]:
            found.append(correct)
            if len(found) == len(_ALLOWED):
                break
    return found + [correct] * (len(_ALLOWED) - len(found))


def _lasso_changes(corr: np.ndarray) -> list[Change]:
    """Every entry and exit on all the nodes' exact paths, as the penalty falls."""
    events: list[tuple[float, int, int, int]] = []
    for a in range(len(corr)):
        knots, coefs = solver.gram_path(corr, np.ones(len(corr)), a)
        on = np.vstack([coefs[:1], coefs[:-1] + coefs[1:]]) != 0
        at, b = np.nonzero(on[1:] != on[:-1])
        steps = np.where(on[at + 1, b], 1, -1).tolist()
        events += zip((-knots[at]).tolist(), [a] * len(b), b.tolist(), steps, strict=True)
    return [event[1:] for event in sorted(events)]


def _under_rule(changes: list[Change], rule: str) -> Iterator[Change]:
    """The changes of the graph that those of the neighbourhoods make."""
    chosen: dict[tuple[int, int], bool] = {}
    for a, b, step in changes:
        chosen[a, b], back = step > 0, chosen.get((b, a), False)
        if by_rule(True, back, rule) != by_rule(False, back, rule):
            yield a, b, step


def _model(p: int, family: Any, flipped: bool, rng: np.random.Generator) -> GaussianModel:
    model = models.section4(p, **family, rng=rng)
    if not flipped:
        return model
    return GaussianModel.from_precision(2 * np.eye(p) - solver.split_covariance(model.precision)[0])


def _replicate(fits: Fits, each: int, rivals: tuple[str, str]) -> dict[str, Any]:
    (corr,), model, p = fits.draws.correlations(), fits.draws.model, fits.draws.p
    edge, absent = model.adjacency.toarray(), p * (p - 1) // 2 - model.n_edges
    # In a random order, each true edge comes before the (k + 1)-th false one with this chance.
    chance = np.minimum((np.array(_ALLOWED) // each + 1) / (absent + 1), 1)
    found: dict[str, Any] = {"random": each * model.n_edges * chance}
    solver.gram_path(corr, np.ones(p), 0, least=2.0)  # so that loading the kernel is not timed
    start = time.thread_time()
    found["forward"] = correct_before_false(
        ((a, b, 1) for a, b, _ in forward_selection(corr)), edge, each
    )
    middle = time.thread_time()
    changes = _lasso_changes(corr)
    found |= {rule: correct_before_false(_under_rule(changes, rule), edge, each) for rule in RULES}
    found["seconds"] = [middle - start, time.thread_time() - middle]
    gain = np.mean(np.subtract(*(found[name] for name in rivals)))
    return found | {"edges": model.n_edges, "gain": gain}


def _measures(each: int, rivals: tuple[str, str]) -> list[Measure]:
    def part(name: str, fits: Fits) -> Scores:
        return Scores(np.array([fits.once(_replicate, each, rivals)[name]]), np.ones(1, bool))

    ranges = dict.fromkeys([*_METHODS, "seconds", "edges"], COUNT) | {"gain": ANY}
    return [Measure(name, partial(part, name), range=limits) for name, limits in ranges.items()]


def _panel(p: int, ax: Any, result: CheckResult) -> None:
    rows = result.table[result.table.p == p].dropna(subset="k")
    groups = [(_METHODS[name], part) for name, part in rows.groupby("quantity", sort=False)]
    series(ax, groups, "k", linestyle="-")
    for (_, part), colour in zip(groups, SERIES, strict=False):
        ax.plot(part.k, part.paper, "x:", color=colour, linewidth=1)
    ax.set(xlabel=f"false edges allowed, at p = {p}", xticks=_ALLOWED)
    ax.set_ylabel("correct edges; dotted: as printed")


@check(lambda result: [partial(_panel, p) for p in sorted(set(result.table.p))], _TITLES)
def table1(
    p: Sequence[int] = (10, 20, 30),
    n: int = 40,
    *,
    kernel: str = "printed",
    prune: str = "random",
    pairs: str = "unordered",
    sign: str = "printed",
    method: str = "or",
    baseline: str = "forward",
    reps: int = 50,
    rng: Any = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that the Lasso finds more true edges than forward selection (the paper's Table 1).

    Each replicate draws a graph from `nbsel.models.section4`, and one sample from it. Every method
    then takes edges in its own order, and scores the correct edges that it has found before it has
    more than k = 0, 5 or 10 false ones.

    Parameters
    ----------
    p : sequence of int, default (10, 20, 30)
        The numbers of variables.
    n : int, default 40
        The number of rows.
    kernel, prune
        As in `nbsel.models.section4`.
    pairs : {"unordered", "ordered"}, default "unordered"
        "ordered" is another reading of the paper, which counts every correct and every false edge
        twice, as (a, b) and (b, a). The quantity ``edges`` still counts each once.
    sign : {"printed", "flipped"}, default "printed"
        "flipped" is another reading, which puts -0.245 in the precision matrix and so makes the
        partial correlations +0.245.
    method : {"or", "and", "forward", "random"}, default "or"
        The method that should be ahead: the Lasso under either rule, forward selection by greedy
        maximum likelihood, or guessing.
    baseline : {"forward", "random", "or", "and"}, default "forward"
        The one that it should be ahead of.
    reps : int, default 50
        The number of graphs at each p.
    rng
        As in `sign_consistency`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its `table` has each method's mean score at each p and ``k``, under the method's name, with
        the printed value in the column ``paper``. ``edges`` is the mean number of true edges. The
        verdict is on ``gain``, the lead of `method` over `baseline` averaged over k, at the largest
        p. `seconds` has the times of the Lasso and of forward selection, and the `details` are
        empty.

    Notes
    -----
    The paper's counts do not reproduce as printed: see :doc:`its claims </docs/methods/paper>`.
    """
    rivals = choice(method, "method", list(_METHODS)), choice(baseline, "baseline", list(_METHODS))
    statement = (
        f"At the largest p, {_METHODS[method]} finds more correct edges than {_METHODS[baseline]}."
    )
    claim = Claim("table1", "Table 1", statement, "gain")
    engine, family = Engine(claim.check, rng, **execution), {"kernel": kernel, "prune": prune}
    sizes, n = (
        sorted({whole(size, "p", 3, MOST_ITEMS) for size in as_list(p) or [p]}),
        whole(n, "n", LEAST_ROWS, LARGEST_N),
    )
    reps = replicates(reps)
    each = 2 if choice(pairs, "pairs", ("unordered", "ordered")) == "ordered" else 1
    flipped = choice(sign, "sign", ("printed", "flipped")) == "flipped"
    found = Experiment(
        sources=[as_source(partial(_model, size, family, flipped), n) for size in sizes],
        estimators=[LASSO.bound()],
        measures=_measures(each, rivals),
        reps=reps,
        batch=5,
        streams=[(size, n) for size in sizes],
    ).run(engine)
    rows = []
    seconds: dict[str, float] = {}
    for size, at in zip(sizes, found, strict=True):
        for name in _METHODS:
            printed = _PAPER[name].get(size if n == 40 else 0, [np.nan] * 3)
            rows += [at.row(name, i, k=k, paper=printed[i]) for i, k in enumerate(_ALLOWED)]
        rows += [at.row("edges"), at.row("gain")]
        forward, lasso = at.total("seconds").mean
        seconds |= {f"forward selection, p = {size}": forward, f"the Lasso, p = {size}": lasso}
    means = table(rows)
    verdict = on_side(
        only(means, "gain").iloc[-1], "above", 0, "The lead in edges", LEAST_REPS_FOR_MEAN
    )
    design = (
        f"For p = {', '.join(map(str, sizes))} we drew {reps:,} graphs (kernel {kernel}, pruning"
        f" {prune}) and {n} observations from each, and followed each method's order of edges."
    )
    label = section4_label("p", **family)
    if flipped:
        label += ", sign flipped"
        design += " The precision matrix had -0.245 on the edges."
    if each == 2:
        label += ", ordered pairs"
        design += " Each edge, correct or false, was counted twice."
    return make_result(claim, engine, verdict, means, model=label, design=design, seconds=seconds)
