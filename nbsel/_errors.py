"""The package's one error and one warning."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from sys import _getframe

from nbsel._progress import line_cleared

_PACKAGE = str(Path(__file__).parent)
_collected: ContextVar[list[str] | None] = ContextVar("nbsel_warnings", default=None)


class InputError(ValueError):
    """The data or the arguments cannot be used.

    The message says why, and what to do. It is a ``ValueError``. The command line prints it, and
    exits with status 2.
    """


class NbselWarning(UserWarning):
    """A result was produced, but should not be taken at face value.

    The message gives the reason. It is a ``UserWarning``, so ``warnings.simplefilter`` can silence
    it or turn it into an error.
    """


def warn(message: str) -> None:
    """Issue an `NbselWarning` that points at the first caller outside this package."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    with line_cleared():
        warnings.warn(message, NbselWarning, stacklevel=level)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list; `warnings.catch_warnings` affects all threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted, with a count of the rest."""
    items = list(items)
    text = ", ".join(repr(item) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most} more"


def each_of(items: Sequence[object]) -> str:
    """The same as the subject of a verb in the singular."""
    return listed(items) if len(items) == 1 else f"each of {listed(items)}"


def counted(count: int, noun: str) -> str:
    """'1 edge', '2 edges'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
