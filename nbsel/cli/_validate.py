"""`nbsel validate`."""

import argparse
import inspect
import sys
from pathlib import Path
from typing import Any

from nbsel import InputError, methods
from nbsel.cli._running import add_running_options, execution
from nbsel.cli._sigma import add_model_options, as_observed, model_hints, read_model

_CHECKS = ["sign_consistency", "oracle_penalty", "neighborhood_stability", "component_coverage"]
_DEMONSTRATION: dict[str, Any] = {
    "title": "Which penalty, and which models? A demonstration",
    "models": {
        "stable": {"blocks": ["pair", "chain"]},
        "unstable": {"blocks": ["pair", "diamond"]},
        "pair": {"family": "pair", "p": 2},
        "chain": {"family": "chain", "p": 6},
        "diamond": {"family": "diamond", "r": 0.6},
    },
}
_GROWING = {"growing": {"family": "pair", "s": 0.5, "p": {"power": 0.5}}}
_PROPOSITION_1 = {
    "check": "oracle_penalty",
    "models": ["growing"],
    "n": [25, 100, 400, 1600, 6400],
    "reps": 400,
}
# Variables, above which these take minutes: a search for n, the graphical Lasso or EBIC on each of
# many samples, and the Lasso of every node.
_LARGEST_SEARCHED, _LARGEST_GLASSO, _LARGEST_WHOLE = 60, 300, 2000
_NEARLY_ONE = 0.9  # of the largest |S_a(b)|
_LEAST_REPS = 100  # for a verdict
_EBIC = {"ebic": {"method": "ebic", "arguments": {"rule": "and"}}}  # too slow to run under both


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


def _reps(usual: int, p: int, least: int) -> int:
    """Fewer for a large model, whose samples cost more."""
    return max(least, min(usual, 10 * round(usual * (60 / p) ** 2 / 10)))


def _claims(model: Any, args: argparse.Namespace) -> list[dict[str, Any]]:
    """The checks of the paper's claims, cut down to what a large model can afford."""
    from nbsel.checks.shared.table import CHECKS
    from nbsel.models._enough import enough_rows

    shared: dict[str, Any] = {} if model.p <= 60 else {"reps": _reps(2000, model.p, _LEAST_REPS)}
    nodes, names = args.nodes, args.check or _CHECKS
    if args.observed:  # rows are slow to draw, and the oracle is for Gaussian ones
        shared["reps"] = _reps(400, model.p, _LEAST_REPS)
        names = args.check or [name for name in names if name != "oracle_penalty"]
    if not args.check and model.p > _LARGEST_WHOLE:
        nodes = nodes or [model.names[model._stability.largest.argmax()]]
        names = [name for name in names if name != "oracle_penalty"]
    if not (args.check or args.n) and model.p > _LARGEST_GLASSO:
        shared["n"] = min(enough_rows(model, 0.9, nodes=nodes).n or model.p, model.p - 1)
    checks = []
    for name in names:
        takes = inspect.signature(CHECKS[name].function).parameters if name in CHECKS else {}
        about = {"nodes": nodes, "node": nodes[0]} if nodes else {}
        checks.append({"check": name} | shared | {k: v for k, v in about.items() if k in takes})
    return checks


