"""Tuning on paths that have several minima, or fits that fail."""

import numpy as np
import pytest

import nbsel
from nbsel import models, validation
from nbsel.validation import Estimator


def test_hindsight_goes_on_to_edges_that_enter_long_after_the_first_false_ones():
    model = models.block_diagonal(models.chain(4, 0.8), models.chain(16, 0.01))
    every = {"lams": 2 ** (np.arange(8, -40, -1) / 4)}
    both = {
        name: validation.Estimator("glasso", tune="hindsight", **grid)
        for name, grid in (("path", {}), ("grid", every))
    }
    found = validation.compare_estimators(model, both, 400_000, measures=["errors"], reps=10, rng=0)
    errors = found.table.query("quantity == 'errors'").set_index("estimator").estimate
    assert errors["path"] == errors["grid"] < 15  # which is the number of weak edges


def tuned_lams(model, n, way, grids, **options):
    tuned = {name: Estimator(tune=way, lams=lams, **options) for name, lams in grids.items()}
    found = validation.compare_estimators(model, tuned, n, measures=["errors"], reps=10, rng=0)
    return found.replicates.pivot(index="replicate", columns="estimator")


def test_a_second_sample_finds_the_best_penalty_beyond_a_local_minimum():
    """X3 is in effect X2 - X1, which only a tiny penalty lets the Lasso see."""
    root = np.eye(12)
    root[1:3, :3] = [[1, 0.01, 0], [0, 1, 0.3]]
    model = nbsel.GaussianModel.from_covariance(root @ root.T, cut=1e-6)
    grids = {"path": None, "grid": 2 ** (np.arange(8, -100, -1) / 4)}
    lams = tuned_lams(model, 100, "holdout", grids).lam
    np.testing.assert_allclose(lams["path"], lams["grid"], rtol=1e-9)
    assert (lams["path"] < 0.01).any()


def test_the_path_reaches_the_variables_with_the_least_variance():
    """Their edges enter 10^8 times later than the first."""
    scale = np.repeat([1, 1e-4], [2, 6])
    unit = models.block_diagonal(models.chain(2, 0.6), models.chain(6, 0.6))
    model = nbsel.GaussianModel.from_covariance(unit.covariance * np.outer(scale, scale))
    grids = {"path": None, "grid": 2 ** (np.arange(8, -180, -1) / 4)}
    lams = tuned_lams(model, 300, "holdout", grids, method="glasso", standardize=False).lam
    # Far under those variances, the loss is flat up to rounding.
    np.testing.assert_allclose(lams["path"], lams["grid"], atol=1e-12)
    assert lams["path"].max() < 1e-8


@pytest.mark.parametrize("way", ["holdout", "hindsight"])
def test_a_best_fit_that_is_not_certified_costs_its_replicate(way):
    """In these units only the empty graph meets the absolute tolerance, and it must not win."""
    model = nbsel.GaussianModel.from_covariance(models.chain(10).covariance * 4.0**16)
    tuned = {"tuned": Estimator(tune=way, standardize=False)}
    with pytest.warns(nbsel.NbselWarning, match="optimality conditions"):
        found = validation.compare_estimators(model, tuned, 100, roc=False, reps=5, rng=0)
    assert set(found.table.query("estimator == 'tuned'").failed) == {5}


