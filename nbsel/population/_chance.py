"""Each node's chance of exactly its signed neighbours at a given n, with no Lasso solved."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from nbsel import _hints as hints
from nbsel._errors import InputError
from nbsel._graphs import component_labels
from nbsel._progress import with_progress
from nbsel._resources import serial_blas
from nbsel.population._direct import tried
from nbsel.population._events import (
    NodePenalty,
    Restricted,
    independent_score,
    noise_parts,
    restricted,
    rival_scores,
)
from nbsel.population._local import Local, local
from nbsel.population._population import Population
from nbsel.population._stability import LARGEST_BLOCK

_FIRST_DRAWS, _MOST_DRAWS = 256, 8192
_WANTED_ERROR = 0.004  # a node gets more draws until its standard error is under this
_RARE = 0.003  # if fewer non-neighbours than this enter on average, how they overlap is ignored
_TINY = 30  # rows, up to which the normal tails are too rough for nodes that often fail
_MOST_WORK = 2**31  # draws times pairs
MANY = 40  # neighbours, above which a draw costs so much that a node starts with fewer
_MOST_PRODUCTS = 2**37  # to spend on more draws of such nodes, or on whole samples
_LEAST_WHOLE = 1000  # samples, with fewer of which bounds say more
_FEW = 25  # variables, up to which no class is mixed, and a rough node gets whole samples anyway
_STRAYS = 0.25  # false neighbours of a node, from which its residual is noticeably smaller
_BIAS = 0.01  # an approximation that may move a node's chance by more than this is not relied on
_KEPT = 2**25  # pairs, for which the nodes' regressions are kept between calls


class Chance(NamedTuple):
    """One node's failures.

    missed : the chance that the solution on its neighbours alone has a wrong or a zero sign.
    false : the chance that it has not, and a non-neighbour enters.
    error : the standard error of their sum, from the finite number of draws.
    limit : the variable that is likeliest to be wrong.
    joins : the expected number of variables that it takes from other components.
    empty, empty_joins : the chance that it takes none from its own, and that part of `joins`.
    strays : the expected number of non-neighbours of its own component that would enter.
    doubt : how much more the chance of failing may be, or if negative how much less, because the
        overlap of the non-neighbours' entering is known only roughly. It is 0 for most nodes.
    unseen : the chance of a failure that every draw may have missed, which `error` cannot show.
    """

    missed: float
    false: float
    error: float
    limit: int
    joins: float
    empty: float
    empty_joins: float
    strays: float = 0.0
    doubt: float = 0.0
    unseen: float = 0.0

    @property
    def least(self) -> float:
        return self.missed + self.false + min(self.doubt, 0.0)

    @property
    def most(self) -> float:
        return self.missed + self.false + max(self.doubt, 0.0)


class Chances:
    """For a population at unit variance, whose variables have `weight` times the penalty."""

    def __init__(self, unit: Population, weight: np.ndarray | None = None) -> None:
        self.unit, self.weight = unit, np.ones(unit.p) if weight is None else weight
        self.component = component_labels(unit.signs)
        self._nodes: dict[int, Local] = {}
        self._pooled = min(_MOST_DRAWS, max(_FIRST_DRAWS, 2**25 // unit.p))

    def node(self, a: int, keep: bool = True) -> Local:
        if a in self._nodes:
            return self._nodes[a]
        if (degree := np.ptp(self.unit.signs.indptr[a : a + 2])) > LARGEST_BLOCK:
            raise InputError(
                f"a node has {degree:,} neighbours, and the chance of recovery is computed for at"
                f" most {LARGEST_BLOCK:,}; choose other nodes with {hints.argument('nodes')}"
            )
        node = local(self.unit, int(a), self.weight, self.component)
        if keep and len(self._nodes) * self.unit.p < _KEPT:
            self._nodes[a] = node
        return node

    @cached_property
    def _rows(self) -> np.ndarray:
        """Observations as columns, whose residuals tell how the non-neighbours go together."""
        rows = self.unit.rows(self._pooled, np.random.default_rng(0))
        return np.ascontiguousarray(rows.T, np.float32)

    def of(
        self,
        at: np.ndarray,
        n: float,
        penalties: Iterable[NodePenalty],
        draws: int = _FIRST_DRAWS,
        refine: bool = True,
    ) -> list[Chance]:
        """The nodes `at`, each at its own penalty and with so many `draws`, or if `refine` with
        more where those are too few."""
        n, cases = float(n), list(zip(at, penalties, strict=False))
        degrees = np.diff(self.unit.signs.indptr)[at].tolist()
        with serial_blas():
            found = [
                self._one(self.node(a), n, penalty, _thinned(draws, k))
                for (a, penalty), k in with_progress(
                    zip(cases, degrees, strict=True), len(at), "nodes"
                )
            ]
            if not refine:
                return found

            def by_whole_samples(which: list[int], count: int) -> None:
                missed, false, _ = self._tried([cases[i] for i in which], n, count)
                errors = np.sqrt((missed + false) * np.abs(1 - missed - false) / count)
                for i, lost, taken, error in zip(which, missed, false, errors, strict=True):
                    found[i] = found[i]._replace(
                        missed=lost, false=taken, error=error, doubt=0.0, unseen=1 / count
                    )

            rough = [
                i
                for i, chance in enumerate(found)
                if chance.error > _WANTED_ERROR
                or chance.doubt
                or (n <= _TINY and _RARE < chance.missed + chance.false < 1 - _RARE)
            ]
            whole = self._affordable(n, len(rough), 2**32 if n <= _TINY else 2**27)
            if rough and whole:
                by_whole_samples(rough, whole)
                return found
            allowed = self._allowed([degrees[i] for i in rough], draws)
            whole = self._within_reach(n, [degrees[i] for i in rough])
            for i, most in zip(rough, allowed, strict=True):
                if found[i].doubt and whole:
                    continue
                # The error falls like the root of the number of draws.
                first = _thinned(draws, degrees[i])
                wanted = max(first * max(4, 1.2 * (found[i].error / _WANTED_ERROR) ** 2), draws)
                if (more := int(min(wanted, most)) // 2 * 2) > first:
                    found[i] = self._one(self.node(at[i]), n, cases[i][1], more)
            # More draws cannot lift a doubt, but whole samples need no approximation.
            if whole and (doubted := [i for i in rough if found[i].doubt]):
                by_whole_samples(doubted, whole)
        return found

    def _allowed(self, degrees: list[int], draws: int) -> list[int]:
        """The most draws that each of these nodes can afford, if they share the work."""
        most = min(self._pooled, _MOST_WORK // (self.unit.p * max(len(degrees), 1)))
        # A draw of k neighbours takes about as long as this many multiplications.
        dear = [k * k * (k + 500) for k in degrees if k > MANY] or [1]
        most_if_dear = max(_MOST_PRODUCTS // sum(dear), _FIRST_DRAWS // len(dear))
        return [min(max(most, draws), most_if_dear) if k > MANY else most for k in degrees]

    def joined(
        self,
        at: np.ndarray,
        n: float,
        penalties: list[NodePenalty],
        found: list[Chance],
        refine: bool,
    ) -> tuple[float, bool]:
        """The chance that one of these nodes takes a variable of another component, and whether
        that is only a bound. It is one if it takes the pairs as independent, which `refine` tries
        to avoid; and if the nodes often take other false neighbours, which shrink the residual."""
        joins, empty, empty_joins, strays = np.array(found)[:, 4:8].T
        own, size = self.component[at], np.bincount(self.component)
        expected = joins.sum()
        if penalties[0].by_node == penalties[0].by_others:
            # Two nodes that take nothing else take each other in the same samples.
            others = (empty.sum() - np.bincount(own, empty)[own]) / (self.unit.p - size[own]).clip(
                1
            )
            expected -= empty_joins @ others / 2
        draws = refine and self._affordable(n, len(at), 2**32)
        if expected < 0.02 or not draws or np.diff(self.unit.signs.indptr)[at].max() >= n:
            return float(-np.expm1(-expected)), expected > 0
        with serial_blas():
            seen = self._tried(list(zip(at, penalties, strict=True)), n, min(draws, 8192))[2]
        return seen, bool(joins @ strays > _STRAYS * joins.sum())

    def _affordable(self, n: float, nodes: int, work: float) -> int:
        """How many whole samples to draw. 0 if `work` does not allow enough."""
        p = self.unit.p
        draws = int(work / (min(n, p) * p * (nodes + 20)))
        return min(draws, 2 * _MOST_DRAWS) if draws >= _MOST_DRAWS * 0.6 else 0

    def _within_reach(self, n: float, degrees: list[int]) -> int:
        """The same at a much higher cost, for nodes that have no other way to a right figure."""
        p, k = self.unit.p, np.array(degrees, float)
        # Drawing the sample and its covariances, and then each node's regression and gradients.
        products = 2 * min(n, p) * p * (p + 200) + (k * k * (k + 500) + 200 * p * (k + 1)).sum()
        draws = int(min(_MOST_PRODUCTS / products, 2 * _MOST_DRAWS))
        return draws if draws >= _LEAST_WHOLE else 0

    def _tried(
        self, cases: list[tuple[int, NodePenalty]], n: float, draws: int
    ) -> tuple[np.ndarray, np.ndarray, float]:
        nodes = [(self.node(a), penalty) for a, penalty in cases]
        return tried(self.unit, nodes, self.weight, self.component, float(n), draws)

    def expected_errors(
        self, at: np.ndarray, n: float, penalty: NodePenalty, keep: bool = True
    ) -> np.ndarray:
        """For each node, the sum of its pairs' chances of failing. It is smooth in n and lam.

        Without `keep`, these nodes take no room from those that are needed again.
        """
        sums, nodes = np.ones(len(at)), (self.node(a, keep) for a in at)
        for i, node in enumerate(with_progress(nodes, len(at), "nodes")):
            if len(node.near) < n:
                k = len(node.near)
                draws = _FIRST_DRAWS if k <= MANY else _thinned(_FIRST_DRAWS // 4, k)
                found = restricted(node, n, penalty, draws, _stream(node), False)
                upper, lower = rival_scores(node, found, n, penalty)
                enters = (special.ndtr(-upper) + special.ndtr(-lower)) @ node.count
                sums[i] = (special.ndtr(-found.scores).sum() + enters.sum()) / draws
        return sums

    def _one(self, node: Local, n: float, penalty: NodePenalty, draws: int) -> Chance:
        if len(node.near) >= n:  # a Lasso has at most n - 1 variables
            joins = _joins(node, n, penalty, np.array([penalty.mu]))[0]
            return Chance(1.0, 0.0, 0.0, int(node.near[np.abs(node.theta).argmin()]), joins, 0, 0)
        found = restricted(node, n, penalty, draws, _stream(node), bool(node.apart.any()))
        upper, lower = rival_scores(node, found, n, penalty)
        # Without standardising, a class's members and their overlap are exact.
        is_watched = self.unit.p > _FEW and penalty.by_others
        if is_watched and _mixing_matters(node, found, upper, n):
            unmixed = local(self.unit, node.a, self.weight, self.component, unmixed=True)
            return self._one(unmixed, n, penalty, draws)
        loses = special.ndtr(-found.scores)
        enters = np.minimum(special.ndtr(-upper) + special.ndtr(-lower), 1.0)
        wrong = found.wrong @ np.ones(len(node.near))
        missed = _any(loses, np.ones(len(node.near)), wrong)
        entered = None
        if (wrong == 0) @ enters @ node.count > _RARE * draws and draws <= self._pooled:
            label, z = node.residuals(self.unit, self._rows[:, :draws])
            above, below = (np.ascontiguousarray(side.T, np.float32) for side in (upper, -lower))
            entered = ((z > above[label]) | (z < below[label])).sum(axis=0, dtype=np.int32)
        false = _any(enters, node.count, entered, wrong == 0)
        error = (missed + false).reshape(-1, 2).mean(axis=1).std() / np.sqrt(draws / 2)
        may_fail = -4 < _overall(np.hstack([found.scores, upper])).min() < 5
        unseen = 1 / draws if may_fail else 0.0
        if draws < _FIRST_DRAWS:  # so few can miss a failure that is not rare, so ask for more
            error = max(error, unseen)
        doubt = 0.0
        if is_watched and entered is not None:
            doubt = _doubt(node, found, enters, false, n)
        lost = float(np.clip(missed.mean(), 0, 1))
        # Where the chances are all 0 or 1, the scores still tell the pairs apart.
        scores = np.append(found.scores.mean(axis=0), upper.mean(axis=0))
        worst = np.lexsort((scores, -np.append(loses.mean(axis=0), enters.mean(axis=0))))[0]
        joins = _joins(node, n, penalty, found.mu / found.pruned)
        return Chance(
            missed=lost,
            false=float(np.clip(false.mean(), 0, 1 - lost)),
            error=float(error),
            limit=int(np.append(node.near, node.rivals)[worst]),
            joins=float(joins.mean()),
            empty=float(found.empty.mean()),
            empty_joins=float(joins @ found.empty / draws),
            strays=float(enters.mean(axis=0) @ (node.count - node.apart)),
            doubt=doubt,
            unseen=unseen,
        )


def _thinned(draws: int, neighbours: int) -> int:
    """An even number of draws whose matrices have about as many entries as for `MANY`."""
    return max(16, int(draws * (MANY / max(neighbours, MANY)) ** 2) // 2 * 2)


def _overall(scores: np.ndarray) -> np.ndarray:
    """Roughly each pair's normal score of being right, from those given each draw."""
    return scores.mean(axis=0) / np.sqrt(1 + scores.var(axis=0))


