"""A plan is one call from Python and the command line, and has one penalty to a row."""

import json

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import models, validation
from nbsel.cli import main

CHAIN = models.chain(4)


@pytest.fixture(scope="module")
def found():
    return validation.plan(CHAIN, 60, reps=200, progress=False)


def test_each_row_is_what_a_loop_gives_at_that_rows_penalty(found):
    rows, truth = found.plan.set_index(["method", "penalty"]), CHAIN.adjacency

    def rate(n, **how):
        samples = (CHAIN.sample(int(n), rng=seed) for seed in range(200))
        return np.mean([(nbsel.fit(data, **how).adjacency != truth).nnz == 0 for data in samples])

    best, usual = rows.loc["lasso", "best"], rows.loc["lasso", "default"]
    assert pd.isna(best.n) and usual.lam == nbsel.level_penalty(0.05, usual.rows_needed, 4)
    # Three standard errors of the difference between two rates of 200 samples.
    assert rate(best.rows_needed, lam=best.lam) == pytest.approx(0.9, abs=0.09)
    assert rate(60) == pytest.approx(usual.graph_recovery, abs=0.15)
    assert rate(60, lam=1.2) != pytest.approx(usual.graph_recovery, abs=0.15)


def test_the_summary_has_every_row_on_one_screen(found):
    lines = str(found).splitlines()
    assert len(lines) <= 28
    for row in found.plan.itertuples():
        assert (
            sum(
                line.split()[:2]
                == [row.method, row.penalty.split()[0] + "," * (row.penalty == "best")]
                for line in lines
            )
            == 1
        )


def test_the_command_gives_the_same_plan(tmp_path, capsys):
    pd.DataFrame(CHAIN.covariance, CHAIN.names, CHAIN.names).to_csv(path := tmp_path / "s.csv")
    main(["validate", "--sigma", str(path), "--n", "60", "--reps", "20", "--json"])
    model = nbsel.GaussianModel.from_covariance(nbsel.read(path, matrix=True), label="s.csv")
    ours = validation.plan(model, 60, reps=20, progress=False).plan
    theirs = pd.DataFrame(json.loads(capsys.readouterr().out)["plan"])
    assert list(theirs) == list(ours)
    for column in ("rows_needed", "true_edges"):
        np.testing.assert_array_equal(theirs[column].astype(float), ours[column].astype(float))


@pytest.mark.parametrize("other", [{"probability": 0.5}, {"level": 0.05}])
def test_sizes_for_different_goals_or_penalties_share_no_table(other):
    size = {"check": "sample_size", "by": "theory"}
    done = validation.run_study({"models": {"m": CHAIN}, "checks": [size, size | other]})
    assert done.plan.empty
    assert all(f"{result.n:,} rows" in str(done) for result in done.results)


def test_a_tuned_lasso_is_not_said_to_be_at_its_default_penalty():
    tuned = {"lasso": validation.Estimator(tune="hindsight")}
    found = validation.expected_edges(CHAIN, 50, estimators=tuned, reps=10, rng=0)
    assert "default" not in str(found).partition("\n\n")[0]
    assert "unless it has one of its own" in found.design


def test_a_full_search_takes_the_place_of_a_rough_one():
    size = {"check": "sample_size", "probability": 0.5, "reps": 20}
    checks = [size, size | {"estimator": "ebic"}]
    rows = validation.run_study({"models": {"m": models.chain(3)}, "checks": checks}).plan
    assert rows[rows.method == "ebic"].by.tolist() == ["search"]
