"""The `nbsel` command: argument parsing and printing.

Each command is a module with `add_arguments(parser)` and `run(args) -> exit status`. They import
NumPy and the rest only inside `run`, so that `--help` is instant.
"""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from nbsel import InputError, __version__
from nbsel._hints import spelt_by
from nbsel.cli._spelling import CommandLine

_COMMANDS = {
    "fit": "estimate a graph from data",
    "audit": "say whether the Lasso can find the graph, from a known covariance matrix or data",
    "validate": "check the theory by simulation, on a study file or a covariance matrix",
    "verify": "run a study again from its record, and compare",
    "sample-size": "find how many observations recover the graph of a covariance matrix",
    "crosscheck": "compare a fit, by any method, with R's glmnet, huge and glasso",
    "examples": "write the data, the covariance matrix and the study that the manual uses",
    "install-r": "install the R package, and tie it to this Python",
    "doctor": "check the installation, and say how to mend the R side",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nbsel",
        description="Meinshausen-Bühlmann neighbourhood selection.",
        epilog="Exit status: 0 done; 1 a check went against its prediction, R disagreed or a"
        " record did not replay; 2 bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=f"nbsel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        module = import_module(f"nbsel.cli._{name.replace('-', '_')}")
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        command.set_defaults(run=module.run, spelling=CommandLine(command, _COMMANDS))
    return parser


def _show_warning(message: Any, *where: Any, **more: Any) -> None:
    print(f"nbsel: warning: {message}", file=sys.stderr)


def _refuse_blanks(args: argparse.Namespace) -> None:
    """An unset variable of the shell gives blank text, which would pass for a flag left out."""
    for name, given in vars(args).items():
        if given == "" and name != "index":  # a column of row labels often has no name
            flag = f"--{name.replace('_', '-')}"
            what = flag if flag in args.spelling.flags else name.upper()
            raise InputError(f"{what} is blank; give it a value")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a terminal may lack the letters of a name
    if argv is None:
        # The process is ours. The imports and the compiler make a million objects that all stay,
        # so looking through them for garbage, also at the exit, takes a fifth of a short command.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    args = _parser().parse_args(argv)
    try:
        _refuse_blanks(args)
        with warnings.catch_warnings(), spelt_by(args.spelling):
            warnings.showwarning = _show_warning
            status = args.run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has all that it wanted. Python flushes again at exit, so give it somewhere.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError, MemoryError) as error:
        print(f"nbsel: error: {error or 'out of memory'}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("nbsel: interrupted", file=sys.stderr)
        return 130
