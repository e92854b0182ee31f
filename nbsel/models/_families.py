"""Built-in models. All have unit variances, but for the response of `regression`."""

from collections.abc import Sequence
from functools import partial as bound
from typing import Any

import numpy as np
from scipy import linalg, sparse

from nbsel._errors import InputError
from nbsel._inputs import (
    MOST_ITEMS,
    choice,
    generator,
    number,
    positive,
    probability,
    refusal,
    variable_names,
    whole,
    within,
)
from nbsel._plain import as_list
from nbsel._progress import shows_progress
from nbsel._resources import require_memory
from nbsel.models import _random_graphs
from nbsel.models._model import GaussianModel
from nbsel.models._regression import WIDEST
from nbsel.models.matrices._sparse import checked, mirrored
from nbsel.population import SMALL, NotDefinite, Population, least_eigenvalue
from nbsel.report._formats import rounded_down


def _size(p: Any, name: str = "p") -> int:
    p = whole(p, name, 2, MOST_ITEMS)
    require_memory(600.0 * p, f"a model of {p:,} variables", "use fewer")
    return p


def _within(value: Any, name: str, limit: float) -> float:
    if not abs(number(value)) < limit:
        rule = (
            f"be a number under {rounded_down(limit, 4):g} in size"
            if limit < np.inf
            else "be a finite number"
        )
        raise refusal(name, rule, value)
    return float(value)


def _from_precision(precision: Any, label: str, positions: Any = None) -> GaussianModel:
    names = variable_names(None, precision.shape[0])
    unit = checked(precision, names, label).standardized()
    return GaussianModel(None, unit, names, label, None, positions)


def _closed_form(precision: Any, covariance: Any, label: str) -> GaussianModel:
    """A model at unit variance, whose covariance matrix is `covariance()`."""
    p = precision.shape[0]
    return GaussianModel(
        None, Population(precision, covariance, np.ones(p)), variable_names(None, p), label
    )


def _weights(count: int, draw: np.random.Generator, sizes: Any, signs: Any) -> tuple[Any, str]:
    """A factor for each edge, and the end of a label that says how they were drawn."""
    weights, text = np.ones(count), ""
    if sizes is not None:
        ends = [positive(end, "each of sizes") for end in as_list(sizes)]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise refusal("sizes", "be the two ends of a range", sizes)
        weights, text = draw.uniform(ends[0], ends[1], count), f", sizes {ends[0]:g} to {ends[1]:g}"
    if choice(signs, "signs", ("same", "random")) == "random":
        weights, text = weights * draw.choice([-1.0, 1.0], count), f"{text}, random signs"
    return weights, text


def _on_edges(
    p: int, a: Any, b: Any, partial: float | None, label: str, *drawn: Any
) -> GaussianModel:
    """The model with edges a[i] - b[i]. Their partial correlations are equal, unless `drawn`."""
    weights, text = _weights(len(a), *drawn) if drawn else (1.0, "")
    links, identity = mirrored(p, a, b, weights), sparse.eye_array(p, format="csr")
    label = f"{label[:-1]}{text})"
    if drawn:
        _random_graphs.refuse_tangled(links)
    if drawn and drawn[1] is not None:
        if partial is not None:
            raise InputError("give partial or sizes, not both")
        if (top := -least_eigenvalue(-links)) >= 1:
            raise InputError(
                f"the edges that were drawn for {label} are too strong for a positive definite"
                f" matrix; multiply sizes by less than {rounded_down(1 / top, 3):g}"
            )
        return _from_precision(identity - links, label)
    if partial is None:  # the precision matrix 0.3 A + (0.3 |smallest eigenvalue| + 0.2) I
        partial = -0.3 / (0.3 * abs(least_eigenvalue(links)) + 0.2)
        return _from_precision(identity - partial * links, label)
    partial = _within(partial, "partial", 1)
    try:
        unit = Population(identity - partial * links).standardized()
    except NotDefinite:
        low, high = (rounded_down(sign / least_eigenvalue(sign * links), 4) for sign in (1, -1))
        raise InputError(
            f"on this graph partial must lie between {low:g} and {high:g}, or the matrix is"
            f" not positive definite; got {partial!r}"
        ) from None
    return GaussianModel(None, unit, variable_names(None, p), f"{label[:-1]}, partial={partial:g})")


