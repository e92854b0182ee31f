"""Finding a column that is the sum or the mean of others, as a total score is."""

from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import listed, warn
from nbsel._resources import serial_blas
from nbsel.estimate.screens._rows import GivenRows, is_screened
from nbsel.solver import Design

_UNEXPLAINED = 1e-4  # of the total's variance: room for rounding, and for little else
_ALWAYS = 128  # variables whose Cholesky factor costs nothing beside a fit
_MOST = 600
_SPARE_ROWS = 5  # with fewer rows over the variables, chance makes exact relations


class Sum(NamedTuple):
    """Column `total` is a constant plus the columns `parts` times their `weights`."""

    total: int
    parts: np.ndarray
    weights: np.ndarray


def find_sums(design: Design, n: int, n_jobs: int | None) -> list[Sum]:
    """The first few columns that are sums of others, with weights of one size.

    All columns are examined together if that is cheap and n allows it. Otherwise a widely spread
    column, as a total is, is examined with those that are most correlated with it.
    """
    deviation = design.deviation
    p, most = len(deviation), n - _SPARE_ROWS
    if min(p, most) < 3:
        return []
    if p <= min(most, _ALWAYS) or 20 * p <= n:
        return _among(design.correlation(n_jobs), deviation, np.arange(p))
    order = np.argsort(deviation)
    wide, typical = order[:-9:-1], deviation[order[p // 2]]
    wide = wide[deviation[wide] > 1.4 * typical]
    if not len(wide):
        return []
    with serial_blas():
        related = np.abs(_correlations(design, wide, slice(None)))
        # The variance of a sum is the sum of its covariances with its parts, and its squared
        # correlations with them add up to about 1 or more. The column itself counts once in each.
        possible = related @ deviation > 1.99 * deviation[wide]
        possible &= (related * related).sum(axis=1) - p / n > 1.5
        for total, line in zip(wide[possible][:2], related[possible], strict=False):
            for size in (_ALWAYS, _MOST):
                group = np.sort(np.argsort(-line)[: min(most, size)])
                corr = _correlations(design, group, group)
                if sums := _among(corr, deviation[group], group):
                    return sums
                # A sum of more parts is wider still, and is nearly fixed by these.
                if size == _MOST or most <= size or deviation[total] < 5 * typical:
                    break
                own = group == total
                if np.linalg.solve(corr + 1e-9 * np.eye(len(group)), own)[own].sum() < 10:
                    break
    return []


def _correlations(design: Design, a: np.ndarray, b: np.ndarray | slice) -> np.ndarray:
    if design.corr is not None:
        return design.corr[a][:, b]
    assert design.rows is not None
    return design.rows[a] @ design.rows[b].T


def _among(corr: np.ndarray, deviation: np.ndarray, columns: np.ndarray) -> list[Sum]:
    with serial_blas() if len(corr) > 60 else nullcontext():  # setting it costs more than the rest
        ridged = corr.copy()
        ridged.flat[:: len(corr) + 1] += 1e-9
        factor, failed = lapack.dpotrf(ridged.T, lower=True, clean=False, overwrite_a=True)
        # The last of the columns that make a relation may be a small part of the total.
        dependent = np.diag(factor) ** 2 < 100 * _UNEXPLAINED
        sums = []
        for last in [] if failed else np.flatnonzero(dependent)[:5]:
            free = np.flatnonzero(~dependent[:last])
            slopes = np.linalg.solve(corr[np.ix_(free, free)], corr[free, last])
            raw = slopes * (deviation[last] / deviation[free])
            used = (np.abs(slopes) > 0.01) & (np.abs(raw) > 0.3 * _typical(raw, slopes))
            group, weights = np.append(free[used], last), np.append(raw[used], -1.0)
            if found := _as_sum(corr[np.ix_(group, group)], deviation[group], weights):
                sums.append(Sum(columns[group[found[0]]], columns[group[found[1]]], found[2]))
    return sums


def _typical(raw: np.ndarray, slopes: np.ndarray) -> float:
    """The size of a part's weight: the total's own may be larger, and noise is smaller."""
    size = np.abs(slopes)
    return min(1.0, float(np.abs(raw[size >= 0.5 * size.max()]).min()))


def _as_sum(
    corr: np.ndarray, deviation: np.ndarray, weights: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray] | None:
    """Read a linear relation as total = size * (a + b - c ...), if that fits it."""
    if len(weights) < 3:
        return None
    total = int(np.argmax(np.abs(weights) * deviation))
    parts = np.delete(np.arange(len(weights)), total)
    weights = -weights[parts] / weights[total]
    weights = np.sign(weights) * np.abs(weights).mean()
    slopes = weights * deviation[parts] / deviation[total]
    left = 1 - 2 * slopes @ corr[parts, total] + slopes @ corr[np.ix_(parts, parts)] @ slopes
    # Along a very smooth series, each column is nearly the mean of its neighbours.
    distinct = 1 - corr[parts, total] ** 2 > 100 * _UNEXPLAINED
    return (total, parts, weights) if left < _UNEXPLAINED and distinct.any() else None


def warn_of_totals(rows: GivenRows, mean: np.ndarray, deviation: np.ndarray) -> bool:
    """Whether one of the last rows is the sum of those above it."""
    given, n = rows.given, len(rows.given)
    first = max(n - 3, 4)
    distances = np.fmax(np.abs(given[first:, :64] - mean[:64]) / deviation[:64], 0)
    for last in first + np.flatnonzero(distances.max(axis=1) > min(3.5, 0.6 * n**0.5)):
        distance, agree = distances[last - first], []
        for a in np.argsort(-distance)[:8]:
            above, cell = given[:last, a].astype(float), float(given[last, a])
            close = abs(np.nansum(above) - cell) <= 1e-3 * abs(cell)
            agree.append(close)
            if len(agree) == 1 and (not close or abs(cell) <= 2 * np.nanmax(np.abs(above))):
                break
        if sum(agree) >= max(2, 0.75 * len(agree)) and (rows.kept is None or last in rows.kept):
            a = int(distance.argmax())
            which = "the last row" if last == n - 1 else "a row near the end"
            warn(
                f"{which}, row {last + 1:,}, is the sum of the rows above it ({given[last, a]:.10g}"
                f" in column {rows.names[a]!r}), and such a row of totals makes the graph; leave it"
                f" out{hints.by_reading('skip_footer', int(n - last))}"
            )
            return True
    return False


def warn_of_sums(
    design: solver.Design,
    n: int,
    names: tuple[str, ...],
    n_jobs: int | None,
    values: np.ndarray | None = None,
) -> None:
    """Warn if a column is the sum or the mean of others."""
    sums = find_sums(design, n, n_jobs) if is_screened() else []
    if values is not None:  # an item that few answer otherwise can equal a sum by chance
        tallies = (np.unique(values[:, one.total], return_counts=True)[1] for one in sums)
        sums = [one for one, k in zip(sums, tallies, strict=True) if len(k) > 2 and k.max() < n - 5]
    if not sums:
        return
    if len(sums) == 1 and np.allclose(sums[0].weights, -1, atol=0.01):
        shares = listed(names[a] for a in sorted([sums[0].total, *sums[0].parts]))
        warn(
            f"columns {shares} have the same sum in every row, as shares of a whole do. When one"
            " rises the others must fall, which makes edges of its own; use the amounts behind the"
            " shares, or a method for compositional data"
        )
        return
    lines = []
    for total, parts, weights in sums:
        size, plain = abs(weights[0]), (weights > 0).all()
        what = "a multiple of the sum"
        for factor, word in ((1, "the sum"), (len(parts), "the mean")):
            what = word if abs(size * factor - 1) < 0.01 else what
        signs = "" if plain else ", with some signs reversed,"
        lines.append(
            f"column {names[total]!r} is {what}{signs} of {listed(names[a] for a in parts)}"
        )
    totals = list(dict.fromkeys(names[one.total] for one in sums))
    warn(
        f"a total is among the variables: {'; '.join(lines)}. Its edges take over the graph and"
        f" hide those among its parts; leave it out{hints.by_reading('drop', totals)}"
    )
