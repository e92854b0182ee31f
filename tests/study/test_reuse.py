"""A run that reuses earlier work gives the record of a run that reuses none."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nbsel import InputError, cli, models, validation
from nbsel.rbridge._session import call
from nbsel.simulate import _engine as engine
from nbsel.study.writeup import _page as page

SIGMA = np.array([[1, 0.6, 0.06], [0.6, 1, 0.1], [0.06, 0.1, 1]])
CHAIN = {"family": "chain", "p": 4}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "write_report", lambda study, root: None)
    monkeypatch.chdir(tmp_path)


class Batches:
    """Counts those that are simulated, and interrupts the one numbered `stop`."""

    def __init__(self, monkeypatch):
        self.count, self.stop, self.run = 0, None, engine._run_batch
        monkeypatch.setattr(engine, "_run_batch", self)

    def __call__(self, *task):
        self.count += 1
        if self.count == self.stop:
            raise KeyboardInterrupt
        return self.run(*task)

    def of(self, study, **options):
        before = self.count
        run(study, **options)
        return self.count - before

    def interrupt(self, study, after, **options):
        self.stop = self.count + after + 1
        with pytest.raises(KeyboardInterrupt):
            run(study, **options)


@pytest.fixture
def batches(monkeypatch):
    return Batches(monkeypatch)


def run(study, out="out", **options):
    return validation.run_study(study, out, progress=False, n_jobs=1, **options).record


def assert_not_stale(first, then):
    old, new = run(first), run(then, None)
    assert old["results"] != new["results"]
    assert run(then, overwrite=True) == new


def test_another_order_of_names_reuses_no_other_nodes_figures():
    check = {"check": "sign_consistency", "nodes": ["a"], "n": [100], "reps": 50}
    study = {"models": {"m": {"covariance": "sigma.csv"}}, "checks": [check]}

    pd.DataFrame(SIGMA, columns=list("abc")).to_csv("sigma.csv", index=False)
    old = run(study)
    pd.DataFrame(SIGMA, columns=list("cba")).to_csv("sigma.csv", index=False)
    assert run(study, overwrite=True) == run(study, None) != old


def test_the_links_of_a_hidden_variable_count():
    def study(link):
        precision = np.eye(4) + 0.2 * (np.eye(4, k=1) + np.eye(4, k=-1))
        precision[2, 3] = precision[3, 2] = link
        model = models.GaussianModel.from_precision(precision, names=list("abcd"))
        check = {"check": "compare_estimators", "estimators": ["scaled"], "n": [60], "reps": 20}
        return {"models": {"m": model.observed(hidden="d")}, "checks": [check]}

    assert_not_stale(study(0.1), study(0.9))


def test_an_estimator_called_lasso_is_not_taken_for_the_lasso():
    def study(*names):
        check = {"check": "compare_estimators", "estimators": names, "n": [60], "reps": 10}
        own = {"lasso": {"method": "lasso", "arguments": {"correlation": "spearman"}}}
        return {"models": {"m": CHAIN}, "estimators": own, "checks": [check]}

    assert_not_stale(study("scaled"), study("scaled", "lasso"))


def test_the_batches_of_models_in_another_order_are_not_resumed(batches):
    pair = [("a", CHAIN), ("b", CHAIN | {"rho": 0.1})]
    study = {"checks": ["sign_consistency"], "n": [50], "reps": 20}
    batches.interrupt(study | {"models": dict(pair)}, 1)
    swapped = study | {"models": dict(pair[::-1])}
    assert run(swapped, overwrite=True) == run(swapped, None)


@pytest.mark.parametrize("p", [4, {"power": 0.4}], ids=["fixed", "growing"])
@pytest.mark.parametrize(
    "check",
    [
        "sign_consistency",
        "neighborhood_stability",
        "component_coverage",
        "oracle_penalty",
        "penalty_sweep",
    ],
)
def test_a_figure_does_not_depend_on_the_other_sizes(check, p):
    study = {"models": {"m": {"family": "pair", "p": p}}, "checks": [check], "reps": 20}
    assert_not_stale(study | {"n": [30, 60]}, study | {"n": [30, 400]})


def test_fresh_reuses_nothing_and_can_itself_be_resumed(batches, capsys):
    study = {"models": {"m": CHAIN}, "checks": ["sign_consistency"], "n": [30, 60, 90], "reps": 9}
    assert [batches.of(study), batches.of(study, overwrite=True)] == [3, 0]
    assert batches.of(study | {"n": [30, 40]}, overwrite=True) == 1
    assert "The other 1, for 'lasso', were simulated" in capsys.readouterr().err
    batches.interrupt(study, 2, fresh=True)
    batches.interrupt(study, 1, fresh=True)
    assert batches.of(study, overwrite=True) == 2
    assert "from the interrupted run: 1." in capsys.readouterr().err


def test_the_command_takes_fresh(tmp_path, batches):
    (tmp_path / "s.toml").write_text(
        'checks = ["sign_consistency"]\nn = 30\nreps = 9\n[models.m]\nfamily = "chain"\np = 3'
    )
    for flags in ([], ["--fresh"]):
        assert cli.main(["validate", "s.toml", "--out", "out", *flags]) == 0
    assert batches.count == 2


def with_code(**table):
    """A check of one batch with no code of the user's, and one of two batches with it."""
    ours = {"check": "sign_consistency", "n": [30]}
    mine = {"check": "compare_estimators", "estimators": ["mine"], "n": [30, 60]}
    return {
        "models": {"m": CHAIN},
        "estimators": {"mine": table},
        "checks": [ours, mine],
        "reps": 5,
    }


