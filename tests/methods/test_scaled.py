"""The scaled Lasso."""

import re

import numpy as np
import pytest
from reference import autoregression, centred, violation
from sklearn.linear_model import Lasso

import nbsel
from nbsel import models


def deviations(x, graph, standardize=True):
    z = centred(x, standardize)
    return np.sqrt(np.mean((z - z @ graph.coef.toarray().T) ** 2, axis=0))


@pytest.mark.parametrize("seed", range(12))
def test_each_node_solves_the_lasso_at_lam_times_its_own_residual_deviation(seed):
    rng = np.random.default_rng(seed)
    n, p = [(80, 10), (40, 60), (60, 700)][seed % 3]
    x = autoregression(n, p, rng.choice([0.0, 0.5, 0.99]), seed) * rng.uniform(0.7, 1.4, p)
    standardize, lam = seed % 4 < 2, rng.uniform(1.0, 1.3) * 2 * np.sqrt(2 * np.log(p) / n)
    weights = rng.uniform(0.8, 1.5, (p, p)) if seed % 2 else None
    graph = nbsel.fit(x, lam=lam, method="scaled", standardize=standardize, weights=weights)
    penalty = lam * deviations(x, graph, standardize)
    np.testing.assert_allclose(graph.lam, penalty, atol=1e-10)
    given = 1.0 if weights is None else weights
    assert violation(x, graph.coef, penalty, standardize, given).max() < 1e-8
    assert graph.kkt.max() < 1e-8


def test_it_is_the_fixed_point_that_alternating_with_scikit_learn_reaches():
    x = models.autoregressive(12, [1.2, -0.5]).sample(150, rng=0).to_numpy()
    z, lam, deviation = centred(x), 2 * np.sqrt(2 * np.log(12) / 150), 1.0
    for _ in range(60):
        solved = Lasso(lam * deviation / 2, tol=1e-14, max_iter=10**6).fit(z[:, 1:], z[:, 0])
        deviation = np.std(z[:, 0] - solved.predict(z[:, 1:]))
    graph = nbsel.fit(x, method="scaled")
    np.testing.assert_allclose(graph.coef.toarray()[0, 1:], solved.coef_, atol=1e-8)
    assert graph.level is None and f"lam = {lam:.4g} times" in str(graph)
    assert abs(nbsel.fit(x, lam=lam).coef - graph.coef).max() > 0.05


def test_a_path_gives_the_single_fits_and_starts_where_the_graph_is_empty():
    x = autoregression(200, 8) * np.arange(1, 9)
    path = nbsel.fit_path(x, method="scaled", standardize=False, n_lams=4, rule="or")
    assert path[0].n_edges == 0
    just_under = nbsel.fit(x, lam=path.lams[0] * 0.999, method="scaled", standardize=False)
    assert just_under.coef.nnz == 1
    for lam, graph in zip(path.lams, path, strict=True):
        alone = nbsel.fit(x, lam=lam, method="scaled", standardize=False)
        assert abs(alone.coef - graph.coef).max() < 1e-9


def test_the_default_does_not_depend_on_a_common_unit():
    x = autoregression(100, 10)
    small, large = (nbsel.fit(x * unit, method="scaled", standardize=False) for unit in (0.01, 30))
    assert small.n_edges > 4 and abs(small.coef - large.coef).max() < 1e-9


def test_the_edges_that_the_default_finds_in_noise_are_put_down_to_chance():
    x = np.random.default_rng(0).standard_normal((400, 1000))
    with pytest.warns(nbsel.NbselWarning, match="chance alone") as caught:
        graph = nbsel.fit(x, method="scaled", rule="or")
    expected = int(re.search(r"up to about (\d+)", str(caught[0].message))[1])
    assert abs(graph.n_edges - expected) < 4 * np.sqrt(expected)
    assert nbsel.fit(x, method="scaled", level=0.05).n_edges <= 1


@pytest.mark.parametrize(("method", "weight"), [("lasso", 0.5), ("scaled", 0.7)])
def test_weights_under_one_do_not_keep_the_level(method, weight):
    x, weights = np.random.default_rng(0).standard_normal((400, 50)), np.full((50, 50), weight)
    with pytest.warns(nbsel.NbselWarning, match="no level holds") as caught:
        graph = nbsel.fit(x, method=method, weights=weights, rule="or")
    expected = int(re.search(r"up to about (\d+)", str(caught[0].message))[1])
    assert abs(graph.n_edges - expected) < 4 * np.sqrt(expected)


def test_a_residual_that_goes_to_zero_is_named_and_not_certified():
    x = np.random.default_rng(0).standard_normal((15, 60))
    with pytest.warns(
        nbsel.NbselWarning, match="residual of node 'X1'.* goes to zero at lam = 0.1"
    ):
        graph = nbsel.fit(x, lam=0.1, method="scaled")
    assert "NOT certified" in str(graph)
    assert nbsel.fit(x, lam=1.5, method="scaled").kkt.max() < 1e-8
