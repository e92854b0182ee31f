"""Matching the labels of what a user's function returns to the variables of the model."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nbsel._errors import InputError, listed, warn
from nbsel._inputs import column_labels, unwrapped
from nbsel._labels import check_distinct, numbered_alike, row_order
from nbsel.estimate._result import GraphFit
from nbsel.models import GaussianModel


def _is_default(side: pd.Index) -> bool:
    return isinstance(side, pd.RangeIndex) and side.equals(pd.RangeIndex(len(side)))


def labels_of(given: Any) -> tuple[str, ...] | None:
    """Those of a model's variables or of a table's columns, as text. An array has none."""
    if isinstance(given, GaussianModel):
        return given.names
    table = unwrapped(given)
    labels = list(table) if isinstance(table, dict) else column_labels(table)
    return None if labels is None else tuple(map(str, labels))


def by_name(labels: Sequence[str], names: Sequence[str]) -> np.ndarray | None:
    """For each of `names`, its place in `labels`. None unless they are the same names."""
    if tuple(labels) == tuple(names):
        return np.arange(len(names))
    try:
        return row_order(list(labels), list(names))
    except InputError:
        return None


def by_number(labels: Sequence[str]) -> np.ndarray | None:
    """The order that sorts labels which only count, such as 0, 1, ... or V1, V2, ...; or None."""
    parts = [found for label in labels if (found := re.fullmatch(r"(\D*)(\d{1,9})", label))]
    if len(parts) < len(labels) or len({part[1] for part in parts}) != 1:
        return None
    numbers = np.array([int(part[2]) for part in parts])
    counts = numbers.min() <= 1 and is_in_order(np.sort(numbers) - numbers.min())
    return np.argsort(numbers) if counts else None


def is_in_order(order: np.ndarray | None) -> bool:
    """Whether there is an order, and it moves nothing."""
    return order is not None and np.array_equal(order, np.arange(len(order)))


def mismatch(labels: Sequence[str], names: Sequence[str]) -> str:
    """What keeps two sets of as many distinct labels apart."""
    extra, lacking = sorted(set(labels) - set(names)), sorted(set(names) - set(labels))
    return f"{listed(extra)} in the place of {listed(lacking)}"


def _order(labels: Sequence[Any], names: Sequence[str], who: str, told: bool) -> np.ndarray:
    """For each variable, its place in a result. `told` if the function was given the names."""
    labels = [str(label) for label in labels]
    named = by_name(labels, names)
    if told and named is None:  # R's data.frame() puts an X before a name such as 2020
        named = by_name(labels, [re.sub(r"^(?=[\d\W_])", "X", name) for name in names])
    if told and named is not None:
        return named
    numbered = by_number(labels)
    readings = [order for order in (named, numbered) if order is not None]
    if not readings:
        check_distinct(labels, f"the labels of the result of {who}")
        raise InputError(
            f"the labels of the result of {who} are not the names of the variables: it has"
            f" {mismatch(labels, names)}; give it those names, or return a matrix without labels"
            " in the order of the data"
        )
    if np.array_equal(readings[0], readings[-1]):
        return readings[0]
    # The model's own names count too, but out of order, as X1, X10, X2, ... do.
    doubt = f"the labels of the result of {who} may be the model's names, or may count the columns"
    remedy = "return a matrix without labels in the order of the data, or rename the variables"
    if not any(map(is_in_order, readings)):
        raise InputError(f"{doubt}, and the two readings differ; {remedy}")
    warn(f"{doubt}, so it was taken in the order in which it came; to be sure, {remedy}")
    return np.arange(len(names))


def in_order(result: Any, names: Sequence[str], who: str, told: bool) -> Any:
    """An estimator's fit, or its matrix without labels, with the variables in the order of `names`.

    A result of the wrong shape comes back as it is, to be refused for that.
    """
    if isinstance(result, GraphFit):
        if result.p != len(names) or is_in_order(order := _order(result.names, names, who, told)):
            return result
        by_node: Any = {name: getattr(result, name) for name in ("scale", "_diagonal")}
        if not result.nodes:  # otherwise only the largest violation is used
            by_node |= {name: getattr(result, name) for name in ("lam", "kkt", "unique")}
        by_node = {name: values[order] for name, values in by_node.items() if values is not None}
        nodes = tuple(names[a] for a, b in enumerate(order) if result.names[b] in result.nodes)
        coef = result.coef[order][:, order]
        return replace(result, coef=coef, names=tuple(names), nodes=nodes, **by_node)
    if (columns := labels_of(table := unwrapped(result))) is None:
        return result
    try:
        frame = pd.DataFrame(
            table if isinstance(table, (dict, pd.DataFrame)) else np.asarray(table)
        )
    except ValueError:
        return result
    if frame.shape != (len(names), len(names)):
        return frame.to_numpy()
    if not isinstance(table, pd.DataFrame):
        frame = frame.set_axis(list(columns), axis=1)
    frame = numbered_alike(frame)
    # A side without labels is in the order of the other.
    sides = [side for side in frame.axes if not _is_default(side)]
    orders = [_order(side, names, who, told) for side in sides]
    return frame.to_numpy()[np.ix_(orders[0], orders[-1])] if orders else frame.to_numpy()
