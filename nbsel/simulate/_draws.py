"""A batch of samples, in the form in which a method sees them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from nbsel import solver
from nbsel._cached import cached_property
from nbsel.methods._moments import Moments
from nbsel.models import GaussianModel

_ROWS, _ESTIMATOR, _SECOND = range(3)  # what a replicate's own random stream is for


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws(Moments):
    """Samples of size n on the model's own scale, whose true graph is that of `model`.

    Each has either its rows in `data`, or in `root` a matrix whose cross-product is its covariance
    matrix at the model's unit variance. `places` are their numbers in the batch, and `again(rng)`
    gives the rows of another sample, if they are not Gaussian. Unless it `has_scale`, a sample
    says nothing of the model's variances, as ratings do not.
    """

    model: GaussianModel
    rng: np.random.Generator
    places: np.ndarray
    data: np.ndarray | None = None
    root: np.ndarray | None = None
    again: Callable[[np.random.Generator], np.ndarray] | None = None
    has_scale: bool = True

    @classmethod
    def of(cls, cov: np.ndarray, n: int, unit: Any = 1.0, **more: Any) -> Self:
        """From covariance matrices (centred, divisor n) of the variables divided by `unit`."""
        corr, deviation = solver.split_covariance(cov)
        design = solver.Design(deviation * unit, corr)
        more.setdefault("places", np.arange(len(cov)))
        return cls(design=design, n=n, **more)

    @classmethod
    def of_rows(cls, data: np.ndarray, wide: bool, **more: Any) -> Self:
        """From samples x n x p values. A `wide` sample comes alone, and gets no p x p matrix."""
        n, more = data.shape[1], {"places": np.arange(len(data)), "data": data} | more
        if wide:
            return cls(design=solver.from_data(data[0]), n=n, **more)
        centred = data - data.mean(axis=1, keepdims=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            return cls.of(centred.transpose(0, 2, 1) @ centred / n, n, **more)

    @classmethod
    def exact(cls, model: GaussianModel, n: int) -> Self:
        """One sample that has no noise."""
        return cls.of(model.covariance[None], n, model=model, rng=np.random.default_rng(0))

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

    @cached_property
    def is_plain(self) -> bool:
        """Whether the moments say all: no value is missing, and no column is constant."""
        return self.data is None or bool((self.deviation > 0).all())

    @property
    def predictors(self) -> np.ndarray:
        """By fitted node and variable, whether that is another one."""
        return self.nodes[:, None] != np.arange(self.p)

    def at(self, nodes: Any) -> Self:
        """The same samples, of which only these nodes are to be fitted."""
        return replace(self, only=np.asarray(nodes, np.intp))

    def take(self, keep: np.ndarray) -> Self:
        """The samples that a boolean array marks."""
        if keep.all():
            return self
        design = solver.Design(self.design.deviation[keep], self.correlations()[keep])
        data, root = (None if part is None else part[keep] for part in (self.data, self.root))
        return replace(self, design=design, places=self.places[keep], data=data, root=root)

    def _stream(self, purpose: int, r: int) -> np.random.Generator:
        """One that takes nothing from `rng`, so that no estimator changes what another sees."""
        seed: Any = self.rng.bit_generator.seed_seq
        key = (*seed.spawn_key, purpose, int(self.places[r]))
        return np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=key))

    def streams(self) -> list[np.random.Generator]:
        """For an estimator's own random numbers in each sample."""
        return [self._stream(_ESTIMATOR, r) for r in range(self.size)]

    def rows(self, r: int) -> np.ndarray:
        """A copy of the n x p values of sample r.

        Given their covariance matrix, Gaussian rows are its root in a uniformly random frame of
        centred columns, plus a random mean.
        """
        if self.data is not None:
            return self.data[r].copy()
        assert self.root is not None
        rng, root = self._stream(_ROWS, r), self.root[r]
        noise = rng.standard_normal((self.n, len(root)))
        frame, triangle = np.linalg.qr(noise - noise.mean(axis=0))
        centred = frame @ (np.sqrt(self.n) * np.sign(triangle.diagonal())[:, None] * root)
        return (
            centred + self.model.internal.unit.rows(1, rng) / np.sqrt(self.n)
        ) * self.model.internal.deviation

    def second_rows(self, r: int) -> np.ndarray:
        """The n x p values of a second sample like sample r."""
        rng = self._stream(_SECOND, r)
        return self.again(rng) if self.again else self.model.sample(self.n, rng=rng).to_numpy()

    def solve(self, estimator: Any, lams: Any) -> Any:
        """`estimator` on these samples. See `Fits`, which is the way to ask for it."""
        return estimator.solve(self, lams)
