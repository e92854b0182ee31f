"""The theory at a finite n, against plain loops over `fit` and closed forms."""

import warnings

import numpy as np
import pytest
from reference import centred
from scipy import linalg, stats

import nbsel
from nbsel import GaussianModel, InputError, models, validation
from nbsel.population import _chance, _effort
from nbsel.theory import _node_samples, _required_rows
from nbsel.theory._required_rows import required_rows

TRIANGLE = GaussianModel.from_covariance([[1, 0.99, 0.99], [0.99, 1, 0.97], [0.99, 0.97, 1]], cut=0)
SCALES = np.array([1, 2, 0.7, 1.5, 1, 3])
UNEQUAL = GaussianModel.from_precision(models.chain(6, 0.6).precision / np.outer(SCALES, SCALES))


def fitted_signs(model, n, lam, reps, **options):
    """Samples x nodes x variables."""
    rng, root = np.random.default_rng(0), np.linalg.cholesky(model.covariance)
    with warnings.catch_warnings(action="ignore", category=nbsel.NbselWarning):
        samples = (rng.standard_normal((n, model.p)) @ root.T for _ in range(reps))
        return np.sign([nbsel.fit(x, lam=lam, **options).coef.toarray() for x in samples])


def right(model, signs):
    return (signs == np.eye(model.p) - np.sign(model.precision)).all(axis=2)


def agrees(theory, hits):
    return np.all(abs(theory - hits.mean(axis=0)) < 0.02 + 3 * stats.sem(hits.astype(float)))


@pytest.mark.parametrize(
    ("model", "n", "lam", "standardize"),
    [
        (models.diamond(0.6), 50, 0.3, True),
        (models.chain(6, 0.95), 5, 1.0, True),
        (UNEQUAL, 100, 0.6, False),
        (UNEQUAL, 150, None, False),
        (models.chain(40, 0.9), 35, 1.0, True),
    ],
    ids=["unstable", "tiny n", "unequal variances", "their default penalty", "p > n"],
)
def test_the_chances_are_those_of_fits_and_not_of_half_the_penalty(model, n, lam, standardize):
    hits = right(model, fitted_signs(model, n, lam, 500, standardize=standardize))
    found = model.recovery(n, lam, standardize=standardize)
    assert agrees(found.nodes.probability, hits)
    assert found.lower - 0.06 < hits.all(axis=1).mean() < found.upper + 0.06
    halved = model.recovery(n, found.lam / 2, standardize=standardize)
    assert not agrees(halved.nodes.probability, hits)


@pytest.mark.parametrize(("p", "n", "lam"), [(6, 4, 1.8), (100, 40, 0.9), (1200, 10**12, 7e-6)])
def test_among_independent_variables_the_chance_is_a_power_of_a_beta_tail(p, n, lam):
    chance = stats.beta.cdf(lam**2 / 4, 0.5, (n - 2) / 2) ** (p - 1)
    (row,) = models.empty(p).recovery(n, lam, nodes=2).nodes.itertuples()
    assert 0.2 < chance < 0.8
    assert (row.node, row.missed, row.neighbor) == ("X3", 0, False)
    assert row.probability == pytest.approx(chance, abs=0.02)


def test_at_a_huge_n_the_chance_is_that_of_the_limit():
    chances = [models.diamond(r).recovery(10**16, 1e-4).nodes for r in (0.49, 0.5, 0.51)]
    assert [nodes.probability[0] for nodes in chances] == pytest.approx([1, 0.5, 0], abs=0.01)
    assert (chances[2].false[0], chances[2].limited_by[0]) == (1, "X4")
    lost = models.pair(3, 0.2).recovery(10**16, 0.41).nodes
    assert (lost.missed[0], lost.limited_by[0], lost.neighbor[0]) == (1, "X2", True)


def test_a_hub_with_many_neighbours_has_the_chance_of_its_fits():
    model = GaussianModel.from_partial_correlations([(0, b, 0.14) for b in range(1, 46)])
    hits = right(model, fitted_signs(model, 300, 0.05, 300))[:, 0]
    assert 0.2 < hits.mean() < 0.9
    assert agrees(model.recovery(300, 0.05, nodes=0).upper, hits)


def equal(k, r):
    return (1 - r) * np.eye(k) + r


