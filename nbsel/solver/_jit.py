"""How kernels are compiled: serial, without the GIL, and cached on disk where that is possible."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba import extending
from numba.core import caching, codegen, compiler, event

from nbsel import _progress

# Infinite weights and NaN checks must keep their meaning, so this is not all of fast-math.
_FLAGS = {"reassoc", "contract", "nsz"}
_OPTIONS: Any = {
    "fastmath": _FLAGS,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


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

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it can compile, which takes longer than a small fit.
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            if _notice.cached:
                _progress.say(
                    f"nbsel: cannot keep the solver in {self.cache_path} ({error.strerror}), so the"
                    " next run compiles it again; make room there, or set NUMBA_CACHE_DIR"
                )
            _notice.cached = False


class _Notice(event.Listener):
    """Says why a first call is slow: once for each install, and on the line of progress."""

    said = False
    cached = True

    def on_start(self, event: Any) -> None:
        _progress.compiling.append(kernel := event.data["dispatcher"].py_func)
        if self.said or not kernel.__module__.startswith("nbsel."):
            return
        self.said = True
        try:
            mark = Path(_Cache(_sources.__wrapped__).cache_path, "nbsel-compiled")
            stamp = f"{_sources()} {numba.__version__}".encode()
            if mark.exists() and mark.read_bytes() == stamp:
                return
            mark.write_bytes(stamp)
            why = "each method takes some seconds on its first use, and later runs reuse it"
        except (RuntimeError, OSError):
            why = "no cache folder is writable; set NUMBA_CACHE_DIR to do this only once"
        _progress.say(f"nbsel: compiling the solver ({why})")

    def on_end(self, event: Any) -> None:
        _progress.compiling.pop()


_notice = _Notice()
event.register("numba:compile", _notice)


class _Unfinished(codegen.JITCodeLibrary):
    """Code that is only linked into its callers, and becomes machine code there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InnerCompiler(compiler.Compiler):
    """numba optimises and assembles a function once for itself, and again for every caller above
    it. This leaves both to the outermost caller, which spares a third of the time to compile."""

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _Unfinished(state.targetctx.codegen(), func.__qualname__)
        # Callers look the code up by its entry point, which may be any built-in of its own.
        result = super().compile_extra(func)._replace(entry_point=object().__sizeof__)
        state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


_INNER: Any = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}


def kernel(function: Callable[..., Any], **more: Any) -> Any:
    """Compile `function`. Kernels allocate nothing, so they run without reference counting."""
    compiled = numba.njit(**_OPTIONS, nogil=True, **more)(function)
    with suppress(RuntimeError):  # no cache folder is writable
        compiled._cache = _Cache(function)
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """A kernel that only other kernels may call. It is compiled and cached as a part of them."""
    return numba.njit(**_INNER)(function)


def shared(function: Callable[..., Any]) -> Any:
    """An inner kernel of several methods. It is cached by itself, so only the first compiles it."""
    return kernel(function, no_cpython_wrapper=True)


def small(function: Callable[..., Any]) -> Any:
    """An inner kernel that is copied into its callers: passing work space costs more than it."""
    return numba.njit(**_INNER, forceinline=True)(function)


def by_type(choose: Callable[[Any], Callable[..., Any]]) -> Any:
    """A small kernel whose body `choose` picks from the numba type of its first argument."""

    def stub(*args: Any) -> None:
        raise TypeError("only kernels can call this")

    options: Any = {**_INNER, "forceinline": True}
    extending.overload(stub, jit_options=options, strict=False)(lambda *args: choose(args[0]))
    return stub
