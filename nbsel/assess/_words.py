"""The audit from data in sentences, and on one screen."""

from typing import TYPE_CHECKING

import pandas as pd

from nbsel import _hints as hints
from nbsel._display import paragraphs, table_text
from nbsel._errors import counted
from nbsel.assess._table import KINDS, rounded_up
from nbsel.estimate._guarantees import AUDIT, JOINT_COVERAGE, statement

if TYPE_CHECKING:
    from nbsel.assess._result import DataAudit

_SCREEN, _WITH_WARNINGS = 32, 50  # lines
_FEWEST_PAIRS = 4
_LISTED = ("stand-in", "missed", "undecided", "supported")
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
_BRIEFLY = {
    "near 1": "too close to tell",
    "weak edges": "weaker edges could overturn it",
    "no edges": "no edge is shown",
    "few rows": "too few rows",
    "search": "neighbours may be missing",
    "tails": "the rows have heavy tails",
    "scores": "see the warning",
    "data": "see the warning",
}


def _name(text: str, most: int = 22) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def _interval(audit: "DataAudit") -> str:
    """With enough digits to tell each end from 1."""
    ends = audit.max_stability, audit.lower, audit.upper
    digits = next((d for d in range(2, 9) if all(round(end, d) != 1 for end in ends[1:])), 2)
    return "{:.{d}f} (95% interval {:.{d}f} to {:.{d}f})".format(*ends, d=digits)


def title(audit: "DataAudit") -> str:
    text = f"The Lasso's condition {'is ' * (audit.verdict == 'undecided')}{audit.verdict}"
    text += f": {_BRIEFLY[audit.reason]}" if audit.reason else ""
    score = "\nEvery stand-in must score under 1\nLargest score: "
    return text + score + _interval(audit) if audit.worst else text


def finding(audit: "DataAudit") -> list[str]:
    """The verdict, and what it is about."""
    count = len(audit.edges())
    shown = f"the {counted(count, 'edge')} that these rows show"
    if audit.reason:
        lines = [f"Whether the Lasso can find the graph is undecided: {_WHY[audit.reason]}."]
    elif audit.verdict == "holds":
        lines = [f"With enough rows, the Lasso finds the graph of {shown}: its condition holds."]
    else:
        assert audit.worst
        a, b = map(_name, audit.worst)
        lines = [
            f"The Lasso fails on {shown}: as the rows grow and the penalty shrinks, it gets the"
            f" neighbours of {a} wrong, because {b} can stand in for them."
            f" That takes {a} and {b} to have no edge, and these rows show none."
        ]
    if not count and (audit.unseen == 1 or audit.doubts):
        return lines
    if audit.worst:
        where = f"On {shown}, the" if audit.reason else "The"
        lines.append(
            "The Lasso's condition (the paper's Assumption 6) is that no variable can stand in for"
            " the neighbours of another: a score for that must be under 1."
            f" {where} largest score is {_interval(audit)}."
        )
    if audit.inflation > 1:
        lines[-1] += " All intervals were widened for the tails, which is only a rough remedy."
    if audit.unseen:
        sparse = " With so few rows, that bound assumes that each variable has few neighbours."
        lines.append(
            f"An edge with a partial correlation of up to {rounded_up(audit.unseen):g} could have"
            f" been missed, and could change the answer.{sparse * (not audit.exact)}"
        )
    else:
        lines.append("Every pair is joined, so there is no false edge for the Lasso to take.")
    return lines


