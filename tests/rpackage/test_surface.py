"""What the R package offers, and how it spells things. None of this needs R."""

import re
import sys
from contextlib import nullcontext
from types import SimpleNamespace

from reference import DATA, ROOT

import nbsel
from nbsel.checks._table import CHECKS
from nbsel.cli import main
from nbsel.rbridge import _install
from nbsel.rpackage._spelling import CLASSES, FUNCTIONS

PACKAGE = ROOT / "r_compat" / "nbsel"
NAMESPACE = (PACKAGE / "NAMESPACE").read_text("utf-8")
CONDITIONS = {"InputError": "nbsel_input_error", "NbselWarning": "nbsel_warning"}
NOT_IN_R = {
    "read": "R has its own readers, and nb_fit takes what they return",
    "NeighborhoodSelection": "it is an estimator for scikit-learn",
    "rbridge": "it runs R for a Python user; an R user calls the peers directly",
}


def without_an_r_form(names):
    families = {name for name in nbsel.models.__all__ if name.islower()}  # through nb_family
    known = {*FUNCTIONS, *CLASSES, *CONDITIONS, *NOT_IN_R, *CHECKS, *families}
    return sorted(set(names) - known - {"models", "validation"})


def test_every_public_name_has_an_r_form_or_a_reason():
    rooms = (nbsel, nbsel.models, nbsel.validation)
    assert without_an_r_form(name for room in rooms for name in room.__all__) == []
    assert without_an_r_form(["fit", "a_new_function"]) == ["a_new_function"]
    manual = (ROOT / "docs" / "r.md").read_text("utf-8")
    assert [name for name in NOT_IN_R if f"`{name}`" not in manual] == []


def test_the_r_forms_exist():
    exported = re.findall(r"\w+", re.search(r"(?s)export\((.*?)\)", NAMESPACE)[1])
    assert set(FUNCTIONS.values()) <= set(exported)
    assert set(CLASSES.values()) == set(re.findall(r"S3method\(plot, (\w+)\)", NAMESPACE))
    code = (PACKAGE / "R" / "python.R").read_text("utf-8")
    assert all(f'"{condition}"' in code for condition in CONDITIONS.values())


def test_the_r_package_has_the_python_packages_version():
    assert f"\nVersion: {nbsel.__version__}\n" in (PACKAGE / "DESCRIPTION").read_text("utf-8")


def test_the_examples_are_the_manuals_and_replace_nothing(tmp_path, capsys):
    folder = tmp_path / "new"
    assert main(["examples", str(folder)]) == main(["examples", str(folder)]) == 0
    for name in ("data-clean.csv", "sigma-3-decimals.csv"):
        assert (folder / name).read_bytes() == (DATA / name).read_bytes()
    study = (folder / "study.toml").read_text("utf-8")
    assert f"# study.toml\n{study}```" in (ROOT / "docs" / "studies.md").read_text("utf-8")
    (folder / "study.toml").write_text("mine")
    assert main(["examples", str(folder)]) == 2
    assert "is not the example" in capsys.readouterr().err
    assert (folder / "study.toml").read_text() == "mine"


def test_without_r_the_installer_says_how_to_get_it(tmp_path, monkeypatch, capsys):
    (tmp_path / "apt-get").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    assert main(["install-r"]) == 2
    assert "r-base-core r-cran-reticulate" in capsys.readouterr().err


def test_an_r_that_is_only_in_the_registry_is_found(tmp_path, monkeypatch):
    def open_key(root, name):
        if (root, name) != ("machine", r"Software\R-core\R"):
            raise FileNotFoundError
        return nullcontext({"InstallPath": (str(tmp_path), 1)})

    registry = SimpleNamespace(HKEY_CURRENT_USER="user", HKEY_LOCAL_MACHINE="machine")
    registry.OpenKey, registry.QueryValueEx = open_key, dict.get
    (tmp_path / "bin" / "x64").mkdir(parents=True)
    (tmp_path / "bin" / "x64" / "Rscript").touch(0o755)
    monkeypatch.setitem(sys.modules, "winreg", registry)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    assert _install._rscript() == str(tmp_path / "bin" / "x64" / "Rscript")
