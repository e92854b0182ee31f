"""Writing files whole or not at all, and CSV that a spreadsheet will not run."""

import os
import re
import secrets
import shutil
import sys
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nbsel._errors import InputError, listed
from nbsel._inputs import choice, file_path
from nbsel._resources import require_memory

# Leading apostrophes count too, so that removing one always gives the name back.
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\n])")
_HARMLESS = re.compile(r"[+-]|[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def same_file(one: Path | int, other: Path | int) -> bool:
    """Whether two names or descriptors lead to one file, or will once it is written."""
    try:
        stats = os.stat(one), os.stat(other)  # noqa: PTH116 (it also takes a descriptor)
        if stats[0].st_ino:  # some network drives give every file the number 0
            return os.path.samestat(*stats)
    except OSError:
        pass
    if isinstance(one, int) or isinstance(other, int):
        return False
    one, other = Path(os.path.realpath(one)), Path(os.path.realpath(other))
    folded = {unicodedata.normalize("NFC", str(path)).casefold() for path in (one, other)}
    if one == other or len(folded) > 1:
        return one == other
    # Only the file system knows whether it ignores case and the encoding of accents.
    prefix = f".nbsel-{secrets.token_hex(6)}"
    probe, twin = (path.with_name(prefix + path.name) for path in (one, other))
    try:
        probe.touch(exist_ok=False)
    except OSError:
        return False
    try:
        return twin.exists()
    finally:
        probe.unlink()


def why_not_written(error: OSError) -> str:
    """The system's reason, with the remedy for a file that Windows holds for another program."""
    reason = str(error.strerror or error)
    if isinstance(error, PermissionError):
        return f"{reason}; if it is open in another program, such as Excel, close it there"
    return reason


def _own_stream(path: Path) -> int | None:
    """The descriptor behind a name such as /dev/stdout, which the shell may have sent to a file."""
    if not path.as_posix().startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return None
    return next((number for number in (1, 2) if same_file(path, number)), None)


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
        if (stream := _own_stream(given)) or (given.exists() and not given.is_file()):
            with tempfile.TemporaryDirectory() as folder:
                temporary = Path(folder, f"output{given.suffix}")
                temporary.touch()
                yield temporary
                sys.stdout.flush()
                with open(stream or given, "wb", closefd=not stream) as sink:
                    sink.write(temporary.read_bytes())
            return
        target = Path(os.path.realpath(given))
        if not target.parent.is_dir():
            raise InputError(f"cannot write {given}: there is no folder {given.parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {given}: the file is read-only")
        temporary = target.with_name(f".nbsel-{secrets.token_hex(6)}{given.suffix}")
        temporary.touch(exist_ok=False)
        try:
            with suppress(OSError):  # there is no old file, or the file system has no permissions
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
        raise InputError(f"cannot write {given}: {why_not_written(error)}") from error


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


FORMATS = ("edges", "adjacency", "graphml")
_BY_SUFFIX = {"": "edges", ".csv": "edges", ".txt": "edges", ".graphml": "graphml"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def graph_format(path: str | os.PathLike[str], format: str | None) -> str:
    """The format that was asked for, or else the one that the name of the file implies."""
    path = file_path(path, "path")
    if format is not None:
        return choice(format, "format", FORMATS)
    if (suffix := path.suffix.lower()) not in _BY_SUFFIX:
        raise InputError(
            f"cannot tell what to write to {path}: end the name in .csv or .graphml, or give the"
            f" format, one of {listed(FORMATS)}"
        )
    return _BY_SUFFIX[suffix]


def to_networkx(names: Sequence[str], edges: pd.DataFrame) -> Any:
    """An undirected graph of all `names`. The other columns of `edges` become attributes."""
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from(names)
    graph.add_edges_from(
        (row.pop("source"), row.pop("target"), row) for row in edges.to_dict("records")
    )
    return graph


def write_graph(
    path: str | os.PathLike[str], names: Sequence[str], edges: pd.DataFrame, format: str | None
) -> None:
    """Write one of `FORMATS`, whole or not at all."""
    format = graph_format(path, format)
    if format == "edges":
        write_csv(path, edges)
    elif format == "adjacency":
        write_csv(path, _adjacency(names, edges), index=True)
    else:
        import networkx

        if bad := [name for name in names if _NOT_XML.search(name)]:
            raise InputError(f"XML cannot hold the control characters in {listed(bad)}; rename it")
        graph = to_networkx(names, edges)
        for *_, values in graph.edges(data=True):  # strict readers refuse Python's "nan"
            for key in [key for key, value in values.items() if pd.isna(value)]:
                del values[key]
        networkx.set_node_attributes(graph, {x: x for x in names}, "name")  # igraph looks for it
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            networkx.write_graphml_xml(graph, file, named_key_ids=True)


def _adjacency(names: Sequence[str], edges: pd.DataFrame) -> pd.DataFrame:
    p, labels = len(names), pd.Index(names)
    require_memory(8.0 * p**2, f"a {p:,} x {p:,} adjacency matrix", "write the edges instead")
    a, b = labels.get_indexer(edges["source"]), labels.get_indexer(edges["target"])
    matrix = np.zeros((p, p), np.int8)
    matrix[a, b] = matrix[b, a] = 1
    return pd.DataFrame(matrix, labels, labels)
