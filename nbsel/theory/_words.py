"""The audit of a known model, and its chance of recovery, in words."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import counted, each_of, listed
from nbsel.population import WEAK_EDGE, under_one
from nbsel.population._rounding import EdgeCut
from nbsel.report._document import Document, Paragraphs, TextTable
from nbsel.report._formats import (
    beside_one,
    joined,
    number,
    percent,
    percent_between,
    percent_bound,
    some_pairs,
    span,
    under,
)
from nbsel.theory._conditions import CONDITIONS

if TYPE_CHECKING:
    from nbsel.models import Audit, Recovery

_RULES = "The AND rule keeps an edge if both of its ends select it, and the OR rule if either does."
_CONDITION = (
    "A method's condition is a number computed from the model. If it is under 1, or the method"
    " needs none (-), every node gets exactly its neighbours in the end. The AND rule can succeed"
    " above 1, as it drops a false neighbour that only one end keeps."
)
_SCORE = (
    "The Lasso needs that no variable can stand in for the neighbours of another. This is"
    " neighbourhood stability, Assumption 6 of Meinshausen and Bühlmann (2006). To score b as a"
    " stand-in for the neighbours of a, regress b on them{scale}. Then add up the"
    " coefficients, each times the sign that its variable has in the regression of a. This score"
    " must be under 1 in size."
)
_SIX_ASSUMPTIONS = (
    "The Lasso's theory makes six assumptions. Numbers 1, 3 and 5 say how a model may change as the"
    " rows grow, so one matrix always meets them, and their figures only show how hard it is."
)
# For each quantity of `Audit.table`: what its assumption asks for, and what the figure is.
_CONSTANTS = {
    "p": ("not too many variables", "the number of variables"),
    "min_conditional_variance": (
        "no variable is determined by the others",
        "the least variance that they leave unexplained",
    ),
    "max_degree": ("few neighbours", "the most that a node has"),
    "max_l1_norm": (
        "bounded coefficients",
        "the largest sum of their sizes, where one end of an edge is regressed on the other"
        " neighbours of the other end,",
    ),
    "max_overlap": ("bounded coefficients", "the most neighbours that the ends of an edge share"),
    "min_partial_correlation": ("no edge is too weak", "the smallest partial correlation"),
    "max_stability": ("neighbourhood stability", "the largest score of a stand-in"),
}
_NODES_KEY = (
    "The weakest edge is a partial correlation. Up to the largest penalty, the Lasso with unlimited"
    " rows gives the node exactly its neighbours, with their signs. The last column says whether it"
    " finds them as the rows grow and the penalty shrinks."
)
_SILENT = "theory is silent"
OWN_SCALE = "This is for a fit on the matrix's own scale, and not to standardised data."
_ROLES = (
    "Where a condition that is sufficient only fails, its theorem does not apply, but the method"
    " may still succeed. Stability is the irrepresentable condition, with the true signs, and"
    " incoherence is the same at the worst signs. The AND rule can succeed even without stability."
)


def _titles(names: Sequence[str]) -> str:
    order = [methods.DEFAULT, *methods.by_merit()]
    return joined(methods.lookup(name).title for name in sorted(names, key=order.index))


def _outcome(row: Any, targets: Sequence[str], rule: str) -> tuple[str, str, str]:
    """A row of `limits_of` as a sentence: its opening, its verb in the plural, and its end."""
    noun = "false predictor" if targets else "false edge"
    if row.recovers and targets:
        return "With enough rows,", "select", f"exactly the true predictors of {listed(targets)}"
    if row.recovers:
        return "With enough rows,", "recover", f"the graph{rule}"
    opening = "As the rows grow and the penalty shrinks,"
    if row.recovers is None and row.gap:
        return opening, "tend", f"to a limit that is not known{rule}: {row.gap}"
    if row.recovers is None:
        silent = f"so {_SILENT} on {some_pairs(row.open_edges)}"
        return opening, "meet", f"a condition of exactly 1{rule}, {silent}"
    if not row.false_edges:
        return opening, "keep", f"{noun}s{rule}; {row.gap or 'which ones is a near tie'}"
    count = counted(len(row.false_edges), noun)
    return opening, "keep", f"{count}{rule}: {some_pairs(row.false_edges)}"


def usual_remedy() -> str:
    """The advice where the Lasso fails and nothing was simulated for this model."""
    return (
        f"In the Lasso's place, use {hints.argument('method', methods.REMEDY)} at its default"
        " penalty. Of the methods that need no condition, it mostly needs the fewest rows."
    )


def limits_in_words(limits: pd.DataFrame, fixed: pd.DataFrame, targets: Sequence[str]) -> list[str]:
    """A sentence for each outcome, the Lasso's first, and what to do where that fails."""
    if limits.recovers.eq(True).all():
        opening, verb, end = _outcome(limits.iloc[0], targets, ", under either rule")
        return [f"{opening} every method {verb}s {end}."]
    who: dict[tuple[str, str, str], list[str]] = {}
    for name, rows in limits.groupby("method", sort=False):
        either = {_outcome(row, targets, " under either rule") for row in rows.itertuples()}
        each = [_outcome(row, targets, under(row.rule)) for row in rows.itertuples()]
        for outcome in either if len(either) < len(each) else each:
            who.setdefault(outcome, []).append(name)
    lines = [
        f"{opening} {_titles(names)} {verb}{'s' if len(names) == 1 else ''} {end}."
        for (opening, verb, end), names in who.items()
    ]
    if not limits.recovers.iloc[0]:
        lines.insert(1, usual_remedy())
    ways = [
        f"{_titles([row.method])}{under(row.rule)} from about {span(row.lowest, row.highest)}"
        for row in fixed.dropna(subset="lowest").drop_duplicates("method").itertuples()
    ]
    if ways:
        lines.append(f"But a penalty that stays fixed succeeds, for {joined(ways, 'or')}.")
    elif len(fixed):
        lines.append("Where a shrinking penalty fails, no fixed one that was tried succeeds.")
    return lines


