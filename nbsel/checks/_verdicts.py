"""The rules that turn intervals into verdicts. docs/methods/checks.md states them for users."""

from typing import Any, NamedTuple

import pandas as pd

from nbsel.report._formats import stated

LEAST_REPS = 100  # for a verdict on a rate
LEAST_REPS_FOR_MEAN = 10
NEAR_ONE = 0.95
SHORT_OF_ONE = 0.90


class Verdict(NamedTuple):
    word: str
    reason: str


def too_few(row: Any, least: int = LEAST_REPS) -> Verdict | None:
    if row.reps - row.failed >= least:
        return None
    reason = f"A verdict needs {least} replicates, and there are {row.reps - row.failed}."
    return Verdict("inconclusive", reason)


def tends_to_one(rows: pd.DataFrame, what: str = "The rate") -> Verdict:
    """Whether a rate, given by increasing n, has the limit 1."""
    *earlier, last = rows.itertuples()
    text = f"{what} is {stated(last)}"
    if verdict := too_few(last):
        return verdict
    if last.lower >= NEAR_ONE:
        return Verdict("holds", f"{text}, above {NEAR_ONE}.")
    if last.upper >= SHORT_OF_ONE:
        return Verdict(
            "inconclusive", f"{text}: not clearly above {NEAR_ONE} or below {SHORT_OF_ONE}."
        )
    if earlier and last.lower > earlier[-1].upper:
        return Verdict("inconclusive", f"{text}, and still rising. Use a larger n.")
    return Verdict("fails", f"{text}, below {SHORT_OF_ONE} and not seen to rise.")


def on_side(row: Any, side: str, limit: float, what: str, least: int = LEAST_REPS) -> Verdict:
    """Whether an interval lies "above" or "below" `limit`."""
    text = f"{what} is {stated(row)}"
    if verdict := too_few(row, least):
        return verdict
    found = "above" if row.lower > limit else "below" if row.upper < limit else None
    if found is None:
        return Verdict("inconclusive", f"{text}, which includes {limit:g}.")
    return Verdict("holds" if found == side else "fails", f"{text}, {found} {limit:g}.")


def not_over(row: Any, limit: float, what: str) -> Verdict:
    """An exact test has no room to spare, so its rate cannot be required to be clearly under."""
    text = f"{what} is {stated(row)}"
    if verdict := too_few(row):
        return verdict
    if row.estimate - 3 * row.mcse > limit:
        return Verdict("fails", f"{text}, more than three standard errors over {limit:g}.")
    if row.lower > limit or row.upper > 2 * limit:
        return Verdict("inconclusive", f"{text}, and may be over {limit:g}. Use more replicates.")
    return Verdict("holds", f"{text}.")


def in_doubt(verdict: Verdict, predicted: str | None) -> bool:
    """Whether this is a "fails" that theory does not predict, or a "holds" that it denies."""
    surprise = verdict.word == "fails" or (verdict.word, predicted) == ("holds", "fails")
    return surprise and verdict.word != predicted


def unless_early(verdict: Verdict, predicted: str | None, settled: bool, why: str = "") -> Verdict:
    """At an n too small for the limit to show, it is neither refuted nor a surprise."""
    if settled or not in_doubt(verdict, predicted):
        return verdict
    why = why or "on this model the limit shows only at a larger n"
    return Verdict("inconclusive", f"{verdict.reason} But {why}.")


def all_of(verdicts: list[Verdict], reason: str) -> Verdict:
    """The worst of several verdicts; `reason` if they all hold."""
    for word in ("fails", "inconclusive"):
        for verdict in verdicts:
            if verdict.word == word:
                return verdict
    return Verdict("holds", reason)
