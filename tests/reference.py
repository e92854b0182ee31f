"""The paper's definitions written out plainly, sharing no code with nbsel."""

from pathlib import Path

import numpy as np

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]


def centred(data, standardize=True):
    x = np.asarray(data, float) - np.asarray(data, float).mean(axis=0)
    return x / x.std(axis=0) if standardize else x


def violation(data, coef, lam, standardize=True, weights=1.0):
    """Each node's largest violation of Lemma A.1, from the data itself."""
    x, theta = centred(data, standardize), coef.toarray()
    gradient = -2 * (x - x @ theta.T).T @ x / len(x)
    penalty = np.reshape(lam, (-1, 1)) * weights * np.ones_like(theta)
    miss = np.abs(gradient) - penalty
    miss[theta != 0] = np.abs(
        gradient[theta != 0] + (np.sign(theta) * np.nan_to_num(penalty, posinf=1e9))[theta != 0]
    )
    np.fill_diagonal(miss, 0)
    return miss.max(axis=1)


def autoregression(n, p, rho=0.5, seed=0):
    x = np.random.default_rng(seed).standard_normal((n, p))
    for j in range(1, p):
        x[:, j] = rho * x[:, j - 1] + np.sqrt(1 - rho**2) * x[:, j]
    return x


def estimates(table, quantity):
    return table[table["quantity"] == quantity]


def assert_same_rates(rows, expected, their_reps, rounding=0.0):
    """Two simulations of the same rates agree within four standard errors of their difference."""
    ours, reps, expected = rows.estimate.to_numpy(), rows.reps.to_numpy(), np.array(expected)
    pooled = (ours * reps + expected * their_reps) / (reps + their_reps)
    error = np.sqrt(pooled * (1 - pooled) * (1 / reps + 1 / their_reps))
    assert (np.abs(ours - expected) <= 4 * error + rounding).all(), (
        ours,
        expected,
    )
