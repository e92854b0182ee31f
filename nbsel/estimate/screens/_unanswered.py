"""Finding a code for gaps that lies next to the answers, such as 0 among ratings from 1 to 5.

A true lowest answer goes with the answer next to it. A code goes with itself: whoever stopped has
it in many items, and their other answers are like anyone's.
"""

import numpy as np

from nbsel._errors import listed
from nbsel.estimate.screens._rows import HARM, Subset, as_gaps

_LONGEST_SCALE = 10  # steps; a code that is further off is found among the far rows
_LEAST_ROWS = 8  # that have the code


def find_code(cells: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The code, and the columns of ratings that have it. `cells` has a row for each column."""
    top = cells[:, :16]
    rated = np.flatnonzero(~(np.abs(top - np.rint(top)) > 0).any(axis=1))
    if len(rated) < 3:
        return None
    low, high = np.fmin.reduce(cells[rated], axis=1), np.fmax.reduce(cells[rated], axis=1)
    is_scale = high - low <= _LONGEST_SCALE
    for ends, inward in ((low, 1), (high, -1)):
        for code in np.unique(ends[is_scale]):
            columns = rated[is_scale & (ends == code)]
            if len(columns) >= 3 and _is_code(inward * (cells[columns] - code), code <= 0):
                return float(code), columns
    return None


def _is_code(steps: np.ndarray, may_adjoin: bool) -> bool:
    """`steps` are the distances of the cells from the value in question."""
    coded, answered = steps == 0, steps > 0
    rows = coded.any(axis=0)
    if rows.sum() < _LEAST_ROWS or len(answers := np.unique(steps[answered])) < 3:
        return False
    if answers[0] <= 1 and not may_adjoin:
        return False
    # The share of a row's other cells that are the code, beside the code and beside its neighbour.
    count, adjacent, others = coded.sum(axis=0), (steps == answers[0]).sum(axis=0), len(steps) - 1
    beside_code = count @ (count - 1) / count.sum() / others
    beside_adjacent = count @ adjacent / adjacent.sum() / others
    if beside_code < max(0.3, 4 * beside_adjacent):
        return False
    above = np.where(answered, steps - answers[0], 0)
    weights = answered * count
    return bool((above * weights).sum() >= 0.6 * above.sum() / answered.sum() * weights.sum())


def unanswered(names: tuple[str, ...], sample: Subset) -> str:
    if not (found := find_code(sample.cells)):
        return ""
    code, columns = int(found[0]), listed((names[a] for a in sample.columns[found[1]]), 3)
    return (
        f"{code} looks like a code for gaps in items such as {columns}: some rows have it in many"
        f" items, and it does not go with the answer next to it. Those rows join the items, {HARM}."
        f" If it stands for no answer, {as_gaps([code])}"
    )
