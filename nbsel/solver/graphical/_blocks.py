"""The graphical Lasso on a stack of connected blocks: sweeps, until they are certified.

Plain sweeps crawl under strong dependence. At first each row goes beyond its optimum
(over-relaxation), which costs neither time nor memory but has no guarantee. Blocks that this does
not finish get cycles of plain sweeps. After each, W jumps to the point that their steps are heading
for (Anderson acceleration), provided that its determinant is no smaller.
"""

import numpy as np
from scipy import linalg

from nbsel._resources import require_memory, stop_if_abandoned
from nbsel.solver._active_set import work_space
from nbsel.solver._cholesky import aligned
from nbsel.solver._completion import SINGULAR, NoMaximum
from nbsel.solver._design import spans
from nbsel.solver._lapack import log_determinants
from nbsel.solver.graphical._certificate import certify
from nbsel.solver.graphical._kernels import Blocks, Factors, Lassos, Pace, sweep
from nbsel.solver.graphical._start import start_cold

_CYCLE = 6  # sweeps between two jumps
_MOST_CYCLES = 5000
_PATIENCE = 8  # over-relaxed sweeps over which their progress is judged
_AIM = 1e-9  # the violation at which a block is finished: a tenth of the tolerance
_FIRST_GOAL = 1e-10  # once no row moves further in a sweep, the certificate is worth computing
_LAST_GOAL = 1e-15
_NOISE = 1e-11  # moves this small that have stopped shrinking are rounding error
_INVERT = 128  # up to this size an inverse costs less than a bound on it
_MAY_INVERT = 1024  # and up to this, less than the sweeps that a loose bound asks for
_PIECE = 2**30  # operations between two chances to hear an interrupt, at most
_POOL = 2**24  # entries of the factors that a block keeps, at most


def _penalties(blocks: Blocks, which: np.ndarray) -> np.ndarray:
    """P, with zeros on its diagonal."""
    unit, node = blocks.unit[which], blocks.node[which]
    penalty = unit[:, :, None] * unit[:, None, :]
    penalty *= blocks.rho[which, None, None]
    if len(blocks.weights) > 1:
        penalty *= blocks.weights[node[:, :, None], node[:, None, :]]
    np.einsum("mii->mi", penalty)[...] = 0.0
    return penalty


