"""The graphical Lasso against closed forms, scikit-learn and its optimality conditions."""

import threading
import time

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from sklearn.covariance import graphical_lasso

import nbsel
from nbsel import _resources, solver
from nbsel.solver import _lapack
from nbsel.solver.graphical import _blocks, _certificate


def chain(p, r):
    return r ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def sampled(sigma, n, seed=0):
    x = np.random.default_rng(seed).standard_normal((n, len(sigma))) @ np.linalg.cholesky(sigma).T
    return np.cov(x.T, bias=True)


def unit(cov):
    return cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))


def solve(cov, lams, weights=None, **options):
    corr, scale = solver.split_covariance(cov[None])
    found = solver.solve_glasso(corr, scale, np.atleast_2d(lams), weights, **options)
    return [(step.matrix.toarray(), step.violation) for step in found]


def violation(cov, precision, lam, weights=None, penalize_diagonal=False):
    """Each row's, from the definition and NumPy's inverse."""
    assert (precision == precision.T).all()
    assert np.linalg.eigvalsh(precision)[0] > 0
    bound = lam * (np.ones_like(cov) if weights is None else (weights + weights.T) / 2)
    np.fill_diagonal(bound, lam * penalize_diagonal)
    pull = 2 * (np.linalg.inv(precision) - cov)
    on = np.abs(pull - np.where(precision != 0, bound, 0) * np.sign(precision))
    return np.where(precision != 0, on, np.abs(pull) - bound).max(axis=1)


def without_relaxation(monkeypatch):
    monkeypatch.setattr(
        _blocks.Solver, "_relax", lambda self, which: np.zeros(len(self.violation), bool)
    )


@pytest.mark.parametrize("penalize_diagonal", [False, True])
def test_two_variables_have_a_closed_form(penalize_diagonal):
    cov = np.array([[4.0, -1.5], [-1.5, 1.0]])
    ((precision, _),) = solve(cov, 0.6, penalize_diagonal=penalize_diagonal)
    fitted = np.array([[4.0, -1.2], [-1.2, 1.0]]) + 0.3 * penalize_diagonal * np.eye(2)
    np.testing.assert_allclose(precision, np.linalg.inv(fitted), rtol=1e-12)


@pytest.mark.parametrize("lam", [0.1, 0.4, 1.2])
def test_it_agrees_with_scikit_learn_at_half_the_penalty(lam):
    scale = np.linspace(0.7, 2, 12)
    cov = sampled(chain(12, 0.6) * np.outer(scale, scale), 60)
    ((precision, _),) = solve(cov, lam)
    theirs = graphical_lasso(cov, lam / 2, tol=1e-11, enet_tol=1e-13, max_iter=1000)[1]
    np.testing.assert_allclose(precision, theirs, atol=1e-8)
    assert ((precision != 0) == (theirs != 0)).all()
    assert violation(cov, precision, 2 * lam).max() > 0.01


HARD = {
    "a chain of 0.99": (chain(60, 0.99), 0.02),
    "a chain of 0.9999 at a tiny penalty": (chain(30, 0.9999), 1e-4),
    "p > n on a chain of 0.999": (unit(sampled(chain(60, 0.999), 30)), 0.002),
    "p > n, all correlations 0.9999": (unit(sampled(0.9999 + 1e-4 * np.eye(40), 20)), 0.002),
    "noise with three rows": (unit(sampled(np.eye(50), 3)), 0.02),
    "p > n at a tiny penalty": (unit(sampled(np.eye(40), 10)), 2e-5),
    "duplicate columns": (np.kron(chain(5, 0.5), np.ones((2, 2))), 0.01),
    "more neighbours than the first work space": (unit(sampled(np.eye(170), 400)), 0.002),
    "unequal scales": (sampled(chain(9, 0.8) * np.outer(*[np.logspace(-3, 2, 9)] * 2), 30), 0.01),
}


@pytest.mark.parametrize("penalize_diagonal", [False, True])
@pytest.mark.parametrize("relaxed", [False, True])
@pytest.mark.parametrize("name", HARD)
def test_hard_problems_are_certified(name, relaxed, penalize_diagonal, monkeypatch):
    if not relaxed:
        without_relaxation(monkeypatch)
    cov, lam = HARD[name]
    ((precision, reported),) = solve(cov, lam, penalize_diagonal=penalize_diagonal)
    assert reported.max() < 1e-8
    assert violation(cov, precision, lam, None, penalize_diagonal).max() < 1e-8


