"""The solver against scikit-learn's LARS, closed forms, and Lemma A.1 computed from the data."""

import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import autoregression, centred, violation
from scipy import sparse, stats
from scipy.linalg import hadamard
from sklearn.linear_model import lars_path

import nbsel
from nbsel import solver
from nbsel.solver import _graph, _rough, _sources
from nbsel.solver._adjacency import adjacency
from nbsel.solver._solutions import sparse_rows


def lars(data, node, standardize=True):
    x = centred(data, standardize)
    alphas, _, coefs = lars_path(np.delete(x, node, axis=1), x[:, node], method="lasso", eps=1e-15)
    return 2 * alphas, np.insert(coefs, node, 0, axis=0).T


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(("n", "p"), [(200, 12), (25, 60), (40, 40), (10, 2)])
def test_fits_lie_on_the_lars_path(n, p, standardize):
    data = autoregression(n, p, 0.7) * np.linspace(0.5, 3, p) + 10
    lams = [0.05, 0.9, 0.3]
    path = nbsel.fit_path(data, lams, standardize=standardize)
    for node in range(p):
        knots, coefs = lars(data, node, standardize)
        for lam, graph in zip(lams, path, strict=True):
            expected = [np.interp(-lam, -knots, column) for column in coefs.T]
            np.testing.assert_allclose(graph.coef.toarray()[node], expected, atol=1e-9)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(("n", "p"), [(100, 15), (20, 50), (20, 1100)])
def test_a_nodes_path_has_the_knots_of_lars(n, p, standardize):
    data = autoregression(n, p, 0.8) * np.linspace(1, 2, p)
    path, (knots, coefs) = (
        nbsel.neighborhood_path(data, 3, standardize=standardize),
        lars(data, 3, standardize),
    )
    keep = knots > 1e-5
    np.testing.assert_allclose(path.lams[path.lams > 1e-5], knots[keep], rtol=1e-8)
    np.testing.assert_allclose(path.coef[: keep.sum()], coefs[keep], atol=1e-8)
    graph = nbsel.fit(data, lam=0.2, standardize=standardize)
    np.testing.assert_allclose(path.at(0.2), graph.coef[[3]].toarray()[0], atol=1e-10)
    assert path.kkt.max() < 1e-10
    steps = path.events().event.map({"enters": 1, "leaves": -1})
    assert steps.sum() == min(n - 1, p - 1)


def test_two_variables_give_the_soft_threshold():
    data = autoregression(50, 2, -0.8)
    r = np.corrcoef(data.T)[0, 1]
    assert nbsel.fit(data, lam=0.4).coef[0, 1] == pytest.approx(r + 0.2, abs=1e-14)
    assert nbsel.fit(data, lam=2 * abs(r)).n_edges == 0


def test_the_certificate_would_expose_a_wrong_penalty_scale():
    data = autoregression(100, 8)
    assert violation(data, nbsel.fit(data, lam=0.2).coef, 0.4).max() > 0.1


@pytest.mark.parametrize("lam", [0.5, 1e-2, 1e-5, 1e-9])
def test_five_rows_and_250_columns_are_certified(lam):
    data = autoregression(5, 250)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "duplicate or collinear")  # chance near-ties at 1e-9
        graph = nbsel.fit(data, lam=lam)
    assert violation(data, graph.coef, lam).max() < 1e-11
    assert np.diff(graph.coef.indptr).max() <= 4


def test_a_vanishing_penalty_gives_least_squares_with_a_large_active_set():
    data = autoregression(600, 300)
    inverse = np.linalg.inv(np.corrcoef(data.T))
    expected = np.eye(300) - inverse / np.diag(inverse)[:, None]
    np.testing.assert_allclose(nbsel.fit(data, lam=1e-12).coef.toarray(), expected, atol=1e-9)


def test_tied_variables_enter_together():
    p, rho, lam = 9, 0.4, 0.3
    cov = np.full((p, p), rho) + (1 - rho) * np.eye(p)
    expected = (rho - lam / 2) / (1 + (p - 2) * rho) * (1 - np.eye(p))
    np.testing.assert_allclose(nbsel.fit(cov=cov, n=50, lam=lam).coef.toarray(), expected)
    path = nbsel.neighborhood_path(cov=cov, n=50, node=0)
    np.testing.assert_allclose(path.lams, [2 * rho, 0])
    np.testing.assert_allclose(path.at(lam), expected[0])


def test_orthogonal_columns_give_an_empty_graph_that_says_so():
    graph = nbsel.fit(hadamard(8)[:, 1:], lam=1e-6)
    assert graph.n_edges == 0
    assert "The graph is empty" in graph.summary()


