"""Progress: one line on standard error for any call that takes over two seconds.

A public function under `shows_progress` owns the line, and a thread redraws it. So the line also
appears during one long step, or a run of short ones. A loop under `with_progress` adds a bar.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])

DELAY = 2.0  # seconds before the line appears
_TICK = 0.25  # and between two drawings of it
# `loops` has those that the thread's public call is in. A thread of a pool is never given a line.
this_thread = threading.local()
compiling: list[Any] = []  # the kernels that any thread is compiling
_lines: list[Any] = []  # those on the screen


@dataclass(eq=False)
class _Loop:
    label: str
    total: int
    done: int = 0
    start: float = field(default_factory=time.monotonic)


def _is_watched() -> bool:
    # A notebook's stream is ipykernel's own; merely having imported that says nothing.
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or getattr(sys.stderr, "isatty", bool)()


def _described(loops: list[_Loop], name: str, line: Any) -> str:
    """A bar for the outermost loop; or its count, and a bar for the next if that is a long one."""
    now = time.monotonic()
    # A loop that has only just begun would flicker.
    if not (loops := [loop for loop in loops if now - loop.start > _TICK]):
        return ""
    words, loop = [], loops[0]
    if len(loops) > 1 and now - loops[1].start > DELAY:
        words, loop = [f"{loop.label} {loop.done + 1:,} of {loop.total:,},"], loops[1]
    meter = "{percentage:.0f}% |{bar:12}|" + (" {remaining} left" if loop.done else "")
    bar = line.format_meter(
        loop.done, loop.total, now - loop.start, ascii=line.ascii, bar_format=meter
    )
    return " ".join([*words, *([] if loop.label == name else [loop.label]), bar])


def _draw(name: str, loops: list[_Loop], ended: threading.Event) -> None:
    start = time.monotonic()
    if ended.wait(DELAY):
        return
    from tqdm import tqdm

    _lines.append(line := tqdm(desc=name, bar_format="{desc}", leave=False))
    try:
        while not ended.is_set():
            text = f"{name}, {time.monotonic() - start:.0f} s"
            if compiling:
                text += ": compiling, which later runs are spared"
            elif under_way := _described(list(loops), name, line):
                text += f": {under_way}"
            line.set_description_str(text)
            ended.wait(_TICK)
    finally:
        line.close()
        _lines.remove(line)


@contextmanager
def _waiting(name: str, show: bool) -> Iterator[None]:
    ended, loops = threading.Event(), list[_Loop]()
    drawer = threading.Thread(target=_draw, args=(name, loops, ended), daemon=True)
    this_thread.loops = loops
    try:
        if show:
            drawer.start()
        yield
    finally:
        del this_thread.loops
        ended.set()
        if drawer.is_alive():
            drawer.join()  # so that the line is gone before the result is printed


def shows_progress(function: _Function) -> _Function:
    """Give a public function the line, unless it is called with `progress=False` or by another.

    A file or a pipe gets no line.
    """

    @wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        if hasattr(this_thread, "loops") or not _is_watched():
            return function(*args, **options)
        # Anything but a truth value is the function's to refuse.
        with _waiting(function.__name__, str(options.get("progress", True)) in ("True", "1")):
            return function(*args, **options)

    return cast(_Function, call)


def with_progress(results: Iterable[_Result], total: int, label: str) -> Iterator[_Result]:
    """Pass `results` through, and count them on the line of the public call that this is in."""
    loops, loop = getattr(this_thread, "loops", []), _Loop(label, total)
    if total > 1:
        loops.append(loop)
    try:
        for result in results:
            yield result
            loop.done += 1
    finally:
        if total > 1:
            loops.remove(loop)


def line_cleared() -> AbstractContextManager[Any]:
    """Take the line away while something else is written to standard error."""
    for line in _lines[:1]:
        return line.external_write_mode(file=sys.stderr)
    return nullcontext()


def say(text: str) -> None:
    """Print a message of ours to standard error."""
    with line_cleared():
        print(text, file=sys.stderr, flush=True)
