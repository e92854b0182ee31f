"""The audit from data, in words: the edges first, and then the Lasso's condition."""

from typing import TYPE_CHECKING

import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import counted, listed
from nbsel.data_audit._evidence import FDR
from nbsel.estimate._guarantees import AUDIT, COVERAGE, TESTS, statement
from nbsel.report._document import Document, Paragraphs, TextTable
from nbsel.report._formats import beside_one, joined, rounded_up, shortened

if TYPE_CHECKING:
    from nbsel import DataAudit

_WHY = {
    "near 1": "the estimates are too near to the point at which it fails",
    "weak edges": "edges too weak for these rows could overturn a verdict",
    "no edges": "no edge is sure",
    "few rows": "with so few rows, a variable could be the sum of many others and not be noticed",
    "search": "with so few rows, the search for each variable's neighbours may have failed",
    "tails": "the rows have heavy or long tails",
    "scores": "ratings or normal scores can make false edges here",
    "resampled": "there is no test of it for these correlations",
}
# What `rows_needed` would be enough for, by the reason.
_ENOUGH_TO = {"few rows": "test that", "search": "need no search"}
_FIRST = {"sure": 6, "likely": 3, "stand-in": 2, "undecided": 1, "ruled out": 1}  # rows of each


def _name(text: str, most: int = 22) -> str:
    return shortened(" ".join(text.split()), most)


def _counts(audit: "DataAudit") -> tuple[int, int]:
    evidence = audit.edge_table["evidence"]
    return int((evidence == "sure").sum()), int((evidence == "likely").sum())


def title(audit: "DataAudit") -> str:
    """For its picture."""
    sure, likely = _counts(audit)
    doubted = "\nwith no guarantee: see the warning" if audit.doubts else ""
    return f"{sure:,} sure and {likely:,} likely edges, from {audit.n:,} observations{doubted}"


def label_of_model(audit: "DataAudit") -> str:
    """It names the strongest pairs that are left out, and that may yet be edges."""
    label = f"the {counted(sum(_counts(audit)), 'edge')} that {audit.n:,} rows establish"
    pairs = audit.pairs[audit.pairs["kind"] == "undecided"]  # the strongest first
    pairs = pairs[~(pairs["qvalue"] <= FDR)] if "qvalue" in pairs else pairs
    if pairs.empty:
        return label
    shown = [
        f"{_name(row.source)} -- {_name(row.target)} ({row.estimate:.2f})"
        for row in pairs.head(2).itertuples()
    ]
    return (
        f"{label}, without {counted(len(pairs), 'undecided pair')} such as {joined(shown)}, which"
        " would need more rows if they are edges"
    )


def _established(audit: "DataAudit") -> list[str]:
    """The edges, and how far they can be believed."""
    if audit.reason == "data":
        return [
            "No pair is judged, since the standard errors do not hold for this input. Mend what the"
            " warning names, and audit again."
        ]
    sure, likely = _counts(audit)
    among = f"of {listed(audit.nodes)}" if audit.nodes else f"among {len(audit.names):,} variables"
    verb = "suggest" if audit.doubts else "establish"
    found = f"{counted(sure + likely, 'edge')} {among}: {sure:,} sure and {likely:,} likely"
    if not likely:
        found = f"{counted(sure, 'sure edge')} {among}"
    if not sure + likely:
        found = f"no edge {among}, which is no evidence that there is none"
    said, tests = [f"These rows {verb} {found}."], f"The tests ({audit.n:,} observations)"
    if sure:
        plain = "A sure edge passes a test that allows for all pairs at once."
        said.append(statement(AUDIT) if AUDIT in audit.guarantees else plain)
    if likely:
        said.append(f"The likely ones pass at a false discovery rate of {FDR:.0%}.")
    claims = (claim for claim in (TESTS, COVERAGE) if claim in audit.guarantees)
    said += [statement(claim, audit._correlation, tests=tests) for claim in claims]
    if audit.doubts and sure + likely:
        said.append("Until the warning is dealt with, even the sure edges may be false.")
    elif not audit.exact:
        said.append("With so few rows, they hold only if each variable has few neighbours.")
    return [" ".join(said)]


