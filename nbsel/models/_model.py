"""A known Gaussian distribution, as a user makes it and questions it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import solver
from nbsel._errors import InputError
from nbsel._graphs import edge_list, edge_table, named_components, row_columns
from nbsel._inputs import (
    MOST_ITEMS,
    Node,
    choice,
    flag,
    generator,
    node_index,
    nonnegative,
    variable_names,
    whole,
)
from nbsel._plain import as_list
from nbsel._progress import shows_progress
from nbsel._resources import require_memory
from nbsel.methods import DEFAULT
from nbsel.models._observed import ObservedModel, observed
from nbsel.models._regression import RESPONSE, with_response
from nbsel.models._words import described
from nbsel.models.matrices import _given, _partial
from nbsel.population import Population
from nbsel.population._rounding import EdgeCut
from nbsel.report._document import Document, Paragraphs
from nbsel.report._summarized import Summarized
from nbsel.theory._arrays import ModelArrays
from nbsel.theory._audit import Audit, audit
from nbsel.theory._limits import limits_of
from nbsel.theory._recovery import Recovery, recovery


def _dense_covariance(model: "GaussianModel") -> np.ndarray:
    """The p x p covariance matrix, as a read-only array."""
    return model.internal.own.covariance


def _dense_precision(model: "GaussianModel") -> np.ndarray:
    """The inverse of the covariance matrix, as a read-only array whose zeros are exact."""
    model.internal.own.require_dense("the dense precision matrix")
    precision = model.internal.own.precision.toarray()
    precision.flags.writeable = False
    return precision


def _on_demand(make: Callable[["GaussianModel"], np.ndarray]) -> Any:
    return cached_property(make)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GaussianModel(Summarized):
    """A Gaussian distribution with mean zero and a known graph.

    Two variables are joined by an edge, and are called neighbours, if they are dependent given all
    the others. That is where the precision matrix, the inverse of the covariance matrix, is not
    zero. Make a model with `from_covariance`, `from_precision`, `from_partial_correlations`,
    `from_regression` or a family in `nbsel.models`. nbsel does not guess what a matrix is.

    Attributes
    ----------
    covariance, precision : numpy.ndarray
        The two p x p matrices, which are read-only. The zeros of `precision` are exact.
    names : tuple of str
        The names of the variables.
    label : str
        What the model is called in summaries and reports.
    cut : object or None
        For a model of your own matrix, how its edges were told from its zeros. It prints as a few
        sentences, and has these fields, in which a size is an absolute partial correlation:

        - ``basis``: where the threshold came from, in words.
        - ``cut``: the largest threshold that was applied to any pair; NaN if a graph was given.
        - ``largest_dropped``, ``smallest_kept``: the sizes on either side; NaN if there is none.
        - ``moved``: the largest change in a correlation that it took to make the zeros exact.
        - ``rounding``: the largest rounding error that a correlation was taken to have.
        - ``clear``: whether the two sides lie well apart, and only one reading of the digits fits.
    positions : numpy.ndarray or None
        For `nbsel.models.section4`, the p x 2 coordinates of the nodes in the unit square.

    See Also
    --------
    nbsel.audit : Estimate a model from data, and audit it.

    Notes
    -----
    A model's quantities are on its own scale, unless they say otherwise. A fit standardises its
    data by default, and so estimates those of `standardized`.

    Above 1,000 variables, a model from a family, a SciPy sparse matrix or a list of edges holds
    only sparse matrices. `covariance`, `precision`, `correlation`, `partial_correlations`,
    `stability` and `population_lasso` then form dense ones when they are used, and are refused if
    those do not fit in memory. `sample`, `edges` and `audit` form none. See
    :doc:`the theory of a known model </docs/methods/theory>` for times and limits.

    Examples
    --------
    >>> import nbsel
    >>> sigma = [[1, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 1]]
    >>> model = nbsel.GaussianModel.from_covariance(sigma, names=["a", "b", "c"])
    >>> model.edges().round(3)
      source target  sign  weight
    0      a      b     1   0.447
    1      b      c     1   0.447
    >>> nbsel.fit(model.sample(500, rng=0)).neighbors("a")
    ['b']
    """

    covariance: np.ndarray = _on_demand(_dense_covariance)  # noqa: RUF009
    precision: np.ndarray = _on_demand(_dense_precision)  # noqa: RUF009
    names: tuple[str, ...] = ()
    label: str = "model"
    cut: EdgeCut | None = None
    positions: np.ndarray | None = None

    def __init__(
        self,
        covariance: np.ndarray | None,
        precision: Any,
        names: tuple[str, ...],
        label: str = "model",
        cut: EdgeCut | None = None,
        positions: np.ndarray | None = None,
    ) -> None:
        """Nothing is checked. `precision` may be sparse, and `covariance` None."""
        given = vars(self)
        given.update(names=names, label=label, cut=cut, positions=positions)
        for name, matrix in (("covariance", covariance), ("precision", precision)):
            if isinstance(matrix, np.ndarray):
                matrix.flags.writeable, given[name] = False, matrix
        is_whole = isinstance(precision, Population)
        given["_own"] = precision if is_whole else Population(precision, covariance)

    @classmethod
    @shows_progress
    def from_covariance(
        cls,
        sigma: Any,
        *,
        names: Sequence[str] | None = None,
        cut: float | None = None,
        graph: Any = None,
        label: str = "covariance matrix",
    ) -> "GaussianModel":
        """Make the model that has this covariance or correlation matrix.

        The inverse of a rounded matrix has no zeros. So the entries of the inverse that rounding
        can explain are set to zero, and `covariance` moves just enough to agree with that. The
        model's field ``cut`` says by how much. A real edge that is weaker than the rounding cannot
        be seen. To decide the edges yourself, give `cut` or `graph`, but not both.

        Parameters
        ----------
        sigma : array_like or pandas.DataFrame
            A symmetric, positive definite matrix, or what `nbsel.read` made of one.
        names : sequence of str, optional
            The names of the variables. By default they are the table's, or X1, X2 and so on.
        cut : float, optional
            The largest absolute partial correlation that counts as zero, from 0 to under 1.
            With 0, every entry is kept. Do not force a dense matrix to be sparse in this way: the
            model is then no longer your matrix.
        graph : array_like, pandas.DataFrame or list of pairs, optional
            The true graph, as a symmetric adjacency matrix or as its edges. An end of an edge is
            a name or a position from 0, but in a file of pairs the numbers count from 1. A pair
            whose partial correlation is zero cannot be an edge.
        label : str, default "covariance matrix"
            What the model is called in summaries and reports.

        Returns
        -------
        GaussianModel
            The model, on the scale of `sigma`.

        Warns
        -----
        NbselWarning
            If there is no clear gap between the edges and rounding error; if `cut` or `graph`
            moves a correlation by over 0.05, or `graph` leaves out pairs that are nearly as strong
            as its edges; or if the matrix is sparse and its inverse is not, which suggests that it
            is no covariance matrix.

        Notes
        -----
        Leaving a row and its column out of `sigma` marginalises that variable, as if it had not
        been measured, and can join its neighbours. :doc:`The theory of a known model
        </docs/methods/theory>` says how the rounding is found.

        Examples
        --------
        >>> from nbsel import GaussianModel, models
        >>> rounded = models.chain(5, 0.63).covariance.round(3)
        >>> GaussianModel.from_covariance(rounded).n_edges
        4
        >>> GaussianModel.from_covariance(rounded, cut=0).n_edges
        10
        """
        return cls(*_given.of_covariance(sigma, names, cut, graph, label))

    @classmethod
    @shows_progress
    def from_precision(
        cls,
        precision: Any,
        *,
        names: Sequence[str] | None = None,
        cut: float | None = None,
        graph: Any = None,
        label: str = "precision matrix",
    ) -> "GaussianModel":
        """Make the model that has this precision matrix, the inverse of its covariance matrix.

        Rounding keeps the zeros of a precision matrix, so its entries are used as they stand.
        Leaving out a row and its column conditions on that variable, and the other edges stay.

        Parameters
        ----------
        precision : array_like, pandas.DataFrame or SciPy sparse matrix
            A symmetric, positive definite matrix. A sparse one of over 1,000 variables stays
            sparse, unless `cut` or `graph` is given.
        names, cut, graph, label
            As in `from_covariance`.

        Returns
        -------
        GaussianModel
            The model, on the scale of `precision`.
        """
        return cls(*_given.of_precision(precision, names, cut, graph, label))

    @classmethod
    @shows_progress
    def from_partial_correlations(
        cls,
        partial: Any,
        *,
        names: Sequence[str] | None = None,
        cut: float | None = None,
        graph: Any = None,
        label: str = "partial correlations",
    ) -> "GaussianModel":
        """Make the model that has these partial correlations, and variances of 1.

        A partial correlation is the correlation of two variables given all the others. The
        values are used as they stand, as in `from_precision`.

        Parameters
        ----------
        partial : array_like, pandas.DataFrame, SciPy sparse matrix or list of triples
            A symmetric matrix with 0 all along its diagonal, or 1. Or else a list of edges: a
            table with the columns ``from``, ``to`` and ``weight``, or such triples. The first two
            columns may also be called ``source`` and ``target``, as `edges` has them.
        names : sequence of str, optional
            The names of the variables. In a list of edges, a variable without an edge needs a
            place here, or a row with the weight 0. With `names`, a whole number in the list is a
            position from 0, and without them it is a name.
        cut, graph, label
            As in `from_covariance`.

        Returns
        -------
        GaussianModel
            The model at unit variance.

        Raises
        ------
        InputError
            If the partial correlations are together too strong for any Gaussian distribution.

        Examples
        --------
        >>> from nbsel import GaussianModel
        >>> edges = [("sleep", "mood", 0.3), ("mood", "stress", -0.4)]
        >>> names = ["sleep", "mood", "stress", "height"]
        >>> GaussianModel.from_partial_correlations(edges, names=names).components()
        [['sleep', 'mood', 'stress'], ['height']]
        """
        links, labels = _partial.as_links(partial, names)
        precision = sparse.eye_array(len(labels), format="csr") - links
        try:
            model = cls.from_precision(precision, names=labels, cut=cut, graph=graph, label=label)
        except InputError:
            _partial.refuse_too_strong(links)
            raise
        return model.standardized()

    @classmethod
    @shows_progress
    def from_regression(
        cls,
        sigma_x: Any,
        beta: Any,
        noise: float = 1.0,
        *,
        names: Sequence[str] | None = None,
        label: str = "regression",
    ) -> "GaussianModel":
        """Make the model of one regression, y = X beta + e, with Gaussian X and independent e.

        Parameters
        ----------
        sigma_x : array_like, pandas.DataFrame or GaussianModel
            The covariance matrix of the predictors, which is taken as exact; or their model.
        beta : array_like or mapping
            A coefficient for each predictor, on its own scale; or a mapping from names to
            coefficients, in which those left out are 0.
        noise : float, default 1.0
            The standard deviation of the Gaussian error e, and not its variance.
        names : sequence of str, optional
            The names of the predictors. None of them may be "y".
        label : str, default "regression"
            What the model is called in summaries and reports.

        Returns
        -------
        GaussianModel
            Its last variable is the response "y", whose neighbours are the predictors with a
            coefficient other than 0. Give ``nodes=["y"]`` to `audit`, `recovery` or a check to ask
            about those alone, and not about edges among the predictors.

        Notes
        -----
        Neighbourhood stability of "y" (see `stability`) is also known as the irrepresentable
        condition.

        Examples
        --------
        X3 has no effect, but it can stand in for the two that have, so the Lasso selects it.

        >>> from nbsel import GaussianModel
        >>> sigma_x = [[1, 0, 0.6], [0, 1, 0.6], [0.6, 0.6, 1]]
        >>> model = GaussianModel.from_regression(sigma_x, [1, 2, 0])
        >>> model.neighbors("y")
        ['X1', 'X2']
        >>> model.audit(nodes=["y"]).limits.false_edges[0]
        [('y', 'X3')]
        """
        if isinstance(sigma_x, GaussianModel):
            x, labels = sigma_x.internal.own, sigma_x.names
            labels = labels if names is None else variable_names(names, x.p)
        else:
            x, labels = _given.of_predictors(sigma_x, names)
        whole_model = with_response(x, labels, beta, noise)
        return cls(None, whole_model, (*labels, RESPONSE), _given.as_label(label))

    @property
    def p(self) -> int:
        """The number of variables."""
        return len(self.names)

    @cached_property
    def internal(self) -> ModelArrays:
        """The model as nbsel computes with it. This is not public, and may change."""
        # Only a pickle of the first release comes without its population.
        own = vars(self).get("_own") or Population(self.precision, self.covariance)
        return ModelArrays(self.names, own, own.signs)

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """The true graph as a symmetric, boolean sparse array."""
        return self.internal.signs != 0

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return self.adjacency.nnz // 2

    @property
    def correlation(self) -> np.ndarray:
        """The p x p correlation matrix, as an array."""
        return self.internal.unit.covariance

    def standardized(self) -> "GaussianModel":
        """Rescale every variable to variance 1, as a fit does by default.

        Returns
        -------
        GaussianModel
            A model with the same graph and the same partial correlations.
        """
        return GaussianModel(
            None, self.internal.unit, self.names, self.label, self.cut, self.positions
        )

    def partial_correlations(self) -> pd.DataFrame:
        """Give the correlation of each pair of variables, given all the others.

        Returns
        -------
        pandas.DataFrame
            A p x p table with 1 on the diagonal, and 0 where there is no edge.
        """
        self.internal.own.require_dense("the partial correlations", 4)
        return self._frame(2 * np.eye(self.p) - solver.split_covariance(self.precision)[0])

    def edges(self) -> pd.DataFrame:
        """List the edges of the true graph.

        Returns
        -------
        pandas.DataFrame
            A row for each edge. ``source`` and ``target`` are its ends, ``weight`` is its partial
            correlation, and ``sign`` is the sign of that, 1 or -1.
        """
        a, b = edge_list(self.adjacency)
        return edge_table(self.names, a, b, self.internal.own.partial(a, b))

    def neighbors(self, node: Node) -> list[str]:
        """Name the variables that an edge joins to this one.

        Parameters
        ----------
        node : str or int
            A name, or a position from 0.

        Returns
        -------
        list of str
            Its neighbours, in the order of `names`.
        """
        return [self.names[b] for b in row_columns(self.adjacency, node_index(node, self.names))]

    def components(self) -> list[list[str]]:
        """Split the variables into the groups that paths of edges connect.

        Returns
        -------
        list of list of str
            The names in each group, the largest group first. The groups are independent.
        """
        return named_components(self.adjacency, self.names)

    def coefficients(self, node: Node, given: Iterable[Node] | None = None) -> pd.Series:
        """Give the true coefficients of the regression of one variable on others.

        Parameters
        ----------
        node : str or int
            The response: a name, or a position from 0.
        given : list of str or int, optional
            The predictors, which must not include `node`. By default they are all the other
            variables, and then only the neighbours of `node` have a coefficient other than 0.

        Returns
        -------
        pandas.Series
            A coefficient for each of the p variables, on the model's own scale, with 0 for those
            that are no predictors. These are eqs. (1) and (2) of Meinshausen and Bühlmann (2006).

        Examples
        --------
        >>> from nbsel import models
        >>> models.chain(4, 0.5).coefficients("X2").round(3).tolist()
        [0.4, 0.0, 0.4, 0.0]
        >>> models.chain(4, 0.5).coefficients("X2", given=["X4"]).round(3).tolist()
        [0.0, 0.0, 0.0, 0.25]
        """
        a, theta = node_index(node, self.names), np.zeros(self.p)
        if given is None:
            row = self.internal.own.precision[[a]].toarray()[0]
            theta -= row / row[a]
            theta[a] = 0.0
        else:
            given = list(given) if isinstance(given, dict) else as_list(given)
            chosen = sorted({node_index(b, self.names) for b in given})
            if a in chosen:
                raise InputError(f"given must not hold the node itself, {self.names[a]!r}")
            cov = self.internal.own.sigma.blocks(np.array([[a, *chosen]]))[0]
            theta[chosen] = np.linalg.solve(cov[1:, 1:], cov[1:, 0])
        return pd.Series(theta, list(self.names), name=self.names[a])

    def population_lasso(self, node: Node, eta: float) -> pd.Series:
        r"""Give the coefficients that the Lasso of one variable would have with unlimited rows.

        For the node a they minimise the following, which is eq. (6) of Meinshausen and Bühlmann
        (2006):

        .. math:: E (X_a - \sum_{b \ne a} \theta_b X_b)^2 + \eta \sum_{b \ne a} |\theta_b|

        Parameters
        ----------
        node : str or int
            The response: a name, or a position from 0.
        eta : float
            The penalty, on the scale of ``lam`` in `nbsel.fit`. With 0 the result is that of
            `coefficients`.

        Returns
        -------
        pandas.Series
            A coefficient for each of the p variables, on the model's own scale.

        Examples
        --------
        However small the penalty is, X1 selects X4, which is not its neighbour.

        >>> from nbsel import models
        >>> models.diamond(0.6).population_lasso("X1", 0.1).round(3).tolist()
        [0.0, 0.529, 0.529, 0.036]
        """
        if (eta := nonnegative(eta, "eta")) == 0:
            return self.coefficients(node)
        a, corr = node_index(node, self.names), self.correlation.copy()[None]
        scale, lam = self.internal.deviation[None], np.array([[eta]])
        found = solver.solve_stack(corr, corr.astype(np.float32), scale, np.array([a]), lam)
        theta, (columns, values) = np.zeros(self.p), found.entries(0)
        theta[columns] = values
        return pd.Series(theta, list(self.names), name=self.names[a])

    @shows_progress
    def stability(self, *, standardize: bool = True) -> pd.DataFrame:
        r"""Score how well each variable can stand in for the neighbours of each other one.

        To score b as a stand-in for the neighbours of a, regress b on them. Then add up the
        coefficients, each times the sign that its variable has in the regression of a. The Lasso
        needs every score to be under 1 in size. Meinshausen and Bühlmann (2006) call that
        neighbourhood stability, and it is their Assumption 6.

        Parameters
        ----------
        standardize : bool, default True
            Whether to work at unit variance, as a fit does by default. The scores depend on the
            scale of the variables.

        Returns
        -------
        pandas.DataFrame
            The score of b for a, in row a and column b. It is NaN where b is a or its neighbour.

        Notes
        -----
        Let A be the neighbours of a, and :math:`\theta^a_A` their coefficients in its regression.
        The score, eq. (5) of the paper, is

        .. math:: S_a(b) = \Sigma_{bA} \, \Sigma_{AA}^{-1} \, \mathrm{sign}(\theta^a_A).

        Examples
        --------
        >>> from nbsel import models
        >>> models.diamond(0.6).stability().loc["X1"].round(3).tolist()
        [nan, nan, nan, 1.2]
        """
        self.internal.own.require_dense("the stability scores of all pairs", 3)
        population = self.internal.population(flag(standardize, "standardize"))
        return self._frame(population.stability.rows(np.arange(self.p)))

    @shows_progress
    def audit(self, *, nodes: Any = None, standardize: bool = True) -> Audit:
        """Say which methods recover this graph with enough rows, which pairs stay false, and why.

        The answer is computed from the model, with no simulation. Its `conditions` has those of
        other authors too.

        Parameters
        ----------
        nodes : str, int or list of these, optional
            Names, or positions from 0. The answer is then about the predictors of each of these
            variables, and not about edges among the others. By default it is about the whole graph.
        standardize : bool, default True
            Whether the methods are fitted to standardised data. With False, the matrix is judged
            on its own scale, as in most theorems.

        Returns
        -------
        nbsel.models.Audit
            Print it for the answer. Its fields hold the facts.

        Raises
        ------
        InputError
            If the audit would take much over ten minutes. Give `nodes` to ask about a part.

        See Also
        --------
        recovery : The Lasso's chance of success with a given number of rows.
        nbsel.validation.sample_size : The rows that a method needs.
        nbsel.audit : The audit from data, where the model is not known.

        Examples
        --------
        >>> from nbsel import models
        >>> audit = models.diamond(0.6).audit()
        >>> audit.stable, round(audit.max_stability, 2)
        (False, 1.2)
        >>> audit.limits.query("rule == 'and'")[["method", "recovers", "false_edges"]]
                  method recovers false_edges
        0          lasso    False  [(X1, X4)]
        2         scaled    False  [(X1, X4)]
        4       adaptive     True          []
        6    thresholded     True          []
        9       stepwise     True          []
        11  adaptive_ols     True          []
        """
        at, facts = self.internal.positions(nodes), (self.edges(), self.cut, self.positions)
        return audit(self.internal, at, flag(standardize, "standardize"), described(self), *facts)

    @shows_progress
    def recovery(
        self, n: int, lam: float | None = None, *, nodes: Any = None, standardize: bool = True
    ) -> Recovery:
        """Compute the chance that the Lasso on n rows gives each node exactly its neighbours.

        A node counts as right only if the signs of its coefficients are right too. For independent
        Gaussian rows, the Lasso's optimality conditions fix the chance of that. So no Lasso is
        solved, and the cost does not grow with n. A fixed stream of random draws integrates it,
        so the same call always gives the same numbers.

        Parameters
        ----------
        n : int
            The number of rows, at least 3.
        lam : float, optional
            The penalty. The default is that of `nbsel.fit`.
        nodes : str, int or list of these, optional
            The names, or positions from 0, whose regressions count. By default all do.
        standardize : bool, default True
            As in `nbsel.fit`.

        Returns
        -------
        nbsel.models.Recovery
            The chance for each node, and bounds on the chance that all are right at once.

        Raises
        ------
        InputError
            If the nodes times the variables are over 4e8, or a node has over 2,000 neighbours.

        See Also
        --------
        nbsel.validation.expected_edges : What n rows give with any method, by simulation.

        Notes
        -----
        For hundreds of nodes, or a node with over 40 neighbours, it may use fewer draws, so look at
        the column ``error`` of the result's ``nodes``. :doc:`The theory of a known model
        </docs/methods/theory>` compares these chances with simulation.

        Examples
        --------
        >>> from nbsel import models
        >>> found = models.chain(4, 0.5).recovery(100, lam=0.4)
        >>> found.nodes.probability.round(2).tolist()
        [0.88, 0.92, 0.92, 0.88]
        >>> round(found.lower, 2), round(found.upper, 2)
        (0.6, 0.88)
        """
        return recovery(self.internal, n, lam, nodes, standardize)

    @shows_progress
    def sample(self, n: int, *, rng: Any = None) -> pd.DataFrame:
        """Draw independent rows from the model.

        Parameters
        ----------
        n : int
            The number of rows.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. Without one, each call gives other rows.

        Returns
        -------
        pandas.DataFrame
            A column for each variable, on the model's own scale.
        """
        n = whole(n, "n", 1, MOST_ITEMS)
        require_memory(16.0 * n * self.p, f"a sample of {n:,} rows", "the checks need no rows")
        values = self.internal.unit.rows(n, generator(rng))
        values *= self.internal.deviation
        return pd.DataFrame(values, columns=list(self.names), copy=False)

    def observed(self, **how: Any) -> ObservedModel:
        """Say how the rows are really observed: as ratings, skewed, with gaps, and so on.

        The result goes wherever a check takes a model, and the graph to find stays this model's.
        The arguments act in the order in which they are listed here, however they are given.

        Parameters
        ----------
        **how
            Any of the following, by name.
        hidden : str, int or list of these, optional
            The variables that are not observed at all, as names or positions from 0. At least two
            must be left. Hiding a variable can join its neighbours, and ``added_edges`` of the
            audit names those pairs.
        serial : float, optional
            The correlation of each row with the one before, as in a first-order autoregression.
            It lies strictly between -1 and 1.
        tails : float, optional
            The rows are multivariate t, on so many degrees of freedom.
        levels : int or list of float, optional
            Each value becomes a rating from 1 up. Give the number of equally likely levels, from 2
            to 1,000, or their shares, which add up to 1, as in ``[0.6, 0.3, 0.1]``.
        transform : {"exp", "cube", "uniform"} or callable, optional
            An increasing function that is applied to each value at unit variance, or to each
            rating. "uniform" is the normal distribution function. Your own must work on a whole
            matrix.
        missing : float, optional
            The share of the values that are missing, completely at random, from 0 to under 1.

        Returns
        -------
        nbsel.models.ObservedModel
            Its true graph is that of this model, among the variables that are not hidden.

        Notes
        -----
        The rows keep the model's own scale, unless `levels` or `transform` is given. A check fits
        a sample with gaps with ``missing="pairwise", repair=True``, unless its estimator says
        otherwise. The theorems are not about such rows, so the check's ``predicted`` is None, and
        a note says why.

        Hidden variables are marginalised. An edge that this adds counts as false, but partial
        correlations, variances and losses are those of the variables that are left. With `tails`,
        the variances are df / (df - 2) times the model's.

        Examples
        --------
        >>> from nbsel import models
        >>> survey = models.chain(4).observed(levels=5, missing=0.1)
        >>> survey.sample(3, rng=0)
            X1   X2   X3   X4
        0  3.0  NaN  4.0  4.0
        1  2.0  3.0  5.0  5.0
        2  NaN  1.0  1.0  2.0
        """
        return observed(self, **how)

    def plot(self, ax: Any = None, *, kind: str = "graph") -> Any:
        """Draw the graph with the false edges that the Lasso keeps, or the stability scores.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        kind : {"graph", "stability"}, default "graph"
            "graph" draws up to 5,000 variables, and marks the pairs that stay joined as the rows
            grow and the penalty shrinks. "stability" draws `stability` as a heat map; above 1,000
            variables it is a histogram of each node's largest score.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from nbsel.plot._model import draw_limit, draw_stability
        from nbsel.plot._style import axes

        if choice(kind, "kind", ("graph", "stability")) == "stability":
            return draw_stability(axes(ax, (6, 5)), self)
        limits = limits_of(self.internal.unit, self.names, DEFAULT)
        return draw_limit(axes(ax, (6, 5)), self.names, self.edges(), self.positions, limits)

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, list(self.names), list(self.names))

    def _document(self, details: bool) -> Document:
        return [Paragraphs(described(self))]

    def __repr__(self) -> str:
        return f"GaussianModel({self.label!r}, p={self.p}, edges={self.n_edges})"


def relabeled(model: GaussianModel, label: str) -> GaussianModel:
    """The same model under another label. `dataclasses.replace` would form the dense matrices."""
    return GaussianModel(None, model.internal.own, model.names, label, model.cut, model.positions)
