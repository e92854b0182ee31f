"""Polychoric and polyserial correlations against R's polycor, closed forms and simulation."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import nbsel
from nbsel._errors import collecting
from nbsel.estimate.screens._rows import unscreened

RECORDED = Path(__file__).with_name("polycor")


def of_table(table):
    cells = np.repeat(np.argwhere(np.ones_like(table)), np.ravel(table), axis=0)
    with unscreened():
        corr = nbsel.correlation_matrix(cells, "polychoric")
    return corr.iloc[0, 1], " ".join(corr.attrs["notes"])


def test_the_matrix_is_that_of_polycor():
    data = pd.read_csv(RECORDED / "input.csv")
    expected = json.loads((RECORDED / "output.json").read_text())["correlations"]
    ours = nbsel.correlation_matrix(data, "polychoric", missing="pairwise")
    np.testing.assert_allclose(ours, expected, atol=1e-4)  # the tolerance of R's optimize
    assert np.abs(data.corr().to_numpy() - expected).max() > 0.1
    assert "polyserial for 'height', 'dose'" in ours.attrs["notes"][0]


@pytest.mark.parametrize(("same", "other"), [(30, 20), (3, 47), (999, 1), (25, 25)])
def test_median_splits_follow_sheppards_formula(same, other):
    expected = np.cos(np.pi * other / (same + other))
    assert of_table([[same, other], [other, same]])[0] == pytest.approx(min(expected, 0.9999), 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_sparse_table_gets_its_greatest_likelihood(seed):
    rng = np.random.default_rng(seed)
    table = rng.poisson(rng.gamma(0.5, 10, (3, 3))) + np.array([[1, 0, 1], [0, 1, 0], [1, 0, 1]])
    h, k = (stats.norm.ppf(np.append(0, table.sum(i).cumsum()) / table.sum()) for i in (1, 0))
    x, w = np.polynomial.legendre.leggauss(200)
    low, high = h.clip(-8, 8)[:-1, None], h.clip(-8, 8)[1:, None]
    x, w = (low + high + x * (high - low)) / 2, w * (high - low) / 2

    def loss(rho):
        given = np.diff(stats.norm.cdf((k - rho * x[..., None]) / np.sqrt(1 - rho**2)))
        cells = ((w * stats.norm.pdf(x))[..., None] * given).sum(axis=1)
        return -(table * np.log(cells + 1e-300)).sum()

    best = optimize.minimize_scalar(loss, bounds=(-0.99, 0.99), options={"xatol": 1e-8}).x
    assert of_table(table)[0] == pytest.approx(best, abs=1e-6)


def test_an_empty_cell_gets_half_a_row_and_a_note():
    found, note = of_table([[40, 0], [25, 35]])
    assert found == pytest.approx(of_table([[79, 1], [51, 69]])[0]) and "For 1 pair" in note
    assert -0.3 < of_table([[188, 6], [6, 0]])[0] < 0  # rare items that never meet


def test_n_is_what_the_variance_of_the_estimates_says():
    z = np.random.default_rng(0).standard_normal((1000, 60))
    corr = nbsel.correlation_matrix(z > 0, "polychoric")
    assert corr.attrs["n"] == pytest.approx(1000 * (2 / np.pi) ** 2, rel=0.01)
    squares = corr.to_numpy()[np.triu_indices(60, 1)] ** 2
    assert abs(squares.mean() - 1 / corr.attrs["n"]) < 3.3 * stats.sem(squares)
    assert squares.mean() - 1 / 1000 > 3.3 * stats.sem(squares)


def test_it_finds_the_chain_behind_items_of_opposite_skew():
    model, rng, cuts = nbsel.models.chain(10, 0.5), np.random.default_rng(1), [0.25, 0.84, 1.28]
    truth, right = model.adjacency.toarray(), {"pearson": 0, "polychoric": 0}
    for _ in range(20):
        z = np.asarray(model.sample(2000, rng=rng))
        x = np.where(np.arange(10) % 2, np.digitize(z, cuts), -np.digitize(-z, cuts))
        for name in right:
            with collecting():
                graph = nbsel.fit(x, correlation=name)
            right[name] += (graph.adjacency.toarray() == truth).all()
    assert right["pearson"] < 10 < right["polychoric"] and graph.level is None


def test_ordered_categories_are_read_by_their_order_in_every_function():
    z = np.asarray(nbsel.models.chain(5, 0.6).sample(300, rng=2))
    codes = pd.DataFrame(np.digitize(z, [-0.5, 0.5]), columns=list("abcde")) + 1
    scale = ["never", "sometimes", "often"]
    words = codes.apply(lambda x: pd.Categorical.from_codes(x - 1, scale, ordered=True))
    graph = nbsel.fit(words)
    assert "'never', 'sometimes', 'often'" in graph.notes[0]
    for other in (nbsel.fit(codes), nbsel.NeighborhoodSelection().fit(words).graph_):
        np.testing.assert_array_equal(graph.coef.toarray(), other.coef.toarray())
    words.iloc[0, 0] = None
    assert nbsel.fit(words, missing="drop").n == 299 and words.a.dtype == "category"
    for method, options in [("ebic", {}), ("stability", {"subsamples": 10, "false_edges": 3})]:
        with collecting():
            chosen = nbsel.select(codes, method, correlation="polychoric", rng=0, **options)
        assert chosen.fit.neighbors("c") == ["b", "d"]
    assert nbsel.refit(chosen.fit, codes).covariance.loc["a", "b"] > codes.a.corr(codes.b)
    with pytest.raises(nbsel.InputError, match="give them their order"):
        nbsel.fit(words.apply(lambda x: x.cat.as_unordered()))
    with pytest.raises(nbsel.InputError, match='do not hold for correlation="polychoric"'):
        nbsel.edge_tests(codes, correlation="polychoric", method="classical")
    with pytest.raises(nbsel.InputError, match="is for ratings"):
        nbsel.fit(z, correlation="polychoric")


def log_likelihood(counts, rho):
    """Each cell's probability by quadrature, in the tail in which it has its digits."""
    h, k = (
        np.r_[-9, stats.norm.ppf(np.cumsum(margin)[:-1] / counts.sum()), 9]
        for margin in (counts.sum(axis=1), counts.sum(axis=0))
    )

    def inner(x, j):
        low, high = (k[j : j + 2] - rho * x) / np.sqrt(1 - rho**2)
        low, high = (-high, -low) if low > 0 else (low, high)
        return np.exp(-x * x / 2) * (special.ndtr(high) - special.ndtr(low))

    return sum(
        counts[i, j] * np.log(integrate.quad(inner, h[i], h[i + 1], (j,), epsabs=0)[0])
        for i, j in np.argwhere(counts)
    )


