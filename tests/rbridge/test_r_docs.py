"""The R code of the docs, run as written in one Rscript session."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import nbsel

ROOT = Path(__file__).parents[2]


@pytest.mark.r
def test_rscript_installs_the_package_fits_the_marks_and_audits_a_sigma(tmp_path):
    blocks = []
    for page in ("r.md", "conventions.md"):
        found = re.findall(r"(?ms)^```r\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"))
        assert found
        blocks += found
    (tmp_path / "docs.R").write_text("\n".join(blocks), "utf-8")
    (tmp_path / "r_compat").symlink_to(ROOT / "r_compat")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (library := tmp_path / "library").mkdir()
    libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
    session = subprocess.run(
        ["Rscript", "docs.R"],
        cwd=tmp_path,
        env=os.environ | {"R_LIBS": libraries},
        capture_output=True,
        text=True,
    )
    assert session.returncode == 0, session.stderr
    assert (library / "nbsel" / "DESCRIPTION").exists()
    assert "among 5 variables (1 component), from 88 observations" in session.stdout
    assert re.search(r'"mechanics" +"vectors" +"analysis" +"statistics"', session.stdout)
    # In a chain, S_a(b) is the correlation of a's neighbour with the next node.
    assert "The largest |S_a(b)| is 0.5000" in " ".join(session.stdout.split())


def test_the_r_package_has_the_python_packages_version():
    description = (ROOT / "r_compat" / "nbsel" / "DESCRIPTION").read_text("utf-8")
    assert f"\nVersion: {nbsel.__version__}\n" in description
