"""The table of a plan: what each method needs, and what it gives, with one penalty to a row.

To add a column, assign it in `rows_needed` or `_edges_expected`, and give it a heading in
`_words.COLUMNS`. Every quantity that `expected_edges` simulates is a column already.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from nbsel import methods
from nbsel.report._pivot import pivot

if TYPE_CHECKING:
    from nbsel.validation import CheckResult, SampleSize

_KEYS = ["method", "penalty"]
_NEEDED = [*_KEYS, "rows_needed", "lower", "upper", "lam", "by"]
_EXPECTED = [*_KEYS, "n", "true_edges", "false_edges", "graph_recovery"]  # empty without an n
_OTHER_ROWS = {"gaussian": "on Gaussian rows", "spearman": "Spearman", "polychoric": "polychoric"}


def main_rule(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of each estimator's first rule, which is AND unless it has one of its own."""
    rule = rows["rule"].fillna("")
    return rows[rule == rule.groupby(rows.estimator).transform("first")]


def rows_needed(size: "SampleSize") -> pd.DataFrame:
    """The answer of `sample_size`, and then its rough figures for other ways of fitting."""
    if "rates" in size.details:  # several estimators
        names = {"estimator": "method", "n": "rows_needed"}
        return size.table.rename(columns=names).assign(by="search")[_NEEDED]
    method = size.estimator or methods.DEFAULT
    is_tuned = size.table.empty or size.table.lam.notna().any()
    penalty = size.penalty or ("best" if is_tuned else "its own")
    rows: list[Any] = [(method, penalty, size.n, size.lower, size.upper, size.lam, size.by)]
    for way, n, *_ in size.details.get("alternatives", pd.DataFrame()).itertuples(index=False):
        who = {"fit": (method, "default"), "select": ("ebic", "its own")}.get(way)
        who = who or (f"{method}, {_OTHER_ROWS[way]}", penalty)
        rows.append(
            (*who, n, None, None, None, "theory" if size.by == "theory" else "rough search")
        )
    return pd.DataFrame(rows, columns=_NEEDED).astype(dict.fromkeys(_NEEDED[2:-1], float))


def true_edge_count(result: "CheckResult") -> int:
    """Count the edges that `expected_edges` set out to find."""
    pairs = result.details["pairs"]
    return pairs[pairs.true_edge].groupby(["source", "target"]).ngroups if len(pairs) else 0


def _edges_expected(result: "CheckResult") -> pd.DataFrame:
    """The means of `expected_edges` at the methods' defaults, with a column for each quantity."""
    rows = main_rule(result.table)
    means = pivot(rows, rows.estimate, {"estimator": "method", "n": "n"}, "quantity")
    is_selector = means.method.isin(methods.SELECTORS)
    return means.assign(penalty=is_selector.map({True: "its own", False: "default"}))


def plan_table(results: Sequence[Any]) -> pd.DataFrame:
    """`StudyResult.plan`, from the results of a plan's study."""
    sizes = [r for r in results if r.check == "sample_size" and r.verdict != "vacuous"]
    needed = [rows_needed(size) for size in sizes] or [pd.DataFrame(columns=_NEEDED)]
    forecasts = (_edges_expected(r) for r in results if r.check == "expected_edges")
    expected = next(forecasts, pd.DataFrame(columns=_EXPECTED))
    # A rough figure gives way to a full search for the same method and penalty.
    every = pd.concat(needed).sort_values("by", key=lambda by: by == "rough search", kind="stable")
    table = every.drop_duplicates(_KEYS).merge(expected, "outer", _KEYS)
    order = list(dict.fromkeys([*expected.method, *pd.concat(needed).method]))
    table = table.sort_values("method", key=lambda names: names.map(order.index), kind="stable")
    return table.reset_index(drop=True)
