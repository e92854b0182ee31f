"""Files whose rows or text mean something else than measurements, and the answer that each gets."""

import json
import shlex
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from reference import DATA

import nbsel
from nbsel.cli import main

CHAINS = {(f"V{a}", f"V{a + 1}") for a in (1, 2, 3, 4, 6, 7, 8, 9)}


def run(capsys, command):
    name, *flags = shlex.split(command)
    status = main(["fit", str(DATA / name), "--json", *flags])
    out, err = capsys.readouterr()
    edges = None if status else {(e["source"], e["target"]) for e in json.loads(out)["edges"]}
    return edges, err


@pytest.mark.filterwarnings("default::nbsel.NbselWarning")
@pytest.mark.parametrize(
    ("command", "kind", "phrases"),
    [
        ("price-levels.csv", "warning", ["not independent", "differences"]),
        ("autocorrelated.csv", "warning", ["not independent", "with the one before"]),
        ("repeated-measures.csv", "warning", ["not independent", "'id'", "--adjust id:groups"]),
        ("repeated-measures.csv --adjust id", "warning", ["as a number", "--adjust id:groups"]),
        ("stacked-rows.csv", "warning", ["not independent", "60 different rows", "5 copies"]),
        ("pooled-groups.csv", "error", ["--adjust group", "--drop group"]),
        ("pooled-groups.csv --drop group", "warning", ["not independent", "'V1', 'V5', 'V8'"]),
        ("site-codes.csv", "warning", ["not independent", "--adjust site:groups"]),
        ("rare-binary.csv", "warning", ["level does not hold for items"]),
        ("likert-text.csv", "error", ["'never', 'often', 'sometimes'", "--order"]),
        ("likert-text.csv --order never,often", "error", ["--order lacks 'sometimes'"]),
        ("percentages.csv", "warning", ["shares of a whole", "100", "edges of its own"]),
        ("counts-depth.csv", "warning", ["row totals drive every column"]),
        ("genes-in-rows.csv", "error", ["--index gene", "--transpose"]),
        ("long-format.csv", "warning", ["long table", "make it wide", "row for each 'subject'"]),
        ("site-codes.csv --adjust site --drop site", "error", ["take it out of --drop"]),
        ("site-codes.csv --adjust site --index site", "error", ["leave out --index"]),
    ],
)
def test_the_one_message_names_the_cause_and_the_remedy(capsys, command, kind, phrases):
    (message,) = [x for x in run(capsys, command)[1].splitlines() if x.startswith(f"nbsel: {kind}")]
    places = [message.index(phrase) for phrase in phrases]
    assert places == sorted(places) and "npn" not in message


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("repeated-measures.csv --adjust id:groups --drop beep", set()),
        ("pooled-groups.csv --adjust group --refit --tests", CHAINS),
        ("pooled-groups.csv --adjust group --columns V1,V2,V8", {("V1", "V2")}),
        ("site-codes.csv --adjust site:groups", CHAINS),
        ("likert-ordered.rds", CHAINS),
        ("likert-text.csv --order never,sometimes,often", CHAINS),
        ("genes-in-rows.csv --transpose", set()),
    ],
)
def test_the_remedy_gives_the_true_graph_without_a_warning(capsys, command, expected):
    edges, err = run(capsys, command)
    assert edges == expected and ("by their order" in err) == command.startswith("likert")


def test_the_remedies_outside_nbsel_work_too():
    assert nbsel.fit(nbsel.read(DATA / "price-levels.csv").frame.diff()[1:]).n_edges == 0
    assert nbsel.fit(nbsel.read(DATA / "stacked-rows.csv").frame.drop_duplicates()).n == 60
    long = nbsel.read(DATA / "long-format.csv").frame
    with pytest.warns(nbsel.NbselWarning, match='index="subject", columns="item", values="value"'):
        nbsel.fit(long)
    assert nbsel.fit(long.pivot(index="subject", columns="item", values="value")).p == 10
    with pytest.raises(nbsel.InputError, match="long table, make it wide"):
        nbsel.read(
            BytesIO(long.assign(item=long.item.map("q{}".format)).to_csv(index=False).encode())
        )
    assert nbsel.fit(nbsel.read(DATA / "pooled-groups.csv", adjust="group")).n_edges == 8


