"""Known Gaussian models, for which the true graph and the limit of each method can be computed.

A `GaussianModel` comes from a matrix of your own, or from one of these families:

- `empty` and `pair` have no edge, and one.
- `diamond` has four variables, and shows how the Lasso can fail.
- `chain` and `autoregressive` are stationary autoregressions, of the first order and of any.
- `band`, `grid` and `hub` have fixed shapes.
- `tree`, `scale_free`, `random` and `cluster` are drawn at random.
- `section4` is the graph that Meinshausen and Bühlmann (2006) simulate.
- `regression` is a response with its predictors.
- `block_diagonal` puts independent models side by side.

The variables of a family are called X1, X2 and so on, and have variance 1. Only the response of
`regression` keeps its own scale, as do the blocks of `block_diagonal`.
"""

from nbsel.models._families import (
    autoregressive,
    band,
    block_diagonal,
    chain,
    cluster,
    diamond,
    empty,
    grid,
    hub,
    pair,
    random,
    regression,
    scale_free,
    section4,
    tree,
)
from nbsel.models._model import GaussianModel
from nbsel.models._observed import ObservedModel
from nbsel.theory._audit import Audit
from nbsel.theory._recovery import Recovery

__all__ = [
    "Audit",
    "GaussianModel",
    "ObservedModel",
    "Recovery",
    "autoregressive",
    "band",
    "block_diagonal",
    "chain",
    "cluster",
    "diamond",
    "empty",
    "grid",
    "hub",
    "pair",
    "random",
    "regression",
    "scale_free",
    "section4",
    "tree",
]
