"""The graphical Lasso on a stack of connected blocks: sweeps, their acceleration, the certificate.

Sweeps alone crawl under strong dependence. After each cycle of them, W jumps to the point that
their steps are heading for (Anderson acceleration), provided that its determinant is no smaller.
"""

import numpy as np
from scipy import linalg

from nbsel._resources import stop_if_abandoned
from nbsel.solver._active_set import work_space
from nbsel.solver._completion import SINGULAR, NoMaximum
from nbsel.solver._design import spans
from nbsel.solver._glasso_kernels import Blocks, log_determinants, sweep

CYCLE = 6  # sweeps between two jumps
_MOST_CYCLES = 5000
_AIM = 1e-9  # the violation at which a block is finished: a tenth of the tolerance
_FIRST_GOAL = 2e-10  # once no row moves further in a sweep, the certificate is worth computing
_LAST_GOAL = 1e-15
_NOISE = 1e-11  # moves this small that have stopped shrinking are rounding error


class Sweeper:
    """Runs sweeps in pieces, so that an interrupt is heard."""

    def __init__(self, size: int) -> None:
        self.size, self.room = size, min(size + 1, 128)
        self.space, self.spare = work_space(size, self.room), np.empty(size)

    def __call__(self, blocks: Blocks, which: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Sweep the blocks numbered `which`. Returns how far a row of each moved, at most."""
        jobs = (which[:, None] * self.size + np.arange(self.size)).ravel()
        change = np.zeros(len(blocks.corr))
        while len(jobs):
            stop_if_abandoned()
            piece = jobs[: 1 + 2**30 // (self.room * (self.room**2 + 8 * self.size))]
            done = sweep(blocks, piece, *self.space, self.spare, steps, change)
            if done < len(piece):
                self.room = min(self.size + 1, 2 * self.room)
                self.space = work_space(self.size, self.room)
            jobs = jobs[done:]
        return np.sqrt(change[which])


def make_definite(blocks: Blocks, m: int, sweeper: Sweeper) -> None:
    """Replace a singular start, which unpenalised pairs can cause, by a positive definite one.

    It puts a ridge on the diagonal, and takes off as much as the sweeps make room for.
    """
    block = Blocks(*(part[m : m + 1] for part in blocks))
    fitted, ridge, steps = block.fitted[0], 0.1, np.empty(block.corr.shape, np.float32)
    for _ in range(300):
        np.fill_diagonal(fitted, block.corr[0].diagonal() + ridge)
        for _ in range(3):
            sweeper(block, np.zeros(1, np.intp), steps)
        least = linalg.eigvalsh(fitted, subset_by_index=[0, 0])[0]
        if least > 1.1 * ridge:
            np.fill_diagonal(fitted, block.corr[0].diagonal())
            return
        if ridge < SINGULAR:
            break
        ridge -= least / 2
    raise NoMaximum("no positive definite matrix is within the penalties of these correlations")


def _jump(blocks: Blocks, which: np.ndarray | slice, steps: np.ndarray) -> None:
    """Move each W to the mixture of its last values whose steps most nearly cancel."""
    corr, penalty, fitted, _ = (part[which] for part in blocks)
    moves = steps[:, which].reshape(CYCLE, len(corr), -1).transpose(1, 0, 2)
    pieces = (moves[..., span].astype(float) for span in spans(moves.shape[2], 2**14))
    gram = np.sum([piece @ piece.transpose(0, 2, 1) for piece in pieces], axis=0)
    unit = 1 / np.sqrt(np.einsum("mii->mi", gram))[..., None]
    gram = gram * unit * unit.transpose(0, 2, 1) + 1e-12 * np.eye(CYCLE)
    shares = (np.linalg.solve(gram, unit) * unit).transpose(0, 2, 1)
    undone = (shares.cumsum(axis=2) - shares) / shares.sum(axis=2, keepdims=True)
    back = (undone.astype(np.float32) @ moves).reshape(corr.shape)
    # An entry moves twice in a sweep: with its row, and with its column.
    target = fitted - corr
    target -= back + back.transpose(0, 2, 1)
    np.maximum(np.minimum(target, penalty, out=target), -penalty, out=target)
    target += corr
    gain = log_determinants(target.copy()) - log_determinants(fitted.copy())
    worse = ~(gain > -1e-11 * corr.shape[1])
    target[worse] = fitted[worse]
    blocks.fitted[which] = target


def _certify(
    blocks: Blocks, which: np.ndarray | slice, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The precision matrices of the last sweep, and by how much their inverses miss the
    optimality conditions: each block's at unit variance, and each row's on the scale given."""
    corr, penalty, _, coef = (part[which] for part in blocks)
    diagonal = np.einsum("mii->mi", coef)
    half = coef * (diagonal / -2)[..., None]
    mirror = np.ascontiguousarray(half.transpose(0, 2, 1))
    precision = half + mirror
    # Two rows can disagree on an entry only where it is about as small as their last moves.
    precision *= (half * mirror > 0) | (penalty == 0)
    np.einsum("mii->mi", precision)[...] = diagonal
    miss = half
    miss[...] = precision
    definite = log_determinants(miss, invert=True) > -np.inf
    miss -= corr
    absent = precision == 0
    miss -= np.where(absent, 0.0, np.copysign(penalty, precision, out=mirror))
    np.abs(miss, out=miss)
    miss -= np.where(absent, penalty, 0.0)
    miss[~definite] = np.inf
    plain = 2 * miss.max(axis=(1, 2))
    miss *= scale[:, None, :]
    return precision, plain, 2 * scale * miss.max(axis=2)


def converge(blocks: Blocks, scale: np.ndarray, sweeper: Sweeper) -> tuple[np.ndarray, np.ndarray]:
    """Solve in place. Returns the precision matrices at unit variance, and each row's violation.

    What happens to a block does not depend on the others.
    """
    count = len(scale)
    precision, violation = np.empty(blocks.corr.shape), np.empty(scale.shape)
    steps = np.empty((CYCLE, *blocks.corr.shape), np.float32)
    # The graph turns on differences of the size of the penalty, however small that is.
    least = blocks.penalty.min(axis=(1, 2), where=blocks.penalty > 0, initial=1.0)
    goal = np.clip(1e-6 * least, 100 * _LAST_GOAL, _FIRST_GOAL)
    change, best, stalled = np.zeros(count), np.full(count, np.inf), np.zeros(count)
    running = np.ones(count, bool)
    for cycle in range(1, _MOST_CYCLES + 1):
        moving = running.copy()
        for step in steps:
            change[moving] = sweeper(blocks, np.flatnonzero(moving), step)
            moving &= change > goal
            if not moving.any():
                break
        stalled = np.where(change < best, 0, stalled + 1)
        np.minimum(best, change, out=best)
        spent = (stalled >= 8 + cycle // 3) & (best < _NOISE) | (cycle == _MOST_CYCLES)
        moving &= ~spent
        if (resting := running & ~moving).any():
            which = _selection(resting)
            precision[which], plain, violation[which] = _certify(blocks, which, scale[which])
            worst = np.maximum(plain, violation[which].max(axis=1))
            running[which] = (worst > _AIM) & ~spent[which] & (change[which] > _LAST_GOAL)
            with np.errstate(divide="ignore", invalid="ignore"):
                goal[which] = np.fmax(change[which] * _AIM / (5 * worst), _LAST_GOAL)
        if moving.any():
            _jump(blocks, _selection(moving), steps)
        elif not running.any():
            break
    return precision, violation


def _selection(mask: np.ndarray) -> np.ndarray | slice:
    """An index that spares a copy where it can."""
    return slice(None) if mask.all() else np.flatnonzero(mask)
