"""What a study returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from nbsel._inputs import switch
from nbsel.checks._result import CheckResult
from nbsel.models import GaussianModel
from nbsel.planning._plan import is_plan
from nbsel.planning._tables import plan_table
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized
from nbsel.report._text import as_text
from nbsel.study._words import of_study


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(Summarized):
    """The results of `run_study`, in the order of the study.

    Attributes
    ----------
    title : str
        The study's title.
    results : tuple of CheckResult
        One for each check and model.
    expected : tuple of {"holds", "fails", None}
        For each result, the study's ``expect``, or else the theory's prediction.
    models : dict of GaussianModel
        The models that were used, by name. One that grows is there at each size, as "name@n".
    record : dict
        What record.json holds, as :doc:`Studies and records </docs/studies>` describes.
    """

    title: str
    results: tuple[CheckResult, ...]
    expected: tuple[str | None, ...]
    models: dict[str, GaussianModel]
    record: dict[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """A row per result: check, model, verdict, expected, and whether the two are opposed."""
        rows = [
            (r.check, r.model, r.verdict, expected, {r.verdict, expected} == {"holds", "fails"})
            for r, expected in zip(self.results, self.expected, strict=True)
        ]
        return pd.DataFrame(rows, columns=["check", "model", "verdict", "expected", "opposed"])

    @property
    def plan(self) -> pd.DataFrame:
        """For a `plan`, a row for each method and penalty; for most other studies it is empty.

        The columns are:

        - ``method`` and ``penalty``, which is "best" for this model, the "default" of `nbsel.fit`,
          or "its own" for a method that chooses it. ``lam`` is the value of the best one.
        - ``rows_needed`` to meet the goal, with its interval ``lower`` to ``upper``. ``by`` says
          whether that is from a "search", a "rough search" or the "theory", as in `sample_size`.
        - ``n``, the rows that you have; and with those the mean numbers of ``true_edges`` and
          ``false_edges``, and the chance of ``graph_recovery``, as in `expected_edges`.
        """
        is_one = len(self.models) == 1 and is_plan(self.record["study"])
        return plan_table(self.results if is_one else ())

    @property
    def agrees(self) -> bool:
        """Whether no verdict is the opposite of what was expected."""
        return not self.table["opposed"].any()

    def summary(self, details: bool = False) -> str:
        """Give the answer, and what each check found.

        Parameters
        ----------
        details : bool, default False
            Give every check's reason, and not only those that need a second look.

        Returns
        -------
        str
            What ``print`` shows.
        """
        return as_text(self._document(switch(details, "details")))

    def _document(self, details: bool) -> Document:
        return of_study(self, details)

    def __repr__(self) -> str:
        return f"StudyResult({self.title!r}, {len(self.results)} results, agrees={self.agrees})"
