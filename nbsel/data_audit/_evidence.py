"""What the rows show about each pair, by tests that do not need Assumption 6."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nbsel._graphs import pair_count
from nbsel.estimate._problem import Problem
from nbsel.estimate.inference._edge_tests import method_for, qvalues, tested
from nbsel.estimate.inference._partials import pvalues
from nbsel.estimate.inference._resampled import RESAMPLED
from nbsel.estimate.screens._non_gaussian import heavy_tails
from nbsel.solver._design import in_pieces

# The 5% of samples in which the audit may err: half for the pairs, and a quarter for each end of
# the interval for the largest |S_a(b)|.
PAIRS_ERROR, END_ERROR = 0.025, 0.0125
FDR = 0.05  # the false discovery rate of the sure and likely edges
_LEAST_ROWS = 10  # for the tests that rest on the Lasso


@dataclass(frozen=True)
class Evidence:
    """Every pair's partial correlation. The arrays are p x p, and NaN where there is no test."""

    estimate: np.ndarray
    margin: np.ndarray  # half the width of a simultaneous interval, on Fisher's scale
    z: np.ndarray  # the normal deviate that has the pair's p-value
    error: np.ndarray  # on Fisher's scale; 1.96 of them are half of a 95% interval
    qvalue: np.ndarray  # the least false discovery rate at which the pair is significant
    nodes: np.ndarray  # whose regressions are judged; other pairs have an estimate, but no test
    exact: bool  # whether the tests hold for any graph
    contrast: Any = None  # turns standardised variables into residuals
    inflation: float = 1.0  # of the variances by heavy tails, on average; the rest allow for it
    tails: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # about the search for neighbours
    interval_notes: tuple[str, ...] = ()  # as in `Partials`
    shrinkage: np.ndarray | None = None  # the `error_shares`, if there are any

    @property
    def pairs(self) -> int:
        """The number that are judged."""
        return pair_count(len(self.z), self.nodes)

    @cached_property
    def judged(self) -> np.ndarray:
        """Marks those pairs, on both sides of the diagonal."""
        return _judged(len(self.z), self.nodes)

    @cached_property
    def signs(self) -> np.ndarray:
        """The graph that the rows show: 1 or -1 where the interval leaves out zero."""
        return in_pieces(
            lambda r, margin: np.where(np.abs(np.arctanh(r)) > margin, np.sign(r), 0),
            self.estimate,
            self.margin,
        )

    @cached_property
    def bound(self) -> np.ndarray:
        """The largest size that each partial correlation may have. It is 1 without a test."""
        bound = in_pieces(
            lambda r, margin: np.tanh(np.abs(np.arctanh(r)) + margin), self.estimate, self.margin
        )
        if self.shrinkage is not None:  # Spearman's correction for attenuation
            kept = np.maximum(1 - self.shrinkage, 1e-12)
            bound /= np.sqrt(np.outer(kept, kept))
        return np.fmin(bound, 1.0, out=bound)

    def ruled_out(self, negligible: float) -> np.ndarray:
        """Marks the pairs that are no sure or likely edge, and are at most that strong."""
        is_edge = (self.signs != 0) | (self.qvalue <= FDR)
        return (self.bound <= negligible) & ~is_edge & self.judged


def _judged(p: int, nodes: np.ndarray) -> np.ndarray:
    is_node = np.isin(np.arange(p), nodes)
    return (is_node[:, None] | is_node) & ~np.eye(p, dtype=bool)


def critical(pairs: int) -> float:
    """The normal deviate that an edge must pass: Bonferroni's, over the pairs."""
    return float(-special.ndtri(PAIRS_ERROR / (2 * pairs)))


def deviate(r: np.ndarray, df: Any) -> np.ndarray:
    """For a sample partial correlation, very nearly the normal deviate of its t test."""
    return np.sqrt(-df * np.log1p(-np.minimum(r * r, 1 - 1e-16))) * (8 * df + 1) / (8 * df + 3)


def evidence(problem: Problem, rng: Any, n_jobs: int | None) -> Evidence:
    """The tests of `edge_tests`, made simultaneous."""
    problem, n, p = replace(problem, standardize=True), problem.n, len(problem.names)
    nodes = np.arange(p) if problem.nodes is None else problem.nodes
    method = method_for(problem)
    if n < _LEAST_ROWS and method != RESAMPLED:
        nothing = np.full((p, p), np.nan)
        return Evidence(nothing, nothing, nothing, nothing, nothing, nodes, True)
    found = tested(problem, method, rng, n_jobs)
    tails = () if method == RESAMPLED else heavy_tails(problem, found.contrast, method)
    df, inflation = n - 2 - found.given, 1.0
    if tails:
        ratios = _ratios(problem, found.contrast)
        inflation = max(1.0, float(ratios[np.triu_indices(p, 1)].mean()))
        df /= np.maximum(ratios, inflation)
    df = df if method == RESAMPLED else np.floor(df, out=df)
    known = (np.abs(found.estimate) < 1) & (df > 1) & ~np.eye(p, dtype=bool)
    estimate, df[~known] = np.where(known, found.estimate, np.nan), 2.0
    # The margin is that of the exact test of zero, which is a little wider than Fisher's.
    places, values = pd.factorize(df.ravel())
    tail, judged = PAIRS_ERROR / (2 * pair_count(p, nodes)), _judged(p, nodes)
    margin = np.arcsinh(-special.stdtrit(values, tail) / np.sqrt(values))[places].reshape(p, p)
    z, error = in_pieces(deviate, estimate, df), in_pieces(lambda df: 1 / np.sqrt(df - 1), df)
    if found.error_df is not None:  # Student's t of Fisher's z, since its error is an estimate
        margin[known] = (-special.stdtrit(found.error_df, tail) * error)[known]
        z = -special.ndtri(pvalues(estimate, df, found.error_df) / 2)
        error *= special.stdtrit(found.error_df, 0.975) / special.ndtri(0.975)
    margin[~judged & ~np.eye(p, dtype=bool)] = z[~judged] = error[~(judged & known)] = np.nan
    return Evidence(
        estimate=estimate,
        margin=margin,
        z=z,
        error=error,
        qvalue=_qvalues(estimate, df, found.error_df, judged),
        nodes=nodes,
        exact=method != "neighborhood",
        contrast=found.contrast,
        inflation=inflation,
        tails=tails,
        doubts=found.doubts,
        interval_notes=found.interval_notes,
    )


def _qvalues(
    estimate: np.ndarray, df: np.ndarray, error_df: np.ndarray | None, judged: np.ndarray
) -> np.ndarray:
    pairs, found = np.triu(judged), np.full(estimate.shape, np.nan)
    tests = pvalues(estimate[pairs], df[pairs], None if error_df is None else error_df[pairs])
    found[pairs] = found.T[pairs] = np.where(np.isnan(tests), np.nan, qvalues(np.fmin(tests, 1)))
    return found


def _ratios(problem: Problem, contrast: Any) -> np.ndarray:
    """For each pair, how many times as much the product of its residuals varies as if Gaussian."""
    assert problem.values is not None
    residuals = contrast @ problem.recipe.unit_scores(problem.values).T
    residuals /= residuals.std(axis=1, keepdims=True)
    rows, squares = residuals.shape[1], residuals**2
    return (squares @ squares.T / rows) / (1 + 2 * (residuals @ residuals.T / rows) ** 2)
