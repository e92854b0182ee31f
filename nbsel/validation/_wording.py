"""Results in words that cannot be read the wrong way round."""

import re

import pandas as pd

# Where "It is not true that" would make a double negative, or hide what does happen.
_OPPOSITES = {
    "sign_consistency": "However large n is, some neighbourhood or sign can come out wrong.",
    "neighborhood_stability": "However large n is, some node can get a false neighbour.",
    "penalty_sweep": "However large n is, no penalty reliably gives all the true signs.",
}
_OPENINGS = {
    "fails": "It is not true that",
    "inconclusive": "It is undecided whether",
    "vacuous": "Nothing here can test whether",
}
_LESS_IS_BETTER = re.compile("(?<!no_)(?<!few_)(false|missed)|error|wrong")


def clause(opening: str, claim: str) -> str:
    """The sentence `claim` as a clause after `opening`."""
    comma = "," * bool(re.match("(As|At|If|In|With) ", claim))
    return f"{opening}{comma} {claim[:1].lower()}{claim[1:]}"


def finding(check: str, claim: str, verdict: str) -> str:
    """What the simulation showed. Only a claim that holds is stated as it stands."""
    if verdict == "fails" and check in _OPPOSITES:
        return _OPPOSITES[check]
    return claim if verdict == "holds" else clause(_OPENINGS[verdict], claim)


def fixed_penalty(design: str) -> str:
    """What ran beside the oracle, by the design of `oracle_penalty`."""
    found = re.search(r"at lam = (eq\. \(9\) at level [\d.e-]*\d)", design)
    return found[1] if found else "the given penalty"


def with_direction(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame`, with a column `better` beside the quantity if any row is a paired difference."""
    if "quantity" not in frame or "better" in frame:
        return frame
    sides = [
        f"if {'under' if _LESS_IS_BETTER.search(name) else 'over'} 0" * name.endswith("gain")
        for name in frame["quantity"]
    ]
    if any(sides):
        frame = frame.copy()
        frame.insert(list(frame).index("quantity") + 1, "better", sides)
    return frame
