"""`nbsel audit`."""

import argparse
from typing import TYPE_CHECKING, Any

from nbsel import InputError
from nbsel._hints import spelt_by
from nbsel.cli._files import read_table
from nbsel.cli._sigma import add_model_options, as_observed, model_hints, read_model
from nbsel.cli._spelling import Advising

if TYPE_CHECKING:
    from nbsel.data_audit._result import DataAudit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sigma",
        metavar="SIGMA",
        help="a covariance matrix, or with --data rows; - is standard input",
    )
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the graph and what stays false (.png, .svg or .pdf)"
    )
    parser.add_argument(
        "--details", action="store_true", help="add each method, each assumption and each node"
    )
    parser.add_argument("--no-standardize", action="store_true", help="keep the variables' scales")
    parser.add_argument(
        "--conditions",
        action="store_true",
        help="give the conditions of the literature by name, such as mutual incoherence",
    )
    add_sample_options(parser)
    add_model_options(parser, data=True)


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import to_json

    if args.plot:
        from nbsel.plot._graph import graph_size
        from nbsel.plot._style import detached_axes, figure_format, save_figure

        figure_format(args.plot)
    if is_sample(args):
        found = audit_sample(args)
        if args.plot:
            save_figure(found.plot(detached_axes(graph_size(len(found.names)))).figure, args.plot)
        return 0
    model = read_model(args)
    with model_hints(args):
        audit = as_observed(model, args).audit(
            nodes=args.nodes, standardize=not args.no_standardize
        )
        if args.json:
            facts = {key: value for key, value in vars(audit).items() if key[0] != "_"}
            facts |= {"conditions": audit.conditions.reset_index()} if args.conditions else {}
            print(to_json(facts | {"cut": model.cut}))
        else:
            print(audit.summary(args.details, conditions=args.conditions))
    if args.plot:
        save_figure(audit.plot(detached_axes(graph_size(model.p))).figure, args.plot)
    return 0


_PASSED = (
    "method",
    "lam",
    "rule",
    "negligible",
    "correlation",
    "missing",
)  # to `audit`, by these names
_OF_SAMPLE = (*_PASSED, "seed", "transpose", "adjust", "order")
_OF_MODEL = (
    "precision",
    "partial",
    "cut",
    "beta",
    "noise",
    "observed",
    "details",
    "conditions",
)


class _Hints(Advising):
    """A sample matrix needs only --n."""

    def argument(self, name: str, given: Any) -> str:
        return "no --data" if name == "cov" else super().argument(name, given)


def add_sample_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("from a sample, where the covariance matrix is not known")
    form, add = group.add_mutually_exclusive_group(), group.add_argument
    form.add_argument("--data", action="store_true", help="the file has an observation in each row")
    form.add_argument("--n", type=int, help="the file is the covariance matrix of N observations")
    add(
        "--correlation",
        metavar="KIND",
        help="pearson (the default), npn for normal scores, polychoric for ratings, or kendall",
    )
    add(
        "--missing",
        metavar="HOW",
        help="error (the default), drop the incomplete rows, or pairwise",
    )
    add("--method", metavar="NAME", help="without --graph, the fit to judge (default lasso)")
    add("--lam", type=float, help="its penalty")
    add("--rule", choices=["and", "or"], help="and its rule (default and)")
    add(
        "--negligible",
        type=float,
        metavar="R",
        help="rule out a pair whose partial correlation is surely at most this (default 0.1)",
    )
    add("--seed", type=int, help="for resampling the rows of ratings, ranks or gaps")


def is_sample(args: argparse.Namespace) -> bool:
    """Whether the file is a sample. Flags for the other kind of file are refused."""
    sample = args.data or args.n is not None
    for name in _OF_MODEL if sample else _OF_SAMPLE:
        if (given := getattr(args, name)) is not None and given is not False:
            fits = "is for a known matrix, and not for" if sample else "goes with"
            raise InputError(f"--{name.replace('_', '-')} {fits} --data or --n")
    if (args.transpose or args.adjust or args.order) and not args.data:
        raise InputError("--transpose, --adjust and --order go with --data")
    return sample


def audit_sample(args: argparse.Namespace) -> "DataAudit":
    """Audit the file, and print the result."""
    from nbsel._plain import to_json
    from nbsel.data_audit._audit import audit

    table = read_table(args.sigma, args, matrix=not args.data)
    given = {name: value for name in _PASSED if (value := getattr(args, name)) is not None}
    given |= {"data": table} if args.data else {"cov": table.frame, "n": args.n}
    if args.graph is not None:
        given["graph"] = read_table(args.graph, None, matrix=True, edges=True)
    with spelt_by(_Hints(args.spelling)):
        found = audit(**given, rng=args.seed, nodes=args.nodes, standardize=not args.no_standardize)
        if args.json:
            facts = {key: value for key, value in vars(found).items() if key[0] != "_"}
            derived = {key: getattr(found, key) for key in ("answer", "edge_table", "guarantees")}
            print(to_json(facts | derived))
        else:
            print(found.summary())
    return found