def _mixing_matters(node: Local, found: Restricted, scores: np.ndarray, n: float) -> bool:
    """A mixed class gives its members the same noise from X_S, though each has its own.

    A false correlation c among m of them moves the chance that any enters by about c log(m) / 4.
    """
    if not node.mixed.any():
        return False
    bias = noise_parts(node, found, n)[0] * np.log(node.count) / 4
    suspect = node.mixed & (bias > _BIAS)
    return bool(suspect.any() and _overall(scores[:, suspect]).min() < 6)


def _doubt(
    node: Local, found: Restricted, enters: np.ndarray, false: np.ndarray, n: float
) -> float:
    """See `Chance.doubt`.

    In `false`, all the noise of the non-neighbours has the correlations of their residuals. The
    part from their sample variances has weaker ones, so the truth lies towards the chance for
    independent non-neighbours, by no more than about that part's share of the way.
    """
    independent = _any(enters, node.count, None, found.wrong.sum(axis=1) == 0)
    overlap = (independent - false).reshape(-1, 2).mean(axis=1)
    beyond_noise = abs(overlap.mean()) - 2 * overlap.std() / np.sqrt(len(overlap))
    if beyond_noise <= _BIAS:
        return 0.0
    share = np.average(noise_parts(node, found, n)[1], weights=enters.mean(axis=0) * node.count)
    return float(overlap.mean()) if beyond_noise * share > _BIAS else 0.0


