"""Removing covariates and groups, so that what is left are again independent rows.

Least-squares residuals are dependent, so a subsample or a rotation of them has the wrong degrees
of freedom. Householder reflections give the same sums of squares and products in n - k rows, which
for Gaussian data are distributed exactly as a centred sample of that size. Each of them is one of
the caller's rows less a correction, so that folds and subsamples can still name rows.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, counted, listed, warn
from nbsel._inputs import as_frame, refusal, unwrapped
from nbsel._labels import GROUPS, adjust_terms
from nbsel._resources import require_memory, serial_blas

_UNLABELLED = "from an array"  # marks a table whose index is not the caller's
_ALIASED = 1e-9  # of a column's length: what is left of it after the others is rounding error
# Rows in the mean group. Under 5 its own ranks say too little, and from 30 they lose under 5%.
_RANKED_APART = (5, 30)


@dataclass(frozen=True)
class Covariates:
    """A column for each term of `adjust`: numbers, or the codes of groups. NaN marks a gap."""

    names: tuple[str, ...]
    values: np.ndarray
    grouped: np.ndarray

    def terms(self) -> tuple[str, ...]:
        """The `adjust` that treats other rows in the same way."""
        return tuple(
            x + (GROUPS if g else "") for x, g in zip(self.names, self.grouped, strict=True)
        )

    @property
    def kind(self) -> str:
        """Whether they are "numbers", one column of "groups", or "mixed"."""
        if not self.grouped.any():
            return "numbers"
        return "groups" if len(self.names) == 1 else "mixed"

    def large_groups(self) -> np.ndarray | None:
        """Each row's group, if that is all there is and the groups can be ranked one by one."""
        codes = np.unique(self.values[:, 0], return_inverse=True)[1]
        # A few groups far apart are nothing like a Gaussian mixture, so they must be ranked apart.
        count = codes.max() + 1
        is_large = len(codes) / count >= np.clip(count, *_RANKED_APART)
        return codes if self.kind == "groups" and is_large else None

    def with_numbers(self, more: np.ndarray) -> "Covariates":
        """With further numeric columns, which go by the names of the others."""
        grouped = np.append(self.grouped, np.zeros(more.shape[1], bool))
        return Covariates(self.names, np.hstack([self.values, more]), grouped)

    def note(self, removed: int, ranked: bool) -> str:
        numbers = "linear, and in its normal scores" if ranked else "linear"
        groups = ", each ranked apart" if ranked and self.large_groups() is not None else ""
        kinds = (
            counted(len(np.unique(column)), "group") + groups if grouped else numbers
            for column, grouped in zip(self.values.T, self.grouped, strict=True)
        )
        shown = [f"{name!r} ({kind})" for name, kind in zip(self.names, kinds, strict=True)]
        more = f" and {len(shown) - 8} more" if len(shown) > 8 else ""
        n = len(self.values)
        return (
            f"Adjusted for {', '.join(shown[:8])}{more}. That takes {counted(removed, 'degree')} of"
            f" freedom, so {n:,} rows count as {n - removed:,} observations."
        )


class Adjusted(NamedTuple):
    """The `values` that `adjust` left of the `scores` of the `given` rows, and their `places`.

    `removed` is the `covariates` with what ranks add to them. For each column, `left` is the share
    of its variance that remains, and `errors` is `scoring_errors`. `ranked_among` is the number
    of rows that a rank compares, or None without ranks.
    """

    values: np.ndarray
    places: np.ndarray
    given: np.ndarray
    scores: np.ndarray
    covariates: Covariates
    removed: Covariates
    left: np.ndarray
    errors: np.ndarray
    ranked_among: float | None

    @property
    def kind(self) -> str:
        """The adjustment, as the table of guarantees has it."""
        kind = self.covariates.kind
        together = self.ranked_among is not None and self.covariates.large_groups() is None
        return "small groups" if kind == "groups" and together else kind


