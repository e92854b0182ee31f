"""Running the screens on a table. They warn, and never change the data.

A screen finds one kind of fault and words its warning. To add one, write it in a file of this
folder, and call it from here. `examine` takes screens of whole rows, which return their warning
as text, or "". `screen` takes those of a few cells, which warn themselves and say if they did.

Any warning that is given here takes every guarantee away. What does no harm belongs among the notes
of `_problem.py` instead.
"""

import numpy as np

from nbsel import solver
from nbsel._errors import warn
from nbsel._resources import serial_blas
from nbsel.estimate.correlation._adjust import Adjusted
from nbsel.estimate.screens._covariates import bent_scores, curved_effect, too_little_left
from nbsel.estimate.screens._dependence import dependent_rows
from nbsel.estimate.screens._far_rows import far_rows, suspects, warn_of_far_rows
from nbsel.estimate.screens._gaps import dependent_gaps
from nbsel.estimate.screens._kinds import other_kind, rare_answers
from nbsel.estimate.screens._near_copies import near_copies, stacked_imputations
from nbsel.estimate.screens._rows import GivenRows, is_screened, subset_of
from nbsel.estimate.screens._sums import warn_of_sums, warn_of_totals
from nbsel.estimate.screens._unanswered import unanswered
from nbsel.estimate.screens._unlike_groups import unlike_groups

_ENOUGH = 8  # columns with far rows, after which the search may end


def screen(
    values: np.ndarray,
    rows: GivenRows,
    design: solver.Design | None,
    ranked: bool,
    n_jobs: int | None,
    adjusted: solver.Design | None,
) -> None:
    """Warn of whatever is found in `values`.

    `design` is their own, if the fit has made it, and `adjusted` that of their residuals.
    """
    if not is_screened():
        return
    whole = values
    if design is None:
        # Neither check needs more than a stand-in for a gap: the search itself skips gaps.
        gaps = np.isnan(values)
        whole = np.where(gaps, np.nanmedian(values, axis=0), values) if gaps.any() else values
        design = solver.from_data(whole, n_jobs)
    if not np.isfinite(deviation := design.deviation).all() or not deviation.all():
        return
    assert design.shape is not None
    mean, columns = design.shape[0], suspects(whole, *design.shape[1:])
    if adjusted is not None and adjusted.shape is not None:
        # Rows that are far only because their covariates are do no harm once those are removed.
        columns = columns[np.isin(columns, suspects(whole, *adjusted.shape[1:]))]
    if warn_of_totals(rows, mean, deviation):
        return
    # Under ranks only codes are reported, and any number of long tails may come before one.
    far, complete = far_rows(values, columns, mean, deviation, np.inf if ranked else _ENOUGH)
    if far and warn_of_far_rows(values, far, complete, rows, ranked):
        return  # rows that dominate every column also make the columns look dependent
    if whole is not values:
        values = values[~gaps.any(axis=1)]
        if len(values) < 3 or not (design := solver.from_data(values, n_jobs)).deviation.all():
            return
    warn_of_sums(design, len(values), rows.names, n_jobs, values)


def examine(values: np.ndarray, rows: GivenRows, adjusted: Adjusted | None, latent: bool) -> bool:
    """Warn of what is found in the rows in use. `latent` is for polychoric correlations.

    Returns whether the table is of another kind, so that its cells need no look.
    """
    sample = subset_of(values)
    with np.errstate(all="ignore"), serial_blas():
        whole = stacked_imputations(rows, adjusted) or unanswered(rows.names, sample)
        if whole := whole or other_kind(values, rows.names, sample, adjusted is not None):
            found = [whole]
        else:
            rare = "" if latent else rare_answers(values, rows.names, sample)
            found = [dependent_rows(values, rows, sample, adjusted), rare]
            if adjusted and not found[0]:
                looks = (
                    look(rows.names, adjusted)
                    for look in (curved_effect, too_little_left, bent_scores, unlike_groups)
                )
                found.append(next(filter(None, looks), ""))
            if rows.recipe.missing == "pairwise":
                found.append(dependent_gaps(values, rows.names))
            if not any(found):
                used = adjusted.values if adjusted else values
                found = [near_copies(used, subset_of(used) if adjusted else sample)]
    for message in filter(None, found):
        warn(message)
    return bool(whole)
