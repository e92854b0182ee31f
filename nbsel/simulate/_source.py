"""Where samples come from: a model, one as it is observed, or a new one or new rows each time."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from nbsel import _hints as hints
from nbsel._errors import InputError, listed, warn
from nbsel._inputs import as_table, variable_names
from nbsel._resources import require_memory
from nbsel._watch import watched
from nbsel.models import GaussianModel
from nbsel.models._observed import ObservedModel
from nbsel.models._words import added_edges
from nbsel.simulate._draws import Draws
from nbsel.simulate._labels import by_name, by_number, is_in_order, labels_of, mismatch

BATCH_ENTRIES = 2**17  # a batch's matrices then stay in the processor's cache
MOST_IN_BATCH = 500
_WIDE_FROM = 256  # with more variables than this, and than rows, a sample has no p x p matrix


def wishart_root(factor: np.ndarray, n: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Roots of sample covariance matrices (centred, divisor n) of N(0, factor factor').

    Bartlett's decomposition needs a triangle of normals and a diagonal of chi-squares. For n <= p
    the triangle is cut off after n - 1 columns, and the matrices are singular as they should be.
    """
    p = len(factor)
    rank = min(p, n - 1)
    above, diagonal = np.triu_indices(rank, 1, p), np.arange(rank)
    root = np.zeros((size, rank, p))
    root[:, above[0], above[1]] = rng.standard_normal((size, len(above[0])))
    root[:, diagonal, diagonal] = np.sqrt(rng.chisquare(n - 1.0 - diagonal, (size, rank)))
    return (root.reshape(-1, p) @ (factor.T / np.sqrt(float(n)))).reshape(root.shape)


