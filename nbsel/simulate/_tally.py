"""What is kept of an estimator's replicates: totals that add up, in any process or from a file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Scores(NamedTuple):
    """A measure's values, whose first axis is the replicate, and the replicates that have one."""

    values: Any
    ok: Any


class Failure(str):
    """A message that says why an estimator lost a replicate. `malformed` if it did return."""

    malformed: bool


class PassedOver(str):
    """A message that a replicate was tuned without some penalties, at which its fits failed."""


class Total(NamedTuple):
    """Of one measure, over the replicates in which it is defined.

    The sum of `squares` is about 0, and the `scatter` about the mean. Events have neither.
    """

    reps: int
    failed: int
    sum: np.ndarray
    squares: Any = None
    scatter: Any = None

    @classmethod
    def of(cls, pieces: Sequence[Scores]) -> "Total":
        values, ok = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces))  # noqa: B905
        kept = values if ok.all() else values[ok]
        if values.dtype == bool:
            return cls(len(ok), len(ok) - len(kept), kept.sum(axis=0))
        kept = kept.astype(float)
        total = kept.sum(axis=0)
        scatter = ((kept - total / max(len(kept), 1)) ** 2).sum(axis=0)
        return cls(len(ok), len(ok) - len(kept), total, (kept * kept).sum(axis=0), scatter)

    def plus(self, other: "Total") -> "Total":
        both = Total(self.reps + other.reps, self.failed + other.failed, self.sum + other.sum)
        if other.squares is None:
            return both
        between = sum((t.reps - t.failed) * (t.mean - both.mean) ** 2 for t in (self, other))
        return both._replace(
            squares=self.squares + other.squares, scatter=self.scatter + other.scatter + between
        )

    @property
    def mean(self) -> np.ndarray:
        return self.sum / max(self.reps - self.failed, 1)


@dataclass
class Tally:
    """Of one estimator.

    lost : the replicates in which any of our measures failed, of which `failure` tells the first.
    passed_over : the times that tuning had to leave out some penalties.
    kept : in blocks of replicates, the values of some measures. One that failed is NaN.
    """

    reps: int = 0
    lost: int = 0
    totals: dict[str, Total] = field(default_factory=dict)
    kept: list[tuple[int, dict[str, np.ndarray]]] = field(default_factory=list)
    warned: int = 0
    first_warning: str = ""
    failure: str = ""
    passed_over: int = 0

    @classmethod
    def of(
        cls,
        size: int,
        scores: dict[str, Scores],
        keep: Collection[str],
        messages: list[str],
        users: Collection[str] = (),
    ) -> "Tally":
        ours = (value.ok for name, value in scores.items() if name not in users)
        ok = np.all([np.ones(size, bool), *ours], axis=0)
        kept = {
            name: np.where(v.ok, v.values, np.nan) for name, v in scores.items() if name in keep
        }
        others = [message for message in messages if not isinstance(message, (Failure, PassedOver))]
        return cls(
            size,
            size - int(ok.sum()),
            {name: Total.of([value]) for name, value in scores.items()},
            ([(size, kept)] if keep else []),
            len(others),
            "".join(others[:1]),
            next((str(message) for message in messages if isinstance(message, Failure)), ""),
            sum(isinstance(message, PassedOver) for message in messages),
        )

    @classmethod
    def from_plain(cls, fields: dict[str, Any]) -> "Tally":
        """From what JSON holds of one."""
        totals = {
            name: Total(
                reps, failed, np.array(total), *(s if s is None else np.array(s) for s in sq)
            )
            for name, (reps, failed, total, *sq) in fields["totals"].items()
        }
        kept = [(size, {k: np.array(v, float) for k, v in b.items()}) for size, b in fields["kept"]]
        fields = fields | {"totals": totals, "kept": kept}
        return cls(**fields)

    def add(self, other: "Tally") -> None:
        self.add_troubles(other)
        self.kept += other.kept
        for name, total in other.totals.items():
            self.totals[name] = self.totals[name].plus(total) if name in self.totals else total

    def add_troubles(self, other: "Tally") -> None:
        self.reps += other.reps
        self.lost += other.lost
        self.warned += other.warned
        self.passed_over += other.passed_over
        self.first_warning = self.first_warning or other.first_warning
        self.failure = self.failure or other.failure
