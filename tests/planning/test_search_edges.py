"""Searches over n and over penalties, on models whose answer lies beyond the usual range."""

import itertools

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import lars_path
from sklearn.metrics import roc_auc_score

import nbsel
from nbsel import models, validation

pytestmark = [
    pytest.mark.filterwarnings("ignore::nbsel.NbselWarning"),
    pytest.mark.usefixtures("no_size_for_select"),
]
AR2 = models.autoregressive(10, [1.2, -0.5])


def rate(model, n, reps, met, **options):
    rng, truth = np.random.default_rng(5), model.adjacency.toarray()
    fits = (nbsel.fit(model.sample(n, rng=rng), **options) for _ in range(reps))
    return np.mean([met(fit.adjacency.toarray(), truth) for fit in fits])


def test_strong_correlations_get_a_penalty_far_under_the_usual_ones():
    matrix = [[1, 0.99, 0.99], [0.99, 1, 0.97], [0.99, 0.97, 1]]
    triangle = nbsel.GaussianModel.from_covariance(matrix, cut=0)
    model = models.block_diagonal([triangle, triangle])
    found = validation.sample_size(model, reps=400, rng=0)
    assert found.n < 2200 and found.lam * found.n**0.5 < 1
    assert rate(model, found.n, 200, np.array_equal, lam=found.lam) == pytest.approx(0.9, abs=0.08)


def test_a_rate_that_rises_and_falls_between_two_steps_is_found():
    def met(found, truth):
        true = (found & truth).sum()
        return true >= 0.9 * truth.sum() and found.sum() - true <= 0.1 * found.sum()

    model, goal = models.chain(30, 0.45), {"true_share": 0.9, "false_share": 0.1}
    found = validation.sample_size(model, estimator="glasso", level=0.05, reps=100, rng=0, **goal)
    assert found.n < 200 and "falls again" in found.reason
    assert rate(model, 200, 40, met, method="glasso", level=0.05) > 0.9


def exact_auc(data):
    """From scikit-learn's whole paths: the largest penalty at which both ends have each other."""
    data, p = stats.zscore(data), data.shape[1]
    entry = np.zeros((p, p))
    for a in range(p):
        alphas, _, coef = lars_path(np.delete(data, a, 1), data[:, a], method="lasso")
        entry[a, np.arange(p) != a] = alphas[(coef != 0).argmax(axis=1) - 1]
    upper = np.triu_indices(p, 1)
    return roc_auc_score(AR2.adjacency.toarray()[upper], np.minimum(entry, entry.T)[upper])


def test_the_auc_is_that_of_the_whole_path_however_lam_is_scaled():
    def tiny(data, lam):
        return nbsel.fit(data, lam=lam * 100)

    def huge(data, lam):
        return nbsel.fit(data, lam=lam / 100)

    rng = np.random.default_rng(1)
    exact = [exact_auc(AR2.sample(100, rng=rng).to_numpy()) for _ in range(60)]
    table = validation.compare_estimators(AR2, "scaled", 100, reps=200, rng=0).table
    auc = table[table.quantity == "auc"].iloc[0]
    assert abs(auc.estimate - np.mean(exact)) < 3.5 * np.hypot(auc.mcse, stats.sem(exact)) < 0.05
    table = validation.compare_estimators(AR2, [tiny, huge], 100, reps=3, rng=0).table
    assert table.estimate[table.quantity == "auc_gain"].abs().tolist() == pytest.approx(
        [0, 0], abs=0.02
    )