STUDY = with_code(python="mine.py:cut")


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Installs `helper`, and returns a function that writes a file as if between two processes."""
    (info := tmp_path / "site/helper-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: helper\nVersion: 1.0\n")
    (tmp_path / "site/helper.py").write_text("from helper_core import CUT")
    monkeypatch.syspath_prepend(tmp_path / "site")

    def forget():
        for name in ("helper", "helper_core"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()

    def write(name, text):
        (tmp_path / name).write_text(text)
        forget()

    yield write
    forget()


def cutting_at(package, expression):
    # Each test has its own text, because a process remembers what a text has read.
    package(
        "mine.py",
        f"# {Path.cwd()}\nimport os, subprocess, sys\nimport numpy as np\n"
        "from pathlib import Path\n"
        f"def cut(cov):\n    return abs(cov) > float({expression})",
    )


WAYS = {
    "import": ("__import__('helper').CUT", "site/helper_core.py", "CUT = {}"),
    "read": ("np.loadtxt('cut' + '.txt')", "cut.txt", "{}"),
    "list": ("max(os.listdir('cuts'))", "cuts/{}", ""),
    "variable": ("os.environ['NBSEL_TEST_CUT']", None, None),
}


@pytest.fixture(params=WAYS)
def set_cut(request, package, monkeypatch, tmp_path):
    expression, file, text = WAYS[request.param]
    (tmp_path / "cuts").mkdir()
    cutting_at(package, expression)
    if file is None:
        return lambda cut: monkeypatch.setenv("NBSEL_TEST_CUT", str(cut))
    return lambda cut: package(file.format(cut), text.format(cut))


def test_a_change_behind_a_function_is_simulated_again(set_cut, batches, capsys):
    set_cut(0.01)
    old = run(STUDY)
    assert [batches.of(STUDY, overwrite=True) for _ in range(2)] == [0, 0]
    set_cut(0.4)
    assert run(STUDY, overwrite=True) == run(STUDY, None) != old
    assert "The other 2, for 'mine', were simulated: the " in capsys.readouterr().err


def test_an_interrupted_run_resumes_only_while_nothing_behind_a_function_changes(set_cut, batches):
    set_cut(0.01)
    batches.interrupt(STUDY, 2, out="same")
    assert batches.of(STUDY, out="same") == 1
    batches.interrupt(STUDY, 2)
    set_cut(0.4)
    with pytest.raises(InputError, match=r"unfinished run, but the .* has changed"):
        run(STUDY)
    before = batches.count
    record = run(STUDY, overwrite=True)
    assert batches.count - before == 2 and record == run(STUDY, None)


def test_figures_of_a_module_that_was_edited_but_not_reloaded_are_not_kept(package, tmp_path):
    cutting_at(package, WAYS["import"][0])
    package("site/helper_core.py", "CUT = 0.01")
    old = run(STUDY)
    (tmp_path / "site/helper_core.py").write_text("CUT = 0.4")
    assert run(STUDY, overwrite=True) == old
    package("restart", "")
    assert run(STUDY, overwrite=True) == run(STUDY, None) != old


def test_a_function_that_compiles_and_keeps_a_log_is_reused(package, batches):
    package("site/helper_core.py", "import numba\nCUT = numba.njit(cache=True)(lambda: 0.3)")
    cutting_at(package, "__import__('helper').CUT() + Path('calls.log').write_text('')")
    package("calls.log", "")
    run(STUDY)
    package("calls.log", "longer")
    assert batches.of(STUDY, overwrite=True) == 0


def test_a_function_that_starts_a_program_is_never_reused(package, batches, capsys):
    cutting_at(package, "subprocess.check_output([sys.executable, '-S', '-c', 'print(0.3)'])")
    batches.interrupt(STUDY, 2)
    assert "If this run is interrupted" in capsys.readouterr().err
    assert [batches.of(STUDY), batches.of(STUDY, overwrite=True)] == [2, 2]
    assert "starts another program" in capsys.readouterr().err


@pytest.mark.r
@pytest.mark.parametrize(
    ("cut", "again"),
    [("Matrix::norm(diag(0.3, 2))", 0), ('scan("cut.txt", quiet = TRUE)', 2), ("shared_cut", 2)],
)
def test_an_r_function_is_reused_unless_it_reaches_outside(tmp_path, batches, cut, again):
    (tmp_path / "cut.txt").write_text("0.3\n")
    (tmp_path / "mine.R").write_text(f"cut <- function(cov) abs(cov) > {cut}")
    call('assign("shared_cut", 0.3, globalenv())', {})
    try:
        run(study := with_code(r="mine.R:cut"))
        assert batches.of(study, overwrite=True) == again
    finally:
        call('rm("shared_cut", envir = globalenv())', {})


@pytest.mark.r
def test_an_r_package_that_is_installed_again_under_one_version_is_noticed(tmp_path):
    (source := tmp_path / "cutter/R").mkdir(parents=True)
    (source.parent / "DESCRIPTION").write_text("Package: cutter\nVersion: 1.0\n")
    (source.parent / "NAMESPACE").write_text("export(at)\n")
    (tmp_path / "mine.R").write_text("cut <- function(cov) abs(cov) > cutter::at()")
    (library := tmp_path / "library").mkdir()
    code = (
        "from nbsel import validation; from nbsel.study.writeup import _page as page;"
        "page.write_report = lambda *given: None;"
        f"validation.run_study({with_code(r='mine.R:cut')}, 'out', overwrite=True, progress=False)"
    )
    libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
    figures = []
    for cut in (0.01, 0.4):
        (source / "at.R").write_text(f"at <- function() {cut}\n")
        subprocess.run(["R", "CMD", "INSTALL", "-l", library, "cutter"], check=True)
        subprocess.run(
            [sys.executable, "-c", code], env=os.environ | {"R_LIBS": libraries}, check=True
        )
        figures.append((tmp_path / "out/record.json").read_text())
    assert figures[0] != figures[1]