def response(sigma, beta, noise):
    return GaussianModel.from_regression(
        sigma, [*beta, *[0] * (len(sigma) - len(beta))], noise=noise
    )


def with_sums(sigma, count, noise):
    """Further predictors, each the sum of two others less a third, plus noise."""
    rng, k = np.random.default_rng(0), len(sigma)
    terms = [rng.permutation([1, 1, -1] + [0] * (k - 3)) for _ in range(count)]
    loadings = np.vstack([np.eye(k), terms])
    return loadings @ sigma @ loadings.T + np.diag([0] * k + [noise**2] * count)


def response_is_right(model, n, lam, reps=1500, standardize=True):
    """Lemma A.1 for the last variable, on plain samples."""
    rng, root = np.random.default_rng(0), np.linalg.cholesky(model.covariance)
    signs = -np.sign(model.precision[-1, :-1])
    near, hits = signs != 0, np.zeros(reps, bool)
    for i in range(reps):
        data = centred(rng.standard_normal((n, model.p)) @ root.T, standardize)
        x, y = data[:, :-1][:, near], data[:, -1]
        theta = np.linalg.solve(x.T @ x / n, x.T @ y / n - lam / 2 * signs[near])
        gradient = data[:, :-1][:, ~near].T @ (y - x @ theta) / n
        hits[i] = (theta * signs[near] > 0).all() and (abs(gradient) <= lam / 2).all()
    return hits


def test_the_lemma_on_plain_samples_says_what_fits_say():
    model = response(np.eye(46), [1] * 45, 0.05)
    hits = right(model, fitted_signs(model, 80, 0.04, 20))[:, -1]
    assert 0 < hits.sum() < 20 and (response_is_right(model, 80, 0.04, 20) == hits).all()


@pytest.mark.parametrize(
    ("model", "n", "lam", "standardize"),
    [
        (response(equal(41, 0.999), [1] * 41, 0.01), 100, 0.15, True),
        (response(np.eye(45), [1] * 45, 0.05), 60, 0.02, True),
        (response(np.eye(45), [1] * 45, 0.05), 46, 0.0004, True),
        (
            response(equal(42, 0.5) * np.outer(*[np.linspace(1, 4, 42)] * 2), [1] * 42, 1),
            60,
            0.2,
            False,
        ),
    ],
    ids=["correlations near 1", "few rows", "one row to spare", "unequal variances"],
)
def test_many_neighbours_have_the_chance_of_their_samples(model, n, lam, standardize):
    hits = response_is_right(model, n, lam, standardize=standardize)
    assert 0.1 < hits.mean() < 0.9
    assert agrees(model.recovery(n, lam, nodes="y", standardize=standardize).upper, hits)
    assert not agrees(model.recovery(n, lam / 2, nodes="y", standardize=standardize).upper, hits)


def test_the_rows_that_are_enough_for_many_neighbours_are_enough():
    model = response(np.eye(41), [1] * 41, 0.05)
    found = required_rows(model.internal, 0.95, nodes="y", penalty=lambda n: 0.04)
    assert agrees(0.95, response_is_right(model, found.n, 0.04, 800))
    assert not agrees(0.95, response_is_right(model, round(0.8 * found.n), 0.04, 400))


def test_many_close_non_neighbours_have_the_chance_of_their_samples(monkeypatch):
    model = response(with_sums(equal(10, 0.9), 200, 0.02), [1] * 10, 0.02)
    hits = response_is_right(model, 35, 0.1)
    assert agrees(model.recovery(35, 0.1, nodes="y").upper, hits)
    monkeypatch.setattr(_chance, "_BIAS", np.inf)  # one of them then stands for all
    assert not agrees(model.recovery(35, 0.1, nodes="y").upper, hits)


def test_an_overlap_that_is_too_costly_to_sample_gives_bounds(monkeypatch):
    model = response(equal(60, 0.5), [1], 1.0)
    hits = response_is_right(model, 35, 0.8, 4000)
    sampled = model.recovery(35, 0.8, nodes="y")
    assert sampled.lower == pytest.approx(sampled.upper)
    assert abs(sampled.upper - hits.mean()) < 3 * np.hypot(sampled.error, stats.sem(hits * 1.0))
    monkeypatch.setattr(_chance, "_LEAST_WHOLE", np.inf)
    bounded = model.recovery(35, 0.8, nodes="y")
    assert 0 < bounded.lower < hits.mean() < bounded.upper
    assert bounded.nodes.error[0] > bounded.upper - bounded.lower
    assert "a chance of between" in " ".join(bounded.summary().split())


