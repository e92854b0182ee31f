"""Values, conditions and crashes on their way between Python and R."""

import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import sparse

import nbsel
from nbsel import models
from nbsel.rbridge import RError, evaluate, write_rds
from nbsel.rbridge._session import call

pytestmark = pytest.mark.r

NAMES = ["a b", "it's", '"q"', "größe", "`); stop('x", "NA", "株\\n"]


@pytest.fixture
def fit():
    data = models.chain(7).sample(100, rng=0).set_axis(NAMES, axis=1)
    return nbsel.fit(data, lam=0.3, rule="or")


@pytest.mark.parametrize(
    ("value", "in_r"),
    [
        (None, "NULL"),
        (True, "TRUE"),
        (3, "3L"),
        (-(2**31), "-2147483648"),
        (0.1, "0.1"),
        ("", "''"),
        (b"", "raw()"),
        (Path("a"), "'a'"),
        ([1, 2.5], "c(1, 2.5)"),
        (["a", "NA"], "c('a', 'NA')"),
        ([1, "a"], "list(1L, 'a')"),
        ({"a": {"b": None}}, "list(a = list(b = NULL))"),
        (np.arange(6.0).reshape(2, 3), "rbind(c(0, 1, 2), c(3, 4, 5))"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), "c(1, NaN)"),
        (pd.Series([1, 2], ["a", "b"]), "c(a = 1L, b = 2L)"),
        (pd.array([True, None], "boolean").to_numpy(), "c(TRUE, NA)"),
        (pd.DataFrame({"a": [1.5, 2], "b": ["x", None]}), "data.frame(a=c(1.5,2), b=c('x',NA))"),
        (sparse.csr_array([[0, 2, 0]]), "Matrix::sparseMatrix(1, 2, x = 2, dims = c(1, 3))"),
    ],
)
def test_a_python_value_arrives_as_r_would_write_it(value, in_r):
    assert evaluate(f"identical(value, {in_r})", value=value) is True


@pytest.mark.parametrize(
    ("in_r", "value"),
    [
        ("NULL", None),
        ("pi", np.pi),
        ("c(1L, NA)", np.array([1, np.nan])),
        ("c(TRUE, NA)", np.array([1, np.nan])),
        ("c('NA', NA)", np.array(["NA", None])),
        ("factor(c('b', 'a'))", np.array(["b", "a"])),
        ("as.Date('2006-06-01')", "2006-06-01"),
        ("iconv('\\u00e9', 'UTF-8', 'latin1')", "é"),
        ("numeric()", np.array([])),
        ("rbind(1:3, 4:6)", np.array([[1, 2, 3], [4, 5, 6]])),
        ("list(a = 1, b = list('x', 2:3))", {"a": 1.0, "b": ["x", np.array([2, 3])]}),
        ("list(a = 1, a = 2)", [1.0, 2.0]),
    ],
)
def test_an_r_value_arrives_as_python_would_write_it(in_r, value):
    np.testing.assert_equal(evaluate(in_r), value)


def test_labelled_tables_keep_their_labels():
    frame = pd.DataFrame(np.arange(14.0).reshape(2, 7), ["é", "b"], NAMES)
    pd.testing.assert_frame_equal(evaluate("x", x=frame), frame)
    pd.testing.assert_frame_equal(evaluate("as.matrix(x)", x=frame), frame)
    assert evaluate("table(c('a', 'b', 'a'))").to_dict() == {"a": 2, "b": 1}


def test_a_symmetric_sparse_matrix_comes_with_both_triangles():
    found = evaluate("Matrix::sparseMatrix(1, 2, x = 5, dims = c(2, 2), symmetric = TRUE)")
    assert found.toarray().tolist() == [[0, 5], [5, 0]]


def test_a_fit_arrives_as_a_named_sparse_matrix(fit):
    assert evaluate("is(g, 'dgCMatrix')", g=fit)
    assert list(evaluate("nchar(rownames(g))", g=fit)) == [len(name) for name in NAMES]
    near = evaluate("as.list(names(which(g[node, ] == 1)))", g=fit, node="größe")
    assert near == fit.neighbors("größe")


