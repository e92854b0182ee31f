"""Files are written whole or not at all, and names stay text."""

import csv
import io
import os
import shutil
import stat
import subprocess
import sys

import pandas as pd
import pytest

from nbsel import InputError
from nbsel.io import read
from nbsel.io._write import atomic_path, csv_text, write_csv, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "g.svg").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        assert (temporary.parent, temporary.suffix) == (tmp_path, ".svg")
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["absent/g.csv", ".", "x" * 300])
def test_a_path_that_cannot_be_written_is_bad_input(tmp_path, name):
    with pytest.raises(InputError, match="cannot write"):
        write_text(tmp_path / name, "x")


@posix
def test_permissions_are_those_of_a_plain_write(tmp_path):
    (plain := tmp_path / "plain").write_text("x")
    write_text(path := tmp_path / "ours", "x")
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    write_text(path, "y")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@posix
def test_links_and_pipes_are_written_through(tmp_path):
    (link := tmp_path / "link").symlink_to(tmp_path / "real")
    write_text(link, "x")
    assert link.is_symlink() and (tmp_path / "real").read_text() == "x"
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(pipe, "y")
        assert reader.read() == "y"


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\tx", " =1"])
def test_formulas_stay_text_and_numbers_stay_numbers(name, dtype):
    frame = pd.DataFrame({name: pd.Series([name], dtype=dtype), "w": -1 / 3, "sign": "-"})
    frame.index = pd.Index([name], name=name)
    before = frame.copy()
    rows = list(csv.reader(io.StringIO(csv_text(frame, index=True))))
    safe = "'" + name
    assert rows == [[safe, safe, "w", "sign"], [safe, safe, "-0.3333333333333333", "-"]]
    pd.testing.assert_frame_equal(frame, before)


def test_a_carriage_return_cannot_start_a_row():
    text = csv_text(pd.DataFrame({"a": ["x\r=1"]}))
    assert len(list(csv.reader(io.StringIO(text, newline="")))) == 2


@pytest.mark.parametrize(
    "names",
    [
        ["=a", "'=a", "'b"],
        ["3", "1", "-2"],
        ["NA", "# b", "c;d"],
        ['a "1"', "b,c", "é"],
        ["NA", "nan", "."],
        ["X", "id", "Total"],
    ],
)
def test_an_adjacency_matrix_reads_back_with_its_names(tmp_path, names):
    edges = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    frame = pd.DataFrame(edges, index=names, columns=names, dtype=bool)
    write_csv(tmp_path / "g.csv", frame, index=True)
    back = read(tmp_path / "g.csv", matrix=True).frame
    assert list(back) == names
    assert back.to_numpy().tolist() == edges


@posix
def test_a_file_that_standard_output_is_added_to_is_not_replaced(tmp_path):
    (log := tmp_path / "log").write_text("old\n")
    code = "from nbsel.io._write import write_text; write_text('/dev/stdout', 'new'); print('!')"
    with log.open("a") as appended:
        subprocess.run([sys.executable, "-c", code], stdout=appended, check=True)
    assert log.read_text() == "old\nnew!\n"


def test_a_file_is_replaced_where_permissions_cannot_be_set(tmp_path, monkeypatch):
    def refuse(*given):
        raise PermissionError

    (path := tmp_path / "g.csv").write_text("old")
    monkeypatch.setattr(shutil, "copymode", refuse)
    write_text(path, "new")
    assert path.read_text() == "new"