def advice(audit: "DataAudit") -> list[str]:
    """The method to use, and the rows that would settle what is open."""
    if audit.reason == "data":
        return ["Mend what the warning names, and audit again."]
    kinds, use = audit.pairs["kind"], hints.argument("method", audit.method)
    shown, missed = len(audit.edges()), int((kinds == "missed").sum())
    if audit.verdict == "holds":
        text = f"For a sparse fit the Lasso will do ({use})"
        text += f", though at this penalty it misses {missed:,} of the edges." if missed else "."
    else:
        text = f"For a sparse fit use {use}, which does not need the Lasso's condition."
    report = statement(AUDIT, edges=counted(shown, "shown edge")) + " "
    if not audit.exact:
        report = (
            f"With so few rows, the {counted(shown, 'shown edge')} can be believed only if each"
            " variable has few neighbours. "
        )
    if audit.doubts:
        report = "Until the warning is dealt with, even the shown edges may be false. "
    lines = [report * bool(shown) + text]
    rows, more = f"{audit.rows_needed or 0:,} rows", []
    if audit.reason == "no edges":
        more = [f"About {rows} would show a partial correlation of 0.1."] * bool(audit.rows_needed)
    elif audit.reason == "few rows":
        more = [f"With about {rows}, that could be tested."]
    elif audit.reason == "search":
        more = [f"With about {rows}, no search is needed."]
    elif audit.rows_needed:
        goal = "settle the verdict" if audit.reason == "near 1" else "show the weaker edges"
        more = [f"If the estimates stay as they are, about {rows} in all would {goal}."]
    if audit.rows_for_pairs and shown:
        more.append(
            f"About {audit.rows_for_pairs:,} rows would show half of the undecided pairs, if they"
            " are as strong as they look; some are chance."
        )
    return lines + [" ".join(more)] * bool(more)


def _counts(audit: "DataAudit") -> str:
    meanings = {
        "supported": "shown by the rows, and in the Lasso's graph",
        "stand-in": "in the Lasso's graph, but other edges could explain it",
        "missed": "shown by the rows, but not in the Lasso's graph",
        "undecided": "neither shown nor ruled out",
        "ruled out": f"any partial correlation is at most {audit.negligible:g}"
        + ", if the graph is sparse" * (not audit.exact),
    }
    kinds, rows = audit.pairs["kind"], []
    counts, chosen = kinds.value_counts(), kinds[audit.pairs["lasso"]].value_counts()
    for kind in KINDS:
        also = f"; the Lasso has {chosen[kind]:,}" if kind in KINDS[3:] and kind in chosen else ""
        rows.append((kind, f"{counts.get(kind, 0):,}", meanings[kind] + also))
    return table_text(pd.DataFrame(rows, columns=["kind", "pairs", "meaning"]), left=True)


def _first_pairs(audit: "DataAudit", room: int) -> str:
    """The first of each kind, in turn, until the room is used."""
    pairs = audit.pairs[audit.pairs["kind"].isin(_LISTED) & audit.pairs["upper"].notna()]
    turns = pairs.groupby("kind").cumcount()
    pairs = pairs.loc[turns.sort_values(kind="stable").index[: max(room, 0)].sort_values()]
    if pairs.empty:
        return ""
    columns = {
        "pair": pairs["source"].map(_name) + " -- " + pairs["target"].map(_name),
        "kind": pairs["kind"],
        "partial correlation": [
            f"{row.estimate: .2f} ({row.lower:.2f} to {row.upper:.2f})"
            for row in pairs.itertuples()
        ],
    }
    if pairs["stands_in_for"].any():
        columns["second stands in for"] = pairs["stands_in_for"].map(lambda text: _name(text, 30))
    return table_text(pd.DataFrame(columns), left=True)


def summary(audit: "DataAudit") -> str:
    lam = "your penalties" if audit.lam is None else f"a penalty of {audit.lam:.3g}"
    lasso = (
        f"{len(audit.names):,} variables and {audit.n:,} observations. The Lasso has"
        f" {counted(int(audit.pairs['lasso'].sum()), 'edge')} at {lam}, under the"
        f" {audit.rule.upper()} rule."
    )
    remarks = paragraphs(
        [*(f"Warning: {doubt.rstrip('.')}." for doubt in audit.doubts), *audit.notes]
    )
    parts = [paragraphs(audit.answer), f"{paragraphs([lasso])}\n{_counts(audit)}"]
    room = _WITH_WARNINGS - 3 - sum(part.count("\n") + 2 for part in parts)
    if len(lines := remarks.splitlines()) > room:
        remarks = "\n".join([*lines[: room - 1], "  ... the rest is in doubts and notes."])
    room -= len(lines) + 2
    on_screen = max(room - (_WITH_WARNINGS - _SCREEN), _FEWEST_PAIRS)
    if first := _first_pairs(audit, min(room, on_screen)):
        hold = "The intervals are made for all pairs at once, but carry no guarantee."
        if audit._covers:
            hold = statement(JOINT_COVERAGE, audit._correlation)
        parts.append(f"The first of each kind:\n{first}\n{hold}")
    return "\n\n".join(filter(None, [parts[0], remarks, *parts[1:]]))
