"""A verdict on a limit stands only where that method's limit has had the chance to show."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nbsel._inputs import LARGEST_N
from nbsel.checks._margins import is_settled
from nbsel.checks._setup import Setup
from nbsel.checks._verdicts import NEAR_ONE, SHORT_OF_ONE, Verdict, in_doubt, unless_early
from nbsel.report._formats import stated
from nbsel.simulate._draws import Draws
from nbsel.simulate._engine import Engine
from nbsel.simulate._fits import Fits
from nbsel.simulate._intervals import only
from nbsel.simulate._measures import Measure
from nbsel.simulate._penalties import UNDEFINED

_REPS = 200
_MOST_VARIABLES = 500  # beyond this, samples of the largest size cost too much


def unless_too_early(
    setup: Setup,
    engine: Engine,
    measures: Sequence[Measure],
    verdict: Verdict,
    rates: pd.DataFrame,
    main: str,
    whole: str = "",
) -> Verdict:
    """`verdict` on the quantity `main` of `rates`, or "inconclusive" if n is too small for it.

    Where `main` is a share of the nodes, `whole` is the same event for any of them.
    """
    predicted, model = setup.predicted, setup.models[-1]
    if not in_doubt(verdict, predicted):
        return verdict
    settled = is_settled(setup.population(model), setup.sizes[-1], setup.penalty)
    if setup.is_lasso:
        return unless_early(verdict, predicted, settled)
    is_error = next(measure for measure in measures if measure.name == main).better == "lower"
    on_rows = setup.estimator.on_rows or setup.sources[-1].draws_rows
    if on_rows or model.p > _MOST_VARIABLES or not _has_last_penalty(setup):
        # Its limit is out of reach, but where the Lasso's has shown, falling behind is a failure.
        gain = only(rates, f"{main}_gain").iloc[-1]
        behind = len(setup.sizes) > 1 and (gain.lower > 0 if is_error else gain.upper < 0)
        why = f"{setup.estimator.title} may need a larger n to show its own limit"
        return unless_early(verdict, predicted, settled and behind, why)
    last = only(rates, whole or main).iloc[-1]
    if last.n < LARGEST_N:
        far = setup.at([LARGEST_N], _REPS)
        last = only(far.table(far.run(engine, measures, stream=1)), whole or main).iloc[0]
    right = (1 - last.upper, 1 - last.lower) if is_error else (last.lower, last.upper)
    short = right[1] < SHORT_OF_ONE
    if not (short if verdict.word == "fails" else right[0] >= NEAR_ONE):
        why = f"it is {stated(last)}, so this n is too small to show this method's limit"
        return unless_early(verdict, predicted, False, why)
    why = "even n = 10^16 may be too small for this model to show the method's limit"
    return unless_early(verdict, predicted, _shows_in_the_end(setup), why)


def _has_last_penalty(setup: Setup) -> bool:
    try:
        setup.penalty(LARGEST_N, setup.models[-1].p)
    except UNDEFINED:
        return False
    return True


def _shows_in_the_end(setup: Setup) -> bool:
    """Whether the last penalty is above the noise, and a smaller one changes nothing on Sigma."""
    model, estimator = setup.models[-1], setup.estimator
    if estimator.weight_range(model) != (1, 1):  # which moves the penalties and the margins
        return False
    if not is_settled(setup.population(model), LARGEST_N, setup.penalty):
        return False
    if not estimator.has_penalty or setup.penalty.epsilon(model.p) is None:
        return True
    how = {"standardize": setup.standardize, "only": model.internal.positions(setup.nodes)}
    exact = estimator.view(replace(Draws.exact(model, LARGEST_N), **how))  # type: ignore[arg-type]
    now, later = np.sign(Fits(exact, estimator, estimator.lams(exact) * [1, 0.01]).dense())
    return bool((now == later).all())
