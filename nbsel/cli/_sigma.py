"""The options that turn a file into a model, shared by the commands that take one."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nbsel.cli._files import add_reader_options, read_table

if TYPE_CHECKING:
    from nbsel.models import GaussianModel


def add_model_options(parser: argparse.ArgumentParser) -> None:
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--precision", action="store_true", help="SIGMA is the inverse covariance")
    form.add_argument(
        "--partial",
        action="store_true",
        help="SIGMA holds partial correlations: a matrix, or a list with from, to and weight",
    )
    zeros = parser.add_mutually_exclusive_group()
    zeros.add_argument("--cut", type=float, help="partial correlations up to this size are zero")
    zeros.add_argument(
        "--graph", metavar="FILE", help="the true graph: an adjacency matrix, or a list of pairs"
    )
    add_reader_options(parser, data=False)


def read_model(args: argparse.Namespace) -> "GaussianModel":
    from nbsel.models import GaussianModel

    matrix = read_table(args.sigma, args, matrix=True, edges=True)
    graph = read_table(args.graph, None, matrix=True, edges=True) if args.graph else None
    make: Any = GaussianModel.from_precision if args.precision else GaussianModel.from_covariance
    make = GaussianModel.from_partial_correlations if args.partial else make
    label = "standard input" if args.sigma == "-" else Path(args.sigma).name
    return make(matrix, cut=args.cut, graph=graph, label=label)
