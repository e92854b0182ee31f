"""A matrix copied from an article or a console has the values that were printed."""

import io
import random
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from nbsel import InputError
from nbsel.io import read
from nbsel.io._read import read_matrix_or_edges

R_FILES = Path(__file__).parent / "r"
R = np.array(
    [[1, 0.84, -0.3, 0.05], [0.84, 1, -0.12, 0.2], [-0.3, -0.12, 1, 0.41], [0.05, 0.2, 0.41, 1]]
)
NAMES, SD = ["age", "body mass", "Dose 2 (mg)", "pulse"], np.array([2.5, 1.25, 10.5, 0.75])
TABLE = ",a,b,c\na,—,,\nb,.84**,—,\nc,−.30*,−.12,—\n"


def matrix(text, **options):
    return read(io.StringIO(text), matrix=True, **options)


def article(sep, part, diagonal, stars, heading, scale, decimal, trimmed):
    """The rows of cells of a table in one of the usual styles."""

    def number(x, marks=""):
        return (
            f"{x:.2f}".replace("0.", ".", int(abs(x) < 1)).replace(".", decimal).replace("-", "−")
            + marks
        )

    def cell(i, j):
        if i == j:
            return diagonal.replace(".", decimal)
        printed = {"lower": j < i, "upper": j > i, "whole": True}[part]
        return number(R[i, j], stars if abs(R[i, j]) > 0.25 else "") if printed else ""

    numbered = heading != "names"
    header = [heading.format(k + 1) for k in range(4)] if numbered else NAMES
    labels = [f"{k + 1}. {name}" if numbered else name for k, name in enumerate(NAMES)]
    rows = [header, *([cell(i, j) for j in range(4)] for i in range(4))]
    if trimmed and part == "lower" and not diagonal:
        rows = [row[:3] for row in rows]
    beside = [["M", "SD"], *([number(7.5), number(x)] for x in SD)]
    if scale in ("left", "right"):
        rows = [b + r if scale == "left" else r + b for r, b in zip(rows, beside, strict=True)]
    rows = [[label, *row] for label, row in zip(["Variable", *labels], rows, strict=True)]
    return rows + [list(row) for row in zip(*beside, strict=True)] * (scale == "below")


STYLES = {
    "sep": [",", ";", "\t", " "],
    "part": ["lower", "upper", "whole"],
    "diagonal": ["—", "-", "", "1", "1.00", "(.85)", "[.91]"],
    "stars": ["", "**", " *", "†"],
    "heading": ["{}", "{}.", "({})", "names"],
    "scale": [None, "left", "right", "below"],
    "decimal": [".", ","],
    "trimmed": [False, True],
}
TITLES = ["", "Table 2\nMeans, standard deviations, and correlations\n"]
NOTES = ["", "Note. N = 60, all adults.\n* p < .05, two-tailed.\n", "**p < .01\n"]


def drawn(rng):
    style = {key: rng.choice(options) for key, options in STYLES.items()}
    style |= {"decimal": "."} if style["sep"] == "," else {}
    style |= {"trimmed": False} if style["scale"] == "below" else {}
    lines = "".join(style["sep"].join(row) + "\n" for row in article(**style))
    expected = R * np.outer(SD, SD) if style["scale"] else R
    return rng.choice(TITLES) + lines + rng.choice(NOTES), expected


def test_every_usual_style_of_table_gives_the_printed_values():
    rng = random.Random(0)
    for text, expected in (drawn(rng) for _ in range(300)):
        frame = matrix(text).frame
        assert list(frame) == NAMES, text
        np.testing.assert_allclose(frame, expected, rtol=1e-14, err_msg=text)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n,.84,-.3\n.84,,-.12\n-.3,-.12,\nSource: us\n",
        ",1,2,3\na,,,\nb,.84*,,\nc,-.3,-.12,\nCronbach's α,.8,.7,.9\n",
        ',1,2\n1. a,,\n2. b,.84*,\n,"[.7, .9]",\n3. c,-.3,-.12\n,"[-.5, -.1]","[-.3, .1]"\n',
        "| | 1 | 2 |\n|---|---|---|\n| 1. a | - | |\n| 2. b | .84* | - |\n| 3. c | -.3 | -.12 |\n",
    ],
)
def test_rows_that_are_no_variables_are_left_out(text):
    pd.testing.assert_frame_equal(matrix(text).frame, pd.DataFrame(R[:3, :3], [*"abc"], [*"abc"]))


def test_what_was_assumed_is_said_and_the_sds_can_be_left_out():
    path = Path(__file__).parents[1] / "data" / "cor-published.csv"
    table = read(path, matrix=True)
    for part in ("significance", "put 1 on the diagonal", "by the SDs", "left out 'M'", "N = 60"):
        assert part in table.summary()
    np.testing.assert_allclose(table.deviations, [0.98, 0.99, 0.89, 1.01, 1.12])
    plain = read(path, matrix=True, drop=["SD", "girth"])
    assert plain.deviations is None and plain.frame.loc["dose"].tolist() == [0.05, -0.03, 1, -0.79]


