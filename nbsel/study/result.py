"""What a study returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from nbsel._display import Summarized
from nbsel._inputs import switch
from nbsel.checks.shared.result import CheckResult
from nbsel.models import GaussianModel
from nbsel.study.opening import study_summary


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
    def agrees(self) -> bool:
        """Whether no verdict is the opposite of what was expected."""
        return not self.table["opposed"].any()

    def summary(self, details: bool = False) -> str:
        """Give the answer, and what each check found.

        Parameters
        ----------
        details : bool, default False
            Give every check's reason, which a long summary otherwise leaves out.

        Returns
        -------
        str
            What ``print`` shows.
        """
        return study_summary(self, switch(details, "details"))

    def __repr__(self) -> str:
        return f"StudyResult({self.title!r}, {len(self.results)} results, agrees={self.agrees})"
