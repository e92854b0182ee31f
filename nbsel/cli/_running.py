"""The options that say where a simulation runs, shared by the commands that simulate."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nbsel import InputError


def add_running_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, help="threads (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


@contextmanager
def execution(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The keyword arguments for a check, with a cluster connected for as long as they are used."""
    if args.scheduler is None:
        yield {"n_jobs": args.jobs}
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(args.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {args.scheduler}: {error}") from None
    with client:
        yield {"client": client}
