"""Warnings that the rows are no independent sample of measurements. The data is never changed."""

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import listed, warn
from nbsel._labels import GROUPS, widening
from nbsel.estimate import _dependence, _kinds
from nbsel.estimate._adjust import Adjusted
from nbsel.estimate._curvature import find_bend, find_curve
from nbsel.estimate._recipe import rank_error
from nbsel.estimate._sample import Sample, sample_of
from nbsel.estimate._screen import Rows

_LEVEL = 0.05
_HARM = "so false edges are likely, and neither the level nor p-values hold"


def examine(values: np.ndarray, rows: Rows, adjusted: Adjusted | None, latent: bool) -> bool:
    """Warn of what is found in the rows in use. `latent` is for polychoric correlations.

    Returns whether the table is of another kind, so that its cells need no look.
    """
    sample = sample_of(values)
    with np.errstate(all="ignore"):
        if whole := _other_kind(values, rows.names, sample, adjusted is not None):
            found = [whole]
        else:
            rare = "" if latent else _rare(values, rows.names, sample)
            found = [_dependent(values, rows, sample, adjusted), rare]
            if adjusted and not found[0]:
                looks = (look(rows.names, adjusted) for look in (_curved, _too_little_left, _bent))
                found.append(next(filter(None, looks), ""))
    for message in filter(None, found):
        warn(message)
    return bool(whole)


def _other_kind(values: np.ndarray, names: tuple[str, ...], sample: Sample, adjusted: bool) -> str:
    if columns := _kinds.long_table(values):
        subject, item, value = (names[a] for a in columns)
        return (
            f"this looks like a long table, with one {value!r} for each {subject!r} and {item!r},"
            " but those three columns were taken as the variables;"
            f" {widening(subject, item, value)}"
        )
    if total := _kinds.common_total(values):
        return (
            f"the rows are shares of a whole: each adds up to {total:g}. When one share rises the"
            " others must fall, which makes edges of its own, and neither ranks nor leaving out a"
            " column removes them. Use the amounts behind the shares, or a method for compositional"
            " data"
        )
    if not adjusted and (totals := _kinds.driving_totals(values, sample)):
        return (
            f"the row totals drive every column: they run from {totals[0]:,.0f} to"
            f" {totals[1]:,.0f}, and a typical column has a rank correlation of {totals[2]:.2f}"
            " with the total of the others. If the rows were counted to unequal totals, as in"
            " sequencing, that alone makes edges, and ranks do not remove them; use a method for"
            " counts or compositional data"
        )
    return ""


def _rare(values: np.ndarray, names: tuple[str, ...], sample: Sample) -> str:
    n, p = values.shape
    if not (found := _kinds.rare_items(sample, n, p, _LEVEL)):
        return ""
    return (
        "the level does not hold for items that nearly always have one value, such as"
        f" {listed(names[a] for a in found[0][:3])}, and nor do p-values: a few rows in which two"
        f" rare answers meet make an edge. At level {_LEVEL:g}, unrelated items like these would"
        f" give about {_about(found[1])} edges by chance. Leave out or combine the rarest items, or"
        " use a model for binary data"
    )


def _dependent(values: np.ndarray, rows: Rows, sample: Sample, adjusted: Adjusted | None) -> str:
    n, names = len(values), rows.names
    if copies := _dependence.find_copies(values, sample):
        times = f"{copies.least} to " * (copies.least < copies.most) + f"{copies.most}"
        return (
            f"the rows are not independent: they are {copies.distinct:,} different rows, with"
            f" {times} copies of each (such as {rows.called(copies.pair)}, counting from 1)."
            f" {_worth('These', n, copies.worth)}. Keep one copy of each"
            f"{hints.aside(', as with data.drop_duplicates()')}"
        )
    labels = [(names[a], values[:, a], a) for a in _dependence.label_columns(values, names)]
    terms: tuple[str, ...] = ()
    given = values
    if adjusted:
        values, places, own = adjusted.values, adjusted.places, adjusted.covariates
        labels += [(own.names[k], own.values[:, k], -1) for k in np.flatnonzero(~own.grouped)[:8]]
        labels = [(name, codes[places], a) for name, codes, a in labels]
        given, sample, terms = given[places], sample_of(values), own.terms()
    for name, codes, a in labels:
        others = sample.columns[sample.columns != a]
        if groups := _dependence.find_groups(values, others, name, codes.astype(float)):
            asked = [*(term for term in terms if term != name), name + GROUPS]
            taken = "was adjusted for as a number" if a < 0 else "was taken as a variable"
            where, worth = _extent(names, groups.columns, len(values), groups.worth)
            return (
                f"the rows are not independent: column {name!r} {taken}, but its {groups.groups:,}"
                f" values mark groups of rows, which explain {groups.share:.0%} of the variance in"
                f" {where}. {worth}. Remove the groups' means"
                + f" with {rows.recipe.asking_for(adjust=asked)}"
                * hints.offers("adjust")
            )
    if not (serial := _dependence.find_serial(values, sample, given)):
        return ""
    where, worth = _extent(names, serial.columns, len(values), serial.worth)
    return (
        f"the rows are not independent: in {where}, each row is correlated {serial.lag_one:.2f}"
        f" with the one before. {worth}. If they are a series in time,"
        f" {_for_series(serial.lag_one)}. If runs of rows come from one subject, site or group,"
        " remove the means of those groups"
        + f" with {hints.argument('adjust')}"
        * hints.offers("adjust")
    )


def _curved(names: tuple[str, ...], adjusted: Adjusted) -> str:
    if not (curve := find_curve(adjusted)):
        return ""
    covariate, columns = curve
    return (
        f"the covariate {covariate!r} still explains columns such as"
        f" {listed(names[a] for a in columns)} after the adjustment, because its effect is curved,"
        f" {_HARM}. Use Pearson's correlations, and transform the columns until the effect is"
        " straight, or adjust for further terms such as its square"
    )


def _bent(names: tuple[str, ...], adjusted: Adjusted) -> str:
    if (column := find_bend(adjusted)) is None:
        return ""
    return (
        f"the covariates move {names[column]!r} in steps or with a long tail, which its normal"
        f" scores bend out of shape, {_HARM}. If they have few values, give each combination of"
        " those as a group. Otherwise transform the columns yourself, and use Pearson's"
        " correlations"
    )


def _too_little_left(names: tuple[str, ...], adjusted: Adjusted) -> str:
    """Columns that follow the covariates closely have nearly the same ranks, and so the same errors
    in their scores. Those errors are a large part of what is left, and correlate it."""
    if adjusted.ranked_among is None:
        return ""
    least = np.argsort(adjusted.left)[:2]
    left = adjusted.left[least[-1]]
    if rank_error(adjusted.ranked_among) / left * len(adjusted.values) ** 0.5 < 0.7 or left > 0.25:
        return ""
    return (
        f"the adjustment leaves only {left:.1%} of the variance of columns such as"
        f" {listed(names[a] for a in least)}, and normal scores are too coarse for that, {_HARM}."
        " If a known transform, such as the logarithm, makes the columns Gaussian, apply it"
        " yourself and use Pearson's correlations"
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
    about = _about(max(round(worth), 2))
    return f"{start} {n:,} rows are worth about {about} independent ones, {_HARM}"


def _about(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"
