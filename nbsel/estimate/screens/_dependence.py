"""Finding rows that are not independent: copied, in groups, or like their neighbours.

Each finding must be both far beyond chance and large enough to matter. Its size is the factor by
which it multiplies the variance of a correlation between unrelated columns.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import listed
from nbsel._labels import GROUPS
from nbsel.estimate.correlation._adjust import Adjusted
from nbsel.estimate.correlation._recipe import unit
from nbsel.estimate.screens._rows import (
    HARM,
    GivenRows,
    Subset,
    about,
    cells_of,
    positions,
    ranked,
    subset_of,
)

MATTERS = 1.25  # a test at 5% then rejects 8% of true nulls
_SURE = 5.0  # standard errors
_ROWS = 4096  # for a closer look
_MIXERS = np.random.default_rng(2006).integers(2**63, size=(64, 1), dtype=np.uint64) | np.uint64(1)
_LABEL = re.compile(
    r"(?i:(.*[ _.])?(id|subj(ect)?|participant|person|patient|site|group|batch|cluster|cent(er|re)"
    r"|school|family|cohort|country|study|plate)([ _.]?(id|code|no|nr))?)|.*[a-z]I[dD]"
)


class Copies(NamedTuple):
    """`distinct` different rows, each there `least` to `most` times; `pair` is two equal ones."""

    distinct: int
    least: int
    most: int
    pair: np.ndarray
    worth: float


class Groups(NamedTuple):
    """The `groups` explain the `share` of the variance of the `columns`, or of a typical one."""

    groups: int
    share: float
    worth: float
    columns: np.ndarray | None


class Serial(NamedTuple):
    """The `columns`, or a typical one, have the correlation `lag_one` with the row before."""

    lag_one: float
    worth: float
    columns: np.ndarray | None


def _hashed(cells: np.ndarray) -> np.ndarray:
    """Whole numbers whose sums over some columns are equal only where those cells are."""
    bits = cells.view(np.uint64)
    mixers = _MIXERS if len(cells) <= len(_MIXERS) else np.cumprod(np.resize(_MIXERS, len(cells)))
    return (bits ^ (bits >> np.uint64(32))) * mixers[: len(cells)].reshape(-1, 1)


def _distinct(bits: np.ndarray) -> int:
    keys = np.sort(bits.sum(axis=0))
    return 1 + int(np.count_nonzero(keys[1:] != keys[:-1]))


def find_copies(values: np.ndarray, sample: Subset) -> Copies | None:
    """Repeated rows, unless they repeat as ratings do."""
    bits, (n, p) = _hashed(sample.cells), values.shape
    if (distinct := _distinct(bits)) > len(sample.rows) - 10 or distinct < 10:
        return None
    counts = np.unique(bits.sum(axis=0), return_counts=True)[1]
    if (repeated := np.count_nonzero(counts > 1)) < 10:
        return None
    # Where chance repeats whole rows, it repeats half rows far more often.
    halves = (bits[: len(bits) // 2], bits[len(bits) // 2 :], bits[::2], bits[1::2])
    if any(distinct - _distinct(half) > repeated / 4 for half in halves):
        # But it does not make every count a multiple of one number.
        if len(sample.rows) < n:
            if 2 * distinct < len(sample.rows) or n > 8 * _ROWS:
                return None
            whole = cells_of(values, np.arange(n), sample.columns)
            counts = np.unique(_hashed(whole).sum(axis=0), return_counts=True)[1]
        if distinct < 25 or np.gcd.reduce(counts) == 1:
            return None
    keys = _hashed(cells_of(values, np.arange(n), np.arange(p))).sum(axis=0)
    _, first, codes, counts = np.unique(keys, True, True, True)
    # One very common row, such as all zeros, is an outcome and no copy.
    copied = np.where(counts > 20 * np.median(counts[counts > 1], axis=None), 1, counts**2 / counts)
    if (factor := float(counts @ copied) / n) < MATTERS or (counts > 1).sum() < 10:
        return None
    again = int(np.argmax(first[codes] != np.arange(n)))
    pair = np.array([first[codes[again]], again])
    return Copies(len(counts), int(counts.min()), int(counts.max()), pair, n / factor)


def label_columns(values: np.ndarray, names: tuple[str, ...]) -> list[int]:
    """The few columns of whole numbers that may be codes of groups."""
    top = values[:: max(1, len(values) // 4)][:4]
    whole = np.flatnonzero(~(np.abs(top - np.rint(top)) > 0).any(axis=0))
    if len(whole) <= 3:
        return whole.tolist()
    # Among ratings or counts, labels stand at either end, and have a telling name.
    ends = dict.fromkeys([*whole[:12].tolist(), *whole[-12:].tolist()])
    return [a for a in ends if _LABEL.fullmatch(names[a])][:3]


def find_groups(
    values: np.ndarray, columns: np.ndarray, name: str, codes: np.ndarray
) -> Groups | None:
    """Whether the `columns` differ between the values of `codes`, other than along a line."""
    n = len(values)
    rows = positions(n, _ROWS // 4)
    if n > len(rows) and 8 * len(some := np.unique(codes[rows])) > len(rows):
        rows = np.flatnonzero(np.isin(codes, some[positions(len(some), 128)]))[:_ROWS]
    rows = rows[~np.isnan(codes[rows])]
    levels, own, sizes = np.unique(codes[rows], return_inverse=True, return_counts=True)
    m, k = len(rows), len(levels)
    if k < 3 or m - k < 10 or len(columns) < 2 or (levels != np.rint(levels)).any():
        return None
    order, starts = np.argsort(own, kind="stable"), np.cumsum(sizes) - sizes
    cells, root = cells_of(values, rows, columns), np.sqrt(sizes)
    # The graph already allows for a straight line, and a rating acts along a nearly straight one.
    curves = [np.ones(k), levels - levels[0], starts + sizes / 2][: 2 if k < 5 else 3]
    lines = np.linalg.qr((np.array(curves) * root).T)[0]
    df, typical = k - lines.shape[1], (m - sizes @ sizes / m) / (k - 1)
    for scores in (unit, ranked):
        means = np.add.reduceat(scores(cells)[:, order], starts, axis=1) / root
        between = (means**2).sum(axis=1)
        beyond = between - ((means @ lines) ** 2).sum(axis=1)
        within = np.maximum(1 - between, 1e-12) / (m - k)
        # The cube root of an F ratio is nearly normal (Wilson and Hilferty, 1931).
        z = (np.cbrt(beyond / df / within) - 1) / math.sqrt(2 / (9 * df) + 2 / (9 * (m - k)))
        variance = np.maximum(between / (k - 1) - within, 0) / typical
        share = variance / (variance + within)
        bent = beyond > between / (50 if _LABEL.fullmatch(name) else 3)
        if (found := bent & (z > _SURE - 1) & (share > 0.1)).sum() < 2:
            return None
    sizes = np.unique(codes[~np.isnan(codes)], return_counts=True)[1]
    few = np.median(share) < 0.1
    share = share[found] if few else share
    factor = 1 + (sizes @ sizes / n - 1) * _over_pairs(np.outer(share, share))
    groups = Groups(
        len(sizes), float(np.median(share)), n / factor, columns[found] if few else None
    )
    return groups if factor >= MATTERS else None


def _over_pairs(matrix: np.ndarray) -> float:
    return float(np.median(matrix[np.triu_indices(len(matrix), 1)]))


def find_serial(values: np.ndarray, sample: Subset, given: np.ndarray) -> Serial | None:
    """Autocorrelation that sorting does not explain. `given` is `values` before any adjustment."""
    n, cells = len(values), unit(sample.cells)
    step = 1 if len(sample.rows) == n else 2
    lag_one = step * np.einsum("ij,ij->i", cells[:, :-1:step], cells[:, 1::step])
    if n < 20 or not _beyond_chance(lag_one, len(sample.rows) // step, _SURE - 2).any():
        return None
    keys, sorted_by = _sort_keys(given)
    columns = np.setdiff1d(sample.columns, sorted_by)
    run = n if n <= _ROWS else _ROWS // 8
    rows = positions(n, _ROWS, run)
    cells = ranked(cells_of(values, rows, columns))
    if len(keys):  # what follows the key, on any smooth curve, is no dependence between rows
        curve = np.polynomial.chebyshev.chebvander(2 * rows / n - 1, min(6, n // 20))
        basis = np.column_stack([curve, ranked(keys[:, rows]).T])
        cells -= (basis @ np.linalg.lstsq(basis, cells.T, rcond=1e-9)[0]).T
    if (varies := np.einsum("ij,ij->i", cells, cells) > 1e-6).sum() < 2:
        return None
    cells, columns = unit(cells[varies]).reshape(-1, len(rows) // run, run), columns[varies]
    power = np.abs(np.fft.rfft(cells, 2 * run)) ** 2
    lags = np.fft.irfft(power.sum(axis=1))[:, 1 : run // 4]
    found = _beyond_chance(lags[:, 0], len(rows), _SURE - 1)
    if not found.any() or (len(keys) and not found.all()):  # those may be functions of the key
        return None
    lags = lags[found]
    # Bartlett's formula, as far as the columns' autocorrelations stay alike beyond noise.
    alike = (lags.sum(axis=0) ** 2 - (lags**2).sum(axis=0)) / (len(lags) * (len(lags) - 1))
    lags = lags[:, : 1 + int(np.argmax(np.append(alike[1:], 0) < 2 / len(rows)))]
    if (factor := 1 + 2 * _over_pairs(lags @ lags.T)) < MATTERS:
        return None
    return Serial(float(np.median(lags[:, 0])), n / factor, None if found.all() else columns[found])


def _beyond_chance(lag_one: np.ndarray, pairs: int, errors: float) -> np.ndarray:
    """All columns if the middle one is autocorrelated; else those that are, if two or more.

    The limits hold even if the columns are nearly copies of one.
    """
    error = 1 / math.sqrt(pairs)
    if abs(np.sort(lag_one)[(len(lag_one) - 1) // 2] + 1 / pairs) > max(0.1, errors * error):
        return np.full(len(lag_one), len(lag_one) > 1)
    found = np.abs(lag_one) > max(0.25, (errors + 1) * error)
    return found & (found.sum() > 1)


def _sort_keys(values: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """What the rows are sorted by, with a row for each key; and those keys that are columns."""
    tied = np.arange(len(values) - 1)
    columns: list[int] = []
    while len(tied) >= 10 and len(columns) < 12:
        # A few steps rule out nearly all columns.
        some = tied[positions(len(tied), 256)]
        steps = values[some + 1].astype(float) - values[some]
        for a in np.flatnonzero(~(steps > 0).any(axis=0) | ~(steps < 0).any(axis=0)):
            step = values[tied + 1, a].astype(float) - values[tied, a]
            if a not in columns and (step > 0).any() != (step < 0).any():
                columns.append(int(a))
                tied = tied[~(np.abs(step) > 0)]
                break
        else:
            break
    if columns:
        return values[:, columns].T.astype(float), columns
    total, some = np.nansum(values, axis=1, dtype=float), tied[positions(len(tied), 256)]
    slack = 1e-9 * np.abs(total).max()
    if (np.diff(total) >= -slack).all() or (np.diff(total) <= slack).all():
        return total[None], columns
    # Sorted by a weighted total, the plain one takes far smaller steps than its parts would give.
    steps = np.nan_to_num(values[some + 1].astype(float) - values[some])
    smooth = np.abs(np.diff(total)[some]).mean() < np.linalg.norm(steps, axis=1).mean() / 3
    order = ranked(np.array([total[some], some], float))
    return total[None][: int(smooth and abs(order[0] @ order[1]) > 0.9)], columns


def dependent_rows(
    values: np.ndarray, rows: GivenRows, sample: Subset, adjusted: Adjusted | None
) -> str:
    n, names = len(values), rows.names
    if copies := find_copies(values, sample):
        times = (f"{copies.least} to " if copies.least < copies.most else "") + f"{copies.most}"
        return (
            f"the rows are not independent: they are {copies.distinct:,} different rows, with"
            f" {times} copies of each (such as {rows.called(copies.pair)}, counting from 1)."
            f" {_worth('These', n, copies.worth)}. Keep one copy of each"
            f"{hints.aside(', as with data.drop_duplicates()')}"
        )
    labels = [(names[a], values[:, a], a) for a in label_columns(values, names)]
    terms: tuple[str, ...] = ()
    given = values
    if adjusted:
        values, places, own = adjusted.values, adjusted.places, adjusted.covariates
        labels += [(own.names[k], own.values[:, k], -1) for k in np.flatnonzero(~own.grouped)[:8]]
        labels = [(name, codes[places], a) for name, codes, a in labels]
        given, sample, terms = given[places], subset_of(values), own.terms()
    for name, codes, a in labels:
        others = sample.columns[sample.columns != a]
        if groups := find_groups(values, others, name, codes.astype(float)):
            asked = [*(term for term in terms if term != name), name + GROUPS]
            taken = "was adjusted for as a number" if a < 0 else "was taken as a variable"
            where, worth = _extent(names, groups.columns, len(values), groups.worth)
            return (
                f"the rows are not independent: column {name!r} {taken}, but its {groups.groups:,}"
                f" values mark groups of rows, which explain {groups.share:.0%} of the variance in"
                f" {where}. {worth}. Remove the groups' means"
                + (
                    f" with {rows.recipe.asking_for(adjust=asked)}"
                    if hints.offers("adjust")
                    else ""
                )
            )
    if not (serial := find_serial(values, sample, given)):
        return ""
    where, worth = _extent(names, serial.columns, len(values), serial.worth)
    return (
        f"the rows are not independent: in {where}, each row is correlated {serial.lag_one:.2f}"
        f" with the one before. {worth}. If they are a series in time,"
        f" {_for_series(serial.lag_one)}. If runs of rows come from one subject, site or group,"
        " remove the means of those groups"
        + (f" with {hints.argument('adjust')}" if hints.offers("adjust") else "")
    )


def _extent(
    names: tuple[str, ...], columns: np.ndarray | None, n: int, worth: float
) -> tuple[str, str]:
    """Where a finding holds, and what the rows are worth there."""
    if columns is None:
        return "a typical column", _worth("These", n, worth)
    shown = listed(names[a] for a in columns)
    return f"columns such as {shown}", _worth("For those columns the", n, worth)


def _for_series(lag_one: float) -> str:
    innovations = "the residuals of each column's regression on the row before"
    if lag_one < 0.9:
        return f"fit {innovations}"
    return f"fit the differences between successive rows, or {innovations}"


def _worth(start: str, n: int, worth: float) -> str:
    worth = max(round(worth), 2)
    return f"{start} {n:,} rows are worth about {about(worth)} independent ones, {HARM}"
