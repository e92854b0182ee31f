"""Large models, which hold a sparse factor, against dense arithmetic and closed forms."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from nbsel import GaussianModel, InputError, models
from nbsel.models import _random_graphs
from nbsel.population import (
    Population,
    _factor,
    _population,
    _stability,
    lasso_limit,
    least_eigenvalue,
)
from nbsel.theory import _constants


def factored(model):
    """The model, held as a large one is."""
    population = Population(model.precision)
    population.factor = _factor.Factor.of(
        population.precision, _factor.find_pattern(population.precision)
    )
    return GaussianModel(None, population, model.names)


def irregular(seed, p=70):
    rng = np.random.default_rng(seed)
    links = np.triu(rng.uniform(-1, 1, (p, p)) * (rng.random((p, p)) < 3 / p), 1)
    links += links.T
    scale = np.exp(rng.normal(size=p))
    precision = links + (0.02 - np.linalg.eigvalsh(links)[0]) * np.eye(p)
    return GaussianModel.from_precision(precision * np.outer(scale, scale))


@pytest.mark.parametrize(
    "model",
    [models.autoregressive(40), models.grid(7), models.hub(50, 2), *map(irregular, range(4))],
    ids=lambda model: model.label,
)
def test_the_factor_gives_what_the_dense_matrix_gives(model, monkeypatch):
    expected = model.audit()
    monkeypatch.setattr(_constants, "SMALL", 0)
    large = factored(model)
    audit = large.audit()
    np.testing.assert_allclose(large.internal.deviation**2, np.diag(np.linalg.inv(model.precision)))
    np.testing.assert_allclose(large.stability(), model.stability(), atol=1e-11)
    np.testing.assert_allclose(audit.table.value, expected.table.value, atol=1e-11)
    for column in ("max_stability", "max_eta"):
        np.testing.assert_allclose(audit.nodes[column], expected.nodes[column], atol=1e-11)
    assert list(audit.limits.false_edges) == list(expected.limits.false_edges)
    root = np.eye(model.p)
    large.internal.own.factor.correlate(root)
    np.testing.assert_allclose(root.T @ root, model.covariance, atol=1e-11)
    assert "covariance" not in vars(large.internal.own) | vars(large.internal.unit)


def test_a_hub_too_large_for_a_block_keeps_its_exact_stability(monkeypatch):
    model = irregular(0)
    monkeypatch.setattr(_stability, "LARGEST_BLOCK", 4)
    large = factored(model)
    np.testing.assert_allclose(large.stability(), model.stability(), atol=1e-11)
    assert "too costly" in " ".join(large.audit().findings)


def test_a_long_chain_has_its_closed_forms_without_a_dense_matrix():
    model = models.chain(4000, 0.7)
    audit = pickle.loads(pickle.dumps(model)).audit()
    np.testing.assert_allclose(audit.nodes.max_stability, 0.7)
    assert audit.limits.recovers.tolist() == [True] * 8 + [None] + [True] * 4
    np.testing.assert_allclose(
        model.internal.stability.rows([0])[0, [2, 500]], 0.7 ** np.array([1, 499])
    )
    assert (
        lasso_limit(models.chain(60_000, 0.7).internal.population(nodes=[0, 30_000])).nodes
        == ["holds"] * 2
    )


@pytest.mark.parametrize("make", [lambda: models.tree(1100, rng=0), lambda: models.grid(33)])
def test_a_seed_gives_the_sample_of_the_cholesky_factor(make):
    model = make()
    noise = np.random.default_rng(1).standard_normal((3, model.p))
    expected = noise @ np.linalg.cholesky(np.linalg.inv(model.precision)).T
    np.testing.assert_allclose(model.sample(3, rng=1), expected, rtol=0, atol=1e-13)


def test_the_least_eigenvalue_of_a_long_path_and_of_a_large_star():
    path = sparse.csr_array(models.chain(3000).adjacency, dtype=float)
    star = sparse.csr_array(models.hub(3000, 1).adjacency, dtype=float)
    assert least_eigenvalue(path) == pytest.approx(-2 * np.cos(np.pi / 3001), abs=1e-14)
    assert least_eigenvalue(star) == pytest.approx(-np.sqrt(2999), abs=1e-12)


def test_a_sparse_precision_matrix_is_a_model_and_is_checked():
    precision = sparse.lil_array(models.chain(2000).internal.own.precision * 4)
    model = GaussianModel.from_precision(precision)
    assert (model.n_edges, model.internal.own.factor is None) == (1999, False)
    np.testing.assert_allclose(model.internal.deviation, 0.5)
    for value, message in ((np.nan, "missing"), (1.0, "not symmetric")):
        precision[5, 9] = value
        with pytest.raises(InputError, match=message):
            GaussianModel.from_precision(precision)
    precision[5, 9] = precision[9, 5] = 50
    with pytest.raises(InputError, match="singular or indefinite"):
        GaussianModel.from_precision(precision)


def test_what_would_not_end_is_refused(monkeypatch):
    model = models.band(200_000, 1, partial=0.3)
    for call in (lambda: model.covariance, model.stability, model.partial_correlations):
        with pytest.raises(InputError, match="GB of memory"):
            call()
    monkeypatch.setattr(_stability, "_MOST_WORK", 1e9)
    with pytest.raises(InputError, match="nodes="):
        model.audit()
    monkeypatch.setattr(_population, "find_pattern", lambda matrix: None)
    with pytest.raises(InputError, match="fills in"):
        models.band(200_000, 1, partial=0.3)


def test_drawing_few_pairs_gives_the_graphs_that_drawing_all_does(monkeypatch):
    def counts():
        return [
            models.random(500, 0.01, partial=0.01, rng=0).n_edges,
            models.cluster(500, partial=0.01, rng=0).n_edges,
            models.section4(500, rng=0).n_edges,
            models.section4(500, kernel="local", rng=0).n_edges,
            models.section4(500, prune="longest", rng=0).n_edges,
        ]

    every = np.array(counts())
    monkeypatch.setattr(_random_graphs, "_EVERY_PAIR", 0)
    assert (abs(counts() - every) < 4 * np.sqrt(2 * every)).all()


def test_a_model_is_still_the_dataclass_that_was_released():
    model = replace(models.chain(4), label="mine")
    assert model.label == "mine"
    assert GaussianModel(model.covariance, model.precision, model.names).n_edges == 3
    with pytest.raises(AttributeError):
        model.covariance = np.eye(4)
