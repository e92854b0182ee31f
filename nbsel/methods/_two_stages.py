"""What the methods share that take a second look at the neighbours that the Lasso found.

Where Assumption 6 fails, the Lasso's false neighbours are there to make up for the shrinkage of
the true ones. A second stage takes that shrinkage away, and cannot add a neighbour.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel._progress import with_progress
from nbsel.methods._method import Citation
from nbsel.methods._moments import Moments, entry_rows
from nbsel.solver._solutions import SparseSolutions

TWO_STAGES = Citation(
    "vandegeer2011",
    "van de Geer, Bühlmann and Zhou (2011)",
    "van de Geer, Sara and Bühlmann, Peter and Zhou, Shuheng",
    "The adaptive and the thresholded Lasso for potentially misspecified models (and a lower"
    " bound for the Lasso)",
    "Electronic Journal of Statistics",
    2011,
    5,
    "688--749",
)


class FirstStage(NamedTuple):
    """The Lasso at one penalty. `weight` and `shrinkage` go with the entries of `coef`."""

    coef: sparse.csr_array
    lam: np.ndarray
    weight: np.ndarray
    shrinkage: np.ndarray  # what the penalty takes off a variable uncorrelated with the rest


def after_lasso(
    second: Callable[[Moments, FirstStage], list[SparseSolutions]],
    moments: Moments,
    lams: np.ndarray,
) -> SparseSolutions:
    """The last of the fits that `second` makes. A violation is the largest of all the stages."""
    found, steps = moments.lasso(lams), lams.shape[1]
    for step in with_progress(range(steps), steps, "second stage"):
        coef, lam = found.coefs[step], lams[:, step]
        row, b = entry_rows(coef), coef.indices
        given = moments.weights
        weight = np.ones(len(b)) if given is None else given[moments.node[row], b]
        shrinkage = lam[row] / 2 * weight / moments.scale[moments.sample[row], b] ** 2
        stages = second(moments, FirstStage(coef, lam, weight, shrinkage))
        found.coefs[step] = stages[-1].coefs[0]
        for stage in stages:
            found.violation[step] = np.maximum(found.violation[step], stage.violation[0])
            # A doubt about uniqueness carries over, but a perfect fit is that of the last stage.
            found.flags[step] = found.flags[step] & solver.NOT_UNIQUE | stage.flags[0]
    return found
