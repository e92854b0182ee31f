"""R functions as estimators, run in the bridge's own R."""

import inspect
import pickle

import numpy as np
import pytest

from nbsel import InputError, models, validation
from nbsel.rbridge import RError, evaluate
from nbsel.rbridge._functions import RFunction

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
    assert list(inspect.signature(mb).parameters)[:4] == ["cov", "n", "lam", "rng"]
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
