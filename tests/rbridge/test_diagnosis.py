"""What is said when the R side is absent or broken, or the arguments are wrong."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from nbsel import InputError, models, rbridge
from nbsel.cli import main
from nbsel.rbridge import _diagnosis, _install, _session

DATA = str(Path(__file__).parents[1] / "data" / "data-clean.csv")


@pytest.fixture
def new_session(monkeypatch):
    monkeypatch.setattr(_session, "SESSION", session := _session._Session())
    yield
    session.close()


def installation(r="4.2.2", rpy2="3.5.17", interface=None, home="/opt/R", **packages):
    return _install.Installation(home, r, rpy2, interface, {"huge": "1.3.5"} | packages)


@pytest.mark.parametrize(
    ("r", "rpy2", "interface", "wanted"),
    [
        ("4.2.2", None, None, "rpy2==3.5.17"),
        ("4.2.2", "3.4.5", None, "rpy2==3.5.17"),
        ("4.2.2", "3.6.9", "3.6.7", "rpy2==3.5.17"),
        ("4.4.3", "3.6.4", "3.6.6", "rpy2==3.5.17"),
        ("4.5.0", None, None, "rpy2>=3.6.7"),
        ("4.6.0", "3.5.17", None, "rpy2>=3.6.7"),
        ("4.10.0", "3.6.4", "3.6.3", "rpy2>=3.6.7"),
    ],
)
def test_a_missing_or_mismatched_rpy2_gets_the_pin_that_fits_r(r, rpy2, interface, wanted):
    (problem,) = _install.problems(installation(r, rpy2, interface))
    assert problem.command.endswith(f'-m pip install --no-cache-dir "{wanted}"')
    assert sys.executable in problem.command
    assert ("uninstall" in problem.command) == (rpy2 is not None)


@pytest.mark.parametrize(
    "versions", [("4.2.2", "3.5.17"), ("4.2.2", "3.6.4", "3.6.3"), ("4.6.0", "3.6.9", "3.6.7")]
)
def test_a_pair_that_fits_is_left_alone(versions):
    assert _install.problems(installation(*versions)) == []


def test_a_missing_r_package_gets_the_command_for_that_r(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name)
    (debian,) = _install.problems(installation(home="/usr/lib/R", glmnet=None, Matrix=None))
    assert debian.command.endswith("--no-install-recommends r-cran-glmnet r-cran-matrix")
    (other,) = _install.problems(installation(glmnet=None))
    assert "install.packages(c('glmnet'))" in other.command


def test_without_r_the_error_and_the_doctor_say_the_same(
    new_session, monkeypatch, tmp_path, capsys
):
    (tmp_path / "apt-get").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    assert main(["crosscheck", DATA]) == 2
    message = capsys.readouterr().err.partition("nbsel: error: ")[2]
    assert message.startswith("R is not installed")
    assert "apt-get install -y --no-install-recommends r-base-core r-cran-glmnet" in message
    assert main(["doctor"]) == 0
    assert message in capsys.readouterr().out
    assert main(["doctor", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["ready"], report["versions"]["R"]) == (False, None)
    assert main(["fit", DATA]) == 0


def test_a_wrong_r_home_is_named(new_session, monkeypatch, tmp_path):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(rbridge.RError, match="unset R_HOME"):
        rbridge.evaluate("1")


@pytest.mark.r
def test_an_rpy2_that_dies_at_import_is_reported_with_its_last_words(monkeypatch, tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("raise ImportError('undefined symbol')")
    monkeypatch.syspath_prepend(tmp_path)
    (problem,) = rbridge.diagnose().problems
    assert "ImportError: undefined symbol" in problem
    assert "pip install" in problem


@pytest.mark.r
def test_a_peer_that_r_cannot_find_gets_the_same_command_from_both(
    new_session, monkeypatch, tmp_path
):
    library = tmp_path / "library"
    library.mkdir()
    listing = "writeLines(list.files(.libPaths(), full.names = TRUE))"
    for folder in map(Path, subprocess.getoutput(f'Rscript -e "{listing}"').splitlines()):
        if folder.name != "glasso" and not (library / folder.name).exists():
            (library / folder.name).symlink_to(folder)
    (tmp_path / "profile").write_text(  # under conda, every package is in R's own library
        "unlockBinding('.Library', baseenv()); assign('.Library', Sys.getenv('ONLY'), baseenv())\n"
        ".libPaths(.Library, include.site = FALSE)\n"
    )
    monkeypatch.setenv("ONLY", str(library))
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "profile"))
    with pytest.raises(rbridge.RError, match="R lacks the package glasso") as error:
        rbridge.cross_check(models.chain(4).sample(30, rng=0), against="glasso")
    diagnosis = rbridge.diagnose()
    assert diagnosis.problems == (str(error.value),)
    assert diagnosis.versions["glasso"] is None


@pytest.mark.r
def test_the_doctor_finds_a_working_r(capsys):
    assert main(["doctor", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["ready"], report["problems"]) == (True, [])
    assert f" {report['versions']['R']} " in subprocess.getoutput("R --version")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"against": ["lars"]}, 'must be one of "glmnet"'),
        ({"against": []}, "at least one"),
        ({"against": 3}, "must be one of"),
        ({"against": "huge", "standardize": False}, "always standardises"),
        ({"against": "huge", "lam": [0.1, 0.2, 0.3]}, "one penalty for all nodes"),
        ({"lam": 0.1, "lams": [0.2]}, "give lams for a path"),
        ({"lam": -1}, "positive"),
        ({"rule": "both"}, "rule must be"),
        ({"timeout": 0}, "timeout must be"),
    ],
)
def test_a_bad_cross_check_is_refused_before_r_is_needed(options, message):
    with pytest.raises(InputError, match=message):
        rbridge.cross_check(models.chain(3).sample(20, rng=0), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": "star"}, "graph must be"),
        ({"p": 1}, "at least 2"),
        ({"p": 5, "graph": "band", "g": 5}, "under p"),
        ({"graph": "random", "g": 2}, "no part"),
        ({"graph": "hub", "prob": 0.1}, "no part"),
        ({"prob": 2}, "from 0 to 1"),
        ({"rng": -1}, "seed"),
    ],
)
def test_a_bad_huge_model_is_refused_before_r_is_needed(options, message):
    with pytest.raises(InputError, match=message):
        rbridge.huge_model(**options)


@pytest.mark.parametrize("value", [object(), 1j, np.array([1, "a"], object), "a\0b"])
def test_a_value_that_r_cannot_hold_is_refused(value):
    with pytest.raises(InputError, match="cannot"):
        rbridge.evaluate("x", x=value)


def test_a_python_with_no_shared_library_is_named(tmp_path, monkeypatch):
    settings = {"LIBDIR": str(tmp_path), "py_version_short": "3.11", "Py_ENABLE_SHARED": 1}
    monkeypatch.setattr("sys.base_prefix", str(tmp_path))
    monkeypatch.setattr(_diagnosis, "sysconfig", SimpleNamespace(get_config_var=settings.get))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    (tmp_path / "libpython3.11.a").touch()
    assert "R cannot start it" in _diagnosis.diagnose().summary()
    (tmp_path / "libpython3.11.so.1.0").touch()
    assert not _diagnosis.diagnose().notes
