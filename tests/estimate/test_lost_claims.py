"""Rows on which a claim would fail lose it, and sound rows keep it."""

from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np
import pytest
from claims import printed
from scipy import stats

import nbsel
from nbsel import models
from nbsel._errors import collecting
from nbsel.estimate import _guarantees as table
from nbsel.estimate.correlation._measurement import shape_errors
from nbsel.estimate.inference import _edge_tests, _resampled
from nbsel.estimate.screens._non_gaussian import _tail_of_skewed
from nbsel.estimate.screens._rows import unscreened


@pytest.mark.parametrize("shares", [[0.9, 0.1], [0.04, 0.92, 0.04], [0.6, 0.2, 0.1, 0.06, 0.04]])
def test_the_tail_of_a_correlation_is_that_of_shuffled_columns(shares):
    n, p, z = 200, 1000, 3.8
    column = stats.zscore(
        np.repeat(np.arange(len(shares)), np.round(np.multiply(n, shares)).astype(int))
    )
    x = np.random.default_rng(0).permuted(np.tile(column, (p, 1)), axis=1)
    r = (x @ x.T / n)[np.triu_indices(p, 1)]
    # The correlations of such columns lie on a lattice, so the threshold is blurred a little.
    cuts = z + np.linspace(-0.3, 0.3, 13)
    seen = np.mean([(abs(r) * np.sqrt(n) > cut).mean() for cut in cuts])
    shape = np.full(p, stats.skew(column)), np.full(p, stats.kurtosis(column))
    gaussian = stats.beta.sf(cuts**2 / n, 0.5, (n - 2) / 2)
    tails = [_tail_of_skewed(*shape, n, deviate) for deviate in stats.norm.isf(gaussian / 2)]
    # It need only be rough, and err on the safe side, which the Gaussian tail does not.
    assert gaussian.mean() < 0.85 * seen < np.mean(tails) < 1.5 * seen


@pytest.mark.parametrize(("n", "p"), [(8, 3), (30, 10), (30, 300), (200, 40), (3000, 5)])
@pytest.mark.parametrize("rho", [0, 0.99])
def test_gaussian_rows_keep_their_level(n, p, rho):
    rng, model = np.random.default_rng(n), models.chain(p, rho) if rho else models.empty(p)
    with collecting():
        lost = sum(nbsel.fit(model.sample(n, rng=rng)).level is None for _ in range(40))
    assert lost <= 1


def test_skewed_columns_lose_the_level_and_ranks_restore_it():
    rng, joined = np.random.default_rng(0), {"pearson": 0, "npn": 0}
    for _ in range(250):
        data = rng.exponential(size=(200, 100))
        with collecting() as warned:
            plain = nbsel.fit(data)
        assert plain.level is None and 'correlation="npn"' in warned[0]
        joined["pearson"] += plain.n_edges > 0
        joined["npn"] += nbsel.fit(data, correlation="npn", lam=plain.lam).n_edges > 0
    assert nbsel.fit(data, correlation="npn").level == 0.05
    assert joined["npn"] <= stats.binom.ppf(0.999, 250, 0.05) < joined["pearson"]


@pytest.mark.parametrize("correlation", ["pearson", "npn"])
def test_ratings_that_make_false_edges_get_no_claim_and_few_rows_of_them_do(correlation):
    ratings = models.chain(6, 0.7).observed(levels=5)
    many = ratings.sample(20_000, rng=0)
    with unscreened():
        assert len(nbsel.audit(many, correlation=correlation).edges()) > 5
    for function in (nbsel.audit, nbsel.edge_tests):
        with pytest.warns(nbsel.NbselWarning, match="too coarsely.*polychoric"):
            assert printed(function(many, correlation=correlation)) == set()
    with collecting():
        assert nbsel.fit(many, correlation="polychoric", method="adaptive").n_edges == 5
    weak = models.chain(6, 0.3).observed(levels=5).sample(200, rng=0)
    assert table.TESTS in printed(nbsel.edge_tests(weak, correlation=correlation))


def star(p, rho):
    sigma = np.full((p, p), rho**2)
    sigma[0] = sigma[:, 0] = rho
    np.fill_diagonal(sigma, 1)
    return nbsel.GaussianModel.from_covariance(sigma)


