"""R's values as the arguments that a Python caller would have written."""

import difflib
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import nbsel
from nbsel._errors import InputError, NbselWarning, listed
from nbsel._given_graph import edge_rows
from nbsel._inputs import choice, whole
from nbsel.models import GaussianModel, ObservedModel
from nbsel.rbridge._functions import RFunction
from nbsel.rbridge._values import as_fit
from nbsel.simulate._estimator import Estimator
from nbsel.simulate._fitter import Fitter
from nbsel.simulate._source import is_redrawn

# R has no scalars, so one value given for these is a sequence of one.
_SEQUENCES = ("lams", "xi", "estimators", "names", "nodes", "checks", "values")
_POSITIONS = ("node", "nodes", "edge", "edges", "subsamples", "graph", "hidden")
_IN_ROWS = ("edges", "subsamples", "graph")  # whose matrix has an item in each row


def argument(value: Any, name: str, within: str = "") -> Any:
    """One value from R, as Python's functions take it."""
    if isinstance(value, dict):
        return _from_list(value, name, within)
    if isinstance(value, pd.Series) and (len(value) == 1 or name != "lam"):
        value = value.tolist()[0] if len(value) == 1 else value.to_numpy()
    if isinstance(value, np.ndarray) and value.ndim == 1:
        value = value.tolist()
    if isinstance(value, list):
        return [argument(item, f"each of {name.removeprefix('each of ')}") for item in value]
    if isinstance(value, float):
        if np.isnan(value):
            raise InputError(f"{name} must not be NA")
        value = int(value) if value.is_integer() and abs(value) <= 2**53 else value
    return [value] if name in _SEQUENCES and value is not None else value


def _from_list(value: dict[str, Any], name: str, within: str) -> Any:
    """The R package marks its own objects, and functions, by a list of one entry."""
    if set(value) == {"nbsel_recipe"}:
        with warnings.catch_warnings(action="ignore", category=NbselWarning):  # heard before
            return build_model(**argument(value["nbsel_recipe"], name))
    if set(value) == {"nbsel_observed"}:
        return build_observed(**argument(value["nbsel_observed"], name))
    if set(value) == {"nbsel_estimator"}:
        return build_estimator(**argument(value["nbsel_estimator"], "nb_estimator"))
    if set(value) == {"nbsel_fit"}:
        return as_fit(value["nbsel_fit"])
    if set(value) == {"nbsel_function"}:
        return _held_function(name, within, **value["nbsel_function"])
    return {key: argument(item, key, name) for key, item in value.items()}


def _held_function(name: str, within: str, key: str, label: str | None = None) -> Any:
    """The function that was given as `name`, which in some lists is the user's own word."""
    if within in ("estimator", "estimators", "measures"):
        return RFunction(None, name, key)
    title = name.removeprefix("each of ").removesuffix("s")
    function = RFunction(None, label or title, key)
    if name not in ("model", "lam", "n") or is_redrawn(function):
        return function

    def converted(*args: Any) -> Any:
        return argument(function(*args), f"the value of {name}")

    return converted


def build_estimator(method: Any, options: Any, name: str | None = None) -> Estimator:
    """What `nb_estimator` describes."""
    options = dict(options)  # an empty R list has no names, and so arrives as a list
    given = options if callable(method) else from_one(options, None)
    # An R function may have a parameter called method or name, so these go by no keyword.
    checked, estimator = Fitter(method, name, given), Estimator()
    vars(estimator).update(method=method, options=given, name=checked.name, title=checked.title)
    return estimator


def build_observed(model: GaussianModel, how: Any) -> ObservedModel:
    """What `nb_observed` describes."""
    return model.observed(**from_one(dict(how), model.p))


def from_one(options: dict[str, Any], count: int | None) -> dict[str, Any]:
    """`options` with nodes and rows, which R gives by name or from 1, as Python takes them."""

    def shifted(value: Any, name: str) -> Any:
        if isinstance(value, list):
            return [shifted(item, name) for item in value]
        if value is None or isinstance(value, str):
            return value
        position = whole(value, f"a position in {name}", 1)
        if count is not None and position > count and name != "subsamples":  # which lists rows
            raise InputError(f"a position in {name} must be from 1 to {count}; got {position}")
        return position - 1

    changed = {}
    for name in options.keys() & _POSITIONS:
        value = options[name]
        if isinstance(value, pd.DataFrame) and (ends := _ends(value)):
            value = edge_rows(value) if name == "graph" else value
            value = [list(pair) for pair in zip(*(value[end] for end in ends), strict=True)]
        elif getattr(value, "ndim", 0) == 2 and (
            name != "graph" or (value.shape[1] == 2 and count != 2)
        ):
            cells = np.asarray(value, object)
            value = argument((cells if name in _IN_ROWS else cells.ravel()).tolist(), name)
        # Anything else is an adjacency matrix, or a number of subsamples.
        if isinstance(value, list) or name in ("node", "hidden"):
            changed[name] = shifted(value, name)
    return options | changed


def _ends(table: pd.DataFrame) -> tuple[str, str] | None:
    pairs = (("source", "target"), ("from", "to"))
    return next((pair for pair in pairs if set(pair) <= set(table.columns)), None)


def call(function: Callable[..., Any], title: str, /, *args: Any, **options: Any) -> Any:
    """Call `function`, which the user knows as `title`, with a plain word on a wrong argument."""
    signature = inspect.signature(function)
    known = [p.name for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    open_ended = len(known) < len(signature.parameters)
    if "execution" in signature.parameters:
        known, open_ended = [*known, "n_jobs", "progress"], False
    unknown = [name for name in options if name not in known]
    if unknown and not open_ended:
        hint = _nearest(unknown[0], known) or f"; it takes {listed(known, 30)}"
        raise InputError(f"{title} has no argument {unknown[0]!r}{hint}")
    try:
        signature.bind(*args, **options)
    except TypeError as error:
        raise InputError(f"{title}: {error}; it takes {listed(known, 30)}") from None
    try:
        return function(*args, **options)
    except InputError as error:  # it may have passed a misspelt name on, as a method's option
        hints = (_nearest(name, known) for name in unknown if repr(name) in str(error))
        raise InputError(f"{error}{next(hints, '')}") from None


def _nearest(name: str, known: list[str]) -> str:
    other = {"seed": "rng", "rng": "seed"}.get(name, name.replace(".", "_"))
    return "".join(
        f"; did you mean {near!r}?" for near in difflib.get_close_matches(other, known, 1)
    )


def build_model(maker: str, options: Any, parts: list[Any], seed: Any = None) -> GaussianModel:
    """The model that a recipe describes. Saved models hold recipes, so their keys must stay."""
    options = dict(options)  # an empty R list has no names, and so arrives as a list
    if isinstance(maker, str) and maker.startswith("from_") and hasattr(GaussianModel, maker):
        (matrix,) = parts
        square = matrix.shape[0] == matrix.shape[1]
        options = from_one(options, matrix.shape[0] if square else None)
        return call(getattr(GaussianModel, maker), "nb_model()", matrix, **options)
    families = [name for name in nbsel.models.__all__ if name.islower()]
    family = getattr(nbsel.models, choice(maker, "family", families))
    if "rng" in inspect.signature(family).parameters:
        options["rng"] = seed
    return call(family, f"the family {maker!r}", *parts, **options)
