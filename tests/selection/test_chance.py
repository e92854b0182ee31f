"""No graph out of noise: EBIC's default gamma, and the count of edges that chance would give."""

import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nbsel
from nbsel import NbselWarning, models
from nbsel._errors import collecting
from nbsel.estimate._penalty import pair_tail

QUICK = {
    "cv": {"folds": 4, "n_lams": 10},
    "ebic": {"gamma": 0.1, "n_lams": 30},
    "ric": {},
    "stars": {"subsamples": 6},
}
SCALES = np.geomspace(0.5, 2, 40)
WEIGHTS = np.random.default_rng(0).uniform(0.7, 1.4, (40, 40))


def choose(*arguments, **options):
    """The selection, and whether it warned of chance."""
    with collecting() as messages:
        result = nbsel.select(*arguments, **{"rng": 0, "n_jobs": 1} | options)
    return result, any("chance alone" in message for message in messages)


def noise(n, p, seed=0):
    return np.random.default_rng([seed, n, p]).standard_normal((n, p))


@pytest.mark.parametrize(("n", "p"), [(3, 40), (6, 10), (10, 3), (12, 150), (40, 300), (200, 60)])
def test_the_default_gamma_leaves_noise_at_most_a_few_edges(n, p):
    # The OR graph holds the AND graph, and the rule plays no part in the choice.
    assert np.mean([choose(noise(n, p, s), rule="or")[0].fit.n_edges for s in range(3)]) <= 3


def test_the_usual_gamma_finds_a_graph_in_wide_noise_and_says_so():
    result, warned = choose(noise(40, 300), gamma=0.5)
    assert result.fit.n_edges > 30 and warned
    assert 0.6 < result.chance_edges / result.fit.n_edges < 1.6


@pytest.mark.parametrize(("n", "p"), [(5, 20), (30, 100), (100, 1000)])
def test_the_default_gamma_is_the_least_at_which_t_tests_of_all_pairs_give_half_an_edge(n, p):
    def expected(gamma):
        price = np.log(n) + 2 * gamma * np.log(p - 1)
        return p * (p - 1) * stats.t.sf(np.sqrt((n - 2) * np.expm1(price / n)), n - 2)

    result, _ = choose(cov=np.eye(p), n=n, lams=[1.0, 0.5])
    assert expected(result.gamma) <= 0.5 < expected(result.gamma - 0.01)
    assert result.chance_edges == pytest.approx(expected(result.gamma))
    assert f"gamma = {result.gamma:g}" in result.summary()


def test_the_default_gamma_still_finds_a_chain_without_a_warning():
    model = models.chain(200, 0.45)
    result = nbsel.select(model.sample(300, rng=0))
    assert (result.fit.adjacency != model.adjacency).nnz // 2 <= 4
    assert "chance alone would give about 0." in result.summary()


def test_two_strong_edges_among_many_variables_are_not_put_down_to_chance():
    data = noise(100, 60)
    data[:, :2] += 2 * data[:, 2:4]
    result, warned = choose(data)
    assert result.fit.n_edges == 2 and not warned


