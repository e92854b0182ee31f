"""The models of a study: built from their descriptions, or taken from a record."""

import hashlib
import inspect
import math
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import models
from nbsel._errors import InputError
from nbsel._inputs import choice, file_path, positive, refusal, variable_names, within
from nbsel._plain import as_list, plain
from nbsel._resources import serial_blas
from nbsel.io import read
from nbsel.io._read import read_matrix_or_edges
from nbsel.models import GaussianModel
from nbsel.models._model import relabeled
from nbsel.models.matrices._sparse import from_entries
from nbsel.population._rounding import EdgeCut
from nbsel.simulate._source import as_source
from nbsel.study.inputs._model_grid import is_generated, is_redrawn, members, with_arguments
from nbsel.study.inputs._study_file import DEEPEST, Entry, known_keys, storable
from nbsel.study.inputs._user_code import LANGUAGES, about, without_folders
from nbsel.study.records._record import digest

_FAMILIES = [name for name in models.__all__ if name.islower() and name != "block_diagonal"]
MATRICES = ("covariance", "precision", "partial")
_KINDS = ("family", *MATRICES, "blocks")
_COUNTS = ("p", "rows", "columns", "width", "groups", "degree", "k")
_MOST_BLOCKS = 100_000  # in one model, with those of its blocks
_FULL_SIGMA = 100  # beyond this many variables, the sparse inverse alone stands for the matrix
_FULL_ENTRIES = 1000  # and beyond this many, a description that leaves nothing to chance does


def _triangle(model: GaussianModel) -> sparse.coo_array:
    return sparse.triu(model.internal.population(False).precision, format="csr").tocoo()


def to_stored(model: GaussianModel) -> dict[str, Any]:
    """The model as plain values. `precision` lists row, column and value of one triangle."""
    upper = _triangle(model)
    entries = list(zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True))
    covariance = model.covariance if model.p <= _FULL_SIGMA else None
    stored = {"label": model.label, "names": model.names, "cut": model.cut}
    return plain(stored | {"covariance": covariance, "precision": entries})


def from_stored(stored: dict[str, Any]) -> GaussianModel:
    names = variable_names(stored["names"], len(stored["names"]))
    population = from_entries(stored["precision"], names, stored["covariance"])
    fields: Any = {k: np.nan if v is None else v for k, v in (stored["cut"] or {}).items()}
    cut = EdgeCut(**fields) if fields else None
    return GaussianModel(None, population, names, str(stored["label"]), cut)


def _digested(model: GaussianModel) -> dict[str, Any]:
    """What tells the model from another. Its values may round differently on another machine."""
    upper = _triangle(model)
    pattern = hashlib.sha256(np.array([upper.row, upper.col], "<i8").tobytes()).hexdigest()
    sums = [float(upper.data.sum()), float((upper.data**2).sum())]
    return {"label": model.label, "p": model.p, "pattern": pattern, "sums": sums}


def _family(spec: Mapping[str, Any], n: int, rng: Any) -> GaussianModel:
    family = getattr(models, choice(spec["family"], "family", _FAMILIES))
    keys = ["seed" if key == "rng" else key for key in inspect.signature(family).parameters]
    options = known_keys(spec, ["family", "redraw", *keys], "its table")
    del options["family"]
    if not isinstance(redraw := options.pop("redraw", False), bool):
        raise InputError(f"redraw must be true or false; got {redraw!r}")
    if redraw and ("seed" not in keys or "seed" in options):
        raise InputError("redraw = true needs a random family, and no seed")
    for key, value in options.items():
        if isinstance(value, Mapping):
            growth = {"scale": 1, "power": 1} | known_keys(value, ("scale", "power"), key)
            power = within(growth["power"], "power", -10, 10)
            grown = positive(growth["scale"], "scale") * float(n) ** power
            options[key] = math.ceil(min(grown, 1e18) - 1e-9) if key in _COUNTS else grown
    if "seed" in keys:
        options["rng"] = options.pop("seed", rng)
    return family(**options)


