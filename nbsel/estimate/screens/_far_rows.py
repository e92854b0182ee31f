"""Finding the columns whose variance comes from a few rows.

Only columns of a suspect skewness and kurtosis are searched.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import listed, warn
from nbsel.estimate.screens._rows import SHOWN, GivenRows, as_gaps
from nbsel.solver._design import spans
from nbsel.solver._jit import inner, kernel

FAR = 7.0  # standard deviations of the other rows
LEAST_SHARE = 0.2  # of the column's variance
FALSE_ALARMS = 1e-4  # the most that Gaussian data of any shape and covariance may raise
_STEPS = 10.001  # of the longest rating scale
_BLOCK = 2**16  # cells, which stay in the cache


class FarRows(NamedTuple):
    """The rows of `column` that are over `radius` from `centre` carry `share` of its variance."""

    column: int
    share: float
    centre: float
    radius: float


def suspects(values: np.ndarray, skewness: np.ndarray, kurtosis: np.ndarray) -> np.ndarray:
    """The columns that may have far rows, the likeliest first. No value is missing."""
    # Many copies of one far code hide in the kurtosis. They leave the column with nearly two
    # values, and only for two values is the kurtosis as small as 1 + skewness^2.
    squared = skewness * skewness
    lumped = (kurtosis < 2 + squared) & (squared > 0.36)
    # A few far rows among many give a kurtosis over 9. Under that lies ordinary skewness too.
    skewed = (kurtosis < min(9, len(values) / 12)) & (kurtosis > 3.5 + squared) & (squared > 1.5)
    found = np.flatnonzero(lumped | ((kurtosis > 4.5) & ~skewed))
    if not len(found):
        return found
    sample = values[:: -(-len(values) // 32), found].astype(float)
    rated = 4 * (sample == np.rint(sample)).sum(axis=0) >= 3 * len(sample)
    if rated.any():
        low, high = values.min(axis=0)[found], values.max(axis=0)[found]
        rated &= high.astype(float) - low <= _STEPS
    found = found[~rated]
    # For far rows on one side, this ratio is close to their share of the variance.
    return found[np.argsort(-(1 + squared[found]) / kurtosis[found], kind="stable")]


@inner
def _within(x: np.ndarray, centre: float, radius: float) -> tuple[float, float, float]:
    """The count, mean and sum of squares of the values within `radius` of `centre`."""
    count = total = squares = 0.0
    for i in range(len(x)):
        inside = abs(x[i] - centre) <= radius
        z = x[i] - centre if inside else 0.0
        count, total, squares = count + (1.0 if inside else 0.0), total + z, squares + z * z
    return count, centre + total / count, max(squares - total * total / count, 0.0)


@kernel
def _search(columns: np.ndarray, found: np.ndarray) -> None:
    """For each standardised column: its count of values, of far ones, and of those that repeat
    an extreme; the centre and radius of the others, and their share of the sum of squares."""
    for a in range(len(columns)):
        x = columns[a]
        n, centre, total = _within(x, 0.0, np.inf)
        # Close in until a third of the rows are outside, then take back all that are not far.
        count, squares = n, total
        for _ in range(200):
            inside, mean, rest = _within(x, centre, 1.2 * math.sqrt(squares / count))
            if not 0.6 * n <= inside < count:
                break
            count, centre, squares = inside, mean, rest
        # Most long tails end here, before the slower pass: the radius can only grow from this.
        inside, mean, rest = count, centre, squares
        for _ in range(3):
            inside, mean, rest = _within(x, centre, FAR * math.sqrt(rest / inside))
            if not rest <= (1 - LEAST_SHARE) * total:
                break
        if rest > (1 - LEAST_SHARE) * total:
            continue
        low, high, step = np.inf, -np.inf, np.inf
        for i in range(len(x)):
            low, high = (x[i] if x[i] < low else low), (x[i] if x[i] > high else high)
            gap = abs(x[i] - x[i - 1])
            step = gap if 1e-14 < gap < step else step  # less is an error of rounding
        if not high - low > _STEPS * step:
            continue
        radius = 0.0
        for _ in range(len(x)):
            wider = FAR * max(math.sqrt(squares / count), step)
            if wider <= radius or count == n:
                break
            radius = wider
            count, mean, squares = _within(x, centre, radius)
        if count < n:
            lows = highs = 0
            for i in range(len(x)):
                lows += x[i] == low and centre - low > radius
                highs += x[i] == high and high - centre > radius
            found[0, a], found[1, a], found[2, a] = n, n - count, lows + highs
            found[3, a], found[4, a] = centre, radius
            # Rounding can tie the other rows, and hide this much of their spread.
            found[5, a] = (squares + count * step * step / 12) / total


def far_rows(
    values: np.ndarray, columns: np.ndarray, mean: np.ndarray, deviation: np.ndarray, enough: float
) -> tuple[list[FarRows], bool]:
    """Those of the `columns` that have far rows, the worst first; and whether all were searched.

    The search ends once `enough` are found. Values may be missing.
    """
    far: list[FarRows] = []
    done = 0
    while done < len(columns) and len(far) < enough:
        batch = columns[done : 12 + 4 * done]
        far, done = far + _far_among(values, batch, mean, deviation), done + len(batch)
    return sorted(far, key=lambda one: -one.share), done == len(columns)


def _far_among(
    values: np.ndarray, columns: np.ndarray, mean: np.ndarray, deviation: np.ndarray
) -> list[FarRows]:
    found = np.zeros((6, len(columns)))
    for part in spans(len(columns), _BLOCK // len(values)):
        own = columns[part]
        block = np.ascontiguousarray(values.T[own], float)
        block -= mean[own, None]
        block *= 1 / deviation[own, None]
        _search(block, result := np.zeros((6, len(own))))
        found[:, part] = result
    n, k, repeats, _, _, left = found
    few = (k <= np.maximum(n / 10, 3)) | (2 * repeats > k)
    kept = np.flatnonzero((k > 0) & few & (left <= 1 - LEAST_SHARE))
    if not len(kept):
        return []
    from scipy import special

    # Without a given k of n Gaussian rows, the share that is left of the sum of squares is
    # Beta((n - k - 1) / 2, k / 2). Bonferroni's bound covers every column, k and choice of rows.
    n, k, _, centre, radius, left = found[:, kept]
    choices = np.log(len(mean) * k * (k + 1) / (n + 1)) - special.betaln(k + 1, n - k + 1)
    with np.errstate(divide="ignore"):
        chance = np.log(special.betainc((n - k - 1) / 2, k / 2, left))
    a = columns[kept]
    rows = zip(a, 1 - left, mean[a] + centre * deviation[a], radius * deviation[a], strict=True)
    sure = choices + chance < math.log(FALSE_ALARMS)
    return [FarRows(*row) for row, is_sure in zip(rows, sure, strict=True) if is_sure]


_USUAL_CODE = re.compile(r"-?(9+[6-9]|77+|88+|9+\.9+)|-[7-9]")


def warn_of_far_rows(
    values: np.ndarray, far: list[FarRows], complete: bool, rows: GivenRows, ranked: bool
) -> bool:
    cells = []
    for one in far:
        column = values[:, one.column].astype(float)
        distance = np.abs(column - one.centre)
        outside = np.flatnonzero(distance > one.radius)
        cells.append((one, outside, column[outside], column[distance <= one.radius]))
    far_values = [found for _, _, found, _ in cells]
    codes, distinct = _codes(far_values), np.unique(np.concatenate(far_values))
    if ranked:  # ranks tame a long tail, but a code is still taken for an extreme answer
        cells = [cell for cell in cells if np.isin(cell[2], codes).any()]
    if not cells:
        return False

    lines = []
    for one, outside, found, others in cells[:SHOWN]:
        shown = list(dict.fromkeys(f"{value:.7g}" for value in found[:100]))
        lines.append(
            f"column {rows.names[one.column]!r} has {', '.join(shown[:SHOWN])}"
            f"{', ...' if len(shown) > SHOWN else ''} in {rows.called(outside)}"
            f" ({min(one.share, 0.99):.0%}{' or more' if one.share > 0.99 else ''} of its variance;"
            f" the rest run from {others.min():.4g} to {others.max():.4g})"
        )
    if rest := [rows.names[cell[0].column] for cell in cells[SHOWN:]]:
        lines.append(f"likewise {listed(rest) if complete else listed(rest[:5]) + ' and others'}")
    remedies = []
    if codes:
        codes = [int(code) if code.is_integer() else code for code in codes]
        shown_codes = " or ".join(map(str, codes))
        remedies.append(f"If {shown_codes} stands for a missing value, {as_gaps(codes)}.")
    if not ranked and len(codes) < len(distinct):
        remedies.append("If a value was mistyped, mend it.")
    if not ranked and hints.offers("correlation"):
        remedies.append(
            "If the values are right, use ranks, which long tails do not sway:"
            f" {rows.recipe.asking_for(correlation='npn')}."
        )
    warn(
        "a few rows carry much of the variance, and may make the graph (rows count from 1):"
        f" {'; '.join(lines)}. {' '.join(remedies)}".rstrip()
    )
    return True


def _codes(far: list[np.ndarray]) -> list[Any]:
    """Those among the far values of each column that look like codes for a missing value."""
    distinct, counts = np.unique(np.concatenate(far), return_counts=True)
    # A count can repeat in a long tail too, but there it is one far value among many.
    repeated = {*distinct[(counts > 1) & (4 * counts > counts.sum())].tolist()}
    for found in (values for values in far if len(values) > 1):
        repeated |= {x for x in (found.min(), found.max()) if _is_code(x, found)}
    lone = (values[0] for values in far if len(values) == 1)
    return sorted(map(float, repeated | {x for x in lone if _is_usual(x)}))


def _is_usual(value: float) -> bool:
    return bool(_USUAL_CODE.fullmatch(f"{value:.15g}"))


def _is_code(value: float, far: np.ndarray) -> bool:
    """Whether the least or the greatest of a column's far values looks like a code."""
    count = int((far == value).sum())
    return 10 * count > len(far) if _is_usual(value) else count > 2 and 2 * count > len(far)
