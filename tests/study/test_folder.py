"""A study's folder may hold the user's own files, and none of them is ever lost."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from file_systems import ignore_case
from filelock import FileLock
from reference import ROOT

from nbsel import InputError, NbselWarning, validation
from nbsel.simulate import _engine as engine
from nbsel.study.writeup import _page as page

CHECK = {"check": "sign_consistency", "n": [30, 60], "reps": 20}
STUDY = {"models": {"m": {"family": "chain", "p": 3}}, "checks": [CHECK]}
OURS = ["report.html", "references.bib", "tables/01-sign_consistency.csv"]
THEIRS = ["tables/01-demographics.csv", "figures/2025-03-14-gel.png", "notes.txt"]


def put(folder, names, text="mine"):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".nbsel-lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def run(out, study=STUDY, **options):
    return validation.run_study(study, out, progress=False, **options)


@pytest.fixture(autouse=True)
def quick_report(monkeypatch):
    def write(study, root):
        put(root, [*OURS[:2], f"tables/01-{study.results[0].check}.csv"], "ours")

    monkeypatch.setattr(page, "write_report", write)


@pytest.fixture
def no_simulation(monkeypatch):
    return lambda: monkeypatch.setattr(engine, "_run_batch", lambda *_: pytest.fail("it ran"))


def test_overwrite_removes_only_what_the_last_run_wrote(tmp_path):
    put(tmp_path, THEIRS)
    run(tmp_path, overwrite=True)
    other = STUDY | {"checks": [CHECK | {"check": "neighborhood_stability"}]}
    run(tmp_path, other, overwrite=True)
    found = contents(tmp_path)
    assert [found[name] for name in THEIRS] == [b"mine"] * 3
    assert "tables/01-neighborhood_stability.csv" in found and OURS[2] not in found


@pytest.mark.parametrize("name", [*OURS, "record.json", "progress.jsonl"])
def test_a_file_in_the_way_is_named_before_anything_runs(tmp_path, no_simulation, name):
    put(tmp_path, [name])
    no_simulation()
    with pytest.raises(InputError, match=f"'{name}' in .* is in the way"):
        run(tmp_path, overwrite=True)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_file_that_the_user_edited_is_theirs(tmp_path):
    run(tmp_path)
    put(tmp_path, ["references.bib"])
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"references\.bib.* someone has changed it"):
        run(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["tables", "report.html", "progress.jsonl", ".nbsel-files.json"])
def test_a_link_leads_no_write_outside(tmp_path, name):
    put(outside := tmp_path / "outside", ["file"])
    (out := tmp_path / "out").mkdir()
    (out / name).symlink_to(outside if name == "tables" else outside / "file")
    with pytest.raises(InputError, match=r"is a link|in the way"):
        run(out, overwrite=True)
    assert contents(outside) == {"file": b"mine"}


def test_a_second_run_in_the_folder_is_refused(tmp_path):
    with FileLock(tmp_path / ".nbsel-lock"), pytest.raises(InputError, match="another run"):
        run(tmp_path, overwrite=True)
    assert run(tmp_path).results


def test_the_batches_of_another_study_are_never_used(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(page, "write_report", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        run(tmp_path, seed=1)
    assert len((tmp_path / "progress.jsonl").read_text().splitlines()) > 1
    with pytest.raises(InputError, match="unfinished run of another study"):
        run(tmp_path, seed=2)
    run(tmp_path, seed=2, overwrite=True)
    assert validation.verify(tmp_path / "record.json").exact


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_of_an_earlier_release_is_overwritten_by_its_record(tmp_path, version):
    stored = ROOT / "tests" / "stored"
    written = (stored / f"folder-{version}.txt").read_text().split()
    put(tmp_path, [name for name in written if name != "references.bib"] + THEIRS)
    if version == 2:
        shutil.copy(stored / "references-2.bib", tmp_path / "references.bib")
    shutil.copy(stored / f"record-{version}.json", tmp_path / "record.json")
    edited = next(name for name in written if name.startswith("tables/02"))
    os.utime(tmp_path / edited, (2e9, 2e9))
    run(tmp_path, overwrite=True)
    left = {name for name, text in contents(tmp_path).items() if text == b"mine"}
    assert left == {*THEIRS, edited}


@pytest.mark.parametrize("name", [OURS[2], "record.json"])
@pytest.mark.parametrize("is_open", [True, False], ids=["open", "cannot be placed"])
def test_a_file_that_cannot_be_replaced_leaves_the_earlier_result_whole(
    tmp_path, monkeypatch, name, is_open
):
    run(tmp_path)
    before, held = contents(tmp_path), tmp_path / name

    def as_on_windows(function):
        def call(*paths, **options):
            is_new = "new" in Path(paths[0]).parts
            if held in map(Path, paths) and (is_open or is_new):
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(*paths, **options)

        return call

    with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{name}.*close it"):
        patch.setattr(os, "replace", as_on_windows(os.replace))
        patch.setattr(os, "unlink", as_on_windows(os.unlink))
        run(tmp_path, seed=1, overwrite=True)
    after = contents(tmp_path)
    assert after.keys() == before.keys() | {"progress.jsonl"}
    assert all(after[name] == before[name] for name in before.keys() - {".nbsel-files.json"})
    run(tmp_path, seed=1, overwrite=True)
    assert contents(tmp_path)["record.json"] != before["record.json"]


KILLED = """
import os, sys
from nbsel import validation
from nbsel.study.writeup import _page as page
page.write_report = lambda study, root: (root / "tables.tex").write_text("new")
replace = os.replace
def dying(source, target):
    if os.fspath(target) == os.path.join(sys.argv[1], "record.json"):
        os._exit(9)
    replace(source, target)
