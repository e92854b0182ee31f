"""What `fit` takes, returns and refuses."""

import numpy as np
import pandas as pd
import pytest
from reference import DATA, autoregression
from scipy.stats import norm

import nbsel
from nbsel import InputError, _resources


@pytest.fixture
def frame():
    return pd.read_csv(DATA / "data-clean.csv")


@pytest.mark.parametrize("rule", ["and", "or"])
def test_the_sample_data_gives_the_graph_that_glasso_gives(frame, rule):
    graph = nbsel.fit(frame, rule=rule)
    edges = graph.edges()[["source", "target", "sign"]].to_numpy().tolist()
    assert edges == [["weight", "height", 1], ["height", "girth", 1], ["dose", "pulse", -1]]
    assert graph.components() == [["weight", "height", "girth"], ["dose", "pulse"]]
    assert graph.neighbors("height") == graph.neighbors(1) == ["weight", "girth"]


def test_the_default_penalty_is_equation_9(frame):
    assert nbsel.level_penalty(0.05, 600, 1000) == pytest.approx(0.44510, abs=5e-6)
    expected = 2 * frame.std(ddof=0) / np.sqrt(60) * norm.isf(0.1 / 50)
    np.testing.assert_allclose(nbsel.fit(frame, level=0.1, standardize=False).lam, expected)


def test_the_rules_are_equations_7_and_8():
    data = autoregression(30, 20)
    both, either = (nbsel.fit(data, lam=0.3, rule=rule) for rule in ("and", "or"))
    chosen = both.coef.toarray() != 0
    assert (both.adjacency.toarray() == (chosen & chosen.T)).all()
    assert (either.adjacency.toarray() == (chosen | chosen.T)).all()
    assert both.n_edges < either.n_edges == len(either.edges())


def test_a_singular_covariance_matrix_gives_the_fit_of_its_data():
    data = autoregression(10, 30)
    assert (
        abs(nbsel.fit(cov=np.cov(data.T), n=10, lam=0.4).coef - nbsel.fit(data, lam=0.4).coef).max()
        < 1e-11
    )


def test_rows_labelled_in_another_order_are_aligned(frame):
    graph = nbsel.fit(cov=frame.cov().iloc[::-1], n=60)
    assert abs(graph.coef - nbsel.fit(frame).coef).max() < 1e-12


def test_an_empty_graph_names_the_penalty_that_would_give_an_edge(frame):
    top = 2 * (frame.corr().abs() - np.eye(5)).max().max()
    assert f"needs a lam below {top:.4g}" in nbsel.fit(frame, lam=1.9).summary()
    path = nbsel.fit_path(frame, n_lams=4, min_ratio=0.2)
    np.testing.assert_allclose(path.lams[[0, -1]], [top, 0.2 * top])
    assert path[0].n_edges == 0 < path[1].n_edges


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x.astype(np.int32),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: x.astype(object),
        lambda x: x.tolist(),
        lambda x: pd.DataFrame(x).astype("Int64"),
        lambda x: pd.DataFrame(x).astype({0: "Float64", 1: int}),
        lambda x: np.ma.masked_array(x, False),
        lambda x: np.repeat(x, 2, axis=1)[::-1, ::2],
        lambda x: x + 1e9,
        lambda x: x * 1e-150,
        lambda x: x * [1e-200, 1e200, 1, 1, 1],
        np.asfortranarray,
        read_only,
    ],
)
def test_every_form_of_the_same_numbers_gives_the_same_fit_and_is_left_alone(frame, form):
    values = (frame * 1000).round().to_numpy()
    given = form(values)
    assert abs(nbsel.fit(given).coef - nbsel.fit(values).coef).max() < 1e-13
    np.testing.assert_array_equal(np.asarray(given, float), np.asarray(form(values), float))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda f: f.assign(dose=f.dose.mask(f.index == 16)),
            "'dose' has 1 missing value .*row 17",
        ),
        (
            lambda f: f.assign(dose=f.dose.astype("Float64").mask(f.index > 57)),
            "'dose' has 2 missing",
        ),
        (lambda f: np.ma.masked_array(f, f == f.iloc[0, 1]), "'X2' has 1 missing"),
        (lambda f: f.assign(dose=f.dose.mask(f.index == 0, np.inf)), "'dose' has 1 infinite"),
        (lambda f: f.assign(dose=0.1), "'dose' is constant"),
        (lambda f: f.assign(site="a"), "'site' does not hold real numbers"),
        (lambda f: f.assign(day=pd.Timestamp("2020-01-01")), "'day' does not hold"),
        (lambda f: f.assign(group=pd.Categorical([1, 2] * 30)), "'group' does not hold"),
        (lambda f: f.to_numpy() * 1j, "real numbers"),
        (lambda f: f.rename(columns={"dose": "girth"}), "duplicate column names: 'girth'"),
        (lambda f: f.head(2), "too few rows"),
        (lambda f: f[["dose"]], "at least 2 variables"),
        (lambda f: f.dose.to_numpy(), "two dimensions"),
        (lambda f: "data.csv", "nbsel.read"),
    ],
)
def test_bad_data_is_refused_by_name(frame, spoil, message):
    with pytest.raises(InputError, match=message):
        nbsel.fit(spoil(frame))


