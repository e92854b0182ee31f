"""A linear regression with Gaussian predictors, as one more variable of their graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel._errors import InputError, counted, listed
from nbsel._inputs import number, positive, shown, within
from nbsel.models.matrices._sparse import without_noise
from nbsel.population import SMALL, Population

RESPONSE = "y"
WIDEST = 1e100  # of a standard deviation or a coefficient, whose squares must be finite
_MOST_SIGNAL = 1e10  # times the variance of the noise; beyond it lies rounding error


def _coefficients(beta: Any, names: tuple[str, ...]) -> np.ndarray:
    if isinstance(beta, pd.Series) and not beta.index.equals(pd.RangeIndex(len(beta))):
        if beta.index.has_duplicates:
            raise InputError(f"beta names {listed(beta.index[beta.index.duplicated()])} twice")
        beta = beta.to_dict()
    if isinstance(beta, Mapping):
        given, known = {str(name): value for name, value in beta.items()}, set(names)
        if unknown := [name for name in given if name not in known]:
            raise InputError(
                f"beta names {listed(unknown)}, but the predictors are {listed(names)}"
            )
        beta = [given.get(name, 0.0) for name in names]
    values = np.atleast_1d(np.asarray(beta, object))
    if values.shape != (len(names),):
        got = counted(len(values), "number") if values.ndim == 1 else f"the shape {values.shape}"
        raise InputError(
            f"beta must have a number for each of the {len(names):,} predictors, or name those"
            f" that have one; it has {got}"
        )
    for name, value in zip(names, values, strict=True):
        if not abs(number(value)) <= WIDEST:
            raise InputError(
                f"beta must hold finite numbers, of at most {WIDEST:g} in size; it has"
                f" {shown(value)} for {name!r}"
            )
    return values.astype(float)


def with_response(x: Population, names: tuple[str, ...], beta: Any, noise: Any) -> Population:
    """The predictors `x`, and after them the response."""
    if RESPONSE in names:
        raise InputError(
            f"a predictor is called {RESPONSE!r}, which is the name of the response; rename it, or"
            " leave it out if the matrix holds the response too"
        )
    beta, noise = _coefficients(beta, names), positive(noise, "noise")
    within(noise, "noise", 1 / WIDEST, WIDEST)
    cross = x.sigma.times(sparse.csr_array(beta[None]))
    if not np.sqrt(signal := float(cross[0] @ beta)) < np.sqrt(_MOST_SIGNAL) * noise:
        raise InputError(
            f"the noise, {noise:g}, is too small to compute with beside a signal whose standard"
            f" deviation is {np.sqrt(signal):.3g}"
        )
    residual = sparse.csr_array(np.append(-beta, 1.0)[None] / noise)
    precision = sparse.block_diag([without_noise(x.precision)[0], [[0.0]]]) + residual.T @ residual
    if x.p > SMALL and x.factor is not None:
        return Population(precision)
    return Population(precision, np.block([[x.covariance, cross.T], [cross, signal + noise**2]]))
