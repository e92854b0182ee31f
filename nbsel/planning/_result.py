"""The answer to `sample_size`, in figures and as a plot."""

from typing import Any

import pandas as pd

from nbsel.checks._result import CheckResult
from nbsel.planning import _words
from nbsel.plot._series import guide, log_axis, series
from nbsel.plot._style import FAINT, NEGATIVE, SERIES
from nbsel.report._document import Document


class SampleSize(CheckResult):
    """The answer of `sample_size`, which is a `CheckResult` with some more properties.

    The answer is `n`, with the interval `lower` to `upper` and the penalty `lam`. If there is none,
    these are None and `reason` says why.

    Attributes
    ----------
    verdict : {"holds", "fails", "inconclusive", "vacuous"}
        "holds" if some n is clearly over the target. "fails" if every size that was tried is
        clearly under it, for a reason that more rows do not remove. "vacuous" if a tiny or a huge
        penalty meets the goal on any data.
    predicted : {"holds", "fails", None}
        Whether that method meets the goal under that rule as n grows and its penalty shrinks, as in
        `nbsel.GaussianModel.audit`. It is None for rows that are not Gaussian, without
        standardising, for a given penalty that is not of the theorems' form, d n^(-(1-epsilon)/2),
        and where success may show only beyond n = 10^14. Where the limit rules the goal out, it is
        also None if noise may take the false edges away often enough, as it can for any
        `probability` up to 0.75 and wherever only some edges must be found, or if some penalty that
        does not shrink meets the goal on the true covariance matrix. The graphical Lasso recovers a
        short chain with correlations of 0.7 in that way, and `reason` then gives the range of
        penalties.
    table : pandas.DataFrame
        The chance of meeting the goal at each n that was tried, with its ``lam`` and the
        ``target``. The quantity is ``graph_recovery``, or ``goal_met`` for a goal that allows some
        errors. It is empty if the theory answered.

        For a list of estimators it has a row for each ``estimator`` instead: its ``n``, with the
        interval ``lower`` to ``upper``; its ``lam`` at that n; and whether that ``penalty`` is the
        "best", the "default", "its own" or one that was given. The chances are then in
        ``details["rates"]``, and the other fields are those of the estimator to use.
    details : dict of pandas.DataFrame
        A vacuous result has only the first of these, and a table that does not apply is empty.

        - ``"answer"``: ``n``, ``n_lower``, ``n_upper``, ``lam`` and the ``target``.
        - ``"alternatives"``: roughly the ``n`` of each other ``way``, or NaN if none was found up
          to ``searched_to``, from so many ``samples`` at each size. The ways are "fit" and, for a
          search on up to 40 variables, "select", at their defaults. For observed rows they are
          "gaussian", for Gaussian rows of the same model, and the correlations "spearman" and
          "polychoric".
        - ``"theory"``: the theory's ``n``, ``lam`` and ``probability``, and the pair ``a`` and
          ``b`` that is hardest at the best penalty; at a given one, another may be. Its ``cause``
          is "weak edge", or "near boundary" for a non-neighbour that can nearly stand in for the
          neighbours. ``strength`` is then the size of its partial correlation, or its score as a
          stand-in, whose limit is 1.
        - ``"curve"``: the theory's bounds ``lower`` and ``upper`` on the chance at each ``n`` and
          ``lam`` around the answer, for up to 300 variables.
        - ``"bound"``: `least` as ``n_least``, with the weakest edge ``a`` to ``b`` and its
          ``partial_correlation``.
    check, model, claim, source, design, finding, reason, quantity, better
        As in `CheckResult`.
    estimator, penalty, judged, notes, warned, seed, seconds, replicates
        As in `CheckResult`.
    """

    def _figure(self, name: str) -> Any:
        answer = self.details["answer"]
        return None if answer.empty or pd.isna(answer[name][0]) else answer[name][0].item()

    @property
    def n(self) -> int | None:
        """The size at which the simulated chance, or the theory's, rises to the target."""
        return self._figure("n")

    @property
    def lower(self) -> int | None:
        """The lower end of the Monte Carlo interval of `n`.

        It is just above the nearest smaller size whose 95% interval is wholly under the target. By
        theory it is `least`, unless there is none or that exceeds `n`.
        """
        return self._figure("n_lower")

    @property
    def upper(self) -> int | None:
        """The upper end of the Monte Carlo interval of `n`.

        It is the nearest size from `n` on whose 95% interval is wholly over the target, or None if
        none was found. By theory it is `n`.
        """
        return self._figure("n_upper")

    @property
    def lam(self) -> float | None:
        """The penalty to use at `n`.

        It is None for a `level` or a default that `nbsel.fit` works out from the gaps, the
        ratings or the variances of each sample. Give `fit` that level, or no penalty.
        """
        return self._figure("lam")

    @property
    def least(self) -> int | None:
        """Roughly the rows that any method needs to tell the weakest edge from none.

        With fewer, none recovers both this graph and the same one without that edge that often. A
        method that leans towards selecting that pair can recover this one alone on fewer, as can
        one with a smaller goal. It is None with `strong` or `nodes`.
        """
        bound = self.details.get("bound", pd.DataFrame())
        return int(bound["n_least"][0]) if len(bound) else None

    @property
    def by(self) -> str:
        """How the answer was found: by "search" or by "theory"."""
        return "theory" if self.table.empty and len(self.details.get("theory", ())) else "search"

    def _document(self, details: bool) -> Document:
        return _words.of_sample_size(self)


def _several_panel(ax: Any, result: SampleSize) -> None:
    rows = result.table.sort_values("n", kind="stable")
    places, ends = range(len(rows)), [rows.n - rows.lower, (rows.upper - rows.n).fillna(0)]
    ax.errorbar(rows.n, places, xerr=ends, fmt="o", color=SERIES[0])
    names = rows.estimator.where(rows.n.notna(), rows.estimator + " (none found)")
    ax.set_yticks(places, names, parse_math=False)
    if result.n:
        log_axis(ax, [*rows.lower.dropna(), *rows.n.dropna()])
    ax.set(xlabel="rows needed, with their Monte Carlo interval", ylim=(len(rows) - 0.5, -0.5))


def size_panel(ax: Any, result: SampleSize) -> None:
    if "rates" in result.details:
        return _several_panel(ax, result)
    rows, curve = result.table, result.details.get("curve", result.table[:0])
    if result.n:
        rows = rows[rows.n.between(result.n / 30, 30 * result.n)]
        ends = (result.lower, result.upper or rows.n.max()) if len(rows) else (result.n, result.n)
        ax.axvspan(*ends, color=FAINT, alpha=0.8, label=f"about n = {result.n:,}")
    if len(curve):
        label = "theory: all signs right, at the advised lam"
        ax.fill_between(curve.n, curve.lower, curve.upper, color=SERIES[2], alpha=0.2, label=label)
    if result.least:
        label = f"to see the weakest edge: n = {result.least:,}"
        ax.axvline(result.least, color=NEGATIVE, linestyle="--", linewidth=1, label=label)
    series(ax, [("simulated", rows)], "n")
    log_axis(ax, [*rows.n, *curve.get("n", ())])
    guide(ax.axhline, pd.concat([rows, result.details["answer"]]).target.iloc[0])
    label = "chance of meeting the goal; dotted: the target"
    ax.set(xlabel="rows n", ylabel=label, ylim=(-0.03, 1.03))
