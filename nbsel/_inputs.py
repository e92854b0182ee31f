"""Checks on what callers pass in, shared by every public function."""

import inspect
import math
import os
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel._labels import align_labels, has_labels, name_order, numbered_alike
from nbsel._plain import as_list
from nbsel._resources import require_memory

LARGEST_N = 10**16  # beyond this, sampling noise nears the rounding error of a correlation

Node = int | str
MOST_ITEMS = 10**15  # of anything that is held in memory, such as variables or the rows of a sample

# The asymmetry that a matrix may have, at unit diagonal. R's glasso stops at a change of 1e-4, and
# a slip in the third decimal of a correlation is still refused. The two sides are averaged, and an
# entry that is 0 on one side is 0.
SOLVER_ERROR = 2e-4


def shown(value: Any) -> str:
    """A wrong value for a message: as it was typed, unless that would fill a screen."""
    if isinstance(value, int) and abs(value) >= 10**21:
        return f"{Decimal(value).normalize():.3g}"
    if inspect.isroutine(value):
        return "a function"
    text = hints.value(value)
    if isinstance(value, (str, list, tuple, dict)) and "\n" not in text:
        return text if len(text) <= 100 else f"{text[:97]}..."
    if len(text) <= 100 and "\n" not in text:
        return text
    if isinstance(value, np.ndarray):
        return f"an array of the shape {value.shape}"
    return f"an object of the class {type(value).__name__}"


def refusal(name: str, rule: str, value: Any) -> InputError:
    """The error for an argument that breaks a rule, such as "be a whole number"."""
    return InputError(f"{hints.name(name)} must {rule}; got {shown(value)}")


