"""The package's one error and one warning."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from sys import _getframe

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """The caller's data or arguments cannot be used. The message says why, and what to do."""


class NbselWarning(UserWarning):
    """A result was produced, but should not be taken at face value."""


def warn(message: str) -> None:
    """Issue an `NbselWarning` that points at the first caller outside this package."""
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NbselWarning, stacklevel=level)


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted, with a count of the rest."""
    items = list(items)
    text = ", ".join(repr(item) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most} more"


def counted(count: int, noun: str) -> str:
    """'1 edge', '2 edges'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
