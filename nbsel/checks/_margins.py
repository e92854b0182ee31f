"""When the Lasso's limit should show: the margins that a model leaves for noise at a given n."""

import math
from statistics import NormalDist

import numpy as np

from nbsel._inputs import LARGEST_N
from nbsel.population import BOUNDARY, Population
from nbsel.simulate._penalties import UNDEFINED, Penalty


def _weakest_partial(population: Population) -> float:
    rows, b = population.signs[population.at].nonzero()
    return float(np.abs(population.partial(population.at[rows], b)).min(initial=1.0))


def margins(population: Population, n: int, penalty: Penalty) -> np.ndarray:
    """Three conditions under which a sample's Lasso acts as it would without noise.

    Noise is taken at its Bonferroni quantile for one error in a thousand graphs.
    """
    stability, deviation = population.stability, np.sqrt(population.variance)
    own, pairs = deviation[population.at], len(population.at) * population.p
    noise = -NormalDist().inv_cdf(0.001 / (2 * pairs)) / math.sqrt(n)
    gradient = noise * own * deviation.max()
    lam = penalty(n, population.p) * (own if penalty.by_deviation else np.ones(len(own)))
    room, first = np.abs(1 - stability.largest), (stability.vanishing / lam).argmin()
    vanishing = stability.vanishing[first]
    return np.array(
        [
            lam[first] <= vanishing / 2,
            noise <= _weakest_partial(population) / 2
            and gradient[first] <= abs(vanishing - lam[first]) / 2,
            (gradient <= lam / 2 * np.where(room > BOUNDARY, np.minimum(room, 1), 1)).all(),
        ]
    )


def is_settled(population: Population, n: int, penalty: Penalty) -> bool:
    """Whether n already meets every margin that this penalty will meet at any n."""
    now = margins(population, n, penalty)
    try:
        later = margins(population, LARGEST_N, penalty)
    except UNDEFINED:
        return bool(now.all())
    # A penalty of the theorems' form meets them all in the end, if beyond what can be simulated.
    return bool((now | ~later).all() if penalty.epsilon(population.p) is None else now.all())


def settling_size(population: Population, penalty: Penalty) -> int:
    """The first power of ten from 10^4 at which the Lasso's limit should show."""
    return next((10**k for k in range(4, 17) if is_settled(population, 10**k, penalty)), LARGEST_N)


def limit_sizes(population: Population, penalty: Penalty) -> list[int]:
    """Up to five powers of ten, from 100 to where the Lasso's limit should show."""
    last = math.log10(settling_size(population, penalty))
    return sorted({10 ** round(k) for k in np.linspace(2, last, 5)})


def rates_apply(first: Population, last: Population, span: float, penalty: Penalty) -> bool:
    """Whether kappa < eps < xi and |S| stays away from 1, going by the first and the last model.

    `span` is the ratio of their sample sizes.
    """
    epsilon = penalty.epsilon(last.p)
    if epsilon is None or first is last:
        return epsilon is not None
    degrees = [max(1, np.diff(model.signs.indptr).max()) for model in (first, last)]
    kappa = math.log(degrees[1] / degrees[0], span)
    xi = 1 + 2 * math.log(_weakest_partial(last) / _weakest_partial(first), span)
    before, after = (abs(1 - model.stability.largest.max()) for model in (first, last))
    return kappa < epsilon < xi and after > before / 2
