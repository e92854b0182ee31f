"""The table of methods under the names that `selection` and `_inference` use."""

from typing import Any

import numpy as np

from nbsel import methods
from nbsel.estimate._residuals import residual_map, residual_variances
from nbsel.methods._moments import Moments, Neighborhoods, entry_rows

__all__ = ["entry_rows", "residual_map", "residual_variances"]
METHODS = methods.names()


def regressions(design: Any, n: int, lams: Any, method: str = "lasso", **how: Any) -> Any:
    return methods.lookup(method).solve(Moments(design=design, n=n, **how), lams)


def least_squares(design: Any, scale: Any, support: Any, n_jobs: Any) -> Any:
    unit = bool((scale == 1).all())
    return Moments(design=design, n=1, standardize=unit, n_jobs=n_jobs).least_squares(support)


def correlations_among(design: Any, members: Any) -> Any:
    first = np.zeros(len(members), int)
    return Neighborhoods(Moments(design=design, n=1), first, first, first, members).correlations()
