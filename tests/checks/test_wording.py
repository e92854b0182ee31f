"""What a check prints is in words, fits a terminal, and shows the figures of its table."""

import json
import re

import pytest

import nbsel
from nbsel import models, validation
from nbsel.checks._words import look_up, title
from nbsel.study.writeup._key import key

pytestmark = pytest.mark.usefixtures("no_size_for_select")

CHAIN, APART = models.chain(4), models.pair(4)
ARGUMENTS = {
    "sign_consistency": {"model": CHAIN, "n": [50, 100], "estimator": "adaptive"},
    "neighborhood_stability": {"model": CHAIN},
    "component_coverage": {"model": APART},
    "oracle_penalty": {"model": APART, "n": [50, 100], "cv": 2},
    "population_stability": {"model": CHAIN},
    "error_decay": {"model": CHAIN, "n": [20, 50]},
    "weak_edges": {"model": CHAIN, "n": 100},
    "penalty_sweep": {"model": CHAIN, "n": 50},
    "finite_sample": {"model": CHAIN, "n": 50},
    "edge_coverage": {"model": CHAIN, "n": 50},
    "audit_errors": {"model": CHAIN, "n": 50},
    "guarantee_errors": {"model": CHAIN, "n": 50},
    "figure1": {"p": 20},
    "heavy_tails": {"p": 20},
    "table1": {"p": [6]},
    "expected_edges": {"model": CHAIN, "n": 50},
}
JARGON = r"max_eta|\beta\b|mcse|S_a|\|S\||eqs?\. \(|Lemma|Assumption|Theorem|Proposition|t_2"


@pytest.mark.parametrize("check", ARGUMENTS)
def test_only_the_reference_to_the_paper_uses_its_names(check):
    result = getattr(validation, check)(**ARGUMENTS[check], reps=4, rng=0)
    assert max(map(len, str(result).splitlines())) <= 100
    assert not re.search(JARGON, " ".join(str(result).split()).replace(look_up(result), ""))
    assert all(title(result, name) != name for name in result.table.quantity)
    assert "mcse" in key(result.table, result)


def test_the_printed_rates_are_those_of_the_table():
    result = validation.sign_consistency(CHAIN, [30, 60], lam=0.5, reps=40, rng=0)
    rates = result.table.set_index(["quantity", "n"]).estimate
    rows = [re.split(r"\s{2,}", line.strip()) for line in str(result).splitlines()]
    shown = {row[0]: float(row[-2]) for row in rows if re.fullmatch(r"[\d.]+ to [\d.]+", row[-1])}
    assert [shown["30"], shown["60"]] == pytest.approx(list(rates["sign_recovery"]))
    assert shown["chance of no false edge, OR rule"] == pytest.approx(rates["no_false_edge_or", 60])


def test_a_comparison_of_many_methods_shows_each_within_the_width():
    named = {f"a method with a long name, {lam}": lam for lam in (0.1, 0.2, 0.3, 0.4, 0.5)}
    given = {name: validation.Estimator(lam=lam) for name, lam in named.items()}
    result = validation.compare_estimators(CHAIN, given, 50, roc=False, reps=10, rng=0)
    lines = str(result).splitlines()
    assert max(map(len, lines)) <= 100
    headings = " ".join(line for line in lines if line.startswith("  measure"))
    assert all(name in headings for name in named)


def test_the_sample_size_is_said_once_and_its_caution_is_kept():
    found = validation.sample_size(models.chain(4, 0.7), estimator="glasso", reps=100, rng=0)
    assert str(found).count("Monte Carlo interval") == 1
    # The range is the audit's own.
    ends = models.chain(4, 0.7).audit().fixed_penalties[["lowest", "highest"]].iloc[0]
    assert "must stay near {:.2g} to {:.2g}".format(*ends) in " ".join(str(found).split())


def test_a_long_study_keeps_only_the_reasons_that_need_a_second_look():
    chains = {f"m{p}": models.chain(p) for p in range(3, 15)}
    surprise = {"check": "sign_consistency", "models": ["m3"], "lam": 3, "expect": "holds"}
    checks = ["neighborhood_stability", surprise]
    done = validation.run_study({"models": chains, "checks": checks, "n": 10**8}, reps=100)
    brief, full = (" ".join(done.summary(details).split()) for details in (False, True))
    assert all(result.reason in full and result.model in brief for result in done.results)
    assert done.results[-1].reason in brief and done.results[0].reason not in brief


