"""How many observations, could any penalty work, and does another method do better?"""

import numpy as np
import pytest
from reference import assert_same_rates, estimates
from scipy import stats
from sklearn.metrics import average_precision_score, roc_auc_score

import nbsel
from nbsel import models, validation
from nbsel.checks.paper._penalty_sweep import recovering_penalties
from nbsel.simulate._ranking import ranking_quality

pytestmark = pytest.mark.usefixtures("no_size_for_select")

CHAIN, UNSTABLE = models.chain(5), models.diamond(0.6)


def test_the_sample_size_for_one_edge_is_fishers():
    rho, lam, sizes = 0.3, 0.4, np.arange(10, 1000)
    power = stats.norm.sf(
        (np.arctanh(lam / 2) - np.arctanh(rho) - rho / (2 * sizes - 2)) * np.sqrt(sizes - 3)
    )
    expected = sizes[power >= 0.9][0]
    found = validation.sample_size(models.pair(2, rho), 0.9, lam=lam, reps=20_000, rng=0)
    assert found.lower <= expected <= found.upper < 1.25 * found.lower
    assert found.lower <= found.n <= found.upper


def test_fitting_at_the_advised_size_and_penalty_recovers_the_graph_that_often():
    found, rng = validation.sample_size(CHAIN, 0.8, rng=0), np.random.default_rng(1)

    def rate(n):
        fits = (nbsel.fit(CHAIN.sample(n, rng=rng), lam=found.lam) for _ in range(400))
        return np.mean([(fit.adjacency != CHAIN.adjacency).nnz == 0 for fit in fits])

    assert abs(rate(found.n) - 0.8) < 4 * 0.02
    assert rate(found.n // 2) < 0.7


@pytest.mark.parametrize(
    ("model", "options", "why"),
    [
        (UNSTABLE, {}, "keeps 1 false edge under the AND rule: X1 -- X4"),
        (models.diamond(0.45), {"level": 0.05}, "shrinks as fast as the noise"),
        (CHAIN, {"lam": 1.5}, "too few true edges"),
    ],
)
def test_where_no_n_will_do_the_reason_is_given(model, options, why):
    found = validation.sample_size(model, reps=300, rng=0, **options)
    assert (found.n, found.verdict) == (None, "fails")
    assert why in found.reason


@pytest.mark.parametrize("seed", range(6))
def test_the_recovering_penalties_are_those_on_the_exact_path(seed):
    data, truth = CHAIN.sample(40, rng=seed), CHAIN.internal.signs.toarray()
    low, high = recovering_penalties(data.corr().to_numpy()[None], truth, 40)
    for a in range(5):
        path = nbsel.neighborhood_path(data, a)
        right = np.flatnonzero((np.sign(path.coef[:-1] + path.coef[1:]) == truth[a]).all(axis=1))
        assert len(right) == (low[0, a] < high[0, a])
        if len(right):
            np.testing.assert_allclose(
                [high[0, a], low[0, a]], path.lams[right[0] : right[0] + 2], atol=1e-12
            )


def test_some_penalty_works_on_the_chain_and_only_half_the_time_on_the_diamond():
    good = validation.penalty_sweep(CHAIN, reps=300, rng=0)
    assert (good.verdict, good.predicted) == ("holds", "holds")
    best = estimates(good.details["curve"], "sign_recovery").groupby("n").estimate.max()
    assert (best.to_numpy() <= estimates(good.table, "some_penalty").estimate).all()
    bad = validation.penalty_sweep(UNSTABLE, [10**6, 10**8], reps=2000, rng=0)
    assert (bad.verdict, bad.predicted) == ("fails", "fails")
    assert_same_rates(estimates(bad.table, "some_penalty"), [0.5, 0.5], 10**12)


def test_the_areas_under_the_curves_are_scikit_learns():
    rng = np.random.default_rng(0)
    edge = rng.random(60) < 0.3
    scores = np.maximum(rng.standard_normal((5, 60)) + edge, 0).round(1)
    found = ranking_quality(scores, edge)
    np.testing.assert_allclose(found["auc"], [roc_auc_score(edge, s) for s in scores])
    np.testing.assert_allclose(
        found["average_precision"], [average_precision_score(edge, s) for s in scores]
    )


def test_the_truth_beats_the_lasso_and_guessing_does_not():
    def truth(cov, n):
        return CHAIN.adjacency

    def guess(data, rng):
        return rng.random((5, 5))

    better = validation.compare_estimators(CHAIN, [truth, guess], 40, reps=200, rng=0)
    assert better.verdict == "holds"
    rows = better.table.set_index(["estimator", "quantity"])
    assert rows.estimate["truth", "errors_gain"] == -rows.estimate["lasso", "errors"]
    assert ("truth", "auc") not in rows.index
    assert abs(rows.estimate["guess", "auc"] - 0.5) < 4 * rows.mcse["guess", "auc"]
    assert validation.compare_estimators(CHAIN, guess, 40, reps=50, rng=0).verdict == "fails"


def test_the_lasso_ties_with_itself_on_every_sample():
    def again(cov, n, lam):
        return nbsel.fit(cov=cov, n=n, lam=lam).coef

    result = validation.compare_estimators(CHAIN, again, 30, rule="or", reps=15, rng=0)
    assert result.verdict == "inconclusive"
    assert (result.table[result.table.quantity.str.endswith("_gain")].estimate.abs() < 1e-12).all()


def test_a_small_constant_penalty_needs_a_large_n_and_is_not_hopeless():
    assert 10**6 < validation.sample_size(CHAIN, lam=0.001, reps=300, rng=0).n < 10**8


def test_a_selector_is_not_said_to_use_the_penalty_of_the_call():
    how = {"lam": 5.0, "reps": 10, "rng": 0}
    chosen = validation.expected_edges(models.chain(5), 60, estimators="ebic", **how)
    assert chosen.penalty is None
    assert "unless it has one of its own" in chosen.design
    fixed = validation.expected_edges(models.chain(5), 60, estimators="lasso", **how)
    assert fixed.penalty == "5"
    assert fixed.table.estimate[0] == 0 < chosen.table.estimate[0]
