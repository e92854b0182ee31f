"""The command line reaches every option of the reader."""

import argparse
import inspect
import io
import sys

from nbsel.cli._files import add_reader_options, read_table
from nbsel.io import read


def parse(*flags):
    parser = argparse.ArgumentParser()
    add_reader_options(parser, data=True)
    return parser.parse_args(flags)


def test_every_option_has_a_flag():
    assert set(vars(parse())) == set(inspect.signature(read).parameters) - {"source", "matrix"}


def test_standard_input_is_read_and_summarised_on_standard_error(monkeypatch, capsys):
    text = b"x\nid\ta,b\tc\td\n1\t0,5\t3\t4\n2\t1,5\t7\t1\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text)))
    flags = parse("--skip", "1", "--sep", "tab", "--no-index", "--drop", '"a,b"', "--drop", "d")
    assert read_table("-", flags, matrix=False).frame.to_dict("list") == {"id": [1, 2], "c": [3, 7]}
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("standard input: 2 rows of 2 variables")
