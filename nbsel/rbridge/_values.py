"""Python values to and from the trees of bytes that `_values.R` reads and writes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel._errors import InputError
from nbsel._inputs import unwrapped
from nbsel.estimate._result import GraphFit

_NA_INTEGER = -(2**31)


@dataclass(frozen=True)
class NamedSparse:
    """A square sparse matrix whose rows and columns have the same names."""

    matrix: Any
    names: Sequence[str]


@dataclass(frozen=True)
class Attributed:
    """A value with further attributes of R's, such as its class."""

    value: Any
    attributes: Mapping[str, Any]


def _node(kind: str, content: Any, attributes: Mapping[str, Any] | None = None) -> list[Any]:
    given = {name: value for name, value in (attributes or {}).items() if value is not None}
    return [
        kind.encode(),
        content,
        [name.encode() for name in given],
        [*map(encode, given.values())],
    ]


def _texts(items: Any, attributes: Mapping[str, Any] | None = None) -> list[Any]:
    missing = [not isinstance(item, str) for item in items]
    texts = ["" if gap else item for item, gap in zip(items, missing, strict=True)]
    joined = "\0".join([*texts, ""])
    if joined.count("\0") > len(texts):
        text = next(text for text in texts if "\0" in text)
        raise InputError(f"R's text cannot hold the NUL character in {text!r}")
    return _node("character", [joined.encode(errors="surrogateescape"), bytes(missing)], attributes)


def _labels(labels: Any) -> np.ndarray | None:
    if isinstance(labels, pd.Index) and len(labels) and labels.equals(pd.RangeIndex(len(labels))):
        return None
    return np.array([str(label) for label in labels], object)


def _array(values: np.ndarray, **attributes: Any) -> list[Any]:
    if values.ndim > 1:
        attributes["dim"] = np.array(values.shape)
    flat, kind = np.asarray(values).ravel("F"), values.dtype.kind
    if np.ma.is_masked(values):
        flat, kind = flat.astype(object), "O"
        flat[np.ma.getmaskarray(values).ravel("F")] = None
    if kind == "b":
        return _node("logical", flat.astype(np.int32).tobytes(), attributes)
    if kind in "iu" and ((flat > _NA_INTEGER) & (flat < -_NA_INTEGER)).all():
        return _node("integer", flat.astype(np.int32).tobytes(), attributes)
    if kind in "iuf":
        return _node("double", flat.astype(float).tobytes(), attributes)
    if kind in "OUT":
        flat = flat.astype(object)
        missing = pd.isna(flat)
        if all(isinstance(item, str) for item in flat[~missing]):
            return _texts(flat, attributes)
        if all(isinstance(item, (bool, np.bool_)) for item in flat[~missing]):
            codes = np.where(missing, _NA_INTEGER, flat).astype(np.int32)
            return _node("logical", codes.tobytes(), attributes)
        if all(isinstance(item, Real) for item in flat[~missing]):
            numbers = np.where(missing, np.nan, flat).astype(float)
            return _node("double", numbers.tobytes(), attributes)
    raise InputError(f"an array of {values.dtype} cannot be sent to R; use all numbers or all text")


def _column(column: pd.Series) -> list[Any]:
    values = column.to_numpy()
    if isinstance(column.dtype, pd.BooleanDtype):  # even if all are missing
        return _node("logical", column.astype("Int32").fillna(_NA_INTEGER).to_numpy("i4").tobytes())
    if values.dtype == object and any(isinstance(c, (list, tuple)) for c in values):
        return _node("list", [*map(encode, values)])
    return _array(values)


def _sparse(matrix: Any, names: Sequence[str] | None) -> list[Any]:
    entries = sparse.coo_array(matrix)
    parts = {
        "i": entries.row + 1,
        "j": entries.col + 1,
        "x": entries.data.astype(float),
        "dims": np.array(entries.shape),
        "dimnames": None if names is None else [_labels(names)] * 2,
    }
    return _node("sparse", [*map(encode, parts.values())], {"names": _labels(parts)})


