"""Timing and memory, each contestant in a process of its own. Memory is read from Linux's /proc."""

import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Measured(NamedTuple):
    seconds: float
    peak: float  # bytes resident in the whole process
    extra: float  # of those, the bytes above what it held before the call
    result: Any


def _status(field: str) -> float:
    return 1024 * float(Path("/proc/self/status").read_text().partition(f"{field}:")[2].split()[0])


def _measure(function: Callable[..., Any], make: Callable[[], tuple], budget: float) -> Measured:
    data, *rest = make()
    function(data[:50, :20].copy(), *rest)  # loads the code, without touching the full size
    Path("/proc/self/clear_refs").write_text("5")  # restarts the record of peak memory
    before, result = _status("VmRSS"), function(data, *rest)
    peak, times = _status("VmHWM"), []
    while len(times) < 3 or (sum(times) < budget and len(times) < 101):
        start = time.perf_counter()
        function(data, *rest)
        times.append(time.perf_counter() - start)
    return Measured(statistics.median(times), peak, peak - before, result)


def measure(function: Callable[..., Any], make: Callable[[], tuple], budget: float = 4) -> Measured:
    """The median warm time of `function(*make())`, over at least three calls."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, make, budget).result()


def violation(data: np.ndarray, coefs: Iterable[Any], lams: Iterable[float]) -> float:
    """The largest violation of Lemma A.1 on a path, from the data and not from any solver."""
    x, worst = ((data - data.mean(axis=0)) / data.std(axis=0)).T.copy(), 0.0
    for coef, lam in zip(coefs, lams, strict=True):
        for start in range(0, len(x), 1000):
            theta = coef[start : start + 1000]
            pull = 2 * (x[start : start + 1000] - theta @ x) @ x.T / len(data)
            np.fill_diagonal(pull[:, start:], 0)
            signs = np.sign(theta.toarray())
            worst = max(worst, np.where(signs, abs(pull - lam * signs), abs(pull) - lam).max())
    return worst


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_head(*names: str) -> None:
    print_row(*names)
    print("|---" * len(names) + "|")


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"
