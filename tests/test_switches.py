"""Every size at which the code changes algorithm, and a test that both sides agree there.

`SAME` has the switches whose sides give the same numbers, and `ELSEWHERE` those that another test
covers. The sides of the switches at the end differ by design, and are tested for what must agree.
A size that only refuses, shortens a display or cuts work into equal pieces is no switch.
"""

import ast
import cProfile
import io
import pkgutil
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from reference import ROOT, autoregression
from scipy import sparse, stats

import nbsel
from nbsel import GaussianModel, models, solver, validation
from nbsel.estimate.correlation import _polychoric, _ranks
from nbsel.population import NodePenalty, Population, glasso_limit, least_eigenvalue
from nbsel.simulate._source import Source
from nbsel.solver._design import spans
from nbsel.theory._recovery import recovery
from nbsel.theory._required_rows import required_rows

pytestmark = [
    pytest.mark.filterwarnings("ignore::nbsel.NbselWarning"),
    pytest.mark.usefixtures("no_size_for_select"),
]
NEVER = 10**18


def find(name):
    return pkgutil.resolve_name(f"nbsel.{name}")


def watched(run, forced=None):
    """`run()` with some limits moved, and how often it called a function of each name."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (forced or {}).items():
            module, _, attribute = name.rpartition(".")
            patch.setattr(find(module), attribute, value)
        with cProfile.Profile() as profile:
            result = run()
    calls = Counter()
    for entry in profile.getstats():
        calls[getattr(entry.code, "co_name", entry.code)] += entry.callcount
    return result, calls


class Switch(NamedTuple):
    """`run` gives numbers, as it is and with the limits in `forced`. The proof of another algorithm
    is that `sign` is called on one side only, or if `pieces` more often on one side."""

    run: Callable
    forced: dict
    sign: str
    tolerance: float = 1e-9
    pieces: bool = False


def both_sides(switch):
    (first, calls), (second, others) = watched(switch.run), watched(switch.run, switch.forced)
    fewer, more = sorted([calls[switch.sign], others[switch.sign]])
    assert more > fewer and (switch.pieces or not fewer), f"{switch.sign}: {fewer} and {more} calls"
    return first, second


def rows(n, p, rho=0.97):
    """Strong correlations, unequal variances, a far mean, and a column that is nearly a sum."""
    data = autoregression(n, p, rho)
    data[:, 7] = data[:, [1, 3, p - 1]].sum(axis=1) + 0.05 * data[:, 7]
    return data * np.geomspace(0.3, 3, p) + 1e4


def fitted(n, p, lam, rho=0.97, **options):
    return lambda: nbsel.fit(rows(n, p, rho), lam=lam, n_jobs=1, **options).coef.toarray()


def precision(p=60, hub=0):
    """Nearly singular, with both signs, unequal variances, and a node with `hub` more edges."""
    rng = np.random.default_rng(0)
    links = np.triu(rng.uniform(-1, 1, (p, p)) * (rng.random((p, p)) < 2.5 / p), 1)
    links[0, 1 : hub + 1] = rng.choice([-0.3, 0.3], hub)
    links += links.T
    scale = np.exp(rng.normal(size=p))
    return (links + (0.01 - np.linalg.eigvalsh(links)[0]) * np.eye(p)) * np.outer(scale, scale)


def described(make):
    def run():
        model = make()
        scores = np.nan_to_num(model.stability())
        return np.concatenate([np.ravel(scores), np.ravel(model.partial_correlations())])

    return run


def factored():
    return GaussianModel.from_precision(sparse.csr_array(precision(200)))


def node_path():
    path = nbsel.neighborhood_path(rows(25, 150), 7, standardize=False)
    return [path.at(lam) for lam in (3.0, 0.3, 0.03)]


def graph_mle():
    corr = models.chain(16, 0.99).covariance.copy()
    return solver.graph_mle(corr, sparse.csr_array(models.grid(4).adjacency))[0]


def ratings():
    data = autoregression(300, 8, 0.95)
    data[:, :6] = np.digitize(data[:, :6], [-1.5, 0, 0.3, 2])
    data[np.random.default_rng(0).random(data.shape) < 0.1] = np.nan
    return _polychoric.polychoric(data, 1).corr


def table():
    values = rows(60, 8) * 10.0 ** np.arange(-120, 120, 30)
    values[5, 2] = np.nan
    return nbsel.read(io.StringIO(pd.DataFrame(values).add_prefix("x").to_csv(index=False))).frame


def many_neighbours():
    model = GaussianModel.from_regression(0.1 * np.eye(42) + 0.9, [1] * 41 + [0], noise=0.01)
    return model.internal.chances().of(np.array([42]), 2000, [NodePenalty(0.4)], refine=False)[0][
        :3
    ]


def small_pieces(length, width):
    return spans(length, 4)


DENSE_MODELS = (
    "population._population.SMALL",
    "models.matrices._sparse.SMALL",
    "models.matrices._given.SMALL",
)
SPARSE_MODELS = dict.fromkeys(DENSE_MODELS, 0)
NO_GRAM = {"solver._graph.GRAM_LIMIT": 0, "solver._graph.DENSE_GRAM_LIMIT": 0}
FROM_ROWS = {"solver._graph._SMALL": 0, "solver._graph._rows_are_quicker": lambda *sizes: True}
SAME = {
    "Lasso: 16-bit correlations, from 512 variables": Switch(
        fitted(40, 130, 0.5),
        FROM_ROWS,
        "coarse_correlation",
    ),
    "Lasso: a screen, above 4,096 variables": Switch(
        fitted(200, 130, 0.7, 0.6),
        {"solver._graph._SMALL": 0, "solver._graph.GRAM_LIMIT": 0},
        "solve_screened",
    ),
    "Lasso: working sets, where no matrix fits in memory": Switch(
        fitted(40, 130, 0.2, standardize=False),
        {"solver._graph.has_memory": lambda size: False},
        "solve_by_residuals",
    ),
    "Lasso: tall data in slabs, above 2^22 entries": Switch(
        fitted(400, 12, 0.01, standardize=False), {"solver._design._COPY_LIMIT": 0}, "_from_tall"
    ),
    "stepwise: 16-bit correlations, from 512 variables": Switch(
        fitted(40, 130, 0.5, method="stepwise"),
        FROM_ROWS | {"solver._stepwise._SMALL": 0},
        "coarse_correlation",
    ),
    "stepwise: the rows alone, where no matrix fits in memory": Switch(
        fitted(40, 130, 0.5, method="stepwise"),
        {"solver._stepwise._SMALL": 0}
        | {f"solver.{file}.has_memory": lambda size: False for file in ("_graph", "_stepwise")},
        "correlation",
    ),
    "a node's path: a working set, above 1,024 variables": Switch(
        node_path, {"solver._homotopy.GRAM_LIMIT": 0}, "correlation"
    ),
    "the top of a path: tiles with no matrix, above 4,096 variables": Switch(
        lambda: solver.entry_penalty(solver.from_data(rows(9, 300)), np.arange(1.0, 301), None, 1),
        {"solver._design.GRAM_LIMIT": 0},
        "correlation",
    ),
    "graphical Lasso: a bound in place of an inverse, above 128 variables": Switch(
        fitted(300, 140, 0.6, 0.6, method="glasso"),
        {"solver.graphical._blocks._INVERT": NEVER},
        "log_determinants",
        1e-7,
    ),
    "graphical Lasso: blocks alone, above 2^16 entries": Switch(
        fitted(30, 60, 1.1, 0.5, method="glasso"),
        {"solver.graphical._solve._GROUP": 1},
        "_solve_group",
        pieces=True,
    ),
    "refit: no Newton steps, above 2,500 parameters": Switch(
        graph_mle, {"solver._completion._NEWTON_LIMIT": 0}, "_newton"
    ),
    "polychoric: rows and pairs in blocks": Switch(
        ratings,
        {"estimate.correlation._polychoric.spans": small_pieces},
        "nan_to_num",
        1e-7,
        pieces=True,
    ),
    "Kendall: signs in blocks of rows": Switch(
        lambda: _ranks.kendall(rows(50, 8).round(), 1),
        {"estimate.correlation._ranks.spans": small_pieces},
        "count",
        pieces=True,
    ),
    "text: read in bulk, above 2^16 characters": Switch(
        table, {"io.formats._text._BULK_CHARACTERS": 0}, "read_csv", 0
    ),
    "models: a sparse factor, above 1,000 variables": Switch(
        described(factored), SPARSE_MODELS, "find_pattern", 1e-8
    ),
    "models: a regression on such predictors": Switch(
        described(lambda: GaussianModel.from_regression(factored(), [1, -2] + [0] * 198)),
        SPARSE_MODELS | {"models._regression.SMALL": 0},
        "find_pattern",
        1e-8,
    ),
    "models: blocks with no covariance matrix, above 1,000 variables": Switch(
        described(lambda: models.block_diagonal(models.chain(60, 0.99), models.hub(30, 1))),
        {"population._population.SMALL": 0, "models._families.SMALL": 0},
        "find_pattern",
    ),
    "models: the least eigenvalue by Lanczos's method, above 1,000 variables": Switch(
        lambda: least_eigenvalue(sparse.csr_array(precision() - np.diag(precision().diagonal()))),
        {"population._spectrum.SMALL": 0},
        "eigsh",
    ),
    "recovery: triangles inverted by LAPACK, above 40 neighbours": Switch(
        many_neighbours, {"population._events._BY_LAPACK": NEVER}, "einsum", pieces=True
    ),
    "recovery: draws in batches, above 2^21 entries": Switch(
        many_neighbours, {"population._events._ENTRIES": 2**16}, "_batch", pieces=True
    ),
    "recovery: regressions made again, above 2^25 pairs": Switch(
        lambda: required_rows(models.chain(3, 0.9).internal, 0.9)[:3],
        {"population._chance._KEPT": 0},
        "local",
        0,
        pieces=True,
    ),
}
# The limit, and the test of its two sides.
ELSEWHERE = {
    "methods._stepwise._second_start": (
        "methods/test_stepwise",
        "neighbours_that_matter_only_together_are_found",
    ),
    "methods._stepwise._MOST_STARTED": (
        "methods/test_stepwise",
        "no_single_move_helps_and_the_coefficients_are_least_squares",
    ),
    "solver._stepwise._work_space": (
        "methods/test_stepwise",
        "a_hub_outgrows_the_first_work_space",
    ),
    "estimate.correlation._adjust._RANKED_APART": (
        "estimate/test_ranks_adjusted",
        "groups_ranked_apart_or_together_give_nearly_the_same_correlations",
    ),
    "estimate.correlation._polychoric._SMALL": (
        "estimate/test_polychoric",
        "one_row_with_opposite_answers_leaves_the_maximum_of_the_likelihood",
    ),
    "solver._graph.DENSE_GRAM_LIMIT": (
        "solver/test_exactness",
        "wide_data_gives_the_same_fit_without_the_gram_matrix",
    ),
    "solver._rough.BY_INTEGERS": (
        "solver/test_exactness",
        "both_kinds_of_rough_product_lead_to_the_fit_of_the_exact_matrix",
    ),
    "solver._design.triangle_tiles": (
        "solver/test_exactness",
        "every_tile_of_both_matrices_is_in_its_place",
    ),
    "solver._design.entry_penalty": (
        "solver/test_exactness",
        "a_path_starts_at_the_largest_correlation_when_16_bits_see_a_tie",
    ),
    "solver.graphical._blocks._MAY_INVERT": (
        "solver/test_glasso",
        "the_bound_without_an_inverse_covers_the_violation",
    ),
    "solver.graphical._blocks._PATIENCE": ("solver/test_glasso", "hard_problems_are_certified"),
    "solver.graphical._rows.PANEL": (
        "solver/test_glasso",
        "a_block_that_relaxation_breaks_starts_again",
    ),
    "solver.graphical._blocks._POOL": (
        "solver/test_glasso",
        "a_large_path_is_optimal_and_the_same_on_any_threads",
    ),
    "selection._resample._ONE_AT_A_TIME": (
        "selection/test_select",
        "the_routes_for_wide_data_give_the_same_table",
    ),
    "population._stability.LARGEST_BLOCK": (
        "models/test_sparse",
        "a_hub_too_large_for_a_block_keeps_its_exact_stability",
    ),
    "population._glasso._DIRECT": (
        "theory/test_limits",
        "the_glassos_false_edges_are_those_of_the_dual_problem",
    ),
    "population._spectrum.least_eigenvalue": (
        "models/test_sparse",
        "the_least_eigenvalue_of_a_long_path_and_of_a_large_star",
    ),
    "theory._constants._overlaps": (
        "models/test_sparse",
        "the_factor_gives_what_the_dense_matrix_gives",
    ),
    "models._random_graphs._EVERY_PAIR": (
        "models/test_sparse",
        "drawing_few_pairs_gives_the_graphs_that_drawing_all_does",
    ),
    "population._chance.MANY": (
        "theory/test_recovery",
        "many_neighbours_have_the_chance_of_their_samples",
    ),
    "population._local._ONE_BY_ONE": (
        "theory/test_recovery",
        "many_close_non_neighbours_have_the_chance_of_their_samples",
    ),
    "population._chance._LEAST_WHOLE": (
        "theory/test_recovery",
        "an_overlap_that_is_too_costly_to_sample_gives_bounds",
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_both_sides_give_the_same_numbers(name):
    first, second = both_sides(SAME[name])
    assert np.nanmax(np.abs(first)) > 0
    np.testing.assert_allclose(first, second, rtol=SAME[name].tolerance, atol=SAME[name].tolerance)


def test_a_limit_that_changes_nothing_is_no_proof():
    with pytest.raises(AssertionError, match="0 and 0 calls"):
        both_sides(Switch(fitted(20, 9, 0.5), {"solver._design._COPY_LIMIT": 0}, "_from_tall"))


@pytest.mark.parametrize("limit", ELSEWHERE)
def test_the_other_limits_and_their_tests_exist(limit):
    file, test = ELSEWHERE[limit]
    tree = ast.parse((ROOT / "tests" / f"{file}.py").read_text("utf-8"))
    assert find(limit) is not None
    assert f"test_{test}" in [getattr(node, "name", None) for node in tree.body]


# Limits that are written into a formula, and so are crossed and not moved.


def test_kendall_is_the_same_by_signs_and_by_sorting():
    data = rows(5000, 8)[:, [0, 1, 7]].round(1)
    data[np.random.default_rng(0).random(data.shape) < 0.2] = np.nan
    data[500:] = np.nan  # rows that count only for the choice
    few, signs = watched(lambda: _ranks.kendall(data[:500], 1))
    many, sorting = watched(lambda: _ranks.kendall(data, 1))
    assert signs["_tau_by_signs"] and sorting["_tau_by_sorting"]
    np.testing.assert_allclose(few, many, atol=1e-12)


@pytest.mark.parametrize("degree", [50, 51])
def test_stability_is_the_same_from_outside_a_neighbourhood_of_over_50(degree):
    matrix = precision(70)
    matrix[0, 1:] = matrix[1:, 0] = np.where(np.arange(69) < degree, 0.1, 0)
    matrix[0, 0] = 1.001 * matrix[0, 1:] @ np.linalg.solve(matrix[1:, 1:], matrix[0, 1:])
    scores, calls = watched(lambda: Population(matrix).stability.rows([0])[0])
    assert bool(calls["_from_outside"]) == (degree > 50)
    cov, near, rest = np.linalg.inv(matrix), slice(1, degree + 1), slice(degree + 1, None)
    expected = cov[rest, near] @ np.linalg.solve(cov[near, near], -np.ones(degree))
    np.testing.assert_allclose(scores[rest], expected, atol=1e-7)


@pytest.mark.parametrize("p", [100, 101])
def test_the_glassos_condition_follows_its_definition_on_both_sides_of_100_variables(p):
    model = models.chain(p, 0.95)
    limit, calls = watched(lambda: glasso_limit(model.internal.population()))
    assert bool(calls["blocks"]) == (p > 100)
    cov, (a, b), change = model.covariance, model.precision.nonzero(), np.zeros((p, p))
    signs = np.sign(model.precision[a, b]) * (a != b)
    change[a, b] = np.linalg.solve(cov[np.ix_(a, a)] * cov[np.ix_(b, b)], signs)
    assert limit.condition == pytest.approx(abs(cov @ change @ cov)[model.precision == 0].max())


# Sides that differ by design.


def test_wide_samples_come_from_another_stream_and_have_the_same_law():
    model, n = GaussianModel.from_precision(precision(12, 4)), 6

    def run():
        batches = Source(model, n).draw(np.random.default_rng(0), 1000)
        return np.concatenate([batch.cov for batch in batches])

    # For any vector v, n v'Sv / v'(Sigma)v is chi-square on n - 1 degrees of freedom.
    for cov in both_sides(Switch(run, {"simulate._source._WIDE_FROM": 0}, "wishart_root")):
        for v in np.linalg.eigh(model.covariance)[1].T[[0, -1]]:
            squares = n * (cov @ v @ v) / (v @ model.covariance @ v)
            assert stats.kstest(squares, "chi2", (n - 1,)).pvalue > 0.001
            assert stats.kstest(squares, "chi2", (n,)).pvalue < 0.001


def test_rows_from_the_sparse_factor_are_other_rows_with_the_same_covariance():
    def whitened():
        population = Population(precision(200))
        return population.rows(500, np.random.default_rng(0)) @ np.linalg.cholesky(precision(200))

    forced = {"population._population.SMALL": 0, "population._population._CHOLESKY_LIMIT": 0}
    dense, factor = both_sides(Switch(whitened, forced, "correlate"))
    assert not np.allclose(dense, factor)
    for white in (dense, factor):  # the Marchenko-Pastur law bounds the singular values
        values = np.linalg.svd(white / np.sqrt(500), compute_uv=False)
        assert abs(values - 1).max() < np.sqrt(200 / 500) + 4 / np.sqrt(500)


@pytest.mark.parametrize(("n", "method"), [(33, "neighborhood"), (34, "classical")])
def test_the_default_edge_test_changes_at_2p_plus_10_rows_and_keeps_its_level(n, method):
    model, shares = models.chain(12, 0.9), []
    for seed in range(40):
        found = nbsel.edge_tests(model.sample(n, rng=seed), n_jobs=1)
        a, b = (found.table[end].map(model.names.index) for end in ("source", "target"))
        shares.append((found.table.pvalue < 0.05).groupby(abs(a - b) == 1).mean())
    absent, present = np.transpose(shares)
    assert found.method == method
    assert absent.mean() < 0.05 + 3 * stats.sem(absent) < present.mean()


@pytest.mark.parametrize(
    ("p", "n", "forced"),
    [(12, 40, {"Chances._affordable": lambda *sizes: 0}), (50, 30, {"_TINY": 0, "_BIAS": np.inf})],
    ids=["up to 36 variables", "up to 30 rows"],
)
def test_whole_samples_and_normal_tails_give_the_same_chances(p, n, forced):
    forced = {f"population._chance.{name}": value for name, value in forced.items()}
    switch = Switch(
        lambda: models.chain(p, 0.95).recovery(n, 0.9, nodes=[0, 5]).nodes.probability,
        forced,
        "tried",
    )
    whole, tails = both_sides(switch)
    assert whole.between(0.1, 0.95).all()
    np.testing.assert_allclose(whole, tails, atol=0.02)  # the accuracy that the theory claims


def test_the_quick_chances_are_the_refined_ones_within_their_errors():
    model = GaussianModel.from_precision(precision(30, 4))
    quick, calls = watched(lambda: recovery(model.internal, 400, 0.1, None, True, ()).nodes)
    fine, more = watched(lambda: model.recovery(400, 0.1).nodes)
    assert more["_one"] + more["tried"] > calls["_one"] and not calls["tried"]
    room = 4 * np.hypot(quick.error, fine.error) + 0.01
    assert (abs(quick.probability - fine.probability) < room).all()


def test_a_sample_of_the_nodes_gives_the_rows_that_all_of_them_give():
    """Above 48 nodes the penalty is chosen on a sample, and above 1,000 so is n."""
    edges = [(a, a + 1, r) for a, r in enumerate(np.geomspace(0.15, 0.45, 15))]
    limits = {"_SEARCHED": 6, "_ALL_UP_TO": 0, "_SAMPLED": 8}
    forced = {f"theory._required_rows.{name}": value for name, value in limits.items()}

    def run():
        return required_rows(GaussianModel.from_partial_correlations(edges).internal, 0.9)

    every, some = both_sides(Switch(run, forced, "local", pieces=True))
    model = GaussianModel.from_partial_correlations(edges)
    assert some.n == pytest.approx(every.n, rel=0.05)
    assert model.recovery(some.n, some.lam).lower == pytest.approx(0.9, abs=0.02)


def test_above_100_variables_the_theory_answers_with_an_n_that_the_search_confirms():
    def run():
        return validation.sample_size(models.chain(4, 0.5), lam=0.4, reps=300, rng=0, n_jobs=1)

    forced = {"planning._sample_size.LARGEST_SEARCHED": 0}
    search, theory = both_sides(Switch(run, forced, "_by_theory"))
    assert (search.by, theory.by) == ("search", "theory")
    assert search.lower <= theory.n
