"""The sampler, the intervals, and the handling of failures."""

import numpy as np
import pandas as pd
import pytest
from reference import estimates
from scipy import stats

import nbsel
from nbsel import InputError, models, validation
from nbsel.simulate._source import Source

CHAIN = models.chain(5)


@pytest.mark.parametrize("n", [4, 12, 10**8])
def test_drawn_variances_are_chi_square_on_n_minus_1_degrees(n):
    direction = np.array([1.0, -2, 0.5, 1, 3])
    draws = next(Source(CHAIN, n).draw(np.random.default_rng(0), 20_000)).cov
    scaled = n * (draws @ direction @ direction) / (direction @ CHAIN.covariance @ direction)
    assert stats.kstest(scaled, stats.chi2(n - 1).cdf).pvalue > 1e-3
    assert n > 100 or stats.kstest(scaled, stats.chi2(n).cdf).pvalue < 1e-6
    assert np.linalg.matrix_rank(draws[0], 1e-10) == min(n - 1, 5)


def test_rates_have_the_exact_binomial_interval():
    for row in validation.sign_consistency(CHAIN, [50, 10**6], reps=300, rng=0).table.itertuples():
        interval = stats.binomtest(int(row.count), 300).proportion_ci(method="exact")
        assert (row.lower, row.upper) == pytest.approx(tuple(interval))
        assert row.mcse == pytest.approx(np.sqrt(row.estimate * (1 - row.estimate) / 300))


def test_a_mean_without_spread_still_has_an_interval_of_some_width():
    row = estimates(validation.error_decay(CHAIN, 10**8, reps=100, rng=0).table, "node_error").iloc[
        0
    ]
    assert (row.estimate, row.lower) == (0, 0)
    assert row.upper == pytest.approx(stats.binomtest(0, 100).proportion_ci().high)


def test_the_seed_decides_the_result_and_the_threads_do_not():
    first = validation.oracle_penalty(CHAIN, n=50, reps=1200, n_jobs=1)
    again = validation.oracle_penalty(CHAIN, n=50, reps=1200, n_jobs=3, rng=first.seed)
    other = validation.oracle_penalty(CHAIN, n=50, reps=1200, rng=first.seed + 1)
    pd.testing.assert_frame_equal(first.table, again.table, check_exact=True)
    assert not first.table.equals(other.table)


def test_the_engine_runs_the_real_estimator():
    def through_fit(data, lam):
        return nbsel.fit(data, lam=lam)

    table = validation.sign_consistency(CHAIN, 80, reps=100, rng=0, estimator=through_fit).table
    rates = table.set_index("quantity").estimate
    assert 0 < rates["sign_recovery"] == rates["sign_recovery_lasso"] < 1
    assert estimates(table, "sign_recovery_gain").mcse.item() == 0


def test_failed_replicates_are_counted_and_widen_the_interval():
    def flaky(cov, n, lam):
        if cov[0, 0] > 1:
            raise ZeroDivisionError("no luck")
        return nbsel.fit(cov=cov, n=n, lam=lam)

    with pytest.warns(nbsel.NbselWarning, match="replicates failed.*no luck"):
        result = validation.sign_consistency(CHAIN, 10**6, reps=300, rng=0, estimator=flaky)
    row = estimates(result.table, "sign_recovery").iloc[0]
    assert 110 < row.failed < 190
    assert row.estimate == 1
    assert row.lower < 0.65
    assert result.verdict == "inconclusive"


@pytest.mark.parametrize(
    "check",
    [
        "sign_consistency",
        "neighborhood_stability",
        "oracle_penalty",
        "component_coverage",
        "error_decay",
        "penalty_sweep",
    ],
)
def test_too_few_replicates_are_inconclusive(check):
    model = models.block_diagonal(models.diamond(0.6), models.pair(2))
    result = getattr(validation, check)(model, reps=10, rng=0)
    assert result.verdict == "inconclusive"
    assert "not a proof" in result.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": np.eye(3)}, "GaussianModel"),
        ({"n": [100, 2]}, "n must be"),
        ({"n": []}, "n must hold"),
        ({"reps": 0}, "reps"),
        ({"seed": 1}, "given as rng"),
        ({"lam": lambda n: 0.1}, "n and p"),
        ({"lam": lambda n, p: -1.0}, "lam at n = 100"),
        ({"estimator": lambda cov, n: np.linalg.inv(cov)}, "return -K"),
        ({"estimator": lambda cov, n: np.zeros((2, 2))}, "2 rows for 5"),
        ({"estimator": np.corrcoef, "n": 10**12}, "GB of memory"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        validation.sign_consistency(**{"model": CHAIN, "reps": 5} | options)
