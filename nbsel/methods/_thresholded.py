"""The thresholded Lasso: least squares on the Lasso's neighbours, less those that are small."""

from functools import partial

import numpy as np

from nbsel.methods._method import Method
from nbsel.methods._moments import Moments, entry_rows
from nbsel.methods._two_stages import TWO_STAGES, FirstStage, after_lasso
from nbsel.population import consistent_limit
from nbsel.solver._solutions import SparseSolutions


def _pruned(moments: Moments, first: FirstStage) -> list[SparseSolutions]:
    coef, unshrunk = first.coef, moments.least_squares(first.coef)
    size = np.abs(unshrunk.coefs[0][entry_rows(coef), coef.indices]) if coef.nnz else np.zeros(0)
    weight = np.where(size > first.shrinkage, 0.0, np.inf)
    return [unshrunk, moments.on_support(coef, weight, first.lam)]


METHOD = Method(
    name="thresholded",
    title="the thresholded Lasso",
    solver=partial(after_lasso, _pruned),
    prunes_lasso=True,
    limit=consistent_limit,
    citation=TWO_STAGES,
)
