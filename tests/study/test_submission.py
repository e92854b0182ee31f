"""What an author submits: tables, figures, the methods paragraph and the references."""

import json
import math
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reference import ROOT

from nbsel import NbselWarning, methods, models, validation
from nbsel.report._latex import tabulars
from nbsel.simulate import _engine as engine
from nbsel.study import _run as run
from nbsel.study.inputs._study_file import checked_study, entries, read_study
from nbsel.study.records._from_record import from_record
from nbsel.study.writeup import _against_axis as together
from nbsel.study.writeup import _page as page
from nbsel.study.writeup import _sections as comparison
from nbsel.study.writeup._citations import references
from nbsel.study.writeup._figures import figures
from nbsel.study.writeup._files import ReportFiles
from nbsel.study.writeup._groups import groups
from nbsel.study.writeup._methods import formula_text, paragraph
from nbsel.study.writeup._tables import measure_table, measure_tables

SOURCE = '''
import numpy as np

import nbsel


def draw(n, rng, p):
    """A Gaussian chain, cubed."""
    model = nbsel.models.chain(p)
    return np.asarray(model.sample(n, rng=rng)) ** 3, model.precision


def either(data):
    return nbsel.fit(data, rule="or", correlation="spearman")


def size(estimate, truth):
    return np.count_nonzero(np.triu(estimate, 1))
'''
HOSTILE = r"=<b>$\input{x}$ & 5%"
ODD = "../a size"


def study_in(folder, **report):
    (folder / "mine.py").write_text(SOURCE)
    check = {"check": "compare_estimators", "estimators": ["lasso", "fit", "seer", "wide"]}
    return {
        "models": {"m": {"python": f"{folder}/mine.py:draw"}},
        "measures": {ODD: {"python": f"{folder}/mine.py:size"}},
        "estimators": {
            "fit": {"python": f"{folder}/mine.py:either"},
            "seer": {"method": "lasso", "arguments": {"tune": "hindsight"}},
            "wide": {"method": "adaptive", "arguments": {"rule": "or", "lam": {"level": 0.2}}},
        },
        "checks": [check | {"n": [[40, 4], [80, 6]], "measures": ["errors", ODD], "reps": 6}],
        "report": report,
    }


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Saving figures is most of a report's time."""
    monkeypatch.setattr(page, "has_plot", lambda result: False)
    monkeypatch.setattr(page, "audit_of", lambda *given: None)
    monkeypatch.setattr(comparison, "figures", lambda group: ())


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    report = {"best": True, "digits": {"errors": 3}, "spread": "sd", "labels": {"fit": HOSTILE}}
    return validation.run_study(study_in(tmp_path_factory.mktemp("code"), **report), progress=False)


def bold(table):
    return {at for at, cell in np.ndenumerate(table.cells) if getattr(cell, "bold", False)}


def test_a_table_has_the_means_and_deviations_of_the_replicates(done):
    (group,) = groups(done)
    errors, own = measure_tables(group, "").values()
    assert list(errors.cells) == ["model", "p", "n", "lasso", HOSTILE, "seer (hindsight)", "wide"]
    assert errors.cells[["n", "p"]].to_numpy().tolist() == [[40, 4], [80, 6]]
    for row, result in enumerate(done.results):
        each = result.replicates.groupby("estimator", sort=False).errors
        cells = [f"{m:.3f} ({s:.3f})" for m, s in zip(each.mean(), each.std(), strict=True)]
        assert list(map(str, errors.cells.iloc[row, 3:])) == cells
    assert "standard deviation" in errors.caption and "ties" in errors.caption
    assert not bold(own) and not re.search("Bold|better", own.caption)
    assert all(
        "standard error" in table.caption for table in measure_tables(group, "_gain").values()
    )


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([0.0, 1.0, 1.0004, 1.002, 2.0]), min_size=4, max_size=4))
def test_the_best_are_the_least_as_printed_and_never_had_hindsight(done, means):
    (group,) = groups(done)
    rows = group.stacked().query("quantity == 'errors' and n == 40").assign(estimate=means)
    table, _ = measure_table(group, group.measures[0], rows, group.methods, {"n": "n"})
    usable = {2 + i: round(means[i], 3) for i in (0, 1, 3)}
    assert bold(table) == {(0, j) for j, mean in usable.items() if mean == min(usable.values())}
    assert tabulars(table).count(r"\textbf") == len(bold(table))


