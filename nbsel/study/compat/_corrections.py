"""The results that were wrong in an earlier release, so that a replay can name the cause."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nbsel.estimate.inference._edge_tests import default_method
from nbsel.methods import SELECTORS
from nbsel.models import GaussianModel
from nbsel.planning._goal import Goal
from nbsel.simulate._estimator import as_fitters
from nbsel.simulate._fitter import LASSO, Fitter
from nbsel.study.records._differences import Difference, tables


class Case(NamedTuple):
    """A check as the record's study gave it, its models and its recorded result.

    `today()` runs it again as this release would.
    """

    check: str
    options: dict[str, Any]
    models: list[GaussianModel]
    then: dict[str, Any]
    today: Callable[[], Any]

    @property
    def estimators(self) -> list[Fitter]:
        return as_fitters(self.options.get("estimators", self.options.get("estimator", [])))

    def named(self, *methods: str) -> list[str]:
        """The labels under which it runs any of these."""
        return [one.name for one in self.estimators if one.method in methods]

    def drew(self, pattern: str) -> bool:
        """Whether its samples were described so. Only those words tell how a generator's were."""
        return bool(re.search(pattern, f"{self.then['model']}. {self.then['design']}"))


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
    return "estimator" in case.options or any(
        not np.allclose(m.internal.deviation, 1) for m in case.models
    )


def _searched(case: Case) -> list[GaussianModel]:
    """The models on which sample_size looks for the best penalty."""
    chooses = case.check == "sample_size" and not {"lam", "level"} & set(case.options)
    return case.models if chooses else []


def _has_window(case: Case) -> bool:
    rule = case.options.get("rule", "and")
    return any(len(Goal(model, rule).fixed_penalties(LASSO.bound())) for model in _searched(case))


def _has_path_areas(case: Case) -> bool:
    pathless = {one.name for one in case.estimators if not one.has_penalty}
    rows = case.then["table"]
    return any(row["quantity"] == "auc" and row["estimator"] not in pathless for row in rows)


def _stopped_at_floor(case: Case) -> bool:
    """Today's check is run only where the old one may have met the end of its penalties."""
    if case.check == "penalty_sweep" and case.estimators and "lams" not in case.options:
        old = {r["n"]: r["upper"] for r in case.then["table"] if r["quantity"] == "some_penalty"}
        new = case.today().table.query("quantity == 'some_penalty'")
        return any(row.lower > old.get(row.n, 1) for row in new.itertuples())
    if not _searched(case) or not case.then["table"]:
        return False
    if not (answer := case.then["details"]["answer"]):
        return not _has_window(case) and case.today().n is not None
    n, lam, lower = (answer[0][key] for key in ("n", "lam", "n_lower"))
    return bool(lam and lam * n**0.5 < 3 and (case.today().upper or lower) < lower)


def _stepped_over(case: Case) -> bool:
    is_ruled = case.check == "sample_size" and not _searched(case)
    return is_ruled and not case.then["details"]["answer"] and case.today().n is not None


def _ignored_a_rule(case: Case) -> bool:
    told = (one for one in case.estimators if one.caller and "rule" in one.caller.takes)
    by_rule = [one for one in told if one.method not in ("cv", "ebic", "ric")]
    own = [one for one in case.estimators if one.rule == "or"]
    return case.check == "expected_edges" and bool(by_rule or own)


def _had_failures(case: Case) -> bool:
    rows = (row for rows in tables(case.then).values() for row in rows)
    return case.check != "compare_estimators" and any(row.get("failed") for row in rows)


def _tested_by_neighbours(case: Case) -> bool:
    rows = case.then["table"] if case.check == "edge_coverage" else []
    used = {case.options.get("method") or default_method(row["n"], row["p"]) for row in rows}
    return "neighborhood" in used


_HIDDEN, _TAILS, _GAPS = r" with .* hidden", r"t tails on", r"of values missing"
_NO_SCALE, _GENERATED = r" with .*(\d (equally likely )?levels|transform)", "from the generator"


def _of(chosen: Callable[[Case], list[str]]) -> Callable[[Case, Difference], bool]:
    """The rows of the estimators that are `chosen`, and those that name none.

    If the reference is one of them, everyone's paired differences change too.
    """

    def figures(case: Case, found: Difference) -> bool:
        is_paired = found.row.get("quantity", "").endswith("_gain")
        follows = is_paired and case.options.get("reference") in chosen(case)
        return follows or found.row.get("estimator") in (None, *chosen(case))

    return figures


