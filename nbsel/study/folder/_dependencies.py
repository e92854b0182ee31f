"""What users' functions depend on besides their text, so that a change in it is noticed.

A *fact* has a key such as "file ~/weights.csv", and a digest of that thing as it was used. Results
serve a later run only while all their facts hold. A "doubt" is a fact that never holds.
"""

import hashlib
import os
import re
import sys
import sysconfig
import threading
import types
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import util
from pathlib import Path
from typing import Any

import nbsel

Facts = dict[str, str]
_UNKNOWN = "unknown"
_UNSEEN = {
    **dict.fromkeys(
        ("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"),
        "starts another program",
    ),
    "socket.connect": "uses a connection",
    "sqlite3.connect": "opens a database",
    "os.chdir": "changes its working folder",
}
_EVENTS = frozenset({"open", "import", "os.listdir", "os.scandir", *_UNSEEN})
# These list folders and start programs to find modules and to describe the machine.
_SURVEYORS = {"importlib", "_frozen_importlib", "platform", "ctypes", "threadpoolctl"}
# The machine's state, and compiled forms and descriptions of modules that have facts of their own.
_NO_INPUT = re.compile(r"^/(proc|sys)/|^/dev/(null|u?random|tty)$|\.nb[ic]$|\.dist-info\b")
_QUOTED = re.compile(r"""(?=["']([^"'\n\0]{1,255})["'])""")
_IN_R = Path(__file__).with_suffix(".R")

_thread = threading.local()
_digests: dict[tuple[Any, ...], str] = {}
_imported: dict[str, tuple[Any, Facts]] = {}  # each module's spec, and its file as it was loaded
_r_loaded: Facts = {}
_read_before: dict[str, Facts] = {}  # by source: a package may keep what an earlier run read


def _hashed(parts: Iterable[Any]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()[:32]


def _content(path: Path) -> str:
    try:
        if not path.is_file():
            return _UNKNOWN if path.exists() and not path.is_dir() else "absent"  # such as a pipe
        at = path.stat()
        if (key := (path.absolute(), at.st_size, at.st_mtime_ns, at.st_ctime_ns)) not in _digests:
            with path.open("rb") as file:
                _digests[key] = hashlib.file_digest(file, "sha256").hexdigest()[:32]
        return _digests[key]
    except OSError:
        return "absent"


def _in_r(code: str, **values: Any) -> Any:
    from nbsel.rbridge._session import call

    return call(code, values)


def _now(key: str) -> str:
    """The digest that a fact would have if it were noted now."""
    kind, _, name = key.partition(" ")
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path's raises on an unknown user)
    with suppress(OSError, ValueError, ImportError, RuntimeError):
        if kind == "file":
            return _content(path)
        if kind == "folder":
            return _hashed(sorted(entry.name for entry in path.glob("*")))
        if kind == "variable":
            return _hashed([os.environ.get(name)])
        if kind == "module":  # which of several copies an import finds
            return _hashed([getattr(util.find_spec(name), "origin", None)])
        if kind == "package":
            folder = Path(_in_r("find.package(name)", name=name))
            return _hashed((file.name, _content(file)) for file in sorted(folder.rglob("*")))
    return _UNKNOWN


@cache
def _covered() -> re.Pattern[str]:
    """Python's own files and nbsel's, for which the identity of the software stands."""
    python, ours = (
        re.escape(f"{folder}{os.sep}")
        for folder in (sysconfig.get_path("stdlib"), Path(nbsel.__file__).parent)
    )
    return re.compile(f"{python}(?!site-packages|dist-packages)|{ours}")


def _fact(kind: str, name: str) -> Facts:
    if _NO_INPUT.search(name) or _covered().match(name):
        return {}
    # A folder of results gets sent to others, and need not tell them the user's name.
    if name.startswith(home := os.path.expanduser("~") + os.sep):  # noqa: PTH111
        name = f"~{os.sep}{name.removeprefix(home)}"
    return {(key := f"{kind} {name}"): _now(key)}


def _merge(facts: Facts, more: Facts) -> None:
    """A thing that was seen in two states matches neither."""
    for key, value in more.items():
        if facts.setdefault(key, value) != value:
            facts[key] = _UNKNOWN


def _modules(were_loaded: bool = False) -> Facts:
    """The file of every loaded module, since any may be imported without a trace.

    An edit does not reach a module that is loaded. Of those that `were_loaded` at an unknown time,
    one whose source is newer than its bytecode may have been edited since.
    """
    facts: Facts = {}
    for name, module in sys.modules.copy().items():
        spec = vars(module).get("__spec__") if isinstance(module, types.ModuleType) else None
        if spec is None or not spec.has_location or name in ("__main__", "__mp_main__"):
            continue
        if name not in _imported or _imported[name][0] is not spec:
            _imported[name] = spec, (found := _fact("file", spec.origin))
            with suppress(OSError, TypeError):
                if (
                    were_loaded
                    and Path(spec.origin).stat().st_mtime > Path(spec.cached).stat().st_mtime
                ):
                    found |= dict.fromkeys(found, _UNKNOWN)
        _merge(facts, _imported[name][1])
    return facts


class Reads:
    """What one Python function imports and reads in this process, from Python's audit events."""

    def __init__(self) -> None:
        self.facts: Facts = {}
        self.modules: set[str] = set()
        self.written: set[Path] = set()
        _modules(were_loaded=True)

    @contextmanager
    def noted(self) -> Iterator[None]:
        """This thread is in the function."""
        _start_listening()
        outer, _thread.reads = getattr(_thread, "reads", None), self
        try:
            yield
        finally:
            _thread.reads = outer

    def note(self, event: str, given: tuple[Any, ...]) -> None:
        if event == "import":
            self.modules.add(given[0].partition(".")[0])
        elif event == "open":
            name, flags = os.fsdecode(given[0]), given[2]
            if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                self.written.add(Path(name).absolute())
            else:
                is_bytecode = name.endswith(".pyc") and "__pycache__" in name
                source = util.source_from_cache(name) if is_bytecode else name
                _merge(self.facts, _fact("file", source))
        elif not _is_survey():
            if event in _UNSEEN:
                self.facts[f"doubt {_UNSEEN[event]}"] = _UNKNOWN
            else:
                _merge(self.facts, _fact("folder", os.fsdecode(given[0] or ".")))


def _is_survey() -> bool:
    frame: Any = sys._getframe()
    while (
        frame and (name := frame.f_globals.get("__name__", "")) != "nbsel.study.inputs._user_code"
    ):
        if name.partition(".")[0] in _SURVEYORS:
            return True
        frame = frame.f_back
    return False


@cache
def _start_listening() -> None:
    def listen(event: str, given: tuple[Any, ...]) -> None:
        if event in _EVENTS and (reads := getattr(_thread, "reads", None)) is not None:
            _thread.reads = None  # taking a digest opens files too
            try:
                with suppress(TypeError, ValueError):  # a descriptor, whose opening was seen
                    reads.note(event, given)
            finally:
                _thread.reads = reads

    sys.addaudithook(listen)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, (list, dict)):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value


