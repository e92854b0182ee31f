"""`nbsel sample-size`."""

import argparse
from typing import Any

from nbsel import methods
from nbsel.cli._running import add_running_options, execution
from nbsel.cli._sigma import add_model_options, as_observed, read_model

_GOAL = ("rule", "true_share", "false_share", "strong", "negligible", "nodes")


def penalty_value(text: str) -> float | str:
    return text if text == "default" else float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sigma", metavar="SIGMA", help="a covariance matrix; - is standard input")
    add(
        "--probability",
        type=float,
        default=0.9,
        help="how often the goal must be met (default 0.9)",
    )
    add(
        "--method",
        default=methods.DEFAULT,
        metavar="A,B",
        help="one or several methods of fit, or ways of choosing its penalty:"
        f" {', '.join([*methods.names(), *methods.SELECTORS])} (default %(default)s)",
    )
    add(
        "--by",
        choices=["search", "theory"],
        help="a search simulates; the theory fits nothing, and gives an n that is enough (default:"
        " theory above 100 variables)",
    )
    add(
        "--rule",
        choices=["and", "or"],
        default="and",
        help="an edge needs both ends to choose it, or either (default and)",
    )
    share: Any = {"type": float, "metavar": "SHARE"}
    add("--true-share", default=1.0, help="find this share of the true edges (default 1)", **share)
    add(
        "--false-share",
        default=0.0,
        help="the share of the found edges that may be false (default 0)",
        **share,
    )
    size: Any = {"type": float, "metavar": "SIZE"}
    add("--strong", help="find only the edges with such a partial correlation or more", **size)
    add("--negligible", help="and count those with this or less as false", **size)
    penalty = parser.add_mutually_exclusive_group()
    penalty.add_argument(
        "--level",
        type=float,
        help="use the penalty that fit takes at this level (0.05 there by default), and not the"
        " best one for each n",
    )
    penalty.add_argument(
        "--lam", type=penalty_value, help='use this penalty at every n, or each method\'s "default"'
    )
    add("--seed", type=int, default=0, help="for the simulation (default 0)")
    add("--reps", type=int, default=2000, help="simulated samples at each n (default 2000)")
    add_running_options(parser)
    add_model_options(parser)


def run(args: argparse.Namespace) -> int:
    from nbsel._inputs import choice
    from nbsel._plain import plain, to_json
    from nbsel.validation import sample_size

    model = as_observed(read_model(args), args)
    options = {name: getattr(args, name) for name in (*_GOAL, "by", "level", "lam", "reps")}
    known = [*methods.names(), *methods.SELECTORS]
    names = [choice(name.strip(), "method", known) for name in args.method.split(",")]
    options["estimator"] = names if len(names) > 1 else names[0]
    with execution(args) as how:
        found = sample_size(model, args.probability, rng=args.seed, **options, **how)
    answer = {name: getattr(found, name) for name in ("n", "lower", "upper", "lam", "least", "by")}
    print(to_json(answer | plain(found)) if args.json else found.summary())
    return 0
