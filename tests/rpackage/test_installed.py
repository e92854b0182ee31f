"""`nbsel install-r`, and then R as a new user meets it. Each R here is a fresh one."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from reference import ROOT

import nbsel
from nbsel.cli import main
from nbsel.rbridge import _from_r

pytestmark = pytest.mark.r


def rscript(code, library, folder, **variables):
    """With no variable but those that a login sets, and the one that names the library."""
    kept = {k: v for k, v in os.environ.items() if k.startswith(("R_", "NUMBA", "PYTHONPATH"))}
    path = os.pathsep.join([str(Path(shutil.which("Rscript")).parent), os.defpath])
    given = {"HOME": str(folder), "PATH": path, "LANG": "C.UTF-8", "R_LIBS_USER": str(library)}
    (folder / "script.R").write_text(f"library(nbsel)\n{code}\n", "utf-8")
    return subprocess.run(
        ["Rscript", "script.R"],
        cwd=folder,
        env=kept | given | variables,
        capture_output=True,
        encoding="utf-8",
    )


def r_blocks(page):
    found = re.findall(r"(?ms)^```(?:r|\{r\})\n(.*?)^```", page.read_text("utf-8"))
    assert found
    return "\n".join(found)


def libraries_without(package, folder):
    """A profile that hides one installed package, which under conda is in R's own library."""
    (others := folder / "others").mkdir()
    listing = "writeLines(list.files(.libPaths(), full.names = TRUE))"
    for found in map(Path, subprocess.getoutput(f'Rscript -e "{listing}"').splitlines()):
        if found.name not in (package, "nbsel") and not (others / found.name).exists():
            (others / found.name).symlink_to(found)
    return (
        f"unlockBinding('.Library', baseenv()); assign('.Library', '{others}', baseenv())\n"
        ".libPaths(Sys.getenv('R_LIBS_USER'), include.site = FALSE)\n"
    )


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("user") / "not yet" / "there"
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.setenv("R_LIBS_USER", str(folder))
        patch.delenv("RETICULATE_PYTHON", raising=False)
        assert main(["install-r", "--no-vignette", "--json"]) == 0
    done = json.loads(printed.getvalue())
    assert (done["library"], done["python"]) == (str(folder), sys.executable)
    return folder


def test_the_manuals_r_code_and_the_vignette_run(library, tmp_path):
    pages = [ROOT / "docs" / "r.md", ROOT / "docs" / "conventions.md"]
    code = "\n".join(map(r_blocks, [*pages, library / "nbsel" / "doc" / "nbsel.Rmd"]))
    code += '\ncat("chain:", nb_audit(toeplitz(0.5^(0:4)))$max_stability, "\\n")'
    session = rscript(code, library, tmp_path)
    assert session.returncode == 0, session.stderr
    assert "among 5 variables (1 component), from 88 observations" in session.stdout
    assert re.search(r'"mechanics" +"vectors" +"analysis" +"statistics"', session.stdout)
    # In a chain, the best stand-in scores the correlation of a neighbour with the next node.
    assert "chain: 0.5 " in session.stdout
    assert "replayed exactly" in session.stdout


@pytest.mark.parametrize("version", [2, 3])
def test_what_a_release_saved_is_printed_plotted_and_used(library, tmp_path, version):
    code = f"""
    old <- readRDS("{(ROOT / f"tests/stored/rds-{version}/results.rds").as_posix()}")
    for (x in old[!names(old) %in% c("data", "estimator")]) {{
      stopifnot(length(capture.output(print(x), summary(x))) > 1, nrow(as.data.frame(x)) > 0)
      plot(x)
    }}
    same <- function(a, b) stopifnot(isTRUE(all.equal(a, b)))
    with(old, {{
      same(nb_sample(model, 60, rng = 0), data)
      same(nb_refit(fit, data)$precision, refit$precision)
      same(coef(nb_fit(data, selection$lam)), coef(selection))
      same(nb_audit(given)$max_stability, 1.2)
      same(nb_audit(study$models[[1]])$max_stability, audit$max_stability)
      same(as.matrix(nb_model(refit)), as.matrix(refit))
      same(nb_refit(path$fits[[2]], data)$edges[1:2], path$fits[[2]]$edges[1:2])
      same(unname(confint(tests)[, 1]), tests$table$lower)
      same(dim(nb_sample(nb_observed(model, hidden = 1), 5)), c(5, 3))
      again <- nb_check("sign_consistency", model, n = 100, reps = 20, rng = check$seed)
      same(again$table$estimate[1], check$table$estimate[1])
      stopifnot(nb_verify(study)$exact)
      cat(tryCatch(is.finite(logLik(refit)), nbsel_input_error = conditionMessage))
    }})
    if ({version} > 2) with(old, {{
      same(dim(nb_sample(observed, 5)), c(5, 3))
      same(nb_audit(data_audit$model)$stable, FALSE)
      found <- nb_check("expected_edges", model, n = 50, estimators = estimator, reps = 5)
      same(found$table$n[1], 50)
    }})
    """
    session = rscript(code, library, tmp_path)
    assert session.returncode == 0, session.stderr
    assert ("run nb_refit() again" if version == 2 else "TRUE") in session.stdout


