"""The audit from data, in words."""

from typing import TYPE_CHECKING

import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import counted, listed
from nbsel.estimate._guarantees import AUDIT, JOINT_COVERAGE, statement
from nbsel.report._document import Document, Paragraphs, TextTable
from nbsel.report._formats import beside_one, rounded_up, shortened

if TYPE_CHECKING:
    from nbsel import DataAudit

_WHY = {
    "near 1": "the estimates are too near to the point at which it fails",
    "weak edges": "edges that these rows cannot quite show could overturn the verdict",
    "no edges": "these rows show no edge, which is no evidence that there is none",
    "few rows": "with so few rows for the variables, one variable could be the sum of many others"
    " and not be noticed",
    "search": "with so few rows, the search for each variable's neighbours may have failed",
    "tails": "the rows have heavy or long tails, and the standard errors are for Gaussian rows",
    "scores": "ratings or normal scores can make false edges here",
    "data": "the standard errors do not hold for this input, and so no pair is judged",
}
# What `rows_needed` would be enough for, by the reason.
_ENOUGH_TO = {
    "near 1": "settle the verdict, if the estimates stay as they are",
    "weak edges": "show the weaker edges, if the estimates stay as they are",
    "no edges": "show a partial correlation of 0.1",
    "few rows": "test that",
    "search": "need no search",
}
_FIRST = 3  # pairs of each kind


def _name(text: str, most: int = 22) -> str:
    return shortened(" ".join(text.split()), most)


def _score(audit: "DataAudit") -> str:
    largest, low, high = map(beside_one, (audit.max_stability, audit.lower, audit.upper))
    return f"{largest} (95% interval {low} to {high})"


def title(audit: "DataAudit") -> str:
    """For its picture."""
    text = f"The Lasso's condition {'is undecided' if audit.reason else audit.verdict}"
    if not audit.worst:
        return text
    return f"{text}\nEvery stand-in must score under 1\nLargest score: {_score(audit)}"


def finding(audit: "DataAudit") -> list[str]:
    """The verdict, and what it is about."""
    count = len(audit.edges())
    shown = f"the {counted(count, 'edge')} that these rows show"
    goal = f"the predictors of {listed(audit.nodes)}" if audit.nodes else "the graph"
    if audit.reason:
        lines = [f"Whether the Lasso can find {goal} is undecided: {_WHY[audit.reason]}."]
    elif audit.verdict == "holds":
        found = f"{goal} {'among' if audit.nodes else 'of'} {shown}"
        lines = [f"With enough rows, the Lasso finds {found}: its condition holds."]
    else:
        a, b = map(_name, audit.worst or ())
        lines = [
            f"The Lasso fails on {shown}: as the rows grow and the penalty shrinks, it gets the"
            f" neighbours of {a} wrong, because {b} can stand in for them."
            f" That takes {a} and {b} to have no edge, and these rows show none."
        ]
    if not count and (audit.unseen == 1 or audit.doubts):
        return lines
    if audit.worst:
        lines.append(
            "The Lasso's condition (the paper's Assumption 6) is that no variable can stand in for"
            " the neighbours of another: a score for that must be under 1. On those edges, the"
            f" largest score is {_score(audit)}."
        )
    if audit.inflation > 1:
        lines[-1] += " All intervals were widened for the tails, which is only a rough remedy."
    if not audit.unseen:
        pair = f"pair with {listed(audit.nodes)}" if audit.nodes else "pair"
        return [*lines, f"Every {pair} is joined, so there is no false edge for the Lasso to take."]
    sparse = " With so few rows, that bound assumes that each variable has few neighbours."
    return [
        *lines,
        f"An edge with a partial correlation of up to {rounded_up(audit.unseen):g} could have"
        f" been missed, and could change the answer.{'' if audit.exact else sparse}",
    ]


def advice(audit: "DataAudit") -> list[str]:
    """What to report, the method to use, and the rows that would settle what is open."""
    if audit.reason == "data":
        return ["Mend what the warning names, and audit again."]
    shown, use = counted(len(audit.edges()), "shown edge"), hints.argument("method", audit.method)
    lines = [f"For a sparse fit use {use}, which does not need the Lasso's condition."]
    if audit.verdict == "holds":
        lines = [f"For a sparse fit the Lasso will do ({use})."]
    if audit.rows_needed:
        goal = _ENOUGH_TO[str(audit.reason)]
        lines.append(f"About {audit.rows_needed:,} rows in all would {goal}.")
    if audit.edges().empty:
        return lines
    trust = statement(AUDIT, edges=shown)
    if audit.doubts:
        trust = "Until the warning is dealt with, even the shown edges may be false."
    elif not audit.exact:
        trust = (
            f"With so few rows, the {shown} can be believed only if each variable has few"
            " neighbours."
        )
    if audit.rows_for_pairs:
        lines.append(
            f"About {audit.rows_for_pairs:,} rows would show half of the undecided pairs, if they"
            " are as strong as they look; some are chance."
        )
    return [f"{trust} {lines[0]}", *lines[1:]]


def _kinds(audit: "DataAudit") -> TextTable:
    meanings = {
        "supported": "shown by the rows, and in the Lasso's graph",
        "stand-in": "in the Lasso's graph, but other edges could explain it",
        "missed": "shown by the rows, but not in the Lasso's graph",
        "undecided": "neither shown nor ruled out",
        "ruled out": f"any partial correlation is at most {audit.negligible:g}"
        + ("" if audit.exact else ", if the graph is sparse"),
    }
    counts = audit.pairs.groupby("kind")["lasso"].agg(["size", "sum"])
    cells = counts.reindex(list(meanings), fill_value=0).reset_index()
    cells = cells.set_axis(["kind", "pairs", "in the Lasso"], axis=1)
    lam = "your penalties" if audit.lam is None else f"a penalty of {audit.lam:.3g}"
    caption = (
        f"The pairs of {listed(audit.nodes) or counted(len(audit.names), 'variable')} in"
        f" {audit.n:,} observations, beside the Lasso at {lam} ({audit.rule.upper()} rule)"
    )
    return TextTable(caption, cells.assign(meaning=meanings.values()))


def _first_pairs(audit: "DataAudit") -> TextTable:
    pairs = audit.pairs[(audit.pairs["kind"] != "ruled out") & audit.pairs["upper"].notna()]
    rows = [
        (
            f"{_name(row.source)} -- {_name(row.target)}",
            row.kind,
            f"{row.estimate: .2f} ({row.lower:.2f} to {row.upper:.2f})",
            _name(row.stands_in_for, 30),
        )
        for row in pairs.groupby("kind").head(_FIRST).itertuples()
    ]
    cells = pd.DataFrame(rows, columns=["pair", "kind", "partial correlation", "stands in for"])
    key = "The intervals are made for all pairs at once, but carry no guarantee."
    if JOINT_COVERAGE in audit.guarantees:
        key = statement(JOINT_COVERAGE, audit._correlation)
    return TextTable("The first of each kind", cells.loc[:, cells.any()], [key])


def of_audit(audit: "DataAudit") -> Document:
    remarks = [*(f"Warning: {doubt.rstrip('.')}." for doubt in audit.doubts), *audit.notes]
    return [Paragraphs(audit.answer), Paragraphs(remarks), _kinds(audit), _first_pairs(audit)]
