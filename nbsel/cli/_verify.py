"""`nbsel verify`."""

import argparse

from nbsel.cli._running import add_running_options, execution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", metavar="DIR/record.json", help="written by validate --out")
    add_running_options(parser)


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import to_json
    from nbsel.validation import verify

    with execution(args) as how:
        outcome = verify(args.record, **how)
    print(to_json(outcome) if args.json else outcome.summary())
    return 0 if outcome.agrees else 1
