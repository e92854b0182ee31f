"""The models of a study: built from their descriptions, or taken from a record."""

import inspect
import math
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nbsel import models
from nbsel._errors import InputError
from nbsel._inputs import as_symmetric, choice, positive, variable_names
from nbsel._plain import plain
from nbsel._resources import require_memory, serial_blas
from nbsel.io import read
from nbsel.models import GaussianModel
from nbsel.models._rounding import EdgeCut
from nbsel.models._structure import invert
from nbsel.validation._plan import Model, as_list
from nbsel.validation._studies.spec import known_keys

_FAMILIES = [name for name in models.__all__ if name.islower() and name != "block_diagonal"]
_MATRICES = ("covariance", "precision")
_KINDS = ("family", *_MATRICES, "blocks")
_COUNTS = ("p", "rows", "columns", "width", "groups")
_FULL_SIGMA = 100  # beyond this many variables, the sparse inverse alone stands for the matrix


def to_stored(model: GaussianModel) -> dict[str, Any]:
    """The model as plain values. `precision` lists row, column and value of one triangle."""
    a, b = np.nonzero(np.triu(model.precision))
    entries = list(zip(a.tolist(), b.tolist(), model.precision[a, b].tolist(), strict=True))
    covariance = model.covariance if model.p <= _FULL_SIGMA else None
    stored = {"label": model.label, "names": model.names, "cut": model.cut}
    return plain(stored | {"covariance": covariance, "precision": entries})


def from_stored(stored: dict[str, Any]) -> GaussianModel:
    names = variable_names(stored["names"], len(stored["names"]))
    require_memory(64.0 * len(names) ** 2, "the record's model", "verify it on a larger machine")
    precision = np.zeros((len(names), len(names)))
    for a, b, value in stored["precision"]:
        precision[a, b] = precision[b, a] = value
    with serial_blas():
        cov = invert(
            as_symmetric(precision, "the precision matrix")[0], names, "the precision matrix"
        )
    if stored["covariance"] is not None:
        given = np.array(stored["covariance"], float)
        if not (abs(given - cov) <= 1e-4 * np.sqrt(np.outer(np.diag(cov), np.diag(cov)))).all():
            raise InputError("the covariance matrix is not the inverse of the precision matrix")
        cov = given
    fields: Any = {k: np.nan if v is None else v for k, v in (stored["cut"] or {}).items()}
    cut = EdgeCut(**fields) if fields else None
    return GaussianModel(cov, precision, names, str(stored["label"]), cut)


class ModelBank:
    """Hands out a study's models by name, and keeps each in the form that a record stores.

    Checks always get the model read back from that form, so a replay starts from the same bits.
    A model that grows is kept once for each n, as "name@n".
    """

    def __init__(self, study: dict[str, Any], folder: Path, stored: Any = None) -> None:
        self.specs, self.seed, self.folder = study["models"], study["seed"], folder
        self.replaying, self.stored = stored is not None, dict(stored or {})
        self.built = {key: from_stored(value) for key, value in self.stored.items()}

    def __getitem__(self, name: str) -> Model:
        if name in self.built or not (self.replaying or self._grows(name, ())):
            return self._kept(name, name, 0)
        return lambda n: self._kept(f"{name}@{n}", name, n)

    def described(self) -> dict[str, Any]:
        """The descriptions for the record, without the folders of this machine."""
        described = {}
        for name, spec in self.specs.items():
            spec = {"given": spec.label} if isinstance(spec, GaussianModel) else dict(spec)
            files = {
                k: Path(spec[k]).name for k in _MATRICES if isinstance(spec.get(k), (str, Path))
            }
            described[name] = spec | files
        return described

    def build(self, name: str, n: int) -> GaussianModel:
        """The model as it is described, at the sample size n if it grows."""
        self._grows(name, ())
        try:
            with serial_blas():
                return self._build(name, n)
        except InputError as error:
            raise InputError(f"model {name!r}: {error}") from None

    def _kept(self, key: str, name: str, n: int) -> GaussianModel:
        if key not in self.built:
            if self.replaying:
                raise InputError(f"the record lacks the model {key!r}")
            self.stored[key] = to_stored(self.build(name, n))
            self.built[key] = from_stored(self.stored[key])
        return self.built[key]

    def _grows(self, name: str, parents: tuple[str, ...]) -> bool:
        spec = self.specs[name]
        if name in parents:
            raise InputError(f"model {name!r} is one of its own blocks")
        if not isinstance(spec, Mapping):
            return False
        blocks = [
            choice(b, f"a block of {name!r}", list(self.specs))
            for b in as_list(spec.get("blocks", []))
        ]
        growing = [self._grows(block, (*parents, name)) for block in blocks]
        return any(growing) or any(isinstance(value, Mapping) for value in spec.values())

    def _build(self, name: str, n: int) -> GaussianModel:
        spec = self.specs[name]
        if isinstance(spec, GaussianModel):
            return spec
        kinds = [kind for kind in _KINDS if isinstance(spec, Mapping) and kind in spec]
        if not kinds:
            known_keys(spec, [*_KINDS, *_COUNTS], "its table")
        if len(kinds) != 1:
            raise InputError(f"give exactly one of {', '.join(_KINDS)}")
        if kinds == ["family"]:
            return self._family(name, spec, n)
        if kinds == ["blocks"]:
            blocks = as_list(known_keys(spec, kinds, "its table")["blocks"])
            return models.block_diagonal([self._build(block, n) for block in blocks])
        options = known_keys(spec, [*kinds, "names", "cut", "graph"], "its table")
        matrix = options.pop(kinds[0])
        if isinstance(matrix, (str, Path)):
            matrix = read(self.folder / matrix, matrix=True).frame
        return replace(getattr(GaussianModel, f"from_{kinds[0]}")(matrix, **options), label=name)

    def _family(self, name: str, spec: Mapping[str, Any], n: int) -> GaussianModel:
        family = getattr(models, choice(spec["family"], "family", _FAMILIES))
        keys = ["seed" if key == "rng" else key for key in inspect.signature(family).parameters]
        options = known_keys(spec, ["family", *keys], "its table")
        del options["family"]
        for key, value in options.items():
            if isinstance(value, Mapping):
                growth = {"scale": 1, "power": 1} | known_keys(value, ("scale", "power"), key)
                power = growth["power"]
                if not isinstance(power, (int, float)) or not abs(power) <= 10:
                    raise InputError(f"power must be a number between -10 and 10; got {power!r}")
                grown = positive(growth["scale"], "scale") * float(n) ** power
                options[key] = math.ceil(min(grown, 1e18) - 1e-9) if key in _COUNTS else grown
        if "seed" in keys:
            options["rng"] = options.pop("seed", [self.seed, zlib.crc32(name.encode())])
        return family(**options)
