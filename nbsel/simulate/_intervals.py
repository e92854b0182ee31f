"""From tallies to tables: each estimate with its Monte Carlo error and its 95% interval."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nbsel.simulate._tally import Total

STATISTICS = ["estimate", "mcse", "lower", "upper", "reps", "count", "failed"]
Row = dict[str, Any]


def exact_interval(count: Any, failed: Any, reps: Any, alpha: float = 0.05) -> tuple[Any, Any]:
    """Clopper-Pearson limits, each under the least favourable outcome of the failed replicates."""
    most = count + failed
    lower = np.where(count > 0, special.betaincinv(count, reps - count + 1, alpha / 2), 0.0)
    upper = np.where(most < reps, special.betainccinv(most + 1, reps - most, alpha / 2), 1.0)
    return lower[()], upper[()]


def row(total: Total, limits: tuple[float, float], at: Any = ()) -> Row:
    """For `table`, the totals of a measure with this range, or of its entry `at`."""
    found: Row = {"reps": total.reps, "failed": total.failed, "least": limits[0], "most": limits[1]}
    if total.squares is None:
        return found | {"count": int(total.sum[at])}
    return found | {
        "sum": total.sum[at],
        "squares": total.squares[at],
        "scatter": total.scatter[at],
    }


def table(rows: Iterable[Row]) -> pd.DataFrame:
    """Rates get exact intervals, and means Student's. A mean has no `count`."""
    frame = pd.DataFrame(list(rows))
    if frame.empty:
        return pd.DataFrame(columns=["n", "p", "quantity", *STATISTICS])
    raw = ["reps", "failed", "count", "sum", "squares", "scatter", "least", "most"]
    columns = frame.reindex(columns=raw).to_numpy(float).T
    reps, failed, count, total, squares, scatter, least, most = columns
    good, is_rate = reps - failed, ~np.isnan(count)
    with np.errstate(invalid="ignore", divide="ignore"):
        estimate = np.where(is_rate, count, total) / good
        # Records hold the last digits of the textbook formula, so that stays unless a huge mean
        # puts it over 1% off. A scatter at the size of the values' own rounding does not count.
        textbook, varies = np.maximum(squares - good * estimate**2, 0), scatter > 1e-22 * squares
        is_off = varies & (np.abs(textbook - scatter) > 0.01 * scatter)
        spread = np.where(is_off, scatter, textbook) / (good - 1)
        mcse = np.sqrt(np.where(is_rate, estimate * (1 - estimate), spread) / good)
        reach = special.stdtrit(good - 1, 0.975) * mcse
        # With no spread in sight, allow for the unseen share of replicates that differ by one.
        unseen = np.fmax(1 - 0.025 ** (1 / good), varies * reach)
        reach = np.where(spread > 1e-14 * estimate**2, reach, unseen)
    lower, upper = np.maximum(estimate - reach, least), np.minimum(estimate + reach, most)
    if is_rate.any():
        lower[is_rate], upper[is_rate] = exact_interval(
            count[is_rate], failed[is_rate], reps[is_rate]
        )
    frame = frame.assign(estimate=estimate, mcse=mcse, lower=lower, upper=upper, count=count)
    first = [name for name in ("n", "p", "quantity") if name in frame]
    labels = [name for name in frame if name not in (*first, *STATISTICS, *raw)]
    return frame[[*first, *STATISTICS, *labels]]


def only(frame: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return frame[frame["quantity"] == quantity]
