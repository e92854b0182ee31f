"""`nbsel fit`."""

import argparse

from nbsel import InputError
from nbsel.cli._files import add_reader_options, read_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a row per observation; - is standard input")
    penalty = parser.add_mutually_exclusive_group()
    penalty.add_argument("--level", type=float, help="level of eq. (9) (default 0.05)")
    penalty.add_argument("--lam", type=float, help="the penalty: twice glmnet's or huge's lambda")
    parser.add_argument("--rule", choices=["and", "or"], default="and", help="(default and)")
    parser.add_argument("--no-standardize", action="store_true", help="keep the columns' scales")
    parser.add_argument("--cov", action="store_true", help="DATA is a covariance matrix; needs --n")
    parser.add_argument("--n", type=int, help="the number of observations behind that matrix")
    parser.add_argument("--jobs", type=int, help="threads (default: all cores)")
    parser.add_argument("--out", metavar="FILE", help="write the edge table as CSV")
    add_reader_options(parser, data=True)


def run(args: argparse.Namespace) -> int:
    import nbsel
    from nbsel._plain import to_json
    from nbsel.io._write import write_csv

    if args.cov != (args.n is not None):
        raise InputError("--cov and --n go together")
    frame = read_file(args.data, args, matrix=args.cov)
    graph = nbsel.fit(
        **({"cov": frame, "n": args.n} if args.cov else {"data": frame}),
        lam=args.lam,
        level=args.level,
        rule=args.rule,
        standardize=not args.no_standardize,
        n_jobs=args.jobs,
    )
    if args.out:
        write_csv(args.out, graph.edges())
    if args.json:
        fields = ("n", "p", "names", "rule", "level", "lam", "kkt", "notes")
        result = {name: getattr(graph, name) for name in fields}
        print(to_json(result | {"edges": graph.edges(), "components": graph.components()}))
    else:
        print(graph.summary())
    return 0
