"""Python, the command line and R each read a hint in their own spelling, and in no other."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nbsel
from nbsel import InputError
from nbsel import _hints as hints
from nbsel._errors import collecting
from nbsel.cli import _parser
from nbsel.rpackage._spelling import R

DATA = nbsel.models.chain(4).sample(50, rng=0)
READERS = hints.Spelling(), _parser().parse_args(["fit", "data.csv"]).spelling, R()


def said(call, spelling):
    with hints.spelt_by(spelling), collecting() as warned:
        try:
            return "\n".join([str(call()), *warned])
        except InputError as error:
            return str(error)


@pytest.mark.parametrize(
    ("call", "endings"),
    [
        (
            lambda: nbsel.fit(DATA.mask(np.eye(50, 4, dtype=bool))),
            ('use missing="pairwise"', "use --missing pairwise", 'use missing = "pairwise"'),
        ),
        (
            lambda: nbsel.fit(DATA.assign(X2=1)),
            ('file with drop=["X2"]', "file with --drop X2", "; leave it out"),
        ),
        (
            lambda: nbsel.fit(DATA, correlation="npn", standardize=False),
            ("out standardize=False", "out --no-standardize", "out standardize = FALSE"),
        ),
        (lambda: nbsel.fit(DATA.cov()), ("cov= and n=", "--cov and --n", "cov = and n =")),
        (lambda: nbsel.fit(DATA, lam=2), ("or select().", "or --select.", "or nb_select().")),
        (
            lambda: nbsel.select(cov=DATA.cov(), n=50, method="cv"),
            ('use method="ebic"', "use --select ebic", 'use method = "ebic"'),
        ),
        (
            lambda: nbsel.edge_tests(DATA[:8], method="debiased"),
            (
                'edge_tests(method="classical") is exact from p + 2 = 6',
                "; --tests-method classical is exact from p + 2 = 6",
                'nb_edge_tests(method = "classical") is exact from p + 2 = 6',
            ),
        ),
    ],
)
def test_each_reader_gets_a_hint_that_they_can_type(call, endings):
    for reader, ending in zip(READERS, endings, strict=True):
        assert said(call, reader).endswith(ending)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: nbsel.fit(DATA, repair=None), "repair must be TRUE or FALSE; got NULL"),
        (lambda: nbsel.fit(DATA, level=[1, True, np.nan]), "got c(1, TRUE, NA)"),
        (lambda: nbsel.fit(DATA, level=np.eye(2)), "got a matrix"),
        (lambda: nbsel.fit("data.csv"), "a matrix or a data frame; read a file with read.csv()"),
        (lambda: nbsel.refit({}, DATA), "or a list of pairs; got a named list"),
        (lambda: nbsel.neighborhood_path(DATA, 4), "a position from 1 to 4; got 5"),
        (lambda: nbsel.select(DATA, "stars", subsamples=[[0], [1]]), "subsample 1 must"),
        (lambda: nbsel.select(DATA, "stars", subsamples=[[0], [1]]), "numbers from 1 to 50"),
        (lambda: nbsel.select(DATA, rng="a"), 'at least 0; got "a"'),
        (lambda: hints.function("from_precision"), "nb_model(precision = )"),
        (lambda: hints.function("chain", p=5), 'nb_family("chain", p = 5)'),
        (lambda: hints.function("edge_coverage"), 'nb_check("edge_coverage")'),
    ],
)
def test_r_has_its_own_values_nouns_and_positions(call, text):
    assert text in said(call, R())


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    st.lists(st.sampled_from(["True", "a='b'", "fit()", " (--x)", "dict", " ", '"']), min_size=1)
)
def test_a_variables_name_is_never_respelt(parts):
    name = "".join(parts)
    for reader in READERS:
        assert f"column {name!r} is" in said(lambda: nbsel.fit(DATA.assign(**{name: 1})), reader)


def spelt_by_hand(code):
    tree = ast.parse(code)
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    texts = (n.value for n in ast.walk(tree) if isinstance(n, ast.Constant) and n not in docstrings)
    hint = r""" \(?--[a-z]|\b[a-z_]+=(["']\w|True|False)"""
    return [text for text in texts if isinstance(text, str) and re.search(hint, text)]


@pytest.mark.parametrize(
    "folder", ["estimate", "selection", "methods", "io", "models", "simulate", "checks"]
)
def test_no_message_spells_a_hint_itself(folder):
    assert len(spelt_by_hand("warn('use repair=True'); warn(f'{x}; raise it (--gamma)')")) == 2
    for file in (Path(nbsel.__file__).parent / folder).rglob("*.py"):
        assert spelt_by_hand(file.read_text("utf-8")) == [], file.name