def test_the_certificate_tells_the_truth_about_an_unfinished_solution(monkeypatch):
    monkeypatch.setattr(_blocks, "_MOST_CYCLES", 1)
    without_relaxation(monkeypatch)
    cov = chain(20, 0.9) * np.outer(*[np.linspace(1, 3, 20)] * 2)
    ((precision, reported),) = solve(cov, 0.1)
    assert reported.max() > 1e-5
    np.testing.assert_allclose(reported, violation(cov, precision, 0.1), atol=1e-11)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 14), st.integers(4, 30), st.booleans())
def test_any_weighted_path_is_optimal_in_any_order(seed, p, n, penalize_diagonal):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p)) + rng.uniform(0, 3) * rng.standard_normal((n, 1))
    cov, lams = np.cov((x * np.exp(rng.uniform(-1, 1, p))).T), np.exp(rng.uniform(-4, 2, 4))
    weights = rng.choice([0.3, 1, 2, np.inf], (p, p))
    free = rng.permutation(p)
    weights[free[:-1], free[1:]] = weights[free[1:], free[:-1]] = rng.choice([0, 1], p - 1)
    path = solve(cov, lams, weights, penalize_diagonal=penalize_diagonal)
    for lam, (precision, reported) in zip(lams, path, strict=True):
        assert reported.max() < 1e-8
        assert violation(cov, precision, lam, weights, penalize_diagonal).max() < 1e-8


def large_problem(seed):
    """A shuffled chain with some common factors, on unequal scales and in several blocks."""
    rng = np.random.default_rng(seed)
    p, n = rng.integers(140, 220), rng.integers(30, 300)
    loadings = rng.standard_normal((p, rng.integers(0, 3))) * rng.uniform(0, 1.5)
    cov = unit(sampled(chain(p, rng.uniform(0.5, 0.95)) + loadings @ loadings.T, n, seed))
    order, scale = rng.permutation(p), np.exp(rng.uniform(-0.4, 0.4, p))
    return cov[np.ix_(order, order)] * np.outer(scale, scale), rng


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_a_large_path_is_optimal_and_the_same_on_any_threads(seed, weighted, penalize_diagonal):
    (cov, rng), lams = large_problem(seed), [1.5, 0.8, 0.3]
    weights = rng.choice([0, 0.5, 1, np.inf], cov.shape, p=[0.02, 0.3, 0.6, 0.08])
    weights = weights if weighted else None
    one, two = (
        solve(cov, lams, weights, penalize_diagonal=penalize_diagonal, n_jobs=jobs)
        for jobs in (1, 2)
    )
    for lam, (precision, reported), (again, _) in zip(lams, one, two, strict=True):
        assert (precision == again).all()
        assert reported.max() <= 1e-9
        assert (violation(cov, precision, lam, weights, penalize_diagonal) < reported + 1e-12).all()


@pytest.mark.parametrize("goal", [1e-4, 1e-7])
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_without_an_inverse_covers_the_violation(seed, goal, monkeypatch):
    cov, _ = large_problem(seed)
    monkeypatch.setattr(_blocks, "_LAST_GOAL", goal / 100)
    monkeypatch.setattr(_blocks, "_FIRST_GOAL", goal)
    monkeypatch.setattr(_blocks, "_AIM", 1.0)
    ((precision, bound),) = solve(cov, 0.3)
    true = violation(cov, precision, 0.3)
    assert (true <= bound).all()
    assert goal / 1000 < true.max() < bound.max() < 1000 * true.max()
    # What W misses by itself is no bound.
    monkeypatch.setattr(_certificate, "_distance", lambda *args: 0.0)
    assert (true > solve(cov, 0.3)[0][1] + 1e-12).any()


