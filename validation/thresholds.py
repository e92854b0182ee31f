"""The star of Ravikumar et al. (2011)."""

import numpy as np

from nbsel import GaussianModel


def star(r):
    """A hub that has the correlation r with each of three leaves."""
    partial = np.zeros((4, 4))
    partial[0, 1:] = partial[1:, 0] = r / np.sqrt(1 + 2 * r**2)
    return GaussianModel.from_partial_correlations(partial + np.eye(4), cut=0, label=f"star({r:g})")
