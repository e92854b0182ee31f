"""What every check's result says. The claim, and the reason for a verdict, are in its own file."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from nbsel import methods
from nbsel._errors import counted
from nbsel.checks._table import CHECKS
from nbsel.estimate._guarantees import PURPOSE_OF_LEVEL
from nbsel.estimate._result import RULES
from nbsel.report._document import Document, Paragraphs, TextTable
from nbsel.report._formats import capitalized, size_text, three_digits
from nbsel.simulate._engine import Engine
from nbsel.simulate._intervals import only

if TYPE_CHECKING:
    from nbsel.validation import CheckResult

EVIDENCE = "A simulation is evidence about a limit, not a proof."
LEFT_OUT = "A replicate in which a method failed is left out of its figures."
NOT_GAUSSIAN = "The theorems are about independent Gaussian rows, so they predict nothing here."
_NOTATION = "A Lasso's penalty, lam, is on the scale of eq. (3) in that paper."
_DEFAULT = f"The default one for a level is that of its eq. (9), which is {PURPOSE_OF_LEVEL}."
OPENINGS = {
    "fails": "The simulation contradicts this claim",
    "inconclusive": "The simulation leaves this claim undecided",
    "vacuous": "Nothing here can test this claim",
}


def after_colon(opening: str, sentence: str) -> str:
    return f"{opening}: {sentence[:1].lower()}{sentence[1:]}"


def design(sizes: Iterable[int], reps: int, samples: str, done: str) -> str:
    """What was simulated. `done` is what was done with each sample."""
    return f"At n = {'; '.join(map(size_text, sizes))} we drew {reps:,} {samples} each, and {done}."


def failures(engine: Engine) -> list[str]:
    """A note for each estimator that failed in some replicates."""
    unsolved = "a fit did not meet its optimality conditions"
    return [
        f"Some replicates failed: {name} failed in {own.lost:,} of {counted(own.reps, 'sample')},"
        " which its figures leave out; the interval of a rate allows for either outcome in each."
        f" First: {own.failure or unsolved}"
        for name, own in engine.troubles.items()
        if own.lost
    ] + [
        f"In {counted(own.passed_over, 'sample')}, {name} failed at some penalties, and was tuned"
        f" among the others. First: {own.failure or 'there was no fit'}"
        for name, own in engine.troubles.items()
        if own.passed_over
    ]


def messages(engine: Engine) -> list[str]:
    """A note for each estimator whose fits gave warnings."""
    return [
        f"The fits of {name} gave {counted(own.warned, 'message')}, first:"
        f" {str(own.first_warning).removesuffix('.')}."
        for name, own in engine.troubles.items()
        if own.warned
    ]


def title(result: "CheckResult", quantity: str) -> str:
    """What a quantity of that result is. One that has no title, as a user's, keeps its name."""
    titles = CHECKS[result.check].titles
    main, side = titles.get(result.quantity), "under" if result.better == "lower" else "over"
    beside_the_lasso = {
        f"{result.quantity}_{methods.DEFAULT}": f"the Lasso: {main}",
        f"{result.quantity}_gain": f"this method less the Lasso (better if {side} 0)",
    }
    return {**beside_the_lasso, **titles}.get(quantity, quantity)


def by_rules(**titles: str) -> dict[str, str]:
    """The titles of quantities that have a suffix for each rule."""
    return {f"{k}_{rule}": f"{v}, {rule.upper()} rule" for k, v in titles.items() for rule in RULES}


def estimates(caption: str, rows: pd.DataFrame, labels: Mapping[str, Any]) -> TextTable:
    """Rows of a check's table: their `labels`, and then each estimate with its interval."""
    cells = {name: list(values) for name, values in labels.items()}
    cells["estimate"] = list(map(three_digits, rows.estimate))
    ends = zip(rows.estimate.notna(), rows.lower, rows.upper, strict=True)
    cells["95% interval"] = [
        f"{three_digits(a)} to {three_digits(b)}" if known else "" for known, a, b in ends
    ]
    if "paper" in rows and rows.paper.notna().any():
        cells["in the paper"] = list(map(three_digits, rows.paper))
    if rows.failed.any():
        cells["failed"] = list(rows.failed)
    return TextTable(caption, pd.DataFrame(cells))


