"""What a check returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nbsel import __version__
from nbsel._errors import listed, warn
from nbsel.checks import _words
from nbsel.checks._figure import plot_check
from nbsel.checks._table import CHECKS
from nbsel.checks._verdicts import Verdict
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized
from nbsel.simulate import _intervals as intervals
from nbsel.simulate._engine import Engine


@dataclass(frozen=True)
class Claim:
    """What a check is about. `opposite` is a plain way to say that it fails."""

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
            text = _words.after_colon(_words.OPENINGS[verdict], text)
        if verdict == "fails" and self.opposite:
            text = self.opposite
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
        column for each measure. ``lam`` is the penalty that was used, or NaN for a method that has
        none, or one for each node.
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

    @property
    def nodes(self) -> pd.DataFrame:
        """The results node by node; empty for a check that has none."""
        return self.details.get("nodes", pd.DataFrame())

    @property
    def methods(self) -> str:
        """A passage for the methods section of a paper."""
        return _words.methods_passage(self, __version__)

    def _document(self, details: bool) -> Document:
        return _words.of_check(self)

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


def make_result(
    claim: Claim,
    engine: Engine,
    verdict: Verdict,
    table: pd.DataFrame | None = None,
    *,
    notes: Iterable[str] = (),
    **fields: Any,
) -> Any:
    """The result of the check that `claim` names, with notes on any trouble in its replicates."""
    if failures := _words.failures(engine):
        warn(" ".join(failures))
    usual: Any = {"design": "", "predicted": None, "details": {}}
    usual["finding"] = claim.finding(verdict.word, fields.get("judged", ()))
    return CHECKS[claim.check].result(
        check=claim.check,
        claim=claim.statement,
        source=claim.source,
        quantity=claim.quantity,
        better=claim.better,
        verdict=verdict.word,
        reason=verdict.reason,
        table=intervals.table([]) if table is None else table,
        seed=engine.seed,
        notes=(*notes, *failures, *_words.messages(engine)),
        warned=tuple(name for name, own in engine.troubles.items() if own.warned),
        **usual | fields,
    )
