"""Every method of the table, with weights and with gaps, against a real R."""

import json
from dataclasses import replace

import numpy as np
import pytest

import nbsel
from nbsel import methods, models, rbridge
from nbsel.cli import main
from nbsel.rbridge import _crosscheck

pytestmark = pytest.mark.r
# The R package's own tests hold stepwise selection to step().
WITH_PEERS = [name for name in methods.names() if name != "stepwise"]


def assert_same(check):
    table = check.table[check.table.peer != "huge"]
    assert check.agrees
    assert set(table.verdict) == {"same"}
    assert table.edges.min() > 0
    assert table.filter(regex="^max_").max().max() < 1e-6


def uneven_weights(p):
    weights = np.random.default_rng(0).uniform(0.5, 2, (p, p))
    weights[0, 3] = weights[3, 0] = weights[4, 2] = 0
    weights[1, 2] = np.inf
    weights[-1] = np.inf
    return weights


@pytest.fixture
def data():
    return models.chain(7, 0.7).sample(60, rng=0) * np.linspace(0.5, 3, 7) + 10


@pytest.mark.parametrize("method", WITH_PEERS)
@pytest.mark.parametrize("standardize", [True, False])
def test_each_method_agrees_along_a_weighted_path(data, method, standardize):
    options = {"method": method, "standardize": standardize, "weights": uneven_weights(7)}
    check = rbridge.cross_check(data, lams=[0.2, 0.5, 0.2], **options)
    assert_same(check)
    assert list(check.table.lam.unique()) == [0.2, 0.5]
    assert "huge is left out" in check.summary()


@pytest.mark.parametrize("method", [name for name in WITH_PEERS if name != "adaptive_ols"])
def test_each_method_agrees_at_its_default_with_more_variables_than_rows(method):
    x = models.chain(40, 0.9).sample(30, rng=0)
    assert_same(rbridge.cross_check(cov=x.cov(ddof=0), n=30, method=method))


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize(("p", "n", "lam"), [(8, 200, 0.05), (30, 10, 0.2)])
def test_the_graphical_lasso_has_glassos_precision_matrix(p, n, lam, diagonal):
    x = models.chain(p, 0.9).sample(n, rng=0)
    check = rbridge.cross_check(x, lam=lam, method="glasso", penalize_diagonal=diagonal)
    assert_same(check)
    code = "glasso::glasso(cor(x), rho, thr = 1e-12, penalize.diagonal = diagonal)$wi"
    direct = rbridge.evaluate(code, x=x, rho=lam / 2, diagonal=diagonal)
    for side in ("nbsel", "glasso"):
        np.testing.assert_allclose(check.fit(side).precision, direct, rtol=0, atol=1e-6)


@pytest.mark.parametrize("method", ["lasso", "scaled", "glasso"])
@pytest.mark.parametrize("missing", ["drop", "pairwise"])
def test_r_treats_the_gaps_in_the_same_way(data, method, missing):
    holed = data.mask(np.random.default_rng(1).random(data.shape) < 0.05)
    options = {"method": method, "missing": missing, "standardize": method == "lasso"}
    check = rbridge.cross_check(holed, lam=0.3, **options)
    assert_same(check)
    assert check.n < 60


def test_r_repairs_an_indefinite_matrix_in_the_same_way():
    cov = np.array([[1, 0.9, -0.3], [0.9, 1, 0.6], [-0.3, 0.6, 1]])
    assert_same(rbridge.cross_check(cov=cov, n=50, lam=0.3, repair=True))


@pytest.mark.parametrize("method", WITH_PEERS)
def test_a_wrong_penalty_scale_is_a_disagreement_for_each_method(data, method, monkeypatch):
    monkeypatch.setattr(_crosscheck, "peer_penalty", lambda lam: lam / 2.01)
    check = rbridge.cross_check(data, lam=0.3, method=method, against="glasso")
    assert set(check.table.verdict) == {"disagrees"}


def test_a_penalty_that_rs_residuals_do_not_confirm_is_a_disagreement(data, monkeypatch):
    # The plain Lasso is optimal at its own penalty, so only the residuals can give it away.
    monkeypatch.setattr(_crosscheck, "fit", lambda x, method, **given: nbsel.fit(x, **given))
    check = rbridge.cross_check(data, lam=0.3, method="scaled", against="glmnet")
    assert not check.agrees
    assert check.table.max_coef_diff.max() < 1e-6 < 0.05 < check.table.max_penalty_diff.min()


@pytest.mark.parametrize("method", ["adaptive", "thresholded"])
def test_a_missing_second_stage_is_a_disagreement(data, method, monkeypatch):
    monkeypatch.setattr(_crosscheck, "fit", lambda x, method=None, **given: nbsel.fit(x, **given))
    assert not rbridge.cross_check(data, lam=0.3, method=method, against="glasso").agrees


def test_a_residual_that_goes_to_zero_is_not_sent_to_r():
    x = models.chain(30).sample(8, rng=0)
    with pytest.warns(nbsel.NbselWarning), pytest.raises(nbsel.InputError, match="goes to zero"):
        rbridge.cross_check(x, lam=0.04, method="scaled")


def test_a_method_that_r_has_no_counterpart_of_is_refused(data, monkeypatch):
    toy = replace(methods.lookup("adaptive"), name="toy", title="the toy")
    monkeypatch.setitem(methods._TABLE, "toy", toy)
    with pytest.raises(nbsel.InputError, match="no counterpart of the toy"):
        rbridge.cross_check(data, method="toy")
    with pytest.raises(nbsel.InputError, match="glmnet cannot fit this problem.*use glasso"):
        rbridge.cross_check(data, method="glasso", against="glmnet")


def test_the_command_takes_the_method_the_weights_and_the_gaps(data, tmp_path, capsys):
    data.iloc[3, 2] = np.nan
    data.to_csv(tmp_path / "data.csv", index=False)
    np.savetxt(tmp_path / "weights.csv", uneven_weights(7), delimiter=",")
    flags = ["--method=glasso", "--penalize-diagonal", "--missing=drop", "--lam=0.3", "--json"]
    flags.append(f"--weights={tmp_path / 'weights.csv'}")
    assert main(["crosscheck", str(tmp_path / "data.csv"), *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    options = {"missing": "drop", "weights": uneven_weights(7), "penalize_diagonal": True}
    expected = rbridge.cross_check(data, lam=0.3, method="glasso", **options).table
    assert (result["method"], result["n"]) == ("glasso", 59)
    assert result["table"][0]["objective"] == pytest.approx(expected.objective[0])
