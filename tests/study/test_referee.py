"""`verify --seed` and `verify --unpack`."""

import json

import numpy as np
import pandas as pd
import pytest
from reference import ROOT
from scipy import stats

from nbsel import models, validation
from nbsel.cli import main
from nbsel.study.records._record import checksum

CHECK = {"check": "compare_estimators", "estimators": ["stepwise"], "measures": ["errors"]}
STUDY = {"models": {"m": {"family": "chain", "p": 8}}, "checks": [CHECK], "n": 100, "reps": 30}


def saved(record, folder):
    (path := folder / "record.json").write_text(json.dumps(record))
    return path


@pytest.fixture(scope="module")
def runs():
    return [validation.run_study(STUDY, seed=seed, progress=False) for seed in range(150)]


def test_honest_records_pass_on_other_samples(runs, tmp_path):
    outcomes = [
        validation.verify(saved(done.record, tmp_path), seed=k) for k, done in enumerate(runs[:40])
    ]
    assert sum(not one.agrees for one in outcomes) <= stats.binom.ppf(0.99, 40, 0.05)
    assert not outcomes[0].exact and outcomes[0].compared == 3


def test_a_seed_that_was_picked_is_mostly_caught(runs, tmp_path, capsys):
    best = min(runs, key=lambda done: done.results[0].table.estimate.iloc[-1])
    path = saved(best.record, tmp_path)
    assert validation.verify(path).exact
    assert sum(main(["verify", str(path), "--seed", str(k)]) for k in range(10)) >= 5
    assert "stepwise and lasso" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["record-1", "record-3-theory"])
def test_an_old_record_runs_on_other_samples(name):
    outcome = validation.verify(ROOT / "tests" / "stored" / f"{name}.json", seed=1)
    assert outcome.compared and all("correction" in problem for problem in outcome.problems)


def test_a_search_for_n_is_held_to_its_interval(tmp_path):
    check = {"check": "sample_size", "estimator": ["stepwise"], "lam": "default", "reps": 100}
    record = validation.run_study(
        {"models": STUDY["models"], "checks": [check]}, progress=False
    ).record
    assert validation.verify(saved(record, tmp_path), seed=1).agrees
    row = record["results"][0]["table"][0]
    row |= {key: row[key] / 2 for key in ("n", "lower", "upper")}
    (problem,) = validation.verify(
        saved(record | {"checksum": checksum(record)}, tmp_path), seed=1
    ).problems
    assert "stepwise: n is" in problem


@pytest.fixture
def record(tmp_path):
    (tmp_path / "a").mkdir()
    for name, cut in (("own.py", 0.3), ("a/own.py", 0.5)):  # two files of one name
        (tmp_path / name).write_text(
            f"import pathlib, numpy as np\npathlib.Path({str(tmp_path / 'ran')!r}).touch()\n"
            f"def mine(data, lam):\n    return abs(np.corrcoef(data.T)) > {cut} * lam\n"
            "def loss(estimate, sample):\n    return abs(estimate.sum() - 8)\n"
        )
    names = ["=a", "b,c", "é"]
    pd.DataFrame(models.chain(3).covariance * 7, names, names).to_csv(tmp_path / "s.csv")
    tuned = {"tune": f"{tmp_path}/a/own.py:loss", "lams": [0.5, 1, 2]}
    study = {
        "models": {
            "file": {"covariance": str(tmp_path / "s.csv"), "observed": {"levels": 4}},
            "../object": models.diamond(0.4),
            "tree": {"family": "tree", "p": [4, 5]},
        },
        "estimators": {
            "mine": {"python": f"{tmp_path}/own.py:mine", "arguments": tuned},
            "unused": {"python": f"{tmp_path}/own.py:mine"},
            "ebic": {"method": "ebic", "grid": {"gamma": [0, 1]}},
        },
        "checks": [CHECK | {"estimators": ["mine", "ebic"], "n": 50, "reps": 3}],
    }
    found = validation.run_study(study, progress=False).record
    (tmp_path / "ran").unlink()
    return found


def test_an_unpacked_study_gives_the_same_figures_and_unpacking_runs_no_code(record, tmp_path):
    out = tmp_path / "out"
    assert str(tmp_path) not in json.dumps(record["study"])
    assert main(["verify", str(saved(record, tmp_path)), "--unpack", str(out)]) == 0
    assert not (tmp_path / "ran").exists()
    again = validation.run_study(out / "study.toml", progress=False)
    for old, new in zip(record["results"], again.results, strict=True):
        np.testing.assert_allclose([row["estimate"] for row in old["table"]], new.table.estimate)
    assert again.models["file"].names == ("=a", "b,c", "é")


def test_it_writes_only_inside_its_folder_and_replaces_nothing(record, tmp_path, capsys):
    record["code"]["mine"]["file"] = "../../evil.py"
    path, out = str(saved(record | {"checksum": checksum(record)}, tmp_path)), tmp_path / "deep/out"
    before = set(tmp_path.rglob("*"))
    assert main(["verify", path, "--unpack", str(out)]) == 0
    assert all(
        new.is_relative_to(out) for new in set(tmp_path.rglob("*")) - before if new.is_file()
    )
    (mine := tmp_path / "mine").mkdir()
    (mine / "study.toml").write_text("mine")
    (linked := tmp_path / "linked").mkdir()
    (linked / "code").symlink_to(tmp_path / "a")
    before = set(tmp_path.rglob("*"))
    assert [main(["verify", path, "--unpack", str(folder)]) for folder in (mine, linked)] == [2, 2]
    assert set(tmp_path.rglob("*")) == before and (mine / "study.toml").read_text() == "mine"
    assert "Nothing was written" in capsys.readouterr().err
    assert main(["verify", str(saved(record, tmp_path)), "--unpack", str(tmp_path / "new")]) == 2


@pytest.mark.filterwarnings("ignore:this record is of an early release")
@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/stored/record-?.json")), ids=lambda p: p.stem
)
def test_the_record_of_each_release_unpacks_into_a_study_that_runs(path, tmp_path):
    assert main(["verify", str(path), "--unpack", str(tmp_path)]) == 0
    again = validation.run_study(tmp_path / "study.toml", progress=False)
    assert [r.check for r in again.results] == [
        r["check"] for r in json.loads(path.read_text())["results"]
    ]
