"""P-values and intervals for the partial correlation of every pair."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from nbsel._errors import counted, warn
from nbsel._graphs import judged_pairs
from nbsel._inputs import choice, flag, generator, probability
from nbsel._progress import shows_progress
from nbsel._resources import require_memory, serial_blas
from nbsel.estimate import _words
from nbsel.estimate._guarantees import COVERAGE, TESTS, is_granted, lack_of_evidence
from nbsel.estimate._problem import Problem, as_note, prepare
from nbsel.estimate.correlation._recipe import Recipe
from nbsel.estimate.inference._partials import ESTIMATORS, Partials, partials, pvalues
from nbsel.estimate.inference._resampled import (
    RESAMPLED,
    check_tests,
    needs_resampling,
    note_of_resampling,
    resampled,
)
from nbsel.estimate.screens._coarse import (
    BIASED,
    MOST_SHIFT,
    coarse_columns,
    edge_shifts,
    error_shares,
)
from nbsel.estimate.screens._non_gaussian import heavy_tails, skewed_columns
from nbsel.estimate.screens._rounded import rounded_too_far
from nbsel.estimate.screens._rows import examines_rows
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = (*ESTIMATORS, RESAMPLED)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EdgeTests(Summarized):
    """An estimate and a test of each pair's partial correlation, given all other variables.

    `nbsel.edge_tests` returns it.

    Attributes
    ----------
    table : DataFrame
        A row for every pair, by increasing p-value. A pair that the rows are too few to test has
        NaN. The columns are:

        - ``source``, ``target``: the two variables.
        - ``estimate``: their partial correlation.
        - ``lower``, ``upper``: its confidence interval. Each interval holds on its own, so those of
          pairs that you pick for being significant cover less often.
        - ``pvalue``: for the two-sided test that the partial correlation is 0.
        - ``qvalue``: the smallest false discovery rate at which the pair is significant.
        - ``significant``: whether the q-value is at most `fdr`.
    names : tuple of str
        The variables.
    n : int
        The number of observations.
    method : {"classical", "neighborhood", "debiased", "resampled"}
        The method that was used.
    confidence, fdr : float
        As they were given to `nbsel.edge_tests`.
    correction : {"bh", "by"}
        As it was given to `nbsel.edge_tests`.
    notes : tuple of str
        What was done to the input, and each reason to doubt the results.
    nodes : tuple of str
        The variables whose pairs were tested; empty if all were.
    adjust : tuple of str
        The covariates that were removed, as in `nbsel.GraphFit`.
    """

    table: pd.DataFrame
    names: tuple[str, ...]
    n: int
    method: str
    confidence: float
    fdr: float
    correction: str
    notes: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    adjust: tuple[str, ...] = ()
    _claims: tuple[str, ...] = ()  # those of the table of guarantees that it makes
    _correlation: str = "pearson"

    def edges(self) -> pd.DataFrame:
        """List the significant pairs.

        Returns
        -------
        DataFrame
            A row for each: ``source``, ``target``, ``sign``, and the estimate as ``weight``.
        """
        found = self.table[self.table["significant"]].reset_index(drop=True)
        sign = np.sign(found["estimate"]).astype(int)
        return found[["source", "target"]].assign(sign=sign, weight=found["estimate"])

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str = "graph",
        positions: Any = None,
        labels: bool | None = None,
        groups: Any = None,
    ) -> "Axes":
        """Draw the significant pairs, with their partial correlations as weights.

        Parameters
        ----------
        ax, kind, positions, labels, groups
            As in `nbsel.GraphFit.plot`. With ``kind="intervals"`` it draws the first 40 pairs of
            `table`, each with its interval.

        Returns
        -------
        matplotlib.axes.Axes
            The Axes that were drawn on.
        """
        from nbsel.plot._audit import draw_intervals
        from nbsel.plot._graph import plot_edges

        if choice(kind, "kind", ("graph", "matrix", "intervals")) == "intervals":
            return draw_intervals(ax, self.table, self.table["significant"], self.confidence)
        return plot_edges(self.names, self.edges(), ax, kind, positions, labels, groups)

    @property
    def guarantees(self) -> tuple[str, ...]:
        """The claims that these tests can make: "tests", "coverage", both or neither.

        :doc:`What is guaranteed </docs/methods/guarantees>` says what each means.
        """
        return self._claims

    def _document(self, details: bool) -> Document:
        return _words.of_tests(self)

    def __repr__(self) -> str:
        found = self.table["significant"].sum()
        return f"EdgeTests({self.method!r}, pairs={len(self.table)}, significant={found})"


@shows_progress
def edge_tests(
    data: Any = None,
    *,
    method: str | None = None,
    confidence: float = 0.95,
    fdr: float = 0.05,
    correction: str = "bh",
    cov: Any = None,
    n: int | None = None,
    correlation: str = "pearson",
    missing: str = "error",
    adjust: Any = None,
    nodes: Any = None,
    rng: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> EdgeTests:
    """Estimate and test the partial correlation of every pair of variables.

    A partial correlation is the correlation of two variables given all the others. All pairs are
    tested, and not only the edges of a fitted graph, so selection does not bias the p-values. The
    rows must be independent and Gaussian.

    Parameters
    ----------
    data : DataFrame, array or `nbsel.io.Table`, optional
        As in `nbsel.fit`.
    method : {"classical", "neighborhood", "debiased", "resampled"}, optional
        For p variables, the default is "classical" from 2p + 10 rows, and otherwise "neighborhood".
        For correlations that are made pair by pair it is "resampled".

        - "classical" inverts the correlation matrix, and needs p + 2 rows. Its p-values are exact
          for any graph.
        - "neighborhood" conditions each pair on the variables near its two ends in an estimated
          graph, and needs 10 rows. It is approximate. It works with more variables than rows, if
          the graph is sparse and its neighbours can be found.
        - "debiased" corrects an estimated precision matrix (Janková and van de Geer, 2017). It
          often has more power, but carries no guarantee: under strong dependence its intervals
          miss, and its p-values are too small.
        - "resampled" inverts the correlation matrix too, and finds the standard errors by leaving
          out parts of the rows in turn (the jackknife). It needs 10p observations, and alone takes
          Spearman's, Kendall's, polychoric and pairwise correlations.
    confidence : float, default 0.95
        The confidence level of each interval.
    fdr : float, default 0.05
        The false discovery rate at which a pair is called significant.
    correction : {"bh", "by"}, default "bh"
        How the q-values are found: by Benjamini and Hochberg's method, or by Benjamini and
        Yekutieli's, which holds under any dependence between the tests.
    cov, n
        As in `nbsel.fit`.
    correlation, missing
        As in `nbsel.fit`. With normal scores the standard errors are approximate. Prefer "npn",
        since truncated scores are biased. Use "polychoric" for ratings, and "kendall" for rows with
        heavy tails.
    nodes : str, int or list of them, optional
        Test only the pairs that have an end among these variables, such as a response. The false
        discovery rate is then that among these pairs. Their tests still condition on all variables,
        so the whole correlation matrix is formed.
    rng : int or numpy.random.Generator, optional
        It cuts the rows into parts for "resampled", which moves a standard error by about 5%.
    adjust, n_jobs, progress
        As in `nbsel.fit`.

    Returns
    -------
    EdgeTests
        Its ``table`` has each pair's estimate, interval, p-value and q-value.

    Warns
    -----
    NbselWarning
        - If the p-values are not :doc:`guaranteed </docs/methods/guarantees>`: for these options,
          or because the rows have heavy tails, the columns are too skewed, or ratings or ranks are
          too coarse. That is often missed in small samples, and cannot be seen in `cov`.
        - If the rows are too few for the number of neighbours.
        - If "neighborhood" finds that the Lasso missed neighbours.

    See Also
    --------
    refit : The partial correlations of a given graph.
    nbsel.validation.edge_coverage : Measure these tests on a model like your own.

    Notes
    -----
    P-values use Student's t and intervals use Fisher's z, with one degree of freedom less for each
    variable that is conditioned on. :doc:`Edge tests </docs/methods/edge-tests>` has the methods,
    and how well they do.

    Examples
    --------
    >>> import nbsel
    >>> data = nbsel.models.chain(4).sample(200, rng=0)
    >>> tests = nbsel.edge_tests(data)
    >>> tests.table.drop(columns="pvalue").round(2)
      source target  estimate  lower  upper  qvalue  significant
    0     X1     X2      0.45   0.33   0.55    0.00         True
    1     X3     X4      0.44   0.32   0.55    0.00         True
    2     X2     X3      0.38   0.26   0.50    0.00         True
    3     X1     X3      0.03  -0.11   0.17    0.93        False
    4     X2     X4      0.02  -0.12   0.16    0.93        False
    5     X1     X4      0.00  -0.14   0.14    0.98        False
    """
    confidence, fdr = probability(confidence, "confidence"), probability(fdr, "fdr")
    choice(correction, "correction", tuple(_words.CORRECTIONS))
    recipe = Recipe(correlation, missing, adjust=adjust, takes_pairwise=False)
    flag(progress, "progress")
    generator(rng)
    problem = prepare(data, cov, n, True, n_jobs, recipe, nodes)
    n, p = problem.n, len(problem.names)
    method = method_for(problem) if method is None else choice(method, "method", METHODS)
    require_memory(130.0 * p**2, f"testing the pairs of {p:,} variables", "use fewer variables")
    a, b = judged_pairs(p, problem.nodes)
    analysis = problem.analysis(method, counts_pairs=True)
    with serial_blas():
        found = tested(problem, method, rng, n_jobs)
        shares = error_shares(problem, found.contrast)
        lack = lack_of_evidence(TESTS, analysis) if examines_rows() else ()
        unfit = rounded_too_far(problem, lambda: found.contrast)
        if method != RESAMPLED:  # whose standard errors are the rows' own, whatever their tails
            unfit = unfit or heavy_tails(problem, found.contrast, method) or skewed_columns(problem)
        if method != RESAMPLED or not found.doubts:  # which may name the same column already
            unfit = unfit or coarse_columns(
                problem, found.estimate, shares, method != "neighborhood"
            )
    doubts = (*found.doubts, *(f"the p-values are not guaranteed: {why}" for why in lack + unfit))
    estimate, given = found.estimate[a, b], found.given[a, b]

    names = np.array(problem.names, object)
    if (lost := ~((np.abs(estimate) < 1) & (n - given > 3))).any():
        first = lost.argmax()
        doubts += (
            f"{counted(lost.sum(), 'pair')} could not be tested, such as {names[a[first]]!r} and"
            f" {names[b[first]]!r}: {n} rows are too few for their neighbours. Their rows are NaN",
        )
        estimate[lost] = given[lost] = np.nan
    for doubt in doubts:
        warn(doubt)
    claims = [claim for claim in (TESTS, COVERAGE) if is_granted(claim, analysis)]
    notes = [*problem.notes, *map(as_note, doubts)]
    if method == RESAMPLED:
        notes.append(note_of_resampling(problem))
    is_biased = (edge_shifts(found.estimate, shares, n) > MOST_SHIFT).any()
    if uncovered := [BIASED] if is_biased else found.interval_notes:
        claims = [claim for claim in claims if claim != COVERAGE]
        notes += uncovered
    df = n - given - 2
    error_df, end = None if found.error_df is None else found.error_df[a, b], (1 + confidence) / 2
    pvalue = pvalues(estimate, df, error_df)
    half = (special.ndtri(end) if error_df is None else special.stdtrit(error_df, end)) / np.sqrt(
        df - 1
    )
    qvalue = np.where(lost, np.nan, qvalues(np.where(lost, 1.0, pvalue), correction))
    table = pd.DataFrame(
        {
            "source": names[a],
            "target": names[b],
            "estimate": estimate,
            "lower": np.tanh(np.arctanh(estimate) - half),
            "upper": np.tanh(np.arctanh(estimate) + half),
            "pvalue": pvalue,
            "qvalue": qvalue,
            "significant": qvalue <= fdr,
        }
    )
    return EdgeTests(
        table=table.iloc[np.lexsort((-np.abs(estimate), pvalue))].reset_index(drop=True),
        names=problem.names,
        nodes=problem.targets,
        adjust=problem.covariates,
        n=n,
        method=method,
        confidence=confidence,
        fdr=fdr,
        correction=correction,
        notes=tuple(notes),
        _claims=() if doubts or problem.doubts else tuple(claims),
        _correlation=correlation,
    )


def method_for(problem: Problem) -> str:
    """The tests that these rows get by default."""
    return RESAMPLED if needs_resampling(problem) else default_method(problem.n, len(problem.names))


def tested(problem: Problem, method: str, rng: Any, n_jobs: int | None) -> Partials:
    """The partial correlations by one of the `METHODS`, if that can test these rows."""
    check_tests(problem, method)
    if method == RESAMPLED:
        return resampled(problem, rng, n_jobs)
    return partials(problem, method, n_jobs)


def default_method(n: int, p: int) -> str:
    """The exact test wherever it keeps over half of the degrees of freedom."""
    return "classical" if n >= 2 * p + 10 else "neighborhood"


def qvalues(pvalues: np.ndarray, correction: str = "bh") -> np.ndarray:
    """For each, the least false discovery rate at which it is significant.

    Benjamini and Hochberg (1995) set the k-th least of m against k / m. For any dependence,
    Benjamini and Yekutieli (2001) also divide by 1 + 1/2 + ... + 1/m.
    """
    order, ranks = np.argsort(pvalues), np.arange(1.0, len(pvalues) + 1)
    rates = pvalues[order] / (ranks / len(ranks) / (1 if correction == "bh" else (1 / ranks).sum()))
    found = np.empty_like(rates)
    found[order] = np.minimum.accumulate(rates[::-1])[::-1].clip(max=1)
    return found
