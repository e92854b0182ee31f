"""The check of `edge_tests`."""

from types import SimpleNamespace

import numpy as np
import pytest
from reference import estimates
from scipy import stats

from nbsel import InputError, models, validation
from nbsel.checks._verdicts import not_over


def test_the_default_covers_a_strong_autoregression_and_one_step_of_debiasing_does_not():
    model = models.autoregressive(30)
    result = validation.edge_coverage(model, 69, reps=100, rng=0)
    assert result.verdict == "holds" and set(result.table.method) == {"neighborhood"}
    control = validation.edge_coverage(model, 69, method="debiased", reps=100, rng=0)
    assert control.verdict == "fails" and estimates(control.table, "coverage").upper.max() < 0.8


def test_exact_tests_have_their_nominal_rates_and_the_power_of_a_correlation_test():
    table = validation.edge_coverage(models.pair(2, 0.3), 50, reps=300, rng=0).table
    power = stats.norm.sf(1.96 - np.arctanh(0.3) * np.sqrt(47))
    rows = table.set_index("quantity").loc[["coverage", "power"]]
    assert (abs(rows.estimate - [0.95, power]) < 3.5 * rows.mcse).all()
    table = validation.edge_coverage(models.empty(6), 50, fdr=0.2, reps=300, rng=0).table
    rows = table.set_index("quantity").loc[["size", "false_discovery_rate"]]
    assert (abs(rows.estimate - [0.05, 0.2]) < 3.5 * rows.mcse).all()
    assert "coverage" not in set(table.quantity)


def test_heavy_tails_fail_and_are_warned_of():
    result = validation.edge_coverage(models.chain(15), 300, df=4, reps=100, rng=0)
    assert (result.verdict, result.predicted) == ("fails", None)
    assert estimates(result.table, "warned").lower.min() > 0.9


@pytest.mark.parametrize(
    ("rate", "error", "word"),
    [
        (0.055, 0.005, "holds"),
        (0.062, 0.005, "inconclusive"),
        (0.07, 0.005, "fails"),
        (0.07, 0.02, "inconclusive"),
    ],
)
def test_a_false_discovery_rate_holds_only_if_it_is_measured_well(rate, error, word):
    interval = {"lower": rate - 2 * error, "upper": rate + 2 * error}
    row = SimpleNamespace(n=50, reps=200, failed=0, estimate=rate, mcse=error, **interval)
    assert not_over(row, 0.05, "The rate").word == word


@pytest.mark.parametrize("arguments", [{"method": "lasso"}, {"df": 0}, {"fdr": 5}])
def test_bad_arguments_are_refused_by_name(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        validation.edge_coverage(models.chain(5), **arguments)