@pytest.mark.filterwarnings("ignore:a total is among")
@pytest.mark.parametrize("extra", [[1, 0, 0, 0], [-3, 0, 0, 0], [1, 1, 0, 0], [1, -2, 0.5, 0]])
@pytest.mark.filterwarnings("ignore:a total")
def test_collinear_columns_are_solved_and_warned_of(extra):
    data = autoregression(60, 4, 0.7)
    data = np.column_stack([data, data @ extra])
    with pytest.warns(nbsel.NbselWarning, match="not unique.*'X5'"):
        graph = nbsel.fit(data, lam=0.01)
    assert violation(data, graph.coef, 0.01).max() < 1e-11


def test_a_node_that_leans_on_a_duplicated_column_is_marked():
    data = autoregression(200, 3, 0.7)
    data = np.column_stack([data, data[:, 0], autoregression(200, 1, seed=1)])
    with pytest.warns(nbsel.NbselWarning, match="other neighbours fit node 'X2'"):
        graph = nbsel.fit(data, lam=0.5)
    assert not graph.unique[1]
    assert graph.unique[4]


def test_an_uncertified_node_is_named():
    data = autoregression(50, 6) * 1e7
    with pytest.warns(nbsel.NbselWarning, match="node 'X.'.* not certified"):
        graph = nbsel.fit(data, lam=1e13 / 3, standardize=False)
    assert "NOT certified" in graph.summary()


def test_zero_weight_is_unpenalised_and_infinite_weight_excluded():
    data, weights = autoregression(80, 5), np.full((5, 5), np.inf)
    weights[0, [2, 4]] = 0
    x = centred(data)
    expected = np.zeros((5, 5))
    expected[0, [2, 4]] = np.linalg.lstsq(x[:, [2, 4]], x[:, 0], rcond=None)[0]
    np.testing.assert_allclose(nbsel.fit(data, lam=5.0, weights=weights).coef.toarray(), expected)
    np.testing.assert_allclose(nbsel.neighborhood_path(data, 0, weights=weights).at(5), expected[0])


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    n=st.integers(3, 30),
    p=st.integers(2, 40),
    log_lam=st.floats(-7, 0.3),
    kind=st.sampled_from(["gaussian", "binary", "low rank", "near copies"]),
    standardize=st.booleans(),
    weighted=st.booleans(),
    seed=st.integers(0, 10**6),
)
def test_any_fit_satisfies_lemma_a1_or_says_that_it_does_not(
    n, p, log_lam, kind, standardize, weighted, seed
):
    rng, lam = np.random.default_rng(seed), 10**log_lam
    data = rng.standard_normal((n, p))
    if kind == "binary":
        data = np.vstack([np.zeros(p), np.ones(p), data[2:] > 0])
    elif kind != "gaussian":
        data = rng.standard_normal((n, 3)) @ rng.standard_normal((3, p)) + 1e-5 * data * (
            kind == "near copies"
        )
    weights = (
        rng.choice([0, 0.5, 1, 2, np.inf], (p, p), p=[0.03, 0.3, 0.3, 0.27, 0.1])
        if weighted
        else np.ones((p, p))
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = nbsel.fit(data, lam=lam, standardize=standardize, weights=weights)
        path = nbsel.neighborhood_path(
            data, 0, min_lam=lam, standardize=standardize, weights=weights
        )
    warned = any("not certified" in str(warning.message) for warning in caught)
    assert not warned or kind == "near copies"
    if not warned:
        assert violation(data, graph.coef, lam, standardize, weights).max() <= 1e-8
        assert path.kkt.max() <= 1e-8


@pytest.mark.parametrize(
    ("rho", "lams", "standardize"),
    [
        (0.5, [0.8], True),  # the screen settles every node
        (0.97, [1.2, 0.8], True),  # too many strong correlations for it
        (0.5, [0.6, 0.2, 0.05], True),
        (0.5, [2.0, 0.7], False),
    ],
)
@pytest.mark.parametrize("room", [True, False], ids=["16-bit matrix", "no matrix"])
def test_wide_data_gives_the_same_fit_without_the_gram_matrix(
    rho, lams, standardize, room, monkeypatch
):
    data = autoregression(120, 520, rho) * np.linspace(1, 2, 520)
    data[:, 7] = data[:, [20, 40, 60]] @ [1, 1, 1] + 0.3 * data[:, 7]
    expected = nbsel.fit_path(
        cov=np.cov(data.T, bias=True), n=120, lams=lams, standardize=standardize
    )
    monkeypatch.setattr(_graph, "GRAM_LIMIT", 0)
    monkeypatch.setattr(_graph, "DENSE_GRAM_LIMIT", 0)
    monkeypatch.setattr(_graph, "has_memory", lambda size: room)
    monkeypatch.setattr(solver.Design, "correlation", None)
    if not room:
        monkeypatch.setattr(solver.Design, "coarse_correlation", None)
    for graph, other in zip(
        nbsel.fit_path(data, lams, standardize=standardize), expected, strict=True
    ):
        assert violation(data, graph.coef, graph.lam, standardize).max() < 1e-11
        assert abs(graph.coef - other.coef).max() < 1e-9


def both_ways(data, lams, standardize=True):
    """The solutions from the matrix, and from the rows with 16-bit correlations."""
    design, p = solver.from_data(data), data.shape[1]
    scale = np.ones((1, p)) if standardize else design.deviation[None]
    rest = scale, np.arange(p), np.tile(lams, (p, 1)), None, 2
    corr = design.correlation()[None]
    return (
        solver.solve_stack(corr, corr.astype(np.float32), *rest),
        solver.solve_stack(design.rows, design.coarse_correlation()[None], *rest),
    )


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.integers(3, 60), st.integers(2, 70), st.booleans(), st.booleans(), st.integers(0, 10**6))
def test_the_rows_give_the_solutions_and_flags_of_the_matrix(n, p, standardize, copy, seed):
    rng = np.random.default_rng(seed)
    data = rng.standard_normal((n, p)) + rng.uniform(0, 4) * rng.standard_normal((n, 1))
    data[:, 0] = -data[:, -1] if copy else data[:, 0]
    data, lams = data * rng.uniform(0.3, 3, p), 10 ** rng.uniform(-4, 0.3, 3)
    matrix, rows = both_ways(data, lams, standardize)
    assert rows.violation.max() < 1e-9
    for step, lam in enumerate(lams):
        coef = sparse_rows(rows.counts[step], *rows.entries(step), p)
        assert violation(data, coef, lam, standardize).max() < 1e-9
    assert (rows.flags == matrix.flags).all()


