"""Wrote results.pickle, with nbsel at 218d52a. Later releases must load it as it stands."""

import pickle
from pathlib import Path

import nbsel
from nbsel import models, rbridge, validation

model, few = models.diamond(0.6), {"reps": 100, "rng": 0}
data = model.sample(60, rng=0)
sites = data.assign(site=list("abc") * 20)
graph = nbsel.fit(data, lam=0.3)
survey = model.observed(levels=5, missing=0.1, hidden="X4")
ranks = validation.Estimator("lasso", correlation="npn")
two_pairs = models.block_diagonal(models.chain(2), models.chain(2))
checks = [
    "sign_consistency",
    "expected_edges",
    {"check": "compare_estimators", "estimators": "ric"},
]
study = {"models": {"m": model}, "checks": checks, "reps": 5, "n": 50}
results = {
    "family": model,
    "given": nbsel.GaussianModel.from_covariance(models.chain(4, 0.55).covariance.round(3)),
    "regression": models.regression(5, 2),
    "observed": survey,
    "audit": model.audit(),
    "observed_audit": survey.audit(),
    "recovery": models.chain(4).recovery(200),
    "data_audit": nbsel.audit(model.sample(500, rng=0)),
    "adjusted_audit": nbsel.audit(sites, adjust="site"),
    "fit": graph,
    "at_level": nbsel.fit(sites, adjust="site", correlation="npn"),
    "glasso": nbsel.fit(data, method="glasso"),
    "path": nbsel.fit_path(data, n_lams=2, method="adaptive"),
    "node_path": nbsel.neighborhood_path(data, 0),
    "selection": nbsel.select(data, lams=[1.0, 0.5, 0.1]),
    "stability": nbsel.select(data, "stability", subsamples=10, rng=0),
    "refit": nbsel.refit(graph, data),
    "tests": nbsel.edge_tests(data),
    "estimator": nbsel.NeighborhoodSelection(0.3).fit(data),
    "selector": validation.Estimator("ebic", gamma=0.5),
    "check": validation.neighborhood_stability(model, [10**6, 10**8], **few),
    "some_nodes": validation.sign_consistency(model, 10**8, nodes=[1], estimator="adaptive", **few),
    "oracle": validation.oracle_penalty(models.pair(4), n=50, level=0.01, **few),
    "expected": validation.expected_edges(model, 50, **few),
    "comparison": validation.compare_estimators(model, ranks, 50, reps=5, rng=0),
    "joins": validation.component_coverage(two_pairs, 50, **few),
    "edge_coverage": validation.edge_coverage(model, 50, reps=10, rng=0),
    "audit_errors": validation.audit_errors(model, 100, reps=10, rng=0),
    "error_decay": validation.error_decay(models.chain(4), **few),
    "finite_sample": validation.finite_sample(models.chain(4), [100, 200], **few),
    "sweep": validation.penalty_sweep(model, 100, **few),
    "population": validation.population_stability(model),
    "weak_edges": validation.weak_edges(models.chain(3), **few),
    "table1": validation.table1(p=[10], reps=3, rng=0),
    "figure1": validation.figure1(p=30, n=40, reps=2, rng=0),
    "heavy_tails": validation.heavy_tails(p=30, n=40, reps=2, rng=0),
    "sample_size": validation.sample_size(models.chain(3), 0.5, **few),
    "by_theory": validation.sample_size(models.chain(3), 0.5, by="theory", **few),
    "no_size": validation.sample_size(model, **few),
    "study": validation.run_study(study),
    "verification": validation.verify("tests/stored/record-1.json"),
    "cross_check": rbridge.cross_check(data, lam=0.3),
    "diagnosis": rbridge.diagnose(),
    "table": nbsel.read("tests/data/data-clean.csv"),
}
Path(__file__).with_name("results.pickle").write_bytes(pickle.dumps(results))