def of_dense_graph(sizes: np.ndarray, p: int, strong: float, negligible: float) -> list[str]:
    """In the place of the limits. `sizes` has the absolute partial correlation of each edge."""
    return [
        f"Exact recovery is the wrong question for this matrix: {len(sizes):,} of its"
        f" {math.comb(p, 2):,} pairs are edges, with partial correlations from {sizes.min():.2g} to"
        f" {sizes.max():.2g} in size, and the weakest would count as much as the strongest.",
        f"Ask instead for the rows that find every edge over {strong:g} and none under"
        f" {negligible:g}: {hints.function('sample_size', strong=strong, negligible=negligible)}.",
    ]


def distortion(cut: EdgeCut) -> str:
    """What must be said first, if zeros were forced on the matrix."""
    given = "graph" if np.isnan(cut.cut) else "cut"
    return (
        f"This model is no longer your matrix: imposing the {given} moved its correlations by up to"
        f" {cut.moved:.2g}. What follows is about the changed matrix. Leave out"
        f" {hints.argument(given)} to ask about your own."
    )


def cautions(cut: EdgeCut, complete: Sequence[str], uncertain: Sequence[str]) -> Iterator[str]:
    """Signs that the graph is not the one that the user has in mind.

    `complete` names nodes that have no non-neighbour in their component, and `uncertain` the
    methods whose answer the rounding could change.
    """
    ask = f"give {hints.argument('cut')} or {hints.argument('graph')}"
    if complete:
        remedy = (
            "" if cut.was_given else f" If you expected zeros, the matrix may be rounded: {ask}."
        )
        yield (
            f"Caution: {each_of(complete)} has an edge to every variable that it depends on,"
            f" so none there can be false.{remedy}"
        )
    if not cut.clear and not cut.distorts:
        yield (
            "Caution: it is in doubt which small entries are edges, and all of this rests on that."
            + ("" if cut.was_given else f" Save more digits, or {ask}.")
        )
    if uncertain:
        cause = "The rounding" if cut.rounding else "If the entries were rounded, that"
        yield f"{cause} could change the answer for {_titles(uncertain)}; give more digits."


