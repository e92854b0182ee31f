"""Finding tables that are no Gaussian measurements: long tables, shares, counts and rare items."""

import math
from itertools import combinations
from statistics import NormalDist

import numpy as np

from nbsel._errors import listed
from nbsel._labels import widening
from nbsel.estimate.correlation._recipe import unit
from nbsel.estimate.screens._rows import Subset, about, positions, ranked


def long_table(values: np.ndarray) -> tuple[int, int, int] | None:
    """The columns of the subject, the variable and the value, if two of three form a grid."""
    n, p = values.shape
    if p != 3 or n < 20 or (values[0] == np.rint(values[0])).sum() < 2:
        return None
    for a, b in combinations(range(3), 2):
        for keys in (values[:64, [a, b]], values[:2048, [a, b]], values[:, [a, b]]):
            both = keys[:, 0] + 1j * keys[:, 1]
            if (keys != np.rint(keys)).any() or len(np.unique(both)) < len(both):
                break
        else:
            first, second = (len(np.unique(column)) for column in keys.T)
            if min(first, second) >= 3 and n >= 0.7 * first * second:
                return (a, b, 3 - a - b) if first >= second else (b, a, 3 - a - b)
    return None


def common_total(values: np.ndarray) -> float | None:
    """The total of every row, up to rounding, if the rows are shares of it or it is 0."""
    n, p = values.shape
    if n < 10 or p < 3:
        return None
    for count in (8, 256):
        rows = values[positions(n, count)].astype(float)
        if len(rows := rows[~np.isnan(rows.sum(axis=1))]) < 4:
            return None
        totals = rows.sum(axis=1)
        if rows.min() < 0:
            is_fixed = np.mean(totals**2) <= 1e-4 * rows.var(axis=0).sum()
        else:
            is_fixed = totals.var() <= 0.02 * min(rows.var(axis=0).sum(), 0.02 * totals.mean() ** 2)
        if not is_fixed:
            return None
    # Negative correlations give a small variance too, so rounding is believed only for 1 and 100.
    # Any other total matters only if it constrains some column, unlike that of normalised genes.
    spread = rows.var(axis=0)
    exact = totals.var() <= 1e-4 * spread.sum() and spread.max() > spread.sum() / 100
    if rows.min() < 0:
        return 0.0 if exact else None
    total = float(f"{np.median(totals):.3g}")
    return total if total > 0 and (exact or total in (1, 100)) else None


def driving_totals(values: np.ndarray, sample: Subset) -> tuple[float, float, float] | None:
    """For counts that follow their row's total: its least and largest, and the correlation."""
    cells = sample.cells
    if len(cells) < 5 or cells.shape[1] < 20:
        return None
    if not cells.min() >= 0 or (cells != np.rint(cells)).any():
        return None
    # Ratings and scores have tops of one size, which many rows reach.
    tops = np.sort(own := cells.max(axis=1))
    is_deep = tops[len(tops) // 2] > 20 and tops[-1] >= 4 * tops[len(tops) // 4]
    is_shallow = np.median(cells.min(axis=1)) == 0 and len(np.unique(tops)) > 3
    if not (is_deep or (is_shallow and np.median((cells == own[:, None]).sum(axis=1)) <= 2)):
        return None
    some = positions(len(sample.rows), 128)
    totals, cells = values[sample.rows[some]].sum(axis=1, dtype=float), cells[:, some]
    low, high = np.sort(totals)[[len(totals) // 4, 3 * len(totals) // 4]]
    if not high > 1.4 * low:
        return None
    typical = float(np.median((ranked(cells) * ranked(totals - cells)).sum(axis=1)))
    if typical < max(0.5 if is_deep else 0.35, 4 / math.sqrt(len(totals))):
        return None
    totals = np.nansum(values, axis=1, dtype=float)
    return float(totals.min()), float(totals.max()), typical


def rare_items(sample: Subset, n: int, p: int, level: float) -> tuple[np.ndarray, float] | None:
    """Columns that nearly always have one value, if they void `level`; and the edges they give.

    Two such columns are correlated by the few rows in which both are unusual. That count is nearly
    Poisson, with the mean that gives the correlation its skewness, and has a far longer tail than
    eq. (9) allows for.
    """
    top = sample.cells[:, :64]
    steps = np.abs(top[:, 1:] - top[:, :-1])
    found = np.flatnonzero((steps == 0).sum(axis=1) > 1.5 * (steps > 0).sum(axis=1))
    if len(found) < 2 or n < 30:  # on fewer rows, ordinary items look rare by chance
        return None
    cells = sample.cells[found]
    usual = np.sort(top[found], axis=1)[:, top.shape[1] // 3, None]
    lumped = (cells == usual).sum(axis=1) > 0.8 * (cells == cells).sum(axis=1)
    if lumped.sum() < 2:
        return None
    from scipy.special import gammainc

    found, cells = found[lumped], unit(cells[lumped])
    skew = (cells * cells * cells).sum(axis=1) * math.sqrt(cells.shape[1])
    mean = n / np.maximum(np.outer(skew, skew) ** 2, 1e-3)
    z = -NormalDist().inv_cdf(level / (2 * p**2))
    tails = gammainc(mean + z * np.sqrt(mean) + 0.5, mean)
    edges = (tails.sum() - tails.trace()) / 2 * math.comb(p, 2) / math.comb(len(sample.columns), 2)
    return (sample.columns[found], float(edges)) if edges > 2 * level else None


_LEVEL = 0.05


def other_kind(values: np.ndarray, names: tuple[str, ...], sample: Subset, adjusted: bool) -> str:
    if columns := long_table(values):
        subject, item, value = (names[a] for a in columns)
        return (
            f"this looks like a long table, with one {value!r} for each {subject!r} and {item!r},"
            " but those three columns were taken as the variables;"
            f" {widening(subject, item, value)}"
        )
    if (total := common_total(values)) == 0:
        return (
            "each row sums to 0, as centred log-ratios do. When one column rises the others must"
            " fall, which makes edges of its own, and leaving out a column does not remove them."
            " Use the values from before the rows were centred, or a method for compositional data"
        )
    if total:
        return (
            f"the rows are shares of a whole: each adds up to {total:g}. When one share rises the"
            " others must fall, which makes edges of its own, and neither ranks nor leaving out a"
            " column removes them. Use the amounts behind the shares, or a method for compositional"
            " data"
        )
    if not adjusted and (totals := driving_totals(values, sample)):
        return (
            f"the row totals drive every column: they run from {totals[0]:,.0f} to"
            f" {totals[1]:,.0f}, and a typical column has a rank correlation of {totals[2]:.2f}"
            " with the total of the others. If the rows were counted to unequal totals, as in"
            " sequencing, that alone makes edges, and ranks do not remove them; use a method for"
            " counts or compositional data"
        )
    return ""


def rare_answers(values: np.ndarray, names: tuple[str, ...], sample: Subset) -> str:
    n, p = values.shape
    if not (found := rare_items(sample, n, p, _LEVEL)):
        return ""
    return (
        "the level does not hold for items that nearly always have one value, such as"
        f" {listed(names[a] for a in found[0][:3])}, and nor do p-values: a few rows in which two"
        f" rare answers meet make an edge. At level {_LEVEL:g}, unrelated items like these would"
        f" give about {about(found[1])} edges by chance. Leave out or combine the rarest items, or"
        " use a model for binary data"
    )