@pytest.mark.slow
def test_a_projects_own_environment_is_passed_over(library, tmp_path):
    """Recent versions of reticulate look for a .venv, and all of them for a Pipenv project."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / ".venv"], check=True)
    (tmp_path / "Pipfile").touch()
    (tmp_path / "pipenv").write_text(f"#!/bin/sh\necho '{tmp_path / '.venv'}'\n")
    (tmp_path / "pipenv").chmod(0o755)
    code = 'Sys.setenv(PATH = paste0(getwd(), ":", Sys.getenv("PATH")))\ncat(nb_fit(swiss)$n)'
    session = rscript(code, library, tmp_path)
    assert session.stdout == "47", session.stderr


@pytest.mark.slow
def test_the_users_own_python_wins_and_is_named_if_it_lacks_nbsel(library, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "own"], check=True)
    own = str(tmp_path / "own" / "bin" / "python")
    for code, variables in (("", {"RETICULATE_PYTHON": own}), (f"use_python('{own}')", {})):
        code = f"library(reticulate)\n{code}\nnb_fit(swiss)"
        session = rscript(code, library, tmp_path, PYTHONPATH="", **variables)
        assert f"cannot load the Python package nbsel (Python: {own})" in session.stderr
        assert f"or use {sys.executable}" in session.stderr
        assert "Traceback" not in session.stderr


@pytest.mark.slow
def test_another_version_of_the_python_package_is_named(library, tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "nbsel.py").write_text("__version__ = '0.0.1'")
    code = "cat(tryCatch(nb_fit(swiss), nbsel_version_error = conditionMessage))"
    said = rscript(code, library, tmp_path, PYTHONPATH=str(tmp_path / "old")).stdout
    assert f"has version {nbsel.__version__} and the Python package 0.0.1" in said
    assert "Upgrade the Python package, run `nbsel install-r`" in said


def test_the_first_releases_r_package_is_told_how_to_upgrade():
    # These are the two steps that it takes.
    assert _from_r.PROTOCOL == 1
    code = f"cat(tryCatch({_from_r.CODEC}, nbsel_python_error = conditionMessage))"
    said = subprocess.run(["Rscript", "-"], input=code, capture_output=True, text=True).stdout
    assert f"Python package {nbsel.__version__}, which do not match. Run `nbsel install-r`" in said


@pytest.mark.slow
def test_a_missing_reticulate_comes_from_the_users_repository(tmp_path, monkeypatch, capsys):
    (contrib := tmp_path / "repository" / "src" / "contrib").mkdir(parents=True)
    (contrib / "PACKAGES").touch()
    repository = f"options(repos = '{(tmp_path / 'repository').as_uri()}')\n"
    (tmp_path / "profile").write_text(libraries_without("reticulate", tmp_path) + repository)
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "profile"))
    monkeypatch.setenv("R_LIBS_USER", str(tmp_path / "library"))
    assert main(["install-r", "--no-vignette"]) == 2
    assert "R lacks the package reticulate. To mend it" in capsys.readouterr().err
    assert not list((tmp_path / "library").iterdir())

    # An empty package of that name installs in a moment, and then fails the final trial.
    (empty := tmp_path / "reticulate").mkdir()
    (empty / "NAMESPACE").touch()
    (empty / "DESCRIPTION").write_text("Package: reticulate\nVersion: 9.9\n")
    shutil.make_archive(contrib / "reticulate_9.9", "gztar", tmp_path, "reticulate")
    shutil.copy(empty / "DESCRIPTION", contrib / "PACKAGES")
    assert main(["install-r", "--no-vignette"]) == 2
    assert "but does not work" in capsys.readouterr().err
    assert "9.9" in (tmp_path / "library" / "reticulate" / "DESCRIPTION").read_text()


def test_a_library_that_cannot_be_made_is_named(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("R_LIBS_USER", str(tmp_path / "file" / "library"))
    assert main(["install-r"]) == 2
    assert "cannot write to R's library" in capsys.readouterr().err
