"""The adaptive Lasso: the Lasso again on its own neighbours, with less penalty on large ones."""

from functools import partial

import numpy as np

from nbsel.methods._method import Citation, Method
from nbsel.methods._moments import Moments
from nbsel.methods._two_stages import FirstStage, after_lasso
from nbsel.population import consistent_limit
from nbsel.solver._solutions import SparseSolutions


def _reweighted(moments: Moments, first: FirstStage) -> list[SparseSolutions]:
    weight = first.weight * first.shrinkage / (first.shrinkage + np.abs(first.coef.data))
    return [moments.on_support(first.coef, weight, first.lam)]


METHOD = Method(
    name="adaptive",
    title="the adaptive Lasso",
    solver=partial(after_lasso, _reweighted),
    limit=consistent_limit,
    citation=Citation(
        "zou2006",
        "Zou (2006)",
        "Zou, Hui",
        "The adaptive Lasso and its oracle properties",
        "Journal of the American Statistical Association",
        2006,
        101,
        "1418--1429",
    ),
)
