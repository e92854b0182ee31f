"""The table of checks, from which studies, the command line and R take them by name."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from nbsel._progress import shows_progress
from nbsel._resources import within_n_jobs
from nbsel.report._document import Document

Panel = Callable[[Any, Any], None]  # draws a result on a matplotlib Axes
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Check(NamedTuple):
    """`panels` gives those of a result. With `signed`, an estimator must return signs. With
    `searches`, the first simulation only guides the later ones, and so says little of the time.
    `titles` says in words what each quantity of its tables is. `tables` gives those that its
    summary shows, if they are not the usual ones."""

    function: Callable[..., Any]
    panels: Callable[[Any], Sequence[Panel]]
    signed: bool
    searches: bool
    result: Any  # the class that it returns
    titles: Mapping[str, str]
    tables: Callable[[Any], Document] | None


CHECKS: dict[str, Check] = {}


def check(
    panels: Sequence[Panel] | Callable[[Any], Sequence[Panel]],
    titles: Mapping[str, str] | None = None,
    *,
    signed: bool = False,
    searches: bool = False,
    tables: Callable[[Any], Document] | None = None,
) -> Callable[[_Function], _Function]:
    """Enter a function in the table, under its own name, and let it show its progress."""

    def enter(function: _Function) -> _Function:
        of_result = panels if callable(panels) else lambda result: panels
        function = shows_progress(within_n_jobs(function))
        kind = function.__annotations__["return"]
        entry = Check(function, of_result, signed, searches, kind, titles or {}, tables)
        CHECKS[function.__name__] = entry
        return function

    return enter
