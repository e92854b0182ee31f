"""Zou's adaptive Lasso. tests/rbridge/test_methods.py holds it to glmnet's `penalty.factor`."""

import numpy as np
import pytest
from reference import autoregression, centred
from sklearn.linear_model import Lasso

import nbsel
from nbsel import models, validation


@pytest.mark.parametrize("seed", range(8))
def test_coefficients_follow_the_definition(seed):
    rng, p = np.random.default_rng(seed), 7
    data = autoregression([60, 9][seed // 4], p, [0.5, 0.99][seed % 2], seed) * rng.uniform(
        0.3, 3, p
    )
    standardize, lam, weights = seed % 4 < 2, rng.uniform(0.02, 0.1), rng.uniform(0.7, 1.5, (p, p))
    graph = nbsel.fit(
        data, lam=lam, method="adaptive_ols", standardize=standardize, weights=weights
    )
    x = centred(data, standardize)
    for a in range(p):
        others = np.delete(np.arange(p), a)
        scale = abs(np.linalg.lstsq(x[:, others], x[:, a], None)[0]) / weights[a, others]
        solved = Lasso(lam / 2, tol=1e-14, max_iter=10**7).fit(x[:, others] * scale, x[:, a])
        np.testing.assert_allclose(graph.coef.toarray()[a, others], solved.coef_ * scale, atol=1e-6)
    assert graph.coef.nnz and graph.kkt.max() < 1e-8


@pytest.mark.parametrize("n", [8, 10])
def test_too_few_rows_are_refused_with_a_method_that_works(n):
    data = models.chain(10, 0.99).sample(n, rng=0)
    with pytest.raises(nbsel.InputError, match=r'more rows than variables.*"stepwise"'):
        nbsel.fit(data, lam=0.9, method="adaptive_ols")
    assert nbsel.fit(data, lam=0.9, method="stepwise").n_edges


def test_copies_of_a_column_are_pointed_out():
    x = autoregression(100, 5, 0.7)
    with pytest.warns(nbsel.NbselWarning, match="collinear"):
        assert not nbsel.fit(np.column_stack([x, x[:, 2]]), method="adaptive_ols").unique.any()


def test_a_search_tries_no_size_that_it_would_refuse():
    found = validation.sample_size(
        models.chain(12, 0.95), estimator="adaptive_ols", lam="default", reps=100, rng=0
    )
    assert found.table.n.min() == 13 < found.n and not found.table.failed.any()
