"""The facts that results of 0.1 and 0.2 kept only in their sentences."""

import re
from typing import Any

import pandas as pd

from nbsel.checks._result import Claim

_OPPOSITES = {
    "sign_consistency": "However large n is, some neighbourhood or sign can come out wrong.",
    "neighborhood_stability": "However large n is, some node can get a false neighbour.",
    "penalty_sweep": "However large n is, no penalty reliably gives all the true signs.",
}


def facts(state: dict[str, Any]) -> dict[str, Any]:
    """From the fields of a result, as a pickle or a record holds them."""
    check, claim, design = state["check"], state["claim"], state["design"]
    nodes = re.search(r"Only these nodes are judged: (.*?)\.( The verdict|$)", design)
    judged = tuple(re.findall(r"'(.*?)'", nodes[1])) if nodes else ()
    penalty = re.search(
        r"(?:at|with) lam = (.*?)(?:, and by| \((?:standardised|on the)|\.$)", design
    )
    opposite = _OPPOSITES.get(check, "")
    if check == "expected_edges":
        opposite = claim.replace("more than 9", "fewer than 9")
    elif check == "sample_size" and claim.startswith("With enough rows,"):
        opposite = claim.replace("With enough rows,", "We found no n at which")
    finding = Claim(check, "", claim, "", opposite).finding(state["verdict"], judged)
    if (check, state["verdict"]) == ("sample_size", "holds"):
        finding = claim.replace(
            "enough", f"about {pd.DataFrame(state['details']['answer']).n[0]:,}", 1
        )
    return {
        "finding": finding,
        "judged": judged,
        "penalty": penalty and penalty[1],
        "estimator": state["model"].partition(", fitted by ")[2] or None,
        "better": "lower"
        if state["quantity"] in ("false_join", "node_error", "errors")
        else "higher",
    }
