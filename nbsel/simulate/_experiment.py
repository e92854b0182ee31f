"""The one loop: every estimator on the same samples of each source, scored by every measure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from nbsel._errors import collecting
from nbsel.simulate._engine import Engine, Workload
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter, told_the_nodes
from nbsel.simulate._intervals import Row, row
from nbsel.simulate._measures import Measure
from nbsel.simulate._source import Source, prepared
from nbsel.simulate._tally import Scores, Tally, Total


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Sources x estimators x measures. What one estimator scores depends on no other.

    reference : the estimator from which the others' `paired` measures are subtracted, as `_gain`.
    standardize : the scale, unless an estimator has its own.
    nodes : those to fit, or None for all. A name may have another place in each drawn model.
    rows : whether a measure needs the rows.
    cost : makes the batches that much smaller.
    stream : another gives other samples.
    batch, streams : a size for the batches and a key for each source, in place of the usual ones.
    keep : the measures whose value in each replicate is wanted.
    tag : whatever else the measures depend on that is no argument of the check.
    """

    sources: Sequence[Source]
    estimators: Sequence[Fitter]
    measures: Sequence[Measure]
    reps: int
    reference: int | None = None
    standardize: bool = True
    nodes: Any = None
    rows: bool = False
    cost: int = 1
    stream: int = 0
    batch: int | None = None
    streams: Sequence[tuple[int, ...]] | None = None
    keep: Sequence[str] = ()
    tag: Any = None

    def run(self, engine: Engine) -> list["Estimates"]:
        """The estimates for each source. What an earlier run of the study left is not run again."""
        keys = [[self._key(source, one) for one in self.estimators] for source in self.sources]
        found = [[engine.recall(key) for key in of_source] for of_source in keys]
        new = [[i for i, tally in enumerate(tallies) if tally is None] for tallies in found]
        places = [at for at, wanted in enumerate(new) if wanted]
        jobs = [self._job(engine, at, new[at]) for at in places]
        for at, tallies in zip(places, engine.simulate(jobs), strict=True):
            for i, tally in zip(new[at], tallies, strict=True):
                found[at][i] = tally
        estimates = []
        for source, of_source, tallies in zip(self.sources, keys, found, strict=True):
            for one, key, tally in zip(self.estimators, of_source, tallies, strict=True):
                engine.note(one.name, key, tally)
            estimates.append(Estimates(self, source, tallies))
        return estimates

    def _key(self, source: Source, one: Fitter) -> list[Any]:
        """With the check's own arguments, this decides an estimator's tally on a source."""
        assert one.penalty is not None  # and a bad one is refused here, before any work is done
        penalty = one.penalty.text, one.penalty(source.n, source.model.p)
        names = [measure.name for measure in self.measures], self._kept
        design = self.reps, self.stream, self.cost, self.tag
        return [source, one.name, one.rule, penalty, names, design]

    @cached_property
    def _kept(self) -> list[str]:
        paired = self.reference is not None
        return [m.name for m in self.measures if m.name in self.keep or (m.paired and paired)]

    def _job(self, engine: Engine, at: int, wanted: list[int]) -> Workload:
        rows = self.rows or any(estimator.on_rows for estimator in self.estimators)
        source = engine.step(prepared)(self.sources[at], rows, self.cost)
        # A job on a cluster brings its own source, and has no use for the others.
        estimators = [engine.step(told_the_nodes)(self.estimators[i]) for i in wanted]
        alone = replace(self, sources=(), estimators=estimators)
        measure = partial(alone._measure, source)
        stream = self.streams[at] if self.streams else (self.stream, source.n)
        return Workload(measure, stream, self.batch or source.batch(self.cost), self.reps)

    def _measure(self, source: Source, rng: np.random.Generator, size: int) -> list[Tally]:
        tallies = [Tally() for _ in self.estimators]
        users = [measure.name for measure in self.measures if measure.is_users]
        for drawn in source.draw(rng, size):
            nodes = drawn.model.internal.positions(self.nodes)
            draws = replace(drawn, standardize=self.standardize, only=nodes)
            for one, tally in zip(self.estimators, tallies, strict=True):
                fits = Fits(one.view(draws), one)
                with collecting() as messages:
                    scores = {
                        m.name: value
                        if isinstance(value, Scores)
                        else Scores(value, fits.certified)
                        for m in self.measures
                        if (value := m.function(fits)) is not None
                    }
                tally.add(Tally.of(draws.size, scores, self._kept, messages, users))
        return tallies


@dataclass(frozen=True)
class Estimates:
    """What an experiment found on one source. `who` is the place of an estimator."""

    experiment: Experiment
    source: Source
    tallies: list[Any]

    @cached_property
    def _measures(self) -> dict[str, Measure]:
        return {m.name: m for given in self.experiment.measures for m in (given, given.gain())}

    @cached_property
    def _totals(self) -> list[dict[str, Total]]:
        """Each estimator's, with its paired differences from the reference."""
        totals, base = [dict(tally.totals) for tally in self.tallies], self.experiment.reference
        for who, tally in enumerate(self.tallies if base is not None else []):
            for m in (m for m in self.experiment.measures if m.paired and who != base):
                blocks = zip(tally.kept, self.tallies[base or 0].kept, strict=True)
                gains = [
                    a[m.name] - b[m.name] for (_, a), (_, b) in blocks if m.name in a.keys() & b
                ]
                if gains:
                    totals[who][m.gain().name] = Total.of([Scores(g, ~np.isnan(g)) for g in gains])
        return totals

    def total(self, name: str, who: int = 0) -> Total:
        return self._totals[who][name]

    def has(self, name: str, who: int = 0) -> bool:
        return name in self._totals[who]

    def row(self, name: str, at: Any = (), who: int = 0, **labels: Any) -> Row:
        """For `table`: one measure, or its entry `at`."""
        about = {"n": self.source.n, "p": self.source.model.p, "quantity": name} | labels
        return about | row(self.total(name, who), self._measures[name].range, at)

    def rows(self, **labels: Any) -> list[Row]:
        """Each single number of the first estimator, with the reference's paired ones beside."""
        measures, other = self.experiment.measures, self.experiment.reference
        single = [m for m in measures if self.has(m.name) and self.total(m.name).sum.ndim == 0]
        rows = [self.row(m.name, **labels) for m in single]
        for m in (m for m in single if m.paired and other):
            name = f"{m.name}_{self.experiment.estimators[other or 0].name}"
            rows.append(self.row(m.name, who=other or 0, **labels) | {"quantity": name})
            rows.append(self.row(m.gain().name, **labels))
        return sorted(rows, key=lambda found: "count" not in found)

    def replicates(self) -> pd.DataFrame:
        """A row for each replicate and estimator. A measure that failed or is undefined is NaN."""
        frames = []
        for estimator, tally in zip(self.experiment.estimators, self.tallies, strict=True):
            columns: dict[str, Any] = {"n": self.source.n, "p": self.source.model.p}
            columns |= {"replicate": np.arange(1, tally.reps + 1), "estimator": estimator.name}
            for name in self.experiment.keep:
                blocks = [block.get(name, np.full(size, np.nan)) for size, block in tally.kept]
                columns[name] = np.concatenate(blocks)
            frames.append(pd.DataFrame(columns))
        return pd.concat(frames).sort_values("replicate", kind="stable")