def test_components_are_joined_as_often_as_in_fits_and_less_often_than_theorem_3_allows():
    model = models.block_diagonal(models.chain(4, 0.8), models.chain(4, 0.8))
    signs = fitted_signs(model, 60, 0.45, 500)
    joined = signs[:, :4, 4:].any(axis=(1, 2)) | signs[:, 4:, :4].any(axis=(1, 2))
    assert agrees(model.recovery(60, 0.45).joins, joined)
    assert not agrees(model.recovery(60, 0.225).joins, joined)
    default = models.empty(30).recovery(500)
    pairs = 435 * stats.beta.sf(default.lam**2 / 4, 0.5, 249)
    assert (default.joins, default.joins_bound) == pytest.approx((pairs, 0.05), rel=0.02)
    assert models.chain().recovery(100).joins == 0


def test_other_false_neighbours_make_the_chance_of_a_join_a_bound():
    model = response(linalg.block_diag(equal(14, 0.3), np.eye(3)), [1, 1], 1.0)
    joined = fitted_signs(model, 25, 0.15, 300)[:, -1, 14:17].any(axis=1)
    found = model.recovery(25, 0.15, nodes="y")
    assert found.joins_is_bound and joined.mean() < found.joins
    assert not response(np.eye(5), [1, 1], 1.0).recovery(25, 0.15, nodes="y").joins_is_bound


@pytest.mark.parametrize("seed", range(5))
def test_the_chances_add_up_repeat_and_ignore_the_units(seed):
    rng = np.random.default_rng(seed)
    model, scale = models.random(7, 0.4, rng=rng), np.exp(rng.normal(0, 3, 7))
    n, lam = int(10 ** rng.uniform(0.5, 4)), rng.uniform(0.05, 0.5)
    found = model.recovery(n, lam)
    np.testing.assert_allclose(found.nodes[["probability", "missed", "false"]].sum(axis=1), 1)
    assert 0 <= found.lower <= found.upper + 1e-12
    assert found.nodes.equals(model.recovery(n, lam).nodes)
    scaled = GaussianModel.from_precision(model.precision * np.outer(scale, scale))
    assert scaled.recovery(n, lam).upper == pytest.approx(found.upper, abs=1e-3)
    assert len(found.summary().splitlines()) < 25


