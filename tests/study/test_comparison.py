"""Several estimators on the same samples, in Python and from a study file."""

import json
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import ROOT
from sklearn import metrics

import nbsel
from nbsel import InputError, NbselWarning, cli, models, validation
from nbsel.report._latex import escaped
from nbsel.simulate import _engine as _engine
from nbsel.simulate._measures import MEASURES, Counts
from nbsel.study.records import _record as records
from nbsel.study.records import _software as software
from nbsel.study.writeup import _page as report
from nbsel.study.writeup._page import write_report

CHAIN = models.chain(5)
SOURCE = """
import os

import numpy as np
from sklearn.covariance import empirical_covariance

if "NBSEL_TEST_MARK" in os.environ:  # <script>
    open(os.environ["NBSEL_TEST_MARK"], "w").close()


def cut(data, at, rng):
    return abs(empirical_covariance(data)) + 0.01 * rng.random() > at


def flaky(data):
    if data[0, 0] > 0.5:
        raise ValueError("too large")
    return np.eye(2 if data[0, 0] < -1 else data.shape[1])


def narrow(data):
    return np.eye(2)


def unseeded(cov):
    return np.random.default_rng().random(cov.shape)
"""
STUDY = """
[estimators.mine]
python = "mine.py:cut"
arguments = { at = 0.3 }

[estimators.strict]
method = "lasso"
arguments = { lam = 3 }

[models.tree]
family = "tree"
p = [4, 6]
redraw = true

[[checks]]
check = "compare_estimators"
estimators = ["mine", "lasso", "strict"]
n = [30, 60]
reps = 4
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda study, root: None)
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def run(study, out="out", **options):
    return validation.run_study(study, study.parent / out, **{"progress": False} | options)


def by_name(result):
    return result.table.set_index(["estimator", "quantity"])


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=2, max_size=12))
@pytest.mark.filterwarnings("ignore")
def test_the_measures_are_scikit_learns(pairs):
    edge, chosen = np.array(pairs).T
    taken = (np.array([(chosen & pairs).sum()]) for pairs in (edge, ~edge))
    count = Counts(*taken, edge.sum(), (~edge).sum())
    fits = SimpleNamespace(once=lambda function: count)
    of_counts = {k: m for k, m in MEASURES.items() if k not in ("frobenius", "spectral", "kl")}
    found = {k: v for k, measure in of_counts.items() if (v := measure.function(fits)) is not None}
    expected = {"errors": metrics.zero_one_loss(edge, chosen, normalize=False)}
    expected["precision"] = metrics.precision_score(edge, chosen, zero_division=1)
    expected["false_discovery_rate"] = 1 - expected["precision"]
    if edge.any():
        expected["true_positive_rate"] = metrics.recall_score(edge, chosen)
        expected["f1"] = metrics.f1_score(edge, chosen)
    if not edge.all():
        expected["specificity"] = metrics.recall_score(~edge, ~chosen)
        expected["false_positive_rate"] = 1 - expected["specificity"]
    if edge.any() and not edge.all():
        expected["mcc"] = metrics.matthews_corrcoef(edge, chosen)
    assert set(found) - set(expected) == {"graph_recovery", "false_edges", "missed_edges"}
    assert {name: found[name][0] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("method", ["scaled", "glasso"])
def test_a_method_gets_the_default_penalty_of_fit(method):
    rivals = {"ours": method, "fit": lambda cov, n: nbsel.fit(cov=cov, n=n, method=method)}
    options = {"n": 40, "reference": "fit", "roc": False, "reps": 20, "rng": 0}
    rows = by_name(validation.compare_estimators(CHAIN, rivals, **options))
    assert list(rows.index.unique("estimator")) == ["ours", "fit"]
    assert rows.estimate["ours", "errors_gain"] == rows.mcse["ours", "errors_gain"] == 0
    other = by_name(validation.compare_estimators(CHAIN, rivals, level=1e-6, **options))
    assert other.estimate["ours", "true_positive_rate_gain"] < 0
    assert list(other.better["ours"][["errors_gain", "f1_gain"]]) == ["lower", "higher"]


def test_the_empty_graph_has_only_the_measures_that_it_defines():
    result = validation.compare_estimators(models.empty(4), lambda cov: cov, 20, reps=3, rng=0)
    rows = by_name(result).estimate["estimator"]
    assert (rows["errors"], rows["false_discovery_rate"]) == (6, 1)
    assert not {"f1", "mcc", "auc", "true_positive_rate"} & set(rows.index)


def test_each_replicate_can_have_a_graph_of_its_own():
    rivals = {"nothing": lambda cov: 0 * cov}
    result = validation.compare_estimators(
        lambda rng: models.random(6, 0.4, rng=rng), rivals, 20, roc=False, reps=60, rng=0
    )
    missed, error = by_name(result).loc["nothing", "missed_edges"], (15 * 0.4 * 0.6 / 60) ** 0.5
    assert abs(missed.estimate - 15 * 0.4) < 4 * error
    assert missed.mcse == pytest.approx(error, rel=0.35)


def test_the_limits_are_those_of_the_audit():
    model = models.diamond(0.6)
    result = validation.compare_estimators(model, ["glasso", "adaptive"], 30, rule="or", reps=1)
    audit = model.audit().limits.query("rule != 'and'").set_index("method")
    found = result.details["limits"].set_index("estimator")
    assert found.condition["lasso"] == pytest.approx(1.2)
    assert list(found.recovered == 1) == list(audit.recovers[found.index]) == [False, False, True]


def test_a_failure_costs_only_that_estimators_replicate():
    space, first = {}, []
    exec(SOURCE, space)
    rivals = [space["flaky"], lambda data: first.append(data[0, 0]) or np.eye(5)]
    with pytest.warns(NbselWarning, match=r"flaky failed in \d+ of 40 .*First: flaky r"):
        result = validation.compare_estimators(CHAIN, rivals, 20, reps=40, rng=0)
    failed, seen = by_name(result).failed, np.array(first[-40:])
    assert failed["flaky", "f1"] == failed["flaky", "f1_gain"] == ((seen > 0.5) | (seen < -1)).sum()
    assert (seen < -1).any() and failed["lasso"].sum() == failed["estimator"].sum() == 0
    with pytest.raises(InputError, match="narrow returned 2 rows for 5 variables"):
        validation.compare_estimators(CHAIN, space["narrow"], 20)


def test_a_record_replays_with_its_files_gone_but_only_on_request(study, monkeypatch, capsys):
    done = run(study, progress=True)
    assert "Expected time: about" in capsys.readouterr().err
    assert [set(result.table.p) for result in done.results] == [{4}, {6}]
    assert by_name(done.results[0]).estimate.sort_index()["strict", "f1"].max() == 0
    path, mark = study.parent / "out" / "record.json", study.parent / "mark"
    assert str(study.parent) not in path.read_text()
    assert set(done.record["code"]["mine"]["packages"]) == {"numpy", "scikit-learn"}
    (study.parent / "mine.py").unlink()
    monkeypatch.setenv("NBSEL_TEST_MARK", str(mark))
    assert cli.main(["verify", str(path)]) == 2
    assert "--show-code" in (refusal := capsys.readouterr().err) and "--allow-code" in refusal
    assert cli.main(["verify", str(path), "--show-code"]) == 0
    assert SOURCE in capsys.readouterr().out and not mark.exists()
    assert validation.verify(path, allow_code=True).exact and mark.exists()


def test_a_record_runs_neither_edited_source_nor_a_file_that_it_names(study, monkeypatch):
    record, path, mark = run(study).record, study.parent / "edited.json", study.parent / "mark"
    monkeypatch.setenv("NBSEL_TEST_MARK", str(mark))
    monkeypatch.chdir(study.parent)
    record["code"]["mine"]["source"] += "\n"
    path.write_text(json.dumps(record))
    assert "does not match its hash" in validation.verify(path, allow_code=True).summary()
    record["code"] = {}
    path.write_text(json.dumps(record | {"checksum": records.checksum(record)}))
    with pytest.raises(InputError, match="lacks the source"):
        validation.verify(path)
    assert not mark.exists()


def test_a_study_with_code_resumes_unless_the_code_has_changed(study, monkeypatch):
    whole, run_batch, calls = run(study, "whole").record, _engine._run_batch, []

    def interrupted(*task):
        calls.append(task)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return run_batch(*task)

    monkeypatch.setattr(_engine, "_run_batch", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(study, n_jobs=1)
    (study.parent / "mine.py").write_text(SOURCE + "\n")
    with pytest.raises(InputError, match="unfinished run of another study"):
        run(study)
    (study.parent / "mine.py").write_text(SOURCE)
    assert run(study).record == whole and len(calls) == 17


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (":cut", ":cat", "mine.py defines no function 'cat', only 'cut'"),
        (":cut", "", "must name a file and a function"),
        ("mine.py", "absent.py", "cannot read the Python file"),
        ("mine.py", "needy.py", "imports 'mine' from beside it"),
        ("at =", "ta =", "'mine' failed on every sample .*TypeError"),
        (':cut"\narguments = { at = 0.3 }', ':narrow"', "returned 2 rows for 4 variables"),
        ("arguments = { at = 0.3 }", "at = 0.3", "unknown key 'at'.*arguments = "),
        ("lam = 3", "lamb = 3", "the Lasso has no option 'lamb'"),
        ('["mine"', '["mien"', "estimator must be one of .*mine"),
        ("[4, 6]", "[4, 4]", "occurs twice"),
        ('"tree"', '"chain"', "needs a random family"),
        ("\n[estimators.mine]", "version = 1\n[estimators.mine]", "need version = 2"),
        ("reps = 4", 'reps = 4\n[[checks]]\ncheck = "sign_consistency"', "judges one model"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(study, old, new, message, monkeypatch):
    monkeypatch.setattr(_engine, "_run_batch", None)
    (study.parent / "needy.py").write_text("from mine import cut")
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=message):
        run(study)
    assert not (study.parent / "out").exists()


def test_a_function_with_random_numbers_of_its_own_is_warned_of(study):
    study.write_text(STUDY.replace(':cut"\narguments = { at = 0.3 }', ':unseeded"'))
    with pytest.warns(NbselWarning, match="two results for one sample"):
        run(study, reps=1)


@pytest.mark.r
def test_a_crash_of_r_costs_one_replicate(study):
    (study.parent / "peer.R").write_text(
        "f <- function(data, at) {\n"
        "  if (nrow(data) == 60) tools::pskill(Sys.getpid(), tools::SIGKILL)\n"
        "  abs(cor(data)) > at * runif(1)\n}"
    )
    text = STUDY.replace('python = "mine.py:cut"', 'r = "peer.R:f"').replace("[4, 6]", "4")
    study.write_text(text.replace("[30, 60]", "[30, 60, 90]"))
    with pytest.warns(NbselWarning, match="mine failed in 1 of 3"):
        done = run(study, reps=1)
    rows = done.results[0].table.query("quantity == 'errors' and estimator == 'mine'")
    assert list(rows.failed) == [0, 1, 0] and "R" in done.record["code"]["mine"]["packages"]


def test_apples_accelerate_is_recognised(monkeypatch):
    config = {"Build Dependencies": {"blas": {"name": "accelerate"}}}
    monkeypatch.setattr(np, "show_config", lambda mode: config)
    monkeypatch.setattr(software, "blas_kernels", str)
    assert software.software()["blas"].startswith("accelerate")


def test_a_large_family_keeps_its_record_small(tmp_path):
    check = {"check": "sign_consistency", "n": 20, "nodes": [0], "lam": 0.9, "reps": 1}
    study = {"models": {"m": {"family": "chain", "p": 2000}}, "checks": [check]}
    record = validation.run_study(study, progress=False).record
    assert len(json.dumps(record["models"])) < 300
    (path := tmp_path / "record.json").write_text(json.dumps(record))
    assert validation.verify(path).exact
    record["study"]["models"]["m"]["rho"] = 0.4
    path.write_text(json.dumps(record | {"checksum": records.checksum(record)}))
    with pytest.raises(InputError, match="does not give the recorded one"):
        validation.verify(path)


def test_greek_letters_and_accents_become_plain_latex():
    assert escaped("αé ñß_中--") == r"$\alpha${\'{e}} {\~{n}}{\ss}\_{[}U+4E2D]-{}-"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning", "ignore:Glyph")
def test_the_document_compiles_and_fits_whatever_the_names(study, monkeypatch):
    monkeypatch.setattr("nbsel.study.writeup._groups._USUAL", ["f1", "errors"])
    names = [
        "λ-Σ",
        "Bühlmann–Erdős ç",
        r"\input{x} & 50% $_#^",
        "[long" + "g" * 90,
        "中",
        "*a",
        "b",
    ]
    spec = {
        "title": names[1] + names[3],
        "estimators": {name: {"method": "thresholded"} for name in names},
        "models": {names[2]: {"family": "chain", "p": 4}},
        "checks": [{"check": "compare_estimators", "estimators": names, "n": 30, "reps": 3}],
    }
    write_report(done := validation.run_study(spec, progress=False), root := study.parent)
    tex = (root / "tables.tex").read_text("ascii")
    assert all(f"{{tables/{path.name}}}" in tex for path in root.glob("tables/*.tex"))
    (root / "tables.tex").write_text(tex.replace("\n\\detailsfalse", "\n\\detailstrue"))
    command = ["pdflatex", "-interaction=nonstopmode", "tables"]
    log = subprocess.run(command, cwd=root, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0 and "Overfull" not in log.stdout, log.stdout
    row = by_name(done.results[0]).loc["b", "errors"]
    mean, error = pd.read_csv(root / "tables/compare-01-errors.csv").b[0].strip(")").split(" (")
    assert (float(mean), float(error)) == pytest.approx((row.estimate, row.mcse), abs=0.051)
    assert "vandegeer2011" in (root / "references.bib").read_text("ascii")


def test_the_stored_samples_of_version_2_still_run():
    stored = ROOT / "tests" / "stored"
    assert validation.verify(stored / "record-2.json", allow_code=True).agrees
    assert len(validation.run_study(stored / "study-2.toml", progress=False).results) == 4
