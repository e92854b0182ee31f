"""`nbsel crosscheck`."""

import argparse
from typing import Any

from nbsel import methods
from nbsel.cli._files import add_data_options, add_reader_options, numbers, read_data


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a row per observation; - is standard input")
    penalty = parser.add_mutually_exclusive_group()
    penalty.add_argument(
        "--level",
        type=float,
        help="choose the penalty that joins unrelated groups of variables with at most this chance"
        " (default 0.05)",
    )
    penalty.add_argument("--lam", type=float, help="the penalty: twice glmnet's or huge's lambda")
    penalty.add_argument("--lams", type=numbers, metavar="L1,L2", help="the penalties of a path")
    parser.add_argument(
        "--against",
        type=lambda text: [name.strip() for name in text.split(",")],
        action="extend",
        metavar="A,B",
        help="any of glmnet, huge and glasso (default: all that can fit the problem)",
    )
    parser.add_argument(
        "--rule",
        choices=["and", "or"],
        help="an edge needs both of its ends to select it, or either (default: compare under both)",
    )
    add = parser.add_argument
    add(
        "--method",
        choices=methods.names(),
        default=methods.DEFAULT,
        help=f"the estimator (default {methods.DEFAULT})",
    )
    add(
        "--penalize-diagonal",
        action="store_true",
        help="for the graphical Lasso: penalise the diagonal of the precision matrix too",
    )
    add("--weights", metavar="FILE", help="a matrix of the penalty's multipliers; Inf excludes")
    add("--correlation", default="pearson", metavar="KIND", help="as in nbsel fit")
    add(
        "--missing",
        choices=["error", "drop", "pairwise"],
        default="error",
        help="refuse missing values (the default), drop their rows, or use the rows of each pair",
    )
    add(
        "--repair",
        action="store_true",
        help="raise the negative eigenvalues of the correlation matrix, instead of refusing it",
    )
    add_data_options(parser)
    parser.add_argument(
        "--timeout",
        type=float,
        default=600,
        metavar="SECONDS",
        help="stop an R package after so long (default 600)",
    )
    add_reader_options(parser, data=True)


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import to_json
    from nbsel.io import read
    from nbsel.rbridge import cross_check

    options: dict[str, Any] = {"penalize_diagonal": True} if args.penalize_diagonal else {}
    check = cross_check(
        **read_data(args),
        **options,
        method=args.method,
        weights=None if args.weights is None else read(args.weights, matrix=True),
        correlation=args.correlation,
        missing=args.missing,
        repair=args.repair,
        lam=args.lam,
        level=args.level,
        lams=args.lams,
        against=args.against,
        rule=args.rule,
        standardize=not args.no_standardize,
        timeout=args.timeout,
    )
    fields = ("agrees", "method", "n", "p", "versions", "notes", "table", "differences")
    print(to_json({name: getattr(check, name) for name in fields}) if args.json else check)
    return 0 if check.agrees else 1
