"""nbsel against pyhuge and R, from raw data to the graph."""

import shutil
import statistics
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import nbsel
from benchmarks import workloads
from benchmarks.measure import (
    Measured,
    measure,
    print_head,
    print_row,
    ratio,
    violation,
)
from nbsel.estimate._penalty import peer_penalty

_R_LIMIT = 90


def ours(data: np.ndarray, lams: np.ndarray) -> list[Any]:
    path = nbsel.fit_path(data, lams, rule="or", progress=False)
    return [(graph.coef, graph.adjacency) for graph in path]


def pyhuge(data: np.ndarray, lams: np.ndarray) -> list[Any]:
    from pyhuge import huge_mb

    return huge_mb(data, lambda_=peer_penalty(lams), sym="or", verbose=False).path


@cache
def race(name: str) -> tuple[Measured, Measured]:
    """nbsel and pyhuge on one of the `FITS`, which two tables show."""
    return measure(ours, workloads.FITS[name]), measure(pyhuge, workloads.FITS[name])


def fits(folder: Path) -> None:
    print_head(
        "Workload",
        "nbsel",
        "pyhuge",
        "Ratio",
        "Peak MB, nbsel / pyhuge",
        "Our violation",
        "Edges that differ",
    )
    ratios = []
    for name, workload in workloads.FITS.items():
        we, they = race(name)
        (data, lams), graph = workload.make(), we.result[-1][1]
        ratios.append(they.seconds / we.seconds)
        print_row(
            name,
            we,
            they,
            ratio(they, we),
            f"{we.peak / 1e6:.0f} / {they.peak / 1e6:.0f}",
            f"{violation(data, (coef for coef, _ in we.result), lams):.0e}",
            f"{(graph != (they.result[-1] != 0)).nnz // 2} of {graph.nnz // 2:,}",
        )
    for name, some in ("geometric mean", ratios), ("without the largest", sorted(ratios)[:-1]):
        print_row(name, "", "", f"{statistics.geometric_mean(some):.1f}x", "", "", "")


def in_r(
    peer: str, data: np.ndarray, lams: np.ndarray, folder: Path, rscript: str = "Rscript"
) -> Measured | str:
    """A peer's times, with its matrices as the result; or why there are none."""
    if not shutil.which(rscript):
        return "R is not installed"
    (n, p), script = data.shape, Path(__file__).with_name("peers.R")
    data.T.tofile(folder / "data")
    command = [rscript, script, peer, *map(str, [n, p, *peer_penalty(lams)])]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=_R_LIMIT)
    except subprocess.TimeoutExpired:
        return f"the runs take over {_R_LIMIT} s"
    if done.returncode:
        return f"failed: {done.stderr.strip().splitlines()[0]}"
    peak, *times = map(float, done.stdout.split())
    step, a, b, values = np.split(np.fromfile(folder / "coefs"), 4)
    matrices = [
        sparse.csr_array((values[i], (a[i].astype(int) - 1, b[i].astype(int) - 1)), (p, p))
        for i in (step == k + 1 for k in range(len(lams)))
    ]
    return Measured(times, 1024 * peak, result=matrices)


def r_peers(folder: Path) -> None:
    print_head("Workload", "Solver", "Time", "Ratio", "Peak MB", "Violation")
    for name, workload in workloads.IN_R.items():
        we, (data, lams) = measure(ours, workload, 1), workload.make()
        runs = {"nbsel": we._replace(result=[coef for coef, _ in we.result])}
        runs |= {peer: in_r(peer, data, lams, folder) for peer in ("huge", "glmnet", "glasso")}
        for peer, run in runs.items():
            cells = [""] * 3
            if isinstance(run, Measured):
                missed = violation(data, run.result, lams)
                cells = [ratio(run, we), f"{run.peak / 1e6:.0f}", f"{missed:.0e}"]
            print_row(name if peer == "nbsel" else "", peer, run, *cells)
