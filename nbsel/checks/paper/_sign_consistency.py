"""Theorems 1 and 2, Corollary 1 and Lemma A.2."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from nbsel.checks._figure import rates_by_size
from nbsel.checks._result import CheckResult, Claim
from nbsel.checks._setup import Model, Nodes, Setup, Sizes
from nbsel.checks._table import check
from nbsel.checks._theory import draw_theory, recoveries, theory_table
from nbsel.checks._unsettled import unless_too_early
from nbsel.checks._verdicts import tends_to_one
from nbsel.checks._words import by_rules
from nbsel.estimate._result import RULES
from nbsel.models import Recovery
from nbsel.report._formats import percent_between
from nbsel.simulate._engine import Engine, Execution
from nbsel.simulate._fits import Fits
from nbsel.simulate._intervals import only
from nbsel.simulate._measures import Measure
from nbsel.simulate._tally import Scores

CLAIM = Claim(
    "sign_consistency",
    "Theorems 1 and 2, Corollary 1 and Lemma A.2",
    "As n grows, every node's neighbourhood is recovered with its signs.",
    "sign_recovery",
    "However large n is, some neighbourhood or sign can come out wrong.",
)
_BY_NODE = ["sign_recovery", "no_false_neighbor", "no_missed_neighbor", "restricted_sign_recovery"]


def _restricted(fits: Fits) -> Scores:
    held = fits.once(Fits.on_true_neighbors)
    return Scores(held.wrong.missed + held.wrong.flipped == 0, held.certified)


def _all_and_each(name: str, right: Callable[[Fits], Scores], title: str) -> list[Measure]:
    def of_all(fits: Fits) -> Scores:
        values, ok = right(fits)
        return Scores(values.all(axis=1), ok)

    return [
        Measure(name, of_all, title, paired=name == CLAIM.quantity),
        Measure(f"node_{name}", right),
    ]


def _free_of(*kinds: str) -> Callable[[Fits], Scores]:
    return lambda fits: Scores(sum(getattr(fits.wrong, k) for k in kinds) == 0, fits.certified)


def _of_graph(rule: str, *kinds: str) -> Callable[[Fits], np.ndarray | None]:
    def right(fits: Fits) -> Any:
        if fits.wrong.false_edges:  # which needs every node
            return sum(getattr(fits.wrong, f"{kind}_edges")[rule] for kind in kinds) == 0

    return right


SIGNS = _all_and_each(
    "sign_recovery", _free_of("false", "missed", "flipped"), "all neighbours and signs right"
)
_MEASURES = [
    *SIGNS,
    *_all_and_each("no_false_neighbor", _free_of("false"), "no false neighbour"),
    *_all_and_each("no_missed_neighbor", _free_of("missed"), "no missed neighbour"),
]
for _rule in RULES:
    _MEASURES += [
        Measure(
            f"graph_recovery_{_rule}",
            _of_graph(_rule, "false", "missed"),
            f"exact graph, {_rule.upper()} rule",
        ),
        Measure(f"no_false_edge_{_rule}", _of_graph(_rule, "false")),
        Measure(f"no_missed_edge_{_rule}", _of_graph(_rule, "missed")),
    ]
_OF_LASSO = _all_and_each(
    "restricted_sign_recovery", _restricted, "signs right, given the neighbours"
)
_TITLES = {
    "sign_recovery": "chance that all neighbours and signs are right",
    "no_false_neighbor": "chance of no false neighbour",
    "no_missed_neighbor": "chance of no missed neighbour",
    "restricted_sign_recovery": "chance of the right signs, given the true neighbours",
} | by_rules(
    graph_recovery="chance of the exact graph",
    no_false_edge="chance of no false edge",
    no_missed_edge="chance of no missed edge",
)


def with_theory(nodes: pd.DataFrame, chances: dict[int, Recovery]) -> pd.DataFrame:
    """A table by node, with the theory's chance beside each rate of `sign_recovery`."""
    if chances:
        rows = only(nodes, CLAIM.quantity)
        each = [chances[n].nodes.probability for n in rows.n.unique()]
        nodes["theory"] = pd.Series(np.concatenate(each), rows.index)
    return nodes


def _panel(ax: Any, result: CheckResult) -> None:
    rates_by_size(_MEASURES + _OF_LASSO, "probability")(ax, result)
    label = "theory: all neighbours and signs right"
    draw_theory(ax, result.details.get("theory"), "lower", "upper", label)


