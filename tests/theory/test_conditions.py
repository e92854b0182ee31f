"""Each named condition against its definition, by brute force on random models."""

import json
import pickle
from itertools import product

import numpy as np
import pytest
from scipy import optimize

import nbsel
from nbsel import GaussianModel, models
from nbsel.cli import main
from nbsel.population import _conditions


def drawn(seed, p=6):
    """Both signs, unequal variances, and for odd seeds nearly singular."""
    rng = np.random.default_rng(seed)
    links = np.triu(rng.uniform(-1, 1, (p, p)) * (rng.random((p, p)) < 0.4), 1)
    links[0, 1] = 0.5
    links += links.T
    scale = np.exp(rng.normal(size=p))
    precision = links + ([0.5, 0.01][seed % 2] - np.linalg.eigvalsh(links)[0]) * np.eye(p)
    return GaussianModel.from_precision(precision * np.outer(scale, scale), cut=0)


def in_cone(cov, near, rest):
    """The compatibility constant by a general solver in each orthant, and the best coefficients."""
    k, order = len(near), [*near, *rest]
    cov, best = cov[np.ix_(order, order)], (np.inf, None)
    for signs in product([1], *[[1, -1]] * (k - 1)):
        spread = np.zeros((len(cov), k + 2 * len(rest)))
        spread[:k, :k], spread[k:, k:] = np.diag(signs), np.kron([1, -1], np.eye(len(rest)))
        form, on = spread.T @ cov @ spread, np.arange(spread.shape[1]) < k
        unit = form[:k, :k].mean()
        found = optimize.minimize(
            lambda x, form=form / unit: (x @ form @ x, 2 * form @ x),
            on / k,
            jac=True,
            method="SLSQP",
            bounds=[(0, None)] * len(on),
            constraints=[
                optimize.LinearConstraint([on], 1, 1),
                optimize.LinearConstraint([~on], ub=3),
            ],
            options={"ftol": 1e-15, "maxiter": 1000},
        )
        best = min(best, (k * found.fun * unit, spread @ found.x), key=lambda pair: pair[0])
    return best


def by_definition(cov, edge, nodes):
    precision, found = np.linalg.inv(cov), {}
    for a in (a for a in nodes if edge[a].any()):
        near, rest = np.flatnonzero(edge[a]), np.flatnonzero(~edge[a] & (np.arange(len(cov)) != a))
        block, theta = cov[np.ix_(near, near)], -precision[a, near] / precision[a, a]
        slopes = cov[np.ix_(rest, near)] @ np.linalg.inv(block)
        for name, value in {
            "stability": abs(slopes @ np.sign(theta)).max(initial=0),
            "incoherence": abs(slopes).sum(axis=1).max(initial=0),
            "min_eigenvalue": -np.linalg.eigvalsh(block)[0],
            "beta_min": -abs(theta).min(),
            "compatibility": -in_cone(cov, near, rest)[0],
        }.items():
            found[name] = max(found.get(name, -np.inf), value)
    return {name: abs(value) for name, value in found.items()}


def of_whole_graph(cov, edge):
    precision, gamma = np.linalg.inv(cov), np.kron(cov, cov)
    inside = (edge | np.eye(len(cov), dtype=bool)).ravel()
    slopes = gamma[~inside][:, inside] @ np.linalg.inv(gamma[inside][:, inside])
    partial = abs(precision) * edge / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    return {
        "glasso_stability": abs(slopes @ (np.sign(precision) * edge).ravel()[inside]).max(),
        "glasso_incoherence": abs(slopes).sum(axis=1).max(),
        "walk_summability": np.linalg.eigvalsh(partial)[-1],
    }


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_each_constant_follows_its_definition(seed, standardize):
    model = drawn(seed)
    cov, edge = model.correlation if standardize else model.covariance, model.adjacency.toarray()
    nodes = [0, 3] if seed % 3 == 2 else None
    table = model.audit(nodes=nodes, standardize=standardize).conditions
    expected = by_definition(cov, edge, nodes or range(model.p))
    expected |= {} if nodes else of_whole_graph(cov, edge)
    assert table.value[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5, abs=1e-9)
    assert table.holds["incoherence"] is bool(expected["incoherence"] < 1)
    assert table.value.isna()["glasso_incoherence"] == bool(nodes)
    (worst,) = table["where"]["compatibility"]
    alone = by_definition(cov, edge, [model.names.index(worst)])
    assert alone["compatibility"] == pytest.approx(expected["compatibility"], rel=1e-5)


def sum_of_many():
    """X1 is nearly the sum of 16 others, so without the cone they could cancel it."""
    predictors = np.eye(18)
    predictors[0, 2:] = predictors[2:, 0] = 0.248
    return GaussianModel.from_regression(predictors, [1, -1] + [0] * 16)


def test_where_the_cone_binds_the_constant_is_exact_and_the_eigenvalue_has_bounds(monkeypatch):
    model = sum_of_many()
    expected, beta = in_cone(model.correlation, [0, 1], range(2, 18))
    table = model.audit(nodes="y").conditions
    assert abs(beta[2:]).sum() == pytest.approx(3)
    assert table.value["compatibility"] == pytest.approx(expected, rel=1e-6)
    bounded = table.loc["restricted_eigenvalue"]
    in_reach = expected / 2 / (beta[:2] @ beta[:2])
    assert np.isnan(bounded.value) and "bounds" in bounded.note and bounded.holds
    assert np.linalg.eigvalsh(model.correlation[:18, :18])[0] <= bounded.lower <= in_reach
    monkeypatch.setattr(_conditions, "_MOST_PATHS", 0)
    rough = sum_of_many().audit(nodes="y").conditions.loc["compatibility"]
    assert np.isnan(rough.value) and rough.lower < expected < rough.upper


