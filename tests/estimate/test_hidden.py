"""Edge tests where the Lasso misses neighbours: independent causes and their sum."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse

import nbsel
from nbsel import models
from nbsel._errors import collecting
from nbsel.estimate.inference._missed_neighbors import _backward, _forward, unsearched
from nbsel.estimate.inference._partials import widened


def coverage(causes, blocks, n):
    """The share of true edges that are covered, and the share of samples that warn of the cause."""
    rng, covered, warned = np.random.default_rng(0), [], []
    slopes = np.append(np.full(causes, causes**-0.5), -1) / 0.3
    block = np.outer(slopes, slopes) + np.diag([1.0] * causes + [0.0])
    precision = linalg.block_diag(*[block] * blocks)
    truth = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    for _ in range(12):
        rows = rng.multivariate_normal(np.zeros(len(truth)), np.linalg.inv(precision), n)
        with collecting() as said:
            table = nbsel.edge_tests(rows).table
        true = truth[tuple(table[end].str[1:].astype(int) - 1 for end in ("source", "target"))]
        covered.append(((table.lower <= true) & (true <= table.upper))[true != 0].mean())
        warned.append(any("the Lasso missed neighbours" in text for text in said))
    return np.mean(covered), np.mean(warned)


@pytest.mark.parametrize("design", [(5, 16, 50), (9, 6, 70)])
def test_intervals_cover_the_edges_among_causes_and_their_sum(design):
    covered, warned = coverage(*design)
    assert covered > 0.9 and warned == 1
    with unsearched():
        covered, warned = coverage(*design)
    assert covered < 0.6 and warned == 0


@pytest.mark.parametrize(
    "model", [models.empty(60), models.chain(60), models.autoregressive(60, [1.6, -0.8])]
)
def test_where_nothing_is_missed_there_is_no_warning_and_no_change(model):
    for seed in range(4):
        data = model.sample(70, rng=seed)
        with unsearched():
            before = nbsel.edge_tests(data).table
        pd.testing.assert_frame_equal(nbsel.edge_tests(data).table, before, check_exact=True)


@pytest.mark.parametrize("seed", range(5))
def test_each_step_of_the_search_is_the_best_by_least_squares(seed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((30, 9)) @ rng.standard_normal((9, 9))
    rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)

    def left(given):
        x = rows[:, list(given)]
        return np.mean((rows[:, 0] - x @ np.linalg.lstsq(x, rows[:, 0], rcond=None)[0]) ** 2)

    taken, corr, node = [], np.corrcoef(rows.T), np.array([0])
    for _ in range(5):
        taken.append(min({*range(1, 9)} - {*taken}, key=lambda b: left([*taken, b])))
    members = np.empty((1, 5), np.intp)
    _forward(corr, node, np.zeros((1, 9), bool), np.arange(5), np.zeros((10, 9)), members)
    assert members[0].tolist() == taken
    (order,), (variances,) = _backward(corr, node, members)
    for k in range(5, 1, -1):
        assert variances[k] == pytest.approx(left(order[:k]), abs=1e-5)
        assert order[k - 1] == min(order[:k], key=lambda b: left({*order[:k]} - {b}))


def test_a_result_says_what_it_assumes():
    data = models.chain(6).sample(50, rng=0)
    assert "hold for independent Gaussian rows" in " ".join(str(nbsel.edge_tests(data)).split())
    assert "Where one is missed" in str(nbsel.edge_tests(data, method="neighborhood"))


def test_rounding_does_not_choose_between_nodes_that_lie_alike():
    star = np.zeros((9, 9))
    star[0, 1:] = 1 + 1e-14 * np.arange(8)
    sets = widened(sparse.csr_array(star + star.T), 3).toarray()
    np.testing.assert_array_equal(sets, ~np.eye(9, dtype=bool))
    star[0, 1:] = 1 + 1e-3 * np.arange(8)
    sets = widened(sparse.csr_array(star + star.T), 3).toarray()
    assert np.flatnonzero(sets[1]).tolist() == [0, 7, 8]
