"""Each claim holds where it should, fails its negative control, and matches outside figures.

The lists of rates come from an independent implementation, with the replicates given beside them.
"""

import math

import numpy as np
import pytest
from reference import assert_same_rates, autoregression, centred, estimates
from scipy import stats
from sklearn.linear_model import LassoCV, lars_path

import nbsel
from nbsel import models, validation
from nbsel.checks.paper._oracle_penalty import _CV_GRID, _cross_validated, least_risk
from nbsel.simulate._draws import Draws
from nbsel.simulate._fitter import Fitter

CHAIN, UNSTABLE = models.chain(6), models.diamond(0.6)


def outcome(result):
    return result.verdict, result.predicted


def test_signs_are_recovered_on_a_stable_model():
    result = validation.sign_consistency(CHAIN, reps=300, rng=0)
    assert outcome(result) == ("holds", "holds")
    assert (result.table.query("n == n.max()").estimate > 0.98).all()


def test_the_diamond_fails_by_false_neighbours_of_its_two_ends():
    result = validation.sign_consistency(UNSTABLE, reps=300, rng=0)
    assert outcome(result) == ("fails", "fails")
    last = result.nodes.query("n == n.max()")
    assert list(estimates(last, "no_false_neighbor").estimate) == [0, 1, 1, 0]
    assert (estimates(last, "no_missed_neighbor").estimate == 1).all()
    assert (estimates(last, "restricted_sign_recovery").estimate == 1).all()


def test_a_penalty_that_does_not_shrink_fails_by_missed_neighbours():
    result = validation.sign_consistency(CHAIN, lam=1.2, reps=200, rng=0)
    assert outcome(result) == ("fails", None)
    rates = result.table.query("n == n.max()").set_index("quantity").estimate
    assert (rates["no_false_neighbor"], rates["no_missed_neighbor"]) == (1, 0)


def test_the_theory_is_silent_on_equation_9_and_on_the_boundary():
    fixed_level = validation.sign_consistency(
        CHAIN, lam=lambda n, p: nbsel.level_penalty(0.05, n, p), reps=100, rng=0
    )
    assert fixed_level.predicted is None
    assert outcome(validation.neighborhood_stability(models.diamond(0.5), reps=500, rng=0)) == (
        "fails",
        None,
    )


def test_a_small_n_cannot_contradict_a_limit():
    assert validation.sign_consistency(CHAIN, [10, 12], reps=200, rng=0).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("r", "expected", "word"),
    [
        (0.45, [0.62, 0.69, 0.80, 0.93, 0.996, 1], "holds"),
        (0.55, [0.36, 0.24, 0.10, 0.012, 0, 0], "fails"),
    ],
)
def test_the_diamond_turns_at_one_half(r, expected, word):
    sizes = [10**k for k in (2, 3, 4, 5, 6, 8)]
    result = validation.neighborhood_stability(
        models.diamond(r), sizes, lam=lambda n, p: n**-0.25, reps=4000, rng=0
    )
    assert_same_rates(result.nodes.query("node == 'X1'"), expected, 4000, rounding=0.005)
    assert outcome(result) == (word, word)
    gradient = estimates(result.details["pairs"], "gradient").iloc[-1]
    assert abs(gradient.estimate - 2 * r) < 4 * gradient.mcse


@pytest.mark.parametrize(
    ("n", "p", "simulated"), [(40, 10, 0.0097), (100, 20, 0.0168), (1000, 20, 0.0244)]
)
def test_false_joins_on_the_empty_graph_follow_the_beta_law(n, p, simulated):
    result = validation.component_coverage(models.empty(p), n, reps=20_000, rng=0)
    half = stats.norm.isf(0.05 / (2 * p * p)) / math.sqrt(n)
    analytic = 1 - stats.beta.cdf(half**2, 0.5, (n - 2) / 2) ** math.comb(p, 2)
    assert_same_rates(estimates(result.table, "false_join"), [analytic], 10**12)
    assert_same_rates(estimates(result.table, "false_join"), [simulated], 20_000)
    assert outcome(result) == ("holds", "holds")


def test_half_the_penalty_breaks_the_coverage_bound():
    result = validation.component_coverage(
        models.empty(10), 40, lam=lambda n, p: nbsel.level_penalty(0.05, n, p) / 2, rng=0
    )
    assert outcome(result) == ("fails", None)
    assert_same_rates(estimates(result.table, "false_join"), [0.982], 20_000)


def test_false_edges_inside_a_component_are_no_false_joins():
    model = models.block_diagonal(UNSTABLE, UNSTABLE)
    assert validation.component_coverage(model, 10**6, rng=0).verdict == "holds"


