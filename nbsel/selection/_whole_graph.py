"""The criteria for an estimator that has one penalty for the whole graph."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from nbsel import _hints as hints
from nbsel._errors import InputError
from nbsel._resources import require_memory, thread_map
from nbsel.estimate._residuals import residual_map
from nbsel.selection import _chance
from nbsel.selection._result import Selection
from nbsel.selection._task import Task, at_steps, largest_violation
from nbsel.solver._solutions import SparseSolutions


def graph_selection(
    task: Task, lams: np.ndarray, path: SparseSolutions, best: int, columns: dict[str, np.ndarray]
) -> Selection:
    """The result at step `best`. `columns` have a value for each step, with the criterion first."""
    sizes = [task.edge_count(coef) for coef in path.coefs]
    if best == 0:
        advice = "no edge stands out from chance, which is no proof of independence"
        task.doubt_top(task.method, lams, advice)
    elif best == len(lams) - 1 and task.chosen_edges(path.coefs[best]) < task.open_pairs():
        task.doubt_bottom(task.method, lams)
    chosen = task.p * (lams == lams[best])
    return Selection(
        method=task.method,
        fit=task.fit(lams[best], at_steps(path, best)),
        lam=float(lams[best]),
        table=pd.DataFrame({"lam": lams, "n_edges": sizes, **columns, "chosen": chosen}),
        criterion=next(iter(columns)),
    )


def by_likelihood(task: Task, price: float) -> Selection:
    """The least n (tr(RK) - log det K - p) + `price` for each edge (Foygel and Drton, 2010).

    K is the penalised estimate at unit variance, and R the correlation matrix.
    """
    lams = task.deep_grid(wide=2.0, tall=0.1)
    n, path = task.problem.n, task.solve(lams)
    if (diagonal := path.diagonal) is None:
        raise InputError(
            f"{hints.selector('ebic')} needs a precision matrix, and {task.estimator.title} gives"
            " none; use another method"
        )
    task.doubt_if_uncertified(largest_violation(path))
    corr, scale = task.problem.design.correlation(task.n_jobs), task.problem.scale

    def losses(step: int) -> tuple[float, float]:
        precision = sparse.diags_array(diagonal[step] * scale**2)
        return _losses(precision @ residual_map(path.coefs[step], scale), corr)

    found = thread_map(losses, range(len(lams)), task.n_jobs, "refitting")
    loss, edgeless = n * np.array(list(found)).T
    ebic = loss + price * np.array([task.edge_count(coef) for coef in path.coefs])
    # A penalised diagonal fits better as the penalty falls, and that would pay for edges of noise.
    earned = ebic <= edgeless + 1e-7 * n
    ranked = np.where(earned, ebic, np.inf) if earned.any() else ebic
    best = int((ranked <= ranked.min() + 1e-7 * n).argmax())
    if ebic.min() < ranked.min() - 1e-7 * n:
        task.notes.append(
            f"EBIC is least at lam = {lams[ebic.argmin()]:.4g}. That is passed over, since its"
            " gain comes from the penalised diagonal and not from its edges."
        )
    result = graph_selection(task, lams, path, best, {"ebic": ebic})
    remedy = f"raise {hints.name('gamma')}, or use an estimator that works node by node"
    chance = _chance.report(task, result.fit, _chance.at_penalty(task, lams[best]), remedy)
    return replace(result, chance_edges=chance)


def _losses(precision: sparse.csr_array, corr: np.ndarray) -> tuple[float, float]:
    """tr(RK) - log det K - p; and the same for the variances of that fit, without its edges."""
    joined, variances = np.diff(precision.indptr) > 1, 1 / precision.diagonal()
    log_det = -np.log(variances[~joined]).sum()
    if joined.any():
        require_memory(24.0 * joined.sum() ** 2, "this likelihood", "use fewer variables")
        factor = linalg.cholesky(precision[joined][:, joined].toarray(), lower=True)
        log_det += 2 * np.log(factor.diagonal()).sum()
        variances[joined] = np.square(linalg.lapack.dtrtri(factor, lower=True)[0]).sum(axis=0)
    loss = precision.multiply(corr).sum() - log_det - len(corr)
    return loss, (1 / variances + np.log(variances) - 1).sum()
