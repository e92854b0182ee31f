"""`nbsel audit`."""

import argparse

from nbsel.cli._sigma import add_model_options, read_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sigma", metavar="SIGMA", help="a covariance matrix; - is standard input")
    add_model_options(parser)


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import plain, to_json

    model = read_model(args)
    audit = model.audit()
    extra = {"names": model.names, "edges": model.edges(), "cut": model.cut}
    print(to_json(plain(audit) | extra) if args.json else audit.summary())
    return 0
