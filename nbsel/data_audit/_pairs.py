"""The table of pairs: what the rows show, beside what the Lasso chose."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from nbsel.data_audit._contrasts import Contrasts, SampleMoments, upper_ends
from nbsel.data_audit._evidence import FDR, Evidence

KINDS = ("supported", "stand-in", "missed", "undecided", "ruled out")
_EVIDENCE = ("sure", "likely", "stand-in", "undecided", "ruled out")
_NOTHING = 1.96  # a stand-in adds less than this deviate to a's neighbours
_LEAST_STAND_IN = 0.6  # of |S_a(b)|, under which a wide interval is no reason to name one
_LEAST_PART = 0.2  # of S_a(b), for a neighbour to be named


def pair_table(
    names: Sequence[str],
    sample: SampleMoments,
    found: Evidence,
    contrasts: Contrasts,
    lasso: np.ndarray,
    negligible: float,
) -> pd.DataFrame:
    """`DataAudit.pairs`."""
    signs, bound = found.signs, found.bound
    a, b = np.nonzero(np.triu(found.judged))
    size = np.abs(contrasts.stability)
    idle = (found.z < _NOTHING) & (np.abs(contrasts.gain) < _NOTHING)
    carried = np.where(idle & (upper_ends(contrasts) >= 1) & (size > _LEAST_STAND_IN), size, 0)
    # A stand-in is turned so that the target stands in for neighbours of the source.
    turn = lasso[a, b] & (carried[b, a] > carried[a, b])
    a, b = np.where(turn, b, a), np.where(turn, a, b)
    shown, chosen = signs[a, b] != 0, lasso[a, b]
    small = (bound[a, b] <= negligible) & (not found.doubts)
    likely = found.qvalue[a, b] <= FDR  # and so neither a stand-in nor ruled out
    cases = [shown & chosen, shown, likely, chosen & (carried[a, b] > 0), small]
    kind = np.select(cases, [0, 2, 3, 1, 4], 3)
    labels, behind = np.array(names, object), np.full(len(a), "", object)
    for i in np.flatnonzero(kind == 1):
        parts = sample.node(a[i], signs[a[i]]).parts[:, b[i]] / contrasts.stability[a[i], b[i]]
        order = np.argsort(-parts, kind="stable")[: max((parts >= _LEAST_PART).sum(), 1)]
        behind[i] = ", ".join(labels[np.flatnonzero(signs[a[i]])[order]])
    estimate, margin = found.estimate[a, b], found.margin[a, b]
    table = pd.DataFrame(
        {
            "source": labels[a],
            "target": labels[b],
            "kind": np.array(KINDS, object)[kind],
            "estimate": estimate,
            "lower": np.tanh(np.arctanh(estimate) - margin),
            "upper": np.tanh(np.arctanh(estimate) + margin),
            "lasso": chosen,
            "stability": np.where(kind == 1, size[a, b], np.fmax(size[a, b], size[b, a])),
            "stands_in_for": behind,
            "qvalue": found.qvalue[a, b],
        }
    )
    order = np.lexsort((-np.where(kind == 1, size[a, b], np.abs(estimate)), kind))
    return table.iloc[order].reset_index(drop=True)


def edge_table(names: Sequence[str], pairs: pd.DataFrame, error: np.ndarray | None) -> pd.DataFrame:
    """`DataAudit.edge_table`. An audit of release 0.3 has neither errors nor q-values."""
    qvalue = pairs.get("qvalue", pd.Series(np.nan, pairs.index))
    kinds = pairs["kind"].replace({"supported": "sure", "missed": "sure"})
    table = pairs.assign(
        qvalue=qvalue,
        evidence=kinds.mask((kinds != "sure") & (qvalue <= FDR), "likely"),
        in_graph=pairs["lasso"],
    )
    table = table[table["in_graph"] | table["evidence"].isin(_EVIDENCE[:2])]
    if error is not None:
        a, b = (pd.Index(names).get_indexer(table[end]) for end in ("source", "target"))
        z, half = np.arctanh(table["estimate"]), special.ndtri(0.975) * error[a, b]
        table = table.assign(lower=np.tanh(z - half), upper=np.tanh(z + half))
    order = np.lexsort(
        (-table["estimate"].abs(), pd.Index(_EVIDENCE).get_indexer(table["evidence"]))
    )
    columns = ["source", "target", "estimate", "lower", "upper", "qvalue", "evidence", "in_graph"]
    return table.iloc[order][[*columns, "stands_in_for"]].reset_index(drop=True)
