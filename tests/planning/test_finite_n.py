"""The theory at the user's own n: as a check, as a plan, and on one screen."""

import json

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import InputError, models, validation
from nbsel.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
# x3 is correlated with both true predictors, and stands in for them: S_y(x3) = 1.2.
SIGMA_X = np.array([[1, 0, 0.6, 0], [0, 1, 0.6, 0], [0.6, 0.6, 1, 0], [0, 0, 0, 1]])


def loop(model, n, met, reps=200, **options):
    rng = np.random.default_rng(7)
    return np.mean([met(nbsel.fit(model.sample(n, rng=rng), **options)) for _ in range(reps)])


@pytest.mark.parametrize(("times", "verdict"), [(1, "holds"), (1.3, "fails")])
def test_the_theory_agrees_with_simulation_at_its_own_penalty_only(times, verdict):
    result = validation.finite_sample(models.chain(6), [60, 150], times=times, reps=2000, rng=0)
    assert result.verdict == verdict


def test_the_theorys_n_is_enough_and_under_twice_the_least():
    model = models.chain(10)
    theory = validation.sample_size(model, by="theory")
    search = validation.sample_size(model, by="search", reps=300, rng=0)
    assert theory.by == "theory" and theory.table.empty and search.n <= theory.n < 2 * search.n

    def exact(fit):
        return (fit.adjacency != model.adjacency).nnz == 0

    assert loop(model, theory.n, exact, lam=theory.lam, rule="or") > 0.9 - 3 * 0.021
    assert loop(model, search.n // 2, exact, lam=theory.lam) < 0.8
    assert search.details["alternatives"].set_index("way").n["select"] < 2 * search.n


def test_the_theory_does_not_speak_for_another_method():
    with pytest.raises(InputError, match="plain Lasso"):
        validation.sample_size(models.chain(4), by="theory", estimator="glasso")


def test_a_regressions_plan_is_about_its_predictors_alone():
    model = nbsel.GaussianModel.from_regression(SIGMA_X, [1, 1, 0, 0])
    assert validation.sample_size(model, nodes=["y"], reps=100, rng=0).n is None
    found = validation.sample_size(model, nodes=["y"], estimator="adaptive", reps=300, rng=0)

    def right(fit):
        return set(fit.coef[[model.names.index("y")]].indices) == {0, 1}

    assert loop(model, found.n, right, method="adaptive", lam=found.lam) == pytest.approx(
        0.9, abs=0.08
    )


def test_the_same_regression_on_the_command_line(tmp_path, capsys):
    pd.DataFrame(SIGMA_X, *[["a", "b", "c", "d"]] * 2).to_csv(path := tmp_path / "x.csv")
    main(["audit", str(path), "--beta", "a=1,b=1", "--json"])
    assert json.loads(capsys.readouterr().out)["max_stability"] == pytest.approx(1.2)
    main(["sample-size", str(path), "--beta", "1,1,0,0", "--method", "adaptive", "--reps", "100"])
    assert "With about" in capsys.readouterr().out


def test_a_dense_matrix_has_a_goal_of_strong_edges():
    partial = 0.3 * models.chain(6).adjacency.toarray() + 0.01
    model = nbsel.GaussianModel.from_partial_correlations(partial - np.diag([0.01 - 1] * 6), cut=0)
    assert validation.sample_size(model).verdict == "vacuous"
    found = validation.sample_size(model, strong=0.2, negligible=0.02, reps=300, rng=0)

    def met(fit):
        return (fit.adjacency != models.chain(6).adjacency).nnz == 0

    assert loop(model, found.n, met, lam=found.lam) == pytest.approx(0.9, abs=0.08)


@pytest.mark.parametrize("model", [models.chain(6), models.diamond(0.6)], ids=["chain", "diamond"])
def test_the_answer_at_one_n_fits_one_screen_and_leaves_no_limit_undecided(model, tmp_path, capsys):
    pd.DataFrame(model.covariance, model.names, model.names).to_csv(path := tmp_path / "s.csv")
    main(["validate", "--sigma", str(path), "--n", "300", "--reps", "100"])
    text = capsys.readouterr().out
    assert len(text.splitlines()) <= 35 and "undecided" not in text and "contradicts 0" in text
    assert "select()" not in text


def test_the_theory_needs_no_room_for_a_sample_but_a_search_does(monkeypatch):
    def refuse(size, what, remedy):
        raise nbsel.InputError(f"{what} needs too much memory")

    monkeypatch.setattr("nbsel.simulate._source.require_memory", refuse)
    assert validation.sample_size(models.chain(5), by="theory").n > 0
    with pytest.raises(nbsel.InputError, match="one sample at n = 100, p = 5"):
        validation.sample_size(models.chain(5), by="search")