def checked_adjust(adjust: Any) -> tuple[str, ...] | pd.DataFrame | None:
    """The caller's `adjust` as names, or as a table of covariates, or None."""
    if isinstance(adjust := unwrapped(adjust), (str, pd.Index)):
        adjust = [adjust] if isinstance(adjust, str) else [*map(str, adjust)]
    if isinstance(adjust, (list, tuple)) and all(isinstance(name, str) for name in adjust):
        return tuple(adjust) or None
    if isinstance(adjust, np.ndarray) and adjust.ndim in (1, 2):
        adjust = pd.DataFrame(adjust).infer_objects().rename(columns=lambda k: f"covariate {k + 1}")
        adjust.attrs[_UNLABELLED] = True
    if isinstance(adjust, pd.Series):
        adjust = adjust.to_frame(adjust.name or "covariate")
    if adjust is None or (isinstance(adjust, pd.DataFrame) and adjust.shape[1]):
        return adjust
    rule = f"be names of columns, or {hints.noun('a DataFrame')} of covariates"
    raise refusal("adjust", rule, adjust)


def split(data: Any, adjust: tuple[str, ...] | pd.DataFrame) -> tuple[pd.DataFrame, Covariates]:
    """The variables of `data`, and the covariates."""
    frame = as_frame(data)
    if isinstance(adjust, pd.DataFrame):
        table = as_frame(adjust)
        _check_rows(frame, table, _UNLABELLED not in adjust.attrs)
        terms = dict.fromkeys(table.columns, False)
        if both := [name for name in terms if name in frame.columns]:
            raise InputError(
                f"column {listed(both)} is both a variable and a covariate; to adjust for columns"
                f" of the data, give their names: {hints.argument('adjust', both)}"
            )
    else:
        terms = adjust_terms(adjust, list(frame.columns))
        table, frame = frame, frame.drop(columns=list(terms))
    columns, grouped = zip(*(_column(table[x], x, own) for x, own in terms.items()), strict=True)
    return frame, Covariates(tuple(terms), np.column_stack(columns), np.array(grouped))


def _check_rows(frame: pd.DataFrame, table: pd.DataFrame, has_labels: bool) -> None:
    if len(table) != len(frame):
        raise InputError(
            f"{hints.name('adjust')} has {counted(len(table), 'row')}, and the data {len(frame):,}"
        )
    labelled = not any(t.index.equals(pd.RangeIndex(len(t))) for t in (frame, table))
    if labelled and not frame.index.astype(str).equals(table.index.astype(str)):
        raise InputError(
            f"the rows of {hints.name('adjust')} are not labelled as those of the data, in the same"
            " order; put them in that order"
        )
    if labelled or not has_labels or frame.index.equals(table.index):
        return
    # An index 0, 1, ... may be the labels that the other table had before it was sorted, or none.
    sides = frame.index.astype(str), table.index.astype(str)
    if not sides[0].equals(sides[1]) and set(sides[0]) == set(sides[1]):
        warn(
            f"the rows of {hints.name('adjust')} have the labels of the data's in another order,"
            " but were matched by position; put them in the same order"
            f"{hints.aside(', as with adjust.loc[data.index], or give an array')}"
        )


def _column(column: pd.Series, name: str, grouped: bool) -> tuple[np.ndarray, bool]:
    if column.dtype == object:  # numbers with None among them are still numbers
        column = column.where(column.notna(), np.nan).infer_objects()
    if grouped or column.dtype.kind in "OUS":
        if column.dtype.kind == "f" and column.abs().max() >= 2**53:
            warn(
                f"the labels of {name!r} are numbers of over 15 digits, whose rounding may have"
                " merged groups; give them as text, or number the groups from 1"
            )
        codes = pd.factorize(column)[0]
        return np.where(codes < 0, np.nan, codes), True
    if column.dtype.kind not in "fiub":
        raise InputError(
            f"column {name!r} holds neither real numbers nor labels; turn it into numbers, or take"
            f" each of its values as a group: {hints.argument('adjust', [name + GROUPS])}"
        )
    return column.to_numpy(float, na_value=np.nan), False