def test_saved_matrices_are_read_by_r(fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    coef = fit.coef.toarray()
    chosen = (coef != 0) | (coef.T != 0)
    for matrix, expected in {
        "adjacency": chosen,
        "weight": (coef + coef.T) / 2,
        "coef": coef,
    }.items():
        write_rds(fit, "é fit.rds", matrix=matrix)
        found = evaluate("as.matrix(readRDS(file))", file="é fit.rds")
        assert list(found.index) == list(found.columns) == NAMES
        np.testing.assert_allclose(found, expected, atol=1e-15)


def test_an_empty_graph_is_saved_with_its_size(tmp_path):
    write_rds(nbsel.fit(cov=np.eye(3), n=9), tmp_path / "empty.rds", matrix="weight")
    found = evaluate("readRDS(file)", file=tmp_path / "empty.rds")
    assert (found.shape, found.nnz) == ((3, 3), 0)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("stop('größe is bad')", "R: größe is bad"),
        ("1 +", "unexpected end of input"),
        ("sum", "cannot be sent to Python"),
        ("f <- function() f(); f()", "infinite recursion|stack"),
        ("library(notAPackage)", r"(?s)lacks the package notAPackage.*install.packages"),
    ],
)
def test_an_r_error_is_a_python_error_and_r_lives_on(code, message):
    before = evaluate("Sys.getpid()")
    with pytest.raises(RError, match=message):
        evaluate(code)
    assert evaluate("Sys.getpid()") == before


def test_an_r_warning_is_a_python_warning_at_the_callers_line():
    with pytest.warns(nbsel.NbselWarning, match="R: careful") as caught:
        assert evaluate("warning('careful'); 2") == 2
    assert caught[0].filename == __file__


def test_what_r_prints_goes_to_pythons_streams_as_a_notebook_needs(capsys):
    evaluate("cat(text); message('aside'); system('echo stray')", text="größe")
    assert capsys.readouterr() == ("größe", "aside\n")


def test_a_crash_in_r_is_an_exception_and_the_next_call_works():
    folder = Path(evaluate("tempdir()"))
    with pytest.raises(RError, match="R crashed"):
        evaluate("tools::pskill(Sys.getpid(), number); Sys.sleep(600)", number=int(signal.SIGSEGV))
    assert not folder.exists()
    with pytest.raises(RError, match=r"R quit \(status 3\)"):
        evaluate("quit(status = 3)")
    assert evaluate("1 + 1") == 2


def test_an_endless_computation_ends_by_interrupt_or_timeout():
    worker = psutil.Process(evaluate("Sys.getpid()"))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    main_thread = threading.main_thread().ident
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, signal.pthread_kill, (main_thread, signal.SIGINT)).start()
            evaluate("Sys.sleep(600)")
    finally:
        signal.signal(signal.SIGINT, before)
    assert not worker.is_running()
    with pytest.raises(RError, match="stopped after 0.1 s"):
        call("Sys.sleep(600)", {}, timeout=0.1)


def test_each_thread_gets_its_own_answer():
    with ThreadPoolExecutor(8) as pool:
        sums = list(pool.map(lambda k: evaluate("sum(x)", x=np.full(20_000, k)), range(32)))
    assert sums == [20_000 * k for k in range(32)]


def test_a_forked_child_gets_an_r_of_its_own():
    ours = evaluate("Sys.getpid()")
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        status = 1
        try:
            status = int(evaluate("Sys.getpid()") == ours)
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0
    assert evaluate("Sys.getpid()") == ours


def test_an_unguarded_script_in_the_c_locale_runs_once_and_leaves_nothing(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    (tmp_path / "script.py").write_text(
        "import sys\nfrom nbsel.rbridge import evaluate\n"
        "print(ascii(evaluate('list(x, nchar(x))', x='gr\\xf6\\xdfe')), 'rpy2' in sys.modules)"
    )
    environment = os.environ | {"LC_ALL": "C", "TMPDIR": str(scratch)}
    output = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment)
    assert output == b"['gr\\xf6\\xdfe', 5] False\n"
    assert not list(scratch.iterdir())
