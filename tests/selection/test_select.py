"""What `select` promises, whatever the method."""

import pickle
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import InputError, NbselWarning, models

CHAIN = models.chain(20)
DATA = CHAIN.sample(300, rng=0)
QUICK = {"cv": {"folds": 5}, "ebic": {}, "ric": {}, "stars": {}, "stability": {"subsamples": 12}}
any_end = pytest.mark.filterwarnings("ignore:.*(of the path|StARS|chance):nbsel.NbselWarning")


def choose(method, data=DATA, **more):
    return nbsel.select(data, method, **{"rng": 0} | QUICK[method] | more)


@pytest.mark.parametrize("method", QUICK)
def test_a_strong_chain_is_found(method):
    # Half of cross-validation's edges are false. The others must stay quiet.
    with pytest.warns(NbselWarning, match="chance") if method == "cv" else nullcontext():
        result = choose(method)
    assert result.fit.adjacency.multiply(CHAIN.adjacency).nnz == CHAIN.adjacency.nnz
    assert result.fit.kkt.max() < 1e-8
    assert result.table["lam"].is_monotonic_decreasing
    assert result.table["chosen"].sum() == 20
    assert result.criterion in result.table
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@any_end
@pytest.mark.parametrize("method", QUICK)
def test_shuffled_columns_lose_the_chain(method):
    found = choose(method, np.random.default_rng(0).permuted(DATA.to_numpy(), axis=0)).fit
    assert found.adjacency.multiply(CHAIN.adjacency).nnz < CHAIN.adjacency.nnz / 3


@any_end
@pytest.mark.parametrize("method", QUICK)
def test_results_depend_on_the_seed_but_not_on_threads_or_units(method):
    one, three = choose(method, n_jobs=1), choose(method, n_jobs=3)
    pd.testing.assert_frame_equal(one.table, three.table, check_exact=True)
    assert (one.fit.coef != three.fit.coef).nnz == 0
    rescaled = choose(method, DATA * np.geomspace(1e-6, 1e6, 20) + 5)
    pd.testing.assert_frame_equal(one.table, rescaled.table, atol=1e-6)
    assert choose(method, rng=1).table.equals(one.table) == (method == "ebic")


@any_end
def test_an_unseeded_run_can_be_repeated_from_its_seed():
    first = choose("stars", rng=None)
    assert choose("stars", rng=first.seed).table.equals(first.table)
    assert f"seed: {first.seed}" in str(first)


@any_end
@pytest.mark.parametrize("estimator", ["lasso", "adaptive", "thresholded"])
@pytest.mark.parametrize("method", ["cv", "ebic", "ric", "stars"])
def test_the_chosen_fit_is_the_plain_fit_at_the_chosen_penalty(method, estimator):
    result = choose(method, estimator=estimator, rule="or")
    again = nbsel.fit(DATA, lam=result.lam, method=estimator, rule="or")
    pd.testing.assert_frame_equal(result.fit.edges(), again.edges())


@pytest.mark.filterwarnings("ignore:.*chance alone:nbsel.NbselWarning")
@pytest.mark.parametrize("method", ["cv", "ebic", "stars", "stability"])
def test_a_choice_at_either_end_says_what_to_change(method):
    sparse_end = [1.6, 1.5] if method == "stars" else [1.0, 0.9]
    with pytest.warns(NbselWarning) as caught:
        result = choose(method, lams=sparse_end)
    assert any("add smaller lams" in str(w.message) for w in caught)
    assert "add smaller lams" in " ".join(result.summary().split())
    few = {"one_se": True} if method == "cv" else {}
    with pytest.warns(NbselWarning, match="largest penalty of the path.*larger lams"):
        choose(method, lams=[0.05, 0.001], **few)


@pytest.mark.parametrize("p", [3, 4, 6, 10])
def test_stars_goes_past_the_empty_graph_to_a_stable_one(p):
    model = models.chain(p)
    result = nbsel.select(model.sample(5000, rng=0), "stars", rng=0)
    assert result.table["variability"][:2].max() > 0.1  # where the published rule stops
    assert result.table.query("chosen > 0")["variability"].item() < 0.1
    assert (result.fit.adjacency != model.adjacency).nnz == 0


