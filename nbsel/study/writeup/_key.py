"""The key under a table of the page. The tables keep the names that their CSV files have."""

import pandas as pd

from nbsel.checks._result import CheckResult
from nbsel.checks._words import title

_SIMULATED = {
    "estimate": "the simulated rate or mean",
    "mcse": "its Monte Carlo standard error",
    "lower": "the lower end of its 95% interval",
    "upper": "the upper end",
    "reps": "the number of samples",
}
_COLUMNS = {
    "n": "rows",
    "p": "variables",
    "lam": "the penalty",
    "lower": "the theory's lower bound on the chance that all nodes are right",
    "upper": "its upper bound",
    "mean": "the mean chance of a node",
    "joins": "the chance that two unconnected parts of the graph are joined",
    "theory": "the chance that the theory gives",
    "paper": "the figure that the paper prints",
    "k": "the false edges that are allowed",
    "xi": "the edge fades like n^(-(1-xi)/2)",
    "fdr": "the false discovery rate that was asked for",
    "se": "the standard error",
    "points": "the sizes that were fitted",
    "taken": "the number of pairs that are taken for edges",
    "condition": "under 1, the method gives every node exactly its neighbours in the end",
    "stability": "the score of b as a stand-in for the neighbours of a, which the Lasso needs"
    " under 1 in size",
    "max_stability": "the score of the best stand-in for the node's neighbours, which the Lasso"
    " needs under 1",
    "attained_by": "that stand-in",
    "min_partial": "the node's weakest partial correlation, in size",
    "max_eta": "the largest penalty at which the Lasso with unlimited rows gives the node exactly"
    " its neighbours, with their signs",
    "predicted": "what the theory says of recovering the node",
    "n_lower": "the lower end of the interval of n",
    "n_upper": "the upper end",
    "n_least": "the rows that any method needs to tell the weakest edge from none that often",
    "strength": "the partial correlation of a weak edge, or else the score of a stand-in",
    "searched_to": "the largest n that would have been tried",
}


def key(frame: pd.DataFrame, result: CheckResult | None = None) -> dict[str, str]:
    """The words for its columns, and for the quantities of `result` that it has."""
    known = _COLUMNS | (_SIMULATED if "estimate" in frame else {})
    words = {name: known[name] for name in frame if name in known}
    if result is None or "quantity" not in frame:
        return words
    for name in frame.quantity.unique():
        if name.endswith("_gain"):
            words["…_gain"] = "the method's value less the Lasso's or another reference's, in pairs"
        elif (text := title(result, name)) != name:
            words[name] = f"{text}, at that node" if "node" in frame else text
    return words
