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
from nbsel._errors import InputError, listed
from nbsel._inputs import choice, flag, variable_names
from nbsel._plain import as_list
from nbsel.estimate._penalty import pair_weights
from nbsel.estimate._recipe import CORRELATIONS, Recipe
from nbsel.estimate._result import RULES, GraphFit
from nbsel.estimate._screen import unscreened
from nbsel.methods import SELECTORS
from nbsel.methods._method import Method
from nbsel.simulate import tuning
from nbsel.simulate.draws import Draws
from nbsel.simulate.fits import Fits
from nbsel.simulate.functions import Caller, asked_for, parameters
from nbsel.simulate.penalties import Penalty, as_penalty, by_level, own_penalty
from nbsel.solver._part import Part

_FROM_MOMENTS = "ebic"  # the selector that needs no rows
_NOT_OPTIONS = {"data", "cov", "n", "method", "rng", "n_jobs", "progress", "options", "adjust"}
# How a sample with gaps is fitted, unless the estimator says otherwise.
WITH_GAPS = {"missing": "pairwise", "repair": True}


class Estimator:
    """A method with its options, for any check that takes an estimator.

    A check also takes a method's bare name, or a bare function, where it needs no options.

    Parameters
    ----------
    method : str or callable, default "lasso"
        A method of `nbsel.fit`, a way in which `nbsel.select` chooses the penalty, such as "ebic",
        or a function of your own, as the Notes describe.
    name : str, optional
        What results call it. By default that is the method with its options.
    **options
        Arguments of `nbsel.fit`, of `nbsel.select` or of your function, such as ``correlation``,
        and those below. The data, the seed and the threads are the check's, and ``adjust`` is not
        taken.
    lam : float or callable, optional
        Its own penalty, or a function of (n, p) that gives it. This and the next three go before
        those of the check. A way of choosing the penalty takes neither `lam` nor `level`.
    level, rule, standardize
        As in `nbsel.fit`.
    tune : {"holdout", "hindsight"}, optional
        Choose the penalty anew in each replicate, for a method that takes one and is given none.
        "holdout" takes the one that best fits a second sample of the same size, so a generator must
        return the same truth each time. That sample becomes correlations in the estimator's own
        way, such as by ranks. "hindsight" takes the one with the fewest false and missed edges.
        That uses the true graph, so a study's tables and figures add "(hindsight)" to the name.
    correlation : str, optional
        As in `nbsel.fit`. For a function of the rows, it says which correlations that function
        works from, so that a second sample and the losses of a comparison use the same. The
        function gets it only if it has such a parameter. One that returns a fit need not say.

    Attributes
    ----------
    method, name, options
        As they were given, with the default name if there was none.
    title : str
        What sentences call it, such as "the adaptive Lasso".

    Notes
    -----
    A function of your own gets the n x p data as an array. What else it gets depends on its
    parameters:

    - ``cov`` and ``n``, with no default: the sample covariance matrix and the number of rows in
      place of the data, which is quicker.
    - ``lam``, with no default: the Lasso's penalty, and then a path of others for an ROC curve. It
      is twice the lambda of huge, glasso and glmnet.
    - ``rule`` or ``standardize``, with no default: that argument of the check.
    - ``rng``: a NumPy generator. Draw every random number from it, or the result will not replay.

    It returns a `nbsel.GraphFit`, a `nbsel.Selection`, or a p x p matrix whose row a is non-zero at
    the neighbours of node a. The diagonal is ignored. Under the default AND rule both (a, b) and
    (b, a) must be set, so one triangle is not enough. For `sign_consistency` and `penalty_sweep`,
    which judge signs, return regression coefficients or partial correlations with a zero diagonal,
    and not a precision matrix.

    A fit or a table is matched by its labels, in whatever order they come. They are the model's
    names, or else they count the columns of the array, as 0, 1, ... or X1, X2, ... or V1, V2, ...
    do. Other labels are refused. A matrix without labels is in the order of the data.

    The function is first tried on a few samples. After that, an exception or a result of the wrong
    shape costs it that replicate, and nothing else. It is called from several threads unless
    ``n_jobs=1``.

    Examples
    --------
    >>> from nbsel import models, validation
    >>> ranks = validation.Estimator("lasso", correlation="spearman", rule="or")
    >>> ranks
    Estimator('lasso (correlation spearman, rule or)')

    On log-normal rows, ranks make fewer errors than Pearson's correlations.

    >>> skewed = models.chain(5).observed(transform="exp")
    >>> validation.compare_estimators(skewed, ranks, 100, roc=False, reps=20, rng=0).verdict
    'holds'
    """

    _seen_correlation = "pearson"  # that of the fit which a function returned in its trial

    def __init__(
        self, method: Any = methods.DEFAULT, *, name: str | None = None, **options: Any
    ) -> None:
        self._set(method, name, options)

    @classmethod
    def _of(cls, method: Any, name: str | None, options: Mapping[str, Any]) -> Self:
        """For options that may be called `method` or `name`, as those of a user's function may."""
        (estimator := cls.__new__(cls))._set(method, name, dict(options))
        return estimator

    def _set(self, method: Any, name: str | None, options: dict[str, Any]) -> None:
        if name is not None and not isinstance(name, str):
            raise InputError(f"the name of an estimator must be text; got {name!r}")
        self.method, self.options = method, dict(options)
        self._entry: Method | None = None
        self._caller: Caller | None = None
        self._weights = None
        if not callable(method):
            if not isinstance(method, str):
                raise InputError(f"an estimator is a function or a method's name; got {method!r}")
            choice(method, "estimator", methods.names() + SELECTORS)
        own = getattr(method, "__name__", "estimator") if callable(method) else method
        shown = [f"{k} {v!s}" if np.isscalar(v) else k for k, v in options.items()]
        detail = f" ({', '.join(shown)})" * bool(shown)
        self.name = self.title = name or own.replace("<lambda>", "estimator") + detail
        self._rule = choice(options["rule"], "rule", RULES) if "rule" in options else None
        scale = options.get("standardize")
        self._standardize = None if scale is None else flag(scale, "standardize")
        is_ours = not callable(method) or "tune" not in parameters(method)
        tune = options.pop("tune", None) if is_ours else None
        self._tune = None if tune is None else choice(tune, "tune", list(tuning.WAYS))
        if callable(method):
            self._from_function(options)
        elif method in SELECTORS:
            self._from_selector(options)
        else:
            self._from_table(options)
            self.title = self._table_entry.title + detail
        if self._tune and (self._penalty or not self._with(_tune=None)._has_penalty):
            raise InputError(f"{self.name} can be tuned only if it takes lam and is given none")

    def _take_penalty(self, lam: Any, level: Any) -> None:
        if lam is not None and level is not None:
            raise InputError("give lam or level, not both")
        self._penalty: Penalty | None = as_penalty(lam) if level is None else by_level(level)

    def _from_table(self, options: dict[str, Any]) -> None:
        self._take_penalty(options.pop("lam", None), options.pop("level", None))
        of_fit = set(inspect.signature(nbsel.fit).parameters) - _NOT_OPTIONS
        own = {key: value for key, value in options.items() if key not in of_fit}
        entry = methods.lookup(self.method).with_options(**own)
        self._weights = options.get("weights")
        recipe = {k: options[k] for k in of_fit & set(options) - {"rule", "standardize", "weights"}}
        self._on_rows = Recipe(**recipe).correlation != "pearson"
        is_known = self._weights is None and not self._tune
        self._entry = replace(entry, limit=entry.limit if is_known else None)
        self._of_fit = {"method": self.method, "weights": self._weights, **recipe, **own}

    def _from_selector(self, options: dict[str, Any]) -> None:
        if "method" in options:
            raise InputError(f"name what {self.method} tunes by estimator, and not by method")
        if wrong := sorted({"lam", "level", *_NOT_OPTIONS} & set(options)):
            raise InputError(f"{self.method} as an estimator takes no {listed(wrong)}")
        self._penalty, given = None, {"method": self.method} | options
        self._on_rows = self.method != _FROM_MOMENTS or "correlation" in options
        arguments = {k: v for k, v in given.items() if k not in ("rule", "standardize")}
        takes = {"rule", "standardize", "rng", "_variables"}
        takes |= set() if self._on_rows else {"cov", "n"}
        self._caller = Caller(self.name, _select, frozenset(takes), arguments)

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
        self._on_rows = "cov" not in takes
        if "correlation" in options and "correlation" not in known and not is_open:
            choice(options.pop("correlation"), "correlation", tuple(CORRELATIONS))
            if not self._on_rows and self._on_ranks:
                raise InputError(
                    f"{self.name} takes cov, which is Pearson's; for other correlations, let it"
                    " take the rows and compute them"
                )
        self._caller = Caller(self.name, self.method, takes, options)

    @property
    def _table_entry(self) -> Method:
        """Its entry in the table of methods. A function has one with no limit and no bound."""
        return self._entry or Method(name=self.name, title=self.title, solver=_select)  # type: ignore[arg-type]

    @property
    def _has_penalty(self) -> bool:
        """Whether a check can choose it."""
        return not self._tune and (self._caller is None or "lam" in self._caller.takes)

    @property
    def _correlation(self) -> str:
        """The kind that it works from. A function's own parameter may mean something else."""
        named = self.options.get("correlation")
        return named if isinstance(named, str) and named in CORRELATIONS else self._seen_correlation

    @property
    def _on_ranks(self) -> bool:
        return self._correlation != "pearson"

    def _data_options(self, is_plain: bool) -> dict[str, Any]:
        """How it turns samples into correlations, if not plainly. See `Draws.is_plain`."""
        own = {k: self.options[k] for k in ("correlation", *WITH_GAPS) if k in self.options}
        if callable(self.method):
            own = {"correlation": self._correlation, "repair": True} if self._on_ranks else {}
        return own if is_plain or "missing" in own else WITH_GAPS | own

    @property
    def _is_plain(self) -> bool:
        """Whether it is the paper's estimator, with no option of its own."""
        return self.method == self.name == methods.DEFAULT and not self.options

    def _with(self, **changes: Any) -> Self:
        vars(other := copy.copy(self)).update(changes)
        return other

    def _calling(self, **changes: Any) -> Self:
        """With these changes to its `Caller`, if it has one."""
        return self._with(_caller=self._caller and replace(self._caller, **changes))

    def _bound(self, penalty: Penalty | None = None, rule: str | None = None) -> Self:
        """With the check's penalty and rule, where it has none of its own.

        Without a penalty it gets the default of `fit`. With a rule, the check is about the graph.
        """
        penalty = self._penalty or penalty or own_penalty(self._table_entry)
        bound = self._with(_penalty=penalty, _rule=self._rule or rule)
        return bound._calling(name=self.name, rule=bound._rule or "and", as_graph=rule is not None)

    def _view(self, draws: Draws) -> Draws:
        """The samples on the scale, and with the weights, that it asks for."""
        if self._standardize in (None, draws.standardize) and self._weights is None:
            return draws
        standardize = draws.standardize if self._standardize is None else self._standardize
        weights = pair_weights(self._weights, draws.model.names)
        return replace(draws, standardize=standardize, weights=weights)

    def _unit(self, variance: float, names: tuple[str, ...]) -> float:
        """What takes a penalty for unit variances and weights to the largest that it could need.

        `variance` is the largest on the scale that is fitted.
        """
        unit = variance**0.5 if self._table_entry.relative else variance
        weights = pair_weights(self._weights, names)
        used = [] if weights is None else weights[(weights > 0) & np.isfinite(weights)]
        return unit / min(used, default=1.0)

    def _lams(self, draws: Draws) -> np.ndarray:
        """The penalty that `fit` would use, by sample and node, with a last axis of one step."""
        assert self._penalty is not None
        scaled = self._entry and self._penalty.by_deviation
        units = self._table_entry.units(draws.scale) if scaled else np.ones_like(draws.scale)
        return self._penalty(draws.n, draws.p) * units[:, draws.nodes, None]

    def _solve(self, draws: Draws, lams: Any) -> Part:
        if self._tune:
            return tuning.tuned(Fits(draws, self._with(_tune=None)), self._tune)
        own = lams is None
        lams = np.atleast_1d(np.asarray(self._lams(draws) if own else lams, float))
        lams = np.broadcast_to(lams, (draws.size, len(draws.nodes), lams.shape[-1]))
        if self._entry and not self._on_rows and draws.is_plain:
            return self._entry.solve(draws, lams.reshape(len(draws), -1))
        return self._by_sample(draws, own).solve(draws, lams[:, 0])

    def _by_sample(self, draws: Draws, own_penalty: bool) -> Caller:
        caller = self._caller
        if caller is None:
            # Where values are missing, `fit` knows better than we what n its penalty is for.
            chosen = self._penalty.as_options if self._penalty and own_penalty else None
            takes = frozenset({"standardize", "_variables", *["lam"] * (chosen is None)})
            caller = Caller(self.name, _fit, takes, self._of_fit | (chosen or {}))
        if callable(self.method) or draws.is_plain:
            return caller
        arguments = {**self._data_options(False), **caller.arguments}
        return replace(caller, takes=caller.takes - {"cov", "n"}, arguments=arguments)

    def __repr__(self) -> str:
        return f"Estimator({self.name!r})"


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
    **options: Any,
) -> GraphFit:
    data, cov = _labelled(data, _variables), _labelled(cov, _variables)
    with unscreened():
        return nbsel.select(data, cov=cov, progress=False, **options).fit


LASSO = Estimator()


def as_estimator(given: Any, name: str | None = None) -> Estimator:
    """From what a check takes as one: an `Estimator`, a name or a function."""
    if not isinstance(given, Estimator):
        return Estimator(given, name=name)
    title = given.title if given._entry else name
    return given if name is None else given._with(name=name, title=title)._calling(name=name)


def as_estimators(given: Any) -> list[Estimator]:
    """From one, a list, or a dict by name."""
    if isinstance(given, Mapping):
        return [as_estimator(estimator, name) for name, estimator in given.items()]
    return [as_estimator(estimator) for estimator in as_list(given)]
