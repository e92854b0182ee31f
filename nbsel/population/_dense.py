"""The covariance matrix of a small model, held whole."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from nbsel import solver

LARGEST_INFLATION = 1e11  # a variance over its conditional variance; beyond it lies rounding error


class NotDefinite(np.linalg.LinAlgError):
    """A matrix is singular or indefinite, which shows at the variable `args[0]`."""


class Survey(NamedTuple):
    """The largest size in each row of a matrix, its column, and the entries over a threshold."""

    largest: np.ndarray
    where: np.ndarray
    over: sparse.csr_array


def inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a positive definite matrix."""
    unit, root = solver.split_covariance(matrix)
    factor, failed = linalg.lapack.dpotrf(unit, lower=True)
    if failed:
        raise NotDefinite(failed - 1)
    lower = np.tril(linalg.lapack.dpotri(factor, lower=True)[0])
    if np.diag(lower).max() > LARGEST_INFLATION:
        raise NotDefinite(int(np.diag(lower).argmax()))
    return (lower + np.tril(lower, -1).T) / np.outer(root, root)


class Dense:
    """Answers what `Factor` answers, by looking it up."""

    def __init__(self, covariance: np.ndarray) -> None:
        self.covariance = covariance

    def variances(self) -> np.ndarray:
        return np.diag(self.covariance)

    def blocks(self, sets: np.ndarray) -> np.ndarray:
        return self.covariance[sets[:, :, None], sets[:, None, :]]

    def times(self, weights: sparse.csr_array) -> np.ndarray:
        crowded = weights.nnz > 0.05 * weights.shape[0] * weights.shape[1]
        return (weights.toarray() if crowded else weights) @ self.covariance

    def survey(self, weights: sparse.csr_array, skip: sparse.csr_array, over: float) -> Survey:
        size = np.abs(self.times(weights))
        size[skip.nonzero()] = 0.0
        return Survey(size.max(axis=1), size.argmax(axis=1), sparse.csr_array(size >= over))
