"""One experiment: an estimator's figures are its own, and a new part is small."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import nbsel
from nbsel import InputError, models, validation
from nbsel.checks._table import CHECKS
from nbsel.models import _observed
from nbsel.simulate._measures import MEASURES
from nbsel.simulate._source import Source
from nbsel.validation import Estimator

pytestmark = [
    pytest.mark.filterwarnings("ignore::nbsel.NbselWarning"),
    pytest.mark.usefixtures("no_size_for_select"),
]
CHAIN, FEW = models.chain(5, 0.6), {"reps": 30, "rng": 1, "progress": False}


def noisy(data, rng):
    return nbsel.fit(data + 0.1 * rng.standard_normal(data.shape))


def flaky(data):
    if np.asarray(data)[0, 0] > 0.5:
        raise RuntimeError("no")
    return nbsel.fit(data)


def of(table, name="lasso"):
    rows = table[(table.estimator == name) & ~table.quantity.str.endswith("_gain")]
    return rows.reset_index(drop=True)


@pytest.mark.parametrize("check", [validation.compare_estimators, validation.expected_edges])
def test_a_methods_figures_depend_on_no_other_method_and_no_other_n(check):
    alone = check(CHAIN, estimators=["lasso", noisy], n=40, **FEW).table
    others = ["ric", flaky, Estimator(correlation="spearman"), noisy, "lasso"]
    among = check(CHAIN, estimators=others, n=[25, 40], **FEW).table
    assert of(among, "flaky").failed.min() > 0
    for name in ("lasso", "noisy"):
        pd.testing.assert_frame_equal(of(alone, name), of(among[among.n == 40], name))


def test_nor_on_another_model_or_check_of_the_study():
    compare = {"check": "compare_estimators", "estimators": ["scaled"], "roc": False}
    tables = []
    for p, checks in (([6], [compare]), ([4, 6], ["component_coverage", compare])):
        study = {"models": {"m": {"family": "tree", "p": p}}, "checks": checks, "n": 40, "reps": 9}
        tables.append(validation.run_study(study, progress=False).results[-1].table)
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("n", [3, 9])
def test_rows_that_are_made_from_a_covariance_matrix_have_it_and_are_gaussian(n):
    model = nbsel.GaussianModel.from_covariance(
        [[4, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 9]]
    )
    (draws,) = Source(model, n).draw(np.random.default_rng(0), 3000)
    rows = np.stack([draws.rows(r) for r in range(3000)])
    centred = rows - rows.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(centred[0].T @ centred[0] / n, draws.cov[0], atol=1e-12)
    white = (rows @ np.linalg.inv(np.linalg.cholesky(model.covariance)).T).reshape(3000, -1)
    assert abs(np.cov(white.T) - np.eye(4 * n)).max() < 5 * np.sqrt(2 / 3000)
    assert stats.kstest((white**2).sum(axis=1), "chi2", [4 * n]).pvalue > 1e-3
    assert stats.kstest(white[:, 0], "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    "options",
    [
        {"correlation": "kendall", "rule": "or", "lam": 0.3, "repair": True},
        {"method": "glasso", "correlation": "npn", "lam": 0.2},
        {"method": "scaled", "level": 0.4, "rule": "or"},
        {"standardize": False, "lam": 0.5},
    ],
)
def test_an_estimator_is_fit_with_those_options_in_every_replicate(options):
    def by_hand(data):
        return nbsel.fit(data, **options)

    entered = {"ours": Estimator(**options), "by hand": by_hand}
    each = validation.compare_estimators(CHAIN, entered, 30, roc=False, **FEW).replicates
    errors = each.pivot(index="replicate", columns="estimator", values="errors")
    assert errors["ours"].equals(errors["by hand"]) and not errors["ours"].equals(errors["lasso"])


TAKE_ONE = "sign_consistency neighborhood_stability error_decay component_coverage weak_edges"


@pytest.mark.parametrize("check", [*TAKE_ONE.split(), "penalty_sweep", "sample_size"])
def test_every_check_of_a_study_takes_an_estimator_with_its_options(check):
    sizes = {"probability": 0.5} if check == "sample_size" else {"n": 40}
    study = {
        "models": {"m": {"family": "pair", "p": 3}},
        "estimators": {"ranks": {"method": "lasso", "arguments": {"correlation": "spearman"}}},
        "checks": [{"check": check, "estimator": "ranks", "reps": 20, **sizes}],
    }
    (result,) = validation.run_study(study, progress=False).results
    assert result.estimator == "ranks" and not result.table.failed.any()


def test_the_rule_of_a_returned_fit_counts():
    def either(data):
        return nbsel.fit(data, lam=0.2, rule="or")

    model, rng = models.chain(10), np.random.default_rng(0)
    table = validation.expected_edges(model, 30, estimators=[either], reps=200, rng=0).table
    (row,) = table[table.quantity == "false_edges"].itertuples()
    fits = [nbsel.fit(model.sample(30, rng=rng), lam=0.2, rule="or") for _ in range(200)]
    loop = np.array([(fit.adjacency > model.adjacency).nnz / 2 for fit in fits])
    assert row.rule == "or" and abs(row.estimate - loop.mean()) < 3.5 * np.hypot(
        row.mcse, stats.sem(loop)
    )


def test_a_redrawn_models_limits_at_one_n_ignore_the_others():
    def draw(n, rng):
        return models.random(8, 0.1 if n < 50 else 0.6, rng=rng)

    few = FEW | {"reps": 2, "roc": False}
    one, two = (validation.compare_estimators(draw, "scaled", n, **few) for n in (60, [30, 60]))
    limits = two.details["limits"]
    assert list(limits.condition[limits.n == 60]) == list(one.details["limits"].condition)
    assert limits.condition.nunique() > 1


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(2, 40))
def test_the_table_is_the_mean_of_the_replicates(seed, reps):
    result = validation.compare_estimators(CHAIN, "scaled", 25, reps=reps, rng=seed, roc=False)
    each = result.replicates.pivot(index="replicate", columns="estimator", values="errors")
    table = result.table.set_index(["estimator", "quantity"])
    gain = each.scaled - each.lasso
    assert table.estimate["lasso", "errors"] == pytest.approx(each.lasso.mean())
    assert table.estimate["scaled", "errors_gain"] == pytest.approx(gain.mean())
    assert table.mcse["scaled", "errors_gain"] == pytest.approx(gain.sem())
    assert pickle.loads(pickle.dumps(result)).replicates.equals(result.replicates)


def test_a_toy_check_measure_and_source_need_one_file_and_one_line_each(monkeypatch, tmp_path):
    from toys import blurred, degree

    monkeypatch.setitem(MEASURES, "largest_degree", degree.MEASURE)
    monkeypatch.setitem(_observed.WAYS, "blur", blurred.WAY)
    from toys.no_hubs import no_hubs  # noqa: F401

    study = {
        "models": {
            "clear": {"family": "chain", "p": 5, "rho": 0.9},
            "blurred": {"family": "chain", "p": 5, "rho": 0.9, "observed": {"blur": 0.5}},
        },
        "checks": [{"check": "no_hubs", "n": 10_000, "reps": 20}],
    }
    try:
        done = validation.run_study(study, tmp_path, progress=False)
        assert validation.verify(tmp_path / "record.json").exact
    finally:
        del CHECKS["no_hubs"]
    # Noise on each variable makes every pair dependent given the rest.
    assert [result.verdict for result in done.results] == ["holds", "fails"]
    assert (tmp_path / "figures" / "02-no_hubs.png").exists()


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="gamma"):
        Estimator("lasso", gamma=2)


@pytest.mark.parametrize("options", [{"lam": 0.3}, {"level": 0.1}, {"tune": "hindsight"}])
def test_an_estimator_gives_the_same_figures_after_pickling(options):
    given = validation.Estimator("adaptive", name="mine", **options)
    tables = [
        validation.compare_estimators(models.chain(4), one, 40, roc=False, reps=10, rng=0).table
        for one in (given, pickle.loads(pickle.dumps(given)))
    ]
    assert tables[0].equals(tables[1]) and "mine" in set(tables[0].estimator)
