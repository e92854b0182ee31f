"""The scikit-learn estimator, and stored fits."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import nbsel
from nbsel import NeighborhoodSelection, models

DATA = models.chain(5).sample(300, rng=0).set_axis(list("abcde"), axis=1)


@parametrize_with_checks(
    [NeighborhoodSelection(), NeighborhoodSelection(0.2, method="adaptive", missing="drop")]
)
@pytest.mark.filterwarnings("ignore:the rows are not independent")  # iris pools three species
def test_scikit_learns_checks_pass(estimator, check):
    check(estimator)


def test_a_pickled_pipeline_keeps_the_named_graph():
    pipeline = make_pipeline(SimpleImputer(), NeighborhoodSelection()).set_output(
        transform="pandas"
    )
    stored = pickle.loads(pickle.dumps(pipeline.fit(DATA.mask(np.eye(300, 5, dtype=bool)))))
    edges = stored[-1].graph_.edges()
    assert (edges.source + edges.target).tolist() == ["ab", "bc", "cd", "de"]
    assert stored.score(DATA) == pipeline.score(DATA)


def test_the_score_is_that_of_separate_lassos_and_guides_a_search():
    scaler = StandardScaler().fit(DATA[:200])
    train, test = scaler.transform(DATA[:200]), scaler.transform(DATA[200:])
    errors = []
    for a in range(5):
        lasso = Lasso(0.1, tol=1e-12).fit(np.delete(train, a, 1), train[:, a])
        errors.append(test[:, a] - lasso.predict(np.delete(test, a, 1)))
    ours = NeighborhoodSelection(0.2).fit(DATA[:200]).score(DATA[200:])
    assert ours == pytest.approx(1 - np.mean(np.square(errors)))
    for correlation in ("pearson", "kendall"):
        search = GridSearchCV(
            NeighborhoodSelection(correlation=correlation), {"lam": [2, 0.1, 0.8]}
        )
        assert search.fit(DATA).best_params_ == {"lam": 0.1}


@pytest.mark.parametrize("method", ["lasso", "glasso"])
def test_the_estimator_can_choose_its_penalty(method):
    chosen = NeighborhoodSelection(method=method, select="ebic", options={"gamma": 2}).fit(DATA)
    direct = nbsel.select(DATA, estimator=method, gamma=2)
    np.testing.assert_array_equal(chosen.selection_.lam, direct.lam)
    assert (chosen.adjacency_ != models.chain(5).adjacency).nnz <= 4
    with pytest.raises(nbsel.InputError, match="select chooses the penalty"):
        NeighborhoodSelection(0.2, select="ebic").fit(DATA)


def test_a_stored_fit_holds_no_data_and_refuses_a_later_format(monkeypatch):
    graph = nbsel.fit(DATA)
    stored = pickle.dumps(graph)
    assert len(stored) < DATA.to_numpy().nbytes / 4
    pd.testing.assert_frame_equal(pickle.loads(stored).edges(), graph.edges())
    monkeypatch.setattr("nbsel.estimate._result._PICKLE_FORMAT", 0)
    with pytest.raises(nbsel.InputError, match="later version"):
        pickle.loads(stored)


def test_fitting_and_selecting_load_no_heavy_library():
    code = """
import sys, numpy, nbsel
x = numpy.random.default_rng(0).standard_normal((200, 4)).cumsum(axis=1)
str(nbsel.fit(x)), str(nbsel.fit(x, method="adaptive")), str(nbsel.select(x))
heavy = {"sklearn", "statsmodels", "matplotlib", "networkx", "scipy.stats"}
print(sorted(heavy & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_it_adjusts_for_the_covariates_that_a_file_was_read_with(tmp_path):
    nbsel.models.chain(4).sample(200, rng=0).to_csv(tmp_path / "a.csv", index=False)
    table = nbsel.read(tmp_path / "a.csv", adjust="X2")
    fitted = NeighborhoodSelection().fit(table)
    assert (fitted.graph_.names, fitted.graph_.adjust) == (("X1", "X3", "X4"), ("X2",))
    assert 0 < fitted.score(table) == fitted.score(table.frame) < 1


def test_its_score_is_that_of_the_nodes_that_were_fitted():
    rows = nbsel.models.chain(2, 0.7).sample(200, rng=0)
    fitted = NeighborhoodSelection(lam=1e-9, options={"nodes": ["X1"]}).fit(rows)
    assert fitted.score(rows) == pytest.approx(rows.X1.corr(rows.X2) ** 2)
