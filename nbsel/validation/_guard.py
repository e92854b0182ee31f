"""A verdict on a limit stands only where that method's limit has had the chance to show."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nbsel.validation._draws import Draws
from nbsel.validation._engine import Engine
from nbsel.validation._plan import Plan, Scorer
from nbsel.validation._tables import only
from nbsel.validation._theory import LARGEST_N, UNDEFINED, is_settled
from nbsel.validation._verdicts import (
    NEAR_ONE,
    SHORT_OF_ONE,
    Verdict,
    in_doubt,
    stated,
    unless_early,
)

_REPS = 200
_MOST_VARIABLES = 500  # beyond this, samples of the largest size cost too much


def guarded(
    plan: Plan,
    engine: Engine,
    scorer: Scorer,
    verdict: Verdict,
    rates: pd.DataFrame,
    main: str,
    whole: str = "",
) -> Verdict:
    """`verdict` on the quantity `main` of `rates`, or "inconclusive" if n is too small for it.

    Where `main` is a share of the nodes, `whole` is the same event for any of them.
    """
    predicted, model = plan.predicted, plan.models[-1]
    if not in_doubt(verdict, predicted):
        return verdict
    settled = is_settled(plan.population(model), plan.sizes[-1], plan.penalty)
    if plan.estimator is None:
        return unless_early(verdict, predicted, settled)
    is_error = main.endswith("error")
    if plan.estimator.needs_rows or model.p > _MOST_VARIABLES or not _has_last_penalty(plan):
        # Its limit is out of reach, but where the Lasso's has shown, falling behind is a failure.
        gain = only(rates, f"{main}_gain").iloc[-1]
        behind = len(plan.sizes) > 1 and (gain.lower > 0 if is_error else gain.upper < 0)
        why = f"{plan.estimator.title} may need a larger n to show its own limit"
        return unless_early(verdict, predicted, settled and behind, why)
    last = only(rates, whole or main).iloc[-1]
    if last.n < LARGEST_N:
        far = replace(plan, models=[model], sizes=[LARGEST_N], reps=_REPS)
        last = only(far.table(far.run(engine, scorer, stream=1)), whole or main).iloc[0]
    right = (1 - last.upper, 1 - last.lower) if is_error else (last.lower, last.upper)
    short = right[1] < SHORT_OF_ONE
    if not (short if verdict.word == "fails" else right[0] >= NEAR_ONE):
        why = f"it is {stated(last)}, so this n is too small to show this method's limit"
        return unless_early(verdict, predicted, False, why)
    why = "even n = 10^16 is too small for this model to show the method's limit"
    return unless_early(verdict, predicted, _shows_in_the_end(plan), why)


def _has_last_penalty(plan: Plan) -> bool:
    try:
        plan.penalty(LARGEST_N, plan.models[-1].p)
    except UNDEFINED:
        return False
    return True


def _shows_in_the_end(plan: Plan) -> bool:
    """Whether the last penalty is above the noise, and a smaller one changes nothing on Sigma."""
    model, method = plan.models[-1], plan.method
    if not is_settled(plan.population(model), LARGEST_N, plan.penalty):
        return False
    if not method.has_penalty or plan.penalty.epsilon(model.p) is None:
        return True
    exact = Draws.of(
        model.covariance[None],
        LARGEST_N,
        standardize=plan.standardize,
        only=plan.positions(model),
        rng=np.random.default_rng(0),
    )
    now, later = np.sign(exact.fit(method, plan.penalty.by_node(exact, method) * [1, 0.01]).dense())
    return bool((now == later).all())