def remove(
    values: np.ndarray, names: tuple[str, ...], covariates: Covariates, least: int
) -> tuple[np.ndarray, np.ndarray]:
    """The adjusted rows, at least `least` of them, and the position of each among the `values`."""
    rows, places, lost = residual_rows(values, covariates)
    if len(rows) < least:
        raise InputError(
            f"adjusting for {listed(covariates.names)} takes {len(values) - len(rows):,} degrees of"
            f" freedom from {len(values):,} rows, which leaves too few; a group needs several rows"
        )
    if lost.any():
        raise InputError(
            f"nothing is left of column {listed(names[a] for a in np.flatnonzero(lost))} after"
            f" adjusting for {listed(covariates.names)}; leave it out, or add it to"
            f" {hints.name('adjust')}"
        )
    return rows, places


def residual_rows(
    values: np.ndarray, covariates: Covariates
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same without the checks, and for each column whether nothing is left of it."""
    n, p = values.shape
    groups = covariates.values[:, covariates.grouped].T
    factors = [np.unique(g, return_inverse=True)[1] for g in groups]
    factors.sort(key=lambda codes: (codes.max(), codes.tolist()))  # whatever order they came in
    # The factor with most groups needs no indicators, so thousands of subjects cost nothing.
    largest = factors.pop() if factors else np.zeros(n, int)
    width = len(covariates.grouped) + sum(int(codes.max()) for codes in factors)
    require_memory(32.0 * n * (p + width), "this adjustment", "adjust for fewer groups")
    others = [codes[:, None] == np.arange(codes.max()) for codes in factors]
    block = np.column_stack([values, covariates.values[:, ~covariates.grouped], *others])
    block = block.astype(float, copy=False)
    block -= block[0].copy()
    block -= block.mean(axis=0)
    size = np.abs(block).max(axis=0)
    block /= np.where(size > 0, size, 1)
    length = np.maximum(np.linalg.norm(block, axis=0), 1)

    block, places = _within(block, largest)
    rows = block[:, :p]
    if block.shape[1] > p and len(block):
        with serial_blas():
            rows = _beyond(rows, block[:, p:] / length[p:])
    lost = np.linalg.norm(rows, axis=0) < _ALIASED * length[:p]
    # Everything that follows centres the rows, so the mean gets its row back: `_within` in reverse.
    places, root = places[len(places) - len(rows) :], np.sqrt(len(rows) + 1)
    first = -rows.sum(axis=0) / root
    rows = np.vstack([first, rows + first / (root + 1)])
    return rows * size[:p], np.append(0, places), lost


def _within(block: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Contrasts within groups, in the place of all rows but each group's first; and the places."""
    n = len(codes)
    _, first, sizes = np.unique(codes, return_index=True, return_counts=True)
    root = np.sqrt(sizes)[:, None]
    sums = sparse.csr_array((np.ones(n), (codes, np.arange(n)))) @ block
    places = np.delete(np.arange(n), first)
    return block[places] - ((sums / root + block[first]) / (root + 1))[codes[places]], places


def _beyond(rows: np.ndarray, design: np.ndarray) -> np.ndarray:
    """The coordinates of `rows` at right angles to `design`, whose columns may be dependent."""
    # The order of the pivots decides the coordinates, and columns of one length would leave it to
    # rounding. So each is lengthened a little, by an amount that its units and sign do not change.
    design = design * (1 + 1e-6 * np.abs(np.sin(np.arange(len(design))) @ design))
    (packed, tau), triangle, _ = linalg.qr(design, mode="raw", pivoting=True)
    if not (rank := int((np.abs(np.diag(triangle)) > _ALIASED).sum())):
        return rows
    work = 64 * rows.shape[1] + 8192
    return linalg.lapack.dormqr("L", "T", packed[:, :rank], tau[:rank], rows, work)[0][rank:]
