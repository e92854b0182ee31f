"""Table 1, Figure 1 and the long-tailed noise."""

import itertools
import subprocess

import numpy as np
import pytest
from reference import estimates
from scipy import sparse

import nbsel
from nbsel import models, validation
from nbsel.checks.paper import _table1
from nbsel.checks.paper._forward_selection import forward_selection
from nbsel.solver import graph_mle

FIT_CON_GRAPH = """
paths <- commandArgs(TRUE)
read <- function(path) {
  m <- as.matrix(read.table(path))
  `rownames<-`(m, colnames(m))
}
fit <- ggm::fitConGraph(read(paths[2]), read(paths[1]), 40, tol = 1e-13)
cat(sprintf("%.17g", fit$Shat))
"""


def sample_correlation(p):
    return models.section4(p, rng=0).sample(40, rng=0).corr().to_numpy()


def test_each_forward_step_is_the_best_of_an_exhaustive_search():
    corr, graph = sample_correlation(7), np.zeros((7, 7), bool)

    def likelihood(pair):
        larger = graph.copy()
        larger[pair] = larger[pair[::-1]] = True
        return np.linalg.slogdet(graph_mle(corr, sparse.csr_array(larger))[1])[1]

    steps = list(forward_selection(corr))
    for a, b, _ in steps:
        assert (a, b) == max(
            (pair for pair in itertools.combinations(range(7), 2) if not graph[pair]),
            key=likelihood,
        )
        graph[a, b] = graph[b, a] = True
    np.testing.assert_allclose(steps[-1][2], np.linalg.inv(corr), atol=1e-9)


@pytest.mark.r
@pytest.mark.parametrize(("p", "edges"), [(10, 20), (30, 45)])
def test_forward_fits_are_those_of_ggm(p, edges, tmp_path):
    corr = sample_correlation(p)
    *_, (_, _, precision) = itertools.islice(forward_selection(corr), edges)
    np.savetxt(tmp_path / "s", corr)
    np.savetxt(tmp_path / "g", (precision != 0) - np.eye(p))
    (tmp_path / "fit.R").write_text(FIT_CON_GRAPH)
    printed = subprocess.check_output(["Rscript", "fit.R", "s", "g"], cwd=tmp_path, text=True)
    np.testing.assert_allclose(
        np.linalg.inv(precision).ravel(), np.array(printed.split(), float), atol=1e-8
    )


@pytest.mark.parametrize(("rule", "needed"), [("or", 1), ("and", 2)])
def test_the_sequence_of_edges_is_that_of_a_fine_grid(rule, needed):
    model, corr = models.section4(10, rng=0), sample_correlation(10)
    edge = model.adjacency.toarray()
    graphs = [
        g.adjacency.toarray()
        for g in nbsel.fit_path(cov=corr, n=40, lams=np.linspace(1.5, 0.01, 3000), rule=rule)
    ]
    false = np.array([(graph & ~edge).sum() // 2 for graph in graphs])
    expected = [(graphs[(false > k).argmax()] & edge).sum() // 2 for k in (0, 5, 10)]
    changes = _table1._under_rule(_table1._lasso_changes(corr), ["or", "and"][needed - 1])
    assert _table1.correct_before_false(changes, edge) == expected


def test_table_1_matches_an_independent_implementation_and_not_the_print():
    result = validation.table1(10, baseline="random", reps=60, rng=0)
    rows = estimates(result.table, "or")
    assert (abs(rows.estimate - [3.1, 8.5, 10.5]) < 4 * rows.mcse * np.sqrt(1 + 60 / 200)).all()
    assert (rows.upper < rows.paper).all()
    assert result.verdict == "holds"
    assert len(result.seconds) == 2


def test_ordered_pairs_count_correct_and_false_edges_twice():
    edge = np.array([[True, False]])
    changes = [(0, int(mark == "F"), 1) for mark in "TTFTFTFTTFFTFTTFFFFF"]
    assert _table1.correct_before_false(changes, edge) == [2, 7, 9]
    assert _table1.correct_before_false(changes, edge, 2) == [4, 8, 14]


def test_ordered_pairs_with_the_other_sign_match_an_independent_implementation():
    result = validation.table1(10, pairs="ordered", sign="flipped", reps=60, rng=0)
    rows = estimates(result.table, "or")
    assert (abs(rows.estimate - [9.4, 16.7, 21.4]) < 4 * rows.mcse * np.sqrt(1 + 60 / 200)).all()
    # However pairs are counted, a guess is right as often: ten false ones bring as many true ones.
    plain = validation.table1(10, reps=60, rng=0)
    rises = [np.ptp(estimates(r.table, "random").estimate) for r in (result, plain)]
    assert rises[0] == pytest.approx(rises[1])


def test_guessing_does_not_beat_forward_selection():
    assert validation.table1(8, method="random", reps=30, rng=0).verdict == "fails"


def test_few_edges_are_false_unless_the_penalty_is_halved():
    result = validation.figure1(300, reps=15, rng=0)
    assert result.verdict == "holds"
    sizes = result.details["panels"].groupby("panel").size()
    assert 0 <= sizes["and"] - sizes["or"] <= 1
    halved = validation.figure1(300, lam=nbsel.level_penalty(0.05, 600, 300) / 2, reps=15, rng=0)
    assert halved.verdict == "fails"


def test_slight_long_tailed_noise_is_harmless_and_much_is_not():
    assert validation.heavy_tails(300, reps=15, rng=0).verdict == "holds"
    assert validation.heavy_tails(300, noise=1, reps=15, rng=0).verdict == "fails"
