"""The commands, as a user runs them."""

import json
import os
import subprocess
import sys

import pytest
from reference import DATA
from sklearn.datasets import load_breast_cancer

from nbsel.cli import main

CLEAN, SIGMA = DATA / "data-clean.csv", DATA / "sigma-3-decimals.csv"
pytestmark = [
    pytest.mark.filterwarnings("default::nbsel.NbselWarning"),
    pytest.mark.usefixtures("no_size_for_select"),
]


@pytest.fixture
def nbsel(capsys):
    def run(*arguments, status=0):
        code = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert code == status, err
        return json.loads(out) if "--json" in arguments else out + err

    return run


# The flags that a sample needs, and the rows that are then left.
FLAGS = {
    "data-codes.csv": ("--na -999 --missing drop", 57),
    "data-totals.csv": ("--skip-footer 1", 60),
    "data-geo.txt": ("--transpose", 60),
    "data.gct": ("--transpose", 60),
    "data-labelled.rds": ("--missing drop", 59),
    "data-user-missing.sav": ("--missing drop", 59),
}


@pytest.mark.parametrize("path", sorted(DATA.glob("data*")), ids=lambda path: path.name)
def test_each_sample_of_data_gives_its_three_edges(nbsel, path):
    flags, n = FLAGS.get(path.name, ("", 60))
    result = nbsel("fit", path, "--json", *flags.split())
    assert (result["n"], result["p"]) == (n, 5)
    edges = [(edge["source"], edge["target"], edge["sign"]) for edge in result["edges"]]
    assert edges == [("weight", "height", 1), ("height", "girth", 1), ("dose", "pulse", -1)]


@pytest.mark.parametrize("path", sorted(DATA.glob("sigma*")), ids=lambda path: path.name)
def test_each_sample_matrix_gives_its_audit(nbsel, path):
    result = nbsel("audit", path, "--json")
    assert (result["p"], result["n_edges"], result["stable"]) == (6, 5, True)
    assert result["max_stability"] == pytest.approx(0.60, abs=0.005)


def test_real_data_is_certified_and_joins_radius_to_perimeter(nbsel, tmp_path):
    load_breast_cancer(as_frame=True).data.to_csv(tmp_path / "cancer.csv")
    result = nbsel("fit", tmp_path / "cancer.csv", "--json")
    assert (result["n"], result["p"]) == (569, 30)
    assert max(result["kkt"]) <= 1e-8
    assert ("mean radius", "mean perimeter") in {
        (e["source"], e["target"]) for e in result["edges"]
    }


def test_the_four_checks_hold_on_the_sample_matrix(nbsel):
    result = nbsel("validate", "--sigma", SIGMA, "--reps", 500, "--json")
    assert [check["verdict"] for check in result["results"]] == ["holds"] * 4


def test_the_built_in_models_are_one_stable_and_one_not(nbsel):
    text = nbsel("validate", "--reps", 300)
    assert text.count("fails (theory: fails)") == 2
    assert text.count("holds (theory: holds)") == 5
    assert text.index("keep 1 false edge") < text.index("sign_consistency")


def test_the_three_commands_tell_one_story(nbsel, tmp_path):
    (sigma := tmp_path / "sigma.csv").write_text("1,.6,.6,.72\n.6,1,0,.6\n.6,0,1,.6\n.72,.6,.6,1")
    limits = nbsel("audit", sigma, "--json")["limits"]
    (pair,) = limits[0]["false_edges"]
    quick = ("--reps", 100, "--json")
    assert " -- ".join(pair) in nbsel("sample-size", sigma, *quick)["reason"]
    told = nbsel("validate", "--sigma", sigma, "--n", 300, *quick)
    forecast, *sizes = told["further_results"]
    assert " -- ".join(pair) in told["answer"][2] and "--method stepwise" in told["answer"][0]
    assert any(sentence.startswith("With 300 rows") for sentence in told["answer"])
    false = [row for row in forecast["details"]["pairs"] if not row["true_edge"]]
    assert [false[0]["source"], false[0]["target"]] == pair
    alone = nbsel("sample-size", sigma, "--method", "stepwise", "--lam", "default", *quick)
    (within,) = sizes[0]["details"]["answer"]
    assert max(alone["lower"], within["n_lower"]) <= min(alone["upper"], within["n_upper"])
    (tmp_path / "record.json").write_text(json.dumps(told))
    assert "replayed exactly" in nbsel("verify", tmp_path / "record.json")


def test_a_verdict_against_expectation_and_an_edited_record_give_status_1(nbsel, tmp_path):
    study = 'models.d.family = "diamond"\n[[checks]]\ncheck = "sign_consistency"\nexpect = "holds"'
    (tmp_path / "study.toml").write_text(study)
    assert "UNEXPECTED" in nbsel("validate", tmp_path / "study.toml", "--out", tmp_path, status=1)
    record = tmp_path / "record.json"
    assert "replayed exactly" in nbsel("verify", record)
    record.write_text(record.read_text().replace('"verdict": "fails"', '"verdict": "holds"'))
    assert not nbsel("verify", record, "--json", status=1)["agrees"]


def test_the_sample_size_comes_with_its_interval(nbsel):
    result = nbsel("sample-size", SIGMA, "--reps", 400, "--json")
    assert 3 < result["lower"] <= result["n"] <= result["upper"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv"], "absent.csv"),
        (["fit", CLEAN, "--level", 2], "level"),
        (["fit", CLEAN, "--out", "/no/such/folder/edges.csv"], "no folder"),
        (["audit", CLEAN], "square"),
        (["validate", "--reps", 0], "reps"),
        (["validate", "--out", CLEAN], "folder"),
        (["validate", "--precision"], "--sigma"),
        (["verify", CLEAN], "not valid JSON"),
    ],
)
def test_bad_input_gives_status_2_and_a_message(nbsel, arguments, message):
    assert message in nbsel(*arguments, status=2)


def loaded(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_help_loads_no_numerical_library():
    assert not loaded("from nbsel.cli import main; main(['--help'])") & {"numpy", "pandas", "numba"}


def test_a_plain_fit_loads_no_heavy_library():
    modules = loaded(f"from nbsel.cli import main; main(['fit', {str(CLEAN)!r}])")
    assert not modules & {"sklearn", "statsmodels", "matplotlib", "rpy2", "networkx", "distributed"}


def test_a_closed_pipe_gives_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "nbsel", "audit", SIGMA],
        stdout=writer,
        stderr=subprocess.PIPE,
        text=True,
    )
    os.close(writer)
    assert (done.returncode, "Error" in done.stderr) == (0, False)
