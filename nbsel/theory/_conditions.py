"""The conditions of the literature, by their names, for one model."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from nbsel.population import Population, under_one
from nbsel.population import _conditions as constants
from nbsel.population._conditions import Constant, LeftOut

EXACT, SUFFICIENT = "necessary and sufficient", "sufficient only"
FOR_BOUNDS, FOR_ROWS = "for error bounds", "sets the rows needed"
_EQUAL = 1e-9  # bounds that are this close, as a share, give the value
_WAINWRIGHT = "Wainwright (2009)"


class Condition(NamedTuple):
    """Its constant must be under a `bound` of 1, or over one of 0. NaN stands for no bound.

    `concerns` is a method of `fit`, if it has one. `by_node` is whether it speaks of regressions.
    """

    constant: Callable[[Population], Constant]
    bound: float
    concerns: str | None
    role: str
    source: str
    by_node: bool = True

    @property
    def use(self) -> str:
        """Its role, with the method."""
        return f"{self.concerns}: {self.role}" if self.concerns else self.role


CONDITIONS = {
    "stability": Condition(
        constants.stability,
        1,
        "lasso",
        EXACT,
        "Meinshausen and Bühlmann (2006) and Zhao and Yu (2006)",
    ),
    "incoherence": Condition(constants.incoherence, 1, "lasso", SUFFICIENT, _WAINWRIGHT),
    "glasso_stability": Condition(
        constants.glasso_stability, 1, "glasso", EXACT, "Meinshausen (2008)", False
    ),
    "glasso_incoherence": Condition(
        constants.glasso_incoherence, 1, "glasso", SUFFICIENT, "Ravikumar et al. (2011)", False
    ),
    "walk_summability": Condition(
        constants.walk_summability, 1, None, "for other methods", "Malioutov et al. (2006)", False
    ),
    "compatibility": Condition(
        constants.compatibility, 0, "lasso", FOR_BOUNDS, "van de Geer and Bühlmann (2009)"
    ),
    "restricted_eigenvalue": Condition(
        constants.restricted_eigenvalue, 0, "lasso", FOR_BOUNDS, "Bickel et al. (2009)"
    ),
    "min_eigenvalue": Condition(constants.least_dependence, 0, "lasso", FOR_ROWS, _WAINWRIGHT),
    "beta_min": Condition(constants.beta_min, math.nan, "lasso", FOR_ROWS, _WAINWRIGHT),
}
# Those that a model can fail. The others are positive for any matrix that is positive definite.
DECISIVE = tuple(name for name, condition in CONDITIONS.items() if condition.bound == 1)


class Judged(NamedTuple):
    """One condition on one model. `value` is NaN if it has only bounds, or is left out."""

    value: float = math.nan
    holds: bool | None = None
    where: tuple[int, ...] = ()
    lower: float = math.nan
    upper: float = math.nan
    note: str = ""


def judged(name: str, population: Population, by_node: bool) -> Judged:
    """With `by_node`, only the regressions of the nodes in `at` are in question."""
    condition = CONDITIONS[name]
    if by_node and not condition.by_node:
        return Judged(note="only the whole graph has a value")
    try:
        found = population.kept(condition.constant, lambda: condition.constant(population))
    except LeftOut as reason:
        return Judged(note=str(reason))
    lower, upper, holds, note = float(found.lower), float(found.upper), None, ""
    if condition.bound == 1:
        holds = {"holds": True, "fails": False, None: None}[under_one(upper, found.tolerance)]
        note = "it is 1 to within rounding error, where theory is silent" if holds is None else ""
    elif condition.bound == 0:
        holds = lower > 0
    if upper - lower > _EQUAL * upper:
        return Judged(math.nan, holds, found.where, lower, upper, "only bounds are known")
    return Judged(upper, holds, found.where, upper, upper, note)


def conditions_table(
    population: Population, names: Sequence[str], by_node: bool, others: Iterable[Population]
) -> pd.DataFrame:
    """`Audit.conditions`. `others` are models that the matrix's rounding cannot tell from it."""
    found = {name: judged(name, population, by_node) for name in CONDITIONS}
    for name in _in_doubt(found, others, by_node):
        found[name] = found[name]._replace(note="the matrix's rounding could change this verdict")
    rows = [
        one._asdict() | CONDITIONS[name]._asdict() | {"where": tuple(names[a] for a in one.where)}
        for name, one in found.items()
    ]
    columns = ["value", "bound", "holds", "where", "concerns", "role", "source"]
    index = pd.Index(list(found), name="condition")
    table = pd.DataFrame(rows, index, [*columns, "lower", "upper", "note"], object)
    return table.astype(dict.fromkeys(["value", "bound", "lower", "upper"], float))


def _in_doubt(found: dict[str, Judged], others: Iterable[Population], by_node: bool) -> set[str]:
    known = {name for name in DECISIVE if not math.isnan(found[name].value)}
    doubtful: set[str] = set()
    try:
        for other in others:
            for name in known - doubtful:
                # A dozen draws do not reach the extremes, so a constant gets twice their spread.
                moved = abs(judged(name, other, by_node).value - found[name].value)
                doubtful |= {name} if abs(found[name].value - 1) < 2 * moved else set()
    except np.linalg.LinAlgError:  # the matrix is within rounding of a singular one
        return known
    return doubtful
