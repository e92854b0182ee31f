"""The experiments of Section 4 on large graphs: a new graph and a sample for each replicate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nbsel import models
from nbsel._graphs import component_labels, edge_list
from nbsel._inputs import LARGEST_N, MOST_ITEMS, whole
from nbsel.checks._setup import ready
from nbsel.checks._words import by_rules
from nbsel.estimate._result import RULES
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.models._families import section4_label
from nbsel.simulate._engine import Engine, replicates
from nbsel.simulate._estimator import as_fitter
from nbsel.simulate._experiment import Experiment
from nbsel.simulate._fits import Fits
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._intervals import table
from nbsel.simulate._measures import COUNT, Measure, counts
from nbsel.simulate._penalties import Penalty
from nbsel.simulate._source import Redrawn, as_source
from nbsel.simulate._tally import Scores
from nbsel.solver._adjacency import adjacency

TITLES = {"edges": "edges of the true graph"} | by_rules(
    found="true edges found",
    false="false edges found",
    false_share="false share of the edges found",
    few_false="chance that under 1% are false",
    false_join="chance of joining unconnected parts",
)


def edge_errors(fits: Fits) -> dict[str, Scores]:
    """Correct and false edges under both rules."""
    labels, found = component_labels(fits.draws.model.internal.signs), dict[str, Any]()
    for rule in RULES:
        count, (a, b) = counts(fits, rule), edges_of(fits, rule)
        found |= {
            f"found_{rule}": count.true,
            f"false_{rule}": count.false,
            f"false_share_{rule}": count.false / np.maximum(count.taken, 1),
            f"few_false_{rule}": count.false < 0.01 * count.taken,
            f"false_join_{rule}": np.array([(labels[a] != labels[b]).any()]),
        }
    return {name: Scores(values, fits.certified) for name, values in found.items()}


def edges_of(fits: Fits, rule: str) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the edges in a single sample."""
    return edge_list(adjacency(fits.part.coefs[0], rule))


@dataclass(frozen=True)
class LargeGraphs:
    """The arguments that the two experiments share, checked."""

    source: Redrawn
    estimator: Fitter
    reps: int
    family: dict[str, str]

    @classmethod
    def of(
        cls, p: int, n: int, reps: int, estimator: Any, penalty: Penalty, **family: Any
    ) -> "LargeGraphs":
        p, n = whole(p, "p", 3, MOST_ITEMS), whole(n, "n", LEAST_ROWS, LARGEST_N)
        source: Any = as_source(lambda rng: models.section4(p, **family, rng=rng).observed(), n)
        (bound,) = ready([as_fitter(estimator).bound(penalty)], [source])
        return cls(source, bound, replicates(reps), family)

    def run(
        self,
        engine: Engine,
        score: Callable[[Fits], dict[str, Scores]],
        ranges: dict[str, tuple[float, float]],
        paper: dict[str, Any],
    ) -> pd.DataFrame:
        """The means of what `score` gives. `paper` holds the figures to show beside them."""
        edges = Measure("edges", lambda fits: np.array([fits.draws.model.n_edges]), range=COUNT)
        measures = [
            Measure(name, partial(lambda key, fits: fits.once(score)[key], name), range=limits)
            for name, limits in ranges.items()
        ]
        (found,) = Experiment(
            sources=[self.source],
            estimators=[self.estimator],
            measures=[edges, *measures],
            reps=self.reps,
            streams=[(self.source.model.p, self.source.n)],
        ).run(engine)
        means = table(found.rows())
        return means.assign(paper=[paper.get(quantity, np.nan) for quantity in means.quantity])

    @property
    def label(self) -> str:
        return section4_label(self.source.model.p, **self.family)

    @property
    def design(self) -> str:
        penalty = self.estimator.has_penalty and self.estimator.penalty
        return (
            f"We drew {self.reps:,} graphs of {self.source.model.p:,} nodes (kernel"
            f" {self.family['kernel']}, pruning {self.family['prune']}) and {self.source.n:,}"
            f" observations from each, and fitted {self.estimator.title}"
            f"{f' at {penalty.words}' if penalty else ''}."
        )
