"""A matrix comes back square and whole, with each value under its own labels."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nbsel import InputError
from nbsel.io import align_labels, read

DATA = Path(__file__).parents[1] / "data"
S = [[4, 0.5, 0.25], [0.5, 3, -1], [0.25, -1, 2]]
FULL = "4,0.5,0.25\n0.5,3,-1\n0.25,-1,2\n"
ABC, UNNAMED = ["a", "b", "c"], ["X1", "X2", "X3"]


def matrix(text, **options):
    return read(io.StringIO(text), matrix=True, **options).frame


def test_the_sample_triangle_is_the_sample_matrix():
    expected = np.loadtxt(
        DATA / "sigma-3-decimals.csv", delimiter=",", skiprows=1, usecols=range(1, 7)
    )
    for name in ("sigma-3-decimals.csv", "sigma-lower-triangle.csv"):
        frame = read(DATA / name, matrix=True).frame
        assert list(frame.index) == list(frame) == list("abcdef")
        np.testing.assert_array_equal(frame, expected)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (FULL, UNNAMED),
        ("a,b,c\n" + FULL, ABC),
        ("1,2,3\n" + FULL, ["1", "2", "3"]),
        ("a,4,0.5,0.25\nb,0.5,3,-1\nc,0.25,-1,2\n", ABC),
        ("var,a,b,c\nc,0.25,-1,2\na,4,0.5,0.25\nb,0.5,3,-1\n", ABC),
        (",a,b,c\n1,4,0.5,0.25\n2,0.5,3,-1\n3,0.25,-1,2\n", ABC),
        (",0,1,2\n2,0.25,-1,2\n0,4,0.5,0.25\n1,0.5,3,-1\n", ["0", "1", "2"]),
        ("id,7,5,9\n7,4,0.5,0.25\n5,0.5,3,-1\n9,0.25,-1,2\n", ["7", "5", "9"]),
        ("4\n0.5 3\n0.25 -1 2\n", UNNAMED),
        ("4 0.5 0.25\n  3 -1\n    2\n", UNNAMED),
        ("4,,\n0.5,3,\n0.25,-1,2\n", UNNAMED),
        ("4,0.5,0.25\n,3,-1\n,,2\n", UNNAMED),
        ("a b c\n4\n0.5 3\n0.25 -1 2\n", ABC),
        ("a b c\na 4\nb 0.5 3\nc 0.25 -1 2\n", ABC),
        ("a 4\nb 0.5 3\nc 0.25 -1 2\n", ABC),
        ("a b c\na 4 0.5 0.25\nb 3 -1\nc 2\n", ABC),
        (",a,b,c\na,4,0.5,0.25\nb,NA,3,-1\nc,NA,NA,2\n", ABC),
    ],
)
def test_labels_and_triangles_give_the_same_matrix(text, names):
    frame = matrix(text)
    assert list(frame.index) == list(frame) == names
    assert frame.to_numpy().tolist() == S


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FULL + "1.5,2,3\n", "4 rows and 3 columns"),
        (",a,b\na,1,0.5\nz,0.5,1\n", "rows have 'z', and only the columns 'b'"),
        (",a,b\na,1,0.5\na,0.5,1\n", "'a' occurs more than once"),
        (FULL.replace("3,-1", "3,"), "row 'X2', column 'X3'"),
        (FULL.replace("3,-1", "3"), "line 2 has 2 fields"),
        (",a,b\na,,\nb,2.5,\n", "with the diagonal"),
    ],
)
def test_a_matrix_that_is_not_whole_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        matrix(text)


def test_an_asymmetric_matrix_is_left_for_the_caller_to_judge():
    assert matrix("1,0.5\n0.25,1\n").to_numpy().tolist() == [[1, 0.5], [0.25, 1]]


def test_picking_variables_picks_rows_and_columns():
    text = "a,b,c\n" + FULL
    assert matrix(text, columns=["c", "a"]).to_numpy().tolist() == [[2, 0.25], [0.25, 4]]
    assert matrix(text, drop="a").to_numpy().tolist() == [[3, -1], [-1, 2]]


@pytest.mark.parametrize("form", ["full", "lower", "upper"])
def test_a_matrix_longer_than_the_sampled_rows_is_read_whole(form):
    values = np.cov(np.random.default_rng(0).normal(size=(210, 5)))
    values = np.tril(values) + np.tril(values, -1).T
    rows = (
        {"full": row, "lower": row[: i + 1], "upper": row[i:]}[form]
        for i, row in enumerate(values.tolist())
    )
    np.testing.assert_array_equal(matrix("\n".join(" ".join(map(repr, r)) for r in rows)), values)


def test_a_data_frame_is_aligned_and_not_modified():
    shuffled = pd.DataFrame(S, index=ABC, columns=ABC).iloc[[2, 0, 1]]
    assert align_labels(shuffled).to_numpy().tolist() == S
    assert list(shuffled.index) == ["c", "a", "b"]


@pytest.mark.parametrize("side", ["index", "columns"])
def test_a_side_without_labels_takes_those_of_the_other(side):
    frame = align_labels(pd.DataFrame(S, **{side: ABC}))
    assert list(frame.index) == list(frame) == ABC
    assert frame.to_numpy().tolist() == S


def test_reordered_row_numbers_are_not_taken_for_no_labels():
    with pytest.raises(InputError, match="labels differ"):
        align_labels(pd.DataFrame(S, columns=ABC).iloc[::-1])
