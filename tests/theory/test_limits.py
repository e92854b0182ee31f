"""What each method tends to, against closed forms, other solvers and simulation."""

from itertools import count, islice

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import lsq_linear

import nbsel
from nbsel import GaussianModel, methods, models
from nbsel.population import _glasso, glasso_limit, lasso_limit

SCALE_TRAP = [
    [31, 0, 10, 10, -10],
    [0, 12, 1, 0, -10],
    [10, 1, 13, 1, 0],
    [10, 0, 1, 22, -10],
    [-10, -10, 0, -10, 31],
]


def cycle(last):
    links = np.diag([-0.3, -0.3, -0.3], 1) + np.diag([last], 3)
    return GaussianModel.from_precision(np.eye(4) + links + links.T)


def pairs(ends):
    return list(zip(*(end.tolist() for end in ends), strict=True))


def signed(p, seed, density=0.3):
    rng = np.random.default_rng(seed)
    links = np.triu(rng.uniform(-1, 1, (p, p)) * (rng.random((p, p)) < density), 1)
    links += links.T
    scale = np.exp(rng.normal(size=p))
    precision = links + (0.05 - np.linalg.eigvalsh(links)[0]) * np.eye(p)
    return GaussianModel.from_precision(precision * np.outer(scale, scale))


# The figures with decimals come from a separate computation, confirmed with R's glasso.
@pytest.mark.parametrize(
    ("model", "lasso", "free", "penalized"),
    [
        (models.diamond(0.3), 0.6, 4 * 0.3 + 2 * 0.3**2, 4 * 0.3 * 1.3),
        (models.chain(9, 0.4), 0.4, 0.8, 0.4 * 2.4),
        (models.grid(4, 5), 0.660502, 1.083706, 1.260934),
        (models.hub(20, 2), 0.428571, 0.857143, 1.040816),
        (models.band(20, 2), 0.776879, 1.865967, 2.157152),
        (cycle(-0.3), 0.6, 1.016949, 1.169492),
        (cycle(0.3), 0, 0, 0),
        (models.autoregressive(12), 1.7, 9.6128, 12.9968),
        (GaussianModel.from_precision(SCALE_TRAP), 1.093751, 1.685708, 1.872857),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_the_conditions_are_the_known_ones(model, lasso, free, penalized):
    unit = model.internal.population()
    limits = lasso_limit(unit), glasso_limit(unit), glasso_limit(unit, penalize_diagonal=True)
    for limit, expected in zip(limits, (lasso, free, penalized), strict=True):
        assert limit.condition == pytest.approx(expected, abs=1e-6)
        assert limit.recovers("or") is (expected < 1)


def test_a_false_neighbour_at_one_end_spoils_or_but_not_and():
    model = GaussianModel.from_precision(SCALE_TRAP)
    limit = lasso_limit(model.internal.population())
    assert (limit.recovers("and"), limit.recovers("or")) == (True, False)
    assert lasso_limit(model.internal.population(standardize=False)).recovers("or")
    limit = lasso_limit(models.autoregressive(12).internal.population())
    assert len(pairs(limit.false_edges("and"))) == len(pairs(limit.false_edges("or"))) == 9


def test_theory_is_silent_where_a_condition_is_one():
    for limit in (
        lasso_limit(models.diamond(0.5).internal.population()),
        glasso_limit(models.chain(3, 0.5).internal.population()),
    ):
        assert limit.recovers("and") is limit.recovers("or") is None
        assert pairs(limit.false_edges("or")) == []
        assert pairs(limit.open_edges("and")) == [(0, len(limit.nodes) - 1)]
        assert (limit.nodes[0], limit.margin[0]) == (None, 0)


def dual_support(root, true, signs):
    """The false support, from the dual: the x in a box that minimises |root x|."""
    free = lsq_linear(root[:, ~true], -root[:, true] @ signs[true], (-1, 1), "bvls", tol=1e-14)
    x = signs.astype(float)
    x[~true] = free.x
    return ~true & (np.abs(root.T @ root @ x) > 1e-8)


@pytest.mark.parametrize("standardize", [True, False])
def test_the_false_neighbours_are_those_of_the_dual_problem(standardize):
    found = 0
    for seed in range(10):
        population = signed(12, seed).internal.population(standardize)
        kept, signs = lasso_limit(population).kept.toarray(), population.signs.toarray()
        for a in range(12):
            rest = np.delete(np.arange(12), a)
            root = np.linalg.inv(np.linalg.cholesky(population.covariance[np.ix_(rest, rest)]))
            assert (kept[a, rest] == dual_support(root, signs[a, rest] != 0, signs[a, rest])).all()
        found += kept.sum()
    assert found > 10


@pytest.mark.parametrize("direct", [(0, 0), (1000, 1000)])
@pytest.mark.parametrize("seed", range(4))
def test_the_glassos_false_edges_are_those_of_the_dual_problem(seed, direct, monkeypatch):
    monkeypatch.setattr(_glasso, "_DIRECT", direct)
    population = signed(8, seed, 0.4).internal.population()
    precision = population.precision.toarray()
    root = np.linalg.cholesky(precision).T
    signs = np.sign(precision) - np.eye(8) * (seed % 2)
    expected = dual_support(np.kron(root, root), precision.ravel() != 0, signs.ravel())
    limit = glasso_limit(population, penalize_diagonal=seed % 2 == 0)
    assert expected.any()
    assert (limit.kept.toarray().ravel() == expected).all()


def test_a_few_nodes_get_the_limit_that_they_have_among_all():
    model, lasso = models.autoregressive(12), methods.lookup("lasso")
    every, few = model.internal.limit(lasso), model.internal.limit(lasso, nodes=[7, 0])
    assert few.nodes == [every.nodes[7], every.nodes[0]]
    np.testing.assert_allclose(few.margin, every.margin[[7, 0]])
    assert (few.kept[[7, 0]] != every.kept[[7, 0]]).nnz == 0
    assert models.chain(5).internal.limit(lasso, nodes=[1]).recovers("or") is None


def test_fits_to_a_huge_sample_have_the_false_edges_of_the_audit():
    n, differing = 10**20, 0
    drawn = (signed(10, seed).standardized() for seed in count())
    for seed, model in enumerate(
        islice((m for m in drawn if m.internal.stability.largest.max() > 1), 8)
    ):
        audit = model.audit()
        cov = stats.wishart(n - 1.0, model.correlation / n).rvs(random_state=seed)
        true = set(zip(audit.edges.source, audit.edges.target, strict=True))
        for method, rule, _, recovers, false in audit.limits.itertuples(index=False):
            edges = nbsel.fit(cov=cov, n=n, lam=n**-0.25, method=method, rule=rule or "and").edges()
            assert set(zip(edges.source, edges.target, strict=True)) == true | set(false)
            assert recovers is (not false)
        differing += audit.limits.false_edges[0] != audit.limits.false_edges[1]
    assert differing >= 3


def test_the_audit_opens_with_the_answer():
    audit = GaussianModel.from_precision(SCALE_TRAP).audit()
    assert list(audit.limits) == ["method", "rule", "condition", "recovers", "false_edges"]
    assert set(audit.limits.method) == set(methods.names())
    assert "recover the graph under the AND rule" in audit.answer[0]
    assert "under the OR rule: X3 -- X5." in audit.answer[1]
    assert audit.summary().startswith(audit.answer[0])
    weakest = 1 / np.sqrt(13 * 22)
    rows = 0.8 * np.log(9) / (-np.log(1 - weakest**2) / 2)
    assert f"about {np.ceil(rows):,.0f} rows" in " ".join(audit.summary().split())
    assert models.diamond(0.5).audit().answer[0].endswith("theory is silent on X1 -- X4.")


def test_what_is_too_costly_is_a_stated_gap(monkeypatch):
    monkeypatch.setattr(_glasso, "_FOR_EDGES", 0)
    row = models.diamond(0.6).audit().limits.set_index("method").loc["glasso"]
    assert (row.recovers, row.false_edges) == (False, None)
    monkeypatch.setattr(_glasso, "_FOR_CONDITION", 0)
    audit = models.diamond(0.6).audit()
    assert audit.limits.set_index("method").loc["glasso"].recovers is None
    assert "too large to compute its condition" in " ".join(audit.answer)


@pytest.mark.parametrize(("r", "in_doubt"), [(0.4996, True), (0.4712, False)])
def test_rounding_is_mentioned_where_it_could_change_the_answer(r, in_doubt):
    truth = models.block_diagonal(models.diamond(r), models.chain(4, 0.37))
    for model in (
        GaussianModel.from_covariance(truth.covariance.round(3)),
        GaussianModel.from_covariance(truth.covariance.round(3), graph=truth.edges()),
        GaussianModel.from_partial_correlations(truth.partial_correlations().round(3)),
    ):
        assert (
            "could change the answer for the Lasso" in " ".join(model.audit().answer)
        ) == in_doubt
    assert "could change" not in " ".join(
        GaussianModel.from_covariance(truth.covariance).audit().answer
    )


def test_the_plot_joins_the_pairs_that_stay_false():
    from matplotlib.figure import Figure

    ax = models.diamond(0.6).audit().plot(Figure().add_subplot())
    nodes, (arc,) = ax.collections[-2].get_offsets(), ax.collections[-1].get_segments()
    np.testing.assert_allclose(arc[[0, -1]], nodes[[0, 3]])
    assert "keeps 1 false edge" in ax.get_title()


def test_false_edges_that_rounding_error_hides_are_a_gap_and_not_a_short_list():
    row = models.chain(30, 0.999999).audit().limits.set_index("method").loc["glasso"]
    assert row.recovers is not True
    assert row.false_edges is None
