"""The methods paragraph is true of the design, and the report opens with the paper's table."""

import copy
import re
import tomllib
import warnings
from functools import reduce

import pandas as pd
import pytest

from nbsel import InputError, NbselWarning, validation
from nbsel.study.writeup._figures import figures
from nbsel.study.writeup._groups import groups
from nbsel.study.writeup._methods import paragraph, passage

CODE = """
import numpy as np

def mine(data, lam, power=1):
    return np.where(abs(corr := np.corrcoef(data.T)) ** power > lam / 2, corr, 0)

def few(estimate, sample):
    return np.count_nonzero(estimate)

def many(estimate, sample):
    return -np.count_nonzero(estimate)
"""
STUDY = """
seed = 1
models.m = { family = "chain", p = 5 }
models.s = { covariance = [[4, 1, 0], [1, 2, 0], [0, 0, 1]] }
estimators.ours = { method = "lasso", arguments = {} }
estimators.mine = { python = "FOLDER/own.py:mine", arguments = {} }
estimators.tuned.method = "glasso"
estimators.tuned.arguments = { tune = "FOLDER/own.py:few", lams = [0.2, 0.5] }

[[checks]]
check = "compare_estimators"
estimators = ["ours", "mine", "tuned", "scaled"]
n = 40
measures = ["frobenius", "f1"]
reps = 8

[[checks]]
check = "sign_consistency"
models = ["m"]
estimator = "ours"
n = 200
reps = 30
"""
CHANGES = {
    "seed": 2,
    "models.m.p": 6,
    "models.m.rho": 0.7,
    "models.m.observed": {"levels": 3},
    "models.s.covariance": [[4, 2, 0], [2, 2, 0], [0, 0, 1]],
    "estimators.ours.method": "stepwise",
    "estimators.ours.arguments.lam": 0.1,
    "estimators.ours.arguments.level": 0.9,
    "estimators.ours.arguments.rule": "or",
    "estimators.ours.arguments.standardize": False,
    "estimators.ours.arguments.correlation": "npn",
    "estimators.ours.arguments.tune": "hindsight",
    "estimators.mine.arguments.power": 2,
    "estimators.mine.arguments.lam": "sqrt(log(p) / n)",
    "estimators.mine.arguments.level": 0.9,
    "estimators.tuned.arguments.tune": "FOLDER/own.py:many",
    "estimators.tuned.arguments.lams": {"formula": "c / sqrt(n)", "c": [1, 2]},
    "estimators.tuned.arguments.penalize_diagonal": True,
    "checks.0.n": 50,
    "checks.0.reps": 9,
    "checks.0.rule": "or",
    "checks.0.lam": 0.2,
    "checks.0.level": 0.9,
    "checks.0.reference": "scaled",
    "checks.1.lam": {"d": 2},
    "checks.1.nodes": ["X2"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (path := tmp_path_factory.mktemp("own") / "own.py").write_text(CODE)
    return path.parent


def run(folder, out=None, **changes):
    study = tomllib.loads(STUDY.replace("FOLDER", folder.as_posix()))
    for path, value in copy.deepcopy(changes).items():
        *inner, key = (int(part) if part.isdigit() else part for part in path.split("."))
        value = value.replace("FOLDER", folder.as_posix()) if isinstance(value, str) else value
        reduce(lambda table, part: table[part], inner, study)[key] = value
    with warnings.catch_warnings(action="ignore", category=NbselWarning):
        return validation.run_study(study, out, progress=False)


def told(done):
    """For each check, its figures, and its text up to where the results begin."""
    comparison, check = groups(done)
    texts = paragraph(comparison), re.split("The claim|The check is", passage(check))[0]
    return [
        (g.stacked().estimate.tolist(), text)
        for g, text in zip((comparison, check), texts, strict=True)
    ]


@pytest.fixture(scope="module")
def plain(folder):
    return told(run(folder))


@pytest.mark.parametrize("setting", CHANGES)
def test_a_setting_that_alters_a_figure_alters_the_text(setting, folder, plain):
    changed = told(run(folder, **{setting: CHANGES[setting]}))
    moved = [
        (old, new) for old, new in zip(plain, changed, strict=True) if str(old[0]) != str(new[0])
    ]
    assert moved and all(old[1] != new[1] for old, new in moved)


def test_an_edit_of_the_code_alters_the_text(tmp_path, plain):
    (tmp_path / "own.py").write_text(CODE.replace("lam / 2", "lam"))
    assert told(run(tmp_path))[0][1] != plain[0][1]


def test_it_says_nothing_of_a_default_or_a_scale_that_was_not_used(folder, plain):
    own = {"tune": "holdout", "standardize": False}
    alone = {"checks.0.estimators": ["ours", "tuned"], "checks.0.reference": "tuned"}
    first, second = (
        text for _, text in told(run(folder, **{"estimators.ours.arguments": own}, **alone))
    )
    assert "eq. (9)" in plain[0][1] and "eq. (9)" not in first + second
    assert "For “ours”, the variables were centred and left on their own scale" in first
    assert "ours on the model's own scale; lasso standardised" in second
    assert "“lasso”, which" not in plain[0][1] and "We compared the Lasso" in plain[0][1]
    assert (
        "For “tuned”, the precision matrix that the losses score is the method's own" in plain[0][1]
    )


def test_the_report_opens_with_the_first_measure_and_has_no_copies(folder, tmp_path):
    done = run(folder, tmp_path, report={"labels": {"ours": "我们的", "mine": "私の"}})
    page = (tmp_path / "report.html").read_text("utf-8").partition("<body")[2]
    marks = ["Frobenius", "<table", "<img", "tables/compare-01.tex", "For a methods section"]
    assert (places := list(map(page.index, marks))) == sorted(places)
    table = pd.read_csv(tmp_path / "tables/compare-01.csv")
    assert [name.split()[0] for name in table.measure.unique()] == ["Frobenius", "F1"]
    assert not list(tmp_path.glob("*/*compare_estimators*"))
    assert str(done).splitlines()[2].startswith("Frobenius")
    assert "inconclusive" not in str(done.results[0]) and "silent" not in str(done)


def test_names_that_the_font_lacks_give_one_note(tmp_path):
    study = {"models": {"链": {"family": "chain", "p": 3}}, "n": 30, "reps": 2}
    study["checks"] = [
        {"check": "compare_estimators", "estimators": {"图形套索": "glasso"}, "measures": ["f1"]}
    ]
    with warnings.catch_warnings(record=True, action="always") as caught:
        validation.run_study(study, tmp_path, progress=False)
    assert [str(one.message)[:23] for one in caught] == ["the figures' font lacks"]


GRIDS = {
    "models": {"m": {"family": "chain", "p": 5}},
    "estimators": {"ebic": {"method": "ebic", "grid": {"gamma": [0, 0.5, 3]}}},
    "checks": [
        {"check": "compare_estimators", "estimators": ["ebic", "glasso"], "measures": ["errors"]},
        {"check": "compare_estimators", "estimators": ["glasso"], "measures": ["errors"]},
    ],
    "n": 30,
    "reps": 6,
}


def test_a_grid_of_estimators_is_each_alone_and_one_curve(tmp_path):
    done = validation.run_study(GRIDS, tmp_path, progress=False)
    single = {"estimators": {"ebic": {"method": "ebic", "arguments": {"gamma": 3}}}}
    alone = validation.run_study(GRIDS | single, progress=False).results[0].replicates
    each = done.results[0].replicates
    assert (
        each.errors[each.estimator == "ebic[gamma=3]"].tolist()
        == alone.errors[alone.estimator == "ebic"].tolist()
    )
    axes = [figure.axes[0] for group in groups(done) for *_, figure in figures(group)]
    lines = [{line.get_label(): line for line in ax.lines} for ax in axes]
    assert list(lines[1]["ebic"].get_xdata()) == [0, 0.5, 3]
    assert len({(own["glasso"].get_color(), own["glasso"].get_marker()) for own in lines}) == 1
    assert "at each of gamma = 0, 0.5 and 3" in paragraph(groups(done)[0])
    assert validation.verify(tmp_path).exact


@pytest.mark.parametrize(
    "grid", [[0, 1], {"gamma": []}, {"gamma": [1, 1]}, {"gamma": [0], "rule": ["or"]}]
)
def test_a_wrong_grid_is_refused(grid):
    with pytest.raises(InputError, match="grid of estimator 'ebic'"):
        validation.run_study(GRIDS | {"estimators": {"ebic": {"method": "ebic", "grid": grid}}})


@pytest.mark.r
def test_an_r_function_takes_a_formula_for_lam_and_a_loss_in_r(tmp_path, folder):
    (path := tmp_path / "own.R").write_text(
        "mine <- function(data, lam) cor(data) * (abs(cor(data)) > lam / 2)\n"
        "many <- function(estimate, sample, holdout) -sum(estimate != 0) + 0 * holdout[40, 3]\n"
    )
    ways = {"lam": "4 / sqrt(n)"}, {"tune": {"r": f"{path}:many"}, "lams": [0.1, 1.9]}
    study = {
        "estimators": {str(k): {"r": f"{path}:mine", "arguments": w} for k, w in enumerate(ways)}
    }
    check = {"check": "compare_estimators", "estimators": ["0", "1"], "measures": ["f1"], "n": 40}
    done = validation.run_study(GRIDS | study | {"checks": [check], "reps": 2}, progress=False)
    lams = done.results[0].replicates.groupby("estimator").lam.mean()
    assert (lams["0"], lams["1"]) == pytest.approx((4 / 40**0.5, 0.1))
