"""The two studies that need no file: the plan for one model, and the demonstration."""

import os
from collections.abc import Sequence
from typing import Any, Unpack

from nbsel._inputs import choice, node_index
from nbsel._plain import as_list
from nbsel._progress import shows_progress
from nbsel.checks._setup import Fixed, Nodes, Sizes, fixed_source, sample_sizes
from nbsel.checks._table import CHECKS
from nbsel.planning._plan import CLAIMS, study_for
from nbsel.simulate._engine import Execution, replicates
from nbsel.study._result import StudyResult
from nbsel.study._run import run_study


@shows_progress
def plan(
    model: Fixed,
    n: Sizes = None,
    *,
    nodes: Nodes = None,
    checks: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    reps: int | None = None,
    overwrite: bool = False,
    fresh: bool = False,
    **execution: Unpack[Execution],
) -> StudyResult:
    """Say which methods recover a model's graph, from how many rows, and what your rows will give.

    This is ``nbsel validate --sigma``. It audits the model, runs `sample_size` for the methods that
    are worth it, and checks the paper's claims by simulation. With `n`, it also runs
    `expected_edges` for every method. A large model gets fewer samples and fewer checks, as
    :doc:`the page on sample sizes </docs/methods/planning>` lists.

    Parameters
    ----------
    model : GaussianModel
        The truth, or one as it is `nbsel.GaussianModel.observed`.
    n : int or sequence of int, optional
        The number of rows that you have, or several such numbers.
    nodes : str, int or list of them, optional
        Ask only about the predictors of these variables.
    checks : str or list of str, optional
        The names of checks to run in place of all that, such as "penalty_sweep".
    out, seed, reps, overwrite, fresh
        As in `run_study`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    StudyResult
        Print it for the answer. Its `plan` is the table, with a row for each method and penalty.

    Examples
    --------
    >>> from nbsel import models, validation
    >>> found = validation.plan(models.diamond(0.6), reps=100, progress=False)
    >>> found.plan.sort_values("rows_needed").method.tolist()
    ['stepwise', 'adaptive_ols', 'thresholded', 'adaptive']
    """
    truth = fixed_source(model).model
    at = truth.internal.positions(nodes)
    # The first node that was given is the one that `oracle_penalty` judges.
    names = (
        None if at is None else [truth.names[node_index(a, truth.names)] for a in as_list(nodes)]
    )
    sizes = None if n is None else sample_sizes(n, model)
    asked = (
        []
        if checks is None
        else [choice(one, "a check", sorted(CHECKS)) for one in as_list(checks) or [checks]]
    )
    study = study_for(model, sizes, names, asked, None if reps is None else replicates(reps))
    return run_study(
        study, out, seed=seed, reps=reps, overwrite=overwrite, fresh=fresh, **execution
    )


def demonstration(n: Any, asked: Sequence[str]) -> dict[str, Any]:
    """The study of `nbsel validate` with no file: the paper's claims, where they hold and fail."""
    models: dict[str, Any] = {
        "stable": {"blocks": ["pair", "chain"]},
        "unstable": {"blocks": ["pair", "diamond"]},
        "pair": {"family": "pair", "p": 2},
        "chain": {"family": "chain", "p": 6},
        "diamond": {"family": "diamond", "r": 0.6},
    }
    checks: Any = [{"check": name, "models": ["stable", "unstable"]} for name in asked or CLAIMS]
    if not (asked or n):  # Proposition 1 needs p to grow
        models["growing"] = {"family": "pair", "s": 0.5, "p": {"power": 0.5}}
        sizes = [25, 100, 400, 1600, 6400]
        checks.append({"check": "oracle_penalty", "models": ["growing"], "n": sizes, "reps": 400})
    title = "Which penalty, and which models? A demonstration"
    return {"title": title, "models": models, "checks": checks} | ({"n": n} if n else {})
