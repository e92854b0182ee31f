"""The two experiments of Section 4 on a thousand nodes: Figure 1, and long-tailed noise."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel import fit, methods, models, solver
from nbsel._graphs import component_labels, edge_list
from nbsel._inputs import positive, whole
from nbsel.estimate._recipe import LEAST_ROWS
from nbsel.estimate._result import RULES, GraphFit
from nbsel.estimate._screen import unscreened
from nbsel.models import GaussianModel
from nbsel.models._families import section4_label
from nbsel.validation._engine import Engine, Execution, Job, Outcome
from nbsel.validation._result import CheckResult, Claim
from nbsel.validation._tables import only, scalar_rows, table
from nbsel.validation._theory import as_penalty, by_level
from nbsel.validation._verdicts import LEAST_REPS_FOR_MEAN, all_of, on_side

FIGURE = Claim(
    "figure1",
    "Figure 1",
    "In most large sparse graphs, under 1% of the edges that are selected are false.",
    "few_false_or",
)
TAILS = Claim(
    "heavy_tails",
    "Section 4",
    "Adding t_2 noise raises the false share of the selected edges by under 2 percentage points.",
    "increase_or",
)
_FIGURE_PAPER = {"edges": 1747, "found_or": 1109, "found_and": 1109, "false_or": 2, "false_and": 2}
_TAILS_PAPER = {
    "false_share_or": 0.008,
    "noisy_false_share_or": 0.014,
    "increase_or": 0.006,
    "false_share_and": 0.048,
    "noisy_false_share_and": 0.052,
    "increase_and": 0.004,
}
Replicate = Callable[[GaussianModel, np.ndarray, np.random.Generator], tuple[dict[str, Any], bool]]


def _fit(estimator: str, data: np.ndarray, lam: float, rule: str = "and") -> GraphFit:
    with unscreened():  # the long tails are put there on purpose
        return fit(data, lam=lam, rule=rule, method=estimator)


def _errors(model: GaussianModel, graph: GraphFit) -> tuple[dict[str, Any], bool]:
    """Correct and false edges under both rules, and whether the fit is certified."""
    labels = component_labels(model.adjacency)
    found: dict[str, Any] = {}
    for rule in RULES:
        a, b = edge_list(replace(graph, rule=rule).adjacency)
        correct = int((model.precision[a, b] != 0).sum())
        found |= {
            f"found_{rule}": correct,
            f"false_{rule}": len(a) - correct,
            f"false_share_{rule}": (len(a) - correct) / max(len(a), 1),
            f"few_false_{rule}": len(a) - correct < 0.01 * len(a),
            f"false_join_{rule}": (labels[a] != labels[b]).any(),
        }
    return found, graph.kkt.max() <= solver.TOLERANCE


def _experiment(
    engine: Engine,
    p: int,
    n: int,
    family: Any,
    reps: int,
    replicate: Replicate,
    paper: dict[str, Any],
) -> pd.DataFrame:
    """Draw a graph and a sample for each replicate; `paper` holds the figures to show beside."""
    models.section4(3, **family)  # refuses a bad name before any work is done

    def measure(rng: np.random.Generator, size: int) -> Outcome:
        model = models.section4(p, **family, rng=rng)
        found, certified = replicate(model, model.sample(n, rng=rng).to_numpy(), rng)
        found = {"edges": model.n_edges} | found
        return {name: np.array([value]) for name, value in found.items()}, np.array([certified])

    (tally,) = engine.simulate([Job(measure, (p, n), 1, whole(reps, "reps", 1))])
    means = table(scalar_rows(tally, n=n, p=p))
    return means.assign(paper=[paper.get(quantity, np.nan) for quantity in means.quantity])


def _design(p: int, n: int, family: Any, reps: int, penalty: str, title: str) -> str:
    return (
        f"We drew {reps:,} graphs of {p:,} nodes (kernel {family['kernel']}, pruning"
        f" {family['prune']}) and {n:,} observations from each, and fitted {title} at"
        f" lam = {penalty}."
    )


def _panels(
    model: GaussianModel, at: Callable[..., GraphFit], lam: float
) -> dict[str, pd.DataFrame]:
    """The true graph, the OR graph, and the AND graph at the penalty that gives as many edges."""
    union, (low, high) = at(lam, "or"), (lam / 2, lam)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle).n_edges >= union.n_edges else (low, middle)
    panels = []
    for name, graph, penalty in (
        ("true", model, np.nan),
        ("or", union, lam),
        ("and", at(low), low),
    ):
        a, b = edge_list(graph.adjacency)
        correct = model.precision[a, b] != 0
        panels.append(
            pd.DataFrame({"panel": name, "a": a, "b": b, "correct": correct, "lam": penalty})
        )
    positions = pd.DataFrame(np.round(model.positions, 4), columns=["x", "y"])  # type: ignore[arg-type]
    return {"panels": pd.concat(panels, ignore_index=True), "positions": positions}


def figure1(
    p: int = 1000,
    n: int = 600,
    *,
    kernel: str = "printed",
    prune: str = "random",
    level: float = 0.05,
    lam: Any = None,
    reps: int = 20,
    rng: Any = None,
    estimator: str = methods.DEFAULT,
    **execution: Unpack[Execution],
) -> CheckResult:
    """The paper's Figure 1 on `models.section4` graphs, with its counts in the column `paper`.

    `table` has both rules at the same penalty. `plot()` draws the three panels for one more graph,
    and there, as in the paper's text, the AND rule's penalty is lowered until it selects as many
    edges as the OR rule. `estimator` is a method of `fit`.
    """
    engine, penalty = Engine(FIGURE.check, rng, **execution), as_penalty(lam, by_level(level))
    title = methods.lookup(estimator, "estimator").title
    p, n = whole(p, "p", 3), whole(n, "n", LEAST_ROWS)
    family: Any = {"kernel": kernel, "prune": prune}
    value, paper = penalty(n, p), _FIGURE_PAPER if (p, n) == (1000, 600) else {}
    means = _experiment(
        engine,
        p,
        n,
        family,
        reps,
        lambda m, data, _: _errors(m, _fit(estimator, data, value)),
        paper,
    )
    share = only(means, FIGURE.quantity).iloc[0]
    verdict = on_side(
        share, "above", 0.5, "The rate of OR graphs with under 1% false", LEAST_REPS_FOR_MEAN
    )
    draw = np.random.default_rng(engine.seed)
    model = models.section4(p, **family, rng=draw)
    panels: Any = _panels(
        model, partial(_fit, estimator, model.sample(n, rng=draw).to_numpy()), value
    )
    design = _design(p, n, family, reps, penalty.text, title)
    return CheckResult._of(
        FIGURE, engine, section4_label(p, **family), design, verdict, None, means, **panels
    )


def heavy_tails(
    p: int = 1000,
    n: int = 500,
    *,
    noise: float = 0.1,
    kernel: str = "printed",
    prune: str = "random",
    level: float = 0.05,
    lam: Any = None,
    reps: int = 20,
    rng: Any = None,
    estimator: str = methods.DEFAULT,
    **execution: Unpack[Execution],
) -> CheckResult:
    """The false share of the selected edges, before and after adding `noise` times t_2 variables.

    The paper gives neither p nor the level of this experiment; the defaults are Figure 1's.
    """
    engine, penalty = Engine(TAILS.check, rng, **execution), as_penalty(lam, by_level(level))
    title = methods.lookup(estimator, "estimator").title
    p, n, noise = whole(p, "p", 3), whole(n, "n", LEAST_ROWS), positive(noise, "noise")
    family, value = {"kernel": kernel, "prune": prune}, penalty(n, p)

    def replicate(model: GaussianModel, data: np.ndarray, rng: np.random.Generator) -> Any:
        clean, certified = _errors(model, _fit(estimator, data, value))
        data = data + noise * rng.standard_t(2, data.shape)
        noisy, also = _errors(model, _fit(estimator, data, value))
        found: dict[str, float] = {}
        for rule in RULES:
            for name in (f"found_{rule}", f"false_{rule}", share := f"false_share_{rule}"):
                found |= {name: clean[name], f"noisy_{name}": noisy[name]}
            found[f"increase_{rule}"] = noisy[share] - clean[share]
        return found, certified and also

    means = _experiment(
        engine, p, n, family, reps, replicate, _TAILS_PAPER if (n, noise) == (500, 0.1) else {}
    )
    verdicts = [
        on_side(
            only(means, f"increase_{rule}").iloc[0],
            "below",
            0.02,
            f"The increase under the {rule.upper()} rule",
            LEAST_REPS_FOR_MEAN,
        )
        for rule in RULES
    ]
    verdict = all_of(verdicts, " ".join(verdict.reason for verdict in verdicts))
    design = _design(p, n, family, reps, penalty.text, title)
    design += f" We refitted after adding {noise:g} t_2."
    return CheckResult._of(TAILS, engine, section4_label(p, **family), design, verdict, None, means)