def _stream(node: Local) -> np.random.Generator:
    """Each node has its own, so that the errors in a sum over nodes cancel."""
    return np.random.default_rng([1, node.a])


def _any(
    chances: np.ndarray, count: np.ndarray, seen: np.ndarray | None, kept: np.ndarray | bool = True
) -> np.ndarray:
    """For each draw that is `kept`, an unbiased estimate of the chance that any event occurs.

    There are `count` events of each of `chances`, and `seen` occurred. That less its expectation is
    a control variate, which leaves the sum of the chances where events are too rare to be seen.
    Without `seen`, they are taken as independent.
    """
    logs = np.log1p(-np.minimum(chances, 1 - 1e-12))
    independent = -np.expm1(total := logs @ count)
    if seen is None:
        return independent * kept
    control = (seen - chances @ count) * np.exp(total - logs.min(axis=1, initial=0.0)) * kept
    slope = (control @ ((seen > 0) - independent) + 2) / (control @ control + 2)
    return (seen > 0) * kept - np.clip(slope, 0, 1) * control


def _joins(node: Local, n: float, penalty: NodePenalty, bound: np.ndarray) -> np.ndarray:
    """The variables of other components whose product with a unit residual exceeds `bound`."""
    if not (apart := node.apart > 0).any():
        return np.zeros(len(bound))
    if penalty.by_others:
        return 2 * node.apart.sum() * special.ndtr(-independent_score(bound, n))
    return 2 * special.ndtr(-np.sqrt(n) * np.outer(bound, node.weight[apart])) @ node.apart[apart]
