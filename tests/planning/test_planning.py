"""How many rows a method needs, and what given rows will give, against plain loops over `fit`."""

import math

import numpy as np
import pandas as pd
import pytest
from reference import assert_same_rates, estimates

import nbsel
from nbsel import GaussianModel, InputError, models, validation

pytestmark = pytest.mark.usefixtures("no_size_for_select")

CHAIN, DIAMOND = models.chain(5), models.diamond(0.6)
# Assumption 6 fails at one end of a pair only, so AND recovers the graph and OR does not.
ONE_SIDED = GaussianModel.from_precision(
    [
        [31, 0, 10, 10, -10],
        [0, 12, 1, 0, -10],
        [10, 1, 13, 1, 0],
        [10, 0, 1, 22, -10],
        [-10, -10, 0, -10, 31],
    ]
)


def graphs(model, n, reps=120, **options):
    rng = np.random.default_rng(1)
    fits = (nbsel.fit(model.sample(n, rng=rng), **options) for _ in range(reps))
    return np.array([fit.adjacency.toarray() for fit in fits])


def true_and_false(found, model):
    edge = model.adjacency.toarray()
    return (found & edge).sum(axis=(1, 2)) // 2, (found & ~edge).sum(axis=(1, 2)) // 2


def equicorrelated(p):
    return GaussianModel.from_covariance(0.5 + 0.5 * np.eye(p))


@pytest.mark.parametrize(
    ("model", "method"), [(DIAMOND, "adaptive"), (models.chain(5, 0.3), "glasso")]
)
def test_another_method_succeeds_as_often_as_advised(model, method):
    found = validation.sample_size(model, 0.7, estimator=method, reps=400, rng=0)
    assert (found.verdict, found.predicted) == ("holds", "holds")
    true, false = true_and_false(graphs(model, found.n, method=method, lam=found.lam), model)
    assert abs(np.mean((true == model.n_edges) & (false == 0)) - 0.7) < 4 * 0.05


def test_a_share_of_the_edges_is_found_as_often_as_advised_and_sooner_than_all():
    model, goal = models.chain(11), {"true_share": 0.7, "false_share": 0.125}
    found = validation.sample_size(model, 0.7, reps=400, rng=0, **goal)
    true, false = true_and_false(graphs(model, found.n, lam=found.lam), model)
    assert abs(np.mean((true >= 7) & (8 * false <= true + false)) - 0.7) < 4 * 0.05
    assert np.mean((true == 10) & (false == 0)) < 0.3


def test_a_false_edge_that_stays_bars_a_goal_only_if_its_share_is_too_large():
    # The diamond has five edges, and the Lasso keeps the sixth pair.
    model = models.block_diagonal([DIAMOND, models.empty(4)])
    loose, tight = (
        validation.sample_size(model, false_share=share, reps=100, rng=0) for share in (1 / 6, 0.16)
    )
    assert (loose.verdict, loose.predicted) == ("holds", "holds")
    assert (tight.verdict, tight.predicted, tight.n) == ("fails", "fails", None)


def test_the_rule_decides_where_only_one_end_keeps_a_false_neighbour():
    both, either = (
        validation.sample_size(ONE_SIDED, rule=rule, reps=100, rng=0) for rule in ("and", "or")
    )
    assert (both.verdict, both.predicted) == ("holds", "holds")
    assert (either.verdict, either.predicted) == ("fails", "fails")
    assert "the AND rule succeeds" in either.reason


def test_the_graphical_lasso_has_no_n_on_the_diamond():
    found = validation.sample_size(DIAMOND, estimator="glasso", reps=100, rng=0)
    assert (found.n, found.verdict, found.predicted) == (None, "fails", "fails")
    assert "Try stepwise selection" in found.reason


def test_a_penalty_that_stays_large_can_succeed_where_the_limit_fails():
    # The condition on a chain is 2 rho. But no pair with a correlation under lam / 2 is joined.
    found = validation.sample_size(models.chain(3, 0.7), estimator="glasso", reps=100, rng=0)
    assert (found.verdict, found.predicted) == ("holds", None)
    assert "must stay near" in found.reason
    assert found.table.estimate.iloc[-1] == 1


def test_the_bound_for_any_method_is_that_of_the_weakest_edge():
    found = validation.sample_size(models.pair(3, 0.2), reps=100, rng=0)
    assert found.least == math.ceil(0.8 * math.log(9) / (-math.log(1 - 0.2**2) / 2)) < found.n
    assert f"{found.least} rows" in found.summary()


