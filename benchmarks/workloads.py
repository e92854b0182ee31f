"""The data and the penalties that every contestant gets."""

from collections.abc import Callable
from functools import partial

import numpy as np

import nbsel


def chain(n: int, p: int) -> np.ndarray:
    """Rows of `models.chain(p, 0.5)`, made without its p x p matrix."""
    x = np.random.default_rng(0).standard_normal((n, p))
    for j in range(1, p):
        x[:, j] = 0.5 * x[:, j - 1] + 0.75**0.5 * x[:, j]
    return x


def factors(n: int, p: int) -> np.ndarray:
    """Eight common factors with standard normal loadings, and as much noise again, on average."""
    rng = np.random.default_rng(0)
    common = rng.standard_normal((n, 8)) @ rng.standard_normal((8, p))
    return common + 8**0.5 * rng.standard_normal((n, p))


def section4() -> np.ndarray:
    return np.ascontiguousarray(nbsel.models.section4(1000, rng=0).sample(600, rng=0))


def stock_returns() -> np.ndarray:
    from pyhuge import huge_stockdata

    return np.ascontiguousarray(np.diff(np.log(huge_stockdata().data), axis=0))


def at_level(make: Callable[[], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    data = make()
    return data, np.array([nbsel.level_penalty(0.05, *data.shape)])


def at_penalty(make: Callable[[], np.ndarray], lam: float) -> tuple[np.ndarray, np.ndarray]:
    return make(), np.array([lam])


def on_path(
    make: Callable[[], np.ndarray], count: int, ratio: float
) -> tuple[np.ndarray, np.ndarray]:
    data = make()
    top = 2 * np.abs(np.triu(np.corrcoef(data.T), 1)).max()
    return data, np.geomspace(top, top * ratio, count)


FITS = {
    "Section 4, 600 x 1000, eq. (9)": partial(at_level, section4),
    "the same, 10 penalties to 0.1": partial(on_path, section4, 10, 0.1),
    "stock returns, 1257 x 452, 30 penalties to 0.05": partial(on_path, stock_returns, 30, 0.05),
    "chain, 700 x 900, lam = 0.2": partial(at_penalty, partial(chain, 700, 900), 0.2),
    "the same, 12 penalties to 0.2": partial(on_path, partial(chain, 700, 900), 12, 0.2),
    "chain, 100 x 2000, 10 penalties to 0.1": partial(on_path, partial(chain, 100, 2000), 10, 0.1),
    "8 factors, 300 x 8,000, lam = 0.6": partial(at_penalty, partial(factors, 300, 8000), 0.6),
    "chain, 500 x 10,000, eq. (9)": partial(at_level, partial(chain, 500, 10_000)),
    "dense: 8 factors, 200 x 1000, 10 penalties to 0.03": partial(
        on_path, partial(factors, 200, 1000), 10, 0.03
    ),
}