def test_the_deviation_of_a_rate_is_that_of_its_replicates():
    check = {"check": "compare_estimators", "estimators": "glasso", "n": 60, "reps": 9}
    spec = {"models": {"m": models.chain(4)}, "report": {"spread": "sd", "digits": 4}}
    found = validation.run_study(spec | {"checks": [check | {"measures": "graph_recovery"}]})
    events = found.results[0].replicates.query("estimator == 'lasso'").graph_recovery.astype(float)
    (table,) = measure_tables(groups(found)[0], "").values()
    assert (
        events.std() > 0
        and str(table.cells.lasso[0]) == f"{events.mean():.4f} ({events.std():.4f})"
    )


def test_the_paragraph_is_prose_with_each_method_under_its_own_rule(done):
    text = paragraph(groups(done)[0])
    assert any("correlation=" in note for note in done.results[0].notes)
    assert not re.search(r"--|[{}]|messages|correlation=", text.replace(HOSTILE, ""))
    rules = [part for part in text.split(". ") if " rule)" in part]
    assert rules[0].startswith("For the Lasso and “seer (hindsight)”,") and "AND" in rules[0]
    assert [rule.split(",")[0] for rule in rules[1:]] == [f"For “{HOSTILE}”", "For “wide”"]
    assert all("OR" in rule for rule in rules[1:])
    for words in (
        "draw of mine.py (a Gaussian chain, cubed)",
        "(40, 4) and (80, 6)",
        "upper 0.2 / (2 p²)",
    ):
        assert words in text


def test_a_new_report_needs_no_simulation_and_text_stays_text(tmp_path, monkeypatch):
    out = tmp_path / "out"
    validation.run_study(study_in(tmp_path), out, progress=False)
    before = (out / "tables/compare-01-errors.csv").read_text()
    monkeypatch.setattr(engine, "_run_batch", None)
    monkeypatch.setattr(comparison, "figures", figures)
    labels = {"fit": HOSTILE, "m": HOSTILE, ODD: HOSTILE}
    study = study_in(tmp_path, labels=labels, best=True)
    validation.run_study(study, out, overwrite=True, progress=False)
    after = pd.read_csv(out / "tables/compare-01-errors.csv")
    assert f"'{HOSTILE}" in after and after.model[0] == f"'{HOSTILE}"
    assert "*" not in before and after.iloc[0].astype(str).str.endswith("*").any()
    html = (out / "report.html").read_text()
    assert "<b>" not in html and 'class="best"' in html
    assert all(f"The {kind} “" in html for kind in ("estimator", "model", "measure"))
    folder = run._folder(out, entries(checked_study(study)), True)
    assert (out / "tables/compare-01-measure-2.tex").exists()
    assert all(map(folder._may_write, folder._present()))
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-halt-on-error", "tables"]
        subprocess.run(command, cwd=out, check=True, stdin=subprocess.DEVNULL)


@pytest.mark.parametrize("name", ["record-1-corrected", "record-2"])
def test_an_old_record_is_typeset_under_the_version_that_ran_it(name, tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "_run_batch", None)
    path = ROOT / "tests" / "stored" / f"{name}.json"
    validation.run_study(path, tmp_path)
    version = json.loads(path.read_text())["software"]["nbsel"]
    assert set(re.findall(r"nbsel (\d\S*\d)", (tmp_path / "tables.tex").read_text())) == {version}
    assert list(tmp_path.glob("tables/compare-*-errors.tex"))
    assert not list(tmp_path.glob("tables/*-times.*")) + list(tmp_path.glob("tables/*-replicates*"))


