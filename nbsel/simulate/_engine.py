"""The Monte Carlo engine: batches of replicates, on threads or a cluster, with the same result.

A batch's random stream depends only on the seed, the sample size and the batch's number, and
batches are added up in a fixed order. So neither the workers nor an interruption change a number.
"""

import copy
import pickle
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from numbers import Real
from typing import Any, Protocol, TypedDict, TypeVar

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError, collecting, listed
from nbsel._inputs import generator, refusal, switch, whole
from nbsel._progress import with_progress
from nbsel._resources import as_worker, serial_blas, thread_count, thread_map
from nbsel.simulate._tally import Tally

MOST_REPS, _MOST_BATCHES = 10**9, 10**7
_Step = TypeVar("_Step")


class Execution(TypedDict, total=False):
    """How a simulation runs. None of it changes the result."""

    n_jobs: int | None
    progress: bool
    client: Any


@dataclass(frozen=True)
class Workload:
    """One point of a design. Jobs with the same `stream` and `batch` see the same samples.

    `measure(rng, size)` scores a batch, and returns a tally for each estimator.
    """

    measure: Callable[[np.random.Generator, int], list[Tally]]
    stream: tuple[int, ...]
    batch: int
    reps: int

    @property
    def batches(self) -> int:
        return -(-self.reps // self.batch)


class Journal(Protocol):
    """Where a study keeps finished batches."""

    def next_round(self, jobs: Sequence[Workload]) -> dict[int, list[Tally]]:
        """Begin the next call of `simulate`, and return its batches that are already done."""

    def save(self, index: int, tallies: list[Tally]) -> None:
        """Keep a batch of the current round."""


class Memory(Protocol):
    """Where a study keeps each estimator's finished tally, for a later run of a revised study."""

    def recall(self, key: list[Any]) -> Tally | None: ...

    def keep(self, key: list[Any], tally: Tally) -> None: ...


def replicates(reps: Any) -> int:
    """A checked number of replicates."""
    return whole(reps, "reps", 1, MOST_REPS)


def _run_batch(job: Workload, seed: int, index: int) -> list[Tally]:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*job.stream, index)))
    with collecting():  # what an estimator says is in its tally
        return job.measure(rng, min(job.batch, job.reps - index * job.batch))


@lru_cache(4)
def _unpacked(packed: bytes, run: str) -> Workload:
    """A worker's own copy of a job. `run` keeps the copies of different runs apart."""
    return pickle.loads(packed)


def _run_remote_batch(packed: bytes, run: str, seed: int, index: int) -> list[Tally]:
    job = _unpacked(packed, run)
    with serial_blas():
        return as_worker(partial(_run_batch, job, seed), index)


def _on_cluster(
    client: Any, jobs: Sequence[Workload], seed: int, tasks: dict[int, tuple[int, int]]
) -> Iterator[tuple[int, list[Tally]]]:
    import cloudpickle
    from distributed import as_completed

    # A task, unlike scattered data, is made again if the worker that holds it is lost.
    # Jobs stay bytes: one in use fills its caches, so pickling it for another worker can fail.
    shared = [client.submit(bytes, cloudpickle.dumps(job), pure=False) for job in jobs]
    run = secrets.token_hex(8)
    futures = {
        client.submit(_run_remote_batch, shared[job], run, seed, index, pure=False): place
        for place, (job, index) in tasks.items()
    }
    try:
        for future in as_completed(futures, loop=client.loop):
            yield futures[future], future.result()
    finally:
        client.cancel(list(futures))


class Engine:
    """Runs the simulations of one check. The private arguments come from a study or a replay."""

    def __init__(
        self,
        label: str,
        rng: Any,
        *,
        n_jobs: int | None = None,
        progress: bool = True,
        client: Any = None,
        _journal: Journal | None = None,
        _memory: Memory | None = None,
        _steps: Mapping[Any, Any] | None = None,
        **unknown: Any,
    ) -> None:
        if unknown:
            hint = f"; the seed is given as {hints.argument('rng')}" if "seed" in unknown else ""
            raise InputError(f"{label} has no argument {listed(unknown)}{hint}")
        thread_count(n_jobs)
        switch(progress, "progress")
        if client is not None and not (hasattr(client, "submit") and hasattr(client, "cancel")):
            raise refusal("client", "be a Dask Client", client)
        self.label, self.n_jobs, self.client = label, n_jobs, client
        self._journal, self._memory, self._steps = _journal, _memory, _steps or {}
        given = isinstance(rng, Real)
        self.seed = whole(rng, "the seed", 0) if given else int(generator(rng).integers(2**53))
        self.troubles: dict[str, Tally] = {}  # what went wrong for each estimator

    def aside(self) -> "Engine":
        """The same, for simulations whose failures and warnings are not the check's own."""
        (other := copy.copy(self)).troubles = {}
        return other

    def step(self, today: _Step) -> _Step:
        """`today`, or what took its place in the release whose record is being replayed."""
        return self._steps.get(today, today)

    def recall(self, key: list[Any]) -> Any:
        """The tally that an earlier run left under that key, if any."""
        return self._memory and self._memory.recall(key)

    def note(self, estimator: str, key: list[Any], tally: Tally) -> None:
        self.troubles.setdefault(estimator, Tally()).add_troubles(tally)
        if self._memory:
            self._memory.keep(key, tally)

    def simulate(self, jobs: Sequence[Workload]) -> list[list[Tally]]:
        """For each job, a tally for each estimator."""
        if (batches := sum(job.batches for job in jobs)) > _MOST_BATCHES:
            raise InputError(
                f"these replicates make {batches:,} batches, and the limit is {_MOST_BATCHES:,};"
                " lower reps"
            )
        done = dict(self._journal.next_round(jobs)) if self._journal else {}
        tasks = [(j, i) for j, job in enumerate(jobs) for i in range(job.batches)]
        left = {place: task for place, task in enumerate(tasks) if place not in done}

        def run(place: int) -> tuple[int, list[Tally]]:
            return place, _run_batch(jobs[tasks[place][0]], self.seed, tasks[place][1])

        if self.client is None:
            results = thread_map(run, left, self.n_jobs, may_hang=True)
        else:
            results = _on_cluster(self.client, jobs, self.seed, left)
        for place, tally in with_progress(results, len(left), self.label):
            done[place] = tally
            if self._journal:
                self._journal.save(place, tally)
        sums: list[list[Tally]] = [[] for _ in jobs]
        for place, (j, _) in enumerate(tasks):
            sums[j] = sums[j] or [Tally() for _ in done[place]]
            for total, part in zip(sums[j], done[place], strict=True):
                total.add(part)
        return sums
