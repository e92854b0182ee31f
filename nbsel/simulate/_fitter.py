"""Whatever turns a sample into a graph: a method of `fit`, a selector, or a function."""

import copy
import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

import nbsel
from nbsel import methods
from nbsel._errors import InputError, collecting, listed, warn
from nbsel._inputs import LARGEST_N, check_takes, choice, flag, variable_names
from nbsel.estimate._penalty import pair_weights, penalty_values
from nbsel.estimate._result import RULES, GraphFit
from nbsel.estimate.correlation._recipe import CORRELATIONS, Recipe
from nbsel.estimate.screens._rows import unscreened
from nbsel.methods import SELECTORS
from nbsel.methods._method import Method
from nbsel.models import GaussianModel
from nbsel.simulate import _tuning as tuning
from nbsel.simulate._draws import Draws
from nbsel.simulate._fits import Fits
from nbsel.simulate._functions import Caller, asked_for, parameters
from nbsel.simulate._penalties import (
    Penalty,
    as_penalty,
    by_level,
    own_penalty,
    stretched,
    up_to,
    useful_penalties,
)
from nbsel.simulate._source import Observed, Source
from nbsel.solver._solutions import SparseSolutions, unsolved

_FROM_MOMENTS = "ebic"  # the selector that needs no rows
_NOT_OPTIONS = {"data", "cov", "n", "method", "rng", "n_jobs", "progress", "options"}
_NOT_OPTIONS |= {"adjust", "nodes"}
# How a sample with gaps is fitted, unless the estimator says otherwise.
WITH_GAPS = {"missing": "pairwise", "repair": True}
SIGMA_STEP = 1.04  # the ratio between the penalties at which Sigma itself is fitted


