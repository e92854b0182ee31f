"""Fitting the same problem with nbsel and with R."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import __version__, methods
from nbsel import _hints as hints
from nbsel._errors import InputError, collecting
from nbsel._inputs import as_symmetric, as_table, choice, positive, was_read
from nbsel._plain import as_list
from nbsel._progress import shows_progress
from nbsel._resources import require_memory
from nbsel.estimate._fit import fit, fit_path
from nbsel.estimate._penalty import default_penalty, node_penalties, pair_weights, peer_penalty
from nbsel.estimate._problem import prepare
from nbsel.estimate._result import RULES, GraphFit, require_whole
from nbsel.estimate.correlation._recipe import Recipe
from nbsel.estimate.screens._rows import unscreened
from nbsel.methods._method import Method
from nbsel.rbridge._criteria import (
    SECOND_STAGES,
    Criterion,
    kind_of,
)
from nbsel.rbridge._criteria import correlation as own_correlation
from nbsel.rbridge._install import PEERS
from nbsel.rbridge._judge import Agreement
from nbsel.rbridge._process import RError
from nbsel.rbridge._result import CrossCheck
from nbsel.rbridge._session import call, current_host

_OF_PEERS = ("against", "timeout")  # the arguments that are not those of a fit


@shows_progress
def cross_check(
    data: Any = None,
    *,
    lam: Any = None,
    level: float | None = None,
    lams: Any = None,
    against: str | Iterable[str] | None = None,
    rule: str | None = None,
    cov: Any = None,
    n: int | None = None,
    standardize: bool = True,
    weights: Any = None,
    method: str = methods.DEFAULT,
    correlation: str = "pearson",
    missing: str = "error",
    repair: bool = False,
    adjust: Any = None,
    selection: Any = None,
    timeout: float | None = 600,
    **options: Any,
) -> CrossCheck:
    """Fit with nbsel and with R, and say whether the answers agree.

    The R packages glmnet, huge and glasso are called the peers. R receives the raw input and takes
    the moments itself. The objective and the optimality conditions are then computed again for
    both sides in plain NumPy, which shows who is nearer the optimum where they differ.

    Parameters
    ----------
    data, cov, n, standardize, weights, missing, repair
        As in `nbsel.fit`.
    lam, level
        As in `nbsel.fit`. The peers get the penalty on their own scale, which is half of `lam`.
    lams : sequence of float, optional
        Instead of `lam` or `level`, the penalties of a path.
    against : str or list of str, optional
        Any of "glmnet", "huge" and "glasso". By default they are all that can fit the problem, and
        a note names the others. huge fits only the plain Lasso on standardised columns, with one
        penalty for all nodes and no weights.
    rule : {"and", "or"}, optional
        The rule under which the graphs are compared. By default it is both, if the method has one.
    method : str, default "lasso"
        As in `nbsel.fit`. This is what R does for each:

        - "lasso": a regression for each node, by glmnet, huge and ``glasso(approx = TRUE)``.
        - "scaled": the same at each node's own penalty, which R's residuals must then give back.
          The peers are glmnet and glasso, here and for the next three.
        - "adaptive", "thresholded": both stages, the second from the peer's own first. Least
          squares is ``lm.fit``.
        - "adaptive_ols": ``lm.fit`` for the weights, which glmnet gets as its ``penalty.factor``.
        - "stepwise": none of these peers has it, so it is refused.
        - "glasso": the graphical Lasso, by glasso alone.
    adjust
        As in `nbsel.fit`. nbsel does the adjustment, and R gets the adjusted rows.
    correlation
        As in `nbsel.fit`. For any but Pearson's, nbsel makes the matrix and R gets that, so only
        the fit is checked.
    selection : Selection, optional
        Check the graph that `nbsel.select` chose on this data. It gives the penalty, the method
        and the other options of the fit, so leave those out. The choice itself is not repeated.
    timeout : float or None, default 600
        The seconds after which a peer is stopped, or None for no limit. On nearly identical
        columns, glmnet and glasso may never converge.
    **options
        The method's own, as in `nbsel.fit`. The graphical Lasso has ``penalize_diagonal``.

    Returns
    -------
    CrossCheck
        A verdict for each peer, penalty and rule, the edges that differ, and the fits themselves.

    Raises
    ------
    RError
        If R or a peer is missing, or a peer fails or runs out of time.
    InputError
        If a peer that is named in `against` cannot fit the problem.

    Notes
    -----
    :doc:`Cross-checks with R </docs/methods/peers>` has results on real data, and says where the
    peers fall short.

    Examples
    --------
    >>> from nbsel import models, rbridge
    >>> data = models.chain(6).sample(200, rng=0)
    >>> check = rbridge.cross_check(data, lam=0.4, against="glasso")
    >>> check.agrees
    True
    >>> check.table[["peer", "rule", "edges", "edges_peer", "verdict"]]
         peer rule  edges  edges_peer verdict
    0  glasso  and      5           5    same
    1  glasso   or      5           5    same
    """
    recipe = Recipe(correlation, missing, repair, adjust)
    if selection is not None:
        is_usual = (method, correlation, missing) == (methods.DEFAULT, "pearson", "error")
        is_usual = is_usual and standardize and not repair
        if not is_usual or any(x is not None for x in (lam, level, lams, rule, adjust)):
            raise InputError("a selection brings the penalty and the options of its fit; give none")
        rest = {"cov": cov, "n": n, "against": against, "weights": weights, "timeout": timeout}
        return _of_selection(selection, data, **rest, **options)
    entry = methods.lookup(method).with_options(**options)
    kind, rules = kind_of(entry), RULES if entry.by_node else RULES[:1]
    rules = rules if rule is None else (choice(rule, "rule", RULES),)
    timeout = None if timeout is None else positive(timeout, "timeout")
    if lams is not None and (lam is not None or level is not None):
        raise InputError("give lams for a path, or else lam or level for one fit")
    made: tuple[str, ...] = ()
    if correlation != "pearson":
        problem = prepare(data, cov, n, standardize, None, recipe)
        cov = pd.DataFrame(problem.design.correlation(), list(problem.names), list(problem.names))
        data, n, missing = None, problem.n, "error"
        made = (f"R got nbsel's matrix of {hints.argument('correlation', correlation)}.",)
    elif adjust is not None or (was_read(data) and data.adjust):
        with unscreened():
            problem = prepare(data, cov, n, recipe=Recipe(missing=missing, adjust=adjust))
        data = pd.DataFrame(problem.values, columns=list(problem.names))
    shared: dict[str, Any] = {"cov": cov, "n": n, "standardize": standardize, "rule": rules[0]}
    shared |= {"weights": weights, "missing": missing, "repair": repair}

    def fitted(**own: Any) -> list[GraphFit]:
        if lams is None:
            return [fit(data, lam=lam, level=level, **shared, **own)]
        return list(fit_path(data, lams, **shared, **own))

    ours = fitted(method=method, **options)
    first = ours[0]
    peers, notes = _choose_peers(against, _obstacles(entry, kind, first, standardize, weights))
    if not any(graph.coef.nnz for graph in ours):
        notes += ("nbsel selects nothing at this penalty, so agreement says little; lower it.",)
    require_memory(240.0 * first.p**2, f"a cross-check of {first.p:,} variables", "check fewer")
    asked = _as_asked(entry, first, lam, level, lams)
    used = np.column_stack([graph.lam for graph in ours])
    # The peers would run until their timeout on such a penalty.
    if entry.relative and (used < 1e-4 * asked * first.scale[:, None]).any():
        raise InputError(
            "a residual goes to zero, so there is no fit to compare; use a larger"
            f" {hints.name('lam')}"
        )
    with collecting():  # whatever there is to warn of has been said
        firsts = tuple(fitted()) if kind in SECOND_STAGES else ()

    rows, matrix = _as_arrays(data, cov)
    criterion = Criterion(
        own_correlation(rows, matrix, missing == "drop", first.repaired),
        kind,
        pair_weights(weights, first.names),
        asked,
        firsts,
        options,
    )
    given: dict[str, Any] = {"x": rows, "cov": matrix, "standardize": bool(standardize)}
    given |= {"drop": missing == "drop", "repair": first.repaired, "weights": criterion.weights}
    given |= {"kind": kind, "options": options}
    given["lambda"] = peer_penalty(used)
    answers, versions = _ask_peers(peers, given, timeout)
    return compare(ours, answers, criterion, versions, rules, (*made, *notes))


def _of_selection(selection: Any, data: Any, **given: Any) -> CrossCheck:
    """The cross-check of the fit that was chosen, if these rows give that very fit."""
    if not isinstance(chosen := getattr(selection, "fit", None), GraphFit):
        raise InputError(f"selection must be the result of {hints.function('select')}")
    require_whole(chosen, "a graph to cross-check")
    own = {name: getattr(chosen, name) for name in ("method", "rule", "correlation", "missing")}
    own |= {"repair": chosen.repaired, "standardize": bool((chosen.scale == 1).all())}
    own |= {"lam": selection.lam, "adjust": chosen.adjust or None}
    with collecting():
        again = fit(data, **own, **{k: v for k, v in given.items() if k not in _OF_PEERS})
    if again.names != chosen.names or (again.adjacency != chosen.adjacency).nnz:
        raise InputError(
            "selection is not the fit of this data at its penalty. Give the data and the weights"
            " that it had; stability selection is no single fit, and cannot be checked"
        )
    return cross_check(data, **own, **given)


def _as_arrays(data: Any, cov: Any) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The rows, or the covariance matrix, as R is to get them."""
    if data is not None:
        return np.asarray(as_table(data)[0], float), None
    cov = cov["cov"] if isinstance(cov, Mapping) and "n.obs" in cov else cov
    return None, as_symmetric(cov, "the covariance matrix")[0]


