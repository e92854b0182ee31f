"""A small estimator of the kind that an author would bring to a study."""

import numpy as np
from scipy import stats


def ridge_test(cov: np.ndarray, n: int, ridge: float, level: float = 0.05) -> np.ndarray:
    """Partial correlations from a ridge inverse, kept where they pass Bonferroni's bound."""
    p, deviation = len(cov), np.sqrt(np.diag(cov))
    precision = np.linalg.inv(cov / np.outer(deviation, deviation) + ridge * np.eye(p))
    root = np.sqrt(np.diag(precision))
    partial = -precision / np.outer(root, root)
    bound = stats.norm.isf(level / (p * (p - 1))) / np.sqrt(n)
    return np.where(np.abs(partial) > bound, partial, 0.0)
