"""What each method tends to on one model: the table of limits, and the same in a few sentences."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from nbsel import methods
from nbsel._errors import counted
from nbsel.population import Population

_Pairs = list[tuple[str, str]]


class Outcome(NamedTuple):
    """The limit of one method under one rule."""

    condition: float
    recovers: bool | None
    false_edges: _Pairs
    open_edges: _Pairs
    gap: str


Outcomes = dict[str, dict[str | None, Outcome]]  # by the method's name, and then by rule


def outcomes(unit: Population, names: Sequence[str], only: str | None = None) -> Outcomes:
    """For each method whose limit is known, or `only` one."""

    def named(ends: tuple[np.ndarray, np.ndarray]) -> _Pairs:
        return [(names[a], names[b]) for a, b in zip(*ends, strict=True)]

    found: Outcomes = {}
    for method in map(methods.lookup, methods.names()):
        if method.limit and only in (None, method.name):
            limit = unit.limit(method.limit)
            found[method.name] = {
                rule: Outcome(
                    limit.condition,
                    limit.recovers(rule),
                    named(limit.false_edges(rule)),
                    named(limit.open_edges(rule)),
                    limit.gap,
                )
                for rule in (("and", "or") if method.by_node else (None,))
            }
    return found


def limits_table(found: Outcomes) -> pd.DataFrame:
    """`Audit.limits`."""
    rows = [
        (name, rule, limit.condition, limit.recovers, None if limit.gap else limit.false_edges)
        for name, by_rule in found.items()
        for rule, limit in by_rule.items()
    ]
    columns = ["method", "rule", "condition", "recovers", "false_edges"]
    return pd.DataFrame(rows, None, columns, object).astype({"condition": float})


def series(items: Sequence[str], word: str = "and") -> str:
    """'a, b and c'."""
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def some_pairs(pairs: _Pairs, most: int = 4) -> str:
    """The first few pairs, with a count of the rest."""
    shown = [f"{a} -- {b}" for a, b in pairs[: most if len(pairs) <= most else most - 1]]
    return series(shown + [f"{len(pairs) - len(shown):,} more"] * (len(pairs) > most))


def _sentence(who: list[str], rule: str, limit: Outcome) -> str:
    subject, s = series([methods.lookup(name).title for name in who]), "s" * (len(who) == 1)
    if limit.recovers:
        return f"With enough rows, {subject} recover{s} the graph{rule}."
    if limit.recovers is None and limit.gap:
        return f"The limit of {subject}{rule} is not known: {limit.gap}."
    if limit.recovers is None:
        return (
            f"Theory is silent on {subject}{rule}: a condition that must be under 1 is exactly 1,"
            f" so {some_pairs(limit.open_edges)} may stay false or not."
        )
    if limit.gap or not limit.false_edges:
        kept = f"false edges{rule}; {limit.gap or 'which ones is a near tie'}"
    else:
        count, pairs = counted(len(limit.false_edges), "false edge"), some_pairs(limit.false_edges)
        kept = f"{count}{rule}: {pairs}"
        if limit.open_edges:
            kept += f"; theory is silent on {some_pairs(limit.open_edges)}"
    # A method for the whole graph can escape with a penalty that stays large, as on a short chain.
    when = "" if all(methods.lookup(name).by_node for name in who) else ", as its penalty shrinks,"
    return f"However many rows there are, {subject}{when} keep{s} {kept}."


def in_words(found: Outcomes) -> list[str]:
    """A sentence for each outcome, the default method's first; and what to use if that fails."""
    if all(limit.recovers for by_rule in found.values() for limit in by_rule.values()):
        return ["With enough rows, every method recovers the graph, under either rule."]
    groups: list[tuple[list[str], list[tuple[str, Outcome]]]] = []
    for name, by_rule in found.items():
        limits = [limit._replace(condition=0.0) for limit in by_rule.values()]
        if len(limits) == 1 or limits[0] == limits[1]:
            said = [(" under either rule" if len(limits) > 1 else "", limits[0])]
        else:
            rules = " under the AND rule (the default)", " under the OR rule"
            said = list(zip(rules, limits, strict=True))
        if (who := next((names for names, same in groups if same == said), None)) is None:
            groups.append((who := [], said))
        who.append(name)
    lines = [_sentence(who, *case) for who, said in groups for case in said]
    if not found[methods.DEFAULT]["and"].recovers:
        good = [name for name, by in found.items() if all(lim.recovers for lim in by.values())]
        if good:
            first = next(at for at, line in enumerate(lines) if line.startswith("With enough"))
            options = series([f'method="{name}"' for name in good], "or")
            lines[first] += f" So use {options}; it may take very many rows."
    return lines


def rows_in_words(unit: Population, weakest: pd.Series) -> str:
    """The lower bound on n for any method. `weakest` is that row of `Audit.table`."""
    where = "`nbsel sample-size` gives the n that a method needs."
    if not unit.signs.nnz:
        return where
    return (
        f"No method can be right 9 times in 10 on fewer than about"
        f" {counted(math.ceil(unit.least_rows(0.1)), 'row')}, which it takes to see the weakest"
        f" edge, {weakest.a} -- {weakest.b}; {where}"
    )
