"""What a user's estimator or generator returns is matched by its labels."""

import numpy as np
import pandas as pd
import pytest

import nbsel
from nbsel import GaussianModel, InputError, models, validation
from nbsel.validation import Estimator

pytestmark = pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")
NAMES, SHUFFLE = ["d", "a", "e", "b", "c"], [3, 0, 4, 2, 1]
K = models.chain(5, 0.6).precision / np.outer(*[np.arange(1.0, 6)] * 2)
MODEL, TABLE = GaussianModel.from_precision(K, names=NAMES), pd.DataFrame(K, NAMES, NAMES)


def compared(model, estimators, n=200):
    return validation.compare_estimators(model, estimators, n, measures="kl", reps=3, rng=0)


def figures(model, estimator, **more):
    each = compared(model, {"mine": estimator}, **more).replicates
    return each.loc[each.estimator == "mine", ["errors", "kl"]].to_numpy()


def labelled(labels):
    return pd.DataFrame(K, labels, labels).iloc[SHUFFLE, SHUFFLE]


@pytest.mark.parametrize(
    "result",
    [
        TABLE.sort_index().sort_index(axis=1),
        TABLE.sort_index(),
        TABLE.iloc[::-1, SHUFFLE],
        labelled(NAMES).reset_index(drop=True),
        labelled(NAMES).set_axis(pd.RangeIndex(5), axis=1),
        labelled(NAMES).to_dict("list"),
        labelled([name.upper() for name in NAMES]),
        pd.DataFrame(K),
        labelled(range(5)),
        labelled(range(1, 6)),
        labelled([f"V{j}" for j in range(1, 6)]),
        pd.DataFrame(K, range(1, 6), [f"X{j}" for j in range(1, 6)]),
    ],
)
def test_the_true_matrix_has_no_error_however_it_is_ordered(result):
    np.testing.assert_allclose(figures(MODEL, lambda data: result), 0, atol=1e-12)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("method", ["lasso", "glasso"])
def test_a_fit_of_sorted_columns_scores_as_one_of_the_array(method, standardize):
    def fit(data):
        return nbsel.fit(data, lam=0.3, method=method, standardize=standardize)

    found = figures(MODEL, lambda data: fit(pd.DataFrame(data, columns=NAMES).sort_index(axis=1)))
    np.testing.assert_allclose(found, figures(MODEL, fit), rtol=1e-6, equal_nan=False)


def test_signs_and_single_nodes_go_by_the_labels_too():
    signs = labelled(NAMES).where(~np.eye(5, dtype=bool), 0) * -1
    found = validation.sign_consistency(
        MODEL, 50, estimator=lambda data: signs, nodes=["a"], reps=2, rng=0
    )
    assert found.table.estimate[0] == 1


def test_default_labels_count_the_columns_that_are_shown():
    seen = models.chain(5).observed(hidden="X1")
    assert not figures(seen, lambda data: nbsel.fit(data, lam=0.2), n=3000)[:, 0].any()


def test_labels_that_can_be_read_in_two_ways_are_not_guessed_in_silence():
    model = GaussianModel.from_precision(K, names=["X2", "X1", "X3", "X5", "X4"])
    found = compared(model, {"mine": lambda data: nbsel.fit(data, lam=0.2)}, 3000)
    assert found.replicates.errors[found.replicates.estimator == "mine"].tolist() == [0, 0, 0]
    assert "may count the columns" in " ".join(found.notes)
    assert "may count" not in " ".join(compared(model, ["ebic", "cv"]).notes)
    with pytest.raises(InputError, match="the two readings differ"):
        figures(model, lambda data: labelled(model.names))


@pytest.mark.parametrize(
    ("labels", "message"),
    [("daebz", "'z' in the place of 'c'"), ("daebb", "'b' occurs more than once")],
)
def test_labels_that_cannot_be_matched_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        figures(MODEL, lambda data: labelled(list(labels)))


@pytest.mark.parametrize(("method", "options"), [("lasso", {"correlation": "npn"}), ("ebic", {})])
def test_labelled_weights_are_matched_wherever_a_method_gets_them(method, options):
    weights = np.where(K != 0, 1.0, np.inf)
    table = pd.DataFrame(weights, NAMES, NAMES).iloc[SHUFFLE, SHUFFLE]
    found, bare = (
        figures(MODEL, Estimator(method, weights=w, **options)) for w in (table, weights)
    )
    assert (found == bare).all()


def numbered(rows):
    return rows.set_axis([f"V{j}" for j in range(1, 6)], axis=1)


@pytest.mark.parametrize(
    "parts",
    [
        lambda rows, rng: (rows.sort_index(axis=1), MODEL),
        lambda rows, rng: (rows.iloc[:, rng.permutation(5)], TABLE),
        lambda rows, rng: (rows.sort_index(axis=1), TABLE.set_axis(pd.RangeIndex(5), axis=1)),
        lambda rows, rng: (rows.to_numpy(), TABLE),
        lambda rows, rng: (rows, K),
        lambda rows, rng: (rows, GaussianModel.from_precision(K)),
        lambda rows, rng: (numbered(rows), TABLE),
        lambda rows, rng: (numbered(rows).iloc[:, SHUFFLE], GaussianModel.from_precision(K)),
        lambda rows, rng: (pd.DataFrame(rows.to_numpy()), labelled(range(5))),
    ],
)
def test_a_generators_rows_are_matched_to_its_truth(parts):
    held = Estimator("glasso", tune="holdout")
    found = figures(lambda n, rng: parts(MODEL.sample(n, rng=rng), rng), held)
    bare = figures(lambda n, rng: (MODEL.sample(n, rng=rng).to_numpy(), K), held)
    np.testing.assert_allclose(found, bare, rtol=1e-6, equal_nan=False)


def test_a_second_sample_may_come_with_its_truth_in_another_order():
    def shuffled(n, rng):
        rows, order = MODEL.sample(n, rng=rng), rng.permutation(5)
        return rows, TABLE.iloc[order, order]

    held = Estimator(tune="holdout")
    bare = figures(lambda n, rng: (MODEL.sample(n, rng=rng), K), held)
    np.testing.assert_allclose(figures(shuffled, held), bare, rtol=1e-6, equal_nan=False)


def test_a_generator_whose_labels_differ_is_refused_and_a_doubtful_one_warned_of():
    with pytest.raises(InputError, match="'z' in the place of 'c'; give both the same"):
        figures(lambda n, rng: (MODEL.sample(n, rng=rng).rename(columns={"c": "z"}), TABLE), "ric")
    with pytest.warns(nbsel.NbselWarning, match="label the truth too"):
        figures(lambda n, rng: (numbered(MODEL.sample(n, rng=rng)).iloc[:, ::-1], K), "glasso")


def test_labels_that_are_numbers_are_matched_too():
    model, order = models.chain(5, 0.6), [3, 0, 4, 1, 2]
    truth = pd.DataFrame(np.asarray(model.precision))
    for source, estimator in (
        (model, lambda x: truth[order]),
        (model, lambda x: truth[order].rename(columns=str)),
        (model, lambda x: truth.loc[order, order].reset_index(drop=True)),
        (lambda n, rng: (model.sample(n, rng=rng), truth.loc[order, order]), "thresholded"),
    ):
        how = {"measures": ["errors"], "reps": 2, "rng": 0}
        found = validation.compare_estimators(source, {"mine": estimator}, 2000, **how).table
        assert found.query("estimator == 'mine' and quantity == 'errors'").estimate.item() == 0
