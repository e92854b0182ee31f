"""The estimator, the generator and the measure of study-3.toml."""

import numpy as np

import nbsel


def by_threshold(cov, n, cut):
    return abs(cov) > cut / n**0.5


def cubes(n, rng, p):
    model = nbsel.models.chain(p, 0.4)
    return np.asarray(model.sample(n, rng=rng)) ** 3, model.precision


def right_nodes(estimate, truth):
    return ((estimate != 0) == (truth != 0)).all(axis=1).mean()
