"""The audit's reasons, its fixed penalties, regressions and dense matrices."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.covariance import graphical_lasso
from sklearn.linear_model import Lasso

from nbsel import GaussianModel, InputError, NbselWarning, cli, methods, models
from nbsel.theory._fixed_penalties import fixed_penalties

IRREPRESENTABLE = pd.DataFrame([[1, 0, 0.6], [0, 1, 0.6], [0.6, 0.6, 1]], [*"abc"], [*"abc"])
LOADINGS = np.linspace(0.4, 0.9, 12)
FACTOR = np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2)


def lasso_on(corr, a, lam):
    """Which variables scikit-learn selects for node a, from rows whose moments are `corr`."""
    rows = np.linalg.cholesky(corr).T * np.sqrt(len(corr))
    solver = Lasso(lam / 2, fit_intercept=False, tol=1e-12, max_iter=10**6)
    return np.insert(solver.fit(np.delete(rows, a, 1), rows[:, a]).coef_, a, 0) != 0


@pytest.fixture
def command(tmp_path, capsys):
    def run(matrix, *flags):
        pd.DataFrame(matrix).to_csv(tmp_path / "m.csv", header=isinstance(matrix, pd.DataFrame))
        with warnings.catch_warnings(action="always"):
            status = cli.main(["audit", str(tmp_path / "m.csv"), *flags])
        out, err = capsys.readouterr()
        return status, " ".join(out.split()), err

    return run


def test_the_terms_add_up_and_name_the_stand_in():
    audit = models.autoregressive(10, [1.2, -0.5]).audit()
    assert audit.terms[["a", "b"]].drop_duplicates().values.tolist() == [["X1", "X4"]]
    assert list(audit.terms.neighbor) == ["X3", "X2"]
    np.testing.assert_allclose(audit.terms[["coefficient", "term"]], [[1.2, -1.2], [-0.5, -0.5]])
    assert "X4 can stand in for the neighbours of X1" in " ".join(audit.answer)


def test_at_its_headroom_a_model_reaches_the_boundary():
    model = models.diamond(0.3)
    audit, partial = model.audit(), model.partial_correlations() - np.eye(4)
    stronger = [
        GaussianModel.from_partial_correlations(partial * audit.headroom * step).audit().stable
        for step in (0.999, 1.001)
    ]
    assert stronger == [True, False]
    assert audit.singular_at == pytest.approx(1 / np.linalg.eigvalsh(partial)[-1])
    assert models.tree(rng=0).audit().headroom == models.grid(3).audit().headroom == np.inf
    assert f"{audit.headroom:.3g} times as large" in " ".join(audit.summary().split())
    regression = GaussianModel.from_regression(model.covariance[1:, 1:], [1, 1, 0])
    assert regression.audit(nodes="y").headroom == pytest.approx(0.5 / 0.3, rel=1e-4)


def test_the_rows_are_set_by_a_weak_edge_or_by_a_near_boundary():
    weak = GaussianModel.from_partial_correlations([("a", "b", 0.4), ("b", "c", 0.03)]).audit()
    assert (weak.bottleneck["cause"], weak.bottleneck["size"]) == ("weak edge", pytest.approx(0.03))
    near = models.diamond(0.49).audit().bottleneck
    assert near == {"cause": "near boundary", "a": "X1", "b": "X4", "size": pytest.approx(0.98)}


def test_a_fixed_penalty_that_recovers_the_graph_is_told():
    model = models.chain(6, 0.6)
    audit = model.audit()
    ((method, _, low, high),) = audit.fixed_penalties.itertuples(index=False)
    for lam, exact in ((low * 0.95, False), (low * 1.01, True), (high, True), (high * 1.05, False)):
        precision = graphical_lasso(model.correlation, lam / 2, tol=1e-9, enet_tol=1e-12)[1]
        assert ((abs(precision) > 1e-7) == (model.precision != 0)).all() == exact
    assert method == "glasso"
    assert f"for the graphical Lasso from about {low:.2g} to {high:.2g}" in " ".join(audit.answer)
    assert "penalty shrinks" in audit.plot(Figure().add_subplot(), method="glasso").get_title()
    assert (models.chain(5, 0.9999).audit().fixed_penalties.lowest > 0).all()


def test_a_fixed_penalty_is_ruled_out_only_where_it_was_tried():
    assert "no fixed one that was tried" in " ".join(models.diamond(0.6).audit().answer)
    large = models.block_diagonal(models.diamond(0.6), models.empty(200)).audit()
    assert large.fixed_penalties.empty
    assert "fixed" not in " ".join(large.answer)


def test_the_fixed_penalties_go_as_low_as_the_model_needs():
    model = GaussianModel.from_partial_correlations([("a", "b", 0.5), ("b", "c", 1e-5)], cut=0)
    lams = fixed_penalties(model.internal.unit, methods.lookup("lasso"), "and")
    assert lasso_on(model.correlation, 1, lams[0])[2]
    assert not lasso_on(model.correlation, 1, lams[0] * 1.05)[2]


@pytest.mark.parametrize("seed", range(4))
def test_a_regression_has_its_coefficients_and_the_irrepresentable_condition(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(6, 9)) * np.exp(rng.normal(size=(6, 1)))
    cov, beta = root @ root.T, np.append(rng.normal(size=3), np.zeros(3))
    model = GaussianModel.from_regression(cov, beta, 2.0)
    np.testing.assert_allclose(model.covariance @ model.precision, np.eye(7), atol=1e-9)
    np.testing.assert_allclose(model.coefficients("y")[:6], beta)
    assert model.covariance[6, 6] == pytest.approx(beta @ cov @ beta + 4)
    corr, audit = model.correlation, model.audit(nodes=["y"])
    scores = corr[3:6, :3] @ np.linalg.solve(corr[:3, :3], np.sign(beta[:3]))
    assert audit.max_stability == pytest.approx(abs(scores).max())
    false = [model.names[b] for b in np.flatnonzero(lasso_on(corr, 6, 1e-4)) if b > 2]
    assert audit.limits.false_edges[0] == [("y", b) for b in false]
    assert (list(audit.nodes.node), audit.n_edges) == (["y"], 3)


def test_a_regression_on_dense_predictors_is_about_y_alone():
    audit = GaussianModel.from_regression(FACTOR, {"X1": 1, "X2": 0.5}).audit(nodes="y")
    assert audit.answer[0].endswith("selects exactly the true predictors of 'y'.")
    assert "Caution" not in audit.summary(details=True)
    assert audit.dense_goal is None


def test_a_regression_on_a_large_model_stays_sparse():
    model = GaussianModel.from_regression(models.chain(2000, 0.5), {"X10": 1, "X12": 1})
    assert model.audit(nodes="y").max_stability == pytest.approx(2 * 0.5 / 1.25)
    assert model.internal.unit.factor is not None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((IRREPRESENTABLE, [1, 2]), "each of the 3 predictors"),
        ((IRREPRESENTABLE, {"d": 1}), "beta names 'd'"),
        ((IRREPRESENTABLE, [1, np.nan, 0]), "nan for 'b'"),
        ((IRREPRESENTABLE, [1, 1, 0], 0), "noise must be"),
        ((IRREPRESENTABLE, [1, 1, 0], 1e-9), "too small"),
        ((IRREPRESENTABLE.rename(index={"a": "y"}, columns={"a": "y"}), [1, 1, 0]), "rename it"),
        ((np.ones((2, 2)), [1, 0]), "singular"),
    ],
)
def test_a_bad_regression_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        GaussianModel.from_regression(*arguments)


def test_a_regression_goes_from_a_file_to_an_answer(command):
    _, out, _ = command(IRREPRESENTABLE, "--beta", "-1,-2,0", "--noise", "0.5")
    assert "c can stand in for the neighbours of y" in out
    assert "--method stepwise" in out and "use --details" in out
    found = json.loads(command(IRREPRESENTABLE, "--beta", "b=2,a=-1", "--json")[1])
    assert (found["targets"], found["stable"], found["names"]) == (["y"], True, [*"abcy"])
    assert json.loads(command(IRREPRESENTABLE, "--nodes", "c", "a", "--json")[1])["targets"] == [
        *"ac"
    ]
    assert command(IRREPRESENTABLE, "--nodes", "y")[0] == 2
    assert "--noise goes with --beta" in command(IRREPRESENTABLE, "--noise", "2")[2]


def test_a_dense_matrix_is_led_to_a_goal_that_a_penalty_meets(command):
    model = GaussianModel.from_covariance(FACTOR)
    strong, negligible = model.audit().dense_goal
    size = abs(model.partial_correlations().to_numpy() - np.eye(12))
    assert (size > strong).any() and (size[size > 0] < negligible).any()

    def meets(lam):
        chosen = np.array([lasso_on(FACTOR, a, lam) for a in range(12)])
        chosen &= chosen.T
        return chosen[size > strong].all() and not chosen[size < negligible].any()

    assert any(map(meets, np.geomspace(1.5, 0.2, 12)))
    out = command(FACTOR)[1]
    assert out.startswith("Exact recovery is the wrong question")
    assert f"`nbsel sample-size --strong {strong} --negligible {negligible}`" in out
    assert "recovers" not in out and "vacuous" not in out
    sparse = models.diamond(), models.band(10, 3), models.cluster(12, 3, 0.999), models.empty()
    assert [m.audit().dense_goal for m in sparse] == [None] * 4


def test_a_cut_that_changes_the_matrix_is_the_headline():
    with pytest.warns(NbselWarning, match="no longer your matrix"):
        model = GaussianModel.from_covariance(FACTOR, cut=0.1)
    audit = model.audit()
    assert audit.answer[0].startswith("This model is no longer your matrix")
    assert f"up to {abs(model.covariance - FACTOR).max():.2g}" in audit.answer[0]
    assert "give cut" not in audit.summary(details=True).lower()
    rounded = GaussianModel.from_covariance(models.chain(6, 0.63).covariance.round(3), cut=0.01)
    assert rounded.audit().answer[0].startswith("With enough rows")


def test_dropping_a_variable_says_whether_it_is_marginalised_or_conditioned_on(command):
    chain = models.chain(3, 0.5)
    for matrix, flags, edges, word in (
        (chain.covariance, (), 1, "are marginalised"),
        (chain.precision, ("--precision",), 0, "are conditioned on"),
    ):
        _, out, err = command(
            pd.DataFrame(matrix, [*"abc"], [*"abc"]), "--drop", "b", "--json", *flags
        )
        assert (json.loads(out)["n_edges"], word in err) == (edges, True)


@pytest.mark.parametrize("p", [6, 20, 1100])
def test_the_answer_fits_on_one_screen_whatever_the_names(p):
    names = [f"how often the respondent felt like item number {a}" for a in range(p)]
    precision = models.autoregressive(p, [1.2, -0.5]).internal.own.precision
    audit = GaussianModel.from_precision(precision, names=names).audit()
    assert len(audit.summary().splitlines()) <= 50


@pytest.mark.parametrize(
    "model",
    [
        models.chain(4),
        models.diamond(0.5),
        models.diamond(0.6),
        models.empty(3),
        GaussianModel.from_covariance(FACTOR),
        GaussianModel.from_covariance(models.chain(6, 0.63).covariance.round(3)),
    ],
    ids=repr,
)
def test_the_screen_has_words_and_no_symbols_or_field_names(model):
    shown = [model.audit(nodes=nodes).summary(details=True) for nodes in (None, "X1")]
    for text in (*shown, str(model), str(model.observed(levels=3)), str(model.recovery(50))):
        assert not re.search(
            r"[_^|]|eq\.|\blam\b|\b(inf|nan)\b", re.sub("sample_size|adaptive_ols", "", text)
        )
        assert max(map(len, text.splitlines())) <= 100
    assert all(max(text.count("To score b"), text.count("Caution")) <= 1 for text in shown)


def test_the_table_of_nodes_says_who_stands_in_and_up_to_which_penalty():
    # X1 and X4 score 2r for each other. A lone edge of 0.3 goes at the penalty 2 * 0.3.
    model = models.block_diagonal(models.diamond(0.6), models.pair(3, 0.3))
    rows = [" ".join(line.split()) for line in model.audit().summary(details=True).splitlines()]
    assert {"X5 1 0 0.3 0.6 yes", "X7 0 0 any yes"} <= set(rows)
    assert any(re.fullmatch(r"X1 2 X4 1\.2 \S+ none no", row) for row in rows)


def test_a_variable_is_dropped_from_a_list_of_edges_too(command):
    edges = pd.DataFrame({"from": [*"abc"], "to": [*"bcd"], "weight": 0.3})
    found = json.loads(command(edges, "--partial", "--drop", "b", "--json")[1])
    assert (found["names"], found["n_edges"]) == ([*"acd"], 1)
    assert command(edges, "--partial", "--drop", "z")[0] == 2
    assert "use --partial" in command(edges, "--beta", "a=1")[2]
