"""What a check returns."""

import re
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from nbsel import __version__
from nbsel._display import Summarized, paragraphs, table_text
from nbsel._errors import counted, listed, warn
from nbsel.checks.shared import brief
from nbsel.checks.shared.figure import plot_check
from nbsel.checks.shared.verdicts import Verdict
from nbsel.estimate._guarantees import PURPOSE_OF_LEVEL
from nbsel.simulate import intervals
from nbsel.simulate.engine import Engine

EVIDENCE = "A simulation is evidence about a limit, not a proof."
LEFT_OUT = " A replicate in which a method failed is left out of its figures."
_NOTATION = (
    " Equations are numbered as in that paper: eq. (3) is the Lasso regression of a variable on the"
    " others, and lam is its penalty."
)
_DEFAULT_PENALTY = (
    f" The default penalty is that of eq. (9) in that paper, which is {PURPOSE_OF_LEVEL}."
)
_OPENINGS = {
    "fails": "It is not true that",
    "inconclusive": "It is undecided whether",
    "vacuous": "Nothing here can test whether",
}


def _clause(opening: str, sentence: str) -> str:
    comma = "," * bool(re.match("(As|At|If|In|With) ", sentence))
    return f"{opening}{comma} {sentence[:1].lower()}{sentence[1:]}"