def sizes(rows: pd.DataFrame) -> dict[str, Any]:
    """The labels n, p if it varies, and the penalty if there is one."""
    labels: dict[str, Any] = {"n": map(size_text, rows.n)}
    if rows.p.nunique() > 1:
        labels["p"] = map(size_text, rows.p)
    if "lam" in rows and rows.lam.notna().any():
        labels["penalty lam"] = (f"{lam:.3g}" if lam > 0 else "" for lam in rows.lam)
    return labels


def last_size(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows of the last size, and that size in words."""
    n, p = rows.n.max(), rows.p[rows.n == rows.n.max()].max()
    return rows[(rows.n == n) & (rows.p == p)], f"n = {size_text(n)} and p = {p:,}"


def _usual_tables(result: "CheckResult") -> Document:
    """The main quantity at every size, and the others at the last."""
    main, (rest, where) = only(result.table, result.quantity), last_size(result.table)
    first: Document = []
    if len(main) > 1:
        first = [estimates(capitalized(title(result, result.quantity)), main, sizes(main))]
        rest = rest[rest.quantity != result.quantity]
    labels: Any = {"what was measured": (title(result, name) for name in rest.quantity)}
    if "k" in rest:
        labels["false edges allowed"] = map(three_digits, rest.k)
    return [*first, estimates(f"At {where}", rest, labels)]


def is_descriptive(result: "CheckResult", expected: str | None) -> bool:
    """Whether it is a table of figures of which nothing was expected, and so needs no verdict."""
    return not expected and result.check in ("compare_estimators", "expected_edges", "scan")


def outcome(result: "CheckResult", expected: str | None) -> str:
    """The verdict in a line, beside what the theory or a study expected."""
    if is_descriptive(result, expected):
        return f"{result.check} on {result.model}"
    source = "theory" if expected == result.predicted else "expected"
    beside = f" ({source}: {expected})" if expected else ""
    return f"{result.check} on {result.model}: {result.verdict}{beside}"


def look_up(result: "CheckResult") -> str:
    return f"In Meinshausen and Bühlmann (2006), see {result.source}."


def of_check(result: "CheckResult") -> Document:
    own = CHECKS[result.check].tables or _usual_tables
    tables = [] if result.table.empty else own(result)
    times = "; ".join(f"{name}: {1000 * seconds:.3g}" for name, seconds in result.seconds.items())
    closing = [
        outcome(result, result.predicted),
        result.design,
        f"Milliseconds for a replicate of {times}." if times else "",
        look_up(result),
        EVIDENCE if tables else "",
    ]
    return [
        Paragraphs([result.finding, result.reason, *result.notes]),
        *tables,
        Paragraphs(closing),
    ]


def methods_passage(result: "CheckResult", version: str, model: str = "") -> str:
    """For a paper. A study can add a description of the `model`."""
    checked = f"For {result.model}, we checked a claim after {result.source} of"
    decided = result.verdict in ("holds", "fails")
    sentences = [
        after_colon(f"{checked} Meinshausen and Bühlmann (2006)", result.claim),
        f"We used {result.check} of nbsel {version} (seed {result.seed}).",
        model,
        result.design,
        _NOTATION if result.penalty else "",
        _DEFAULT if result.penalty and "eq. (9)" in result.penalty else "",
        LEFT_OUT if "failed" in result.table and result.table.failed.any() else "",
        f"The claim {result.verdict}." if decided else f"The check is {result.verdict}.",
        result.reason,
    ]
    return " ".join(filter(None, sentences))