@pytest.mark.parametrize(
    ("rho", "levels", "n"), [(0.97, 11, 500), (-0.97, 11, 500), (0.995, 5, 5000), (0.6, 11, 500)]
)
def test_one_row_with_opposite_answers_leaves_the_maximum_of_the_likelihood(rho, levels, n):
    data = nbsel.models.pair(2, rho).observed(levels=levels).sample(n, rng=0)
    data.iloc[0] = 1, levels if rho > 0 else 1
    counts = pd.crosstab(data.X1, data.X2).to_numpy()
    ends = sorted([0.8 * rho, np.sign(rho) * min(abs(rho) + 0.1, 0.995)])
    best = optimize.minimize_scalar(
        lambda r: -log_likelihood(counts, r), bounds=ends, options={"xatol": 1e-8}
    ).x
    assert ends[0] + 1e-3 < best < ends[1] - 1e-3
    assert nbsel.correlation_matrix(data, "polychoric").iloc[0, 1] == pytest.approx(best, abs=1e-5)


def rows_of(table):
    cells = np.argwhere(np.ones(np.shape(table)))
    return np.repeat(cells, np.ravel(table), axis=0).astype(float)


@pytest.mark.parametrize("function", [nbsel.edge_tests, nbsel.audit])
@pytest.mark.parametrize(
    ("table", "rows"),
    [
        ([[60, 0], [280, 60]], "no row"),
        ([[4, 60], [60, 276]], "4 rows"),
        ([[5, 60], [60, 275]], None),
        ([[90, 20, 1], [0, 150, 20], [0, 2, 117]], "3 rows"),
        ([[90, 20, 1], [4, 150, 20], [0, 2, 117]], None),
    ],
)
def test_a_table_with_under_five_rows_off_a_perfect_relation_has_no_guarantee(
    function, table, rows
):
    with collecting() as warned:
        found = function(rows_of(table), correlation="polychoric", rng=0)
    assert bool(found.guarantees) == (not warned)
    said = [message for message in warned if "perfect relation" in message]
    assert len(said) == (rows is not None) and all(f"in {rows}" in message for message in said)
    if table[0] == [5, 60]:  # the other table with enough rows is nearly singular
        assert "tests" in found.guarantees


@pytest.mark.parametrize("function", [nbsel.edge_tests, nbsel.audit])
def test_a_polyserial_correlation_loses_its_interval_and_then_its_test_on_the_way_to_1(function):
    z = np.random.default_rng(0).standard_normal((200, 2))
    claims = []
    for rho in np.linspace(0.4, 0.9, 11):
        rows = np.column_stack([rho * z[:, 0] + np.sqrt(1 - rho**2) * z[:, 1], z[:, 0] > 1])
        with collecting():
            found = function(rows, correlation="polychoric", rng=0)
        claims.append(found.guarantees)
        assert ("may be too short" in " ".join(found.notes)) == (found.guarantees == ("tests",))
    assert list(dict.fromkeys(claims)) == [("tests", "coverage"), ("tests",), ()]


@pytest.mark.parametrize("function", [nbsel.edge_tests, nbsel.audit])
def test_a_skewed_measurement_among_ratings_has_no_guarantee_until_it_is_transformed(function):
    data = nbsel.models.chain(3, 0.6).sample(1000, rng=0)
    data[["X1", "X3"]] = (data[["X1", "X3"]] > 0).astype(float)
    with pytest.warns(nbsel.NbselWarning, match="'X2' .* far from Gaussian"):
        skewed = function(data.assign(X2=np.exp(0.7 * data.X2)), correlation="polychoric", rng=0)
    assert not skewed.guarantees and function(data, correlation="polychoric", rng=0).guarantees
