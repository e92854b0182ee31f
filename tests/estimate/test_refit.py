"""The maximum-likelihood model on a graph."""

from functools import partial

import numpy as np
import pytest
from rscript import run_r
from sklearn.datasets import load_breast_cancer

import nbsel
from nbsel import InputError, models


def with_graph(data, adjacency):
    """A fit that has exactly these edges, from as many rows as it takes."""
    rows = np.random.default_rng(0).standard_normal((200, data.shape[1]))
    return nbsel.fit(rows, lam=1, weights=np.where(adjacency, 0, np.inf))


def assert_likelihood_equations(result, data):
    sample, precision = np.cov(np.asarray(data).T, bias=True), result.precision.to_numpy()
    free = result.graph.adjacency.toarray() | np.eye(len(sample), dtype=bool)
    units = np.sqrt(np.outer(np.diag(sample), np.diag(sample)))
    assert np.linalg.eigvalsh(precision * units)[0] > 0
    assert not precision[~free].any()
    fitted = np.linalg.inv(precision * units)
    np.testing.assert_allclose(fitted[free], (sample / units)[free], atol=1e-9)
    np.testing.assert_allclose(fitted, result.covariance / units, atol=1e-9)


@pytest.mark.r
def test_the_examination_marks_match_fitcongraph():
    marks = run_r('data(marks, package = "ggm"); list(x = as.matrix(marks))')["x"]
    graph = nbsel.fit(marks, lam=0.3)
    r = run_r(
        """
        S <- cov(x) * 87 / 88
        dimnames(S) <- dimnames(A) <- list(letters[1:5], letters[1:5])
        fit <- ggm::fitConGraph(A, S, 88, tol = 1e-12)
        list(S = fit$Shat, dev = fit$dev, df = fit$df,
             partial = ggm::parcor(fit$Shat), unconstrained = ggm::parcor(S))
        """,
        x=marks,
        A=graph.adjacency.toarray(),
    )
    ours = nbsel.refit(graph, marks)
    np.testing.assert_allclose(ours.covariance, r["S"], rtol=1e-9)
    np.testing.assert_allclose(ours.partial_correlations, r["partial"], atol=1e-9)
    assert (ours.deviance, ours.df) == pytest.approx((r["dev"][0], r["df"][0]))
    assert np.abs(ours.partial_correlations - r["unconstrained"]).max().max() > 0.01


@pytest.mark.parametrize("seed", range(10))
def test_the_likelihood_equations_hold_also_for_more_columns_than_rows(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(8, 40), rng.integers(3, 30)
    data = models.chain(p).sample(n, rng=rng) * rng.uniform(0.01, 100, p)
    result = nbsel.refit(nbsel.fit(data, lam=rng.uniform(0.5, 2), rule="or"), data)
    assert_likelihood_equations(result, data)
    assert (result.deviance is None) == (n <= p)


@pytest.mark.filterwarnings("ignore:a few rows")
def test_nearly_collinear_real_data_is_solved():
    data = load_breast_cancer(as_frame=True).data
    assert_likelihood_equations(nbsel.refit(nbsel.fit(data, lam=0.05), data), data)


def test_a_star_has_an_estimate_with_fewer_rows_than_its_centre_has_neighbours():
    data, star = np.random.default_rng(0).standard_normal((5, 12)), np.zeros((12, 12), bool)
    star[0, 1:] = star[1:, 0] = True
    assert_likelihood_equations(nbsel.refit(with_graph(data, star), data), data)


def test_a_clique_with_too_few_rows_is_named():
    data = np.random.default_rng(0).standard_normal((5, 5))
    with pytest.raises(InputError, match="does not exist: 'X1', 'X2'.*5 rows are too few"):
        nbsel.refit(with_graph(data, np.ones((5, 5))), data)


@pytest.mark.parametrize(("order", "exists"), [([0, 1, 2, 3], False), ([0, 2, 1, 3], True)])
def test_a_four_cycle_in_the_plane_exists_unless_its_lines_are_in_order(order, exists):
    """Buhl (1993). No clique is singular here, so only the search can tell."""
    angles, cycle = np.array([0.0, 0.4, 0.9, 1.5])[order], np.roll(np.eye(4), 1, axis=0)
    data = np.cos(angles - 2 * np.pi / 3 * np.arange(3)[:, None])
    graph = with_graph(data, cycle + cycle.T)
    if exists:
        assert_likelihood_equations(nbsel.refit(graph, data), data)
    else:
        with pytest.raises(InputError, match="does not exist"):
            nbsel.refit(graph, data)


@pytest.mark.filterwarnings("ignore:.*its level does not hold")
def test_the_transform_and_the_gaps_are_treated_as_in_the_fit():
    data = np.exp(models.chain(5).sample(200, rng=0)).mask(np.eye(200, 5, dtype=bool))
    result = nbsel.refit(nbsel.fit(data, correlation="spearman", missing="drop"), data)
    expected = 2 * np.sin(np.pi / 6 * data.dropna().corr("spearman"))
    assert result.covariance.iloc[0, 1] == pytest.approx(expected.iloc[0, 1])
    assert "Dropped 5 of 200" in str(result)
    with pytest.raises(InputError, match="variables of the graph"):
        nbsel.refit(result.graph, data.iloc[:, 1:])


@pytest.mark.parametrize("correlation", ["pearson", "npn", "kendall"])
def test_a_deviance_that_is_not_chi_squared_says_so(correlation):
    model = nbsel.models.chain(4)
    found = nbsel.refit(model.adjacency, model.sample(200, rng=0), correlation=correlation)
    assert ("chi-squared only" in " ".join(str(found).split())) == (correlation != "pearson")


@pytest.mark.parametrize(
    "make", [nbsel.audit, nbsel.edge_tests, partial(nbsel.refit, [("X1", "X2")])]
)
def test_any_result_passes_on_its_covariates(make):
    """Age turns a correlation of -0.4 into a positive one."""
    within = nbsel.models.chain(2, -0.4).sample(500, rng=0)
    age = np.random.default_rng(1).normal(size=500)
    rows = (within + 2 * age[:, None]).assign(age=age)
    result = make(rows, adjust="age")
    found = nbsel.refit(result, rows).partial_correlations.iloc[0, 1]
    assert found == pytest.approx(within.corr().iloc[0, 1], abs=0.02)
    with pytest.raises(nbsel.InputError, match="'age'"):
        nbsel.refit(result, rows.drop(columns="age"))
    with pytest.warns(nbsel.NbselWarning, match="adjusted for 'age', and these rows are not"):
        nbsel.audit(rows.drop(columns="age"), graph=result)
