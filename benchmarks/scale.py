"""Large data, interrupts and start-up."""

import os
import shutil
import signal
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import nbsel
from benchmarks import workloads
from benchmarks.measure import measure, print_head, print_row, seconds

_WIDE_FIT = """
import nbsel, benchmarks.workloads as w
data = w.chain(500, 50_000)
nbsel.fit(data[:, :600])
print(flush=True)
nbsel.fit(data)
"""
_R_FIT = (
    "x <- as.matrix(read.csv('data.csv')); print(huge::huge(x, lambda = 0.4, verbose = FALSE)$path)"
)


def _fit(data: np.ndarray, lams: np.ndarray) -> tuple[int, float]:
    graph = nbsel.fit(data, progress=False)
    return graph.n_edges, graph.kkt.max()


def _time_to_stop() -> float:
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    # A shell that starts a job in the background has it ignore the signal.
    heed = partial(signal.signal, signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([sys.executable, "-c", _WIDE_FIT], preexec_fn=heed, **pipes) as process:
        process.stdout.readline()
        time.sleep(2)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait()
        return time.perf_counter() - start


def large_data(folder: Path) -> None:
    print_head(
        "Chain at eq. (9)",
        "Time",
        "Growth (n p^2 allows)",
        "Input MB",
        "Peak MB",
        "Of that, the fit's",
        "Violation",
    )
    for sizes in ([(500, 5000), (500, 50_000)], [(10**5, 100), (10**6, 100)]):
        before = None
        for n, p in sizes:
            run = measure(_fit, partial(workloads.at_level, partial(workloads.chain, n, p)))
            growth = (
                f"{run.seconds / before[0]:.1f}x ({n * p * p / before[1]:.0f}x)" if before else ""
            )
            memory = (f"{size / 1e6:.0f}" for size in (8 * n * p, run.peak, run.extra))
            print_row(
                f"{n:,} x {p:,}", seconds(run.seconds), growth, *memory, f"{run.result[1]:.0e}"
            )
            before = run.seconds, n * p * p
    print(f"\nCtrl-C ends the widest fit, and its process, in {seconds(_time_to_stop())}.")


def startup(folder: Path) -> None:
    nbsel.models.chain(5).sample(60, rng=0).to_csv(folder / "data.csv", index=False)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}

    def wall(command: list[str], runs: int) -> str:
        times = []
        for _ in range(runs):
            start = time.perf_counter()
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
        return seconds(statistics.median(times))

    command = [sys.executable, "-m", "nbsel"]
    print_head("Command", "Wall time")
    print_row("`nbsel --help`", wall([*command, "--help"], 7))
    print_row("the first `nbsel fit`, which compiles", wall([*command, "fit", "data.csv"], 1))
    print_row("`nbsel fit` on 60 x 5", wall([*command, "fit", "data.csv"], 7))
    if shutil.which("Rscript"):
        print_row("`Rscript` with huge on the same file", wall(["Rscript", "-e", _R_FIT], 7))
