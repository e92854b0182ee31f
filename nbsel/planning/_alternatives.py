"""What other ways of fitting would need, to set beside a sample size."""

from typing import Any

import numpy as np
import pandas as pd

from nbsel._inputs import LARGEST_N
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.planning._search import SizeSearch
from nbsel.report._formats import rounded_up
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._penalties import own_penalty
from nbsel.simulate._source import Observed, Source

_LARGEST_SELECTED = 40  # variables, above which a search for the n of `select` takes minutes


def _two_digits(n: int, by_theory: bool) -> int:
    """Round n to two digits, and upwards for the theory, whose n is a promise."""
    return round(rounded_up(n)) if by_theory else round(n, 2 - len(str(n)))


def alternatives(search: SizeSearch, n: int | None, by_theory: bool) -> pd.DataFrame:
    """Roughly the n of the defaults of `fit` and `select`, or what observed rows cost."""
    model, estimator, ways = search.source.model, search.estimator, dict[str, Any]()
    # Rows that only lack some variables are Gaussian already.
    if isinstance(search.source, Observed) and search.source.seen.ways:
        ways["gaussian"] = {"source": Source(model, LEAST_ROWS)}
        if estimator.correlation == "polychoric" and not callable(estimator.method):  # of ratings
            plain = {k: v for k, v in estimator.options.items() if k != "correlation"}
            pearson = Fitter(estimator.method, None, plain)
            ways["gaussian"]["estimator"] = pearson.bound(search.penalty, search.goal.rule)
        kinds = ["spearman", "polychoric"] if "levels" in search.source.seen.ways else ["spearman"]
        for kind in kinds if estimator.entry and not estimator.on_rows else ():
            ranks: Any = estimator.options | {"correlation": kind, "repair": True}
            bound = Fitter(estimator.method, None, ranks).bound(search.penalty, search.goal.rule)
            ways[kind] = {"estimator": bound}
    elif search.source.is_gaussian and estimator.is_plain and search.penalty is None:
        ways["fit"] = {"penalty": own_penalty(estimator.table_entry), "start": None}
        if model.p <= _LARGEST_SELECTED and not by_theory:
            ways["select"] = {"estimator": Fitter("ebic").bound(rule=search.goal.rule)}
    rows, reps = [], min(search.reps, round(10 / (1 - search.target)))
    for way, changes in ways.items():
        other = search.aside(**{"reps": reps, "step": 1.15, "start": n} | changes)
        if way == "select":  # each of its samples costs as much as hundreds of fits
            other.last = min(other.last, 64 * (n or 10_000))
        found = other.by_theory() if by_theory else other.find(interval=False)
        size = found and found.n and _two_digits(found.n, by_theory)
        rows.append(
            (way, size or np.nan, LARGEST_N if by_theory else other.last, reps * (not by_theory))
        )
    return pd.DataFrame(rows, columns=["way", "n", "searched_to", "samples"])
