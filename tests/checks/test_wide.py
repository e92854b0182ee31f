"""Checks at p far above n."""

import pytest
from reference import assert_same_rates, estimates
from scipy import stats

import nbsel
from nbsel import InputError, models, validation


def test_one_node_of_a_wide_empty_graph_follows_the_beta_law():
    n, p, lam = 20, 2000, 1.5
    result = validation.neighborhood_stability(
        models.empty(p), n, nodes=7, lam=lam, reps=600, rng=0
    )
    quiet = stats.beta.cdf((lam / 2) ** 2, 0.5, (n - 2) / 2) ** (p - 1)
    assert 0.5 < quiet < 0.9
    assert_same_rates(result.table, [quiet], 10**12)
    assert list(result.nodes.node) == ["X8"]


def test_a_few_nodes_have_the_rates_that_they_have_among_all():
    model, options = models.diamond(0.6), {"n": 200, "reps": 300, "rng": 0}
    every, some = (
        validation.sign_consistency(model, nodes=x, **options) for x in (None, [3, "X2"])
    )
    assert list(some.nodes["count"]) == list(every.nodes.query("node in ['X2', 'X4']")["count"])
    assert validation.sign_consistency(model, nodes=[1, 2], **options).predicted == "holds"
    assert estimates(some.table, "graph_recovery_and").empty
    with pytest.raises(InputError, match="no variable 'Y'"):
        validation.sign_consistency(model, nodes=["Y"], **options)


def test_the_default_penalty_of_a_growing_model_keeps_out_the_noise_that_n_alone_lets_in():
    def chain(n):
        return models.chain(n * n // 10, 0.7)

    options = {"n": [50, 100], "nodes": [0], "reps": 100, "rng": 0}
    result = validation.neighborhood_stability(chain, **options)
    assert result.predicted == "holds" and result.table.estimate.min() > 0.9
    assert result.table.lam.iloc[-1] == nbsel.level_penalty(0.05, 100, 1000)
    blind = validation.neighborhood_stability(chain, lam=lambda n, p: n**-0.25, **options)
    assert blind.table.estimate.max() < 0.1