@pytest.mark.parametrize("shift", [-1e-3, 1e-3])
@pytest.mark.parametrize("signs", [[-1.0], [-1.0, 1.0]])
def test_definiteness_is_told_on_either_side_of_the_least_eigenvalue(signs, shift):
    rng, p = np.random.default_rng(0), 300
    off = np.triu(rng.choice(signs, (p, p)) * (rng.random((p, p)) < 0.01), 1)
    off += off.T
    diagonal = np.full((1, p), shift - np.linalg.eigvalsh(off)[0])
    member = np.tile(np.arange(p, dtype=np.int32), (1, p, 1))
    lassos = _blocks.Lassos(np.full((1, p), p, np.int32), diagonal, member, off[None])
    assert _certificate._is_definite(lassos, off[None], 0) == (shift > 0)


def test_a_sparse_block_is_certified_without_a_dense_matrix(monkeypatch):
    monkeypatch.delattr(_certificate, "log_determinants")
    cov = unit(sampled(chain(500, 0.5), 400))
    ((precision, reported),) = solve(cov, 0.4)
    assert connected_components(precision != 0)[0] == 1
    assert violation(cov, precision, 0.4).max() <= reported.max() < 1e-9


@pytest.mark.parametrize("p", [12, 150])
def test_a_block_that_relaxation_breaks_starts_again(p, monkeypatch):
    cov, relax, broke = unit(sampled(chain(p, 0.9), 40)), _blocks.Solver._relax, []
    expected = solve(cov, 0.1)[0][0]

    def spoilt(self, which):
        self.blocks.fitted[:, 3, 4:7] = self.blocks.fitted[:, 4:7, 3] = 3.0
        finished = relax(self, which)
        broke.append(self.pace.change[0] == np.inf)
        return finished

    monkeypatch.setattr(_blocks.Solver, "_relax", spoilt)
    np.testing.assert_allclose(solve(cov, 0.1)[0][0], expected, atol=1e-7)
    assert broke == [True]


@pytest.mark.parametrize(("wide", "size"), [(True, 8), (False, 4)])
def test_lapack_gets_integers_of_the_size_that_scipy_was_built_with(wide, size, monkeypatch):
    built, seen = {"Build Dependencies": {"blas": {"cython blas ilp64": wide}}}, []
    monkeypatch.setattr(scipy, "show_config", lambda mode: built)
    monkeypatch.setattr(_lapack, "_factor", lambda stack, invert, args, out: seen.append(args))
    _lapack.log_determinants(np.eye(3)[None])
    assert (seen[0].itemsize, seen[0].tobytes()[:1], seen[0][1]) == (size, b"L", 3)


def test_weights_of_zero_and_infinity_give_the_likelihood_fit_of_a_tree_at_p_above_n():
    cov = unit(sampled(chain(15, 0.5), 5))
    weights = np.where(chain(15, 0.5) == 0.5, 0.0, np.inf)
    expected = -np.diag([0.0, *[1.0] * 13, 0.0])
    for a in range(14):
        expected[a : a + 2, a : a + 2] += np.linalg.inv(cov[a : a + 2, a : a + 2])
    np.testing.assert_allclose(solve(cov, 1.0, weights)[0][0], expected, rtol=1e-7)


def test_an_unpenalised_clique_larger_than_the_rank_has_no_solution():
    weights = np.ones((10, 10))
    weights[:6, :6] = 0
    with pytest.raises(solver.NoMaximum):
        solve(sampled(np.eye(10), 5), 0.3, weights)


def test_the_components_along_a_path_are_those_of_the_thresholded_matrix():
    cov, lams, counts = unit(sampled(chain(80, 0.3), 50)), np.geomspace(1.5, 0.4, 8), set()
    for lam, (precision, _) in zip(lams, solve(cov, lams), strict=True):
        count, labels = connected_components(precision != 0)
        assert (labels == connected_components(np.abs(cov) > lam / 2)[1]).all()
        assert violation(cov, precision, lam).max() < 1e-8
        counts.add(count)
    assert len(counts) > 4


def test_a_stack_gives_what_its_matrices_give_alone_on_any_number_of_threads():
    covs = np.array([sampled(chain(12, 0.5), 25, seed) for seed in range(600)])
    lams = np.random.default_rng(0).uniform(0.2, 1, (600, 1)) * [1, 0.5]
    one, two = (
        solver.solve_glasso(*solver.split_covariance(covs), lams, n_jobs=jobs)[1] for jobs in (1, 2)
    )
    assert (one.matrix != two.matrix).nnz == 0
    for m in (0, 311, 599):
        alone = solve(covs[m], lams[m])[1][0]
        np.testing.assert_allclose(one.matrix[12 * m : 12 * m + 12].toarray(), alone, atol=1e-12)


