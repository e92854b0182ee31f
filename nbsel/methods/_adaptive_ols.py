"""The adaptive Lasso of Zou (2006): eq. (3) with the weights 1 / |least-squares coefficient|."""

import math
from dataclasses import replace

import numpy as np

from nbsel import solver
from nbsel.methods._method import Citation, Method, PenaltyScale
from nbsel.methods._moments import Moments
from nbsel.methods._stepwise import CRITICAL_WORDS, critical_correlation
from nbsel.population import consistent_limit
from nbsel.solver._solutions import SparseSolutions

_DETERMINED = 1e-11  # the others leave less than this share of a collinear variable's variance


def _weights(moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    """By sample, the p x p weights, and whether least squares has no unique solution."""
    inverse, scale = moments.inverse(), moments.scale
    diagonal = np.einsum("mii->mi", inverse)
    # The coefficient of b in the regression of a is -K_ab / K_aa at unit variance.
    size = np.abs(inverse) * (scale / np.abs(diagonal))[:, :, None] / scale[:, None, :]
    given = 1.0 if moments.weights is None else moments.weights
    with np.errstate(over="ignore"):
        weights = given / np.maximum(size, 1e-300)
    return weights, (np.abs(diagonal) > 1 / _DETERMINED).any(axis=1)


def _solve(moments: Moments, lams: np.ndarray) -> SparseSolutions:
    weights, is_singular = _weights(moments)
    found = replace(moments, weights=weights if moments.stacked else weights[0]).lasso(lams)
    found.flags[:, is_singular[moments.sample]] |= solver.NOT_UNIQUE
    return found


def _first_entry(moments: Moments) -> tuple[float, int, int]:
    return moments.first_entry(_weights(moments)[0][0])


def _default_penalty(n: int, p: int) -> float:
    """A lone pair enters if its correlation times its least-squares coefficient is over lam / 2.

    The square root allows for the noise that the other variables add to that coefficient.
    """
    return 2 * critical_correlation(n, p) ** 2 * math.sqrt((n - 2) / max(n - p, 1))


METHOD = Method(
    name="adaptive_ols",
    title="Zou's adaptive Lasso",
    solver=_solve,
    penalty=_default_penalty,
    default_words=f"λ = 2 r² √((n - 2) / (n - p)) with r = {CRITICAL_WORDS}",
    units=np.square,
    scale=PenaltyScale(factor=2, power=2, own=2, other=0),
    first_entry=_first_entry,
    limit=consistent_limit,
    least_squares=True,
    needs_more_rows=True,
    citation=Citation(
        "zou2006",
        "Zou (2006)",
        "Zou, Hui",
        "The adaptive Lasso and its oracle properties",
        "Journal of the American Statistical Association",
        2006,
        101,
        "1418--1429",
    ),
)
