"""The part of a report that is for a paper: a comparison, or a check's models against an axis."""

from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from nbsel._errors import InputError, warn
from nbsel.checks._figure import draw_check
from nbsel.checks.scans._words import axis_name, scan_tables
from nbsel.report._document import Document, Paragraphs, Section
from nbsel.report._formats import joined
from nbsel.study._result import StudyResult
from nbsel.study.writeup._against_axis import against_axis
from nbsel.study.writeup._figures import PAGE, STYLE, figures
from nbsel.study.writeup._files import ReportFiles
from nbsel.study.writeup._groups import Group, groups
from nbsel.study.writeup._methods import FOR_METHODS, paragraph
from nbsel.study.writeup._tables import all_measures, limits_by_method, measure_tables, times_table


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


def _leaders(group: Group) -> str:
    """Who has the best mean of the first measure, at each model's largest n."""
    measure, rows = group.first_measure, group.stacked()
    rows = rows[(rows.quantity == measure.name) & ~rows.estimator.map(group.has_hindsight)]
    rows = rows[rows.n == rows.groupby("place").n.transform("max")].dropna(subset="estimate")
    if not measure.better or rows.empty:
        return ""
    best = rows.groupby("place").estimate.transform("max" if measure.better == "higher" else "min")
    wins, count = rows.estimator[rows.estimate == best].value_counts(), rows.place.nunique()
    among = (f" in {k} of the {count} models" if count > 1 else "" for k in wins)
    who = joined(
        f"“{group.methods[name]}”{text}" for name, text in zip(wins.index, among, strict=True)
    )
    return (
        f"{measure.heading}: at the largest n, the best mean is that of {who}. The paired"
        " differences below say which leads are beyond Monte Carlo error."
    )


def _against_axis(group: Group, files: ReportFiles) -> tuple[list[Any], list[Any]]:
    try:
        return against_axis(group, files) if group.entries[0].axis else ([], [])
    except InputError as error:  # the simulation is done, so this must not cost the report
        warn(f"{group.entries[0].where} has no figure against its axis: {error}")
        return [], []


def _comparison(group: Group, files: ReportFiles) -> Document:
    """The paper's table and figure first. All else is written too, and folded away."""
    stem, further = f"compare-{group.number:02}", measure_tables(group, "_gain")
    for name in ("curves", "tuning", None):
        if len(rows := group.stacked(name)):
            files.data(f"{stem}-{name or 'all'}", rows.drop(columns=["place", "grows"]))
    if group.results[0].replicates is not None:  # and so it was run, and not read from a record
        files.data(f"{stem}-replicates", group.replicates())
        further["times"] = times_table(group)
    main = files.table(stem, all_measures(group))
    limits, each, later = (
        [files.table(f"{stem}-{name}", table) for name, table in tables.items()]
        for tables in (limits_by_method(group), measure_tables(group, ""), further)
    )
    drawn = [
        (of, files.picture(f"{stem}-{name}", caption, figure))
        for of, name, caption, figure in figures(group)
    ]
    along, pictures = _against_axis(group, files)
    pictures += [
        one for kind in ("grid", group.first_measure.name) for of, one in drawn if of == kind
    ]
    pictures = list(dict.fromkeys([*pictures, *(picture for _, picture in drawn)]))
    paths = [f"tables/{main.file}.tex", *(f"figures/{one.file}.pdf" for one in pictures[:1])]
    where = f"For your paper, take {joined(paths)}. The same names end in .csv and .png too."
    return [
        Paragraphs([_leaders(group)]),
        main,
        *pictures[:1],
        Paragraphs([where, *_notes(group)]),
        Paragraphs([paragraph(group)], FOR_METHODS),
        *limits,
        Section("Paired differences and running times", [*later], folded=True),
        Section("A table for each measure", [*along, *each], folded=True),
        Section("The other figures", pictures[1:], folded=True),
    ]


def _together(group: Group, files: ReportFiles) -> Document:
    tables, pictures = _against_axis(group, files)
    passage, notes = Paragraphs([paragraph(group)], FOR_METHODS), Paragraphs([*_notes(group)])
    return [Section("", pictures, side_by_side=True), passage, notes, *tables]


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


def sections(study: StudyResult, files: ReportFiles) -> list[Section]:
    """One for each comparison and each scan, and for each other check that has an axis."""
    comparisons = [group.number for group in groups(study) if group.compares]
    found: list[Section] = []
    with matplotlib.rc_context(STYLE):
        for group in groups(study):
            if group.compares:
                place = comparisons.index(group.number) + 1
                title = f"Comparison {place}" if comparisons[1:] else "Comparison of the methods"
                found.append(Section(title, _comparison(group, files)))
            elif group.entries[0].is_scan:
                found += _scans(group, files)
            elif group.entries[0].axis:
                title = f"The models of check {group.number} together ({group.results[0].check})"
                found.append(Section(title, _together(group, files)))
    return found
