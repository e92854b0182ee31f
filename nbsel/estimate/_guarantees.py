"""The table of guarantees. A result makes a claim only if a row here grants it.

So a new method or option starts with none. It gets a row on a theorem, or once the study
validation/guarantees.toml has simulated every combination that the row covers.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from nbsel import _hints as hints
from nbsel.estimate.correlation._recipe import BY_PAIRS
from nbsel.report._formats import joined

LEVEL, TESTS, COVERAGE, STABILITY, AUDIT = "level", "tests", "coverage", "stability", "audit"
JOINT_COVERAGE = "joint coverage"


class Analysis(NamedTuple):
    """What was done to the rows, as far as a guarantee depends on it.

    method : the estimator; for tests, their coverage and the audit, the method of `edge_tests`.
    gaps : "complete" also after rows were dropped, since those that are left are a complete sample.
    adjustment : "groups" is one column of them, and "mixed" is that with any further covariate.
        Groups that are too small to be ranked apart are "small groups" under ranks.
    scope : "nodes" if only the pairs of some nodes are tested.
    """

    method: str
    correlation: str = "pearson"
    gaps: str = "complete"
    adjustment: str = "none"
    repaired: bool = False
    scope: str = "graph"


class Guarantee(NamedTuple):
    """A claim, for every combination of the values that follow. With no `theorem`, it rests on
    simulation."""

    claim: str
    methods: tuple[str, ...]
    correlations: tuple[str, ...]
    gaps: tuple[str, ...] = ("complete",)
    adjustments: tuple[str, ...] = ("none",)
    repaired: tuple[bool, ...] = (False,)
    theorem: str = ""
    scopes: tuple[str, ...] = ("graph",)

    def analyses(self) -> Iterator[Analysis]:
        """All that it covers."""
        values = self.methods, self.correlations, self.gaps, self.adjustments, self.repaired
        return (Analysis(*one) for one in product(*values, self.scopes))


_ESTIMATORS = ("lasso", "adaptive", "thresholded", "scaled", "glasso")
_ALL = (*_ESTIMATORS, "stepwise", "adaptive_ols")
_PEARSON, _NPN, _SCORES = ("pearson",), ("npn",), ("npn", "npn-truncated")
# Gaussian rows less k covariates are exactly a Gaussian sample with k rows fewer. Scores are not.
_ANY, _ONE_KIND = ("none", "groups", "numbers", "mixed"), ("none", "groups", "numbers")
# Ranks bend a column that a covariate has shifted, and a bent column joins its neighbours. That
# spares the level, which is about unconnected parts, but not the tests of pairs.
_GROUPS = ("none", "groups")
_EITHER, _NODES = (False, True), ("nodes",)
_DEFAULT_TESTS = ("classical", "neighborhood")
_RESAMPLED = (
    (("polychoric",), ("complete", "pairwise")),
    (("kendall",), ("complete",)),
    (_PEARSON + _NPN, ("pairwise",)),
)
_THEOREM_3 = "Theorem 3 of Meinshausen and Bühlmann (2006)"
_HALF_SAMPLES = "Theorem 1 of Meinshausen and Bühlmann (2010)"

GUARANTEES = (
    # A second stage only drops neighbours. The scaled and the graphical Lasso join two parts only
    # through one ordinary sample correlation over lam / 2, which is the event of the theorem.
    Guarantee(LEVEL, _ESTIMATORS, _PEARSON, adjustments=_ANY, theorem=_THEOREM_3),
    Guarantee(LEVEL, _ESTIMATORS, _SCORES, adjustments=_ONE_KIND),
    Guarantee(LEVEL, ("glasso",), _PEARSON + _SCORES, ("pairwise",), repaired=_EITHER),
    Guarantee(TESTS, ("classical",), _PEARSON, adjustments=_ANY, theorem="Student's t test"),
    Guarantee(TESTS, ("neighborhood",), _PEARSON, adjustments=_ANY),
    Guarantee(TESTS, _DEFAULT_TESTS, _SCORES, adjustments=_GROUPS),
    Guarantee(COVERAGE, _DEFAULT_TESTS, _PEARSON, adjustments=_ANY),
    Guarantee(COVERAGE, _DEFAULT_TESTS, _NPN, adjustments=_GROUPS),
    *(
        Guarantee(claim, ("resampled",), correlations, gaps)
        for correlations, gaps in _RESAMPLED
        for claim in (TESTS, COVERAGE)
    ),
    # That theorem is for any way of selecting, on independent rows.
    Guarantee(STABILITY, _ALL, _PEARSON, adjustments=_ANY, theorem=_HALF_SAMPLES),
    Guarantee(
        STABILITY,
        _ALL,
        _PEARSON + _SCORES + BY_PAIRS,
        ("complete", "pairwise"),
        repaired=_EITHER,
        theorem=_HALF_SAMPLES,
    ),
    Guarantee(AUDIT, _DEFAULT_TESTS, _PEARSON, adjustments=_ANY),
    Guarantee(AUDIT, _DEFAULT_TESTS, _NPN, adjustments=_GROUPS),
    Guarantee(JOINT_COVERAGE, ("classical",), _PEARSON, adjustments=_ANY),
    Guarantee(JOINT_COVERAGE, ("classical",), _NPN, adjustments=_GROUPS),
    Guarantee(TESTS, _DEFAULT_TESTS, _PEARSON, adjustments=_ANY, scopes=_NODES),
    Guarantee(TESTS, _DEFAULT_TESTS, _NPN, scopes=_NODES),
    # The neighbourhood intervals cover on average over a graph, but not at its hardest node.
    Guarantee(COVERAGE, ("classical",), _PEARSON, adjustments=_ANY, scopes=_NODES),
    Guarantee(COVERAGE, ("classical",), _NPN, scopes=_NODES),
    Guarantee(AUDIT, _DEFAULT_TESTS, _PEARSON, adjustments=_ANY, scopes=_NODES),
    Guarantee(AUDIT, _DEFAULT_TESTS, _NPN, scopes=_NODES),
    Guarantee(JOINT_COVERAGE, ("classical",), _PEARSON, adjustments=_ANY, scopes=_NODES),
)
_GRANTED = {(row.claim, analysis): row for row in GUARANTEES for analysis in row.analyses()}

# What each claim says, with what it assumes of the rows.
STATEMENTS = {
    LEVEL: "The level bounds the chance of any edge between unconnected parts, for {rows}.",
    TESTS: "{tests} hold for {rows}.",
    COVERAGE: "So do the intervals.",
    STABILITY: "Expected false edges are at most {bound:g}, if the rows are independent, all"
    " absent edges are equally likely to be selected, and true edges on average no less so.",
    AUDIT: "The chance of any false edge among the sure ones is at most 2.5%.",
}
# For a methods section, which says what the penalty is for and claims nothing of the method in use.
PURPOSE_OF_LEVEL = (
    "chosen so that, on independent Gaussian rows and with Pearson's correlations, the Lasso joins"
    " two unconnected parts of the graph with probability at most the level"
)


def is_granted(claim: str, analysis: Analysis) -> bool:
    """Whether some row of the table covers the analysis. A doubt can still take the claim away."""
    return (claim, analysis) in _GRANTED


def is_proved(claim: str, analysis: Analysis) -> bool:
    """Whether it is granted on a theorem."""
    return is_granted(claim, analysis) and bool(_GRANTED[claim, analysis].theorem)


def statement(claim: str, correlation: str = "pearson", **facts: object) -> str:
    """The claim in words."""
    rows = "rows" if correlation == "pearson" else "scores"
    rows = f"independent Gaussian {rows}"
    if correlation == "polychoric":
        rows = "independent rows of ratings that are cut from Gaussian variables"
    return STATEMENTS[claim].format(rows=rows, **facts)


def lack_of_evidence(claim: str, analysis: Analysis, may_drop: bool = True) -> tuple[str, ...]:
    """Why the claim is not granted, with the least change that would get it; or nothing."""
    if is_granted(claim, analysis):
        return ()
    reason = f"no theorem or simulation supports it for {_described(claim, analysis)}"
    changes = _changes(analysis, may_drop)
    for size in range(1, len(changes) + 1):
        for first in range(len(changes) - size + 1):
            tried = changes[first : first + size]
            changed = analysis._replace(**{k: v for fields, _ in tried for k, v in fields.items()})
            if is_granted(claim, changed):
                return (f"{reason}; it does hold with {joined([words for _, words in tried])}",)
    return (reason,)


def _changes(analysis: Analysis, may_drop: bool) -> list[tuple[dict, str]]:
    """The nearest other options that answer the same question, each with how to ask for it."""
    changes: list[tuple[dict, str]] = []
    if analysis.method == "resampled" and analysis.correlation == "spearman":
        changes.append(({"correlation": "kendall"}, hints.argument("correlation", "kendall")))
    if analysis.correlation in ("spearman", "kendall", "npn-truncated"):
        scores = {"correlation": "npn", "repaired": False}
        changes.append((scores, hints.argument("correlation", "npn")))
    if analysis.gaps == "pairwise":
        complete = {"gaps": "complete", "repaired": False}
        changes.append(
            (complete, hints.argument("missing", "drop") if may_drop else "complete rows")
        )
    if analysis.adjustment == "mixed":
        alone = f"one column of groups alone in {hints.name('adjust')}"
        changes.append(({"adjustment": "groups"}, alone))
    if analysis.scope == "nodes":
        changes.append(({"scope": "graph"}, f"all pairs, that is without {hints.name('nodes')}"))
    if analysis.adjustment == "small groups":
        own = "Pearson's correlations, of columns that are Gaussian within the groups"
        changes.append(({"correlation": "pearson", "adjustment": "groups"}, own))
    if analysis.adjustment == "numbers":
        own = "Pearson's correlations, of columns that are Gaussian given the covariates"
        own += f". For a covariate with few values, give {hints.argument('adjust', 'NAME:groups')}"
        changes.append(({"correlation": "pearson"}, own))
    return changes


def _described(claim: str, analysis: Analysis) -> str:
    parts = []
    if analysis.correlation != "pearson":
        parts.append(hints.argument("correlation", analysis.correlation))
    if analysis.gaps == "pairwise":
        parts.append("pairwise correlations")
    if analysis.repaired:
        parts.append("a matrix that needs repair")
    if analysis.adjustment != "none":
        kinds = {"numbers": "covariates", "mixed": "groups and more"}
        parts.append(f"an adjustment for {kinds.get(analysis.adjustment, analysis.adjustment)}")
    if analysis.scope == "nodes":
        parts.append("the pairs of some nodes alone")
    if not parts or is_granted(claim, analysis._replace(method="neighborhood")):
        parts.insert(0, f"the method {hints.value(analysis.method)}")
    return " with ".join([parts[0], joined(parts[1:])] if parts[1:] else parts)
