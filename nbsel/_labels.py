"""Labels: matching those of a square matrix, and naming the columns that hold some."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel._errors import InputError, counted, listed, warn

GROUPS = ":groups"  # after a name in `adjust`: its numbers are codes of groups


def adjust_terms(adjust: Iterable[str], names: list[str]) -> dict[str, bool]:
    """The columns that `adjust` names, and for each whether it is marked as groups."""
    terms: dict[str, bool] = {}
    for term in adjust:
        if (name := term if term in names else term.removesuffix(GROUPS)) not in names:
            raise InputError(
                f"{hints.name('adjust')} names {name!r}, but the columns are {listed(names, 10)}"
            )
        terms[name] = terms.get(name, False) or name != term
    return terms


def widening(subject: str, item: str, value: str) -> str:
    """How to make a long table wide."""
    a, b, c = map(hints.value, (subject, item, value))
    pandas = hints.aside(f", as with data.pivot(index={a}, columns={b}, values={c})")
    return (
        f"make it wide, with a row for each {subject!r} and a column for each {item!r}"
        f"{pandas or ', as with a pivot table, or reshape() in R'}"
    )


def check_distinct(names: Iterable[str], what: str, remedy: str = "") -> None:
    """Refuse names that occur twice."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{what} must differ, but {listed(repeated)} occurs more than once{remedy}"
        )


def row_order(rows: list[str], columns: list[str]) -> np.ndarray:
    """For each of the distinct `columns`, the position of the row that has its label."""
    # R's read.csv puts points for the spaces and signs of a header, but not of the row names.
    for key in (str, str.casefold, lambda label: re.sub(r"\W", ".", label).casefold()):
        keys, wanted = pd.Index([*map(key, rows)]), pd.Index([*map(key, columns)])
        if keys.is_unique and set(keys) == set(wanted):
            return keys.get_indexer(wanted)
    only_rows, only_columns = set(rows) - set(columns), set(columns) - set(rows)
    raise InputError(
        f"row and column labels differ: only the rows have {listed(sorted(only_rows))}, and "
        f"only the columns {listed(sorted(only_columns))}; give both the same labels"
    )


def has_labels(side: pd.Index, names: tuple[str, ...]) -> bool:
    """0, 1, ... are no labels, unless the variables have those very names."""
    return not side.equals(pd.RangeIndex(len(side))) or set(map(str, side)) == set(names)


def name_order(labels: pd.Index, names: tuple[str, ...], what: str) -> list[int]:
    """For each of the variables' names, its position among the labels."""
    place = {str(label): i for i, label in enumerate(labels)}
    if len(labels) != len(names) or set(place) != set(names):
        lacking = [name for name in names if name not in place]
        why = f"; they lack {listed(lacking)}" if lacking else ""
        raise InputError(f"the labels of {what} are not the names of the variables{why}")
    return [place[name] for name in names]


def numbered_alike(frame: pd.DataFrame) -> pd.DataFrame:
    """A square table as it is, unless it has pandas' 0, 1, ... on one side and those shuffled on
    the other. Then both sides are put in one order, with a warning.

    The first side may have labels, as in `matrix[order]`, or may have none and follow the second,
    as in `DataFrame(values, columns=order)`. Nothing in the table can settle that.
    """
    default = pd.RangeIndex(len(frame))
    plain = [isinstance(side, pd.RangeIndex) and side.equals(default) for side in frame.axes]
    if sum(plain) != 1 or frame.shape[0] != frame.shape[1]:
        return frame
    other, numbers = frame.axes[plain[0]], list(map(str, default))
    if (labels := list(map(str, other))) == numbers or sorted(labels) != sorted(numbers):
        return frame
    order = list(map(int, labels))
    # The columns keep their order, since a table with no other labels is matched by them.
    by_label = frame.iloc[order if plain[0] else np.argsort(order)].set_axis(frame.columns)
    as_given = frame.set_axis(other).set_axis(other, axis="columns")
    # Most of our matrices are symmetric, so that is the likelier reading.
    are_labels = _is_symmetric(by_label) or not (_is_symmetric(as_given) or plain[0])
    side = "rows" if plain[0] else "columns"
    reading = "labels" if are_labels else "no labels, and to be in the order of the other side"
    warn(
        f"the {side} of a matrix are numbered 0, 1, ..., and its other side has those numbers in"
        f" another order. They were taken to be {reading}; to be sure, give both sides one order"
    )
    return by_label if are_labels else as_given


def _is_symmetric(frame: pd.DataFrame) -> bool:
    values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    return bool(np.allclose(values, values.T, 1e-6, 0, equal_nan=True))


def align_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """A square `frame` with its rows in the order of its columns, and the same labels on both.

    Labels are compared as text. A side that is only numbered, 0, 1, ... in order, takes the
    labels of the other. Labels that differ in more than order and case raise `InputError`.
    """
    if frame.shape[0] != frame.shape[1]:
        raise InputError(
            f"a matrix must be square, but this one has {counted(frame.shape[0], 'row')} "
            f"and {counted(frame.shape[1], 'column')}"
        )
    frame = numbered_alike(frame)
    rows, columns = ([str(label) for label in side] for side in frame.axes)
    check_distinct(columns, "column labels")
    check_distinct(rows, "row labels")
    default = pd.RangeIndex(len(frame))
    unlabelled = isinstance(frame.index, pd.RangeIndex) and frame.index.equals(default)
    if set(rows) == set(columns) and not unlabelled:
        if rows != columns:
            frame = frame.iloc[row_order(rows, columns)]
    elif frame.columns.equals(default):
        return frame.set_axis(frame.index, axis="columns")
    elif not frame.index.equals(default):
        frame = frame.iloc[row_order(rows, columns)]
    return frame.set_axis(frame.columns, axis="index")
