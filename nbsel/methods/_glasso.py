"""The graphical Lasso: the penalised likelihood of the whole graph, with rho = lam / 2."""

import numpy as np
from scipy import sparse

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import InputError
from nbsel._resources import require_memory
from nbsel.methods._method import Citation, Method
from nbsel.methods._moments import Moments, entry_rows
from nbsel.population import glasso_limit
from nbsel.solver._solutions import SparseSolutions, sparse_rows


def _solve(
    moments: Moments, lams: np.ndarray, *, penalize_diagonal: bool = False
) -> SparseSolutions:
    if moments.design.corr is None:
        what = f"the graphical Lasso of {moments.p:,} variables"
        require_memory(8.0 * moments.p**2, what, "use fewer, or a method that works node by node")
    try:
        found = solver.solve_glasso(
            moments.correlations(),
            moments.scale,
            lams[:: moments.p],
            moments.weights,
            penalize_diagonal=penalize_diagonal,
            n_jobs=moments.n_jobs,
        )
    except solver.NoMaximum:
        raise InputError(
            "the graphical Lasso has no solution: some variables are collinear, and the pairs"
            " among them have no penalty, or one too small to tell from none. Use a larger"
            f" {hints.name('lam')}, or weights above zero"
        ) from None
    coefs, diagonal = zip(*(_regressions(step.matrix, moments.node) for step in found), strict=True)
    violation = np.array([step.violation for step in found])
    flags = np.zeros(violation.shape, np.uint8)  # the objective is strictly convex
    return SparseSolutions(
        np.arange(len(moments)), list(coefs), violation, flags, None, np.array(diagonal)
    )


def _regressions(
    precision: sparse.csr_array, node: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """The coefficients -K_ab / K_aa, and K_aa."""
    rows = entry_rows(precision)
    other = precision.indices != node[rows]
    diagonal = precision.data[~other]
    values = -precision.data[other] / diagonal[rows[other]]
    columns = precision.indices[other].astype(np.int32)
    return sparse_rows(np.diff(precision.indptr) - 1, columns, values, precision.shape[1]), diagonal


def _units(scale: np.ndarray) -> np.ndarray:
    """One penalty serves all pairs, so it must suit the pair with the largest deviations."""
    largest = np.sort(scale, axis=-1)[..., -2:].prod(axis=-1, keepdims=True)
    return largest * np.ones_like(scale)


def _first_entry(moments: Moments) -> tuple[float, int, int]:
    weights = moments.weights
    return moments.first_entry(None if weights is None else (weights + weights.T) / 2)


METHOD = Method(
    name="glasso",
    title="the graphical Lasso",
    solver=_solve,
    units=_units,
    first_entry=_first_entry,
    limit=glasso_limit,
    by_node=False,
    definition="a form whose precision matrix K minimises tr(S K) - log det K plus λ / 2 times the"
    " sum of its absolute entries off the diagonal",
    citation=Citation(
        "friedman2008",
        "Friedman, Hastie and Tibshirani (2008)",
        "Friedman, Jerome and Hastie, Trevor and Tibshirani, Robert",
        "Sparse inverse covariance estimation with the graphical lasso",
        "Biostatistics",
        2008,
        9,
        "432--441",
    ),
)