def test_stars_takes_a_clear_graph_that_is_not_stable_and_says_so_but_not_one_of_noise():
    data = models.chain(5).sample(200, rng=0)
    with pytest.warns(NbselWarning, match="no later graph is both stable and clear"):
        result = nbsel.select(data, "stars", threshold=0.01, subsample_size=30, rng=0)
    assert (result.fit.adjacency < models.chain(5).adjacency).nnz == 0
    noise = np.random.default_rng(0).permuted(data.to_numpy(), axis=0)
    with pytest.warns(NbselWarning, match="largest penalty of the path"):
        result = nbsel.select(noise, "stars", threshold=0.01, subsample_size=30, rng=0)
    assert result.fit.n_edges == 0


def test_stars_says_so_when_it_stops_at_a_part_of_a_stable_graph():
    cov = np.eye(8)
    cov[:6, :6], cov[6, 7], cov[7, 6] = models.chain(6).covariance, 0.9, 0.9
    data = np.random.default_rng(0).multivariate_normal(np.zeros(8), cov, 5000, method="cholesky")
    with pytest.warns(NbselWarning, match="back under the threshold"):
        result = nbsel.select(data, "stars", lams=[1.5, 1.0, 0.6], rng=0)
    assert result.fit.n_edges == 1


@any_end
@pytest.mark.filterwarnings("ignore:a few rows")
@pytest.mark.parametrize("method", ["stars", "stability"])
def test_frequencies_are_those_of_plain_fits_and_constant_columns_are_counted(method):
    data = DATA.iloc[:80, :8].copy()
    data.insert(2, "rare", np.r_[5.0, np.zeros(79)])
    data.loc[0, "X1"] = 30.0
    stream, lams = np.random.default_rng(0), [1.2, 0.9, 0.6]
    subsamples = [stream.choice(80, 40, replace=False) for _ in range(10)]
    loose = {"false_edges": 100} if method == "stability" else {"threshold": 0.99}
    result = choose(method, data, subsamples=subsamples, lams=lams, **loose)
    assert result.constant == {"rare": sum(0 not in rows for rows in subsamples)}
    assert 0 < result.constant["rare"] < 10

    found = []
    for k, rows in enumerate(subsamples):
        part = data.iloc[rows] if 0 in rows else data.iloc[rows].drop(columns="rare")
        found += [nbsel.fit(part, lam=lam).edges().assign(lam=lam, k=k) for lam in lams]
    found = pd.concat(found)
    used = found if method == "stability" else found[found.lam == 0.6]
    expected = used.groupby(["source", "target", "lam"]).size().groupby(level=[0, 1]).max() / 10
    ours = result.frequencies.set_index(["source", "target"])["frequency"]
    assert ours[ours > 0].to_dict() == expected.to_dict()
    if method == "stability":
        q = len(found.drop_duplicates(["source", "target", "k"])) / 10
        assert result.table.bound.iloc[-1] == pytest.approx(q**2 / (0.8 * 36))
        edges = result.fit.edges()
        assert set(zip(edges.source, edges.target, strict=True)) == set(ours[ours >= 0.9].index)


@any_end
def test_cross_validation_counts_the_fold_in_which_a_column_is_constant():
    result = choose("cv", DATA.assign(rare=np.r_[1.0, np.zeros(299)]))
    assert result.constant == {"rare": 1}
    assert np.isfinite(result.by_node["cv_error"]).all()


@any_end
def test_false_edges_stay_within_the_bound_unless_the_subsamples_coincide():
    stream, honest, control = np.random.default_rng(0), [], []
    for _ in range(10):
        noise = stream.standard_normal((100, 30))
        common = {"false_edges": 2, "n_lams": 8, "rng": stream}
        result = nbsel.select(noise, "stability", subsamples=20, **common)
        assert result.bound <= 2
        honest.append(result.fit.n_edges)
        with pytest.warns(nbsel.NbselWarning, match="the bound on false edges is not guaranteed"):
            same = nbsel.select(noise, "stability", subsamples=[np.arange(50)] * 2, **common)
        control.append(same.fit.n_edges)
    assert np.mean(honest) <= 2 < np.mean(control)


