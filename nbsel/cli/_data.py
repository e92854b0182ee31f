"""The options that turn a file into the input of a fit, shared by the commands that fit."""

import argparse
from typing import Any

from nbsel import InputError
from nbsel.cli._files import read_file


def add_data_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--no-standardize", action="store_true", help="keep the columns' scales")
    add("--cov", action="store_true", help="DATA is a covariance matrix; needs --n")
    add("--n", type=int, help="the number of observations behind that matrix")


def read_data(args: argparse.Namespace) -> dict[str, Any]:
    """DATA as keyword arguments: `data`, or `cov` and `n`."""
    if args.cov != (args.n is not None):
        raise InputError("--cov and --n go together")
    frame = read_file(args.data, args, matrix=args.cov)
    return {"cov": frame, "n": args.n} if args.cov else {"data": frame}


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers between commas; got {text!r}") from None