def encode(value: Any) -> list[Any]:
    """`value` as R is to see it. `evaluate` lists the conversions."""
    value = unwrapped(value)
    if value is None:
        return _node("NULL", [])
    if isinstance(value, bytes):
        return _node("raw", value)
    if isinstance(value, Attributed):
        (kind, content, keys, nodes), more = encode(value.value), _node("", [], value.attributes)
        return [kind, content, keys + more[2], nodes + more[3]]
    if isinstance(value, GraphFit):
        return _sparse(value.adjacency, value.names)
    if isinstance(value, NamedSparse):
        return _sparse(value.matrix, value.names)
    if sparse.issparse(value):
        return _sparse(value, None)
    if isinstance(value, pd.DataFrame):
        rows = _labels(value.index)
        attributes = {
            "names": _labels(list(value.columns)),
            "row.names": np.arange(1, len(value) + 1) if rows is None else rows,
            "class": "data.frame",
        }
        return _node("list", [_column(c) for _, c in value.items()], attributes)
    if isinstance(value, pd.Series):
        return _array(value.to_numpy(), names=_labels(value.index))
    if isinstance(value, Mapping):
        return _node("list", [*map(encode, value.values())], {"names": _labels(value)})
    if isinstance(value, os.PathLike):
        value = os.fsdecode(value)
    if isinstance(value, str):
        return _texts([value])
    if isinstance(value, (list, tuple)):
        if value and all(isinstance(item, str) for item in value):
            return _array(np.array(value, object))
        if not value or not all(isinstance(item, (Real, np.bool_)) for item in value):
            return _node("list", [*map(encode, value)])
    elif not isinstance(value, (np.ndarray, np.generic, Real)):
        raise InputError(
            f"a {type(value).__name__} cannot be sent to R; send numbers, text, arrays, data"
            " frames, sparse matrices, fits, or lists and dicts of those"
        )
    return _array(np.asanyarray(value))


def _vector(node: list[Any]) -> np.ndarray:
    kind, content = node[:2]
    if kind == b"double":
        values = np.frombuffer(content, float)
        # R's NA is a signalling NaN, at which NumPy's arithmetic would warn.
        return np.where(np.isnan(values), np.nan, values)
    if kind in (b"integer", b"logical"):
        values = np.frombuffer(content, np.int32)
        if (missing := values == _NA_INTEGER).any():
            return np.where(missing, np.nan, values)
        return values.astype(int if kind == b"integer" else bool)
    if kind == b"character":
        items = np.array(content[0].decode(errors="backslashreplace").split("\0")[:-1], object)
        items[np.frombuffer(content[1], bool)] = None
        return items
    items = np.empty(len(content), object)
    for i, item in enumerate(content):
        items[i] = decode(item)
    return items


def _frame_column(node: list[Any]) -> Any:
    if b"scale" not in node[2]:
        return _vector(node)
    levels = _vector(node[3][node[2].index(b"scale")])
    return pd.Categorical(_vector(node), [x for x in levels if x is not None], ordered=True)


def _frame(columns: list[Any], names: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
    if any(b"dim" in column[2] or b"class" in column[2] for column in columns):
        raise InputError("a data frame with a matrix or a table as a column cannot come from R")
    index = None if np.array_equal(rows, np.arange(1, len(rows) + 1)) else rows
    frame = pd.DataFrame(dict(enumerate(map(_frame_column, columns))), index)
    return frame.set_axis(list(names), axis=1)


def decode(node: list[Any]) -> Any:
    """The Python value for what R sent."""
    kind, content, keys, nodes = node
    if kind == b"NULL":
        return None
    if kind == b"raw":
        return content
    if kind == b"sparse":
        rows, starts, values, shape = map(_vector, content)
        return sparse.csc_array((values, rows, starts), tuple(shape)).tocsr()
    attributes = {key.decode(): value for key, value in zip(keys, nodes, strict=True)}
    names = _vector(attributes["names"]) if "names" in attributes else None
    if "class" in attributes and names is not None:
        return _frame(content, names, _vector(attributes["row.names"]))
    values = _vector(node)
    if "dim" in attributes:
        values = values.reshape(_vector(attributes["dim"]), order="F")
        if "dimnames" not in attributes or values.ndim > 2:
            return values
        labels = [None if a[0] == b"NULL" else _vector(a) for a in attributes["dimnames"][1]]
        return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, *labels)
    if kind == b"list":
        # A dict would silently lose the entries that share a name.
        distinct = names is not None and len(set(names)) == len(names)
        return dict(zip(names, values, strict=True)) if distinct else list(values)  # type: ignore[arg-type]
    if names is not None:
        return pd.Series(values, names)
    return values.tolist()[0] if len(values) == 1 else values


def as_fit(value: Mapping[str, Any]) -> GraphFit:
    """The fit behind what R's `nb_fit` returned, in this release or an earlier one."""
    known = {field.name for field in fields(GraphFit)}
    given = {
        name: item.to_numpy() if isinstance(item, pd.Series) else item
        for name, item in value.items()
        if name in known
    }
    texts: dict[str, Any] = {
        name: tuple(np.atleast_1d(given.get(name, ())).tolist())
        for name in ("names", "notes", "adjust", "nodes")
    }
    try:
        if value.get("precision") is not None:
            given["_diagonal"] = np.diag(value["precision"])
        return GraphFit(**given | texts | {"coef": sparse.csr_array(given["coef"])})
    except (TypeError, KeyError, ValueError):
        raise InputError("this fit has lost some of its fields; make it again") from None