def empty(p: int = 10) -> GaussianModel:
    """Make a model of independent variables.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.

    Returns
    -------
    nbsel.GaussianModel
        A model without edges.
    """
    return _closed_form(sparse.eye_array(p := _size(p)), bound(np.eye, p), f"empty({p})")


def _one_pair(p: int, s: float) -> np.ndarray:
    cov = np.eye(p)
    cov[0, 1] = cov[1, 0] = s
    return cov


def pair(p: int = 10, s: float = 0.5) -> GaussianModel:
    """Make a model with one edge, between the first two variables.

    Proposition 1 of Meinshausen and Bühlmann (2006) shows on this model that the penalty which
    predicts best does not select the true neighbours.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.
    s : float, default 0.5
        The correlation of X1 and X2, under 1 in size.

    Returns
    -------
    nbsel.GaussianModel
        A model in which all other pairs are independent.
    """
    p, s = _size(p), _within(s, "s", 1)
    diagonal = np.where(np.arange(p) < 2, 1 / (1 - s * s), 1.0)
    precision = sparse.diags_array(diagonal) + mirrored(p, [0], [1], -s / (1 - s * s))
    return _closed_form(precision, bound(_one_pair, p, s), f"pair({p}, s={s:g})")


def diamond(r: float = 0.6) -> GaussianModel:
    """Make a model of four variables, on which the Lasso fails if they are strongly dependent.

    X2 and X3 are uncorrelated. X1 and X4 are each `r` times their sum, plus independent noise.
    X4 can stand in for the neighbours of X1 with a score of 2r (see
    `nbsel.GaussianModel.stability`). So if `r` is over 0.5 in size, the Lasso joins those two
    however many rows there are.

    Parameters
    ----------
    r : float, default 0.6
        The correlation of X1 and X4 with each of X2 and X3. Its square must be under a half.

    Returns
    -------
    nbsel.GaussianModel
        A model in which all pairs are joined but X1 and X4.

    Examples
    --------
    >>> from nbsel import models
    >>> [models.diamond(r).audit().stable for r in (0.4, 0.6)]
    [True, False]
    """
    r = _within(r, "r", 0.5**0.5)
    cov = np.array([[1, r, r, 2 * r * r], [r, 1, 0, r], [r, 0, 1, r], [2 * r * r, r, r, 1]], float)
    # The ends are r (X_2 + X_3) plus independent noise, which gives the inverse in closed form.
    ends = np.array([[1, -r, -r, 0], [0, -r, -r, 1]])
    precision = np.diag([0.0, 1, 1, 0]) + ends.T @ ends / (1 - 2 * r * r)
    return GaussianModel(cov, precision, variable_names(None, 4), f"diamond({r:g})")


def chain(p: int = 10, rho: float = 0.5) -> GaussianModel:
    """Make a first-order autoregression, whose graph is a chain.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.
    rho : float, default 0.5
        The correlation of each variable with the next, under 1 in size. Variables that are k steps
        apart have the correlation ``rho ** k``.

    Returns
    -------
    nbsel.GaussianModel
        A model in which each variable is joined to the next.

    Examples
    --------
    >>> from nbsel import models
    >>> models.chain(5).neighbors("X3")
    ['X2', 'X4']
    """
    p, rho = _size(p), _within(rho, "rho", 1)
    diagonal, beside = np.full(p, 1 + rho**2), np.full(p - 1, -rho / (1 - rho**2))
    diagonal[[0, -1]] = 1.0
    precision = sparse.diags_array([beside, diagonal / (1 - rho**2), beside], offsets=[-1, 0, 1])
    covariance = bound(linalg.toeplitz, rho ** np.arange(p))
    return _closed_form(precision, covariance, f"chain({p}, rho={rho:g})")


