"""The generator of guarantees.toml."""

import numpy as np

import nbsel


def skewed_in_turn(n, rng):
    """A chain with rho = 0.5 as five skewed ratings, whose rare end is high and low in turn."""
    model, shares = nbsel.models.chain(10, 0.5), [0.6, 0.2, 0.1, 0.06, 0.04]
    signs = (-1.0) ** np.arange(10)
    turned = nbsel.GaussianModel.from_covariance(model.covariance * np.outer(signs, signs))
    return np.asarray(turned.observed(levels=shares).sample(n, rng=rng)) * signs, model.precision
