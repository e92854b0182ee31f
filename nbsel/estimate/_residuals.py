"""What a fit's regressions leave unexplained."""

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel.methods._moments import entry_rows


def residual_variances(
    design: solver.Design, scale: np.ndarray, coef: sparse.csr_array
) -> np.ndarray:
    """The share of each node's variance that its row of `coef` leaves unexplained."""
    contrast = residual_map(coef, scale)
    return np.ravel(contrast.multiply(contrast @ design.correlation()).sum(axis=1))


def residual_map(coef: sparse.csr_array, scale: np.ndarray) -> sparse.csr_array:
    """I - coef at unit variance: the matrix that turns standardised variables into residuals."""
    values = coef.data * scale[coef.indices] / scale[entry_rows(coef)]
    unit = sparse.csr_array((values, coef.indices, coef.indptr), coef.shape)
    return sparse.csr_array(sparse.eye_array(len(scale), format="csr") - unit)
