"""Stepwise selection, against its criterion written out plainly and against enumeration."""

from itertools import combinations

import numpy as np
import pytest
from reference import autoregression, centred
from scipy import stats

import nbsel
from nbsel import GaussianModel, models
from nbsel._errors import collecting


def stepwise(data=None, **options):
    with collecting():
        return nbsel.fit(data, method="stepwise", **options)


def criterion(x, a, chosen, cuts):
    """log RSS, and a price for each neighbour."""
    chosen = list(chosen)
    residual = x[:, a] - x[:, chosen] @ np.linalg.lstsq(x[:, chosen], x[:, a], None)[0]
    return np.log(residual @ residual) - np.log1p(-(cuts[chosen] ** 2)).sum()


def best_subset(x, a, cuts):
    others = [b for b in range(x.shape[1]) if b != a]
    subsets = (s for k in range(min(len(others), len(x) // 3) + 1) for s in combinations(others, k))
    return set(min(subsets, key=lambda subset: criterion(x, a, subset, cuts)))


def neighbours(graph, a):
    return set(graph.coef[[a]].nonzero()[1])


@pytest.mark.parametrize("seed", range(12))
def test_no_single_move_helps_and_the_coefficients_are_least_squares(seed):
    rng = np.random.default_rng(seed)
    n, p = [(80, 8), (24, 30), (90, 36)][seed % 3]
    data = autoregression(n, p, [0.6, 0.999][seed % 2], seed) * np.geomspace(0.01, 100, p)
    weights = rng.choice([0.8, 1, 1.5, np.inf], (p, p)) if seed % 4 < 2 else np.ones((p, p))
    lam, standardize = rng.uniform(2.2, 2.8) / np.sqrt(n), seed < 6
    graph = stepwise(data, lam=lam, weights=weights, standardize=standardize)
    x = centred(data, standardize)
    assert graph.coef.nnz and graph.kkt.max() < 1e-8
    for a in range(p):
        cuts, chosen = lam * weights[a], neighbours(graph, a)
        allowed = set(np.flatnonzero(cuts < 1)) - {a}
        assert chosen <= allowed and len(chosen) <= n // 3
        for b in allowed if len(chosen) < n // 3 else chosen:
            assert criterion(x, a, chosen ^ {b}, cuts) > criterion(x, a, chosen, cuts) - 1e-9
        expected = np.linalg.lstsq(x[:, sorted(chosen)], x[:, a], None)[0]
        np.testing.assert_allclose(graph.coef.toarray()[a, sorted(chosen)], expected, rtol=1e-6)


def differences_from_the_best_subset(model, n, samples):
    """In how many regressions stepwise selection differs, and the Lasso as a control."""
    counts = np.zeros(2, int)
    for seed in range(samples):
        data = model.sample(n, rng=seed)
        with collecting():
            graphs = stepwise(data), nbsel.fit(data)
        for a in range(model.p):
            best = best_subset(centred(data), a, np.full(model.p, graphs[0].lam[0]))
            counts += [neighbours(graph, a) != best for graph in graphs]
    return counts


@pytest.mark.parametrize(
    "model", [models.diamond(0.69), models.autoregressive(6), models.chain(6, 0.99)], ids=str
)
def test_it_is_nearly_always_the_best_subset(model):
    ours, lassos = differences_from_the_best_subset(model, 60, 10)
    assert ours <= 0.05 * 10 * model.p < lassos


@pytest.mark.parametrize(("n", "noise"), [(60, 0), (200, 60), (60, 40)])
def test_neighbours_that_matter_only_together_are_found(n, noise):
    # Alone, each has the correlation 0.22 with y, which is under the default penalty.
    predictors = np.eye(2 + noise)
    predictors[0, 1] = predictors[1, 0] = 0.9
    model = GaussianModel.from_regression(predictors, [1, -1] + [0] * noise, noise=0.05)
    samples = [model.sample(n, rng=seed) for seed in range(20)]
    graphs = [stepwise(data, nodes="y") for data in samples]
    alone = [abs(data.corr().y[:2]).max() > graphs[0].lam[0] for data in samples]
    assert sum(graph.neighbors("y") == ["X1", "X2"] for graph in graphs) >= 16 > sum(alone)


def test_a_hub_outgrows_the_first_work_space():
    model = GaussianModel.from_regression(np.eye(120), [1] * 110 + [0] * 10, noise=0.1)
    assert stepwise(model.sample(4000, rng=0), nodes="y").neighbors("y") == [*model.names[:110]]


def test_copies_of_a_column_are_pointed_out():
    x = autoregression(100, 5, 0.7)
    with collecting() as warned:
        graph = nbsel.fit(np.column_stack([x, x[:, 2]]), method="stepwise")
    assert any("collinear" in message for message in warned)
    assert neighbours(graph, 2) == {5} and len(neighbours(graph, 1) & {2, 5}) == 1
    assert not graph.unique[1]


@pytest.mark.parametrize(("n", "p"), [(200, 10), (40, 100)])
def test_noise_seldom_gives_an_edge_at_the_default_penalty_and_often_under_it(n, p):
    t = stats.t.isf(0.05 / (p * (p - 1)), n - 3)
    samples = np.random.default_rng(0).standard_normal((150, n, p))
    graphs = [stepwise(x) for x in samples]
    assert graphs[0].lam[0] == pytest.approx(t / np.sqrt(t**2 + n - 3))
    assert graphs[0].level is None
    lower = [stepwise(x, lam=0.75 * graphs[0].lam[0]) for x in samples[:50]]
    assert sum(graph.n_edges > 0 for graph in graphs) <= stats.binom.ppf(0.999, 150, 0.05)
    assert sum(graph.n_edges > 0 for graph in lower) > stats.binom.ppf(0.999, 50, 0.05)


def test_it_finds_many_diamonds_in_fewer_rows_than_variables():
    model = models.block_diagonal([models.diamond(0.6)] * 50)
    data = model.sample(120, rng=0)
    ours, lassos = (
        (g.adjacency != model.adjacency).nnz / 2 for g in (stepwise(data), nbsel.fit(data))
    )
    assert ours <= 5 and lassos > 100


def test_threads_a_covariance_matrix_and_a_path_give_the_same_fit():
    x = autoregression(60, 150, 0.8)
    graph = stepwise(x, n_jobs=1)
    with collecting():
        path = nbsel.fit_path(x, [0.9, graph.lam[0]], method="stepwise")
    for other in (stepwise(x, n_jobs=3), stepwise(cov=np.cov(x.T), n=60), path[1]):
        assert abs(other.coef - graph.coef).max() < 1e-10 < graph.n_edges


def test_correlations_from_pairs_of_columns_give_false_edges_and_a_warning():
    model = models.autoregressive(10).observed(missing=0.3)
    with pytest.warns(nbsel.NbselWarning, match="found pair by pair"):
        graphs = [
            nbsel.fit(
                model.sample(20_000, rng=k), method="stepwise", missing="pairwise", repair=True
            )
            for k in range(5)
        ]
    assert sum((graph.adjacency > model.model.adjacency).nnz > 0 for graph in graphs) >= 2


def test_a_path_starts_just_above_the_penalty_at_which_joint_neighbours_enter():
    model = GaussianModel.from_regression([[1, 0.5], [0.5, 1]], [1, -1], noise=0.3)
    data = model.sample(200, rng=0)
    top = nbsel.fit_path(data, method="stepwise", n_lams=2).lams[0]
    assert top > abs(np.triu(data.corr(), 1)).max()
    assert stepwise(data, lam=top).coef.nnz == 0 < stepwise(data, lam=0.995 * top).coef.nnz
