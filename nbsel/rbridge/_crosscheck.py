"""Fitting the same problem with nbsel and with R."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nbsel import __version__
from nbsel._errors import InputError
from nbsel._inputs import as_symmetric, as_table, choice, positive
from nbsel._resources import require_memory
from nbsel.estimate._fit import fit, fit_path
from nbsel.estimate._penalty import peer_penalty
from nbsel.estimate._result import RULES, GraphFit
from nbsel.rbridge._install import PEERS
from nbsel.rbridge._judge import Comparison, correlation, score
from nbsel.rbridge._process import RError
from nbsel.rbridge._result import CrossCheck
from nbsel.rbridge._session import call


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
    timeout: float | None = 600,
) -> CrossCheck:
    """Fit with nbsel and with R, and say whether the answers agree and which is nearer the optimum.

    Parameters
    ----------
    data, cov, n, standardize : as in `nbsel.fit`.
    lam, level : as in `nbsel.fit`, on the paper's scale. The peers get their own scale.
    lams : instead of those, the penalties of a path.
    against : any of "glmnet", "huge" and "glasso". By default all that can fit the problem.
    rule : "and" or "or". By default the graphs are compared under both.
    timeout : seconds after which a peer is stopped, or None. They can be very slow on nearly
        collinear columns.

    Raises
    ------
    RError : if R or a peer is missing, or a peer fails.
    """
    rules = RULES if rule is None else (choice(rule, "rule", RULES),)
    timeout = None if timeout is None else positive(timeout, "timeout")
    shared: dict[str, Any] = {"cov": cov, "n": n, "standardize": standardize, "rule": rules[0]}
    if lams is None:
        ours = [fit(data, lam=lam, level=level, **shared)]
    elif lam is None and level is None:
        ours = list(fit_path(data, lams, **shared))
    else:
        raise InputError("give lams for a path, or else lam or level for one fit")
    peers, notes = _choose_peers(against, ours[0], standardize)
    if not any(graph.coef.nnz for graph in ours):
        notes += ("nbsel selects nothing at this penalty, so agreement says little; try less.",)
    p = ours[0].p
    require_memory(160.0 * p * p, f"a cross-check of {p:,} variables", "check fewer")

    rows = None if data is None else np.asarray(as_table(data)[0], float)
    matrix = None if cov is None else as_symmetric(cov, "the covariance matrix")[0]
    given = {"x": rows, "cov": matrix, "standardize": bool(standardize)}
    # A peer that is missing should be reported before the others have taken their time.
    call("NULL", {}, packages=peers)
    versions, coefs = {"nbsel": __version__, "R": "", "rpy2": metadata.version("rpy2")}, {}
    for peer in peers:
        coefs[peer], versions[peer], versions["R"] = _fit_in_r(peer, given, ours, timeout)
    return compare(ours, coefs, correlation(rows, matrix), versions, rules, notes)


def _choose_peers(
    against: Any, ours: GraphFit, standardize: bool
) -> tuple[list[str], tuple[str, ...]]:
    obstacle = None
    if not standardize:
        obstacle = "it always standardises"
    elif np.ptp(ours.lam) > 0:
        obstacle = "it has one penalty for all nodes"
    if against is None:
        if obstacle is None:
            return list(PEERS), ()
        return [peer for peer in PEERS if peer != "huge"], (f"huge is left out: {obstacle}.",)
    named = against if isinstance(against, Iterable) and not isinstance(against, str) else [against]
    peers = list(dict.fromkeys(choice(peer, "each of against", PEERS) for peer in named))
    if not peers:
        raise InputError(f"against must name at least one of {', '.join(PEERS)}")
    if obstacle and "huge" in peers:
        raise InputError(f"huge cannot fit this problem: {obstacle}; use glmnet or glasso")
    return peers, ()


def _fit_in_r(
    peer: str, given: Mapping[str, Any], ours: Sequence[GraphFit], timeout: float | None
) -> tuple[list[sparse.csr_array], str, str]:
    """The peer's coefficients at each of our penalties, its version, and R's."""
    lams = np.column_stack([graph.lam for graph in ours])
    _, firsts, places = np.unique(-lams[0], return_index=True, return_inverse=True)
    values = {**given, "peer": peer, "lambda": peer_penalty(lams[:, firsts])}
    code = Path(__file__).with_name("_peers.R").read_text("utf-8")
    try:
        answer = call(code, values, timeout=timeout)
    except RError as error:
        raise RError(
            f"{peer} gave no fit. {error}. Leave it out of against (--against), or try a larger"
            " penalty or timeout"
        ) from None
    return [answer["coefs"][k] for k in places], answer["version"], answer["r"]


def compare(
    ours: Sequence[GraphFit],
    coefs: Mapping[str, Sequence[Any]],
    corr: np.ndarray,
    versions: Mapping[str, str],
    rules: Sequence[str] = RULES,
    notes: tuple[str, ...] = (),
) -> CrossCheck:
    """Judge each peer's coefficients, which have a matrix for each of our fits. It needs no R."""
    rows, edges, fits = [], [], {"nbsel": tuple(ours)}
    for peer, matrices in coefs.items():
        fits[peer] = ()
        for graph, matrix in zip(ours, matrices, strict=True):
            coef = sparse.csr_array(matrix, copy=True)
            coef.eliminate_zeros()
            if not np.isfinite(coef.data).all():
                raise RError(f"{peer} returned coefficients that are not finite")
            origin = f"Fitted by {peer} {versions[peer]} in R {versions['R']}."
            theirs = score(replace(graph, coef=coef, notes=(origin,)), corr)
            fits[peer] += (replace(theirs.fit, kkt=theirs.kkt),)
            comparison = Comparison(peer, score(graph, corr), theirs)
            lam = graph.lam[0] if np.ptp(graph.lam) == 0 else np.nan
            for rule in rules:
                key = {"peer": peer, "lam": lam, "rule": rule}
                rows.append(key | {"version": versions[peer]} | comparison.row(rule))
                found = comparison.edges(rule)
                edges.append(found.assign(**key)[[*key, *found.columns]])
    return CrossCheck(
        table=pd.DataFrame(rows),
        differences=pd.concat([e for e in edges if len(e)] or edges[:1], ignore_index=True),
        versions=dict(versions),
        n=ours[0].n,
        p=ours[0].p,
        notes=notes,
        _fits=fits,
    )