def autoregressive(p: int = 10, coefficients: Sequence[float] = (1.2, -0.5)) -> GaussianModel:
    """Make a stationary autoregression of any order, with a variable for each time.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.
    coefficients : sequence of float, default (1.2, -0.5)
        Each variable is the first of these times the variable before it, plus the second times the
        one before that, and so on, plus noise. They must belong to a stationary process. The
        default is so strongly dependent that the Lasso keeps false neighbours.

    Returns
    -------
    nbsel.GaussianModel
        A model whose edges reach as many steps as there are coefficients.
    """
    p, phi = _size(p), np.atleast_1d(np.array(coefficients, object)).tolist()
    orders = [np.array([_within(value, "each of coefficients", np.inf) for value in phi])]
    label = f"autoregressive({p}, [{', '.join(f'{value:g}' for value in orders[0])}])"
    # Levinson's recursion, run backwards, gives the regressions of the first few variables.
    while len(last := orders[0]):
        if not abs(last[-1]) < 1 - 1e-9:
            raise InputError(f"no stationary process has the coefficients {phi}")
        orders.insert(0, (last[:-1] + last[-1] * last[-2::-1]) / (1 - last[-1] ** 2))
    noise = np.sqrt(np.cumprod([1.0, *(1 - order[-1] ** 2 for order in orders[1:])]))
    bands = np.zeros((len(orders), len(orders)))
    for k, order in enumerate(orders):
        bands[k, : k + 1] = np.append(1.0, -order) / noise[k]
    lags = range(min(len(orders), p))
    row = np.minimum(np.arange(p), len(phi))
    whiten = sparse.diags_array([bands[row[k:], k] for k in lags], offsets=[-k for k in lags])
    precision = sparse.csr_array(whiten.T @ whiten)
    precision.data[abs(precision.data) < 1e-14 * precision.max()] = 0.0  # terms that cancel
    return _from_precision(precision, label)


def band(p: int = 10, width: int = 2, *, partial: float | None = None) -> GaussianModel:
    """Make a model in which each variable is joined to the few before and after it.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.
    width : int, default 2
        How many neighbours a variable has on each side.
    partial : float, optional
        The partial correlation of every edge, as in `nbsel.models.random`.

    Returns
    -------
    nbsel.GaussianModel
        A model with a banded precision matrix.
    """
    p, width = _size(p), whole(width, "width", 1)
    a, b = _random_graphs.preceding(np.maximum(0, np.arange(p) - min(width, p)))
    return _on_edges(p, a, b, partial, f"band({p}, width={width})")


def tree(
    p: int = 10,
    *,
    partial: float | None = None,
    sizes: Sequence[float] | None = None,
    signs: str = "same",
    rng: Any = None,
) -> GaussianModel:
    """Draw a random tree.

    Each variable is joined to one of those before it, which is chosen uniformly.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.
    partial, sizes, signs, rng
        As in `nbsel.models.random`.

    Returns
    -------
    nbsel.GaussianModel
        A connected model with p - 1 edges.
    """
    children, draw = np.arange(1, p := _size(p)), generator(rng)
    return _on_edges(
        p, children, draw.integers(children), partial, f"tree({p})", draw, sizes, signs
    )


