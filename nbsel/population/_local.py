"""One node's regression at unit variance, and its non-neighbours as its neighbours see them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from nbsel.population._dense import Dense
from nbsel.population._population import Population

_ONE_BY_ONE = 24  # with more non-neighbours than this, those that are alike are taken together
FAR = 0.97  # with a larger spread than this, a variable is all but independent of S
_CLASS_WIDTHS = 0.015, 0.2  # relative, in the distance to the nearer and the further boundary


@dataclass(frozen=True, eq=False)
class Local:
    """Node `a`. Its neighbours S have the correlation matrix `root` times its transpose.

    near, theta, noise : S, the coefficients of a on them, and the residual's standard deviation.
    weights : what multiplies the penalty on each of S, with its sign.
    label : the class of each variable; -1 for a and S. A class is given by a typical member:
    rivals, count, apart : that member, the size, and how many lie in other components than a.
    loadings : its regression on inv(root) X_S, as a column, turned so that `stability` >= 0.
    spread, weight : the deviation of its residual, and what multiplies its penalty.
    mixed : whether it has members that depend on S in different ways.
    """

    a: int
    near: np.ndarray
    root: np.ndarray
    inverse_root: np.ndarray
    theta: np.ndarray
    noise: float
    weights: np.ndarray
    label: np.ndarray
    rivals: np.ndarray
    count: np.ndarray
    apart: np.ndarray
    loadings: np.ndarray
    spread: np.ndarray
    weight: np.ndarray
    mixed: np.ndarray

    def residuals(self, unit: Population, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The non-neighbours' classes, and their standardised residuals in `rows`, p x draws."""
        loadings = np.vstack(
            [np.zeros((0, unit.p)), *_loadings(unit, self.near, self.inverse_root)]
        )
        others = np.flatnonzero(self.label >= 0)
        loadings = loadings[:, others]
        turn = np.where(self.inverse_root @ self.weights @ loadings < 0, -1, 1)
        scale = turn / _spread((loadings**2).sum(axis=0))
        found = rows[others]
        found -= (loadings.T @ self.inverse_root).astype(rows.dtype) @ rows[self.near]
        found *= scale[:, None].astype(rows.dtype)
        return self.label[others], found


def _loadings(unit: Population, near: np.ndarray, inverse: np.ndarray) -> Iterator[np.ndarray]:
    """`inverse` times Sigma[near], a few rows at a time."""
    if isinstance(unit.sigma, Dense):
        yield inverse @ unit.covariance[near]
        return
    for first in range(0, len(near), 32):
        part = inverse[first : first + 32]
        stored = part.ravel(), np.tile(near, len(part)), np.arange(len(part) + 1) * len(near)
        yield unit.sigma.times(sparse.csr_array(stored, (len(part), unit.p)))


def _spread(explained: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(1 - explained, 1e-15))


def local(
    unit: Population, a: int, weight: np.ndarray, component: np.ndarray, unmixed: bool = False
) -> Local:
    """`weight` multiplies the penalty on each variable, and `component` labels it. With `unmixed`,
    the classes are split until none is mixed."""
    stored = slice(*unit.precision.indptr[a : a + 2])
    closure, entries = unit.precision.indices[stored], unit.precision.data[stored]
    near, own = closure[closure != a], float(entries[closure == a][0])
    theta = -entries[closure != a] / own
    root = inverse = np.zeros((0, 0))
    if len(near):
        root = np.linalg.cholesky(unit.sigma.blocks(near[None])[0])
        inverse = linalg.solve_triangular(root, np.eye(len(near)), lower=True)
    weights = np.sign(theta) * weight[near]
    pull, explained, stability, done = inverse @ weights, np.zeros(unit.p), np.zeros(unit.p), 0
    # Two regressions on S are the same if they have the same product with an arbitrary vector.
    probe, mark = np.cos(np.arange(len(near)) ** 2), np.zeros(unit.p)
    for part in _loadings(unit, near, inverse):
        mark += probe[done : done + len(part)] @ part
        explained += np.einsum("ij,ij->j", part, part)
        stability += pull[done : done + len(part)] @ part
        done += len(part)
    others = np.delete(np.arange(unit.p), closure)
    size, spread = np.abs(stability[others]), _spread(explained[others])
    classes, typical = _classes((weight[others] - size) / spread, (weight[others] + size) / spread)
    mark = np.where(spread > FAR, 0.0, np.abs(mark[others]).round(9))
    if unmixed:
        kinds = np.column_stack([classes, mark])
        _, first, split = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        # The part that has a class's typical member keeps it.
        first[split.ravel()[typical]] = typical
        classes, typical = split.ravel(), first
    label, rivals = np.full(unit.p, -1, np.int32 if unmixed else np.int16), others[typical]
    label[others] = classes
    loadings = np.zeros((len(near), len(rivals)))
    if len(near) and len(rivals):
        loadings = np.vstack([part[:, rivals] for part in _loadings(unit, near, inverse)])
    return Local(
        a=a,
        near=near,
        root=root,
        inverse_root=inverse,
        theta=theta,
        noise=own**-0.5,
        weights=weights,
        label=label,
        rivals=rivals,
        count=np.bincount(classes).astype(float),
        apart=np.bincount(classes, component[others] != component[a]),
        loadings=loadings * np.where(stability[rivals] < 0, -1, 1),
        spread=spread[typical],
        weight=weight[rivals],
        mixed=np.bincount(classes, mark != mark[typical][classes]) > 0,
    )


def _classes(nearer: np.ndarray, further: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A class for each non-neighbour, by its distances from entering; and each class's median."""
    if len(nearer) <= _ONE_BY_ONE:
        return np.arange(len(nearer)), np.arange(len(nearer))
    with np.errstate(divide="ignore"):
        fine = np.round(np.log(np.abs(nearer)).clip(-99, 99) / _CLASS_WIDTHS[0])
    coarse = np.round(np.log(further) / _CLASS_WIDTHS[1])
    key = (2 * fine + (nearer < 0)) * 2**12 + coarse
    order = np.lexsort((nearer, key))
    starts = np.append(True, np.diff(key[order]) != 0)
    classes, first = np.empty(len(key), np.intp), np.flatnonzero(starts)
    classes[order] = starts.cumsum() - 1
    return classes, order[(first + np.append(first[1:], len(key))) // 2]
