"""The Gaussian maximum-likelihood fit for a given graph (Dempster, 1972)."""

import numpy as np
from scipy import sparse


def graph_mle(
    corr: np.ndarray, adjacency: sparse.csr_array, sweeps: int = 5000
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that equals `corr` on the diagonal and the edges, and whose inverse is zero
    elsewhere; and that inverse.

    Each step regresses one node on its neighbours, and gives it the covariances with all other
    nodes that this regression implies. Raises `LinAlgError` if that does not settle.
    """
    p, fitted = len(corr), corr.copy()
    neighbors = np.split(adjacency.indices, adjacency.indptr[1:-1])
    precision = np.zeros((p, p))
    for _ in range(sweeps):
        change = 0.0
        for a, near in enumerate(neighbors):
            rows = fitted[near]
            theta = np.linalg.solve(rows[:, near], corr[a, near])
            implied = theta @ rows
            if not (residual := 1 - implied[a]) > 1e-13:
                raise np.linalg.LinAlgError("a node is determined by its neighbours")
            implied[a] = 1.0
            change = max(change, np.abs(implied - fitted[a]).max())
            fitted[a] = fitted[:, a] = implied
            precision[a, near], precision[a, a] = -theta / residual, 1 / residual
        if change < 1e-13:
            return fitted, (precision + precision.T) / 2
    raise np.linalg.LinAlgError(f"no convergence in {sweeps} sweeps")
