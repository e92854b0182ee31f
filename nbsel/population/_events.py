"""The two conditions under which a node's Lasso has exactly its signed neighbours S.

By Lemma A.1 of Meinshausen and Bühlmann (2006), (1) the solution on S alone must have the true
signs, and (2) no other variable may correlate too strongly with that solution's residual. Both
depend on the sample through the Wishart matrix of the node and S, which is drawn here. Given X_S
in (1), and given the whole matrix in (2), each single failure is the tail of a sample correlation,
which is integrated. Vectors of n observations are divided by sqrt(n) throughout.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from nbsel.population._local import FAR, Local

_ENTRIES = 2**21  # in a batch of draws
_BY_LAPACK = 40  # a larger triangle is inverted alone, and not with the rest of its stack
_PILOT = 64  # draws, which are enough for the rough size of a variance
_SCORES = np.linspace(-8, 8, 321)


class NodePenalty(NamedTuple):
    """Half of lam, and whether it is multiplied by the sample deviation of the node, and by those
    of the other variables."""

    mu: float
    by_node: bool = True
    by_others: bool = True


class Restricted(NamedTuple):
    """The solution on S alone, with a row for each draw.

    wrong, scores : whether each sign is wrong, and the normal score of its being right, given X_S.
    mu, residual : the node's half penalty, and the deviation of the residual.
    centre, length : for each class of non-neighbours, its fitted part's product with the residual,
        and the squared length of that part.
    pruned, empty : the residual once the wrong signs are dropped, and whether none is then left.
    """

    wrong: np.ndarray
    scores: np.ndarray
    mu: np.ndarray
    residual: np.ndarray
    centre: np.ndarray
    length: np.ndarray
    pruned: np.ndarray
    empty: np.ndarray


@lru_cache(256)
def _quantiles(df: float) -> np.ndarray:
    return np.log(special.chdtri(df, special.ndtr(-_SCORES)))


def chi_square(df: float, score: np.ndarray) -> np.ndarray:
    """The quantiles at normal scores, so that one stream serves every n."""
    if df <= 0:
        return np.zeros_like(score)
    if df < 100:
        return np.exp(np.interp(score, _SCORES, _quantiles(df)))
    base = 1 - 2 / (9 * df) + score * np.sqrt(2 / (9 * df))  # Wilson and Hilferty
    return df * base * base * base


def _normals(rng: np.random.Generator, draws: int, width: int) -> np.ndarray:
    """Each row is followed by its negative."""
    half = rng.standard_normal((draws // 2, 1, width))
    return np.concatenate([half, -half], axis=1).reshape(draws, width)


def _cone(
    bound: np.ndarray, along: np.ndarray, length: np.ndarray, spread: np.ndarray | float, n: float
) -> tuple[np.ndarray, np.ndarray]:
    """Normal scores of a correlation's being under `bound`, and over its negative.

    It is that of a fixed direction with a vector plus noise of deviation `spread`. The vector has
    the squared `length`, and the component `along` the direction. This is a doubly noncentral t,
    in which the length across the direction is taken as normal.
    """
    unit = np.square(spread) / n
    across = np.maximum(length - along * along, 0.0)
    square = across + (n - 2) * unit
    share = unit * (across + square) / (2 * square * square)
    share *= 1 - share / 2
    sine = np.sqrt(np.maximum(1 - bound * bound, 0.0))
    reach = np.where(sine > 0, bound, 1e9 * bound) * np.sqrt(square * (1 - share))
    deviation, along = np.sqrt(sine * sine * unit + bound * bound * square * share), sine * along
    return (reach - along) / deviation, (reach + along) / deviation


def independent_score(bound: np.ndarray, n: float) -> np.ndarray:
    """The normal score of an independent variable's correlation, close even in the tails."""
    with np.errstate(divide="ignore"):
        root = np.sqrt(-(n - 2) * np.log1p(-np.minimum(bound * bound, 1.0)))
    return np.minimum(root * (8 * n - 15) / (8 * n - 13), 1e9)