def test_checks_with_nothing_to_go_wrong_are_vacuous():
    assert validation.component_coverage(CHAIN).verdict == "vacuous"
    assert validation.neighborhood_stability(models.pair(2)).verdict == "vacuous"
    assert validation.oracle_penalty(UNSTABLE, node=1).verdict == "vacuous"


def test_the_oracle_picks_wrongly_where_equation_9_does_not():
    def growing(n):
        return models.pair(math.isqrt(n))

    result = validation.oracle_penalty(
        growing, 0, [100, 400, 1600, 6400], standardize=False, reps=1000, rng=0
    )
    assert_same_rates(
        estimates(result.table, "wrong_neighborhood"), [0.951, 0.968, 0.983, 0.997], 1000
    )
    assert_same_rates(
        estimates(result.table, "wrong_neighborhood_fixed"), [0.055, 0, 0.001, 0], 1000
    )
    assert outcome(result) == ("holds", "holds")
    assert (
        validation.oracle_penalty(models.pair(), judge="fixed", reps=100, rng=0).verdict == "fails"
    )


@pytest.mark.parametrize("seed", range(5))
def test_no_point_of_the_lars_path_beats_the_oracle(seed):
    x = centred(autoregression(40, 6, seed=seed), False)
    alphas, _, coefs = lars_path(x[:, 1:], x[:, 0], method="lasso")
    coefs = np.insert(coefs, 0, 0, axis=0).T
    fine = np.transpose(
        [np.interp(np.linspace(-alphas[0], 0, 20_000), -alphas, c) for c in coefs.T]
    )

    def risk(theta):
        residual = theta - np.eye(6)[0]
        return (residual @ CHAIN.covariance * residual).sum(axis=-1)

    best = risk(least_risk(2 * alphas, coefs, CHAIN.covariance, 0)[1])
    assert risk(fine).min() - 1e-5 < best <= risk(fine).min() + 1e-14


def test_the_cross_validated_penalty_is_scikit_learns():
    rows = autoregression(60, 6)
    draws = Draws.of_rows(rows[None], False, model=CHAIN, standardize=False, rng=None)
    folds = [(np.flatnonzero(np.arange(60) % 5 != k), np.arange(k, 60, 5)) for k in range(5)]
    grid = abs(draws.cov[0, 0, 1:]).max() * _CV_GRID
    expected = LassoCV(alphas=grid, cv=folds, tol=1e-12).fit(rows[:, 1:], rows[:, 0]).alpha_
    assert _cross_validated(draws, 0, 5, Fitter("lasso"))[0][0] == pytest.approx(2 * expected)
    result = validation.oracle_penalty(models.pair(), n=100, cv=5, judge="cv", reps=200, rng=0)
    assert result.verdict == "holds"


def test_the_error_decays_with_p_above_n_and_not_on_the_diamond():
    result = validation.error_decay(
        lambda n: models.chain(math.ceil(n**1.02)), [50, 100, 200, 320], d=2, reps=100, rng=0
    )
    assert (result.table.p > result.table.n).all()
    assert outcome(result) == ("holds", "holds")
    assert outcome(validation.error_decay(UNSTABLE, reps=200, rng=0)) == ("fails", "fails")


def test_the_fitted_decay_is_that_of_a_gaussian_tail():
    # For two independent variables the error is P(|r| > lam / 2), which has a Beta law.
    sizes = np.array([100, 200, 400, 800, 1600])
    exact = stats.beta.sf(sizes**-0.5 / 4, 0.5, (sizes - 2) / 2)
    decay = validation.error_decay(models.empty(2), sizes, reps=40_000, rng=0).details["decay"]
    c = decay.set_index("parameter").loc["c"]
    assert (
        abs(c.value + np.polyfit(sizes**0.5, np.log(exact), 1, w=np.sqrt(exact / (1 - exact)))[0])
        < 4 * c.se
    )


def test_only_stable_nodes_survive_a_small_eta():
    model = models.block_diagonal(UNSTABLE, models.diamond(0.45), models.pair(3, 0.3))
    result = validation.population_stability(model, 10**8, reps=100, rng=0)
    eta = result.nodes.max_eta.to_numpy()
    assert list(eta[[0, 3, 10]]) == [0, 0, np.inf]
    np.testing.assert_allclose(eta[[4, 8]], [0.9, 0.6])
    np.testing.assert_allclose(eta, model.audit().nodes.max_eta)
    assert list(result.table.estimate) == [1, 0]
    assert outcome(result) == ("holds", "holds")
    assert validation.population_stability(model, 100, bound=0.8, reps=10, rng=0).verdict == "fails"


