"""The reader's command-line options, shared by every command that takes a file."""

from __future__ import annotations

import argparse
import os
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from nbsel import InputError

# The arguments, of any command, that name files.
_READ = {"data": "DATA", "sigma": "SIGMA", "graph": "--graph"}
WRITTEN = ("out", "plot", "plot_matrix", "plot_selection")
_OPTIONS = (
    *("columns", "drop", "index", "transpose", "header", "sep", "decimal", "encoding"),
    *("skip", "skip_footer", "sheet", "r_object", "item", "na", "number_repeats"),
    *("order", "adjust"),
)


def add_reader_options(parser: argparse.ArgumentParser, *, data: bool) -> None:
    """Add the reader's flags. `data` is false for a command that reads only matrices."""
    group = parser.add_argument_group("reading the file (worked out from the file unless given)")
    add = group.add_argument
    add(
        "--columns",
        type=name_list,
        action="extend",
        metavar="A,B",
        help="variables to keep, in this order",
    )
    add(
        "--drop",
        type=name_list,
        action="extend",
        metavar="A,B",
        help="columns to leave out; in any list, a name with a comma goes in double quotes, as in"
        " '\"a,b\"'",
    )
    add(
        "--na",
        type=_codes,
        action="extend",
        metavar="CODES",
        help="what stands for a missing value, such as -999,refused; age=99 holds for one column,"
        " and a word for all",
    )
    # Before Python 3.14, argparse takes -999,99 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add(
        "--number-repeats",
        action="store_true",
        default=None,
        help="call variables that share the name a by a, a.1, a.2, as R does",
    )
    add("--index", metavar="COLUMN", help="column of row labels: a name, or a number from 1")
    add(
        "--no-index",
        dest="index",
        action="store_const",
        const=False,
        help="every column is a variable, even one that counts the rows",
    )
    if data:
        add(
            "--transpose",
            action="store_true",
            help="the file has a variable in each row; --columns then picks rows, and --drop takes"
            " rows or columns of annotations",
        )
        add(
            "--order",
            type=name_list,
            action="append",
            metavar="LOW,MID,HIGH",
            help="text answers from the lowest to the highest; give it once for each scale",
        )
        add(
            "--adjust",
            type=name_list,
            action="extend",
            metavar="A,B",
            help="columns to remove from all others by least squares: text is groups, numbers enter"
            " linearly, and site:groups takes the numbers in site as codes of groups. They need not"
            " be among --columns",
        )
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row has names")
    add("--sep", metavar="CHAR", help="separator: a character, 'tab' or 'space'")
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="decimal mark: '.' or ','; the other may then group thousands",
    )
    add("--encoding", metavar="NAME", help="text encoding, such as cp1250")
    add("--skip", type=int, metavar="N", help="lines, or rows of a sheet, to pass over at the top")
    add(
        "--skip-footer",
        type=int,
        metavar="N",
        help="rows to leave out at the bottom, not counting empty ones",
    )
    add("--sheet", metavar="NAME", help="sheet of a workbook: a name, or a number from 1")
    add(
        "--r-object",
        metavar="NAME",
        help="object in an .RData file, or element of a saved list, as in 'sim$sigma' or 'path$3'",
    )
    add("--item", metavar="NAME", help="file in a zip archive, or array in an .npz or .mat file")


def read_table(
    path: str | os.PathLike[str],
    args: argparse.Namespace | None,
    *,
    matrix: bool,
    edges: bool = False,
) -> Any:
    """Read `path` as the flags say, and tell standard error what was read.

    The result is a `Table`; or, if `edges` allows it and the file lists pairs, a frame of them.
    """
    from nbsel._errors import counted
    from nbsel.io import Table, read
    from nbsel.io._read import read_matrix_or_edges

    _refuse_shared_files(args)
    given = {name: value for name in _OPTIONS if (value := getattr(args, name, None)) is not None}
    source = "-" if str(path) == "-" else path
    found = read_matrix_or_edges(source, **given) if edges else read(source, matrix=matrix, **given)
    if isinstance(found, Table):
        print(found.summary(), file=sys.stderr)
    else:
        print(f"{path}: a list of {counted(len(found), 'pair')}", file=sys.stderr)
    return found


def _refuse_shared_files(args: argparse.Namespace | None) -> None:
    """No file that the command writes may be one that it reads, or one that it also writes."""
    from nbsel.io._write import same_file

    taken: dict[str, Path | int] = {}
    for name, label in _READ.items():
        if (given := getattr(args, name, None)) == "-":
            with suppress(AttributeError, OSError, ValueError):  # then no file is behind it
                if not sys.stdin.isatty():
                    taken["standard input"] = sys.stdin.fileno()
        elif isinstance(given, str):
            taken[label] = Path(os.path.expanduser(given))  # noqa: PTH111 (as the reader does)
    for name in WRITTEN:
        if path := getattr(args, name, None):
            flag = f"--{name.replace('_', '-')}"
            for label, other in taken.items():
                if same_file(Path(path), other):
                    raise InputError(
                        f"{flag} and {label} are the same file, {path}; give {flag} another name"
                    )
            taken[flag] = Path(path)


def _codes(text: str) -> list[Any]:
    """Codes between commas; a number that follows NAME= holds for that column alone."""
    by_column = re.compile(r"(.+?) *= *([-+]?[\d.]+(?:[eE][-+]?\d+)?)")
    parts = ((code, by_column.fullmatch(code)) for code in name_list(text))
    return [{own[1]: own[2]} if own else code for code, own in parts]


def name_list(text: str) -> list[str]:
    """Names between commas. One that contains a comma goes in double quotes."""
    import csv

    return [name.strip() for row in csv.reader([text], skipinitialspace=True) for name in row]


def add_data_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--no-standardize", action="store_true", help="keep the columns' scales")
    add("--cov", action="store_true", help="DATA is a covariance matrix")
    add("--n", type=int, help="the number of observations behind it, unless the file says")


def read_data(args: argparse.Namespace) -> dict[str, Any]:
    """DATA as keyword arguments: `data` and any `adjust`, or `cov` and `n`."""
    if args.n is not None and not args.cov:
        raise InputError("--cov and --n go together")
    table = read_table(args.data, args, matrix=args.cov)
    if not args.cov:
        return {"data": table.frame} | ({"adjust": table.adjust} if table.adjust else {})
    if args.n is None and table.n is None:
        raise InputError("--cov and --n go together, unless the file stores n, as R's cov.wt does")
    return {"cov": table.frame, "n": table.n if args.n is None else args.n}


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers between commas; got {text!r}") from None
