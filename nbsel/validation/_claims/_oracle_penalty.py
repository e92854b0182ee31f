"""Proposition 1: the penalty that predicts best selects the wrong neighbourhood."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from nbsel import methods, solver
from nbsel._errors import InputError
from nbsel._inputs import Node, choice, node_index, whole
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.validation._draws import Draws, true_signs
from nbsel.validation._engine import Engine, Execution, Outcome
from nbsel.validation._plan import Model, Plan, Sizes
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only
from nbsel.validation._theory import as_penalty, by_level
from nbsel.validation._verdicts import Verdict, on_side

CLAIM = Claim(
    "oracle_penalty",
    "Proposition 1",
    "The penalty that is best for prediction picks the wrong neighbourhood.",
    "wrong_neighborhood",
)
_SUFFIX = {"oracle": "", "fixed": "_fixed", "cv": "_cv"}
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


def _oracle(draws: Draws, sigma: np.ndarray, a: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's oracle penalty, its coefficients, and whether they satisfy Lemma A.1."""
    lam, theta = np.zeros(draws.size), np.zeros(draws.scale.shape)
    for r, (corr, scale) in enumerate(zip(draws.correlations(), draws.scale, strict=True)):
        unit = draws.deviation[r] / scale  # the risk belongs to the variables' own scale
        lam[r], theta[r] = least_risk(
            *solver.gram_path(corr, scale, a), sigma / np.outer(unit, unit), a
        )
    pull = 2 * (draws.fitted_cov[:, a] - np.einsum("rk,rkb->rb", theta, draws.fitted_cov))
    miss = np.where(theta != 0, abs(pull - lam[:, None] * np.sign(theta)), abs(pull) - lam[:, None])
    return lam, theta, np.delete(miss, a, axis=1).max(axis=1) <= solver.TOLERANCE


def _cross_validated(
    draws: Draws, a: int, folds: int, method: Method
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's penalty of least cross-validated error, and whether all fits are certified."""
    assert draws.rows is not None
    top = 2 * np.delete(abs(draws.fitted_cov[:, a]), a, axis=1).max(axis=1)
    grid = (top / draws.scale[:, a] if method.relative else top)[:, None] * _CV_GRID
    error, ok = np.zeros(grid.shape), np.ones(len(top), bool)
    for fold in range(folds):
        held = np.arange(draws.n) % folds == fold
        centred = draws.rows - draws.rows[:, ~held].mean(axis=1, keepdims=True)
        train = centred[:, ~held]
        cov = train.transpose(0, 2, 1) @ train / train.shape[1]
        part = Draws.of(cov, train.shape[1], standardize=draws.standardize, rng=draws.rng)
        fits = part.at([a]).fit(method, grid[:, None, :])
        unit = part.deviation / part.scale
        theta = fits.dense()[:, :, 0].transpose(1, 2, 0) * (unit[:, [a]] / unit)[:, :, None]
        error += ((centred[:, held][:, :, [a]] - centred[:, held] @ theta) ** 2).sum(axis=1)
        ok &= fits.certified
    return grid[np.arange(len(top)), error.argmin(axis=1)], ok


def _scorer(plan: Plan, model: GaussianModel, a: int, folds: int) -> Callable[[Draws], Outcome]:
    near, sigma = true_signs(model)[a] != 0, model.covariance

    def score(draws: Draws) -> Outcome:
        lam, theta, ok = _oracle(draws, sigma, a)
        one, method = draws.at([a]), plan.method
        fits, lams = {"": theta}, {"_fixed": plan.penalty.by_node(one, method).ravel()}
        if folds:
            lams["_cv"], certified = _cross_validated(draws, a, folds, method)
            ok &= certified
        for suffix, chosen in lams.items():
            fitted = one.fit(method, chosen[:, None, None])
            fits[suffix], ok = fitted.dense()[0, :, 0], ok & fitted.certified
        found = {
            f"wrong_neighborhood{s}": ((fit != 0) != near).any(axis=1) for s, fit in fits.items()
        }
        found |= {
            f"false_neighbors{s}": (fit[:, ~near] != 0).sum(axis=1) for s, fit in fits.items()
        }
        return found | {"oracle_lam": lam}, ok

    return score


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
    estimator: str = methods.DEFAULT,
    standardize: bool = True,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Does the penalty of least true prediction risk pick the wrong neighbours for `node`?

    The oracle is exact. Beside it, on the same samples, runs a `_fixed` penalty: eq. (9) at
    `level`, or `lam`. `cv` adds the cross-validated penalty, with that many folds. `judge` says
    which of "oracle", "fixed" and "cv" the verdict is about. `node` is by default the first that
    has both a neighbour and a non-neighbour. The oracle is always the Lasso's; `estimator`, a
    method of `fit`, takes the other two penalties. See also `help(nbsel.validation)`.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    n = (100, 1000, 10_000) if n is None and not callable(model) else n
    method = methods.lookup(estimator, "estimator")
    plan = Plan.of(model, n, reps, as_penalty(lam, by_level(level)), standardize, method)
    quantity = CLAIM.quantity + _SUFFIX[choice(judge, "judge", list(_SUFFIX))]
    folds = 0 if cv is None else whole(cv, "cv, the number of folds,", 2)
    if judge == "oracle" and plan.estimator is not None:
        raise InputError(
            f'the oracle is exact for the Lasso alone; for {method.title} use judge="fixed" or "cv"'
        )
    if judge == "cv" and not folds:
        raise InputError('judge="cv" needs cv, the number of folds')
    if plan.sizes[0] < 3 * folds:
        raise InputError(f"{folds} folds need an n of at least {3 * folds}; got {plan.sizes[0]}")
    last = plan.models[-1]
    degree = np.diff(last.adjacency.indptr)
    if node is None:
        first = np.diff(plan.models[0].adjacency.indptr)
        node = int(((first > 0) & (first < len(first) - 1)).argmax())
    a = [node_index(node, m.names) for m in plan.models][-1]
    claim = replace(CLAIM, quantity=quantity)
    if judge != "oracle":
        which = "cross-validated penalty" if judge == "cv" else f"penalty {plan.penalty.text}"
        claim = replace(claim, statement=f"The {which} picks the wrong neighbourhood.")
    if degree[a] == last.p - 1:
        vacuous = Verdict("vacuous", f"{last.names[a]!r} has no non-neighbour to pick wrongly.")
        return CheckResult._of(claim, engine, plan.label, "", vacuous)

    def scorer(model: GaussianModel) -> Callable[[Draws], Outcome]:
        return _scorer(plan, model, node_index(node, model.names), folds)

    table = plan.table(plan.run(engine, scorer, rows=folds > 0))
    verdict = on_side(
        only(table, quantity).iloc[-1], "above", 0.5, "The rate of wrong neighbourhoods"
    )
    as_stated = judge == "oracle" and last.n_edges == 1 and degree[a] == 1
    as_stated &= np.allclose(plan.population(last).variance, 1)
    grows = last.p > plan.models[0].p
    predicted = "holds" if as_stated and grows else None
    notes = ("Proposition 1 needs p to grow with n, so it is silent on one fixed model.",)
    fitted = f"node {last.names[a]!r} at the exact oracle penalty and at lam = {plan.penalty.text}"
    design = plan.design(fitted + (f", and by {folds}-fold cross-validation" if folds else ""))
    return CheckResult._of(
        claim, engine, plan.label, design, verdict, predicted, table, notes=() if grows else notes
    )