@pytest.mark.parametrize(("r", "recovers"), [(0.45, True), (0.55, False)])
def test_at_a_vanishing_penalty_a_chain_is_recovered_only_while_twice_r_is_under_one(r, recovers):
    noise = np.random.default_rng(0).standard_normal((50, 8, 8)) * 1e-8
    corrs, scales = solver.split_covariance(chain(8, r) + noise + noise.transpose(0, 2, 1))
    (found,) = solver.solve_glasso(corrs, scales, np.full((50, 1), 1e-4))
    right = (found.matrix.toarray().reshape(50, 8, 8) != 0) == (chain(8, r) >= r)
    assert (right.all(axis=(1, 2)) == recovers).all()


def test_a_block_in_another_thread_stops_when_its_caller_does(monkeypatch):
    started, calls, sweep = threading.Event(), [], _blocks.sweep
    caller = threading.current_thread()

    def slow(*args):
        calls.append(started.set())
        time.sleep(0.01)
        return sweep(*args)

    def work(item):
        if threading.current_thread() is not caller:
            return solve(chain(60, 0.99), 0.02)  # some 100 sweeps
        started.wait()
        raise KeyboardInterrupt

    monkeypatch.setattr(_blocks, "sweep", slow)
    monkeypatch.setattr(_blocks, "_PIECE", 2**20)  # about 20 rows at a time
    with pytest.raises(KeyboardInterrupt):
        list(_resources.thread_map(work, [0, 1], 2))
    assert len(calls) < 100


@pytest.mark.parametrize("standardize", [True, False])
def test_fit_gives_scikit_learns_precision_matrix_and_its_regressions(standardize):
    data = nbsel.models.chain(8, 0.6).sample(80, rng=0).to_numpy() * np.linspace(1, 2, 8)
    cov = np.corrcoef(data.T) if standardize else np.cov(data.T, bias=True)
    theirs = graphical_lasso(cov, 0.15, tol=1e-11, enet_tol=1e-13, max_iter=1000)[1]
    options = {"method": "glasso", "standardize": standardize}
    graph = nbsel.fit(data, lam=0.3, **options)
    np.testing.assert_allclose(graph.precision, theirs, atol=1e-8)
    expected = np.eye(8) - theirs / np.diag(theirs)[:, None]
    np.testing.assert_allclose(graph.coef.toarray(), expected, atol=1e-8)
    other = nbsel.fit_path(data, [0.3, 0.9], rule="or", **options)[0]
    assert (graph.adjacency != other.adjacency).nnz == 0
    assert "\ncertified: the optimality conditions hold" in graph.summary()


def test_fit_passes_on_the_weights_and_the_penalty_of_the_diagonal():
    cov, weights = sampled(chain(6, 0.7), 40), np.random.default_rng(0).uniform(0, 2, (6, 6))
    options = {"weights": weights, "penalize_diagonal": True, "standardize": False}
    precision = nbsel.fit(cov=cov, n=40, lam=0.2, method="glasso", **options).precision.to_numpy()
    assert violation(cov, precision, 0.2, weights, True).max() < 1e-8


@pytest.mark.parametrize("weighted", [False, True])
def test_the_default_path_starts_where_the_first_edge_enters(weighted):
    data = nbsel.models.chain(7).sample(50, rng=1).to_numpy() * np.arange(1, 8)
    weights = np.random.default_rng(0).uniform(0.5, 2, (7, 7)) if weighted else None
    path = nbsel.fit_path(
        data, n_lams=2, min_ratio=0.999, method="glasso", standardize=False, weights=weights
    )
    assert [graph.n_edges for graph in path] == [0, 1]


def test_fit_says_why_there_is_no_solution():
    data = np.random.default_rng(0).standard_normal((5, 8))
    with pytest.raises(nbsel.InputError, match="no solution: some variables are collinear"):
        nbsel.fit(data, lam=0.3, method="glasso", weights=np.zeros((8, 8)))