def what_sets_n(cause: str, a: str, b: str, size: float) -> str:
    """Say what limits the Lasso. The arguments are those of `Audit.bottleneck`."""
    start = "At its best penalty, the Lasso's greatest difficulty is"
    if cause != WEAK_EDGE and under_one(size) != "holds":
        return f"The Lasso's trouble is that {b} can stand in for the neighbours of {a}."
    if cause == WEAK_EDGE:
        return (
            f"{start} the weak edge {a} -- {b}, with a partial correlation of {size:.2g} in size."
        )
    return (
        f"{start} {b}, which can nearly stand in for the neighbours of {a}: it scores"
        f" {beside_one(size)}, where 1 would be a failure."
    )


def least_rows_in_words(rows: float, a: str, b: str, probability: float = 0.9) -> str:
    """The lower bound for any method, from the weakest edge."""
    return (
        f"No method can tell the weakest edge, {a} -- {b}, from none with probability"
        f" {probability:g} either way on fewer than about {counted(math.ceil(rows), 'row')}."
    )


def findings(table: pd.DataFrame) -> Iterator[str]:
    """A sentence for each row of `Audit.table`."""
    yield _SIX_ASSUMPTIONS
    for row in table.itertuples():
        asks, what = _CONSTANTS[row.quantity]
        names = [repr(name) for name in (row.a, row.b) if isinstance(name, str)]
        where = f", at {joined(names)}" if names and row.value > 1e-12 else ""
        value = number(round(float(row.value), 12)) or "not defined here, or too costly"
        yield f"Assumption {row.assumption} ({asks}): {what} is {value}{where}."


def _condition(audit: "Audit") -> Document:
    """Assumption 6 for a reader who has not met it, with the terms of a pair that fails it."""
    worst = audit.table.set_index("quantity").loc["max_stability"]
    if np.isnan(worst.value):
        return []
    state = {"holds": "holds", "fails": "FAILS", None: "is on the boundary"}[audit.predicted]
    text = f"Here it {state}. The largest score is {beside_one(round(worst.value, 12))} in size"
    text += f", that of {worst.b} for the neighbours of {worst.a}." if worst.value > 1e-12 else "."
    if math.isfinite(audit.headroom):
        one = len(audit.nodes) == 1
        what = "correlation among the other variables" if one else "partial correlation"
        times = beside_one(audit.headroom)
        text += f" It would fail if every {what} were about {times} times as large."
    elif audit.forest and audit.stable:
        text += " It is sure to hold, because the graph has no cycle."
    score = _SCORE.format(scale=", with all variances 1" if audit.standardize else "")
    if audit.stable or audit.terms is None:
        return [Paragraphs([score, text])]
    headings = ["variable", f"coefficient for {worst.b}", f"sign for {worst.a}", "term"]
    terms = audit.terms[["neighbor", "coefficient", "sign", "term"]].set_axis(headings, axis=1)
    return [Paragraphs([score, text]), TextTable("", terms, most=6)]


def shown_limits(audit: "Audit") -> TextTable:
    rows = []
    for method, rule, condition, recovers, pairs in audit.limits.itertuples(index=False):
        nothing = "not computed" if pairs is None else "-"
        verdict = {True: "yes", False: "no"}.get(recovers, nothing if pairs is None else _SILENT)
        score = nothing if np.isnan(condition) else f"{condition:.4f}"
        false = some_pairs(pairs) if pairs else nothing
        rows.append((method, (rule or "-").upper(), score, verdict, false))
    cells = pd.DataFrame(rows, None, ["method", "rule", "condition", "recovers", "false edges"])
    return TextTable("What each method tends to as its penalty shrinks", cells, [_CONDITION], 2)


def _nodes_table(audit: "Audit") -> TextTable:
    nodes = audit.nodes.sort_values("max_stability", ascending=False, kind="stable")
    cells = {
        "node": nodes.node,
        "neighbours": nodes.degree,
        "best stand-in": nodes.attained_by,
        "score": nodes.max_stability.round(4),
        "weakest edge": nodes.min_partial,
        "largest penalty": [{0: "none", math.inf: "any"}.get(eta, eta) for eta in nodes.max_eta],
        "found": nodes.predicted.map({"holds": "yes", "fails": "no"}).fillna(_SILENT),
    }
    return TextTable(
        "Node by node, the least stable first", pd.DataFrame(cells), [_NODES_KEY], 1, 20
    )


