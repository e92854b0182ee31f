"""No command writes over a file that it reads, under whatever name."""

import os
import shutil
import sys

import pytest
from file_systems import ignore_case
from reference import DATA

from nbsel import cli


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy(DATA / "data-clean.csv", "Survey.csv")
    shutil.copy(DATA / "sigma-3-decimals.csv", "sigma.csv")
    os.link("Survey.csv", "linked.csv")
    os.link("sigma.csv", "sigma.svg")
    os.link("Survey.csv", "linked.svg")


@pytest.mark.parametrize(
    "command",
    [
        "fit - --out Survey.csv",
        "fit Survey.csv --out linked.csv",
        "fit Survey.csv --out survey.csv",
        "fit ~/Survey.csv --out Survey.csv",
        "fit Survey.csv --plot-matrix linked.svg",
        "fit Survey.csv --plot new.svg --plot-matrix New.svg",
        "audit sigma.csv --plot sigma.svg",
        "audit - --data --plot linked.svg",
        "audit sigma.csv --graph Survey.csv --plot linked.svg",
    ],
)
def test_one_file_under_two_names_is_refused(tmp_path, monkeypatch, capsys, command):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    ignore_case(monkeypatch, tmp_path)
    with (tmp_path / "Survey.csv").open() as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        assert cli.main(command.split()) == 2
    assert "are the same file" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_names_that_differ_in_case_are_two_files_where_case_counts(tmp_path):
    if (tmp_path / "survey.csv").exists():
        pytest.skip("this file system ignores case")
    assert cli.main(["fit", "Survey.csv", "--out", "survey.csv"]) == 0
    assert (tmp_path / "survey.csv").read_text().startswith("source,target")
