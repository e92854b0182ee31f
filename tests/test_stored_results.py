"""Results that were pickled by the releases load whole."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from reference import ROOT

import nbsel
from nbsel import models, validation

pytestmark = pytest.mark.skipif(pd.__version__ < "3", reason="the sample was written by pandas 3")


def load(version):
    return pickle.loads((ROOT / f"tests/stored/pickles-{version}/results.pickle").read_bytes())


@pytest.fixture(scope="module", params=[1, 2, 3])
def stored(request):
    return load(request.param)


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
    assert stored["study"].results[0].table.reps.max() in (5, 20)
    assert stored["family"].recovery(100).upper == model.recovery(100).upper


@pytest.mark.parametrize("version", [2, 3])
def test_they_can_be_drawn(version):
    for result in load(version).values():
        if hasattr(result, "plot") and len(getattr(result, "table", [0])):
            assert result.plot() is not None
            plt.close("all")


def test_facts_that_were_only_in_sentences_are_there_as_fields():
    result = load(2)["some_nodes"]
    assert (result.estimator, result.judged) == ("adaptive", ("X2",))


def test_the_kinds_that_came_with_0_3_still_work():
    old, model = load(3), models.diamond(0.6)
    survey = model.observed(levels=5, missing=0.1, hidden="X4")
    pd.testing.assert_frame_equal(old["observed"].sample(20, rng=0), survey.sample(20, rng=0))
    assert old["data_audit"].verdict == "fails" and old["data_audit"].model.n_edges == 5
    assert old["recovery"].upper == pytest.approx(models.chain(4).recovery(200).upper)
    assert old["at_level"].adjust == ("site:groups",) and old["stability"].bound > 0
    again = validation.compare_estimators(model, old["selector"], 50, roc=False, reps=3, rng=0)
    assert not again.table.failed.any()
