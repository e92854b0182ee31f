"""From a user's matrix to a covariance matrix and a precision matrix with the same exact zeros."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import InputError, warn
from nbsel._given_graph import given_graph
from nbsel._graphs import component_labels
from nbsel._inputs import check_semidefinite
from nbsel.population import NotDefinite, inverse
from nbsel.population._rounding import (
    CLEAR_GAP,
    CUT_GIVEN,
    EXACT,
    FLOAT_ERROR,
    GRAPH_GIVEN,
    MOST_MOVED,
    EdgeCut,
    partial_error,
    rounding_error,
)
from nbsel.report._formats import rounded_down, rounded_up

Structure = tuple[np.ndarray, np.ndarray, EdgeCut]


def invert(matrix: np.ndarray, names: tuple[str, ...], what: str) -> np.ndarray:
    """The inverse of a positive definite matrix, or an error that says why there is none."""
    try:
        return inverse(matrix)
    except NotDefinite as problem:
        check_semidefinite(
            solver.split_covariance(matrix)[0], what, "no Gaussian distribution has it"
        )
        raise InputError(
            f"{what} is singular: {names[problem.args[0]]!r} is a linear combination of other"
            " variables, so the graph is not defined"
        ) from None


def _restrict(
    cov: np.ndarray,
    precision: np.ndarray,
    keep: np.ndarray,
    basis: str,
    cut: float,
    rounding: float = 0.0,
) -> Structure:
    """The nearest model, in the Kullback-Leibler sense, whose edges are `keep`."""
    off = ~np.eye(len(cov), dtype=bool)
    size = np.abs(solver.split_covariance(precision)[0])
    dropped, kept = size[off & ~keep], size[off & keep]
    largest = float(dropped.max()) if dropped.size else np.nan
    smallest = float(kept.min()) if kept.size else np.nan
    report = EdgeCut(
        basis, cut, largest, smallest, 0.0, rounding, not smallest < CLEAR_GAP * largest
    )
    if not largest > FLOAT_ERROR:
        return cov, np.where(keep | ~off, precision, 0.0), report
    corr, root = solver.split_covariance(cov)
    try:
        fitted, sparser = solver.graph_mle(corr, sparse.csr_array(keep & off))
    except np.linalg.LinAlgError as problem:
        raise InputError(
            f"the matrix is too near to singular to impose a graph: {problem}"
        ) from None
    scale = np.outer(root, root)
    return fitted * scale, sparser / scale, replace(report, moved=np.abs(fitted - corr).max())


def find_structure(
    cov: np.ndarray,
    precision: np.ndarray,
    names: tuple[str, ...],
    cut: float | None,
    graph: Any,
    maybe_rounded: bool,
) -> Structure:
    """Decide which entries of `precision` are zero, and make both matrices agree with that."""
    size = np.abs(solver.split_covariance(precision)[0])
    decided = cut is not None or graph is not None
    if cut is not None and graph is not None:
        raise InputError("give cut or graph, not both")
    _, error, looks_typed = _saved(cov) if maybe_rounded and decided else (EXACT, None, False)
    rounding = 0.0 if error is None or looks_typed else _relative(error, cov)
    if graph is not None:
        keep = given_graph(graph, names)
        if len(absent := np.argwhere(keep & (size <= FLOAT_ERROR))):
            a, b = absent[0]
            raise InputError(
                f"graph joins {names[a]!r} and {names[b]!r}, whose partial correlation is 0"
            )
        found = _restrict(cov, precision, keep, GRAPH_GIVEN, np.nan, rounding)
        if not found[2].clear or found[2].moved > 0.05:
            warn(f"the graph does not fit the matrix well. {found[2]}")
        return found
    if cut is not None:
        if isinstance(cut, bool) or not isinstance(cut, (int, float)) or not 0 <= cut < 1:
            raise InputError(f"cut is a partial correlation, at least 0 and under 1; got {cut!r}")
        found = _restrict(cov, precision, size > cut, CUT_GIVEN, cut, rounding)
        if found[2].moved > 0.05:
            warn(
                f"the model is no longer your matrix: the cut of {cut:g} moved its correlations by"
                f" up to {rounded_up(found[2].moved):g}"
            )
        return found

    noise = np.maximum(FLOAT_ERROR, partial_error(precision, 1e-15 * np.abs(cov)))
    found = _restrict(cov, precision, size > noise, EXACT, float(noise.max()))
    if maybe_rounded:
        found = _allowing_for_rounding(found, precision, noise)
    remedy = (
        f"Settle it with {hints.argument('cut')} or {hints.argument('graph')}, or save more digits."
    )
    kept = np.unique(size[found[1] != 0])
    if not found[2].clear:
        warn(f"there is no clear gap between edges and rounding error. {found[2]} {remedy}")
    elif len(jump := np.flatnonzero((kept[:-1] < 1e-4) & (kept[1:] > 1000 * kept[:-1]))):
        tiny, rest = rounded_up(kept[jump[-1]], 1), rounded_down(kept[jump[-1] + 1])
        warn(
            f"some edges have partial correlations of {tiny:g} or less, and the rest of"
            f" {rest:g} or more, so the first may be rounding error. {remedy}"
        )
    return found


def _saved(cov: np.ndarray) -> tuple[str, np.ndarray | None, bool]:
    """`rounding_error` of the entries, or of the correlations if those have clearly fewer digits.

    Published correlations times published standard deviations have the digits of both.
    """
    entries, (corr, root) = rounding_error(cov), solver.split_covariance(cov)
    if (root == 1).all():
        return entries
    basis, error, looks_typed = rounding_error(corr)
    if entries[0] != EXACT and (
        entries[1] is None
        or error is None
        or looks_typed
        or error.max() < 4 * _relative(entries[1], cov)
    ):
        return entries
    error = None if error is None else error * np.outer(root, root)
    return basis.replace("entries", "correlations"), error, looks_typed


def _relative(error: np.ndarray, cov: np.ndarray) -> float:
    return float((error / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))).max())


def _allowing_for_rounding(exact: Structure, precision: np.ndarray, noise: np.ndarray) -> Structure:
    """The better of two readings of a covariance matrix: as it stands, or as rounded."""
    cov, corr = exact[0], solver.split_covariance(exact[0])[0]
    basis, error, looks_typed = _saved(cov)
    if error is None:
        return cov, exact[1], replace(exact[2], basis=basis)
    rounded = _within_rounding(cov, precision, basis, error, noise)
    if rounded is not None and not looks_typed:
        return rounded
    same = rounded is not None and ((rounded[1] == 0) == (exact[1] == 0)).all()
    clear = rounded is not None and rounded[2].clear
    if same or (looks_typed and not clear and _has_inner_zero(exact[1])):
        return exact
    # Either reading may be right. People type multiples of 0.05, and rounding seldom gives them.
    if rounded is not None and clear and not np.allclose(corr * 20, np.round(corr * 20)):
        basis += ", though they may have been typed"
        return rounded[0], rounded[1], replace(rounded[2], basis=basis, clear=False)
    basis = f"{EXACT}, though rounding could explain some edges"
    return cov, exact[1], replace(exact[2], basis=basis, clear=False)


def _within_rounding(
    cov: np.ndarray, precision: np.ndarray, basis: str, error: np.ndarray, noise: np.ndarray
) -> Structure | None:
    """The model without the edges that rounding can explain. None if it is far from `cov`."""
    size = np.abs(solver.split_covariance(precision)[0])
    bound = np.maximum(noise, partial_error(precision, error))
    np.fill_diagonal(bound, 0.0)
    rounding = _relative(error, cov)
    try:
        cov, precision, report = _restrict(cov, precision, size > bound, basis, float(bound.max()))
    except InputError:
        return None
    if report.moved > MOST_MOVED * rounding:
        return None
    clear = report.clear and not ((size > bound) & (size < 1.5 * bound)).any()
    return cov, precision, replace(report, rounding=rounding, clear=clear)


def _has_inner_zero(precision: np.ndarray) -> bool:
    """Whether two nodes of one component are not joined, which rounding would have spoilt."""
    labels = component_labels(sparse.csr_array(precision != 0))
    return bool(((precision == 0) & (labels == labels[:, None])).any())
