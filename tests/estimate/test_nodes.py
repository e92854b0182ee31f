"""With `nodes`, only those regressions are solved and judged."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import nbsel
from nbsel import GaussianModel, methods, models, validation

pytestmark = pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")

NODES, PLACES = ["X6", "X2"], [1, 5]
# X3 can stand in for the two predictors of y.
REGRESSION = GaussianModel.from_regression([[1, 0, 0.6], [0, 1, 0.6], [0.6, 0.6, 1]], [1, 2, 0])


def rows(n=150, p=8):
    return models.autoregressive(p).sample(n, rng=0) * np.geomspace(0.5, 2, p)


@pytest.mark.parametrize("method", [name for name in methods.names() if name != "glasso"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"standardize": False},
        {"correlation": "spearman", "repair": True},
        {"lam": 0.2, "weights": np.random.default_rng(0).uniform(0.5, 2, (8, 8))},
    ],
    ids=lambda options: "-".join(options),
)
def test_they_are_those_rows_of_the_whole_fit(method, options):
    whole = nbsel.fit(rows(), method=method, **options)
    some = nbsel.fit(rows(), method=method, nodes=NODES, **options)
    expected = np.zeros((8, 8))
    expected[PLACES] = whole.coef.toarray()[PLACES]
    np.testing.assert_allclose(some.coef.toarray(), expected, atol=1e-9)
    assert expected.any() and set(some.nodes) == set(NODES)


@pytest.mark.parametrize("method", ["lasso", "stepwise"])
def test_one_regression_among_very_many_variables_needs_no_matrix_of_them(method):
    x = np.random.default_rng(0).standard_normal((80, 100_000))  # which would take 80 GB
    x[:, 0] = x[:, 500] + 0.2 * x[:, 0]
    assert nbsel.fit(x, method=method, nodes=0).neighbors(0) == ["X501"]


def test_what_needs_the_other_regressions_is_refused():
    graph = nbsel.fit(rows(), nodes=NODES)
    for ask in (
        lambda: graph.neighbors("X1"),
        lambda: nbsel.fit(rows(), method="glasso", nodes=NODES),
        graph.components,
        lambda: nbsel.refit(graph, rows()),
    ):
        with pytest.raises(nbsel.InputError, match="nodes"):
            ask()


@pytest.mark.parametrize("method", methods.SELECTORS)
def test_every_selector_finds_the_predictors_with_a_method_that_can(method):
    data = REGRESSION.sample(400, rng=0).join(models.empty(40).sample(400, rng=1).add_prefix("n"))
    chosen = nbsel.select(data, method, estimator="stepwise", nodes="y", rng=0)
    assert {"X1", "X2"} <= set(chosen.fit.neighbors("y"))
    assert set(chosen.fit.coef.nonzero()[0]) == {3}


@pytest.mark.parametrize(("method", "n", "p"), [("classical", 150, 8), ("neighborhood", 40, 50)])
def test_tests_are_those_of_the_whole_graph_and_are_corrected_among_themselves(method, n, p):
    whole = nbsel.edge_tests(rows(n, p), method=method).table
    some = nbsel.edge_tests(rows(n, p), method=method, nodes=NODES).table
    expected = whole[whole.source.isin(NODES) | whole.target.isin(NODES)]
    both = some.merge(expected, on=["source", "target"], suffixes=("", "_whole"))
    assert len(both) == len(some) == 2 * p - 3
    np.testing.assert_allclose(both.pvalue, both.pvalue_whole, rtol=1e-8)
    np.testing.assert_allclose(some.qvalue, stats.false_discovery_control(some.pvalue))


def test_an_audit_judges_their_condition_alone():
    data = models.block_diagonal(models.chain(4), models.diamond(0.6)).sample(20_000, rng=0)
    chain, diamond = (nbsel.audit(data, nodes=[a]) for a in (1, 4))
    assert (chain.verdict, diamond.verdict) == ("holds", "fails")
    assert len(diamond.pairs) == 7 and diamond.lower < 1.2 < diamond.upper


def test_a_comparison_counts_their_predictors_alone():
    found = validation.compare_estimators(
        REGRESSION,
        n=2000,
        estimators=["stepwise"],
        measures=["graph_recovery"],
        nodes="y",
        roc=False,
        reps=100,
        rng=0,
    )
    rates = (
        found.table[found.table.quantity == "graph_recovery"].groupby("estimator").estimate.max()
    )
    assert rates["lasso"] < 0.1 and rates["stepwise"] > 0.9


def test_a_sweep_judges_them_alone():
    model = models.block_diagonal(models.chain(4), models.diamond(0.6))
    tables = (
        validation.penalty_sweep(model, 2000, nodes=[a], reps=50, rng=0).table for a in (1, 4)
    )
    chain, diamond = (t[t.quantity == "some_penalty"].estimate.max() for t in tables)
    assert chain > 0.9 and diamond < 0.5  # the bound where a score is over 1


def test_a_selector_in_a_check_chooses_for_them_alone():
    model = models.chain(12)
    found = validation.expected_edges(model, 80, estimators="ric", nodes="X5", reps=100, rng=0)
    row = found.table.set_index("quantity").loc["false_edges"]

    def false_neighbours(**nodes):
        fits = (nbsel.select(model.sample(80, rng=k), "ric", rng=k, **nodes).fit for k in range(40))
        return np.mean([len(set(fit.coef[[4]].nonzero()[1]) - {3, 5}) for fit in fits])

    room = 6 * row.mcse  # three standard errors of the difference
    assert (
        abs(false_neighbours(nodes="X5") - row.estimate) < room < row.estimate - false_neighbours()
    )


def test_a_selections_plot_has_the_curve_of_the_node_that_is_named():
    chosen = nbsel.select(rows(), nodes=NODES)
    drawn = chosen.plot(Figure().add_subplot(), node="X6").lines[0].get_ydata()
    np.testing.assert_allclose(drawn.astype(float), chosen.by_node.query("node == 'X6'").ebic)
    with pytest.raises(nbsel.InputError, match="not among the nodes"):
        chosen.plot(node="X1")


def test_a_plan_for_them_advises_a_fit_of_them():
    text = str(validation.plan(REGRESSION, nodes="y", reps=100, progress=False))
    assert 'and nodes=["y"]: with about' in text