@any_end
def test_cross_validation_keeps_false_edges_that_ebic_does_not():
    false = {m: (choose(m).fit.adjacency > CHAIN.adjacency).nnz // 2 for m in ("cv", "ebic")}
    assert false["ebic"] <= 1 < 5 < false["cv"]


@any_end
def test_memory_does_not_grow_with_a_matrix_for_each_subsample():
    data, peaks = np.random.default_rng(0).standard_normal((60, 300)), []
    for count in (2, 2, 40):
        tracemalloc.start()
        nbsel.select(data, "stars", subsamples=count, lams=[1.2, 1.0], rng=0, n_jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 38 * 300**2 / 4


@any_end
@pytest.mark.parametrize("method", ["cv", "ebic", "stars"])
def test_the_routes_for_wide_data_give_the_same_table(method, monkeypatch):
    usual = choose(method).table
    monkeypatch.setattr("nbsel.selection._resample._ONE_AT_A_TIME", 2)
    pd.testing.assert_frame_equal(choose(method, n_jobs=2).table, usual)


@any_end
@pytest.mark.parametrize("method", ["cv", "ebic", "stars", "stability"])
def test_an_excluded_pair_is_never_selected(method):
    weights = np.ones((20, 20))
    weights[0, 1] = weights[1, 0] = np.inf
    found = choose(method, weights=weights).fit.adjacency
    assert not found[0, 1] and found[1, 2]


def test_ebic_works_from_a_covariance_matrix():
    from_matrix = nbsel.select(cov=DATA.cov(), n=300)
    pd.testing.assert_frame_equal(from_matrix.table, nbsel.select(DATA).table)


@any_end
def test_subsamples_are_repaired_only_on_request_and_counted():
    data = DATA[:22].mask(np.eye(22, 20, dtype=bool))
    common = {"missing": "pairwise", "correlation": "kendall", "subsamples": 4}
    with pytest.raises(InputError, match="repair=True"):
        choose("stars", data, **common)
    assert "repaired in 4 of 4 subsamples" in str(choose("stars", data, repair=True, **common))
    with pytest.raises(InputError, match="cannot use a repaired matrix"):
        choose("ebic", data, missing="pairwise", repair=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "aic"}, "method must be one of"),
        ({"method": "stars", "gamma": 1}, "no option 'gamma'"),
        ({"gamma": -1}, "gamma must be"),
        ({"lams": [0.3, 0.3]}, "at least 2 different"),
        ({"lams": [0.3, 0.2], "n_lams": 4}, "not both"),
        ({"rng": "a"}, "seed"),
        ({"method": "cv", "folds": 301}, "at most the number of rows"),
        ({"method": "cv", "folds": [1, 2]}, "label for each"),
        ({"method": "cv", "folds": np.ones(300)}, "leaves 0 rows"),
        ({"method": "cv", "one_se": "no"}, "True or False"),
        ({"method": "cv", "correlation": "spearman"}, "needs complete rows"),
        ({"method": "ric", "n_lams": 5}, "computes its penalty directly"),
        ({"method": "stars", "subsample_size": 300}, "fewer than all"),
        ({"method": "stars", "subsamples": [[0, 1, 2], [1, 2, 300]]}, "subsample 1 must"),
        ({"method": "stars", "data": None, "cov": np.eye(3), "n": 50}, "has none"),
        ({"method": "stability", "threshold": 0.5}, "over 0.5"),
        ({"method": "stability", "subsamples": [range(200)] * 2}, "at most 150 rows"),
        ({"method": "stability", "weights": 1 + np.tri(20)}, "treated alike"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        nbsel.select(**{"data": DATA} | arguments)


@any_end
@pytest.mark.parametrize("seed", range(4))
def test_ebic_is_that_of_least_squares_on_the_neighbours_of_each_plain_fit(seed):
    stream = np.random.default_rng(seed)
    x = stream.standard_normal((21, 4)) @ stream.standard_normal((4, 25))
    x += 0.5 * stream.standard_normal(x.shape)  # common factors make neighbours come and go
    x -= x.mean(axis=0)
    lams = np.geomspace(2, 0.02, 10)
    ours = nbsel.select(x, lams=lams, gamma=2).by_node["ebic"].to_numpy().reshape(25, 10)
    for step, fit in enumerate(nbsel.fit_path(x, lams)):
        for a, near in enumerate(fit.coef.toarray() != 0):
            residual = x[:, a] - x[:, near] @ np.linalg.lstsq(x[:, near], x[:, a], rcond=None)[0]
            expected = 21 * np.log(residual @ residual / (x[:, a] @ x[:, a]))
            expected += near.sum() * (np.log(21) + 4 * np.log(24)) if near.sum() <= 10 else np.inf
            assert ours[a, step] == pytest.approx(expected, abs=1e-8)
