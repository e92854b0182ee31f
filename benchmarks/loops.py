"""Many fits in one call: simulation, resampling and the choice of the penalty."""

from functools import cache, partial
from pathlib import Path

import numpy as np

import nbsel
from benchmarks import speed
from benchmarks.measure import Measured, measure, print_head, print_row, ratio
from benchmarks.workloads import Workload, chain, factors, stock_returns, trial
from nbsel.estimate._penalty import peer_penalty

CHECKS = ("component_coverage", "sign_consistency")
_OUR_REPS, _THEIR_REPS = (100, 5) if trial() else (10_000, 500)


def _sample() -> np.ndarray:
    return nbsel.models.section4(30, rng=0).sample(100, rng=0).to_numpy()


def _our_simulation(check: str, like: np.ndarray, lams: np.ndarray) -> None:
    n, p = like.shape
    model = nbsel.models.section4(p, rng=0)
    if check == "component_coverage":
        model = nbsel.models.block_diagonal([nbsel.models.section4(p // 2, rng=0)] * 2)
    getattr(nbsel.validation, check)(model, n, lam=lams[0], reps=_OUR_REPS, rng=0, progress=False)


def _their_simulation(like: np.ndarray, lams: np.ndarray) -> None:
    factor = np.linalg.cholesky(nbsel.models.section4(like.shape[1], rng=0).covariance)
    rng = np.random.default_rng(0)
    for _ in range(_THEIR_REPS):
        speed.pyhuge(rng.standard_normal(like.shape) @ factor.T, lams)


def _our_stars(data: np.ndarray, lams: np.ndarray) -> None:
    nbsel.select(data, method="stars", lams=lams, rule="or", rng=0, progress=False)


def _their_stars(data: np.ndarray, lams: np.ndarray) -> None:
    from pyhuge import huge_mb, huge_select

    fit = huge_mb(data, lambda_=peer_penalty(lams), sym="or", verbose=False)
    huge_select(fit, criterion="stars", rep_num=20, verbose=False)


@cache
def _their_replicate() -> Measured:
    return measure(_their_simulation, Workload(_sample)).per(_THEIR_REPS)


@cache
def replicate(check: str) -> tuple[Measured, Measured]:
    """One of ours and one of pyhuge's, which two tables show."""
    ours = measure(partial(_our_simulation, check), Workload(_sample)).per(_OUR_REPS)
    return ours, _their_replicate()


def loops(folder: Path) -> None:
    print_head("Workload", "nbsel", "pyhuge", "Ratio")
    for check in CHECKS:
        we, they = replicate(check)
        print_row(f"a replicate of `{check}`, n = 100, p = 30", we, they, ratio(they, we))
    workload = Workload(stock_returns, path=(10, 0.1))
    we, they = (measure(function, workload) for function in (_our_stars, _their_stars))
    name = "StARS on the stock returns, 10 penalties to 0.1, 20 subsamples"
    print_row(name, we, they, ratio(they, we))


def _select(data: np.ndarray, lams: np.ndarray) -> np.ndarray:
    return nbsel.select(data, progress=False).table["lam"].to_numpy()


def _path(chosen: np.ndarray, data: np.ndarray, lams: np.ndarray) -> None:
    nbsel.fit_path(data, chosen, progress=False)


def selection(folder: Path) -> None:
    print_head("Data", "Penalties", "`fit_path`", "`select`", "Ratio")
    for name, make, n, p in ("chain", chain, 100, 5000), ("8 factors", factors, 71, 4088):
        workload = Workload(partial(make, n, p))
        select = measure(_select, workload)
        path = measure(partial(_path, select.result), workload)
        print_row(f"{name}, {n} x {p:,}", len(select.result), path, select, ratio(select, path))
