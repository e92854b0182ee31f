"""Simulation checks of Meinshausen and Bühlmann (2006), and studies that a referee can replay.

A simulation is evidence about a limit, not a proof. Every check returns a `CheckResult`, and these
arguments mean the same in all that have them:

model : a `GaussianModel`, or a function from n to one. It is sampled as `model.sample` does.
n : the sample sizes. For a limit, the default reaches as far as the model and the method need.
lam : a number, or a function of (n, p), in place of the check's default penalty. For Theorems 1
    and 2 that is n^(-1/4); if the model grows, or p is above an n, it is at least eq. (9).
reps : replicates at each size.
rng : a seed or a NumPy generator. The result's `seed` repeats the run.
standardize : as in `fit`. Predictions are made on the scale that is fitted.
nodes : the names or positions of the only nodes to fit and judge. At n < p, a replicate then costs
    about n times p.
estimator : a method to judge in the Lasso's place, which then runs beside it on the same samples.
    It is a method of `nbsel.fit`, one of `nbsel.select`, or a function. A function gets the n x p
    data, or `cov` and `n` if it requires those; also `lam`, `rule` and `standardize` if it requires
    them, and `rng` if it has that parameter. It returns a `GraphFit` or a p x p matrix whose row a
    is node a's regression.
n_jobs, progress, client : the threads to use, whether to show a bar, and a Dask client to run on.
    They never change the result.
"""

from nbsel.validation._claims import (
    compare_estimators,
    component_coverage,
    edge_coverage,
    error_decay,
    expected_edges,
    figure1,
    heavy_tails,
    neighborhood_stability,
    oracle_penalty,
    penalty_sweep,
    population_stability,
    sample_size,
    sign_consistency,
    table1,
    weak_edges,
)
from nbsel.validation._claims._sample_size import SampleSize
from nbsel.validation._result import CheckResult
from nbsel.validation._studies.run import StudyResult, run_study
from nbsel.validation._studies.verify import Verification, verify

__all__ = [
    "CheckResult",
    "SampleSize",
    "StudyResult",
    "Verification",
    "compare_estimators",
    "component_coverage",
    "edge_coverage",
    "error_decay",
    "expected_edges",
    "figure1",
    "heavy_tails",
    "neighborhood_stability",
    "oracle_penalty",
    "penalty_sweep",
    "population_stability",
    "run_study",
    "sample_size",
    "sign_consistency",
    "table1",
    "verify",
    "weak_edges",
]
