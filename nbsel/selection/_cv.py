"""Cross-validation of each node's regression."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import InputError, counted
from nbsel._inputs import flag, refusal, unwrapped, whole
from nbsel.estimate.correlation._recipe import LEAST_ROWS, Recipe
from nbsel.selection import _chance
from nbsel.selection._by_node import node_selection
from nbsel.selection._resample import EdgeCounts, SubsetFit, each_subset, fit_subset
from nbsel.selection._result import Selection
from nbsel.selection._task import Task
from nbsel.selection._whole_graph import graph_selection


def choose(task: Task, folds: Any = 10, one_se: Any = False) -> Selection:
    """Each node's penalty of least held-out squared error, or the largest within one se of it.

    One penalty for the whole graph goes by the mean over nodes of that error at unit variance.
    """
    one_se, scores = flag(one_se, "one_se"), task.scores() * task.problem.scale
    labels = _fold_labels(task, folds, len(scores))
    lams, sizes = task.deep_grid(wide=0.6, tall=0.03), np.bincount(labels)
    by_node = task.estimator.by_node

    def work(fold: int) -> tuple[SubsetFit, np.ndarray]:
        train, test = scores[labels != fold], scores[labels == fold]
        unit = np.ones(task.p)
        if task.problem.standardize:
            unit = np.where(np.ptp(train, axis=0) > 0, train.std(axis=0), 1.0)
        # The predictors are standardised afresh, but the response keeps its scale on all rows,
        # so that a penalty means the same in every fold. Other penalties have no such scale.
        own = unit**task.estimator.scale.own if by_node else np.ones(task.p)
        fit = fit_subset(task, train, lams / own[:, None], Recipe())
        held = np.ascontiguousarray(((test - train.mean(axis=0)) / unit).T)
        residuals = (held[task.nodes] - coef[task.nodes] @ held for coef in fit.coefs)
        errors = [np.square(residual).mean(axis=1) for residual in residuals]
        return replace(fit, coefs=[]), np.array(errors) * unit[task.nodes] ** 2

    tally, by_fold = EdgeCounts(task, "training folds"), []
    for fit, errors in each_subset(task, work, range(len(sizes))):
        tally.add(fit)
        pooled = (errors / task.problem.scale[task.nodes] ** 2).mean(axis=1, keepdims=True)
        by_fold.append(errors if by_node else pooled)
    error = np.average(by_fold, axis=0, weights=sizes)
    se = np.sqrt(np.average((by_fold - error) ** 2, axis=0, weights=sizes) / (len(sizes) - 1))

    least, nodes = error.argmin(axis=0), np.arange(error.shape[1])
    best = (error <= (error + se)[least, nodes]).argmax(axis=0) if one_se else least
    scope = "each node" if by_node else "the whole graph"
    task.notes.append(
        f"{len(sizes)}-fold cross-validation for {scope}, at"
        f" {'one standard error above ' if one_se else ''}the least error. It aims at prediction,"
        " and tends to keep false edges, however many rows there are."
    )
    constant = tally.report()
    columns, path = {"cv_error": error, "cv_se": se}, task.solve(lams)
    if by_node:
        result = node_selection(task, lams, path, best, columns, best == len(lams) - 1)
    else:
        columns = {name: values[:, 0] for name, values in columns.items()}
        result = graph_selection(task, lams, path, int(best[0]), columns)
    remedy = f"for the graph rather than for prediction, use {hints.selector('ebic')}"
    chance = _chance.report(task, result.fit, _chance.at_penalty(task, result.lam), remedy)
    return replace(result, constant=constant, chance_edges=chance)


def _fold_labels(task: Task, folds: Any, n: int) -> np.ndarray:
    """Each row's fold, from 0."""
    used, places = task.places()
    why = f" ({hints.name('adjust')} leaves {n} of the {used} rows)" if n < used else ""
    if (shape := np.asarray(folds, object).shape) == ():
        if (count := whole(folds, "folds", 2)) > n:
            raise refusal("folds", f"be at most the number of rows, {n}{why}", count)
        labels = task.random().permutation(n) % count
    else:
        if shape != (used,):
            raise InputError(
                f"folds must be a number, or a label for each of the {used} rows in use"
            )
        labels = pd.factorize(np.asarray(unwrapped(folds)))[0]
        if labels.min() < 0:
            raise InputError(f"folds has no label for row {labels.argmin() + 1}, counting from 1")
        given, labels = labels.max() + 1, pd.factorize(labels[places])[0]
        if lost := given - labels.max() - 1:
            task.doubt(
                f"no row is left in {lost} of your {given} folds{why}, since each group gives up"
                " its first row; put the rows of a group in one fold"
            )
    if (left := n - np.bincount(labels).max()) < LEAST_ROWS:
        raise InputError(
            f"a fold leaves {counted(left, 'row')} to fit on, and {LEAST_ROWS} are needed{why};"
            " use more folds"
        )
    return labels