def _group_starts(p: int, groups: int | None) -> np.ndarray:
    """For each node, the first node of its group. By default groups hold at most 20."""
    groups = -(-p // 20) if groups is None else whole(groups, "groups", 1, MOST_ITEMS)
    if groups > p:
        raise InputError(f"groups must be at most p = {p}; got {groups}")
    group = np.arange(p) * groups // p
    return np.searchsorted(group, group)


def hub(
    p: int = 10,
    groups: int | None = None,
    *,
    degree: int | None = None,
    partial: float | None = None,
) -> GaussianModel:
    """Make a model of separate stars, in each of which one variable is joined to all the others.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.
    groups : int, optional
        The number of stars. They are of nearly equal size, and by default there are as few as hold
        at most 20 variables each.
    degree : int, optional
        The number of leaves of each star. The variables that are left over then have no edge, and
        by default there are as many stars as fit.
    partial : float, optional
        The partial correlation of every edge, as in `nbsel.models.random`.

    Returns
    -------
    nbsel.GaussianModel
        A model whose stars are runs of variables, each centred on its first.

    Examples
    --------
    >>> from nbsel import models
    >>> models.hub(7, degree=2).components()
    [['X1', 'X2', 'X3'], ['X4', 'X5', 'X6'], ['X7']]
    """
    if degree is not None:
        p, degree = _size(p), whole(degree, "degree", 1, MOST_ITEMS)
        most = p // (degree + 1)
        if not 0 < (groups := most if groups is None else whole(groups, "groups", 1)) <= most:
            raise InputError(f"{max(groups, 1)} stars of degree {degree} need more than {p} nodes")
        leaves = np.flatnonzero(np.arange(groups * (degree + 1)) % (degree + 1))
        label = f"hub({p}, groups={groups}, degree={degree})"
        return _on_edges(p, leaves, leaves - leaves % (degree + 1), partial, label)
    centre = _group_starts(p := _size(p), groups)
    leaves = np.flatnonzero(centre != np.arange(p))
    return _on_edges(p, leaves, centre[leaves], partial, f"hub({p}, groups={p - len(leaves)})")


@shows_progress
def cluster(
    p: int = 10,
    groups: int | None = None,
    prob: float = 0.3,
    *,
    partial: float | None = None,
    sizes: Sequence[float] | None = None,
    signs: str = "same",
    rng: Any = None,
) -> GaussianModel:
    """Draw a model of separate groups, with random edges within each.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.
    groups : int, optional
        The number of groups. They are of nearly equal size, and by default there are as few as
        hold at most 20 variables each.
    prob : float, default 0.3
        The probability that a pair within a group is joined, strictly between 0 and 1.
    partial, sizes, signs, rng
        As in `nbsel.models.random`.

    Returns
    -------
    nbsel.GaussianModel
        A model whose groups are runs of variables.
    """
    start, prob = _group_starts(p := _size(p), groups), probability(prob, "prob")
    a, b = _random_graphs.preceding(start, prob, draw := generator(rng))
    label = f"cluster({p}, groups={len(set(start))}, prob={prob:g})"
    return _on_edges(p, a, b, partial, label, draw, sizes, signs)


@shows_progress
def grid(
    rows: int = 3, columns: int | None = None, *, partial: float | None = None
) -> GaussianModel:
    """Make a rectangular lattice, in which each variable is joined to the up to four beside it.

    Parameters
    ----------
    rows : int, default 3
        The number of rows of the lattice.
    columns : int, optional
        The number of its columns. By default it is square.
    partial : float, optional
        The partial correlation of every edge, as in `nbsel.models.random`.

    Returns
    -------
    nbsel.GaussianModel
        A model of `rows` times `columns` variables, which are numbered row by row.
    """
    rows = whole(rows, "rows", 1, MOST_ITEMS)
    columns = rows if columns is None else whole(columns, "columns", 1, MOST_ITEMS)
    at = np.arange(p := _size(rows * columns, "rows times columns")).reshape(rows, columns)
    a, b = np.append(at[:, :-1], at[:-1]), np.append(at[:, 1:], at[1:])
    return _on_edges(p, a, b, partial, f"grid({rows}, {columns})")


@shows_progress
def random(
    p: int = 10,
    prob: float | None = None,
    *,
    partial: float | None = None,
    sizes: Sequence[float] | None = None,
    signs: str = "same",
    rng: Any = None,
) -> GaussianModel:
    """Draw a random graph, in which each pair is joined independently.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.
    prob : float, optional
        The probability that a pair is joined, strictly between 0 and 1. The default is 3 / p, but
        at most a half.
    partial : float, optional
        The partial correlation of every edge. The default is that of R's ``huge.generator``, which
        is negative and leaves a safe margin from a singular matrix. It comes from the precision
        matrix ``0.3 A + (0.3 |e| + 0.2) I``, where A is the adjacency matrix and e is its smallest
        eigenvalue.
    sizes : pair of float, optional
        Instead of `partial`, the two positive ends of a range. The partial correlation of each edge
        is then drawn uniformly from it.
    signs : {"same", "random"}, default "same"
        With "random", the sign of each edge is turned with probability a half. For the default of
        `partial`, A then has these signs.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. Without one, each call gives another model.

    Returns
    -------
    nbsel.GaussianModel
        The model that was drawn.

    Raises
    ------
    InputError
        If the edges are too strong for a positive definite matrix on this graph. The message says
        how strong they may be.

    Examples
    --------
    >>> from nbsel import models
    >>> model = models.random(6, 0.3, sizes=(0.2, 0.4), signs="random", rng=0)
    >>> model.edges().round(2)
      source target  sign  weight
    0     X1     X4     1    0.38
    1     X2     X3     1    0.30
    2     X3     X4    -1   -0.39
    3     X3     X6    -1   -0.27
    """
    p = _size(p)
    prob = min(3 / p, 0.5) if prob is None else probability(prob, "prob")
    a, b = _random_graphs.preceding(np.zeros(p, np.intp), prob, draw := generator(rng))
    return _on_edges(p, a, b, partial, f"random({p}, prob={prob:.3g})", draw, sizes, signs)


@shows_progress
def scale_free(
    p: int = 10,
    *,
    partial: float | None = None,
    sizes: Sequence[float] | None = None,
    signs: str = "same",
    rng: Any = None,
) -> GaussianModel:
    """Draw a tree with a few hubs, by preferential attachment.

    Each variable is joined to one of those before it, which is chosen in proportion to the number
    of neighbours that it has so far.

    Parameters
    ----------
    p : int, default 10
        The number of variables, at least 2.
    partial, sizes, signs, rng
        As in `nbsel.models.random`.

    Returns
    -------
    nbsel.GaussianModel
        A connected model with p - 1 edges.
    """
    p, draw, ends = _size(p), generator(rng), [1, 0]
    for node in range(2, p):
        ends += [node, ends[draw.integers(len(ends))]]
    return _on_edges(p, ends[::2], ends[1::2], partial, f"scale_free({p})", draw, sizes, signs)


def regression(
    p: int = 10, k: int = 3, *, size: float = 0.5, noise: float = 1.0, rho: float = 0.0
) -> GaussianModel:
    """Make the model of a response with p predictors, of which k have an effect.

    Parameters
    ----------
    p : int, default 10
        The number of predictors, at least 2.
    k : int, default 3
        How many have an effect. They lie at equal distances, beginning with the first.
    size : float, default 0.5
        Their coefficients are `size` and its negative, in turn.
    noise : float, default 1.0
        The standard deviation of the error.
    rho : float, default 0.0
        The predictors form a `chain` with this correlation.

    Returns
    -------
    nbsel.GaussianModel
        A model of p + 1 variables. The last is the response "y", which keeps its own scale.

    See Also
    --------
    nbsel.GaussianModel.from_regression : The same for your own predictors and coefficients.

    Examples
    --------
    >>> from nbsel import models
    >>> models.regression(9, 3).neighbors("y")
    ['X1', 'X4', 'X7']
    """
    if (k := whole(k, "k", 1, MOST_ITEMS)) > (p := _size(p)):
        raise InputError(f"k must be at most p = {p}; got {k}")
    beta, x = np.zeros(p), chain(p, rho)
    beta[np.arange(k) * p // k] = within(positive(size, "size"), "size", 0, WIDEST) * (
        -1.0
    ) ** np.arange(k)
    label = (
        f"regression({p}, k={k}, size={size:g}, noise={positive(noise, 'noise'):g}, rho={rho:g})"
    )
    return GaussianModel.from_regression(x, beta, noise, label=label)


@shows_progress
def section4(
    p: int = 30, *, kernel: str = "printed", prune: str = "random", rng: Any = None
) -> GaussianModel:
    """Draw the graph that Meinshausen and Bühlmann (2006) simulate in their Section 4.

    The nodes lie at random in the unit square. Pairs are joined with a probability that falls with
    their distance, and then edges are removed until no node has more than four. Every edge has
    0.245 in a precision matrix with a unit diagonal, so its partial correlation is -0.245.

    Parameters
    ----------
    p : int, default 30
        The number of variables, at least 2.
    kernel : {"printed", "local"}, default "printed"
        As printed, a pair at distance d is joined with the probability ``phi(d / sqrt(p))``, where
        phi is the normal density. That is about 0.4 for every pair, so "local", which is
        ``phi(d * sqrt(p))``, may have been meant.
    prune : {"random", "longest"}, default "random"
        Whether edges are removed in random order, or the longest first.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. Without one, each call gives another model.

    Returns
    -------
    nbsel.GaussianModel
        The model, with the places of its nodes in ``positions``.

    Notes
    -----
    None of these variants gives the counts in the paper; see
    :doc:`the paper's claims </docs/methods/paper>`.
    """
    p, draw = _size(p), generator(rng)
    choice(kernel, "kernel", ("printed", "local"))
    choice(prune, "prune", ("random", "longest"))
    positions = draw.random((p, 2))
    a, b = _random_graphs.in_the_square(positions, kernel == "local", prune == "longest", draw)
    precision = sparse.eye_array(p, format="csr") + (links := mirrored(p, a, b, 0.245))
    if (kernel, prune) == ("printed", "random"):  # the others join near nodes
        _random_graphs.refuse_tangled(links)
    return _from_precision(precision, section4_label(p, kernel, prune), positions)


def section4_label(p: object, kernel: str, prune: str) -> str:
    variant = "" if (kernel, prune) == ("printed", "random") else f", {kernel}, {prune}"
    return f"section4({p}{variant})"


def block_diagonal(*blocks: GaussianModel | Sequence[GaussianModel]) -> GaussianModel:
    """Put models side by side, as independent parts of one.

    Parameters
    ----------
    *blocks : nbsel.GaussianModel or list of these
        The parts, in order. Each keeps its own scale, and one may be given more than once.

    Returns
    -------
    nbsel.GaussianModel
        Its variables keep their names if all are distinct, and are otherwise numbered afresh.

    Examples
    --------
    >>> from nbsel import models
    >>> models.block_diagonal(models.chain(3), models.empty(2)).components()
    [['X1', 'X2', 'X3'], ['X4'], ['X5']]
    """
    parts = [
        m for block in blocks for m in (block if isinstance(block, (list, tuple)) else [block])
    ]
    models = [part for part in parts if isinstance(part, GaussianModel)]
    if not models or len(models) < len(parts):
        raise InputError("block_diagonal takes one or more GaussianModels as its blocks")
    names = tuple(name for model in models for name in model.names)
    p = _size(len(names))
    own = [model.internal.own for model in models]
    precision = sparse.block_diag([part.precision for part in own])
    covariance = linalg.block_diag(*(part.covariance for part in own)) if p <= SMALL else None
    return GaussianModel(
        None,
        Population(precision, covariance, np.concatenate([part.variance for part in own])),
        names if len(set(names)) == p else variable_names(None, p),
        " + ".join(model.label for model in models),
    )
