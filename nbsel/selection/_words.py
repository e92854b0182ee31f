"""A choice of the penalty, in words."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nbsel import _hints as hints
from nbsel.estimate._words import fit_heading, of_graph
from nbsel.report._document import Document, Paragraphs, TextTable

if TYPE_CHECKING:
    from nbsel import Selection


_HEADERS = {
    "lam": "penalty",
    "n_edges": "edges",
    "ebic": "extended BIC",
    "cv_error": "held-out error",
    "cv_se": "standard error",
    "share_empty": "share of rotations with no edge",
    "q": "pairs selected by a half-sample",
    "bound": "nominal bound on false edges",
}


def of_selection(chosen: "Selection", details: bool, edges: pd.DataFrame, **more: Any) -> Document:
    """The graph, and the penalties that were tried. `edges` and `more` are as in `of_graph`."""
    seed = "" if chosen.seed is None else f"seed: {chosen.seed}"
    graph = of_graph([*fit_heading(chosen.fit), *chosen.notes, seed], edges, **more)
    lams, votes = chosen.table["lam"], chosen.table["chosen"]
    tried = f"Penalties tried: {len(lams):,}, from {lams.max():.4g} to {lams.min():.4g}"
    if not details:
        how = hints.function("summary", details=True)
        return [*graph, Paragraphs([f"{tried}. For their table, use {how}."])]
    shown = chosen.table.drop(columns="chosen").rename(columns=_HEADERS)
    if chosen.by_node is None:
        return [*graph, TextTable(tried, shown.assign(chosen=np.where(votes > 0, "yes", "")))]
    shown["nodes that chose it"] = votes
    return [*graph, TextTable(tried, shown, ["The criterion is the mean over nodes."])]
