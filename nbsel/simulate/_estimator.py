"""`Estimator`, by which users give a check a method with its options."""

from collections.abc import Mapping
from typing import Any

from nbsel import methods
from nbsel._plain import as_list
from nbsel.simulate._fitter import Fitter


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
    tune : {"holdout", "hindsight"} or callable, optional
        Choose the penalty anew in each replicate, for a method that takes one and is given none.
        "holdout" takes the one that best fits a second sample of the same size, so a generator must
        return the same truth each time. That sample becomes correlations in the estimator's own
        way, such as by ranks. "hindsight" takes the one with the fewest false and missed edges.
        That uses the true graph, so a study's tables and figures add "(hindsight)" to the name.
        A replicate fails if the best fit is not certified. Penalties at which your function raises
        an exception are passed over, with a warning.

        A function ``loss(estimate, sample)`` is your own criterion, and the least value wins. If it
        has a parameter ``holdout``, it also gets a second sample of the same size. Both samples are
        n x p arrays. The estimate is the p x p matrix that your function returned, or else the
        precision matrix that the losses of `compare_estimators` score.
    lams : sequence of float or callable, optional
        The penalties among which `tune` chooses, or a function of (n, p) that gives them. Of those
        that tie, the largest is taken. All are tried, since a loss can have several minima. By
        default they fall in steps of 2^(1/4) from the empty graph, by a factor of 10^7, or of 10^3
        where n <= p. Unequal weights widen that range, and so do unequal variances for a function
        of your own or without `standardize`. With hundreds of variables the smallest penalties take
        most of the time, which a grid of your own saves. A comparison says how often the choice was
        at an end of the grid.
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
    - ``lam``, with no default: the Lasso's penalty for unit variance, and then a path of others for
      an ROC curve. It is twice the lambda of huge, glasso and glmnet.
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

    def __init__(
        self, method: Any = methods.DEFAULT, *, name: str | None = None, **options: Any
    ) -> None:
        # It holds only what it was given, so it can be pickled whenever that can.
        checked = Fitter(method, name, options)
        self.method, self.options = method, options
        self.name, self.title = checked.name, checked.title

    def __repr__(self) -> str:
        return f"Estimator({self.name!r})"


def as_fitter(given: Any, name: str | None = None) -> Fitter:
    """From what a check takes as an estimator: an `Estimator`, a name or a function."""
    if isinstance(given, Estimator):
        return Fitter(given.method, name or given.name, given.options)
    if not isinstance(given, Fitter):
        return Fitter(given, name)
    title = given.title if given.entry else name
    return given if name is None else given.changed(name=name, title=title).calling(name=name)


def as_fitters(given: Any) -> list[Fitter]:
    """From one, a list, or a dict by name."""
    if isinstance(given, Mapping):
        return [as_fitter(estimator, name) for name, estimator in given.items()]
    return [as_fitter(estimator) for estimator in as_list(given)]
