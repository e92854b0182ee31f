"""Results as the plain values that JSON can hold."""

import dataclasses
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd


def as_list(values: Any) -> list[Any]:
    """A list, from one value or several."""
    if isinstance(values, np.ndarray) and not values.ndim:
        return [values[()]]
    several = isinstance(values, Iterable) and not isinstance(values, (str, dict))
    return list(values) if several else [values]


def plain(value: Any) -> Any:
    """Lists, dicts, text and finite numbers. A table is a list of rows; NaN and inf are None."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    elif isinstance(value, (np.ndarray, np.generic, pd.Series)):
        value = value.tolist()
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if missing else value


def to_json(value: Any) -> str:
    """Strict JSON on one line."""
    return json.dumps(plain(value), allow_nan=False)
