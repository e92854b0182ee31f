"""The smallest eigenvalue of a graph's adjacency matrix."""

from contextlib import suppress

import numpy as np
from scipy import linalg, sparse

from nbsel.population._dense import NotDefinite
from nbsel.population._factor import Factor, find_pattern
from nbsel.population._population import SMALL, refuse_filled


def least_eigenvalue(links: sparse.csr_array) -> float:
    """To rounding error, for a symmetric matrix with a zero diagonal."""
    from scipy.sparse.linalg import ArpackError, eigsh

    if not links.nnz:
        return 0.0
    p = links.shape[0]
    if p > SMALL:
        with suppress(ArpackError):  # Lanczos's method is quick where the eigenvalue stands apart
            start = np.random.default_rng(0).standard_normal(p)
            return float(eigsh(links, 1, which="SA", v0=start, maxiter=20)[0][0])
        identity = sparse.eye_array(p, format="csr")
        if (pattern := find_pattern(links + identity)) and pattern.beats_dense:
            # Else it is found by bisection, as the least shift that allows a factor.
            low, high = 0.0, float(abs(links).sum(axis=1).max())
            while low < (shift := (low + high) / 2) < high:
                try:
                    Factor.of(links + shift * identity, pattern)
                    high = shift
                except NotDefinite:
                    low = shift
            return -high
        refuse_filled(p)
    return float(linalg.eigvalsh(links.toarray())[0])