os.replace = dying
validation.run_study({study}, sys.argv[1], seed=1, overwrite=True, progress=False)
"""


def test_the_next_run_undoes_a_killed_one_and_clears_only_its_folder(tmp_path):
    run(tmp_path)
    put(tmp_path, [".nbsel-stage-0a1b2c3d/stage.json", ".nbsel-backup12/record.json"])
    before = contents(tmp_path)
    killed = subprocess.run([sys.executable, "-c", KILLED.format(study=STUDY), tmp_path])
    assert killed.returncode == 9
    with pytest.raises(InputError, match=r"record\.json exists"):
        run(tmp_path)
    after = contents(tmp_path)
    assert after.keys() == before.keys() | {"progress.jsonl"}
    assert after["record.json"] == before["record.json"]


def test_files_are_made_in_a_folder_with_the_usual_rights(tmp_path, monkeypatch):
    """On Windows a file takes its rights from the folder in which it is made."""
    modes = []

    def write(study, root):
        modes.extend(path.stat().st_mode for path in (root, *root.parents) if out in path.parents)

    monkeypatch.setattr(page, "write_report", write)
    run(out := tmp_path / "out")
    assert set(modes) == {out.stat().st_mode}


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_run_starts_on_a_file_system_with_no_locks(tmp_path, monkeypatch, code):
    def flock(*given):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.warns(NbselWarning, match="has no locks"):
        run(tmp_path)
    assert (tmp_path / "record.json").exists()


def test_a_name_in_another_case_is_in_the_way_only_where_case_is_ignored(
    tmp_path, no_simulation, monkeypatch
):
    put(tmp_path, ["exact/References.bib", "folded/References.bib"])
    if not (tmp_path / "exact/references.bib").exists():
        run(tmp_path / "exact")
        assert contents(tmp_path)["exact/References.bib"] == b"mine"
    ignore_case(monkeypatch, tmp_path / "folded")
    no_simulation()
    with pytest.raises(InputError, match=r"'References\.bib' in .* is in the way"):
        run(tmp_path / "folded", overwrite=True)
