"""The constants of the literature's conditions. S stands for the neighbours of a node a."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel._graphs import component_labels
from nbsel._progress import with_progress
from nbsel.population._dense import NotDefinite, inverse
from nbsel.population._glasso import glasso_limit
from nbsel.population._population import SMALL, Population
from nbsel.population._spectrum import least_eigenvalue
from nbsel.population._stability import BOUNDARY, by_length

CONE = 3  # the l1 norm off S may be this many times that on S
ENUMERATED = 12  # neighbours, up to which every pattern of signs is tried
# The work allowed, in entries that are touched and in floating-point operations.
_FOR_NODES, _FOR_PATHS, _FOR_PAIRS = 2e9, 2e10, 3e11
_MOST_PATHS = 2500
_TOO_LARGE, _TOO_SINGULAR = (
    f"the model is {cause} to compute it" for cause in ("too large", "too near to singular")
)


class Constant(NamedTuple):
    """Bounds on a constant, which meet if it is exact, and the node or pair that attains it.

    `tolerance` is how near to 1 it may lie before rounding error decides on which side it is.
    """

    lower: float
    upper: float
    where: tuple[int, ...] = ()
    tolerance: float = BOUNDARY


class LeftOut(Exception):
    """A constant is not computed, for the reason given."""


def _extreme(values: np.ndarray, places: np.ndarray, sign: int = 1) -> Constant:
    """The largest value, or with -1 the smallest, at the first row of `places` that has it."""
    top = (sign * values).max()
    first = (sign * values >= top - 1e-12 * abs(top)).argmax()
    return Constant(sign * top, sign * top, tuple(places[first].tolist()) if top else ())


def _neighbours(population: Population) -> sparse.csr_array:
    """A row for each node in `at`, if there is an edge and the work is within bounds."""
    links = population.signs[population.at]
    if not links.nnz:
        raise LeftOut("there is no edge")
    if population.p * ((np.diff(links.indptr) + 1.0) ** 2).sum() > _FOR_NODES:
        raise LeftOut(f"{_TOO_LARGE} for all of these nodes")
    return links


def stability(population: Population) -> Constant:
    """The largest |Sigma[b, S] inv(Sigma[S, S]) signs|."""
    found = population.stability
    largest = np.where(found.largest > 1e-12, found.largest, 0.0)
    return _extreme(largest, np.column_stack([found.at, found.rival]))


def incoherence(population: Population) -> Constant:
    """The largest l1 norm of Sigma[b, S] inv(Sigma[S, S]): stability at the worst signs."""
    if not population.signs[population.at].nnz:
        return Constant(0.0, 0.0)
    links, at, p = _neighbours(population), population.at, population.p
    largest, rival = np.zeros(len(at)), np.zeros(len(at), np.intp)
    batches = [
        (rows[part], links.indices[stored[part]])
        for rows, stored in by_length(links)
        for part in np.array_split(
            np.arange(len(rows)), min(1 + stored.size * p // 2**22, len(rows))
        )
    ]
    identity = sparse.eye_array(p, format="csr")
    for rows, sets in with_progress(batches, len(batches), "incoherence"):
        cross = population.sigma.times(identity[sets.ravel()]).reshape(*sets.shape, p)
        norms = np.abs(np.linalg.solve(population.sigma.blocks(sets), cross)).sum(axis=1)
        np.put_along_axis(norms, np.column_stack([sets, at[rows]]), 0.0, axis=1)
        largest[rows], rival[rows] = norms.max(axis=1), norms.argmax(axis=1)
    return _extreme(np.where(largest > 1e-12, largest, 0.0), np.column_stack([at, rival]))


def least_dependence(population: Population) -> Constant:
    """The smallest eigenvalue of Sigma[S, S]."""
    links, least = _neighbours(population), np.full(len(population.at), np.inf)
    for rows, stored in by_length(links):
        # The inverse keeps its largest eigenvalue accurate where the variances are far apart.
        inverses = np.linalg.inv(population.sigma.blocks(links.indices[stored]))
        least[rows] = 1 / np.linalg.eigvalsh(inverses)[:, -1]
    return _extreme(least, population.at[:, None], -1)


def beta_min(population: Population) -> Constant:
    """The smallest coefficient of a neighbour, in size."""
    rows, b = population.signs[population.at].nonzero()
    if not len(b):
        raise LeftOut("there is no edge")
    a, precision = population.at[rows], population.precision
    return _extreme(np.abs(precision[a, b]) / precision.diagonal()[a], np.column_stack([a, b]), -1)


def walk_summability(population: Population) -> Constant:
    """The spectral radius of the partial correlations' absolute values."""
    a, b = population.signs.nonzero()
    sizes = sparse.csr_array((np.abs(population.partial(a, b)), (a, b)), population.signs.shape)
    radius = abs(least_eigenvalue(-sizes))
    return Constant(radius, radius)


