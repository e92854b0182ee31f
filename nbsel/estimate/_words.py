"""Fits, paths, refits and tests of edges, in words."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import counted, listed
from nbsel.estimate._guarantees import COVERAGE, LEVEL, statement
from nbsel.report._document import Document, Paragraphs, TextTable
from nbsel.report._formats import rounded_up
from nbsel.solver import TOLERANCE

if TYPE_CHECKING:
    from nbsel import EdgeTests, GraphFit, GraphPath, NeighborhoodPath, PrecisionFit

CORRECTIONS = {"bh": "Benjamini-Hochberg", "by": "Benjamini-Yekutieli"}
_CHOSEN_BY = {"and": "both ends must choose an edge", "or": "either end may choose an edge"}
_WEIGHT = "A weight is the mean of two standardised coefficients, and not a partial correlation."
_ONE_WEIGHT = (
    "A weight is a standardised coefficient, or the mean of two if both ends were fitted. It is"
    " not a partial correlation."
)
NOT_CHI_SQUARED = "The deviance is chi-squared only for Pearson's correlations of complete rows."
_REFIT = "The refit is the partial correlation in the model that has only these edges."
_DECIMALS = dict.fromkeys(("weight", "refit", "partial correlation"), "{: .3f}")
_DECIMALS |= dict.fromkeys(("estimate", "lower", "upper"), "{: .3f}")
_DECIMALS |= dict.fromkeys(("pvalue", "qvalue"), "{:.2g}")


def _certificate(violations: np.ndarray, noun: str) -> str:
    """A line on the optimality conditions, from the violation of each `noun`."""
    if failed := int((~(violations <= TOLERANCE)).sum()):
        return (
            f"NOT certified for {counted(failed, noun)}: the optimality conditions are missed by up"
            f" to {rounded_up(violations.max()):.1e}"
        )
    how = f"to within {rounded_up(violations.max()):.1e}" if violations.any() else "exactly"
    return f"certified: the optimality conditions hold {how}"


def _pairs(caption: str, rows: pd.DataFrame, *key: str, most: int = 20) -> TextTable:
    """Pairs of variables, with those of their columns that are for reading."""
    head, cells = rows.head(most), rows[["source", "target"]]
    figures = {
        name: head[name].map(form.format) for name, form in _DECIMALS.items() if name in rows
    }
    if "significant" in rows:
        figures["significant"] = head["significant"].map({True: "yes", False: "no"})
    return TextTable(caption, cells.assign(**figures), key, 2, most)


def _by_size(edges: pd.DataFrame, column: str = "weight") -> pd.DataFrame:
    return edges.sort_values(column, key=abs, ascending=False, kind="stable")


def fit_heading(fit: "GraphFit") -> list[str]:
    """The size of the graph, its penalty and guarantee, and whether it is certified."""
    low, high, edges = fit.lam.min(), fit.lam.max(), fit.edges()
    settings = [
        f"penalty: {low:.4g}" if low == high else f"penalty: {low:.4g} to {high:.4g} by node"
    ]
    if fit.level is not None:
        settings[0] += f", set at level {fit.level:g}"
    if fit._diagonal is None and len(fit.nodes) != 1:
        settings.append(f"rule: {fit.rule.upper()} ({_CHOSEN_BY[fit.rule]})")
    if fit.method != methods.DEFAULT:
        settings.append(f"method: {fit.method}")
    found = f"{counted(fit.n_edges, 'edge')} among {fit.p:,} variables"
    if fit.nodes:
        found += f" in the regression{'s' if fit.nodes[1:] else ''} of {listed(fit.nodes)} alone"
    else:
        found += f" ({counted(len(fit.components()), 'component')})"
    lines = [
        f"{found}, from {fit.n:,} observations",
        "; ".join(settings),
        "" if fit.level is None else statement(LEVEL, fit.correlation),
        _certificate(fit.kkt, "node"),
        *fit.notes,
    ]
    if several := int((~fit.unique).sum()):
        lines.append(f"The solution is not unique for {counted(several, 'node')}.")
    if conflicts := int((edges.coef_source * edges.coef_target < 0).sum()):
        lines.append(f"The two regressions disagree on the sign of {counted(conflicts, 'edge')}.")
    if edges.empty and fit.coef.nnz:
        either = hints.argument("rule", "or")
        lines.append(f"The graph is empty: no two nodes chose each other. Try {either}.")
    return lines


def of_graph(
    heading: list[str],
    edges: pd.DataFrame,
    refit: "PrecisionFit | None" = None,
    tests: "EdgeTests | None" = None,
) -> Document:
    """The strongest edges. If there is a refit or there are tests, `edges` has their columns."""
    edges, key = _by_size(edges).rename(columns={"partial_correlation": "refit"}), [_WEIGHT]
    if edges[["coef_source", "coef_target"]].isna().any(axis=None):
        key = [_ONE_WEIGHT]
    if refit:
        more = (note for note in refit.notes if note == NOT_CHI_SQUARED)
        heading, key = [*heading, *_refit_heading(refit), *more], [*key, _REFIT]
    if not tests:
        return [Paragraphs(heading), _pairs("", edges, *key)]
    found, ends = tests.table[tests.table["significant"]], ["source", "target"]
    absent = found[~found.set_index(ends).index.isin(edges.set_index(ends).index)]
    agreement = (
        f"The tests confirm {int(edges['significant'].sum()):,} of the graph's"
        f" {counted(len(edges), 'edge')}, and find {counted(len(absent), 'pair')} that it lacks."
    )
    notes = [note for note in tests.notes if note not in heading]
    return [
        Paragraphs([*heading, *_tests_heading(tests), agreement, *notes]),
        _pairs("", edges, *key, _tests_key(tests), most=15),
        _pairs("Significant pairs that the graph lacks", absent, most=5),
    ]


def of_path(path: "GraphPath") -> Document:
    if not path.fits:
        return [Paragraphs(["A path with no penalties"])]
    first, table = path[0], path.table
    heading = [
        f"{counted(len(path), 'graph')} of {first.p:,} variables, one for each penalty, from"
        f" {first.n:,} observations",
        f"Only the regressions of {listed(first.nodes)} were fitted." if first.nodes else "",
        _certificate(table["kkt"].to_numpy(), "graph"),
        *(note for note in first.notes if note in path[-1].notes),
    ]
    if first.method in methods.names() and methods.lookup(first.method).relative:
        heading.append(
            "Each node multiplies the penalty by the standard deviation of its residual."
        )
    cells = {"step": hints.position(table.index), "penalty": table.lam, "edges": table.n_edges}
    return [Paragraphs(heading), TextTable("", pd.DataFrame(cells))]


def of_node_path(path: "NeighborhoodPath") -> Document:
    heading = (
        f"The exact Lasso path of {path.node!r}, with {counted(len(path.lams), 'knot')} down to a"
        f" penalty of {path.lams[-1]:.4g}"
    )
    events = path.events().rename(columns={"lam": "penalty"})
    return [Paragraphs([heading, *path.notes]), TextTable("", events, most=25)]


def _refit_heading(refit: "PrecisionFit") -> list[str]:
    text = f"Refitted by maximum likelihood on {counted(refit.graph.n_edges, 'edge')}"
    if refit.deviance is None:
        return [f"{text}."]
    return [
        f"{text}: deviance {refit.deviance:.4g} on {counted(refit.df, 'degree')} of freedom.",
        "That is no test of fit, if the same rows chose the graph.",
    ]


def of_refit(refit: "PrecisionFit") -> Document:
    edges = _by_size(refit.edges()).rename(columns={"weight": "partial correlation"})
    return [Paragraphs([*_refit_heading(refit), *refit.notes]), _pairs("", edges)]


def _tests_heading(tests: "EdgeTests") -> list[str]:
    who, claims = f"The {tests.method} tests ({tests.n:,} observations)", tests.guarantees
    said = [statement(claim, tests._correlation, tests=who) for claim in claims]
    if not claims:
        said = [f"{who} carry no guarantee, and nor do the intervals."]
    elif COVERAGE not in claims:
        said.append("The intervals carry no guarantee.")
    if claims and tests.method == "neighborhood":
        said.append(
            "These tests are approximate, and need each variable to have few neighbours, which"
            " this many rows can find. Where one is missed, intervals can be far off."
        )
    of = f" with {listed(tests.nodes)}" if tests.nodes else ""
    return [
        f"{tests.table['significant'].sum():,} of {counted(len(tests.table), 'pair')}{of}"
        f" significant at a false discovery rate of {tests.fdr:g}"
        f" ({CORRECTIONS[tests.correction]})",
        " ".join(said),
    ]


def _tests_key(tests: "EdgeTests") -> str:
    return (
        "The estimate is the partial correlation given all other variables, with its"
        f" {100 * tests.confidence:g}% interval. A q-value is the least false discovery rate at"
        " which the pair is significant."
    )


def of_tests(tests: "EdgeTests") -> Document:
    heading = Paragraphs([*_tests_heading(tests), *tests.notes])
    return [heading, _pairs("", tests.table, _tests_key(tests))]
