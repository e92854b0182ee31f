"""Proposition 1: the penalty that predicts best selects the wrong neighbourhood."""

from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from nbsel import _hints as hints
from nbsel import methods, solver
from nbsel._errors import InputError, counted, warn
from nbsel._inputs import MOST_ITEMS, Node, choice, node_index, whole
from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import Model, Setup, Sizes
from nbsel.checks._table import check
from nbsel.checks._verdicts import Verdict, on_side
from nbsel.plot._series import by_size
from nbsel.simulate._draws import Draws
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._intervals import only
from nbsel.simulate._measures import COUNT, Measure
from nbsel.simulate._penalties import as_penalty, by_level
from nbsel.simulate._tally import Scores

CLAIM = Claim(
    "oracle_penalty",
    "Proposition 1",
    "The penalty that is best for prediction picks the wrong neighbourhood.",
    "wrong_neighborhood",
)
_SUFFIX = {"oracle": "", "fixed": "_fixed", "cv": "_cv"}
_PENALTIES = {"": "best for prediction", "_fixed": "fixed", "_cv": "cross-validated"}
_TITLES = {"oracle_lam": "mean of the penalty that is best for prediction"} | {
    name + suffix: f"{what}, penalty {how}"
    for name, what in (
        (CLAIM.quantity, "chance of an error"),
        ("false_neighbors", "false neighbours"),
    )
    for suffix, how in _PENALTIES.items()
}
_CV_GRID = np.geomspace(1, 1e-3, 100)


def least_risk(
    knots: np.ndarray, coefs: np.ndarray, sigma: np.ndarray, a: int
) -> tuple[float, np.ndarray]:
    """The penalty and coefficients of least true risk on a piecewise-linear path.

    The risk is quadratic on each segment, so its minimum there has a closed form. A grid would
    often land on a segment with the right neighbours when the true minimum does not.
    """
    if len(knots) == 1:
        return knots[0], coefs[0]
    start, step = coefs[:-1].copy(), np.diff(coefs, axis=0)
    start[:, a] = -1.0  # the risk of theta is then start' sigma start
    pulled = step @ sigma
    slope, bend = (pulled * start).sum(axis=1), (pulled * step).sum(axis=1)
    share = np.clip(-slope / np.maximum(bend, 1e-300), 0, 1)
    # Risks are compared as changes along the path, which keeps their digits at very large n.
    before = np.concatenate([[0.0], np.cumsum(2 * slope + bend)[:-1]])
    i = int((before + share * (2 * slope + share * bend)).argmin())
    mix = np.array([1 - share[i], share[i]])
    return mix @ knots[i : i + 2], mix @ coefs[i : i + 2]


