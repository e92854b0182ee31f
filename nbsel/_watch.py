"""Users' functions while they run, so that one that hangs is named and is not waited for."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from nbsel._progress import say

PATIENCE = 30.0  # seconds for one call, after which it is named once
_calls: dict[int, tuple[str, str, float]] = {}  # by thread: the name, the sample, and the start
_named: set[str] = set()


@contextmanager
def watched(name: str, sample: str) -> Iterator[None]:
    """This thread is in the user's function `name`."""
    _start_watching()
    thread = threading.get_ident()
    _calls[thread] = name, sample, time.monotonic()
    try:
        yield
    except KeyboardInterrupt:
        gives_up_on(thread)
        raise
    finally:
        _calls.pop(thread, None)


def gives_up_on(thread: int | None) -> bool:
    """After an interrupt, whether that thread has been in one call for too long to wait for it."""
    name, sample, start = _calls.get(thread or 0, ("", "", time.monotonic()))
    if (seconds := time.monotonic() - start) > 1:
        say(
            f"nbsel: interrupted {name!r}, which had spent {seconds:.0f} s on one sample ({sample})"
        )
    return seconds > 1


@cache
def _start_watching() -> None:
    threading.Thread(target=_watch, name="nbsel-watch", daemon=True).start()


def _watch() -> None:
    while True:
        time.sleep(min(1.0, PATIENCE))
        for name, sample, start in list(_calls.values()):
            if time.monotonic() - start > PATIENCE and name not in _named:
                _named.add(name)
                say(
                    f"nbsel: {name!r} has spent over {PATIENCE:g} s on one sample ({sample}), and"
                    " may be hanging. Ctrl-C ends the run"
                )
