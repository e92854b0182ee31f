"""`nbsel verify`."""

import argparse

from nbsel import InputError
from nbsel.cli._running import add_running_options, execution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", metavar="DIR/record.json", help="written by validate --out")
    code = parser.add_mutually_exclusive_group()
    code.add_argument("--show-code", action="store_true", help="print its code, and run nothing")
    code.add_argument("--allow-code", action="store_true", help="run the code that it holds")
    code.add_argument(
        "--unpack", metavar="DIR", help="write its study, matrices and code there, and run nothing"
    )
    parser.add_argument("--seed", type=int, help="run it on other samples, and compare the figures")
    add_running_options(parser)


def run(args: argparse.Namespace) -> int:
    from nbsel._inputs import file_path
    from nbsel._plain import to_json
    from nbsel.study.records._unpack import unpack
    from nbsel.study.records._verify import record_path, recorded_code
    from nbsel.validation import verify

    if args.seed is not None and (args.show_code or args.unpack is not None):
        raise InputError("--seed runs the study, and does not go with --show-code or --unpack")
    if args.unpack is not None:
        files = unpack(record_path(args.record), folder := file_path(args.unpack, "--unpack"))
        written = f"Wrote {', '.join(files)} in {folder}."
        caution = " Read the code first." if any(name.startswith("code/") for name in files) else ""
        run_it = f"To run it: nbsel validate {folder / 'study.toml'}"
        print(to_json({"files": files}) if args.json else f"{written}{caution}\n{run_it}")
        return 0
    if args.show_code:
        listing = recorded_code(args.record)
        print(to_json({"code": listing}) if args.json else listing)
        return 0
    with execution(args) as how:
        outcome = verify(args.record, allow_code=args.allow_code, seed=args.seed, **how)
    print(to_json(outcome) if args.json else outcome.summary())
    return 0 if outcome.agrees else 1
