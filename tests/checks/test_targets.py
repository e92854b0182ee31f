"""What observed rows are held to, and how a second sample is scored."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nbsel
from nbsel import GaussianModel, InputError, NbselWarning, models, validation
from nbsel.planning._goal import Goal
from nbsel.simulate._estimator import as_fitter
from nbsel.simulate._source import as_source
from nbsel.validation import Estimator

pytestmark = [
    pytest.mark.filterwarnings("ignore::nbsel.NbselWarning"),
    pytest.mark.usefixtures("no_size_for_select"),
]
LOSSES = ["frobenius", "spectral", "kl"]
UNITS = np.array([1.0, 3.0, 0.5, 2.0])
SCALED = GaussianModel.from_precision(models.chain(4, 0.6).precision / np.outer(UNITS, UNITS))
STRONG = GaussianModel.from_partial_correlations([("h", "a", 0.97), ("a", "b", 0.12)])
PARTIAL = 0.12 / math.sqrt(1 - 0.97**2)  # of a and b, once h is marginalised


def each(model, estimators, n, measures, reps=3):
    found = validation.compare_estimators(model, estimators, n, measures=measures, reps=reps, rng=0)
    return found.replicates.set_index(["estimator", "replicate"]).drop(columns=["n", "p"])


def spearman(data):
    return 2 * np.sin(np.pi / 6 * np.corrcoef(stats.rankdata(data, axis=0), rowvar=False))


def ranks_as_a_fit(data, lam):
    return nbsel.fit(data, lam=lam, correlation="spearman")


def ranks_as_a_matrix(data, lam):
    return nbsel.fit(cov=spearman(data), n=len(data), lam=lam, method="glasso").precision


@pytest.mark.parametrize(
    ("method", "options", "how"),
    [
        ("lasso", {"correlation": "spearman"}, {}),
        ("glasso", {"correlation": "npn"}, {"missing": 0.1}),
        ("adaptive", {"correlation": "kendall", "repair": True}, {"hidden": "X2"}),
        (ranks_as_a_fit, {}, {}),
        (ranks_as_a_matrix, {"correlation": "spearman"}, {}),
    ],
)
def test_ranks_that_are_tuned_on_a_second_sample_see_no_transform(method, options, how):
    held = {"held": Estimator(method, tune="holdout", **options)}
    plain, *others = (
        each(SCALED.observed(transform=way, **how), held, 60, ["false_edges", *LOSSES]).loc["held"]
        for way in (None, "exp", "uniform")
    )
    assert plain.notna().all(axis=None) and plain.kl.nunique() == 3
    for other in others:
        pd.testing.assert_frame_equal(other, plain, rtol=1e-6)


@pytest.mark.parametrize(
    ("how", "options", "second_matrix"),
    [
        ({"transform": "exp"}, {"correlation": "spearman"}, spearman),
        ({"missing": 0.2}, {"missing": "drop"}, lambda x: pd.DataFrame(x).dropna().corr()),
    ],
)
def test_the_second_sample_picks_the_penalty_that_a_loop_picks(how, options, second_matrix):
    seen, lams = models.chain(5, 0.6).observed(**how), 2 ** (np.arange(4, -60, -1) / 4)
    draws = next(as_source(seen, 60).draw(np.random.default_rng(0), 3))
    held = as_fitter(Estimator(tune="holdout", **options)).bound()
    found = draws.solve(held, None).coefs[0].toarray().reshape(3, 5, 5)
    for r in range(3):
        second = np.asarray(second_matrix(draws.second_rows(r)))
        path = [fit.coef.toarray() for fit in nbsel.fit_path(draws.rows(r), lams=lams, **options)]
        errors = [np.trace((np.eye(5) - b) @ second @ (np.eye(5) - b).T) for b in path]
        np.testing.assert_allclose(found[r], path[np.argmin(errors)], atol=1e-8)


def test_a_whole_matrix_is_tuned_alike_whichever_nodes_are_judged():
    draws = next(as_source(models.chain(5), 50).draw(np.random.default_rng(0), 3))
    for method in ("glasso", lambda data, lam: nbsel.fit(data, lam=lam)):
        held = as_fitter(Estimator(method, tune="holdout")).bound()
        whole, one = (d.solve(held, None).coefs[0].toarray() for d in (draws, draws.at([2])))
        assert one.any()
        np.testing.assert_allclose(one, whole[2::5], atol=1e-7)


def test_a_second_sample_with_a_constant_column_costs_the_replicate():
    seen = models.chain(3).observed(levels=[0.9, 0.1])
    draws = next(as_source(seen, 15).draw(np.random.default_rng(0), 20))
    constant = [
        [np.ptp(rows(r), axis=0).min() == 0 for r in range(20)]
        for rows in (draws.rows, draws.second_rows)
    ]
    part = draws.solve(as_fitter(Estimator(tune="holdout")).bound(), None)
    assert np.greater(constant[1], constant[0]).any()
    assert (np.isinf(part.violation[0, ::3]) == np.any(constant, axis=0)).all()


def test_the_least_n_goes_by_the_partial_correlation_among_the_shown():
    found = validation.sample_size(STRONG.observed(hidden="h"), level=0.05, reps=100, rng=0)
    assert found.least == math.ceil(0.8 * math.log(9) / (-math.log(1 - PARTIAL**2) / 2)) == 13


def test_an_added_edge_is_never_the_weakest_to_find():
    edges = [("a", "h", 0.1), ("h", "b", 0.1), ("b", "c", 0.5), ("a", "d", 0.6)]
    seen = GaussianModel.from_partial_correlations(edges).observed(hidden="h")
    found = validation.sample_size(seen, 0.8, level=0.05, reps=50, rng=0)
    assert found.least == math.ceil(0.6 * math.log(4) / (-math.log(1 - 0.25 / 0.99) / 2))
    assert Goal(as_source(seen, 10).model).in_the_limit(as_fitter("lasso").table_entry) is False


def test_intervals_cover_the_partial_correlation_among_the_shown():
    table = validation.edge_coverage(STRONG.observed(hidden="h"), 200, reps=60, rng=0).table
    coverage = table[table.quantity == "coverage"].iloc[0]
    assert coverage.lower < 0.95 < coverage.upper


def test_an_added_edge_is_false_and_has_its_true_partial_correlation():
    seen = models.chain(4, 0.6).observed(hidden="X2")
    pairs = validation.expected_edges(seen, 2000, estimators="lasso", reps=5, rng=0)
    pairs = pairs.details["pairs"].groupby(["source", "target"]).first()
    k = np.linalg.inv(seen.model.covariance[np.ix_([0, 2, 3], [0, 2, 3])])
    for pair, (a, b), true in ((("X1", "X3"), (0, 1), False), (("X3", "X4"), (1, 2), True)):
        assert pairs.true_edge[pair] == true
        expected = -k[a, b] / np.sqrt(k[a, a] * k[b, b])
        assert pairs.partial_correlation[pair] == pytest.approx(expected)


def test_an_audits_verdict_is_held_to_the_variables_that_are_left():
    """Without X5 the graph to find is a diamond that fails, but hiding it joins the last pair."""
    precision = np.eye(5)
    precision[:4, :4] = models.diamond(0.6).precision
    precision[[0, 3, 4, 4], [4, 4, 0, 3]] = 0.6
    precision[4, 4] = 2
    seen = GaussianModel.from_precision(precision + np.diag([0.1, 0, 0, 0.1, 0])).observed(hidden=4)
    assert not seen.truth.audit().stable and seen.audit().stable
    table = validation.audit_errors(seen, 20_000, reps=3, rng=0).table.set_index("quantity")
    assert table.estimate[["right", "wrong", "false_edge"]].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("how", "shown", "variance"),
    [
        ({"hidden": "X2"}, [0, 2, 3], 1),
        ({"tails": 5}, [0, 1, 2, 3], 5 / 3),
        ({"tails": 6, "hidden": "X1", "serial": 0.3, "missing": 0.1}, [1, 2, 3], 6 / 4),
    ],
)
def test_the_rows_own_precision_matrix_has_no_loss(how, shown, variance):
    cov, seen = SCALED.covariance[np.ix_(shown, shown)] * variance, SCALED.observed(**how)
    np.testing.assert_allclose(seen.sample(100_000, rng=0).var(), cov.diagonal(), rtol=0.05)
    known = {
        "right": lambda data: np.linalg.inv(cov),
        "double": lambda data: 2 * np.linalg.inv(cov),
    }
    found = each(seen, known, 50, LOSSES).groupby("estimator").mean()
    assert found.loc["right", LOSSES].tolist() == pytest.approx([0, 0, 0], abs=1e-9)
    assert found.kl.double == pytest.approx(len(cov) * (1 - np.log(2)) / 2)


def test_pearson_and_ranks_tend_to_the_same_matrix_on_t_rows():
    """The wrong scale alone would give a loss of 0.08."""
    ranks = {"ranks": Estimator(correlation="kendall")}
    found = each(SCALED.observed(tails=8), ranks, 4000, ["kl"])
    assert found.kl.groupby("estimator").mean().max() < 0.01


@pytest.mark.parametrize("how", [{"transform": "exp"}, {"levels": 5}, {"tails": 2}])
def test_rows_without_a_scale_are_judged_by_their_correlations(how):
    k, rho = np.linalg.inv(SCALED.correlation), np.linalg.inv(models.chain(4, 0.3).correlation)
    known = {
        "unit": lambda data: k,
        "own": lambda data: k / np.outer(*[data.std(axis=0)] * 2),
        "weak": lambda data: rho,
    }
    gap = {"gap": lambda estimate, truth: np.linalg.norm(estimate - truth), "f": "frobenius"}
    found = each(SCALED.observed(**how), known, 50, gap).groupby("estimator").mean()
    expected = [0, 0, np.linalg.norm((rho - k) / np.outer(UNITS, UNITS))]
    for measure in ("frobenius", "gap"):
        assert found[measure][list(known)].tolist() == pytest.approx(expected, abs=1e-9)


def test_a_users_measure_sees_the_edges_to_find():
    """Hiding h cancels the edge of a and b, and joins each of them to c."""
    k = np.array([[2, 0.25, 0, 0.5], [0.25, 2, 0, 0.5], [0, 0, 2, 0.5], [0.5, 0.5, 0.5, 1]])
    seen, got = GaussianModel.from_precision(k, names=list("abch")).observed(hidden="h"), []
    each(seen, "glasso", 30, {"m": lambda estimate, truth: got.append(truth) or 0.0})
    assert ((got[0] != 0) == (k[:3, :3] != 0)).all()
    np.testing.assert_allclose(got[0], 1.75 * np.eye(3), atol=1e-12)
    assert validation.sample_size(seen, 0.5, level=0.05, reps=20, rng=0).n is None


def test_df_of_edge_coverage_comes_before_the_ratings():
    chain = models.chain(3)
    found = [
        validation.edge_coverage(seen, 50, df=df, reps=10, rng=0).table.estimate.tolist()
        for seen, df in ((chain.observed(levels=5), 4), (chain.observed(levels=5, tails=4), None))
    ]
    assert found[0] == found[1]


def test_a_transform_of_single_numbers_is_refused_with_one_that_works():
    with pytest.raises(InputError, match=r"whole matrix, as numpy\.exp does"):
        SCALED.observed(transform=math.exp)
    assert SCALED.observed(transform=np.exp).sample(5, rng=0).min(axis=None) > 0


def test_an_observed_model_says_what_it_cannot_do():
    seen = SCALED.observed(levels=5)
    with pytest.raises(InputError, match=r"observed already.* one call"):
        seen.observed(missing=0.1)
    with pytest.raises(InputError, match=r"Gaussian rows.*sign_consistency"):
        seen.recovery(100)


@pytest.mark.parametrize(
    "generator",
    [
        lambda: SCALED,
        lambda n, seed: SCALED,
        lambda n: (SCALED.sample(n), SCALED.precision),
        lambda n, rng=None: (SCALED.sample(n, rng=rng), SCALED.precision),
    ],
)
def test_a_generator_without_rng_is_told_to_take_it(generator):
    with pytest.raises(InputError, match="parameter rng with no default"):
        each(generator, "glasso", 30, ["errors"])


def test_a_measure_without_a_value_is_blamed_and_costs_nothing_else():
    def share(estimate, truth):
        return np.nan if np.count_nonzero(estimate) == 4 else 1.0

    empty = {"empty": lambda data: np.zeros((4, 4))}
    with pytest.warns(NbselWarning, match="measure 'share' .* for 3 of 3 fits of empty") as caught:
        found = validation.compare_estimators(SCALED, empty, 500, measures=[share], reps=3, rng=0)
    assert len(caught) == 1 and "failed" not in " ".join(found.notes)
    failed = found.table.set_index(["estimator", "quantity"]).failed
    assert failed["empty", "share"] == 3 and failed["empty", "errors"] == 0


def test_a_generator_of_a_study_is_told_to_take_rng(tmp_path):
    (tmp_path / "g.py").write_text("def g(n): ...")
    check = {"check": "compare_estimators", "estimators": ["glasso"], "n": 20}
    with pytest.raises(InputError, match="must have a parameter rng"):
        validation.run_study({"models": {"m": {"python": f"{tmp_path}/g.py:g"}}, "checks": [check]})


def test_hiding_a_hub_leaves_neighbours_that_are_false():
    edges = [("h", "a", 0.5), ("h", "b", 0.5), ("h", "c", 0.5), ("a", "b", 0.1)]
    seen = GaussianModel.from_partial_correlations(edges).observed(hidden="h")
    found = validation.neighborhood_stability(seen, 2000, reps=5, rng=0)
    assert found.table.estimate[0] == 0 and found.plot() is not None
    nodes = [
        validation.population_stability(model, n=100, reps=2, rng=0).details["nodes"]
        for model in (seen, GaussianModel.from_covariance(seen.model.covariance[1:, 1:], cut=0))
    ]
    np.testing.assert_allclose(nodes[0].max_eta, nodes[1].max_eta)


def test_a_comparison_warns_if_two_rules_of_holdout_tuning_meet():
    ours = validation.Estimator("lasso", tune="holdout")
    same = validation.Estimator(lambda x, lam: nbsel.fit(x, lam=lam), tune="holdout")
    with pytest.warns(nbsel.NbselWarning, match="tunes 'ours' by the prediction error"):
        validation.compare_estimators(
            models.chain(4), {"ours": ours, "same": same}, 80, roc=False, reps=2, rng=0
        )


def test_a_level_gives_no_one_penalty_on_the_models_own_scale():
    how = {"model": models.pair(4, 0.5), "n": 100, "reps": 100, "rng": 0}
    assert validation.component_coverage(**how, standardize=False).table.lam.isna().all()
    assert validation.component_coverage(**how).table.lam[0] == pytest.approx(
        2 * stats.norm.isf(0.05 / 32) / 10
    )


def test_a_function_on_large_variances_is_told_what_its_penalty_is_for():
    def regressions(cov, n, lam):
        return nbsel.fit(cov=cov, n=n, lam=lam, standardize=False)

    model = GaussianModel.from_covariance(9 * models.chain(3).covariance, cut=0.01)
    raw = Estimator(regressions, standardize=False)
    found = validation.compare_estimators(model, raw, 50, roc=False, reps=10, rng=0)
    assert "gets the penalty for unit variance" in found.summary()
    with pytest.warns(NbselWarning, match="if they are in the model's units"):
        validation.oracle_penalty(model, n=30, cv=2, judge="cv", estimator=regressions, reps=1)


@pytest.mark.parametrize(("estimator", "lam"), [(Estimator(lam=0.9), 0.9), ("ebic", math.nan)])
def test_each_row_has_the_penalty_that_its_method_used(estimator, lam):
    how = {"n": 100, "lam": 0.3, "estimator": estimator, "reps": 5, "rng": 0}
    signs, weak = (
        f(models.chain(3), **how) for f in (validation.sign_consistency, validation.weak_edges)
    )
    for result, name in (signs, "sign_recovery"), (weak, "found"):
        found = result.table.groupby("quantity").lam.max()
        np.testing.assert_equal(found[[name, f"{name}_lasso"]].tolist(), [lam, 0.3])


def test_weights_that_only_raise_the_penalty_do_not_contradict_theorem_2():
    heavy = Estimator(weights=np.full((4, 4), 10.0))
    assert (
        validation.weak_edges(models.chain(4), estimator=heavy, reps=100, rng=0).verdict
        == "inconclusive"
    )


@pytest.mark.parametrize(("weight", "verdict"), [(1e6, "inconclusive"), (np.inf, "fails")])
def test_only_an_infinite_weight_keeps_an_edge_out_for_ever(weight, verdict):
    model, weights = models.block_diagonal(models.chain(2), models.chain(2)), np.ones((4, 4))
    weights[0, 1] = weights[1, 0] = weight
    how = {"estimator": Estimator(weights=weights), "reps": 100, "rng": 0}
    assert validation.sign_consistency(model, **how).verdict == verdict
    assert validation.weak_edges(model, **how).verdict == verdict
