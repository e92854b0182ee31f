"""Large data, large models and interrupts."""

import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import nbsel
from benchmarks.measure import Measured, measure, print_head, print_row, ratio
from benchmarks.workloads import Workload, chain, trial

_WIDE_FIT = """
import nbsel, benchmarks.workloads as w
data = w.chain(500, 50_000)
nbsel.fit(data[:, :5000])
print(flush=True)
nbsel.fit(data)
"""


def _fit(data: np.ndarray, lams: np.ndarray) -> float:
    return max(graph.kkt.max() for graph in nbsel.fit_path(data, lams, progress=False))


def _time_to_stop() -> float:
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    # A shell that starts a job in the background has it ignore the signal.
    heed = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([sys.executable, "-c", _WIDE_FIT], preexec_fn=heed, **pipes) as process:
        process.stdout.readline()
        time.sleep(0.5)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        if process.wait() != -signal.SIGINT:
            raise RuntimeError("the fit ended before it was interrupted")
        return time.perf_counter() - start


def large_data(folder: Path) -> None:
    print_head(
        "Chain",
        "Time",
        "Growth (n p^2 allows)",
        "Input MB",
        "Peak MB",
        "Of that, the fit's",
        "Violation",
    )
    for sizes, path in (
        ([(500, 5000), (500, 50_000)], None),
        ([(10**5, 100), (10**6, 100)], None),
        ([(60, 11_000), (60, 13_000)], (3, 0.3)),
    ):
        runs = [measure(_fit, Workload(partial(chain, *size), path=path)) for size in sizes]
        small, large = (n * p * p for n, p in sizes)
        growths = "", f"{ratio(runs[1], runs[0], False)} ({large / small:.3g}x)"
        penalty = "eq. (9)" if path is None else "{} penalties to {}".format(*path)
        for (n, p), run, growth in zip(sizes, runs, growths, strict=True):
            memory = (f"{size / 1e6:.0f}" for size in (8 * n * p, run.peak, run.extra))
            print_row(f"{n:,} x {p:,}, {penalty}", run, growth, *memory, f"{run.result:.0e}")
    stop = Measured([_time_to_stop()])
    print(f"\nCtrl-C ends the widest fit, and its process, in {stop} (one run).")


def _no_data() -> np.ndarray:
    return np.zeros((100, 100))


def _audit(family: str, p: int, data: np.ndarray, lams: np.ndarray) -> int:
    p = 4000 if trial() or len(data) < 100 else p  # to load the code, which differs below 3,000
    getattr(nbsel.models, family)(p).audit()
    return p


def known_models(folder: Path) -> None:
    print_head("Model, built and audited", "Time", "Growth (p^2 allows)", "Peak MB")
    for family, sizes in ("chain", (4000, 40_000)), ("band", (4000, 40_000)):
        runs = [measure(partial(_audit, family, size), Workload(_no_data), 1) for size in sizes]
        allowed = (runs[1].result / runs[0].result) ** 2
        growths = "", f"{ratio(runs[1], runs[0], False)} ({allowed:.0f}x)"
        for run, growth in zip(runs, growths, strict=True):
            print_row(f"{family}, p = {run.result:,}", run, growth, f"{run.peak / 1e6:.0f}")
