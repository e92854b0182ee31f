"""From tallies to tables: each estimate with its Monte Carlo error and its 95% interval."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from nbsel.validation._engine import Tally

STATISTICS = ["estimate", "mcse", "lower", "upper", "reps", "count", "failed"]
Row = dict[str, Any]
# The range of a mean, by the first of these patterns that its name has.
_RANGES = (
    ("^(errors_)?gain|gradient", -np.inf, np.inf),
    ("^mcc_gain", -2.0, 2.0),
    ("gain|increase|^mcc", -1.0, 1.0),
    ("^f1|share|node_|unchanged|auc|precision|_rate", 0.0, 1.0),
    ("", 0.0, np.inf),
)


def exact_interval(count: Any, failed: Any, reps: Any, alpha: float = 0.05) -> tuple[Any, Any]:
    """Clopper-Pearson limits, each under the least favourable outcome of the failed replicates."""
    from statsmodels.stats.proportion import proportion_confint

    lower = proportion_confint(count, reps, alpha, "beta")[0]
    return lower, proportion_confint(count + failed, reps, alpha, "beta")[1]


def row(tally: Tally, name: str, at: Any = (), **labels: Any) -> Row:
    """The totals of one quantity, or of its entry `at`, for `table`."""
    totals: Row = {"quantity": name, **labels, "reps": tally.reps, "failed": tally.failed}
    if name in tally.counts:
        return totals | {"count": int(tally.counts[name][at])}
    return totals | {"sum": tally.moments[name][0][at], "squares": tally.moments[name][1][at]}


def scalar_rows(tally: Tally, **labels: Any) -> list[Row]:
    """A row for each quantity that is one event or number per replicate."""
    names = [name for name, value in tally.counts.items() if np.ndim(value) == 0]
    names += [name for name, value in tally.moments.items() if value.ndim == 1]
    return [row(tally, name, **labels) for name in names if not name.startswith("_")]


def table(rows: Iterable[Row]) -> pd.DataFrame:
    """Rates get exact intervals, and means Student's. A mean has no `count`."""
    from scipy.special import stdtrit

    frame = pd.DataFrame(list(rows))
    if frame.empty:
        return pd.DataFrame(columns=["n", "p", "quantity", *STATISTICS])
    reps, failed, count, total, squares = (
        frame.reindex(columns=["reps", "failed", "count", "sum", "squares"]).to_numpy(float).T
    )
    good, is_rate = reps - failed, ~np.isnan(count)
    with np.errstate(invalid="ignore", divide="ignore"):
        estimate = np.where(is_rate, count, total) / good
        spread = np.maximum(squares - good * estimate**2, 0) / (good - 1)
        mcse = np.sqrt(np.where(is_rate, estimate * (1 - estimate), spread) / good)
        reach = stdtrit(good - 1, 0.975) * mcse
        # With no spread in sight, allow for the unseen share of replicates that differ by one.
        reach = np.where(spread > 1e-14 * estimate**2, reach, 1 - 0.025 ** (1 / good))
    ranges = {
        name: next(limits for pattern, *limits in _RANGES if re.search(pattern, name))
        for name in set(frame.quantity)
    }
    least, most = np.array([ranges[name] for name in frame.quantity]).T
    lower, upper = np.maximum(estimate - reach, least), np.minimum(estimate + reach, most)
    if is_rate.any():
        lower[is_rate], upper[is_rate] = exact_interval(
            count[is_rate], failed[is_rate], reps[is_rate]
        )
    frame = frame.assign(estimate=estimate, mcse=mcse, lower=lower, upper=upper, count=count)
    first = [name for name in ("n", "p", "quantity") if name in frame]
    labels = [name for name in frame if name not in (*first, *STATISTICS, "sum", "squares")]
    return frame[[*first, *STATISTICS, *labels]]


def only(frame: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return frame[frame["quantity"] == quantity]
