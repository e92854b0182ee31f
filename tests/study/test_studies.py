"""Study files, records, resuming and replaying."""

import contextlib
import json
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import DATA, ROOT

from nbsel import InputError, validation
from nbsel.simulate import _engine as _engine
from nbsel.study._run import rehearse
from nbsel.study.inputs._model_bank import ModelBank
from nbsel.study.inputs._study_file import checked_study, entries, read_study
from nbsel.study.records import _record as records
from nbsel.study.writeup import _page as report

STUDY = """
seed = 7
reps = 600
n = [50, 200]

[models.mine]
covariance = "sigma-3-decimals.csv"

[models.growing]
family = "tree"
p = { power = 0.4 }

[[checks]]
check = "neighborhood_stability"
lam = { d = 2 }

[[checks]]
check = "component_coverage"
models = ["mine"]
"""


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(report, "write_report", lambda study, root: None)


@pytest.fixture
def study(tmp_path):
    shutil.copy(DATA / "sigma-3-decimals.csv", tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.fixture
def record(study):
    validation.run_study(study, study.parent / "out")
    (study.parent / "sigma-3-decimals.csv").unlink()
    return study.parent / "out" / "record.json"


def edit(path, change, reseal=True):
    content = json.loads(path.read_text())
    change(content)
    if reseal:
        content["checksum"] = records.checksum(content)
    path.write_text(json.dumps(content))


def recount(by):
    def change(content):
        row = content["results"][0]["table"][0]
        row["count"] += by
        row["estimate"] = row["count"] / row["reps"]

    return change


def test_a_record_replays_from_itself_alone(record):
    outcome = validation.verify(record, n_jobs=1)
    assert (outcome.agrees, outcome.exact, outcome.differing_versions) == (True, True, {})
    content = json.loads(record.read_text())
    assert content["models"]["mine"]["covariance"][0][1] == pytest.approx(-0.366)
    assert str(record.parents[1]) not in record.read_text()


def test_a_count_edited_by_one_fails(record):
    edit(record, recount(1))
    outcome = validation.verify(record)
    assert not outcome.agrees
    assert "no_false_neighbor" in outcome.summary()


def test_a_wrong_checksum_is_refused_before_anything_is_run(record, monkeypatch):
    edit(record, lambda content: content["results"][0].update(reason="All is well."), False)
    monkeypatch.setattr(_engine, "_run_batch", lambda *given: pytest.fail("it ran"))
    outcome = validation.verify(record)
    assert not outcome.agrees and "checksum" in outcome.summary()


def test_one_changed_row_among_identical_ones_is_named_though_versions_differ(record):
    edit(record, recount(1))
    edit(record, lambda content: content["software"].update(numpy="1.0"))
    outcome, rows = validation.verify(record), json.loads(record.read_text())["results"]
    count = sum(len(r["table"]) + sum(map(len, r["details"].values())) for r in rows)
    text = " ".join(outcome.summary().split())
    assert f"{count - 1} of {count} rows are identical" in text and "no_false_neighbor" in text
    assert not outcome.exact and "Caution" in text


def test_a_verdict_that_the_same_figures_do_not_give_fails_though_versions_differ(record):
    edit(record, lambda content: content["results"][0].update(verdict="holds"))
    edit(record, lambda content: content["software"].update(numpy="1.0"))
    outcome = validation.verify(record)
    assert not outcome.agrees and "'inconclusive'" in outcome.summary()


def test_another_environment_is_named_and_judged_by_monte_carlo_error(record, monkeypatch):
    edit(record, lambda content: content["software"].update(numpy="1.0"))
    run_batch = _engine._run_batch
    monkeypatch.setattr(_engine, "_run_batch", lambda job, seed, i: run_batch(job, seed + 1, i))
    outcome = validation.verify(record)
    assert (outcome.agrees, outcome.exact) == (True, False)
    assert "numpy differs: 1.0 in the record" in outcome.summary()
    edit(record, recount(-150))
    assert "beyond Monte Carlo error" in validation.verify(record).summary()


def test_a_record_of_format_version_1_still_replays():
    assert validation.verify(ROOT / "tests" / "stored" / "record-1.json").agrees


def test_a_study_of_format_version_1_still_runs():
    assert validation.run_study(ROOT / "tests" / "stored" / "study-1.toml").agrees


@pytest.mark.parametrize("path", sorted(ROOT.glob("validation/*.toml")), ids=lambda path: path.stem)
def test_a_published_record_is_unedited_and_belongs_to_its_study(path):
    content = records.read_record(path.with_suffix("") / "record.json")
    assert content["checksum"] == records.checksum(content)
    assert content["study"] == checked_study(read_study(path))
    for entry, result in zip(entries(content["study"]), content["results"], strict=True):
        assert (entry.expect or result["predicted"]) in (None, result["verdict"])


def test_an_interrupted_run_keeps_its_work_and_gives_the_same_record(study, monkeypatch):
    calls, run_batch = [], _engine._run_batch

    def counting(*task):
        calls.append(task)
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        return run_batch(*task)

    monkeypatch.setattr(_engine, "_run_batch", counting)
    stop_at, whole, broken = 0, study.parent / "whole", study.parent / "broken"
    validation.run_study(study, whole)
    total = len(calls)
    stop_at = total + 7
    with pytest.raises(KeyboardInterrupt):
        validation.run_study(study, broken, n_jobs=1)
    assert not (broken / "record.json").exists()
    with (broken / "progress.jsonl").open("a") as file:
        file.write('[2, 3, {"reps": 5')
    with pytest.raises(InputError, match="unfinished run of another study"):
        validation.run_study(study, broken, seed=8)
    validation.run_study(study, broken)
    assert len(calls) == 2 * total + 1
    assert (broken / "record.json").read_bytes() == (whole / "record.json").read_bytes()
    assert not (broken / "progress.jsonl").exists()


def test_an_earlier_result_is_replaced_only_on_request(study):
    out = study.parent / "out"
    validation.run_study(study, out)
    before = (out / "record.json").read_bytes()
    with pytest.raises(InputError, match="record.json exists"):
        validation.run_study(study, out, seed=1)
    assert (out / "record.json").read_bytes() == before
    validation.run_study(study, out, seed=1, overwrite=True)
    assert (out / "record.json").read_bytes() != before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sead", "unknown key 'sead' in the study; did you mean 'seed'"),
        ("lam =", "lamb =", r"unknown key 'lamb' in check 1 \(neighborhood_stability\)"),
        ("d = 2", "dd = 2", "unknown key 'dd' in lam"),
        ("power", "pwer", "model 'growing': unknown key 'pwer'"),
        ("family", "famly", "unknown key 'famly'"),
        ('check = "comp', 'chek = "comp', "unknown key 'chek'"),
        ('"tree"', '"three"', "family must be one of"),
        ('["mine"]', '["yours"]', "a model of check 2"),
        ('["mine"]', '["mine"]\nlevel = 5', "check 2 .*level must lie"),
        ("sigma-3", "absent", "absent"),
        ("seed = 7", "version = 4", "newer nbsel"),
        ("seed = 7", "seed =", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(study, old, new, message, monkeypatch):
    monkeypatch.setattr(_engine, "_run_batch", None)
    study.write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=message):
        validation.run_study(study, study.parent / "out")
    assert not (study.parent / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_reads_the_same(study, encoding):
    expected = read_study(study)
    study.write_text(STUDY, encoding, newline="\r\n")
    assert read_study(study) == expected


JUNK = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(-3, 40),
        st.floats(-2, 50),
        st.sampled_from(["", "a", "mine", float("nan"), float("inf")]),
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["a", "power", "level", "family"]), inner, max_size=2)
    ),
    max_leaves=4,
)


