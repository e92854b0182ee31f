"""The options that turn a file into a model, shared by the commands that take one."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from nbsel.cli._files import add_reader_options, read_file

if TYPE_CHECKING:
    from nbsel.models import GaussianModel


def add_model_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--precision", action="store_true", help="SIGMA is the inverse covariance")
    zeros = parser.add_mutually_exclusive_group()
    zeros.add_argument("--cut", type=float, help="partial correlations up to this size are zero")
    zeros.add_argument("--graph", metavar="FILE", help="the true graph, as an adjacency matrix")
    add_reader_options(parser, data=False)


def read_model(args: argparse.Namespace) -> "GaussianModel":
    from nbsel.io import read
    from nbsel.models import GaussianModel

    matrix = read_file(args.sigma, args, matrix=True)
    graph = read(args.graph, matrix=True).frame if args.graph else None
    make = GaussianModel.from_precision if args.precision else GaussianModel.from_covariance
    label = "standard input" if args.sigma == "-" else Path(args.sigma).name
    return make(matrix, cut=args.cut, graph=graph, label=label)