def _ask_peers(peers: Any, given: dict[str, Any], timeout: float | None) -> tuple[Any, Any]:
    """The answer of each peer, and the versions of all that took part."""
    # A peer that is missing should be reported before the others have taken their time.
    call("NULL", {}, packages=peers)
    versions, answers = {"nbsel": __version__, "R": ""}, {}
    if current_host() is None:
        versions["rpy2"] = metadata.version("rpy2")
    for peer in peers:
        answers[peer], versions[peer], versions["R"] = _fit_in_r(peer, given, timeout)
    return answers, versions


def _as_asked(method: Method, ours: GraphFit, lam: Any, level: Any, lams: Any) -> np.ndarray:
    """The caller's penalty for each node and fit, before any method has scaled it."""
    if lams is not None:
        return np.tile(np.asarray(lams, float), (ours.p, 1))
    if lam is None:
        lam = default_penalty(method, level, ours.n, ours.p) * method.units(ours.scale)
    return node_penalties(lam, ours.names)[:, None]


def _obstacles(
    method: Method, kind: str, ours: GraphFit, standardize: bool, weights: Any
) -> dict[str, str]:
    """The peers that cannot fit the problem, with the reasons."""
    if kind == "precision":
        return {
            "glmnet": "it fits regressions only",
            "huge": f"its version of {method.title} has a fixed, loose tolerance",
        }
    if not standardize:
        return {"huge": "it always standardises"}
    if weights is not None or kind in (*SECOND_STAGES, "by_least_squares"):
        return {"huge": "it has one penalty for all pairs"}
    if np.ptp(ours.lam) > 0 or method.relative:
        return {"huge": "it has one penalty for all nodes"}
    return {}


