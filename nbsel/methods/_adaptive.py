"""The adaptive Lasso: the Lasso again on its own neighbours, with less penalty on large ones."""

from functools import partial

import numpy as np

from nbsel.methods._method import Method
from nbsel.methods._moments import Moments
from nbsel.methods._two_stages import TWO_STAGES, FirstStage, after_lasso
from nbsel.population import consistent_limit
from nbsel.solver._solutions import SparseSolutions


def _reweighted(moments: Moments, first: FirstStage) -> list[SparseSolutions]:
    weight = first.weight * first.shrinkage / (first.shrinkage + np.abs(first.coef.data))
    return [moments.on_support(first.coef, weight, first.lam)]


METHOD = Method(
    name="adaptive",
    title="the adaptive Lasso",
    solver=partial(after_lasso, _reweighted),
    prunes_lasso=True,
    limit=consistent_limit,
    # They study an adaptive Lasso that starts from the Lasso. Zou's own is "adaptive_ols".
    citation=TWO_STAGES,
    definition="a variant that fits the Lasso again on the neighbours of a first Lasso, with the"
    " weight λ / (λ + 2 |θ|) on one whose first coefficient was θ",
)
