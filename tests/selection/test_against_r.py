"""The selection criteria against glmnet and huge, on the same folds, subsamples and rotations."""

import numpy as np
import pytest
from rscript import run_r

import nbsel
from nbsel import models

pytestmark = [
    pytest.mark.r,
    pytest.mark.filterwarnings("ignore:.*(of the path|chance):nbsel.NbselWarning"),
]


@pytest.mark.parametrize(("n", "p", "standardize"), [(83, 6, True), (83, 6, False), (33, 40, True)])
def test_cross_validation_matches_cv_glmnet_on_the_same_folds(n, p, standardize):
    x = models.chain(p).sample(n, rng=1).to_numpy() * np.linspace(1, 2, p) + 3
    folds, lams = np.arange(n) % 5, np.geomspace(1.5, 0.08, 12)
    r = run_r(
        """
        runs <- lapply(1:6, function(a) glmnet::cv.glmnet(
            x[, -a], x[, a], lambda = lams / 2, foldid = folds + 1,
            standardize = scaled == 1, thresh = 1e-20, maxit = 1e7))
        sapply(c("cvm", "cvsd", "lambda.min", "lambda.1se"),
               function(part) sapply(runs, `[[`, part), simplify = FALSE)
        """,
        x=x / x.std(axis=0) if standardize else x,
        lams=lams,
        folds=folds,
        scaled=standardize,
    )
    common = {"lams": lams, "standardize": standardize}
    least = nbsel.select(x, "cv", folds=folds, **common)
    error, se = (least.by_node[c].to_numpy().reshape(p, -1)[:6].T for c in ("cv_error", "cv_se"))
    np.testing.assert_allclose(error, r["cvm"], atol=1e-7)
    np.testing.assert_allclose(se, r["cvsd"], atol=1e-7)
    np.testing.assert_allclose(least.lam[:6], 2 * r["lambda.min"])
    one_se = nbsel.select(x, "cv", folds=folds, one_se=True, **common)
    np.testing.assert_allclose(one_se.lam[:6], 2 * r["lambda.1se"])

    other = nbsel.select(x, "cv", folds=np.sort(folds), **common).by_node["cv_error"]
    assert np.abs(other.to_numpy().reshape(p, -1)[:6].T - r["cvm"]).max() > 1e-3


@pytest.mark.parametrize(("n", "rule"), [(120, "or"), (300, "and")])
@pytest.mark.slow
def test_stars_matches_huge_on_the_same_subsamples(n, rule):
    x = models.random(40, rng=2).sample(n, rng=3).to_numpy()
    r = run_r(
        f"""
        path <- huge::huge(x, method = "mb", sym = "{rule}", verbose = FALSE)
        set.seed(1)
        chosen <- huge::huge.select(path, "stars", rep.num = 8, verbose = FALSE)
        set.seed(1)
        n <- nrow(x)
        rows <- t(replicate(8, sample(n, floor(n * if (n > 144) 10 / sqrt(n) else 0.8))))
        # huge stops at 1e-4, which flips borderline edges, so glasso supplies the exact graphs.
        graph <- function(kept, lambda) {{
            b <- glasso::glasso(cor(x[kept, ]), lambda, approx = TRUE, thr = 1e-12)$wi != 0
            b + t(b) > {int(rule == "and")}
        }}
        exact <- lapply(path$lambda, function(l) Reduce(`+`, apply(rows, 1, graph, l,
                                                                   simplify = FALSE)) / 8)
        measure <- function(f) mean((4 * f * (1 - f))[upper.tri(f)])
        list(rows = rows, lambda = path$lambda, best = chosen$opt.lambda,
             graph = as.matrix(chosen$refit), frequency = exact[[chosen$opt.index]],
             exact = sapply(exact, measure), reported = chosen$variability,
             recomputed = sapply(chosen$merge, function(f) measure(as.matrix(f))))
        """,
        x=x,
    )
    ours = nbsel.select(x, "stars", rule=rule, subsamples=r["rows"] - 1)
    np.testing.assert_allclose(ours.table["lam"], 2 * r["lambda"])
    assert ours.lam == pytest.approx(2 * r["best"][0])
    assert (ours.fit.adjacency.toarray() == r["graph"]).all()
    np.testing.assert_allclose(r["recomputed"], r["reported"], atol=1e-12)
    np.testing.assert_allclose(ours.table["variability"], r["exact"], atol=1e-12)
    a, b = (ours.frequencies[end].str[1:].astype(int) - 1 for end in ("source", "target"))
    assert (ours.frequencies["frequency"] == r["frequency"][a, b]).all()

    own = nbsel.select(x, "stars", rule=rule, subsamples=8, rng=0)
    assert f"of {r['rows'].shape[1]} rows" in own.notes[0]
    assert np.abs(own.table["variability"] - r["exact"]).max() > 1e-3


@pytest.mark.slow
def test_ric_matches_huge_on_standardised_data_with_every_rotation():
    x = models.chain(12, 0.7).sample(40, rng=4).to_numpy() + 1
    r = run_r(
        """
        ric <- function(x) huge::huge.select(huge::huge(x, method = "mb", verbose = FALSE),
                                             "ric", rep.num = 40, verbose = FALSE)$opt.lambda
        list(standardised = ric(z), raw = ric(x))
        """,
        x=x,
        z=(x - x.mean(axis=0)) / x.std(axis=0),
    )
    ours = nbsel.select(x, "ric", rotations=40).lam
    if run_r('list(old = packageVersion("huge") <= "1.3.5")')["old"][0]:
        assert ours == pytest.approx(2 * r["standardised"][0], rel=1e-9)
        assert ours < r["raw"][0]
    else:  # later versions compute another RIC, which was seen to be smaller
        assert ours >= 2 * r["standardised"][0] * (1 - 1e-9)


def test_ebic_without_gamma_is_the_bic_of_lm_on_glmnets_neighbours():
    x, lams = models.chain(7).sample(60, rng=5).to_numpy(), np.geomspace(1.5, 0.02, 9)
    r = run_r(
        """
        path <- glmnet::glmnet(x[, -1], x[, 1], lambda = lams / 2, thresh = 1e-16)
        bic <- function(kept) BIC(lm(X1 ~ ., data.frame(x)[c(TRUE, kept)]))
        list(bic = apply(as.matrix(path$beta) != 0, 2, bic) - bic(rep(FALSE, 6)))
        """,
        x=x / x.std(axis=0),
        lams=lams,
    )
    plain, extended = (nbsel.select(x, lams=lams, gamma=g).by_node[:9] for g in (0, 0.5))
    np.testing.assert_allclose(plain["ebic"], r["bic"], atol=1e-9)
    np.testing.assert_allclose(extended["ebic"], r["bic"] + plain["n_neighbors"] * np.log(6))
