"""Could any penalty have worked?"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np

from nbsel._errors import InputError
from nbsel._graphs import by_rule
from nbsel.checks._figure import rates_by_size
from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import Model, Nodes, Setup, Sizes
from nbsel.checks._table import check
from nbsel.checks._unsettled import unless_too_early
from nbsel.checks._verdicts import tends_to_one
from nbsel.checks._words import by_rules
from nbsel.estimate._penalty import penalty_values
from nbsel.estimate._result import RULES
from nbsel.models import GaussianModel
from nbsel.plot._series import each_size, log_axis, series
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._estimator import as_fitter
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import without_noise
from nbsel.simulate._intervals import only, table
from nbsel.simulate._measures import Measure
from nbsel.simulate._penalties import power_penalty, stretched, useful_penalties
from nbsel.simulate._tally import Scores

CLAIM = Claim(
    "penalty_sweep",
    "the optimality conditions (Lemma A.1) and Proposition 3",
    "As n grows, some penalty recovers every neighbourhood with its signs.",
    "some_penalty",
    "However large n is, no penalty reliably gives all the true signs.",
)
_CURVES = ("sign_recovery", *(f"graph_recovery_{rule}" for rule in RULES))
_TITLES = {
    "some_penalty": "chance that one penalty works for all nodes",
    "some_penalty_per_node": "chance that each node has a penalty that works",
    "sign_recovery": "chance that all neighbours and signs are right",
} | by_rules(graph_recovery="chance of the exact graph")


def recovering_penalties(
    cov: np.ndarray, truth: np.ndarray, n: int, nodes: Sequence[int] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """For each sample and node, the ends of the interval of penalties that give the true signs.

    With the true signs put in, Lemma A.1 is a set of inequalities that are linear in the penalty.
    """
    nodes = range(len(truth)) if nodes is None else nodes
    low, high = np.zeros((2, len(cov), len(nodes)))
    for i, a in enumerate(nodes):
        signs = truth[a]
        near, far = np.flatnonzero(signs), np.setdiff1d(np.flatnonzero(signs == 0), [a])
        if len(near) >= n:
            continue
        sides = np.stack(np.broadcast_arrays(cov[:, near, a], signs[near]), axis=2)
        solved = np.linalg.solve(cov[:, near][:, :, near], sides)
        carried = cov[:, far][:, :, near] @ solved
        left, drift = cov[:, far, a] - carried[..., 0], carried[..., 1]
        # Each condition reads offset + slope * lam / 2 > 0.
        offset = np.hstack([signs[near] * solved[..., 0], -left, left])
        slope = np.hstack([-signs[near] * solved[..., 1], 1 - drift, 1 + drift])
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = -2 * offset / slope
        low[:, i] = np.where(slope >= 0, crossing, 0).max(axis=1, initial=0)
        high[:, i] = np.where(slope < 0, crossing, np.inf).min(axis=1)
    return low, high


def sweep_penalties(model: GaussianModel, n: int) -> np.ndarray:
    return useful_penalties(model, n, 1.12 if n < 1000 else 1.2)


def _on_grid(fits: Fits, grid: Callable[..., np.ndarray]) -> dict[str, Scores]:
    draws, estimator = fits.draws, fits.estimator
    path = Fits(draws, estimator, grid(draws.model, draws.n))
    coef, truth = path.dense(), draws.model.internal.signs[draws.nodes].toarray()
    # A penalty at which the fit fails is one that does not work.
    right = (np.sign(coef) == truth).all(axis=3) & path.solved[:, :, None]
    found = {"sign_recovery": right.all(axis=2).T, "some_penalty": right.all(axis=2).any(axis=0)}
    if estimator.table_entry.by_node:
        found["some_penalty_per_node"] = right.any(axis=0).all(axis=1)
    for rule in RULES:
        # With some nodes alone, the edges are their predictors, under no rule.
        chosen = coef != 0
        chosen = chosen if draws.only is not None else by_rule(chosen, chosen.swapaxes(2, 3), rule)
        same = chosen == (truth != 0)
        found[f"graph_recovery_{rule}"] = (same.all(axis=(2, 3)) & path.solved).T
    return {name: Scores(values, path.solved.any(axis=0)) for name, values in found.items()}


def _exact(fits: Fits) -> dict[str, Scores]:
    draws = fits.draws
    low, high = recovering_penalties(
        draws.fitted_cov, draws.model.internal.signs.toarray(), draws.n, draws.nodes.tolist()
    )
    every = np.ones(draws.size, bool)
    return {
        "some_penalty": Scores(low.max(axis=1) < high.min(axis=1), every),
        "some_penalty_per_node": Scores((low < high).all(axis=1), every),
    }


def _measures(grid: Any, curves: bool = True) -> list[Measure]:
    """Without `curves`, the Lasso needs no fit."""

    def value(name: str, fits: Fits) -> Scores | None:
        if fits.estimator.is_plain and name not in _CURVES and fits.draws.is_plain:
            return fits.once(_exact)[name]
        unwanted = fits.estimator.is_plain and name in _CURVES and not curves
        return None if unwanted else fits.once(_on_grid, grid).get(name)

    titles = {"some_penalty": "one penalty for all nodes"}
    titles |= {"some_penalty_per_node": "a penalty for each node"} | dict.fromkeys(_CURVES, "")
    return [Measure(k, partial(value, k), v, paired=k == CLAIM.quantity) for k, v in titles.items()]


def _curve_panel(ax: Any, result: CheckResult) -> None:
    rows = only(result.details["curve"], "sign_recovery")
    series(ax, each_size(rows), "lam", ms=2)
    log_axis(ax, rows.lam)
    ax.set(
        xlabel="penalty lam",
        ylabel="chance that all neighbours and signs are right",
        ylim=(-0.03, 1.03),
    )


@check(
    [_curve_panel, rates_by_size(_measures(None), "chance that some penalty works")],
    _TITLES,
    signed=True,
)
def penalty_sweep(
    model: Model,
    n: Sizes = None,
    *,
    lams: Sequence[float] | None = None,
    reps: int = 1000,
    rng: Any = None,
    estimator: Any = None,
    standardize: bool = True,
    nodes: Nodes = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Find whether any penalty could have worked, and the chance of recovery at each.

    In each sample this asks whether some penalty, chosen with hindsight, gives every node exactly
    its neighbours with their signs. The claim is that the share of such samples tends to 1. Where
    it fails, no way of choosing the penalty can help.

    Parameters
    ----------
    model, n
        As in `sign_consistency`.
    lams : sequence of float, optional
        The grid of penalties. By default it runs, at each n, from where the strongest correlation
        is lost down into the noise.
    reps : int, default 1000
        The number of samples at each size.
    rng, standardize, nodes
        As in `sign_consistency`.
    estimator : str, callable or Estimator, optional
        As in `sign_consistency`. It must take a penalty, and have none of its own.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its quantity ``some_penalty`` is that share, and ``some_penalty_per_node`` lets each node
        have a penalty of its own. ``details["curve"]`` has, at each n and each ``lam`` of the grid,
        the rates ``sign_recovery``, ``graph_recovery_and`` and ``graph_recovery_or`` of
        `sign_consistency`.

    Notes
    -----
    For the Lasso, the two shares need no grid. With the true signs put in, its optimality
    conditions (Lemma A.1 in the paper) give each sample's interval of successful penalties exactly.
    Another `estimator` has only the grid, so its shares are lower bounds.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    setup = Setup.of(model, n, reps, power_penalty(), standardize, estimator, nodes, signed=True)
    if not (method := setup.estimator).has_penalty:
        raise InputError(f"{method.title} takes no penalty; a function must require lam")
    if estimator is not None and as_fitter(estimator).penalty:
        raise InputError(f"{method.title} has a penalty of its own, and a sweep tries them all")
    given = None if lams is None else np.unique(penalty_values(lams, "lams"))[::-1]

    units = {
        source.n: setup.estimator.penalty_units(source.model, source.variances(setup.standardized))
        for source in setup.sources
    }

    def grid(model: GaussianModel, n: int) -> np.ndarray:
        if given is not None:
            return given
        lams = setup.method.scale.like_lasso(engine.step(sweep_penalties)(model, n))
        return stretched(lams, *units.get(n, units[setup.sizes[-1]]), lams[0] / lams[1])

    measures = _measures(grid, setup.is_lasso)
    found = setup.run(engine, measures, cost=30 if given is None else len(given))
    rates = table(row for at in found for row in at.rows())
    curve = table(
        at.row(quantity, i, lam=lam)
        for at in found
        for quantity in _CURVES
        for i, lam in enumerate(grid(at.source.model, at.source.n))
    )
    verdict = tends_to_one(only(rates, CLAIM.quantity), "The chance that some penalty works")
    verdict = unless_too_early(setup, engine, measures, verdict, rates, CLAIM.quantity)
    predicted, fitted = setup.predicted, "the Lasso at every penalty"
    if not setup.is_lasso:
        fitted += f", and {method.title} on a grid of them"
        # A limit is that of a shrinking penalty. A given grid may stop short of it, and for a
        # method that is not the Lasso a penalty that stays large may succeed where it fails.
        if given is not None or (predicted == "fails" and _works_on_sigma(setup, engine)):
            predicted = None
    facts: Any = {"design": setup.design(fitted), "predicted": predicted, "penalty": None}
    last = only(rates, CLAIM.quantity).iloc[-1]
    facts |= setup.at_one_size(verdict, last, "some penalty gives all the true signs")
    return setup.result(CLAIM, engine, verdict, rates, details={"curve": curve}, **facts)


def _works_on_sigma(setup: Setup, engine: Engine) -> bool:
    fits = engine.step(without_noise)(setup.models[-1], setup.estimator, setup.standardize)
    right = np.sign(fits.dense()) == setup.models[-1].internal.signs.toarray()
    right = right[:, :, setup.population(setup.models[-1]).at]
    return bool(right.all(axis=(1, 2, 3)).any())
