"""`nbsel verify`."""

import argparse

from nbsel.cli._running import add_running_options, execution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", metavar="DIR/record.json", help="written by validate --out")
    code = parser.add_mutually_exclusive_group()
    code.add_argument("--show-code", action="store_true", help="print its code, and run nothing")
    code.add_argument("--allow-code", action="store_true", help="run the code that it holds")
    add_running_options(parser)


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import to_json
    from nbsel.study.records._verify import recorded_code
    from nbsel.validation import verify

    if args.show_code:
        listing = recorded_code(args.record)
        print(to_json({"code": listing}) if args.json else listing)
        return 0
    with execution(args) as how:
        outcome = verify(args.record, allow_code=args.allow_code, **how)
    print(to_json(outcome) if args.json else outcome.summary())
    return 0 if outcome.agrees else 1
