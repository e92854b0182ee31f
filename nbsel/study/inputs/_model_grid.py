"""A list among the arguments of a family or a generator makes one model for each of its values."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from nbsel._errors import InputError
from nbsel._plain import plain

_MOST_MODELS = 10_000
_LISTS = ("coefficients", "sizes")  # one value of these is itself a list


class Member(NamedTuple):
    """One model: the name of its table, its values of the arguments that vary, and all of them."""

    group: str
    varied: dict[str, Any]
    spec: Any


def is_generated(spec: Any) -> bool:
    """Whether it names a user's generator. A diamond has an `r` of its own."""
    return isinstance(spec, Mapping) and "family" not in spec and bool({"python", "r"} & set(spec))


def own_arguments(spec: Any) -> Mapping[str, Any]:
    """Those of a family or a generator."""
    if is_generated(spec) and isinstance(spec.get("arguments"), Mapping):
        return spec["arguments"]
    return spec if isinstance(spec, Mapping) and "family" in spec else {}


def numeric_arguments(spec: Any) -> dict[str, float]:
    return {k: v for k, v in own_arguments(spec).items() if type(plain(v)) in (int, float)}


def with_arguments(spec: Any, values: Mapping[str, Any]) -> Any:
    if is_generated(spec):
        return {**spec, "arguments": {**own_arguments(spec), **values}}
    return {**spec, **values}


def _axes(spec: Any) -> dict[str, list[Any]]:
    lists = {
        key: v for key, value in own_arguments(spec).items() if isinstance(v := plain(value), list)
    }
    lists.pop("seed", None)  # NumPy takes a list as one seed
    return {k: v for k, v in lists.items() if k not in _LISTS or (v and isinstance(v[0], list))}


def members(models: Mapping[str, Any]) -> dict[str, Member]:
    """Every model by its name, which in a grid is like "band[p=50]". The last key runs fastest."""
    found: dict[str, Member] = {}
    for group, spec in models.items():
        axes = _axes(spec)
        if empty := [key for key, values in axes.items() if not values]:
            raise InputError(f"{empty[0]} of model {group!r} is an empty list; give it a value")
        if (size := math.prod(map(len, axes.values()))) > _MOST_MODELS:
            raise InputError(
                f"the lists of model {group!r} make {size:,} models; from 1 to {_MOST_MODELS:,}"
                " are possible"
            )
        for values in itertools.product(*axes.values()):
            varied = dict(zip(axes, values, strict=True))
            point = ", ".join(f"{key}={value}" for key, value in varied.items())
            if (name := f"{group}[{point}]" if axes else group) in found:
                raise InputError(f"the model {name!r} occurs twice")
            found[name] = Member(group, varied, with_arguments(spec, varied) if axes else spec)
    return found


def is_redrawn(spec: Any) -> bool:
    return is_generated(spec) or (isinstance(spec, Mapping) and spec.get("redraw") is True)