@dataclass(frozen=True)
class Claim:
    """What a check is about. `opposite` is for where "It is not true that" would read badly."""

    check: str
    source: str
    statement: str
    quantity: str
    opposite: str = ""
    better: str = "higher"

    def finding(self, verdict: str, judged: tuple[str, ...] = ()) -> str:
        """What the simulation showed. Only a claim that holds is stated as it stands."""
        text = self.statement
        if verdict != "holds":
            text = (verdict == "fails" and self.opposite) or _clause(_OPENINGS[verdict], text)
        return f"{text.removesuffix('.')} (judged only at {listed(judged)})." if judged else text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CheckResult(Summarized):
    """The outcome of one check: what the simulation showed, and what the theory predicts.

    Attributes
    ----------
    check : str
        The name of the function.
    model : str
        The label of the model.
    claim : str
        The property that the verdict is about.
    source : str
        Where Meinshausen and Bühlmann (2006) have it.
    design : str
        What was simulated, in words.
    verdict : {"holds", "fails", "inconclusive", "vacuous"}
        What the simulation showed of the claim. "vacuous" means that nothing could have gone wrong
        on this model. :doc:`The checks </docs/methods/checks>` has the rule of each check.
    finding : str
        The same as a sentence. One n seldom decides a limit, so it may then give the rate that was
        seen.
    reason : str
        The figure and the rule behind the verdict.
    predicted : {"holds", "fails", None}
        What the theory says for this model, method and penalty, or None where it is silent.
    quantity : str
        The main quantity of `table`.
    better : {"higher", "lower"}
        Which values of that quantity are better.
    table : pandas.DataFrame
        A row for each sample size and quantity. Each check lists its quantities, and any further
        columns, such as the penalty ``lam``. All have these:

        - ``n``, ``p`` and ``quantity``: the numbers of rows and variables, and what is measured.
        - ``estimate``: a rate or a mean over the replicates.
        - ``mcse``: its Monte Carlo standard error.
        - ``lower`` and ``upper``: its 95% interval, by Clopper and Pearson's method for a rate and
          by Student's for a mean.
        - ``reps`` and ``count``: the number of replicates, and of those with the event, which is
          NaN for a mean.
        - ``failed``: the replicates in which the fit failed. The estimate leaves them out, and the
          interval of a rate allows for either outcome in each.
    details : dict of pandas.DataFrame
        Further tables by name, which each check lists. Those that are simulated have the same
        columns.
    estimator : str or None
        The method that was judged, if it is not the plain Lasso.
    penalty : str or None
        The rule for its penalty, if there is one. "eq. (9)" there is the paper's name for the
        default penalty of `nbsel.fit`.
    judged : tuple of str
        The nodes that were judged, if not all were.
    notes : tuple of str
        What else to know. They end with the first warning of each estimator in `warned`.
    warned : tuple of str
        The estimators whose fits gave a warning.
    seed : int
        Passing it as `rng` repeats the check.
    seconds : dict
        The processor time of a replicate, by method, where the check measures it.
    replicates : pandas.DataFrame or None
        For a comparison, a row for each ``n``, ``p``, ``replicate`` and ``estimator``, with a
        column for each measure.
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
    finding: str = ""
    better: str = "higher"
    estimator: str | None = None
    penalty: str | None = None
    judged: tuple[str, ...] = ()
    warned: tuple[str, ...] = ()
    replicates: pd.DataFrame | None = None

    @classmethod
    def _of(
        cls,
        claim: Claim,
        engine: Engine,
        verdict: Verdict,
        table: pd.DataFrame | None = None,
        *,
        notes: tuple[str, ...] = (),
        **fields: Any,
    ) -> Self:
        usual: Any = {"design": "", "predicted": None, "details": {}}
        usual["finding"] = claim.finding(verdict.word, fields.get("judged", ()))
        return cls(
            check=claim.check,
            claim=claim.statement,
            source=claim.source,
            quantity=claim.quantity,
            better=claim.better,
            verdict=verdict.word,
            reason=verdict.reason,
            table=intervals.table([]) if table is None else table,
            seed=engine.seed,
            notes=(*notes, *_troubles(engine)),
            warned=tuple(name for name, own in engine.troubles.items() if own.warned),
            **usual | fields,
        )

    @property
    def nodes(self) -> pd.DataFrame:
        """The results node by node; empty for a check that has none."""
        return self.details.get("nodes", pd.DataFrame())

    def _answer(self) -> list[str]:
        """What this result adds to the opening of a study on one model."""
        return []

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Tables of text that go with `_answer`, by caption."""
        return {}

    def _outcome(self) -> str:
        theory = self.predicted or "silent"
        return f"{self.check} on {self.model}: {self.verdict} (theory: {theory})"

    def _look_up(self) -> str:
        return f"In Meinshausen and Bühlmann (2006), see {self.source}."

    def _times(self) -> str:
        times = "; ".join(f"{name}: {1000 * s:.3g}" for name, s in self.seconds.items())
        return f"Milliseconds for a replicate of {times}." if times else ""

    def _figures(self) -> dict[str, pd.DataFrame]:
        """The main figures of `table` as text, by caption."""
        return brief.of_check(self)

    def _with_direction(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame`, with a column `better` beside the quantity if any row is a paired difference."""
        gains = [f"{self.quantity}_gain", "gain"]
        if "better" in frame or "quantity" not in frame or not frame.quantity.isin(gains).any():
            return frame
        frame, side = frame.copy(), f"if {'under' if self.better == 'lower' else 'over'} 0"
        sides = [side * (name in gains) for name in frame.quantity]
        frame.insert(list(frame).index("quantity") + 1, "better", sides)
        return frame

    @property
    def methods(self) -> str:
        """A passage for the methods section of a paper."""
        return self._methods(__version__)

    def _methods(self, version: str, design: str = "") -> str:
        """A study knows more than the result does, and may give the `design` in its own words."""
        question = _clause(f"For {self.model}, we checked whether", self.claim).removesuffix(".")
        decided = self.verdict in ("holds", "fails")
        if not design:
            failed = "failed" in self.table and self.table.failed.any()
            design = self.design + _NOTATION * bool(re.search(r"eq\. \(|\blam\b", self.design))
            design += _DEFAULT_PENALTY * ("default penalty for level" in self.design)
            design += LEFT_OUT * bool(failed)
        sentences = [
            f"{question}, after {self.source} of Meinshausen and Bühlmann (2006).",
            f"We used {self.check} of nbsel {version} (seed {self.seed}).",
            design,
            f"The claim {self.verdict}." if decided else f"The check is {self.verdict}.",
            self.reason,
        ]
        return " ".join(filter(None, sentences))

    def summary(self) -> str:
        """Say what was found and why, with the main figures of `table`.

        Returns
        -------
        str
            What ``print`` shows.
        """
        figures = {} if self.table.empty else self._figures()
        closing = [self._outcome(), self.design, self._times(), self._look_up()]
        parts = [
            paragraphs([self.finding, self.reason, *self.notes]),
            *captioned(figures),
            paragraphs([*closing, EVIDENCE * bool(figures)]),
        ]
        return "\n\n".join(parts)

    def plot(self, ax: Any = None) -> Any:
        """Draw the estimates with their 95% Monte Carlo intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Draw the first panel alone, here. By default all panels go into a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The first panel.
        """
        return plot_check(self, ax)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.check} on {self.model!r}, verdict={self.verdict!r},"
            f" predicted={self.predicted!r})"
        )


def captioned(tables: dict[str, pd.DataFrame]) -> list[str]:
    """Tables of text for a terminal, each under its caption."""
    return [f"{caption}:\n{table_text(rows, left=True)}" for caption, rows in tables.items()]


def _troubles(engine: Engine) -> list[str]:
    """What went wrong in the replicates, in words. Failures are also warned of."""
    unsolved = "a fit did not meet its optimality conditions"
    notes = [
        f"Some replicates failed: {name} failed in {own.lost:,} of {counted(own.reps, 'sample')},"
        " which its figures leave out; the interval of a rate allows for either outcome in each."
        f" First: {own.failure or unsolved}"
        for name, own in engine.troubles.items()
        if own.lost
    ]
    if notes:
        warn(" ".join(notes))
    return notes + [
        f"The fits of {name} gave {counted(own.warned, 'message')}, first:"
        f" {str(own.first_warning).removesuffix('.')}."
        for name, own in engine.troubles.items()
        if own.warned
    ]
