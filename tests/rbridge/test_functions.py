"""R functions as estimators, run in the bridge's own R."""

import inspect
import pickle

import numpy as np
import pytest
from reference import ROOT

from nbsel import GaussianModel, InputError, models, validation
from nbsel.rbridge import RError, evaluate
from nbsel.rbridge._functions import RFunction
from nbsel.study.records._record import record_text

pytestmark = pytest.mark.r

SOURCE = """
mb <- function(cov, n, lam, thr = 1e-10) {
  t(suppressWarnings(glasso::glasso(cov2cor(cov), lam / 2, thr = thr, approx = TRUE))$wi)
}
guess <- function(my.data) matrix(runif(ncol(my.data)^2) < 0.1, ncol(my.data))
broken <- function(data) stop("größe")
"""


def test_glassos_regressions_make_the_lassos_errors_on_the_same_samples():
    mb = RFunction(SOURCE, "mb")
    assert list(inspect.signature(mb).parameters) == ["cov", "n", "lam", "thr", "rng"]
    assert set(mb.versions()) == {"R", "glasso"}
    table = validation.compare_estimators(models.chain(5), mb, n=30, reps=3, rng=0).table
    errors = table[table.quantity == "errors"].set_index("estimator").estimate
    assert errors["mb"] == errors["lasso"] > 0


def test_the_generator_alone_decides_rs_random_numbers_and_rs_own_stream_is_left_alone():
    guess, x = RFunction(SOURCE, "guess"), np.zeros((2, 9))
    expected = evaluate("set.seed(1); first <- runif(1); set.seed(1); first")
    first, other = (guess(x, rng=np.random.default_rng(seed)) for seed in (0, 1))
    assert (first != other).any()
    assert evaluate("runif(1)") == expected
    copy = pickle.loads(pickle.dumps(guess))
    assert (copy(x, rng=np.random.default_rng(0)) == first).all()


@pytest.mark.parametrize(
    ("source", "message"), [("f <- (", "unexpected end"), (SOURCE, "no function 'f', only broken")]
)
def test_code_without_the_function_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        RFunction(source, "f")


def test_an_error_in_the_function_names_it():
    with pytest.raises(RError, match="broken failed: größe"):
        RFunction(SOURCE, "broken")(np.eye(2))


PARTS = """
draw <- function(n, p) list(precision = diag(p), data = matrix(rexp(n * p), n))
surplus <- function(estimate, truth, per = 1) (sum(estimate != 0) - sum(truth != 0)) / per
half <- function(data, my.size = 1) my.size * upper.tri(diag(ncol(data)))
"""
STUDY = """
[models.mine]
r = "mine.R:draw"
arguments = { p = 4 }
[estimators.half]
r = "mine.R:half"
arguments = { rule = "or" }
[measures.surplus]
r = "mine.R:surplus"
arguments = { per = 2 }
[[checks]]
check = "compare_estimators"
estimators = ["half"]
lam = 0.3
n = 20
reps = 5
measures = ["surplus", "false_edges"]
"""


def test_a_study_files_r_parts_go_into_the_record_and_need_consent(tmp_path):
    (tmp_path / "mine.R").write_text(PARTS)
    (tmp_path / "s.toml").write_text(STUDY)
    done = validation.run_study(tmp_path / "s.toml")
    each = done.results[0].replicates
    assert each.surplus.equals(each.false_edges)
    assert set(each.surplus[each.estimator == "half"]) == {6}
    assert each.surplus[each.estimator == "lasso"].nunique() > 1
    (tmp_path / "mine.R").unlink()
    (record := tmp_path / "record.json").write_text(record_text(done.record))
    with pytest.raises(InputError, match="allow_code"):
        validation.verify(record)
    assert validation.verify(record, allow_code=True).exact


NAMED = """
by_rows <- function(data) abs(outer(match(colnames(data), c("z", "y", "x")), 1:3, "-")) == 1
by_cov <- function(cov, n) by_rows(t(cov))[, match(colnames(cov), c("z", "y", "x"))]
"""


def test_in_a_study_r_gets_the_variables_names_and_python_a_bare_array(tmp_path):
    (tmp_path / "mine.R").write_text(NAMED)
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "def f(data, **more):\n"
        "    assert type(data) is np.ndarray and not more\n"
        "    return np.zeros((3, 3))\n"
    )
    estimators = {name: {"r": f"{tmp_path}/mine.R:{name}"} for name in ("by_rows", "by_cov")}
    estimators["empty"] = {"python": f"{tmp_path}/mine.py:f"}
    model = GaussianModel.from_precision(models.chain(3).precision, names=["z", "y", "x"])
    check = {"check": "compare_estimators", "estimators": list(estimators), "n": 20, "reps": 2}
    study = {"models": {"m": model}, "estimators": estimators, "checks": [check]}
    errors = validation.run_study(study).results[0].replicates.groupby("estimator").errors.sum()
    assert errors[list(estimators)].tolist() == [0, 0, 4]


def test_a_record_of_release_0_2_replays_without_the_names():
    """Its estimator reads the columns V1 and V2, which only a bare matrix gives it."""
    replay = validation.verify(ROOT / "tests" / "stored" / "r-record-2.json", allow_code=True)
    assert replay.agrees and replay.exact


LABELLED = """
variables <- c("z", "2020", "a b", "m")
k <- toeplitz(c(2, -0.9, 0, 0))
dimnames(k) <- list(variables, variables)
o <- c(3, 1, 4, 2)
draw <- function(n) {
  rows <- matrix(rnorm(4 * n), n) %*% chol(solve(k))
  list(data = rows[, o], precision = Matrix::Matrix(k, sparse = TRUE))
}
both <- function(data) k[o, rev(o)]
columns <- function(data) `rownames<-`(k[o, o], NULL)
mangled <- function(data) data.frame(k[o, o])
counted <- function(data) as.data.frame(unname(k))
by_huge <- function(data) huge::huge(data[, o], 0.25, verbose = FALSE)
wrong <- function(data) `dimnames<-`(k, list(letters[1:4], letters[1:4]))
entry <- function(estimate, truth) c(named = truth["z", "2020"] * (estimate["z", "2020"] != 0))
"""


def test_rs_names_are_matched_in_both_directions(tmp_path):
    (tmp_path / "mine.R").write_text(LABELLED)

    def run(*names):
        check = {"check": "compare_estimators", "estimators": names, "measures": ["entry"]}
        study = {
            "models": {"m": {"r": f"{tmp_path}/mine.R:draw"}},
            "estimators": {name: {"r": f"{tmp_path}/mine.R:{name}"} for name in names},
            "measures": {"entry": {"r": f"{tmp_path}/mine.R:entry"}},
            "checks": [check | {"n": 2000, "lam": 0.4, "reps": 2}],
        }
        return validation.run_study(study).results[0].replicates

    each = run("both", "columns", "mangled", "counted", "by_huge")
    assert each.errors.tolist() == [0] * 12 and each.entry.tolist() == [-0.9] * 12
    with pytest.raises(InputError, match="not the names of the variables"):
        run("wrong")
