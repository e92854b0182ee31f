"""An author's own loss and grid."""

import numpy as np
import pytest
from reference import assert_same_rates

import nbsel
from nbsel import InputError, models, validation
from nbsel.validation import Estimator

MODEL, GRID = models.chain(5, 0.6), [0.05, 0.1, 0.2, 0.4, 0.8]


def compared(estimators, n=40, reps=12, model=MODEL, **more):
    more = {"measures": ["errors", "graph_recovery"], "rng": 0} | more
    return validation.compare_estimators(model, estimators, n, reps=reps, **more)


def own(result, name):
    return result.replicates[result.replicates.estimator == name]


def by_threshold(data, lam):
    precision = np.linalg.inv(np.corrcoef(data.T))
    return np.where(abs(precision) > 2 * lam, precision, 0)


def deviance(estimate, sample, holdout):
    return (np.cov(holdout.T) * estimate).sum() - np.linalg.slogdet(estimate)[1]


def test_each_replicate_has_the_penalty_at_which_the_loss_was_least():
    seen = {}

    def loss(estimate, sample):
        assert np.allclose(estimate, estimate.T) and sample.shape == (40, 5)
        seen[sample[0, 0]] = sample
        return abs(np.count_nonzero(estimate) - 13)

    result = compared({"mine": Estimator(by_threshold, tune=loss, lams=GRID)}, n_jobs=1)
    losses = [[loss(by_threshold(x, lam), x) for lam in GRID[::-1]] for x in list(seen.values())]
    assert own(result, "mine").lam.tolist() == [GRID[::-1][k] for k in np.argmin(losses, axis=1)]
    assert own(result, "mine").lam.nunique() > 1
    assert (own(result, "lasso").lam == nbsel.level_penalty(0.05, 40, 5)).all()


@pytest.mark.parametrize(
    ("method", "options"), [("glasso", {}), ("stepwise", {"standardize": False})]
)
def test_ours_are_tuned_as_in_a_plain_loop(method, options):
    model = nbsel.GaussianModel.from_covariance(MODEL.covariance * np.outer(*[np.arange(1, 6)] * 2))
    grid = lambda n, p: np.array([0.3, 0.6, 1.2, 2.4]) * np.sqrt(np.log(p) / n)  # noqa: E731
    result = compared(
        {"mine": Estimator(method, tune=deviance, lams=grid, **options)}, reps=100, model=model
    )
    chosen = []
    for seed in range(60):
        x, holdout = (model.sample(40, rng=[seed, k]).to_numpy() for k in (0, 1))
        fits = [nbsel.fit(x, lam=lam, method=method, **options) for lam in grid(40, 5)]
        if method == "glasso":
            found = [fit.precision.to_numpy() / np.outer(*[x.std(axis=0)] * 2) for fit in fits]
        else:
            found = [np.asarray(nbsel.refit(fit, x).precision) for fit in fits]
        chosen.append(3 - np.argmin([deviance(one, x, holdout) for one in found[::-1]]))
    ends = result.details["tuning"].set_index("quantity").loc[["at the smallest", "at the largest"]]
    assert_same_rates(ends, [np.mean(np.equal(chosen, k)) for k in (0, 3)], 60)
    lams = own(result, "mine").lam
    assert abs(lams.mean() - grid(40, 5)[chosen].mean()) < 4 * lams.std() * np.hypot(0.1, 60**-0.5)


def test_a_grid_that_is_too_short_is_pointed_out_and_a_good_one_is_not():
    short, good = ([0.8, 1.2], [1e-4, 0.1, 0.2, 0.4, 1.9])
    result = compared(
        {str(k): Estimator("glasso", tune="holdout", lams=g) for k, g in enumerate([short, good])},
        n=15,
        model=models.chain(10, 0.8),
    )
    (note,) = (note for note in result.notes if "grid" in note)
    assert "tuning of 0 ended at the smallest penalty of its grid in 12 of 12" in note


def test_without_a_grid_the_same_loss_gives_what_holdout_does():
    result = compared(
        {"a": Estimator("glasso", tune=deviance), "b": Estimator("glasso", tune="holdout")}
    )
    assert own(result, "a").lam.tolist() == own(result, "b").lam.tolist()
    assert "glasso" not in result.design and "a tuned by deviance" in result.design


def test_a_penalty_is_recorded_where_a_method_has_one():
    ways = {
        "fit": lambda x: nbsel.fit(x, lam=0.3),
        "plain": lambda x: by_threshold(x, 0.2),
        "e": "ebic",
    }
    result = compared(ways | {"fixed": Estimator(by_threshold, lam=0.25)}, reps=3)
    lams = result.replicates.groupby("estimator").lam.mean()
    assert (lams["fit"], lams["fixed"]) == pytest.approx((0.3, 0.25))
    assert lams[["plain", "e"]].isna().all()


def test_a_loss_that_is_never_finite_costs_the_replicate():
    with pytest.warns(nbsel.NbselWarning, match="no penalty had a finite loss"):
        result = compared({"mine": Estimator(tune=lambda e, s: np.nan, lams=GRID)}, reps=3)
    assert own(result, "mine").errors.isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lams": GRID}, "give tune too"),
        ({"tune": lambda estimate: 0}, "the estimate and the sample"),
        ({"tune": lambda estimate, sample: "low"}, "must return one number"),
        ({"tune": lambda estimate, sample: 1 / 0}, "raised ZeroDivisionError"),
        ({"tune": deviance, "lams": [0.1, -1]}, "lams"),
        ({"tune": deviance, "lams": lambda n, p: []}, "lams"),
        ({"tune": deviance, "lam": 0.1}, "is given none"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        compared({"mine": Estimator("lasso", **options)}, reps=2)