@pytest.mark.parametrize(
    ("model", "n", "correlation", "advice"),
    [
        (star(20, 0.99), 100, "npn", "use Pearson's"),
        (star(20, 0.75).observed(levels=5), 150, "pearson", "polychoric"),
        (star(20, 0.6).observed(levels=5), 400, "npn", "polychoric"),
    ],
)
def test_a_hub_whose_error_hides_its_own_edges_takes_the_claims_away(model, n, correlation, advice):
    rejected, claimed, advised = [], 0, 0
    for seed in range(30):
        with collecting() as said:
            found = nbsel.edge_tests(model.sample(n, rng=seed), correlation=correlation)
        rejected.append((found.table.pvalue[found.table.source != "X1"] < 0.05).mean())
        claimed += bool(found.guarantees)
        advised += any("too coarsely" in text and advice in text for text in said)
    assert np.mean(rejected) > 0.05 + 3 * stats.sem(rejected)
    assert claimed <= 1
    assert advised > 15


@pytest.mark.parametrize("is_control", [False, True])
def test_resampled_tests_hold_at_a_hub_that_its_leaves_nearly_determine(is_control, monkeypatch):
    if is_control:  # the plain jackknife
        fisher = _resampled._fisher
        monkeypatch.setattr(
            _resampled, "_fisher", lambda *rows: (fisher(*rows)[0], *np.ones((2, 8)))
        )
    false_shares = []
    for seed in range(150):
        data = star(8, 0.9).sample(300, rng=seed)
        data["X1"] = (data.X1 > 0).astype(float)
        with collecting(), suppress(nbsel.InputError):  # the matrix is often indefinite
            edges = nbsel.edge_tests(data, correlation="polychoric", rng=0).edges()
            false_shares.append((edges.source != "X1").sum() / max(len(edges), 1))
    assert len(false_shares) > 50
    assert (np.mean(false_shares) > 0.05 + 2 * stats.sem(false_shares)) == is_control


def with_a_rare_answer(rng):
    data = rng.standard_normal((200, 2))
    data[:, 0] = data[:, 0] >= np.sort(data[:, 0])[-4]
    return data


@pytest.mark.parametrize("is_control", [False, True])
def test_resampled_tests_hold_where_four_rows_make_the_standard_error(is_control, monkeypatch):
    monkeypatch.setattr(_resampled, "_PARTS", 30)  # for speed
    if is_control:  # as if all parts had a share in it
        found = _resampled.resampled
        monkeypatch.setattr(
            _edge_tests,
            "resampled",
            lambda *given: found(*given)._replace(error_df=np.full((2, 2), 29)),
        )
    rejected = []
    for rng in map(np.random.default_rng, range(800)):
        with collecting(), suppress(nbsel.InputError):
            tests = nbsel.edge_tests(with_a_rare_answer(rng), correlation="polychoric", rng=rng)
            rejected.append(tests.table.pvalue[0] < 0.01)
    assert len(rejected) > 700
    assert (sum(rejected) > stats.binom.ppf(0.99, len(rejected), 0.01)) == is_control


@pytest.mark.parametrize(
    "apart", [1, 0.02]
)  # a close pair has a smaller eigenvalue, but a sure one
def test_intervals_at_a_sum_that_pairwise_correlations_cannot_show_are_not_claimed(apart):
    missed, claimed = [], 0
    for rng in map(np.random.default_rng, range(40)):
        data = rng.standard_normal((200, 5))
        data[:, 4] = data[:, 3] + apart * data[:, 4]
        data[:, 0] = data[:, 1] + data[:, 2] + 0.15 * data[:, 0]
        data[50:, 0] = np.nan
        with collecting(), suppress(nbsel.InputError):  # the matrix is often indefinite
            found = nbsel.edge_tests(data, missing="pairwise", rng=0)
            upper = found.table.set_index(["source", "target"]).upper["X1", "X2"]
            missed.append(upper < 1 / np.sqrt(1 + 0.15**2))
            claimed += bool(found.guarantees)
    assert claimed <= 1 < stats.binom.ppf(0.999, len(missed), 0.05) < sum(missed)