class Fitter:
    """An estimator as the experiment runs it: checked, and bound to a penalty and a rule.

    entry : its entry in the table of methods, if it is a method of `fit`.
    caller : otherwise, how it is called on each sample.
    penalty, rule, standardize, tune : its own, or None if it leaves them to the check.
    on_rows : whether it needs the rows, and not only their covariance matrix.
    """

    seen_correlation = "pearson"  # that of the fit which a function returned in its trial
    grid: Any = None  # the penalties to tune among, or a function of n and p that gives them

    def __init__(
        self, method: Any, name: str | None = None, given: Mapping[str, Any] | None = None
    ) -> None:
        options = dict(given or {})
        if name is not None and not isinstance(name, str):
            raise InputError(f"the name of an estimator must be text; got {name!r}")
        self.method, self.options = method, dict(options)
        self.entry: Method | None = None
        self.caller: Caller | None = None
        self.weights = None
        if not callable(method):
            if not isinstance(method, str):
                raise InputError(f"an estimator is a function or a method's name; got {method!r}")
            choice(method, "estimator", methods.names() + SELECTORS)
        own = getattr(method, "__name__", "estimator") if callable(method) else method
        shown = [f"{k} {v!s}" if np.isscalar(v) else k for k, v in options.items()]
        detail = f" ({', '.join(shown)})" if shown else ""
        self.name = self.title = name or own.replace("<lambda>", "estimator") + detail
        self.rule = choice(options["rule"], "rule", RULES) if "rule" in options else None
        scale = options.get("standardize")
        self.standardize = None if scale is None else flag(scale, "standardize")
        is_ours = not callable(method) or "tune" not in parameters(method)
        tune = options.pop("tune", None) if is_ours else None
        self.tune = tune if tune is None or callable(tune) else choice(tune, "tune", [*tuning.WAYS])
        if callable(tune):
            more = {"holdout": 0} if "holdout" in parameters(tune) else {}
            check_takes(
                tune, "tune", "the estimate and the sample, and may name holdout", 0, 0, **more
            )
        is_ours = bool(self.tune) and not (callable(method) and "lams" in parameters(method))
        if (grid := options.pop("lams", None) if is_ours else None) is not None:
            self.grid = grid if callable(grid) else penalty_values(grid, "lams")
        if callable(grid):
            check_takes(grid, "lams", "two arguments, n and p", 0, 0)
        if callable(method):
            self._from_function(options)
        elif method in SELECTORS:
            self._from_selector(options)
        else:
            self._from_table(options)
            self.title = self.table_entry.title + detail
        if self.tune and (self.penalty or not self.changed(tune=None).has_penalty):
            raise InputError(f"{self.name} can be tuned only if it takes lam and is given none")

    def _take_penalty(self, lam: Any, level: Any) -> None:
        if lam is not None and level is not None:
            raise InputError("give lam or level, not both")
        self.penalty: Penalty | None = as_penalty(lam) if level is None else by_level(level)

    def _from_table(self, options: dict[str, Any]) -> None:
        self._take_penalty(options.pop("lam", None), options.pop("level", None))
        if "lams" in options:
            raise InputError("lams are the penalties to tune among; give tune too, or one lam")
        of_fit = set(inspect.signature(nbsel.fit).parameters) - _NOT_OPTIONS
        own = {key: value for key, value in options.items() if key not in of_fit}
        entry = methods.lookup(self.method).with_options(**own)
        self.weights = options.get("weights")
        recipe = {k: options[k] for k in of_fit & set(options) - {"rule", "standardize", "weights"}}
        self.on_rows = Recipe(**recipe).correlation != "pearson"
        is_known = self.weights is None and not self.tune
        self.entry = replace(entry, limit=entry.limit if is_known else None)
        self._of_fit = {"method": self.method, "weights": self.weights, **recipe, **own}

    def _from_selector(self, options: dict[str, Any]) -> None:
        if "method" in options:
            raise InputError(f"name what {self.method} tunes by estimator, and not by method")
        if wrong := sorted({"lam", "level", *_NOT_OPTIONS} & set(options)):
            raise InputError(f"{self.method} as an estimator takes no {listed(wrong)}")
        self.penalty, given = None, {"method": self.method} | options
        self.on_rows = self.method != _FROM_MOMENTS or "correlation" in options
        arguments = {k: v for k, v in given.items() if k not in ("rule", "standardize")}
        takes = {"rule", "standardize", "rng", "_variables"}
        takes |= set() if self.on_rows else {"cov", "n"}
        self.caller = Caller(self.name, _select, frozenset(takes), arguments)

    def _from_function(self, options: dict[str, Any]) -> None:
        """An option is the function's if it names that parameter, and otherwise may be ours."""
        known = parameters(self.method)
        is_open = any(p.kind is p.VAR_KEYWORD for p in known.values())
        for key in ("rule", "standardize"):
            if key not in known and not is_open:
                options.pop(key, None)
        lam = options.pop("lam") if isinstance(options.get("lam"), Penalty) else None
        lam = options.pop("lam") if callable(options.get("lam")) else lam
        takes = asked_for(self.method, options)
        ours = "lam" in takes and "level" not in known
        self._take_penalty(lam, options.pop("level", None) if ours else None)
        if lam is not None and "lam" not in takes:
            raise InputError(f"{self.name} takes no penalty; a function must require lam")
        self.on_rows = "cov" not in takes
        if "correlation" in options and "correlation" not in known and not is_open:
            choice(options.pop("correlation"), "correlation", tuple(CORRELATIONS))
            if not self.on_rows and self.on_ranks:
                raise InputError(
                    f"{self.name} takes cov, which is Pearson's; for other correlations, let it"
                    " take the rows and compute them"
                )
        self.caller = Caller(self.name, self.method, takes, options)

    @property
    def table_entry(self) -> Method:
        """Its entry in the table of methods. A function has one with no limit and no bound."""
        return self.entry or Method(name=self.name, title=self.title, solver=_select)  # type: ignore[arg-type]

    @property
    def has_penalty(self) -> bool:
        """Whether a check can choose it."""
        return not self.tune and (self.caller is None or "lam" in self.caller.takes)

    @property
    def penalty_words(self) -> str:
        """How it gets its penalty, as that reads after its name. Empty if it chooses its own."""
        if not self.tune:
            return f" with {self.penalty.words}" if self.has_penalty and self.penalty else ""
        way = (
            f"by {tuning.function_name(self.tune)}"
            if callable(self.tune)
            else tuning.WAYS[self.tune]
        )
        return f" tuned {way}" + ("" if self.grid is None else " on a given grid")

    @property
    def correlation(self) -> str:
        """The kind that it works from. A function's own parameter may mean something else."""
        named = self.options.get("correlation")
        return named if isinstance(named, str) and named in CORRELATIONS else self.seen_correlation

    @property
    def on_ranks(self) -> bool:
        return self.correlation != "pearson"

    def data_options(self, is_plain: bool) -> dict[str, Any]:
        """How it turns samples into correlations, if not plainly. See `Draws.is_plain`."""
        own = {k: self.options[k] for k in ("correlation", *WITH_GAPS) if k in self.options}
        if callable(self.method):
            own = {"correlation": self.correlation, "repair": True} if self.on_ranks else {}
        return own if is_plain or "missing" in own else WITH_GAPS | own

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's estimator, with no option of its own."""
        return self.method == self.name == methods.DEFAULT and not self.options

    def changed(self, **changes: Any) -> Self:
        vars(other := copy.copy(self)).update(changes)
        return other

    def calling(self, **changes: Any) -> Self:
        """With these changes to its `Caller`, if it has one."""
        return self.changed(caller=self.caller and replace(self.caller, **changes))

    def bound(self, penalty: Penalty | None = None, rule: str | None = None) -> Self:
        """With the check's penalty and rule, where it has none of its own.

        Without a penalty it gets the default of `fit`. With a rule, the check is about the graph.
        """
        penalty = self.penalty or penalty or own_penalty(self.table_entry)
        bound = self.changed(penalty=penalty.for_method(self.table_entry), rule=self.rule or rule)
        return bound.calling(name=self.name, rule=bound.rule or "and", as_graph=rule is not None)

    def view(self, draws: Draws) -> Draws:
        """The samples on the scale, and with the weights, that it asks for."""
        if self.standardize in (None, draws.standardize) and self.weights is None:
            return draws
        standardize = draws.standardize if self.standardize is None else self.standardize
        weights = pair_weights(self.weights, draws.model.names)
        return replace(draws, standardize=standardize, weights=weights)

    def weight_range(self, model: GaussianModel) -> tuple[float, float]:
        """The least and the largest of its weights that are neither 0 nor infinite."""
        weights = pair_weights(self.weights, model.names)
        used = [] if weights is None else weights[(weights > 0) & np.isfinite(weights)]
        return min(used, default=1.0), max(used, default=1.0)

    def penalty_units(self, model: GaussianModel, variances: np.ndarray) -> tuple[float, float]:
        """The least and the largest factor by which its weights and `variances` move a penalty."""
        scale, (lightest, heaviest) = self.table_entry.scale, self.weight_range(model)
        if callable(self.method):  # it gets the model's own scale, and may or may not standardise
            variances = np.append(variances, model.internal.own.variance)
        units = variances ** ((scale.own + scale.other) / 2)
        return units.min() / heaviest, units.max() / lightest

    def useful_penalties(
        self, model: GaussianModel, n: int, ratio: float, variances: np.ndarray
    ) -> np.ndarray:
        """The Lasso's grid on its own scale, over all that it could need at those `variances`."""
        entry = self.table_entry
        lams = entry.scale.like_lasso(useful_penalties(model, n, ratio ** (1 / entry.scale.power)))
        if entry.least_squares:  # its fits of noise are costly
            lams = lams[lams >= entry.lowest(n, model.p) / 2]
        return stretched(lams, *self.penalty_units(model, variances), ratio)

    def lam_varies(self, penalty: Penalty | None, source: Source, standardize: bool) -> bool:
        """Whether `fit` works that penalty out from each sample's gaps, ratings or variances."""
        has_gaps = isinstance(source, Observed) and "missing" in source.seen.ways
        is_odd = has_gaps or not standardize or self.correlation == "polychoric"
        return is_odd and self.entry is not None and penalty is not None and penalty.by_deviation

    def lams(self, draws: Draws) -> np.ndarray:
        """The penalty that `fit` would use, by sample and node, with a last axis of one step."""
        assert self.penalty is not None
        scaled = self.entry and self.penalty.by_deviation
        unscaled = callable(self.method) and self.has_penalty and self.penalty.by_deviation
        if unscaled and not (draws.standardize or np.allclose(draws.model.internal.deviation, 1)):
            warn(
                f"{self.name} gets the penalty for unit variance, since without standardising that"
                " of a level differs by node; scale it in the function, or give a lam"
            )
        units = self.table_entry.units(draws.scale) if scaled else np.ones_like(draws.scale)
        return self.penalty(draws.n, draws.p) * units[:, draws.nodes, None]

    def solve(self, draws: Draws, lams: Any) -> SparseSolutions:
        if self.tune:
            grid = self.grid(draws.n, draws.p) if callable(self.grid) else self.grid
            grid = None if grid is None else np.unique(penalty_values(grid, "lams"))[::-1]
            return tuning.tuned(Fits(draws, self.changed(tune=None)), self.tune, grid)
        own = lams is None
        lams = np.atleast_1d(np.asarray(self.lams(draws) if own else lams, float))
        lams = np.broadcast_to(lams, (draws.size, len(draws.nodes), lams.shape[-1]))
        if self.entry and not self.entry.can_fit(draws.n, draws.p):  # as on the way of a search
            return unsolved(len(draws), lams.shape[-1], draws.p)
        if self.entry and not self.on_rows and draws.is_plain:
            return self.entry.solve(draws, lams.reshape(len(draws), -1))
        return self._by_sample(draws, own).solve(draws, lams[:, 0])

    def _by_sample(self, draws: Draws, own_penalty: bool) -> Caller:
        caller = self.caller
        if caller is None:
            # Where values are missing, `fit` knows better than we what n its penalty is for.
            chosen = self.penalty.as_options if self.penalty and own_penalty else None
            takes = frozenset({"standardize", "_variables", *(["lam"] if chosen is None else [])})
            caller = Caller(self.name, _fit, takes, self._of_fit | (chosen or {}))
        if callable(self.method) or draws.is_plain:
            return caller
        arguments = {**self.data_options(False), **caller.arguments}
        return replace(caller, takes=caller.takes - {"cov", "n"}, arguments=arguments)


