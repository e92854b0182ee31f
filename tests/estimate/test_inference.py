"""P-values and intervals for partial correlations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse, stats

import nbsel
from nbsel import InputError, models
from nbsel.estimate.inference._partials import widened
from nbsel.solver._pairs import listed_correlations, pair_correlations

pytestmark = pytest.mark.filterwarnings('ignore:.*supports it for the method "debiased"')
DATA = models.chain(6).sample(50, rng=0)


def test_classical_p_values_are_those_of_least_squares():
    result = nbsel.edge_tests(DATA)
    assert result.method == "classical" and len(result.table) == 15
    for row in result.table.itertuples():
        ols = sm.OLS(DATA[row.source], sm.add_constant(DATA.drop(columns=row.source))).fit()
        t = ols.tvalues[row.target]
        assert row.pvalue == pytest.approx(ols.pvalues[row.target])
        assert row.estimate == pytest.approx(t / np.sqrt(t**2 + ols.df_resid))


@pytest.mark.parametrize("method", ["classical", "neighborhood", "debiased"])
def test_two_variables_give_the_test_of_a_plain_correlation(method):
    row = nbsel.edge_tests(DATA[["X1", "X2"]], method=method, confidence=0.9).table.iloc[0]
    plain = stats.pearsonr(DATA.X1, DATA.X2)
    expected = (plain.statistic, plain.pvalue, *plain.confidence_interval(0.9))
    assert (row.estimate, row.pvalue, row.lower, row.upper) == pytest.approx(expected)


@pytest.mark.parametrize("correction", ["bh", "by"])
def test_q_values_are_adjusted_over_all_pairs(correction):
    result = nbsel.edge_tests(DATA, correction=correction, fdr=0.1)
    expected = stats.false_discovery_control(result.table.pvalue, method=correction)
    np.testing.assert_allclose(result.table.qvalue, expected)
    assert len(result.edges()) == (expected <= 0.1).sum() > 0


def test_debiased_intervals_cover_where_those_around_the_lasso_do_not():
    model, runs = models.chain(40), []
    truth = model.partial_correlations().stack()
    for seed in range(40):
        data = model.sample(300, rng=seed)
        table = nbsel.edge_tests(data, method="debiased").table.set_index(["source", "target"])
        true = truth[table.index]
        covered = (table.lower <= true) & (true <= table.upper)
        shrunk = nbsel.fit(data).edges().set_index(["source", "target"]).weight
        miss = (shrunk.reindex(table.index, fill_value=0) - true).abs()
        naive = miss <= (table.upper - table.lower) / 2
        runs.append([covered[true == 0].mean(), covered[true != 0].mean(), naive[true != 0].mean()])
    distance = np.abs(np.mean(runs, axis=0) - 0.95) / stats.sem(runs)
    assert distance[0] < 3.5 and distance[1] < 3.5 < distance[2]


@pytest.mark.parametrize("method", [None, "debiased"])
def test_wide_data_needs_only_its_correlations_in_any_order_and_on_any_scale(method):
    data = models.chain(80, 0.7).sample(60, rng=0)
    result = nbsel.edge_tests(data * np.arange(1, 81), method=method, n_jobs=2)
    assert result.method == (method or "neighborhood") and len(result.edges()) > 20
    same = nbsel.edge_tests(cov=data.cov(), n=60, method=method, n_jobs=1)
    pd.testing.assert_frame_equal(result.table, same.table)
    backward = nbsel.edge_tests(data.iloc[:, ::-1], method=method)
    np.testing.assert_allclose(backward.table.estimate, result.table.estimate, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_each_pair_gets_the_correlation_of_its_least_squares_residuals(seed):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((30, 20)) @ rng.standard_normal((20, 20))
    data -= data.mean(axis=0)
    sets = (rng.random((20, 20)) < rng.random((20, 1)) / 2) & ~np.eye(20, dtype=bool)
    a, b = np.triu_indices(20, 1)
    expected = []
    for pair in zip(a, b, strict=True):
        given = data[:, np.setdiff1d(np.flatnonzero(sets[list(pair)].any(axis=0)), pair)]
        left = data[:, pair] - given @ np.linalg.lstsq(given, data[:, pair], rcond=None)[0]
        expected.append((np.corrcoef(left.T)[0, 1], given.shape[1]))
    corr = np.corrcoef(data.T)
    every = np.array(pair_correlations(corr, sparse.csr_array(sets)))[:, a, b]
    listed = listed_correlations(corr, np.column_stack([a, b]), sparse.csr_array(sets[a] | sets[b]))
    np.testing.assert_allclose([every.T, np.transpose(listed)], [expected] * 2, atol=1e-8)


def test_a_set_keeps_all_neighbours_and_is_filled_with_the_nearest_others():
    path = sparse.csr_array(np.eye(12, k=1) + np.eye(12, k=-1))
    assert np.flatnonzero(widened(path, 4).toarray()[6]).tolist() == [4, 5, 7, 8]
    assert np.flatnonzero(widened(path, 1).toarray()[6]).tolist() == [5, 7]
    assert widened(sparse.csr_array((12, 12)), 4).nnz == 0


def test_the_exact_covariance_of_an_autoregression_gives_its_partial_correlations():
    model = models.autoregressive(40, (1.6, -0.8))
    table = nbsel.edge_tests(cov=model.covariance, n=89).table.set_index(["source", "target"])
    truth = model.partial_correlations().stack()[table.index]
    np.testing.assert_allclose(table.estimate, truth, atol=1e-8)


def test_neighbourhoods_that_are_too_large_for_the_rows_get_a_warning():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((40, 60))
    assert nbsel.edge_tests(noise).notes == ()
    with pytest.warns(nbsel.NbselWarning, match="too large for 40 rows"):
        result = nbsel.edge_tests(noise + rng.standard_normal((40, 1)))
    assert "too large for 40 rows" in str(result)


@pytest.mark.parametrize("method", ["classical", "neighborhood", "debiased"])
@pytest.mark.filterwarnings("ignore:a few rows")
def test_heavy_tails_that_spoil_the_p_values_get_a_warning(method):
    rng = np.random.default_rng(0)
    gaussian = rng.standard_normal((400, 30))
    assert "tails" not in " ".join(nbsel.edge_tests(gaussian, method=method).notes)
    with pytest.warns(nbsel.NbselWarning, match="heavy tails"):
        result = nbsel.edge_tests(gaussian / np.sqrt(rng.chisquare(4, (400, 1))), method=method)
    assert (result.table.pvalue < 0.05).mean() > 0.1 and "heavy tails" in str(result)


@pytest.mark.filterwarnings("ignore:a few rows")
@pytest.mark.parametrize("seed", range(3))
def test_heavy_tails_are_seen_where_the_regressions_have_half_as_many_terms_as_rows(seed):
    rng = np.random.default_rng(seed)
    gaussian = rng.standard_normal((210, 100))
    assert nbsel.edge_tests(gaussian).notes == ()
    with pytest.warns(nbsel.NbselWarning, match="heavy tails"):
        nbsel.edge_tests(gaussian / np.sqrt(rng.chisquare(5, (210, 1))))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": DATA.assign(total=DATA.X1 + DATA.X2)}, "'X1', 'X2', 'total' is a linear"),
        ({"data": DATA.assign(copy=DATA.X1), "method": "debiased"}, "'copy' is a linear"),
        ({"data": DATA.assign(copy=DATA.X1)[:20]}, "'copy' is a linear"),
        ({"data": DATA.assign(total=DATA.X1 + DATA.X2)[:20]}, "'total' is a linear"),
        ({"data": DATA, "method": "exact"}, "neighborhood"),
        ({"data": DATA[:7], "method": "classical"}, "at least p . 2"),
        ({"data": DATA[:7]}, "too few"),
        ({"data": DATA, "correlation": "kendall"}, "needs 60 observations"),
        ({"data": DATA, "correlation": "kendall", "method": "classical"}, "do not hold"),
        ({"cov": DATA.cov(), "n": 500, "method": "resampled"}, "needs the rows"),
        ({"data": DATA, "confidence": 95}, "between 0 and 1"),
    ],
)
@pytest.mark.filterwarnings("ignore:a total")
def test_what_has_no_valid_test_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        nbsel.edge_tests(**arguments)