FIVE = models.chain(5)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (
            nbsel.GaussianModel.from_covariance(FIVE.covariance / 1e4),
            {"method": "scaled", "standardize": False},
        ),
        (
            nbsel.GaussianModel.from_covariance(FIVE.covariance * 1e4),
            {"method": "scaled", "standardize": False},
        ),
        (FIVE, {"weights": np.full((5, 5), 0.1)}),
        (FIVE.observed(transform=lambda z: 50 + 10 * z), {"standardize": False}),
    ],
)
def test_the_units_of_the_penalty_do_not_change_the_rows_that_are_needed(model, options):
    """At unit variances and weights, plain loops over fit recover this chain from about 125."""
    found = validation.sample_size(
        model, estimator=validation.Estimator(**options), reps=100, rng=0
    )
    assert 80 < found.n < 200


@pytest.mark.parametrize("window", [range(0), range(92, 96)])
def test_a_smaller_size_that_clearly_met_the_target_is_named(window):
    model, calls = models.chain(3), itertools.count()

    def uneven(data):
        """Always right from 100 rows on and in the window, and just too seldom from 60 on."""
        n, is_lucky = len(data), next(calls) % 8 > 0
        is_right = n >= 100 or n in window or (n >= 60 and is_lucky)
        return model.adjacency.toarray() * is_right

    found = validation.sample_size(model, estimator=uneven, reps=200, rng=0, n_jobs=1)
    assert 100 <= found.n <= 103 and found.lower < 92
    assert ("also clearly over the target at 9" in found.reason) == bool(window)


def test_without_standardising_the_limit_is_that_of_the_models_own_scale():
    """In a chain, the score of X3 for X1's neighbour is 0.5 times sd(X3) / sd(X2)."""
    own = validation.Estimator(standardize=False)
    for deviation, is_stable in (0.25, False), (0.75, True):
        scale = np.outer(*[[1, deviation, 1]] * 2)
        model = nbsel.GaussianModel.from_covariance(models.chain(3).covariance * scale)
        found = validation.sample_size(model, estimator=own, reps=100, rng=0)
        assert (found.n is not None) == is_stable
        assert ("keeps 1 false edge under the AND rule: X1 -- X3" in found.reason) != is_stable


def test_the_theory_does_not_rule_out_a_chance_that_luck_can_reach():
    model = models.diamond(0.505)
    assert validation.sample_size(model, 0.4, reps=200, rng=0).n < 100
    assert validation.sample_size(model, 0.4, by="theory").verdict == "inconclusive"
    assert validation.sample_size(model, 0.8, by="theory").verdict == "fails"


def test_an_edge_that_the_lasso_takes_anyway_needs_fewer_rows_than_its_test():
    precision = np.eye(5)
    precision[:4, :4] = models.diamond(0.6).precision
    precision[0, 3] = precision[3, 0] = -0.01 * precision[0, 0]
    found = validation.sample_size(nbsel.GaussianModel.from_precision(precision), by="theory")
    assert found.lower <= found.n < found.least


@pytest.mark.parametrize("how", ["variance", "weight"])
def test_one_extreme_variance_or_weight_does_not_hide_the_penalties_that_the_rest_need(how):
    cov, weights = np.eye(5), np.ones((5, 5))
    cov[:4, :4], cov[4, 4] = models.chain(4).covariance, 100**2
    weights[0, 1] = weights[1, 0] = 0.01
    own = validation.Estimator(
        **{"standardize": False} if how == "variance" else {"weights": weights}
    )
    model = nbsel.GaussianModel.from_covariance(cov)
    best, fixed = (
        validation.sample_size(model, estimator=own, lam=lam, reps=300, rng=0)
        for lam in (None, 0.6)
    )
    assert best.lower < 1.2 * fixed.upper


@pytest.mark.parametrize(
    ("model", "method", "lam", "reason"),
    [
        (models.hub(6), "thresholded", 0.6, "the fit at this penalty has too few true edges"),
        (models.diamond(0.69), "adaptive", 0.1, "this penalty has too many false edges"),
        (models.chain(4), "lasso", 1e-9, "at n = 10^6, 25 had too many false edges"),
    ],
)
def test_a_fixed_penalty_that_cannot_work_is_given_as_the_reason(model, method, lam, reason):
    assert (
        reason in validation.sample_size(model, estimator=method, lam=lam, reps=100, rng=0).reason
    )


