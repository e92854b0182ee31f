"""`nbsel fit`."""

import argparse
from pathlib import Path
from typing import Any

from nbsel import InputError, methods
from nbsel._errors import warn
from nbsel.cli._files import WRITTEN, add_data_options, add_reader_options, numbers, read_data

_FOR_SELECT = (
    *("lams", "n_lams", "min_ratio", "folds", "one_se", "gamma", "rotations"),
    *("subsamples", "subsample_size", "threshold", "false_edges"),
)
# Flags that would do nothing without another.
_NEEDS = dict.fromkeys((*_FOR_SELECT, "plot_selection", "details"), "select")
_NEEDS |= {"format": "out", "fdr": "tests", "confidence": "tests", "tests_method": "tests"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", metavar="DATA", help="a file with a row per observation; - is standard input")
    penalty = parser.add_mutually_exclusive_group().add_argument
    penalty(
        "--level",
        type=float,
        help="set the penalty so that unconnected parts of the true graph are joined with at most"
        " this probability (default 0.05, unless the method has a default penalty of its own)",
    )
    penalty(
        "--lam",
        type=float,
        help="the penalty: twice glmnet's or huge's lambda; for stepwise, the least partial"
        " correlation",
    )
    penalty(
        "--select",
        choices=methods.SELECTORS,
        help="choose the penalty from the data: by cross-validation, the extended BIC (try this"
        " first), rotations of the rows, StARS or stability selection",
    )
    add(
        "--rule",
        choices=["and", "or"],
        default="and",
        help="keep an edge that both its ends choose, or that either does (default and)",
    )
    add(
        "--method",
        choices=methods.names(),
        default=methods.DEFAULT,
        help="try stepwise where the Lasso's condition fails; glasso is the graphical Lasso"
        f" (default {methods.DEFAULT})",
    )
    add(
        "--nodes",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="solve and test only the regressions of these variables, such as a response",
    )
    add(
        "--penalize-diagonal",
        action="store_true",
        default=None,
        help="glasso: penalise the diagonal of the precision matrix too, as R's glasso does",
    )
    add_data_options(parser)
    add("--jobs", type=int, help="threads (default: all cores)")

    add = parser.add_argument_group("data that is not Gaussian, or not complete").add_argument
    add(
        "--correlation",
        choices=["pearson", "npn", "npn-truncated", "spearman", "kendall", "polychoric"],
        default="pearson",
        help="npn replaces each column by the normal scores of its ranks, and polychoric is for"
        " ratings (default pearson)",
    )
    add(
        "--missing",
        choices=["error", "drop", "pairwise"],
        default="error",
        help="refuse missing values, drop their rows, or use for each pair the rows that have both"
        " (default error)",
    )
    add(
        "--repair",
        action="store_true",
        help="raise the negative eigenvalues of a correlation matrix, instead of refusing it",
    )

    add = parser.add_argument_group("with --select").add_argument
    add("--details", action="store_true", default=None, help="add the criterion at each penalty")
    add("--seed", type=int, help="for --select and for resampled --tests (default: drawn)")
    add("--lams", type=numbers, metavar="A,B", help="the penalties to try")
    add("--n-lams", type=int, metavar="N", help="or how many, evenly spaced in the logarithm")
    add("--min-ratio", type=float, metavar="R", help="and the smallest, as a share of the largest")
    add("--folds", type=int, metavar="K", help="cv: the number of folds (default 10)")
    add("--one-se", action="store_true", default=None, help="cv: the one-standard-error rule")
    add(
        "--gamma",
        type=float,
        metavar="G",
        help="ebic: a larger value gives fewer edges (default: at least 0.5, and so that noise"
        " gives about half an edge)",
    )
    add("--rotations", type=int, metavar="N", help="ric: the number of rotations (default 20)")
    add("--subsamples", type=int, metavar="N", help="how many: stars (default 20), stability (100)")
    add("--subsample-size", type=int, metavar="N", help="stars: the rows in each subsample")
    add(
        "--threshold",
        type=float,
        metavar="T",
        help="stars: the limit on the variability of the edges (default 0.1); stability: the share"
        " of subsamples that must have an edge (0.9)",
    )
    add(
        "--false-edges",
        type=float,
        metavar="V",
        help="stability: the most to expect (default 5, or a tenth of the pairs if that is less)",
    )

    add = parser.add_argument_group("after the graph").add_argument
    add("--refit", action="store_true", help="add maximum-likelihood partial correlations")
    add("--tests", action="store_true", help="test every pair's partial correlation")
    add(
        "--tests-method",
        choices=["neighborhood", "classical", "debiased", "resampled"],
        help="classical is exact, and the default if the rows are at least twice the variables plus"
        " 10; with fewer the default is neighborhood, which needs a sparse graph",
    )
    add("--confidence", type=float, metavar="C", help="of the tests' intervals (default 0.95)")
    add("--fdr", type=float, metavar="Q", help="their false discovery rate (default 0.05)")
    add("--out", metavar="FILE", help="write the edge table (.csv) or the graph (.graphml)")
    add("--format", choices=["edges", "adjacency", "graphml"], help="of --out, whatever its name")
    add("--plot", metavar="FILE", help="draw the graph (.png, .svg or .pdf)")
    add("--plot-matrix", metavar="FILE", help="draw the adjacency matrix")
    add("--plot-selection", metavar="FILE", help="draw the criterion of --select")
    add_reader_options(parser, data=True)


def run(args: argparse.Namespace) -> int:
    _check_flags(args)
    import nbsel
    from nbsel._plain import to_json
    from nbsel.estimate._words import fit_heading, of_graph
    from nbsel.report._text import as_text
    from nbsel.selection._words import of_selection

    source = read_data(args)
    common = {"correlation": args.correlation, "missing": args.missing, "n_jobs": args.jobs}
    common |= _given(args, ("nodes",))
    fitting = {"rule": args.rule, "standardize": not args.no_standardize, "repair": args.repair}
    fitting |= source | common | _given(args, ("penalize_diagonal",))
    results: dict[str, Any] = {}
    if args.select:
        options = fitting | _given(args, _FOR_SELECT)
        chosen = nbsel.select(method=args.select, estimator=args.method, rng=args.seed, **options)
        graph, results["selection"] = chosen.fit, chosen
    else:
        graph = nbsel.fit(lam=args.lam, level=args.level, method=args.method, **fitting)
    if args.refit:
        results["refit"] = nbsel.refit(graph, **source)
    if args.tests:
        own = _given(args, ("fdr", "confidence")) | {"method": args.tests_method, "rng": args.seed}
        results["tests"] = nbsel.edge_tests(**source, **common, **own)

    edges = _edge_table(graph, results)
    _write_files(args, graph, edges, results.get("selection"))
    if args.json:
        print(to_json(_record(graph, edges, results)))
    elif selection := results.pop("selection", None):
        print(as_text(of_selection(selection, bool(args.details), edges, **results)))
    else:
        print(as_text(of_graph(fit_heading(graph), edges, **results)))
    return 0


def _given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _check_flags(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after a long fit."""
    for name in _given(args, tuple(_NEEDS)):
        if not getattr(args, _NEEDS[name]):
            raise InputError(f"--{name.replace('_', '-')} goes with --{_NEEDS[name]}")
    if args.nodes and args.refit:
        raise InputError("--refit needs the whole graph, so it does not go with --nodes")
    if args.seed is not None and not (
        args.select or args.tests
    ):  # not refused, since scripts may pass it
        warn("--seed has no effect without --select: a fit at a given penalty is not random")
    for name, path in _given(args, WRITTEN).items():
        if not Path(path).parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
        if name == "out":
            from nbsel.io._write import graph_format

            if graph_format(path, args.format) == "adjacency" and args.nodes:
                raise InputError(
                    "--format adjacency needs the whole graph, so it does not go with --nodes"
                )
        else:
            from nbsel.plot._style import figure_format

            figure_format(path)


def _edge_table(graph: Any, results: dict[str, Any]) -> Any:
    """The graph's edges, with a column for whatever else was found out about them."""
    edges, ends, more = graph.edges(), ["source", "target"], []
    if "selection" in results and results["selection"].frequencies is not None:
        more.append(results["selection"].frequencies[[*ends, "frequency"]])
    if "refit" in results:
        partial = results["refit"].edges()
        more.append(partial[ends].assign(partial_correlation=partial["weight"]))
    if "tests" in results:
        more.append(results["tests"].table)
    for table in more:
        edges = edges.merge(table, "left", ends)
    return edges


def _write_files(args: argparse.Namespace, graph: Any, edges: Any, selection: Any) -> None:
    if args.out:
        from nbsel.io._write import write_graph

        write_graph(args.out, graph.names, edges, args.format)
    for name, path in _given(args, WRITTEN[1:]).items():
        from nbsel.plot._graph import graph_size
        from nbsel.plot._paths import SIZE
        from nbsel.plot._style import detached_axes, save_figure

        if name == "plot_selection":
            ax = selection.plot(detached_axes(SIZE))
        else:
            kind = "graph" if name == "plot" else "matrix"
            ax = graph.plot(detached_axes(graph_size(graph.p)), kind=kind)
        save_figure(ax.figure, path)


def _record(graph: Any, edges: Any, results: dict[str, Any]) -> dict[str, Any]:
    fields = {
        "selection": (
            "method",
            "lam",
            "table",
            "bound",
            "constant",
            "seed",
            "notes",
            "chance_edges",
            "gamma",
        ),
        "refit": ("deviance", "df"),
        "tests": ("method", "confidence", "fdr", "correction", "guarantees", "table"),
    }
    own = ("n", "p", "names", "rule", "method", "correlation", "level", "lam", "kkt", "notes")
    record = {name: getattr(graph, name) for name in own}
    record |= {"adjust": graph.adjust, "edges": edges, "nodes": graph.nodes}
    record["components"] = None if graph.nodes else graph.components()
    if (precision := graph.precision) is not None:
        record["precision"] = precision.to_numpy()
    for key, result in results.items():
        record[key] = {name: getattr(result, name) for name in fields[key]}
    return record
