"""Every estimator of the table under every selector, each on its own scale."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import InputError, NbselWarning, methods, models

pytestmark = pytest.mark.filterwarnings("ignore:.*(of the path|StARS|chance):nbsel.NbselWarning")

QGRAPH = Path(__file__).parent / "qgraph"
RUNS = json.loads((QGRAPH / "output.json").read_text())["runs"]
CHAIN = models.chain(12)
DATA = CHAIN.sample(400, rng=0).to_numpy()
SCALES = np.geomspace(0.1, 10, 12)
QUICK = {
    "cv": {"folds": 3, "n_lams": 8},
    "ebic": {"n_lams": 12},
    "ric": {"rotations": 5},
    "stars": {"subsamples": 4},
    "stability": {"subsamples": 10, "n_lams": 6, "false_edges": 5},
}


@pytest.mark.parametrize("estimator", [e for e in methods.names() if e != methods.DEFAULT])
@pytest.mark.parametrize("method", QUICK)
def test_each_pair_finds_the_chain_and_gives_the_plain_fit(method, estimator):
    result = nbsel.select(DATA, method, estimator=estimator, rng=0, n_jobs=1, **QUICK[method])
    assert (result.fit.adjacency < CHAIN.adjacency).nnz == 0
    assert result.fit.kkt.max() < 1e-8 and result.table["chosen"].sum() == 12
    if method != "stability":
        again = nbsel.fit(DATA, lam=result.lam, method=estimator)
        pd.testing.assert_frame_equal(result.fit.edges(), again.edges(), atol=1e-7)
        np.testing.assert_allclose(result.fit.lam, again.lam)


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run['gamma']}-{run['penalize_diagonal']}")
def test_the_whole_graph_ebic_is_qgraphs(run):
    x, options = pd.read_csv(QGRAPH / "input.csv"), {"estimator": "glasso", "n_lams": 25}
    options |= {"min_ratio": 0.01, "penalize_diagonal": run["penalize_diagonal"]}
    ours = nbsel.select(x, gamma=run["gamma"], **options)
    np.testing.assert_allclose(ours.table["lam"][::-1], 2 * np.array(run["rho"]))
    # Ours is 0 on the empty graph, where qgraph's is n p. At the top penalty the strongest pair
    # is on the verge, and rounding decides whether R counts it.
    theirs = np.array(run["ebic"][::-1]) - x.size
    np.testing.assert_allclose(ours.table["ebic"][1:], theirs[1:], atol=1e-5)
    assert ours.lam == pytest.approx(2 * run["rho"][np.argmin(run["ebic"])])
    np.testing.assert_allclose(ours.fit.precision, run["precision"], atol=1e-7)

    other = nbsel.select(x, gamma=run["gamma"] + 0.01, **options)
    assert np.abs(other.table["ebic"] - theirs).max() > 1


def test_the_whole_graph_ebic_does_not_depend_on_a_common_unit():
    unit = DATA / DATA.std(axis=0)
    one, other = (
        nbsel.select(unit * size, estimator="glasso", standardize=size == 1, n_lams=8)
        for size in (1, 7)
    )
    np.testing.assert_allclose(one.table["ebic"], other.table["ebic"], atol=1e-5)
    assert other.lam == pytest.approx(49 * one.lam)


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "glasso"},
        {"estimator": "glasso", "penalize_diagonal": True},
        {"estimator": "scaled", "rule": "or"},
    ],
)
@pytest.mark.parametrize(("n", "p"), [(5, 12), (20, 60)])
def test_the_default_gamma_finds_no_graph_in_noise(n, p, options):
    noise = np.random.default_rng(0).standard_normal((n, p))
    assert nbsel.select(noise, n_lams=12, **options).fit.n_edges <= 3


def test_a_penalised_diagonal_would_otherwise_pay_for_edges_of_noise():
    noise = np.random.default_rng(0).standard_normal((60, 200))
    options = {"estimator": "glasso", "penalize_diagonal": True, "n_lams": 15, "min_ratio": 0.6}
    result = nbsel.select(noise, **options)
    assert result.fit.n_edges <= 1 < 3 < result.table["n_edges"][result.table["ebic"].idxmin()]
    least = result.table["lam"][result.table["ebic"].idxmin()]
    assert f"EBIC is least at lam = {least:.4g}. That is passed over" in result.summary()


@pytest.mark.parametrize("estimator", ["scaled", "glasso"])
def test_cross_validation_is_a_plain_loop_over_folds(estimator):
    x, folds, lams = DATA[:60] * SCALES, np.arange(60) % 3, [0.8, 0.4, 0.1]
    errors = np.zeros((3, 12))
    for fold in range(3):
        train, test = x[folds != fold], x[folds == fold]
        held = (test - train.mean(axis=0)) / train.std(axis=0)
        for step, lam in enumerate(lams):
            residual = held - held @ nbsel.fit(train, lam=lam, method=estimator).coef.T
            errors[step] += (residual**2).mean(axis=0) * train.var(axis=0) / x.var(axis=0) / 3
    result = nbsel.select(x, "cv", estimator=estimator, folds=folds, lams=lams)
    if estimator == "glasso":
        np.testing.assert_allclose(result.table["cv_error"], errors.mean(axis=1), atol=1e-7)
        assert result.lam == lams[errors.mean(axis=1).argmin()] and result.by_node is None
    else:
        np.testing.assert_allclose(result.by_node["cv_error"], errors.T.ravel(), atol=1e-7)


@pytest.mark.parametrize("method", ["ebic", "ric", "stars"])
def test_the_scaled_lassos_penalty_carries_one_unit_not_two(method):
    options = {"estimator": "scaled", "standardize": False, "rng": 0} | QUICK[method]
    one, other = (nbsel.select(DATA * SCALES**0.2 * size, method, **options) for size in (1, 50))
    np.testing.assert_allclose(other.table["lam"], 50 * one.table["lam"])
    assert other.fit.n_edges == one.fit.n_edges and other.chance_edges == one.chance_edges


def test_ric_is_where_the_scaled_lasso_starts_on_a_rotation():
    x = (DATA[:15] - DATA[:15].mean(axis=0)) * SCALES
    off, sizes = ~np.eye(12, dtype=bool), []
    for shift in range(1, 15):
        gradient = 2 * x.T @ np.roll(x, shift, axis=0) / 15
        sizes.append(np.abs(gradient / x.std(axis=0)[:, None])[off].max())
    ours = nbsel.select(x, "ric", estimator="scaled", standardize=False)
    assert ours.lam == pytest.approx(min(sizes))


def test_a_choice_that_rests_on_fits_without_a_residual_says_so():
    noise = np.random.default_rng(0).standard_normal((10, 25))
    options = {"subsamples": 2, "threshold": 0.99, "lams": [1.5, 0.1], "rng": 0}
    with pytest.warns(NbselWarning) as caught:
        nbsel.select(noise, "stars", estimator="scaled", **options)
    assert any("in some subsamples a node's residual" in str(w.message) for w in caught)


def test_an_estimators_option_is_refused_by_another():
    with pytest.raises(InputError, match="no option 'penalize_diagonal'"):
        nbsel.select(DATA, penalize_diagonal=True)
    with pytest.raises(InputError, match="True or False"):
        nbsel.select(DATA, estimator="glasso", penalize_diagonal="no")


def suppressed_and_explained():
    """X3 matters to X1 only given X2 in the first, and hardly at all given X2 in the second."""
    noise = np.random.default_rng(0).standard_normal((500, 5))
    first = noise.copy()
    first[:, 2] = 0.9 * noise[:, 1] + 0.436 * noise[:, 2]
    first[:, 0] = first[:, 2] - 1.11 * noise[:, 1] + 0.3 * noise[:, 0]
    return first, noise[:, 4:] + 0.1 * noise[:, :4]


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
@pytest.mark.parametrize("rows", suppressed_and_explained())
@pytest.mark.parametrize("method", nbsel.methods.names())
def test_a_path_starts_where_the_first_pair_joins_the_unpenalised_ones(rows, method):
    weights = np.ones((rows.shape[1],) * 2)
    weights[0, 1] = weights[1, 0] = 0
    how = {"weights": weights, "method": method, "nodes": None if method == "glasso" else [0]}
    top = nbsel.fit_path(rows, **how).lams[0]
    above, below = (nbsel.fit(rows, lam=lam, **how).coef.toarray() for lam in (top, 0.999 * top))
    assert not (above * weights).any() and (below * weights).any()
    if method == "lasso":  # the gradient at the residual of X1 given X2
        corr = np.corrcoef(rows.T)
        assert top == pytest.approx(2 * np.abs(corr[0, 2:] - corr[0, 1] * corr[1, 2:]).max())


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
def test_a_graph_that_thresholding_empties_is_not_blamed_on_the_penalty():
    """Each variable has many equally good predictors, whose coefficients are all small."""
    noise = np.random.default_rng(0).standard_normal((200, 31))
    rows = 2 * noise[:, :1] + noise[:, 1:]
    for nodes in None, [29]:
        fit = nbsel.fit(rows, method="thresholded", nodes=nodes)
        assert not fit.n_edges and "the second stage dropped them all" in " ".join(fit.notes)
    weights = np.ones((30, 30))
    weights[4, 5] = weights[5, 4] = 0  # which plays no part in the first regression
    path = nbsel.fit_path(rows, method="thresholded", nodes=[0], weights=weights)
    assert path.lams[0] == pytest.approx(2 * np.corrcoef(rows.T)[0, 1:].max())