def _recordable(value: Any, key: str, model: str) -> Any:
    """`value` as plain values, which a dict from Python need not hold."""
    if not storable(found := plain(value), or_none=True):
        raise refusal(f"{key} of model {model!r}", "be numbers or text", value)
    return found


def _apart(name: str, spec: Any) -> tuple[Any, dict[str, Any] | None]:
    """A model's own description, and how its rows are observed."""
    if isinstance(spec, models.ObservedModel):
        spec, how = spec.model, spec.ways | ({"hidden": spec.hidden} if spec.hidden else {})
    elif isinstance(spec, Mapping) and "observed" in spec and not is_generated(spec):
        how = (spec := dict(spec)).pop("observed")
    else:
        return spec, None
    if not isinstance(how := plain(how), dict) or not storable(how):
        raise InputError(f"observed, of model {name!r}, must be a table of numbers and text")
    return spec, how


class _Generator:
    """A family that is redrawn, or a user's function, as a check takes it."""

    def __init__(self, name: str, draw: Any, observed: Mapping[str, Any] | None) -> None:
        self.__name__, self.draw, self.observed = name, draw, observed
        known = inspect.signature(draw).parameters.values()
        self.takes_n = any(p.name == "n" or p.kind is p.VAR_KEYWORD for p in known)

    def __call__(self, n: int, rng: np.random.Generator) -> Any:
        found = self.draw(rng=rng, **{"n": n} if self.takes_n else {})
        return found if self.observed is None else found.observed(**self.observed)


