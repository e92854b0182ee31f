"""`nbsel validate`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from nbsel import InputError
from nbsel.cli._running import add_running_options, execution
from nbsel.cli._sigma import add_model_options, read_model

_CHECKS = ["sign_consistency", "oracle_penalty", "neighborhood_stability", "component_coverage"]
_DEMONSTRATION = {
    "title": "A stable and an unstable model",
    "models": {
        "stable": {"blocks": ["pair", "chain"]},
        "unstable": {"blocks": ["pair", "diamond"]},
        "pair": {"family": "pair", "p": 2},
        "chain": {"family": "chain", "p": 6},
        "diamond": {"family": "diamond", "r": 0.6},
    },
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("study", nargs="?", metavar="STUDY.toml", help="(default: built-in models)")
    source.add_argument("--sigma", help="run the four main checks on this covariance matrix")
    add = parser.add_argument
    add("--check", action="append", metavar="NAME", help="run this check instead; may be repeated")
    add("--n", type=float, nargs="+", help="sample sizes (default: from the model's margins)")
    add("--seed", type=int, help="(default: the study's, or 0)")
    add("--reps", type=int, help="replicates at each sample size")
    add("--out", metavar="DIR", help="write the record, report, tables and figures here")
    add("--overwrite", action="store_true", help="replace an earlier result in DIR")
    add_running_options(parser)
    add_model_options(parser)


def _study(args: argparse.Namespace) -> Any:
    if not args.sigma and (args.precision or args.cut is not None or args.graph):
        raise InputError("--precision, --cut and --graph go with --sigma")
    if args.study:
        if args.check or args.n:
            raise InputError("with a study file, set the checks and n in the file")
        return args.study
    study: dict[str, Any] = _DEMONSTRATION
    if args.sigma:
        model = read_model(args)
        print(model.summary(), file=sys.stderr)
        study = {"title": f"Checks on {model.label}", "models": {"sigma": model}}
    names = ["sigma"] if args.sigma else ["stable", "unstable"]
    checks = [{"check": check, "models": names} for check in args.check or _CHECKS]
    return study | {"checks": checks} | ({"n": args.n} if args.n else {})


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import to_json
    from nbsel.validation import run_study

    study = _study(args)
    with execution(args) as how:
        done = run_study(
            study, args.out, seed=args.seed, reps=args.reps, overwrite=args.overwrite, **how
        )
    print(to_json({"agrees": done.agrees, **done.record}) if args.json else done.summary())
    if args.out:
        print(f"The report is {Path(args.out, 'report.html')}", file=sys.stderr)
    return 0 if done.agrees else 1
