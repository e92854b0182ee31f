"""Measures: what is scored in each replicate. A check may define more, for itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nbsel.simulate._fits import Fits
from nbsel.simulate._losses import kullback_leibler, norm_loss

COUNT, ANY = (0.0, math.inf), (-math.inf, math.inf)


@dataclass(frozen=True)
class Measure:
    """One quantity.

    function : from `Fits` to an array whose first axis is the sample: events, or numbers. They
        count where the fit is certified, unless it returns `Scores` that say otherwise. It returns
        None where the measure is not defined, as F1 is not on the empty graph.
    better : "higher" or "lower"; None if a user did not say.
    paired : whether its difference from the reference's is taken, sample by sample.
    is_users : whether a user wrote it. Where that has no value, the estimator is not at fault.
    """

    name: str
    function: Callable[[Fits], Any]
    title: str = ""
    better: str | None = "higher"
    range: tuple[float, float] = (0.0, 1.0)
    paired: bool = False
    is_users: bool = False

    def gain(self) -> "Measure":
        """Its paired difference."""
        width = self.range[1] - self.range[0]
        return replace(self, name=f"{self.name}_gain", range=(-width, width))


class Counts(NamedTuple):
    """Of pairs: true and false edges found in each sample, and all true edges and all others."""

    true: np.ndarray
    false: np.ndarray
    edges: int
    gaps: int

    @property
    def missed(self) -> np.ndarray:
        return self.edges - self.true

    @property
    def taken(self) -> np.ndarray:
        return self.true + self.false


def counts(fits: Fits, rule: str | None = None) -> Counts:
    """Under that rule, or the estimator's. If only some nodes were fitted, of their neighbours."""
    draws, wrong, rule = fits.draws, fits.wrong, rule or fits.rule
    if draws.only is None:
        edges, pairs = draws.model.n_edges, math.comb(draws.p, 2)
        missed, false = wrong.missed_edges[rule], wrong.false_edges[rule]
    else:
        edges, pairs = draws.model.internal.signs[draws.only].nnz, len(draws.only) * (draws.p - 1)
        missed, false = wrong.missed.sum(axis=1), wrong.false.sum(axis=1)
    return Counts(edges - missed, false, edges, pairs - edges)


def _of_counts(name: str, function: Callable[[Counts], Any], title: str, **more: Any) -> Measure:
    more.setdefault("paired", True)
    return Measure(name, lambda fits: function(fits.once(counts)), title, **more)


def _matthews(c: Counts) -> np.ndarray | None:
    """With no pair taken, or all, it is 0."""
    spread = np.sqrt(float(c.edges * c.gaps) * c.taken * (c.edges + c.gaps - c.taken))
    both = c.edges and c.gaps
    return (c.true * c.gaps - c.false * c.edges) / np.maximum(spread, 1) if both else None


_FEWER: Any = {"better": "lower", "range": COUNT}
_TABLE = [
    _of_counts("graph_recovery", lambda c: c.false + c.missed == 0, "exact recovery"),
    _of_counts("errors", lambda c: c.false + c.missed, "Hamming distance", **_FEWER),
    _of_counts("false_edges", lambda c: c.false, "false edges", **_FEWER, paired=False),
    _of_counts("missed_edges", lambda c: c.missed, "missed edges", **_FEWER, paired=False),
    _of_counts(
        "true_positive_rate", lambda c: c.true / c.edges if c.edges else None, "true positive rate"
    ),
    _of_counts(
        "false_positive_rate",
        lambda c: c.false / c.gaps if c.gaps else None,
        "false positive rate",
        better="lower",
    ),
    _of_counts(
        "false_discovery_rate",
        lambda c: c.false / np.maximum(c.taken, 1),
        "false discovery rate",
        better="lower",
    ),
    _of_counts("f1", lambda c: 2 * c.true / (c.taken + c.edges) if c.edges else None, "F1 score"),
    _of_counts("mcc", _matthews, "Matthews correlation", range=(-1.0, 1.0)),
    _of_counts("precision", lambda c: 1 - c.false / np.maximum(c.taken, 1), "precision"),
    _of_counts("specificity", lambda c: 1 - c.false / c.gaps if c.gaps else None, "specificity"),
    Measure("frobenius", partial(norm_loss, "fro"), "Frobenius loss", **_FEWER, paired=True),
    Measure("spectral", partial(norm_loss, 2), "spectral loss", **_FEWER, paired=True),
    Measure("kl", kullback_leibler, "Kullback-Leibler loss", **_FEWER, paired=True),
]
# Those that a comparison can ask for by name.
MEASURES = {measure.name: measure for measure in _TABLE}
