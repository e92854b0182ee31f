"""`grid` in an estimator's table makes an estimator for each value of one of its arguments."""

from collections.abc import Mapping
from typing import Any

from nbsel._errors import InputError
from nbsel._plain import as_list, plain

_CURVE = {"of": str, "along": str}


def _members(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """Each is named like "ebic[gamma=0.5]", and says which `curve` it is a point of."""
    grid, arguments = plain(table["grid"]), table.get("arguments", {})
    if not isinstance(grid, dict) or len(grid) != 1 or not isinstance(arguments, Mapping):
        raise InputError(
            f"grid of estimator {name!r} must give the values of one argument, as"
            " { gamma = [0, 0.5, 1] }"
        )
    ((key, values),) = ((key, as_list(values)) for key, values in grid.items())
    if key in arguments:
        raise InputError(f"estimator {name!r} has {key} both in its grid and in its arguments")
    rest = {k: v for k, v in table.items() if k != "grid"} | {"curve": {"of": name, "along": key}}
    found = {f"{name}[{key}={v}]": rest | {"arguments": {**arguments, key: v}} for v in values}
    if not values or len(found) < len(values):
        raise InputError(f"grid of estimator {name!r} must have one or more values, all different")
    return found


def curve_of(table: Any) -> dict[str, str]:
    """The grid that an estimator is `of`, and the argument that this runs `along`; or nothing."""
    curve = table.get("curve", {}) if isinstance(table, Mapping) else {}
    is_sound = isinstance(curve, Mapping) and {k: type(v) for k, v in curve.items()} == _CURVE
    if curve and not (is_sound and curve["along"] in table.get("arguments", ())):
        raise InputError("curve is set by nbsel; for an estimator at several values, give grid")
    return dict(curve)


def expanded(study: dict[str, Any]) -> dict[str, Any]:
    """The study with the members of each grid in its place, also where a check names it."""
    tables = study.get("estimators", {})
    grids = {k: _members(k, v) for k, v in tables.items() if isinstance(v, Mapping) and "grid" in v}
    if not grids:
        return study
    every = [item for k, table in tables.items() for item in grids.get(k, {k: table}).items()]
    if len(dict(every)) < len(every):
        raise InputError("an estimator has the name of a member of a grid; give it another")

    def names(given: Any) -> list[Any]:
        return list(grids[given]) if isinstance(given, str) and given in grids else [given]

    def replaced(key: str, given: Any) -> Any:
        if key == "reference" and names(given) != [given]:
            raise InputError(f"the reference must be one estimator, such as {names(given)[0]!r}")
        if key not in ("estimator", "estimators"):
            return given
        if isinstance(given, Mapping):  # of labels
            return {
                k + str(one).removeprefix(str(v)): one for k, v in given.items() for one in names(v)
            }
        found = [one for name in as_list(given) for one in names(name)]
        return given if found == as_list(given) else found

    checks = [
        {key: replaced(key, given) for key, given in check.items()}
        if isinstance(check, Mapping)
        else check
        for check in study["checks"]
    ]
    return study | {"estimators": dict(every), "checks": checks}