def test_a_recorded_search_that_found_no_n_prints_as_it_did(tmp_path):
    checks = [{"check": "sample_size", "by": "theory"}]
    done = validation.run_study({"models": {"d": models.diamond(0.6)}, "checks": checks})
    (tmp_path / "record.json").write_text(json.dumps(done.record))
    (again,) = validation.run_study(tmp_path / "record.json").results
    assert again.n is None and str(again) == str(done.results[0])


def test_what_the_theory_can_promise_for_the_default_penalty_is_not_called_needed():
    chain, hubs = models.chain(10), models.hub(12, 2)
    said = " ".join(validation.sample_size(chain, by="theory").summary().split())
    assert "lasso default at most 840" in said  # 831, rounded up
    rates = validation.expected_edges(chain, 300, estimators="lasso", reps=400, rng=0).table
    assert rates.query("quantity == 'graph_recovery' and rule == 'and'").lower.item() > 0.9
    said = " ".join(validation.sample_size(hubs, by="theory").summary().split())
    assert "lasso default no promise" in said and "none found" not in said


def test_a_search_that_finds_an_n_where_the_theory_has_none_is_printed():
    found = validation.sample_size(models.hub(12, 2), 0.87, level=0.05, reps=200, rng=0)
    assert found.details["theory"].n.isna().all()
    assert f"{found.n:,}" in found.summary()


def test_a_rate_of_zero_is_not_given_as_certain():
    found = validation.finite_sample(models.chain(20, 0.2), n=20, reps=100, rng=0).finding
    assert "gave 0% (95% interval 0% to 3.6%)" in found  # 1 - 0.025 ** (1 / 100)


def said(result):
    return " ".join(result.summary().split())


def opening_of(model, **check):
    check = {"check": "expected_edges", "n": 100, "reps": 20, "estimators": "lasso"} | check
    return said(validation.run_study({"models": {"m": model}, "checks": [check]}))


def test_simulations_say_that_they_count_an_edge_from_hiding_as_false():
    told = "X2 -- X4. Simulations count any such edge as false."
    hidden = models.chain(5).observed(hidden=["X3"])
    assert told in said(validation.sign_consistency(hidden, n=100, reps=20, rng=0))
    text = opening_of({"family": "chain", "p": 5, "observed": {"hidden": ["X3"]}})
    assert told in text and "This audit counts it as true" in text


def test_a_study_of_skewed_rows_does_not_call_its_figures_gaussian():
    text = opening_of({"family": "chain", "p": 5, "observed": {"transform": "exp"}})
    assert "All simulated rows were observed with" in text
    assert "This audit is for Gaussian ones. With enough rows" in text


def test_one_graph_of_a_redrawn_model_is_not_given_as_its_answer():
    model = {"family": "random", "p": 10, "redraw": True}
    text = opening_of(model, check="compare_estimators", estimators="scaled", measures=["f1"])
    assert "With enough rows" not in text and "compare_estimators on" in text


def test_a_regression_is_told_of_its_own_predictors_alone():
    predictors = [[1, 0, 0.6], [0, 1, 0.6], [0.6, 0.6, 1]]
    model = nbsel.GaussianModel.from_regression(predictors, [1, 2, 0])
    found = validation.sample_size(model, estimator="glasso", nodes="y", reps=100, rng=0)
    assert "keeps 1 false predictor: y -- X3." in found.reason
    star = validation.sample_size(models.hub(6, 1), nodes=[0], by="theory")
    assert star.reason.startswith("Of the 5 pairs, 0 would count as false")


def test_the_limit_of_a_shrinking_penalty_is_not_held_against_a_fixed_one():
    shrinking, fixed = (
        validation.sample_size(models.diamond(0.6), by="theory", lam=lam) for lam in (None, 0.3)
    )
    assert shrinking.verdict == "fails" and "may do" not in said(shrinking)
    assert fixed.verdict == "inconclusive" and "shrinks" not in said(fixed)