@check([_panel], _TITLES, signed=True)
def sign_consistency(
    model: Model,
    n: Sizes = None,
    *,
    lam: Any = None,
    reps: int = 2000,
    rng: Any = None,
    estimator: Any = None,
    standardize: bool = True,
    nodes: Nodes = None,
    **execution: Unpack[Execution],
) -> CheckResult:
    """Check that, as n grows, every node gets exactly its neighbours, with their signs.

    A node's neighbours are the variables that the true graph joins to it. This draws samples of
    each size from `model`, regresses each variable on the others by the Lasso, and counts the
    samples in which every regression selects the right variables with the right signs. The claim,
    which is that of Theorems 1 and 2 in the paper, is that their share tends to 1.

    The arguments here mean the same in every check that has them.

    Parameters
    ----------
    model : GaussianModel or callable
        The truth: a `nbsel.GaussianModel`, one as it is `nbsel.GaussianModel.observed`, or a
        function from n to either, so that p can grow with n.
    n : int, sequence of int or callable, optional
        The sample sizes, of at most 10^16, or a function from p to them. By default they are powers
        of ten from 100 to where the Lasso's limit should show on this model, or to 10^16 for
        another `estimator`. Where rows must be drawn one by one they stop at 10,000, and a model
        that grows gets 50, 100, 200 and 400.
    lam : float or callable, optional
        The penalty, as in `nbsel.fit`, or a function of (n, p) that gives it. The default is
        n^(-1/4), which shrinks more slowly than the noise, as the theorems ask. If the model grows,
        or p is above the smallest n, it is the larger of that and the default of `nbsel.fit`.
    reps : int, default 2000
        The number of samples, or replicates, at each size.
    rng : int or numpy.random.Generator, optional
        The source of randomness. The `seed` of the result repeats the run.
    estimator : str, callable or Estimator, optional
        A method to judge in the Lasso's place: a method of `nbsel.fit`, a way in which
        `nbsel.select` chooses the penalty, a function of your own, or an `Estimator`, which is any
        of these with its options. The verdict is then about that method, and the Lasso runs beside
        it on the same samples. `table` gains the main quantity with the suffix ``_lasso`` for the
        Lasso's value, and with ``_gain`` for the method's less the Lasso's, sample by sample.
    standardize : bool, default True
        As in `nbsel.fit`. If False, the fits and the prediction are on the model's own scale.
    nodes : str, int or list of them, optional
        The names or positions of the only nodes to fit and judge. With fewer rows than variables, a
        replicate then costs about n times p.
    **execution
        The next three arguments, which say how the simulation runs. They never change the result.
    n_jobs : int, optional
        The number of threads. By default all cores are used.
    progress : bool, default True
        Whether to show progress on standard error.
    client : distributed.Client, optional
        A Dask cluster to run on.

    Returns
    -------
    CheckResult
        Each quantity of its `table` is the share of samples with an event:

        - ``sign_recovery``, on which the verdict rests: every node has exactly its neighbours, with
          their signs.
        - ``no_false_neighbor`` and ``no_missed_neighbor``: no node makes that kind of error.
        - ``graph_recovery_and``, ``no_false_edge_and`` and ``no_missed_edge_and``: the same three
          for the graph under the AND rule, whatever the signs, and with ``_or`` under the OR rule.
          They are left out if only some nodes are fitted.
        - ``restricted_sign_recovery``, for the Lasso alone: the signs are right when each node is
          offered only its true neighbours (Lemma A.2 in the paper).

        ``details["nodes"]`` has the rates node by node, with the chance from
        `nbsel.GaussianModel.recovery` in its column ``theory``. ``details["theory"]`` has the
        theory's curves, as in `finite_sample`. The theory is given only for the Lasso on Gaussian
        rows, and for up to two million pairs of a judged node and a variable.

    Warns
    -----
    NbselWarning
        If a replicate fails, because a fit is not certified or your estimator raises an exception.
        That estimator's figures leave it out.

    See Also
    --------
    sample_size : The number of rows that a method needs.
    nbsel.GaussianModel.audit : What each method tends to, with no simulation.

    Notes
    -----
    A rate is the one that a loop over ``model.sample`` and `nbsel.fit` would give, because both run
    the same code. :doc:`The checks </docs/methods/checks>` has the rule for each verdict.

    Examples
    --------
    The Lasso recovers a chain, but on this diamond it fails at any n, as the theory predicts.

    >>> from nbsel import models, validation
    >>> for model in (models.chain(5), models.diamond(0.6)):
    ...     result = validation.sign_consistency(model, reps=200, rng=0)
    ...     print(result.verdict, result.predicted, result.finding)
    holds holds As n grows, every node's neighbourhood is recovered with its signs.
    fails fails However large n is, some neighbourhood or sign can come out wrong.
    """
    engine = Engine(CLAIM.check, rng, **execution)
    setup = Setup.of(model, n, reps, lam, standardize, estimator, nodes, signed=True)
    found = setup.run(engine, measures := _MEASURES + _OF_LASSO * setup.is_lasso)
    rates, by_node = setup.table(found), setup.node_table(found, _BY_NODE[: 3 + setup.is_lasso])
    verdict = tends_to_one(only(rates, CLAIM.quantity), "The rate of exact signed recovery")
    verdict = unless_too_early(setup, engine, measures, verdict, rates, CLAIM.quantity)
    chances, last = engine.step(recoveries)(setup), only(rates, CLAIM.quantity).iloc[-1]
    details = {"nodes": with_theory(by_node, chances), "theory": theory_table(setup, chances)}
    at = chances.get(last.n)
    theory = f" The theory gives {percent_between(at.lower, at.upper)}." if at else ""
    facts: Any = setup.at_one_size(verdict, last, setup.all_right, theory)
    facts |= {"predicted": setup.predicted, "details": details}
    return setup.result(CLAIM, engine, verdict, rates, **facts)
