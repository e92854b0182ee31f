"""How long a study will take, from a few replicates at each point of its design."""

import math
import time
from collections.abc import Sequence

import numpy as np

from nbsel._errors import collecting, counted
from nbsel._resources import thread_count, thread_map
from nbsel.simulate._engine import Execution, Workload

_ENOUGH = 0.25  # seconds of measuring, after which no larger batch is tried


def _wall_time(job: Workload, size: int, threads: int) -> float:
    """Of one replicate while `threads` are busy. They may have to take turns in R, or in Python."""

    def run(index: int) -> None:
        with collecting():
            job.measure(np.random.default_rng(index), size)

    start = time.perf_counter()
    list(thread_map(run, range(threads), threads, may_hang=True))
    return (time.perf_counter() - start) / (size * threads)


def expected_seconds(rounds: Sequence[Sequence[Workload]], threads: int) -> float:
    """For the jobs of each check, which share the threads."""
    total = 0.0
    for jobs in rounds:
        busy = min(threads, sum(job.batches for job in jobs))
        for job in jobs:
            if job is jobs[0]:
                _wall_time(job, 1, 1)  # a first call may load or compile kernels
            # A batch has a fixed cost, which a small one would spread over too few replicates.
            size, most = 1, min(job.batch, math.ceil(job.reps / (4 * busy)))
            while (each := _wall_time(job, size, busy)) * size * busy < _ENOUGH and size < most:
                size = min(8 * size, most)
            total += each * job.reps
    return total


def duration(seconds: float) -> str:
    for size, unit in ((86_400, "day"), (3600, "hour"), (60, "minute")):
        if seconds >= 1.5 * size:
            return counted(round(seconds / size), unit)
    return counted(max(math.ceil(seconds), 1), "second")


def forecast(rounds: Sequence[Sequence[Workload]], execution: Execution) -> str:
    """The expected time in a sentence."""
    if (client := execution.get("client")) is None:
        threads = thread_count(execution.get("n_jobs"))
        seconds = expected_seconds(rounds, threads)
    else:
        threads = max(1, sum(client.nthreads().values()))
        seconds = expected_seconds(rounds, 1) / threads
    return f"Expected time: about {duration(seconds)} on {counted(threads, 'thread')}."