def test_a_sheet_may_hold_the_table_and_have_made_its_reliabilities_negative():
    book = openpyxl.Workbook()
    for row in (
        [None, None, "M (SD)", 1, 2, 3],
        [1, "a", "5.1 (2.0)", -0.85],
        [2, "b", "0.3 (0.5)", ".84**", -0.9],
        [3, "c", "7 (1.0)", -0.3, -0.12, -0.7],
    ):
        book.active.append(row)
    book.save(file := io.BytesIO())
    frame = read(io.BytesIO(file.getvalue()), matrix=True).frame
    assert list(frame) == ["a", "b", "c"]
    np.testing.assert_allclose(frame, R[:3, :3] * np.outer([2, 0.5, 1], [2, 0.5, 1]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.replace("—", ".9"), "reliabilities, put them in brackets"),
        (TABLE.replace(".84", "1.84"), "no correlation matrix"),
        (TABLE.replace("−.12", "ns"), "row 3, column 2 of the matrix holds 'ns'"),
        (TABLE.replace("−.12", ""), "missing value"),
        (TABLE.replace(",c\n", ",d\n"), "'d' of the matrix has no row"),
        ("v 1 2 3\n1. a -\n2. b .8* -\n3. c .3 -\n", "neither a whole matrix nor a triangle"),
        ("v,1,2,3\n1. a,-\n3. b,.8*,-\n4. c,.3,.1,-\n", "not numbered 1 to 3"),
        (
            "Study measure SD 1 2\n1. a 2.5 1\n2. b 1.5 .8* 1\n",
            "'measure' of the matrix has no row",
        ),
        (TABLE + "Total,.54,−.12,0\n", "'Total' of the matrix has no column"),
        (str(np.eye(40)), "leaves out some of its values"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        matrix(text)


WIDE = ((-0.5) ** np.abs(np.subtract.outer(range(12), range(12)))).round(4)


@pytest.mark.parametrize("show", [str, repr, lambda x: f">>> x\n{x.astype('float32')!r}"])
@pytest.mark.parametrize("values", [R, WIDE, np.eye(3), np.array([[2, 1], [1, 3]]), 1e-7 * R])
def test_what_numpy_prints_is_read(show, values):
    np.testing.assert_allclose(matrix(show(values)).frame, values, rtol=1e-6)


@pytest.mark.parametrize("prefix", ["", "## ", "#> "])
def test_what_r_prints_is_read_even_in_blocks(prefix):
    def printed(name):
        lines = (R_FILES / name).read_text().splitlines(True)
        return matrix("> x\n" + "".join(prefix + line for line in lines)).frame

    np.testing.assert_allclose(printed("printed.txt"), WIDE, atol=1e-12)
    np.testing.assert_allclose(named := printed("printed-names.txt"), WIDE, atol=1e-12)
    assert list(named)[-1] == "body l"
    assert printed("printed-sparse.txt").loc["w"].to_dict() == {"u": 0, "v": -2, "w": 5}


def test_what_pandas_prints_in_blocks_is_read():
    names = [f"item{k}" for k in range(12)]
    text = pd.DataFrame(WIDE, names, names).to_string(line_width=60)
    pd.testing.assert_frame_equal(matrix(text).frame, pd.DataFrame(WIDE, names, names))


def test_labels_may_differ_in_case_unless_case_tells_them_apart():
    table = matrix(",Age,Body.mass\nbody mass,0.5,2\nAGE,1,0.5\n")
    assert table.frame.to_dict("list") == {"Age": [1, 0.5], "Body.mass": [0.5, 2]}
    assert "case" in table.summary()
    assert matrix(",a,A\nA,0.5,2\na,1,0.5\n").frame.to_dict("list") == {
        "a": [1, 0.5],
        "A": [0.5, 2],
    }
    with pytest.raises(InputError, match="labels differ"):
        matrix(",ab,AB\nAb,1,0.5\naB,0.5,1\n")


@pytest.mark.parametrize(
    ("text", "ends", "weights"),
    [
        ("from,to,weight\na,b,0.5\nb,c,-0.25\n", "abbc", [0.5, -0.25]),
        ('"";"from";"to";"weight"\n"1";"a";"b";0,5\n"2";"b";"c";-0,25\n', "abbc", [0.5, -0.25]),
        ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', "abbc", None),
        ("source,target,sign,weight\na,b,1,0.5\nb,c,-1,-0.25\n", "abbc", [0.5, -0.25]),
        ("one,other,size\na,b,0.5\nb,c,-0.25\n", "abbc", [0.5, -0.25]),
        ("a b\nb c\n", "abbc", None),
        ("1 2 0.5\n2 3 0.5\n3 4 0.25\n", "122334", [0.5, 0.5, 0.25]),
        ("1,2\n2,3\n3,4\n", "122334", None),
    ],
)
def test_a_list_of_pairs_is_told_from_a_matrix(text, ends, weights):
    edges = read_matrix_or_edges(io.StringIO(text))
    assert "".join(edges.source + edges.target) == ends
    assert (edges.weight.tolist() if "weight" in edges else None) == weights


@pytest.mark.parametrize("text", ["0,1\n1,0\n", "a,b\n0,1\n1,0\n", ",i,j\ni,0,1\nj,1,0\n"])
def test_a_small_adjacency_matrix_is_not_taken_for_pairs(text):
    assert read_matrix_or_edges(io.StringIO(text)).frame.to_numpy().tolist() == [[0, 1], [1, 0]]
