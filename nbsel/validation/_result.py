"""What a check returns."""

import re
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from nbsel import __version__
from nbsel._display import Summarized, paragraphs, table_text
from nbsel.validation._engine import Engine
from nbsel.validation._tables import STATISTICS
from nbsel.validation._tables import table as make_table
from nbsel.validation._verdicts import Verdict
from nbsel.validation._wording import clause, finding, with_direction

EVIDENCE = "A simulation is evidence about a limit, not a proof."


@dataclass(frozen=True)
class Claim:
    """What a check is about."""

    check: str
    source: str
    statement: str
    quantity: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CheckResult(Summarized):
    """The outcome of one check.

    Attributes
    ----------
    check, model : the name of the function, and the label of the model.
    claim, source : the property that the verdict is about, and where the paper has it.
    design : what was simulated.
    verdict : what the simulation showed: "holds", "fails", "inconclusive" or "vacuous".
    reason : the figure and the rule behind the verdict.
    predicted : what the theory says for this model and penalty: "holds", "fails" or None.
    quantity : the main quantity of `table`.
    table : a row per n and quantity, with estimate, mcse, the 95% interval lower and upper, reps,
        the count of events (NaN for a mean), and the number of replicates that failed.
    details : further tables by name, such as "nodes".
    seed : passing it as `rng` repeats the check.
    seconds : processor time per replicate by method, where the check measures it.
    """

    check: str
    model: str
    claim: str
    source: str
    design: str
    verdict: str
    reason: str
    predicted: str | None
    quantity: str
    table: pd.DataFrame
    details: dict[str, pd.DataFrame]
    seed: int
    notes: tuple[str, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)

    @classmethod
    def _of(
        cls,
        claim: Claim,
        engine: Engine,
        model: str,
        design: str,
        verdict: Verdict,
        predicted: str | None = None,
        table: pd.DataFrame | None = None,
        *,
        notes: tuple[str, ...] = (),
        seconds: dict[str, float] | None = None,
        **details: pd.DataFrame,
    ) -> Self:
        return cls(
            check=claim.check,
            model=model,
            claim=claim.statement,
            source=claim.source,
            design=design,
            verdict=verdict.word,
            reason=verdict.reason,
            predicted=predicted,
            quantity=claim.quantity,
            table=make_table([]) if table is None else table,
            details=details,
            seed=engine.seed,
            notes=(*notes, *engine.troubles()),
            seconds=seconds or {},
        )

    @property
    def nodes(self) -> pd.DataFrame:
        """The results node by node; empty for a check that has none."""
        return self.details.get("nodes", pd.DataFrame())

    def _finding(self) -> str:
        """The claim, worded as the verdict has it."""
        text = finding(self.check, self.claim, self.verdict)
        some = re.search(r"Only these nodes are judged: (.*?)\.( The verdict|$)", self.design)
        return f"{text.removesuffix('.')} (judged only at {some[1]})." if some else text

    def _answer(self) -> list[str]:
        """What this result adds to the opening of a study on one model."""
        return []

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Tables of text that go with `_answer`, by caption."""
        return {}

    def _outcome(self) -> str:
        theory = self.predicted or "silent"
        return f"{self.check} on {self.model}: {self.verdict} (theory: {theory})"

    @property
    def methods(self) -> str:
        """A passage for the methods section of a paper."""
        question = clause(f"For {self.model}, we checked whether", self.claim).removesuffix(".")
        decided = self.verdict in ("holds", "fails")
        sentences = [
            f"{question}, after {self.source} of Meinshausen and Bühlmann (2006).",
            f"We used {self.check} of nbsel {__version__} (seed {self.seed}, passed as rng).",
            self.design,
            f"The claim {self.verdict}." if decided else f"The check is {self.verdict}.",
            self.reason,
        ]
        return " ".join(filter(None, sentences))

    def summary(self) -> str:
        """What was found and why, and the main rows of the table."""
        times = (f"Time for {k}: {1000 * s:.3g} ms a replicate" for k, s in self.seconds.items())
        about = f"{self._outcome()}, after {self.source}"
        text = paragraphs([self._finding(), self.reason, *self.notes, about, self.design, *times])
        if self.table.empty:
            return text
        shown = (
            self.table
            if len(self.table) <= 60
            else self.table[self.table.quantity == self.quantity]
        )
        shown = with_direction(shown)
        figures = [*STATISTICS[:5], *["failed"] * bool(shown.failed.any())]
        shown = shown[[*(name for name in shown if name not in STATISTICS), *figures]]
        rows = table_text(shown, index=False, float_format="{:.4g}".format, na_rep="")
        return f"{text}\n\n{rows}\n{EVIDENCE}"

    def plot(self, ax: Any = None) -> Any:
        """Draw the estimates with their intervals, and return the matplotlib Axes."""
        from nbsel.report._checks import plot_check

        return plot_check(self, ax)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.check} on {self.model!r}, verdict={self.verdict!r},"
            f" predicted={self.predicted!r})"
        )
