"""An estimate as a p x p matrix: its losses as a precision matrix, and a user's own measure."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import nbsel
from nbsel import solver
from nbsel._errors import InputError
from nbsel._graphs import by_rule
from nbsel._watch import watched
from nbsel.estimate.screens._rows import unscreened
from nbsel.models import GaussianModel
from nbsel.simulate._draws import Draws
from nbsel.simulate._fits import Fits
from nbsel.simulate._functions import CalledSolutions, failed, takes_names
from nbsel.simulate._tally import Scores


def _graphs(fits: Fits) -> np.ndarray:
    chosen = fits.dense()[0] != 0
    return by_rule(chosen, chosen.swapaxes(1, 2), fits.rule)


def own_precisions(fits: Fits) -> list[np.ndarray | None]:
    """By sample, on the scale of the data; None where the estimator gives none."""
    part, draws = fits.part, fits.draws
    if part.diagonal is None:
        return list(part.matrices[0]) if isinstance(part, CalledSolutions) else [None] * draws.size
    matrix = (np.eye(draws.p) - fits.dense()[0]) * part.diagonal[0].reshape(-1, draws.p, 1)
    unit = draws.scale / draws.deviation
    return list((matrix + matrix.swapaxes(1, 2)) / 2 * unit[:, :, None] * unit[:, None, :])


def own_moments(
    fits: Fits, rows: np.ndarray, options: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Correlations under the estimator's `options`, and deviations. Ranks take the true ones."""
    model = fits.draws.model
    with unscreened():
        frame = pd.DataFrame(rows, columns=model.names, copy=False)
        corr = nbsel.correlation_matrix(frame, **options).to_numpy()
    return corr, model.internal.deviation if fits.estimator.on_ranks else np.nanstd(rows, axis=0)


def _refitted(fits: Fits, r: int, graph: np.ndarray) -> np.ndarray:
    """As `refit`, from the correlations that the estimator was told to use."""
    draws = fits.draws
    if options := fits.estimator.data_options(draws.is_plain):
        corr, deviation = own_moments(fits, draws.rows(r), options)
    else:
        corr, deviation = draws.correlations()[r], draws.deviation[r]
    return solver.graph_mle(corr, sparse.csr_array(graph))[1] / np.outer(deviation, deviation)


def _at_true_variances(fits: Fits, found: np.ndarray) -> Scores:
    """Precision matrices that imply the same correlations, and the model's variances.

    One that is not positive definite implies none, and stays as it is.
    """
    found, ok = found.copy(), np.linalg.eigvalsh(found)[:, 0] > 0
    ratio = (
        np.sqrt(np.einsum("rii->ri", np.linalg.inv(found[ok])))
        / fits.draws.model.internal.deviation
    )
    found[ok] *= ratio[:, :, None] * ratio[:, None, :]
    return Scores(found, ok)


def _has_no_scale(fits: Fits, against_truth: bool) -> bool:
    """Whether the scale of its precision matrices means nothing beside what they are held to.

    Our own methods on ranks are at the true variances already.
    """
    if fits.estimator.on_ranks:
        return callable(fits.estimator.method)
    return against_truth and not fits.draws.has_scale


def precisions(fits: Fits, against_truth: bool = False) -> Scores:
    """The estimator's own precision matrices, or else the likeliest that have its graphs.

    They are on the scale of its `own_moments`, or of the model if they go `against_truth`.
    """
    own, ok = fits.once(own_precisions), fits.certified.copy()
    found = np.tile(np.eye(fits.draws.p), (len(ok), 1, 1))
    for r in np.flatnonzero(ok).tolist():
        try:
            found[r] = _refitted(fits, r, fits.once(_graphs)[r]) if own[r] is None else own[r]
        except (np.linalg.LinAlgError, InputError):
            ok[r] = False
            failed(f"the graph of {fits.estimator.name} has too many edges to refit on these rows")
    if _has_no_scale(fits, against_truth):
        found, is_definite = _at_true_variances(fits, found)
        if not is_definite.all():
            failed(f"the precision matrix of {fits.estimator.name} is not positive definite")
        ok &= is_definite
    return Scores(found, ok)


def norm_loss(order: Any, fits: Fits) -> Scores:
    found, ok = fits.once(precisions, True)
    return Scores(np.linalg.norm(found - fits.draws.model.precision, order, (1, 2)), ok)


def deviance(found: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """tr(cov K) - log det K for each K, which is infinite unless K is positive definite."""
    values = np.linalg.eigvalsh(found)
    logs = np.log(np.maximum(values, 1e-300)).sum(axis=1)
    return np.where(values[:, 0] > 0, (found * cov).sum(axis=(1, 2)) - logs, np.inf)


def kullback_leibler(fits: Fits) -> Scores:
    """Of the estimated distribution from the true one."""
    (found, ok), truth = fits.once(precisions, True), fits.draws.model
    loss = (
        deviance(found, truth.covariance) - deviance(truth.precision[None], truth.covariance)
    ) / 2
    if not np.isfinite(loss[ok]).all():
        failed(f"the precision matrix of {fits.estimator.name} is not positive definite")
    return Scores(loss, ok & np.isfinite(loss))


def estimates(fits: Fits) -> np.ndarray:
    """The precision matrices, or else the identity less the mean of each edge's coefficients."""
    coef, own = fits.dense()[0], fits.once(own_precisions)
    mean = np.eye(fits.draws.p) - (coef + coef.swapaxes(1, 2)) / 2 * fits.once(_graphs)
    found = np.array([mean[r] if matrix is None else matrix for r, matrix in enumerate(own)])
    if _has_no_scale(fits, True):
        given = fits.certified & [matrix is not None for matrix in own]
        found[given] = _at_true_variances(fits, found[given]).values
    return found


def _truth(model: GaussianModel) -> np.ndarray:
    """The precision matrix for a user's measure, which is non-zero at just the edges to find.

    Hiding a variable adds other entries, and may cancel that of an edge.
    """
    signs = model.internal.signs.toarray()
    truth = np.where((signs != 0) | np.eye(model.p, dtype=bool), model.precision, 0.0)
    return np.where(truth == 0, -signs * np.finfo(float).tiny, truth)


def number_from(
    who: str, function: Callable[..., Any], draws: Draws, *args: Any, **named: Any
) -> Any:
    """The one number that a user's function must return."""
    try:
        with watched(who, f"n = {draws.n:,}, p = {draws.p:,}"):
            value = function(*args, **named)
    except (Exception, SystemExit) as error:
        raise InputError(f"{who} raised {type(error).__name__}: {error}") from None
    if isinstance(value, (np.ndarray, np.generic, pd.Series, pd.DataFrame)) and value.size == 1:
        value = np.asarray(value).item()
    if not isinstance(value, Real):
        raise InputError(f"{who} must return one number; got {value!r:.60}")
    return value


def of_user(name: str, function: Callable[..., Any], fits: Fits) -> Scores:
    """`function(estimate, truth)` in each sample. It counts where it is finite."""
    draws, values = fits.draws, np.full(fits.draws.size, np.nan)
    truth = _truth(draws.model)
    names = {"_variables": draws.model.names, "_is_measure": True} if takes_names(function) else {}
    for r in np.flatnonzero(fits.certified):
        matrices = fits.once(estimates)[r].copy(), truth.copy()
        values[r] = number_from(f"the measure {name!r}", function, draws, *matrices, **names)
    return Scores(values, np.isfinite(values))
