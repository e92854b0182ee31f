"""Ranks under an adjustment, where each used to undo the other."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nbsel
from nbsel import models
from nbsel._errors import collecting

RANKS = {"correlation": "npn", "adjust": "z"}


def frame(values, z):
    return pd.DataFrame(values).add_prefix("x").assign(z=z)


def in_sites(rng, count, apart, model=None, n=400):
    site = rng.permutation(n) % count
    rows = (model or models.empty(6)).sample(n, rng=rng).to_numpy()
    return frame(np.exp(rows + apart * site[:, None]), site.astype(str))


def with_dose(rng, effect, n=1000):
    dose = rng.lognormal(size=n)
    return frame(np.exp(effect(dose)[:, None] + rng.standard_normal((n, 6))), dose)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: in_sites(rng, 5, 3),
        lambda rng: in_sites(rng, 10, 5),
        lambda rng: with_dose(rng, np.log),
    ],
    ids=["5 sites", "10 far sites", "a skewed covariate"],
)
def test_unrelated_columns_keep_the_level(draw):
    rng = np.random.default_rng(0)
    with collecting():
        fits = [nbsel.fit(draw(rng), rule="or", **RANKS) for _ in range(60)]
    assert sum(graph.level is None for graph in fits) <= 2
    assert sum(graph.n_edges > 0 for graph in fits) <= stats.binom.ppf(0.999, 60, 0.05)


def test_within_large_groups_the_correlations_are_those_of_the_values_behind_them():
    model = models.chain(4, 0.7)
    data = in_sites(np.random.default_rng(1), 10, 5, model, 20_000)
    found = nbsel.correlation_matrix(data, "npn", adjust="z")
    np.testing.assert_allclose(found, model.correlation, atol=0.02)


def test_small_groups_are_ranked_together_since_two_ranks_say_little():
    rng, model = np.random.default_rng(2), models.chain(4, 0.7)
    subject = np.arange(20_000) // 2
    rows = model.sample(20_000, rng=rng).to_numpy() + rng.standard_normal((10_000, 4))[subject]
    found = nbsel.correlation_matrix(frame(np.exp(rows), subject.astype(str)), "npn", adjust="z")
    np.testing.assert_allclose(found, model.correlation, atol=0.03)


@pytest.mark.parametrize("size", [29, 30])
def test_groups_ranked_apart_or_together_give_nearly_the_same_correlations(size):
    rng, model = np.random.default_rng(7), models.chain(4, 0.7)
    group = np.arange(500 * size) // size
    rows = model.sample(len(group), rng=rng).to_numpy() + rng.standard_normal((500, 4))[group]
    found = nbsel.correlation_matrix(frame(np.exp(rows), group.astype(str)), "npn", adjust="z")
    assert ("each ranked apart" in " ".join(found.attrs["notes"])) == (size == 30)
    np.testing.assert_allclose(found, model.correlation, atol=0.05)


@pytest.mark.parametrize("function", [nbsel.fit, nbsel.select, nbsel.edge_tests, nbsel.audit])
def test_a_covariate_that_still_explains_the_columns_is_named(function):
    data = with_dose(np.random.default_rng(3), lambda dose: dose)
    with collecting() as warned:
        result = function(data, **RANKS)
    assert "'z' still explains" in warned[0] and getattr(result, "level", None) is None


def test_the_remedies_for_a_curved_effect_work():
    rng = np.random.default_rng(4)
    data = with_dose(rng, lambda dose: dose)
    straight = nbsel.fit(np.log(data).assign(z=data.z), adjust="z")
    assert (straight.level, straight.n_edges) == (0.05, 0)
    age = rng.standard_normal(500)
    curved = frame(age[:, None] ** 2 + rng.standard_normal((500, 6)), age)
    with pytest.warns(nbsel.NbselWarning, match="still explains.*its square"):
        assert nbsel.fit(curved, adjust="z").n_edges == 15
    mended = nbsel.fit(curved.assign(square=age**2), adjust=["z", "square"])
    assert (mended.level, mended.n_edges) == (0.05, 0)


def test_columns_that_nearly_equal_their_covariate_are_too_close_for_ranks():
    data = with_dose(np.random.default_rng(5), lambda dose: 6 * np.log(dose), 200)
    with pytest.warns(nbsel.NbselWarning, match="leaves only|still explains"):
        assert nbsel.fit(data, **RANKS).level is None
    assert nbsel.fit(np.log(data), adjust="z").level == 0.05


def test_a_covariate_with_two_far_values_bends_ranks_and_groups_mend_that():
    rng, model = np.random.default_rng(8), models.chain(5, 0.7)
    data = model.sample(20_000, rng=rng).assign(z=np.arange(20_000) % 2)
    shifted = data.assign(X2=data.X2 + 4 * data.z)
    with pytest.warns(nbsel.NbselWarning) as said:
        assert len(nbsel.edge_tests(shifted, **RANKS).edges()) > 4
    assert re.search("move 'X2' in steps.*as a group", str(said[0].message))
    assert len(nbsel.audit(shifted, correlation="npn", adjust="z:groups").edges()) == 4
    assert nbsel.fit(data.assign(X2=data.X2 + 0.8 * data.z), **RANKS).level == 0.05


def test_small_groups_have_no_level_under_ranks_and_keep_it_without():
    data = models.chain(4).sample(300, rng=0).assign(z=(np.arange(300) // 3).astype(str))
    with pytest.warns(nbsel.NbselWarning, match="small groups; it does hold with Pearson's"):
        assert nbsel.fit(data, **RANKS).level is None
    assert nbsel.fit(data, adjust="z").level == 0.05


def test_a_covariate_whose_labels_come_in_another_order_is_not_taken_in_silence():
    rng = np.random.default_rng(9)
    z = pd.Series(rng.standard_normal(200), name="z")
    data = (models.empty(5).sample(200, rng=rng).add(z, axis=0)).sample(frac=1, random_state=0)
    with pytest.warns(nbsel.NbselWarning, match="matched by position"):
        assert nbsel.fit(data, adjust=z).level is None
    for ordered in (z.loc[data.index], z.loc[data.index].to_numpy()):
        assert nbsel.fit(data, adjust=ordered).n_edges == 0


def test_rows_that_are_far_only_with_their_covariate_are_no_fault():
    rng = np.random.default_rng(6)
    dose = np.append(rng.lognormal(size=199), 60)
    data = frame(dose[:, None] + rng.standard_normal((200, 6)), dose)
    assert nbsel.fit(data, adjust="z").level == 0.05
    data.loc[7, "x0"] = -999
    with pytest.warns(nbsel.NbselWarning, match="-999"):
        assert nbsel.fit(data, adjust="z").level is None


@pytest.mark.parametrize(
    ("spoil", "options", "rows_for"),
    [
        (lambda d: d.assign(z=(d.index // 2).astype(str)), {"adjust": "z"}, lambda n: 2 * n),
        (
            lambda d: d.mask((d.index % 2 == 0)[:, None] & [True, False, False]),
            {"missing": "drop"},
            lambda n: 2 * n,
        ),
        (
            lambda d: d,
            {"adjust": np.random.default_rng(1).normal(size=(200, 100))},
            lambda n: n + 100,
        ),
    ],
    ids=["pairs of rows", "gaps", "covariates"],
)
def test_an_audit_asks_for_rows_as_they_are_collected(spoil, options, rows_for):
    found = nbsel.audit(spoil(models.empty(3).sample(200, rng=0)), **options)
    # To show a partial correlation of 0.1 nine times in ten, by Fisher's z.
    observations = ((stats.norm.isf(0.025 / 6) + stats.norm.ppf(0.9)) / np.arctanh(0.1)) ** 2
    assert found.reason == "no edges"
    assert found.rows_needed == pytest.approx(rows_for(observations), rel=0.07)


@pytest.mark.parametrize("values", [4 * (np.arange(180) % 3.0), np.linspace(-5, 5, 200)])
def test_a_strong_covariate_with_short_tails_takes_the_claims_of_ranks_away(values):
    rng = np.random.default_rng(10)
    for _ in range(5):
        data = frame(values[:, None] + rng.standard_normal((len(values), 8)), values)
        with pytest.warns(nbsel.NbselWarning, match="normal scores|still explains"):
            assert nbsel.fit(data, **RANKS).level is None