@pytest.mark.parametrize("gap", [1e-6, 1e-9, 1e-12])
def test_a_pair_nearer_to_the_penalty_than_16_bits_can_tell_is_decided_exactly(gap):
    for seed in range(10):
        data = autoregression(40, 2, 0.6, seed)
        entry = 2 * abs(np.corrcoef(data.T)[0, 1])
        assert both_ways(data, [entry + gap, entry - gap])[1].counts.tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize("p", [257, 700])
def test_every_tile_of_both_matrices_is_in_its_place(p):
    data = autoregression(30, p, -0.9)
    data[:, -1] = -data[:, 0]
    design, expected = solver.from_data(data), np.corrcoef(data.T)
    coarse = design.coarse_correlation() * _sources.COARSE_UNIT + np.eye(p)
    assert np.abs(coarse - expected).max() < _sources.coarse_error(30)
    assert np.abs(design.correlation() - expected).max() < 1e-14


def test_a_path_starts_at_the_largest_correlation_when_16_bits_see_a_tie():
    data = autoregression(50, 600, 0.2)
    data[:, 1] = data[:, 0] + 0.1 * data[:, 1]
    for nudge in (-1e-6, 1e-6):
        data[:, [300, 599]] = np.roll(data[:, :2], 1, axis=0)
        data[0, 599] += nudge
        top = 2 * np.abs(np.triu(np.corrcoef(data.T), 1)).max()
        assert nbsel.fit_path(data, n_lams=1).lams[0] == pytest.approx(top, abs=1e-14)


@pytest.mark.parametrize("n", [50, 300_000])
def test_the_design_knows_the_shape_of_each_column(n):
    data = np.random.default_rng(0).exponential(size=(n, 15)) * np.logspace(-3, 3, 15) + 7
    expected = [data.mean(axis=0), stats.skew(data), stats.kurtosis(data, fisher=False)]
    np.testing.assert_allclose(solver.from_data(data).shape, expected, rtol=1e-7)


def test_the_screen_finds_a_neighbour_that_is_marginally_uncorrelated(monkeypatch):
    monkeypatch.setattr(_graph, "GRAM_LIMIT", 0)
    data = np.random.default_rng(0).standard_normal((2000, 600))
    data[:, 0] = data[:, 1] + data[:, 2] + 0.1 * data[:, 0]
    graph = nbsel.fit(data, lam=0.3, rule="or")
    assert abs(np.corrcoef(data[:, 1], data[:, 2])[0, 1]) < 0.06
    assert graph.coef[1, 2] < 0
    assert violation(data, graph.coef, 0.3).max() < 1e-11