@pytest.mark.parametrize("method", QUICK)
def test_every_selector_warns_when_it_finds_a_graph_in_noise(method):
    more = {"rotations": 59} if method == "ric" else {}
    with pytest.warns(NbselWarning) as caught:
        result = nbsel.select(noise(60, 40, 1), method, rng=0, **QUICK[method] | more)
    assert any("chance alone" in str(warning.message) for warning in caught)
    assert result.fit.n_edges > 0


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("stars", {}),
        ("stars", {"standardize": False, "rule": "or"}),
        ("stars", {"weights": WEIGHTS}),
        ("stars", {"estimator": "thresholded", "rule": "or"}),
        ("cv", {"estimator": "adaptive", "rule": "or"}),
        ("ric", {"standardize": False}),
    ],
)
def test_the_figure_is_what_plain_fits_of_fresh_noise_give(method, options):
    result, _ = choose(noise(60, 40) * SCALES, method, **QUICK[method] | options)
    same = {"method" if key == "estimator" else key: value for key, value in options.items()}

    def edges(lam):
        return [nbsel.fit(noise(60, 40, s) * SCALES, lam=lam, **same).n_edges for s in range(1, 21)]

    counts = edges(result.lam)
    ours = min(20, 1 + 200 // np.mean(counts))  # about as many copies as it took
    se = np.sqrt(max(np.var(counts), np.mean(counts)) * (1 / 20 + 1 / ours))
    assert abs(result.chance_edges - np.mean(counts)) < 4 * se
    assert abs(result.chance_edges - np.mean(edges(0.75 * result.lam))) > 4 * se


def test_ebics_figure_from_a_covariance_matrix_is_what_it_finds_in_fresh_noise():
    found = [choose(noise(60, 40, s), gamma=0.2)[0].fit.n_edges for s in range(8)]
    result, _ = choose(cov=np.cov(noise(60, 40, 8).T), n=60, gamma=0.2)
    assert abs(result.chance_edges - np.mean(found)) < 4 * np.sqrt(np.mean(found) * (1 / 8 + 1 / 5))


def test_stability_selection_counts_the_edges_that_stay_stable_in_noise():
    same = {"subsamples": [np.arange(50)] * 2, "n_lams": 8}
    result, warned = choose(noise(100, 30), "stability", **same)
    fresh = [nbsel.fit(noise(50, 30, s), lam=result.lam).n_edges for s in range(20)]
    assert warned and result.chance_edges == pytest.approx(np.mean(fresh), rel=0.3)
    assert choose(noise(100, 30), "stability", subsamples=20, n_lams=8)[0].chance_edges < 2


def test_heavy_tails_raise_the_figure_and_normal_scores_cure_it():
    data = np.exp(noise(80, 150))
    result, warned = choose(data)
    assert warned and "npn" in result.notes[-1]
    assert 0.5 < result.chance_edges / result.fit.n_edges < 2
    assert choose(data, correlation="npn")[0].fit.n_edges <= 3 < result.fit.n_edges


def test_edges_that_the_weights_force_in_are_not_put_down_to_chance():
    weights = np.ones((10, 10))
    weights[0, 5:] = weights[5:, 0] = 0
    result, warned = choose(models.chain(10).sample(400, rng=0), weights=weights)
    assert result.fit.n_edges >= 14 and result.chance_edges < 0.5 and not warned


def test_a_selection_that_was_stored_without_the_figure_still_opens():
    result, _ = choose(noise(30, 5))
    del result.__dict__["chance_edges"], result.__dict__["gamma"]
    old = pickle.loads(pickle.dumps(result))
    assert old.chance_edges is None and old.gamma is None and old.summary()


@pytest.mark.parametrize("correlation", ["spearman", "kendall"])
def test_the_chance_of_a_rank_correlation_is_that_of_simulated_noise(correlation):
    n, noise = 200, pd.DataFrame(np.random.default_rng(0).normal(size=(200, 130)))
    raw = noise.corr(correlation).to_numpy()[np.triu_indices(130, 1)]
    r = 2 * np.sin(np.pi * raw / 6) if correlation == "spearman" else np.sin(np.pi * raw / 2)
    # Any two of these correlations are independent, so the count has a binomial variance.
    count = int((np.abs(r) > 0.14).sum())
    ours, pearsons = (pair_tail(0.14**2, n, kind) for kind in (correlation, "pearson"))
    assert stats.binomtest(count, len(r), ours).pvalue > 0.01
    assert stats.binomtest(count, len(r), pearsons).pvalue < 0.01


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
def test_ebic_counts_the_chance_edges_of_rare_answers():
    """Pearson's law, which is the control, gives at most half an edge at the default gamma."""
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        answers = (rng.random((600, 15)) < 0.1).astype(float)
        with suppress(nbsel.InputError):  # a few matrices are indefinite
            found.append(nbsel.select(answers, correlation="polychoric"))
    edges, said = np.array([(one.fit.n_edges, one.chance_edges) for one in found]).T
    error = edges.std(ddof=1) / np.sqrt(len(edges))
    assert abs(edges.mean() - said.mean()) < 3 * error < edges.mean() - 0.5


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
def test_ebic_counts_the_chance_neighbours_that_help_each_other_in():
    """The control is the number that would enter alone, by the law of one correlation."""
    rng = np.random.default_rng(0)
    found = [nbsel.select(rng.standard_normal((40, 30)), nodes=[0], gamma=0) for _ in range(300)]
    edges, said = np.array([(one.fit.n_edges, one.chance_edges) for one in found]).T
    alone = 29 * stats.beta.sf(1 - 40 ** (-1 / 40), 0.5, 19)
    assert abs(edges.mean() - said.mean()) < 3 * stats.sem(edges) < edges.mean() - alone


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
def test_opposite_rotations_share_a_row_of_the_table():
    rows = np.random.default_rng(0).standard_normal((41, 30))
    table = nbsel.select(rows, "ric", rotations=40).table
    np.testing.assert_allclose(table.share_empty, np.arange(20, 0, -1) / 20)


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
def test_a_shuffle_without_any_correlation_has_no_edge():
    """Half of the shuffles of these answers have a correlation of exactly 0."""
    answers = np.array([[0, 0, 0, 0, 1, 1, 1, 1], [0, 0, 0, 1, 0, 1, 1, 1]], float).T
    assert 0 <= nbsel.select(answers, rule="or").chance_edges < 0.6
