"""The table of methods: every way from second moments to a graph. Private to nbsel.

A method is a file that defines `METHOD`, and a line in `_TABLE`. This module imports nothing
heavy, so that the command line can list the names at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nbsel.methods._method import Method

DEFAULT = "lasso"  # the paper's own estimator, beside which the checks run every other
# Where the Lasso's condition fails, this mostly needs the fewest rows: validation/rows-needed.toml.
REMEDY = "stepwise"
SELECTORS = ("cv", "ebic", "ric", "stars", "stability")  # the methods of `select`

_TABLE: "dict[str, str | Method]" = {
    "lasso": "_lasso",
    "scaled": "_scaled",
    "adaptive": "_adaptive",
    "thresholded": "_thresholded",
    "glasso": "_glasso",
    "stepwise": "_stepwise",
    "adaptive_ols": "_adaptive_ols",
}


def names() -> tuple[str, ...]:
    """The methods, the default first."""
    return tuple(_TABLE)


def by_merit() -> list[str]:
    """The same in the order in which to try them, where the default fails."""
    return sorted(_TABLE, key=lambda name: name != REMEDY)


def lookup(name: Any, argument: str = "method") -> "Method":
    """The entry of that name. `argument` is what the caller's user calls it, for the error."""
    from nbsel._inputs import choice

    entry = _TABLE[choice(name, argument, names())]
    return import_module(f"{__name__}.{entry}").METHOD if isinstance(entry, str) else entry


def register(method: "Method") -> None:
    """Add an entry at run time."""
    _TABLE[method.name] = method
