"""The solver's solutions as results, with the warnings that they call for."""

import numpy as np

from nbsel import _hints as hints
from nbsel import solver
from nbsel._errors import listed, warn
from nbsel._graphs import in_place
from nbsel.estimate._problem import Problem, as_note
from nbsel.estimate._result import GraphFit
from nbsel.methods._method import Method
from nbsel.report._formats import rounded_up
from nbsel.solver._solutions import SparseSolutions


def as_fits(
    problem: Problem, found: SparseSolutions, lams: np.ndarray, rule: str, method: Method
) -> list[GraphFit]:
    """Solutions as results, with a warning for whatever is in doubt."""
    unique, vanished = found.flags & solver.NOT_UNIQUE == 0, found.flags & solver.NO_RESIDUAL != 0
    names = problem.node_names
    # With n - 1 neighbours any variable is fitted exactly, which says nothing about the columns.
    sizes = np.array([np.diff(coef.indptr) for coef in found.coefs])
    collinear = (found.flags & solver.COLLINEAR != 0) & (sizes < problem.n - 1)
    if vanished.any():
        _warn_of_no_residual(problem, vanished.any(axis=0), lams.T[vanished].max())
    violation = np.where(vanished, 0.0, found.violation).max(axis=0)
    warn_if_uncertified(names, violation)
    tiny = bool(lams.min() < 1e-6 * problem.scale.max() ** 2)
    _warn_if_not_unique(names, unique.all(axis=0), collinear.any(axis=0), tiny)
    doubts = [_doubts(problem, method, flags) for flags in found.flags]
    for doubt in max(doubts, key=len):
        warn(doubt)
    return [
        GraphFit(
            coef=in_place(coef, problem.nodes),
            names=problem.names,
            n=problem.n,
            rule=rule,
            lam=(lams.T if found.lams is None else found.lams)[step].copy(),
            kkt=found.violation[step],
            unique=unique[step],
            scale=problem.scale,
            notes=(
                *problem.notes,
                *_relative_note(method, lams[:, step]),
                *map(as_note, doubts[step]),
            ),
            method=method.name,
            correlation=problem.recipe.correlation,
            missing=problem.recipe.missing,
            repaired=problem.repaired,
            adjust=problem.covariates,
            nodes=problem.targets,
            _diagonal=None if found.diagonal is None else found.diagonal[step],
        )
        for step, coef in enumerate(found.coefs)
    ]


def _doubts(problem: Problem, method: Method, flags: np.ndarray) -> list[str]:
    """What can make a fit by least squares mean little, though it is solved exactly."""
    doubts = []
    if len(full := np.flatnonzero(flags & solver.AT_LIMIT)):
        doubts.append(
            f"{method.title} stopped at its limit of one neighbour for three rows, at node"
            f" {listed(problem.node_names[a] for a in full)}; more would have entered. Use a larger"
            f" {hints.name('lam')}, or more rows"
        )
    if method.least_squares and problem.repaired:
        doubts.append(
            "a repaired matrix is all but singular, so large neighbourhoods seem to fit perfectly,"
            f" and {method.title} can keep many false edges; compare with the Lasso, whose penalty"
            " shrinks them"
        )
    return doubts


def _relative_note(method: Method, lam: np.ndarray) -> list[str]:
    if not method.relative:
        return []
    given = f"lam = {lam[0]:.4g}" if lam.min() == lam.max() else "its lam"
    return [f"Each node's penalty is {given} times the standard deviation of its residual."]


def _warn_of_no_residual(problem: Problem, nodes: np.ndarray, lam: float) -> None:
    who = listed(problem.node_names[a] for a in np.flatnonzero(nodes))
    warn(
        f"the residual of node {who} goes to zero at lam = {lam:.4g}, and its penalty with it:"
        f" other columns fit it exactly on these {problem.n:,} rows, so its neighbours mean nothing"
        f" and are not certified. Use a larger {hints.name('lam')}, or leave out duplicate columns"
        " and totals"
    )


def warn_if_uncertified(names: tuple[str, ...], violation: np.ndarray) -> None:
    """Name the nodes whose violation of the optimality conditions is over the tolerance."""
    if len(failed := np.flatnonzero(~(violation <= solver.TOLERANCE))):
        warn(
            f"the solution for node {listed(names[a] for a in failed)} is not certified: it"
            f" misses its optimality conditions by up to {rounded_up(violation.max()):.1e}, where"
            f" {solver.TOLERANCE:g} is allowed. Rounding does this on nearly collinear columns, and"
            " on large unstandardised values"
        )


def _warn_if_not_unique(
    names: tuple[str, ...], unique: np.ndarray, collinear: np.ndarray, tiny: bool
) -> None:
    reasons = []
    if not unique.all():
        nodes = listed(names[a] for a in np.flatnonzero(~unique))
        reasons.append(f"other neighbours fit node {nodes} equally well")
    if collinear.any():
        nodes = listed(names[a] for a in np.flatnonzero(collinear))
        reasons.append(f"column {nodes} is a linear combination of its selected neighbours")
    if reasons:
        cause = "duplicate or collinear columns" + (
            " (or a penalty near rounding error)" if tiny else ""
        )
        warn(f"{cause}, so the choice of neighbours is not unique: {'; '.join(reasons)}")