def spoil(content, data):
    """Replace or remove one value at any depth."""
    while True:
        key = data.draw(
            st.sampled_from(list(content) if isinstance(content, dict) else range(len(content)))
        )
        if not (
            isinstance(content[key], (dict, list)) and content[key] and data.draw(st.integers(0, 5))
        ):
            break
        content = content[key]
    content[key] = data.draw(JUNK)
    if data.draw(st.integers(0, 5)) == 5:
        del content[key]


@pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_a_spoilt_study_is_accepted_or_refused_with_a_message(data):
    content = read_study(ROOT / "tests" / "stored" / "study-1.toml")
    spoil(content, data)
    try:
        spec = checked_study(content)
        rehearse(plan := entries(spec), ModelBank(spec, DATA))
    except InputError as error:
        assert str(error)
    else:
        assert plan


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(data=st.data(), reseal=st.booleans())
def test_a_spoilt_record_never_crashes_and_never_passes_unsealed(tmp_path_factory, data, reseal):
    original = json.loads((ROOT / "tests" / "stored" / "record-1.json").read_text())
    content, path = json.loads(json.dumps(original)), tmp_path_factory.getbasetemp() / "spoilt.json"
    spoil(content, data)
    if reseal:
        with contextlib.suppress(KeyError):
            content["checksum"] = records.checksum(content)
    path.write_text(json.dumps(content))
    with contextlib.suppress(InputError):
        if validation.verify(path).agrees and not reseal:
            assert {**content, "software": 0} == {**original, "software": 0}
