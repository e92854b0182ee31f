"""From what the caller gave to what the solver takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nbsel import solver
from nbsel._errors import InputError, counted, listed, warn
from nbsel._inputs import as_symmetric, as_table, check_semidefinite, whole
from nbsel._resources import require_memory

LEAST_ROWS = 3  # with two, every correlation is 1 or -1


@dataclass(frozen=True)
class Problem:
    """Checked input, ready to be solved at any penalty."""

    design: solver.Design
    names: tuple[str, ...]
    n: int
    standardize: bool
    notes: tuple[str, ...] = ()  # what was done to the input on request, for the summary

    @property
    def scale(self) -> np.ndarray:
        """Standard deviations on the scale that is fitted."""
        return np.ones(len(self.names)) if self.standardize else self.design.deviation


def prepare(
    data: Any, cov: Any, n: Any, standardize: bool = True, n_jobs: int | None = None
) -> Problem:
    """Check data, or a covariance matrix with its n, and take the moments."""
    if (data is None) == (cov is None):
        raise InputError("give either data, or cov together with n")
    if cov is None:
        if n is not None:
            raise InputError("n goes with cov; for data it is the number of rows")
        values, names = as_table(data)
        design, n = data_design(values, names, n_jobs), len(values)
        _warn_if_covariance(values)
    else:
        if n is None:
            raise InputError("cov needs n, the number of observations that it came from")
        n = whole(n, "n", LEAST_ROWS)
        values, names = as_symmetric(cov, "the covariance matrix")
        design = solver.from_covariance(values)
        check_semidefinite(
            design.correlation(), "the covariance matrix", "if it was rounded, use more digits"
        )
    if not standardize and not 1e-100 < design.deviation.min() <= design.deviation.max() < 1e100:
        raise InputError("standardize=False needs standard deviations between 1e-100 and 1e100")
    return Problem(design, names, n, bool(standardize))


def data_design(values: np.ndarray, names: tuple[str, ...], n_jobs: int | None) -> solver.Design:
    """The design of a table, or an error that names the column that cannot be used."""
    n, p = values.shape
    if p < 2:
        raise InputError(f"a graph needs at least 2 variables; the data has {counted(p, 'column')}")
    if n < LEAST_ROWS:
        raise InputError(f"too few rows: the data has {n}, and at least {LEAST_ROWS} are needed")
    require_memory(12.0 * p * min(n, 8 * p), f"data of {n:,} x {p:,}", "use fewer variables")
    design = solver.from_data(values, n_jobs)
    if len(broken := np.flatnonzero(np.isnan(design.deviation))):
        raise InputError(_not_finite(values[:, broken[0]], [names[a] for a in broken]))
    if len(constant := np.flatnonzero(design.deviation == 0)):
        raise InputError(
            f"column {listed(names[a] for a in constant)} is constant, so it has no correlation"
            " with anything; leave it out"
        )
    return design


def _not_finite(column: np.ndarray, names: list[str]) -> str:
    others = f"; {listed(names[1:])} cannot be used either" if len(names) > 1 else ""
    for kind, rows, remedy in (
        ("missing value", np.isnan(column), 'drop those rows with missing="drop" (--missing drop)'),
        ("infinite value", np.isinf(column), "mend or remove them"),
    ):
        if rows.any():
            return (
                f"column {names[0]!r} has {counted(int(rows.sum()), kind)} (first in row"
                f" {rows.argmax() + 1}, counting from 1){others}; {remedy}"
            )
    return f"column {names[0]!r} has values too large to add up; rescale it"


def _warn_if_covariance(values: np.ndarray) -> None:
    if values.shape[0] == values.shape[1] and (np.diag(values) > 0).all():
        close: Any = {"rtol": 1e-6, "atol": 1e-9 * float(np.diag(values).min())}
        if np.allclose(values[0], values[:, 0], **close) and np.allclose(values, values.T, **close):
            warn(
                "the data is square and symmetric, like a covariance matrix, but was fitted as"
                " observations; for a covariance matrix use cov= and n= (--cov and --n)"
            )
