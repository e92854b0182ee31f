"""Several estimators on the same samples: what a batch measures, and the rows that follow."""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from nbsel._errors import InputError
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.validation._claims._penalty_sweep import useful_penalties
from nbsel.validation._draws import Draws, sampling_job
from nbsel.validation._engine import Job, Outcome, Tally
from nbsel.validation._estimators import is_function, processor_time
from nbsel.validation._measures import (
    AREAS,
    CURVES,
    MEASURES,
    cutoffs,
    entry_order,
    graph_quality,
    ranking_quality,
    strengths,
)
from nbsel.validation._tables import Row, row
from nbsel.validation._theory import Penalty

GRID = 20
# A record of version 1 has areas and curves for methods without a path too, and replays with them.
ranks_ties: ContextVar[bool] = ContextVar("nbsel_ranks_ties", default=False)
# A measure's values on a batch, and the replicates in which they are known.
Scores = dict[str, tuple[np.ndarray, np.ndarray]]


def _cutoffs(model: GaussianModel) -> np.ndarray:
    return cutoffs(model.p * (model.p - 1) // 2, model.n_edges)


@dataclass(frozen=True)
class Contest:
    """The estimators with their penalties. One that fails loses its own replicate, not theirs."""

    rivals: list[Method]
    penalties: list[Penalty]
    reference: int
    rule: str
    roc: bool

    def job(self, model: GaussianModel, n: int, reps: int, at: Any = None) -> Job:
        """Samples from one model. `at` replaces its own points of the curves."""
        edge = model.adjacency.toarray()[np.triu_indices(model.p, 1)]
        ranked = self.roc and edge.any() and not edge.all()
        grid = useful_penalties(model, n, GRID) if ranked else None
        at = _cutoffs(model) if at is None else at
        rows = any(rival.needs_rows for rival in self.rivals)
        return sampling_job(
            model, n, reps, lambda d: self._score(d, edge, grid, at), rows=rows, cost=2 * GRID
        )

    def redrawing_job(
        self, draw: Callable[..., GaussianModel], example: GaussianModel, n: int, reps: int
    ) -> Job:
        """One sample from each of `reps` models like `example`."""
        at, p = _cutoffs(example), example.p

        def measure(rng: np.random.Generator, size: int) -> Outcome:
            if (model := draw(n, rng)).p != p:
                raise InputError(f"the models drawn at n = {n} have {p} and {model.p} variables")
            return self.job(model, n, size, at).measure(rng, size)

        return Job(measure, (0, n), 1, reps)

    def warm_up(self) -> None:
        """Load the kernels of the table's methods, which would count towards their times."""
        corr, rng = np.eye(3)[None] * 0.5 + 0.5, np.random.default_rng(0)
        for rival in (rival for rival in self.rivals if not is_function(rival)):
            Draws.of(corr, 100, standardize=True, rng=rng).fit(rival, 0.1)

    def _score(self, draws: Draws, edge: np.ndarray, grid: Any, at: np.ndarray) -> Outcome:
        found: dict[str, np.ndarray] = {}
        scores: list[Scores] = []
        for i, (rival, penalty) in enumerate(zip(self.rivals, self.penalties, strict=True)):
            start = processor_time()
            fit = draws.fit(rival, penalty.by_node(draws, rival))
            found[f"{i} seconds"] = np.full(draws.size, (processor_time() - start) / draws.size)
            ok, sizes = fit.certified, strengths(fit.dense()[0], self.rule)
            scores.append({q: (v, ok) for q, v in graph_quality(sizes > 0, edge).items()})
            found[f"{i} failed"] = ~ok
            if i != self.reference and not is_function(rival):
                # A rival takes its random streams whether or not it uses them, as a function does.
                draws.rng.spawn(draws.size * (1 + GRID))
            if grid is None:
                continue
            if rival.has_penalty:
                path = draws.fit(rival, grid)
                ok, sizes = path.certified, entry_order(strengths(path.dense(), self.rule))
            else:
                found[f"{i} ties"] = ok & ~sizes.all(axis=1)
            for q, value in ranking_quality(sizes, edge, at).items():
                scores[i][q if q in AREAS else f"curve {q}"] = value, ok
        for i, theirs in enumerate(scores):
            gains: Scores = {
                f"{q}_gain": (theirs[q][0] * 1.0 - value, theirs[q][1] & ok)
                for q, (value, ok) in scores[self.reference].items()
                if i != self.reference and q in MEASURES and MEASURES[q].paired
            }
            for q, (value, ok) in (theirs | gains).items():
                found[f"{i} {q}"] = (value.T * ok).T
                found[f"{i} {q} known"], found[f"{i} {q} lost"] = ok, ~ok
        return found, np.ones(draws.size, bool)

    def ranks(self, tally: Tally, i: int) -> bool:
        """Whether it orders all pairs. Those that one fit leaves out would tie, unlike a path's."""
        return ranks_ties.get() or not tally.counts.get(f"{i} ties", 0)

    def rows(self, tally: Tally, i: int, **labels: Any) -> Iterator[Row]:
        """The measures of estimator i, and then its paired differences from the reference."""
        for suffix, needed in (("", [i]), ("_gain", [i, self.reference])):
            for q, measure in MEASURES.items():
                if q not in AREAS or all(self.ranks(tally, j) for j in needed):
                    about = labels | {"quantity": q + suffix, "better": measure.better}
                    yield from _row(tally, f"{i} {q}{suffix}", (), about)

    def curves(self, tally: Tally, i: int, model: GaussianModel, **labels: Any) -> Iterator[Row]:
        for j, taken in enumerate(_cutoffs(model) if self.ranks(tally, i) else ()):
            for q in CURVES:
                about = {"quantity": q, "taken": taken} | labels
                yield from _row(tally, f"{i} curve {q}", j, about)


def _row(tally: Tally, name: str, at: Any, labels: dict[str, Any]) -> Iterator[Row]:
    """The row of a measure, over the replicates in which it is defined, if there are any."""
    if f"{name} known" in tally.counts:
        known, lost = (int(tally.counts[f"{name} {part}"]) for part in ("known", "lost"))
        yield row(tally, name, at, **labels) | {"reps": known + lost, "failed": lost}