def of_audit(audit: "Audit", details: bool) -> Document:
    about_rules = not audit.targets and not audit.dense_goal
    answer = Paragraphs([*audit.answer, _RULES if about_rules and audit.answer else ""])
    # An audit that the first release pickled has neither an answer nor limits.
    if details or not audit.answer:
        limits = [] if audit.limits is None else [shown_limits(audit)]
        found, nodes = Paragraphs(audit.findings), _nodes_table(audit)
        return [answer, *_condition(audit), *limits, found, nodes]
    more = (
        f"For the n that a method needs, use {hints.function('sample_size')}. For each method and"
        f" node, use {hints.function('summary', details=True)}, and for other authors' conditions"
        f" {hints.function('summary', conditions=True)}."
    )
    condition = [] if audit.dense_goal else _condition(audit)
    return [answer, *condition, Paragraphs([*audit._heading, more])]


def _constant(row: Any) -> str:
    if np.isnan(row.upper):
        return "left out"
    if np.isnan(row.value):
        return f"{row.lower:.4g} to {row.upper:.4g}"
    return beside_one(row.value) if 0 < abs(row.value - 1) < 1e-3 else f"{row.value:.4g}"


def of_conditions(audit: "Audit") -> Document:
    table = audit.conditions
    decided = table[table.bound.eq(1) & table.value.notna()]
    verbs = {True: "meets", False: "fails", None: "is on the boundary of"}
    parts = [
        f"{verb} {joined(names)}"
        for holds, verb in verbs.items()
        if (names := [name for name, one in decided.holds.items() if one is holds])
    ]
    who = f"The regression of {listed(audit.targets)}" if audit.targets else "This model"
    scale = "at unit variance" if audit.standardize else "on its own scale"
    cells = {
        "condition": list(table.index),
        "holds": [{True: "yes", False: "no", None: "-"}[one] for one in table.holds],
        "role": [CONDITIONS[name].use for name in table.index],
        "worst at": [", ".join(names) for names in table["where"]],
        "value": list(map(_constant, table.itertuples())),
        "must be": [{1: "under 1", 0: "over 0"}.get(bound, "") for bound in table.bound],
    }
    notes, sources = (
        [(joined(names), text) for text, names in table.groupby(column, sort=False).groups.items()]
        for column in ("note", "source")
    )
    key = [
        *(f"For {names}, {text}." for names, text in notes if text),
        _ROLES,
        f"Sources: {'; '.join(f'{names}, {text}' for names, text in sources)}.",
    ]
    _, cut = audit._model or (None, None)
    opening = [
        distortion(cut) if cut and cut.distorts else "",
        f"{who}, {scale}, {'; '.join(parts)}.",
    ]
    return [Paragraphs(opening), TextTable("", pd.DataFrame(cells), key, 4)]


def of_recovery(found: "Recovery") -> Document:
    nodes = found.nodes.sort_values("probability", kind="stable")
    does = f"gives all {len(nodes):,} nodes exactly their neighbours"
    if len(nodes) == 1:
        does = f"selects exactly the true predictors of {nodes.node.iloc[0]}"
    lines = [
        f"With {found.n:,} rows and a penalty of {found.lam:.3g}, the Lasso {does}, with the right"
        f" signs, with a chance of {percent_between(found.lower, found.upper)}."
    ]
    if found.components > 1:
        bound = f"this penalty guarantees at most {percent_bound(found.joins_bound, True)}"
        joins = f"about {percent(found.joins)}"
        if found.joins_is_bound:
            joins = f"at most {percent_bound(found.joins, True)}"
        lines.append(
            f"The graph has {found.components:,} separate components. The chance of a false edge"
            f" between two of them is {joins};"
            f" {bound if found.joins_bound < 1 else 'so small a penalty guarantees nothing'}."
        )
    chances = {"probability": "right", "missed": "misses an edge", "false": "takes a false one"}
    cells = nodes[["node"]].assign(**{v: nodes[k].map("{:.3f}".format) for k, v in chances.items()})
    mistake = np.where(nodes.neighbor, "misses ", "takes ") + nodes.limited_by.astype(object)
    error = max(nodes.error.max(), 0.001)
    caption = f"Chances by node, the hardest first (numerical error about {error:.3f})"
    return [
        Paragraphs(lines),
        TextTable(caption, cells.assign(**{"likeliest mistake": mistake}), most=15),
    ]
