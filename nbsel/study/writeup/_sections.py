"""The part of a report that is for a paper: a comparison, or a check's models against an axis."""

from collections.abc import Iterator

import matplotlib
from matplotlib.figure import Figure

from nbsel._errors import InputError, warn
from nbsel.checks._figure import draw_check
from nbsel.checks.scans._words import axis_name, scan_tables
from nbsel.report._document import Document, Paragraphs, Section
from nbsel.study._result import StudyResult
from nbsel.study.writeup._against_axis import against_axis
from nbsel.study.writeup._figures import PAGE, STYLE, figures
from nbsel.study.writeup._files import ReportFiles
from nbsel.study.writeup._groups import Group, groups
from nbsel.study.writeup._methods import FOR_METHODS, paragraph
from nbsel.study.writeup._tables import limits_by_method, measure_tables, times_table


def _notes(group: Group) -> Iterator[str]:
    """The notes of its results, each once. Warnings, which come last, stay with their results."""
    found: dict[str, list[str]] = {}
    knows_warnings = group.study.record["version"] > 2
    for result in group.results if knows_warnings else ():
        for note in result.notes[: len(result.notes) - len(result.warned)]:
            found.setdefault(note, []).append(result.model)
    for note, models in found.items():
        yield note if len(models) == len(group.results) else f"On {', '.join(models)}: {note}"
    if any(result.warned if knows_warnings else result.notes for result in group.results):
        yield "The run gave messages, which report.html shows with each finding."


def _comparison(group: Group, files: ReportFiles) -> tuple[Document, Document, Document, Document]:
    """Write its files. Returns the limits, the measures, the further tables, and the figures."""
    stem = f"compare-{group.number:02}"
    further = measure_tables(group, "_gain")
    files.data(f"{stem}-all", group.stacked().drop(columns=["place", "grows"]))
    if group.results[0].replicates is not None:  # and so it was run, and not read from a record
        files.data(f"{stem}-replicates", group.replicates())
        further["times"] = times_table(group)
    limits, measures, later = (
        [files.table(f"{stem}-{name}", table) for name, table in tables.items()]
        for tables in (limits_by_method(group), measure_tables(group, ""), further)
    )
    # Of the usual measures only one is shown. On an empty graph there is no F1 score.
    wanted = [measure.name for measure in group.measures]
    if "measures" not in group.given:
        wanted = ["f1" if "f1" in wanted else "errors"]
    drawn = [
        (of, files.picture(f"{stem}-{name}", caption, figure))
        for of, name, caption, figure in figures(group)
    ]
    return limits, measures, later, [picture for of, picture in drawn if of in (*wanted, "roc")]  # type: ignore[return-value]


def _section(group: Group, title: str, files: ReportFiles) -> Section:
    limits, tables, later, pictures = _comparison(group, files) if group.compares else ([],) * 4
    if group.entries[0].axis:  # whose tables have the same figures, so one set is shown
        try:
            tables, pictures = against_axis(group, files)
        except InputError as error:  # the simulation is done, so this must not cost the report
            warn(f"{group.entries[0].where} has no figure against its axis: {error}")
    blocks: Document = [
        Section("", pictures, side_by_side=True),
        Paragraphs([paragraph(group)], FOR_METHODS),
        Paragraphs([*_notes(group)]),
        *limits,
        *tables,
        Section("Paired differences and running times", later),
    ]
    return Section(title, blocks)


def _scans(group: Group, files: ReportFiles) -> Iterator[Section]:
    """Each scan's picture at the width of a page, and its tables."""
    for k, scan in enumerate(group.results, 1):
        stem = f"together-{group.number:02}" + (f"-{k}" if len(group.results) > 1 else "")
        figure = draw_check(Figure(layout="constrained"), scan, has_title=False)
        width, height = figure.get_size_inches()
        shrunk = min(0.6, PAGE / width)
        figure.set_size_inches(shrunk * width, shrunk * height * 1.15)
        picture = files.picture(stem, f"{scan.finding} {scan.design}", figure)
        tables = [files.table(f"{stem}-{name}", t) for name, t in scan_tables(scan).items()]
        name = ", ".join(
            [
                group.families[group.members[k - 1].group],
                *group.varied(k - 1, axis_name(scan.details)),
            ]
        )
        yield Section(f"A scan of {name}", [picture, *tables])


def sections(study: StudyResult, files: ReportFiles) -> Iterator[Section]:
    """One for each comparison and each scan, and for each other check that has an axis."""
    comparisons = [group.number for group in groups(study) if group.compares]
    for group in groups(study):
        title = f"The models of check {group.number} together ({group.results[0].check})"
        if group.compares:
            place = comparisons.index(group.number) + 1
            title = f"Comparison {place}" if len(comparisons) > 1 else "Comparison of the methods"
        if group.entries[0].is_scan:
            with matplotlib.rc_context(STYLE):
                scans = list(_scans(group, files))
            yield from scans
        elif group.compares or group.entries[0].axis:
            with matplotlib.rc_context(STYLE):
                found = _section(group, title, files)
            yield found
