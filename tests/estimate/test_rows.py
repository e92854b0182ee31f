"""Warnings about rows: given when they matter, with remedies that work, and otherwise not."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import nbsel
from nbsel._errors import collecting
from nbsel.estimate._problem import prepare
from nbsel.estimate.screens._rows import assumed_independent, unscreened


def said(data, **options):
    with collecting() as messages:
        nbsel.correlation_matrix(data, **options)
    return " ".join(message for message in messages if "a few rows carry" not in message)


def worth(data):
    return float(re.search(r"worth about ([\d,]+) independent", said(data))[1].replace(",", ""))


def series(rng, n, p, rho):
    return signal.lfilter([1], [1, -rho], rng.standard_normal((n + 50, p)), axis=0)[50:]


def subjects(rng, count, each, p):
    who = rng.permutation(count * each) // each
    x = rng.standard_normal((len(who), p)) + rng.standard_normal((count, p))[who]
    return pd.DataFrame(x).add_prefix("V").assign(code=who)


@pytest.mark.parametrize(("n", "p"), [(1000, 10), (1000, 300), (40_000, 8)])
def test_the_rows_are_worth_what_the_closed_forms_say(n, p):
    rng = np.random.default_rng(n + p)
    for rho in (0.6, -0.6):
        assert worth(series(rng, n, p, rho)) == pytest.approx(n * 0.64 / 1.36, rel=0.2)
    assert worth(subjects(rng, n // 5, 5, p)) == pytest.approx(n / (1 + 4 * 0.5**2), rel=0.2)
    copied = rng.permutation(np.tile(rng.standard_normal((n // 2, p)), (2, 1)))
    assert worth(copied) == n // 2


def test_that_worth_is_the_one_that_chance_correlations_show():
    x = series(np.random.default_rng(0), 600, 150, 0.7)
    squares = np.corrcoef(x.T)[np.triu_indices(150, 1)] ** 2
    assert worth(x) == pytest.approx(1 / squares.mean(), rel=0.15)


def lagged_residuals(x):
    x = x - x.mean(axis=0)
    return x[1:] - x[:-1] * (x[1:] * x[:-1]).sum(axis=0) / (x[:-1] ** 2).sum(axis=0)


REMEDIES = {
    "differences": (lambda rng: series(rng, 250, 10, 1), lambda x: {"data": np.diff(x, axis=0)}),
    "regression on the row before": (
        lambda rng: series(rng, 250, 10, 0.8),
        lambda x: {"data": lagged_residuals(x)},
    ),
    'adjust=["code:groups"]': (
        lambda rng: subjects(rng, 20, 15, 10),
        lambda x: {"data": x, "adjust": ["code:groups"]},
    ),
    "drop_duplicates": (
        lambda rng: pd.DataFrame(np.tile(rng.standard_normal((60, 10)), (5, 1))),
        lambda x: {"data": x.drop_duplicates()},
    ),
}


@pytest.mark.parametrize("remedy", REMEDIES)
def test_the_remedy_that_is_offered_restores_the_level(remedy):
    (draw, mend), rng = REMEDIES[remedy], np.random.default_rng(1)
    before = after = 0
    for _ in range(40):
        data = draw(rng)
        with collecting() as messages:
            graph = nbsel.fit(data)
        assert "not independent" in messages[0] and remedy in messages[0] and graph.level is None
        before += graph.n_edges > 0
        after += nbsel.fit(**mend(data)).n_edges > 0  # a warning here would be an error
    assert after <= stats.binom.ppf(0.999, 40, 0.05) < before


FORMS = (
    lambda z: z,
    np.exp,
    lambda z: np.digitize(z, [-1.2, -0.4, 0.4, 1.2]),
    lambda z: np.digitize(z, [0.25, 0.84, 1.28, 1.75]),
    lambda z: z > 0,
    lambda z: np.rint(50 + 10 * z).astype(np.uint8),
    lambda z: np.column_stack([np.rint(z[:, 0]), z[:, 1:]]).astype(np.float32),
)
ORDERS = (
    lambda x: x,
    lambda x: x[np.argsort(x[:, -1], kind="stable")[::-1]],
    lambda x: x[np.lexsort(x.T)],
    lambda x: x[np.argsort(x.sum(axis=1))],
)


@pytest.mark.parametrize("order", ORDERS)
def test_independent_rows_are_left_in_peace_however_they_are_sorted(order):
    rng = np.random.default_rng(2)
    for n, p in [(40, 2), (40, 300), (200, 5), (200, 40), (3000, 4), (6000, 12)]:
        for form in FORMS:
            for common in (0, 1):
                z = rng.standard_normal((n, p)) + common * rng.standard_normal((n, 1))
                assert "independent" not in said(order(form(z / np.hypot(1, common))))


def test_straight_answers_and_a_common_row_of_zeros_are_no_copies():
    rng = np.random.default_rng(3)
    ratings = rng.integers(1, 6, (500, 25))
    ratings[rng.permutation(500)[:60]] = rng.integers(1, 6, (60, 1))
    assert said(ratings) == said(rng.random((500, 6)) * (rng.random((500, 1)) < 0.6)) == ""
    assert "2 copies" in said(np.tile(rng.integers(1, 6, (200, 8)), (2, 1)))
    drawn = rng.standard_normal((300, 6))[rng.integers(300, size=300)]
    assert re.search(r"with 1 to \d copies", said(drawn))


def test_changing_volatility_is_not_taken_for_autocorrelation():
    rng = np.random.default_rng(4)
    size = np.exp(0.15 * series(rng, 1200, 1, 0.97))
    assert said(size * (rng.standard_normal((1200, 30)) + rng.standard_normal((1200, 1)))) == ""


def test_gaps_ranks_and_a_column_of_times_do_not_hide_a_series():
    rng = np.random.default_rng(5)
    x = series(rng, 400, 8, 0.7)
    gaps = np.where(rng.random(x.shape) < 0.05, np.nan, x)
    for data, options in [
        (gaps, {"missing": "pairwise"}),
        (gaps, {"missing": "drop"}),
        (np.exp(x), {"correlation": "kendall"}),
        (np.column_stack([np.arange(400), x]), {}),
        (np.column_stack([np.arange(400), x]), {"adjust": "X1"}),
    ]:
        assert "not independent" in said(data, **options)


def test_all_callers_warn_and_each_switch_silences_its_own():
    x = series(np.random.default_rng(6), 300, 6, 0.8)
    x.flags.writeable = False
    for function in (nbsel.fit, nbsel.select, nbsel.edge_tests):
        with collecting() as messages:
            summary = " ".join(function(x).summary().split())
        assert "not independent" in messages[0] and messages[0] in summary
    x = np.column_stack([x, x[:, :3].sum(axis=1)])
    with collecting() as messages, assumed_independent():
        assert prepare(x, None, None).doubts == tuple(messages)
    assert len(messages) == 1 and "a total" in messages[0]
    with unscreened():
        assert said(x) == ""


@pytest.mark.parametrize(
    ("share", "n", "void"), [(0.03, 200, True), (0.3, 200, False), (0.1, 5000, False)]
)
def test_rare_items_are_warned_of_where_the_level_fails(share, n, void):
    rng, joined, warned = np.random.default_rng(7), 0, 0
    for _ in range(40):
        x = rng.random((n, 20)) < share
        with collecting() as messages:
            joined += nbsel.fit(x[:, x.any(axis=0)]).n_edges > 0
        warned += any("level does not hold for items" in message for message in messages)
    assert warned == 40 * void and (joined > stats.binom.ppf(0.999, 40, 0.05)) == void


def test_quantile_normalised_genes_are_not_called_shares():
    rng = np.random.default_rng(8)
    assert said(rng.permuted(np.tile(rng.uniform(2, 14, 2000), (30, 1)), axis=1)) == ""