def test_n_is_a_number_and_a_perfect_method_has_no_bar():
    rivals = {"truth": lambda cov: models.chain(4).precision}
    result = validation.compare_estimators(models.chain(4), rivals, 20, roc=False, reps=10, rng=0)
    bars = result.plot(Figure().add_subplot()).collections
    lengths = [np.ptp(bar.get_segments()[0][:, 1]) for bar in bars]
    assert lengths[0] > 0 == lengths[1]
    group = groups(from_record(ROOT / "validation" / "comparison" / "record.json"))[0]
    ax = next(figures(group))[3].axes[0]
    assert ax.get_xscale() == "log" and list(ax.get_xticks()) == sorted(set(group.stacked().n))
    assert len({line.get_marker() for line in ax.lines}) == len(group.methods) == 7


def test_models_are_drawn_against_the_axis_with_the_theory(tmp_path):
    check = {"check": "finite_sample", "nodes": ["y"], "n": [30, 300], "lam": 0.3, "reps": 5}
    spec = {"models": {"m": {"family": "regression", "p": [5, 8], "k": 2, "rho": 0.2}}}
    found = validation.run_study(spec | {"checks": [check | {"axis": "n / (d * log(p))"}]})
    files, drawn = ReportFiles(tmp_path), {}
    files.picture = lambda name, caption, figure: drawn.setdefault(name, figure)
    (table,), _ = together.against_axis(groups(found)[0], files)
    (ax,) = drawn["together-01"].axes
    for points, curve, p in zip(ax.lines[:2], ax.lines[2:], (5, 8), strict=True):
        assert list(points.get_xdata()) == pytest.approx(
            [n / 2 / math.log(p + 1) for n in (30, 300)]
        )
        chance = models.regression(p, 2, rho=0.2).recovery(300, 0.3, nodes=["y"]).lower
        assert list(curve.get_ydata())[-1] == pytest.approx(chance)
    assert table.file == "together-01" and str(table.cells.Theory.iloc[-1]) == f"{chance:.2f}"


def test_an_axis_with_no_value_costs_only_its_figure(tmp_path):
    check = {"check": "compare_estimators", "estimators": "glasso", "n": 20, "reps": 2}
    check |= {"measures": ["errors"], "axis": "n / log(d - 1)"}
    with pytest.warns(NbselWarning, match="no figure against its axis.*has no value at"):
        validation.run_study({"models": {"m": models.chain(3)}, "checks": [check]}, tmp_path)
    assert (tmp_path / "record.json").exists() and not list(tmp_path.glob("*/together*"))


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        ("n/(2*d*log(p))", "n / (2 d log p)"),
        ("n / d * log(p)^2", "n / d \u00d7 log(p)^2"),
        ("p * 2 * sqrt(n)", "p \u00d7 2 √(n)"),
    ],
)
def test_a_printed_formula_keeps_its_meaning(formula, text):
    assert formula_text(formula) == text


def test_one_triangle_does_not_score_zero_in_silence():
    with pytest.warns(NbselWarning, match="one triangle"):
        validation.compare_estimators(models.chain(4), lambda cov: np.triu(cov), 30, reps=2)


def test_every_article_has_a_link_and_ebic_is_credited_by_what_it_tunes():
    def cited(*names, **tables):
        check = {"check": "compare_estimators", "estimators": [*names, *tables]}
        return references({"models": {"m": {}}, "estimators": tables, "checks": [check]})

    graph = {"method": "ebic", "arguments": {"estimator": "glasso", "correlation": "kendall"}}
    keys = re.findall(r"@\w+\{(\w+)", cited(mine=graph))
    assert keys == ["nbsel", "meinshausen2006", "friedman2008", "liu2012", "foygel2010"]
    assert "chen2008" in cited("ebic") and "foygel" not in cited("ebic")
    articles = cited(*methods.names(), *methods.SELECTORS, mine=graph).split("\n\n")[1:]
    assert all(re.search(r"doi = \{10\.|url = \{https", article) for article in articles)
    own = {"method": "ric", "bibtex": "@misc{zhao2012, title = {huge}}"}
    assert cited(mine=own).count("{zhao2012,") == 1


@pytest.mark.parametrize("name", ["recovery-scaling", "regression-threshold", "rank-correlations"])
def test_a_published_design_has_three_models(name):
    assert len(entries(checked_study(read_study(ROOT / "validation" / f"{name}.toml")))) == 3
