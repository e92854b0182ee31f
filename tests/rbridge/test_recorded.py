"""nbsel against R's recorded outputs, and the judging of differences. Only the last needs R."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import nbsel
from nbsel.rbridge import RError, _crosscheck
from nbsel.rbridge._criteria import Criterion

R_COMPAT = Path(__file__).parents[2] / "r_compat"
CASES = ["tall", "wide", "tiny", "raw"]
VERSIONS = {"R": "4", "glmnet": "4", "huge": "1"}


def compare(ours, coefs, corr, versions):
    answers = {peer: [{"coef": coef} for coef in found] for peer, found in coefs.items()}
    return _crosscheck.compare(ours, answers, Criterion(corr), versions)


def load(name, folder=R_COMPAT / "recorded"):
    record = json.loads((folder / f"{name}.json").read_text())
    return record, np.array(record["x"])


def dense(entries, p):
    matrix = np.zeros((p, p))
    matrix[np.array(entries["row"]) - 1, np.array(entries["column"]) - 1] = entries.get("value", 1)
    return matrix


def judged(name, change=lambda coef: coef, factor=1):
    record, x = load(name)
    ours = nbsel.fit_path(x, np.array(record["lam"]) * factor, standardize=record["standardize"])
    coefs = {
        peer: [change(dense(fit, x.shape[1])) for fit in fits]
        for peer, fits in record["fits"].items()
    }
    return compare(ours, coefs, np.corrcoef(x.T), record["versions"])


@pytest.mark.parametrize("peer", ["glmnet", "glasso"])
@pytest.mark.parametrize("name", CASES)
def test_coefficients_match_the_recorded_ones(name, peer):
    record, x = load(name)
    for lam, entries in zip(record["lam"], record["fits"][peer], strict=True):
        coef = nbsel.fit(x, lam=lam, standardize=record["standardize"]).coef.toarray()
        expected = dense(entries, x.shape[1])
        assert np.count_nonzero(expected) > 0
        assert np.array_equal(coef != 0, expected != 0)
        np.testing.assert_allclose(coef, expected, rtol=0, atol=1e-6)


def recorded_precisions(name, diagonal):
    record, x = load(name)
    options = {"standardize": record["standardize"], "penalize_diagonal": diagonal == "penalised"}
    theirs = [dense(entries, x.shape[1]) for entries in record["precisions"][diagonal]]
    return record, x, options, theirs


@pytest.mark.parametrize("diagonal", ["free", "penalised"])
@pytest.mark.parametrize("name", CASES)
def test_the_graphical_lasso_matches_the_recorded_precision_matrices(name, diagonal):
    record, x, options, theirs = recorded_precisions(name, diagonal)
    path = nbsel.fit_path(x, record["lam"], method="glasso", **options)
    for ours, expected in zip(path, theirs, strict=True):
        assert np.count_nonzero(expected) > ours.p
        assert np.array_equal(ours.precision != 0, expected != 0)
        np.testing.assert_allclose(ours.precision, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", ["wide", "raw"])
@pytest.mark.parametrize(
    ("diagonal", "factor", "verdict"),
    [("free", 1, "same"), ("penalised", 1, "disagrees"), ("free", 1.001, "disagrees")],
)
def test_a_precision_matrix_is_judged_by_its_own_conditions(name, diagonal, factor, verdict):
    record, x, options, _ = recorded_precisions(name, "free")
    ours = nbsel.fit_path(x, np.array(record["lam"]) * factor, method="glasso", **options)
    answers = [
        {"coef": np.eye(len(k)) - k / np.diag(k)[:, None], "diagonal": np.diag(k)}
        for k in recorded_precisions(name, diagonal)[3]
    ]
    criterion = Criterion(np.corrcoef(x.T), "precision")
    table = _crosscheck.compare(ours, {"glasso": answers}, criterion, record["versions"]).table
    assert set(table.verdict) == {verdict}
    assert set(table.nearer) == {"tie" if verdict == "same" else "nbsel"}
    k, s = ours[0].precision.to_numpy(), np.cov(x.T, ddof=0)
    s = np.corrcoef(x.T) if record["standardize"] else s
    cost = ours.lams[0] / 2 * abs(k - np.diag(np.diag(k))).sum()
    assert table.objective[0] == pytest.approx(np.trace(s @ k) - np.linalg.slogdet(k)[1] + cost)


@pytest.fixture
def huge_path():
    record, x = load("tall")
    coefs = {"huge": [dense(entries, 8) for entries in record["huge_path"]]}
    check = compare(nbsel.fit_path(x, record["lam"]), coefs, np.corrcoef(x.T), record["versions"])
    return record, check


@pytest.mark.parametrize("rule", ["and", "or"])
def test_our_rules_turn_huges_coefficients_into_huges_graphs(huge_path, rule):
    record, check = huge_path
    for step, entries in enumerate(record["huge_path"]):
        graph = check.fit("huge", step, rule=rule).adjacency.toarray()
        assert np.array_equal(graph, dense(entries[rule], 8))


def test_the_neighbour_that_huges_warm_start_misses_is_a_real_disagreement(huge_path):
    record, check = huge_path
    cold, warm = dense(record["fits"]["huge"][2], 8), dense(record["huge_path"][2], 8)
    ((node, _),) = np.argwhere((cold != 0) & (warm == 0))
    (edge,) = check.differences.itertuples()
    assert (edge.node, edge.only_in, edge.reason) == (f"X{node + 1}", "nbsel", "disagrees")
    assert set(check.table.nearer) == {"nbsel"}


@pytest.mark.parametrize("name", CASES)
def test_the_recorded_fits_are_judged_to_agree(name):
    check = judged(name)
    assert check.agrees
    assert set(check.table.verdict[check.table.peer != "huge"]) == {"same"}
    assert set(check.table.nearer) <= {"nbsel", "tie"}


@pytest.mark.parametrize("factor", [0.5, 2, 40 / 39])
@pytest.mark.parametrize("name", CASES)
def test_a_wrong_penalty_scale_is_a_disagreement_with_every_peer(name, factor):
    check = judged(name, factor=factor)
    assert not check.agrees
    assert set(check.table.verdict) == {"disagrees"}
    assert set(check.table.nearer) == {"nbsel"}
    assert check.summary().startswith("nbsel DISAGREES with glmnet, glasso")
    assert "_" not in check.summary() and "kkt" not in check.summary()
    assert max(map(len, check.summary().splitlines())) <= 100


def test_transposed_coefficients_are_a_disagreement_though_the_graph_is_the_same():
    table = judged("tall", np.transpose).table.query("peer == 'glmnet'")
    assert not table.edges_differ.any()
    assert set(table.verdict) == {"disagrees"}


def test_objective_and_violation_are_those_of_the_raw_data():
    record, x = load("raw")
    check, lam = judged("raw", lambda coef: 0.9 * coef), record["lam"][0]
    theta = 0.9 * dense(record["fits"]["glmnet"][0], 6)
    centred = x - x.mean(axis=0)
    residuals = centred - centred @ theta.T
    gradient = -2 * residuals.T @ centred / len(x)
    excess = np.where(theta != 0, abs(gradient + lam * np.sign(theta)), abs(gradient) - lam)
    excess[np.diag_indices(6)] = 0
    row = check.table.iloc[0]
    assert row.objective_peer == pytest.approx((residuals**2).sum() / 30 + lam * abs(theta).sum())
    assert row.kkt_peer == pytest.approx(excess.max())
    np.testing.assert_allclose(check.fit("glmnet", 0).kkt, excess.max(axis=1), atol=1e-12)


def pair_check(r, lam, peer, theirs, ours=None):
    """Two variables, for which the exact coefficient is r - lam / 2, or else zero."""
    corr = np.array([[1, r], [r, 1]])
    fit = nbsel.fit(cov=corr, n=50, lam=lam)
    if ours is not None:
        fit = replace(fit, coef=sparse.csr_array([[0, ours], [ours, 0]]))
    return compare([fit], {peer: [np.array([[0, theirs], [theirs, 0]])]}, corr, VERSIONS)


def test_an_edge_is_borderline_for_huge_but_not_for_a_peer_run_more_exactly():
    check = pair_check(0.20002, 0.4, "huge", 0.0)
    edge = check.differences.iloc[0]
    assert check.agrees
    assert (edge.source, edge.target, edge.only_in) == ("X1", "X2", "nbsel")
    assert edge.reason == "borderline"
    assert (edge.coef, edge.slack) == pytest.approx((2e-5, -4e-5))
    assert set(pair_check(0.20002, 0.4, "glmnet", 0.0).differences.reason) == {"disagrees"}


def test_a_clear_edge_that_huge_lacks_is_a_disagreement():
    check = pair_check(0.201, 0.4, "huge", 0.0)
    assert not check.agrees
    assert list(check.differences.reason) == ["disagrees"] * 2


def test_a_penalty_under_the_tolerance_does_not_agree_with_its_double():
    assert pair_check(0.5, 1e-5, "huge", 0.5 - 0.5e-5).agrees
    assert not pair_check(0.5, 1e-5, "huge", 0.5 - 1e-5).agrees


def test_nbsel_is_blamed_when_it_is_the_one_that_is_wrong():
    check = pair_check(0.5, 0.4, "glmnet", 0.3, ours=0.25)
    row = check.table.iloc[0]
    assert (row.verdict, row.nearer) == ("disagrees", "glmnet")
    assert (row.kkt, row.kkt_peer) == pytest.approx((0.1, 0))
    assert row.objective - row.objective_peer == pytest.approx(2 * 0.05**2)


def test_two_sides_that_share_a_wrong_answer_do_not_agree():
    assert not pair_check(0.5, 0.4, "glmnet", 0.25, ours=0.25).agrees


def test_choosing_the_other_of_two_copies_is_not_unique_rather_than_wrong():
    corr = np.array([[1, 0.5, 0.5], [0.5, 1, 1], [0.5, 1, 1]])
    with pytest.warns(nbsel.NbselWarning, match="not unique"):
        ours = nbsel.fit(cov=corr, n=50, lam=0.4)
    theirs = ours.coef.toarray()
    theirs[0] = theirs[0, [0, 2, 1]]
    check = compare([ours], {"glmnet": [theirs]}, corr, VERSIONS)
    assert check.agrees
    assert set(check.table.verdict) == set(check.differences.reason) == {"not unique"}
    assert check.table.max_coef_diff[0] == pytest.approx(0.3)
    theirs[0] *= 0.9
    assert not compare([ours], {"glmnet": [theirs]}, corr, VERSIONS).agrees


def test_a_peer_that_returns_nan_is_an_error():
    with pytest.raises(RError, match="not finite"):
        pair_check(0.5, 0.4, "glmnet", np.nan)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("huge",), "step must be"), (("huge", 3), "0 to 2"), (("lars", 0), "source must be")],
)
def test_asking_for_a_fit_that_was_not_made_is_an_error(arguments, message):
    with pytest.raises(nbsel.InputError, match=message):
        judged("tall").fit(*arguments)


@pytest.mark.r
@pytest.mark.slow
def test_the_script_makes_the_records_again(tmp_path):
    subprocess.run(["Rscript", R_COMPAT / "record.R", tmp_path], check=True)
    for name in CASES:
        (old, x), (new, again) = load(name), load(name, tmp_path)
        np.testing.assert_allclose(again, x, rtol=0, atol=1e-12)
        for before, after in zip(old["fits"]["glmnet"], new["fits"]["glmnet"], strict=True):
            np.testing.assert_allclose(dense(after, len(x.T)), dense(before, len(x.T)), atol=1e-8)
