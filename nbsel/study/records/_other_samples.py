"""Does a record's result survive another seed?

The study runs again with more replicates, so that most of a difference is the record's own error.
A check that then looks suspect runs once more, with many more, and that run alone decides.
Two families of tests share the chance of a false alarm, each by Bonferroni's rule. A seed is picked
to flatter a few headline figures, so those get most of it, and one-sided tests.
"""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

from nbsel.simulate._intervals import STATISTICS
from nbsel.study.records._differences import Difference, paired_rows

MORE, MOST = 3, 20  # times the replicates: at first, and for a check that `is_suspect`
_HEADLINE, _REST = 0.03, 0.01  # which leaves room for tails that are heavier than Student's
_Row = dict[str, Any]
_NOT_LABELS = (*STATISTICS, "better", "verdict", "predicted")


class Test(NamedTuple):
    """One figure in both runs. `flatters` is whether the record has the more pleasing value."""

    chance: float  # two-sided
    difference: Difference
    is_headline: bool = False
    flatters: bool = False
    is_reversed: bool = False  # a clear lead in the record, which the other samples turn round


def _chance(old: _Row, new: _Row) -> float:
    """By Fisher's exact test for rates, and Student's with a pooled variance for means."""
    from scipy import stats

    sizes = [row["reps"] - row["failed"] for row in (old, new)]
    if min(sizes) < 2 or None in (old["estimate"], new["estimate"], old["mcse"], new["mcse"]):
        return 1.0
    if math.isclose(old["estimate"], new["estimate"], rel_tol=1e-9, abs_tol=1e-12):
        return 1.0
    if new["count"] is not None:
        counts = [[r["count"], k - r["count"]] for r, k in zip((old, new), sizes, strict=True)]
        return float(stats.fisher_exact(counts).pvalue)
    squares = sum(r["mcse"] ** 2 * k * (k - 1) for r, k in zip((old, new), sizes, strict=True))
    # A mean that showed no spread could still have differed by one in a replicate.
    error = math.sqrt((squares or 1) / (sum(sizes) - 2) * (1 / sizes[0] + 1 / sizes[1]))
    return float(2 * stats.t.sf(abs(old["estimate"] - new["estimate"]) / error, sum(sizes) - 2))


def _labels(row: _Row, *without: str) -> str:
    shown = {k: v for k, v in row.items() if k not in (*_NOT_LABELS, *without) and v is not None}
    return ", ".join(f"{k} = {f'{v:.4g}' if isinstance(v, float) else v}" for k, v in shown.items())


def _both(old: _Row, new: _Row) -> str:
    then, now = (f"{row['estimate']:.4g} ± {row['mcse']:.2g}" for row in (old, new))
    return f"{then} in the record, and {now} on other samples"


def _with_rivals(rows: list[_Row]) -> Iterator[_Row]:
    """A comparison's paired differences, as rows that name the `rival`.

    Those between two estimators that are not the reference are not recorded. The sum of the two
    errors is at least theirs.
    """
    gains: dict[tuple[Any, ...], list[_Row]] = {}
    for row in rows:
        if row["quantity"].endswith("_gain") and row["mcse"] is not None:
            gains.setdefault((row["n"], row["p"], row["quantity"]), []).append(row)
    others = {row["estimator"] for own in gains.values() for row in own}
    reference = next((row["estimator"] for row in rows if row["estimator"] not in others), "")
    for own in gains.values():
        yield from (row | {"rival": reference} for row in own)
        for a, b in combinations(own, 2):
            figures = {"estimate": a["estimate"] - b["estimate"], "mcse": a["mcse"] + b["mcse"]}
            yield a | figures | {"rival": b["estimator"], "count": None}


