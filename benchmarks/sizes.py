"""The sample size by theory, against the search by simulation."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import nbsel
from benchmarks.measure import measure, print_head, print_row, ratio
from benchmarks.scale import _no_data
from benchmarks.workloads import Workload, trial
from nbsel.planning._alternatives import alternatives

_MODELS = [("chain", 10), ("hub", 20), ("diamond", 0.45), ("chain", 1000), ("chain", 100_000)]
_LARGEST_SEARCHED = 60


def _size(family: str, size: float, by: str, data: np.ndarray, lams: np.ndarray) -> int:
    is_warming_up = len(data) < 100
    model = nbsel.models.chain(3) if is_warming_up else getattr(nbsel.models, family)(size)
    # The rough sizes for the defaults of fit and select are no part of either way.
    steps = {alternatives: lambda *given: pd.DataFrame()}
    return nbsel.validation.sample_size(model, by=by, rng=0, progress=False, _steps=steps).n


def theory_and_search(folder: Path) -> None:
    print_head("Model", "n by theory", "n by search", "Theory", "Search", "Ratio of times")
    for family, size in _MODELS[: 1 if trial() else None]:
        ways = ["theory", *["search"] * (size <= _LARGEST_SEARCHED)]
        runs = [measure(partial(_size, family, size, by), Workload(_no_data), 0) for by in ways]
        gap = [""] * (2 - len(runs))
        sizes, last = [f"{run.result:,}" for run in runs], gap or [ratio(runs[1], runs[0])]
        print_row(f"{family}({size:,})", *sizes, *gap, *runs, *gap, *last)