@pytest.mark.parametrize("copies", [1, 2000])  # a large file takes another parser
def test_answers_and_labels_are_read_as_they_are_spelt(copies):
    rows = [
        "Mild,0,none,90071992547409931,1.5",
        " none ,3+,drug,90071992547409932,2.5",
        "NA,1-2,NA,-9,3.5",
        "severe,refused,drug,90071992547409931,4.5",
    ]
    text = "\n".join(["pain,visits,arm,id,x", *rows * copies]).encode()
    scales = [["none", "mild", "severe"], ["0", "1-2", "3+"]]
    options = {"adjust": ["arm", "id:groups"], "na": ["refused", -9]}
    frame = nbsel.read(BytesIO(text), order=scales, **options).frame[-4:]
    expected = [[2, 1], [1, 3], [np.nan, 2], [3, np.nan]]
    np.testing.assert_array_equal(frame[["pain", "visits"]], expected)
    assert frame.arm.cat.codes.tolist() == [1, 0, -1, 0]
    assert frame.id.cat.codes.tolist() == [0, 1, -1, 0]
    with pytest.raises(nbsel.InputError, match="order lacks 'none'"):
        nbsel.read(BytesIO(text), order=[scales[0][1:], scales[1]], **options)


def test_a_stray_word_does_not_turn_a_covariate_into_groups():
    with pytest.raises(nbsel.InputError, match="mend the cell.*age:groups"):
        nbsel.read(BytesIO(b"a,b,age\n1,2,30\n2,1,old\n3,5,41\n"), adjust="age")


def test_each_format_gives_the_same_answers(tmp_path):
    scale = ["never", "sometimes", "often"]
    words = pd.read_csv(DATA / "likert-text.csv")
    expected = words.apply(lambda x: x.map(scale.index)) + 1
    np.testing.assert_array_equal(nbsel.read(DATA / "likert-ordered.rds").frame, expected)
    words.to_excel(tmp_path / "a.xlsx", index=False)
    np.testing.assert_array_equal(nbsel.read(tmp_path / "a.xlsx", order=scale).frame, expected)
    pytest.importorskip("pyarrow")
    words.astype(pd.CategoricalDtype(scale, ordered=True)).to_parquet(tmp_path / "a.parquet")
    np.testing.assert_array_equal(nbsel.read(tmp_path / "a.parquet").frame, expected)


def test_categories_of_numbers_whose_order_parquet_loses_are_named(tmp_path):
    pytest.importorskip("pyarrow")
    rank = pd.Categorical([3, 1, 2, 2, 1], [3, 2, 1], ordered=True)
    frame = pd.DataFrame({"y": [0.3, -1.2, 0.8, 2.1, 0.4], "rank": rank})
    for table, is_named in (frame, True), (frame.astype(float), False):
        table.to_parquet(tmp_path / "a.parquet")
        notes = " ".join(nbsel.read(tmp_path / "a.parquet").notes)
        assert ("the categories of 'rank' are read as plain values" in notes) == is_named


def test_a_parquet_covariate_with_numbered_categories_is_groups(tmp_path):
    pytest.importorskip("pyarrow")
    rng = np.random.default_rng(0)
    site = np.repeat([1, 2, 3], 100)
    # No straight line through the three sites removes the shift that both variables share.
    frame = pd.DataFrame(rng.normal(size=(300, 2)) + 3 * (site == 2)[:, None], columns=["a", "b"])
    frame.assign(site=pd.Categorical(site)).to_parquet(tmp_path / "a.parquet")
    table = nbsel.read(tmp_path / "a.parquet", adjust="site")
    assert "plain values" not in " ".join(table.notes)
    within = frame - frame.groupby(site).transform("mean")
    coef = nbsel.fit(table, lam=1e-10).coef.toarray()
    assert coef[0, 1] == pytest.approx(within.a.corr(within.b))


@pytest.mark.parametrize("kind", [int, str])
def test_a_code_for_a_missing_group_is_found_among_categories(tmp_path, kind):
    pytest.importorskip("pyarrow")
    site = pd.Categorical([*map(kind, [1, 2, -999, 2, 1, -999])])
    pd.DataFrame({"a": [3, 1, 4, 1, 5, 9], "b": [2, 7, 1, 8, 2, 8], "site ": site}).to_parquet(
        path := tmp_path / "a.parquet"
    )
    table = nbsel.read(path, adjust="site", na=[-999])
    assert table.frame.site.cat.codes.tolist() == [0, 1, -1, 1, 0, -1]
    assert "took -999 as missing in 2 cells of 'site'" in table.notes


