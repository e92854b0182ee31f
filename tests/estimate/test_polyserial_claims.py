"""The claims of the tests for measurements among ratings, against large samples and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import nbsel
from nbsel._errors import collecting
from nbsel.estimate.screens._pair_bias import _bias

SHAPES = {
    "slight skew": lambda z: np.exp(0.1 * z),
    "floor": lambda z: np.maximum(z, -1.0),
    "ceiling": lambda z: np.minimum(z, 1.0),
}


def chain(n, rho, shape, below, rng):
    """A measurement, a rating with these shares `below` its thresholds, and a measurement."""
    z = np.asarray(nbsel.models.chain(3, rho).sample(n, rng=rng))
    rating = np.searchsorted(special.ndtri(below), z[:, 1])
    return pd.DataFrame({"a": shape(z[:, 0]), "b": rating, "c": shape(z[:, 2])})


def run_tests(rows):
    with collecting() as warned:
        found = nbsel.edge_tests(rows, correlation="polychoric", rng=0, n_jobs=1, progress=False)
    return found, " ".join(warned)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("rho", "below"), [(0.7, [0.15]), (-0.6, [0.6, 0.8, 0.95])])
def test_the_predicted_bias_is_that_of_a_large_sample(shape, rho, below):
    def polyserial(rows):
        density = np.exp(-(special.ndtri(below) ** 2) / 2) / np.sqrt(2 * np.pi)
        return rows.a.corr(rows.b) * rows.b.std() / density.sum()

    bent, exact = (chain(400_000, rho, f, below, 0) for f in (SHAPES[shape], np.positive))
    found = _bias(bent.a.to_numpy(), np.array([1, rho]), {1: special.ndtri(below)})[1]
    assert found == pytest.approx(polyserial(bent) - polyserial(exact), rel=0.05, abs=0.001)
    assert abs(found) > 0.005


@pytest.mark.parametrize("shape", SHAPES)
def test_a_mild_fault_beside_a_lopsided_item_has_no_guarantee_until_the_advice_is_taken(shape):
    rows = chain(3000, 0.7, SHAPES[shape], [0.15], 0)
    for _ in range(2):  # normal scores keep the ties of a floor, which are then named
        found, warned = run_tests(rows)
        if not warned:
            break
        assert not found.guarantees and "for polyserial correlations" in warned
        for name in "ac":
            if "normal scores" in warned:
                rows[name] = special.ndtri(rows[name].rank() / 3001)
            else:
                assert "at most 11 ratings" in warned
                rows[name] = pd.qcut(rows[name], 10, labels=False, duplicates="drop")
    assert not rows.equals(chain(3000, 0.7, SHAPES[shape], [0.15], 0))
    found, _ = run_tests(rows)
    absent = found.table.set_index(["source", "target"]).loc["a", "c"]
    assert found.guarantees == ("tests", "coverage") and absent.pvalue > 0.001


def test_gaussian_measurements_beside_a_lopsided_item_keep_their_claims():
    found, warned = run_tests(chain(3000, 0.7, np.positive, [0.15], 0))
    assert found.guarantees == ("tests", "coverage") and not warned


def test_a_refusal_says_why_the_rows_of_a_rare_item_count_as_so_few():
    with pytest.raises(nbsel.InputError, match=r"these 100 rows count as \d+, .* to ratings"):
        run_tests(chain(100, 0.5, np.positive, [0.97], 0))


def misses(n, rho, below, reps):
    """By sample: whether coverage is claimed, and whether the interval of a pair misses."""
    rng = np.random.default_rng(1)
    for _ in range(reps):
        try:
            found, _ = run_tests(chain(n, rho, np.positive, below, rng)[["a", "b"]])
        except nbsel.InputError:
            continue
        yield "coverage" in found.guarantees, not found.table.lower[0] < rho < found.table.upper[0]


@pytest.mark.slow
@pytest.mark.parametrize(("n", "rho", "least_claimed"), [(600, 0.5, 0.5), (300, 0.9, 0)])
def test_a_polyserial_interval_for_a_rare_item_is_seldom_claimed_and_wrong(n, rho, least_claimed):
    claimed, missed = np.array([*misses(n, rho, [0.95, 0.98, 0.99], 500)]).T
    assert claimed.mean() > least_claimed and (claimed & missed).sum() < 0.08 * 500
    if rho == 0.9:  # the negative control: these intervals do miss, if one ignores the doubts
        assert missed.mean() > 0.08
