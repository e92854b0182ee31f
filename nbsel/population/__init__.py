"""A known Gaussian, and what each method tends to on it: arrays in, arrays out. Private to nbsel.

The precision matrix is sparse throughout. The covariance matrix is formed only for small models,
or when it is asked for.
"""

from nbsel.population._chance import MANY, Chances
from nbsel.population._dense import NotDefinite, inverse
from nbsel.population._effort import WEAK_EDGE, Effort, FirstOrder, effort
from nbsel.population._events import NodePenalty
from nbsel.population._glasso import glasso_limit
from nbsel.population._headroom import headroom
from nbsel.population._lasso import consistent_limit, lasso_limit
from nbsel.population._limit import Limit
from nbsel.population._population import SMALL, Population
from nbsel.population._spectrum import least_eigenvalue
from nbsel.population._stability import BOUNDARY, LARGEST_BLOCK, Stability, joint, under_one

__all__ = [
    "BOUNDARY",
    "LARGEST_BLOCK",
    "MANY",
    "SMALL",
    "WEAK_EDGE",
    "Chances",
    "Effort",
    "FirstOrder",
    "Limit",
    "NodePenalty",
    "NotDefinite",
    "Population",
    "Stability",
    "consistent_limit",
    "effort",
    "glasso_limit",
    "headroom",
    "inverse",
    "joint",
    "lasso_limit",
    "least_eigenvalue",
    "under_one",
]
