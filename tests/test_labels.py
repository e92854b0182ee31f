"""A matrix about pairs of variables is matched by its labels, wherever it is an argument."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import GaussianModel, InputError

pytestmark = pytest.mark.filterwarnings("ignore:the graph does not fit")
COV = 0.98 * np.eye(3) + 0.02
FIRST_TWO = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]])


def by_weights(cov, pairs):
    weights = pairs.where(pairs != 0, np.inf)
    return nbsel.fit(cov=cov, n=10**6, lam=0.001, weights=weights).adjacency.toarray()


def by_graph(cov, pairs):
    return GaussianModel.from_covariance(cov, graph=pairs).adjacency.toarray()


@pytest.mark.parametrize("joined", [by_weights, by_graph])
@pytest.mark.parametrize("sides", [("index",), ("columns",), ("index", "columns")])
def test_labels_count_on_either_side(joined, sides):
    cov = pd.DataFrame(COV, list("abc"), list("abc"))
    for order in map(list, permutations("abc")):
        found = joined(cov, pd.DataFrame(FIRST_TWO, **dict.fromkeys(sides, order)))
        assert set(cov.columns[found.any(axis=0)]) == set(order[:2])


@pytest.mark.parametrize("joined", [by_weights, by_graph])
def test_numbers_are_labels_when_the_variables_have_those_names(joined):
    cov = pd.DataFrame(COV, [2, 0, 1], [2, 0, 1])
    for labels in ([0, 1, 2], [1, 0, 2], pd.RangeIndex(3)):
        found = joined(cov, pd.DataFrame(FIRST_TWO, labels, labels))
        assert set(cov.columns[found.any(axis=0)]) == {0, 1}


@pytest.mark.parametrize("joined", [by_weights, by_graph])
def test_row_labels_must_name_all_the_variables_or_none(joined):
    cov = pd.DataFrame(COV, list("abc"), list("abc"))
    assert np.array_equal(joined(cov, pd.DataFrame(FIRST_TWO, ["r1", "r2", "r3"])), FIRST_TWO)
    with pytest.raises(InputError, match="not the names of the variables; they lack 'b'"):
        joined(cov, pd.DataFrame(FIRST_TWO, ["c", "a", "d"]))
