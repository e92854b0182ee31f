"""What old pickles find in the place of classes that have changed. See `nbsel._moved`."""

from typing import Any

from nbsel.checks._table import CHECKS
from nbsel.simulate._estimator import Estimator
from nbsel.study.compat._facts import facts

__all__ = ["Estimator"]

# An `Estimator` of 0.3 was pickled with the function that ran it, which it no longer needs.
_select = None


class _OldResult:
    """A result of 0.1 or 0.2. As it is loaded, it gains today's fields and its check's class."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | facts(state))
        self.__class__ = CHECKS[state["check"]].result


CheckResult = SampleSize = ExpectedEdges = _OldResult
