"""From what the caller gave to what the solver takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import InputError, collecting, counted, listed, warn
from nbsel._inputs import (
    as_symmetric,
    as_table,
    flag,
    is_ordered,
    node_positions,
    unwrapped,
    was_read,
    whole,
)
from nbsel._progress import shows_progress
from nbsel._resources import require_memory
from nbsel.estimate._guarantees import Analysis
from nbsel.estimate.correlation import _adjust
from nbsel.estimate.correlation._adjust import Adjusted
from nbsel.estimate.correlation._measurement import group_size, scoring_errors
from nbsel.estimate.correlation._recipe import (
    CORRELATIONS,
    LEAST_ROWS,
    Recipe,
    pair_deviations,
    varying,
)
from nbsel.estimate.screens._examine import examine, screen
from nbsel.estimate.screens._rows import GivenRows, examines_rows
from nbsel.estimate.screens._sums import warn_of_sums


@dataclass(frozen=True)
class Problem:
    """Checked input, ready to be solved at any penalty."""

    design: solver.Design
    names: tuple[str, ...]
    n: int  # for the theory: less than the rows after `adjust`, with gaps, or for ratings
    standardize: bool
    notes: tuple[str, ...] = ()  # what was done to the input on request, for the summary
    # The rows in use, untransformed, and maybe the caller's own array. After `adjust` they are the
    # n independent rows that it leaves.
    values: np.ndarray | None = None
    recipe: Recipe = field(default_factory=Recipe)
    repaired: bool = False
    adjusted: Adjusted | None = None
    doubts: tuple[str, ...] = ()  # warnings that the rows are no independent Gaussian sample
    n_rows: int | None = None  # that the caller gave
    nodes: np.ndarray | None = None  # whose regressions are wanted, increasing; None for all

    @property
    def node_names(self) -> tuple[str, ...]:
        """Those of the regressions that are wanted."""
        return self.names if self.nodes is None else tuple(self.names[a] for a in self.nodes)

    @property
    def targets(self) -> tuple[str, ...]:
        """The same as a result has them, with none for the whole graph."""
        return () if self.nodes is None else self.node_names

    @property
    def scale(self) -> np.ndarray:
        """Standard deviations on the scale that is fitted."""
        return np.ones(len(self.names)) if self.standardize else self.design.deviation

    @property
    def covariates(self) -> tuple[str, ...]:
        """Those that were removed, as `adjust` names them."""
        return self.adjusted.covariates.terms() if self.adjusted else ()

    def analysis(self, method: str, counts_pairs: bool = False) -> Analysis:
        """What the table of guarantees needs to know.

        `nodes` matter only to a claim that `counts_pairs`, as a false discovery rate does. A level
        bounds an event in any regression, and so also in some.
        """
        by_pairs = self.recipe.missing == "pairwise" and self.values is not None
        gaps = "pairwise" if by_pairs and np.isnan(self.values).any() else "complete"  # type: ignore[arg-type]
        adjustment = self.adjusted.kind if self.adjusted else "none"
        scope = "nodes" if counts_pairs and self.nodes is not None else "graph"
        return Analysis(method, self.recipe.correlation, gaps, adjustment, self.repaired, scope)

    def rows_for(self, n: float) -> float:
        """How many rows like the caller's would count as `n` observations.

        More rows lose the same share to gaps and to groups, but no more to numeric covariates.
        """
        fixed = int((~self.adjusted.removed.grouped).sum()) if self.adjusted else 0
        fixed = min(fixed, (self.n_rows or self.n) - self.n)
        return (self.n_rows or self.n) * (n + fixed) / (self.n + fixed)


def prepare(
    data: Any,
    cov: Any,
    n: Any,
    standardize: bool = True,
    n_jobs: int | None = None,
    recipe: Recipe | None = None,
    nodes: Any = None,
) -> Problem:
    """Check data, or a covariance matrix with its n, and take the moments.

    Every warning on the way is a doubt about the rows, and takes all guarantees away.
    """
    recipe, standardize = recipe or Recipe(), flag(standardize, "standardize")
    if (data is None) == (cov is None):
        raise InputError("give either data, or cov together with n")
    recipe = replace(recipe, standardize=standardize)
    if recipe.adjust is None and was_read(data) and data.adjust:
        recipe = replace(recipe, adjust=data.adjust)
    if recipe.correlation != "pearson" and not standardize:
        raise InputError(
            f"{hints.argument('correlation', recipe.correlation)} has no scale to keep; leave out"
            f" {hints.argument('standardize', False)}"
        )
    if cov is None and n is not None:
        raise InputError("n goes with cov; for data it is the number of rows")
    with collecting() as doubts:
        if cov is None:
            problem = _from_rows(data, standardize, recipe, n_jobs)
        else:
            problem = _from_matrix(cov, n, standardize, recipe)
    for doubt in doubts:
        warn(doubt)
    notes = (*problem.notes, *map(as_note, doubts))
    at = node_positions(nodes, problem.names)
    at = None if at is None or len(at) == len(problem.names) else at
    problem = replace(problem, notes=notes, doubts=tuple(doubts), nodes=at)
    deviation = problem.design.deviation
    if not standardize and not 1e-100 < deviation.min() <= deviation.max() < 1e100:
        raise InputError(
            f"{hints.argument('standardize', False)} needs standard deviations between 1e-100 and"
            " 1e100"
        )
    return problem


def as_note(warning: str) -> str:
    """A warning, as a result keeps it among its notes."""
    return f"Warning: {warning.removesuffix('.')}."


@shows_progress
def correlation_matrix(
    data: Any,
    correlation: str = "pearson",
    *,
    missing: str = "error",
    repair: bool = False,
    adjust: Any = None,
) -> pd.DataFrame:
    """The correlation matrix that `nbsel.fit` works from when it is given the same arguments.

    Parameters
    ----------
    data, correlation, missing, repair, adjust
        As in `nbsel.fit`.

    Returns
    -------
    DataFrame
        The matrix, with the variables' names on both sides. Its ``attrs["n"]`` is the number of
        observations that a fit would use, and ``attrs["notes"]`` says what was done to the input.

    Examples
    --------
    Ranks see through an increasing transform. The true correlation here is 0.5:

    >>> import numpy as np
    >>> import nbsel
    >>> skewed = np.exp(2 * nbsel.models.chain(2, 0.5).sample(2000, rng=0))
    >>> print(skewed.corr().loc["X1", "X2"].round(2))
    0.33
    >>> print(nbsel.correlation_matrix(skewed, "kendall").loc["X1", "X2"].round(2))
    0.49
    """
    problem = prepare(data, None, None, recipe=Recipe(correlation, missing, repair, adjust))
    names = list(problem.names)
    require_memory(16.0 * len(names) ** 2, "this correlation matrix", "use fewer variables")
    frame = pd.DataFrame(problem.design.correlation(), names, names)
    frame.attrs = {"n": problem.n, "notes": problem.notes}
    return frame


def _from_matrix(cov: Any, n: Any, standardize: bool, recipe: Recipe) -> Problem:
    if isinstance(cov, dict) and {"cov", "n.obs"} <= set(cov):  # R's cov.wt
        cov, stored = cov["cov"], cov["n.obs"]
    else:
        stored = cov.n if was_read(cov) else None
    if (n := stored if n is None else n) is None:
        raise InputError("cov needs n, the number of observations that it came from")
    if recipe.correlation != "pearson" or recipe.missing != "error":
        raise InputError(
            f"{hints.name('correlation')} and {hints.name('missing')} need the rows of the data,"
            " and a covariance matrix has none"
        )
    if recipe.adjust is not None:
        raise InputError(
            f"{hints.name('adjust')} needs the rows of the data, and a covariance matrix has none"
        )
    n = whole(n, "n", LEAST_ROWS, 10**24)  # with more, rounding error would pass for an edge
    values, names = as_symmetric(cov, "the covariance matrix")
    design = solver.from_covariance(values)
    design.corr, note = recipe.semidefinite(design.correlation(), "the covariance matrix")
    warn_of_sums(design, n, names, 1)
    return Problem(design, names, n, standardize, (note,) if note else (), None, recipe, bool(note))


def _from_rows(data: Any, standardize: bool, recipe: Recipe, n_jobs: int | None) -> Problem:
    frame, covariates = unwrapped(data), None
    if recipe.adjust is not None:
        frame, covariates = _adjust.split(frame, recipe.adjust)
    given, names = as_table(frame)
    if recipe.missing == "pairwise":
        recipe = replace(recipe, may_drop=_may_drop(np.isnan(given)))
    values, kept, notes, repair, adjusted = given, None, [_note_order(frame, names)], "", None
    if covariates is not None:
        adjusted, kept, more = _adjusted(given, names, covariates, recipe)
        values, notes = adjusted.given, notes + more
    elif recipe.missing == "drop":
        values, kept, note = _complete_rows(values, names, recipe)
        notes.append(note)
    used = adjusted.values if adjusted else values
    n, by_pairs, ranked = len(used), recipe.by_pairs(used), recipe.correlation != "pearson"
    if by_pairs or ranked:
        _check_columns(values, names, recipe.missing == "pairwise", recipe)
    if by_pairs:
        corr, latent = recipe.pair_correlations(values, n_jobs)
        n, note = _shared_rows(values, corr, names)
        if latent is not None:
            from nbsel.estimate.correlation._polychoric import worth

            n, note = worth(latent, values, names)
        corr, repair = recipe.semidefinite(corr, "the correlation matrix", values)
        design = solver.Design(pair_deviations(values, recipe), corr)
        notes += [note, repair]
    else:
        design = data_design(recipe.scores(used), names, n_jobs, recipe)
        if ranked:
            design.deviation[:] = 1.0
    if not _warn_if_covariance(values):
        labels = frame.index if isinstance(frame, pd.DataFrame) else None
        rows = GivenRows(given, names, labels, kept, recipe)
        is_latent = recipe.correlation == "polychoric"
        if not (examines_rows() and examine(values, rows, adjusted, is_latent)):
            own = None if ranked or by_pairs or adjusted else design
            screen(values, rows, own, ranked, n_jobs, None if ranked or not adjusted else design)
    said = tuple(filter(None, [CORRELATIONS[recipe.correlation], *notes]))
    return Problem(
        design, names, n, standardize, said, used, recipe, bool(repair), adjusted, n_rows=len(given)
    )


def _note_order(frame: Any, names: tuple[str, ...]) -> str:
    if isinstance(frame, dict):
        frame = pd.DataFrame(frame)
    if not isinstance(frame, pd.DataFrame) or not any(map(is_ordered, set(kinds := frame.dtypes))):
        return ""
    ordered = [(name, kind) for name, kind in zip(names, kinds, strict=True) if is_ordered(kind)]
    return (
        f"Read {listed(name for name, _ in ordered)} by the order of the categories, as 1, 2, ...;"
        f" in {ordered[0][0]!r} that is {listed(ordered[0][1].categories.tolist(), 7)}."
    )


def _adjusted(
    values: np.ndarray, names: tuple[str, ...], covariates: _adjust.Covariates, recipe: Recipe
) -> tuple[Adjusted, np.ndarray | None, list[str]]:
    """What `adjust` leaves; the positions of the rows in use, if any was dropped; and notes."""
    p, kept, note = len(names), None, ""
    both, every = np.column_stack([values, covariates.values]), (*names, *covariates.names)
    if recipe.missing == "drop":
        both, kept, note = _complete_rows(both, every, replace(recipe, takes_pairwise=False))
    elif (gaps := np.isnan(both)).any():
        _check_observed(gaps, every)
        a = int(gaps.any(axis=0).argmax())
        raise InputError(
            f"column {every[a]!r} has {counted(int(gaps[:, a].sum()), 'missing value')} (first in"
            f" row {gaps[:, a].argmax() + 1}, counting from 1), and {hints.name('adjust')} needs"
            f" complete rows; {_for_gaps(gaps, replace(recipe, takes_pairwise=False))}"
        )
    values, covariates = both[:, :p], replace(covariates, values=both[:, p:])
    _check_columns(values, names, False, recipe)
    if len(broken := np.flatnonzero(np.isinf(both).any(axis=0))):
        raise _not_finite(both, broken, every, recipe)
    plain, ranked = replace(recipe, adjust=None), recipe.correlation != "pearson"
    removed, groups = covariates, None
    if ranked:
        # Ranks bend a column, and so an effect that was a straight line or a shift. Ranks within
        # each group know nothing of its shift, and a covariate's own scores are bent alike.
        groups = covariates.large_groups()
        removed = covariates.with_numbers(plain.scores(covariates.values[:, ~covariates.grouped]))
    scores = plain.scores(values, groups)
    rows, places = _adjust.remove(scores, names, removed, LEAST_ROWS)
    size = np.abs(scores - scores[0]).max(axis=0)  # whose square may overflow
    left = (rows / size).var(axis=0) / ((scores - scores[0]) / size).var(axis=0)
    among = group_size(values, groups) if ranked else None
    errors = scoring_errors(plain, values, groups)
    notes = [note, covariates.note(len(values) - len(rows), ranked)]
    return (
        Adjusted(rows, places, values, scores, covariates, removed, left, errors, among),
        kept,
        notes,
    )


def _complete_rows(
    values: np.ndarray, names: tuple[str, ...], recipe: Recipe
) -> tuple[np.ndarray, np.ndarray | None, str]:
    """The rows with no gap, their positions if any was dropped, and a note of that."""
    gaps = np.isnan(values)
    if not (dropped := gaps.any(axis=1)).any():
        return values, None, ""
    _check_observed(gaps, names)
    worst = int(gaps.sum(axis=0).argmax())
    most = f"column {names[worst]!r} has the most, {gaps[:, worst].sum():,}"
    if (left := int((~dropped).sum())) < LEAST_ROWS:
        other = f", or use {recipe.asking_for(missing='pairwise')}" if recipe.takes_pairwise else ""
        raise InputError(
            f"dropping the rows with missing values leaves {left} of {len(values):,} ({most});"
            f" leave out such columns{other}"
        )
    if np.isinf(values[~dropped]).any():  # said here, while the rows still have their numbers
        _check_columns(values, names, True, recipe)
    note = f"Dropped {dropped.sum():,} of {len(values):,} rows for missing values ({most})."
    return values[~dropped], np.flatnonzero(~dropped), note


def _check_columns(
    values: np.ndarray, names: tuple[str, ...], allow_gaps: bool, recipe: Recipe
) -> None:
    """The checks of `data_design`, for data whose faults a transform would hide."""
    _check_shape(*values.shape)
    _check_observed(np.isnan(values), names)
    usable = np.where(np.isnan(values), 0, values) if allow_gaps else values
    if len(broken := np.flatnonzero(~np.isfinite(usable).all(axis=0))):
        raise _not_finite(usable, broken, names, recipe)
    _check_varying(varying(values), names)


def _check_observed(gaps: np.ndarray, names: Sequence[str], p: int | None = None) -> None:
    """Refuse empty columns, which no treatment of missing values can mend."""
    if empty := [names[a] for a in np.flatnonzero(gaps.all(axis=0)).tolist()]:
        raise InputError(
            f"column {listed(empty)} has no values; {_leave_out(empty, p or len(names))}"
        )


def _leave_out(names: list[str], p: int) -> str:
    if p - len(names) < 2:
        return "a graph needs at least 2 variables that can be used"
    return f"leave it out{hints.by_reading('drop', names if len(names) <= 20 else ...)}"


def _shared_rows(values: np.ndarray, corr: np.ndarray, names: tuple[str, ...]) -> tuple[int, str]:
    """The fewest rows behind any correlation, which keeps the penalty on the safe side."""
    if not (gaps := int(np.isnan(values).sum())):
        return len(values), ""
    from nbsel.estimate.correlation._ranks import pair_counts

    counts = pair_counts(values).astype(int)
    if np.isnan(corr).any():
        a, b = np.argwhere(np.isnan(corr))[0]
        why = "too few" if counts[a, b] < LEAST_ROWS else "on which one of them is constant"
        raise InputError(
            f"columns {names[a]!r} and {names[b]!r} have no correlation: they share"
            f" {counted(counts[a, b], 'row')}, {why}; leave one of them out"
        )
    first, second = np.triu_indices(len(names), 1)
    shared = counts[first, second]
    least = shared.argmin()
    return int(shared[least]), (
        f"Pairwise correlations around {counted(gaps, 'missing value')}: pairs share"
        f" {shared.min():,} to {shared.max():,} of {len(values):,} rows. n is the fewest, that of"
        f" {names[first[least]]!r} and {names[second[least]]!r}."
    )


def _check_shape(n: int, p: int) -> None:
    if p < 2:
        raise InputError(f"a graph needs at least 2 variables; the data has {counted(p, 'column')}")
    if n < LEAST_ROWS:
        raise InputError(f"too few rows: the data has {n}, and at least {LEAST_ROWS} are needed")


def _check_varying(varies: np.ndarray, names: tuple[str, ...]) -> None:
    if constant := [names[a] for a in np.flatnonzero(~varies)]:
        raise InputError(
            f"column {listed(constant)} is constant, so it has no correlation with anything;"
            f" {_leave_out(constant, len(names))}"
        )


def data_design(
    values: np.ndarray, names: tuple[str, ...], n_jobs: int | None, recipe: Recipe
) -> solver.Design:
    """The design of a table, or an error that names the column that cannot be used."""
    n, p = values.shape
    _check_shape(n, p)
    require_memory(12.0 * p * min(n, 8 * p), f"data of {n:,} x {p:,}", "use fewer variables")
    design = solver.from_data(values, n_jobs)
    if len(broken := np.flatnonzero(np.isnan(design.deviation))):
        raise _not_finite(values, broken, names, recipe)
    _check_varying(design.deviation != 0, names)
    return design


def _not_finite(
    values: np.ndarray, broken: np.ndarray, every: tuple[str, ...], recipe: Recipe
) -> InputError:
    """The error for the `broken` columns, with only such remedies as the caller would accept."""
    names, column = [every[a] for a in broken], values[:, broken[0]]
    _check_observed(missing := np.isnan(values[:, broken]), names, len(every))
    others = f"; {listed(names[1:])} cannot be used either" if len(names) > 1 else ""
    for kind, rows, remedy in (
        ("missing value", np.isnan(column), _for_gaps(missing, recipe)),
        ("infinite value", np.isinf(column), "mend or remove them"),
    ):
        if rows.any():
            return InputError(
                f"column {names[0]!r} has {counted(int(rows.sum()), kind)} (first in row"
                f" {rows.argmax() + 1}, counting from 1){others}; {remedy}"
            )
    return InputError(f"column {names[0]!r} has values too large to add up; rescale it")


def _may_drop(gaps: np.ndarray) -> bool:
    return bool((~gaps.any(axis=1)).sum() >= LEAST_ROWS)


def _for_gaps(gaps: np.ndarray, recipe: Recipe) -> str:
    """What to do about missing values."""
    pairwise = f"use {recipe.asking_for(missing='pairwise')}"
    if not _may_drop(gaps):
        instead = pairwise if recipe.takes_pairwise else "leave out the columns with the most gaps"
        return f"too few rows are complete to drop the others, so {instead}"
    drop = f"drop those rows with {recipe.asking_for(missing='drop')}"
    return f"{drop}, or {pairwise}" if recipe.takes_pairwise else drop


def _warn_if_covariance(values: np.ndarray) -> bool:
    if values.shape[0] == values.shape[1] and (np.diag(values) > 0).all():
        close: Any = {"rtol": 1e-6, "atol": 1e-9 * float(np.diag(values).min())}
        if np.allclose(values[0], values[:, 0], **close) and np.allclose(values, values.T, **close):
            warn(
                "the data is square and symmetric, like a covariance matrix, but was fitted as"
                f" observations; for a covariance matrix use {hints.argument('cov')} and"
                f" {hints.argument('n')}"
            )
            return True
    return False
