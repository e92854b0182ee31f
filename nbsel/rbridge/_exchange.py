"""Passing values, models and fits between Python and R."""

import gzip
import os
import sys
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from nbsel._errors import InputError
from nbsel._graphs import edge_list
from nbsel._inputs import (
    MOST_ITEMS,
    choice,
    file_path,
    generator,
    nonnegative,
    positive,
    whole,
    within,
)
from nbsel._resources import require_memory
from nbsel.estimate._result import GraphFit
from nbsel.io._write import atomic_path
from nbsel.models import GaussianModel
from nbsel.rbridge._session import call
from nbsel.rbridge._values import NamedSparse

_GRAPHS = ("random", "hub", "cluster", "band", "scale-free")

# The kinds are named so that a seed means the same whatever RNGkind() the session was left in.
_GENERATE = """
before <- globalenv()$.Random.seed
set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
made <- tryCatch(
  do.call(huge::huge.generator, c(options, n = 10, verbose = FALSE)),
  finally = if (is.null(before)) set.seed(NULL) else assign(".Random.seed", before, globalenv())
)
list(sigma = unname(made$sigma), graph = unname(as.matrix(made$theta)) != 0)
"""


def evaluate(code: str, /, **values: Any) -> Any:
    """Run R code, and return its last value.

    Parameters
    ----------
    code : str
        The R code, which runs in Python's working folder. Its variables last for this call only,
        and the packages that it attaches for the life of the R process.
    **values
        Variables for the code. Pass data and names in this way, and never inside `code`.

    Returns
    -------
    object
        The value of the last expression, converted as below.

    Raises
    ------
    RError
        If R is missing, raises an error or crashes.

    Warns
    -----
    NbselWarning
        For each distinct warning of R's.

    Notes
    -----
    Values are converted in these ways, from Python to R and back:

    - None is ``NULL``, a number or a text is a vector of length 1, and bytes are a raw vector.
    - An array is a vector or a matrix, and a Series is a named vector.
    - A dict is a named list, and a list is a list. But a list of only numbers, or of only text,
      becomes a vector. An R list whose names repeat comes back as a list without them.
    - A DataFrame is a data frame. A matrix with names also comes back as a DataFrame.
    - A SciPy sparse array is a ``dgCMatrix``. It comes back without its names.
    - A `nbsel.GraphFit` goes to R as its adjacency matrix, a named ``dgCMatrix``.

    R's ``NA`` comes back as NaN, or as None in text. Factors and dates come back as text, but an
    ordered factor in a data frame becomes an ordered categorical.

    Examples
    --------
    >>> from nbsel import rbridge
    >>> rbridge.evaluate("list(total = sum(x), half = x / 2)", x=[1, 2, 3])
    {'total': 6, 'half': array([0.5, 1. , 1.5])}
    """
    if not isinstance(code, str):
        raise InputError(f"code must be R code, as text; got {code!r}")
    return call(code, values, own=False)


def huge_model(
    p: int = 50,
    graph: str = "random",
    *,
    v: float | None = None,
    u: float | None = None,
    g: int | None = None,
    prob: float | None = None,
    rng: Any = None,
) -> GaussianModel:
    """Get the model that ``huge.generator``, of the R package huge, makes.

    An option that is left out has huge's own default.

    Parameters
    ----------
    p : int, default 50
        The number of variables, which huge calls ``d``.
    graph : {"random", "hub", "cluster", "band", "scale-free"}, default "random"
        The kind of graph.
    v : float, optional
        The positive entry of every edge in the precision matrix, before it is rescaled.
    u : float, optional
        What is added to the diagonal of that matrix, at least 0. More makes the edges weaker.
    g : int, optional
        The number of hubs or of clusters, or the width of the band. It must be under `p`, and the
        other graphs refuse it.
    prob : float, optional
        The probability of an edge in a "random" graph, or within a "cluster". The others refuse it.
    rng : int or numpy.random.Generator, optional
        A whole number under ``2 ** 31`` gives the model that follows ``set.seed(rng)`` in R.

    Returns
    -------
    nbsel.GaussianModel
        The model with huge's covariance matrix and its graph.

    Raises
    ------
    RError
        If R or huge is missing.

    See Also
    --------
    nbsel.models.random : One of the similar families that need no R.
    """
    p, graph = whole(p, "p", 2, MOST_ITEMS), choice(graph, "graph", _GRAPHS)
    require_memory(128.0 * p * p, f"a model of {p:,} variables", "use fewer")
    options: dict[str, Any] = {"d": p, "graph": graph}
    if v is not None:
        options["v"] = positive(v, "v")
    if u is not None:
        # huge 2 refuses 0. It adds u to 0.1, so the smallest positive number makes the same model.
        options["u"] = nonnegative(u, "u") or sys.float_info.min
    if g is not None:
        if graph not in ("hub", "cluster", "band"):
            raise InputError(f"g plays no part in a {graph!r} graph")
        options["g"] = whole(g, "g", 1)
        if g >= p:
            raise InputError(f"g must be under p = {p}; got {g}")
    if prob is not None:
        if graph not in ("random", "cluster"):
            raise InputError(f"prob plays no part in a {graph!r} graph")
        options["prob"] = within(prob, "prob", 0, 1)
    seed = int(generator(rng).integers(2**31))
    if isinstance(rng, Real) and float(rng) < 2**31:
        seed = whole(rng, "rng", 0)
    made = call(_GENERATE, {"options": options, "seed": seed}, packages=["huge"])
    label = f"huge.generator(d={p}, graph={graph!r})"
    return GaussianModel.from_covariance(made["sigma"], graph=made["graph"], label=label)


def write_rds(fit: GraphFit, path: str | os.PathLike[str], *, matrix: str = "adjacency") -> None:
    """Save a fit for R's ``readRDS``, as a sparse ``dgCMatrix`` with the variables' names.

    Parameters
    ----------
    fit : nbsel.GraphFit
        The fit to save.
    path : str or path-like
        The file to write. One that exists is replaced.
    matrix : {"adjacency", "weight", "coef"}, default "adjacency"
        What the matrix holds: ones at the edges; the signed weights of ``fit.edges()``; or in row a
        the regression of node a, which is the transpose of huge's ``beta``.

    Raises
    ------
    RError
        If R or its package Matrix is missing.
    """
    if not isinstance(fit, GraphFit):
        raise InputError(f"fit must be a GraphFit; got a {type(fit).__name__}")
    path = file_path(path, "path")
    if choice(matrix, "matrix", ("adjacency", "weight", "coef")) == "weight":
        weights = np.asarray(fit.edges().weight)
        upper = sparse.coo_array((weights, edge_list(fit.adjacency)), fit.coef.shape)
        values = upper + upper.T
    else:
        values = getattr(fit, matrix)
    named = NamedSparse(values, fit.names)
    content = call("serialize(named, NULL)", {"named": named}, packages=["Matrix"])
    with atomic_path(path) as temporary:
        temporary.write_bytes(gzip.compress(content, mtime=0))
