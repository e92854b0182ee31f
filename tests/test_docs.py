"""The manual's examples run as written, and its links and lists are complete."""

import argparse
import re
import shlex
import shutil
import subprocess
import warnings

import matplotlib
import pytest
from matplotlib import pyplot
from reference import DATA, ROOT

import nbsel
from nbsel import cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"))


def run_commands(code):
    for line in re.findall(r"(?m)^(?:nbsel|Rscript) .*", code.replace("\\\n", " ")):
        words = shlex.split(line, comments=True)
        status = cli.main(words[1:]) if words[0] == "nbsel" else subprocess.call(words)
        assert status == 0, line


def runnable(page):
    needs_r = any("rbridge" in code or "crosscheck" in code for _, code in blocks(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.r] * needs_r)


@pytest.mark.parametrize("page", [runnable(page) for page in PAGES if blocks(page)])
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    shutil.copytree(DATA, tmp_path / "tests" / "data")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nbsel.NbselWarning)
        for language, code in blocks(page):
            if language == "toml" or re.match(r"# \w+\.py\n", code):  # its first line names a file
                (tmp_path / code.split()[1]).write_text(code, "utf-8")
            elif language == "python":
                exec(code, names)
            else:
                run_commands(code)
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text("utf-8")
    ] == []


def test_the_reference_names_everything_that_is_public():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [
        name
        for room in (nbsel, nbsel.models, nbsel.validation, nbsel.rbridge)
        for name in room.__all__
    ]
    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    names += [f"nbsel {command}" for command in commands.choices]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {nbsel.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
