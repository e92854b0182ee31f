"""The adaptive and thresholded Lasso."""

import numpy as np
import pytest
from rscript import run_r
from sklearn.linear_model import Lasso

import nbsel
from nbsel import models

METHODS = ["adaptive", "thresholded"]


def by_scikit_learn(x, a, lam, weights, method):
    """The documented definition for one node, on centred columns."""

    def lasso(columns, w):
        solved = Lasso(lam / 2, tol=1e-14, max_iter=10**6).fit(x[:, columns] / w, x[:, a])
        return solved.coef_ / w

    theta, others = np.zeros(x.shape[1]), np.delete(np.arange(x.shape[1]), a)
    theta[others] = lasso(others, weights[others])
    kept, out = np.flatnonzero(theta), np.zeros_like(theta)
    if len(kept):
        size, limit = x[:, kept].var(axis=0), lam * weights[kept] / 2
        if method == "adaptive":
            out[kept] = lasso(kept, weights[kept] * limit / (limit + size * np.abs(theta[kept])))
        else:
            kept = kept[size * np.abs(np.linalg.lstsq(x[:, kept], x[:, a], None)[0]) > limit]
            out[kept] = np.linalg.lstsq(x[:, kept], x[:, a], None)[0]
    return out


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_coefficients_follow_the_definition(method, seed):
    rng = np.random.default_rng(seed)
    n, p = [(60, 8), (20, 30)][seed % 2]
    x = models.band(p).sample(n, rng=rng).to_numpy() * rng.uniform(0.5, 2, p)
    standardize, lam, weights = seed % 4 < 2, rng.uniform(0.15, 0.4), rng.uniform(0.7, 1.5, (p, p))
    graph = nbsel.fit(x, lam=lam, method=method, standardize=standardize, weights=weights)
    z = (x - x.mean(axis=0)) / (x.std(axis=0) if standardize else 1)
    expected = [by_scikit_learn(z, a, lam, weights[a], method) for a in range(p)]
    np.testing.assert_allclose(graph.coef.toarray(), expected, atol=1e-7)
    assert graph.kkt.max() < 1e-8 and graph.method == method


@pytest.mark.parametrize("method", ["lasso", *METHODS])
def test_only_a_second_stage_recovers_the_diamond(method):
    model, n = models.diamond(0.6), 10_000
    right = 0
    for seed in range(20):
        graph = nbsel.fit(model.sample(n, rng=seed), lam=n**-0.25, method=method)
        right += ((graph.coef != 0) != model.adjacency).nnz == 0
    assert right == (0 if method == "lasso" else 20)


@pytest.mark.parametrize("method", METHODS)
def test_data_its_covariance_and_a_path_agree_and_add_no_neighbour(method):
    x = models.chain(900).sample(80, rng=0)
    graph, lasso = nbsel.fit(x, method=method, n_jobs=1), nbsel.fit(x)
    assert graph.coef.nnz and ((graph.coef != 0) > (lasso.coef != 0)).nnz == 0
    assert (nbsel.fit(x, method=method, n_jobs=3).coef != graph.coef).nnz == 0
    assert abs(nbsel.fit(cov=x.cov(), n=80, method=method).coef - graph.coef).max() < 1e-10
    path = nbsel.fit_path(x, [0.8, graph.lam[0]], method=method)
    assert abs(path[1].coef - graph.coef).max() < 1e-10


@pytest.mark.parametrize("method", METHODS)
def test_empty_and_saturated_first_stages_are_certified(method):
    x = np.random.default_rng(0).standard_normal((12, 40))
    assert nbsel.fit(x, lam=2.5, method=method).n_edges == 0
    assert nbsel.fit(x, lam=0.01, method=method).kkt.max() < 1e-8
    with pytest.warns(nbsel.NbselWarning, match="collinear"):
        nbsel.fit(np.column_stack([x, x[:, 0]]), lam=1.0, method=method)


@pytest.mark.r
def test_the_adaptive_lasso_is_glmnet_with_penalty_factors():
    x = models.band(10).sample(100, rng=0).to_numpy()
    r = run_r(
        """
        lasso <- function(columns, w) as.numeric(glmnet::glmnet(
            x[, columns], x[, 1], lambda = 0.05 * mean(w), penalty.factor = w, thresh = 1e-20)$beta)
        first <- c(0, lasso(2:10, rep(1, 9)))
        kept <- which(first != 0)
        second <- lasso(kept, 0.1 / (0.1 + 2 * abs(first[kept])))
        list(first = first, second = replace(first, kept, second))
        """,
        x=x / x.std(axis=0),
    )
    ours = nbsel.fit(x, lam=0.1, method="adaptive").coef.toarray()[0]
    np.testing.assert_allclose(ours, r["second"], atol=1e-8)
    assert np.abs(ours - r["first"]).max() > 0.01
