"""The rows that several methods need, and the advice that follows from them."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import nbsel
from nbsel import GaussianModel, models, validation

PREDICTORS = np.array([[1, -0.39, -0.39, 0.23], [-0.39, 1, -0.39, 0.23], [-0.39, -0.39, 1, 0.23]])
ZOU = GaussianModel.from_regression(
    np.vstack([PREDICTORS, [0.23, 0.23, 0.23, 1]]), [5.6, 5.6, 5.6, 0], noise=3
)


@pytest.mark.parametrize(
    ("model", "nodes", "n"),
    [(models.diamond(0.6), None, 100), (models.autoregressive(10), None, 700), (ZOU, "y", 100)],
    ids=["diamond", "autoregressive", "Zou"],
)
def test_the_first_advice_recovers_the_graph_from_few_rows_and_the_lasso_does_not(model, nodes, n):
    advised = re.search(r'use method="(\w+)"', " ".join(model.audit(nodes=nodes).answer))[1]
    truth = model.adjacency.toarray()[-1 if nodes else slice(None)]
    right = dict.fromkeys([advised, "lasso"], 0)
    for seed in range(100):
        data = model.sample(n, rng=seed)
        for method in right:
            found = nbsel.fit(data, method=method, nodes=nodes).adjacency.toarray()
            right[method] += (found[-1 if nodes else slice(None)] == truth).all()
    assert right[advised] >= stats.binom.ppf(0.01, 100, 0.9) and right["lasso"] < 20


def test_each_row_is_what_that_estimator_gets_alone():
    how = {"lam": "default", "reps": 200, "rng": 0}
    names = ["lasso", "thresholded", "stepwise"]
    found = validation.sample_size(models.diamond(0.6), estimator=names, **how)
    table = found.table.set_index("estimator")
    assert list(table.index) == names and np.isnan(table.n["lasso"])
    alone = validation.sample_size(models.diamond(0.6), estimator="thresholded", **how)
    assert table.loc["thresholded", ["n", "lower", "upper"]].tolist() == [
        alone.n,
        alone.lower,
        alone.upper,
    ]
    assert (found.estimator, found.n) == ("stepwise", table.n.min())
    labels = found.plot(Figure().add_subplot()).get_yticklabels()
    assert [label.get_text() for label in labels] == [
        "stepwise",
        "thresholded",
        "lasso (none found)",
    ]


def test_the_lasso_stays_the_advice_where_it_is_about_as_good():
    found = validation.sample_size(
        models.chain(10), estimator=["stepwise", "lasso"], lam="default", reps=500, rng=0
    )
    assert found.n == found.table.n[1] == pytest.approx(found.table.n[0], rel=0.15)


def test_a_plan_opens_with_the_method_to_use_and_says_so_once():
    text = " ".join(str(validation.plan(models.diamond(0.6), reps=100, progress=False)).split())
    assert text.partition("(seed 0) ")[2].startswith('Use method="stepwise": with about')
    assert text.count('method="') == 1 and "keep 1 false edge" in text


def test_the_theory_is_refused_for_several_estimators():
    with pytest.raises(nbsel.InputError, match="plain Lasso"):
        validation.sample_size(models.chain(4), estimator=["lasso", "stepwise"], by="theory")


@pytest.mark.filterwarnings("ignore:Some replicates failed")
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_a_penalty_is_named_only_if_it_is_the_one_that_fit_takes(gaps):
    model = models.chain(3, 0.8).observed(missing=gaps) if gaps else models.chain(3, 0.8)
    found = validation.sample_size(model, 0.5, estimator=["lasso"], lam="default", reps=100, rng=0)
    nominal = nbsel.level_penalty(0.05, found.n, 3)
    assert (found.lam, "lam =" in found.reason) == ((None, False) if gaps else (nominal, True))


@pytest.mark.parametrize("variance", [1e-4, 1e4])
def test_a_sweep_without_standardising_follows_the_variances(variance):
    model = GaussianModel.from_covariance(models.chain(4).covariance * variance)
    how = {"estimator": "adaptive_ols", "standardize": False, "reps": 30, "rng": 0}
    rates = validation.penalty_sweep(model, 1000, **how).table.set_index("quantity").estimate
    assert rates["some_penalty"] > 0.9


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
def test_beside_polychoric_correlations_gaussian_rows_have_an_n():
    ratings, own = (
        models.chain(2, 0.8).observed(levels=3),
        validation.Estimator(correlation="polychoric"),
    )
    found = validation.sample_size(ratings, 0.5, estimator=own, lam="default", reps=20, rng=0)
    assert found.lam is None and found.table.lam.isna().all()
    assert found.details["alternatives"].n[0] < found.n
