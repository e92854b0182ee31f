"""`nbsel crosscheck`."""

import argparse

from nbsel.cli._data import add_data_options, numbers, read_data
from nbsel.cli._files import add_reader_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help="a row per observation; - is standard input")
    penalty = parser.add_mutually_exclusive_group()
    penalty.add_argument("--level", type=float, help="level of eq. (9) (default 0.05)")
    penalty.add_argument("--lam", type=float, help="the penalty: twice glmnet's or huge's lambda")
    penalty.add_argument("--lams", type=numbers, metavar="L1,L2", help="the penalties of a path")
    parser.add_argument(
        "--against",
        type=lambda text: [name.strip() for name in text.split(",")],
        action="extend",
        metavar="A,B",
        help="any of glmnet, huge and glasso (default: all that can fit the problem)",
    )
    parser.add_argument("--rule", choices=["and", "or"], help="(default: both)")
    add_data_options(parser)
    parser.add_argument(
        "--timeout", type=float, default=600, metavar="SECONDS", help="for each peer (default 600)"
    )
    add_reader_options(parser, data=True)


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import to_json
    from nbsel.rbridge import cross_check

    check = cross_check(
        **read_data(args),
        lam=args.lam,
        level=args.level,
        lams=args.lams,
        against=args.against,
        rule=args.rule,
        standardize=not args.no_standardize,
        timeout=args.timeout,
    )
    fields = ("agrees", "n", "p", "versions", "notes", "table", "differences")
    print(to_json({name: getattr(check, name) for name in fields}) if args.json else check)
    return 0 if check.agrees else 1
