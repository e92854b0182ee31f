"""record.json: a study, its models and its results, with all that a replay needs."""

import hashlib
import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from nbsel import __version__
from nbsel._errors import InputError
from nbsel._plain import plain
from nbsel._resources import blas_kernels
from nbsel.validation._result import CheckResult
from nbsel.validation._studies.spec import read_text

RECORD_VERSION = 1
_FORMAT = "nbsel-record"
_LARGEST_FILE = 1_000_000_000
_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "statsmodels")


def software() -> dict[str, str]:
    """Whatever could change a random stream or the rounding."""
    versions = {"nbsel": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    return versions | {
        "system": f"{platform.system()} {platform.machine()}",
        "blas": blas_kernels(),
    }


def digest(*parts: Any) -> str:
    """A checksum of plain values that does not depend on how their JSON is laid out."""

    def canonical(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: canonical(item) for key, item in value.items()}
        if isinstance(value, (list, tuple)):
            return [canonical(item) for item in value]
        return int(value) if isinstance(value, float) and value.is_integer() else value

    return hashlib.sha256(json.dumps(canonical(parts), sort_keys=True).encode()).hexdigest()


def checksum(record: dict[str, Any]) -> str:
    return digest(record["study"], record["models"], record["results"])


def stored_result(result: CheckResult) -> dict[str, Any]:
    """Times are left out: they would differ in every run."""
    return {name: value for name, value in plain(result).items() if name != "seconds"}


def make_record(study: Any, models: Any, results: list[CheckResult]) -> dict[str, Any]:
    content = {
        "study": plain(study),
        "models": models,
        "results": list(map(stored_result, results)),
    }
    head = {"format": _FORMAT, "version": RECORD_VERSION, "checksum": checksum(content)}
    return head | {"software": software()} | content


def record_text(value: Any, indent: str = "") -> str:
    """JSON with a line for each row of a table or matrix, for people and for diffs."""
    items = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(items, list) or not any(isinstance(item, (list, dict)) for item in items):
        return json.dumps(value, allow_nan=False)
    keys = (
        [f"{json.dumps(key)}: " for key in value] if isinstance(value, dict) else [""] * len(items)
    )
    lines = [
        f"{indent} {key}{record_text(item, indent + ' ')}"
        for key, item in zip(keys, items, strict=True)
    ]
    start, end = "{}" if isinstance(value, dict) else "[]"
    return f"{start}\n" + ",\n".join(lines) + f"\n{indent}{end}"


def read_record(path: Path) -> dict[str, Any]:
    """A record in today's layout. When the layout changes, older versions are migrated here."""
    text = read_text(path, "the record", _LARGEST_FILE)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f"{path} is not an nbsel record")
    if record.get("version") != RECORD_VERSION:
        raise InputError(
            f"{path} has record version {record.get('version')!r}, and this nbsel reads version"
            f" {RECORD_VERSION}; a newer nbsel may be needed"
        )
    parts = {"checksum": str, "software": dict, "study": dict, "models": dict, "results": list}
    for name, kind in parts.items():
        if not isinstance(record.get(name), kind):
            raise InputError(f"{path} is damaged: its {name!r} is missing or of the wrong kind")
    return record
