"""The level of eq. (9) is claimed only where Theorem 3 holds."""

import numpy as np
import pytest
from scipy import linalg, stats

import nbsel
from nbsel import NbselWarning, models
from nbsel._errors import collecting

CHAIN = 0.9 ** np.abs(np.subtract.outer(range(5), range(5)))
DIFFERENCE = np.array([[1, 0.9, 0.2], [0.9, 1, -0.2], [0.2, -0.2, 1]])
DATA = models.chain(6).sample(300, rng=0)
GAPS = DATA.mask(np.eye(300, 6, dtype=bool))


@pytest.mark.parametrize(
    ("block", "n", "gaps", "method", "missing", "holds"),
    [
        (CHAIN, 2000, 0.2, "scaled", "pairwise", False),
        (CHAIN, 2000, 0.2, "glasso", "pairwise", True),
        (CHAIN, 2000, 0.1, "scaled", "drop", True),
        (DIFFERENCE, 50_000, 0.5, "lasso", "pairwise", False),
    ],
)
def test_the_level_is_claimed_where_components_stay_apart(block, n, gaps, method, missing, holds):
    rng, reps, joined = np.random.default_rng(0), 60 if holds else 10, 0
    root = np.linalg.cholesky(linalg.block_diag(*[block] * 4))
    part = np.arange(len(root)) // len(block)
    for _ in range(reps):
        rows = rng.standard_normal((n, len(root))) @ root.T
        rows[rng.random(rows.shape) < gaps] = np.nan
        with collecting():
            graph = nbsel.fit(
                rows, level=0.05, rule="or", method=method, missing=missing, repair=True
            )
        joined += graph.adjacency.toarray()[part[:, None] != part].any()
        assert graph.level == (0.05 if holds else None)
    assert (stats.binomtest(int(joined), reps, 0.05, "greater").pvalue > 0.001) == holds


@pytest.mark.parametrize("method", ["lasso", "scaled", "adaptive", "thresholded", "glasso"])
@pytest.mark.parametrize("correlation", ["pearson", "npn", "npn-truncated", "spearman", "kendall"])
@pytest.mark.parametrize(
    ("data", "missing"), [(DATA, "pairwise"), (GAPS, "drop"), (GAPS, "pairwise")]
)
def test_a_level_is_withdrawn_aloud_and_the_fit_stays(method, correlation, data, missing):
    options = {"method": method, "correlation": correlation, "missing": missing}
    with collecting() as warned:
        graph = nbsel.fit(data, level=0.1, **options)
    by_pairs = data is GAPS and missing == "pairwise" and method != "glasso"
    lost = by_pairs or correlation in ("spearman", "kendall")
    assert graph.level == (None if lost else 0.1) and len(warned) == lost
    assert ("at level 0.1" in str(graph)) != lost == ("level does not hold" in str(graph))
    lam = 2 * stats.norm.isf(0.1 / (2 * 6**2)) / np.sqrt(graph.n)
    same = nbsel.fit(data, lam=lam, **options)  # which promises nothing, and so does not warn
    np.testing.assert_allclose(graph.coef.toarray(), same.coef.toarray(), atol=1e-7)


def test_large_variances_small_weights_and_a_repaired_matrix_leave_no_level():
    with pytest.warns(NbselWarning, match="its level does not hold.* variance at most 1"):
        assert nbsel.fit(10 * DATA, standardize=False).level is None
    assert nbsel.fit(DATA, weights=np.full((6, 6), 0.9)).level is None
    assert nbsel.fit(DATA, weights=np.full((6, 6), 1.1)).level == 0.05
    indefinite = [[1, 0.9, 0.3], [0.9, 1, -0.3], [0.3, -0.3, 1]]
    with pytest.warns(NbselWarning, match="needs repair"):
        assert nbsel.fit(cov=indefinite, n=100, repair=True).level is None


def test_variances_that_are_each_a_little_over_one_lose_the_level_together():
    rng, claimed, joined = np.random.default_rng(0), [], []
    for _ in range(60):
        with collecting():
            graph = nbsel.fit(rng.normal(0, 1.3**0.5, (50, 50)), standardize=False, rule="or")
        claimed.append(graph.level is not None), joined.append(graph.n_edges > 0)
    assert not any(claimed)
    assert stats.binomtest(sum(joined), 60, 0.05, "greater").pvalue < 0.001  # and rightly so
    assert nbsel.fit(stats.zscore(rng.normal(size=(50, 50))), standardize=False).level == 0.05


def test_a_check_shows_no_penalty_where_fit_takes_one_from_each_sample():
    parts = models.block_diagonal(models.chain(3), models.chain(3))
    whole, gaps = (
        nbsel.validation.component_coverage(model, 100, reps=5, rng=0).table.lam
        for model in (parts, parts.observed(missing=0.1))
    )
    np.testing.assert_allclose(whole, 2 * stats.norm.isf(0.05 / 72) / 10)
    assert gaps.isna().all()
