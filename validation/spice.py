"""The author's side of the simulation in Rothman, Bickel, Levina and Zhu (2008)."""

import numpy as np
from scipy import linalg
from sklearn import covariance

import nbsel


def band(rng, p):
    """Centred Gaussian rows, whose precision matrix has 1 on its diagonal, and 0.4, 0.2, 0.2 and
    0.1 on the first four diagonals to either side."""
    precision = linalg.toeplitz(np.pad([1, 0.4, 0.2, 0.2, 0.1], (0, p - 5)))
    return nbsel.GaussianModel.from_precision(precision, cut=0, label=f"band({p})")


def ledoit_wolf(data):
    """The inverse of scikit-learn's Ledoit-Wolf estimate of the covariance matrix."""
    return np.linalg.inv(covariance.ledoit_wolf(data)[0])


def validation_loss(estimate, sample, holdout):
    """The loss tr(S K) - log det K, where K is the estimated precision matrix on the scale of the
    data, and S the covariance matrix, with divisor n, of a second sample of the same size."""
    return (np.cov(holdout.T, bias=True) * estimate).sum() - np.linalg.slogdet(estimate)[1]


def kullback_leibler(estimate, truth):
    """The loss tr(Σ K) - log det(Σ K) - p, where Σ is the true covariance matrix and K the
    estimated precision matrix."""
    product = np.linalg.solve(truth, estimate)
    return product.trace() - np.linalg.slogdet(product)[1] - len(truth)
