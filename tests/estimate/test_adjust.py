"""`adjust` against least squares, and its degrees of freedom against simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import nbsel
from nbsel._errors import collecting
from nbsel.estimate.screens._rows import unscreened


def study(rng, n=120, p=6, groups=12):
    site, age = rng.permutation(n) % groups, rng.normal(50, 10, n)
    x = rng.standard_normal((n, p)) + 2 * rng.standard_normal((groups, p))[site]
    x += np.outer(age / 10, rng.standard_normal(p))
    x[:, 1] += 0.8 * x[:, 0]
    frame = pd.DataFrame(x, columns=[f"V{a}" for a in range(p)])
    return frame.assign(site=[f"s{k}" for k in site], age=age)


def residuals(x, covariates):
    design = pd.get_dummies(covariates).astype(float).assign(one=1.0).to_numpy()
    fitted = design @ np.linalg.lstsq(design, np.asarray(x), rcond=None)[0]
    return x - fitted, np.linalg.matrix_rank(design) - 1


@pytest.mark.parametrize("seed", range(12))
def test_the_moments_are_those_of_least_squares_residuals(seed):
    rng = np.random.default_rng(seed)
    data = study(rng, n=int(rng.integers(40, 90)), groups=int(rng.integers(1, 15)))
    data["wave"] = pd.Categorical(rng.integers(3, size=len(data)))
    data["region"] = data.site.str[-1]  # nested, so it takes no degree of freedom
    data["months"], data["fixed"] = 12 * data.age + 1e6, 3.0
    data.loc[0, "site"] = "alone"
    others = ["site", "age", "wave", "region", "months", "fixed"]
    used = [name for name in others if rng.random() < 0.6] or ["age"]
    x = data.drop(columns=others)
    reference = data[used].assign(**{"months": data.age} if "months" in used else {})
    expected, k = residuals(x, reference)
    given = pd.concat([x, data[used]], axis=1)
    before = given.copy()
    with unscreened():
        corr = nbsel.correlation_matrix(given, adjust=used)
        graph = nbsel.fit(x, adjust=data[used], standardize=False, lam=1)
    np.testing.assert_allclose(corr, expected.corr(), atol=1e-8)
    assert corr.attrs["n"] == graph.n == len(data) - k
    np.testing.assert_allclose(graph.scale**2, (expected**2).sum() / graph.n, rtol=1e-8)
    pd.testing.assert_frame_equal(given, before)


def test_every_function_sees_the_residuals_and_their_n():
    data, adjust = study(np.random.default_rng(0)), ["site", "age"]
    left, k = residuals(data.drop(columns=adjust), data[adjust])
    given, plain = {"data": data, "adjust": adjust}, {"cov": left.T @ left / 108, "n": 120 - k}
    graph = nbsel.fit(**given)
    assert (graph.n, graph.level, graph.adjust) == (108, 0.05, ("site:groups", "age"))
    assert graph.lam[0] == pytest.approx(nbsel.level_penalty(0.05, 108, 6))
    for figure in (
        lambda **x: nbsel.fit(**x).coef.toarray(),
        lambda **x: nbsel.fit_path(**x)[5].coef.toarray(),
        lambda **x: nbsel.neighborhood_path(**x).coef,
        lambda **x: nbsel.select(**x).by_node.ebic,
        lambda **x: nbsel.edge_tests(**x).table.pvalue,
        lambda **x: nbsel.refit(graph, **x).precision,
    ):
        np.testing.assert_allclose(figure(**given), figure(**plain), atol=1e-8)
    again = nbsel.refit(pickle.loads(pickle.dumps(graph)), data)
    assert again.deviance == pytest.approx(nbsel.refit(graph, **plain).deviance)
    model = nbsel.NeighborhoodSelection(adjust=adjust).fit(data)
    np.testing.assert_array_equal(model.coef_.toarray(), graph.coef.toarray())
    unit = left / left.std(ddof=0)
    assert model.score(data) == pytest.approx(1 - np.mean((unit - unit.values @ graph.coef.T) ** 2))


def test_the_p_value_is_that_of_the_regression_with_the_covariates():
    import statsmodels.formula.api as smf

    data = study(np.random.default_rng(1), p=4)
    table = nbsel.edge_tests(data, adjust=["site", "age"]).table.set_index(["source", "target"])
    expected = smf.ols("V2 ~ V0 + V1 + V3 + site + age", data).fit().pvalues["V3"]
    assert table.pvalue["V2", "V3"] == pytest.approx(expected)


def pairs_of_rows(rng, p):
    """Two rows of noise for each subject: as given, and centred by hand as the control."""
    who = np.arange(120) // 2
    x = pd.DataFrame(rng.standard_normal((120, p)) + rng.standard_normal((60, p))[who])
    x = x.add_prefix("V")
    given = {"data": x.assign(id=who), "adjust": "id:groups"}
    return given, {"data": x - x.groupby(who).transform("mean")}


def test_the_level_and_the_size_hold_and_fail_on_residuals_taken_for_rows():
    rng, joined, size = np.random.default_rng(2), [], []
    with unscreened(), collecting():
        for _ in range(50):
            both = pairs_of_rows(rng, 10)
            joined.append([nbsel.fit(**x).n_edges > 0 for x in both])
            size.append([(nbsel.edge_tests(**x).table.pvalue < 0.05).mean() for x in both])
    ours, control = np.sum(joined, axis=0)
    assert ours <= stats.binom.ppf(0.999, 50, 0.05) < control
    (ours, control), se = np.mean(size, axis=0), stats.sem(size)
    assert abs(ours - 0.05) < 3.3 * se[0] and control - 0.05 > 3.3 * se[1]


@pytest.mark.parametrize(
    ("method", "options", "figure"),
    [
        ("ric", {}, lambda s: s.lam),
        ("ebic", {}, lambda s: s.fit.n_edges),
        ("cv", {"folds": 4, "lams": [2, 0.1]}, lambda s: s.table.cv_error.iloc[1]),
        ("stars", {"lams": [0.6, 0.5], "subsamples": 6}, lambda s: s.chance_edges),
        (
            "stability",
            {"lams": [0.9, 0.7], "subsamples": 6},
            lambda s: s.fit.n_edges + s.table.q[1],
        ),
    ],
)
def test_a_selector_treats_adjusted_rows_as_that_many_independent_ones(method, options, figure):
    rng, found = np.random.default_rng(3), []
    with unscreened(), collecting():
        for seed in range(6):
            three = (*pairs_of_rows(rng, 20), {"data": rng.standard_normal((61, 20))})
            how = {"method": method, "rng": seed, "n_jobs": 1, **options}
            found.append([figure(nbsel.select(**x, **how)) for x in three])
    ours, control, independent = np.transpose(found)
    assert stats.ttest_ind(ours, independent).pvalue > 0.001
    assert stats.ttest_ind(control, independent).pvalue < 0.001


def test_folds_and_subsamples_name_the_callers_rows():
    data = study(np.random.default_rng(4)).drop(columns="age")
    wanted = np.flatnonzero(data.site < "s4")
    data.loc[wanted, "V5"] += 3 * data.V4[wanted]
    rest = np.setdiff1d(range(120), wanted)
    how = {"adjust": "site", "lams": [1.6, 1.5]}
    with collecting():
        tables = [
            nbsel.select(data, "stars", subsamples=[x, x], **how).frequencies
            for x in (wanted, rest)
        ]
        chosen = nbsel.select(data, "cv", adjust="site", folds=data.site)
    assert "12-fold" in chosen.notes[0]
    assert [t.query("source == 'V4'").frequency.sum() for t in tables] == [1, 0]


@pytest.mark.filterwarnings("ignore:the adjustment leaves only")
def test_ranks_come_before_the_adjustment_and_gaps_before_both():
    data = study(np.random.default_rng(5))
    data.loc[3, "V0"] = data.loc[5, "age"] = data.loc[7, "site"] = None
    whole, adjust = data.dropna(), ["site", "age"]
    scores = special.ndtri(whole.drop(columns=adjust).rank() / 118)
    corr = nbsel.correlation_matrix(data, "npn", missing="drop", adjust=adjust)
    removed = whole[adjust].assign(scores=special.ndtri(whole.age.rank() / 118))
    np.testing.assert_allclose(corr, residuals(scores, removed)[0].corr(), atol=1e-12)
    assert corr.attrs["n"] == 117 - 13 and "Dropped 3 of 120" in corr.attrs["notes"][1]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"adjust": "age"}, r'adjust=\["site"\].*or leave it out'),
        ({}, {"adjust": "Site"}, "names 'Site', but the columns are"),
        ({}, {"adjust": 3}, "must be names of columns"),
        ({}, {"adjust": ["site", "age:groups"]}, "119 degrees of freedom from 120 rows"),
        ({}, {"adjust": "site", "correlation": "kendall"}, 'use correlation="npn"'),
        ({}, {"adjust": "site", "correlation": "polychoric"}, 'use correlation="npn"'),
        ({}, {"adjust": pd.DataFrame({"z": [1, 2]})}, "has 2 rows, and the data 120"),
        ({}, {"adjust": pd.DataFrame({"age": range(120)})}, "both a variable and a covariate"),
        (
            {"V2": lambda d: d.age * 2},
            {"adjust": ["site", "age"]},
            "nothing is left of column 'V2'",
        ),
        ({"age": np.inf}, {"adjust": ["site", "age"]}, "'age' has 120 infinite"),
        ({"age": pd.Timestamp(0)}, {"adjust": ["site", "age"]}, "turn it into numbers"),
        (
            {"site": lambda d: d.site.mask(d.index == 4)},
            {"adjust": "site", "missing": "pairwise"},
            "'site' has 1 missing value .first in row 5.*needs complete rows",
        ),
    ],
)
def test_what_cannot_be_adjusted_is_refused(change, options, message):
    with pytest.raises(nbsel.InputError, match=message):
        nbsel.fit(study(np.random.default_rng(6)).assign(**change), **options)


def test_covariates_need_rows_and_the_same_rows():
    data = study(np.random.default_rng(7)).rename(index=str)
    with pytest.raises(nbsel.InputError, match="a covariance matrix has none"):
        nbsel.fit(cov=np.eye(3), n=50, adjust="X1")
    with pytest.raises(nbsel.InputError, match="not labelled as those of the data"):
        nbsel.fit(data.iloc[:, :6], adjust=data.site[::-1])


def test_folds_that_the_adjustment_empties_are_named():
    rows, pairs = nbsel.models.chain(5).sample(120, rng=0), np.repeat(range(60), 2).astype(str)
    with collecting():
        split = nbsel.select(rows, "cv", adjust=pairs, folds=np.arange(120) % 10)
    assert "Warning: no row is left in 4 of your 10 folds" in str(split.notes)
    for folds in (np.arange(120) % 2, 120):
        with (
            collecting(),
            pytest.raises(nbsel.InputError, match="adjust leaves 61 of the 120 rows"),
        ):
            nbsel.select(rows, "cv", adjust=pairs, folds=folds)
    with collecting():
        whole = nbsel.select(rows, "cv", adjust=pairs, folds=np.arange(120) // 12)
    assert "10-fold" in whole.notes[0]
    assert "no row is left" not in str(whole.notes)
