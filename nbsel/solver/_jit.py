"""How kernels are compiled: serial, without the GIL, and cached on disk where that is possible."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Infinite weights and NaN checks must keep their meaning, so this is not all of fast-math.
_FLAGS = {"reassoc", "contract", "nsz"}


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


def kernel(function: Callable[..., Any], **more: bool) -> Any:
    """Compile `function`. Kernels allocate nothing, so they run without reference counting."""
    options: Any = {"nogil": True, "fastmath": _FLAGS, "error_model": "numpy", "_nrt": False}
    options |= {"no_cfunc_wrapper": True, **more}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        _notice.cached = False
        return numba.njit(**options)(function)


def inner(function: Callable[..., Any]) -> Any:
    """A kernel that only other kernels may call. It needs no wrapper, and so compiles sooner."""
    return kernel(function, no_cpython_wrapper=True)
