"""Population quantities and the audit, against closed forms and the paper's definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from sklearn.linear_model import Lasso

from nbsel import GaussianModel, InputError, models

SCALE_TRAP = [
    [31, 0, 10, 10, -10],
    [0, 12, 1, 0, -10],
    [10, 1, 13, 1, 0],
    [10, 0, 1, 22, -10],
    [-10, -10, 0, -10, 31],
]


@pytest.mark.parametrize(
    ("r", "predicted"), [(0.3, "holds"), (0.5, None), (0.6, "fails"), (0.7, "fails")]
)
def test_the_diamond_has_stability_2r(r, predicted):
    typed = np.round([[1, r, r, 2 * r * r], [r, 1, 0, r], [r, 0, 1, r], [2 * r * r, r, r, 1]], 2)
    for model in (models.diamond(r), GaussianModel.from_covariance(typed)):
        audit = model.audit()
        assert model.stability().iloc[0, 3] == pytest.approx(2 * r)
        assert model.stability().notna().sum().sum() == 2
        assert (audit.predicted, audit.stable, audit.n_edges) == (predicted, r < 0.5, 5)
        assert list(audit.nodes.predicted) == [predicted, "holds", "holds", predicted]
        assert ('method="stepwise"' in audit.summary()) == (r >= 0.5)


def test_dominance_on_a_matrixs_own_scale_does_not_make_it_stable():
    model = GaussianModel.from_precision(SCALE_TRAP)
    assert model.stability(standardize=False).abs().max().max() == pytest.approx(0.9677, abs=5e-5)
    audit = model.audit()
    assert audit.max_stability == pytest.approx(1.0938, abs=5e-5)
    assert not audit.diagonally_dominant
    assert "FAILS" in audit.summary()


def test_the_chains_constants_have_closed_forms():
    rho, audit = 0.6, models.chain(8, 0.6).audit()
    expected = [8, (1 - rho**2) / (1 + rho**2), 2, rho**2, 0, rho / (1 + rho**2), rho]
    np.testing.assert_allclose(audit.table.value, expected)
    assert audit.forest
    assert audit.nodes.max_eta[0] == pytest.approx(2 * rho)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(p=st.integers(3, 8), density=st.floats(0.2, 1), seed=st.integers(0, 10**6))
def test_the_audit_follows_the_papers_definitions(p, density, seed):
    rng = np.random.default_rng(seed)
    links = np.triu(
        rng.uniform(0.2, 1, (p, p)) * rng.choice([-1, 1], (p, p)) * (rng.random((p, p)) < density),
        1,
    )
    precision = links + links.T + (0.2 - np.linalg.eigvalsh(links + links.T)[0]) * np.eye(p)
    sigma = np.linalg.inv(precision)
    unit = sigma / np.sqrt(np.outer(np.diag(sigma), np.diag(sigma)))
    near = [[b for b in range(p) if b != a and precision[a, b]] for a in range(p)]

    def theta(a, given):
        return np.linalg.solve(unit[np.ix_(given, given)], unit[given, a])

    expected, norms = np.full((p, p), np.nan), [np.nan]
    for a in range(p):
        for b in set(range(p)) - {a, *near[a]}:
            expected[a, b] = np.sign(theta(a, near[a])) @ theta(b, near[a])
        norms += [np.abs(theta(a, [k for k in near[b] if k != a])).sum() for b in near[a]]
    model = GaussianModel.from_covariance(sigma)
    audit = model.audit()
    np.testing.assert_allclose(model.stability(), expected, atol=1e-10)
    np.testing.assert_allclose(audit.table.value[3], np.fmax.reduce(norms), atol=1e-10)
    assert audit.stable or not (audit.forest or audit.diagonally_dominant)
    np.testing.assert_allclose(
        model.standardized().coefficients(0).iloc[near[0]], theta(0, near[0])
    )
    for a, eta in enumerate(audit.nodes.max_eta):
        if 0 < eta < np.inf:
            sizes = [
                (model.standardized().population_lasso(a, eta * f) != 0)
                .to_numpy()
                .nonzero()[0]
                .tolist()
                for f in (0.999, 1.001)
            ]
            assert sizes[0] == near[a] != sizes[1]


def test_the_population_lasso_is_the_lasso_on_a_square_root_of_sigma():
    model = GaussianModel.from_precision(SCALE_TRAP)
    root = np.linalg.cholesky(model.covariance).T * np.sqrt(5)
    expected = (
        Lasso(0.004, fit_intercept=False, tol=1e-14, max_iter=10**5)
        .fit(root[:, 1:], root[:, 0])
        .coef_
    )
    np.testing.assert_allclose(model.population_lasso(0, 0.008)[1:], expected, atol=1e-10)
    np.testing.assert_allclose(model.population_lasso(0, 0), [0, 0, -10 / 31, -10 / 31, 10 / 31])
    assert model.coefficients("X1", given=["X2"])["X2"] == pytest.approx(
        model.covariance[0, 1] / model.covariance[1, 1]
    )
    assert model.partial_correlations().loc["X2", "X5"] == pytest.approx(10 / np.sqrt(12 * 31))


def test_samples_have_the_models_covariance():
    model, n = GaussianModel.from_precision(SCALE_TRAP), 200_000
    variance = np.diag(model.covariance)
    error = np.sqrt((model.covariance**2 + np.outer(variance, variance)) / n)
    assert (abs(model.sample(n, rng=0).cov() - model.covariance) < 4 * error).all().all()


def test_a_singular_matrix_is_no_model():
    with pytest.raises(InputError, match="singular: 'X3' is a linear combination"):
        GaussianModel.from_covariance([[1, 0, 1], [0, 1, 1], [1, 1, 2]])


@pytest.mark.parametrize(
    ("model", "edges", "components"),
    [
        (models.empty(6), 0, 6),
        (models.pair(6), 1, 5),
        (models.chain(6), 5, 1),
        (models.band(6, 2), 9, 1),
        (models.tree(20, rng=0), 19, 1),
        (models.hub(12, 3), 9, 3),
        (models.cluster(12, 3, 1 - 1e-12, rng=0), 18, 3),
        (models.grid(3, 4, partial=0.2), 17, 1),
        (models.random(6, 1 - 1e-12, rng=0), 15, 1),
        (models.scale_free(20, rng=0), 19, 1),
        (models.block_diagonal(models.diamond(), models.chain(3)), 7, 2),
    ],
    ids=lambda value: getattr(value, "label", None),
)
def test_a_family_has_its_graph_and_unit_variances(model, edges, components):
    assert (model.n_edges, len(model.components())) == (edges, components)
    np.testing.assert_allclose(model.covariance @ model.precision, np.eye(model.p), atol=1e-12)
    np.testing.assert_allclose(np.diag(model.covariance), 1)
    assert model.audit().p == model.p


@pytest.mark.parametrize(
    ("options", "edges"), [({}, 1445), ({"kernel": "local"}, 1053), ({"prune": "longest"}, 1496)]
)
def test_section_4_graphs_match_an_independent_generator(options, edges):
    model = models.section4(1000, **options, rng=0)
    assert model.n_edges == pytest.approx(edges, rel=0.06)  # one draw varies by up to 2%
    assert model.adjacency.sum(axis=1).max() == 4
    np.testing.assert_allclose(model.edges().weight, -0.245)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: models.diamond(0.71), "under 0.7071"),
        (lambda: models.chain(1), "p must be"),
        (lambda: models.autoregressive(5, [1.2, 0.5]), "no stationary process"),
        (lambda: models.hub(10, 1, partial=0.4), "between -0.3333 and 0.3333"),
        (lambda: models.tree(5, rng=-1), "seed"),
        (lambda: models.chain(10**11), "GB of memory"),
    ],
)
def test_a_family_refuses_bad_parameters(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("phi", [[0.7], [1.2, -0.5], [0, 0.5], [0.5, -0.3, 0.2, 0.1]])
@pytest.mark.parametrize("p", [3, 12])
def test_an_autoregression_has_the_autocorrelations_that_statsmodels_gives(p, phi):
    from statsmodels.tsa.arima_process import arma_acf

    model = models.autoregressive(p, phi)
    expected = arma_acf([1, *-np.array(phi)], [1], p)
    np.testing.assert_allclose(model.covariance, toeplitz(expected), atol=1e-12)
    assert (model.adjacency.toarray() <= toeplitz(np.arange(p) <= len(phi))).all()