@pytest.mark.parametrize(
    ("model", "goal"),
    [
        (equicorrelated(8), {}),
        (GaussianModel.from_covariance(models.chain(25).sample(200, rng=0).cov()), {}),
        (DIAMOND, {"true_share": 0.8, "false_share": 0.2}),
        (models.empty(4), {}),
    ],
)
def test_there_is_no_n_where_a_penalty_alone_meets_the_goal(model, goal):
    found = validation.sample_size(model, rng=0, **goal)
    assert (found.n, found.least, found.verdict) == (None, None, "vacuous")
    assert ("audit()" in found.reason) == (model.n_edges > 0)


def test_the_advice_for_a_sample_covariance_gives_a_model_with_an_answer():
    data = CHAIN.sample(500, rng=0)
    reason = validation.sample_size(GaussianModel.from_covariance(data.cov())).reason
    assert "the model that audit() fits to those rows" in reason
    assert (nbsel.audit(data).model.adjacency != CHAIN.adjacency).nnz == 0


def test_cliques_and_a_nearly_complete_graph_get_an_honest_n():
    precision = equicorrelated(5).precision.copy()
    precision[0, 1] = precision[1, 0] = 0
    cliques = models.block_diagonal([equicorrelated(4), equicorrelated(4)])
    for model in (GaussianModel.from_precision(precision), cliques):
        found = validation.sample_size(model, reps=100, rng=0)
        assert found.n > found.least


def test_a_graph_gets_the_note_on_density_exactly_where_the_audit_calls_it_dense():
    loadings = np.linspace(0.2, 0.9, 6)
    factor = GaussianModel.from_covariance(np.outer(loadings, loadings) + np.diag(1 - loadings**2))
    for block, is_dense in ((factor, True), (equicorrelated(4), False)):
        model = models.block_diagonal([block, models.empty(2)])
        found = validation.sample_size(model, estimator="thresholded", reps=100, rng=0)
        assert any("audit()" in note for note in found.notes) == is_dense
        assert (model.audit().dense_goal is not None) == is_dense


@pytest.mark.parametrize(
    "goal", [{"true_share": 0}, {"true_share": 80}, {"false_share": 1}, {"false_share": "0.1"}]
)
def test_a_goal_that_is_no_share_is_refused(goal):
    with pytest.raises(InputError, match=next(iter(goal))):
        validation.sample_size(CHAIN, **goal)


@pytest.fixture(scope="module")
def forecast():
    return validation.expected_edges(DIAMOND, 60, reps=500, rng=0)


@pytest.mark.parametrize(
    ("method", "rule"), [("lasso", "and"), ("scaled", "or"), ("thresholded", "and"), ("glasso", "")]
)
def test_the_edges_to_expect_are_those_of_a_loop_over_fit(forecast, method, rule):
    def rows(frame):
        return frame[(frame.estimator == method) & (frame["rule"].fillna("") == rule)]

    found = graphs(DIAMOND, 60, 100, method=method, rule=rule or "and")
    pairs, means = rows(forecast.details["pairs"]), rows(forecast.table).set_index("quantity")
    a, b = (pd.Index(DIAMOND.names).get_indexer(pairs[end]) for end in ("source", "target"))
    assert list(pairs.true_edge) == list(DIAMOND.adjacency[a, b]) == [True] * 5 + [False]
    assert_same_rates(pairs, found[:, a, b].mean(axis=0), len(found))
    counts = true_and_false(found, DIAMOND)
    for name, count in zip(("true_edges", "false_edges"), counts, strict=True):
        error = math.hypot(means.mcse[name], count.std() / math.sqrt(len(count)))
        assert abs(means.estimate[name] - count.mean()) <= 4 * error + 0.01


def test_enough_rows_for_a_chain_are_told_from_too_few():
    few, many = (validation.expected_edges(CHAIN, n, reps=200, rng=0) for n in (30, 1000))
    assert (few.verdict, many.verdict) == ("fails", "holds")
    assert "to find 4.0 of the 4 true edges" in many.summary()
    assert "0 true edges" in validation.expected_edges(models.empty(3), 50, reps=20).summary()


@pytest.mark.parametrize(("method", "word"), [("thresholded", "holds"), ("glasso", "fails")])
def test_a_sweep_follows_the_limit_of_its_method(method, word):
    swept = validation.penalty_sweep(DIAMOND, [10**4, 10**6], estimator=method, reps=100, rng=0)
    assert (swept.verdict, swept.predicted) == (word, word)
    best = estimates(swept.details["curve"], "sign_recovery").groupby("n").estimate.max()
    assert (best.to_numpy() <= estimates(swept.table, "some_penalty").estimate).all()