def test_a_search_looks_further_before_it_gives_up():
    """Every edge is over `strong`, so both goals are the exact graph."""
    model, how = models.diamond(0.4999), {"reps": 300, "rng": 0}
    plain = validation.sample_size(model, **how)
    assert 0.5 < validation.sample_size(model, strong=0.2, negligible=0.01, **how).n / plain.n < 2
    slow = validation.sample_size(models.chain(5), lam=lambda n, p: np.log(n) / 4 / n**0.5, **how)
    assert slow.verdict == "holds" and slow.n > 10**6


@pytest.mark.parametrize(
    ("model", "method", "lam", "verdict", "reason"),
    [
        (
            models.chain(4),
            "adaptive_ols",
            lambda n, p: 1e-4 * n**-0.8,
            "inconclusive",
            "not ruled out",
        ),
        (models.diamond(0.49999), "lasso", lambda n, p: n**-0.25, "inconclusive", "not ruled out"),
        (models.chain(4), "lasso", lambda n, p: 3 * n**-0.02, "inconclusive", "too few true"),
        (models.chain(5), "lasso", lambda n, p: n**-0.498, "inconclusive", "not ruled out"),
        (models.diamond(0.5), "lasso", None, "inconclusive", "theory is silent"),
        (models.chain(3, 0.7), "glasso", "default", "fails", "a fixed penalty near lam = 1.0"),
        (models.chain(4, 1e-6), "scaled", "default", "fails", "as fast as the noise"),
        (models.diamond(0.6), "lasso", 1.9, "fails", "too few true edges"),
    ],
)
def test_only_an_obstacle_that_more_rows_do_not_remove_fails(model, method, lam, verdict, reason):
    found = validation.sample_size(model, estimator=method, lam=lam, reps=200, rng=0)
    assert found.verdict == verdict and reason in found.reason


def test_a_reason_does_not_blame_the_model_for_a_cap_or_the_penalty_for_a_weight():
    weights = np.ones((3, 3))
    weights[0, 1] = weights[1, 0] = np.inf
    for options, lam, reason in [
        ({"correlation": "npn"}, 1.5, "ends early"),
        ({"weights": weights}, "default", "these weights"),
    ]:
        own = validation.Estimator(**options)
        found = validation.sample_size(models.chain(3), estimator=own, lam=lam, reps=100, rng=0)
        assert found.n is None and reason in found.reason


def test_a_range_of_penalties_between_two_steps_of_the_grid_is_found():
    """On this matrix, the exact path of LARS meets the goal only from about 0.546 to 0.549."""
    corr = np.zeros((5, 5))
    corr[0, 1:], corr[1, 2:] = [0.1812, -0.3046, 0.2668, -0.1338], [-0.1564, -0.2836, -0.0437]
    corr[2, 3:], corr[3, 4] = [0.258, 0.3131], 0.4282
    model = nbsel.GaussianModel.from_covariance(corr + corr.T + np.eye(5), cut=0)
    found = validation.sample_size(model, strong=0.3, negligible=0.15, reps=100, rng=0)
    assert 0.545 < found.lam < 0.55


def test_a_tie_is_not_taken_for_a_goal_that_no_penalty_meets():
    tied = validation.sample_size(models.diamond(0.5), strong=0.2, negligible=0.1, reps=100, rng=0)
    assert "exactly 1" in tied.reason


# The Lasso's condition fails here, yet a fixed penalty near 0.1 gives the graph.
FIXED_WORKS = nbsel.GaussianModel.from_precision(
    [
        [1, 0.63, 0.48, -0.69, 0.002],
        [0.63, 1, 0.63, -0.48, 0.42],
        [0.48, 0.63, 1, -0.002, 0.4],
        [-0.69, -0.48, -0.002, 1, 0],
        [0.002, 0.42, 0.4, 0, 1],
    ]
)


