"""Tests marked `r` skip visibly where the R side is absent, or fail if NBSEL_REQUIRE_R=1."""

import os
import shutil
import subprocess
from functools import cache
from importlib.util import find_spec

import pytest

R_PACKAGES = ("glmnet", "huge", "glasso", "ggm", "reticulate", "jsonlite", "Matrix", "codetools")


@cache
def what_r_lacks():
    # Not the bridge's own diagnosis: a fault in that must not switch off the tests that find it.
    if shutil.which("Rscript") is None:
        return "R is not installed"
    if find_spec("rpy2") is None:
        return "rpy2 is not installed"
    code = "for (p in commandArgs(TRUE)) if (!nzchar(system.file(package = p))) cat(p, '')"
    asked = subprocess.run(["Rscript", "-e", code, *R_PACKAGES], capture_output=True, text=True)
    absent = [name for name in R_PACKAGES if name in asked.stdout.split()]
    return f"R lacks {', '.join(absent)}" if absent else None


@pytest.fixture
def no_size_for_select(monkeypatch):
    """For tests that do not look at the n of `select`, which is most of a search's time."""
    monkeypatch.setattr("nbsel.planning._alternatives._LARGEST_SELECTED", 0)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("r") and (lack := what_r_lacks()):
            item.add_marker(pytest.mark.skip(reason=f"{lack}; `make r-setup` installs the R side"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    required = os.environ.get("NBSEL_REQUIRE_R") == "1" and item.get_closest_marker("r")
    if required and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"NBSEL_REQUIRE_R=1 forbids skipping an R test. {report.longrepr[2]}"
    return report
