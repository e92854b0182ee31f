"""Size, coverage and false discoveries of `nbsel.edge_tests(method="debiased")` on known models.

Prints the table of docs/analysis.md:  python validation/inference.py [REPLICATES]
"""

import sys
import warnings

import numpy as np

import nbsel
from nbsel import models

FDR = 0.05
CASES = [
    ("empty", models.empty(100), 50, None),
    ("chain, ρ = 0.5", models.chain(100), 50, None),
    ("chain, ρ = 0.5", models.chain(100), 100, None),
    ("chain, ρ = 0.5", models.chain(100), 400, None),
    ("random, 3 neighbours", models.random(100, rng=0), 100, None),
    ("25 diamonds at 0.6", models.block_diagonal([models.diamond(0.6)] * 25), 150, None),
    ("hubs of 19", models.hub(100), 100, None),
    ("hubs of 19", models.hub(100), 400, None),
    ("band, 6 neighbours", models.band(100, 3), 100, None),
    ("band, 6 neighbours", models.band(100, 3), 400, None),
    ("chain, t rows with 5 d.f.", models.chain(100), 400, 5),
]


def one_run(model, truth, n, tails, rng):
    """Size, coverage of edges, share of false discoveries, power and any warning, in a sample."""
    data = model.sample(n, rng=rng)
    if tails:
        # A common factor in each row keeps the partial correlations, but is not Gaussian.
        data = data.mul(np.sqrt(tails / rng.chisquare(tails, n)), axis=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nbsel.NbselWarning)
        table = nbsel.edge_tests(data, method="debiased", fdr=FDR, n_jobs=1, progress=False).table
    true = truth[data.columns.get_indexer(table.source), data.columns.get_indexer(table.target)]
    edge, found = true != 0, table.significant.to_numpy()
    covered = ((table.lower <= true) & (true <= table.upper)).to_numpy()
    return (
        (table.pvalue[~edge] < 0.05).mean(),
        covered[edge].mean() if edge.any() else np.nan,
        (found & ~edge).sum() / max(found.sum(), 1),
        found[edge].mean() if edge.any() else np.nan,
        any(issubclass(warning.category, nbsel.NbselWarning) for warning in caught),
    )


def main(reps=200):
    print("| Model, p = 100 | n | Size | Coverage | False discovery rate | Power | Warned |")
    print("|---|---|---|---|---|---|---|")
    streams = np.random.default_rng(0).spawn(len(CASES))
    for (label, model, n, tails), rng in zip(CASES, streams, strict=True):
        truth = model.partial_correlations().to_numpy()
        runs = np.array([one_run(model, truth, n, tails, rng) for _ in range(reps)])
        # Pairs in one sample are dependent, so the error comes from the spread between samples.
        means, errors = 100 * runs.mean(axis=0), 100 * runs.std(axis=0, ddof=1) / np.sqrt(reps)
        cells = [
            "" if np.isnan(mean) else f"{mean:.1f} ± {error:.2f}"
            for mean, error in zip(means, errors, strict=True)
        ]
        print(f"| {label} | {n} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
