"""The limit of the graphical Lasso (Ravikumar et al., 2011; Meinshausen, 2008).

Its curvature takes a symmetric D to Sigma D Sigma, so no Kronecker product is formed. Components
of the graph do not act on each other, and are solved one by one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from nbsel._graphs import component_labels
from nbsel.population._dense import inverse
from nbsel.population._limit import Limit, marks, minimize
from nbsel.population._population import Population
from nbsel.population._stability import BOUNDARY, under_one

LARGEST_COMPONENT = 2000
# A Cholesky factor serves for up to the first many unknowns, and up to the second if it is quicker.
_DIRECT = 1000, 4500
# The work allowed, in floating-point operations, which unlike seconds are the same everywhere.
_FOR_CONDITION, _FOR_EDGES = 3e11, 1e11


class _TooCostly(Exception):
    pass


@dataclass
class _Budget:
    left: float

    def spend(self, operations: float) -> None:
        self.left -= operations
        if self.left < 0:
            raise _TooCostly


class _Component:
    """The limit problem on the upper triangle. An entry of u off the diagonal is twice D's."""

    def __init__(self, precision: np.ndarray, cov: np.ndarray, penalize_diagonal: bool) -> None:
        self.precision, self.cov, self.p = precision, cov, len(cov)
        self.a, self.b = np.triu_indices(self.p)
        self.true = precision[self.a, self.b] != 0
        self.signs = np.sign(precision[self.a, self.b]) * ((self.a != self.b) | penalize_diagonal)
        self.budget, self.last = _Budget(0), np.zeros(len(self.a))

    def _between(
        self, outer: np.ndarray, u: np.ndarray, a: np.ndarray, b: np.ndarray
    ) -> np.ndarray:
        """`outer` D `outer`, for the D that `u` stands for at the pairs (a, b)."""
        self.budget.spend(2.0 * self.p**3 + 20.0 * len(u) * self.p + 1e6)
        half = outer @ (sparse.csr_array((u / 2, (a, b)), outer.shape) @ outer)
        return half + half.T

    def times(self, u: np.ndarray) -> np.ndarray:
        at = np.flatnonzero(u)
        return self._between(self.cov, u[at], self.a[at], self.b[at])[self.a, self.b]

    def solve(self, active: np.ndarray, signs: np.ndarray) -> np.ndarray:
        from scipy.sparse.linalg import LinearOperator, cg

        a, b, cov, u = self.a[active], self.b[active], self.cov, np.zeros(len(active))
        size = len(a)
        cost = size**3 / 3 + 500.0 * size**2
        if size <= _DIRECT[0] or (size <= _DIRECT[1] and cost < 200.0 * self.p**3):
            self.budget.spend(cost)
            first, second = cov[a], cov[b]
            hessian = first.take(a, 1) * second.take(b, 1)
            hessian += first.take(b, 1) * second.take(a, 1)
            factor = linalg.cho_factor(hessian.T, overwrite_a=True, check_finite=False)
            u[active] = 2 * linalg.cho_solve(factor, signs[active], check_finite=False)
        else:
            twice, shape = 1.0 + (a != b), (size, size)
            hessian = LinearOperator(
                shape, lambda v: self._between(cov, v, a, b)[a, b], dtype=float
            )
            guess = LinearOperator(  # the inverse of the curvature on all pairs
                shape,
                lambda v: twice * self._between(self.precision, twice * v, a, b)[a, b],
                dtype=float,
            )
            u[active], unsettled = cg(
                hessian, signs[active], self.last[active], rtol=0, atol=1e-11, M=guess
            )
            if unsettled:
                raise np.linalg.LinAlgError
        self.last = u
        return u

    def symmetric(self, values: np.ndarray) -> np.ndarray:
        full = np.empty((self.p, self.p), values.dtype)
        full[self.a, self.b] = full[self.b, self.a] = values
        return full

    def tolerance(self, u: np.ndarray, pull: np.ndarray) -> float:
        """The width of the boundary. The curvature has the square of Sigma's condition number."""
        missed = np.abs(pull - self.signs)[self.true].max()
        return max(BOUNDARY, 100 * float(missed))


