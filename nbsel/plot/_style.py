"""What all plots share: colours, safe labels, and writing a figure to a file.

The checks import this module, so it loads matplotlib only when it is used.
"""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nbsel._errors import InputError, NbselWarning, listed
from nbsel.report._formats import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
POSITIVE, NEGATIVE, INK, FAINT = "#0072B2", "#D55E00", "#222222", "#B8B8B8"
SERIES = (POSITIVE, NEGATIVE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")

# For each format, the entries that would otherwise hold the time or a library's version.
_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}
_LACKS_GLYPHS = (
    "the figures' font lacks some characters of your names, and shows boxes in their place; tables"
    " and text have them. Set font.family in matplotlibrc to a font that has them"
)
_NO_GLYPH = rf"Glyph \d+ .*missing from|{re.escape(_LACKS_GLYPHS)}"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def literal(text: object) -> str:
    """A user's text as a label that shows it as typed, and is never read as mathtext or TeX."""
    import matplotlib

    plain = _UNPRINTABLE.sub(" ", str(text))
    if matplotlib.rcParams["text.usetex"]:
        return re.sub(r"[\\{}$&#^_%~<>|]", lambda m: rf"{{\ttfamily\char{ord(m[0])}}}", plain)
    if matplotlib.rcParams["text.parse_math"]:
        plain = plain.replace("$", r"\$")
    # A legend leaves out a label that starts with an underscore.
    return f"\u200b{plain}" if plain.startswith("_") else plain


def short(text: str, most: int = 26) -> str:
    """`literal`, with a long name shortened."""
    return literal(shortened(text, most))


def axes(ax: "Axes | None", size: tuple[float, float]) -> "Axes":
    """The given Axes, or those of a new pyplot figure of `size` inches."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes; got {type(ax).__name__}")
    return ax


def figure_format(path: str | os.PathLike[str]) -> str:
    """The format that the name of a file asks for."""
    if (suffix := Path(path).suffix.lower()[1:]) not in _METADATA:
        endings = listed(f".{name}" for name in _METADATA)
        raise InputError(f"cannot draw to {path}: the name must end in one of {endings}")
    return suffix


@contextmanager
def one_note_on_glyphs() -> Iterator[None]:
    """matplotlib warns of each character that its font lacks, each time that it draws one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _NO_GLYPH)
        yield
    lacking = [one for one in caught if re.match(_NO_GLYPH, str(one.message))]
    for one in (one for one in caught if one not in lacking):
        warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    if lacking:
        warnings.warn(_LACKS_GLYPHS, NbselWarning, stacklevel=3)


@one_note_on_glyphs()
def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    """Write a PNG, SVG or PDF file whole or not at all. The same figure gives the same bytes."""
    import matplotlib

    from nbsel.io._write import atomic_path

    kind = figure_format(path)
    with atomic_path(path) as temporary, matplotlib.rc_context({"svg.hashsalt": "nbsel"}):
        figure.savefig(temporary, format=kind, dpi=150, metadata=_METADATA[kind])


def detached_axes(size: tuple[float, float]) -> "Axes":
    """Axes that pyplot does not know of: they need no display, and no closing."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained").add_subplot()
