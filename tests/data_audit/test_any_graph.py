"""The audit's table of edges, for any graph, and by resampling for ratings and gaps."""

import json

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import nbsel
from nbsel import InputError, cli, models, validation
from nbsel._errors import collecting
from nbsel.plot._style import detached_axes

ROWS = models.chain(5).sample(300, rng=0)
NAMES = list(ROWS)
PAIRS = [("X1", "X2"), ("X3", "X2"), ("X1", "X5")]
WEAK = models.chain(8, 0.25)


def adjacency():
    matrix = pd.DataFrame(0.0, NAMES, NAMES)
    for a, b in PAIRS:
        matrix.loc[a, b] = matrix.loc[b, a] = 1
    return matrix


def solved():
    """A precision matrix as a solver leaves it: not quite symmetric, with a trace of an edge."""
    precision = 2 * np.eye(5) - 0.4 * adjacency().to_numpy()
    precision[0, 1] += 2e-5
    precision[3, 4] = 1e-5
    return precision


FORMS = {
    "pairs": lambda: PAIRS,
    "positions": lambda: [(0, 1), (2, 1), (0, 4)],
    "table": lambda: pd.DataFrame(PAIRS, columns=["from", "to"]),
    "shuffled": lambda: adjacency().iloc[::-1, [2, 0, 1, 4, 3]],
    "sparse": lambda: sparse.csr_array(adjacency().to_numpy()),
    "networkx": lambda: networkx.Graph(PAIRS),
    "numbered networkx": lambda: networkx.from_numpy_array(adjacency().to_numpy()),
    "view": lambda: networkx.Graph(PAIRS).edges,
    "weights": lambda: pd.DataFrame([*PAIRS, ("X3", "X4")], columns=["source", "target"]).assign(
        weight=[1, -1, 2, 0]
    ),
    "no diagonal": lambda: (adjacency() + 1e-16) * (1 - np.eye(5)),
    "solver": solved,
    "inverse": lambda: np.linalg.inv(np.linalg.inv(2 * np.eye(5) - 0.4 * adjacency().to_numpy())),
    "model": lambda: nbsel.GaussianModel.from_precision(solved()),
    "refit": lambda: nbsel.refit(PAIRS, ROWS.iloc[:, ::-1]),
}


def among(table):
    return {frozenset(pair) for pair in zip(table.source, table.target, strict=True)}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_graph_is_the_same_graph(form):
    table = nbsel.audit(ROWS, graph=FORMS[form]()).edge_table
    assert among(table[table.in_graph]) == set(map(frozenset, PAIRS))
    refit = nbsel.refit(FORMS[form](), ROWS)
    joined = adjacency().to_numpy() + np.eye(5) != 0
    np.testing.assert_array_equal(refit.precision != 0, joined)
    # The likelihood equations: the fitted covariances of the edges are the sample's.
    np.testing.assert_allclose(refit.covariance.values[joined], ROWS.cov(ddof=0).values[joined])


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([("X1", "Y")], "no variable 'Y'"),
        (networkx.path_graph(7), "a position from 0 to 4"),
        (np.triu(np.ones((5, 5))), "symmetric"),
        (np.eye(4), "4 x 4 for 5"),
        (nbsel.fit(ROWS, nodes="X1"), "only the edges of 'X1'"),
        (nbsel.fit(ROWS.iloc[:, 1:]), "variables of the graph"),
        (nbsel.edge_tests(ROWS).table, "some are no edges"),
        (nbsel.audit(ROWS).pairs, "some are no edges"),
        ("X1", "graph must be"),
    ],
)
def test_a_graph_of_other_variables_is_refused(graph, message):
    with pytest.raises(InputError, match=message):
        nbsel.audit(ROWS, graph=graph)


@pytest.mark.parametrize("method", nbsel.methods.names())
def test_a_method_is_judged_by_its_own_graph(method):
    fitted = nbsel.audit(ROWS, method=method).edge_table
    assert fitted.equals(nbsel.audit(ROWS, graph=nbsel.fit(ROWS, method=method)).edge_table)
    with pytest.raises(InputError, match="either graph, or the method"):
        nbsel.audit(ROWS, graph=PAIRS, method=method)


@pytest.mark.parametrize("options", [{}, {"correlation": "npn"}, {"nodes": ["X2", "X3"]}])
@pytest.mark.parametrize("seed", range(3))
def test_the_sure_and_likely_edges_are_those_of_the_tests(options, seed):
    rows = WEAK.sample(150, rng=seed)
    audit, tests = nbsel.audit(rows, **options), nbsel.edge_tests(rows, **options).table
    found = audit.edge_table[audit.edge_table.evidence.isin(["sure", "likely"])]
    tests = tests[tests.significant]
    assert among(found) == among(tests)
    for column in ("estimate", "lower", "upper", "qvalue"):
        np.testing.assert_allclose(sorted(found[column]), sorted(tests[column]), rtol=1e-2)
    assert among(found[found.evidence == "sure"]) == among(audit.edges())
    assert not among(found) & among(audit.pairs[audit.pairs.kind.isin(["ruled out", "stand-in"])])


