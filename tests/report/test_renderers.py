"""Every renderer shows all of a document, and users' text stays text in each."""

from html import unescape

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nbsel.report._document import Cell, Paragraphs, Section, TextTable
from nbsel.report._formats import beside_one, number, rounded_down, rounded_up, span
from nbsel.report._html import as_html
from nbsel.report._latex import as_latex, tabulars
from nbsel.report._pivot import pivot
from nbsel.report._text import as_text

quick = settings(max_examples=50, derandomize=True, deadline=None, database=None)
HOSTILE = r"<b>$\input{x}$ & 5%"
TABLE = TextTable(
    "Caption", pd.DataFrame({"a": [HOSTILE, "y"], "v": [0.25, 3.0]}), ["Key."], file="t"
)


def test_text_and_html_have_the_same_words():
    document = [Paragraphs(["First.", "", HOSTILE]), Section("Title", [TABLE])]
    html = as_html(document)
    assert "<b>" not in html
    for text in (as_text(document), unescape(html)):
        places = [text.index(words) for words in ("First.", "Title", "Caption", "0.25", "Key.")]
        assert places == sorted(places) and text.count(HOSTILE) == 2


def test_what_is_empty_leaves_no_heading_behind():
    document = [Section("Gone", [Paragraphs([""]), TextTable("Gone", pd.DataFrame())])]
    assert "Gone" not in as_text(document) + as_html(document) + as_latex("", document)


def test_rows_that_are_left_out_are_counted():
    table = TextTable("", pd.DataFrame({"row": [f"r{k}" for k in range(9)]}), most=2)
    for text in (as_text([table]), as_html([table])):
        assert "r1" in text and "r2" not in text and "and 7 more" in text


@quick
@given(st.lists(st.integers(1, 40), min_size=1, max_size=12))
def test_a_wide_table_keeps_every_cell_within_the_width(widths):
    cells = {f"c{k}": [f"{k:x}" * width] for k, width in enumerate(widths)}
    lines = as_text([TextTable("", pd.DataFrame({"who": ["me"]} | cells))]).splitlines()
    assert max(map(len, lines)) <= 100
    assert all(line.split()[0] == "me" for line in lines[1::2])
    assert [cell for line in lines[1::2] for cell in line.split()[1:]] == [
        v[0] for v in cells.values()
    ]


def test_latex_escapes_text_and_sets_numbers_as_mathematics():
    cells = pd.DataFrame({"a_b": ["x & <y>"], "v": [-2.5e-7], "m": [Cell("1.5", "0.2", "†", True)]})
    table = tabulars(TextTable("", cells))
    assert r"x \& \textless{}y\textgreater{} & $-2.5\times10^{-7}$ &" in table
    assert r"\textbf{\boldmath 1.5} & (0.2)$^{\dagger}$ \\" in table
    assert r"a\_b & v" in table


def test_a_pivot_keeps_the_order_of_the_rows_and_marks_a_missing_cell():
    rows = pd.DataFrame({"n": [20, 20, 10], "who": ["b", "a", "a"], "value": [1, 2, 3]})
    wide = pivot(rows, rows.value, {"n": "rows"}, "who", {"a": "A", "b": "B", "c": "C"})
    assert wide.to_dict("list") == {"rows": [20, 10], "A": [2, 3], "B": [1, "\u2013"]}


@quick
@given(st.floats(1e-9, 1e9))
def test_no_format_misleads(value):
    assert float(number(value)) == pytest.approx(value, rel=5.1e-4)
    assert value * (1 - 1e-12) <= rounded_up(value) <= 1.11 * value
    assert 0.99 * value <= -rounded_down(-value, 3) <= value * (1 + 1e-9)
    assert abs(value - 1) < 1e-9 or (float(beside_one(value)) < 1) == (value < 1)
    low, high = map(float, span(value, value * 1.001).split(" to "))
    assert low < high
