"""`nbsel validate`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from nbsel import InputError
from nbsel.cli._running import add_running_options, execution
from nbsel.cli._sigma import add_model_options, as_observed, model_hints, read_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "study",
        nargs="?",
        metavar="STUDY.toml",
        help="a study to run, or a record.json to typeset (default: a demonstration)",
    )
    source.add_argument("--sigma", help="say what is recovered from this matrix, and check it")
    parser.epilog = (
        "A study file can name Python and R files of estimators. The code in those that its checks"
        " use is run, with your rights, so read a stranger's study first."
    )
    add = parser.add_argument
    add(
        "--check",
        action="append",
        metavar="NAME",
        help="run this check of nbsel.validation, such as penalty_sweep, in place of the usual"
        " ones; may be repeated",
    )
    add("--n", type=float, nargs="+", help="the rows that you have, or several sizes")
    add("--seed", type=int, help="for the simulation (default: the study's, or 0)")
    add("--reps", type=int, help="simulated samples at each n")
    add("--out", metavar="DIR", help="write the record, report, tables and figures here")
    add("--overwrite", action="store_true", help="replace the files of an earlier result in DIR")
    add("--fresh", action="store_true", help="the same, but reuse nothing from an earlier run")
    add("--details", action="store_true", help="print every check's reason, beyond one screen")
    add_running_options(parser)
    add_model_options(parser)


def _refuse_idle_flags(args: argparse.Namespace) -> None:
    of_model = ("precision", "partial", "cut", "graph", "beta", "noise", "nodes", "observed")
    given = (getattr(args, name) for name in of_model)
    if not args.sigma and any(value is not None and value is not False for value in given):
        raise InputError(f"--{', --'.join(of_model[:-1])} and --{of_model[-1]} go with --sigma")
    if args.study and (args.check or args.n):
        raise InputError("with a study file, set the checks and n in the file")


def _as_json(done: Any, args: argparse.Namespace) -> dict[str, Any]:
    """A record of the paper's claims, which programs rely on, and the later results apart."""
    from nbsel.planning._plan import CLAIMS, PLANNING
    from nbsel.study._words import answer
    from nbsel.study.records._record import checksum

    record, rest = dict(done.record), []
    checks = record["study"]["checks"]
    if not (args.study or args.check):
        more = (
            sum(c["check"] in PLANNING for c in checks)
            if args.sigma
            else len(checks[len(CLAIMS) :])
        )
        last = len(record["results"]) - more
        record["study"] = record["study"] | {"checks": checks[: len(checks) - more]}
        record["results"], rest = record["results"][:last], record["results"][last:]
        record["checksum"] = checksum(record)
    further = {"answer": answer(done), "plan": done.plan, "further_results": rest}
    return {"agrees": done.agrees, **record, **further}


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import to_json
    from nbsel.study._built_in import demonstration
    from nbsel.validation import plan, run_study

    _refuse_idle_flags(args)
    if args.sigma:
        model = read_model(args)
        print(model.summary(), file=sys.stderr)
    options = {name: getattr(args, name) for name in ("out", "seed", "reps", "overwrite", "fresh")}
    with execution(args) as how:
        if args.sigma:
            asked = {"nodes": args.nodes, "checks": args.check}
            done = plan(as_observed(model, args), args.n, **asked, **options, **how)
        else:
            done = run_study(args.study or demonstration(args.n, args.check), **options, **how)
    with model_hints(args):
        print(to_json(_as_json(done, args)) if args.json else done.summary(args.details))
    if args.out:
        print(f"The report is {Path(args.out, 'report.html')}", file=sys.stderr)
    return 0 if done.agrees else 1
