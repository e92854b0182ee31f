"""A check's shared arguments, checked: its sources, its estimators, and what theory predicts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from nbsel._errors import InputError, each_of, listed
from nbsel._inputs import LARGEST_N, Node, check_takes, flag, positive, whole
from nbsel._plain import as_list
from nbsel.checks._margins import limit_sizes, rates_apply
from nbsel.checks._result import CheckResult, Claim, make_result
from nbsel.checks._verdicts import Verdict
from nbsel.checks._words import NOT_GAUSSIAN, design
from nbsel.estimate.correlation._recipe import LEAST_ROWS
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.models._observed import ObservedModel
from nbsel.population import Population, joint
from nbsel.report._formats import joined, rate_with_error, size_text
from nbsel.simulate._engine import Engine, replicates
from nbsel.simulate._estimator import as_fitter
from nbsel.simulate._experiment import Estimates, Experiment
from nbsel.simulate._fitter import LASSO, Fitter
from nbsel.simulate._functions import parameters
from nbsel.simulate._intervals import table
from nbsel.simulate._measures import Measure
from nbsel.simulate._penalties import Penalty, as_penalty, growing_penalty, power_penalty
from nbsel.simulate._source import Source, as_source, is_redrawn, prepared
from nbsel.simulate._trial import tried

Fixed = GaussianModel | ObservedModel
Model = Fixed | Callable[..., Fixed]
Sizes = int | Sequence[int] | Callable[[int], Any] | None
Nodes = Node | Sequence[Node] | None

GROWING_SIZES = (50, 100, 200, 400)
ROW_SIZES = (100, 1000, 10_000)
# The Lasso's margins say nothing of when another method's limit shows, so it goes all the way.
OTHER_SIZES = (100, 1000, 10**4, 10**6, 10**8, LARGEST_N)


def sample_sizes(n: Any, model: Any = None) -> list[int]:
    """Checked sample sizes, increasing. A function of p is rounded up."""
    if callable(n):
        if callable(model) and not is_redrawn(model):
            raise InputError("n cannot be a function of p while p is a function of n")
        truth = as_source(model, 100).model
        more = {"model": truth} if "model" in parameters(n) else {}
        check_takes(n, "n", "one argument, p", truth.p, **more)
        found = n(truth.p, **more)
        n = [math.ceil(positive(size, "n") - 1e-9) for size in as_list(found)]
    sizes = sorted({whole(size, "n", LEAST_ROWS) for size in as_list(n)})
    if not sizes or sizes[-1] > LARGEST_N:
        raise InputError(f"n must hold sample sizes of at most 10^16; got {n!r}")
    return sizes


def fixed_source(model: Any) -> Source:
    """Of a model that is the same at every n. Its own n means nothing."""
    if callable(model):
        raise InputError(f"the model must be a GaussianModel, not {type(model).__name__}")
    return as_source(model, LEAST_ROWS)


def ready(estimators: Sequence[Fitter], sources: Sequence[Source]) -> list[Fitter]:
    """The estimators, once their samples are known to fit in memory and each has been tried."""
    for source in sources:
        prepared(source, any(estimator.on_rows for estimator in estimators))
        for estimator in estimators:
            estimator.table_entry.check_rows(source.n, source.model.p)
    return [tried(estimator, sources) for estimator in estimators]


@dataclass
class Setup:
    """A source for each sample size, and estimators. The first of them is the one that is judged.

    If that is another than the Lasso, `of` puts the Lasso beside it.
    """

    sources: list[Source]
    estimators: list[Fitter]
    reps: int
    standardize: bool = True
    grows: bool = False
    nodes: Nodes = None

    @classmethod
    def of(
        cls,
        model: Model,
        n: Sizes,
        reps: int,
        lam: Any,
        standardize: bool = True,
        estimator: Any = None,
        nodes: Nodes = None,
        *,
        signed: bool = False,
    ) -> "Setup":
        """Check the arguments. Without `n`, the sizes reach to where the limit should show."""
        if is_redrawn(model):
            raise InputError(
                "this check judges one model; only compare_estimators takes one that is redrawn"
            )
        fixed = None if callable(model) else fixed_source(model)
        wide = fixed is None or fixed.model.p > (100 if n is None else sample_sizes(n, model)[0])
        penalty = as_penalty(lam, growing_penalty() if wide else power_penalty())
        given = LASSO if estimator is None else as_fitter(estimator).calling(signed=signed)
        both = [one.bound(penalty) for one in ([LASSO] if given.is_plain else [given, LASSO])]
        scale = flag(standardize, "standardize")
        nodes = None if nodes is None else as_list(nodes)
        setup = cls([], both, replicates(reps), scale, fixed is None, nodes)
        if n is None and fixed is None:
            n = GROWING_SIZES
        elif n is None and fixed is not None:
            n = (
                limit_sizes(setup.population(fixed.model), penalty)
                if setup.is_lasso
                else OTHER_SIZES
            )
            n = ROW_SIZES if given.on_rows or fixed.draws_rows else n
        setup.sources = [as_source(model, size) for size in sample_sizes(n, model)]
        setup.estimators = ready(both, setup.sources)
        return setup

    @property
    def sizes(self) -> list[int]:
        return [source.n for source in self.sources]

    @property
    def models(self) -> list[GaussianModel]:
        return [source.model for source in self.sources]

    @property
    def estimator(self) -> Fitter:
        return self.estimators[0]

    @property
    def method(self) -> Method:
        return self.estimator.table_entry

    @property
    def penalty(self) -> Penalty:
        assert self.estimator.penalty is not None
        return self.estimator.penalty

    @property
    def is_lasso(self) -> bool:
        return self.estimator.is_plain

    @property
    def is_gaussian(self) -> bool:
        return self.sources[-1].is_gaussian

    @property
    def standardized(self) -> bool:
        """Whether the estimator that is judged works at unit variance."""
        own = self.estimator.standardize
        return self.standardize if own is None else own

    def at(self, sizes: Sequence[int], reps: int) -> "Setup":
        """Its last model at other sizes."""
        return replace(self, sources=[replace(self.sources[-1], n=n) for n in sizes], reps=reps)

    def population(self, model: GaussianModel) -> Population:
        """The model on the scale that is fitted, described at the nodes that are."""
        return model.internal.population(self.standardized, model.internal.positions(self.nodes))

    def node_predictions(self, model: GaussianModel) -> list[str | None]:
        """What the method tends to for each of the fitted nodes of `model`, where that is known."""
        first, last = (self.population(self.models[k]) for k in (0, -1))
        # Only the Lasso has theorems for a growing model, whose rates are read from two sizes.
        known = self.is_gaussian and (not self.grows or (self.is_lasso and len(self.sizes) > 1))
        span, population = self.sizes[-1] / self.sizes[0], self.population(model)
        if known and self.method.limit and rates_apply(first, last, span, self.penalty):
            return population.limit(self.method.limit).nodes
        return [None] * len(population.at)

    @property
    def predicted(self) -> str | None:
        return joint(self.node_predictions(self.models[-1]))

    def run(self, engine: Engine, measures: Sequence[Measure], **more: Any) -> list[Estimates]:
        """The estimates at each size. `more` goes to `Experiment`."""
        more.setdefault("reference", None if self.is_lasso else len(self.estimators) - 1)
        return Experiment(
            sources=self.sources,
            estimators=self.estimators,
            measures=measures,
            reps=self.reps,
            standardize=self.standardize,
            nodes=self.nodes,
            **more,
        ).run(engine)

    def table(self, found: list[Estimates]) -> pd.DataFrame:
        """A row per size and quantity."""
        return table(row for at in found for row in self.rows(at))

    def rows(self, at: Estimates, **labels: Any) -> list[dict[str, Any]]:
        """Those of one size. A row of the Lasso beside the estimator has the Lasso's penalty."""
        rows, beside = at.rows(lam=self.lam_at(at.source), **labels), f"_{LASSO.name}"
        own = {"lam": self.lam_at(at.source, -1)}
        return [row | own if row["quantity"].endswith(beside) else row for row in rows]

    def lam_at(self, source: Source, who: int = 0) -> float:
        """An estimator's penalty for a table, which is NaN if it or each sample has its own."""
        one = self.estimators[who]
        standardize = self.standardize if one.standardize is None else one.standardize
        if not (one.penalty and one.has_penalty) or one.lam_varies(
            one.penalty, source, standardize
        ):
            return math.nan
        return one.penalty(source.n, source.model.p)

    def node_table(self, found: list[Estimates], quantities: Sequence[str]) -> pd.DataFrame:
        """A row per size, node and quantity, from the measures named "node_" + quantity."""
        return table(
            at.row(f"node_{quantity}", i, quantity=quantity, node=at.source.model.names[a])
            for at in found
            for quantity in quantities
            for i, a in enumerate(self.population(at.source.model).at)
        )

    @property
    def label(self) -> str:
        return " to ".join(dict.fromkeys(self.sources[k].label for k in (0, -1)))

    @property
    def judged(self) -> tuple[str, ...]:
        at = (last := self.models[-1]).internal.positions(self.nodes)
        return () if at is None else tuple(last.names[a] for a in at)

    @property
    def all_right(self) -> str:
        """The event that the theory speaks of."""
        who = each_of(self.judged) if self.judged else "every node"
        return f"{who} gets exactly its neighbours and their signs"

    def at_one_size(self, verdict: Verdict, row: Any, event: str, more: str = "") -> dict[str, str]:
        """One n seldom decides a limit. The finding is then what happened, and not "undecided"."""
        if len(self.sizes) > 1 or verdict.word != "inconclusive":
            return {}
        has_lam = row.get("lam", 0) > 0 and self.estimator.has_penalty
        how = f" and lam = {row.lam:.3g}" if has_lam else ""
        seen = f"With {size_text(row.n)} rows{how}, {event} in {rate_with_error(row)} of samples."
        return {"finding": seen + more}

    @property
    def _scales(self) -> str:
        """On which scale the estimators work. A user's function may do as it likes."""
        names: dict[str, list[str]] = {}
        for one in self.estimators:
            if not callable(one.method):
                is_unit = self.standardize if one.standardize is None else one.standardize
                scale = "standardised" if is_unit else "on the model's own scale"
                names.setdefault(scale, []).append(one.name)
        if [*map(len, names.values())] == [len(self.estimators)]:
            return f" ({next(iter(names))})"
        parts = (f"{joined(dict.fromkeys(own))} {scale}" for scale, own in names.items())
        return f" ({'; '.join(parts)})" if names else ""

    def design(self, fitted: str = "") -> str:
        """The simulation in a sentence or two. By default the estimators were fitted as usual."""
        titles: dict[str, list[str]] = {}
        for one in self.estimators:
            titles.setdefault(one.penalty_words, []).append(one.title)
        fitted = fitted or "; and ".join(joined(names) + how for how, names in titles.items())
        done = f"fitted {fitted}{self._scales}"
        text = design(self.sizes, self.reps, self.sources[-1].samples, done)
        return (
            f"{text} Only these nodes are judged: {listed(self.judged)}." if self.judged else text
        )

    def result(
        self,
        claim: Claim,
        engine: Engine,
        verdict: Verdict,
        rates: pd.DataFrame | None = None,
        **fields: Any,
    ) -> CheckResult:
        """With the facts of this setup, unless `fields` has others."""
        other = None if self.is_lasso else self.estimator.name
        penalty = self.penalty.text if self.estimator.has_penalty else None
        facts: Any = {"estimator": other, "penalty": penalty, "judged": self.judged}
        facts["model"] = f"{self.label}, fitted by {other}" if other else self.label
        if rates is not None:
            facts["design"] = self.design()
            caveats = self.sources[-1].caveats + ([] if self.is_gaussian else [NOT_GAUSSIAN])
            fields["notes"] = (*fields.get("notes", ()), *caveats)
        return make_result(claim, engine, verdict, rates, **facts | fields)
