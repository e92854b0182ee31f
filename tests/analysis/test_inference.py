"""P-values and intervals for partial correlations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import nbsel
from nbsel import InputError, models

DATA = models.chain(6).sample(50, rng=0)


def test_classical_p_values_are_those_of_least_squares():
    result = nbsel.edge_tests(DATA)
    assert result.method == "classical" and len(result.table) == 15
    for row in result.table.itertuples():
        ols = sm.OLS(DATA[row.source], sm.add_constant(DATA.drop(columns=row.source))).fit()
        t = ols.tvalues[row.target]
        assert row.pvalue == pytest.approx(ols.pvalues[row.target])
        assert row.estimate == pytest.approx(t / np.sqrt(t**2 + ols.df_resid))


@pytest.mark.parametrize("method", ["classical", "debiased"])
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


def test_debiased_tests_need_only_the_correlations_and_work_for_wide_data():
    data = models.chain(80, 0.7).sample(60, rng=0)
    result = nbsel.edge_tests(data * np.arange(1, 81))
    assert result.method == "debiased" and len(result.edges()) > 20
    pd.testing.assert_frame_equal(result.table, nbsel.edge_tests(cov=data.cov(), n=60).table)


@pytest.mark.parametrize("method", ["classical", "debiased"])
def test_heavy_tails_that_spoil_the_p_values_get_a_warning(method):
    rng = np.random.default_rng(0)
    gaussian = rng.standard_normal((400, 30))
    assert nbsel.edge_tests(gaussian, method=method).notes == ()
    with pytest.warns(nbsel.NbselWarning, match="heavy tails"):
        result = nbsel.edge_tests(gaussian / np.sqrt(rng.chisquare(4, (400, 1))), method=method)
    assert (result.table.pvalue < 0.05).mean() > 0.1 and "heavy tails" in str(result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": DATA.assign(total=DATA.X1 + DATA.X2)}, "'X1', 'X2', 'total' is a linear"),
        ({"data": DATA.assign(copy=DATA.X1), "method": "debiased"}, "'copy' is a linear"),
        ({"data": DATA[:7], "method": "classical"}, "at least p . 2"),
        ({"data": DATA[:7]}, "too few"),
        ({"data": DATA, "correlation": "kendall"}, "do not hold"),
        ({"data": DATA, "missing": "pairwise"}, "do not hold"),
        ({"data": DATA, "confidence": 95}, "between 0 and 1"),
    ],
)
def test_what_has_no_valid_test_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        nbsel.edge_tests(**arguments)