def _tuned_wrongly(case: Case) -> list[str]:
    is_odd = "nodes" in case.options or case.drew(f"{_GAPS}|{_NO_SCALE}|{_GENERATED}")
    held = (one for one in case.estimators if one.tune == "holdout")
    return [one.name for one in held if one.on_ranks or is_odd]


def _tuned(case: Case) -> list[str]:
    return [one.name for one in case.estimators if one.tune]


def _is_loss(case: Case, found: Difference) -> bool:
    """Or a user's measure, which gets the same matrices."""
    name = found.row.get("quantity", "").removesuffix("_gain")
    is_users = not isinstance(case.options.get("measures", {}).get(name, name), str)
    return name in ("frobenius", "spectral", "kl") or is_users


def _has_large_mean(case: Case, found: Difference) -> bool:
    mcse, reps, mean = (found.row.get(key) or 0 for key in ("mcse", "reps", "estimate"))
    return bool(0 < mcse * reps**0.5 < 2e-6 * abs(mean))


def _off_scale(case: Case) -> bool:
    on_ranks = any(callable(one.method) and one.on_ranks for one in case.estimators)
    return case.check == "compare_estimators" and (on_ranks or case.drew(f"{_TAILS}|{_NO_SCALE}"))


def _unstandardized(case: Case) -> bool:
    scales = [case.options.get("standardize"), *(one.standardize for one in case.estimators)]
    return False in scales


def _with_labels(case: Case) -> list[str]:
    """The estimators whose results or weights may have labels; all, if a generator's rows may."""
    if case.drew(_GENERATED):
        return [LASSO.name, *(one.name for one in case.estimators)]
    return [one.name for one in case.estimators if callable(one.method) or "weights" in one.options]


def _with_unpenalised(case: Case) -> list[str]:
    selectors = (one for one in case.estimators if one.method in SELECTORS)
    weights = {one.name: np.asarray(one.options.get("weights", [[1]])) for one in selectors}
    return [name for name, w in weights.items() if (w == 0).sum() > (w.diagonal() == 0).sum()]


def _polychoric(case: Case) -> list[str]:
    return [one.name for one in case.estimators if one.correlation == "polychoric"]


def _of_the_theory(case: Case, found: Difference) -> bool:
    """The theory's own figures; and a search for n, which starts from the theory's."""
    return case.check == "sample_size" or found.table == "theory" or "theory" in found.row


def _names_another_pair(case: Case, found: Difference) -> bool:
    if found.table != "theory":
        return False
    old, new = case.then["details"]["theory"][0], case.today().details["theory"].iloc[0]
    return bool(old["n"] == new.n and (old["a"], old["b"]) != (new.a, new.b))


def _lam_by_sample(case: Case) -> bool:
    on_ratings = any(one.correlation == "polychoric" for one in case.estimators)
    return case.drew(_GAPS) or _unstandardized(case) or on_ratings


