"""The paper's penalty: its default, its checks, and its relation to other software's."""

import math
from statistics import NormalDist
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel import methods
from nbsel._errors import InputError, counted, listed, warn
from nbsel._graphs import pair_count
from nbsel._inputs import by_variable, node_index, positive, probability, refusal, unwrapped, whole
from nbsel._labels import has_labels, name_order
from nbsel._plain import as_list
from nbsel.estimate._problem import Problem, as_note
from nbsel.estimate.correlation._recipe import BY_PAIRS
from nbsel.methods._method import Method

_Penalty = TypeVar("_Penalty", float, np.ndarray)

DEFAULT_LEVEL = 0.05


def level_penalty(level: float, n: int, p: int) -> float:
    r"""The default penalty, which seldom joins unconnected parts of the true graph.

    Parameters
    ----------
    level : float
        The most that the probability of any edge between two such parts may be. The paper calls it
        alpha.
    n : int
        The number of observations.
    p : int
        The number of variables.

    Returns
    -------
    float
        The penalty for a variable of variance 1. For another, multiply by its standard deviation.

    Notes
    -----
    This is eq. (9) of Meinshausen and Bühlmann (2006),

    .. math:: \lambda = \frac{2}{\sqrt{n}} \, \Phi^{-1} \left( 1 - \frac{\alpha}{2 p^2} \right),

    where :math:`\Phi` is the standard normal distribution function. The bound is their Theorem 3.
    It needs independent Gaussian rows, and every other variable to have a variance of at most 1.

    Examples
    --------
    >>> import nbsel
    >>> round(nbsel.level_penalty(0.05, n=500, p=10), 3)
    0.311
    """
    level, n, p = probability(level, "level"), whole(n, "n", 1), whole(p, "p", 1, 1e100)
    if level / (2 * p**2) == 0:
        raise InputError(
            f"{hints.argument('level', level)} is too small to compute with; give"
            f" {hints.name('lam')} instead"
        )
    return -2 * NormalDist().inv_cdf(level / (2 * p**2)) / math.sqrt(n)


def default_penalty(method: Method, level: float | None, n: int, p: int) -> Any:
    """At unit variance: eq. (9) at `level` if there is one, and otherwise the method's own."""
    if level is None and method.penalty is not None:
        return method.penalty(n, p)
    return method.scale.like_lasso(level_penalty(DEFAULT_LEVEL if level is None else level, n, p))


def pair_tail(squared: Any, n: int, correlation: str = "pearson") -> Any:
    """P(r^2 > `squared`) for independent Gaussian columns, where r^2 is Beta(1/2, (n - 2)/2).

    That law is close for Spearman's rho too, and for Kendall's tau once it has the same variance.
    """
    from scipy.special import betaincc

    squared = np.minimum(squared, 1.0)
    if correlation == "spearman":
        squared = (6 / math.pi * np.arcsin(np.sqrt(squared) / 2)) ** 2
    elif correlation == "kendall":
        squared = (2 / math.pi * np.arcsin(np.sqrt(squared))) ** 2 * 9 * n / (4 * n + 10)
    return betaincc(0.5, (n - 2) / 2, np.minimum(squared, 1.0))


def lowers(weights: np.ndarray | None) -> bool:
    """Whether some pair has less than the full penalty, but not none."""
    return weights is not None and bool(((weights > 0) & (weights < 1)).any())


def _is_pair_by_pair(problem: Problem) -> bool:
    analysis = problem.analysis(methods.DEFAULT)
    return analysis.gaps == "pairwise" or analysis.correlation in BY_PAIRS


