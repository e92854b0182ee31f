"""Stepwise selection: its cost beside the Lasso's, and how often it misses the best subset."""

from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

import nbsel
from benchmarks.measure import measure, print_head, print_row, ratio
from benchmarks.workloads import Workload, chain, factors, tree, trial
from nbsel import models
from nbsel._errors import collecting


def _fit(method: str, data: np.ndarray, lams: np.ndarray) -> int:
    return nbsel.fit(data, method=method, progress=False).n_edges


def cost(folder: Path) -> None:
    memory = "Peak MB, Lasso / stepwise", "Of that, the fit's"
    print_head("400 x 5,000", "Lasso", "Stepwise", "Ratio", *memory)
    for name, make in ("chain", chain), ("tree †", tree), ("8 factors", factors):
        workload = Workload(partial(make, 400, 5000))
        lasso, steps = (
            measure(partial(_fit, method), workload) for method in ("lasso", "stepwise")
        )
        peak = f"{lasso.peak / 1e6:.0f} / {steps.peak / 1e6:.0f}"
        extra = f"{lasso.extra / 1e6:.0f} / {steps.extra / 1e6:.0f}"
        print_row(name, lasso, steps, ratio(steps, lasso), peak, extra)


def _best_subset(corr: np.ndarray, a: int, lam: float, most: int) -> set[int]:
    def criterion(subset: tuple[int, ...]) -> float:
        shared = corr[a, list(subset)]
        rss = 1 - shared @ np.linalg.solve(corr[np.ix_(subset, subset)], shared)
        return np.log(rss) - len(subset) * np.log1p(-(lam**2))

    others = [b for b in range(len(corr)) if b != a]
    return set(min((s for k in range(most + 1) for s in combinations(others, k)), key=criterion))


def best_subsets(folder: Path) -> None:
    samples, sizes = 2 if trial() else 200, (15, 50, 500)
    print_head("Model", *(f"n = {n}" for n in sizes))
    small = models.chain(8), models.chain(8, 0.99), models.hub(8), models.diamond(0.69)
    for model in (*small, models.autoregressive(8), models.empty(8)):
        cells = []
        for n in sizes:
            shares = []
            for seed in range(samples):
                data = model.sample(n, rng=seed)
                with collecting():
                    graph = nbsel.fit(data, method="stepwise")
                corr, chosen = data.corr().to_numpy(), graph.coef.toarray() != 0
                best = (_best_subset(corr, a, graph.lam[a], min(n // 3, 7)) for a in range(model.p))
                differs = [
                    set(np.flatnonzero(row)) != s for row, s in zip(chosen, best, strict=True)
                ]
                shares.append(100 * np.mean(differs))
            error = np.std(shares, ddof=1) / samples**0.5
            cells.append(f"{np.mean(shares):.1f} ± {error:.1f}" if any(shares) else "0")
        print_row(f"`{model.label}`", *cells)