def glasso_limit(population: Population, penalize_diagonal: bool = False) -> Limit:
    """The limit of the graphical Lasso, whose condition is signed irrepresentability.

    Where the work would be too much, `gap` says so, and the nodes in question have None.
    """
    p, labels = population.p, component_labels(population.signs)
    words = np.full(p, "holds", object)
    margin, vanishing = np.ones(p), np.full(p, np.inf)
    for_condition, for_edges = _Budget(_FOR_CONDITION), _Budget(_FOR_EDGES)
    condition, gap, failed, kept, tied = 0.0, "", False, [], []
    worst, widest = tuple[int, ...](), BOUNDARY
    groups = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    wanted = np.unique(labels[population.at])
    for nodes in (groups[label] for label in wanted if len(groups[label]) > 1):
        words[nodes], margin[nodes] = None, 0.0
        try:
            part = _component(population, nodes, penalize_diagonal)
            part.budget = for_condition
            pull = part.times(u := part.solve(part.true, part.signs))
        except (_TooCostly, np.linalg.LinAlgError) as problem:
            condition, gap = np.nan, _why(problem, "its condition")
            continue
        sizes, slack = np.abs(pull) * ~part.true, part.tolerance(u, pull)
        if (size := sizes.max()) > condition:
            worst = tuple(nodes[[part.a[sizes.argmax()], part.b[sizes.argmax()]]].tolist())
        condition, widest = float(np.maximum(condition, size)), max(widest, slack)
        if under_one(size, slack) == "fails":
            failed, part.budget = True, for_edges
            try:
                if len(nodes) ** 3 * 400 > _FOR_EDGES:
                    raise _TooCostly
                u, pull = minimize(part.solve, part.times, part.true, part.signs, u, slack / 2)
            except (_TooCostly, np.linalg.LinAlgError) as problem:
                gap = gap or _why(problem, "its false edges")
                continue
        k, change = part.precision, part.symmetric(u / (1 + (part.a != part.b)))
        # For an active pair, a lower bound on what its gradient would exceed the penalty by.
        held = np.abs(change) / (np.outer(k.diagonal(), k.diagonal()) + k**2)
        distance = np.where(change != 0, held, 1 - np.abs(part.symmetric(pull)))
        distance[k != 0] = np.inf
        near = distance <= slack
        if near.any() and (slack > BOUNDARY or (near & (change != 0)).any()):
            gap = gap or _why(np.linalg.LinAlgError(), "its false edges")
        stays = (k == 0) & (change != 0) & ~near
        kept.append(nodes[np.array(np.nonzero(stays))])
        tied.append(nodes[np.array(np.nonzero(near))])
        found = np.full(len(nodes), "holds", object)
        found[near.any(axis=1)], found[stays.any(axis=1)] = None, "fails"
        words[nodes] = found
        nearest = np.where(near, 1.0, distance).min(axis=1, initial=1.0)
        margin[nodes] = nearest * (stays.any(axis=1) | ~near.any(axis=1))
        # With the diagonal, this also bounds the penalties at which first order means anything.
        with np.errstate(divide="ignore"):
            vanishing[nodes] = 2 / np.abs(change / np.where(k != 0, k, np.inf)).max(axis=1)
    at = population.at
    described = words[at].tolist(), margin[at], vanishing[at]
    pairs = marks(kept, p), marks(tied, p)
    return Limit(condition, at, *described, *pairs, gap, failed, worst, widest)


def _component(population: Population, nodes: np.ndarray, penalize_diagonal: bool) -> _Component:
    if len(nodes) > LARGEST_COMPONENT:
        raise _TooCostly
    precision, sigma = population.precision[nodes][:, nodes].toarray(), population.sigma
    cov = sigma.blocks(nodes[None])[0] if len(nodes) > 100 else inverse(precision)
    root = np.sqrt(cov.diagonal())
    cov[np.abs(cov) < 1e-30 * np.outer(root, root)] = 0.0  # their products would be subnormal
    return _Component(precision, cov, penalize_diagonal)


def _why(problem: Exception, what: str) -> str:
    cause = "too large" if isinstance(problem, _TooCostly) else "too near to singular"
    return f"the model is {cause} to compute {what}"
