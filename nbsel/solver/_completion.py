"""The Gaussian maximum-likelihood fit for a given graph (Dempster, 1972)."""

import numpy as np
from scipy import linalg, sparse

SINGULAR = 1e-11  # a smaller eigenvalue of a correlation matrix cannot be told from 0
_MATCH = 1e-9  # how near the inverse of the precision matrix must be to the given correlations
_NEWTON_LIMIT = 2500  # free parameters; a step costs their cube


class NoMaximum(np.linalg.LinAlgError):
    """Every matrix with the given correlations is singular, so the likelihood is unbounded."""


def graph_mle(
    corr: np.ndarray, adjacency: sparse.csr_array, sweeps: int = 5000
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that equals `corr` on the diagonal and the edges, and whose inverse is zero
    elsewhere; and that inverse.

    `corr` may be singular. Raises `NoMaximum` if there is no such matrix, and a plain
    `LinAlgError` if the search does not settle.
    """
    neighbors = np.split(adjacency.indices, adjacency.indptr[1:-1])
    free = adjacency.toarray().astype(bool) | np.eye(len(corr), dtype=bool)
    fitted = corr.copy() if _least_eigenvalue(corr) > 1e-6 else _interior(corr, neighbors, free)
    # A sweep is cheap, but crawls on strong correlations, where Newton's method takes over.
    newton = (free.sum() + len(corr)) // 2 <= _NEWTON_LIMIT
    for sweep in range(1, sweeps + 1):
        change, precision = _sweep(corr, neighbors, fitted)
        if change < 1e-13 or (newton and sweep == 100):
            break
    if change >= 1e-13 and newton:
        precision = _newton(corr, free, precision)
        fitted = np.where(free, corr, _inverse(precision))
    if not (gap := np.abs(_inverse(precision) - fitted).max()) < _MATCH:
        raise np.linalg.LinAlgError(f"the fitted correlations stay {gap:.1e} from the given ones")
    return fitted, precision


def _least_eigenvalue(matrix: np.ndarray) -> float:
    return float(linalg.eigvalsh(matrix, subset_by_index=[0, 0])[0])


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Raises `LinAlgError` unless `matrix` is positive definite."""
    inverse = linalg.cho_solve(linalg.cho_factor(matrix), np.eye(len(matrix)))
    return (inverse + inverse.T) / 2


def _sweep(
    corr: np.ndarray, neighbors: list[np.ndarray], fitted: np.ndarray
) -> tuple[float, np.ndarray]:
    """Regress each node on its neighbours, and give it the covariances that this implies.

    It raises the determinant of `fitted` in place. Returns the largest change, and the precision
    matrix of the regressions.
    """
    change, precision = 0.0, np.zeros_like(corr)
    for a, near in enumerate(neighbors):
        rows = fitted[near]
        theta = np.linalg.solve(rows[:, near], corr[a, near])
        implied = theta @ rows
        if not (residual := fitted[a, a] - implied[a]) > 1e-13:
            raise np.linalg.LinAlgError("a node is determined by its neighbours")
        implied[a], implied[near] = fitted[a, a], corr[a, near]
        change = max(change, np.abs(implied - fitted[a]).max())
        fitted[a] = fitted[:, a] = implied
        precision[a, near], precision[a, a] = -theta / residual, 1 / residual
    return change, (precision + precision.T) / 2


def _interior(corr: np.ndarray, neighbors: list[np.ndarray], free: np.ndarray) -> np.ndarray:
    """A positive definite matrix that agrees with a singular `corr` on the graph.

    It starts with a ridge on the diagonal, and takes off as much as the sweeps make room for.
    """
    ridge, identity = 0.1, np.eye(len(corr))
    fitted = corr + ridge * identity
    for _ in range(300):
        for _ in range(5):
            _sweep(corr, neighbors, fitted)
        least = _least_eigenvalue(fitted)
        if least > 1.1 * ridge:
            return np.where(free, corr, fitted)
        if ridge < SINGULAR:
            break
        fitted -= least / 2 * identity
        ridge -= least / 2
    raise NoMaximum("no positive definite matrix was found with these correlations on the graph")


def _newton(corr: np.ndarray, free: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Maximise log det K - tr(corr K) over the free entries, by damped Newton steps."""
    a, b = np.nonzero(np.triu(free))
    if (least := _least_eigenvalue(precision)) <= 0:
        precision = precision + (1 - 2 * least) * np.eye(len(corr))
    previous = np.inf
    for _ in range(500):
        fitted = _inverse(precision)
        gradient = (fitted - corr)[a, b]
        hessian = fitted[np.ix_(a, a)] * fitted[np.ix_(b, b)]
        hessian += fitted[np.ix_(a, b)] * fitted[np.ix_(b, a)]
        step = np.zeros_like(corr)
        step[a, b] = linalg.cho_solve(linalg.cho_factor(hessian, overwrite_a=True), gradient)
        decrement = np.sqrt(max(2 * gradient @ step[a, b], 0.0))
        if decrement < 1e-12 or previous <= decrement < 1e-3:  # rounding has the last word
            break
        # The objective is self-concordant, so this step keeps K positive definite.
        precision, previous = precision + (step + step.T) / (1 + decrement), decrement
    return precision
