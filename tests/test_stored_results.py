"""Results that were pickled by the first release load whole."""

import pickle

import numpy as np
import pandas as pd
import pytest
from reference import ROOT

import nbsel
from nbsel import models

pytestmark = pytest.mark.skipif(pd.__version__ < "3", reason="the sample was written by pandas 3")


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((ROOT / "tests/stored/pickles-1/results.pickle").read_bytes())


def test_every_result_shows_itself_and_can_be_stored_again(stored):
    for name, result in pickle.loads(pickle.dumps(stored)).items():
        assert str(result) == str(stored[name]) != ""
        if hasattr(result, "summary"):
            assert result._repr_html_()


def test_they_hold_what_they_held_and_still_work(stored):
    model = models.diamond(0.6)
    data = model.sample(60, rng=0)
    pd.testing.assert_frame_equal(stored["family"].sample(60, rng=0), data)
    assert stored["audit"].max_stability == pytest.approx(1.2)
    assert stored["family"].audit().max_stability == pytest.approx(1.2)
    assert stored["given"].n_edges == 3
    again = nbsel.fit(data, lam=0.3)
    for graph in (stored["fit"], stored["refit"].graph, stored["estimator"].graph_):
        np.testing.assert_allclose(graph.coef.toarray(), again.coef.toarray(), atol=1e-12)
        assert graph.precision is None
    assert stored["estimator"].fit(data).graph_.n_edges == again.n_edges
    assert stored["sample_size"].n > 3 and stored["verification"].exact
    assert stored["study"].results[0].table.reps.max() == 20