def _oracle(draws: Draws, a: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's oracle penalty, its coefficients, and whether they satisfy Lemma A.1."""
    lam, theta, sigma = np.zeros(draws.size), np.zeros(draws.scale.shape), draws.model.covariance
    for r, (corr, scale) in enumerate(zip(draws.correlations(), draws.scale, strict=True)):
        unit = draws.deviation[r] / scale  # the risk belongs to the variables' own scale
        lam[r], theta[r] = least_risk(
            *solver.gram_path(corr, scale, a), sigma / np.outer(unit, unit), a
        )
    pull = 2 * (draws.fitted_cov[:, a] - np.einsum("rk,rkb->rb", theta, draws.fitted_cov))
    miss = np.where(theta != 0, abs(pull - lam[:, None] * np.sign(theta)), abs(pull) - lam[:, None])
    return lam, theta, np.delete(miss, a, axis=1).max(axis=1) <= solver.TOLERANCE


def _cross_validated(
    draws: Draws, a: int, folds: int, estimator: Fitter
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's penalty of least cross-validated error, whether that is the smallest that was
    tried, and whether all fits are certified."""
    rows = np.stack([draws.rows(r) for r in range(draws.size)])
    scale, sizes = estimator.table_entry.scale, abs(draws.correlations()[:, a])
    top = np.delete(scale.at(sizes, draws.scale[:, [a]], draws.scale), a, axis=1).max(axis=1)
    grid = top[:, None] * _CV_GRID**scale.power
    error, ok = np.zeros(grid.shape), np.ones(len(top), bool)
    how: Any = {key: getattr(draws, key) for key in ("model", "rng", "standardize", "weights")}
    for fold in range(folds):
        held = np.arange(draws.n) % folds == fold
        part = Draws.of_rows(rows[:, ~held], False, places=draws.places, **how)
        fits, unit = Fits(part.at([a]), estimator, grid[:, None, :]), part.deviation / part.scale
        theta = fits.dense()[:, :, 0].transpose(1, 2, 0) * (unit[:, [a]] / unit)[:, :, None]
        test = rows[:, held] - rows[:, ~held].mean(axis=1, keepdims=True)
        error += ((test[:, :, [a]] - test @ theta) ** 2).sum(axis=1)
        ok &= fits.certified
    best = error.argmin(axis=1)
    return grid[np.arange(len(top)), best], best == len(_CV_GRID) - 1, ok


def _chosen(fits: Fits, node: Node, folds: int) -> dict[str, Scores]:
    """The coefficients at each kind of penalty, by the suffix of its quantities, and two facts."""
    draws, estimator = fits.draws, fits.estimator
    if not draws.is_plain:
        raise InputError("the oracle needs complete rows, in which no column is constant")
    a = node_index(node, draws.model.names)
    (lam, theta, ok), fixed = _oracle(draws, a), Fits(draws.at([a]), estimator)
    found = {"": Scores(theta, ok), "_fixed": Scores(fixed.dense()[0, :, 0], fixed.certified)}
    if folds:  # a few samples at a time, since each has all its rows
        parts = np.arange(draws.size) // max(1, 2**20 // (draws.n * draws.p))
        some = [
            _cross_validated(draws.take(parts == k), a, folds, estimator)
            for k in range(parts[-1] + 1)
        ]
        best, at_end, solved = map(np.concatenate, zip(*some, strict=True))
        tuned = Fits(draws.at([a]), estimator, best[:, None, None])
        found["_cv"] = Scores(tuned.dense()[0, :, 0], solved & tuned.certified)
        found["at_end"] = Scores(at_end[:, None], solved)
    return found | {"lam": Scores(lam, ok)}


def _measures(node: Node, folds: int) -> list[Measure]:
    def errors(suffix: str, only_false: bool, fits: Fits) -> Scores:
        model, (theta, ok) = fits.draws.model, fits.once(_chosen, node, folds)[suffix]
        near = model.internal.signs[[node_index(node, model.names)]].toarray()[0] != 0
        wrong = (theta != 0) != near
        return Scores(wrong[:, ~near].sum(axis=1) if only_false else wrong.any(axis=1), ok)

    suffixes = list(_SUFFIX.values())[: 2 + bool(folds)]
    return [
        *(Measure(CLAIM.quantity + s, partial(errors, s, False)) for s in suffixes),
        *(Measure(f"false_neighbors{s}", partial(errors, s, True), range=COUNT) for s in suffixes),
        Measure("oracle_lam", lambda fits: fits.once(_chosen, node, folds)["lam"], range=COUNT),
        Measure("at_end", lambda fits: fits.once(_chosen, node, folds).get("at_end")),
    ]


def _panel(ax: Any, result: CheckResult) -> None:
    who = f"{result.estimator}: " if result.estimator else ""
    words = {
        CLAIM.quantity + s: f"{who if s else ''}penalty {how}" for s, how in _PENALTIES.items()
    }
    by_size(ax, result.table, "quantity", words)
    ax.set(ylabel="chance of a wrong neighbourhood", ylim=(-0.03, 1.03))


def _folds(setup: Setup, judge: str, cv: int | None) -> int:
    """The number of folds, or 0, once `judge` and `cv` are known to suit the setup."""
    folds = 0 if cv is None else whole(cv, "cv, the number of folds,", 2, MOST_ITEMS)
    if judge == "oracle" and not setup.is_lasso:
        raise InputError(
            f"the oracle is exact for the Lasso alone; for {setup.estimator.title} use"
            f" {hints.argument('judge', 'fixed')} or {hints.value('cv')}"
        )
    if judge == "cv" and not folds:
        raise InputError(f"{hints.argument('judge', 'cv')} needs cv, the number of folds")
    if setup.sizes[0] < 3 * folds:
        raise InputError(f"{folds} folds need an n of at least {3 * folds}; got {setup.sizes[0]}")
    is_unit = all(np.allclose(model.internal.deviation, 1) for model in setup.models)
    if folds and callable(setup.estimator.method) and setup.standardized and not is_unit:
        warn(
            "cross-validation takes a function's penalty and coefficients for those of standardised"
            " columns, as a fit of nbsel has them; if they are in the model's units, give"
            f" {hints.argument('standardize', False)}"
        )
    return folds


@check([_panel], _TITLES)
def oracle_penalty(
    model: Model,
    node: Node | None = None,
    n: Sizes = None,
    *,
    level: float = 0.05,
    lam: Any = None,
    cv: int | None = None,
    judge: str = "oracle",
    reps: int = 2000,
    rng: Any = None,
    estimator: Any = methods.DEFAULT,
    standardize: bool = True,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that the penalty that is best for prediction picks the wrong neighbours.

    The oracle penalty is the one at which a node's Lasso has the least true prediction error, and
    is what cross-validation aims at. It is found exactly in each sample, on the Lasso's whole path.
    Proposition 1 in the paper says that it picks the wrong neighbours in the end, for one
    correlated pair among a growing number of variables. A fixed penalty runs beside it on the same
    samples.

    Parameters
    ----------
    model
        As in `sign_consistency`.
    node : str or int, optional
        The node to regress. By default it is the first with both a neighbour and a non-neighbour.
    n : int, sequence of int or callable, optional
        As in `sign_consistency`, but by default 100, 1,000 and 10,000 for a model that does not
        grow.
    level : float, default 0.05
        The fixed penalty is the one that `nbsel.fit` takes at this level.
    lam : float or callable, optional
        Another fixed penalty, or a function of (n, p) that gives it.
    cv : int, optional
        Also choose the penalty by cross-validation, with this many folds of at least three rows.
    judge : {"oracle", "fixed", "cv"}, default "oracle"
        The penalty that the verdict is about.
    reps, rng, standardize
        As in `sign_consistency`.
    estimator : str, callable or Estimator, default "lasso"
        The method to fit at the fixed and the cross-validated penalty. The oracle is always the
        Lasso's, so another method needs another `judge`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        The quantities of its `table` are:

        - ``wrong_neighborhood``: the share of samples in which the oracle gives the node a false
          neighbour, or misses one.
        - ``false_neighbors``: the mean number of its false neighbours.
        - Those two with the suffixes ``_fixed`` and ``_cv``, for the other penalties.
        - ``oracle_lam``: the mean of the oracle penalty. The column ``lam`` has the fixed one.

        Its `details` are empty.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    n = (100, 1000, 10_000) if n is None and not callable(model) else n
    setup = Setup.of(model, n, reps, as_penalty(lam, by_level(level)), standardize, estimator)
    if not (method := setup.estimator).has_penalty:
        raise InputError(f"{method.title} takes no penalty; a function must require lam")
    quantity = CLAIM.quantity + _SUFFIX[choice(judge, "judge", list(_SUFFIX))]
    folds = _folds(setup, judge, cv)
    last = setup.models[-1]
    degree = np.diff(last.adjacency.indptr)
    if node is None:
        first = np.diff(setup.models[0].adjacency.indptr)
        node = int(((first > 0) & (first < len(first) - 1)).argmax())
    a = [node_index(node, m.names) for m in setup.models][-1]
    claim = replace(CLAIM, quantity=quantity)
    if judge != "oracle":
        which = "a cross-validated penalty" if judge == "cv" else setup.penalty.words
        claim = replace(claim, statement=f"The fit at {which} picks the wrong neighbourhood.")
    if degree[a] == last.p - 1:
        vacuous = Verdict("vacuous", f"{last.names[a]!r} has no non-neighbour to pick wrongly.")
        return setup.result(claim, engine, vacuous)
    alone = replace(setup, estimators=[method])
    found = alone.run(engine, _measures(node, folds), rows=folds > 0, reference=None)
    rates, what = setup.table(found), "The rate of wrong neighbourhoods"
    verdict = on_side(only(rates, quantity).iloc[-1], "above", 0.5, what)
    as_stated = judge == "oracle" and last.n_edges == 1 and degree[a] == 1 and setup.is_gaussian
    as_stated &= np.allclose(setup.population(last).variance, 1)
    grows = last.p > setup.models[0].p
    predicted = "holds" if as_stated and grows else None
    notes = (
        [] if grows else ["The theory needs p to grow with n, so it is silent on one fixed model."]
    )
    if at_end := folds and sum(int(at.total("at_end").sum[0]) for at in found):
        notes.append(
            f"In {counted(at_end, 'sample')}, cross-validation chose the smallest penalty that was"
            f" tried, {_CV_GRID[-1]:g} of the largest, and might have gone lower."
        )
    best = "the penalty of least true prediction error"
    fitted = f"node {last.names[a]!r} at {best} and at {setup.penalty.words}"
    design = setup.design(fitted + (f", and by {folds}-fold cross-validation" if folds else ""))
    facts: Any = {"design": design, "predicted": predicted, "notes": notes}
    event = f"{claim.statement[0].lower()}{claim.statement[1:-1]} for {last.names[a]}"
    facts |= setup.at_one_size(verdict, only(rates, quantity).iloc[-1].drop("lam"), event)
    return setup.result(claim, engine, verdict, rates, **facts)
