"""Every public argument, flag and key of a study, given each of a list of wrong values.

The arguments come from the signatures and the flags from the parser, so a new one is swept at once.
Each call must raise an `InputError` that names the argument, unless the value makes sense there.
"""

import argparse
import contextlib
import copy
import inspect
import io
import math
import re
import warnings
from functools import cache, partial
from unittest.mock import ANY

import numpy as np
import pytest
from matplotlib.figure import Figure

import nbsel
from nbsel import InputError, cli, models, rbridge, validation
from nbsel.checks._table import CHECKS
from nbsel.study.records._record import record_text

pytestmark = pytest.mark.usefixtures("no_size_for_select")

MODEL = models.chain(4, 0.6)
DATA = MODEL.sample(40, rng=0)

WRONG = {
    "None": None,
    "text": "text",
    "blank": "",
    "True": True,
    "False": False,
    "nan": math.nan,
    "inf": math.inf,
    "-1": -1,
    "0": 0,
    "0.5": 0.5,
    "2.5": 2.5,
    "1e-200": 1e-200,
    "1e200": 1e200,
    "10**30": 10**30,
    "10**400": 10**400,
    "[]": [],
    "[text]": ["text"],
    "[nan]": [math.nan, 0.5],
    "nested": [[1, 2], [3]],
    "dict": {"a": 1},
    "scalar array": np.array(-1),
    "frame": DATA.iloc[:2, :1].set_axis(["text"], axis=1),
    "vector": np.array([0.4, 0.2]),
    "matrix": np.array([[1, 2, 3], [4, 5, 6]]),
    "function": lambda: None,
    "result": MODEL.recovery(50),
}

# A right value for each argument that has no default, or whose default is slow.
RIGHT = {
    "data": DATA,
    "X": DATA,
    "model": MODEL,
    "blocks": MODEL,
    "sigma": MODEL.covariance,
    "sigma_x": MODEL.covariance,
    "precision": MODEL.precision,
    "partial": MODEL.partial_correlations(),
    "beta": [1, 0, 0, 1],
    "node": "X1",
    "eta": 0.1,
    "lam": 0.3,
    "level": 0.05,
    "n": 40,
    "p": 6,
    "estimators": ["scaled"],
    "source": "data.csv",
    "path": "out.csv",
    "record": "done/record.json",
    "code": "1",
    "values": [0.1],
}
STUDY = {
    "version": 3,
    "title": "A study",
    "seed": 0,
    "n": 40,
    "reps": 2,
    "models": {"m": {"family": "chain", "p": 3}},
    "checks": [{"check": "compare_estimators", "estimators": ["scaled"], "roc": False}],
}
RIGHT["study"] = STUDY
SMALL = {"reps": 2, "rng": 0, "p": 6}
OTHERWISE = {
    "fit_path": {"n_lams": 2},
    "select": {"n_lams": 3},
    "compare_estimators": {"roc": False},
    "sample_size": {"reps": 100, "by": "theory"},
    "penalty_sweep": {"lams": [0.4, 0.2]},
    "weak_edges": {"edge": ("X1", "X2")},
    "plan": {"n": 40, "checks": "sign_consistency", "reps": 2, "progress": False},
    "table1": {"p": 10},
    "scan": {"model": models.diamond},
    "write_rds": {"path": "out.rds"},
    "huge_model": {"p": 6},
    "CrossCheck.fit": {"source": "nbsel"},
}
EXECUTION = ["n_jobs", "progress", "client"]
IN_R = {"cross_check", "evaluate", "huge_model", "write_rds", "CrossCheck.fit", "crosscheck"}


