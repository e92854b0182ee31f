"""What is installed of R and rpy2, found without loading either, and the commands that mend it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

PEERS = ("glmnet", "huge", "glasso")
PACKAGES = (*PEERS, "Matrix")
# What the tests and the R package need besides.
DEVELOPMENT = ("ggm", "reticulate", "jsonlite", "testthat", "codetools", "igraph")
_IN_DEBIAN = {*PACKAGES, *DEVELOPMENT, "knitr", "rmarkdown", "qgraph"}

# A user's profile may print too, so each line of the answer is marked.
_SURVEY = (
    "say <- function(...) writeLines(c('', paste('nbsel', ..., sep = '|')));"
    " say('home', R.home()); say('R', format(getRversion()));"
    " for (name in commandArgs(TRUE)) if (nzchar(system.file(package = name)))"
    " say(name, utils::packageDescription(name)$Version)"
)


@dataclass(frozen=True)
class Fault:
    """Something that keeps the bridge from working, and the shell command that mends it."""

    what: str
    command: str

    def __str__(self) -> str:
        return f"{self.what}. To mend it, run:\n    {self.command}"


@dataclass(frozen=True)
class Installation:
    """R's folder, and the versions of R, rpy2 and some R packages. None stands for absent."""

    home: str | None
    r: str | None
    rpy2: str | None
    interface: str | None  # rpy2-rinterface: from 3.6 it is the part that is tied to R's version
    packages: dict[str, str | None]


def _python_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def program(name: str, home: str) -> str | None:
    """One of the programs of the R in `home`. Windows may have them a folder further down."""
    folders = (Path(home, "bin"), Path(home, "bin", "x64"))
    return shutil.which(name, path=os.pathsep.join(map(str, folders)))


def _registered_homes() -> list[str]:
    """Where Windows' registry has R, whose installer leaves the PATH alone."""
    try:
        registry: Any = import_module("winreg")
    except ImportError:
        return []
    homes = []
    for root in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE):
        with suppress(OSError), registry.OpenKey(root, r"Software\R-core\R") as key:
            homes.append(registry.QueryValueEx(key, "InstallPath")[0])
    return homes


def _rscript() -> str | None:
    """As in rpy2, R_HOME comes before the search path, and that before the registry."""
    if home := os.environ.get("R_HOME"):
        return program("Rscript", home)
    registered = (program("Rscript", home) for home in _registered_homes())
    return shutil.which("Rscript") or next(filter(None, registered), None)


def marked(output: str) -> dict[str, str]:
    """The answers among what an R script wrote."""
    return dict(re.findall(r"^nbsel\|(.+?)\|(.+?)\r?$", output, re.MULTILINE))


def survey(packages: Sequence[str] = PACKAGES) -> Installation:
    """Ask Rscript and Python's package records."""
    found: dict[str, str] = {}
    if rscript := _rscript():
        command = [rscript, "-e", _SURVEY, *packages]
        output = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).stdout
        found = marked(os.fsdecode(output))
    return Installation(
        found.get("home"),
        found.get("R"),
        _python_version("rpy2"),
        _python_version("rpy2-rinterface"),
        {name: found.get(name) for name in packages},
    )


def numbers(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])


def _apt(packages: Sequence[str]) -> str:
    sudo = "" if os.geteuid() == 0 else "sudo "
    install = f"{sudo}apt-get install -y --no-install-recommends {' '.join(packages)}"
    return f"{sudo}apt-get update && {install}"


def _debian_names(packages: Sequence[str]) -> list[str]:
    return [f"r-cran-{name.lower()}" for name in packages]


def _r_command(packages: Sequence[str]) -> str:
    if shutil.which("apt-get"):
        return _apt(["r-base-core", *_debian_names(packages)])
    if shutil.which("brew"):
        return "brew install r"
    if shutil.which("dnf"):
        return "sudo dnf install -y R-core R-core-devel"
    if shutil.which("winget"):
        return "winget install RProject.R"
    return "conda install -y -c conda-forge r-base"


def cran_command(names: Sequence[str]) -> str:
    """The command that installs R packages afresh, in the user's own library."""
    wanted = ", ".join(f"'{name}'" for name in names)
    # Outside an interactive session R neither asks for a mirror nor creates that library.
    code = (
        "own <- Sys.getenv('R_LIBS_USER'); dir.create(own, FALSE, TRUE); .libPaths(own);"
        f" chooseCRANmirror(ind = 1); install.packages(c({wanted}))"
    )
    return f'Rscript -e "{code}"'


def package_problem(names: Sequence[str], home: str | None) -> Fault:
    """R packages that are absent."""
    what = f"R lacks the package{'s' if len(names) > 1 else ''} {', '.join(names)}"
    debian = home == "/usr/lib/R" and shutil.which("apt-get") and set(names) <= _IN_DEBIAN
    return Fault(what, _apt(_debian_names(names)) if debian else cran_command(names))


def rpy2_command(found: Installation) -> str:
    """The command that leaves the rpy2 that fits this R."""
    quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
    pip = quote([sys.executable, "-m", "pip"])
    wanted = "rpy2==3.5.17" if numbers(found.r or "0") < (4, 5) else "rpy2>=3.6.7"
    # A cached wheel may have been compiled against another R.
    install = f'{pip} install --no-cache-dir "{wanted}"'
    if found.rpy2 is None and found.interface is None:
        return install
    # These three share files with rpy2 3.5, so replacing one in place breaks the others.
    return f"{pip} uninstall -y rpy2 rpy2-rinterface rpy2-robjects && {install}"


def _mismatch(found: Installation, r: str) -> str | None:
    if found.rpy2 is None:
        return "rpy2 is not installed"
    if numbers(found.rpy2) < (3, 5):
        return f"rpy2 {found.rpy2} is too old"
    # rpy2-rinterface 3.6.6 moved to functions that R has only from 4.5. rpy2 3.6.7 requires it,
    # and pip gives it to an earlier 3.6 too.
    recent = numbers(found.interface or "0") >= (3, 6, 6)
    if recent and numbers(r) < (4, 5):
        pair = f"rpy2 {found.rpy2} with rpy2-rinterface {found.interface}"
        return f"{pair} needs R 4.5 or later, and this is R {r}"
    if not recent and numbers(r) >= (4, 6):
        return f"R {r} needs rpy2 3.6.7 or later, and this is rpy2 {found.rpy2}"
    return None


def start_problem(found: Installation) -> Fault | None:
    """Why R cannot be embedded, as far as the versions tell."""
    if found.r is not None:
        mismatch = _mismatch(found, found.r)
        return Fault(mismatch, rpy2_command(found)) if mismatch else None
    return absent_r(list(found.packages))


def absent_r(packages: Sequence[str]) -> Fault:
    """Why no R answered, with the command that installs it and, where it can, `packages`."""
    if home := os.environ.get("R_HOME"):
        unset = "set R_HOME=" if os.name == "nt" else "unset R_HOME"
        return Fault(f"R_HOME is {home!r}, where there is no working R", unset)
    what = f"{_rscript()} does not run" if _rscript() else "R is not installed, or not on the PATH"
    return Fault(what, _r_command(packages))


def problems(found: Installation) -> list[Fault]:
    """All that the versions show to be wrong, in the order in which to mend it."""
    first = start_problem(found)
    absent = [name for name, version in found.packages.items() if version is None]
    lacking = [package_problem(absent, found.home)] if absent and found.r else []
    return [first, *lacking] if first else lacking