class ModelBank:
    """Hands out a study's models by name, and keeps each in the form that a record stores.

    Checks always get the model read back from that form, so a replay starts from the same bits.
    A model that grows is kept once for each n, as "name@n". Of one that is redrawn in each
    replicate, one example is kept.
    """

    def __init__(self, study: dict[str, Any], folder: Path, stored: Any = None) -> None:
        self.given, self.seed, self.folder = study["models"], study["seed"], folder
        self.members, self._blocks = members(self.given), dict[str, tuple[int, bool]]()
        self.code: Any = None  # a `StudyCode`, once that has run
        self.specs: dict[str, Any] = {}
        self.observed: dict[str, Any] = {}
        for name, member in self.members.items():
            self.specs[name], self.observed[name] = _apart(name, member.spec)
        self.replaying, self.stored = stored is not None, dict(stored or {})
        for name in self.specs:
            self.grows(name)
        self.built = {key: self._restored(key, value) for key, value in self.stored.items()}

    def __getitem__(self, name: str) -> Any:
        """The model, or the function that a check takes in its place."""
        if is_redrawn(self.specs[name]):
            if not self.grows(name):
                self._at(name, 0)
            return self._generator(name)
        return partial(self._seen, name) if self._by_size(name) else self._seen(name, 0)

    def along(self, name: str) -> Callable[..., Any]:
        """For a scan, the function that gives this model with one of its arguments changed."""
        spec, how, key = self.specs[name], self.observed[name], f"model {self.members[name].group}"
        if self.grows(name):
            raise InputError("a scan needs models that do not grow with n")
        arguments = self.code.arguments(key, spec) if is_generated(spec) else {}
        # What is not drawn anew keeps one seed along the scan.
        function, seed = self.code.functions.get(key), self._family_seed(name)

        def make(rng: Any = None, **changed: Any) -> Any:
            if function is None:
                model = _family(with_arguments(spec, changed), 0, rng or seed)
                return model if how is None else model.observed(**how)
            if "rng" in inspect.signature(function).parameters:
                changed["rng"] = rng or np.random.default_rng(seed)
            return function(**arguments | changed)

        return make

    def _family_seed(self, name: str) -> list[int]:
        return [self.seed, zlib.crc32(self.members[name].group.encode())]

    def _seen(self, name: str, n: int) -> Any:
        model, how = self._at(name, n), self.observed[name]
        return model if how is None else model.observed(**how)

    def _generator(self, name: str) -> _Generator:
        group = self.members[name].group
        if not is_generated(spec := self.specs[name]):
            return _Generator(name, partial(_family, spec), self.observed[name])
        known_keys(spec, (*LANGUAGES, "arguments"), f"the table of model {group!r}")
        arguments = self.code.arguments(key := f"model {group}", spec)
        signature = inspect.signature(self.code.functions[key])
        try:
            signature.bind_partial(rng=None)
        except TypeError:
            raise InputError(
                "a generator must have a parameter rng, and draw its random numbers from it"
            ) from None
        try:
            signature.bind_partial(**arguments)
        except TypeError as error:
            raise InputError(f"the generator does not take these arguments: {error}") from None
        return _Generator(name, partial(self.code.functions[key], **arguments), None)

    def seed_for(self, entry: Entry) -> int:
        """From the study's seed and what the model is, and so from nothing else in the study."""
        identity: Any = entry.model and self._identity(entry.model)
        if entry.is_scan:  # whose first value must not decide the figures at the others
            identity = {
                key: value for key, value in identity.items() if key != entry.options["axis"]
            }
        return int(digest(self.seed, identity)[:8], 16)

    def _identity(self, name: str, whole: bool = True) -> Any:
        """A family's description. A matrix, whose last digits vary by machine, has its graph."""
        if is_generated(spec := self.specs[name]):
            return _recordable(spec.get("arguments", {}), "arguments", name)
        if isinstance(spec, Mapping) and "family" in spec:
            return {key: _recordable(value, key, name) for key, value in spec.items()}
        if isinstance(spec, Mapping) and "blocks" in spec:
            return digest([self._identity(block, False) for block in as_list(spec["blocks"])])
        # A record keeps no block apart from its whole.
        return _digested(self._at(name, 0))["pattern"] if whole else "matrix"

    def _by_size(self, name: str) -> bool:
        return name not in self.built and (self.replaying or self.grows(name))

    def _at(self, name: str, n: int) -> GaussianModel:
        """The model at the sample size n."""
        return self._kept(f"{name}@{n}" if self._by_size(name) else name, name, n)

    def used(self, name: str | None) -> list[GaussianModel]:
        """The model at every sample size so far."""
        return [m for key, m in self.built.items() if name in (key, key.rpartition("@")[0])]

    def described(self) -> dict[str, Any]:
        """The descriptions for the record, without the folders of this machine."""
        described = {}
        for name, spec in self.given.items():
            if not isinstance(spec, Mapping):
                model, how = _apart(name, spec)
                spec = {"given": model.label} | ({} if how is None else {"observed": how})
            spec = without_folders(spec)
            files = [k for k in (*MATRICES, "graph") if isinstance(spec.get(k), (str, Path))]
            described[name] = spec | {k: Path(spec[k]).name for k in files}
        return described

    def build(self, name: str, n: int) -> GaussianModel:
        """The model as it is described, at the sample size n if it grows."""
        with about(f"model {name!r}"), serial_blas():
            return self._build(name, n)

    def _kept(self, key: str, name: str, n: int) -> GaussianModel:
        if key not in self.built:
            if self.replaying:
                raise InputError(f"the record lacks the model {key!r}")
            model = self.build(name, n)
            if is_redrawn(self.specs[name]):  # its audit says nothing of the other graphs
                model = relabeled(model, f"one graph drawn from {model.label}")
            if model.p > _FULL_ENTRIES and self._is_fixed(name):
                self.stored[key], self.built[key] = _digested(model), model
            else:
                self.stored[key] = to_stored(model)
                self.built[key] = from_stored(self.stored[key])
        return self.built[key]

    def _restored(self, key: str, stored: dict[str, Any]) -> GaussianModel:
        if "pattern" not in stored:
            return from_stored(stored)
        name, n = (key, "0") if key in self.specs else key.rsplit("@", 1)
        if self._is_fixed(name):
            now = _digested(model := self.build(name, int(n)))
            if now["pattern"] == stored["pattern"] and np.allclose(
                now["sums"], stored["sums"], rtol=1e-9
            ):
                return model
        raise InputError(f"the description of the model {key!r} does not give the recorded one")

    def _is_fixed(self, name: str) -> bool:
        """Whether its description alone gives the model, with no file and no random stream."""
        spec = self.specs[name]
        if isinstance(spec, Mapping) and list(spec) == ["blocks"]:
            return all(map(self._is_fixed, as_list(spec["blocks"])))
        if not isinstance(spec, Mapping) or spec.get("family") not in _FAMILIES:
            return False
        return "rng" not in inspect.signature(getattr(models, spec["family"])).parameters

    def grows(self, name: str) -> bool:
        return self._surveyed(name, ())[1]

    def _surveyed(self, name: str, parents: tuple[str, ...]) -> tuple[int, bool]:
        """Its number of blocks, and whether it grows. Blocks that cannot be used are refused."""
        if name in parents:
            raise InputError(f"model {name!r} is one of its own blocks")
        if len(parents) > 2 * DEEPEST:
            raise InputError(f"the blocks of {parents[0]!r} go deeper than {2 * DEEPEST} levels")
        if not isinstance(spec := self.specs[name], Mapping) or is_generated(spec):
            return 1, False
        if name in self._blocks:
            return self._blocks[name]
        single = [key for key in self.given if key in self.specs]  # a grid is no block
        blocks = [
            choice(b, f"a block of {name!r}", single) for b in as_list(spec.get("blocks", []))
        ]
        if any(is_redrawn(self.specs[b]) or self.observed[b] is not None for b in blocks):
            raise InputError(
                f"a block of {name!r} is redrawn, generated or observed, which only a whole"
                " model can be"
            )
        inside = [self._surveyed(block, (*parents, name)) for block in blocks]
        if (count := sum(size for size, _ in inside) or 1) > _MOST_BLOCKS:
            raise InputError(
                f"model {name!r} is made of {count:,} blocks, and the limit is {_MOST_BLOCKS:,}"
            )
        grows = any(isinstance(value, Mapping) for value in spec.values())
        return self._blocks.setdefault(name, (count, grows or any(g for _, g in inside)))

    def _build(self, name: str, n: int) -> GaussianModel:
        spec = self.specs[name]
        if isinstance(spec, GaussianModel):
            return spec
        if is_generated(spec):
            return as_source(self._generator(name), n or 100).model
        kinds = [kind for kind in _KINDS if isinstance(spec, Mapping) and kind in spec]
        if "family" in kinds and "partial" in kinds:  # then it is the family's argument
            kinds.remove("partial")
        if not kinds:
            known_keys(spec, [*_KINDS, *LANGUAGES, *_COUNTS], "its table")
        if len(kinds) != 1:
            raise InputError(f"give exactly one of {', '.join(_KINDS)}")
        if kinds == ["family"]:
            return _family(spec, n, self._family_seed(name))
        if kinds == ["blocks"]:
            blocks = as_list(known_keys(spec, kinds, "its table")["blocks"])
            return models.block_diagonal([self._build(block, n) for block in blocks])
        options = known_keys(spec, [*kinds, "names", "cut", "graph"], "its table")
        matrix = options.pop(kinds[0])
        for key in (kinds[0], "graph"):
            if isinstance(spec.get(key), str):
                file_path(spec[key], key)
        if isinstance(matrix, (str, Path)) and kinds == ["partial"]:
            matrix = self._matrix_or_edges(matrix)
        elif isinstance(matrix, (str, Path)):
            matrix = read(self.folder / matrix, matrix=True).frame
        if isinstance(options.get("graph"), (str, Path)):
            options["graph"] = self._matrix_or_edges(options["graph"])
        maker = "from_partial_correlations" if kinds == ["partial"] else f"from_{kinds[0]}"
        return relabeled(getattr(GaussianModel, maker)(matrix, **options), name)

    def _matrix_or_edges(self, file: str | Path) -> pd.DataFrame:
        found = read_matrix_or_edges(self.folder / file)
        return found if isinstance(found, pd.DataFrame) else found.frame
