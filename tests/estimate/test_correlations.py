"""Rank transforms, missing values, and the repair of an indefinite matrix."""

import numpy as np
import pandas as pd
import pytest
from rscript import run_r
from statsmodels.stats.correlation_tools import corr_clipped

import nbsel
from nbsel import InputError, correlation_matrix, models

RANKED = ["npn", "npn-truncated", "spearman", "kendall"]
CHAIN = models.chain(6)
DATA = CHAIN.sample(200, rng=0)
GAPS = DATA.mask(np.random.default_rng(1).random(DATA.shape) < 0.1)


@pytest.mark.r
def test_transforms_match_huge_npn_and_cor_with_ties_and_gaps():
    tied, gaps = np.exp(DATA).round(1), GAPS.round(1)
    r = run_r(
        """
        npn <- function(form) huge::huge.npn(x, form, verbose = FALSE)
        pairs <- function(method) cor(g, use = "pairwise", method = method)
        list(npn = cor(npn("shrinkage")), `npn-truncated` = cor(npn("truncation")),
             spearman = npn("skeptic"), kendall = sin(pi / 2 * cor(x, method = "kendall")),
             gap_pearson = pairs("pearson"), gap_spearman = 2 * sin(pi / 6 * pairs("spearman")),
             gap_kendall = sin(pi / 2 * pairs("kendall")))
        """,
        x=tied,
        g=gaps,
    )
    for name in RANKED:
        np.testing.assert_allclose(correlation_matrix(tied, name), r[name], atol=1e-12)
        assert np.abs(tied.corr() - r[name]).max().max() > 0.01
    for name in ("pearson", "spearman", "kendall"):
        ours = correlation_matrix(gaps, name, missing="pairwise")
        np.testing.assert_allclose(ours, r[f"gap_{name}"], atol=1e-12)


@pytest.mark.parametrize("correlation", ["pearson", *RANKED])
@pytest.mark.filterwarnings("ignore:a few rows")
@pytest.mark.filterwarnings("ignore:.*its level does not hold")
def test_only_rank_methods_ignore_a_monotone_distortion(correlation):
    before, after = (nbsel.fit(x, correlation=correlation) for x in (DATA, np.exp(3 * DATA)))
    assert (before.adjacency != CHAIN.adjacency).nnz == 0
    assert ((before.coef != after.coef).nnz == 0) == (correlation != "pearson")


@pytest.mark.parametrize(("n", "share"), [(40, 0), (40, 0.1), (900, 0.1), (20_000, 0)])
def test_kendall_and_pairwise_pearson_match_pandas(n, share):
    data = models.chain(4).sample(n, rng=n).round(1)
    data = data.mask(np.random.default_rng(n).random(data.shape) < share)
    ours = correlation_matrix(data, "kendall", missing="pairwise")
    np.testing.assert_allclose(ours, np.sin(np.pi / 2 * data.corr("kendall")), atol=1e-12)
    np.testing.assert_allclose(
        correlation_matrix(data, missing="pairwise"), data.corr(), atol=1e-12
    )


def test_a_pairwise_correlation_keeps_its_digits_far_from_the_columns_centre():
    a, b = DATA.X1.to_numpy() + 1e9 * (np.arange(200) < 50), DATA.X2.where(DATA.index < 50)
    with pytest.warns(nbsel.NbselWarning, match="gaps of 'X2' depend on 'X1'"):
        ours = correlation_matrix(np.column_stack([a, b]), missing="pairwise").iloc[0, 1]
    assert ours == pytest.approx(np.corrcoef(a[:50] - 1e9, b[:50])[0, 1], abs=1e-12)


@pytest.mark.parametrize("correlation", ["pearson", *RANKED])
@pytest.mark.filterwarnings("ignore:.*its level does not hold")
def test_gaps_are_refused_by_default_and_counted_on_request(correlation):
    with pytest.raises(InputError, match=r"'X1' has \d+ missing values"):
        nbsel.fit(GAPS, correlation=correlation)
    dropped, complete = nbsel.fit(GAPS, missing="drop", correlation=correlation), GAPS.dropna()
    assert f"Dropped {200 - len(complete)} of 200 rows" in dropped.summary()
    pd.testing.assert_frame_equal(
        dropped.edges(), nbsel.fit(complete, correlation=correlation).edges()
    )
    pairwise, seen = nbsel.fit(GAPS, missing="pairwise", correlation=correlation), GAPS.notna() * 1
    assert pairwise.n == (seen.T @ seen).min().min()
    assert f"{GAPS.isna().sum().sum()} missing values" in pairwise.summary()


def test_paths_report_dropped_rows_too():
    assert "Dropped" in str(nbsel.fit_path(GAPS, missing="drop"))
    assert "Dropped" in str(nbsel.neighborhood_path(GAPS, 0, missing="drop"))


@pytest.mark.filterwarnings("ignore:.*its level does not hold")
def test_an_indefinite_matrix_is_repaired_only_on_request_and_reported():
    data = models.chain(30).sample(15, rng=0)
    raw = np.sin(np.pi / 2 * data.corr("kendall")).to_numpy()
    for source in ({"data": data, "correlation": "kendall"}, {"cov": raw, "n": 15}):
        with pytest.raises(InputError, match="indefinite.*repair=True"):
            nbsel.fit(**source)
        graph = nbsel.fit(**source, lam=0.8, repair=True)
        assert graph.repaired and f"down to {np.linalg.eigvalsh(raw)[0]:.3g}" in graph.summary()
    repaired = correlation_matrix(data, "kendall", repair=True)
    np.testing.assert_allclose(repaired, corr_clipped(raw, 1e-6), atol=1e-12)
    assert not nbsel.fit(DATA, correlation="kendall", repair=True).repaired


FIRST = DATA.index < 100


@pytest.mark.parametrize("correlation", ["pearson", "npn", "spearman", "kendall"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X1": DATA.X1.where(FIRST), "X2": DATA.X2.mask(FIRST)}, "share 0 rows"),
        ({"X1": DATA.X1.where(FIRST), "X2": DATA.X2.mask(FIRST, 0.1)}, "one of them is constant"),
        ({"X2": np.nan}, "'X2' has no values"),
        ({"X2": 0.1}, "'X2' is constant"),
        ({"X2": DATA.X2.where(FIRST, np.inf)}, "'X2' has 100 infinite values.*row 101"),
    ],
)
def test_a_column_without_a_correlation_is_named(correlation, change, message):
    with pytest.raises(InputError, match=message):
        nbsel.fit(GAPS.assign(**change), missing="pairwise", correlation=correlation)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": GAPS.assign(X3=np.nan), "missing": "drop"}, "'X3' has no values.*drop=..X3"),
        ({"data": DATA, "correlation": "npn", "standardize": False}, "no scale"),
        ({"cov": np.eye(3), "n": 9, "correlation": "npn"}, "need the rows"),
        ({"data": DATA, "missing": "mean"}, "missing must be one of"),
        ({"data": DATA, "repair": "no"}, "True or False"),
    ],
)
def test_options_that_cannot_apply_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        nbsel.fit(**arguments)
