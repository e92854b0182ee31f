"""Section 4: long-tailed noise does little harm."""

from functools import partial
from typing import Any, Unpack

import numpy as np

from nbsel import methods
from nbsel._inputs import positive, within
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._table import check
from nbsel.checks._verdicts import LEAST_REPS_FOR_MEAN, all_of, on_side
from nbsel.checks._words import by_rules
from nbsel.checks.paper._section4 import TITLES, LargeGraphs, edge_errors
from nbsel.estimate._result import RULES
from nbsel.plot._style import NEGATIVE, POSITIVE
from nbsel.simulate._draws import Draws
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._fits import Fits
from nbsel.simulate._intervals import only
from nbsel.simulate._measures import COUNT
from nbsel.simulate._penalties import as_penalty, by_level
from nbsel.simulate._tally import Scores

CLAIM = Claim(
    "heavy_tails",
    "Section 4",
    "Long-tailed noise raises the false share of the selected edges by under 2 percentage points.",
    "increase_or",
)
_PAPER = {
    "false_share_or": 0.008,
    "noisy_false_share_or": 0.014,
    "increase_or": 0.006,
    "false_share_and": 0.048,
    "noisy_false_share_and": 0.052,
    "increase_and": 0.004,
}
_RANGES = {
    name: limits
    for rule in RULES
    for name, limits in {
        **{f"{when}{k}_{rule}": COUNT for k in ("found", "false") for when in ("", "noisy_")},
        **{f"{when}false_share_{rule}": (0.0, 1.0) for when in ("", "noisy_")},
        f"increase_{rule}": (-1.0, 1.0),
    }.items()
}
_TITLES = TITLES | {f"noisy_{name}": f"{text}, with noise" for name, text in TITLES.items()}
_TITLES |= by_rules(increase="rise in the false share")


def _before_and_after(noise: float, fits: Fits) -> dict[str, Scores]:
    draws, clean = fits.draws, edge_errors(fits)
    data = draws.rows(0) + noise * draws.rng.standard_t(2, (draws.n, draws.p))
    again = Draws.of_rows(data[None], not draws.stacked, model=draws.model, rng=draws.rng)
    noisy = edge_errors(Fits(fits.estimator.view(again), fits.estimator))
    found = clean | {f"noisy_{name}": scores for name, scores in noisy.items()}
    for rule in RULES:
        before, after = clean[f"false_share_{rule}"], noisy[f"false_share_{rule}"]
        found[f"increase_{rule}"] = Scores(after.values - before.values, before.ok & after.ok)
    return found


def _panel(ax: Any, result: CheckResult) -> None:
    words = {
        f"{when}false_share_{rule}": f"{rule.upper()} rule, {text}"
        for rule in RULES
        for when, text in (("", "Gaussian"), ("noisy_", "with noise"))
    }
    rows = result.table[result.table.quantity.isin(words)]
    bars = 100 * np.array([rows.estimate - rows.lower, rows.upper - rows.estimate])
    labels, look = rows.quantity.map(words), {"color": POSITIVE, "capsize": 2}
    ax.errorbar(100 * rows.estimate, labels, None, bars, "o", label="simulated", **look)
    ax.plot(100 * rows.paper, labels, "x", color=NEGATIVE, label="as printed")
    ax.set(xlabel="false share of the selected edges (%)")
    ax.legend(fontsize=8)


@check([_panel], _TITLES)
def heavy_tails(
    p: int = 1000,
    n: int = 500,
    *,
    noise: float = 0.1,
    kernel: str = "printed",
    prune: str = "random",
    level: float = 0.05,
    lam: Any = None,
    reps: int = 20,
    rng: Any = None,
    estimator: Any = methods.DEFAULT,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that long-tailed noise adds few false edges, as Section 4 of the paper reports.

    Each replicate draws a graph from `nbsel.models.section4` and one sample from it, which is
    fitted before and after noise is added to every value. The claim is that, under both rules, the
    share of the selected edges that are false rises by under 2 percentage points.

    Parameters
    ----------
    p : int, default 1000
        The number of variables. The paper gives neither p nor the level, so both are from
        `figure1`.
    n : int, default 500
        The number of rows.
    noise : float, default 0.1
        The noise is this multiple of Student's t on 2 degrees of freedom.
    kernel, prune, level, lam, reps, rng, estimator
        As in `figure1`.
    **execution
        `n_jobs`, `progress` and `client`, as in `sign_consistency`.

    Returns
    -------
    CheckResult
        Its `table` has ``edges``, and for each rule ``found``, ``false`` and ``false_share``, as in
        `figure1`. The prefix ``noisy_`` marks those three after the noise is added, and
        ``increase_and`` and ``increase_or`` are the rise in the false share. At the paper's n and
        noise, the column ``paper`` has its figures. The `details` are empty.
    """
    engine, penalty = Engine(CLAIM.check, rng, **execution), as_penalty(lam, by_level(level))
    graphs = LargeGraphs.of(p, n, reps, estimator, penalty, kernel=kernel, prune=prune)
    score = partial(_before_and_after, within(positive(noise, "noise"), "noise", 0, 1e100))
    means = graphs.run(engine, score, _RANGES, _PAPER if (n, noise) == (500, 0.1) else {})
    verdicts = [
        on_side(
            only(means, f"increase_{rule}").iloc[0],
            "below",
            0.02,
            f"The increase under the {rule.upper()} rule",
            LEAST_REPS_FOR_MEAN,
        )
        for rule in RULES
    ]
    verdict = all_of(verdicts, " ".join(verdict.reason for verdict in verdicts))
    design = (
        f"{graphs.design} We refitted after adding to each value {noise:g} times Student's t on 2"
        " degrees of freedom."
    )
    return make_result(CLAIM, engine, verdict, means, model=graphs.label, design=design)
