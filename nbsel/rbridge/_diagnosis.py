"""Whether the bridge works here, and if not, what mends it."""

import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from nbsel.rbridge import _install
from nbsel.rbridge._process import RError, RProcess
from nbsel.rbridge._session import start
from nbsel.rbridge._values import decode, encode
from nbsel.rbridge._words import of_diagnosis
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized

_STATIC = (
    "This Python has no shared library, so R cannot start it and the R package nbsel will not work."
    " With conda, install the package libpython. Or install nbsel into your system's Python, or one"
    " built with --enable-shared."
)


@dataclass(frozen=True, repr=False)
class Diagnosis(Summarized):
    """Whether Python can run R here, and if not, what mends it.

    `diagnose` makes it.

    Attributes
    ----------
    versions : dict
        The versions of R, rpy2, glmnet, huge, glasso and Matrix, by name; None for one that is
        absent.
    r_home : str or None
        The folder of the R that is used.
    problems : tuple of str
        What is wrong, each with the shell command that mends it, in the order in which to do so.
    notes : tuple of str
        What stands in the way of the other direction, calling nbsel from R. `ready` ignores these.
    """

    versions: dict[str, str | None]
    r_home: str | None
    problems: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def ready(self) -> bool:
        """Whether R started, and loaded all four packages."""
        return not self.problems

    def _document(self, details: bool) -> Document:
        return of_diagnosis(self)

    def __repr__(self) -> str:
        return f"Diagnosis(ready={self.ready})"


def _load_failure(process: RProcess, package: str) -> str | None:
    request = {"code": "NULL", "values": {}, "packages": [package], "own": True, "folder": b"."}
    try:
        failure = decode(process.ask(encode(request), None)[1])["failure"]
    except RError as error:
        return str(error)
    return failure["message"] if failure else None


def _has_shared_library() -> bool:
    """Only the file tells: Debian's Python is static and has one, and conda's may lack its own."""
    setting = sysconfig.get_config_var
    if sys.platform == "win32" or setting("PYTHONFRAMEWORK"):
        return True
    folders = [Path(setting(name)) for name in ("LIBDIR", "LIBPL") if setting(name)]
    if setting("Py_ENABLE_SHARED"):  # it may have been moved since it was built
        folders.append(Path(sys.base_prefix, "lib"))
    patterns = [f"libpython{setting('py_version_short')}*.{end}" for end in ("so*", "dylib")]
    return any(any(folder.glob(pattern)) for folder in folders for pattern in patterns)


def diagnose() -> Diagnosis:
    """Find out whether Python can run R here, as the command ``nbsel doctor`` does.

    It looks for R, rpy2 and the R packages that nbsel uses, and then starts a new R and loads
    them. It works without any of them. No one version of rpy2 serves every R, so follow its advice
    on which to install.

    Returns
    -------
    Diagnosis
        The versions, and each problem with the command that mends it.
    """
    found = _install.survey()
    problems = _install.problems(found)
    if _install.start_problem(found) is None:
        if isinstance(started := start(found), _install.Fault):
            problems.insert(0, started)
        else:
            try:
                for name, version in found.packages.items():
                    if version and started.running and (failure := _load_failure(started, name)):
                        what = f"R cannot load the package {name} ({failure})"
                        problems.append(_install.Fault(what, _install.cran_command([name])))
            finally:
                started.close()
    notes = () if _has_shared_library() else (_STATIC,)
    versions = {"R": found.r, "rpy2": found.rpy2, **found.packages}
    return Diagnosis(versions, found.home, tuple(map(str, problems)), notes)
