"""The adaptive and thresholded Lasso: a second look at the neighbours that the Lasso found.

Where Assumption 6 fails, the Lasso's false neighbours are there to make up for the shrinkage of
the true ones. Both methods take that shrinkage away, and neither can add a neighbour.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from nbsel import solver
from nbsel._resources import thread_map, with_progress
from nbsel.solver._working_sets import Part, sparse_rows

METHODS = ("lasso", "adaptive", "thresholded")
_BLOCK = 192  # nodes that are solved together; with over _WHOLE variables, neighbours count too
_WHOLE = 768


def regressions(
    design: solver.Design,
    n: int,
    lams: np.ndarray,
    *,
    standardize: bool = True,
    weights: np.ndarray | None = None,
    method: str = "lasso",
    n_jobs: int | None = None,
    progress: bool = False,
) -> Part:
    """`solver.solve_graph` for any of `METHODS`. A violation is the largest of all the stages."""
    found = solver.solve_graph(
        design, n, lams, standardize=standardize, weights=weights, n_jobs=n_jobs, progress=progress
    )
    if method == "lasso":
        return found
    scale = np.ones(len(lams)) if standardize else design.deviation
    for step in with_progress(range(lams.shape[1]), lams.shape[1], method, progress):
        first, lam = found.coefs[step], lams[:, step]
        a, b = entry_rows(first), first.indices
        given = np.ones(len(a)) if weights is None else weights[a, b]
        # What the penalty takes off a coefficient whose variable is uncorrelated with the rest.
        shrinkage = lam[a] / 2 * given / scale[b] ** 2
        if method == "adaptive":
            second = given * shrinkage / (shrinkage + np.abs(first.data))
            stages = [on_support(design, scale, first, second, lam, n_jobs)]
        else:
            unshrunk = least_squares(design, scale, first, n_jobs)
            size = np.abs(unshrunk.coefs[0][a, b]) if len(a) else np.zeros(0)
            second = np.where(size > shrinkage, 0.0, np.inf)
            stages = [unshrunk, on_support(design, scale, first, second, lam, n_jobs)]
        found.coefs[step] = stages[-1].coefs[0]
        for stage in stages:
            found.violation[step] = np.maximum(found.violation[step], stage.violation[0])
            # A doubt about uniqueness carries over, but a perfect fit is that of the last stage.
            found.flags[step] = found.flags[step] & solver.NOT_UNIQUE | stage.flags[0]
    return found


def entry_rows(matrix: sparse.csr_array) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def least_squares(
    design: solver.Design, scale: np.ndarray, support: sparse.csr_array, n_jobs: int | None
) -> Part:
    """Each node's unpenalised regression on the stored entries of its row of `support`."""
    return on_support(design, scale, support, np.zeros(support.nnz), np.ones(len(scale)), n_jobs)


def on_support(
    design: solver.Design,
    scale: np.ndarray,
    support: sparse.csr_array,
    weights: np.ndarray,
    lam: np.ndarray,
    n_jobs: int | None,
) -> Part:
    """Eq. (3) on the stored entries of `support` alone, with one of `weights` for each entry."""
    p = len(scale)
    allowed = sparse.csr_array((weights, support.indices, support.indptr), (p, p))

    def solve(nodes: np.ndarray) -> Part:
        entries = slice(allowed.indptr[nodes[0]], allowed.indptr[nodes[-1] + 1])
        columns = allowed.indices[entries]
        members = np.concatenate([nodes, np.setdiff1d(columns, nodes)])
        place = np.empty(p, np.intp)
        place[members] = np.arange(len(members))
        local = np.full((len(nodes), len(members)), np.inf)
        rows = np.repeat(np.arange(len(nodes)), np.diff(allowed.indptr)[nodes])
        local[rows, place[columns]] = allowed.data[entries]
        corr = correlations_among(design, members[None])
        out = solver.solve_stack(
            corr,
            corr.astype(np.float32),
            scale[members][None],
            np.arange(len(nodes)),
            lam[nodes, None],
            local,
        )
        places, values = out.entries(0)
        coef = sparse_rows(out.counts[0], members[places].astype(np.int32), values.copy(), p)
        return Part(nodes, [coef], out.violation, out.flags)

    parts = list(thread_map(solve, _blocks(np.diff(allowed.indptr)), n_jobs))
    coef = sparse.csr_array(sparse.vstack([part.coefs[0] for part in parts], "csr"))
    coef.sort_indices()
    violation = np.hstack([part.violation for part in parts])
    return Part(np.arange(p), [coef], violation, np.hstack([part.flags for part in parts]))


def correlations_among(design: solver.Design, members: np.ndarray) -> np.ndarray:
    """A correlation matrix for each row of `members`, without forming that of all variables."""
    if design.corr is not None:
        return design.corr.take(members[:, :, None] * len(design.corr) + members[:, None, :])
    assert design.rows is not None
    rows = design.rows[members]
    corr = rows @ rows.transpose(0, 2, 1)
    np.einsum("...ii->...i", corr)[...] = 1.0
    return corr


def residual_variances(
    design: solver.Design, scale: np.ndarray, coef: sparse.csr_array
) -> np.ndarray:
    """The share of each node's variance that its row of `coef` leaves unexplained."""
    contrast = residual_map(coef, scale)
    return np.ravel(contrast.multiply(contrast @ design.correlation()).sum(axis=1))


def residual_map(coef: sparse.csr_array, scale: np.ndarray) -> sparse.csr_array:
    """I - coef at unit variance: the matrix that turns standardised variables into residuals."""
    values = coef.data * scale[coef.indices] / scale[entry_rows(coef)]
    unit = sparse.csr_array((values, coef.indices, coef.indptr), coef.shape)
    return sparse.csr_array(sparse.eye_array(len(scale), format="csr") - unit)


def _blocks(sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Runs of nodes that have, with their neighbours, a correlation matrix of modest size."""
    p, start, total = len(sizes), 0, 0
    for a, size in enumerate(sizes.tolist()):
        total += size + 1
        if a + 1 == p or a + 1 - start == _BLOCK or (p > _WHOLE and total > _BLOCK):
            yield np.arange(start, a + 1)
            start, total = a + 1, 0