def test_weak_edges_are_found_above_epsilon_and_lost_below():
    result = validation.weak_edges(models.pair(2, 0.5), reps=400, rng=0)
    assert outcome(result) == ("holds", "holds")
    # Here the edge is found when |r| > lam / 2, and r is all but normal.
    rows = result.table.query("n == 10**8")
    rho, half = 0.5 * 1e8 ** ((rows.xi - 1) / 2), 0.5 * 1e8**-0.25
    assert_same_rates(rows, stats.norm.sf((half - rho) * 1e4), 10**12)


def test_another_rate_of_the_penalty_moves_the_boundary():
    result = validation.weak_edges(CHAIN, lam=lambda n, p: n**-0.4, reps=100, rng=0)
    assert outcome(result) == ("fails", None)


@pytest.mark.parametrize("method", ["adaptive", "thresholded"])
def test_two_stage_fits_recover_the_diamond_that_the_lasso_cannot(method):
    result = validation.sign_consistency(UNSTABLE, 10**6, estimator=method, reps=100, rng=0)
    assert outcome(result) == ("holds", "holds")
    assert estimates(result.table, "sign_recovery_gain").lower.item() > 0.9


def test_a_method_is_not_failed_for_want_of_data():
    def lasso(cov, n, lam):
        return nbsel.fit(cov=cov, n=n, lam=lam)

    def nothing(cov, n):
        return np.zeros_like(cov)

    options = {"n": [100, 1000], "reps": 100, "rng": 0}
    assert (
        validation.sign_consistency(models.pair(4, 0.02), estimator=lasso, **options).verdict
        == "inconclusive"
    )
    assert validation.sign_consistency(CHAIN, estimator=nothing, **options).verdict == "fails"


def test_the_adaptive_lasso_is_judged_by_its_own_limit_and_not_by_the_lassos_margins():
    model, options = models.autoregressive(12, [1.2, -0.5]), {"reps": 100, "rng": 0}
    early = validation.sign_consistency(model, [10**5, 10**6], estimator="adaptive", **options)
    assert estimates(early.table, "sign_recovery").estimate.max() < 0.5
    assert outcome(early) == ("inconclusive", "holds")
    assert "at n = 10^16" in early.reason
    late = validation.sign_consistency(model, estimator="adaptive", **options)
    assert outcome(late) == ("holds", "holds")


@pytest.mark.parametrize(("r", "word"), [(0.4, "holds"), (0.6, "fails")])
def test_the_graphical_lasso_on_a_chain_turns_at_one_half(r, word):
    result = validation.sign_consistency(models.chain(5, r), estimator="glasso", reps=100, rng=0)
    assert outcome(result) == (word, word)


def test_proposition_1_is_not_predicted_at_a_fixed_p():
    assert validation.oracle_penalty(models.pair(), n=100, reps=100, rng=0).predicted is None


@pytest.mark.parametrize(
    "model",
    [models.chain(10), models.hub(12, 2), models.band(10, 2), models.diamond(0.45), models.pair()],
    ids=lambda model: model.label,
)
def test_the_default_sizes_catch_the_fall_of_the_error(model):
    assert outcome(validation.error_decay(model, reps=500, rng=0)) == ("holds", "holds")


@pytest.mark.parametrize("r", [0.5, 0.6])
def test_isolated_nodes_do_not_hide_an_error_that_stays(r):
    model = models.block_diagonal(models.diamond(r), models.empty(40))
    result = validation.error_decay(model, [100, 10**3, 10**4, 10**7, 10**8], reps=200, rng=0)
    assert estimates(result.table, "node_error").estimate.iloc[-1] < 0.05
    assert result.verdict == "fails"


def test_an_edge_that_is_only_slow_to_show_does_not_refute_theorem_2():
    result = validation.weak_edges(models.diamond(0.45), (1, 2), reps=100, rng=0)
    assert result.table.query("xi == 0.6").estimate.iloc[-1] == 0
    assert outcome(result) == ("inconclusive", "holds")


def test_default_sizes_follow_the_penalty_that_was_given():
    assert validation.sign_consistency(models.pair(), lam=0.005, reps=200, rng=0).verdict == "holds"
    too_fast = validation.sign_consistency(models.pair(), lam=lambda n, p: n**-0.5, reps=200, rng=0)
    assert outcome(too_fast) == ("fails", None)


def test_the_theory_is_silent_where_stability_creeps_up_to_one():
    result = validation.neighborhood_stability(
        lambda n: models.diamond(0.5 - n**-0.5), [10**4, 10**8], reps=10, rng=0
    )
    assert result.predicted is None
