"""nbsel against pyhuge and R, from raw data to the graph."""

import statistics
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import nbsel
from benchmarks import workloads
from benchmarks.measure import measure, print_head, print_row, seconds, violation
from nbsel.estimate._penalty import peer_penalty

_R_LIMIT = 60
_OUR_REPS, _THEIR_REPS = 10_000, 500


def ours(data: np.ndarray, lams: np.ndarray) -> list[Any]:
    path = nbsel.fit_path(data, lams, rule="or", progress=False)
    return [(graph.coef, graph.adjacency) for graph in path]


def pyhuge(data: np.ndarray, lams: np.ndarray) -> list[Any]:
    from pyhuge import huge_mb

    return huge_mb(data, lambda_=peer_penalty(lams), sym="or", verbose=False).path


def gram(data: np.ndarray, lams: np.ndarray) -> None:
    data.T @ data


def fits(folder: Path) -> None:
    print_head(
        "Workload",
        "Gram product",
        "nbsel",
        "pyhuge",
        "Ratio",
        "Peak MB, nbsel / pyhuge",
        "Our violation",
        "Edges that differ",
    )
    ratios = []
    for name, make in workloads.FITS.items():
        floor, we, they = (measure(function, make) for function in (gram, ours, pyhuge))
        data, lams = make()
        graph = we.result[-1][1]
        ratios.append(they.seconds / we.seconds)
        print_row(
            name,
            *(seconds(run.seconds) for run in (floor, we, they)),
            f"{ratios[-1]:.1f}x",
            f"{we.peak / 1e6:.0f} / {they.peak / 1e6:.0f}",
            f"{violation(data, (coef for coef, _ in we.result), lams):.0e}",
            f"{(graph != (they.result[-1] != 0)).nnz // 2} of {graph.nnz // 2:,}",
        )
    print_row("geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.1f}x", "", "", "")


def _covariance() -> tuple[np.ndarray]:
    return (nbsel.models.section4(30, rng=0).covariance,)


def _our_simulation(check: str, sigma: np.ndarray) -> None:
    model = nbsel.models.section4(len(sigma.T), rng=0)
    if check == "component_coverage":
        model = nbsel.models.block_diagonal([nbsel.models.section4(model.p // 2, rng=0)] * 2)
    lam = nbsel.level_penalty(0.05, 100, model.p)
    getattr(nbsel.validation, check)(model, 100, lam=lam, reps=_OUR_REPS, rng=0, progress=False)


def _their_simulation(sigma: np.ndarray) -> None:
    p, rng = len(sigma.T), np.random.default_rng(0)
    factor, lams = np.linalg.cholesky(sigma[:p]), np.array([nbsel.level_penalty(0.05, 100, p)])
    for _ in range(_THEIR_REPS):
        pyhuge(rng.standard_normal((100, p)) @ factor.T, lams)


def _our_stars(data: np.ndarray, lams: np.ndarray) -> None:
    nbsel.select(data, method="stars", lams=lams, rule="or", rng=0, progress=False)


def _their_stars(data: np.ndarray, lams: np.ndarray) -> None:
    from pyhuge import huge_mb, huge_select

    fit = huge_mb(data, lambda_=peer_penalty(lams), sym="or", verbose=False)
    huge_select(fit, criterion="stars", rep_num=20, verbose=False)


def loops(folder: Path) -> None:
    print_head("Workload", "nbsel", "pyhuge", "Ratio")
    theirs = measure(_their_simulation, _covariance).seconds / _THEIR_REPS
    for check in ("component_coverage", "sign_consistency"):
        each = measure(partial(_our_simulation, check), _covariance).seconds / _OUR_REPS
        name = f"a replicate of `{check}`, n = 100, p = 30"
        print_row(name, seconds(each), seconds(theirs), f"{theirs / each:.1f}x")
    make = partial(workloads.on_path, workloads.stock_returns, 10, 0.1)
    we, they = (measure(function, make).seconds for function in (_our_stars, _their_stars))
    name = "StARS on the stock returns, 10 penalties to 0.1, 20 subsamples"
    print_row(name, seconds(we), seconds(they), f"{they / we:.1f}x")


def _in_r(peer: str, data: np.ndarray, lams: np.ndarray, our_time: float, folder: Path) -> str:
    (n, p), script = data.shape, Path(__file__).with_name("peers.R")
    data.T.tofile(folder / "data")
    command = ["Rscript", script, peer, *map(str, [n, p, *peer_penalty(lams)])]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=_R_LIMIT)
    except subprocess.TimeoutExpired:
        return f"stopped after {_R_LIMIT} s"
    if done.returncode:
        return f"failed: {done.stderr.strip().splitlines()[0]}"
    time, peak = map(float, done.stdout.split())
    step, a, b, values = np.fromfile(folder / "coefs").reshape(4, -1)
    at = [step == k + 1 for k in range(len(lams))]
    coefs = (
        sparse.csr_array((values[i], (a[i].astype(int) - 1, b[i].astype(int) - 1)), (p, p))
        for i in at
    )
    return f"{time / our_time:.0f}x; {peak / 1e3:.0f} MB; {violation(data, coefs, lams):.0e}"


def r_peers(folder: Path) -> None:
    print("Each cell: time as a multiple of nbsel's; peak memory; violation of Lemma A.1.\n")
    peers = ("huge", "glmnet", "glasso")
    print_head("Workload", *peers)
    for name, make in workloads.FITS.items():
        our_time, (data, lams) = measure(ours, make, 1).seconds, make()
        print_row(name, *(_in_r(peer, data, lams, our_time, folder) for peer in peers))