def test_penalties_at_which_a_function_raises_are_passed_over_aloud():
    """Even though the fits of these skewed rows have warnings of their own."""

    def fragile(rows, lam):
        if lam < 0.05:
            raise FloatingPointError
        return nbsel.fit(rows, lam=lam)

    skewed = models.chain(4).observed(transform="exp")
    tuned = Estimator(fragile, tune="holdout", lams=[0.4, 0.2, 0.01])
    with pytest.warns(nbsel.NbselWarning, match="In 3 samples.*among the others.*FloatingPoint"):
        found = validation.compare_estimators(skewed, tuned, 100, roc=False, reps=3, rng=0)
    assert not found.table.failed.any()


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
@pytest.mark.parametrize(("low", "high"), [(7.9, 8.1), (0, 3), (1000, np.inf)])
def test_a_penalty_at_which_a_function_raises_is_not_taken_for_the_empty_graph(low, high):
    def lasso(cov, n, lam):
        return nbsel.fit(cov=cov, n=n, lam=lam, standardize=False)

    def fragile(cov, n, lam):
        return 1 / 0 if low < lam < high else lasso(cov, n, lam)

    model = nbsel.GaussianModel.from_covariance(100 * models.chain(4, 0.6).covariance)
    both = {one.__name__ + "_tuned": Estimator(one, tune="hindsight") for one in (lasso, fragile)}
    found = validation.compare_estimators(model, both, 300, measures=["errors"], reps=4, rng=0)
    lams = found.replicates.pivot(index="replicate", columns="estimator").lam
    assert list(lams.fragile_tuned) == list(lams.lasso_tuned) and lams.lasso_tuned.min() > 10


def test_the_path_goes_on_to_an_edge_that_a_large_weight_holds_back():
    """Only the two true edges may enter, and the second does so at 1e-10 of the first's penalty."""
    weights = np.full((4, 4), np.inf)
    weights[[0, 1], [1, 0]], weights[[2, 3], [3, 2]] = 1, 1e10
    model = models.block_diagonal(models.chain(2), models.chain(2))
    tuned = Estimator(weights=weights, tune="hindsight")
    found = validation.compare_estimators(model, tuned, 200, measures=["errors"], reps=3, rng=0)
    assert set(found.table.query("quantity == 'errors'").estimate) == {0}


def large_covariances(cov, n, lam):
    return np.abs(cov) > lam


def with_a_known_edge(cov, n, lam):
    return large_covariances(cov, n, lam) | (np.add.outer(*[np.arange(len(cov))] * 2) == 1)


@pytest.mark.parametrize(
    ("method", "options", "deviation"),
    [
        ("lasso", {"weights": 1.0 * (np.add.outer(np.arange(5), np.arange(5)) != 1)}, 1),
        (with_a_known_edge, {}, 1),
        (large_covariances, {}, 1e8),
    ],
)
def test_a_path_starts_at_the_first_edge_that_a_penalty_can_remove(method, options, deviation):
    """With 2,000 rows, each of these ranks a chain's edges above all other pairs."""
    model = nbsel.GaussianModel.from_covariance(deviation**2 * models.chain(5).covariance, cut=0.01)
    both = {"path": Estimator(method, **options)}
    both["tuned"] = Estimator(method, tune="hindsight", **options)
    found = validation.compare_estimators(
        model, both, 2000, measures=["errors", "auc"], reps=10, rng=0
    )
    table = found.table.set_index(["estimator", "quantity"]).estimate
    assert (table["path", "auc"], table["tuned", "errors"]) == (1, 0)


def test_a_function_that_is_never_sparse_is_tuned_among_ordinary_penalties_and_says_so():
    def ridge(cov, n, lam):
        values, vectors = np.linalg.eigh(cov + lam * np.eye(len(cov)))  # diagonal from lam = 1e16
        return (vectors / values) @ vectors.T

    both = {"path": Estimator(ridge, tune="holdout")}
    both["grid"] = Estimator(ridge, tune="holdout", lams=2 ** (np.arange(12, -20, -1) / 4))
    found = validation.compare_estimators(
        models.chain(12), both, 20, measures=["kl"], reps=5, rng=0
    )
    losses = found.table.query("quantity == 'kl'").set_index("estimator").estimate
    assert losses["path"] == pytest.approx(losses["grid"])
    assert "no first edge at any usual penalty" in " ".join(found.notes)


@pytest.mark.parametrize(("factor", "is_noted"), [(1e-14, True), (1e-6, False), (1e20, True)])
def test_a_penalty_on_a_scale_beyond_the_path_is_pointed_out(factor, is_noted):
    tuned = Estimator(lambda cov, n, lam: large_covariances(cov, n, factor * lam), tune="hindsight")
    found = validation.compare_estimators(models.chain(4), tuned, 200, roc=False, reps=5, rng=0)
    assert ("no first edge at any usual penalty" in " ".join(found.notes)) == is_noted
