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
from nbsel._inputs import choice, generator, positive, whole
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
    """Run R code, in which the keyword arguments are variables, and return its last value.

    Arrays, data frames, sparse matrices, lists and dicts pass both ways. A `GraphFit` arrives as
    its adjacency matrix, sparse and named. Pass data and names as values, never inside `code`.

    Raises
    ------
    RError : if R is missing, raises an error or crashes. R's warnings become `NbselWarning`.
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
    """The model that R's `huge.generator` makes with `d = p`. `v`, `u`, `g` and `prob` are its own.

    A whole number as `rng` gives the model that follows `set.seed(rng)` in R.
    """
    p, graph = whole(p, "p", 2), choice(graph, "graph", _GRAPHS)
    require_memory(128.0 * p * p, f"a model of {p:,} variables", "use fewer")
    options: dict[str, Any] = {"d": p, "graph": graph}
    if v is not None:
        options["v"] = positive(v, "v")
    if u is not None:
        # huge 2 refuses 0. It adds u to 0.1, so the smallest positive number makes the same model.
        options["u"] = sys.float_info.min if u == 0 else positive(u, "u")
    if g is not None:
        if graph not in ("hub", "cluster", "band"):
            raise InputError(f"g plays no part in a {graph!r} graph")
        options["g"] = whole(g, "g", 1)
        if g >= p:
            raise InputError(f"g must be under p = {p}; got {g}")
    if prob is not None:
        if graph not in ("random", "cluster"):
            raise InputError(f"prob plays no part in a {graph!r} graph")
        if not isinstance(prob, Real) or not 0 <= float(prob) <= 1:
            raise InputError(f"prob must lie between 0 and 1; got {prob!r}")
        options["prob"] = float(prob)
    seed = int(generator(rng).integers(2**31))
    if isinstance(rng, Real) and float(rng) < 2**31:
        seed = whole(rng, "rng", 0)
    made = call(_GENERATE, {"options": options, "seed": seed}, packages=["huge"])
    label = f"huge.generator(d={p}, graph={graph!r})"
    return GaussianModel.from_covariance(made["sigma"], graph=made["graph"], label=label)


def write_rds(fit: GraphFit, path: str | os.PathLike[str], *, matrix: str = "adjacency") -> None:
    """Save a fit for R's `readRDS`, as a sparse `dgCMatrix` with the variables' names.

    `matrix` is "adjacency" (ones and zeros), "weight" (the signed weights of `fit.edges()`), or
    "coef" (row a is node a's regression, which is the transpose of huge's `beta`).
    """
    if not isinstance(fit, GraphFit):
        raise InputError(f"fit must be a GraphFit; got a {type(fit).__name__}")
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
