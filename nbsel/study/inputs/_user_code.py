"""A user's function as a record keeps it: the text of one file, and a name in it."""

import ast
import hashlib
import linecache
import re
import sys
import threading
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from nbsel._errors import InputError, listed, warn
from nbsel._plain import plain
from nbsel._progress import say
from nbsel.study.folder._dependencies import Reads
from nbsel.study.inputs._study_file import Entry, known_keys, read_text, storable

LANGUAGES = {"python": "Python", "r": "R"}
_LARGEST_FILE = 5_000_000
_ALONE = "a record holds that one file, so put what it needs into it or into an installed package"
# With these, a terminal or a browser would show other code than is run.
_HIDDEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u200b-\u200f\u2028-\u202e\u2066-\u2069]")
_loading = threading.RLock()


def source_hash(source: str) -> str:
    return hashlib.sha256(source.encode(errors="backslashreplace")).hexdigest()


def readable(text: str) -> str:
    """The text with its invisible characters spelled out."""
    text = re.sub("\r\n?", "\n", text.encode(errors="backslashreplace").decode())
    return _HIDDEN.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _imports(source: str) -> list[str]:
    """The packages outside the standard library that the source imports, anywhere in it."""
    names: set[str] = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            names.add(node.module)
    return sorted({name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"nbsel"})


@cache
def _providers() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()  # it reads the file lists of all that is installed


def _installed(module: str) -> dict[str, str]:
    """The version of each distribution that provides the module."""
    try:
        return {module: metadata.version(module)}
    except metadata.PackageNotFoundError:
        return {name: metadata.version(name) for name in _providers().get(module, [])}


class PythonFunction:
    """The function `name` that `source` defines. It travels to a cluster as that text."""

    def __init__(self, source: str, name: str, file: str) -> None:
        self.source, self.__name__, self.file = source, name, file
        self._function: Callable[..., Any] | None = None
        self.reads = Reads()

    def __reduce__(self) -> tuple[Any, ...]:
        return PythonFunction, (self.source, self.__name__, self.file)

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        """The function itself, where `inspect.signature` looks for it."""
        with _loading:
            if self._function is None:
                self._function = self._load()
        return self._function

    def _load(self) -> Callable[..., Any]:
        module = types.ModuleType(f"_nbsel_code_{source_hash(self.source)[:16]}")
        sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
        shown = f"<{self.file}>"
        linecache.cache[shown] = (len(self.source), None, self.source.splitlines(True), shown)
        try:
            self.reads.modules.update(_imports(self.source))
            with self.reads.noted():
                exec(compile(self.source, shown, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.file} raised {type(error).__name__}: {error}") from None
        if not callable(function := vars(module).get(self.__name__)):
            own = vars(module).items()
            others = [k for k, v in own if getattr(v, "__module__", None) == module.__name__]
            only = f", only {listed(others)}" if others else ""
            raise InputError(f"{self.file} defines no function {self.__name__!r}{only}")
        return function

    def __call__(self, *args: Any, **named: Any) -> Any:
        function = self.__wrapped__
        with self.reads.noted():
            return function(*args, **named)

    def versions(self) -> dict[str, str]:
        """The versions of the packages that the source imports."""
        self.__wrapped__  # noqa: B018  (a file that cannot be run has none)
        return {k: v for module in _imports(self.source) for k, v in _installed(module).items()}


def read_code(language: str, given: Any, folder: Path) -> dict[str, Any]:
    """What a record holds of "FILE:FUNCTION", but for the versions. Nothing is run."""
    file, _, function = given.rpartition(":") if isinstance(given, str) else ("", "", "")
    if not file or not function or re.search(r"[\\/]", function):
        example = "mine.py:estimate" if language == "python" else "mine.R:estimate"
        raise InputError(f'{language} must name a file and a function, as "{example}"')
    path = folder / file
    source = read_text(path, f"the {LANGUAGES[language]} file", _LARGEST_FILE)
    if language == "python":
        _require_alone(source, path)
    elif re.search(r"^[^#\n]*(?<![\w.])source\(", source, re.MULTILINE):
        warn(f"{path.name} calls source(); {_ALONE}")
    about = {"language": language, "file": path.name, "function": function}
    return about | {"sha256": source_hash(source), "source": source}


def _require_alone(source: str, path: Path) -> None:
    try:
        modules = _imports(source)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path.name} is not valid Python: {error}") from None
    for module in (module for module in modules if not _installed(module)):
        if path.with_name(f"{module}.py").exists() or path.with_name(module).is_dir():
            raise InputError(f"{path.name} imports {module!r} from beside it; {_ALONE}")
        warn(f"{path.name} imports {module!r}, which is not an installed package; {_ALONE}")