@cache
def examples():
    """An object of each public class that has a method with an argument."""
    with warnings.catch_warnings(action="ignore"):
        found = [
            MODEL,
            MODEL.audit(),
            MODEL.observed(levels=5),
            nbsel.fit(DATA),
            nbsel.fit_path(DATA, n_lams=2),
            nbsel.neighborhood_path(DATA),
            nbsel.select(DATA),
            nbsel.audit(DATA),
            nbsel.refit(nbsel.fit(DATA), DATA),
            nbsel.edge_tests(DATA),
            nbsel.NeighborhoodSelection().fit(DATA),
            validation.sign_consistency(MODEL, 40, reps=2, rng=0),
            validation.sample_size(MODEL, by="theory", rng=0),
            validation.scan(models.diamond, [0.1]),
            validation.run_study(STUDY, progress=False),
        ]
    return {type(one).__name__: one for one in found}


def example(kind):
    return checked_in_r() if kind == "CrossCheck" else copy.copy(examples()[kind])


@cache
def checked_in_r():
    return rbridge.cross_check(DATA)


def arguments(function):
    found = inspect.signature(function).parameters
    return {name: one for name, one in found.items() if name != "self" and name[0] != "_"}


def public():
    """Each function, class and method that takes an argument. Users make no result themselves."""
    found = {}
    for room in (nbsel, models, validation, rbridge):
        for name in room.__all__:
            thing = getattr(room, name)
            if inspect.isfunction(thing) or name in ("Estimator", "NeighborhoodSelection"):
                found[name] = thing
            for member, method in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                is_ours = inspect.isroutine(method) and "nbsel" in str(inspect.getmodule(method))
                if is_ours and not member.startswith(("_", "set_")):
                    found[f"{name}.{member}"] = method
    refusing = ("ObservedModel.observed", "ObservedModel.recovery")  # they have no right call
    return {k: thing for k, thing in found.items() if arguments(thing) and k not in refusing}


PUBLIC = public()


def _estimator(**given):
    return validation.compare_estimators(
        MODEL, {"e": validation.Estimator(**given)}, 40, roc=False, reps=2, rng=0
    )


def callable_of(name):
    """Estimators may leave their checks until they are used."""
    if name == "Estimator":
        return _estimator
    if name == "NeighborhoodSelection":
        return lambda **given: nbsel.NeighborhoodSelection(**given).fit(DATA)
    if name in ("block_diagonal", "evaluate"):  # these take no keyword
        return lambda **given: PUBLIC[name](*given.values())
    kind, _, member = name.rpartition(".")
    return getattr(example(kind), member) if kind else PUBLIC[name]


def right_call(name):
    given = {}
    for key, one in arguments(PUBLIC[name]).items():
        if one.kind is one.VAR_KEYWORD:
            continue
        if key == "fit" or (name, key) == ("refit", "graph"):
            given[key] = examples()["GraphFit"]
        elif one.default is one.empty or key == "data" or (key == "n" and name in CHECKS):
            given[key] = RIGHT[key]
        elif key in SMALL and name in CHECKS:
            given[key] = SMALL[key]
    return given | OTHERWISE.get(name, {})


COV = {"data": None, "cov": DATA.cov(), "n": 40}
# Calls in which an argument has an effect that it has not in the plainest one.
OPTIONS = [
    ("select", {"method": "ebic"}, ["gamma"]),
    ("select", {"method": "cv"}, ["folds", "one_se"]),
    ("select", {"method": "ric", "n_lams": None}, ["rotations"]),
    ("select", {"method": "stars", "subsamples": 2}, ["subsamples", "subsample_size", "threshold"]),
    ("select", {"method": "stability", "subsamples": 2}, ["threshold", "false_edges"]),
    ("select", {"n_lams": None}, ["lams"]),
    ("fit", {"method": "glasso"}, ["lam", "penalize_diagonal"]),
    ("fit", {"method": "scaled"}, ["lam"]),
    ("fit", {"method": "adaptive"}, ["lam"]),
    ("fit", {"method": "thresholded"}, ["lam"]),
    ("Estimator", {}, ["lam", "level", "rule", "standardize", "correlation", "tune", "lams"]),
    ("Estimator", {"method": "ebic"}, ["gamma"]),
    ("sample_size", {"by": "search", "strong": 0.3}, ["negligible"]),
    ("GaussianModel.observed", {}, ["levels", "transform", "tails", "serial", "missing", "hidden"]),
    ("read", {"source": "sigma.csv", "matrix": True}, ["columns", "drop", "index", "header"]),
]