# The graphical Lasso. Gamma is the Kronecker square of Sigma, and E has the ordered pairs that are
# edges, with the diagonal.


def glasso_stability(population: Population) -> Constant:
    """The largest |Gamma[e, E] inv(Gamma[E, E]) signs|, over the pairs e outside E."""
    limit = population.limit(glasso_limit)
    if np.isnan(limit.condition):
        raise LeftOut(limit.gap)
    return Constant(limit.condition, limit.condition, limit.worst, limit.tolerance)


def glasso_incoherence(population: Population) -> Constant:
    """The largest l1 norm of Gamma[e, E] inv(Gamma[E, E]). It is 0 between components."""
    labels, entries = component_labels(population.signs), np.diff(population.precision.indptr)
    sizes, unknowns = np.bincount(labels).astype(float), np.bincount(labels, entries)
    absent = (sizes**2 - unknowns) / 2
    if ((absent > 0) * unknowns**2 * (2 * absent + unknowns)).sum() > _FOR_PAIRS:
        raise LeftOut(_TOO_LARGE)
    found = [Constant(0.0, 0.0)]
    groups = np.split(np.argsort(labels, kind="stable"), sizes.cumsum()[:-1].astype(int))
    found += [_of_component(population, groups[label]) for label in np.flatnonzero(absent)]
    return max(found, key=lambda one: one.upper)._replace(tolerance=max(c.tolerance for c in found))