def _labelled(values: np.ndarray | None, names: tuple[str, ...] | None) -> Any:
    """With the model's names, to which labelled weights and any message refer."""
    if values is None or names in (None, variable_names(None, values.shape[1])):
        return values
    return pd.DataFrame(values, columns=names, copy=False)


def _fit(data: np.ndarray, _variables: tuple[str, ...], **options: Any) -> GraphFit:
    with unscreened():
        return nbsel.fit(_labelled(data, _variables), progress=False, **options)


def _select(
    data: np.ndarray | None = None,
    cov: np.ndarray | None = None,
    _variables: tuple[str, ...] | None = None,  # an estimator that was pickled may ask for none
    _nodes: np.ndarray | None = None,
    **options: Any,
) -> GraphFit:
    data, cov = _labelled(data, _variables), _labelled(cov, _variables)
    with unscreened():
        return nbsel.select(data, cov=cov, nodes=_nodes, progress=False, **options).fit


LASSO = Fitter(methods.DEFAULT)


def told_the_nodes(one: Fitter) -> Fitter:
    """A selector then chooses for the regressions that are judged, as `select` does for `nodes`."""
    if one.caller is None or one.caller.function is not _select:
        return one
    by_node = methods.lookup(one.options.get("estimator", methods.DEFAULT)).by_node
    return one.calling(takes=one.caller.takes | {"_nodes"}) if by_node else one


def without_noise(model: GaussianModel, estimator: Fitter, standardize: bool = True) -> Fits:
    """The estimator on Sigma itself, along a fine grid of penalties."""
    exact = estimator.view(replace(Draws.exact(model, LARGEST_N), standardize=standardize))
    lams = estimator.useful_penalties(model, 10**6, SIGMA_STEP, exact.scale**2)
    # A method may take in together, and so at a larger penalty, neighbours that are weak alone.
    with collecting():  # its advice is for tuning
        empty = tuning.RATIO ** tuning.start(Fits(exact, estimator))
    lams = up_to(empty, lams, SIGMA_STEP)
    return Fits(exact, estimator, lams)
