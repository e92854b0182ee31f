"""A study's report as a document, which is written as report.html and as tables.tex."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from nbsel._progress import with_progress
from nbsel.checks._figure import draw_check, has_plot
from nbsel.checks._result import CheckResult
from nbsel.checks._words import EVIDENCE, is_descriptive, look_up, outcome
from nbsel.io._write import write_text
from nbsel.plot._model import draw_stability
from nbsel.plot._style import detached_axes, one_note_on_glyphs
from nbsel.report._document import (
    Cell,
    Document,
    Listing,
    Paragraphs,
    Picture,
    Section,
    TextTable,
    flattened,
)
from nbsel.report._html import as_page
from nbsel.report._latex import as_latex
from nbsel.study._audits import StudyModel, audit_of, study_models
from nbsel.study._result import StudyResult
from nbsel.study._words import HOW_CHECKS_JUDGE, opening
from nbsel.study.inputs._study_file import entries
from nbsel.study.inputs._user_code import readable
from nbsel.study.writeup._citations import references
from nbsel.study.writeup._files import ReportFiles
from nbsel.study.writeup._groups import Group
from nbsel.study.writeup._key import key
from nbsel.study.writeup._methods import FOR_METHODS, passage
from nbsel.study.writeup._phrases import code_title
from nbsel.study.writeup._sections import sections
from nbsel.theory._words import shown_limits

_LARGEST_GRAPH = 1000  # variables: beyond this a drawing is a blot, and a row for each is a book
# With more checks than this, or more models, pictures of each take longer than the study.
_MOST_PICTURED = 24
_MANY_REPEATS = 10  # of findings, which then fill the first screen
_PAPER = (
    "Meinshausen, N. and Bühlmann, P. (2006). High-dimensional graphs and variable selection with"
    " the Lasso. Annals of Statistics 34(3)."
)


def _raw_table(
    files: ReportFiles, name: str, frame: pd.DataFrame, result: CheckResult | None = None
) -> TextTable:
    """A table under the names of its columns, with their key."""
    quantities = frame.get("quantity", pd.Series())
    is_gain = quantities.isin([f"{result.quantity}_gain", "gain"] if result else [])
    if result and is_gain.any() and "better" not in frame:
        frame, side = frame.copy(), "if under 0" if result.better == "lower" else "if over 0"
        frame.insert(
            list(frame).index("quantity") + 1, "better", is_gain.map({True: side, False: ""})
        )
    idle = ["count"] if frame.get("failed", pd.Series()).any() else ["count", "failed"]
    words = " ".join(f"{column}: {text}." for column, text in key(frame, result).items())
    return files.table(
        name, TextTable("", frame.drop(columns=idle, errors="ignore"), [words]), frame
    )


def _check(
    files: ReportFiles, name: str, group: Group, expected: str | None, draws: bool
) -> Section:
    """One result: why, its plot, its passage, and its tables folded away."""
    (result,) = group.results
    reason = " ".join([result.reason, *result.notes])
    blocks: Document = [Paragraphs([reason, f"{outcome(result, expected)}. {look_up(result)}"])]
    if group.compares:  # whose own section has all its figures
        return Section(result.finding, blocks[:1], anchor=name)
    if draws and has_plot(result) and not group.entries[0].is_scan:
        figure = draw_check(Figure(layout="constrained"), result)
        blocks.append(files.picture(name, "The estimates, with 95% intervals", figure))
    blocks.append(Paragraphs([passage(group)], FOR_METHODS))
    seconds = pd.DataFrame(result.seconds.items(), columns=["method", "seconds_per_replicate"])
    tables = {"": result.table} | {f"-{k}": v for k, v in result.details.items()}
    for suffix, frame in (tables | {"-seconds": seconds}).items():
        if len(frame):
            table = _raw_table(files, name + suffix, frame, result)
            blocks.append(Section(f"tables/{name}{suffix}.csv", [table], folded=True))
    return Section(result.finding, blocks, anchor=name)


def _model(
    files: ReportFiles, name: str, study: StudyResult, one: StudyModel, draws: bool
) -> Section:
    """Its audit, with the picture of its graph first if there is one."""
    model, title = one.model, f"The model {one.model.label}"
    if (audit := audit_of(study, one)) is None:
        return Section(title, [Paragraphs([f"Its {model.p:,} variables are too many to draw."])])
    note = "" if one.is_sampled else "The study's samples may come from other graphs than this one."
    lead: Document = [Paragraphs([note, *audit.answer])]
    if draws and model.p <= _LARGEST_GRAPH:
        side = 5.2 if model.p <= 20 else 6.4
        graph = audit.plot(detached_axes((side, 0.9 * side))).figure
        lead.append(files.picture(f"{name}-graph", "The true graph", graph))
    nodes = audit.nodes.nlargest(_LARGEST_GRAPH, "max_stability").sort_index()
    more: Document = [Paragraphs(audit.findings)]
    if draws:
        scores = draw_stability(detached_axes((5.6, 4.6)), model).figure
        more.append(files.picture(f"{name}-stability", "The scores of stand-ins", scores))
    more.append(_raw_table(files, f"{name}-audit", nodes))
    assumptions = Section("The assumptions of the theory", more, folded=True)
    return Section(title, [Section("", lead, side_by_side=True), shown_limits(audit), assumptions])


def _pictured(study: StudyResult) -> tuple[list[bool], bool, Document]:
    """Which checks get a plot, whether the models get pictures, and a note if some do not."""
    wants_all = study.record["study"].get("report", {}).get("pictures") == "all"
    opposed = study.table.opposed
    of_checks = wants_all or len(opposed) <= _MOST_PICTURED
    of_models = wants_all or len(study_models(study)) <= _MOST_PICTURED
    plotted = of_checks | (opposed & (opposed.cumsum() <= _MOST_PICTURED))
    note = [
        "" if of_checks else "Only checks that went against their prediction have a plot here.",
        "" if of_models else "The models are too many to draw each.",
        ""
        if of_checks and of_models
        else 'For every picture, set pictures = "all" under [report].',
    ]
    return plotted.tolist(), of_models, [Paragraphs([" ".join(filter(None, note))])]


def _findings(study: StudyResult, names: list[str]) -> Document:
    """A row for each check. If many share a finding, their counts come first."""
    rows = []
    for name, result, row in zip(names, study.results, study.table.itertuples(), strict=True):
        expected = row.expected if isinstance(row.expected, str) else ""
        finding = Cell(result.finding, bold=row.opposed, link=name)
        verdict = "" if is_descriptive(result, expected) else result.verdict
        rows.append((finding, result.model, verdict, expected))
    cells = pd.DataFrame(rows, columns=["finding", "model", "verdict", "expected"])
    each = TextTable("", cells, [f"{HOW_CHECKS_JUDGE} {EVIDENCE}"], most=len(rows))
    counts = Counter((replace(finding, link=""), *judged) for finding, _, *judged in rows)
    if len(rows) - len(counts) < _MANY_REPEATS:
        return [each]
    counted = [(*alike, f"{count:,}") for alike, count in counts.items()]
    cells = pd.DataFrame(counted, columns=["finding", "verdict", "expected", "checks"])
    by_model = Section("Each check, with its model", [replace(each, key=())], folded=True)
    return [replace(each, cells=cells), by_model]


def _replay(record: dict) -> Iterator[Section]:
    code = [
        Section(code_title(record, name), [Listing(readable(one["source"]))], folded=True)
        for name, one in record["code"].items()
    ]
    how = (
        "The command `nbsel verify record.json` runs this study again from its record. The study's"
        f" seed is {record['study']['seed']}. Each check gets a seed of its own from it, and that"
        " one, passed to the check as rng, repeats the check alone."
    )
    software = "; ".join(f"{name} {version}" for name, version in record["software"].items())
    yield Section("The study's own code, which a replay runs only with --allow-code", code)  # type: ignore[arg-type]
    checksum = f"{software}; record checksum {record['checksum']}"
    yield Section("Replay and reference", [Paragraphs([how, _PAPER, checksum])])


def _for_latex(
    study: StudyResult, groups: dict[str, Group], shown: Document, files: ReportFiles
) -> Document:
    """The sections for a paper, the other checks, and then all the remaining tables."""
    record, checks = study.record, []
    for name, group in groups.items():
        if not group.compares:
            (result,) = group.results
            title = f"{result.check} on {result.model}"
            what = ": estimates with 95% intervals" if "estimate" in result.table else ""
            table = TextTable(f"{title}{what}.", result.table, file=name)
            checks.append(Section(title, [Paragraphs([passage(group)]), table]))
    origin = (
        f"nbsel {record['software'].get('nbsel')}, seed {record['study']['seed']}, record"
        f" {record['checksum'][:16]}"
    )
    document: Document = [Paragraphs([origin]), *shown, *checks]
    used = {block.file for block in flattened(document) if isinstance(block, TextTable)}
    rest = [
        replace(table, caption=f"tables/{table.file}.csv")
        for table in files.typeset
        if table.file not in used
    ]
    return [*document, Section("Details", list(rest), folded=True)]


@one_note_on_glyphs()
def write_report(study: StudyResult, root: Path) -> None:
    """Write everything but the record into `root`."""
    files, spec = ReportFiles(root), study.record["study"]
    files.table("verdicts", TextTable("", study.table))
    groups = {
        f"{i:02}-{result.check}": Group(study, [entry], [result])
        for i, (entry, result) in enumerate(zip(entries(spec), study.results, strict=True), 1)
    }
    plotted, draws_models, on_pictures = _pictured(study)
    each = zip(groups, groups.values(), study.expected, plotted, strict=True)
    checks = [_check(files, *one) for one in with_progress(each, len(groups), "writing checks")]
    every = study_models(study)
    models = [
        _model(files, f"model-{i:02}", study, one, draws_models)
        for i, one in enumerate(with_progress(every, len(every), "writing models"), 1)
    ]
    for_paper: Document = list(sections(study, files))
    answer, *plan = opening(study)
    lead: Document = [answer]
    if len(models) == 1 and every[0].is_sampled:
        # The answer is then that model's audit, so its picture goes up beside that.
        top, *rest = models[0].blocks
        lead += [block for block in flattened([top]) if isinstance(block, Picture)]
        models = [replace(models[0], blocks=rest or [top])]
    findings = _findings(study, list(groups))
    found = Section("What the simulations found", [*findings, *on_pictures, *checks])
    first: Document = [Section("", lead, side_by_side=True), *plan]
    # An author looks for the paper's table first, unless something went against the theory.
    first = [*first, *for_paper] if study.table.opposed.any() else [*for_paper, *first]
    page = [*first, found, *models]
    write_text(root / "report.html", as_page(study.title, [*page, *_replay(study.record)]))
    write_text(
        root / "tables.tex", as_latex(study.title, _for_latex(study, groups, for_paper, files))
    )
    write_text(
        root / "references.bib", references(spec, str(study.record["software"].get("nbsel")))
    )