@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "'X3' has 1 missing"), (0.0, "'X3' is constant")]
)
def test_bad_columns_of_tall_data_are_refused_too(value, message):
    data = np.random.default_rng(0).random((1_100_000, 4)) * [1, 1, 0, 1]
    data[-1, 2] = value
    with pytest.raises(InputError, match=message):
        nbsel.fit(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"lam": lam}, "lam must be a positive") for lam in (0, -1, np.nan, np.inf, "1", True)),
        *(({"level": level}, "level must lie") for level in (0, 1, np.nan, "a")),
        ({"lam": 0.3, "level": 0.1}, "not both"),
        ({"lam": [0.3, 0.2]}, "2 values for 5 variables"),
        ({"rule": "xor"}, "rule must be"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"n": 60}, "n goes with cov"),
        ({"weights": -np.ones((5, 5))}, "weights has -1.0 in row 'weight'"),
        ({"weights": np.ones((4, 4))}, "4 x 4 for 5"),
    ],
)
def test_bad_options_are_refused_by_name(frame, options, message):
    with pytest.raises(InputError, match=message):
        nbsel.fit(frame, **options)


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        ([[1, 0.5], [0.4, 1]], "not symmetric: row 'X1', column 'X2'"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "indefinite"),
        ([[1, np.inf], [np.inf, 1]], "infinite"),
        ([[1, 0], [0, 0]], "'X2'.*constant"),
        ([[1, 0, 0], [0, 1, 0]], "square"),
    ],
)
def test_a_bad_matrix_is_refused_for_a_fit_and_for_a_model(cov, message):
    with pytest.raises(InputError, match=message):
        nbsel.fit(cov=cov, n=10)
    with pytest.raises(InputError, match=message):
        nbsel.GaussianModel.from_covariance(cov)


def test_data_that_looks_like_a_covariance_matrix_is_warned_of(frame):
    with pytest.warns(nbsel.NbselWarning, match="like a covariance matrix") as caught:
        nbsel.fit(frame.cov())
    assert caught[0].filename == __file__


def test_a_fit_too_large_for_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setattr(_resources, "_free_memory", lambda: 1e9)
    with pytest.raises(InputError, match=r"needs about [\d.]+ GB of memory and 1.0 GB are free"):
        nbsel.fit_path(autoregression(100, 20_000), np.geomspace(0.1, 0.01, 50))


def test_nested_pools_start_no_further_threads():
    assert list(_resources.thread_map(lambda _: _resources.thread_count(8), range(4), 2)) == [1] * 4
    assert _resources.thread_count(8) == 8


def test_blas_gets_its_threads_back(frame):
    from threadpoolctl import threadpool_info, threadpool_limits

    with threadpool_limits(2, "blas"):
        before = [pool["num_threads"] for pool in threadpool_info()]
        nbsel.fit(frame)
        assert [pool["num_threads"] for pool in threadpool_info()] == before


def test_names_stay_text_in_a_notebook(frame):
    assert "<b>" not in nbsel.fit(frame.rename(columns={"dose": "<b>"}))._repr_html_()


def test_weights_and_penalties_labelled_by_numbers_go_to_the_columns_of_those_numbers():
    data = nbsel.models.chain(5).sample(500, rng=0).set_axis(range(5), axis=1)[[3, 0, 4, 1, 2]]
    weights = pd.DataFrame(np.ones((5, 5)))
    weights.loc[0, 1] = weights.loc[1, 0] = np.inf
    graph = nbsel.fit(data, weights=weights, lam=pd.Series([0.4, 0.41, 0.42, 0.43, 0.44]))
    assert graph.lam.tolist() == [0.43, 0.4, 0.44, 0.41, 0.42]
    assert "1" not in graph.neighbors("0") and graph.neighbors("4") == ["3"]


def test_weights_numbered_in_order_on_one_side_get_the_likelier_reading_and_a_warning():
    order, model = [2, 0, 4, 1, 3], nbsel.models.chain(5)
    data = pd.DataFrame(model.sample(2000, rng=0).to_numpy())
    weights = pd.DataFrame(np.where(model.adjacency.toarray(), 1, np.inf))
    both = weights.loc[order, order]
    labelled = weights[order], weights.loc[order], weights[order].rename(columns=str)
    unlabelled = both.reset_index(drop=True), both.T.reset_index(drop=True).T
    cases = [(data[order], given) for given in (*labelled, *unlabelled)]
    for rows, given in (*cases, (data.to_numpy(), weights.loc[order])):
        with pytest.warns(nbsel.NbselWarning, match="give both sides one order"):
            assert nbsel.fit(rows, weights=given, lam=0.2).n_edges == 4
    assert nbsel.fit(data[order], weights=both, lam=0.2).n_edges == 4
