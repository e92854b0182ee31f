"""How 0.1 and 0.2 drew their samples, followed a path and searched for n. See `Engine.step`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import nbsel
from nbsel._inputs import LARGEST_N
from nbsel.checks._margins import settling_size
from nbsel.estimate.inference._missed_neighbors import unsearched
from nbsel.models import GaussianModel
from nbsel.planning._search import Found, SizeSearch
from nbsel.simulate import _source as sources
from nbsel.simulate._draws import Draws
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._penalties import power_penalty
from nbsel.simulate._ranking import Ranking, entry_scores
from nbsel.simulate._source import Redrawn, Source

_PATH = 20  # penalties


@dataclass(frozen=True, eq=False, kw_only=True)
class _OldDraws(Draws):
    """Estimators took their random streams in turn, from the batch's own."""

    reference: str | None = None  # of a comparison

    def streams(self) -> list[np.random.Generator]:
        return self.rng.spawn(self.size)

    def solve(self, estimator: Any, lams: Any) -> Any:
        if lams is None and estimator.entry and self.reference not in (None, estimator.name):
            self.rng.spawn(self.size * (1 + _PATH))  # whether or not it used them
        return super().solve(estimator, lams)


@dataclass(frozen=True)
class _OldSource(Source):
    """If any estimator needed rows, those were drawn first, and in smaller batches."""

    rows: bool
    wide_from: float
    reference: str | None

    @property
    def wide(self) -> bool:
        return self.model.p > max(self.n, self.wide_from)

    def batch(self, cost: int) -> int:
        size = self.model.p * max(self.model.p, self.n * self.rows, 16) * cost
        return 1 if self.wide else max(1, min(2**17 // size, 500))

    def draw(self, rng: np.random.Generator, size: int) -> Iterator[Draws]:
        model, n = self.model, self.n
        if self.rows and not self.wide:
            data = (
                rng.standard_normal((size, n, model.p))
                @ model.internal.unit.cholesky.T
                * model.internal.deviation
            )
            draws = Draws.of_rows(data, False, model=model, rng=rng)
        else:
            (draws,) = super().draw(rng, size)
        yield _OldDraws(**vars(draws), reference=self.reference)


def prepared(wide_from: float, reference: Any, source: Source, rows: bool, cost: int) -> Source:
    sources.prepared(source, rows, cost)
    if isinstance(source, Redrawn):
        make = source.make
        return replace(
            source, make=lambda rng: prepared(wide_from, reference, make(rng), rows, cost)
        )
    if source.draws_rows:
        return source
    return _OldSource(source.model, source.n, rows, wide_from, reference)


def penalties(model: GaussianModel, n: int, count: int = 30) -> np.ndarray:
    """They ended near 1 / sqrt(n), whatever the model."""
    top = min(2.0, 2 * np.abs(np.triu(model.correlation, 1)).max() + 10 / np.sqrt(n))
    return np.geomspace(top, min(1 / np.sqrt(n), top / 10), count)


def without_noise(model: GaussianModel, estimator: Fitter, standardize: bool = True) -> Fits:
    exact = replace(Draws.exact(model, LARGEST_N), standardize=standardize)
    return Fits(exact, estimator, penalties(model, 10**6, 200) * exact.scale.max() ** 2)


def rank_pairs(ranks_ties: bool, fits: Fits) -> Ranking:
    """In 0.1, a method without a path had curves too."""
    draws, never = fits.draws, np.zeros(fits.draws.size, bool)
    if not fits.estimator.has_penalty:
        scores = fits.strengths()[0]
        pathless = never if ranks_ties else fits.certified & ~scores.all(axis=1)
        return Ranking(scores, fits.certified, never, pathless)
    path = Fits(draws, fits.estimator, penalties(draws.model, draws.n, _PATH))
    scores = entry_scores(path.strengths(), np.arange(_PATH, 0, -1))
    return Ranking(scores, path.certified, never, never)


def edge_tests(*args: Any, **options: Any) -> Any:
    """There was no stepwise search for the neighbours that the Lasso missed."""
    with unsearched():
        return nbsel.edge_tests(*args, **options)


class Search(SizeSearch):
    """It quadrupled n from 8 and then bisected, with all the replicates at each size."""

    @cached_property
    def fixed_penalties(self) -> np.ndarray:
        return self.goal.fixed_penalties(self.estimator, without_noise)

    @cached_property
    def last(self) -> int:
        if self.estimator.on_rows:
            return 10_000
        last = 100 * settling_size(
            self.source.model.internal.population(), self.penalty or power_penalty()
        )
        hopeless = self.goal.in_the_limit(self.estimator.table_entry) is False
        return min(last if self.estimator.is_plain or hopeless else max(last, 10**12), LARGEST_N)

    def best_penalty(self, n: int) -> float:
        lams = penalties(self.source.model, n, 16)
        if len(self.fixed_penalties):
            lams = np.geomspace(self.fixed_penalties[0] * 1.2, self.fixed_penalties[-1] / 1.2, 16)
        for stream in (1, 2):
            counts = self.simulate(n, lams, -(-self.reps // 4), stream).total(self.quantity).sum
            best = np.flatnonzero(counts == counts.max())
            lam, ratio = lams[best[len(best) // 2]], lams[0] / lams[1]
            if not counts.any():
                break
            lams = np.geomspace(lam * ratio, lam / ratio, 9)
        return float(f"{lam:.3g}")

    def measured(self, n: int, rough: bool) -> pd.DataFrame:
        lam = self.lam_at(n)
        found = self.simulate(n, None if math.isnan(lam) else np.array([lam]), self.reps, 0)
        return self.noted(n, lam, found)

    def reaches(self, n: int) -> bool:
        return bool(self(n).estimate >= self.target)

    def find(self, interval: bool = True) -> Found | None:
        below, above = 2, 8
        while not self.reaches(above):
            if above >= self.last:
                return None
            below, above = above, min(4 * above, self.last)
        return self.narrowed(below, above)
