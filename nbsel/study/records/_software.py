"""The software that computes a study, here and on the workers of a cluster."""

import platform
from importlib import metadata
from typing import Any

import numpy as np

from nbsel import __version__
from nbsel._errors import InputError, warn
from nbsel._resources import blas_kernels
from nbsel.study.inputs._user_code import StudyCode

_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "pandas")
Changes = dict[str, tuple[Any, Any]]


def _blas() -> str:
    """Apple's Accelerate is part of the system, and is not among the libraries that are loaded."""
    config: Any = np.show_config(mode="dicts")
    built_with = config.get("Build Dependencies", {}).get("blas", {}).get("name", "")
    is_apples = "accelerate" in built_with.lower()
    apple = f"accelerate macOS {platform.mac_ver()[0]}".strip() * is_apples
    return ", ".join(filter(None, [apple, blas_kernels()])) or built_with or "unknown"


def software(code: Any = None, base: dict[str, Any] | None = None) -> dict[str, Any]:
    """Whatever could change a random stream or the rounding, with the packages of any `code`."""
    if base is None:
        base = {"nbsel": __version__, "python": platform.python_version()}
        base |= {name: metadata.version(name) for name in _PACKAGES}
        base |= {"system": f"{platform.system()} {platform.machine()}", "blas": _blas()}
    return base | {
        f"{package} for {name}": version
        for name, entry in (code or {}).items()
        for package, version in entry["packages"].items()
        if entry["language"] != "python" or package not in base
    }


def changes(then: dict[str, Any], now: dict[str, Any]) -> Changes:
    return {name: (then.get(name), v) for name, v in now.items() if then.get(name) != v}


def _on_worker(languages: dict[str, str], functions: dict[str, Any]) -> dict[str, Any]:
    found = {k: {"language": languages[k], "packages": f.versions()} for k, f in functions.items()}
    return software(found)


def other_workers(client: Any, given: StudyCode) -> list[dict[str, Any]]:
    """The software of the workers on which it is not this machine's, each kind once."""
    if client is None:
        return []
    languages = {name: code["language"] for name, code in given.kept.items()}
    answers = client.run(_on_worker, languages, given.functions, on_error="return").values()
    here, kinds = software(given.kept), []
    for answer in answers:
        if isinstance(answer, OSError):  # it has left the cluster
            continue
        if isinstance(answer, BaseException):
            raise InputError(f"a Dask worker cannot run this study: {answer}")
        if answer != here and answer not in kinds:
            kinds.append(answer)
    return sorted(kinds, key=repr)


def warn_of_workers(workers: list[dict[str, Any]], here: dict[str, Any]) -> None:
    for worker in workers:
        found = changes(worker, here).items()
        text = "; ".join(f"{name} {theirs} there and {ours} here" for name, (theirs, ours) in found)
        warn(f"a Dask worker's software differs from the client's: {text}. The record holds both")