def number(value: Any) -> float:
    """`value` as a float. It is NaN for what is no number, which so fails every comparison."""
    value = value[()] if isinstance(value, np.ndarray) else value
    if isinstance(value, bool) or not isinstance(value, Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def positive(value: Any, name: str) -> float:
    """`value` as a finite number above zero."""
    if not 0 < number(value) < math.inf:
        raise refusal(name, "be a positive, finite number", value)
    return float(value)


def nonnegative(value: Any, name: str) -> float:
    """`value` as a finite number of at least zero. False will do for zero."""
    if value is not False and not 0 <= number(value) < math.inf:
        raise refusal(name, "be a finite number of at least 0", value)
    return float(value)


def within(value: Any, name: str, low: float, high: float) -> float:
    """`value` as a number from `low` to `high`."""
    if not low <= number(value) <= high:
        raise refusal(name, f"be a number from {low:g} to {high:g}", value)
    return float(value)


def degrees_of_freedom(value: Any, name: str) -> float:
    """Those of Student's t. With very few, its draws overflow."""
    if positive(value, name) < 0.05:
        raise refusal(name, "be at least 0.05", value)
    return float(value)


def probability(value: Any, name: str) -> float:
    """`value` as a number strictly between 0 and 1."""
    if not 0 < number(value) < 1:
        raise refusal(name, "lie strictly between 0 and 1", value)
    return float(value)


def whole(value: Any, name: str, least: int, most: float = sys.float_info.max) -> int:
    """`value` as an integer from `least` to `most`. 1e6 and R's 20.0 count as whole."""
    size = number(value)
    if not (size >= least and (isinstance(value, Integral) or size.is_integer())):
        raise refusal(name, f"be a whole number of at least {least}", value)
    if size > most:
        limit = f"{most:,}" if most < 1e12 else f"{most:.2g}"
        raise refusal(name, f"be at most {limit}", value)
    return int(value)


def flag(value: Any, name: str) -> bool:
    """`value` as True or False. 1 and 0 will do; text will not, since "false" would be true."""
    if not isinstance(value, (Real, np.bool_)) or value not in (0, 1):
        raise refusal(name, f"be {hints.value(True)} or {hints.value(False)}", value)
    return bool(value)


def switch(value: Any, name: str) -> bool:
    """`flag`, for something that None also leaves off."""
    return value is not None and flag(value, name)


def file_path(value: Any, name: str) -> Path:
    """`value` as a path. Blank text is none, though Python takes it for the current folder."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text or "\0" in text:
        raise refusal(name, "be a path", value)
    return Path(text)


def check_takes(function: Any, name: str, what: str, /, *args: Any, **keywords: Any) -> None:
    """Refuse a user's function that cannot be called with these arguments, which are `what`."""
    try:
        inspect.signature(function).bind(*args, **keywords)
    except TypeError:
        raise InputError(f"a function for {hints.name(name)} must take {what}") from None
    except ValueError:  # some built-in functions have no signature
        pass


def choice(value: Any, name: str, options: Sequence[str]) -> str:
    """`value` as one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise refusal(name, f"be one of {', '.join(map(hints.value, options))}", value)
    return value


def generator(rng: Any) -> np.random.Generator:
    """A NumPy generator from a seed, another generator, or None for fresh entropy."""
    try:
        return np.random.default_rng(whole(rng, "rng", 0) if isinstance(rng, Real) else rng)
    except (TypeError, ValueError):
        other = "" if isinstance(rng, Real) else hints.aside(", or a NumPy generator")
        raise refusal("the seed", f"be a whole number of at least 0{other}", rng) from None


def node_index(node: Any, names: Sequence[str]) -> int:
    """The position of a node that is given by its name, or by its position from 0."""
    if isinstance(node, str):
        if node not in names:
            raise InputError(f"there is no variable {node!r}; the names are {listed(names)}")
        return names.index(node)
    if isinstance(node, bool) or not isinstance(node, Integral) or not 0 <= int(node) < len(names):
        got = shown(hints.position(node) if type(node) is int else node)
        span = f"from {hints.position(0)} to {hints.position(len(names) - 1)}"
        raise InputError(f"a node is a name or a position {span}; got {got}")
    return int(node)


def node_positions(nodes: Any, names: Sequence[str]) -> np.ndarray | None:
    """The positions of one node or several, increasing. None stands for all."""
    if nodes is None:
        return None
    nodes = list(nodes) if isinstance(nodes, dict) else as_list(nodes)
    if not nodes:
        raise InputError("nodes is empty; give at least one, or leave it out for all")
    return np.unique([node_index(node, names) for node in nodes])


def variable_names(labels: Any, p: int) -> tuple[str, ...]:
    """Distinct names as text; X1, X2, ... where there are none."""
    if labels is None:
        return tuple([f"X{j}" for j in range(1, p + 1)])
    # A set has no order, so its names would go to the variables by chance.
    if not np.iterable(labels) or isinstance(labels, (set, frozenset)):
        raise refusal("names", "be a list with a name for each variable", labels)
    names = tuple(str(label) for label in labels)
    if len(names) != p:
        raise InputError(f"{len(names)} names were given for {p} variables")
    if len(set(names)) < p:
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(f"duplicate column names: {listed(repeated)}; give each its own")
    return names


def is_ordered(kind: Any) -> bool:
    """Whether a column of this type is an ordered categorical."""
    return isinstance(kind, pd.CategoricalDtype) and bool(kind.ordered)


def _frame_values(frame: pd.DataFrame, names: tuple[str, ...], what: str) -> np.ndarray:
    kinds = set(frame.dtypes)
    if any(kind.kind not in "fiub" for kind in kinds):
        frame = frame.infer_objects().set_axis(list(names), axis=1)
        for name in names if what == "data" else ():
            if is_ordered(frame[name].dtype):
                frame[name] = (frame[name].cat.codes + 1.0).where(frame[name].notna())
        if text := [name for name, kind in frame.dtypes.items() if kind.kind not in "fiub"]:
            raise InputError(
                f"column {listed(text)} does not hold real numbers (text, dates and unordered"
                f" categories cannot be variables); {_text_remedy(frame[text], what)}"
            )
    if len(kinds) == 1 and isinstance(kind := kinds.pop(), np.dtype) and kind.kind != "O":
        return frame.to_numpy()
    return frame.to_numpy(float, na_value=np.nan)


def _text_remedy(text: pd.DataFrame, what: str) -> str:
    names = list(text.columns[:5])
    leave = "leave it out" + hints.aside(f", as in data.drop(columns={hints.value(names)})")
    if what != "data" or text.dtypes.iloc[0].kind != "O" or text.iloc[:, 0].astype(str).is_unique:
        return leave
    how = hints.aside(", as with pd.Categorical(column, answers, ordered=True)")
    return (
        f"if it labels groups, remove their means with {hints.argument('adjust', names)}; if it"
        f" holds answers on a scale, give them their order{how}; or {leave}"
    )


def was_read(table: Any) -> bool:
    """Whether `table` came from `nbsel.read`."""
    return type(table).__module__.startswith("nbsel.io")


def unwrapped(table: Any) -> Any:
    """The frame inside what `nbsel.read` returns, or in another library's labelled table.

    Anything else comes back as it is, except that masked entries become NaN, which NumPy's
    conversions would otherwise replace by the values under the mask.
    """
    if was_read(table):
        return table.frame
    if isinstance(table, (list, tuple)) and any(map(np.ma.is_masked, table)):
        return [np.nan if row is np.ma.masked else unwrapped(row) for row in table]
    if isinstance(table, np.ma.MaskedArray) and table.dtype.names is None:
        values = table.data if table.dtype.kind in "fiub" else table.data.astype(object)
        return np.where(table.mask, np.nan, values) if table.mask.any() else table.data
    if hasattr(type(table), "to_df") and hasattr(table, "var_names"):  # AnnData
        return table.to_df()
    if hasattr(type(table), "to_pandas"):  # Arrow, polars, xarray, astropy and others
        # polars needs pyarrow for this, and xarray refuses a third dimension. Both are arrays too.
        with suppress(ImportError, ValueError):
            return table.to_pandas()
    return table


def column_labels(table: Any) -> list[Any] | None:
    """The labels of a table's columns, if it has any. In some libraries `columns` is the data."""
    for attribute in ("column_names", "columns"):
        if isinstance(found := getattr(table, attribute, None), Iterable):
            labels = list(found)
            if isinstance(found, pd.Index) or all(map(np.isscalar, labels)):
                return labels
    return None


def as_sparse(matrix: Any) -> tuple[sparse.csr_array, tuple[str, ...]] | None:
    """A float64 copy of a matrix that SciPy or `nbsel.read` holds sparse, and its names."""
    names = None
    if was_read(matrix):
        matrix, names = matrix.sparse, matrix.names
    if not sparse.issparse(matrix):
        return None
    if matrix.ndim != 2 or matrix.dtype.kind not in "fiub":
        raise InputError(f"a matrix must have two dimensions and real numbers; got {matrix!r}")
    return sparse.csr_array(matrix, dtype=float, copy=True), variable_names(names, matrix.shape[1])


def _named_frame(table: Any, what: str) -> tuple[pd.DataFrame, tuple[str, ...]]:
    try:
        frame = pd.DataFrame(table) if isinstance(table, dict) else table
    except ValueError:
        kind = hints.noun("a dict")
        raise InputError(f"{what}, as {kind}, must hold columns of one length") from None
    labels = None if frame.columns.equals(pd.RangeIndex(frame.shape[1])) else frame.columns
    return frame, variable_names(labels, frame.shape[1])


def as_frame(data: Any) -> pd.DataFrame:
    """Observations under the names that `as_table` gives them, with any text left as it is."""
    if isinstance(data := unwrapped(data), (dict, pd.DataFrame)):
        frame, names = _named_frame(data, "data")
        return frame.set_axis(list(names), axis=1)
    values, names = as_table(data)
    return pd.DataFrame(values, columns=list(names), copy=False)


def as_table(table: Any, what: str = "data") -> tuple[np.ndarray, tuple[str, ...]]:
    """A two-dimensional array of real numbers, not copied if that can be avoided, and its names.

    Missing entries of any kind become NaN, and in data an ordered categorical becomes 1, 2, ...
    The array may be the caller's own: never write to it.
    """
    if isinstance(table, (str, bytes)) or hasattr(table, "__fspath__"):
        raise InputError(
            f"{what} must be {hints.noun('an array')} or {hints.noun('a DataFrame')}; read a file"
            f" with {hints.aside('nbsel.')}{hints.function('read')}"
        )
    table = unwrapped(table)
    if isinstance(table, (dict, pd.DataFrame)):
        table, names = _named_frame(table, what)
        return _frame_values(table, names, what), names
    if sparse.issparse(table):
        require_memory(8.0 * table.shape[0] * table.shape[1], f"{what} made dense", "use less")
        table = table.toarray()
    try:
        values = np.asarray(table)
    except ValueError:
        raise InputError(f"the rows of {what} have different lengths") from None
    except TypeError:
        raise InputError(f"{what} must be a table; got a {type(table).__name__}") from None
    if values.ndim != 2:
        raise InputError(f"{what} must have two dimensions; got the shape {values.shape}")
    names = variable_names(column_labels(table), values.shape[1])
    if values.dtype.kind not in "fiub":
        values = _frame_values(pd.DataFrame(values), names, what)
    return values, names


def as_square(matrix: Any, what: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """A square float64 copy, with a DataFrame's rows put in the order of its columns."""
    matrix = unwrapped(matrix)
    values, names = as_table(matrix, what)
    if values.shape[0] != values.shape[1]:
        raise InputError(
            f"{what} must be square; it has {len(values)} rows and {len(names)} columns"
        )
    if isinstance(matrix, pd.DataFrame):
        values, names = as_table(align_labels(matrix), what)
    return np.array(values, float, order="C"), names


def by_variable(matrix: Any, names: tuple[str, ...], what: str) -> np.ndarray:
    """A value for each pair of variables, in the order of `names` if either side has labels."""
    if isinstance(matrix := unwrapped(matrix), pd.DataFrame):
        matrix = numbered_alike(matrix)
    values = as_square(matrix, what)[0]
    if len(values) != len(names):
        raise InputError(f"{what} is {len(values)} x {len(values)} for {len(names)} variables")
    if not isinstance(matrix, pd.DataFrame):
        return values
    # R's rbind() names the rows after its arguments, so those count only if they name a variable.
    if not has_labels(matrix.columns, names) and set(names).isdisjoint(map(str, matrix.index)):
        return values
    if has_labels(labels := align_labels(matrix).columns, names):
        order = name_order(labels, names, what)
        return np.ascontiguousarray(values[np.ix_(order, order)])
    return values


def as_symmetric(matrix: Any, what: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """A finite, symmetric matrix with a positive diagonal and at least two variables."""
    values, names = as_square(matrix, what)
    if len(names) < 2:
        raise InputError(f"{what} must have at least 2 variables; it has {len(names)}")
    if not np.isfinite(values).all():
        a, b = np.argwhere(~np.isfinite(values))[0]
        kind = "a missing" if np.isnan(values[a, b]) else "an infinite"
        raise InputError(f"{what} has {kind} value in row {names[a]!r}, column {names[b]!r}")
    if (diagonal := np.diag(values)).min() <= 0:
        a = int(diagonal.argmin())
        why = "a constant variable cannot be used" if diagonal[a] == 0 else "it must be positive"
        raise InputError(f"{what} has {diagonal[a]:g} on the diagonal for {names[a]!r}; {why}")
    root = np.sqrt(diagonal)
    gap = np.abs(values - values.T) / root / root[:, None]
    if gap.max() > SOLVER_ERROR:
        a, b = np.unravel_index(gap.argmax(), gap.shape)
        raise InputError(
            f"{what} is not symmetric: row {names[a]!r}, column {names[b]!r} is"
            f" {values[a, b]:.10g} and its mirror image is {values[b, a]:.10g}"
        )
    return np.where((values == 0) | (values.T == 0), 0.0, values / 2 + values.T / 2), names


def check_semidefinite(corr: np.ndarray, what: str, remedy: str) -> None:
    """Refuse a matrix with a unit diagonal whose smallest eigenvalue is clearly negative."""
    try:
        linalg.cholesky(corr + 1e-12 * len(corr) * np.eye(len(corr)), check_finite=False)
    except linalg.LinAlgError:
        least = linalg.eigvalsh(corr, subset_by_index=[0, 0])[0]
        raise InputError(
            f"{what} is indefinite, not positive semidefinite: at unit diagonal its smallest"
            f" eigenvalue is {least:.3g}; {remedy}"
        ) from None
