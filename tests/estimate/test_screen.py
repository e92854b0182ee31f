"""A few cells, or a total, never make the graph without a word; ordinary data gets no word."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from reference import DATA
from scipy import stats
from spelling import as_flags  # noqa: F401

import nbsel
from nbsel._errors import collecting
from nbsel.estimate._problem import prepare
from nbsel.estimate.correlation._recipe import Recipe
from nbsel.estimate.screens import _far_rows
from nbsel.estimate.screens._rows import assumed_independent, unscreened

PEOPLE = nbsel.read(DATA / "data-totals.csv", skip_footer=1).frame


def said(data, **recipe):
    with collecting() as messages:
        prepare(data, None, None, recipe=Recipe(**recipe))
    return " ".join(messages)


def answers(n, p, seed=0, chances=None, levels=(1, 2, 3, 4, 5)):
    data = np.random.default_rng(seed).choice(np.array(levels, float), (n, p), p=chances)
    return data[:, np.ptp(data, axis=0) > 0]


@pytest.mark.parametrize(
    "call", [nbsel.fit, nbsel.edge_tests, lambda data: nbsel.select(data, "ebic")]
)
def test_a_code_is_named_with_its_rows_columns_and_remedy(call):
    with collecting() as messages:
        call(nbsel.read(DATA / "data-codes.csv"))
    for part in ("'weight' has -999 in rows 5, 18, 34", "'dose' has -999", "--na -999"):
        assert part in messages[0]


@pytest.mark.parametrize(
    ("n", "count", "code"),
    [(8, 1, -999), (60, 1, 99), (60, 12, 99), (60, 19, 99), (5000, 1, 99), (200, 20, -9)],
)
@pytest.mark.parametrize("layout", ["C", "F", "int16", "strided"])
def test_a_code_among_answers_is_found_however_often_it_occurs(n, count, code, layout):
    data = answers(n, 6)
    data[:count, 2] = code
    if layout == "strided":
        data = np.repeat(data, 2, axis=1)[:, ::2]
    else:
        data = data.astype(layout) if layout == "int16" else np.asarray(data, order=layout)
    before = data.copy()
    assert f"'X3' has {code} in row" in said(data) and f"--na {code}, and" in said(data)
    np.testing.assert_array_equal(data, before)


@pytest.mark.parametrize("correlation", ["pearson", "npn"])
def test_a_code_is_found_among_many_long_tails(correlation):
    data = np.random.default_rng(0).standard_t(2, (300, 400))
    data[[5, 6], 250] = -9999
    message = said(data, correlation=correlation)
    assert "'X251' has -9999" in message and "--na -9999, and" in message
    assert ("and others" in message) == (correlation == "pearson")


def test_the_moments_pass_over_no_column_that_a_full_search_would_report():
    rng = np.random.default_rng(0)
    for n in (12, 40, 200, 1000):
        data = rng.normal(size=(n, 400))
        for column in data.T:
            count = rng.integers(1, n // 4 if rng.random() < 0.5 else 4)
            column[:count] = rng.uniform(9, 60) * rng.choice([1, 1, 1, 3], count)
        moments = data.mean(axis=0), data.std(axis=0)
        full, _ = _far_rows.far_rows(data, np.arange(400), *moments, np.inf)
        kept = _far_rows.suspects(data, stats.skew(data), stats.kurtosis(data, fisher=False))
        assert len(full) > 200 and {one.column for one in full} <= set(kept)


def test_a_large_code_does_not_hide_a_smaller_one():
    data = answers(200, 4)
    data[:3, 0], data[3:7, 0] = -99999, 99
    assert "--na -99999,99, and" in said(data)


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_slipped_decimal_point_is_not_called_a_code_and_ranks_are_a_remedy(factor):
    data = PEOPLE.rename(index="p{}".format)
    data.iloc[7] *= factor
    message = said(data)
    assert f"{data.height.iloc[7]:.7g} in row 8 ('p7')" in message
    assert "--correlation npn" in message and "--na" not in message
    assert said(data, correlation="npn") == ""


def test_the_share_is_what_the_rows_add_to_the_sum_of_squares():
    data = np.random.default_rng(0).normal(size=(300, 3))
    data[[4, 9], 1] = 12, -14
    share = 1 - 298 * np.delete(data[:, 1], [4, 9]).var() / (300 * data[:, 1].var())
    assert f"rows 5, 10 ({share:.0%} of its variance" in said(data)


@pytest.mark.parametrize(
    "recipe",
    [{"missing": "drop"}, {"missing": "pairwise"}, {"missing": "drop", "correlation": "spearman"}],
)
def test_rows_keep_their_numbers_around_missing_values(recipe):
    data = PEOPLE.copy()
    data.iloc[[0, 3], 1], data.iloc[[20, 30], 0] = np.nan, -999
    assert "'weight' has -999 in rows 21, 31 " in said(data, **recipe)


def test_totals_are_told_from_other_far_rows_even_above_a_row_of_means():
    assert "row 61" in (message := said(nbsel.read(DATA / "data-totals.csv")))
    assert "--skip-footer 1" in message
    assert "--skip-footer 2" in said(np.vstack([PEOPLE, PEOPLE.sum(), PEOPLE.mean()]))
    assert "--skip-footer" not in said(np.vstack([PEOPLE, 1.1 * PEOPLE.sum()]))
    centred = nbsel.read(DATA / "data-clean.csv").frame
    assert "--skip-footer 1" in said(np.vstack([centred, centred.sum()]), correlation="kendall")


@pytest.mark.parametrize(
    ("n", "p"), [(3, 20_000), (4, 20_000), (6, 20_000), (12, 5000), (9, 3), (60, 500), (20_000, 4)]
)
@pytest.mark.parametrize("digits", [1, 15])
def test_gaussian_data_of_any_shape_gets_no_warning(n, p, digits):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        data = rng.normal(size=(n, p)) + rng.choice([0, 3]) * rng.normal(size=(n, 1))
        data = (data * rng.lognormal(size=p)).round(digits)
        assert said(data[:, np.ptp(data, axis=0) > 0]) == ""


def test_it_is_the_bound_on_chance_that_keeps_few_rows_of_many_columns_quiet(monkeypatch):
    monkeypatch.setattr(_far_rows, "FALSE_ALARMS", 1e9)
    assert "a few rows" in said(np.random.default_rng(0).normal(size=(6, 20_000)))


def test_a_smooth_gaussian_series_is_not_taken_for_means_of_neighbours():
    steps = np.random.default_rng(0).normal(size=(200, 60))
    assert said(steps.cumsum(axis=1).cumsum(axis=1)) == ""


@pytest.mark.parametrize(
    ("levels", "chances"),
    [
        ((1, 2, 3, 4, 5), None),
        ((1, 2, 3, 4, 5), (0.96, 0.02, 0.01, 0.005, 0.005)),
        ((0, 1), (0.99, 0.01)),
        ((0, 1, 2, 10), (0.9, 0.06, 0.03, 0.01)),
        ((0, 25, 50, 100), (0.93, 0.04, 0.02, 0.01)),
    ],
)
@pytest.mark.parametrize("n", [15, 100, 2000])
def test_rating_scales_get_no_warning_however_skewed_or_rescaled(levels, chances, n):
    data = answers(n, 60, n, chances, levels)
    with assumed_independent():  # rare answers have a warning of their own
        assert said(data) == said(stats.zscore(data)) == said(data[:, :12]) == ""


@pytest.mark.parametrize(
    ("n", "p", "items"), [(30, 5, 5), (100, 20, 3), (110, 100, 100), (80, 300, 6), (700, 300, 60)]
)
@pytest.mark.parametrize("first", [True, False])
def test_a_total_score_is_named_with_its_parts(n, p, items, first):
    data = pd.DataFrame(answers(n, p) + answers(n, 1, 1, None, (0, 1))).add_prefix("q")
    data.insert(0 if first else p, "score", data.iloc[:, :items].sum(axis=1))
    message = said(data)
    assert "'score' is the sum of 'q0', 'q1', 'q2'" in message and "--drop score" in message
    assert (f"and {items - 5} more" in message) == (items > 5)
    assert said(data.drop(columns="score")) == ""


def test_subscales_rounded_means_and_reversed_items_are_found():
    data = pd.DataFrame(answers(200, 9), columns=list("abcdefghi"))
    data["one"] = ((data.a + data.b + data.c) / 3).round(2)
    data["two"] = data.d + (6 - data.e) + data.f
    gaps = data.mask(np.random.default_rng(0).random(data.shape) < 0.01)
    for message in (said(data), said(gaps, missing="pairwise", correlation="npn", repair=True)):
        assert "'one' is the mean of 'a', 'b', 'c';" in message and "--drop one,two" in message
        assert "'two' is the sum, with some signs reversed, of 'd', 'e', 'f'." in message


def test_a_total_is_found_in_a_covariance_matrix():
    with pytest.warns(nbsel.NbselWarning, match="'all' is the sum of 'weight'"):
        nbsel.fit(cov=PEOPLE.assign(all=PEOPLE.sum(axis=1)).cov(), n=60)


def test_tall_data_is_searched_without_a_copy():
    data = np.random.default_rng(0).standard_normal((120_000, 40), np.float32)
    data[77_777, 5] = 999
    said(data[77_000:78_000])  # compiling takes memory too
    tracemalloc.start()
    with collecting() as messages:
        prepare(data, None, None, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "'X6' has 999 in row 77778" in messages[0] and peak < data.nbytes / 2


def test_a_simulation_can_skip_the_checks():
    data = np.random.default_rng(0).standard_cauchy((100, 5))
    with unscreened():
        assert said(data) == ""
    assert "a few rows" in said(data)