def test_a_sparse_factor_gives_the_chances_of_the_dense_matrix():
    sparse = models.chain(1200, 0.6)
    dense = GaussianModel(sparse.covariance, sparse.precision, sparse.names)
    assert sparse.internal.unit.factor and not dense.internal.unit.factor
    first, second = (m.recovery(300, 0.5, nodes=[0, 600]).nodes for m in (sparse, dense))
    np.testing.assert_allclose(first.probability, second.probability, atol=0.005)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 2}, "at least 3"),
        ({"n": 9, "lam": 0}, "lam must be"),
        ({"n": 9, "nodes": []}, "nodes is empty"),
        ({"n": 9, "nodes": "y"}, "no variable 'y'"),
        ({"n": 9, "standardize": "false"}, "standardize must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        models.chain().recovery(**options)


def test_the_rows_that_are_enough_are_enough_and_half_of_them_are_not():
    model = models.chain(10, 0.5)
    found = required_rows(model.internal, 0.9)
    assert found.probability == model.recovery(found.n, found.lam).lower >= 0.9
    for lam in found.lam * np.array([0.8, 0.9, 1, 1.1, 1.2]):
        assert model.recovery(round(0.95 * found.n), lam).lower < 0.9
    assert right(model, fitted_signs(model, found.n, found.lam, 300)).all(axis=1).mean() > 0.88
    assert right(model, fitted_signs(model, found.n // 2, found.lam, 100)).all(axis=1).mean() < 0.8
    assert (found.cause, found.size) == ("weak edge", pytest.approx(0.5 / np.sqrt(1.25), abs=0.05))


def test_the_rows_grow_with_the_inverse_square_of_the_distance_to_the_boundary():
    near, nearer = (required_rows(models.diamond(0.5 - gap).internal, 0.9) for gap in (1e-4, 1e-5))
    assert nearer.n / near.n == pytest.approx(100, rel=0.03)
    assert near[3:7] == ("near boundary", "X1", "X4", pytest.approx(0.9998))
    assert required_rows(models.diamond(0.6).internal, 0.9)[:3] == (None, None, 0)
    assert required_rows(models.diamond(0.6).internal, 0.9, nodes=["X2"]).n < 1000


def test_strong_correlations_get_their_small_penalty():
    model = models.block_diagonal(TRIANGLE, TRIANGLE)
    assert (
        0.007 < required_rows(model.internal, 0.9).lam < 0.0102
    )  # above it, a true neighbour is lost


def test_a_given_penalty_may_need_more_rows_or_never_do():
    def default(p):
        return lambda n: nbsel.level_penalty(0.05, n, p)

    chain = models.chain(4, 0.5)
    found = required_rows(chain.internal, 0.9, penalty=default(4))
    assert chain.recovery(found.n).lower >= 0.9 > chain.recovery(round(0.8 * found.n)).lower
    assert found.n > required_rows(chain.internal, 0.9).n
    assert required_rows(models.diamond(0.4).internal, 0.9, penalty=default(4)).n is None


def test_one_weak_edge_among_many_variables_sets_the_rows():
    edges = [(a, a + 1, 0.02 if a == 777 else 0.3) for a in range(1100)]
    found = required_rows(GaussianModel.from_partial_correlations(edges).internal, 0.9)
    assert ({found.a, found.b}, found.size) == ({"777", "778"}, pytest.approx(0.02))
    assert 40 < found.n * 0.02**2 < 120  # about (4.5 + 2)^2 and more, for the tails on both sides


def test_failures_that_few_draws_show_are_in_the_error_and_in_the_rows_needed():
    precision = np.eye(6) + 49 * np.outer(*[[-1.0] + [1 / np.sqrt(4.9)] * 5] * 2)
    precision[0, 0] -= 1  # the first variable is the sum of five causes, and a little noise
    model = nbsel.GaussianModel.from_precision(precision)
    causes = model.recovery(40, 0.1).nodes[1:]  # which are exchangeable
    assert np.ptp(causes.probability) < 2 * causes.error.min()
    n = validation.sample_size(model, 0.999, by="theory", lam=0.1).n
    rates = validation.sign_consistency(model, [n - 6, n], lam=0.1, reps=40_000, rng=0).table
    fewer, enough = 40_000 - rates[rates.quantity == "sign_recovery"]["count"]
    assert enough <= stats.binom.ppf(0.99, 40_000, 0.001) < fewer


def test_a_small_chance_of_joining_near_copies_is_said_to_be_a_bound():
    model = models.block_diagonal(models.empty(2), models.chain(30, 0.999))
    found = model.recovery(100, 0.68, nodes=[0])
    one_pair = stats.beta.sf(0.34**2, 0.5, 49)  # near copies count as little more than one variable
    assert found.joins_is_bound and "is at most" in " ".join(str(found).split())
    assert 10 * one_pair < found.joins < 31 * one_pair


def with_decoys(decoys, p):
    """A diamond, which sets n; blocks whose larger |S| does not, since the non-neighbour has
    hardly any noise of its own; and pairs, up to p variables. The diamond comes first."""
    loadings = np.vstack([[0.4, 0.4, 0.4], [0.7, 0.6, -0.33], np.eye(3)])
    covariance = loadings @ loadings.T
    np.fill_diagonal(covariance, 1)
    precision = np.linalg.inv(covariance)
    precision[0, 1] = precision[1, 0] = 0  # as it is, but for rounding
    decoy = GaussianModel.from_precision(precision)
    pairs = [models.chain(2, 0.5)] * ((p - 4 - 5 * decoys) // 2)
    return models.block_diagonal(models.diamond(0.47), *[decoy] * decoys, *pairs)


@pytest.mark.parametrize("p", [9, 201, 1201])
def test_a_node_that_only_looks_harder_does_not_hide_the_one_that_sets_the_rows(p):
    model = with_decoys(1, p)
    found = required_rows(model.internal, 0.9)
    assert (found.a, found.b, found.size) == ("X1", "X4", pytest.approx(0.94))
    assert model.recovery(found.n, found.lam).lower == pytest.approx(0.9, abs=0.005)
    # So many rows are enough for the pairs, which therefore change neither n nor the penalty.
    assert found.n == pytest.approx(required_rows(with_decoys(1, 9).internal, 0.9).n, rel=0.01)
    assert not found.is_sampled


def test_many_copies_of_a_node_that_only_looks_harder_do_not_use_up_the_search(monkeypatch):
    monkeypatch.setattr(_effort, "_MOST_WORK", 50_000)  # enough for five nodes
    pair = with_decoys(20, 104).audit().bottleneck
    assert (pair["a"], pair["b"]) == ("X1", "X4")


@pytest.mark.parametrize(("lam", "shown"), [(0.6104, "6%"), (0.708, "0.14%"), (0.9, "0.01%")])
def test_a_printed_bound_is_rounded_outwards(lam, shown):
    r = lam / 2
    pair = 2 * stats.t.sf(r * np.sqrt(198 / (1 - r * r)), 198)
    assert 0 < 4950 * pair <= float(shown[:-1]) / 100
    assert f"two of them is at most {shown};" in " ".join(
        str(models.empty(100).recovery(200, lam)).split()
    )


def test_a_promised_chance_is_not_rounded_up_to_certainty():
    assert "at least 99.9" in validation.sample_size(models.chain(5), 0.9995, by="theory").reason


@pytest.mark.parametrize("p", [100, 1200])
def test_many_nodes_without_an_edge_get_the_rows_at_which_no_correlation_passes(p):
    n = required_rows(models.empty(p).internal, 0.9, penalty=lambda n: 0.4).n

    def failure(n):
        return p * (1 - (1 - 2 * stats.t.sf(0.2 * np.sqrt((n - 2) / 0.96), n - 2)) ** (p - 1))

    assert failure(n) < 0.101 and failure(0.98 * n) > 0.1


def test_the_weak_edge_that_is_named_is_the_one_that_fits_lose():
    """At a slightly larger penalty, the edge a -- f is shrunk to nothing."""
    weights = [0.6664, 0.3987, -0.1953, -0.3459, 0.4895, -0.6844, -0.4954, 0.4128, -0.4606, 0.057]
    pairs = ["ab", "ac", "af", "bc", "bf", "cd", "ce", "cf", "de", "gh"]
    edges = [(*pair, weight) for pair, weight in zip(pairs, weights, strict=True)]
    model = GaussianModel.from_partial_correlations(edges, names=list("abcdefgh"))
    found = required_rows(model.internal, 0.9)
    assert {found.a, found.b} == {"g", "h"} == {model.audit().bottleneck[end] for end in "ab"}
    lost = (fitted_signs(model, found.n // 2, found.lam, 200) == 0).mean(axis=0)
    assert lost[6, 7] > 2 * max(lost[0, 5], lost[5, 0])


def test_the_rows_for_the_default_penalty_are_not_rounded_down():
    model = models.chain(10, 0.148)
    found = validation.sample_size(model, by="theory", nodes=0)
    n = int(found.details["alternatives"].n[0])
    assert f"at most {n:,}" in str(found) and model.recovery(n, nodes=0).lower >= 0.9


def test_a_given_penalty_gets_the_rows_of_the_node_that_is_hardest_at_that_penalty():
    model = with_decoys(3, 1101)
    found = required_rows(model.internal, 0.9, penalty=lambda n: 0.1)
    assert model.recovery(found.n, 0.1).lower == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize("pairs", [1, 10**9])
def test_an_n_says_so_if_not_all_hard_nodes_could_be_screened(pairs, monkeypatch):
    monkeypatch.setattr(_node_samples, "_MOST_PAIRS", pairs)
    text = " ".join(str(validation.sample_size(models.chain(1001), by="theory")).split())
    assert ("only a sample of them" in text) == (pairs == 1)


@pytest.mark.parametrize("chance", [0.9, 1 - 1e-9])
def test_an_n_says_so_if_its_failures_are_too_rare_to_be_seen(chance, monkeypatch):
    monkeypatch.setattr(_required_rows, "_draws_to_see", lambda *_: 0)
    reason = validation.sample_size(models.chain(3), chance, by="theory", lam=0.3).reason
    assert ("can overlook failures" in reason) == (chance > 0.9)


def test_the_theory_of_a_sample_size_keeps_the_columns_that_records_have():
    theory = validation.sample_size(models.chain(5), by="theory").details["theory"]
    assert list(theory) == ["n", "lam", "probability", "cause", "a", "b", "strength"]