def rival_scores(
    node: Local, found: Restricted, n: float, penalty: NodePenalty
) -> tuple[np.ndarray, np.ndarray]:
    """The normal scores of each class's staying out, with the likelier sign and with the other."""
    residual = found.residual[:, None]
    bound, along = found.mu[:, None] / residual, found.centre / residual
    if not penalty.by_others:
        bound, deviation = bound * node.weight, node.spread / np.sqrt(n)
        return (bound - along) / deviation, (bound + along) / deviation
    upper, lower = _cone(bound, along, found.length, node.spread, n)
    # Most variables of a large model are all but independent of S, and so need a finer tail.
    if (far := node.spread > FAR).any():
        zero = np.zeros(1)
        error = independent_score(bound, n) - _cone(bound, zero, zero, 1.0, n)[0]
        error = np.where(bound < 1, error, 0.0) * far
        upper, lower = upper + error, lower + error
    return upper, lower


def noise_parts(node: Local, found: Restricted, n: float) -> tuple[np.ndarray, np.ndarray]:
    """Two parts of the noise in each class's correlation with the residual, to first order.

    The first comes from X_S, and so is drawn for the typical member alone. The second comes from a
    member's own sample variance. Both are variances, relative to that which is left given X_S.
    """
    mu, residual = found.mu[:_PILOT, None], found.residual[:_PILOT, None]
    centre, length = found.centre[:_PILOT], found.length[:_PILOT]
    square = min(float(np.mean(mu / residual)) ** 2, 1.0)
    # A member's residual moves both its product with the node's residual, and its length.
    across = np.maximum(length - (centre / residual) ** 2, 0.0).mean(axis=0)
    by_length = square * (node.spread**2 / 2 + across)
    whole = 1 - square + by_length
    # But for that residual, it enters when the first of these two terms passes the second.
    gap = centre / mu - np.sqrt(length + node.spread**2)
    return n * square * gap.var(axis=0) / (node.spread**2 * whole), by_length / whole