def _rescaled(case: Case) -> bool:
    return _unstandardized(case) or any("weights" in one.options for one in case.estimators)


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
        lambda case: case.check == "compare_estimators" and case.named(*SELECTORS),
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
    Correction(
        "path-cut-short",
        "the path behind the AUC and the curves ended near lam = 1 / sqrt(n), where true edges may"
        " not have entered yet",
        "Run the study again before you cite those areas or curves.",
        _has_path_areas,
        withdrawn=True,
        until=2,
    ),
    Correction(
        "penalty-floor",
        "the penalties that were tried ended near 1 / sqrt(n), and a smaller one does better here",
        "Run this check again.",
        _stopped_at_floor,
        withdrawn=True,
        until=2,
    ),
    Correction(
        "stepped-over",
        "sample_size found no n, because the rate rose and fell between two steps of its search",
        "Run this check again.",
        _stepped_over,
        withdrawn=True,
        until=2,
    ),
    Correction(
        "rule-of-a-fit",
        "expected_edges ignored the rule of a fit that a function or a selector returned",
        "Run this check again.",
        _ignored_a_rule,
        withdrawn=True,
        until=2,
    ),
    Correction(
        "shared-failures",
        "a replicate in which one fit failed was left out of every estimator's figures",
        "Run this check again.",
        _had_failures,
        ("verdict",),
        lambda case, found: True,
        until=2,
    ),
    Correction(
        "hidden-neighbours",
        "edge_tests conditioned on the Lasso's neighbours alone, and so could miss strong ones",
        "The figures describe that release's edge_tests. Run this check again for today's.",
        _tested_by_neighbours,
        withdrawn=True,
        until=2,
    ),
    Correction(
        "limits-by-size",
        "a redrawn model's limits at one n were those of the graphs at another n with the same p",
        "Run this check again for its table of limits. The other figures stand.",
        lambda case: case.check == "compare_estimators",
        figures=lambda case, found: found.table == "limits",
        until=2,
    ),
    Correction(
        "hidden-conditioned",
        "the rows lacked the hidden variables, but were held to the distribution given them",
        "Run this check again.",
        lambda case: case.drew(_HIDDEN),
        ("predicted",),
        lambda case, found: True,
        until=3,
    ),
    Correction(
        "holdout-correlations",
        "a second sample was scored by its raw Pearson matrix, whatever the estimator made of the"
        " first",
        "Run this check again.",
        _tuned_wrongly,
        figures=_of(_tuned_wrongly),
        until=3,
    ),
    Correction(
        "loss-scale",
        "a precision matrix was compared with one on another scale, under t tails, ratings,"
        " transforms or a function's own ranks",
        "Run this check again for its losses and your own measures. The other figures stand.",
        _off_scale,
        figures=_is_loss,
        until=3,
    ),
    Correction(
        "variance-of-t",
        "with standardize=False, the penalties and sizes for t rows were chosen for the model's"
        " variances, and not for theirs",
        "Run this check again.",
        lambda case: case.drew(_TAILS) and _unstandardized(case),
        figures=lambda case, found: True,
        until=3,
    ),
    Correction(
        "tails-last",
        "edge_coverage applied df after the ratings or the transform, and not before",
        "Run this check again.",
        lambda case: "df" in case.options and case.drew(_NO_SCALE),
        figures=lambda case, found: True,
        until=3,
    ),
    Correction(
        "unpenalised-start",
        "with a weight of 0, a selector's default path did not start where the first penalised pair"
        " enters",
        "Run this check again.",
        _with_unpenalised,
        figures=_of(_with_unpenalised),
        until=3,
    ),
    Correction(
        "labels-by-position",
        "the labelled result of a user's estimator or generator was matched by position",
        "Run this check again.",
        _with_labels,
        figures=_of(_with_labels),
        until=3,
    ),
    Correction(
        "rounded-down",
        "the theory's n for the default penalty was given as enough, but could be rounded down",
        "Run this check again for that one figure.",
        lambda case: case.check == "sample_size" and not case.then["table"],
        figures=lambda case, found: found.table == "alternatives",
        until=3,
    ),
    Correction(
        "hardest-nodes",
        "above 1,000 nodes the theory's n rested on a sample of them that could lack the hardest",
        "Run this check again: that n may be several times too small or too large.",
        lambda case: case.check == "sample_size" and any(m.p > 1000 for m in case.models),
        figures=_of_the_theory,
        until=3,
    ),
    Correction(
        "crowded-nodes",
        "the theory's chance of recovery ignored how over 40 neighbours, or many close"
        " non-neighbours, depend on each other",
        "Run this check again. Simulated rates stand, but the theory's figures and an n by theory"
        " may not.",
        lambda case: any(model.p > 25 for model in case.models),
        figures=_of_the_theory,
        until=3,
    ),
    Correction(
        "rare-failures",
        "the theory's n for a chance over 0.96 rested on too few draws, and could be too small",
        "Run this check again. A search, which only starts from that n, stands.",
        lambda case: case.check == "sample_size" and case.options.get("probability", 0) > 0.96,
        figures=lambda case, found: True,
        until=3,
    ),
    Correction(
        "closest-pair",
        "the pair that was said to set n could be one that hardly ever fails",
        "The n stands. Run this check again for the pair.",
        lambda case: case.check == "sample_size",
        figures=_names_another_pair,
        until=3,
    ),
    Correction(
        "penalty-scale",
        "sample_size looked for the best penalty, or judged the limit, on the wrong scale, under"
        " weights or without standardising",
        "Run this check again.",
        lambda case: (
            _rescaled(case)
            if _searched(case)
            else case.check == "sample_size" and _unstandardized(case)
        ),
        ("predicted",),
        lambda case, found: True,
        until=3,
    ),
    Correction(
        "sweep-scale",
        "penalty_sweep kept the grid of unit variance under weights, or without standardising",
        "Run this check again.",
        lambda case: (
            case.check == "penalty_sweep" and "lams" not in case.options and _rescaled(case)
        ),
        ("verdict", "predicted"),
        lambda case, found: True,
        until=3,
    ),
    Correction(
        "penalty-of-a-level",
        "a check gave a lam for a level, where fit takes another from each sample",
        "The other figures stand. Give fit the level, and not that lam.",
        _lam_by_sample,
        figures=lambda case, found: found.row.get("lam", 0) is None,
        until=3,
    ),
    Correction(
        "gaussian-polychoric",
        "sample_size found no n for Gaussian rows, because it took them for ratings",
        "The answer stands. Run this check again for that one figure.",
        lambda case: any(one.correlation == "polychoric" for one in case.estimators),
        figures=lambda case, found: found.row.get("way") == "gaussian",
        until=3,
    ),
    Correction(
        "far-cell",
        "a polychoric correlation was too small where a row had nearly impossible answers",
        "Run this check again.",
        lambda case: _polychoric(case) or (case.check == "sample_size" and case.drew("levels")),
        figures=lambda case, found: found.table == "alternatives" or _of(_polychoric)(case, found),
        until=3,
    ),
    Correction(
        "tuned-too-soon",
        "tuning could miss the best penalty, by a stop at a local minimum or by passing over fits"
        " that were not certified",
        "Run this check again.",
        _tuned,
        figures=_of(_tuned),
        until=3,
    ),
    Correction(
        "low-chance",
        "the theory called a chance of 0.75 or less out of reach, though a small n may reach it",
        'Run this check again with by = "search".',
        lambda case: (
            case.check == "sample_size"
            and case.options.get("probability", 1) <= 0.75
            and not case.then["table"]
            and case.then["verdict"] == "fails"
        ),
        ("verdict", "predicted"),
        lambda case, found: True,
        until=3,
    ),
    Correction(
        "inverted-interval",
        "the lower limit of the theory's n could be over that n",
        "The n stands. Do not cite its lower limit.",
        lambda case: (
            case.check == "sample_size"
            and any(row["n_lower"] > row["n"] for row in case.then["details"].get("answer", ()))
        ),
        figures=lambda case, found: found.table == "answer",
        until=3,
    ),
    Correction(
        "large-mean",
        "the Monte Carlo error of a measure was lost in rounding, if its mean was over a million"
        " times its deviation",
        "The means stand. Run this check again for their intervals.",
        lambda case: case.check == "compare_estimators",
        figures=_has_large_mean,
        until=3,
    ),
    Correction(
        "coarse-or-skewed",
        "the audit gave verdicts on ratings that were too coarse, or on columns too skewed, for its"
        " tests",
        "The figures describe that release's audit. Run this check again for today's.",
        lambda case: case.check == "audit_errors" and case.drew(f"{_NO_SCALE}|{_TAILS}"),
        figures=lambda case, found: True,
        until=3,
    ),
)


def _titled(correction: Correction) -> str:
    return f'correction "{correction.name}" ({correction.wrong})'


def _concerning(case: Case, version: int, differs: bool) -> list[Correction]:
    """Those that could have changed this result. If nothing `differs`, only the withdrawals."""
    later = (c for c in CORRECTIONS if version <= c.until and (differs or c.withdrawn))
    return [correction for correction in later if correction.applies(case)]


def _changed_words(changed: list[Difference]) -> str:
    """Verdicts and predictions that differ. Of those in a table, the first stands for all."""
    shown = [d.text for d in changed if not d.table]
    if rows := [d for d in changed if d.table]:
        shown.append(f"in {len(rows):,} rows of {rows[0].table}, as in {rows[0].text}")
    return "; ".join(shown)


def explained(found: list[Difference], case: Case, version: int) -> tuple[list[str], list[str]]:
    """The problems, and the corrections that account for any of the differences."""
    known = _concerning(case, version, bool(found))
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
            notes.append(f"{_titled(correction)}: {_changed_words(changed)}. {correction.rerun}")
    return [*problems, *(d.text for d in words + figures)], notes
