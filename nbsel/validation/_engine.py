"""The Monte Carlo engine: batches of replicates, on threads or a cluster, with the same result.

A batch's random stream depends only on the seed and on its place in the design, and batches are
added up in a fixed order. So neither the workers nor an interruption can change a number.
"""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any, Protocol, TypedDict

import numpy as np

from nbsel._errors import InputError, collecting, counted, listed, warn
from nbsel._inputs import generator, whole
from nbsel._resources import as_worker, serial_blas, thread_count, thread_map, with_progress

# What a batch measured: arrays whose first axis is the replicate, and which replicates succeeded.
Outcome = tuple[dict[str, np.ndarray], np.ndarray]


class Execution(TypedDict, total=False):
    """How a simulation runs. None of it changes the result."""

    n_jobs: int | None
    progress: bool
    client: Any


@dataclass(frozen=True)
class Job:
    """One point of a design. Jobs with the same `stream` and `batch` see the same samples."""

    measure: Callable[[np.random.Generator, int], Outcome]
    stream: tuple[int, ...]
    batch: int
    reps: int


class Failure(str):
    """A message that says why `estimator` lost a replicate. `malformed` if it did return."""

    estimator: str
    malformed: bool


@dataclass
class Tally:
    """Totals over replicates. Events are counted; numbers have their sum and sum of squares."""

    reps: int = 0
    failed: int = 0
    counts: dict[str, np.ndarray] = field(default_factory=dict)
    moments: dict[str, np.ndarray] = field(default_factory=dict)
    warned: int = 0
    first_warning: str = ""
    failures: dict[str, str] = field(default_factory=dict)  # the first of each estimator

    def add(self, other: "Tally") -> None:
        self.reps += other.reps
        self.failed += other.failed
        self.warned += other.warned
        self.first_warning = self.first_warning or other.first_warning
        self.failures = other.failures | self.failures
        for mine, theirs in ((self.counts, other.counts), (self.moments, other.moments)):
            for name, value in theirs.items():
                mine[name] = mine.get(name, 0) + value


class Journal(Protocol):
    """Where a study keeps finished batches."""

    def next_round(self, jobs: Sequence[Job]) -> dict[int, Tally]:
        """Begin the next call of `simulate`, and return its batches that are already done."""

    def save(self, index: int, tally: Tally) -> None:
        """Keep a batch of the current round."""


journal: ContextVar[Journal | None] = ContextVar("nbsel_journal", default=None)


def _run_batch(job: Job, seed: int, index: int) -> Tally:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*job.stream, index)))
    size = min(job.batch, job.reps - index * job.batch)
    with collecting() as messages:
        values, ok = job.measure(rng, size)
    others = [message for message in messages if not isinstance(message, Failure)]
    tally = Tally(size, size - int(ok.sum()), {}, {}, len(others), "".join(others[:1]))
    tally.failures = {m.estimator: str(m) for m in reversed(messages) if isinstance(m, Failure)}
    for name, value in values.items():
        kept = value if ok.all() else value[ok]
        if value.dtype == bool:
            tally.counts[name] = kept.sum(axis=0)
        else:
            kept = kept.astype(float)
            tally.moments[name] = np.array([kept.sum(axis=0), (kept * kept).sum(axis=0)])
    return tally


def _run_remote_batch(job: Job, seed: int, index: int) -> Tally:
    with serial_blas():
        return as_worker(partial(_run_batch, job, seed), index)


def _on_cluster(
    client: Any, jobs: Sequence[Job], seed: int, tasks: dict[int, tuple[int, int]]
) -> Iterator[tuple[int, Tally]]:
    import cloudpickle
    from distributed import as_completed

    # A task, unlike scattered data, is made again if the worker that holds it is lost.
    shared = [client.submit(cloudpickle.loads, cloudpickle.dumps(job), pure=False) for job in jobs]
    futures = {
        client.submit(_run_remote_batch, shared[job], seed, index, pure=False): place
        for place, (job, index) in tasks.items()
    }
    try:
        for future in as_completed(futures, loop=client.loop):
            yield futures[future], future.result()
    finally:
        client.cancel(list(futures))


class Engine:
    """Runs the simulations of one check."""

    def __init__(
        self,
        label: str,
        rng: Any,
        *,
        n_jobs: int | None = None,
        progress: bool = True,
        client: Any = None,
        **unknown: Any,
    ) -> None:
        if unknown:
            hint = "; the seed is given as rng" if "seed" in unknown else ""
            raise InputError(f"{label} has no argument {listed(unknown)}{hint}")
        thread_count(n_jobs)
        self.label, self.n_jobs, self.progress, self.client = label, n_jobs, progress, client
        given = isinstance(rng, Real)
        self.seed = whole(rng, "the seed", 0) if given else int(generator(rng).integers(2**53))
        self.total = Tally()
        self.lost: list[str] = []  # from a check that counts each estimator's failures itself

    def simulate(self, jobs: Sequence[Job]) -> list[Tally]:
        """A tally for each job."""
        tasks = [(j, i) for j, job in enumerate(jobs) for i in range(-(-job.reps // job.batch))]
        keeper = journal.get()
        done = dict(keeper.next_round(jobs)) if keeper else {}
        left = {place: task for place, task in enumerate(tasks) if place not in done}

        def run(place: int) -> tuple[int, Tally]:
            return place, _run_batch(jobs[tasks[place][0]], self.seed, tasks[place][1])

        if self.client is None:
            results = thread_map(run, left, self.n_jobs)
        else:
            results = _on_cluster(self.client, jobs, self.seed, left)
        for place, tally in with_progress(results, len(left), self.label, self.progress):
            done[place] = tally
            if keeper:
                keeper.save(place, tally)
        tallies = [Tally() for _ in jobs]
        for place, (j, _) in enumerate(tasks):
            tallies[j].add(done[place])
        for tally in tallies:
            self.total.add(replace(tally, counts={}, moments={}))
        return tallies

    def troubles(self) -> tuple[str, ...]:
        """What went wrong in the replicates so far, in words. Failures are also warned of."""
        total, notes = self.total, list(self.lost)
        if total.failed:
            notes.append(
                f"{total.failed:,} of {total.reps:,} replicates failed (no certified fit)."
                " Estimates leave them out; a rate's interval allows for either outcome in each."
            )
            notes += [f"First: {message}" for message in total.failures.values()]
        if total.warned:
            notes.append(
                f"The fits gave {counted(total.warned, 'message')}, first: {total.first_warning}"
            )
        if total.failed or self.lost:
            warn(" ".join(notes))
        return tuple(notes)