class Solver:
    """The state of some blocks. What happens to one does not depend on the others."""

    def __init__(self, blocks: Blocks, room: int) -> None:
        self.blocks, shape = blocks, blocks.node.shape
        count, self.width = shape
        empty = np.zeros((*shape, 0), np.int32)
        self.lassos = Lassos(np.zeros(shape, np.int32), np.ones(shape), empty, empty * 0.0)
        self.entries = empty * 0.0  # of K off its diagonal, laid out like the coefficients
        self.violation = np.zeros(shape)
        self._make_room(max(room, 32))
        pool = np.empty((count, min(self.width**3 // 2, _POOL) * (self.width > 64)))
        start, length = np.zeros((2, *shape), np.intp)
        self.factors = Factors(pool, np.zeros(count, np.intp), start, length, np.zeros(shape, bool))
        # The graph turns on differences of the size of the penalty, however small that is.
        least = blocks.rho * blocks.unit.min(axis=1) ** 2
        if len(blocks.weights) > 1:
            penalty = _penalties(blocks, np.arange(count))
            least = penalty.min(axis=(1, 2), where=penalty > 0, initial=1.0)
        self.first_goal = np.clip(1e-6 * least, 100 * _LAST_GOAL, _FIRST_GOAL)
        (moving, slow), (row, sweeps) = np.zeros((2, count), bool), np.zeros((2, count), np.intp)
        goal, past = self.first_goal.copy(), np.full((count, _PATIENCE), np.inf)
        boost, longest, change = np.zeros((3, count))
        self.pace = Pace(moving, slow, row, sweeps, goal, boost, longest, change, past)

    def _make_room(self, room: int) -> None:
        self.room = room = min(room, self.width)
        size = 20.0 * room * self.width + 8.0 * room**2
        require_memory(size, f"a node with {room // 2:,} neighbours", "use a larger penalty")

        def widened(old: np.ndarray) -> np.ndarray:
            new = np.zeros((*old.shape[:2], room), old.dtype)
            new[..., : old.shape[2]] = old
            return new

        member, coef, self.entries = map(widened, (*self.lassos[2:], self.entries))
        self.lassos = self.lassos._replace(member=member, coef=coef)
        active, scratch = work_space(self.width, room + 1)
        self.space = active, scratch._replace(dense=aligned(1, self.width)[0])

    def _sweep(self, which: np.ndarray, hasty: bool = False) -> None:
        """Sweep in pieces, so that an interrupt is heard."""
        self.pace.moving[which] = True
        while self.pace.moving.any():
            stop_if_abandoned()
            rows = 1 + _PIECE // (self.room * (self.room**2 + 8 * self.width))
            state = self.blocks, self.lassos, self.factors, self.pace
            if not sweep(*state, hasty, rows, *self.space):
                self._make_room(2 * self.room)

    def _certify(self, which: np.ndarray, exactly: bool) -> np.ndarray:
        """Whether each block is finished. The others get a goal that should finish them."""
        plain, rows = certify(self.blocks, self.lassos, self.entries, which, exactly)
        self.violation[which], worst = rows, np.maximum(plain, rows.max(axis=1))
        with np.errstate(divide="ignore", invalid="ignore"):
            goal = self.pace.change[which] * _AIM / (5 * worst)
        self.pace.goal[which] = np.fmax(goal, _LAST_GOAL)
        return worst <= _AIM

    def solve(self, singular: np.ndarray) -> None:
        """Fill `entries` and `violation`. `singular` marks the blocks whose W may be so."""
        finished = self._relax(np.flatnonzero(~singular))
        if not finished.all():
            size = self.blocks.size.max()
            require_memory(
                (48.0 + 4 * _CYCLE) * size**2,
                f"the graphical Lasso on a strongly dependent block of {size:,} variables",
                "use a larger penalty",
            )
            self.pace.goal[:] = self.first_goal
            self._make_definite(np.flatnonzero(~finished))
            self._accelerate(~finished)

    def _relax(self, which: np.ndarray) -> np.ndarray:
        """Over-relaxed sweeps, for as long as they gain quickly. Marks the finished blocks."""
        pace, finished = self.pace, np.zeros(len(self.violation), bool)
        exactly = self.width <= _INVERT
        for attempt in range(3):
            self._sweep(which, hasty=True)
            # Moves can also stop shrinking because they have come down to rounding error.
            which = which[~pace.slow[which] | (pace.change[which] <= self.first_goal[which])]
            if not len(which):
                break
            finished[which] = self._certify(which, exactly)
            which = which[~finished[which]]
            if len(which) and not exactly and self.width <= _MAY_INVERT:
                finished[which] = self._certify(which, exactly := True)
                which = which[~finished[which]]
            exactly |= attempt == 1  # near singularity the bound stays far above the violation
        return finished

    def _make_definite(self, which: np.ndarray) -> None:
        """Start again where W is not positive definite.

        Unpenalised pairs can make that start singular too. It then gets a ridge on the diagonal,
        of which as much is taken off as the sweeps make room for.
        """

        def failing(which: np.ndarray) -> np.ndarray:
            shifted = self.blocks.fitted[which]
            np.einsum("mii->mi", shifted)[...] -= 1e-9
            return which[log_determinants(shifted) == -np.inf]

        broken, shares = self.pace.change[which] == np.inf, np.ones(len(self.violation))
        which = np.append(which[broken], failing(which[~broken]))
        start_cold(self.blocks, which, np.empty(self.width), shares)
        self.lassos.degree[which] = 0
        for m in failing(which[shares[which] < 1e-6]):
            fitted, diagonal, ridge = self.blocks.fitted[m], self.blocks.corr[m].diagonal(), 0.1
            wanted = diagonal.copy()
            for _ in range(300):
                for matrix in (fitted, self.blocks.corr[m]):
                    np.fill_diagonal(matrix, wanted + ridge)
                for _ in range(3):
                    self._sweep(np.array([m]))
                least = linalg.eigvalsh(fitted, subset_by_index=[0, 0])[0]
                if least > 1.1 * ridge or ridge < SINGULAR:
                    break
                ridge -= least / 2
            if not least > 1.1 * ridge:
                raise NoMaximum(
                    "no positive definite matrix is within the penalties of these correlations"
                )
            for matrix in (fitted, self.blocks.corr[m]):
                np.fill_diagonal(matrix, wanted)

    def _accelerate(self, running: np.ndarray) -> None:
        """Cycles of plain sweeps and a jump, until the blocks are finished or rounding wins."""
        count, fitted = len(running), self.blocks.fitted
        steps = np.empty((_CYCLE, *fitted.shape), np.float32)
        change, best, stalled = self.pace.change, np.full(count, np.inf), np.zeros(count)
        for cycle in range(1, _MOST_CYCLES + 1):
            moving = running.copy()
            for step in steps:
                before = fitted[which := np.flatnonzero(moving)]
                self._sweep(which)
                step[which] = fitted[which] - before
                moving &= change > self.pace.goal
                if not moving.any():
                    break
            stalled = np.where(change < best, 0, stalled + 1)
            np.minimum(best, change, out=best)
            spent = (stalled >= 8 + cycle // 3) & (best < _NOISE) | (cycle == _MOST_CYCLES)
            moving &= ~spent
            if len(which := np.flatnonzero(running & ~moving)):
                finished = self._certify(which, exactly=True)
                running[which] = ~finished & ~spent[which] & (change[which] > _LAST_GOAL)
            if moving.any():
                _jump(self.blocks, np.flatnonzero(moving), steps)
            elif not running.any():
                break


def _jump(blocks: Blocks, which: np.ndarray, steps: np.ndarray) -> None:
    """Move each W to the mixture of its last values whose steps most nearly cancel."""
    corr, fitted, penalty = blocks.corr[which], blocks.fitted[which], _penalties(blocks, which)
    moves = steps[:, which].reshape(_CYCLE, len(corr), -1).transpose(1, 0, 2)
    pieces = (moves[..., span].astype(float) for span in spans(moves.shape[2], 2**14))
    gram = np.sum([piece @ piece.transpose(0, 2, 1) for piece in pieces], axis=0)
    unit = 1 / np.sqrt(np.einsum("mii->mi", gram))[..., None]
    gram = gram * unit * unit.transpose(0, 2, 1) + 1e-12 * np.eye(_CYCLE)
    shares = (np.linalg.solve(gram, unit) * unit).transpose(0, 2, 1)
    undone = (shares.cumsum(axis=2) - shares) / shares.sum(axis=2, keepdims=True)
    back = (undone.astype(np.float32) @ moves).reshape(corr.shape)
    target = fitted - corr
    target -= (back + back.transpose(0, 2, 1)) / 2  # rounding must not spoil the symmetry
    np.maximum(np.minimum(target, penalty, out=target), -penalty, out=target)
    target += corr
    gain = log_determinants(target.copy()) - log_determinants(fitted.copy())
    worse = ~(gain > -1e-11 * corr.shape[1])
    target[worse] = fitted[worse]
    blocks.fitted[which] = target
