"""What a cross-check returns."""

from dataclasses import dataclass, replace

import pandas as pd

from nbsel import methods
from nbsel._errors import InputError
from nbsel._inputs import choice, whole
from nbsel.estimate._result import RULES, GraphFit
from nbsel.rbridge._words import of_cross_check
from nbsel.report._document import Document
from nbsel.report._summarized import Summarized


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossCheck(Summarized):
    """nbsel's fits beside those of R's packages, the peers.

    `cross_check` makes it. The optimality conditions are the equations and inequalities that hold
    exactly at the minimum of the objective, so a fit is judged by how far it violates them.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each peer, penalty and rule. Its ``verdict`` is that of the worst node:

        - "same": the same neighbours, and coefficients within 1e-6.
        - "within tolerance": both sides meet the conditions to their tolerance. Each is then the
          exact solution for penalties that are off by no more than that.
        - "not unique": both meet them, and they differ at a node that has more than one solution.
        - "disagrees": one side does not meet them, and ``nearer`` says which to trust.

        The other columns are:

        - ``peer``, ``version``, ``rule``: what is compared.
        - ``lam``: the penalty on nbsel's scale; NaN if it varies by node.
        - ``edges``, ``edges_peer``, ``edges_differ``: the numbers of edges of nbsel, of the peer,
          and that only one of them has.
        - ``nodes_disagree``: the number of regressions in which a side is beyond its tolerance.
        - ``max_coef_diff``: the largest difference in a coefficient, at unit variance.
        - ``max_precision_diff``: only for the graphical Lasso, the same for the precision matrix.
          "same" needs 1e-6 here too.
        - ``max_penalty_diff``: only for the scaled Lasso, the largest gap between a node's penalty
          and ``lam`` times the standard deviation of R's residual. It counts as a violation by
          nbsel.
        - ``objective``, ``objective_peer``: the Lasso's objective summed over the nodes, or the
          graphical Lasso's, on the scale that was fitted.
        - ``kkt``, ``kkt_peer``: the largest violation of the conditions, on that scale.
        - ``nearer``: the side that is nearer the optimum, which is "nbsel" or the peer's name; or
          "tie" if no node's objectives differ by over 1e-12.
    differences : pandas.DataFrame
        A row for each edge that only one side has, with these columns:

        - ``peer``, ``lam``, ``rule``: the row of `table` that it belongs to.
        - ``source``, ``target``: its ends.
        - ``only_in``: the side that has it.
        - ``reason``: "borderline" if it is within tolerance, "not unique" or "disagrees".
        - ``node``: the end whose regression is responsible.
        - ``coef``: the coefficient on the side that has the edge, at unit variance.
        - ``slack``: how far the other side's gradient is under the penalty, at unit variance. Near
          0, that side was about to select the edge too.
    versions : dict
        The versions of nbsel, R, rpy2 and each peer, by name.
    n, p : int
        The numbers of observations and of variables.
    notes : tuple of str
        What limits the check, such as a peer that was left out.
    method : str
        The method of the fits.

    Notes
    -----
    Tolerances apply at unit variance. They are 1e-8 for nbsel, glmnet and glasso. huge's stopping
    rule is fixed, and gives 2e-4 times the larger of 1 and the sum of the node's absolute
    coefficients. No peer is allowed more than a tenth of the penalty, so at a tiny penalty huge
    disagrees.
    """

    table: pd.DataFrame
    differences: pd.DataFrame
    versions: dict[str, str]
    n: int
    p: int
    notes: tuple[str, ...]
    _fits: dict[str, tuple[GraphFit, ...]]
    method: str = methods.DEFAULT

    @property
    def agrees(self) -> bool:
        """Whether every difference is explained by a tolerance or by a non-unique solution."""
        return bool((self.table.verdict != "disagrees").all())

    def fit(self, source: str, step: int | None = None, *, rule: str | None = None) -> GraphFit:
        """Get the fit of one side.

        Parameters
        ----------
        source : str
            The name of a peer, or "nbsel".
        step : int, optional
            Along a path, the position in ``lams``, from 0. It is needed if there are several.
        rule : {"and", "or"}, optional
            By default it is "and", unless the check was made under "or" alone.

        Returns
        -------
        nbsel.GraphFit
            That side's coefficients and graph.
        """
        fits = self._fits[choice(source, "source", list(self._fits))]
        position = 0 if step is None else whole(step, "step", 0)
        if position >= len(fits) or (step is None and len(fits) > 1):
            raise InputError(f"step must be a position from 0 to {len(fits) - 1}; got {step!r}")
        fit = fits[position]
        return fit if rule is None else replace(fit, rule=choice(rule, "rule", RULES))

    def _document(self, details: bool) -> Document:
        return of_cross_check(self)

    def __repr__(self) -> str:
        return f"CrossCheck(agrees={self.agrees}, against={list(self.table.peer.unique())})"


def all_fits(check: CrossCheck) -> dict[str, tuple[GraphFit, ...]]:
    """The fits of every side, which R holds as a field."""
    return check._fits
