"""The audit from data, against regressions done by hand and models whose answer is known."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import nbsel
from nbsel import cli, models, validation
from nbsel._errors import collecting
from nbsel.checks.own._audit_errors import _Said, _scores
from nbsel.data_audit._evidence import deviate
from nbsel.plot._style import detached_axes

DIAMOND = models.diamond(0.6).sample(2000, rng=0)


def quiet(*args, **options):
    with collecting():
        return nbsel.audit(*args, **options)


def by_hand(rows, edges):
    """Each |S_a(b)| with its standard error and degrees of freedom, by statsmodels."""
    from statsmodels.api import OLS, add_constant

    found = []
    for a in rows:
        signs = {e.target: e.sign for e in edges.itertuples() if e.source == a}
        signs |= {e.source: e.sign for e in edges.itertuples() if e.target == a}
        for b in set(rows) - {a, *signs} if signs else ():
            test = OLS(rows[b], add_constant(rows[list(signs)])).fit().t_test([0, *signs.values()])
            found.append((abs(test.effect.item()), test.sd.item(), test.df_denom))
    return np.array(found).T


@pytest.mark.parametrize("standardize", [True, False])
def test_the_interval_is_that_of_contrasts_in_regressions(standardize):
    rows = models.autoregressive(6).sample(1500, rng=1) * [1, 30, 0.2, 5, 1, 0.01]
    audit = nbsel.audit(rows, standardize=standardize)
    size, error, df = by_hand(rows / rows.std() if standardize else rows, audit.edges())
    assert audit.max_stability == pytest.approx(size.max())
    assert audit.upper == pytest.approx((size + stats.t.isf(0.0125, df) * error).max())
    reach = stats.t.isf(0.0125 / 2 / len(size), df)
    assert audit.lower == pytest.approx((size - reach * error).max())


def test_the_shown_edges_are_those_that_pass_bonferronis_test():
    rows = models.random(12, rng=0).sample(120, rng=0)
    inverse = np.linalg.inv(rows.cov())
    r = (-inverse / np.sqrt(np.outer(*[np.diag(inverse)] * 2)))[pairs := np.triu_indices(12, 1)]
    passed = 2 * stats.t.sf(abs(r) * np.sqrt(108 / (1 - r**2)), 108) < 0.025 / 66
    edges = nbsel.audit(rows).edges()
    assert 0 < passed.sum() < models.random(12, rng=0).n_edges
    assert set(zip(edges.source, edges.target, strict=True)) == {
        (rows.columns[a], rows.columns[b]) for a, b in np.transpose(pairs)[passed]
    }


@pytest.mark.parametrize("df", [8, 30, 1000])
def test_the_deviate_has_the_p_value_of_the_t_test(df):
    t = np.array([0.5, 2, 4, 6])
    exact = stats.norm.isf(stats.t.sf(t, df))
    assert deviate(t / np.sqrt(t**2 + df), df) == pytest.approx(exact, abs=0.02)


def test_the_diamond_fails_and_its_false_edge_is_a_stand_in():
    audit = nbsel.audit(DIAMOND)
    assert (audit.verdict, audit.method, set(audit.worst)) == ("fails", "stepwise", {"X1", "X4"})
    assert audit.lower < 1.2 < audit.upper
    (row,) = audit.pairs[audit.pairs.kind != "supported"].itertuples()
    assert (row.kind, sorted(row.stands_in_for.split(", "))) == ("stand-in", ["X2", "X3"])


def test_the_model_matches_the_sample_on_the_shown_edges_and_has_no_other():
    rows = DIAMOND * [1, 10, 100, 0.1]
    model, kept = pickle.loads(pickle.dumps(nbsel.audit(rows))).model, ~np.eye(4, dtype=bool)[::-1]
    assert model.covariance[kept] == pytest.approx(rows.cov(ddof=0).to_numpy()[kept])
    assert (model.precision[0, 3], model.n_edges, model.audit().stable) == (0, 5, False)


def test_edges_that_the_lasso_lacks_are_missed_and_the_verdict_does_not_move():
    rows = models.chain(8).sample(1000, rng=0)
    usual, empty = nbsel.audit(rows), nbsel.audit(rows, lam=2, negligible=0.01)
    assert usual.pairs.kind.value_counts()["supported"] == 7
    assert empty.pairs.kind.value_counts().to_dict() == {"undecided": 21, "missed": 7}
    assert (usual.verdict, usual.upper) == (empty.verdict, empty.upper)
    assert (usual.verdict, usual.method, usual.rows_needed) == ("holds", "lasso", None)


def test_it_promises_no_rows_for_a_verdict_that_rests_on_estimates():
    audit = nbsel.audit(models.diamond(0.48).sample(300, rng=0))
    assert (audit.reason, audit.rows_needed) == ("near 1", None)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 14), st.sampled_from([3, 9, 12, 40, 400, 4000]))
def test_order_sign_units_and_form_of_the_input_change_nothing(seed, p, n):
    rng = np.random.default_rng(seed)
    rows = models.random(p, rng=rng).sample(n, rng=rng)
    other = (rows * rng.choice([-1, 1], p) * 10.0 ** rng.uniform(-4, 4, p)).iloc[:, ::-1]
    first, second = quiet(rows), quiet(cov=other.cov(), n=n)
    if first.reason not in ("tails", "data") and first.exact:  # a matrix has no tails
        assert (first.verdict, first.reason) == (second.verdict, second.reason)
        assert first.upper == pytest.approx(second.upper, nan_ok=True)
    assert len(first.pairs) == p * (p - 1) // 2
    assert first.verdict != "holds" or first.upper < 1
    assert first.verdict != "fails" or first.lower > 1
    out = first.pairs[first.pairs.kind == "ruled out"]
    assert (out[["lower", "upper"]].abs() <= first.negligible + 1e-12).all(axis=None)
    assert len(first.summary().splitlines()) <= 50


def test_a_dense_graph_is_not_failed_for_a_pair_that_is_merely_weak():
    rng, said = np.random.default_rng(0), []
    for _ in range(10):
        root = rng.standard_normal((15, 18))
        said.append(quiet(nbsel.GaussianModel.from_precision(root @ root.T).sample(2000, rng=rng)))
    assert sum(audit.lower > 1 for audit in said) >= 8  # so the interval alone would be fooled
    assert sum(audit.verdict == "fails" for audit in said) <= 1


def test_it_never_holds_with_fewer_rows_than_variables():
    # The sum of 60 causes has strong edges with all of them, which no search can find here.
    weights = np.append(np.full(60, -(60**-0.5)), 1) / 0.05
    hidden = np.diag([1.0] * 60 + [0]) + np.outer(weights, weights)
    precision = linalg.block_diag(hidden, models.chain(300, 0.6).precision)
    audit = quiet(nbsel.GaussianModel.from_precision(precision).sample(330, rng=0))
    assert audit.upper < 1
    assert audit.verdict == "undecided"
    audit = nbsel.audit(cov=models.chain(300, 0.6).covariance, n=300)
    assert (audit.reason, audit.rows_needed) == ("few rows", 310)


def test_heavy_tails_leave_it_undecided_aloud():
    scale = np.sqrt(np.random.default_rng(0).chisquare(8, (2000, 1)))
    with pytest.warns(nbsel.NbselWarning, match="heavy tails"):
        audit = nbsel.audit(DIAMOND / scale)
    assert (audit.verdict, audit.reason) == ("undecided", "tails")
    assert audit.inflation == pytest.approx(6 / 4, abs=0.2)  # (df - 2) / (df - 4)
    with pytest.warns(nbsel.NbselWarning, match="undecided"):
        assert audit.model.n_edges == 5


def test_heavy_tails_in_the_deciding_columns_alone_are_noticed():
    rng = np.random.default_rng(0)
    rows = np.hstack([DIAMOND / np.sqrt(rng.chisquare(8, (2000, 1))), rng.normal(size=(2000, 40))])
    with pytest.warns(nbsel.NbselWarning, match="the neighbours of .* have heavy tails"):
        assert nbsel.audit(rows).reason == "tails"


def test_adjusting_is_auditing_the_residuals_on_fewer_rows():
    site = np.arange(2000) % 7
    audit = nbsel.audit(
        (DIAMOND + 3.0 * site[:, None]).assign(site=site.astype(str)), adjust="site"
    )
    residuals = DIAMOND - DIAMOND.groupby(site).transform("mean")
    assert (audit.verdict, audit.n) == ("fails", 1994)
    assert audit.upper == pytest.approx(nbsel.audit(cov=residuals.cov(), n=1994).upper)


def test_dependent_rows_withhold_every_judgement():
    with pytest.warns(nbsel.NbselWarning, match="independent"):
        audit = nbsel.audit(DIAMOND.cumsum())
    assert (audit.reason, set(audit.pairs.kind)) == ("data", {"undecided"})
    assert np.isnan([audit.lower, audit.upper]).all()
    with pytest.raises(nbsel.InputError, match="independent"):
        audit.model  # noqa: B018


def test_rounding_is_doubted_only_where_it_rivals_chance():
    corr = models.autoregressive(10).sample(3000, rng=1).corr()
    with pytest.warns(nbsel.NbselWarning, match="rounded to the nearest 0.01"):
        assert nbsel.audit(cov=corr.round(2), n=3000).reason == "data"
    assert nbsel.audit(cov=corr.round(4), n=3000).verdict == "fails"


@pytest.mark.parametrize(
    "options",
    [
        {"data": DIAMOND, "correlation": "npn-truncated"},
        {"data": models.chain(4).sample(39, rng=0), "correlation": "spearman"},
        {"cov": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "n": 100, "repair": True},
    ],
)
def test_correlations_without_standard_errors_are_refused(options):
    with pytest.raises(nbsel.InputError, match="standard errors"):
        quiet(**options)


def test_long_names_fit_on_the_screen_and_stay_text():
    rows = models.autoregressive(40).sample(600, rng=0)
    audit = nbsel.audit(rows.add_prefix("<b>$\\frac\n" + "long name " * 9))
    lines = audit.summary().splitlines()
    assert len(lines) <= 50
    assert "<b>" not in audit._repr_html_()
    ax = audit.plot(detached_axes((6, 6)))
    ax.figure.draw_without_rendering()
    drawn = sum(len(getattr(lines, "get_segments", list)()) for lines in ax.collections)
    counts = audit.edge_table.evidence.value_counts()
    assert drawn == counts[(counts <= 20) | counts.index.isin(["sure", "likely"])].sum()


def test_the_check_passes_the_audit_and_fails_the_circular_route():
    good = validation.audit_errors(models.diamond(0.6), 300, reps=150, rng=0)
    assert good.verdict == "holds"
    assert good.table.set_index("quantity").estimate["right"] > 0.9
    bad = validation.audit_errors(models.diamond(0.6), 300, route="circular", reps=100, rng=0)
    assert bad.verdict == "fails"


def test_only_a_weak_edge_that_was_allowed_for_excuses_a_verdict():
    partial = models.diamond(0.6).partial_correlations().to_numpy().copy()
    partial[0, 3] = partial[3, 0] = 0.02
    model = nbsel.GaussianModel.from_partial_correlations(partial, cut=0)
    partial -= np.eye(4)
    edges = models.diamond(0.6).edges()
    assert _scores(_Said("fails", edges, 0.05), model, partial)["overturned"]
    assert _scores(_Said("fails", edges, 0.01), model, partial)["wrong"]
    assert _scores(_Said("fails", edges.assign(sign=1), 0.05), model, partial)["wrong"]
    assert _scores(_Said("holds", edges, 0.05), model, partial)["right"]


def test_the_command_takes_rows_or_a_sample_matrix(tmp_path, capsys):
    rows, matrix, plot = (str(tmp_path / name) for name in ("rows.csv", "cov.csv", "audit.svg"))
    DIAMOND.to_csv(rows, index=False)
    DIAMOND.cov().to_csv(matrix)
    assert cli.main(["audit", rows, "--data", "--plot", plot]) == 0
    assert "`nbsel fit --method stepwise`" in " ".join(capsys.readouterr().out.split())
    assert (tmp_path / "audit.svg").exists()
    assert cli.main(["audit", matrix, "--n", "2000", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["verdict"], len(pd.DataFrame(facts["pairs"]))) == ("fails", 6)
    assert facts["upper"] == pytest.approx(nbsel.audit(DIAMOND).upper)
    assert facts["guarantees"] == ["audit", "joint coverage", "tests", "coverage"]
    assert cli.main(["audit", rows, "--data", "--correlation", "kendall", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["guarantees"] == ["tests", "coverage"]
    for wrong in (["--n", "2000", "--precision"], ["--lam", "0.1"], ["--n", "0"]):
        assert cli.main(["audit", matrix, *wrong]) == 2


def test_the_interval_allows_for_the_scales_where_the_neighbours_nearly_determine_b():
    model, rng = models.diamond(0.7), np.random.default_rng(11)
    audits = [quiet(cov=model.sample(2000, rng=rng).cov(), n=2000) for _ in range(60)]
    assert np.mean([audit.lower <= 1.4 <= audit.upper for audit in audits]) > 0.9
    assert np.median([audit.upper - audit.lower for audit in audits]) < 0.15


def test_normal_scores_of_nearly_collinear_variables_get_no_verdict():
    assert quiet(DIAMOND, correlation="npn").verdict == "fails"
    audit = quiet(models.diamond(0.7).sample(500, rng=0), correlation="npn")
    assert "normal scores are too coarse" in audit.doubts[0]
    assert (audit.verdict, audit.reason) == ("undecided", "scores")


def test_a_hidden_sum_of_many_causes_gets_no_verdict_from_fewer_rows_than_variables():
    causes = np.random.default_rng(0).standard_normal((280, 304))
    a = 0.53 * causes[:, :3].sum(axis=1) + 0.4 * causes[:, 3]
    b = 0.51 * causes[:, :3].sum(axis=1) + 0.04 * a + 0.023 * causes[:, 4:].sum(axis=1)
    audit = quiet(np.column_stack([np.delete(causes, 3, axis=1), a, b]))
    assert audit.lower > 1 and audit.verdict == "undecided"
    assert "only if each variable has few neighbours" in " ".join(audit.answer)


def test_truncated_scores_are_refused_because_their_bias_makes_a_false_edge():
    rows = models.diamond(0.665).sample(30_000, rng=0)
    assert quiet(rows, correlation="npn").verdict == "fails"
    with pytest.raises(nbsel.InputError, match='do not hold for correlation="npn-truncated"'):
        nbsel.audit(rows, correlation="npn-truncated")


def test_the_q_values_of_few_rows_are_those_of_the_exact_t_test():
    rows = models.chain(3, 0.95).sample(16, rng=0)
    precision = np.linalg.inv(np.corrcoef(rows.T))
    r = np.abs(precision / np.sqrt(np.outer(*[precision.diagonal()] * 2)))[np.triu_indices(3, 1)]
    expected = stats.false_discovery_control(2 * stats.t.sf(r * np.sqrt(13 / (1 - r**2)), 13))
    found = nbsel.audit(rows).pairs.qvalue
    np.testing.assert_allclose(sorted(found), sorted(expected), rtol=1e-9)


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
def test_an_edge_that_yes_or_no_answers_shrink_is_not_ruled_out():
    """They show a correlation rho as (2 / pi) arcsin(rho), by Sheppard's formula."""
    answers = (models.empty(3).sample(2000, rng=0) > 0).astype(float)
    pairs = nbsel.audit(answers, correlation="npn").pairs
    shown = np.maximum(-pairs.lower, pairs.upper)
    behind = np.sin(np.pi / 2 * shown)
    found = nbsel.audit(answers, correlation="npn", negligible=1.01 * shown.min())
    assert "ruled out" not in set(found.pairs.kind)
    assert found.unseen == pytest.approx(behind.max(), rel=0.02)


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
def test_yes_or_no_answers_need_the_rows_of_an_edge_that_is_shrunken():
    """An edge of 0.1 shows as about 0.1 * 2 / pi, and the rows go with its inverse square."""
    rows = models.empty(3).sample(1000, rng=0)
    exact, answers = (nbsel.audit(x, correlation="npn") for x in (rows, (rows > 0).astype(float)))
    assert answers.rows_for_pairs / exact.rows_for_pairs == pytest.approx(
        (np.pi / 2) ** 2, rel=0.05
    )