def load_code(code: dict[str, Any]) -> Any:
    """Run the source, and return its function, which also has `versions()`."""
    if code["language"] == "r":
        from nbsel.rbridge._functions import RFunction

        return RFunction(code["source"], code["function"])
    function = PythonFunction(code["source"], code["function"], code["file"])
    function.__wrapped__  # noqa: B018
    return function


@contextmanager
def about(where: str) -> Iterator[None]:
    """Say where in the study an error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def language_of(table: Any) -> str | None:
    """That of the function which a table of the study names, if it names one."""
    is_table = isinstance(table, Mapping) and "family" not in table  # a diamond has an `r`
    return next((language for language in LANGUAGES if is_table and language in table), None)


def loss_of(table: Any) -> dict[str, Any] | None:
    """The table of the function that tunes an estimator, which may be given as "FILE:FUNCTION"."""
    arguments = table.get("arguments") if isinstance(table, Mapping) else None
    tune = arguments.get("tune") if isinstance(arguments, Mapping) else None
    if isinstance(tune, str) and (suffix := re.search(r"\.(py|[rR]):[^:]+$", tune)):
        return {"python" if suffix[1] == "py" else "r": tune}
    return dict(known_keys(tune, LANGUAGES, "tune")) if language_of(tune) else None


def without_folders(table: Any) -> dict[str, Any]:
    """For a record, which holds no path of this machine."""
    found = dict(table)
    if language := language_of(table):
        found[language] = Path(str(table[language])).name
    if loss := loss_of(table):
        found["arguments"] = {**table["arguments"], "tune": without_folders(loss)}
    return found


def tables_with_code(study: dict[str, Any]) -> Iterator[tuple[str, str, str, Any]]:
    """For each function of a study: its key, the kind and name of what it serves, and its table."""
    for kind in ("estimator", "model", "measure"):
        for name, table in study.get(f"{kind}s", {}).items():
            if language_of(table):
                yield name if kind == "estimator" else f"{kind} {name}", kind, name, table
            if kind == "estimator" and (loss := loss_of(table)):
                yield f"tune {name}", kind, name, loss


class StudyCode:
    """Runs the files of the functions that `plan` uses. A replay passes the `recorded` code.

    The key of an estimator is its name, and those of the others are like "model NAME". Unless
    `gives_names`, an R estimator gets bare matrices, as it did up to release 0.2.
    """

    def __init__(
        self,
        study: dict[str, Any],
        plan: list[Entry],
        folder: Path,
        recorded: Any = None,
        gives_names: bool = True,
    ) -> None:
        self.kept: dict[str, dict[str, Any]] = {}
        self.tables: dict[str, Any] = {}
        places = {}
        for key, kind, name, table in tables_with_code(study):
            if any(name in entry.uses(kind) for entry in plan) and (language := language_of(table)):
                places[key], self.tables[key] = f"{kind} {name!r}", table
                with about(places[key]):
                    # A replay takes source from the record, and never from a file.
                    if recorded is None:
                        self.kept[key] = read_code(language, table[language], folder)
                    elif key in recorded:
                        self.kept[key] = recorded[key]
                    else:
                        raise InputError("the record is damaged: it lacks the source")
        if files := dict.fromkeys(code["file"] for code in self.kept.values()):
            whose = "the record's copy of " if recorded is not None else ""
            say(readable(f"Running the code in {whose}{', '.join(files)}."))
        self.functions: dict[str, Any] = {}
        for key, code in self.kept.items():
            with about(places[key]):
                self.functions[key] = load_code(code)
                if code["language"] == "r":
                    self.functions[key].takes_names = gives_names
                self.kept[key] = code | {"packages": self.functions[key].versions()}

    def arguments(self, key: str, table: Mapping[str, Any]) -> dict[str, Any]:
        """Those of a function. For R, a list of numbers is meant as a vector."""
        given = plain(table.get("arguments", {}))
        if not isinstance(given, dict) or not storable(given):
            raise InputError("arguments must be a table of finite numbers or text")
        in_r = key in self.kept and self.kept[key]["language"] == "r"
        return {name: _vector(value) if in_r else value for name, value in given.items()}


def _vector(value: Any) -> Any:
    is_numbers = isinstance(value, list) and all(type(item) in (int, float) for item in value)
    return np.array(value, float) if is_numbers else value


def code_listing(code: dict[str, Any]) -> str:
    """All the source of a record, to be read."""
    parts = [
        f"==== {name!r}: function {entry['function']!r} of {entry['file']!r},"
        f" run as {entry['language']!r} ====\n{entry['source']}"
        for name, entry in code.items()
    ]
    return readable("\n".join(parts)) or "The record holds no code."