def restricted(
    node: Local, n: float, penalty: NodePenalty, draws: int, rng: np.random.Generator, prune: bool
) -> Restricted:
    """It needs no more neighbours than n - 1. Without `prune`, the last two fields mean nothing."""
    k = len(node.near)
    step = 2 * max(1, _ENTRIES // max(2 * k * (k + len(node.rivals)), 1))
    sizes = [min(step, draws - done) for done in range(0, draws, step)]
    batches = [_batch(node, n, penalty, size, rng, prune) for size in sizes]
    if len(batches) == 1:
        return batches[0]
    return Restricted(*map(np.concatenate, zip(*batches, strict=True)))


def _batch(
    node: Local, n: float, penalty: NodePenalty, draws: int, rng: np.random.Generator, prune: bool
) -> Restricted:
    k = len(node.near)
    signs, z = np.sign(node.theta), _normals(rng, draws, 2 * k + 1 + k * (k - 1) // 2)
    bartlett = np.zeros((draws, k, k))
    for j in range(k):
        first = 2 * k + 1 + j * (j - 1) // 2
        bartlett[:, j, :j] = z[:, first : first + j]
        bartlett[:, j, j] = np.sqrt(chi_square(n - 1 - j, z[:, j]))
    bartlett /= np.sqrt(n)
    # Column j holds neighbour j in an orthonormal basis, and row j of `dual` its residual on the
    # others, scaled so that its product with a response is the coefficient.
    basis = np.ascontiguousarray(bartlett.transpose(0, 2, 1))
    rows = basis.reshape(draws * k, k)
    x = (rows @ node.root.T).reshape(basis.shape)
    dual = _upper_inverse(x)
    signal = (rows @ (node.root.T @ node.theta)).reshape(draws, k)
    y = signal + node.noise / np.sqrt(n) * z[:, k : 2 * k]
    rest = node.noise**2 / n * chi_square(n - 1 - k, z[:, 2 * k])
    total = rest + _squares(y)
    mu = penalty.mu * (np.sqrt(total) if penalty.by_node else np.ones(draws))
    scale = np.sqrt(np.einsum("nij,nij->nj", x, x)) if penalty.by_others else np.ones((draws, k))
    weights = node.weights * scale
    pull = np.einsum("nji,nj->ni", dual, weights)
    ols, shrinkage = np.einsum("nji,ni->nj", dual, y), np.einsum("nji,ni->nj", dual, pull)
    lengths = np.sqrt(_squares(dual))
    bound, along = penalty.mu * signs * shrinkage / lengths, np.abs(node.theta) / lengths
    if penalty.by_node:
        scores = -_cone(bound, along, _squares(signal)[:, None], node.noise, n)[0]
    else:
        scores = (along - bound) * (np.sqrt(n) / node.noise)
    shrinkage *= mu[:, None]
    square = rest + mu * mu * _squares(pull)
    fitted = (rows @ node.loadings).reshape(draws, k, len(node.rivals))
    pruned, empty = square, np.zeros(draws, bool)
    if prune:
        empty = (np.abs(np.einsum("nij,ni->nj", x, y)) <= mu[:, None] * np.abs(weights)).all(axis=1)
        turned = dual * signs[:, None]
        parts = turned @ turned.transpose(0, 2, 1), signs * ols, signs * shrinkage
        pruned = np.where(empty, total, np.maximum(square + without_wrong_signs(*parts)[1], rest))
    return Restricted(
        wrong=signs * (ols - shrinkage) <= 0,
        scores=scores,
        mu=mu,
        residual=np.sqrt(square),
        centre=mu[:, None] * (weights @ (node.inverse_root.T @ node.loadings)),
        length=np.einsum("nir,nir->nr", fitted, fitted),
        pruned=np.sqrt(pruned.clip(1e-300, total)),
        empty=empty,
    )


def _squares(x: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", x, x)


def _upper_inverse(x: np.ndarray) -> np.ndarray:
    """Of a stack of upper triangles. For small ones, LAPACK's overhead would dominate."""
    if x.shape[1] > _BY_LAPACK:
        return np.array([linalg.lapack.dtrtri(one.T, lower=True)[0].T for one in x])
    inverse = np.zeros_like(x)
    for j in reversed(range(x.shape[1])):
        inverse[:, j] = -np.einsum("ni,nik->nk", x[:, j, j + 1 :], inverse[:, j + 1 :])
        inverse[:, j, j] = 1.0
        inverse[:, j] /= x[:, j, j, None]
    return inverse


def without_wrong_signs(
    inverse: np.ndarray, ols: np.ndarray, shrinkage: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`ols - shrinkage` once the negative ones are dropped, the worst first, and by how much that
    changes the residual variance. `inverse` is that of the covariance; all have a row a draw."""
    each, gone, change = np.arange(len(ols)), np.zeros(ols.shape, bool), np.zeros(len(ols))
    for _ in range(ols.shape[1]):
        variance = np.where(gone, 1.0, np.einsum("njj->nj", inverse))
        gap = np.where(gone, 0.0, (ols - shrinkage) / np.sqrt(np.abs(variance)))
        j = gap.argmin(axis=1)
        if not (drop := gap[each, j] < 0).any():
            break
        step, column = drop / variance[each, j], inverse[each, j]
        first, second = ols[each, j], shrinkage[each, j]
        change += np.minimum(first**2 - second**2, 0.0) * step
        ols = ols - (first * step)[:, None] * column
        shrinkage = shrinkage - (second * step)[:, None] * column
        inverse = inverse - (column * step[:, None])[:, :, None] * column[:, None]
        gone[each, j] |= drop
    return ols - shrinkage, change