def _compared(audit: "DataAudit") -> str:
    """The graph that was given or fitted, against the evidence."""
    table, graph = audit.edge_table, audit._compared[0].upper() + audit._compared[1:]
    own = table.loc[table["in_graph"], "evidence"].value_counts()
    parts = [f"{own[kind]:,} {kind}" for kind in _FIRST if kind in own]
    parts = [part.replace("stand-in", "perhaps standing in for others") for part in parts]
    text = f"{graph} has {counted(int(own.sum()), 'edge')}{': ' if parts else ''}"
    lacks = int((~table["in_graph"]).sum())
    lacking = f" It lacks {lacks:,} of the sure and likely edges." if lacks else ""
    return f"{text}{joined(parts) if parts else ''}.{lacking}"


def _others(audit: "DataAudit") -> str:
    """What is known of the pairs that are no edge, and the rows that would tell more."""
    if not (others := len(audit.pairs) - sum(_counts(audit))):
        return ""
    # An old pickle has only the kinds.
    ruled_out = audit._ruled_out or int((audit.pairs["kind"] == "ruled out").sum())
    text = (
        f"Of the other {counted(others, 'pair')}, {f'{ruled_out:,}' if ruled_out else 'none'} can"
        f" be ruled out, which means a partial correlation of at most {audit.negligible:g}"
        f"{'' if audit.exact else ' if the graph is sparse'}."
    )
    if audit.rows_for_pairs:
        text += (
            f" With about {audit.rows_for_pairs:,} rows, an edge of that size would be sure 9 times"
            " in 10."
        )
    return text


def _condition(audit: "DataAudit") -> list[str]:
    """The verdict on Assumption 6, and the method to use."""
    of = f" for {listed(audit.nodes)}" if audit.nodes else ""
    text = f"The Lasso's condition{of} (Assumption 6: no variable can stand in for another's"
    text += " neighbours) "
    use = hints.argument("method", audit.method)
    advice = f"For a sparse fit use {use}, which does not need that condition."
    if audit.reason:
        text += f"is undecided: {_WHY[audit.reason]}."
        if audit.rows_needed and audit.reason in _ENOUGH_TO:
            text += f" About {audit.rows_needed:,} rows in all would {_ENOUGH_TO[audit.reason]}."
        return [text, advice]
    if audit.verdict == "holds":
        text, advice = f"{text}holds on the sure edges.", f"The Lasso will do ({use})."
    else:
        a, b = map(_name, audit.worst or ())
        text += f"fails on the sure edges: {b} can stand in for the neighbours of {a}."
    if audit.worst:
        largest, low, high = map(beside_one, (audit.max_stability, audit.lower, audit.upper))
        text += f" The largest score, which must be under 1, is {largest} ({low} to {high})."
    if audit.unseen:
        text += f" An unseen edge of up to {rounded_up(audit.unseen):g} could change that."
    return [text, advice]


def answer(audit: "DataAudit") -> tuple[str, ...]:
    """All its sentences."""
    if audit.reason == "data":
        return tuple(_established(audit))
    said = [*_established(audit), _compared(audit), _others(audit), *_condition(audit)]
    return tuple(filter(None, said))


def _first_edges(audit: "DataAudit") -> TextTable:
    table = audit.edge_table[audit.edge_table["upper"].notna()]
    shown = table
    if len(table) > sum(_FIRST.values()):
        shown = table[table.groupby("evidence").cumcount() < table["evidence"].map(_FIRST)]
    rows = [
        (
            f"{_name(row.source)} -- {_name(row.target)}",
            f"{row.estimate: .2f} ({row.lower:.2f} to {row.upper:.2f})",
            f"stand-in for {_name(row.stands_in_for)}?" if row.stands_in_for else row.evidence,
            "yes" if row.in_graph else "no",
        )
        for row in shown.itertuples()
    ]
    cells = pd.DataFrame(rows, columns=["edge", "partial correlation", "evidence", "in the graph"])
    key = "In brackets is a 95% interval for each edge by itself"
    key += "." if COVERAGE in audit.guarantees else ", with no guarantee."
    if audit.inflation > 1:
        key += " It was widened for the tails, which is only a rough remedy."
    if more := len(table) - len(shown):
        key = f"... and {more:,} more in edge_table. {key}"
    return TextTable("", cells, [key] if rows else [])


def of_audit(audit: "DataAudit") -> Document:
    first, *rest = answer(audit)
    remarks = [*(f"Warning: {doubt.rstrip('.')}." for doubt in audit.doubts), *audit.notes]
    return [Paragraphs([first]), _first_edges(audit), Paragraphs(rest), Paragraphs(remarks)]
