"""A family along one parameter: its thresholds, its random models, and its phase diagram."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from reference import assert_same_rates
from scipy import stats

import nbsel
from nbsel import GaussianModel, InputError, models, validation


def star(r):
    cov = np.full((4, 4), r * r)
    cov[0] = cov[:, 0] = r
    np.fill_diagonal(cov, 1)
    return GaussianModel.from_covariance(cov)


def changes(scan, what):
    return scan.thresholds.value[scan.thresholds.what == what].tolist()


@pytest.mark.parametrize(
    ("family", "grid", "expected"),
    [
        (models.diamond, np.linspace(0.05, 0.8, 16), [0.5, 1.5**0.5 - 1, 0.5**0.5 - 0.5, 0.5**0.5]),
        (star, [0.03, 1.2], [1, 0.5, 2**0.5 - 1, 1]),
    ],
    ids=["diamond", "star"],
)
def test_thresholds_are_the_roots_of_the_closed_forms(family, grid, expected):
    found = validation.scan(family, grid)
    names = ["stability", "glasso_stability", "glasso_incoherence", "model"]
    for what, value in zip(names, expected, strict=True):
        assert changes(found, what) == [pytest.approx(value, rel=1e-6)]
    assert changes(found, "glasso") == changes(found, "glasso_stability")
    assert changes(found, "stepwise") == [] and found.table.value.tolist() == list(grid)
    assert found.table.iloc[-1].drop("value").isna().all() and "no model" in found.notes[0]


def test_two_thresholds_between_two_points_of_the_search_are_both_found():
    found = validation.scan(lambda t: models.diamond(0.50001 - 0.5 * (t - 0.313) ** 2), [0, 1])
    assert changes(found, "lasso") == pytest.approx(0.313 + np.array([-1, 1]) * 2e-5**0.5, rel=1e-6)
    assert found.verdict == "fails"


def test_a_count_changes_at_a_whole_number_and_a_grid_of_integers_need_not_be_one():
    def regression(k):
        predictors = np.eye(k + 1)
        predictors[-1, :-1] = predictors[:-1, -1] = 0.15
        return GaussianModel.from_regression(predictors, [1] * k + [0])

    assert changes(validation.scan(regression, [2, 20], nodes="y"), "stability") == [7]
    assert changes(validation.scan(models.diamond, [0, 1]), "stability") == [0.5]


def test_the_scale_and_the_rule_move_the_thresholds():
    def scaled(r):
        scale = np.array([1, 1, 1, 2])
        return GaussianModel.from_covariance(models.diamond(r).covariance * np.outer(scale, scale))

    either, both = (
        validation.scan(scaled, [0.11, 0.68], standardize=False, rule=r) for r in ("or", "and")
    )
    assert changes(either, "lasso") == changes(both, "stability") == [0.25]
    assert not any(value < 0.5 for value in changes(both, "lasso"))


def test_an_axis_is_given_by_name_and_a_scan_with_no_change_says_so():
    found = validation.scan(models.chain, [-0.9, 0.9], axis="rho")
    assert changes(found, "glasso") == [-0.5, 0.5] and changes(found, "lasso") == []
    assert found.verdict == "holds" and "for -0.9 ≤ rho ≤ 0.9." in found.finding
    assert len(str(found).splitlines()) <= 24
    assert found.plot(Figure().add_subplot()).get_xlabel() == "rho"


def uniform(top, rng):
    return models.diamond(rng.uniform(0.1, top))


def test_shares_are_those_of_the_known_law_whatever_the_threads():
    found = validation.scan(uniform, [0.4, 0.7, 0.9], draws=150, rng=0)
    shares = found.details["shares"].set_index(["quantity", "value"])
    for what, limit in (("stability", 0.5), ("glasso_incoherence", 0.2071)):
        row = shares.loc[what, 0.7]
        assert row.lower < (limit - 0.1) / 0.6 < row.upper and row.estimate == found.table[what][1]
    assert shares.loc["stability", 0.7].upper < 0.8 and found.thresholds.empty
    lost = int(shares.loc["stability", 0.9].failed)
    assert stats.binomtest(lost, 150, (0.9 - 0.5**0.5) / 0.8).pvalue > 0.001 and found.notes
    again = validation.scan(uniform, [0.7], draws=150, rng=0, n_jobs=1)
    assert again.table.stability[0] == found.table.stability[1]


@pytest.mark.parametrize("how", [{}, {"rule": "or", "standardize": False}, {"nodes": [0]}], ids=str)
def test_the_chances_are_those_of_a_plain_loop(how):
    def family(r):
        scale = np.array([1, 1, 1.2, 0.8])
        return GaussianModel.from_covariance(models.diamond(r).covariance * np.outer(scale, scale))

    found = validation.scan(family, [0.37, 0.61], 800, estimators="lasso", lam=0.2, rng=0, **how)
    expected, judged = [], how.get("nodes", slice(None))
    for model in map(family, [0.37, 0.61]):
        graphs = (nbsel.fit(model.sample(800, rng=k), lam=0.2, **how) for k in range(100))
        expected.append(
            np.mean([(g.adjacency != model.adjacency)[judged].nnz == 0 for g in graphs])
        )
    assert_same_rates(found.details["rates"], expected, 100)
    assert expected[0] > expected[1] + 0.3


def test_with_random_models_each_sample_has_its_own():
    found = validation.scan(uniform, [0.7], 10**12, draws=10, estimators="lasso", lam=1e-3, rng=0)
    assert stats.binomtest(int(found.details["rates"]["count"][0]), 200, 0.4 / 0.6).pvalue > 0.001


def test_the_phase_diagram_has_the_theorys_lines():
    found = validation.scan(
        models.diamond, [0.1, 0.4, 0.8], [100, 900], estimators="glasso", reps=20, rng=0
    )
    lines = [line.get_xdata()[0] for line in found.plot(Figure().add_subplot()).lines]
    assert lines == pytest.approx([0.2247, 0.2071], abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "named", "message"),
    [
        ((models.diamond(), [0.1]), {}, "function from a number"),
        ((models.diamond, []), {}, "values"),
        ((models.diamond, [0.1, np.nan]), {}, "values"),
        ((models.diamond, [0.8, 0.9]), {}, "no model at any of the values.*under 0.7071"),
        ((models.diamond, [0.1]), {"axis": "rho"}, "it takes 'r'"),
        ((models.diamond, [0.1]), {"lam": 0.1}, "give n"),
        ((models.diamond, [0.1]), {"draws": 5}, "for draws, rng"),
        ((uniform, [0.4]), {}, "give draws"),
        ((models.tree, [30, 40]), {}, "another model each time"),
        ((lambda r: np.eye(2), [0.1]), {}, "must return a model"),
    ],
)
def test_mistakes_are_named(arguments, named, message):
    with pytest.raises(InputError, match=message):
        validation.scan(*arguments, **named)


def test_a_study_scans_its_grids_and_replays(tmp_path):
    grids = {
        "chain": {"family": "chain", "p": [3, 4], "rho": [0.3, 0.6, 1.5]},
        "tree": {"family": "tree", "p": [4, 6], "redraw": True},
    }
    checks = [
        {"check": "scan", "models": ["chain"], "axis": "rho", "n": 100, "estimators": ["stepwise"]},
        {"check": "scan", "models": ["tree"], "draws": 10},
    ]
    done = validation.run_study({"models": grids, "checks": checks, "reps": 20}, tmp_path)
    three, four, trees = done.results
    assert changes(three, "glasso") == [0.5] and changes(four, "model") == [1]
    assert trees.table.stability.tolist() == [1, 1]
    assert (tmp_path / "figures/together-01-2.pdf").is_file()
    assert validation.verify(tmp_path).exact
    again = validation.run_study(tmp_path / "record.json", tmp_path, overwrite=True)
    assert str(again) == str(done)
    with pytest.raises(InputError, match=r'axis .* "p", "rho"'):
        validation.run_study({"models": grids, "checks": [checks[0] | {"axis": "r"}]})


def test_any_check_is_drawn_against_an_argument_of_its_family(tmp_path):
    study = {
        "models": {"diamond": {"family": "diamond", "r": [0.3, 0.6]}},
        "checks": [{"check": "sign_consistency", "axis": "2 * r", "n": [100, 10**8], "reps": 20}],
    }
    validation.run_study(study, tmp_path)
    table = pd.read_csv(tmp_path / "tables/together-01.csv")
    assert table["2 r"].tolist() == [0.6, 0.6, 1.2, 1.2]


def test_a_count_on_a_grid_of_floats_is_still_a_count():
    found = validation.scan(lambda width: models.band(12, width), np.linspace(1, 11, 6))
    assert changes(found, "lasso") == [3, 11] and changes(found, "model") == []
    with pytest.raises(InputError, match="none beside them"):
        validation.scan(lambda r: {0.1: models.chain(3), 0.2: models.chain(4)}[r], [0.1, 0.2])


@pytest.mark.parametrize(
    ("shape", "grid", "expected"),
    [
        (lambda x: 0.7 * x / (1 + x), [0, 1e9], [2.5]),
        (lambda x: 0.5 + x / 10, [-1, 1.3], [0]),
        (lambda x: x - 1e6, [1e6 + 0.1, 1e6 + 0.7], [1e6 + 0.5]),
        (lambda x: 0.50001 - (x - 0.993) ** 2, [0.5, 1], [0.993 - 1e-5**0.5, 0.993 + 1e-5**0.5]),
    ],
    ids=["a wide grid", "at zero", "far from zero", "in the last cell"],
)
def test_a_threshold_has_six_digits_wherever_it_lies(shape, grid, expected):
    found = validation.scan(lambda x: models.diamond(shape(x)), grid)
    assert changes(found, "lasso") == pytest.approx(expected, rel=1e-7, abs=1e-12)


def test_theory_and_simulation_judge_the_same_graph_of_observed_rows():
    def hiding(r):
        return models.chain(5, r).observed(hidden="X3") if r < 0.6 else models.chain(4, r)

    found = validation.scan(hiding, [0.5, 0.8], 10**5, estimators="lasso", lam=0.05, reps=10, rng=0)
    assert (
        found.table.lasso.tolist()
        == (found.details["rates"].estimate > 0.5).tolist()
        == [False, True]
    )
    assert "X2 -- X4" in found.notes[0]
    ratings = validation.scan(lambda k: models.chain(5).observed(levels=k), [2, 3])
    assert ratings.verdict == "inconclusive" and "Gaussian rows" in ratings.finding


def test_on_the_boundary_theory_is_silent_also_about_draws():
    for found in (
        validation.scan(models.diamond, [0.5]),
        validation.scan(lambda r, rng: models.diamond(r), [0.5], draws=3),
    ):
        assert found.verdict == "inconclusive" and "nan" not in str(found)


def test_another_value_in_a_studys_grid_changes_no_other_figure():
    def rates(values):
        study = {"models": {"d": {"family": "diamond", "r": values}}, "n": 300, "reps": 30}
        (found,) = validation.run_study(study | {"checks": ["scan"]}, progress=False).results
        return found.details["rates"].query("value == 0.4").estimate.tolist()

    assert rates([0.4, 0.5]) == rates([0.2, 0.4]) != [0, 0]
