"""The reader's command-line options, shared by every command that takes a file."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import os

    import pandas as pd

_OPTIONS = (
    *("columns", "drop", "index", "transpose", "header", "sep", "decimal", "encoding"),
    *("skip", "skip_footer", "sheet", "r_object"),
)


def add_reader_options(parser: argparse.ArgumentParser, *, data: bool) -> None:
    """Add the reader's flags. `data` is false for a command that reads only matrices."""
    group = parser.add_argument_group("reading the file (worked out from the file unless given)")
    add = group.add_argument
    add("--columns", type=_names, action="extend", metavar="A,B", help="variables to keep")
    add("--drop", type=_names, action="extend", metavar="A,B", help="columns to leave out")
    add("--index", metavar="COLUMN", help="column of row labels: a name, or a number from 1")
    add(
        "--no-index",
        dest="index",
        action="store_const",
        const=False,
        help="every column is a variable, even one that counts the rows",
    )
    if data:
        add("--transpose", action="store_true", help="the file has a variable in each row")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row has names")
    add("--sep", metavar="CHAR", help="separator: a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark: '.' or ','")
    add("--encoding", metavar="NAME", help="text encoding, such as cp1250")
    add("--skip", type=int, metavar="N", help="lines to pass over at the top")
    add("--skip-footer", type=int, metavar="N", help="rows to leave out at the bottom")
    add("--sheet", metavar="NAME", help="sheet of a workbook: a name, or a number from 1")
    add("--r-object", metavar="NAME", help="object in an .RData file or a saved list")


def read_file(
    path: str | os.PathLike[str], args: argparse.Namespace, *, matrix: bool
) -> pd.DataFrame:
    """Read `path` as the flags say, and tell standard error what was read."""
    from nbsel.io import read

    given = {name: value for name in _OPTIONS if (value := getattr(args, name, None)) is not None}
    table = read("-" if str(path) == "-" else path, matrix=matrix, **given)
    print(table.summary(), file=sys.stderr)
    return table.frame


def _names(text: str) -> list[str]:
    """Names between commas. One that contains a comma goes in double quotes."""
    import csv

    return [name.strip() for row in csv.reader([text], skipinitialspace=True) for name in row]