def _planning(model: Any, args: argparse.Namespace) -> list[dict[str, Any]]:
    """What the given rows will give, and the n for the methods that recover the graph."""
    checks: list[dict[str, Any]] = []
    entries = [methods.lookup(name) for name in methods.names()]
    entries = [m for m in entries if m.by_node or (model.p <= _LARGEST_GLASSO and not args.nodes)]
    if args.n and model.p <= _LARGEST_WHOLE:
        names, reps = [entry.name for entry in entries], _reps(400, model.p, 20)
        names += [*_EBIC] * (model.p <= _LARGEST_GLASSO)
        checks.append({"check": "expected_edges", "estimators": names, "reps": reps})
    search = {"check": "sample_size", "reps": _reps(500, model.p, _LEAST_REPS)}
    may_search = args.reps is None or args.reps >= _LEAST_REPS
    goal = None if args.nodes else model._dense_goal()
    if goal and may_search and model.p <= _LARGEST_GLASSO:
        checks.append(search | {"strong": goal[0], "negligible": goal[1]})
    elif not goal and args.observed:
        checks += [search] * (may_search and model.p <= _LARGEST_GLASSO)
    elif not goal and (model.p > _LARGEST_SEARCHED or not may_search):
        checks.append({"check": "sample_size", "by": "theory"})
    elif not goal:
        at = model._positions(args.nodes)
        limits = {entry.name: model._limit(entry, True, at) for entry in entries}
        good = [k for k, v in limits.items() if v.recovers("and") or set(v.nodes) == {"holds"}]
        # Where the default fails, or nearly does, each method may need a very different n.
        tried = [methods.DEFAULT] if limits[methods.DEFAULT].condition < _NEARLY_ONE else good
        checks += [search | {"estimator": name} for name in tried]
    if args.n and model.p <= _LARGEST_WHOLE and not args.observed:
        checks.append({"check": "finite_sample", "reps": _reps(2000, model.p, _LEAST_REPS)})
    return [check | ({"nodes": args.nodes} if args.nodes else {}) for check in checks]


def _study(args: argparse.Namespace) -> tuple[Any, int]:
    """The study, and how many results at its end go beyond the checks that were asked for."""
    given = args.precision or args.partial or args.cut is not None or args.graph
    if (
        given or args.beta or args.noise is not None or args.nodes or args.observed
    ) and not args.sigma:
        raise InputError(
            "--precision, --partial, --cut, --graph, --beta, --noise, --nodes and --observed go"
            " with --sigma"
        )
    if args.study:
        if args.check or args.n:
            raise InputError("with a study file, set the checks and n in the file")
        return args.study, 0
    study, more = _DEMONSTRATION, []
    checks = [{"check": name, "models": ["stable", "unstable"]} for name in args.check or _CHECKS]
    if args.sigma:
        model = read_model(args)
        print(model.summary(), file=sys.stderr)
        what = "finds the true predictors in" if args.nodes else "recovers the graph of"
        title = f"Which method {what} {model.label}, and from how many rows?"
        checks = [check | {"models": ["sigma"]} for check in _claims(model, args)]
        more = [] if args.check else _planning(model, args)
        study = {"title": title, "models": {"sigma": as_observed(model, args)}}
        study |= {"estimators": _EBIC} if args.n and more else {}
    elif not (args.check or args.n):
        study, more = study | {"models": study["models"] | _GROWING}, [_PROPOSITION_1]
    return study | {"checks": checks + more} | ({"n": args.n} if args.n else {}), len(more)


def _as_json(done: Any, more: int) -> dict[str, Any]:
    """A record of the checks that were asked for, which programs rely on, and the rest apart."""
    from nbsel.study.opening import opening
    from nbsel.study.record import checksum

    record, rest = dict(done.record), []
    if more:
        record["study"] = record["study"] | {"checks": record["study"]["checks"][:-more]}
        record["results"], rest = record["results"][:-more], record["results"][-more:]
        record["checksum"] = checksum(record)
    return {
        "agrees": done.agrees,
        **record,
        "answer": opening(done).answer,
        "further_results": rest,
    }


def run(args: argparse.Namespace) -> int:
    from nbsel._plain import to_json
    from nbsel.validation import run_study

    study, more = _study(args)
    with execution(args) as how:
        options = {name: getattr(args, name) for name in ("seed", "reps", "overwrite", "fresh")}
        done = run_study(study, args.out, **options, **how)
    with model_hints(args):
        print(to_json(_as_json(done, more)) if args.json else done.summary(args.details))
    if args.out:
        print(f"The report is {Path(args.out, 'report.html')}", file=sys.stderr)
    return 0 if done.agrees else 1
