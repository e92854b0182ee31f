"""Writing files whole or not at all, and CSV that a spreadsheet will not run."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from nbsel._errors import InputError

# Leading apostrophes count too, so that removing one always gives the name back.
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\n])")
_HARMLESS = re.compile(r"[+-]|[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty temporary file, with the same suffix, that replaces `path` on success.

    A file that is replaced keeps its permissions, and a symbolic link is followed. A device or
    a pipe, such as /dev/stdout, is sent the finished content instead of being replaced.
    """
    given = Path(path)
    try:
        if given.is_dir():
            raise InputError(f"cannot write {given}: it is a folder")
        if given.exists() and not given.is_file():
            with tempfile.TemporaryDirectory() as folder:
                temporary = Path(folder, f"output{given.suffix}")
                temporary.touch()
                yield temporary
                given.write_bytes(temporary.read_bytes())
            return
        target = Path(os.path.realpath(given))
        if not target.parent.is_dir():
            raise InputError(f"cannot write {given}: there is no folder {given.parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {given}: the file is read-only")
        temporary = target.with_name(f".nbsel-{secrets.token_hex(6)}{given.suffix}")
        temporary.touch(exist_ok=False)
        try:
            if target.exists():
                shutil.copymode(target, temporary)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {given}: {error.strerror or error}") from error


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write `text` as UTF-8, with the same line ends on every system."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(text.encode())


def csv_text(frame: pd.DataFrame, *, index: bool = False) -> str:
    """`frame` as CSV, with an apostrophe before any text that a spreadsheet would run.

    A frame that is boolean throughout, such as an adjacency matrix, is written as 0 and 1.
    """
    if frame.size and all(dtype == "bool" for dtype in frame.dtypes):
        frame = frame.astype("int8")
    safe = frame.copy(deep=False)
    for j, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "fiubcmM":
            safe.isetitem(j, frame.iloc[:, j].astype(object).map(_guarded).to_numpy())
    safe.columns = _guarded_labels(frame.columns)
    if index:
        safe.index = _guarded_labels(frame.index)
    return str(safe.to_csv(index=index, lineterminator="\n"))


def write_csv(path: str | os.PathLike[str], frame: pd.DataFrame, *, index: bool = False) -> None:
    """Write `csv_text(frame, index=index)` whole or not at all."""
    write_text(path, csv_text(frame, index=index))


def unguarded(text: str) -> str:
    """A name without the apostrophe that `csv_text` put before it."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else str(text)


def _guarded(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # The csv module leaves a lone carriage return unquoted, and it would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def _guarded_labels(labels: pd.Index) -> pd.Index:
    levels = [labels.get_level_values(k).map(_guarded) for k in range(labels.nlevels)]
    guarded = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    return guarded.set_names([_guarded(name) for name in labels.names])
