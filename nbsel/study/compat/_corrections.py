"""The results that were wrong in an earlier release, so that a replay can name the cause."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nbsel.methods import SELECTORS
from nbsel.study.compat import _cases as cases
from nbsel.study.compat._cases import Case
from nbsel.study.records._differences import Difference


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


CORRECTIONS = (
    Correction(
        "own-scale",
        "with standardize=False, samples were drawn at unit variance and not on the model's own"
        " scale, and another estimator was always standardised",
        "Run this check again: its figures did not describe fit(standardize=False).",
        cases.off_unit_scale,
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
        lambda case: any(m.n_edges in (0, m.p * (m.p - 1) // 2) for m in cases.searched(case)),
        ("verdict", "predicted"),
        lambda case, found: True,
    ),
    Correction(
        "fixed-penalty",
        "sample_size could overlook a large penalty that recovers the graph where a shrinking one"
        " fails",
        "Run this check again.",
        cases.has_window,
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
        cases.has_path_areas,
        withdrawn=True,
        until=2,
    ),
    Correction(
        "penalty-floor",
        "the penalties that were tried ended near 1 / sqrt(n), and a smaller one does better here",
        "Run this check again.",
        cases.stopped_at_floor,
        withdrawn=True,
        until=2,
    ),
    Correction(
        "stepped-over",
        "sample_size found no n, because the rate rose and fell between two steps of its search",
        "Run this check again.",
        cases.stepped_over,
        withdrawn=True,
        until=2,
    ),
    Correction(
        "rule-of-a-fit",
        "expected_edges ignored the rule of a fit that a function or a selector returned",
        "Run this check again.",
        cases.ignored_a_rule,
        withdrawn=True,
        until=2,
    ),
    Correction(
        "shared-failures",
        "a replicate in which one fit failed was left out of every estimator's figures",
        "Run this check again.",
        cases.had_failures,
        ("verdict",),
        lambda case, found: True,
        until=2,
    ),
    Correction(
        "hidden-neighbours",
        "edge_tests conditioned on the Lasso's neighbours alone, and so could miss strong ones",
        "The figures describe that release's edge_tests. Run this check again for today's.",
        cases.tested_by_neighbours,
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
        lambda case: case.drew(cases.HIDDEN),
        ("predicted",),
        lambda case, found: True,
        until=3,
    ),
    Correction(
        "holdout-correlations",
        "a second sample was scored by its raw Pearson matrix, whatever the estimator made of the"
        " first",
        "Run this check again.",
        cases.tuned_wrongly,
        figures=cases.rows_of(cases.tuned_wrongly),
        until=3,
    ),
    Correction(
        "loss-scale",
        "a precision matrix was compared with one on another scale, under t tails, ratings,"
        " transforms or a function's own ranks",
        "Run this check again for its losses and your own measures. The other figures stand.",
        cases.off_scale,
        figures=cases.is_loss,
        until=3,
    ),
    Correction(
        "variance-of-t",
        "with standardize=False, the penalties and sizes for t rows were chosen for the model's"
        " variances, and not for theirs",
        "Run this check again.",
        lambda case: case.drew(cases.TAILS) and cases.unstandardized(case),
        figures=lambda case, found: True,
        until=3,
    ),
    Correction(
        "tails-last",
        "edge_coverage applied df after the ratings or the transform, and not before",
        "Run this check again.",
        lambda case: "df" in case.options and case.drew(cases.NO_SCALE),
        figures=lambda case, found: True,
        until=3,
    ),
    Correction(
        "unpenalised-start",
        "with a weight of 0, a default path did not start where the first penalised pair enters",
        "Run this check again.",
        cases.with_unpenalised,
        figures=cases.rows_of(cases.with_unpenalised),
        until=3,
    ),
    Correction(
        "labels-by-position",
        "the labelled result of a user's estimator or generator was matched by position",
        "Run this check again.",
        cases.with_labels,
        figures=cases.rows_of(cases.with_labels),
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
        figures=cases.of_the_theory,
        until=3,
    ),
    Correction(
        "crowded-nodes",
        "the theory's chance of recovery ignored how over 40 neighbours, or many close"
        " non-neighbours, depend on each other",
        "Run this check again. Simulated rates stand, but the theory's figures and an n by theory"
        " may not.",
        lambda case: any(model.p > 25 for model in case.models),
        figures=cases.of_the_theory,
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
        figures=cases.names_another_pair,
        until=3,
    ),
    Correction(
        "penalty-scale",
        "sample_size looked for the best penalty, or judged the limit, on the wrong scale, under"
        " weights or without standardising",
        "Run this check again.",
        lambda case: (
            cases.rescaled(case)
            if cases.searched(case)
            else case.check == "sample_size" and cases.unstandardized(case)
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
            case.check == "penalty_sweep" and "lams" not in case.options and cases.rescaled(case)
        ),
        ("verdict", "predicted"),
        lambda case, found: True,
        until=3,
    ),
    Correction(
        "penalty-of-a-level",
        "a check gave a lam for a level, where fit takes another from each sample",
        "The other figures stand. Give fit the level, and not that lam.",
        cases.lam_by_sample,
        figures=lambda case, found: found.row.get("lam", 0) is None,
        until=3,
    ),
    Correction(
        "unused-lam",
        "a table gave an estimator and the Lasso beside it one lam, which only one of them used",
        "The figures stand, but do not cite that lam.",
        cases.had_two_penalties,
        withdrawn=True,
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
        lambda case: (
            cases.polychoric(case) or (case.check == "sample_size" and case.drew("levels"))
        ),
        figures=lambda case, found: (
            found.table == "alternatives" or cases.rows_of(cases.polychoric)(case, found)
        ),
        until=3,
    ),
    Correction(
        "tuned-too-soon",
        "tuning could miss the best penalty, by a stop at a local minimum or by passing over fits"
        " that were not certified",
        "Run this check again.",
        cases.tuned,
        figures=cases.rows_of(cases.tuned),
        until=3,
    ),
    Correction(
        "narrow-range",
        "sample_size could miss a narrow or high range of penalties that meet the goal, and so ask"
        " for far too many rows",
        "Run this check again.",
        cases.may_have_ranges,
        figures=lambda case, found: True,
        until=3,
    ),
    Correction(
        "gave-up-early",
        "sample_size found no n, or ruled one out, though another size or penalty might do",
        "Run this check again, and by a search.",
        cases.gave_up_early,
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
        figures=cases.has_large_mean,
        until=3,
    ),
    Correction(
        "coarse-or-skewed",
        "the audit gave verdicts on ratings that were too coarse, or on columns too skewed, for its"
        " tests",
        "The figures describe that release's audit. Run this check again for today's.",
        lambda case: case.check == "audit_errors" and case.drew(f"{cases.NO_SCALE}|{cases.TAILS}"),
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
