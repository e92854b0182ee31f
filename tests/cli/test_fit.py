"""The flags of `nbsel fit` for selection, transforms and what follows the graph."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import models
from nbsel.cli import main

DATA = models.chain(12).sample(300, rng=0).round(6).mask(np.eye(300, 12, dtype=bool))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv", index=False)


def run(flags):
    return main(["fit", "data.csv", *flags.split()])


def test_the_command_gives_what_the_functions_give(capsys, tmp_path):
    flags = "--select stability --subsamples 10 --seed 3 --missing drop --correlation npn --rule or"
    files = "--out edges.csv --plot a.png --plot-matrix b.svg --plot-selection c.pdf"
    assert run(f"{flags} --refit --tests --json {files}") == 0
    shown, common = json.loads(capsys.readouterr().out), {"missing": "drop", "correlation": "npn"}
    chosen = nbsel.select(DATA, "stability", subsamples=10, rng=3, rule="or", **common)
    assert (shown["n"], shown["selection"]["seed"]) == (288, 3)
    assert shown["selection"]["bound"] == pytest.approx(chosen.bound)
    edges = pd.read_csv("edges.csv")
    pd.testing.assert_frame_equal(edges, pd.DataFrame(shown["edges"]))
    np.testing.assert_allclose(edges.weight, chosen.fit.edges().weight)
    refit = nbsel.refit(chosen.fit, DATA).edges()
    np.testing.assert_allclose(edges.partial_correlation, refit.weight)
    tests = nbsel.edge_tests(DATA, **common).table.set_index(["source", "target"])
    assert tuple(shown["tests"]["guarantees"]) == nbsel.edge_tests(DATA, **common).guarantees
    np.testing.assert_allclose(edges.pvalue, tests.pvalue[refit.set_index(tests.index.names).index])
    assert (edges.frequency >= 0.9).all()
    for name, start in (("a.png", b"\x89PNG"), ("b.svg", b"<?xml"), ("c.pdf", b"%PDF")):
        assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.filterwarnings("ignore:.*its level does not hold")
def test_the_summary_reports_the_method_and_the_gaps(capsys):
    assert run("--missing pairwise --method thresholded --out m.csv --format adjacency") == 0
    out = capsys.readouterr().out
    assert "method: thresholded" in out and "12 missing values" in out
    assert (pd.read_csv("m.csv", index_col=0) == models.chain(12).adjacency.toarray()).all().all()


@pytest.mark.filterwarnings("ignore:the p-values are not guaranteed")
@pytest.mark.parametrize("method", ["neighborhood", "resampled"])
def test_the_method_of_the_tests_can_be_chosen(capsys, method):
    assert run(f"--missing drop --tests --tests-method {method}") == 0
    assert f"The {method} tests" in capsys.readouterr().out


def test_pairs_that_were_never_fitted_are_not_written_as_zeros(capsys, tmp_path):
    assert run("--missing drop --nodes X1 --out m.csv --format adjacency") == 2
    assert "needs the whole graph" in capsys.readouterr().err
    assert not (tmp_path / "m.csv").exists()


@pytest.mark.parametrize(("correlation", "times"), [("pearson", 0), ("npn", 1)])
def test_a_refit_says_where_its_deviance_is_not_chi_squared(capsys, correlation, times):
    assert run(f"--missing drop --refit --correlation {correlation}") == 0
    assert capsys.readouterr().out.count("is chi-squared only") == times


def pair_rows(out):
    """The cells of each printed row that starts with two variables."""
    return [line.split() for line in out.splitlines() if re.match(r" *X\d+ +X\d+ ", line)]


@pytest.mark.parametrize("more", ["", "--refit"])
def test_a_selection_prints_its_graph_first_and_its_path_on_request(more, capsys):
    flags, chosen = f"--missing drop --select ebic {more}", nbsel.select(DATA, missing="drop")
    assert run(flags) == 0
    short = capsys.readouterr().out
    assert short.startswith(f"{chosen.fit.n_edges} edges among 12") and "use --details" in short
    assert len(pair_rows(short)) == chosen.fit.n_edges and len(short.splitlines()) <= 30
    assert run(f"{flags} --details") == 0
    lines = capsys.readouterr().out.splitlines()
    path = np.loadtxt(lines[-len(chosen.table) - 1 : -1])
    np.testing.assert_allclose(path, chosen.table, rtol=1e-3)
    assert len(pair_rows("\n".join(lines))) == chosen.fit.n_edges


@pytest.mark.parametrize("lam", [0.25, 1.0, 1.9])
def test_each_edge_and_each_significant_pair_is_listed_once(lam, capsys):
    assert run(f"--missing drop --lam {lam} --refit --tests") == 0
    out = capsys.readouterr().out
    graph, rows = nbsel.fit(DATA, lam=lam, missing="drop"), pair_rows(out)
    refit = nbsel.refit(graph, DATA).edges().set_index(["source", "target"]).weight
    tests = nbsel.edge_tests(DATA, missing="drop").table.set_index(["source", "target"])
    edges, significant = set(refit.index), set(tests.index[tests.significant])
    assert edges != significant
    listed = [(a, b) for a, b, *_ in rows]
    assert edges <= set(listed) <= edges | significant
    assert len(listed) == len(edges) + min(len(significant - edges), 5)
    for a, b, *cells in rows:
        assert (cells[-1] == "yes") == ((a, b) in significant)
        start = [cells[0], f"{refit[a, b]:.3f}"] if (a, b) in edges else []
        assert cells[: len(start) + 1] == [*start, f"{tests.estimate[a, b]:.3f}"]
    assert f"confirm {len(edges & significant)} of the graph's {len(edges)} edge" in out
    assert f"find {len(significant - edges)} pair" in out
    assert out.count("Dropped 12 of 300") == 1


def test_a_large_graph_leaves_room_for_the_pairs_that_it_lacks(capsys):
    rows = models.autoregressive(30).sample(300, rng=0)
    rows.to_csv("data.csv", index=False)
    assert run("--refit --tests") == 0
    out = capsys.readouterr().out
    assert len(out.splitlines()) <= 40 and max(map(len, out.splitlines())) <= 100
    edges, absent = map(pair_rows, out.split("Significant pairs that the graph lacks"))
    assert absent and f"... and {nbsel.fit(rows).n_edges - len(edges)} more" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--missing drop"),
        ("--folds 5", "--folds goes with --select"),
        ("--details", "--details goes with --select"),
        ("--select ebic --folds 5", "no option '--folds'"),
        ("--plot graph.doc", "must end in"),
        ("--out nowhere/edges.csv", "no folder"),
        ("--out data.csv", "--out and DATA are the same file"),
    ],
)
def test_bad_flags_exit_with_2_and_write_nothing(flags, message, capsys, tmp_path):
    assert run(flags) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]
