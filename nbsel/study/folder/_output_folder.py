"""A study's folder. nbsel lists the files that it writes there, and touches no other."""

import hashlib
import json
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from nbsel import _hints as hints
from nbsel._errors import InputError, listed, warn
from nbsel.io._write import same_file, why_not_written, write_text
from nbsel.study.compat._folders import files_of
from nbsel.study.folder._earlier_run import TALLIES
from nbsel.study.folder._journal import JOURNAL, is_journal
from nbsel.study.records._record import read_record

RECORD, _LIST, _LOCK = "record.json", ".nbsel-files.json", ".nbsel-lock"
_FORMAT = {"format": "nbsel-files", "version": 1}
_AT_TOP = (RECORD, "report.html", "tables.tex", "references.bib", TALLIES)
_INSIDE = ("tables", "figures")
# A staging folder is ours only if it has this file with this content.
_STAGE, _MARK, _MARKED = ".nbsel-stage-", "stage.json", b'{"format": "nbsel-stage", "version": 1}'


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_plain(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _files(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _move(name: str, source: Path, target: Path) -> None:
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    (source / name).replace(target / name)


def _has_locks(folder: Path) -> bool:
    """Some network file systems have none, which filelock may report as a lock that is taken."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


class OutputFolder:
    """`stems` begin the names of the tables and figures that the study may write."""

    def __init__(self, root: Path, stems: Sequence[str], overwrite: bool) -> None:
        self.root, self.stems, self.overwrite = root, stems, overwrite

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Take the folder for one run, or refuse it before anything is simulated."""
        from filelock import FileLock, Timeout

        with ExitStack() as held:
            try:
                self.root.mkdir(parents=True, exist_ok=True)
                self._refuse_links()
                if _has_locks(self.root):
                    held.enter_context(FileLock(self.root / _LOCK, timeout=0))
                else:
                    warn(
                        f"the file system of {self.root} has no locks, so nbsel cannot keep a"
                        " second run out of that folder; start none there until this one ends"
                    )
                for stage in list(self.root.glob(f"{_STAGE}*")):  # of runs that were killed
                    self._clear(stage)
                ours, journal = self._ours(), self.root / JOURNAL
            except Timeout:
                raise InputError(
                    f"another run is using {self.root}; wait for it, or choose another folder"
                ) from None
            except OSError as error:
                raise InputError(
                    f"cannot use the folder {self.root}: {error.filename or self.root}:"
                    f" {why_not_written(error)}"
                ) from None
            self._refuse([name for name in self._present() if self._may_write(name)], ours)
            self._refuse([JOURNAL] if journal.exists() and not is_journal(journal) else [], {})
            if ours and not self.overwrite:
                raise InputError(
                    f"{self.root / (RECORD if RECORD in ours else min(ours))} exists; choose"
                    " another folder, or replace the earlier result with"
                    f" {hints.argument('overwrite', True)}"
                )
            yield

    def earlier_tallies(self, fresh: bool) -> str | None:
        """A `fresh` run removes them, or they would come back once it is resumed."""
        if TALLIES not in self._ours():
            return None
        if fresh:
            (self.root / TALLIES).unlink()
            return None
        return (self.root / TALLIES).read_text("utf-8")

    @contextmanager
    def staged(self, same_record: bool = False) -> Iterator[Path]:
        """An empty folder, whose files then take the place of the earlier result: all, or none.

        If that has the `same_record`, its files stay unless they are written again.
        """
        # Not mkdtemp: on Windows, files keep its owner-only rights when they are moved out.
        (stage := self.root / f"{_STAGE}{secrets.token_hex(4)}").mkdir()
        try:
            (stage / _MARK).write_bytes(_MARKED)
            (stage / "new").mkdir()
            yield stage / "new"
            self._exchange(stage, same_record)
        finally:
            with suppress(OSError):  # the next run tries again
                self._clear(stage)

    def _exchange(self, stage: Path, same_record: bool) -> None:
        """The old record goes first and the new one comes last, so none has another's files."""
        new = {name: _digest(stage / "new" / name) for name in _files(stage / "new")}
        self._refuse_links()
        ours = self._ours()
        staying = {name: sha for name, sha in ours.items() if same_record and name not in new}
        # Whenever this is interrupted, the list covers every file of either result.
        self._list([*ours.items(), *new.items()])
        try:
            for name in sorted(ours.keys() - staying, key=RECORD.__ne__):
                _move(name, self.root, stage / "old")
            # The file system says what is in the way, since it may ignore the case of names.
            self._refuse([name for name in new if os.path.lexists(self.root / name)], {})
            write_text(stage / "placing", "\n".join(new))
            for name in sorted(new, key=RECORD.__eq__):
                _move(name, stage / "new", self.root)
        except OSError as error:
            raise InputError(
                f"cannot replace {self.root / name}: {why_not_written(error)}. The earlier result"
                " is kept; run the study again once that is mended"
            ) from None
        self._list(list((new | staying).items()))

    def _clear(self, stage: Path) -> None:
        """Remove a staging folder of ours, and undo its exchange if that did not finish."""
        if stage.is_symlink() or not _is_plain(mark := stage / _MARK):
            return
        if mark.read_bytes() != _MARKED or any(path.is_symlink() for path in stage.rglob("*")):
            return
        if (stage / "new" / RECORD).exists():
            if (stage / "placing").exists():
                placing = (stage / "placing").read_text("utf-8").split("\n")
                for name in self._ours().keys() & placing:
                    (self.root / name).unlink()
                (stage / "placing").unlink()
            for name in sorted(_files(stage / "old"), key=RECORD.__eq__):
                if not os.path.lexists(self.root / name):
                    _move(name, stage / "old", self.root)
        # The mark goes last, so that the next run can finish this.
        with suppress(OSError):
            for part in filter(Path.exists, (stage / "old", stage / "new", stage)):
                shutil.rmtree(part)

    def _present(self) -> list[str]:
        """The entries in those places where nbsel writes, as they are spelt on the disk."""
        inside = [
            f"{name}/{path.name}" for name in _INSIDE for path in (self.root / name).glob("*")
        ]
        at_top = [
            path.name
            for path in self.root.iterdir()
            if (name := path.name.lower()) in _AT_TOP and same_file(path, self.root / name)
        ]
        return sorted(inside + at_top)

    def _may_write(self, name: str) -> bool:
        path = Path(name.lower())
        return name.lower() in _AT_TOP or (
            path.suffix in ((".csv", ".tex") if path.parent.name == "tables" else (".png", ".pdf"))
            and any(f"{path.stem}-".startswith(f"{stem}-") for stem in self.stems)
        )

    def _ours(self) -> dict[str, str]:
        """The files that nbsel wrote and nobody has changed since, with their digests."""
        present = [name for name in self._present() if _is_plain(self.root / name)]
        try:
            if (self.root / _LIST).exists():
                content = json.loads((self.root / _LIST).read_bytes())
                known = {
                    tuple(pair) for pair in content["files"] if _FORMAT.items() <= content.items()
                }
                named = {name for name, _ in known}
                found = {name: _digest(self.root / name) for name in present if name in named}
                return {name: sha for name, sha in found.items() if (name, sha) in known}
            old = files_of(self.root, read_record(self.root / RECORD))
        except (ValueError, LookupError, TypeError, AttributeError):
            return {}
        return {name: _digest(self.root / name) for name in present if name in old}

    def _list(self, files: list[tuple[str, str]]) -> None:
        write_text(self.root / _LIST, json.dumps(_FORMAT | {"files": files}, indent=0) + "\n")

    def _refuse_links(self) -> None:
        for name in (*_INSIDE, JOURNAL, _LIST, _LOCK):
            if (path := self.root / name).is_symlink():
                raise InputError(
                    f"{path} is a link, and nbsel writes only inside {self.root}; remove the link,"
                    " or choose another folder"
                )
            if name in _INSIDE and path.exists() and not path.is_dir():
                self._refuse([name], {})

    def _refuse(self, wanted: list[str], ours: dict[str, str]) -> None:
        if others := sorted(name for name in wanted if name not in ours):
            it, is_ = ("it", "is") if len(others) == 1 else ("them", "are")
            raise InputError(
                f"{listed(others)} in {self.root} {is_} in the way: nbsel did not write {it}, or"
                f" someone has changed {it} since. Nothing was replaced. Move {it}, or choose"
                " another folder"
            )
