"""The options that turn a file into a model, shared by the commands that take one."""

import argparse
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nbsel import InputError
from nbsel._hints import spelt_by
from nbsel.cli._files import add_reader_options, name_list, read_table
from nbsel.cli._spelling import Advising

if TYPE_CHECKING:
    from nbsel.models import GaussianModel

_FLAGS = {
    "from_partial_correlations": "--partial",
    "from_precision": "--precision",
}
_MARGINALISED = (
    "Any variables left out are marginalised, as if they had not been measured. That can join their"
    " neighbours by new edges."
)
_CONDITIONED = (
    "Any variables left out are conditioned on, as if they were held fixed, so the other edges stay"
    " as they are. To marginalise them instead, leave them out of the covariance matrix."
)


class _ModelHints(Advising):
    """What is said of a model also names flags that belong to other commands."""

    def function(self, name: str, arguments: dict[str, Any]) -> str:
        return _FLAGS.get(name) or super().function(name, arguments)


def model_hints(args: argparse.Namespace) -> AbstractContextManager[None]:
    """The spelling under which to make or audit a model."""
    return spelt_by(_ModelHints(args.spelling))


def _beta(text: str) -> list[float] | dict[str, float]:
    parts = [part.rpartition("=") for part in name_list(text)]
    named = [name.strip() for name, sign, _ in parts if sign]
    try:
        values = [float(value) for _, _, value in parts]
    except ValueError:
        values = []
    if not values or (named and len(set(named)) < len(values)):
        raise argparse.ArgumentTypeError(
            f"give a number for each predictor, like 1,0,-0.5, or name each of some once, like"
            f" age=1,dose=-0.5; got {text!r}"
        )
    return dict(zip(named, values, strict=True)) if named else values


def _observed(text: str) -> dict[str, Any]:
    def value(typed: str) -> Any:
        try:
            return float(typed)
        except ValueError:
            return typed

    parts = [part.partition("=") for part in name_list(text)]
    if not parts or not all(name and typed for name, _, typed in parts):
        raise argparse.ArgumentTypeError(
            f"give NAME=VALUE, like levels=5,missing=0.1; got {text!r}"
        )
    lists = {name.strip(): typed.split(":") for name, _, typed in parts}
    found = {k: v if k == "hidden" else list(map(value, v)) for k, v in lists.items()}
    return {name: values if len(values) > 1 else values[0] for name, values in found.items()}


def as_observed(model: "GaussianModel", args: argparse.Namespace) -> Any:
    """The model as --observed has it."""
    return model.observed(**args.observed) if args.observed else model


def add_model_options(parser: argparse.ArgumentParser, data: bool = False) -> None:
    """With `data`, the command also reads rows."""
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
        "--graph",
        metavar="FILE",
        help="the true graph, or for a sample one to judge: an adjacency matrix or a list of pairs",
    )
    zeros.add_argument(
        "--beta",
        type=_beta,
        metavar="B1,B2",
        help="SIGMA is that of the predictors of y, and these are their coefficients: all of"
        " them, or some by name, like age=1,dose=-0.5",
    )
    add = parser.add_argument
    add("--noise", type=float, metavar="SD", help="standard deviation of y's noise (default 1)")
    add(
        "--nodes",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="ask only about the predictors of these variables (default with --beta: y)",
    )
    add(
        "--observed",
        type=_observed,
        metavar="NAME=VALUE,...",
        help="how the rows are observed: as ratings (levels=5, or shares like 0.6:0.3:0.1), skewed"
        " (transform=exp), as multivariate t (tails=4), correlated with the row before"
        " (serial=0.5), with gaps (missing=0.1), or without some variables (hidden=a:b)",
    )
    add_reader_options(parser, data=data)


def _among(edges: Any, wanted: list[str] | None, drop: list[str]) -> Any:
    """The part of a list of edges that a matrix would keep, since the reader keeps all of it."""
    import pandas as pd

    from nbsel.io.layout._columns import select

    ends = edges[["source", "target"]]
    names = list(dict.fromkeys(ends.to_numpy().ravel()))
    kept = [names[a] for a in select(names, wanted, drop)]
    if "weight" not in edges:
        return edges  # it is refused for that
    alone = pd.DataFrame({"source": kept, "target": kept, "weight": 0.0})
    return pd.concat([alone, edges[ends.isin(kept).all(axis=1)]], ignore_index=True)


def read_model(args: argparse.Namespace) -> "GaussianModel":
    """The model. `args.nodes` is then a list of its names, or None for the whole graph."""
    from nbsel.models import GaussianModel

    if args.noise is not None and args.beta is None:
        raise InputError("--noise goes with --beta")
    matrix = read_table(args.sigma, args, matrix=True, edges=True)
    if args.partial and (args.drop or args.columns) and hasattr(matrix, "iloc"):
        matrix = _among(matrix, args.columns, args.drop or [])
    graph = read_table(args.graph, None, matrix=True, edges=True) if args.graph else None
    make: Any = GaussianModel.from_precision if args.precision else GaussianModel.from_covariance
    make = GaussianModel.from_partial_correlations if args.partial else make
    label = "standard input" if args.sigma == "-" else Path(args.sigma).name
    inverse = args.precision or args.partial
    with model_hints(args):
        if args.beta is None:
            model = make(matrix, cut=args.cut, graph=graph, label=label)
        else:
            x, noise = (
                make(matrix) if inverse else matrix,
                1.0 if args.noise is None else args.noise,
            )
            model = GaussianModel.from_regression(x, args.beta, noise, label=f"y on {label}")
            args.nodes = args.nodes or [model.names[-1]]
    model.internal.positions(args.nodes)
    if args.drop or args.columns:
        print(_CONDITIONED if inverse else _MARGINALISED, file=sys.stderr)
    return model