@pytest.mark.parametrize("first", [2024010100000001, 2**60 + 1])
@pytest.mark.parametrize("kind", ["parquet", "npy", "records.npy"])
def test_groups_with_long_identifiers_stay_apart_in_a_binary_file(tmp_path, kind, first):
    pytest.importorskip("pyarrow")
    rows = np.column_stack([[3, 1, 4, 1, 5, 9], [2, 7, 1, 8, 2, 8], first + np.arange(6) // 2])
    frame, path = pd.DataFrame(rows, columns=["X1", "X2", "X3"]), tmp_path / f"a.{kind}"
    if kind == "parquet":
        frame.to_parquet(path)
    else:
        np.save(path, rows if kind == "npy" else frame.to_records(index=False))
    assert nbsel.read(path, adjust="X3:groups").frame.X3.tolist() == [*map(str, rows[:, 2])]


def test_a_gap_among_long_identifiers_is_no_group(tmp_path):
    pytest.importorskip("pyarrow")
    ids = pd.array([2**60, 2**60 + 1, None], "Int64")
    pd.DataFrame({"a": [3, 1, 4], "b": [2, 7, 1], "id": ids}).to_parquet(tmp_path / "a.parquet")
    groups = nbsel.read(tmp_path / "a.parquet", adjust="id:groups").frame.id
    assert groups.cat.codes.tolist() == [0, 1, -1]


@pytest.mark.parametrize("na", [9, {"a": 9, "b": 9}])
def test_a_code_is_looked_for_among_the_labels_of_a_scale_and_not_its_ranks(tmp_path, na):
    pytest.importorskip("pyarrow")
    scale = pd.CategoricalDtype([*"9012345678"], ordered=True)  # on which "8" has the rank 9
    frame = pd.DataFrame({"a": [*"80935"], "b": [*"12388"]}, dtype=scale)
    frame.to_parquet(tmp_path / "a.parquet")
    table = nbsel.read(tmp_path / "a.parquet", na=na)
    np.testing.assert_array_equal(table.frame.T, [[9, 1, np.nan, 4, 6], [2, 3, 4, 9, 9]])
    assert "took 9 as missing in 1 cell of 'a'" in table.notes


def test_a_code_among_answers_in_words_can_be_named_as_the_error_advises():
    text, order = b"a,b\nlow,high\n-999,low\nhigh,high\n", ["low", "high"]
    with pytest.raises(nbsel.InputError, match=r"na=.*-999"):
        nbsel.read(BytesIO(text), order=order)
    found = nbsel.read(BytesIO(text), order=order, na=["-999"]).frame.a
    np.testing.assert_array_equal(found, [1, np.nan, 2])


@pytest.mark.parametrize(("level", "na"), [("N/A", None), ("none", "none"), ("unsure", "unsure")])
def test_a_level_that_is_a_gap_has_no_rank(tmp_path, level, na):
    pytest.importorskip("pyarrow")
    answers = pd.Categorical(["low", level, "high"], ["low", level, "high"], ordered=True)
    pd.DataFrame({"a": answers, "b": [2.5, 7, 1]}).to_parquet(tmp_path / "a.parquet")
    np.testing.assert_array_equal(nbsel.read(tmp_path / "a.parquet", na=na).frame.a, [1, np.nan, 2])


def test_what_na_names_is_a_gap_whatever_else_it_could_be():
    text = b"a;b;site\n9,9;low;x\n1,5;none;-\n2,5;high;y\n"
    options = {"order": ["none", "low", "high"], "adjust": "site"}
    assert nbsel.read(BytesIO(text), **options).frame.notna().all(axis=None)
    frame = nbsel.read(BytesIO(text), na=["9,9", "none", "-"], **options).frame
    assert frame.isna().to_numpy().nonzero()[0].tolist() == [0, 1, 1]
    assert frame.b[[0, 2]].tolist() == [1, 2]


def test_a_scale_is_not_chosen_for_each_person():
    text = b"item,ann,bo,cy\nq1,never,often,often\nq2,often,rarely,never\n"
    scales = [["never", "often"], ["never", "rarely", "often"]]
    with pytest.raises(nbsel.InputError, match="fit 2 scales"):
        nbsel.read(BytesIO(text), order=scales, transpose=True)


def test_a_person_whose_answers_are_all_numbers_is_ranked_like_the_others():
    text, how = b"item,ann,bo,cy\nq1,0,3+,1\nq2,1,0,2\n", {"order": ["0", "1", "2", "3+"]}
    frame = nbsel.read(BytesIO(text), transpose=True, header=True, **how).frame
    assert frame.to_numpy().tolist() == [[1, 2], [4, 1], [2, 3]]
    with pytest.raises(nbsel.InputError, match="'cy' holds plain numbers"):
        nbsel.read(BytesIO(text.replace(b",2", b",7")), transpose=True, header=True, **how)


def test_persons_that_a_file_holds_as_numbers_are_ranked_too(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"ann": [0, 1], "bo": ["3+", "0"]}).to_parquet(path := tmp_path / "a.parquet")
    table = nbsel.read(path, transpose=True, index=False, order=["0", "1", "2", "3+"])
    assert table.frame.to_numpy().tolist() == [[1, 2], [4, 1]]


def test_a_column_that_lacks_the_one_word_of_its_scale_is_ranked_too():
    text = b"a,b,age\nnever,30,30\n7,7,41\n1,1,52\n"
    frame = nbsel.read(BytesIO(text), order=["never", "30", "7", "1"]).frame
    assert frame.T.to_numpy().tolist() == [[1, 3, 4], [2, 3, 4], [30, 41, 52]]


def test_the_answer_none_is_no_gap_in_a_column_that_strays_from_its_scale():
    text, order = b"a,b,kg\nnone,none,None\n1,2,70.5\n2,4,81.5\n", ["none", "1", "2", "3"]
    with pytest.raises(nbsel.InputError, match="'b' holds text.*order lacks '4'"):
        nbsel.read(BytesIO(text), order=order)
    assert nbsel.read(BytesIO(text), order=order, drop="b").frame.isna().sum().tolist() == [0, 1]


def test_a_code_may_be_spelt_with_the_files_thousands_separator():
    text = b'a,b\n"1,234.5",1\n"9,999",4\n"2,000.5",2\n'
    np.testing.assert_array_equal(
        nbsel.read(BytesIO(text), na="9,999").frame.a, [1234.5, np.nan, 2000.5]
    )


def test_an_order_that_a_parquet_file_has_lost_is_asked_for(tmp_path):
    pytest.importorskip("pyarrow")
    answers = pd.Categorical(["mid", "high", "low"], ["low", "mid", "high"], ordered=True)
    frame, path = (
        pd.DataFrame({"b": [2.5, 7, 1], "c": [1, 3, 4], "a": answers}),
        tmp_path / "a.parquet",
    )
    frame.to_parquet(path, use_dictionary=False)
    with pytest.raises(nbsel.InputError, match="'a'"):
        nbsel.read(path)
    assert nbsel.read(path, order=["low", "mid", "high"]).frame.a.tolist() == [2, 3, 1]


def test_groups_keep_their_labels_without_a_header():
    labels = ["1", "3a", str(10**17), str(10**17 + 1)]
    text = "".join(f"{k}.5,{k * k}.1,{label}\n" for k, label in enumerate(labels)).encode()
    assert nbsel.read(BytesIO(text), header=False, adjust="X3:groups").frame.X3.tolist() == labels


def test_groups_that_a_double_may_have_merged_take_the_level_away():
    rows = nbsel.models.empty(3).sample(100, rng=0).assign(id=1e17 + np.arange(100) // 2)
    with pytest.warns(nbsel.NbselWarning, match="may have merged groups"):
        assert nbsel.fit(rows, adjust="id:groups").level is None


def test_shares_beside_another_variable_are_not_called_a_total():
    shares = nbsel.read(DATA / "percentages.csv").frame
    with pytest.warns(nbsel.NbselWarning, match="same sum in every row, as shares"):
        nbsel.fit(shares.assign(age=np.random.default_rng(0).normal(50, 10, len(shares))))


def test_labels_that_differ_only_in_case_get_a_note():
    table = nbsel.read(BytesIO(b"a,b,arm\n1,2,drug\n2,1,Drug\n3,5,placebo\n"), adjust="arm")
    assert "'Drug', 'drug' as different groups" in table.summary()
