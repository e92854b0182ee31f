"""From a record back to a study that can be edited and run. None of the record's code is run."""

import re
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from nbsel._errors import InputError, listed, warn
from nbsel._plain import as_list
from nbsel.study.compat._versions import VERSIONS
from nbsel.study.inputs._model_bank import MATRICES, from_stored
from nbsel.study.inputs._study_file import STUDY_VERSION, checked_study, entries
from nbsel.study.inputs._user_code import language_of, tables_with_code
from nbsel.study.records._record import checksum, read_record, undamaged

_SUFFIXES = {"python": ".py", "r": ".R"}
_DEVICES = r"(?i)con|prn|aux|nul|com\d|lpt\d"  # names that Windows keeps for itself


def _place(files: dict[str, str], folder: str, name: str, suffix: str, text: str) -> str:
    """Enter a file under a safe name. A stranger may have written the record's names."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", name.removesuffix(suffix))[:60]
    stem = f"file_{stem}" if not stem or re.fullmatch(_DEVICES, stem) else stem
    path, count = f"{folder}/{stem}{suffix}", 1
    while any(k.lower() == path.lower() and (k, v) != (path, text) for k, v in files.items()):
        path = f"{folder}/{stem}-{(count := count + 1)}{suffix}"
    files[path] = text
    return path


def _with_code(study: dict[str, Any], record: dict[str, Any], files: dict[str, str]) -> None:
    """In a folder of their own, where Python would not take one for a package of the same name."""
    for key, kind, name, table in list(tables_with_code(study)):
        if (code := record["code"].get(key)) is None:
            study[f"{kind}s"].pop(name, None)  # no check used it, so the record lacks its source
            continue
        language = language_of(table) or ""
        path = _place(files, "code", code["file"], _SUFFIXES[language], code["source"])
        table[language] = f"{path}:{code['function']}"
        if table is not (whole := study[f"{kind}s"][name]):  # it is a copy of the loss's table
            whole["arguments"]["tune"] = table


def _needs_file(models: dict[str, Any], name: str) -> bool:
    table = models[name]
    if "blocks" in table:
        return any(_needs_file(models, block) for block in as_list(table["blocks"]))
    is_named = any(isinstance(table.get(key), str) for key in (*MATRICES, "graph"))
    return "given" in table or ("family" not in table and is_named)


def _with_matrices(study: dict[str, Any], record: dict[str, Any], files: dict[str, str]) -> None:
    """As precision matrices, whose zeros are the graph exactly."""
    models, used = study["models"], {entry.group for entry in entries(study)}
    for name in [name for name in models if _needs_file(models, name)]:
        if name not in record["models"]:
            if name in used:
                raise InputError(f"the record has no one matrix for the model {name!r}")
            del models[name]
            continue
        model = from_stored(record["models"][name])
        text = "".join(",".join(map(repr, row)) + "\n" for row in model.precision.tolist())
        table = {"precision": _place(files, "matrices", name, ".csv", text), "cut": 0}
        observed = {k: v for k, v in models[name].items() if k == "observed"}
        models[name] = table | {"names": list(model.names)} | observed


def _without_none(value: Any) -> Any:
    """TOML has no such value, and to leave an argument out means the same."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return list(map(_without_none, value)) if isinstance(value, list) else value


def _write_new(folder: Path, files: dict[str, str]) -> None:
    """All of them or none, and in the place of nothing."""
    inner = sorted({(folder / name).parent for name in files} - {folder})
    taken = [path for path in inner if path.is_symlink() or path.is_file()]
    taken += [path for name in files if (path := folder / name).is_symlink() or path.exists()]
    if taken:
        names = listed(path.relative_to(folder).as_posix() for path in taken)
        raise InputError(
            f"{folder} already has {names}. Nothing was written; choose another folder"
        )
    made: list[Path] = []
    try:
        for path in (path for path in (folder, *inner) if not path.is_dir()):
            path.mkdir(parents=True)
            made.append(path)
        for name, text in files.items():
            with (folder / name).open("xb") as file:
                made.append(folder / name)
                file.write(text.encode(errors="backslashreplace"))
    except OSError as error:
        for path in reversed(made):
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()
        raise InputError(f"cannot write into {folder}: {error.strerror}") from None


def unpack(path: Path, folder: Path) -> list[str]:
    """Write study.toml with its matrices and code, and return the names of the files."""
    import tomli_w

    record, files = read_record(path), {"study.toml": ""}
    if checksum(record) != record["checksum"]:
        raise InputError(f"{path} was edited after it was written: its checksum does not match")
    with undamaged(path):
        study = deepcopy(VERSIONS[record["version"]].study(checked_study(record["study"])))
        _with_matrices(study, record, files)
        _with_code(study, record, files)
        files["study.toml"] = tomli_w.dumps(_without_none(study) | {"version": STUDY_VERSION})
    _write_new(folder, files)
    if record["version"] < 3:
        warn("this record is of an early release, so the study will draw other samples today")
    return list(files)