def test_ruled_out_means_under_a_tenth():
    assert not (nbsel.audit(ROWS).pairs.kind == "ruled out").any()
    pairs = nbsel.audit(models.chain(5).sample(5000, rng=0)).pairs
    assert pairs[pairs.kind == "ruled out"][["lower", "upper"]].abs().max().max() < 0.1
    assert (pairs.kind == "ruled out").sum() == 6


def test_the_rows_that_it_asks_for_do_not_recede_and_are_enough():
    model = models.block_diagonal(models.chain(2, 0.1), models.chain(4))
    asked = {nbsel.audit(model.sample(n, rng=n)).rows_for_pairs for n in (60, 300, 1500)}
    (rows,) = asked

    def sure(n):
        audits = (nbsel.audit(model.sample(n, rng=seed)) for seed in range(100))
        return sum(frozenset(model.names[:2]) in among(audit.edges()) for audit in audits)

    least = stats.binom.ppf(0.001, 100, 0.9)
    assert sure(rows // 2) < least <= sure(rows)


def test_a_plan_names_the_edges_that_the_pilot_left_out():
    with collecting():
        audit = nbsel.audit(WEAK.sample(150, rng=0))
        size = validation.sample_size(audit.model, lam=0.15, reps=200, rng=0)
    left = audit.pairs[(audit.pairs.kind == "undecided") & (audit.pairs.qvalue > 0.05)].iloc[0]
    assert audit.model.n_edges == (audit.pairs.qvalue <= 0.05).sum() > len(audit.edges())
    assert f"such as {left.source} -- {left.target}" in " ".join(str(size).split("\n\n")[0].split())


def test_resampling_finds_the_standard_errors_that_theory_has_for_gaussian_rows():
    rows = models.chain(5).sample(1000, rng=1)
    with collecting():
        tables = [nbsel.edge_tests(rows, method=m, rng=0).table for m in ("classical", "resampled")]
    exact, found = (table.set_index(["source", "target"]) for table in tables)
    np.testing.assert_allclose(found.estimate[exact.index], exact.estimate)
    ratio = (found.upper - found.lower) / (exact.upper - exact.lower)
    assert abs(ratio.mean() - 1) < 0.08  # each is off by about 6%


def test_ratings_with_gaps_get_their_own_edges_and_no_verdict(tmp_path, capsys):
    ratings = models.chain(4, 0.7).observed(levels=4, missing=0.05).sample(4000, rng=0)
    options = {"correlation": "polychoric", "missing": "pairwise"}
    audit = nbsel.audit(ratings, **options, rng=0)
    assert among(audit.edges()) == among(models.chain(4).edges())
    assert (audit.verdict, audit.reason) == ("undecided", "resampled")
    assert audit.guarantees == ("tests", "coverage") and np.isnan(audit.lower)
    for correlation in ("pearson", "kendall"):  # which take the coarse answers as they are
        with pytest.warns(nbsel.NbselWarning, match="too coarsely.*polychoric"):
            assert not nbsel.audit(ratings.dropna(), correlation=correlation).guarantees
    ratings.to_csv(path := tmp_path / "ratings.csv", index=False)
    (graph := tmp_path / "graph.csv").write_text("source,target\nX1,X4\n")
    flags = ["--correlation", "polychoric", "--missing", "pairwise", "--seed", "0", "--json"]
    assert cli.main(["audit", str(path), "--data", "--graph", str(graph), *flags]) == 0
    table = pd.DataFrame(json.loads(capsys.readouterr().out)["edge_table"])
    np.testing.assert_allclose(table.lower[:3], audit.edge_table.lower[:3])
    assert among(table[table.in_graph]) == {frozenset(["X1", "X4"])}


def test_the_rows_for_pairs_allow_for_the_one_column_that_is_mostly_gaps():
    rows = models.empty(25).sample(1200, rng=0)
    rows.loc[rows.index[300:], "X1"] = np.nan
    needed = 4 * ((stats.norm.isf(0.025 / 600) + stats.norm.isf(0.1)) / np.arctanh(0.1)) ** 2
    assert 1 < nbsel.audit(rows, missing="pairwise", rng=0).rows_for_pairs / needed < 2


def test_no_pair_is_ruled_out_where_a_coarse_neighbour_can_hide_an_edge():
    """Three ratings leave a part of X2 in X1 and X3, which cancels their edge of -0.13."""
    precision = [[1, -0.565, 0.13], [-0.565, 1, -0.565], [0.13, -0.565, 1]]
    model = nbsel.GaussianModel.from_precision(precision)
    rows = model.sample(20_000, rng=0)
    with pytest.warns(nbsel.NbselWarning, match="too coarsely"):
        audit = nbsel.audit(rows.assign(X2=pd.qcut(rows.X2, 3, labels=False)), correlation="npn")
    hidden = audit.pairs.query("source == 'X1' and target == 'X3'").iloc[0]
    assert abs(hidden.estimate) < 0.05 and hidden.kind != "ruled out"


def test_numbers_that_are_also_names_are_pointed_out():
    with pytest.warns(nbsel.NbselWarning, match="taken as positions"):
        nbsel.refit([(1, 2)], ROWS.set_axis(range(1, 6), axis=1))


def test_gaps_that_depend_on_a_column_take_the_claims_away():
    rows = models.chain(4, 0.6).sample(2000, rng=0)
    lacks = rows.X2 > 0.5
    with pytest.warns(nbsel.NbselWarning, match="gaps of 'X3' depend on 'X2'"):
        tests = nbsel.edge_tests(rows.assign(X3=rows.X3.mask(lacks)), missing="pairwise")
    assert not tests.guarantees
    shuffled = rows.assign(X3=rows.X3.mask(lacks.to_numpy()[::-1]))
    assert nbsel.edge_tests(shuffled, missing="pairwise", rng=0).guarantees


def test_an_item_that_one_row_makes_cannot_be_resampled():
    rare = ROWS.assign(X5=np.eye(300)[0])
    with collecting(), pytest.raises(InputError, match="nearly always have one value"):
        nbsel.edge_tests(rare, correlation="kendall")


def test_groups_with_other_correlations_are_named():
    parts = [models.chain(3, rho).sample(150, rng=k) for k, rho in enumerate([0.05, 0.5, 0.95])]
    site = pd.Series(np.repeat(list("abc"), 150), name="site")
    with pytest.warns(nbsel.NbselWarning, match=r"groups of 'site' have different.* to 0.9\d"):
        assert nbsel.fit(pd.concat(parts, ignore_index=True), adjust=site).level is None
    for seed in range(50):
        alike = models.chain(6, 0.7).observed(tails=5).sample(450, rng=seed)
        with collecting() as said:
            nbsel.correlation_matrix(alike, adjust=site)
        assert "different correlations" not in " ".join(said)


@pytest.mark.parametrize(
    "groups",
    [[*"aabb", None], {"a": ["X1", "X2"], "b": [2, 3]}, pd.Series([*"bbaa"], NAMES[3::-1])],
)
def test_groups_colour_the_nodes(groups):
    for result in (nbsel.fit(ROWS), nbsel.audit(ROWS)):
        ax = result.plot(detached_axes((6, 6)), groups=groups)
        colours = [tuple(colour) for colour in ax.collections[-1].get_facecolors()]
        assert colours[0] == colours[1] != colours[2] == colours[3] != colours[4]
        assert {"a", "b"} <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_the_intervals_are_drawn_as_the_table_has_them():
    tests = nbsel.edge_tests(ROWS)
    bars = tests.plot(detached_axes((6, 6)), kind="intervals").collections[0].get_segments()
    np.testing.assert_allclose(np.array(bars)[:, :, 0], tests.table[["lower", "upper"]])


def test_a_dense_graph_is_laid_out_by_its_strong_edges():
    same = np.kron(np.eye(5), np.ones((5, 5))) > 0
    partials = np.where(same, 0.17, 0.01) * (1 - np.eye(25))
    partials *= np.sqrt(np.outer(*[np.linspace(0.9, 1, 25)] * 2))
    rows = nbsel.GaussianModel.from_precision(np.eye(25) - partials).sample(20_000, rng=0)
    ax = nbsel.fit(rows, lam=0.02).plot(detached_axes((6, 6)))
    points = np.array(ax.collections[-1].get_offsets())
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    assert distances[same].mean() < distances[~same].mean() / 2


def test_a_table_of_frequencies_is_refused_where_some_pairs_were_not_selected():
    data = models.chain(6).sample(200, rng=0)
    with collecting():
        chosen = nbsel.select(data, method="stability", rng=0)
    table = chosen.frequencies.assign(selected=lambda rows: rows.index < 3)
    with pytest.raises(InputError, match="'selected' some are no edges"):
        nbsel.refit(table, data)
    assert len(nbsel.refit(table[table.selected], data).edges()) == 3


@pytest.mark.parametrize(
    ("graph", "edges"),
    [([[1, 0], [0, 1]], 0), ([[2.0, -1], [-1, 2]], 1), ([[0, 1], [1, 0]], 1), ([[0, 1]], 1)],
)
def test_two_rows_of_numbers_are_the_matrix_of_two_variables(graph, edges):
    assert len(nbsel.refit(graph, models.chain(2).sample(50, rng=0)).edges()) == edges
