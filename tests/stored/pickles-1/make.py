"""Wrote results.pickle, with nbsel at d7ac51c. Later releases must load it as it stands."""

import pickle
from pathlib import Path

import nbsel
from nbsel import models, validation

model = models.diamond(0.6)
data = model.sample(60, rng=0)
graph = nbsel.fit(data, lam=0.3)
study = {"models": {"m": model}, "checks": ["sign_consistency"], "reps": 20, "n": 50}
results = {
    "family": model,
    "given": nbsel.GaussianModel.from_covariance(models.chain(4, 0.55).covariance.round(3)),
    "audit": model.audit(),
    "fit": graph,
    "path": nbsel.fit_path(data, n_lams=2, method="adaptive"),
    "node_path": nbsel.neighborhood_path(data, 0),
    "selection": nbsel.select(data, lams=[1.0, 0.5, 0.1]),
    "refit": nbsel.refit(graph, data),
    "tests": nbsel.edge_tests(data),
    "estimator": nbsel.NeighborhoodSelection(0.3).fit(data),
    "check": validation.neighborhood_stability(model, 100, reps=20, rng=0),
    "sample_size": validation.sample_size(models.chain(3), 0.5, lam=0.4, reps=100, rng=0),
    "study": validation.run_study(study),
    "verification": validation.verify("tests/stored/record-1.json"),
    "table": nbsel.read("tests/data/data-clean.csv"),
}
Path(__file__).with_name("results.pickle").write_bytes(pickle.dumps(results))
