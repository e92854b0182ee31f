"""From the interval to a verdict.

S_a(b) jumps when a gains a neighbour, however weak. So an interval on one side of 1 is not enough:
the rows must also give no sign of an edge that would overturn it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from nbsel.data_audit._contrasts import Contrasts, Node, SampleMoments, lower_ends, upper_ends
from nbsel.data_audit._evidence import Evidence, critical

# These only ever turn a verdict into "undecided". They were set by simulation, on other models and
# samples than those of the published study.
LARGEST_UNSEEN = 0.5  # no verdict if a partial correlation of this size could have been missed
_ALARM = 0.025  # the chance that each of the two searches for further edges raises a false alarm
_HINTS = 0.2  # about how many absent edges in the whole graph are tried as if they were there
_OWN_HINTS = 0.1  # and how many at a node that is said to be unstable
_ITSELF = 2.6  # the deviate from which b may be a's neighbour, and so does not count against it
_CLEAR = 1.0  # the median edge must pass the test by this many standard errors
_FEW_ZEROS = 0.4  # with a smaller share of pairs near zero, a graph may well have no gap at all
_SPARE_ROWS = 10  # over the variables, to test all of them at once as predictors of one
_MOST_ADDED, _MOST_TRIED = 4, 50


class Decision(NamedTuple):
    verdict: str
    reason: str | None = None  # why it is undecided; see `DataAudit.reason`
    pair: tuple[int, int] | None = None  # the a and b that decide
    growth: float = math.nan  # of the rows, to get past `reason` whatever they then show


def decide(sample: SampleMoments, found: Evidence, contrasts: Contrasts, unseen: float) -> Decision:
    """For rows whose standard errors hold."""
    signs, p = found.signs, len(sample.corr)
    if not signs.any():
        return Decision("undecided", "no edges")
    lower, upper = lower_ends(contrasts, contrasts.estimated), upper_ends(contrasts)
    weak = Decision("undecided", "weak edges")
    # With few rows, a variable may be the sum of dozens of others that each look unrelated to it.
    is_blind = sample.n < p + _SPARE_ROWS and unseen
    blind = Decision("undecided", "few rows", None, (p + _SPARE_ROWS) / sample.n)
    if lower.max() > 1:
        pair = None if _is_dense(found) else _unstable_pair(sample, found, contrasts, lower)
        return weak if pair is None else blind if is_blind else Decision("fails", None, pair)
    if upper.max() >= 1:
        return Decision("undecided", "near 1")
    if (
        unseen >= LARGEST_UNSEEN
        or np.median(found.z[signs != 0]) < critical(found.pairs) + _CLEAR
        or _has_more_edges(sample, found, contrasts)
        or _hints_unsettle(sample, found, contrasts)
    ):
        return weak
    return blind if is_blind else Decision("holds", None, largest(upper) if upper.any() else None)


def largest(values: np.ndarray) -> tuple[int, int]:
    """The row and column of the largest entry."""
    return divmod(int(np.nanargmax(values)), values.shape[1])


def _with_hints(sample: SampleMoments, a: int, signs: np.ndarray, least: float) -> Iterator[Node]:
    """Node a with each hinted neighbour added in turn, and then with several, the best first."""
    gain = np.nan_to_num(sample.node(a, signs).gain)
    for b in np.argsort(-np.abs(gain))[1:_MOST_ADDED]:
        if abs(gain[b]) > least:
            yield sample.node(a, np.where(np.arange(len(signs)) == b, np.sign(gain), signs))
    signs = signs.copy()
    for _ in range(_MOST_ADDED):
        if abs(gain[b := np.abs(gain).argmax()]) <= least:
            return
        signs[b] = np.sign(gain[b])
        yield (node := sample.node(a, signs))
        gain = np.nan_to_num(node.gain)


def _is_dense(found: Evidence) -> bool:
    """Whether most pairs are edges, and those that are not shown look like weak edges too. Then
    the pair that seems to break Assumption 6 is likely to be one more."""
    z = found.z[np.triu((found.signs == 0) & np.isfinite(found.z), 1)]
    zeros = (z < 1).sum() / special.erf(0.5**0.5)
    # The deviates are correlated, so the test alarms too often unless it is strict or they are few.
    few = _FEW_ZEROS * found.pairs
    return bool(zeros < few and special.chdtrc(len(z), z @ z) < (_ALARM if len(z) < few else 1e-4))


def _unstable_pair(
    sample: SampleMoments, found: Evidence, contrasts: Contrasts, lower: np.ndarray
) -> tuple[int, int] | None:
    """An a and b with |S_a(b)| clearly over 1, also if a has the neighbours that are hinted at."""
    signs, p = found.signs, len(lower)
    hidden = np.where((signs == 0) & ~np.eye(p, dtype=bool), found.bound, 0).max(axis=1)
    apart = (found.z < _ITSELF) & (np.abs(contrasts.gain) < _ITSELF)
    known = (hidden < LARGEST_UNSEEN) & (_completeness(sample, signs, contrasts) > _ALARM)
    ranked = np.where(apart & known[:, None], lower, 0).ravel()
    least = -special.ndtri(_OWN_HINTS / (2 * p))
    for place in np.argsort(-ranked, kind="stable")[:_MOST_TRIED]:
        if ranked[place] <= 1:
            break
        a, b = divmod(int(place), p)
        others = _with_hints(sample, a, signs[a], least)
        if all(lower_ends(node, contrasts.estimated)[b] > 1 for node in others):
            return a, b
    return None


def _completeness(sample: SampleMoments, signs: np.ndarray, contrasts: Contrasts) -> np.ndarray:
    """For each node, the F test's p-value for all other variables, given its neighbours."""
    n, p = sample.n, len(signs)
    if n <= p:
        return np.ones(p)
    others = p - 1 - np.count_nonzero(signs, axis=1)
    full = 1 / np.diag(np.linalg.inv(sample.corr + 1e-13 * np.eye(p)))
    share = np.clip(full / contrasts.left, 0, 1)
    return np.where(others > 0, special.betainc((n - p) / 2, np.maximum(others, 1) / 2, share), 1)


def _has_more_edges(sample: SampleMoments, found: Evidence, contrasts: Contrasts) -> bool:
    """Whether one other variable, or all together, predict some node better than its neighbours."""
    nodes, rest = found.nodes, len(found.z) - 1
    least = -special.ndtri(_ALARM / (2 * len(nodes) * rest))
    if (contrasts.gain > least).any() or (contrasts.gain < -least).any():
        return True
    return bool(_completeness(sample, found.signs, contrasts)[nodes].min() < _ALARM / len(nodes))


def _hint_level(pairs: int) -> float:
    return max(float(-special.ndtri(_HINTS / (2 * pairs))), 2.0)


def _hints_unsettle(sample: SampleMoments, found: Evidence, contrasts: Contrasts) -> bool:
    """Whether some node would look unstable with the neighbours that are hinted at."""
    least, signs = _hint_level(found.pairs), found.signs
    return any(
        np.nan_to_num(np.abs(node.stability)).max() >= 1
        for a in np.flatnonzero((np.abs(contrasts.gain) > least).any(axis=1)).tolist()
        for node in _with_hints(sample, a, signs[a], least)
    )