@pytest.mark.parametrize("seed", range(4))
def test_ratings_need_more_rows_even_if_the_pilot_shows_no_edge(seed):
    """Five equally likely ratings keep 90% of a variance, and so 81% of the information."""
    ratings = models.empty(6).observed(levels=5).sample(150, rng=seed)
    exact = nbsel.audit(models.empty(6).sample(150, rng=seed)).rows_for_pairs
    rows = nbsel.audit(ratings, correlation="npn").rows_for_pairs
    assert rows == pytest.approx(exact / 0.81, rel=0.1)


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
@pytest.mark.parametrize("n", [35, 100, 400])
def test_the_error_of_few_ranks_does_not_count_towards_the_rows_that_are_needed(n):
    """By Fisher's z and Bonferroni's bound for 780 pairs, an edge of 0.1 needs 2,981 rows."""
    rows = models.chain(40, 0.7).sample(n, rng=0)
    assert nbsel.audit(rows, correlation="npn").rows_for_pairs == 3000


def test_a_stand_in_whose_interval_is_negligible_counts_as_ruled_out():
    found = nbsel.audit(models.diamond(0.6).sample(20_000, rng=0))
    (pair,) = found.pairs.query("kind == 'stand-in'").itertuples()
    assert -0.1 < pair.lower < pair.upper < 0.1
    assert "1 can be ruled out" in " ".join(found.summary().split())