@pytest.mark.parametrize("seed", range(6))
def test_the_restricted_eigenvalue_is_the_least_that_a_local_search_finds(seed):
    model, rng = drawn(seed), np.random.default_rng(seed)
    cov, near = model.correlation[1:, 1:], model.adjacency.toarray()[0, 1:]

    def ratio(beta):
        beta = beta * np.where(near, 1, min(1, 3 * abs(beta[near]).sum() / abs(beta[~near]).sum()))
        return beta @ cov @ beta / (beta[near] @ beta[near])

    least = min(optimize.minimize(ratio, rng.normal(size=5)).fun for _ in range(6))
    row = model.audit(nodes=0).conditions.loc["restricted_eigenvalue"]
    assert row.lower * (1 - 1e-9) <= least <= row.upper * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_for_many_neighbours_hold_the_exact_constant(seed, monkeypatch):
    exact = _conditions.compatibility(drawn(seed, 12).internal.unit).upper
    monkeypatch.setattr(_conditions, "ENUMERATED", 1)
    row = _conditions.compatibility(drawn(seed, 12).internal.unit)
    assert row.lower * (1 - 1e-9) <= exact <= row.upper * (1 + 1e-9)


def test_a_sparse_factor_gives_the_closed_forms_and_what_is_too_costly_says_so():
    table = models.chain(1500, 0.6).audit().conditions
    small = models.chain(12, 0.6).audit().conditions
    same = ["stability", "incoherence", "compatibility", "min_eigenvalue", "beta_min"]
    np.testing.assert_allclose(table.value[same], small.value[same])
    assert table.value["incoherence"] == pytest.approx(0.6)
    assert table.value["min_eigenvalue"] == pytest.approx(1 - 0.6**2)
    left_out = table.loc["glasso_incoherence"]
    assert np.isnan(left_out.value) and left_out.holds is None and "too large" in left_out.note


@pytest.mark.parametrize("model", [models.empty(3), models.chain(2), models.chain(9, 0.999999)])
def test_extreme_models_have_a_table_in_which_every_gap_has_a_reason(model):
    table = model.audit().conditions
    assert (table.note[table.value.isna()] != "").all() and table.holds["stability"]
    assert max(map(len, model.audit().summary(conditions=True).splitlines())) <= 100


def test_on_its_own_scale_the_audit_is_that_of_a_fit_without_standardising():
    scale = np.array([1, 1, 1, 2])
    model = GaussianModel.from_covariance(models.diamond(0.3).covariance * np.outer(scale, scale))
    for standardize in (True, False):
        audit = model.audit(standardize=standardize)
        graph = nbsel.fit(
            cov=model.covariance, n=10**12, lam=1e-3, rule="or", standardize=standardize
        )
        assert audit.stable == standardize == (graph.n_edges == 5)
        assert audit.limits.false_edges[1] == ([] if standardize else [("X1", "X4")])
        assert ("own scale" in str(audit)) != standardize


@pytest.mark.parametrize(("r", "in_doubt"), [(0.2069, True), (0.1912, False)])
def test_rounding_is_mentioned_where_it_could_change_a_verdict(r, in_doubt):
    truth = models.block_diagonal(models.diamond(r), models.chain(4, 0.37))
    notes = GaussianModel.from_covariance(truth.covariance.round(3)).audit().conditions.note
    assert [name for name in notes.index if "rounding" in notes[name]] == ["glasso_incoherence"][
        :in_doubt
    ]


def test_the_table_waits_to_be_asked_for_and_survives_a_pickle():
    audit = models.diamond(0.21).audit()
    assert "conditions" not in vars(audit) and "incoherence" not in audit.summary(details=True)
    table = pickle.loads(pickle.dumps(audit)).conditions
    assert table.value["glasso_incoherence"] == pytest.approx(4 * 0.21 * 1.21)
    assert (table.holds["glasso_stability"], table.holds["glasso_incoherence"]) == (True, False)


def test_the_command_prints_them(tmp_path, capsys):
    (path := tmp_path / "s.csv").write_text("1,.6,.6,.72\n.6,1,0,.6\n.6,0,1,.6\n.72,.6,.6,1")
    assert main(["audit", str(path), "--conditions", "--no-standardize"]) == 0
    assert "on its own scale, fails stability, incoherence" in capsys.readouterr().out
    assert main(["audit", str(path), "--conditions", "--json"]) == 0
    first = json.loads(capsys.readouterr().out)["conditions"][0]
    assert (first["condition"], first["value"]) == ("stability", pytest.approx(1.2))


def test_hiding_a_variable_keeps_the_caution_about_rounding():
    truth = models.block_diagonal(models.diamond(0.22492), models.chain(3, 0.4137))
    audit = GaussianModel.from_precision(truth.precision.round(3)).observed(hidden="X7").audit()
    assert "rounding" in audit.conditions.note["glasso_stability"]
    assert "could change the answer for the graphical Lasso" in " ".join(audit.answer)