@dataclass(frozen=True)
class Source:
    """Samples of n independent Gaussian rows of `model`, drawn as their covariance matrices.

    How they are drawn depends on the model and n alone, and never on who will use them.
    """

    model: GaussianModel
    n: int

    draws_rows: ClassVar[bool] = False

    @property
    def is_gaussian(self) -> bool:
        """Whether the paper's theorems are about these rows."""
        return True

    @property
    def caveats(self) -> list[str]:
        """What a reader of figures from these samples must know."""
        return []

    @property
    def label(self) -> str:
        return self.model.label

    @property
    def samples(self) -> str:
        """What it gives, for the description of a design."""
        return "Gaussian samples"

    @property
    def largest_variance(self) -> float:
        """That of a column of its samples."""
        return self.model.internal.own.variance.max()

    def variances(self, standardize: bool) -> np.ndarray:
        """Some that span those of its columns, on the scale that is fitted."""
        if standardize:
            return np.ones(1)
        return np.append(self.model.internal.own.variance, self.largest_variance)

    @property
    def wide(self) -> bool:
        return self.model.p > max(self.n, _WIDE_FROM)

    def batch(self, cost: int) -> int:
        """The samples that are drawn together. `cost` makes them that much fewer."""
        size = self.model.p * max(self.model.p, self.n * self.draws_rows, 16) * cost
        return 1 if self.wide else max(1, min(BATCH_ENTRIES // size, MOST_IN_BATCH))

    def draw(self, rng: np.random.Generator, size: int) -> Iterator[Draws]:
        """A batch, in one piece or in several."""
        model, n = self.model, self.n
        if self.wide:
            for r in range(size):
                data = (model.internal.unit.rows(n, rng) * model.internal.deviation)[None]
                yield Draws.of_rows(data, True, model=model, rng=rng, places=np.array([r]))
            return
        root = wishart_root(model.internal.unit.cholesky, n, size, rng)
        cov = root.transpose(0, 2, 1) @ root
        yield Draws.of(cov, n, model.internal.deviation, model=model, rng=rng, root=root)


@dataclass(frozen=True)
class Observed(Source):
    """Rows that are drawn one by one, and then observed as `seen` says."""

    seen: ObservedModel

    draws_rows = True

    @property
    def is_gaussian(self) -> bool:
        return not self.seen.internal.how

    @property
    def caveats(self) -> list[str]:
        return added_edges(self.seen)

    @property
    def label(self) -> str:
        return self.seen.label

    @property
    def largest_variance(self) -> float:
        if self.seen.internal.keeps_scale:
            return super().largest_variance
        # Ratings and transforms have a scale of their own, which some rows show well enough.
        return np.nanvar(self.seen.internal.values(500, np.random.default_rng(0)), axis=0).max()

    @property
    def samples(self) -> str:
        if not self.seen.internal.how:
            return super().samples
        gaps = " (taken pair by pair, with an indefinite matrix repaired, unless a method says how)"
        return (
            f"samples with {self.seen.internal.how}{gaps if self.seen.ways.get('missing') else ''}"
        )

    def draw(self, rng: np.random.Generator, size: int) -> Iterator[Draws]:
        how: Any = {
            "model": self.model,
            "rng": rng,
            "again": partial(self.seen.internal.values, self.n),
        }
        for some in np.split(np.arange(size), size if self.wide else 1):
            data = np.stack([self.seen.internal.values(self.n, rng) for _ in some])
            yield Draws.of_rows(
                data, self.wide, places=some, has_scale=self.seen.internal.has_scale, **how
            )


def _column_order(
    of_rows: Sequence[str] | None, of_truth: Sequence[str] | None, name: str
) -> np.ndarray | None:
    """For each variable of a generator's truth, its column in the rows.

    None if they go by position, because one of the two has no labels or is only numbered in order.
    """
    if of_rows is None:
        return None
    numbers = by_number(of_rows)
    if of_truth is None:
        if numbers is not None and not is_in_order(numbers):
            warn(
                f"{name} returned rows whose columns are {listed(of_rows)}, and a truth without"
                " labels, which is taken to be in that same order; label the truth too"
            )
        return None
    if (order := by_name(of_rows, of_truth)) is not None:
        return order
    counted = by_number(of_truth)
    if numbers is not None and counted is not None:  # both count, each in its own way
        order = numbers[np.argsort(counted)]
        return None if is_in_order(order) else order
    if is_in_order(numbers) or is_in_order(counted):
        return None
    raise InputError(
        f"{name} returned rows and a truth whose labels differ: {mismatch(of_rows, of_truth)};"
        " give both the same labels"
    )


@dataclass(frozen=True)
class Generated(Source):
    """The one sample that a user's `generator` returned, with its truth as `model`.

    The columns of `data` are in the order of the truth.
    """

    data: np.ndarray
    generator: Callable[[np.random.Generator], Any]

    draws_rows = True

    @classmethod
    def of(cls, found: Any, n: int, generator: Any, name: str) -> "Generated":
        if isinstance(parts := found, dict):  # a named list from R
            parts = [found[key] for key in sorted(found, key=("precision", "truth").__contains__)]
        if not isinstance(parts, (tuple, list)) or len(parts) != 2:
            raise InputError(
                f"{name} must return a model, or the rows and the true precision matrix"
            )
        (data, names), truth = as_table(parts[0], f"the rows that {name} returned"), parts[1]
        if not isinstance(truth, GaussianModel):
            try:
                truth = GaussianModel.from_precision(truth, label=name)
            except InputError as error:
                raise InputError(
                    f"the truth that {name} returned cannot be used: {error}"
                ) from None
        if data.shape != (n, truth.p) or np.isinf(data).any():
            raise InputError(
                f"{name} must return {n:,} rows of {truth.p:,} finite or missing values; it"
                f" returned {data.shape[0]:,} x {data.shape[1]:,}"
            )
        data = np.array(data, float)
        has_names = truth.names != variable_names(None, truth.p)
        of_truth = truth.names if has_names else labels_of(parts[1])
        if (order := _column_order(labels_of(parts[0]), of_truth, name)) is not None:
            data = np.ascontiguousarray(data[:, order])
        elif not has_names:
            truth = GaussianModel(
                None, truth.internal.own, names, truth.label, truth.cut, truth.positions
            )
        return cls(truth, n, data, generator)

    @property
    def is_gaussian(self) -> bool:
        return False

    @property
    def samples(self) -> str:
        return f"samples from the generator {self.label}"

    def _again(self, rng: np.random.Generator) -> np.ndarray:
        other = Generated.of(self.generator(rng), self.n, None, self.label)
        order = by_name(other.model.names, self.model.names)
        order = np.arange(other.model.p) if order is None else order
        precision = other.model.precision[np.ix_(order, order)]
        if other.model.p != self.model.p or not np.allclose(precision, self.model.precision):
            raise InputError(
                f"a second sample needs the same truth, but {self.label} draws it anew"
            )
        return other.data[:, order]

    def draw(self, rng: np.random.Generator, size: int) -> Iterator[Draws]:
        yield Draws.of_rows(
            self.data[None], self.wide, model=self.model, rng=rng, again=self._again
        )


@dataclass(frozen=True)
class Redrawn(Source):
    """A new source for each sample, from `make(rng)`. `model` is that of the `example`."""

    make: Callable[[np.random.Generator], Source]
    example: Source

    @property
    def is_gaussian(self) -> bool:
        return self.example.is_gaussian

    @property
    def label(self) -> str:
        return self.example.label

    @property
    def samples(self) -> str:
        return self.example.samples

    def batch(self, cost: int) -> int:
        return 1

    def draw(self, rng: np.random.Generator, size: int) -> Iterator[Draws]:
        for r in range(size):
            if (p := (source := self.make(rng)).model.p) != self.model.p:
                raise InputError(
                    f"the models drawn at n = {self.n} have {self.model.p} and {p} variables"
                )
            yield from (replace(draws, places=np.array([r])) for draws in source.draw(rng, 1))


def is_redrawn(given: Any) -> bool:
    """Whether it is a function that requires `rng`."""
    return "rng" in _required(given)


def _required(given: Any) -> set[str]:
    parameters = inspect.signature(given).parameters if callable(given) else {}
    return {name for name, p in parameters.items() if p.default is p.empty}


def _called(name: str, function: Callable[..., Any], *args: Any, **named: Any) -> Any:
    try:
        return function(*args, **named)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{name} raised {type(error).__name__}: {error}") from error


def _model_at(function: Callable[..., Any], n: int, name: str) -> Any:
    """From a function that does not require `rng`, and so must give the model at each n."""
    forms = (
        "a function in the place of a model takes n alone and returns a model, or else is a"
        " generator, which has a parameter rng with no default and draws its random numbers from it"
    )
    try:
        inspect.signature(function).bind(n)
    except TypeError:
        raise InputError(f"{name} cannot be called with n alone; {forms}") from None
    found = _called(name, function, n)
    if isinstance(found, (GaussianModel, ObservedModel)) or callable(found):
        return found
    raise InputError(f"{name} returned {type(found).__name__}, not a GaussianModel; {forms}")


def as_source(given: Any, n: int, seed: int = 0) -> Source:
    """From what a check takes as its model. `seed` gives the example of one that is redrawn."""
    if isinstance(given, GaussianModel):
        return Source(given, n)
    if isinstance(given, ObservedModel):
        return Observed(given.internal.target, n, given)
    if not callable(given):
        raise InputError(
            f"the model must be {hints.noun('a GaussianModel')}, not {type(given).__name__}; make"
            f" one with {hints.function('from_covariance')}, or take a built-in family"
        )
    name = getattr(given, "__name__", "generator").replace("<lambda>", "generator")
    if not is_redrawn(given):
        return as_source(_model_at(given, n, name), n)
    size = {"n": n} if "n" in _required(given) else {}

    def generate(rng: np.random.Generator) -> Any:
        with watched(name, f"n = {n:,}"):
            return _called(name, given, rng=rng, **size)

    def make(rng: np.random.Generator) -> Source:
        if isinstance(found := generate(rng), (GaussianModel, ObservedModel)):
            return as_source(found, n)
        return Generated.of(found, n, generate, name)

    example = make(np.random.default_rng([seed, 0]))
    return Redrawn(example.model, n, make, example)


def prepared(source: Source, rows: bool = False, cost: int = 1) -> Source:
    """`source`, if one of its samples fits in memory, with its `rows` if those are wanted."""
    n, p, rows = source.n, source.model.p, rows or source.draws_rows
    require_memory(
        8.0 * (5 * n * p if source.wide else 4 * n * p * rows + (8 + cost) * p * p),
        f"one sample at n = {n:,}, p = {p:,}",
        "use a smaller n, or an estimator that takes cov and n"
        if rows
        else "give a smaller n, which is quickest when it is under p, or use fewer variables",
    )
    return source