def _of_component(population: Population, nodes: np.ndarray) -> Constant:
    cov, is_in = population.sigma.blocks(nodes[None])[0], population.precision[nodes][:, nodes] != 0
    (i, j), (a, b) = is_in.nonzero(), np.nonzero(np.triu(~is_in.toarray()))
    gamma = cov[np.ix_(i, i)] * cov[np.ix_(j, j)]
    try:
        solved = inverse(gamma)
    except NotDefinite:
        raise LeftOut(_TOO_SINGULAR) from None
    # Gamma has the square of Sigma's condition number, and the result loses digits with it.
    if (error := 1e-14 * (solved.diagonal() * gamma.diagonal()).max()) > 1e-5:
        raise LeftOut(_TOO_SINGULAR)
    parts = np.array_split(np.arange(len(a)), 1 + len(a) * len(i) // 2**22)
    norms = [
        np.abs((cov[np.ix_(a[part], i)] * cov[np.ix_(b[part], j)]) @ solved).sum(axis=1)
        for part in with_progress(parts, len(parts), "incoherence")
    ]
    found = _extreme(np.concatenate(norms), nodes[np.column_stack([a, b])])
    return found._replace(tolerance=max(BOUNDARY, error))


# Minima of beta' Sigma beta over a cone of coefficients, among the predictors of a node.


class _Node(NamedTuple):
    """The rows S of the inverse covariance matrix of the predictors of `a`.

    Without the cone, s'beta_S = 1 costs at least 1 / (s' on s), at a beta along s' [on, off].
    """

    a: int
    near: np.ndarray
    on: np.ndarray  # its columns S
    off: np.ndarray  # those of the others that are not zero


def _nodes(population: Population) -> Iterator[_Node]:
    links, precision = _neighbours(population), population.precision
    whole = precision.toarray() if population.p <= SMALL else None
    sets = zip(population.at.tolist(), np.split(links.indices, links.indptr[1:-1]), strict=True)
    for a, near in with_progress(sets, len(population.at), "compatibility"):
        if len(near):
            closure = np.append(a, near)
            rows = precision[closure].toarray() if whole is None else whole[closure]
            rows = rows[1:] - np.outer(rows[1:, a], rows[0] / rows[0, a])
            others = np.setdiff1d(np.flatnonzero(rows.any(axis=0)), closure, True)
            yield _Node(a, near, rows[:, near], rows[:, others])


def _patterns(on: np.ndarray) -> tuple[np.ndarray, float]:
    """Signs s in the order of falling s' on s, and an upper bound on that over all signs."""
    if (k := len(on)) <= ENUMERATED:
        signs = np.array(list(product([1.0], *[[1.0, -1.0]] * (k - 1))))
        sizes = ((signs @ on) * signs).sum(axis=1)
        return signs[np.argsort(-sizes, kind="stable")], sizes.max()
    values, vectors = np.linalg.eigh(on)
    signs = np.where(vectors[:, -1] < 0, -1.0, 1.0)
    while (gain := on.diagonal() - signs * (on @ signs)).max() > 1e-12 * values[-1]:
        signs[gain.argmax()] *= -1
    return signs[None], min(np.abs(on).sum(), k * values[-1])


def _within_cone(cov: np.ndarray, node: _Node, signs: np.ndarray) -> tuple[float, float]:
    """Bounds on the least beta' Sigma beta with signs'beta_S = 1 and an l1 norm of `CONE` off S.

    With beta_S minimised out, it is the squared error of a regression on the other variables. So
    the minimum is on the path of a Lasso, and its duality gap gives the lower bound.
    """
    rest = np.setdiff1d(np.arange(len(cov)), np.append(node.near, node.a))
    cross = cov[np.ix_(node.near, rest)]
    solved = np.linalg.solve(cov[np.ix_(node.near, node.near)], np.column_stack([signs, cross]))
    pull = np.append(-1.0, signs @ solved[:, 1:])  # the response, and then the scores of stand-ins
    moments = np.outer(pull, pull) / (signs @ solved[:, 0])
    moments[1:, 1:] += cov[np.ix_(rest, rest)] - cross.T @ solved[:, 1:]
    path = solver.gram_path(*solver.split_covariance(moments), 0)[1]
    norms = np.maximum.accumulate(np.abs(path).sum(axis=1))
    beta = np.array([np.interp(CONE, norms, column) for column in path.T])
    residual = np.append(1.0, -beta[1:])
    value, gradient = residual @ moments @ residual, -2 * moments[1:] @ residual
    return value - gradient @ beta[1:] - CONE * np.abs(gradient).max(), value


def compatibility(population: Population) -> Constant:
    """The least |S| beta' Sigma beta, with an l1 norm of 1 on S and at most `CONE` off it.

    The norm on S is the largest signs'beta_S, so there is one convex problem for each pattern of
    signs. Its minimum without the cone is a lower bound, which spares most of them.
    """
    nodes = [(node, *_patterns(node.on)) for node in _nodes(population)]
    paths = min(_MOST_PATHS, _FOR_PATHS // population.p**3) if population.p <= SMALL else 0
    lower, upper, where = np.inf, np.inf, 0
    for node, patterns, most in sorted(nodes, key=lambda one: len(one[0].near) / one[2]):
        if (k := len(node.near)) > ENUMERATED:
            lower = min(lower, k / most)
        for signs in patterns:
            if k / (size := signs @ node.on @ signs) >= upper * (1 - 1e-12):
                break
            if np.abs(signs @ node.off).sum() <= CONE * size:
                ends = 1 / size, 1 / size
            elif (paths := paths - 1) >= 0:
                least, found = _within_cone(population.covariance, node, signs)
                ends = max(least, 1 / size), found
            else:  # any beta in the cone gives an upper bound: this one is 0 off S
                block = population.sigma.blocks(node.near[None])[0]
                ends = 1 / size, 1 / (signs @ np.linalg.solve(block, signs))
            lower, where = min(lower, k * ends[0]), node.a if k * ends[1] < upper else where
            upper = min(upper, k * ends[1])
    return Constant(min(lower, upper), upper, (where,))


def restricted_eigenvalue(population: Population) -> Constant:
    """The least beta' Sigma beta over the squared l2 norm of beta_S, in the same cone.

    It is exact where the minimum without the cone lies in it. It is never over the compatibility
    constant, nor over the smallest eigenvalue of Sigma[S, S].
    """
    above = population.kept(compatibility, lambda: compatibility(population))
    found = [above, least_dependence(population)]
    lower = np.inf
    for node in _nodes(population):
        values, vectors = np.linalg.eigh(node.on)
        lower, top = min(lower, 1 / values[-1]), vectors[:, -1]
        if np.abs(top @ node.off).sum() <= CONE * values[-1] * np.abs(top).sum():
            found.append(Constant(0.0, 1 / values[-1], (node.a,)))
    best = min(found, key=lambda one: one.upper)
    return best._replace(lower=min(lower, best.upper))
