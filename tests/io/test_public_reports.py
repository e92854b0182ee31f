"""Tables that mislead quietly. Each gets the right graph, or a message whose remedy gives it."""

import io

import numpy as np
import pandas as pd
import pytest
from reference import DATA

import nbsel
from nbsel import InputError, cli
from nbsel._errors import collecting

CHAINS = {(a, a + 1) for a in (0, 1, 2, 3, 5, 6, 7, 8)}


def pairs(graph):
    return {(a, b) for a, b in zip(*graph.adjacency.nonzero(), strict=True) if a < b}


def warned(data, **options):
    with collecting() as messages:
        graph = nbsel.fit(data, **options)
    assert (graph.level is None) == bool(messages)
    return " ".join(messages)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("stacked-imputations", "not independent, but near copies"),
        ("stacked-imputations-id", "5 imputations of the same 100 rows"),
        ("smoothed-cells", "near copies .* smoothed"),
        ("zero-for-unanswered", r"0 looks like a code for gaps.*na=\[0\]"),
        ("shallow-counts", "row totals drive every column"),
        ("log-ratios", "each row sums to 0"),
    ],
)
def test_rows_that_make_edges_of_their_own_lose_the_level(name, words):
    with pytest.warns(nbsel.NbselWarning, match=words):
        assert nbsel.fit(nbsel.read(DATA / f"{name}.csv")).level is None


def test_the_remedies_leave_no_edge_among_unrelated_variables():
    stacked = nbsel.read(DATA / "stacked-imputations-id.csv").frame
    assert "imputations" in warned(stacked, adjust=[".id:groups", ".imp"])
    each = [part.iloc[:, 2:] for _, part in stacked.groupby(".imp")]
    assert nbsel.fit(each[0]).n_edges == 0
    assert nbsel.fit(cov=sum(part.corr() for part in each) / 5, n=100).n_edges == 0
    answered = nbsel.read(DATA / "zero-for-unanswered.csv", na=0)
    assert nbsel.fit(answered, missing="drop").n_edges == 0


@pytest.mark.parametrize(("n", "p"), [(40, 10), (100, 200), (5000, 12)])
@pytest.mark.parametrize("is_rated", [False, True])
def test_imputations_are_found_in_short_wide_and_long_tables(n, p, is_rated):
    rng = np.random.default_rng(n)
    rows, gaps = rng.standard_normal((5 * n, p)), np.tile(rng.random((n, p)) < 0.08, (5, 1))
    stacked = rng.permutation(np.where(gaps, rows, np.tile(rows[:n], (5, 1))))
    seen = (lambda x: np.rint(x).clip(-2, 2)) if is_rated else np.asarray
    assert "not independent" in warned(seen(stacked))
    assert "not independent" not in warned(seen(rows))