def cases(name):
    """A right call and one of its arguments, for each argument."""
    given, taken = right_call(name), arguments(PUBLIC[name])
    for key, one in taken.items():
        if key == "execution":
            yield from ((given, option) for option in EXECUTION)
        elif one.kind is not one.VAR_KEYWORD:
            yield given | (COV if "cov" in taken and key in ("cov", "n") else {}), key
    for function, more, keys in OPTIONS:
        yield from ((given | more, key) for key in keys if function == name)


def python_calls(name):
    """Yield the argument, the name of a wrong value, and the call."""
    function, taken = callable_of(name), arguments(PUBLIC[name])
    for given, key in cases(name):
        if "ax" in taken:
            given = given | {"ax": Figure().add_subplot()}
        for label, value in WRONG.items():
            is_default = value is (taken[key].default if key in taken else None)
            # Text could be taken for the address of a cluster.
            if not is_default and not (key == "client" and isinstance(value, str)):
                yield key, label, partial(function, **given | {key: copy.copy(value)})


# The command line

TYPED = {word: word for word in ("text", "nan", "inf", "-1", "0", "0.5", "1e-200", "1e200")}
TYPED |= {"blank": "", "10**30": str(10**30), "vector": "1,2", "dict": "a=1"}
COMMANDS = {
    "fit": ["fit", "data.csv"],
    "audit": ["audit", "sigma.csv"],
    "validate": [
        "validate",
        "--sigma",
        "sigma.csv",
        "--check=sign_consistency",
        "--reps=2",
        "--n=40",
    ],
    "verify": ["verify", "done/record.json"],
    "sample-size": ["sample-size", "sigma.csv", "--by=theory"],
    "crosscheck": ["crosscheck", "data.csv"],
    "examples": ["examples", "examples"],
}
# What a flag goes with.
WITH = {
    "fit": {
        "--select=ebic": [
            "--seed",
            "--lams",
            "--n-lams",
            "--min-ratio",
            "--gamma",
            "--plot-selection",
        ],
        "--select=cv": ["--folds"],
        "--select=ric": ["--rotations"],
        "--select=stars --subsamples=2": ["--subsamples", "--subsample-size", "--threshold"],
        "--select=stability --subsamples=2": ["--false-edges"],
        "--tests": ["--tests-method", "--confidence", "--fdr"],
    },
    "audit": {"--n=40": ["--lam", "--rule", "--negligible", "--correlation", "--missing"]},
}


def parsers():
    actions = cli._parser()._actions
    return next(a.choices for a in actions if isinstance(a, argparse._SubParsersAction))


def command(words):
    """Run it, and raise what a refusal prints."""
    said = io.StringIO()
    with contextlib.redirect_stderr(said), contextlib.redirect_stdout(io.StringIO()):
        try:
            status = cli.main(words)
        except SystemExit as stop:
            status = stop.code
    if status == 2:
        raise InputError(said.getvalue().rpartition("error: ")[2])


def command_calls(name):
    for action in parsers()[name]._actions:
        flag = (action.option_strings or [action.dest])[0]
        if action.nargs == 0 or flag == "--scheduler":  # that would open a connection
            continue
        more = [k for k, flags in WITH.get(name, {}).items() if flag in flags]
        more = more[0].split() if more else ["--beta=1,0,0,1"] if flag == "--noise" else []
        for label, typed in TYPED.items():
            words = [*COMMANDS[name], *more, f"{flag}={typed}"]
            if not action.option_strings:
                words = [name, typed, *COMMANDS[name][2:]] if name != "validate" else [name, typed]
            yield flag, label, partial(command, words)


# Study files

