"""How kernels are compiled: serial, without the GIL, and cached on disk where that is possible."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import extending
from numba.core import caching, event

# Infinite weights and NaN checks must keep their meaning, so this is not all of fast-math.
_FLAGS = {"reassoc", "contract", "nsz"}
_OPTIONS: Any = {"fastmath": _FLAGS, "error_model": "numpy", "_nrt": False}


class _Notice(event.Listener):
    """Says once why the first call is slow."""

    said = False
    cached = True

    def on_start(self, event: Any) -> None:
        if self.said or not event.data["dispatcher"].py_func.__module__.startswith("nbsel."):
            return
        self.said = True
        why = (
            "once; later runs reuse it"
            if self.cached
            else "no cache folder is writable; set NUMBA_CACHE_DIR to do this only once"
        )
        print(f"nbsel: compiling the solver ({why})", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)


@cache
def _sources() -> str:
    """A digest of the solver, and of every other file that has kernels."""
    solver, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(solver.parent.rglob("*.py")):
        if b"solver._jit" in (source := path.read_bytes()) or solver in path.parents:
            digest.update(source)
    return digest.hexdigest()


class _Files(caching.IndexDataCacheFile):
    """A kernel's files. One that cannot be trusted costs only the time to compile.

    numba writes the index before the data, and uses the names of data files again. After a failure
    between the two, or a race, the index names another kernel. So each file says what it holds.
    """

    def _label(self, key: Any) -> tuple[Any, ...]:
        return self._version, self._source_stamp, key

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling a torn file can raise anything
            return {}

    def load(self, key: Any) -> Any:
        try:
            label, data = super().load(key)
        except Exception:  # there is none, or it is torn or has no label
            return None
        return data if label == self._label(key) else None

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._label(key), data))


class _Cache(caching.FunctionCache):
    """A kernel has those that it calls compiled into it, but numba watches only its own file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), _sources()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            if _notice.cached:
                print(
                    f"nbsel: cannot keep the solver in {self.cache_path} ({error.strerror}), so the"
                    " next run compiles it again; make room there, or set NUMBA_CACHE_DIR",
                    file=sys.stderr,
                )
            _notice.cached = False


def kernel(function: Callable[..., Any], **more: bool) -> Any:
    """Compile `function`. Kernels allocate nothing, so they run without reference counting."""
    options = {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True, **more}
    compiled = numba.njit(**options)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:
        _notice.cached = False
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """A kernel that only other kernels may call. It needs no wrapper, and so compiles sooner."""
    return kernel(function, no_cpython_wrapper=True)


def small(function: Callable[..., Any]) -> Any:
    """An inner kernel that is copied into its callers: passing work space costs more than it."""
    return kernel(function, no_cpython_wrapper=True, forceinline=True)


def by_type(choose: Callable[[Any], Callable[..., Any]]) -> Any:
    """A small kernel whose body `choose` picks from the numba type of its first argument."""

    def stub(*args: Any) -> None:
        raise TypeError("only kernels can call this")

    options: Any = {**_OPTIONS, "no_cfunc_wrapper": True, "forceinline": True}
    extending.overload(stub, jit_options=options, strict=False)(lambda *args: choose(args[0]))
    return stub
