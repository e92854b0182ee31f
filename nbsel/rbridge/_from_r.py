"""The Python end of the R package in r_compat/, which calls `answer` through reticulate.

Values cross as trees of bytes, because older reticulate converts neither NumPy 2 arrays nor
pandas 3 frames. Results cross as plain data, so they outlive the R session in an .rds file.
"""

import inspect
import threading
import warnings
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import nbsel
from nbsel._errors import InputError, NbselWarning
from nbsel._inputs import choice, whole
from nbsel.estimate._result import GraphFit
from nbsel.models import GaussianModel
from nbsel.rbridge._values import NamedSparse, decode, encode

# Raise it, here and in the R package, when either could misread the other.
PROTOCOL = 1
# The R package evaluates this text, so that both ends of the format come from one release.
CODEC = Path(__file__).with_name("_values.R").read_text("utf-8")

# R has no scalars, so one value given for these is a sequence of one.
_SEQUENCES = ("lams", "xi", "estimators", "names")


def _retyped(tree: Any, kind: type) -> Any:
    """reticulate takes raw vectors for `bytearray`, where the rest of the bridge has `bytes`."""
    return [_retyped(branch, kind) for branch in tree] if isinstance(tree, list) else kind(tree)


def _argument(value: Any, name: str) -> Any:
    """An R value as a Python caller would have written it."""
    if isinstance(value, dict):
        if set(value) == {"nbsel_recipe"}:
            with warnings.catch_warnings(action="ignore", category=NbselWarning):  # heard before
                return _build(**_argument(value["nbsel_recipe"], name))
        return {key: _argument(item, key) for key, item in value.items()}
    if isinstance(value, pd.Series) and (len(value) == 1 or name != "lam"):
        value = value.tolist()[0] if len(value) == 1 else value.to_numpy()
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return [_argument(item, f"each of {name}") for item in value.tolist()]
    if isinstance(value, list):
        return [_argument(item, f"each of {name}") for item in value]
    if isinstance(value, float):
        if np.isnan(value):
            raise InputError(f"{name} must not be NA")
        value = int(value) if value.is_integer() and abs(value) <= 2**53 else value
    return [value] if name in _SEQUENCES and value is not None else value


def _from_one(value: Any, name: str, count: int | None) -> Any:
    """Nodes or rows as R gives them, by name or from 1, as Python takes them."""
    if isinstance(value, list):
        return [_from_one(item, name, count) for item in value]
    if value is None or isinstance(value, str):
        return value
    position = whole(value, f"a position in {name}", 1)
    if count is not None and position > count:
        raise InputError(f"a position in {name} must be from 1 to {count}; got {position}")
    return position - 1


def _r_function(name: str, parameters: list[str], send: Callable[[Any], Any]) -> Callable[..., Any]:
    caller = threading.get_ident()

    def function(*args: Any, **options: Any) -> Any:
        if threading.get_ident() != caller:
            raise InputError(
                f"R cannot be called from several threads; give n_jobs = 1 with {name}"
            )
        given = encode({"unnamed": dict(enumerate(args)), "named": options})
        reply = decode(_retyped(send(_retyped(given, bytearray)), bytes))
        if "error" in reply:
            raise InputError(f"the R function given as {name} failed: {reply['error']}")
        return _argument(reply["value"], f"the value of {name}")

    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    # An estimator is offered only what it asks for by name. A NumPy generator is no use to R.
    wanted = [p if p in ("cov", "n", "lam", "rule") else f"x{i}" for i, p in enumerate(parameters)]
    signature = inspect.Signature([inspect.Parameter(p, kind) for p in wanted])
    function.__signature__ = signature  # type: ignore[attr-defined]
    function.__name__ = name
    return function


def _attributes(result: Any, *left_out: str) -> dict[str, Any]:
    names = [f.name for f in fields(result) if f.name not in left_out and f.name[0] != "_"]
    return {name: getattr(result, name) for name in names} | {"text": result.summary()}


def _graph(graph: GraphFit | GaussianModel) -> dict[str, Any]:
    return {
        "p": graph.p,
        "n_edges": graph.n_edges,
        "adjacency": NamedSparse(graph.adjacency, graph.names),
        "edges": graph.edges(),
        "components": graph.components(),
    }