OWN = {"python": "own.py:estimate"}
KEYS = [
    ({}, "", [*STUDY, "estimators", "measures", "report"]),
    ({"report": {}}, "report", ["labels", "digits", "best", "spread"]),
    ({"report": {"labels": {}}}, "report.labels", ["m"]),
    ({"report": {"digits": {}}}, "report.digits", ["f1"]),
    ({}, "models", ["m"]),
    ({}, "models.m", ["family", "p", "rho", "observed"]),
    ({"models": {"m": {"family": "tree", "p": 3}}}, "models.m", ["seed", "redraw", "sizes"]),
    ({"models": {"m": {"family": "chain", "p": {"scale": 0.1}}}}, "models.m.p", ["scale", "power"]),
    ({"models": {"m": {"covariance": "sigma.csv"}}}, "models.m", ["names", "cut", "graph"]),
    ({"models": {"m": {}}}, "models.m", ["covariance", "precision", "partial", "blocks", "python"]),
    ({"models": {"m": {"python": "own.py:draw"}}}, "models.m", ["arguments"]),
    ({"estimators": {}}, "estimators", ["e"]),
    ({"estimators": {"e": {"method": "lasso"}}}, "estimators.e", ["method", "arguments", "bibtex"]),
    ({"estimators": {"e": OWN}}, "estimators.e", ["python", "arguments"]),
    ({"estimators": {"e": {}}}, "estimators.e", ["r"]),
    ({"measures": {}}, "measures", ["s"]),
    (
        {"measures": {"s": {"python": "own.py:score"}}},
        "measures.s",
        ["python", "arguments", "better"],
    ),
    (
        {},
        "checks.0",
        ["check", "models", "expect", "axis", *arguments(validation.compare_estimators)],
    ),
    ({"checks": [{"check": "sign_consistency"}]}, "checks.0", ["estimator", "nodes", "lam"]),
    (
        {"checks": [{"check": "sign_consistency", "lam": {}}]},
        "checks.0.lam",
        ["level", "d", "epsilon"],
    ),
    ({"checks": [{"check": "sign_consistency", "lam": {"level": 0.1}}]}, "checks.0.lam", ["times"]),
    ({"n": {"formula": "c * p", "c": 9}}, "n", ["formula", "c"]),
]
CODE = """
import numpy as np

def estimate(data):
    return np.zeros((data.shape[1],) * 2)

def draw(rng):
    return np.eye(3)

def score(estimate, truth):
    return 1.0
"""


def study_calls():
    for change, path, keys in KEYS:
        for key in keys:
            for label, value in WRONG.items():
                table = study = copy.deepcopy(STUDY | change)
                if path.startswith("estimators"):
                    study["checks"][0]["estimators"] = ["e"]
                if path.startswith("measures"):
                    study["checks"][0]["measures"] = ["s"]
                for step in path.split(".") if path else ():
                    table = table[int(step) if step.isdigit() else step]
                table[key] = copy.copy(value)
                yield f"{path}.{key}", label, partial(validation.run_study, study, progress=False)


# What is judged

