"""How a replayed result differs from the recorded one: at all, or beyond Monte Carlo error."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from nbsel.simulate._intervals import STATISTICS

Rows = list[dict[str, Any]]
_WORDS = ("verdict", "predicted")


class Difference(NamedTuple):
    """`word` names the field that differs, such as "verdict". It is empty for a figure."""

    text: str
    word: str
    table: str
    row: dict[str, Any]


def tables(result: dict[str, Any]) -> dict[str, Rows]:
    return {"table": result["table"], **result["details"]}


def _same(then: Any, now: Any) -> bool:
    if isinstance(then, (int, float)) and isinstance(now, float):
        return math.isclose(then, now, rel_tol=1e-12, abs_tol=1e-12)
    return bool(then == now)


def _key(row: dict[str, Any]) -> str:
    """What a row is about. In a search for n, the penalty is a result and not a label."""
    labels = {name: value for name, value in row.items() if name not in (*STATISTICS, *_WORDS)}
    if "target" in labels:
        labels.pop("lam", None)
    return ", ".join(
        f"{k} = {f'{v:.6g}' if isinstance(v, float) else v}" for k, v in labels.items()
    )


def _both(column: str, then: Any, now: Any) -> str:
    name = "the Monte Carlo error (mcse)" if column == "mcse" else column
    return f"{name} is {then!r} in the record and {now!r} on replay"


def paired_rows(
    then: dict[str, Any], now: dict[str, Any], exact: bool
) -> Iterator[tuple[Any, ...]]:
    """The name of a table, a recorded row and the replayed one. Either row may be None."""
    for name in dict.fromkeys([*tables(now), *tables(then)]):
        old, new = tables(then).get(name, []), tables(now).get(name, [])
        if exact and len(old) == len(new):
            yield from ((name, *pair) for pair in zip(old, new, strict=True))
            continue
        waiting: dict[str, Rows] = {}
        for row in old:
            waiting.setdefault(_key(row), []).append(row)
        for row in new:
            alike = waiting.get(_key(row))
            yield name, alike.pop(0) if alike else None, row
        yield from ((name, row, None) for rows in waiting.values() for row in rows)


def _lacking(name: str, old: Any, new: Any) -> Difference:
    who = "the record" if old is None else "the replay"
    return Difference(f"{_key(old or new or {})}: {who} lacks this row", "", name, old or new or {})


def exact_differences(then: dict[str, Any], now: dict[str, Any]) -> Iterator[Difference]:
    for field in ("check", "model", "seed", *_WORDS):
        if then[field] != now[field]:
            yield Difference(_both(field, then[field], now[field]), field, "", {})
    for name, old, new in paired_rows(then, now, True):
        if old is None or new is None:
            yield _lacking(name, old, new)
            continue
        columns = [column for column in new if not _same(old.get(column), new[column])]
        for c in [c for c in columns if c not in _WORDS][:1] + [c for c in columns if c in _WORDS]:
            text = f"{_key(new)}: {_both(c, old.get(c), new[c])}"
            yield Difference(text, c * (c in _WORDS), name, new)


def unequal_rows(then: dict[str, Any], now: dict[str, Any]) -> tuple[int, list[str]]:
    """How many of the recorded rows came out the same, and how each of the others differs."""
    same, others = 0, []
    for _, old, new in paired_rows(then, now, True):
        if old is None:
            continue
        columns = [c for c in new or () if c not in _WORDS and not _same(old.get(c), new[c])]
        if new is None or columns:
            how = _both(columns[0], old.get(columns[0]), new[columns[0]]) if new else "not replayed"
            others.append(f"{_key(old)}: {how}")
        else:
            same += 1
    return same, others


def _chance(old: dict[str, Any], new: dict[str, Any]) -> float:
    """The two-sided p-value of the difference between two independent runs."""
    from scipy import stats

    sizes = [row["reps"] - row["failed"] for row in (old, new)]
    # Where graphs are redrawn, a measure may be undefined in more or fewer of them.
    if min(sizes) < 2 or (old["reps"] != new["reps"] and "estimator" not in new):
        return float(sizes[0] == sizes[1])
    if new["count"] is not None:
        if not math.isclose(old["estimate"] * sizes[0], old["count"], abs_tol=1e-6):
            return 0.0
        counts = [
            [row["count"], size - row["count"]] for row, size in zip((old, new), sizes, strict=True)
        ]
        return 1.0 if counts[0] == counts[1] else stats.fisher_exact(counts).pvalue
    # A mean that showed no spread could still have differed by one in a replicate.
    error = math.hypot(*(row["mcse"] or 1 / row["reps"] for row in (old, new)))
    return 2 * stats.t.sf(abs(old["estimate"] - new["estimate"]) / max(error, 1e-9), min(sizes) - 1)


def _moved_alone(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Other samples that gave another estimate would have moved its error or its interval."""
    rest = all(_same(old[name], new[name]) for name in ("mcse", "lower", "upper"))
    clipped = new["lower"] in (0, -1) and new["upper"] == 1
    is_mean = new["count"] is None  # a rate is checked against its count
    return is_mean and rest and not clipped and not _same(old["estimate"], new["estimate"])


def _may_be_absent(row: dict[str, Any]) -> bool:
    """A search for n may visit other sizes, and a false pair is listed only if it came up often."""
    return "target" in row or row.get("true_edge") is False


def statistical_differences(
    then: dict[str, Any], now: dict[str, Any], alpha: float
) -> Iterator[Difference]:
    """Between runs with other random streams. Each row is tested at the level `alpha`."""
    if then["check"] != now["check"]:
        yield Difference(_both("check", then["check"], now["check"]), "check", "", {})
    # Other samples may settle what was inconclusive, but the same figures have the same verdict.
    verdicts = {then["verdict"], now["verdict"]}
    if verdicts == {"holds", "fails"} or (len(verdicts) > 1 and not unequal_rows(then, now)[1]):
        yield Difference(_both("verdict", then["verdict"], now["verdict"]), "verdict", "", {})
    for name, old, new in paired_rows(then, now, False):
        if "estimate" not in (row := new or old or {}):
            continue
        if old is None or new is None:
            if not _may_be_absent(row):
                yield _lacking(name, old, new)
        elif _moved_alone(old, new):
            text = f"{_key(new)}: the recorded {old['estimate']!r} does not fit its own interval"
            yield Difference(text, "", name, new)
        elif _chance(old, new) < alpha:
            both = _both("estimate", old["estimate"], new["estimate"])
            text = f"{_key(new)}: {both}, which is beyond Monte Carlo error"
            yield Difference(text, "", name, new)