def _fit_result(fit: GraphFit) -> dict[str, Any]:
    by_node = ("lam", "kkt", "unique", "scale")
    named = {name: pd.Series(getattr(fit, name), fit.names) for name in by_node}
    return _graph(fit) | _attributes(fit) | named | {"coef": NamedSparse(fit.coef, fit.names)}


def _path(**options: Any) -> dict[str, Any]:
    path = nbsel.fit_path(**options)
    # Python's summary numbers the fits from 0.
    text = path.table.set_axis(range(1, len(path) + 1)).to_string(float_format="{:.4g}".format)
    return {"table": path.table, "fits": [*map(_fit_result, path)], "text": text}


def _select(**options: Any) -> dict[str, Any]:
    if isinstance(options.get("subsamples"), list):
        options["subsamples"] = _from_one(options["subsamples"], "subsamples", len(options["data"]))
    selection = nbsel.select(**options)
    return _attributes(selection) | {"fit": _fit_result(selection.fit)}


def _build(maker: str, options: Any, parts: list[Any], seed: Any = None) -> Any:
    options = dict(options)  # an empty R list has no names, and so arrives as a list
    if maker not in ("from_covariance", "from_precision"):
        families = [name for name in nbsel.models.__all__ if name.islower()]
        family = getattr(nbsel.models, choice(maker, "family", families))
        random = "rng" in inspect.signature(family).parameters
        return family(*parts, **options, **({"rng": seed} if random else {}))
    (matrix,), graph = parts, options.get("graph")
    if isinstance(graph, pd.DataFrame) and {"source", "target"} <= set(graph.columns):
        graph = [list(pair) for pair in zip(graph.source, graph.target, strict=True)]
    if isinstance(graph, list):
        graph = _from_one(graph, "graph", len(matrix))
    return getattr(GaussianModel, maker)(matrix, **options | {"graph": graph})


def _model(**recipe: Any) -> dict[str, Any]:
    model = _build(**recipe)
    matrices = {
        name: pd.DataFrame(getattr(model, name), model.names, list(model.names))
        for name in ("covariance", "precision")
    }
    return _graph(model) | _attributes(model, "cut", "positions") | matrices


def _audit(model: GaussianModel) -> dict[str, Any]:
    return _attributes(model.audit()) | {"stability": model.stability()}


def _check(check: str, **options: Any) -> dict[str, Any]:
    from nbsel.validation._claims import CHECKS

    function = CHECKS[choice(check, "check", list(CHECKS))]
    for name in {"node", "edge"} & set(options):
        options[name] = _from_one(options[name], name, getattr(options.get("model"), "p", None))
    if any(map(callable, options.values())):
        options.setdefault("n_jobs", 1)  # R runs on one thread
    if callable(options.get("estimators")):
        options["estimators"] = [options["estimators"]]
    if check == "table1" and isinstance(options.get("p"), int):
        options["p"] = [options["p"]]
    result = function(**options)
    return _attributes(result) | {"nodes": result.nodes, "methods": result.methods}


def _layout(adjacency: Any) -> np.ndarray:
    from nbsel.report._layout import layout

    return layout(sparse.csr_array(adjacency != 0))


_TASKS: dict[str, Callable[..., Any]] = {
    "fit": lambda **options: _fit_result(nbsel.fit(**options)),
    "path": _path,
    "select": _select,
    "model": _model,
    "sample": lambda model, n, rng: model.sample(n, rng=rng),
    "audit": _audit,
    "check": _check,
    "layout": _layout,
}


def answer(request: Any, functions: list[Callable[[Any], Any]]) -> Any:
    """Do one task. Errors and warnings are part of the reply, so that R can raise its own."""
    value, failure = encode(None), None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NbselWarning)
        try:
            asked = decode(_retyped(request, bytes))
            options = _argument(asked["options"], "options") or {}
            for (name, *parameters), send in zip(asked["functions"], functions, strict=True):
                options[name] = _r_function(name, parameters, send)
            value = encode(_TASKS[asked["task"]](**options))
        except Exception as error:
            bad_input = isinstance(error, InputError)
            text = str(error) if bad_input else f"{type(error).__name__}: {error}"
            failure = {"message": text, "bad_input": bad_input}
    warned = list(dict.fromkeys(str(warning.message) for warning in caught))
    return _retyped([value, encode({"failure": failure, "warned": warned})], bytearray)
