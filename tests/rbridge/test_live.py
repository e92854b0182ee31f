"""nbsel against glmnet, huge and glasso in a real R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import models, rbridge
from nbsel.cli import main
from nbsel.rbridge import _crosscheck

pytestmark = pytest.mark.r

STOCK_RETURNS = """
data(stockdata, package = "huge", envir = environment())
structure(diff(log(stockdata$data)), dimnames = list(NULL, stockdata$info[, 1]))
"""


def assert_agreement(check):
    table = check.table
    exact = table[table.peer != "huge"]
    assert check.agrees
    assert table.edges.max() > 0
    assert set(table.rule) == {"and", "or"}
    assert not exact.edges_differ.any()
    assert set(table.nearer) <= {"nbsel", "tie"}
    assert len(check.differences) == table.edges_differ.sum()
    assert set(check.differences.reason) <= {"borderline"}
    for peer in set(exact.peer):
        for step in range(len(exact.query("peer == @peer and rule == 'or'"))):
            assert abs(check.fit(peer, step).coef - check.fit("nbsel", step).coef).max() < 1e-6


@pytest.fixture
def data():
    return models.chain(6).sample(50, rng=0)


@pytest.mark.parametrize(
    ("model", "n"),
    [
        (models.chain(12), 200),
        (models.diamond(0.6), 1000),
        (models.hub(40), 25),
        (models.random(60, rng=0), 30),
        (models.grid(4), 5),
        (models.pair(2, 0.9), 3),
    ],
    ids=lambda value: getattr(value, "label", value),
)
@pytest.mark.parametrize("standardize", [True, False])
def test_the_peers_agree_along_a_path(model, n, standardize):
    x = model.sample(n, rng=0) * np.linspace(0.5, 4, model.p) + 100
    check = rbridge.cross_check(x, lams=[0.1, 0.6], standardize=standardize)
    assert_agreement(check)
    assert ("huge" in set(check.table.peer)) == standardize
    assert ("huge is left out" in check.summary()) != standardize
    assert list(check.table.lam[:4]) == [0.1, 0.1, 0.6, 0.6]


@pytest.mark.parametrize("n", [6, 80])
@pytest.mark.parametrize("standardize", [True, False])
def test_the_peers_agree_on_a_covariance_matrix_even_a_singular_one(n, standardize):
    x = models.band(10).sample(n, rng=0) * np.arange(1, 11)
    check = rbridge.cross_check(cov=x.cov(ddof=0), n=n, lam=0.3, standardize=standardize)
    assert_agreement(check)
    from_rows = nbsel.fit(x, lam=0.3, standardize=standardize)
    assert abs(check.fit("glmnet").coef - from_rows.coef).max() < 1e-6


def test_the_peers_agree_on_a_penalty_for_each_node(data):
    with pytest.warns(nbsel.NbselWarning, match="variance at most 1"):
        check = rbridge.cross_check(data * np.arange(1, 7), level=0.2, standardize=False)
    assert_agreement(check)
    assert check.table.lam.isna().all()


def test_the_peers_agree_on_the_examination_marks():
    marks = rbridge.evaluate("data(marks, package = 'ggm', envir = environment()); marks")
    assert marks.shape == (88, 5)
    check = rbridge.cross_check(marks)
    assert_agreement(check)
    # The textbook graph for these data is a butterfly: algebra separates the two pairs of subjects.
    assert check.fit("glmnet", rule="or").neighbors("mechanics") == ["vectors", "algebra"]
    assert check.fit("huge").neighbors("statistics") == ["algebra", "analysis"]


@pytest.mark.filterwarnings("ignore:a few rows")
@pytest.mark.slow
def test_the_command_agrees_with_all_three_peers_on_the_stock_returns(tmp_path, capsys):
    rbridge.evaluate(STOCK_RETURNS).to_csv(tmp_path / "returns.csv", index=False)
    assert main(["crosscheck", str(tmp_path / "returns.csv"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    table = pd.DataFrame(result["table"])
    assert (result["agrees"], result["n"], result["p"]) == (True, 1257, 452)
    assert list(table.peer.unique()) == ["glmnet", "huge", "glasso"]
    assert table.edges.min() > 452
    assert table.max_coef_diff[table.peer != "huge"].max() < 1e-6
    assert {(e["peer"], e["reason"]) for e in result["differences"]} <= {("huge", "borderline")}
    assert set(result["versions"]) == {"nbsel", "R", "rpy2", "glmnet", "huge", "glasso"}


def test_huge_is_not_left_to_its_warm_start():
    # Given all these penalties at once, huge 1.3.5 misses a neighbour at the last.
    record = json.loads((Path(__file__).parents[2] / "r_compat/recorded/tall.json").read_text())
    assert rbridge.cross_check(record["x"], lams=record["lam"], against="huge").agrees


def test_a_wrong_penalty_scale_is_reported_as_a_disagreement(data, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(_crosscheck, "peer_penalty", lambda lam: lam)
    check = rbridge.cross_check(data, lam=0.4)
    assert list(check.table.verdict) == ["disagrees"] * 6
    assert set(check.table.nearer) == {"nbsel"}
    # An active gradient then sits at 0.8 instead of 0.4.
    np.testing.assert_allclose(check.table.kkt_peer, 0.4, atol=1e-3)
    data.to_csv(tmp_path / "data.csv", index=False)
    assert main(["crosscheck", str(tmp_path / "data.csv"), "--lams=0.4", "--against=glasso"]) == 1
    assert "DISAGREES with glasso" in capsys.readouterr().out


def test_a_duplicated_column_is_not_unique_rather_than_a_disagreement(data):
    with pytest.warns(nbsel.NbselWarning, match="not unique"):
        check = rbridge.cross_check(data.assign(copy=data.X3), lam=0.1)
    assert check.agrees
    assert "not unique" in set(check.table.verdict)


def test_a_peers_fit_is_an_ordinary_fit_with_the_users_names(data):
    data.columns = ["a b", "it's", '"q"', "größe", "`); stop('x", "NA"]
    check = rbridge.cross_check(data, lam=0.4, against=["glasso"], rule="or")
    theirs, ours = check.fit("glasso"), nbsel.fit(data, lam=0.4, rule="or")
    assert type(theirs) is nbsel.GraphFit
    assert list(check.table.rule) == ["or"]
    pd.testing.assert_frame_equal(theirs.edges(), ours.edges(), atol=1e-6)
    assert "Fitted by glasso" in theirs.summary()


def test_agreement_on_an_empty_graph_is_said_to_mean_little(data):
    assert "agreement says little" in rbridge.cross_check(data, lam=3, against="glasso").summary()


def test_a_users_r_variables_do_not_reach_the_peers(data):
    rbridge.evaluate("assign('crossprod', function(...) stop('mine'), globalenv()); NULL")
    try:
        assert rbridge.cross_check(data, lam=0.4, against="glasso").agrees
    finally:
        rbridge.evaluate("rm(crossprod, envir = globalenv())")


@pytest.mark.parametrize("graph", ["random", "cluster", "scale-free"])
def test_a_huge_model_is_the_one_that_r_makes_from_that_seed(graph):
    model = rbridge.huge_model(12, graph, rng=3)
    made = rbridge.evaluate(
        "set.seed(3); m <- huge::huge.generator(50, 12, graph, verbose = FALSE)\n"
        "list(sigma = m$sigma, omega = m$omega, theta = m$theta)",
        graph=graph,
    )
    assert isinstance(model, nbsel.GaussianModel)
    assert np.array_equal(model.adjacency.toarray(), made["theta"].toarray())
    np.testing.assert_allclose(model.covariance, made["sigma"], atol=1e-12)
    np.testing.assert_allclose(model.precision, made["omega"], atol=1e-10)


def test_huges_options_reach_it_and_rs_random_stream_is_left_alone():
    expected = rbridge.evaluate("set.seed(1); first <- runif(1); set.seed(1); first")
    model = rbridge.huge_model(8, "band", g=2, rng=0)
    np.testing.assert_allclose(model.covariance, models.band(8, 2).covariance, atol=1e-12)
    assert rbridge.evaluate("runif(1)") == expected