def test_ordinary_rows_are_neither_near_copies_nor_coded():
    from sklearn import datasets

    loads = (datasets.load_wine, datasets.load_breast_cancer, datasets.load_diabetes)
    rng = np.random.default_rng(0)
    tables = [rng.permutation(load().data) for load in loads]
    for rho in (0.3, 0.6, 0.9):  # scales from 0, whose lowest answer is rare or usual
        z = rho**0.5 * rng.standard_normal((500, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(500, 12))
        tables += [np.digitize(z, cuts) for cuts in ([-1.6, -0.6, 0.4, 1.3], [0.3, 0.9, 1.5])]
        tables.append(z / np.sqrt(rng.chisquare(4, (500, 1))))
    for table in tables:
        said = warned(table)
        assert not any(x in said for x in ("near copies", "code for gaps", "row totals")), said


def test_a_code_above_the_answers_is_found_too():
    ratings = nbsel.read(DATA / "zero-for-unanswered.csv").frame
    assert "9 looks like a code" in warned(ratings.replace(0, 9))


def test_several_choices_are_not_read_as_a_fraction():
    with pytest.raises(InputError, match="'reasons', '3,5' may be the number 3.5, or the answers"):
        nbsel.read(path := DATA / "several-choices.csv")
    assert pairs(nbsel.fit(nbsel.read(path, drop="reasons"))) == CHAINS
    assert nbsel.read(path, decimal=",").frame["reasons"].iloc[2] == 3.5
    with pytest.raises(InputError, match="lists several choices"):
        nbsel.read(io.StringIO('a,b,c\n0.5,1.5,2\n0.1,2.5,"1,3,4"\n0.2,0.3,4\n'))


@pytest.mark.parametrize("step", [0.5, 0.1])
def test_decimal_commas_are_still_numbers(step):
    marks = pd.DataFrame(np.random.default_rng(0).integers(1 / step, 6 / step, (200, 3)) * step)
    text = marks.add_prefix("m").to_csv(sep=";", decimal=",", index=False, float_format="%g")
    np.testing.assert_allclose(nbsel.read(io.StringIO(text)).frame, marks)


def test_values_under_a_limit_are_kept_as_the_lowest():
    with pytest.raises(InputError, match="the lowest of their column.*such as 0.*npn") as caught:
        nbsel.read(path := DATA / "below-detection.csv")
    assert "na=" not in str(caught.value)
    with pytest.raises(InputError, match="'<0.01' in line 2"):  # and no row of units
        nbsel.read(io.StringIO("a,b,c\n<0.01,<0.02,<0.05\n1,2,3\n4,5,7\n2,2,9\n"))
    mended = nbsel.read(io.StringIO(path.read_text().replace("<LOD", "0")))
    with collecting():
        assert pairs(nbsel.fit(mended, correlation="npn")) == CHAINS


def test_genes_in_rows_get_the_offer_to_transpose():
    path = DATA / "genes-blank-corner.csv"
    assert "transpose=True" in nbsel.read(path).summary()
    assert nbsel.read(path, transpose=True).frame.shape == (12, 200)
    assert "transpose" not in nbsel.read(DATA / "data-write-csv.csv").summary()


def test_a_header_of_two_levels_is_joined():
    table = nbsel.read(DATA / "two-header-rows.csv")
    expected = pd.read_csv(DATA / "two-header-rows.csv", header=[0, 1], index_col=0)
    assert table.names == tuple(map(" ".join, expected.columns))
    np.testing.assert_array_equal(table.frame, expected)
    assert pairs(nbsel.fit(table)) == CHAINS
    worded = expected.iloc[:3].set_axis(pd.Index(["ann", "bob", "eve"], name="id")).to_csv()
    assert list(nbsel.read(io.StringIO(worded)).frame.index) == ["ann", "bob", "eve"]
    unnamed = expected.rename_axis(index=None, columns=[None, None]).to_csv()
    assert nbsel.read(io.StringIO(unnamed)).frame.equals(table.frame)


def test_spss_matrix_data_gives_its_matrix_and_its_n(capsys):
    path = DATA / "spss-matrix.csv"
    assert cli.main(["fit", str(path)]) == 2
    assert "read it with --cov" in capsys.readouterr().err
    table = nbsel.read(path, matrix=True)
    assert table.n == 300 and table.frame.loc["V1", "V2"] == pytest.approx(0.632 * 0.964 * 0.99)
    assert pairs(nbsel.fit(cov=table)) == CHAINS
    lines = path.read_text().splitlines()
    with pytest.raises(InputError, match="20 rows of type CORR for 10 variables"):
        nbsel.read(io.StringIO("\n".join(lines + lines[1:])), matrix=True)


def test_bit64_integers_are_numbers():
    table = nbsel.read(DATA / "integer64.rds")
    column = table.frame["V1"]
    assert (column == column.round()).all() and pairs(nbsel.fit(table)) == CHAINS


def test_an_anndata_object_is_taken_by_its_table():
    rows = nbsel.models.chain(3).sample(200, rng=0)
    fields = {"var_names": rows.columns, "to_df": lambda self: rows}
    assert nbsel.fit(type("AnnData", (), fields)()).edges().equals(nbsel.fit(rows).edges())


@pytest.mark.parametrize(("name", "matrix"), [("two-header-rows", False), ("spss-matrix", True)])
def test_a_separator_at_the_end_of_each_line_changes_nothing(name, matrix):
    text = (DATA / f"{name}.csv").read_text()
    plain, ended = (io.StringIO(x) for x in (text, text.replace("\n", ",\n")))
    assert nbsel.read(ended, matrix=matrix).frame.equals(nbsel.read(plain, matrix=matrix).frame)
