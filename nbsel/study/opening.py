"""A study as a reader meets it, in the terminal and on the page: the answer first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from nbsel import _hints as hints
from nbsel._display import paragraphs
from nbsel.checks._expected_edges import ExpectedEdges
from nbsel.checks.shared.figure import has_plot
from nbsel.checks.shared.result import EVIDENCE, CheckResult, captioned
from nbsel.checks.shared.size_result import SampleSize
from nbsel.checks.shared.verdicts import stated
from nbsel.models import Audit, GaussianModel, ObservedModel
from nbsel.plot._series import grows
from nbsel.simulate.intervals import only
from nbsel.simulate.penalties import in_words
from nbsel.study.model_grid import is_generated, is_redrawn, members
from nbsel.study.study_file import entries

if TYPE_CHECKING:
    from nbsel.study.result import StudyResult

LARGEST_AUDITED = 5000  # variables: a larger audit can take minutes
_MOST_MODELS = 3  # with more than these, the opening does not go through them
_NODES_AND_GRAPH = (
    "The checks of the paper's claims judge the Lasso node by node. That asks more than the AND"
    " rule does, which drops a false neighbour that only one end keeps. So they can fail here while"
    " the graph is recovered."
)
_TWO_PENALTIES = (
    "The checks of what happens as n grows use the penalty that the theorems ask for, and not the"
    " default one, so at the same n their rates differ from the ones to expect."
)
_CONDITION = (
    "A method's condition is a number computed from the model. Under 1, every node gets exactly its"
    " neighbours in the end."
)
_HEADING = "What the simulations found:"
_BRACKETS = "Brackets hold 95% intervals."
_SCREEN = 42  # lines, which leaves room for what a command says on standard error


@dataclass(frozen=True)
class Opening:
    """The opening of a study.

    answer : its first sentences.
    tables : what goes with them, as text, by caption.
    audit : that of the study's model, if it has only one and that does not grow.
    growing : otherwise, its first result on a model whose p grows with n, if any.
    figures : the results whose first panel goes with the answer.
    bridge : what a reader needs in order to square the checks with the answer.
    scope : what `audit` is about, where that is not what was simulated.
    """

    answer: list[str]
    tables: dict[str, pd.DataFrame]
    audit: Audit | None = None
    growing: CheckResult | None = None
    bridge: str = ""
    figures: tuple[CheckResult, ...] = ()
    scope: str = ""


def _on_one_model(study: "StudyResult", model: GaussianModel) -> Opening:
    forecasts = [result for result in study.results if isinstance(result, ExpectedEdges)]
    sizes = [result for result in study.results if isinstance(result, SampleSize)]
    sizes.sort(key=lambda result: result.n or math.inf)
    asked = {result.judged for result in (*forecasts, *sizes)}
    (table,) = (members(study.record["study"]["models"])[name].spec for name in study.models)
    seen = model.observed(**table["observed"]) if "observed" in table else model
    audit = seen.audit(nodes=(nodes := asked.pop() or None if len(asked) == 1 else None))
    at_hand, needed = ([line for r in some for line in r._answer()] for some in (forecasts, sizes))
    # Where the sizes are known, the audit need not guess at them, or say where to get them.
    limits = audit._conclusions if needed else audit.answer
    in_doubt = audit.dense_goal or (model.cut and model.cut.distorts) or not audit.stable
    answer = [*limits, *at_hand, *needed] if in_doubt else [*at_hand, *needed, *limits]
    scope = ""
    if isinstance(seen, ObservedModel) and (seen.ways or audit.added_edges):
        # The audit is of other rows or of another graph, so it must not pass for the simulation's.
        own = (model if audit.added_edges else seen._marginal).audit(nodes=nodes).answer[0]
        scope = ", on Gaussian rows" + ", if the added edges count as true" * bool(
            audit.added_edges
        )
        answer = [*seen._added_are_false(), *at_hand, *needed]
        answer.append(f"All simulated rows were observed with {seen._how}.")
        answer.append(f"For complete Gaussian rows instead: {own}")
    tables = {k: table for result in study.results for k, table in result._tables().items()}
    saved = not audit.stable and not audit.targets and audit.limits.recovers[0]
    bridge = [_NODES_AND_GRAPH] * bool(saved) + [_TWO_PENALTIES] * bool(at_hand)
    by_node = {"sign_consistency", "neighborhood_stability"} & {r.check for r in study.results}
    figures = (*forecasts[:1], *[result for result in sizes if result.n and has_plot(result)][:1])
    return Opening(answer, tables, audit, None, " ".join(bridge * bool(by_node)), figures, scope)


def _as_p_grows(result: CheckResult) -> list[str]:
    sizes = f"as p grows from {result.table.p.min():,} to {result.table.p.max():,}"
    text = f"That was checked {sizes}. {result.reason}"
    beside = only(result.table, "wrong_neighborhood_fixed")
    if result.quantity == "wrong_neighborhood":
        text += f" With {in_words(str(result.penalty))} it is {stated(beside.iloc[-1])}."
    return [result.finding, f"{text} {result._look_up()}".rstrip()]


def opening(study: "StudyResult") -> Opening:
    """What to say before the checks."""
    grid = members(study.record["study"]["models"])
    # The audit says nothing of the rows that a user's generator returns.
    used = {entry.model for entry in entries(study.record["study"])}
    used -= {name for name, member in grid.items() if is_generated(member.spec)}
    fixed = [m for key, m in study.models.items() if key in used and m.p <= LARGEST_AUDITED]
    is_planned = any(isinstance(result, SampleSize) for result in study.results)
    is_one = len(study.models) == 1 and not any(
        is_redrawn(member.spec) for name, member in grid.items() if name in used
    )
    if is_one and study.models.keys() <= used and (fixed or is_planned):
        return _on_one_model(study, *study.models.values())
    growing = next((result for result in study.results if grows(result.table)), None)
    answer = [] if growing is None else _as_p_grows(growing)
    if len(fixed) <= _MOST_MODELS:
        specs = [member.spec for member in grid.values()]
        rows = ", for Gaussian rows" * any("observed" in spec for spec in specs)
        answer += [f"On {model.label}{rows}: {model.audit().answer[0]}" for model in fixed]
    return Opening(answer, {}, growing=growing)


def _outcomes(study: "StudyResult") -> Iterator[tuple[CheckResult, str, bool]]:
    """Each result, its verdict in a line, and whether that goes against what was expected."""
    for result, expected, opposed in zip(
        study.results, study.expected, study.table["opposed"], strict=True
    ):
        source = "theory" if expected == result.predicted else "expected"
        outcome = f"{result.verdict} ({source}: {expected or 'silent'})" + " UNEXPECTED" * opposed
        yield result, f"- {result.check} on {result.model}: {outcome}", opposed


def _why(result: CheckResult) -> str:
    return paragraphs([" ".join([result.reason, *result.notes, result._times()])], "  ")


def _more() -> str:
    return f"For the reasons and the other figures, use {hints.function('summary', details=True)}."


def _in_full(study: "StudyResult", story: Opening) -> list[str]:
    tables = dict(story.tables)
    if story.audit:
        caption = f"What each method tends to as its penalty shrinks{story.scope}"
        tables[caption] = story.audit._limits_in_words()
    key = paragraphs([_CONDITION * bool(story.audit), story.bridge])
    parts = [paragraphs(story.answer), *captioned(tables), key]
    for result, outcome, _ in _outcomes(study):
        parts.append(f"{paragraphs([result.finding, outcome])}\n{_why(result)}")
    return [*parts, f"{_BRACKETS} {EVIDENCE}"]


def _in_brief(study: "StudyResult", story: Opening) -> list[str]:
    """Each finding once, with its models. Only a result that needs a second look has its reason."""
    found: dict[str, list[str]] = {}
    for result, outcome, opposed in _outcomes(study):
        troubled = result.warned or ("failed" in result.table and result.table.failed.any())
        explain = opposed or troubled or result.verdict not in ("holds", "fails")
        lines = [paragraphs([outcome]), *[_why(result)] * bool(explain)]
        found.setdefault(result.finding, []).extend(lines)
    checks = (line for finding, lines in found.items() for line in (paragraphs([finding]), *lines))
    closing = paragraphs([f"{_BRACKETS} {EVIDENCE}", _more()])
    return [paragraphs(story.answer), "\n".join([_HEADING, *checks]), closing]


def _on_one_screen(study: "StudyResult", story: Opening) -> list[str]:
    """What went against expectation, and then as much as fits, in the order of its use."""
    pairs = list(zip(study.results, study.table["opposed"], strict=True))
    against = [f"UNEXPECTED: {r.finding} {r.reason}" for r, opposed in pairs if opposed]
    found = [r.finding for r, opposed in pairs[::-1] if not opposed and not r._answer()]
    room = _SCREEN - 6

    def fitting(texts: list[str]) -> list[str]:
        nonlocal room
        kept = []
        for text in texts:
            if (lines := text.count("\n") + 1) <= room:
                kept.append(text)
                room -= lines
        return kept

    answer = fitting([paragraphs([text]) for text in (*against, *story.answer)])
    checks = fitting([paragraphs([text], "- ") for text in found])
    tables = fitting([f"{text}\n" for text in captioned(story.tables)])
    if checks:
        checks = [_HEADING, *checks, *fitting([paragraphs([story.bridge])] * bool(story.bridge))]
    return ["\n".join(answer), *map(str.rstrip, tables), "\n".join(checks), _more()]


def study_summary(study: "StudyResult", details: bool) -> str:
    """The answer, and then what each check found. Without `details`, a long one is cut short."""
    story, title = opening(study), f"{study.title} (seed {study.record['study']['seed']})"
    parts = _in_full(study, story)
    if not details and sum(part.count("\n") + 2 for part in parts) > _SCREEN:
        parts = (_on_one_screen if story.audit else _in_brief)(study, story)
    return "\n\n".join(filter(None, [title, *parts]))