def test_tall_data_read_in_slabs_gives_the_same_fit():
    data = autoregression(300_000, 15) + 1e6
    graph = nbsel.fit(data, lam=0.004)
    assert violation(data, graph.coef, 0.004).max() < 1e-10


def test_the_result_does_not_depend_on_the_threads():
    data = autoregression(150, 700)
    for lam in (0.9, 0.3):
        fits = [nbsel.fit(data, lam=lam, n_jobs=jobs).coef for jobs in (1, 2, 5)]
        assert all((a != b).nnz == 0 for a, b in itertools.pairwise(fits))


@pytest.mark.filterwarnings("ignore:duplicate or collinear")
def test_nearly_duplicate_columns_do_not_spoil_the_factor():
    for seed in range(300, 400):
        rng = np.random.default_rng(seed)
        data = rng.standard_normal((5, 250))
        data[:, 1] = data[:, 0] + 1e-4 * rng.standard_normal(5)
        assert violation(data, nbsel.fit(data, lam=0.1).coef, 0.1).max() < 1e-10


@pytest.mark.parametrize("p", [5, 1100])
def test_a_path_through_a_duplicated_column_is_warned_of(p):
    data = autoregression(50, p)
    data[:, -1] = data[:, 1]
    with pytest.warns(nbsel.NbselWarning, match="not unique.*'X1'"):
        nbsel.neighborhood_path(data, 0)


@pytest.fixture(params=[False, True], ids=["single precision", "integers"])
def either_product(request, monkeypatch):
    """Both run on any processor, though only one of them is quick there."""
    monkeypatch.setattr(_rough, "BY_INTEGERS", request.param)


def at_half_steps(n, p):
    """Columns of two values, which rounding moves all in one direction, by almost half a step."""
    signs = np.resize([1.0, -1.0], n)
    return np.column_stack([signs, -signs, *np.random.default_rng(0).normal(size=(p - 2, n))])


@pytest.mark.parametrize(("n", "p"), [(3, 5), (31, 33), (64, 257), (701, 300), (9, 2100)])
def test_rough_correlations_are_within_their_bound_at_every_shape(either_product, n, p):
    data = autoregression(n, p, -0.999)
    data[0, 1] = 1e9  # so that one entry is nearly the whole norm of its column
    data[:, -1] = -data[:, 0]
    coarse = solver.from_data(data).coarse_correlation() * _sources.COARSE_UNIT + np.eye(p)
    assert np.abs(coarse - np.corrcoef(data.T)).max() < _sources.coarse_error(n)


def test_the_bound_on_integers_is_reached_and_a_rough_correlation_over_1_does_not_wrap(monkeypatch):
    monkeypatch.setattr(_rough, "BY_INTEGERS", True)
    n = min(range(10_000, 10_200, 2), key=lambda n: (32767 / n**0.5 - 0.5) % 1)
    design = solver.from_data(at_half_steps(n, 3))
    rough = _rough.rough_tiles(design.single_rows, 1)(slice(0, 3), slice(0, 3))[0, 1]
    assert 0.9 * _rough.rough_error(n) < -1 - rough < _rough.rough_error(n)
    assert design.coarse_correlation()[0, 1] * _sources.COARSE_UNIT == pytest.approx(-1, abs=2e-3)


@pytest.mark.parametrize("way", ["16 bits", "screen", "stepwise"])
def test_both_kinds_of_rough_product_lead_to_the_fit_of_the_exact_matrix(
    either_product, way, monkeypatch
):
    monkeypatch.setattr("nbsel.solver._graph._rows_are_quicker", lambda *sizes: True)
    if way == "screen":
        monkeypatch.setattr("nbsel.solver._graph.GRAM_LIMIT", 0)
    data, method = autoregression(301, 530, 0.6), "stepwise" if way == "stepwise" else "lasso"
    ours = nbsel.fit(data, method=method)
    exact = nbsel.fit(cov=np.cov(data.T), n=301, method=method)
    assert ours.n_edges > 400 and abs(ours.coef - exact.coef).max() < 1e-12


@pytest.mark.parametrize("seed", range(20))
def test_the_graph_of_any_choices_follows_its_rule(seed):
    rng = np.random.default_rng(seed)
    p = rng.integers(1, 30)
    dense = rng.normal(size=(p, p)) * (rng.random((p, p)) < rng.random()) * (1 - np.eye(p))
    order = rng.permutation(p)
    coef = sparse.csr_array(dense[:, np.argsort(order)])[:, order]  # with unsorted indices
    coef.data[:: 2 + seed] = 0  # and stored zeros
    chosen = coef.toarray() != 0
    assert (adjacency(coef, "and").toarray() == (chosen & chosen.T)).all()
    assert (adjacency(coef, "or").toarray() == (chosen | chosen.T)).all()
