"""`fit` in the conventions of scikit-learn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

import nbsel
from nbsel import methods
from nbsel._errors import InputError
from nbsel._inputs import (
    as_frame,
    as_table,
    choice,
    column_labels,
    generator,
    is_ordered,
    refusal,
    unwrapped,
    was_read,
)
from nbsel.estimate._problem import prepare
from nbsel.estimate._residuals import residual_map, residual_variances
from nbsel.estimate.correlation._recipe import LEAST_ROWS, MISSING, Recipe, pair_deviations


class NeighborhoodSelection(BaseEstimator):
    """Neighbourhood selection as a scikit-learn estimator.

    It works in pipelines and searches, and it pickles without the data.

    Parameters
    ----------
    lam : float, array or Series, optional
        The penalty, as in `nbsel.fit`. It is twice the ``alpha`` of scikit-learn's Lasso.
    level, rule, method, standardize, weights, correlation, missing, repair, n_jobs
        As in `nbsel.fit`.
    select : {"ebic", "stability", "stars", "ric", "cv"}, optional
        Choose the penalty from the data, by this method of `nbsel.select`. Then `lam` and `level`
        must be None.
    options : dict, optional
        Further arguments for the method or for `nbsel.select`, such as ``{"gamma": 1}``.
    rng : int or numpy.random.Generator, optional
        The seed for `select`.
    adjust : str or list of str, optional
        As in `nbsel.fit`, but only the names of columns of ``X``, so that the covariates follow its
        rows into any split.

    Attributes
    ----------
    graph_ : GraphFit
        The graph, with its edges, plots and exports.
    selection_ : Selection or None
        The evidence for the penalty, or None without `select`.
    coef_, adjacency_ : scipy.sparse.csr_array of shape (p, p)
        The graph's ``coef`` and ``adjacency``.
    location_, scale_ : ndarray of shape (p,)
        The variables' means and standard deviations.
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of str
        Their names, if all of them are text.

    Examples
    --------
    >>> import nbsel
    >>> from sklearn.impute import SimpleImputer
    >>> from sklearn.pipeline import make_pipeline
    >>> data = nbsel.models.chain(5).sample(500, rng=0)
    >>> data.iloc[0, 0] = float("nan")
    >>> pipeline = make_pipeline(SimpleImputer(), nbsel.NeighborhoodSelection(select="ebic"))
    >>> pipeline = pipeline.set_output(transform="pandas").fit(data)
    >>> pipeline[-1].graph_.neighbors("X2")
    ['X1', 'X3']
    """

    # An estimator that was stored before these were parameters finds them here.
    select: str | None = None
    options: dict[str, Any] | None = None
    rng: Any = None
    adjust: Any = None

    def __init__(
        self,
        lam: Any = None,
        *,
        level: float | None = None,
        rule: str = "and",
        method: str = methods.DEFAULT,
        standardize: bool = True,
        weights: Any = None,
        correlation: str = "pearson",
        missing: str = "error",
        repair: bool = False,
        n_jobs: int | None = None,
        select: str | None = None,
        options: dict[str, Any] | None = None,
        rng: Any = None,
        adjust: Any = None,
    ) -> None:
        self.lam = lam
        self.level = level
        self.rule = rule
        self.method = method
        self.standardize = standardize
        self.weights = weights
        self.correlation = correlation
        self.missing = missing
        self.repair = repair
        self.n_jobs = n_jobs
        self.select = select
        self.options = options
        self.rng = rng
        self.adjust = adjust

    def fit(self, X: Any, y: Any = None) -> "NeighborhoodSelection":
        """Estimate the graph of the columns of `X`.

        Parameters
        ----------
        X : DataFrame or array
            A row for each observation.
        y : None
            Ignored. scikit-learn's conventions require it.

        Returns
        -------
        NeighborhoodSelection
            The estimator itself, fitted.
        """
        rules = {"ensure_min_samples": LEAST_ROWS, "ensure_min_features": 2}
        named = self._checked(X, reset=True, **rules)
        given = self.get_params(deep=False)
        select, rng, options = (given.pop(name) for name in ("select", "rng", "options"))
        if options is not None and not isinstance(options, Mapping):
            raise refusal("options", "be a dict of the method's or the selector's options", options)
        generator(rng)
        given |= {"adjust": self._covariates(X), "progress": False, **(options or {})}
        if select is None:
            self.selection_, self.graph_ = None, nbsel.fit(named, **given)
        elif given.pop("lam") is not None or given.pop("level") is not None:
            raise InputError("select chooses the penalty, so leave lam and level as None")
        else:
            given["estimator"] = given.pop("method")
            self.selection_ = nbsel.select(
                named, choice(select, "select", methods.SELECTORS), rng=rng, **given
            )
            self.graph_ = self.selection_.fit
        self.coef_, self.adjacency_ = self.graph_.coef, self.graph_.adjacency
        values = self._in_use(named)
        self.location_, self.scale_ = np.nanmean(values, axis=0), pair_deviations(values, Recipe())
        return self

    def score(self, X: Any, y: Any = None) -> float:
        """Give the share of the variance in `X` that the regressions explain.

        This rewards prediction. So a grid search over ``lam`` has the fault of cross-validation,
        and tends to choose too many edges.

        Parameters
        ----------
        X : DataFrame or array
            Rows of the same variables, usually held out from the fit.
        y : None
            Ignored. scikit-learn's conventions require it.

        Returns
        -------
        float
            The mean over the fitted nodes, with errors in units of the training variance. After
            ``adjust``, with pairwise gaps or with correlations other than Pearson's, it comes from
            the correlations of `X` instead.
        """
        check_is_fitted(self)
        graph, named = self.graph_, self._checked(X, reset=False)
        values = self._in_use(named)
        if graph.correlation == "pearson" and not graph.adjust and not np.isnan(values).any():
            unit = (values - self.location_) / self.scale_
            left = np.square(residual_map(graph.coef, graph.scale) @ unit.T).mean(axis=1)
        else:
            recipe = Recipe(graph.correlation, graph.missing, self.repair, graph.adjust)
            design = prepare(named, None, None, True, self.n_jobs, recipe).design
            left = residual_variances(design, graph.scale, graph.coef)
        return 1 - float(left[np.isin(graph.names, graph.nodes or graph.names)].mean())

    def _covariates(self, X: Any) -> Any:
        """Its own, or else those that a file was read with."""
        adjust = X.adjust if self.adjust is None and was_read(X) else self.adjust
        return Recipe(adjust=adjust).adjust

    def _checked(self, X: Any, reset: bool, **rules: Any) -> pd.DataFrame:
        X, adjust = unwrapped(X), self._covariates(X) if reset else self.graph_.adjust
        if isinstance(adjust, pd.DataFrame):
            raise InputError("adjust must name columns of X, so that they follow its rows")
        if adjust or (isinstance(X, pd.DataFrame) and any(map(is_ordered, X.dtypes))):
            validate_data(self, X, reset=reset, skip_check_array=True)  # it would want numbers
            return as_frame(X)
        if sparse.issparse(X):
            raise InputError("X must be dense, not sparse; give X.toarray()")
        if isinstance(X, (str, dict)) or not (hasattr(X, "__len__") or hasattr(X, "__array__")):
            raise refusal("X", "be a table with a row for each observation", X)
        refuses_gaps = choice(self.missing, "missing", MISSING) == "error"
        rules["ensure_all_finite"] = True if refuses_gaps else "allow-nan"
        try:
            values = validate_data(self, X, reset=reset, dtype=np.float64, **rules)
        except ValueError as error:  # scikit-learn's own words, which its users know
            raise InputError(f"X cannot be used: {error}") from None
        labels = column_labels(X) if reset else list(self.graph_.names)
        return pd.DataFrame(values, columns=labels, copy=False)

    def _in_use(self, named: pd.DataFrame) -> np.ndarray:
        values = as_table(named[list(self.graph_.names)] if self.graph_.adjust else named)[0]
        if self.graph_.missing != "drop":
            return values
        if not (complete := ~np.isnan(values).any(axis=1)).any():
            raise InputError("every row has a missing value, so dropping them leaves none")
        return values[complete]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "error"
        return tags