def _choose_peers(against: Any, obstacles: dict[str, str]) -> tuple[list[str], tuple[str, ...]]:
    able = [peer for peer in PEERS if peer not in obstacles]
    if against is None:
        return able, tuple(f"{peer} is left out: {why}." for peer, why in obstacles.items())
    named = as_list(against)
    peers = list(
        dict.fromkeys(choice(peer, f"each of {hints.name('against')}", PEERS) for peer in named)
    )
    if not peers:
        raise InputError(f"{hints.name('against')} must name at least one of {', '.join(PEERS)}")
    for peer in peers:
        if peer in obstacles:
            raise InputError(
                f"{peer} cannot fit this problem: {obstacles[peer]}; use {' or '.join(able)}"
            )
    return peers, ()


def _fit_in_r(
    peer: str, given: Mapping[str, Any], timeout: float | None
) -> tuple[list[dict[str, Any]], str, str]:
    """The peer's answer at each of our penalties, its version, and R's."""
    code = Path(__file__).with_name("_peers.R").read_text("utf-8")
    try:
        answer = call(code, {**given, "peer": peer}, timeout=timeout)
    except RError as error:
        # Neither would help a peer that refuses its input.
        slow = any(sign in str(error) for sign in ("was stopped", "did not converge", "crashed"))
        raise RError(
            f"{peer} gave no fit. {str(error).rstrip('.')}. Leave it out of {hints.name('against')}"
            + (f", or try a larger penalty or {hints.name('timeout')}" if slow else "")
        ) from None
    return answer["fits"], answer["version"], answer["r"]


def compare(
    ours: Sequence[GraphFit],
    answers: Mapping[str, Sequence[Mapping[str, Any]]],
    criterion: Criterion,
    versions: Mapping[str, str],
    rules: Sequence[str] = RULES,
    notes: tuple[str, ...] = (),
) -> CrossCheck:
    """Judge each peer's answers, of which there is one for each of our fits. It needs no R."""
    rows, edges, fits = [], [], {"nbsel": tuple(ours)}
    for peer, found in answers.items():
        fits[peer] = ()
        for step, (graph, answer) in enumerate(zip(ours, found, strict=True)):
            if not np.isfinite(sparse.csr_array(answer["coef"]).data).all():
                raise RError(f"{peer} returned coefficients that are not finite")
            mine, theirs = criterion.scores(graph, step, answer)
            origin = f"Fitted by {peer} {versions[peer]} in R {versions['R']}."
            fits[peer] += (replace(theirs.fit, kkt=theirs.kkt, notes=(origin,)),)
            comparison = Agreement(peer, mine, theirs)
            asked = graph.lam if criterion.lams is None else criterion.lams[:, step]
            lam = asked[0] if np.ptp(asked) == 0 else np.nan
            for rule in rules:
                key = {"peer": peer, "lam": lam, "rule": rule}
                rows.append(key | {"version": versions[peer]} | comparison.row(rule))
                differing = comparison.edges(rule)
                edges.append(differing.assign(**key)[[*key, *differing.columns]])
    return CrossCheck(
        table=pd.DataFrame(rows),
        differences=pd.concat([e for e in edges if len(e)] or edges[:1], ignore_index=True),
        versions=dict(versions),
        n=ours[0].n,
        p=ours[0].p,
        notes=notes,
        _fits=fits,
        method=ours[0].method,
    )