def test_ranks_that_are_singular_without_one_row_are_refused_and_give_no_other_error():
    refused = 0
    for rng in map(np.random.default_rng, range(150)):
        data = rng.standard_normal((30, 3))
        data[:, 0] = data[:, 1] + data[:, 2] + 0.32 * data[:, 0]
        try:
            with collecting():
                nbsel.edge_tests(data, correlation="kendall", rng=0)
        except nbsel.InputError as error:
            refused += "cannot be resampled" in str(error)
    assert refused


def test_the_audit_has_the_resampled_intervals_and_q_values_of_the_tests():
    data = models.chain(3, 0.6).sample(400, rng=0)
    data["X1"] = (data.X1 > 1.7).astype(float)
    with collecting():
        tests = nbsel.edge_tests(data, correlation="polychoric", rng=0).table
        edges = nbsel.audit(data, correlation="polychoric", rng=0).edge_table
    both = edges.merge(tests, on=["source", "target"])
    assert len(both) >= 2
    for column in ("lower", "upper", "qvalue"):
        np.testing.assert_allclose(both[column + "_x"], both[column + "_y"], rtol=1e-6)


def chain_whose_middle_is(measured):
    data = models.chain(3, 0.9).sample(5000, rng=0)
    other = np.random.default_rng(1).integers(2, size=len(data))
    return data.assign(X2=measured(data.X2), X4=other)


@pytest.mark.parametrize("function", [nbsel.edge_tests, nbsel.audit])
@pytest.mark.parametrize("correlation", ["pearson", "npn", "polychoric"])
def test_a_rating_of_twelve_values_gets_no_claim_and_does_once_it_is_merged(function, correlation):
    data = chain_whose_middle_is(lambda x: np.digitize(x, np.linspace(-2.5, 2.5, 11)))
    with pytest.warns(nbsel.NbselWarning, match="'X2' measure it too coarsely.*merge its values"):
        found = function(data, correlation=correlation, rng=0)
    assert (found.guarantees, len(found.edges())) == ((), 3)
    found = function(data.assign(X2=data.X2.clip(1)), correlation="polychoric", rng=0)
    assert (table.TESTS in found.guarantees, len(found.edges())) == (True, 2)


@pytest.mark.parametrize("values", [31, 101, 10**9])
@pytest.mark.parametrize("adjust", [None, ["site:groups"]])
def test_a_percentile_score_among_gaussian_columns_gets_no_claim_until_it_is_ranked(values, adjust):
    data = star(7, 0.7).sample(4000, rng=0)
    data["X1"] = np.floor(values * stats.norm.cdf(data.X1))
    if adjust:
        data = data.assign(site=np.arange(4000) % 2)
    with pytest.warns(nbsel.NbselWarning, match="'X1' is too far from Gaussian.*(npn|scores)"):
        found = nbsel.audit(data, adjust=adjust)
    assert found.guarantees == ()
    assert len(found.edges()) > 6
    if values > 31:
        found = nbsel.audit(data, adjust=adjust, correlation="npn")
        assert (table.AUDIT in found.guarantees, len(found.edges())) == (True, 6)


def test_a_percentile_score_is_found_among_200_rows():
    false_edge, claimed = np.zeros((2, 60), bool)
    for seed in range(60):
        data = models.chain(3, 0.9).sample(200, rng=seed)
        with collecting():
            found = nbsel.audit(data.assign(X2=stats.norm.cdf(data.X2)))
        false_edge[seed], claimed[seed] = len(found.edges()) > 2, bool(found.guarantees)
    assert (false_edge & claimed).mean() <= 0.025 < false_edge.mean() - 3 * stats.sem(false_edge)


@pytest.mark.parametrize("n", [10, 30, 100, 300])
def test_gaussian_columns_seldom_seem_to_have_another_shape(n):
    noise = np.random.default_rng(n).standard_normal((n, 30_000))
    assert np.count_nonzero(shape_errors(noise)) <= stats.poisson.ppf(0.999, 3)


