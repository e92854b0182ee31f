"""The graph of a matrix that was saved with few digits."""

import numpy as np
import pytest
from reference import DATA

import nbsel
from nbsel import GaussianModel, models

TRUTH = models.section4(30, rng=1)


def same_graph(model, other=TRUTH):
    return (model.adjacency != other.adjacency).nnz == 0


@pytest.mark.parametrize("decimals", [2, 3, 4, 6, 15])
def test_rounding_to_decimals_keeps_the_graph(decimals):
    saved = TRUTH.covariance.round(decimals)
    model = GaussianModel.from_covariance(saved)
    assert same_graph(model)
    assert abs(model.covariance - saved).max() <= 3 * 10.0**-decimals
    np.testing.assert_allclose(model.covariance @ model.precision, np.eye(30), atol=1e-11)
    assert model.cut.largest_dropped <= model.cut.cut < model.cut.smallest_kept


def test_a_naive_cut_makes_every_pair_an_edge_and_the_audit_says_so():
    model = GaussianModel.from_covariance(TRUTH.covariance.round(4), cut=1e-12)
    assert model.n_edges > 350
    complete = GaussianModel.from_covariance(np.full((4, 4), 0.3) + 0.7 * np.eye(4))
    assert "6 of its 6 pairs are edges" in complete.audit().answer[0]


@pytest.mark.parametrize("digits", [3, 4, 7])
def test_rounding_to_significant_digits_keeps_the_graph_on_any_scale(digits):
    scale = np.geomspace(1e-3, 1e3, 30)
    saved = np.vectorize(lambda x: float(f"{x:.{digits}g}"))(
        TRUTH.covariance * np.outer(scale, scale)
    )
    assert same_graph(GaussianModel.from_covariance(saved))


def test_single_precision_keeps_the_graph():
    assert same_graph(GaussianModel.from_covariance(TRUTH.covariance.astype(np.float32)))


def test_a_computed_precision_matrix_keeps_the_graph():
    assert same_graph(GaussianModel.from_precision(np.linalg.inv(TRUTH.covariance)))


def test_a_typed_half_is_exact():
    typed = np.full((12, 12), 0.5) + 0.5 * np.eye(12)
    model = GaussianModel.from_covariance(typed)
    assert model.n_edges == 66
    assert (model.covariance == typed).all()


def test_a_cut_that_would_change_the_matrix_is_not_believed():
    typed = np.full((80, 80), 0.25) + 0.75 * np.eye(80)
    with pytest.warns(nbsel.NbselWarning, match="taken as exact"):
        assert GaussianModel.from_covariance(typed).n_edges == 80 * 79 // 2


def test_edges_that_fade_into_the_rounding_are_warned_of():
    lags = abs(np.subtract.outer(range(25), range(25)))
    with pytest.warns(nbsel.NbselWarning, match="no clear gap"):
        GaussianModel.from_covariance((1 / (1 + lags) ** 1.5).round(3))


def test_the_user_may_give_the_cut_or_the_graph():
    saved = TRUTH.covariance.round(2)
    for options in ({"cut": 0.1}, {"graph": TRUTH.adjacency}, {"graph": TRUTH.edges()}):
        assert same_graph(GaussianModel.from_covariance(saved, **options))
    with pytest.warns(nbsel.NbselWarning, match="does not fit"):
        GaussianModel.from_covariance(saved, graph=TRUTH.edges().iloc[1:])


def test_the_sample_matrix_has_its_five_edges():
    model = GaussianModel.from_covariance(nbsel.read(DATA / "sigma-3-decimals.csv", matrix=True))
    assert {row.source + row.target for row in model.edges().itertuples()} == {
        "ab",
        "bc",
        "cd",
        "ad",
        "ef",
    }
    assert model.audit().max_stability == pytest.approx(0.60, abs=0.005)


@pytest.mark.parametrize("digits", [3, 6])
def test_significant_digits_of_a_small_matrix_are_not_taken_for_decimals(digits):
    truth, scale = models.chain(5, 0.3), np.array([3.3, 5.7, 9.1, 4.3, 12.9])
    saved = [
        [float(f"{x:.{digits}g}") for x in row] for row in truth.covariance * np.outer(scale, scale)
    ]
    assert same_graph(GaussianModel.from_covariance(saved), truth)


def test_rounded_correlations_times_deviations_stay_unstable():
    truth, scale = (
        models.block_diagonal(models.diamond(0.65), models.chain(3)),
        np.arange(2, 9) ** 0.5,
    )
    model = GaussianModel.from_covariance(truth.covariance.round(2) * np.outer(scale, scale))
    assert same_graph(model, truth)
    assert not model.audit().stable
    coarse = GaussianModel.from_covariance(truth.covariance.round(1))
    assert "none there can be false" in " ".join(coarse.audit().answer)


def test_edges_far_weaker_than_the_rest_are_doubted():
    precision = np.linalg.inv(models.chain(10, 0.7).covariance.astype(np.float32))
    with pytest.warns(nbsel.NbselWarning, match="may be rounding error"):
        GaussianModel.from_precision(precision)


def test_a_typed_moving_average_keeps_its_weak_edges():
    typed = np.eye(5) + 0.15 * (np.eye(5, k=1) + np.eye(5, k=-1))
    with (
        pytest.warns(nbsel.NbselWarning, match="from_partial_correlations"),
        pytest.warns(nbsel.NbselWarning, match="rounding could explain"),
    ):
        assert GaussianModel.from_covariance(typed).n_edges == 10


def test_short_deviations_do_not_hide_the_rounding_of_the_correlations():
    scale = np.random.default_rng(0).uniform(1, 9, 30).round(2)
    model = GaussianModel.from_covariance(TRUTH.covariance.round(3) * np.outer(scale, scale))
    assert "correlations are taken as rounded to 3 decimals" in model.cut.basis
    assert same_graph(model)
