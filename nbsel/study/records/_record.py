"""record.json: a study, its models and its results, with all that a replay needs."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

from nbsel._errors import InputError
from nbsel._plain import plain
from nbsel.checks._result import CheckResult
from nbsel.study.inputs._study_file import read_text, require_shallow, too_deep
from nbsel.study.records._software import software

RECORD_VERSION = 4
DAMAGE = (InputError, LookupError, TypeError, ValueError, AttributeError, ArithmeticError)
_FORMAT = "nbsel-record"
_LARGEST_FILE = 1_000_000_000
_CODE = {"language": str, "file": str, "function": str, "sha256": str, "source": str}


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
    code = [record["code"]] if record.get("code") else []
    return digest(record["study"], record["models"], record["results"], *code)


def stored_result(result: CheckResult) -> dict[str, Any]:
    """Times are left out, as they would differ in every run, and single replicates are many."""
    names = (field.name for field in fields(result))
    return {k: plain(getattr(result, k)) for k in names if k not in ("seconds", "replicates")}


def make_record(
    study: Any, models: Any, results: list[CheckResult], code: Any = None, workers: Any = ()
) -> dict[str, Any]:
    content = {
        "study": plain(study),
        "code": code or {},
        "models": models,
        "results": list(map(stored_result, results)),
    }
    head = {"format": _FORMAT, "version": RECORD_VERSION, "checksum": checksum(content)}
    return head | {"software": software(), "workers": list(workers)} | content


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
    """A record with every part of today's layout. It keeps the `version` that it was made with."""
    text = read_text(path, "the record", _LARGEST_FILE)
    try:
        record = json.loads(text)
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f"{path} is not an nbsel record")
    require_shallow(record, path)
    if record.get("version") not in range(1, RECORD_VERSION + 1):
        raise InputError(
            f"{path} has record version {record.get('version')!r}, and this nbsel reads versions"
            f" 1 to {RECORD_VERSION}; a newer nbsel may be needed"
        )
    parts = {"checksum": str, "software": dict, "study": dict, "models": dict, "results": list}
    if record["version"] == 1:
        record |= {"code": {}, "workers": []}
    _require(record, parts | {"code": dict, "workers": list}, path)
    for worker in record["workers"]:
        _require({"workers": worker}, {"workers": dict}, path)
    for code in record["code"].values():
        _require(code, _CODE | {"packages": dict}, path)
    return record


@contextmanager
def undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _require(given: Any, parts: Mapping[str, type], path: Path) -> None:
    for name, kind in parts.items():
        if not isinstance(given, dict) or not isinstance(given.get(name), kind):
            raise InputError(f"{path} is damaged: its {name!r} is missing or of the wrong kind")
