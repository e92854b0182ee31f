"""The table of pairs: what the rows show, beside what the Lasso chose."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nbsel.data_audit._contrasts import Contrasts, SampleMoments, upper_ends
from nbsel.data_audit._evidence import FDR, Evidence

KINDS = ("supported", "stand-in", "missed", "undecided", "ruled out")
ESTABLISHED = ("sure", "likely")
_EVIDENCE = (*ESTABLISHED, "stand-in", "undecided", "ruled out")
_NOTHING = 1.96  # a stand-in adds less than this deviate to a's neighbours
_LEAST_STAND_IN = 0.6  # of |S_a(b)|, under which a wide interval is no reason to name one
_LEAST_PART = 0.2  # of S_a(b), for a neighbour to be named


def pair_table(
    names: Sequence[str],
    sample: SampleMoments,
    found: Evidence,
    contrasts: Contrasts,
    lasso: np.ndarray,
    ruled_out: np.ndarray,
) -> pd.DataFrame:
    """`DataAudit.pairs`."""
    signs, scores = found.signs, contrasts.stability
    a, b = np.nonzero(judged := np.triu(found.judged))
    # Only the graph's edges can be stand-ins. Those are turned so that the target stands in for
    # neighbours of the source.
    chosen = lasso[judged]
    ends = a[chosen], b[chosen]
    forth, back = (_carried(found, contrasts, *pair) for pair in (ends, ends[::-1]))
    a[chosen], b[chosen] = np.where(back > forth, ends[::-1], ends)
    stands_in = np.zeros(len(a), bool)
    stands_in[chosen] = np.maximum(forth, back) > 0

    shown, qvalue = signs[judged] != 0, found.qvalue[judged]
    likely = qvalue <= FDR  # and so no stand-in
    cases = [shown & chosen, shown, likely, stands_in, ruled_out[judged]]
    kind = np.select(cases, list(map(np.int8, (0, 2, 3, 1, 4))), np.int8(3))
    estimate = found.estimate[a, b]
    stability = np.abs(scores[a, b])
    np.fmax(stability, np.abs(scores[b, a]), out=stability, where=kind != 1)
    order = _in_order(kind, -np.where(kind == 1, stability, np.abs(estimate)))

    a, b, kind, estimate = a[order], b[order], kind[order], estimate[order]
    labels, behind = np.array(names, object), [""]
    for i in np.flatnonzero(kind == 1):
        parts = sample.node(a[i], signs[a[i]]).parts[:, b[i]] / scores[a[i], b[i]]
        largest = np.argsort(-parts, kind="stable")[: max((parts >= _LEAST_PART).sum(), 1)]
        behind.append(", ".join(labels[np.flatnonzero(signs[a[i]])[largest]]))
    fisher, margin = np.arctanh(estimate), found.margin[judged][order]
    columns = {
        "source": _texts(names, a),
        "target": _texts(names, b),
        "kind": _texts(KINDS, kind),
        "estimate": estimate,
        "lower": np.tanh(fisher - margin),
        "upper": np.tanh(fisher + margin),
        "lasso": chosen[order],
        "stability": stability[order],
        "stands_in_for": _texts(behind, np.cumsum(kind == 1) * (kind == 1)),
        "qvalue": qvalue[order],
    }
    return pd.DataFrame(columns, copy=False)


def _carried(found: Evidence, contrasts: Contrasts, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """|S_a(b)| where b adds nothing to a's neighbours and may well stand in for them, or else 0."""
    own = contrasts.at(a, b)
    idle = (found.z[a, b] < _NOTHING) & (np.abs(own.gain) < _NOTHING)
    size = np.abs(own.stability)
    return np.where(idle & (upper_ends(own) >= 1) & (size > _LEAST_STAND_IN), size, 0)


def _in_order(kind: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`np.lexsort((values, kind))`. Without ties an unstable sort does, which is far quicker."""
    order = np.argsort(values)
    if not (np.diff(values[order]) > 0).all():
        order = np.argsort(values, kind="stable")
    return order[np.argsort(kind[order], kind="stable")]


def _texts(texts: Sequence[str], places: np.ndarray) -> Any:
    """A column of these texts, without converting each of its millions of cells."""
    return pd.Series(np.array(texts, object)).array.take(places)


def edge_table(names: Sequence[str], pairs: pd.DataFrame, error: np.ndarray | None) -> pd.DataFrame:
    """`DataAudit.edge_table`. An audit of release 0.3 has neither errors nor q-values."""
    qvalue = pairs.get("qvalue", pd.Series(np.nan, pairs.index))
    pairs = pairs[pairs["lasso"] | (qvalue <= FDR) | (pairs["kind"] == "missed")]
    qvalue = qvalue[pairs.index]
    kinds = pairs["kind"].replace({"supported": "sure", "missed": "sure"})
    table = pairs.assign(
        qvalue=qvalue,
        evidence=kinds.mask((kinds != "sure") & (qvalue <= FDR), "likely"),
        in_graph=pairs["lasso"],
    )
    if error is not None:
        a, b = (pd.Index(names).get_indexer(table[end]) for end in ("source", "target"))
        z, half = np.arctanh(table["estimate"]), special.ndtri(0.975) * error[a, b]
        table = table.assign(lower=np.tanh(z - half), upper=np.tanh(z + half))
    order = np.lexsort(
        (-table["estimate"].abs(), pd.Index(_EVIDENCE).get_indexer(table["evidence"]))
    )
    columns = ["source", "target", "estimate", "lower", "upper", "qvalue", "evidence", "in_graph"]
    return table.iloc[order][[*columns, "stands_in_for"]].reset_index(drop=True)
