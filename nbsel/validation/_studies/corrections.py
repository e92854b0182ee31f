"""The results that were wrong in an earlier release, so that a replay can name the cause."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nbsel.models import GaussianModel
from nbsel.validation._estimators import SELECTIONS
from nbsel.validation._goal import Goal
from nbsel.validation._plan import LASSO, as_list
from nbsel.validation._studies.differences import Difference


class Case(NamedTuple):
    """A check as the record's study gave it, and its models."""

    check: str
    options: dict[str, Any]
    models: list[GaussianModel]

    def named(self, *estimators: str) -> list[str]:
        """The labels under which it runs any of these."""
        given = self.options.get("estimators", self.options.get("estimator", []))
        pairs = given.items() if isinstance(given, dict) else ((e, e) for e in as_list(given))
        return [label for label, name in pairs if name in estimators]


@dataclass(frozen=True)
class Correction:
    """`words` are the fields that it can change with the figures as they were. `figures` says
    whether it can have changed a row. `withdrawn` rows replay as they were, but should not be
    cited. It concerns records up to version `until`."""

    name: str
    wrong: str
    rerun: str
    applies: Callable[[Case], Any]
    words: tuple[str, ...] = ()
    figures: Callable[[Case, Difference], bool] = lambda case, difference: False
    withdrawn: bool = False
    until: int = 1


def _off_unit_scale(case: Case) -> bool:
    if case.options.get("standardize", True):
        return False
    return "estimator" in case.options or any(not np.allclose(m._deviation, 1) for m in case.models)


def _searched(case: Case) -> list[GaussianModel]:
    """The models on which sample_size looks for the best penalty."""
    chooses = case.check == "sample_size" and not {"lam", "level"} & set(case.options)
    return case.models if chooses else []


def _has_window(case: Case) -> bool:
    rule = case.options.get("rule", "and")
    return any(len(Goal(rule, 1, 0).window(model, LASSO)) for model in _searched(case))


CORRECTIONS = (
    Correction(
        "own-scale",
        "with standardize=False, samples were drawn at unit variance and not on the model's own"
        " scale, and another estimator was always standardised",
        "Run this check again: its figures did not describe fit(standardize=False).",
        _off_unit_scale,
        ("verdict", "predicted"),
        lambda case, found: True,
    ),
    Correction(
        "growing-p",
        "oracle_penalty gave Proposition 1's prediction at a fixed p, though it needs p to grow",
        "The figures stand. To cite the proposition, run the check on a model that grows.",
        lambda case: case.check == "oracle_penalty",
        ("predicted",),
    ),
    Correction(
        "own-limit",
        "the verdict on another estimator rested on the Lasso's margins, and its own limit gave"
        " no prediction",
        "The figures stand. If the verdict has changed, run the check again at its default n.",
        lambda case: "estimator" in case.options,
        ("verdict", "predicted"),
    ),
    Correction(
        "auc-without-path",
        "a method without a path got an AUC and curves, in which all the pairs that it left out"
        " tied, beside methods that rank them",
        "Do not cite those areas or curves. Run the study again for a record without them.",
        lambda case: case.check == "compare_estimators" and case.named(*SELECTIONS),
        withdrawn=True,
    ),
    Correction(
        "stars-empty-graph",
        "StARS stopped at the empty graph where a clear graph lay further along its path",
        "Run this check again.",
        lambda case: case.named("stars"),
        figures=lambda case, found: found.row.get("estimator") in (None, *case.named("stars")),
    ),
    Correction(
        "trivial-graph",
        "sample_size gave an n for a complete or an empty graph, which an extreme penalty"
        " recovers from any sample",
        "Do not use that n. Plan with a sparse model, or give lam or level.",
        lambda case: any(m.n_edges in (0, m.p * (m.p - 1) // 2) for m in _searched(case)),
        ("verdict", "predicted"),
        lambda case, found: True,
    ),
    Correction(
        "fixed-penalty",
        "sample_size could overlook a large penalty that recovers the graph where a shrinking one"
        " fails",
        "Run this check again.",
        _has_window,
        figures=lambda case, found: True,
    ),
    Correction(
        "limit-under-rule",
        "sample_size predicted from the neighbourhoods, and not from the graph under its rule",
        "The figures stand.",
        lambda case: case.check == "sample_size",
        ("predicted",),
    ),
    Correction(
        "worst-node",
        "error_decay judged the share of wrong nodes, in which a few bad ones were hidden",
        "The figures stand. Cite the new verdict.",
        lambda case: case.check == "error_decay",
        ("verdict",),
    ),
    Correction(
        "shrunken-edge",
        "weak_edges took n to be large enough from the edge's size, though correlated neighbours"
        " multiply its shrinkage",
        "The figures stand. Cite the new verdict.",
        lambda case: case.check == "weak_edges",
        ("verdict",),
    ),
)


def _titled(correction: Correction) -> str:
    return f'correction "{correction.name}" ({correction.wrong})'


def explained(found: list[Difference], case: Case, version: int) -> tuple[list[str], list[str]]:
    """The problems, and the corrections that account for any of the differences."""
    known = [c for c in CORRECTIONS if version <= c.until and (found or c.withdrawn)]
    known = [c for c in known if c.applies(case)]
    figures, words = [d for d in found if not d.word], [d for d in found if d.word]
    problems, notes = [], [f"{_titled(c)}. {c.rerun}" for c in known if c.withdrawn]
    for correction in known:
        if changed := [d for d in figures if correction.figures(case, d)]:
            figures = [d for d in figures if not correction.figures(case, d)]
            # A verdict follows its figures.
            follow = {"verdict", *correction.words}
            also = "".join(f"; {d.text}" for d in words if d.word in follow and not d.table)
            words = [d for d in words if d.word not in follow]
            notes.append(f"{_titled(correction)}. {correction.rerun}")
            problems.append(
                f'{len(changed):,} of its rows change under the correction "{correction.name}",'
                f" first {changed[0].text}{also}"
            )
    for correction in known:
        if changed := [d for d in words if d.word in correction.words]:
            words = [d for d in words if d.word not in correction.words]
            shown = [d.text for d in changed if not d.table]
            if rows := [d for d in changed if d.table]:
                shown.append(f"in {len(rows):,} rows of {rows[0].table}, as in {rows[0].text}")
            notes.append(f"{_titled(correction)}: {'; '.join(shown)}. {correction.rerun}")
    return [*problems, *(d.text for d in words + figures)], notes
