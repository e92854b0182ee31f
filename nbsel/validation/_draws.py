"""Samples from a model, in the form in which a method sees them."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nbsel import solver
from nbsel._resources import require_memory
from nbsel.methods._method import Method
from nbsel.methods._moments import Moments
from nbsel.models import GaussianModel
from nbsel.validation._engine import Job, Outcome
from nbsel.validation._fits import Fits

_BATCH_ENTRIES = 2**17  # a batch's matrices then stay in the processor's cache

# With more variables than this, and than rows, a sample is its rows and has no p x p matrix. The
# two ways give different samples for one seed, so a record of version 1 replays with infinity.
wide_from: ContextVar[float] = ContextVar("nbsel_wide_from", default=256)


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws(Moments):
    """A batch of samples of size n, on the model's own scale."""

    rng: np.random.Generator
    rows: np.ndarray | None = None  # samples x n x p, if they were asked for

    @classmethod
    def of(cls, cov: np.ndarray, n: int, unit: Any = 1.0, **more: Any) -> "Draws":
        """From covariance matrices (centred, divisor n) of the variables divided by `unit`."""
        corr, deviation = solver.split_covariance(cov)
        return cls(design=solver.Design(deviation * unit, corr), n=n, **more)

    @property
    def deviation(self) -> np.ndarray:
        return np.atleast_2d(self.design.deviation)

    @cached_property
    def cov(self) -> np.ndarray:
        return self.correlations() * self.deviation[:, :, None] * self.deviation[:, None, :]

    @property
    def fitted_cov(self) -> np.ndarray:
        """The covariance matrices on the scale that is fitted."""
        return self.correlations() if self.standardize else self.cov

    def at(self, nodes: Any) -> "Draws":
        """The same samples, of which only these nodes are to be fitted."""
        return replace(self, only=np.asarray(nodes, np.intp))

    def fit(self, method: Method, lams: Any) -> Fits:
        """What `nbsel.fit_path` would find in each sample. `lams` broadcasts to samples x nodes x
        steps."""
        lams = np.atleast_1d(np.asarray(lams, float))
        lams = np.broadcast_to(lams, (self.size, len(self.nodes), lams.shape[-1]))
        return Fits(self, method.solve(self, lams.reshape(len(self), -1)))

    def fit_truth(self, model: GaussianModel, lam: np.ndarray) -> Fits:
        """The Lasso restricted to the true neighbours, at a penalty for each sample and node."""
        support = model._signs[self.node]
        return Fits(self, self.on_support(support, np.ones(support.nnz), lam.ravel()))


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
    nodes: np.ndarray | None = None,
    rows: bool = False,
    stream: int = 0,
    cost: int = 1,
) -> Job:
    """The job that scores `reps` samples from `model`, in which `nodes`, or all, are to be fitted.

    With `rows` the observations themselves are kept. `cost` makes batches that much smaller.
    """
    p, unit = model.p, model._deviation
    wide = p > max(n, wide_from.get())
    require_memory(
        8.0 * (5 * n * p if wide else 3 * n * p * rows + (8 + cost) * p * p),
        f"one sample at n = {n:,}, p = {p:,}",
        "use a smaller n, or an estimator that takes cov and n"
        if rows
        else "give a smaller n, which is quickest when it is under p, or use fewer variables",
    )
    factor = np.zeros(0) if wide else model._factor

    def draw(rng: np.random.Generator, size: int) -> Draws:
        how: Any = {"standardize": standardize, "only": nodes, "rng": rng}
        if wide:
            data = model._rows(n, rng)
            design = solver.from_data(data)
            design.deviation *= unit
            return Draws(design=design, n=n, rows=(data * unit)[None] if rows else None, **how)
        if not rows:
            return Draws.of(wishart(factor, n, size, rng), n, unit, **how)
        data = rng.standard_normal((size, n, p)) @ factor.T
        centred = data - data.mean(axis=1, keepdims=True)
        return Draws.of(centred.transpose(0, 2, 1) @ centred / n, n, unit, rows=data * unit, **how)

    batch = 1 if wide else _BATCH_ENTRIES // (p * max(p, n * rows, 16) * cost)
    return Job(lambda rng, size: score(draw(rng, size)), (stream, n), max(1, min(batch, 500)), reps)


def true_signs(model: GaussianModel) -> np.ndarray:
    """The sign of theta^a_b in row a and column b."""
    return model._signs.toarray()


def signs_of(coef: np.ndarray) -> np.ndarray:
    return (coef > 0).view(np.int8) - (coef < 0).view(np.int8)


def by_rule(chosen: np.ndarray, rule: str) -> np.ndarray:
    """Eq. (7) or (8), for boolean neighbourhoods in the last two axes."""
    mirrored = np.swapaxes(chosen, -1, -2)
    return chosen & mirrored if rule == "and" else chosen | mirrored