def _rankings(then: _Row, now: _Row, headline: set[str]) -> Iterator[Test]:
    """The verdict's estimator is the first that is not the reference."""
    old_rows, new_rows = (
        {"table": [*_with_rivals(r["table"])], "details": {}} for r in (then, now)
    )
    main = next(iter(old_rows["table"]), {})
    for _, old, new in paired_rows(old_rows, new_rows, False):
        if old is None or new is None:
            continue
        measure, is_turned = (
            old["quantity"].removesuffix("_gain"),
            old["estimate"] * new["estimate"] < 0,
        )
        what = (
            "the ranking of {} and {} turns round"
            if is_turned
            else "the gap between {} and {} moves"
        )
        text = (
            f"{what.format(old['estimator'], old['rival'])}, in {measure} at"
            f" {_labels(old, 'quantity', 'estimator', 'rival')}: the first less the second is"
            f" {_both(old, new)}"
        )
        is_main = all(old[key] == main[key] for key in ("estimator", "rival"))
        side = {"higher": 1, "lower": -1}.get(old.get("better"), 0)
        yield Test(
            _chance(old, new),
            Difference(text, "", "table", new),
            is_main and measure in headline and side != 0,
            side * (old["estimate"] - new["estimate"]) > 0,
            is_turned and abs(old["estimate"]) > 2 * old["mcse"] and measure in headline,
        )


def _figures(then: _Row, now: _Row, is_comparison: bool) -> Iterator[Test]:
    side = -1 if now["better"] == "lower" else 1
    for name, old, new in paired_rows(then, now, False):
        # A search visits sizes and penalties by what it has seen, so only its answer is compared.
        if old is None or new is None or "reps" not in new or "target" in new:
            continue
        if None in (old["mcse"], new["mcse"]) or (
            is_comparison and new["quantity"].endswith("_gain")
        ):
            continue
        is_main = name == "table" and new["quantity"] == now["quantity"] and not is_comparison
        text = f"{_labels(new)}: {_both(old, new)}"
        flatters = side * (old["estimate"] - new["estimate"]) > 0
        yield Test(_chance(old, new), Difference(text, "", name, new), is_main, flatters)


def _sizes(then: _Row, now: _Row) -> Iterator[Test]:
    """The answers of a search for n, whose 95% intervals give their errors."""
    from scipy import special

    def answers(result: _Row) -> dict[str, Any]:
        if "rates" in result["details"]:  # of several estimators
            return {
                f"{r['estimator']}: ": (r["n"], r["lower"], r["upper"]) for r in result["table"]
            }
        (row,) = result["details"].get("answer") or [{}]
        return {"": tuple(map(row.get, ("n", "n_lower", "n_upper")))}

    for who, old in answers(then).items():
        if all(old) and all(new := answers(now)[who]):
            error = math.hypot(*(max(math.log(n[2] / n[1]), 0.06) / 3.92 for n in (old, new)))
            chance = 2 * special.ndtr(-abs(math.log(old[0] / new[0])) / error)
            text = f"{who}n is {old[0]:,.0f} in the record, and {new[0]:,.0f} on other samples"
            yield Test(chance, Difference(text, "", "answer", {}), True, old[0] < new[0])


def tests_of(then: _Row, now: _Row, first_measure: str) -> list[Test]:
    """All that is tested, for one check on one model."""
    is_comparison = now["check"] == "compare_estimators"
    found = [*_figures(then, now, is_comparison)]
    found += _rankings(then, now, {first_measure, "errors"}) if is_comparison else []
    return found + ([*_sizes(then, now)] if now["check"] == "sample_size" else [])


def is_suspect(own: list[Test], every: list[Test]) -> bool:
    """Whether a check comes near to differing, so that a longer run of it should decide."""
    return bool(beyond_error([one._replace(chance=one.chance / 8) for one in own], every))


def beyond_error(own: list[Test], every: list[Test]) -> list[Test]:
    """Those of `own` that differ, allowing for `every` test of the record."""
    headlines = sum(one.is_headline for one in every)

    def differs(one: Test) -> bool:
        is_flattered = one.is_headline and one.flatters and one.chance / 2 < _HEADLINE / headlines
        return is_flattered or one.chance < _REST / len(every)

    return sorted(filter(differs, own), key=lambda one: (not one.is_headline, one.chance))
