"""Rows as they are observed, against closed forms and plain loops."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import nbsel
from nbsel import InputError, models, validation
from nbsel.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
CHAIN = models.chain(4, 0.6)


def rows(**how):
    return CHAIN.observed(**how).sample(40_000, rng=0)


def test_each_way_has_its_known_distribution():
    for how in ({}, {"tails": 3}, {"serial": 0.3}):
        shares = rows(levels=[0.6, 0.3, 0.1], **how).X2.value_counts(normalize=True)
        assert shares[[1, 2, 3]].tolist() == pytest.approx([0.6, 0.3, 0.1], abs=0.012)
    assert pytest.approx(2 / np.pi * np.arcsin(0.6), abs=0.015) == rows(levels=2).corr().X1.X2
    assert stats.kstest(rows(tails=4).X3, "t", [4]).pvalue > 1e-3
    assert stats.kstest(rows(tails=4).X3, "norm").pvalue < 1e-9
    assert stats.kstest(rows(transform="exp").X1, "lognorm", [1]).pvalue > 1e-3
    assert rows(missing=0.2).isna().mean().tolist() == pytest.approx([0.2] * 4, abs=0.008)
    serial = rows(serial=0.7)
    assert serial.X4.autocorr() == pytest.approx(0.7, abs=0.015)
    np.testing.assert_allclose(serial.cov(), CHAIN.covariance, atol=0.05)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from(["exp", "cube", "uniform", np.arctan]))
def test_a_transform_keeps_the_ranks(seed, transform):
    seen = CHAIN.observed(transform=transform).sample(30, rng=seed)
    assert seen.rank().equals(CHAIN.observed().sample(30, rng=seed).rank())


@pytest.mark.parametrize(
    ("how", "options"),
    [
        ({"levels": [0.7, 0.1, 0.1, 0.05, 0.05]}, {}),
        ({"missing": 0.2, "serial": 0.5}, {"missing": "pairwise", "repair": True}),
        ({"transform": "exp", "tails": 3}, {"correlation": "spearman"}),
    ],
)
def test_a_checks_rate_is_that_of_a_loop_over_sample_and_fit(how, options):
    seen, rng = CHAIN.observed(**how), np.random.default_rng(3)
    fits = [nbsel.fit(seen.sample(60, rng=rng), lam=0.6, **options) for _ in range(300)]
    loop = np.mean([(np.sign(fit.coef.toarray()) == CHAIN.adjacency).all() for fit in fits])
    ranks = validation.Estimator(**options) if "correlation" in options else None
    found = [
        validation.sign_consistency(model, 60, lam=0.6, estimator=estimator, reps=600, rng=0)
        for model, estimator in ((seen, ranks), (CHAIN, None))
    ]
    ours, gaussian = (result.table.estimate[0] for result in found)
    assert (
        abs(ours - loop) < 3.3 * np.sqrt(loop * (1 - loop) * (1 / 300 + 1 / 600)) < gaussian - loop
    )
    assert found[0].predicted is None and "predict nothing" in found[0].summary()


def test_a_hidden_variable_joins_its_neighbours():
    seen = models.chain(5).observed(hidden=["X3"])
    assert list(seen.sample(3, rng=0)) == ["X1", "X2", "X4", "X5"]
    assert seen.audit().added_edges == (("X2", "X4"),) and "X2 -- X4" in seen.audit().summary()
    assert models.chain(5).observed(hidden="X1").audit().added_edges == ()
    table = validation.expected_edges(seen, 5000, estimators="lasso", reps=20, rng=0).table
    assert table.estimate[table.quantity == "false_edges"].min() >= 1


def test_a_plan_shows_the_cost_and_that_ranks_win_it_back():
    found = validation.sample_size(
        models.chain(4, 0.4).observed(transform="cube"), 0.7, reps=100, rng=0
    )
    other = found.details["alternatives"].set_index("way").n
    assert max(other.gaussian, other.spearman) < 0.7 * found.n
    assert "Gaussian" in found.summary() and "spearman" in found.summary().lower()


def test_on_the_command_line(tmp_path, capsys):
    pd.DataFrame(CHAIN.covariance, CHAIN.names, CHAIN.names).to_csv(path := tmp_path / "s.csv")
    main(["audit", str(path), "--observed", "hidden=X2", "--json"])
    assert json.loads(capsys.readouterr().out)["added_edges"] == [["X1", "X3"]]
    how = "--observed levels=5,missing=0.1 --probability 0.5 --level 0.05 --reps 20"
    main(["sample-size", str(path), *how.split()])
    assert "5 equally likely levels, 10% of values missing" in " ".join(
        capsys.readouterr().out.split()
    )


@pytest.mark.parametrize(
    "how",
    [
        {"levels": 1},
        {"levels": [0.5, 0.4]},
        {"missing": 1},
        {"serial": True},
        {"tails": 0},
        {"transform": np.abs},
        {"hidden": [0, 1, 2]},
        {"level": 5},
    ],
)
def test_a_bad_way_is_named(how):
    with pytest.raises(InputError, match=next(iter(how))):
        CHAIN.observed(**how)
