"""A study as a reader meets it, in the terminal and on the page: the answer first."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from nbsel import _hints as hints
from nbsel._errors import counted
from nbsel.checks._words import EVIDENCE, is_descriptive, outcome
from nbsel.checks.scans._scan import Scan
from nbsel.planning._words import advised_method, by_model, plan_answer, plan_shown
from nbsel.report._document import Document, Listing, Paragraphs, Section
from nbsel.report._summarized import document_of
from nbsel.study._audits import audit_of, study_models
from nbsel.study.inputs._user_code import readable
from nbsel.study.writeup._groups import groups
from nbsel.study.writeup._tables import first_table
from nbsel.theory._words import usual_remedy

if TYPE_CHECKING:
    from nbsel.validation import CheckResult, StudyResult, Verification

_MOST_MODELS = 3  # with more than these, the answer does not go through them
_MOST_LISTED = 20
HOW_CHECKS_JUDGE = (
    "The checks of the paper's claims use the penalty that the theorems ask for, and judge the"
    " Lasso node by node. So they can fail where the AND rule recovers the graph."
)


def answer(study: "StudyResult") -> list[str]:
    """What the audits of its models say, and for a plan what the rows will give."""
    models = study_models(study)
    sampled = [one for one in models if one.is_sampled]
    audits = [audit_of(study, one) for one in sampled] if len(sampled) <= _MOST_MODELS else []
    if len(models) == 1 and any(audits):
        (audit,) = filter(None, audits)
        found = plan_answer(study.plan, study.results) if len(study.plan) else []
        if sampled[0].observed:
            seen = sampled[0].model.observed(**sampled[0].observed)
            found.append(f"All simulated rows were observed with {seen.internal.how}.")
        advised = advised_method(study.plan, study.results)[0] if len(study.plan) else None
        limits = [line for line in audit.answer if not advised or line != usual_remedy()]
        # Figures come first, unless they need the audit's warning to be understood.
        cut = sampled[0].model.cut
        is_plain = (audit.stable or advised) and not (audit.dense_goal or (cut and cut.distorts))
        return [*found, *limits] if is_plain else [*limits, *found]
    # An observed model's audit is about other rows than the study's, and needs its caveats.
    return [
        f"On {one.model.label}: {audit.answer[0]}"
        for one, audit in zip(sampled, audits, strict=False)
        if audit and not one.observed
    ]


def opening(study: "StudyResult") -> Document:
    """The answer, and the table of a plan."""
    against = [
        f"UNEXPECTED: {result.finding} {result.reason}"
        for result, opposed in zip(study.results, study.table["opposed"], strict=True)
        if opposed
    ]
    tables = [plan_shown(study.plan, study.results)] if len(study.plan) else by_model(study.results)
    return [Paragraphs([*against, *answer(study)]), *tables]


def _had_trouble(result: "CheckResult") -> bool:
    return bool(result.warned or ("failed" in result.table and result.table.failed.any()))


def _findings(study: "StudyResult", details: bool) -> Iterator[str]:
    """Each finding once, with its models, and with the reasons that need a second look."""
    found: dict[str, list[str]] = {}
    for result, expected in zip(study.results, study.expected, strict=True):
        if isinstance(result, Scan) and not expected:  # which has its own section, and no verdict
            continue
        is_open = result.verdict not in ("holds", "fails") and not is_descriptive(result, expected)
        needs_a_look = _had_trouble(result) or is_open
        why = [result.reason, *result.notes] if details or needs_a_look else []
        found.setdefault(result.finding, []).append(
            ". ".join(filter(None, [f"- {outcome(result, expected)}", " ".join(why)]))
        )
    for finding, lines in found.items():
        yield from (finding, *lines)


def of_study(study: "StudyResult", details: bool) -> Document:
    title = Paragraphs([f"{study.title} (seed {study.record['study']['seed']})"])
    more = f"For each check's reason, use {hints.function('summary', details=True)}."
    if len(study.plan) and not details:
        table = study.table
        notes = dict.fromkeys(note for r in study.results if _had_trouble(r) for note in r.notes)
        confirmed = counted(int((table.verdict == table.expected).sum()), "prediction")
        checked = f"Simulation confirms {confirmed}, and contradicts {table.opposed.sum()}."
        return [title, *opening(study), Paragraphs([*notes, f"{checked} {more}"])]
    closing = [f"Brackets hold 95% intervals. {EVIDENCE}", HOW_CHECKS_JUDGE if details else more]
    scans = [
        Section(f"{r.model}:", document_of(r, details))
        for r in study.results
        if isinstance(r, Scan)
    ]
    found = [*_findings(study, details)]
    findings = Section("What the simulations found:", [Paragraphs(found), Paragraphs(closing)])
    compared = [first_table(group) for group in groups(study) if group.compares]
    return [title, *compared, *opening(study), *scans, *([findings] if found else [])]


def _of_other_samples(found: "Verification") -> Document:
    count = len(found.problems)
    lines = [
        f"{'NOT verified' if count else 'verified'} on other samples (seed {found.seed}): of"
        f" {found.compared:,} figures and rankings, {count or 'none'} differ beyond Monte Carlo"
        " error, allowing for their number",
        *found.problems[:_MOST_LISTED],
        *found.corrections,
    ]
    if found.reversed_leads:
        lines += ["Caution: these leads turned round, though within that error:"]
        lines += [f"  {text}" for text in found.reversed_leads[:_MOST_LISTED]]
    lines.append("This does not look for edits of the record. A replay without a seed does.")
    return [Listing(readable("\n".join(lines)))]


def of_verification(found: "Verification") -> Document:
    if found.seed is not None:
        return _of_other_samples(found)
    how = "exactly" if found.exact else "within Monte Carlo error"
    head = f"verified: the tables of results replayed {how}"
    lines = [head if found.agrees else f"NOT verified: {counted(len(found.problems), 'problem')}"]
    if found.compared and found.identical is not None:
        lines[0] += f"; {found.identical:,} of {counted(found.compared, 'row')} are identical"
    lines += [
        f"{name} differs: {then} in the record, {now} here"
        for name, (then, now) in found.differing_versions.items()
    ]
    lines += [*found.problems[:_MOST_LISTED], *found.corrections]
    if rows := found.differing_rows:
        if found.agrees and len(rows) <= max(found.compared / 10, 1 if found.identical else 0):
            lines.append(
                "Caution: other random streams would have changed nearly every row. Rounding can"
                " change a few, but so can an edit, so look at these."
            )
        lines += ["Not identical:", *(f"  {text}" for text in rows[:_MOST_LISTED])]
        if len(rows) > _MOST_LISTED:
            lines.append(f"  and {len(rows) - _MOST_LISTED:,} more, in differing_rows")
    # Each line names a row of the record, and is easier to search for if it is not wrapped.
    return [Listing(readable("\n".join(lines)))]