def common_causes(k, r):
    """X1 and X2 have the correlation r with the sum of k others, and only they have no edge."""
    sigma = np.eye(k + 2)
    sigma[0, 1] = sigma[1, 0] = r**2
    sigma[:2, 2:] = sigma[2:, :2] = r / np.sqrt(k)
    with collecting():  # that so sparse a matrix may be meant as a precision
        return nbsel.GaussianModel.from_covariance(sigma)


@pytest.mark.parametrize(
    ("causes", "r", "groups", "rows"),
    [(1, 0.8, 5, 5), (4, 0.7, 30, 30), (12, 0.8, 10, 10), (10, 0.9, 1, 200)],
)
def test_ranks_keep_the_size_of_the_only_absent_edge(causes, r, groups, rows):
    model, site = common_causes(causes, r), (np.arange(groups * rows) // rows).astype(str)
    rejected, claimed = np.zeros((2, 500), bool)
    for seed in range(500):
        with collecting(), suppress(nbsel.InputError):  # two short columns may have the same ranks
            data = model.sample(len(site), rng=seed)
            found = nbsel.edge_tests(data, correlation="npn", adjust=site if groups > 1 else None)
            pvalue = found.table.set_index(["source", "target"]).pvalue["X1", "X2"]
            rejected[seed], claimed[seed] = pvalue < 0.05, table.TESTS in found.guarantees
    assert (rejected & claimed).mean() < 0.06 < rejected.mean()  # the limit in the published study


def test_ranks_of_closely_related_causes_keep_the_size_of_the_only_absent_edge():
    rejected, claimed = np.zeros((2, 300), bool)
    for seed in range(300):
        rng = np.random.default_rng(seed)
        causes = 0.9**0.5 * rng.normal(size=(200, 1)) + 0.1**0.5 * rng.normal(size=(200, 40))
        contrast = causes @ np.resize([0.5, -0.5], (40, 1))  # of variance 1
        data = np.hstack([0.75 * contrast + 0.66 * rng.normal(size=(200, 2)), causes])
        with collecting():
            found = nbsel.edge_tests(data, correlation="npn")
        pvalue = found.table.set_index(["source", "target"]).pvalue["X1", "X2"]
        rejected[seed], claimed[seed] = pvalue < 0.05, table.TESTS in found.guarantees
    assert (rejected & claimed).mean() < 0.06 < rejected.mean()


@pytest.mark.parametrize(("p", "n"), [(20, 200), (100, 250), (200, 100)])
def test_noise_among_many_pairs_seldom_takes_the_claim_from_ranks(p, n):
    with collecting():
        samples = (models.chain(p, 0.5).sample(n, rng=seed) for seed in range(20))
        kept = [table.TESTS in nbsel.edge_tests(x, correlation="npn").guarantees for x in samples]
    assert sum(kept) >= 18


def test_exact_tests_keep_their_claims_on_gaussian_rows_that_are_closely_related():
    for n, seed in product([15, 40, 300], range(40)):
        with collecting() as said:
            nbsel.edge_tests(models.chain(4, 0.999).sample(n, rng=seed))
        assert not any("its neighbours" in text for text in said)


def test_one_pair_has_no_joint_interval_if_ranks_in_small_groups_shrink_it():
    data = models.chain(2, 0.4).sample(360, rng=0).assign(site=np.arange(360) // 30)
    ranked = nbsel.audit(data, correlation="npn", adjust="site:groups")
    assert table.AUDIT in ranked.guarantees
    assert table.JOINT_COVERAGE not in ranked.guarantees
    assert table.JOINT_COVERAGE in nbsel.audit(data, adjust="site:groups").guarantees


def test_an_interval_that_ranks_in_small_groups_shrink_is_seldom_both_claimed_and_wrong():
    missed, claimed = np.zeros((2, 2000), bool)
    for seed in range(2000):
        data = models.chain(2, 0.65).sample(25, rng=seed).assign(site=np.arange(25) // 5)
        with collecting():
            found = nbsel.edge_tests(data, correlation="npn", adjust="site:groups")
        missed[seed] = not found.table.lower[0] <= 0.65 <= found.table.upper[0]
        claimed[seed] = table.COVERAGE in found.guarantees
    assert (missed & claimed).mean() < 0.08 < missed.mean()  # the limit in the published study


def test_ranks_with_a_numeric_covariate_get_no_claim_and_the_advice_gives_the_true_graph():
    data = models.chain(3, 0.75).sample(20_000, rng=0)
    data["x"] = np.random.default_rng(1).choice(3, len(data), p=[1 / 6, 2 / 3, 1 / 6])
    data["X2"] += 4 * data.x  # which leaves its skewness and kurtosis those of a Gaussian
    with pytest.warns(nbsel.NbselWarning, match="does hold with Pearson's.*NAME:groups"):
        found = nbsel.audit(data, correlation="npn", adjust="x")
    assert (found.guarantees, len(found.edges())) == ((), 3)
    for options in ({"adjust": "x"}, {"adjust": "x:groups", "correlation": "npn"}):
        found = nbsel.audit(data, **options)
        assert (table.AUDIT in found.guarantees, len(found.edges())) == (True, 2)


def test_a_slightly_bent_measurement_among_ratings_is_judged_by_its_harm():
    data = chain_whose_middle_is(lambda x: np.exp(0.12 * x))
    with pytest.warns(nbsel.NbselWarning, match="too far from Gaussian.*its normal scores"):
        assert nbsel.edge_tests(data, correlation="polychoric", rng=0).guarantees == ()
    data["X2"] = stats.norm.ppf(data.X2.rank() / (len(data) + 1))
    found = nbsel.edge_tests(data, correlation="polychoric", rng=0)
    assert (found.guarantees, len(found.edges())) == ((table.TESTS, table.COVERAGE), 2)


@pytest.mark.parametrize("estimator", ["lasso", "scaled", "glasso", "adaptive_ols", "stepwise"])
def test_stability_selection_has_no_bound_if_it_favours_large_variances(estimator):
    noise = models.empty(30).sample(200, rng=0)
    stable = partial(nbsel.select, method="stability", estimator=estimator, subsamples=40, rng=0)
    with collecting() as said:
        assert stable(noise * 7, standardize=False).bound is not None
        assert stable(noise * np.repeat([30, 1], [5, 25])).bound is not None
        found = stable(noise * np.repeat([30, 1], [5, 25]), standardize=False)
    is_felt = estimator != "stepwise"
    assert (found.bound is None) == any("favours some pairs" in text for text in said) == is_felt


def test_stability_selection_has_no_bound_if_some_pairs_share_few_rows():
    options = {"missing": "pairwise", "repair": True, "threshold": 0.7, "subsamples": 40, "rng": 0}
    false_edges = []
    for rng in map(np.random.default_rng, range(8)):
        noise = rng.standard_normal((4000, 80))
        noise[:, :16][rng.random((4000, 16)) < 0.88] = np.nan
        with collecting() as said:
            found = nbsel.select(noise, "stability", **options)
        assert found.bound is None
        assert any("favours some pairs" in text for text in said)
        false_edges.append(found.fit.n_edges)
    assert np.mean(false_edges) > found.limit  # so the bound would have failed
    with collecting():
        assert nbsel.select(noise[:, 16:], "stability", **options).bound is not None


def test_ties_that_raise_kendalls_correlations_take_the_claims_away():
    """Whole numbers with a deviation of 8 lose 0.1% of their variance, but raise tau-b by 3.6%."""
    rows, truth = 8 * models.chain(3, 0.8).sample(2000, rng=0), 0.8 / np.sqrt(1.64)
    exact = nbsel.edge_tests(rows, correlation="kendall", rng=0)
    with pytest.warns(nbsel.NbselWarning, match="too coarsely for Kendall's.*npn"):
        tied = nbsel.edge_tests(rows.round(), correlation="kendall", rng=0)
    assert exact.guarantees and not tied.guarantees
    assert (tied.table.estimate - exact.table.estimate)[:2].mean() > 0.01
    advised = nbsel.edge_tests(rows.round(), correlation="npn")
    assert advised.guarantees == exact.guarantees
    assert advised.table.estimate[:2].tolist() == pytest.approx([truth] * 2, abs=0.04)
    assert nbsel.edge_tests(rows.round(1), correlation="kendall", rng=0).guarantees