@pytest.mark.parametrize(
    ("others", "lam"), [(2, lambda n, p: max(0.1, 5 / n**0.5)), (296, None), (2996, None)]
)
def test_the_theory_rules_out_no_graph_that_a_fixed_penalty_gives(others, lam):
    fit = nbsel.fit(cov=FIXED_WORKS.covariance, n=10**9, lam=0.1)
    assert (fit.adjacency != FIXED_WORKS.adjacency).nnz == 0
    model = models.block_diagonal(FIXED_WORKS, models.empty(others))
    found = validation.sample_size(model, by="theory", lam=lam)
    assert (found.verdict, found.predicted) == ("inconclusive", None)
    assert ("not tried" if model.p > 3000 else "a fixed penalty near") in found.reason


def test_a_fixed_penalty_is_found_however_weak_the_edges_are():
    """The Lasso's path scales with the coefficients, so the rows go with their inverse square."""

    def rows(unit):
        design = [[1, 0, 0.6], [0, 1, 0.6], [0.6, 0.6, 1]]
        model = nbsel.GaussianModel.from_regression(design, [unit, 0.62 * unit, 0], noise=1.0)
        return validation.sample_size(model, nodes=["y"], true_share=0.5, reps=200, rng=0).n

    assert 0.5 < rows(1e-4) / rows(1e-2) / 100**2 < 2


def test_a_false_edge_whose_ends_have_opposite_signs_does_not_rule_the_graph_out():
    """S_5(6) = 1.01 and S_6(5) = -1.01. Noise seldom lets both ends select the pair at once."""
    causes = 1.1 * np.eye(4) - 0.1
    effects = np.array([[0.605, 0.605, 0.1, 0.1], [-0.1, -0.1, 0.605, 0.605]])
    loadings = np.vstack([np.eye(4), effects])
    cov = loadings @ causes @ loadings.T
    np.fill_diagonal(cov, 1)
    model = nbsel.GaussianModel.from_covariance(cov)
    found = validation.sample_size(model, reps=200, rng=0)
    assert (found.verdict, found.predicted) == ("holds", None)
    for rule, verdict in ("and", "inconclusive"), ("or", "fails"):
        assert validation.sample_size(model, by="theory", rule=rule).verdict == verdict


def test_noise_can_take_away_enough_false_edges_where_some_are_allowed():
    """Of the 8 false edges 7 are allowed, and so near the boundary each goes every other time."""
    model = models.block_diagonal(*[models.diamond(0.51)] * 8)
    found = validation.sample_size(model, false_share=7 / 47, reps=100, rng=0)
    assert (found.verdict, found.predicted) == ("holds", None)


def beside_pairs(r, *correlations):
    pairs = (models.chain(2, rho) for rho in correlations)
    return models.block_diagonal(models.diamond(r), *pairs)


def test_a_narrow_range_that_gives_a_part_of_the_graph_sets_the_rows():
    """The two strong pairs enter at lam = 1.8, and the diamond's false edge at 4 * 0.65^2 = 1.69.
    At small penalties the goal needs the weak pairs too, and so some 15,000 rows."""
    model = beside_pairs(0.65, 0.9, 0.9, *[0.03] * 4)
    goal = {"true_share": 0.15, "false_share": 0.1, "reps": 400, "rng": 0}
    found, given = (validation.sample_size(model, lam=lam, **goal) for lam in (None, 1.745))
    assert 1.69 < found.lam < 1.8
    assert found.n < 1.5 * given.n < 500