def doubt(facts: Facts) -> str:
    """Why these facts can never show that the functions are unchanged, or ""."""
    for key in facts:
        if key.startswith("doubt "):
            what = key.removeprefix("doubt ")
            return f"a function of yours {what}, so nbsel cannot tell that it is unchanged"
    return ""


class Dependencies:
    """The facts of all the functions of a study. `code` is its `StudyCode`."""

    def __init__(self, code: Any, on_cluster: bool) -> None:
        self._facts: Facts = {}
        self._reads: list[tuple[Reads, Facts]] = []
        self._loaded = 0
        if on_cluster and code.kept:
            self._facts["doubt runs on a cluster"] = _UNKNOWN
        for key, kept in code.kept.items():
            source = kept["source"]
            # Compiled code opens files unseen, and no event tells of a variable of the environment.
            texts = {*_QUOTED.findall(source), *_texts(code.tables[key].get("arguments"))}
            for name in filter(str.isidentifier, texts):
                _merge(self._facts, _fact("variable", name))
            if kept["language"] == "r":
                self._add_r(source)
                continue
            reads = code.functions[key].reads
            self._reads.append((reads, _read_before.setdefault(source, {})))
            for name in filter(os.path.isfile, texts):
                if Path(name).absolute() not in reads.written:  # such as a log
                    _merge(self._facts, _fact("file", name))

    def _add_r(self, source: str) -> None:
        found = _in_r(_IN_R.read_text("utf-8"), source=source)
        for key in (f"package {name}" for name in found["packages"]):
            self._facts[key] = _r_loaded.setdefault(key, _now(key))  # R keeps what it has loaded
        self._facts |= {f"doubt {what}": _UNKNOWN for what in found["doubts"]}

    def facts(self) -> Facts:
        """All that are known so far. More come as the functions run."""
        if self._reads and self._loaded != len(sys.modules):
            self._loaded = len(sys.modules)
            _merge(self._facts, _modules())
        for reads, before in self._reads:
            before |= reads.facts.copy()
            _merge(self._facts, before)
            for name in reads.modules.copy() - sys.stdlib_module_names:
                if f"module {name}" not in self._facts:
                    self._facts |= _fact("module", name)
        return self._facts

    def obstacle(self, earlier: Facts) -> str:
        """Why results with those facts cannot be used. If they can, the facts become ours."""
        facts = self.facts()
        if reason := doubt(earlier | facts):
            return reason
        for key, value in earlier.items():
            if value == _UNKNOWN or value != _now(key) or value != facts.get(key, value):
                return f"the {key}, which your functions may use, has changed"
        facts |= earlier
        return ""