def doubt_chance(
    method: Method, level: float | None, weights: np.ndarray | None, problem: Problem, edges: int
) -> list[str]:
    """A note on what a default penalty lets in, where no level bounds that.

    There is a warning too if it is much of the graph. Pairs of weight 0 were put in on purpose.
    """
    lowered, n, p = lowers(weights), problem.n, len(problem.names)
    if method.least_squares and level is None and _is_pair_by_pair(problem):
        text = (
            f"the default penalty of {method.title} is made for Pearson's correlations of complete"
            " rows. These were found pair by pair, so where variables are strongly related, most"
            f" samples can have a false edge; a larger {hints.name('lam')} is stricter"
        )
        warn(text)
        return [as_note(text)]
    # The figure is for a penalty that a pair's own correlation must pass.
    if (level is not None and not lowered) or method.scale.power != 1:
        return []
    sizes, counts = np.ones(1), np.array([pair_count(p, problem.nodes)])
    if weights is not None:
        if problem.nodes is not None:
            weights = np.where(np.isin(np.arange(p), problem.nodes)[:, None], weights, np.inf)
        least = np.minimum(weights, weights.T)[np.triu_indices(p, 1)]
        sizes, counts = np.unique(least[least > 0].round(3), return_counts=True)
        edges -= int((least == 0).sum())
    cuts = default_penalty(method, level, n, p) * sizes / method.scale.factor
    chance = counts @ pair_tail(cuts**2, n, problem.recipe.correlation)
    shown = f"{chance:,.0f}" if chance >= 10 else f"{chance:.2g}"
    text = f"on independent columns, chance alone would give up to about {shown} edges at this lam"
    remedy = f"{hints.argument('level', 0.05)} is stricter"
    if lowered:
        text = f"weights under 1 lower the penalty, so no level holds: {text}"
        remedy = "divide the weights by the smallest above 0"
    if chance < max(1, edges / 3):
        return [f"{text.capitalize()}. Strong correlations can give several times as many."]
    text = f"{method.title} found {counted(max(edges, 0), 'edge')}, and {text}; {remedy}"
    warn(text)
    return [f"Warning: {text}."]


def peer_penalty(lam: _Penalty) -> _Penalty:
    """The lambda of glmnet, huge and glasso, and scikit-learn's alpha, that match `lam`."""
    return lam / 2


def penalty_values(lams: Any, name: str) -> np.ndarray:
    """A non-empty vector of positive numbers."""
    values = np.asarray(unwrapped(lams), object)
    if values.ndim != 1 or not values.size:
        raise refusal(name, "be a non-empty list of positive numbers", lams)
    return np.array([positive(value, f"each of {hints.name(name)}") for value in values])


def node_penalties(lam: Any, names: tuple[str, ...]) -> np.ndarray:
    """One penalty per node, from a number, a sequence, or a Series indexed by the names."""
    if np.asarray(lam := unwrapped(lam), object).ndim == 0:
        return np.full(len(names), positive(lam[()] if isinstance(lam, np.ndarray) else lam, "lam"))
    if isinstance(lam, pd.Series) and has_labels(lam.index, names):
        lam = lam.iloc[name_order(lam.index, names, "lam")]
    values = penalty_values(lam, "lam")
    if len(values) != len(names):
        raise InputError(
            f"lam has {len(values)} values for {len(names)} variables; give one, or one for each"
            f" node ({hints.function('fit_path')} takes a sequence of penalties)"
        )
    return values


def wanted_penalties(lam: Any, problem: Problem, nodes: Any) -> np.ndarray:
    """A penalty for each regression that is wanted. `nodes` are as the caller gave them."""
    names, wanted = problem.names, problem.node_names
    if problem.nodes is None:
        return node_penalties(lam, names)
    if np.asarray(lam := unwrapped(lam), object).shape != (len(wanted),):
        return node_penalties(lam, names)[problem.nodes]
    is_labelled = isinstance(lam, pd.Series) and has_labels(lam.index, names)
    if not is_labelled and [node_index(a, names) for a in as_list(nodes)] != [*problem.nodes]:
        raise InputError(
            f"it is not clear which penalty is whose; name the penalties, or give them and"
            f" {hints.name('nodes')} in the order of the columns: {listed(wanted)}"
        )
    return node_penalties(lam, wanted)


def pair_weights(weights: Any, names: tuple[str, ...]) -> np.ndarray | None:
    """Checked p x p penalty weights in the order of `names`. The diagonal plays no part."""
    if weights is None:
        return None
    values = by_variable(weights, names, "weights")
    np.fill_diagonal(values, np.inf)
    if not (values >= 0).all():
        a, b = np.argwhere(~(values >= 0))[0]
        raise InputError(
            f"weights has {values[a, b]} in row {names[a]!r}, column {names[b]!r}; a weight is"
            " positive, 0 (unpenalised) or infinite (excluded)"
        )
    return values