def test_a_range_that_opens_when_a_true_edge_outweighs_the_false_ones_is_found():
    upper = np.zeros((7, 7))
    entries = [0, 0, 0, 7, -9, 7, -4, -4, -9, 0, 9, 9, 6, -4, 0, 0, -4, 0, -8, 9, 0]
    upper[np.triu_indices(7, 1)] = entries
    model = nbsel.GaussianModel.from_precision(upper + upper.T + 22 * np.eye(7))
    graph = nbsel.fit(cov=model.covariance, n=10**9, lam=0.184, rule="or").adjacency.toarray()
    true = (graph & model.adjacency.toarray()).sum()
    assert true >= 0.8 * model.adjacency.nnz and true >= 0.8 * graph.sum()
    goal = {"rule": "or", "true_share": 0.8, "false_share": 0.2}
    found = validation.sample_size(model, reps=100, rng=0, **goal)
    assert (found.verdict, found.lam) == ("holds", 0.184)


def test_nothing_is_predicted_where_noise_can_choose_among_many_edges():
    """The false edge is the first to enter on Sigma, but in a sample a true one overtakes it."""
    model = beside_pairs(0.6, *[0.715] * 30)
    found = validation.sample_size(model, 0.8, true_share=0.02, reps=100, rng=0)
    assert found.n is not None and found.predicted is None


@pytest.mark.parametrize(("method", "lam"), [("adaptive_ols", 0.51), ("stepwise", 0.633)])
def test_penalties_are_tried_above_the_largest_correlation(method, lam):
    """Correlations of -0.32 and -0.3 among four variables are partial ones of -0.89 and -0.75."""
    blocks = [(1 - r) * np.eye(4) + r for r in (-0.32, -0.3)]
    model = models.block_diagonal(*map(nbsel.GaussianModel.from_covariance, blocks))
    goal = {"strong": 0.85, "negligible": 0.8, "estimator": method, "reps": 200, "rng": 0}
    found, given = (validation.sample_size(model, lam=own, **goal) for own in (None, lam))
    assert found.verdict == "holds" and "falls again" not in found.reason
    assert found.n < 1.5 * given.n


def test_the_higher_of_two_ranges_is_found_for_the_exact_graph_with_weights():
    """On Sigma, lam from 0.232 to 0.255 gives the graph, and so does any under 0.102."""
    upper, weights = np.zeros((2, 5, 5))
    upper[np.triu_indices(5, 1)] = [0.656, 0, 0, -0.215, 0.338, 0.658, 0, 0.766, 0, 0]
    weights[np.triu_indices(5, 1)] = [2, 0.5, 2, 0.5, 0.5, 2, 0.5, 1, 2, 1]
    model = nbsel.GaussianModel.from_precision(upper + upper.T + 1.055 * np.eye(5))
    weighted = validation.Estimator("lasso", weights=weights + weights.T + np.eye(5))
    assert 0.232 < validation.sample_size(model, estimator=weighted, reps=400, rng=0).lam < 0.255


def large_covariances(cov, lam):
    return (np.abs(cov) > lam) & ~np.eye(len(cov), dtype=bool)


def test_the_rows_for_a_function_depend_on_no_units():
    def rows(deviation, factor):
        cov = deviation**2 * models.pair(4, 0.5).covariance
        function = lambda cov, n, lam: large_covariances(cov, factor * lam)  # noqa: E731
        model = nbsel.GaussianModel.from_covariance(cov, cut=0.01)
        return validation.sample_size(model, estimator=function, reps=100, rng=0).n

    usual = rows(1, 1)
    assert 0.7 < rows(0.05, 1) / usual < 1.4
    assert 0.7 < rows(1, 1000) / usual < 1.4


def test_a_sweep_reaches_the_penalties_of_a_function_on_small_variances():
    model = nbsel.GaussianModel.from_covariance(0.015**2 * models.pair(4, 0.5).covariance, cut=0.01)
    function = lambda cov, n, lam: cov * large_covariances(cov, lam)  # noqa: E731
    table = validation.penalty_sweep(model, n=2000, estimator=function, reps=20, rng=0).table
    assert table.query("quantity == 'some_penalty'").estimate.item() == 1
