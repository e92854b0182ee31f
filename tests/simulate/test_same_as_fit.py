"""A check's rate is what a plain loop over `model.sample` and `nbsel.fit` gives."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from reference import assert_same_rates, estimates

import nbsel
from nbsel import GaussianModel, methods, models, validation
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._source import Source


def rescaled(model, deviations):
    return GaussianModel.from_covariance(model.covariance * np.outer(deviations, deviations))


def events(model, graph):
    """The quantities of the checks, by their definitions."""
    truth = -np.sign(model.precision) + np.eye(model.p)
    signs, edge = np.sign(graph.coef.toarray()), truth != 0
    found = {
        "sign_recovery": (signs == truth).all(),
        "no_false_neighbor": not signs[~edge].any(),
        "no_missed_neighbor": signs[edge].all(),
    }
    for rule, join in (("and", np.logical_and), ("or", np.logical_or)):
        found[f"no_false_edge_{rule}"] = not join(signs, signs.T)[~edge].any()
        found[f"no_missed_edge_{rule}"] = join(signs, signs.T)[edge].all()
    return found


def loop(model, n, reps, **options):
    rng = np.random.default_rng(1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nbsel.NbselWarning)
        return [nbsel.fit(model.sample(n, rng=rng), **options) for _ in range(reps)]


def random_case(seed):
    rng = np.random.default_rng(seed)
    p = int(rng.integers(3, 7))
    model = rescaled(models.random(p, 0.5, rng=rng), np.exp(rng.normal(0, 0.5, p)))
    options = {"lam": rng.uniform(0.2, 0.5), "standardize": bool(seed % 2)}
    return model, int(rng.integers(40, 150)), options, methods.names()[seed // 2 % 5]


@pytest.mark.parametrize("seed", range(10))
def test_the_rates_are_those_of_a_loop(seed):
    model, n, options, method = random_case(seed)
    table = validation.sign_consistency(model, n, estimator=method, rng=0, **options).table
    fits = [events(model, graph) for graph in loop(model, n, 150, method=method, **options)]
    for quantity in fits[0]:
        assert_same_rates(estimates(table, quantity), [np.mean([f[quantity] for f in fits])], 150)


@pytest.mark.parametrize("seed", range(20))
def test_each_sample_gets_the_very_fit_and_the_very_counts(seed):
    model, n, options, name = random_case(seed)
    if seed >= 10:  # wide enough to have no p x p matrix, and only some nodes
        model, n = rescaled(models.chain(270), np.linspace(0.8, 1.2, 270)), 60
        options["lam"] += 0.6
    nodes, true = np.array([0, 2]) if seed >= 15 else None, model.adjacency.toarray()

    def score(draws):
        fits = Fits(draws, Fitter(name), options["lam"])
        wrong = fits.errors(model.internal.signs)
        for r, rows in enumerate(map(draws.rows, range(draws.size))):
            for rule in ("and", "or"):
                graph = nbsel.fit(rows, method=name, rule=rule, **options)
                if nodes is None:
                    found = graph.adjacency.toarray()
                    assert wrong.false_edges[rule][r] == (found & ~true).sum() / 2
                    assert wrong.missed_edges[rule][r] == (true & ~found).sum() / 2
            coef, near = graph.coef.toarray()[draws.nodes], true[draws.nodes]
            np.testing.assert_allclose(fits.dense()[0, r], coef, atol=1e-7)
            np.testing.assert_array_equal(wrong.false[r], ((coef != 0) & ~near).sum(axis=1))
            np.testing.assert_array_equal(wrong.missed[r], ((coef == 0) & near).sum(axis=1))
        return draws.size

    batch = Source(model, n).draw(np.random.default_rng(seed), 1 if seed >= 10 else 3)
    assert score(replace(next(batch), standardize=options["standardize"], only=nodes)) >= 1


def test_equation_9_does_not_cover_large_variances_and_both_sides_say_so():
    model = GaussianModel.from_covariance(9 * np.eye(10))
    result = validation.component_coverage(model, 200, standardize=False, reps=300, rng=0)
    assert (result.verdict, result.predicted) == ("fails", None)
    assert "The level is not promised" in str(result)
    joined = [graph.coef.nnz > 0 for graph in loop(model, 200, 100, standardize=False)]
    assert_same_rates(estimates(result.table, "false_join"), [np.mean(joined)], 100)
    with pytest.warns(nbsel.NbselWarning, match="its level does not hold"):
        nbsel.fit(model.sample(200, rng=0), standardize=False)
    assert validation.component_coverage(model, 200, reps=3000, rng=0).verdict == "holds"


@pytest.mark.parametrize("method", ["scaled", "glasso"])
def test_a_method_whose_penalty_follows_the_predictors_keeps_its_level_on_any_scale(method):
    model = GaussianModel.from_covariance(9 * np.eye(10))
    options = {"standardize": False, "estimator": method, "reps": 2000, "rng": 0}
    assert validation.component_coverage(model, 200, **options).verdict == "holds"


def test_the_prediction_is_for_the_scale_that_is_fitted():
    # On this scale S_0(2) = cov(X1, X2) / var(X1) = 0.5 * 4.
    model = rescaled(models.chain(3, 0.5), [1, 1, 4])
    for standardize, word in ((True, "holds"), (False, "fails")):
        result = validation.neighborhood_stability(model, standardize=standardize, reps=200, rng=0)
        assert (result.verdict, result.predicted) == (word, word)
    gradient = estimates(result.details["pairs"], "gradient").query("a == 'X1'").iloc[-1]
    assert gradient.stability == pytest.approx(2)
    assert abs(gradient.estimate - 2) < 4 * gradient.mcse


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
def test_a_selector_in_a_check_keeps_the_scale_too():
    model, rng, rates = rescaled(models.chain(3, 0.5), [1, 1, 30]), np.random.default_rng(1), []
    for scale in ({"standardize": True}, {"standardize": False}):
        found = validation.sign_consistency(model, 300, estimator="ebic", reps=40, rng=0, **scale)
        fits = (nbsel.select(model.sample(300, rng=rng), **scale).fit for _ in range(40))
        rates.append(np.mean([events(model, graph)["sign_recovery"] for graph in fits]))
        assert_same_rates(estimates(found.table, "sign_recovery"), rates[-1:], 40)
    assert rates[0] > rates[1] + 0.5