YES_OR_NO = "True False 0"
SHARE = "0.5 1e-200"
POSITIVE = f"{SHARE} 2.5 1e200 10**30"
SEED = "None 0 1e200 10**30 [] nested matrix"  # NumPy takes a list of numbers as one seed
WORDS = "text nan inf -1 0 0.5 2.5 1e-200 1e200 10**30"
ANYTHING = " ".join(WRONG)
# The values of that list that make sense for an argument of this name, by their first word.
SENSIBLE = {
    "confidence epsilon false_share fdr level min_ratio negligible prob": SHARE,
    "probability strong threshold true_share xi": SHARE,
    "bound c d false_edges lam noise scale size timeout times v": POSITIVE,
    "df tails": "0.5 2.5 1e200 10**30",
    "eta min_lam u": f"False 0 {POSITIVE}",
    "coefficients cut gamma missing partial power r rho s serial": f"0 {SHARE}",
    "gamma power": "2.5",
    "allow_code best details header labels one_se penalize_diagonal redraw roc": YES_OR_NO,
    "progress skip skip_footer standardize": YES_OR_NO,
    "allow_code details progress timeout better cut graph names sizes": "None",
    "better": "False",  # a study file has no None
    "rng seed": SEED,
    "n_jobs jobs": "True -1",
    "adjust coefficients drop given graph hidden measures order": "[]",
    "adjust drop index item r_object sheet": "blank",
    "digits f1 false_share hidden index node nodes sheet step": "0",
    "coefficients lams order rho values xi": "vector",
    "order subsamples": "matrix",
    "order": "[nan]",
    "rotations width": "1e200 10**30",  # more than there are
    "index sheet": "True False",
    "label": f"{WORDS} blank 10**400",
    "na": f"{WORDS} blank 10**400 [] [text] [nan] nested vector matrix scalar frame",
    "bibtex name path title": "text blank",
    "estimator estimators method": "function",  # it is tried, and its failures are reported
    "out folder unpack": f"{WORDS} vector dict",
    "y": ANYTHING,  # as scikit-learn asks
    "NeighborhoodPath.at:lam": "0 inf 10**400",
    "evaluate:code": "text blank",  # it is for R to judge
    "crosscheck:lams": POSITIVE,
    "sample_size:negligible": "0",
    "level_penalty:n level_penalty:p": "10**30",
    "level_penalty:n": "1e200",
    "huge_model:prob": "0",
    "study:n study:estimator oracle_penalty:estimator": "None",
    "study:m": "text blank",
}
# How messages speak of an argument, where that is not by its name.
SPOKEN = {
    "rng": "seed",
    "sigma": "covariance matrix",
    "sigma_x": "covariance matrix",
    "X": "data",
    "nodes": "node",
    "given": "node",
    "hidden": "node",
    "edge": "node",
    "method": "estimator",
    "reference": "estimator",
    "blocks": "block",
    "f1": "digits",
    "cov": "covariance matrix",
    "graph": "GraphFit",
    "lams": "penalties",
    "subsample_size": "subsamples",
    "columns": "variables",
    "m": "labels",
    "c": "n",
    "power": "p",
} | dict.fromkeys(["d", "epsilon", "level", "times"], "lam")
QUOTING = r"""there is no variable|has no option|No such file|cannot draw to|['"]text['"]"""


def makes_sense(name, key, label):
    listed = (v for keys, v in SENSIBLE.items() if {key, f"{name}:{key}"} & set(keys.split()))
    if label.split()[0] in " ".join(listed).split():
        return True
    one = arguments(PUBLIC[name]).get(key) if name in PUBLIC else None
    return one is not None and one.annotation in (bool, "bool") and label in YES_OR_NO.split()


def is_named(key, message):
    """Whether the message names the argument, or else quotes a name that stands for nothing."""
    words = [key, key.replace("_", "-"), key.removesuffix("s"), SPOKEN.get(key, key)]
    if any(re.search(rf"(?<![a-z]){re.escape(word)}s?(?![a-z])", message, re.I) for word in words):
        return True
    return bool(re.search(QUOTING, message))


def faults(name, calls, try_sensible=False):
    """A line for each call that goes wrong. Values that make sense are run only on request."""
    found = []
    for where, label, call in calls:
        key = where.rpartition(".")[2].lstrip("-").replace("-", "_")
        sensible = makes_sense(name, key, label)
        if sensible and not try_sensible:
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                warnings.filterwarnings("error", "a setting has no effect")
                call()
            fault = None if sensible else "is accepted"
        except (InputError, nbsel.NbselWarning) as error:
            is_clear = sensible or is_named(key, str(error))
            fault = None if is_clear else f"is not named in: {error}"
        except Exception as error:
            fault = f"raises {error!r}"
        if fault:
            found.append(f"{name}: {where} = {label} {fault}"[:300])
    return found


