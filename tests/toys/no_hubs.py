"""A check, as a contributor would add one."""

from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import Setup
from nbsel.checks._table import check
from nbsel.checks._verdicts import on_side
from nbsel.plot._series import by_size
from nbsel.simulate._engine import Engine
from nbsel.simulate._measures import MEASURES

CLAIM = Claim("no_hubs", "Theorem 1", "No node gets three neighbours.", "largest_degree")


@check([lambda ax, result: by_size(ax, result.table, "quantity")])
def no_hubs(model, n, *, reps=200, rng=None, **execution) -> CheckResult:
    engine, setup = Engine(CLAIM.check, rng, **execution), Setup.of(model, n, reps, 0.15)
    rates = setup.table(setup.run(engine, [MEASURES[CLAIM.quantity]]))
    verdict = on_side(rates.iloc[-1], "below", 3, "The largest neighbourhood", 10)
    return setup.result(CLAIM, engine, verdict, rates)
