"""Samples from a model, and the estimator applied to a batch of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nbsel import solver
from nbsel._resources import require_memory
from nbsel.models import GaussianModel
from nbsel.validation._engine import Job, Outcome

_BATCH_ENTRIES = 2**17  # a batch's matrices then stay in the processor's cache


@dataclass
class Draws:
    """A batch of samples of size n, as their covariance matrices (centred, divisor n)."""

    cov: np.ndarray
    n: int
    rows: np.ndarray | None
    standardize: bool
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.corr, self.deviation = solver.split_covariance(self.cov)
        self.scale = np.ones_like(self.deviation) if self.standardize else self.deviation

    @cached_property
    def single(self) -> np.ndarray:
        return self.corr.astype(np.float32)

    @property
    def fitted_cov(self) -> np.ndarray:
        """The covariance matrices on the scale that is fitted."""
        return self.corr if self.standardize else self.cov

    def lasso_path(
        self, lams: np.ndarray, weights: np.ndarray | None = None, node: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients by step, sample, node and variable; and which samples are certified.

        `lams` broadcasts to samples x nodes x steps. With `node`, only that one is solved.
        """
        size, p = self.scale.shape
        nodes, steps = np.arange(p) if node is None else np.array([node]), lams.shape[-1]
        lams = np.broadcast_to(lams, (size, len(nodes), steps)).reshape(-1, steps)
        found = solver.solve_stack(self.corr, self.single, self.scale, nodes, lams, weights)
        coef = np.zeros((steps, len(lams), p))
        for step in range(steps):
            columns, values = found.entries(step)
            coef[step, np.repeat(np.arange(len(lams)), found.counts[step]), columns] = values
        worst = found.violation.reshape(steps, size, -1).max(axis=(0, 2))
        return coef.reshape(steps, size, len(nodes), p), worst <= solver.TOLERANCE

    def lasso(
        self, lam: float | np.ndarray, weights: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """`lasso_path` at one penalty, or one for each sample and node."""
        coef, certified = self.lasso_path(np.asarray(lam, float)[..., None], weights)
        return coef[0], certified


def wishart(factor: np.ndarray, n: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Sample covariance matrices (centred, divisor n) of N(0, factor factor'), for any n > 1.

    Bartlett's decomposition needs a triangle of normals and a diagonal of chi-squares. For n <= p
    the triangle is cut off after n - 1 columns, and the matrices are singular as they should be.
    """
    p = len(factor)
    rank = min(p, n - 1)
    above, diagonal = np.triu_indices(rank, 1, p), np.arange(rank)
    root = np.zeros((size, rank, p))
    root[:, above[0], above[1]] = rng.standard_normal((size, len(above[0])))
    root[:, diagonal, diagonal] = np.sqrt(rng.chisquare(n - 1.0 - diagonal, (size, rank)))
    root = (root.reshape(-1, p) @ (factor.T / np.sqrt(float(n)))).reshape(root.shape)
    return root.transpose(0, 2, 1) @ root


def sampling_job(
    model: GaussianModel,
    n: int,
    reps: int,
    score: Callable[[Draws], Outcome],
    *,
    standardize: bool = True,
    rows: bool = False,
    stream: int = 0,
    cost: int = 1,
) -> Job:
    """The job that scores `reps` samples from `model` at unit variance.

    With `rows` the observations themselves are drawn. `cost` makes batches that much smaller.
    """
    factor, p = model._factor, model.p
    require_memory(
        8.0 * (3 * n * p * rows + (8 + cost) * p * p),
        f"one sample at n = {n:,}, p = {p:,}",
        "use a smaller n, or an estimator that takes cov and n" if rows else "use fewer variables",
    )

    def measure(rng: np.random.Generator, size: int) -> Outcome:
        if not rows:
            return score(Draws(wishart(factor, n, size, rng), n, None, standardize, rng))
        data = rng.standard_normal((size, n, p)) @ factor.T
        centred = data - data.mean(axis=1, keepdims=True)
        return score(Draws(centred.transpose(0, 2, 1) @ centred / n, n, data, standardize, rng))

    batch = _BATCH_ENTRIES // (p * max(p, n * rows, 16) * cost)
    return Job(measure, (stream, n), max(1, min(batch, 500)), reps)


def true_signs(model: GaussianModel) -> np.ndarray:
    """The sign of theta^a_b in row a and column b."""
    signs = -np.sign(model.precision).astype(np.int8)
    np.fill_diagonal(signs, 0)
    return signs


def signs_of(coef: np.ndarray) -> np.ndarray:
    return (coef > 0).view(np.int8) - (coef < 0).view(np.int8)


def by_rule(chosen: np.ndarray, rule: str) -> np.ndarray:
    """Eq. (7) or (8), for boolean neighbourhoods in the last two axes."""
    mirrored = np.swapaxes(chosen, -1, -2)
    return chosen & mirrored if rule == "and" else chosen | mirrored


def anywhere(flags: np.ndarray) -> np.ndarray:
    """For each replicate, whether any of its flags is set."""
    return np.logical_or.reduce(flags.reshape(len(flags), -1), axis=1)