def prepare(folder):
    DATA.to_csv(folder / "data.csv", index=False)
    MODEL._frame(MODEL.covariance).to_csv(folder / "sigma.csv")
    (folder / "own.py").write_text(CODE)
    (folder / "done").mkdir()
    (folder / "done/record.json").write_text(record_text(examples()["StudyResult"].record))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prepare(tmp_path)


def each(names):
    return [pytest.param(name, marks=[pytest.mark.r] if name in IN_R else []) for name in names]


@pytest.mark.parametrize("name", each(PUBLIC))
def test_a_wrong_argument_is_refused_by_name(name):
    with warnings.catch_warnings(action="ignore"):
        callable_of(name)(**right_call(name))
    is_quick = name not in (*CHECKS, *IN_R, "plan", "run_study", "verify", "Estimator")
    assert faults(name, python_calls(name), is_quick) == []


@pytest.mark.parametrize("name", each(sorted(set(parsers()) - {"install-r", "doctor"})))
def test_a_wrong_flag_ends_with_status_2_and_is_named(name, monkeypatch):
    monkeypatch.setattr(cli, "_parser", cache(cli._parser))
    with warnings.catch_warnings(action="ignore"):
        command(COMMANDS[name])
    assert faults(name, command_calls(name)) == []


def test_a_wrong_key_of_a_study_is_refused_by_name():
    assert faults("study", study_calls()) == []


def test_the_sweep_finds_each_kind_of_fault():
    def vague():
        raise InputError("something is wrong")

    calls = [("lam", "-1", call) for call in (int, vague, partial(math.sqrt, -1))]
    assert [line.split()[4:6] for line in faults("f", calls)] == [
        ["is", "accepted"],
        ["is", "not"],
        ["raises", ANY],
    ]


@pytest.mark.parametrize(
    ("report", "said"),
    [
        (
            {"labels": {"sacled": "Ours"}},
            r"'sacled' in labels of \[report\]; did you mean 'scaled'",
        ),
        ({"digits": {"erors": 2}}, r"'erors' in digits of \[report\]; did you mean 'errors'"),
        ({"digits": {"m": 2}}, r"'m' in digits of \[report\]"),
    ],
)
def test_a_misspelt_name_under_report_is_named_before_the_run(report, said, monkeypatch):
    monkeypatch.setattr("nbsel.simulate._engine._run_batch", None)
    with pytest.raises(nbsel.NbselWarning, match=said):  # which the tests turn into an error
        validation.run_study(STUDY | {"report": report}, progress=False)
    monkeypatch.undo()
    with pytest.warns(nbsel.NbselWarning, match=said):
        assert validation.run_study(STUDY | {"report": report}, progress=False).results


def test_whatever_a_report_prints_may_be_given_a_label():
    checks = [
        {"check": "compare_estimators", "estimators": {"ours": "scaled"}, "roc": False},
        {"check": "sign_consistency", "axis": "n / p"},
    ]
    names = ["m", "rho", "ours", "lasso", "f1", "sign_recovery", "n / p"]
    study = STUDY | {"models": {"m": {"family": "chain", "p": 3, "rho": [0.3, 0.5]}}}
    study |= {"checks": checks, "report": {"labels": dict.fromkeys(names, "a label")}}
    assert len(validation.run_study(study, progress=False).results) == 4


def test_a_large_random_graph_is_refused_with_no_attempt_at_its_factor(monkeypatch):
    monkeypatch.setattr("nbsel._resources._free_memory", lambda: 4e9)
    assert models.cluster(120_000, rng=0, partial=0.05).n_edges > 300_000  # many small groups
    monkeypatch.setattr("nbsel.models._families.least_eigenvalue", None)
    with pytest.raises(InputError, match="on 200,000 variables fills in"):
        models.random(200_000, rng=0)


def test_names_in_a_set_are_refused_since_it_has_no_order():
    with pytest.raises(InputError, match="names must be a list"):
        nbsel.GaussianModel.from_covariance(MODEL.covariance, names=set("abcd"))
