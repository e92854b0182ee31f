"""How numbers and lists are written, in every sentence and table."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd


def number(value: Any, digits: int = 4) -> str:
    """To so many significant digits, but with whole and large numbers in full. Text stays text."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    is_whole = value.is_integer() or abs(value) >= 10**digits - 0.5
    return f"{value:z.0f}" if is_whole else f"{value:.{digits}g}"


def three_digits(value: float) -> str:
    """A simulated figure, in which a difference of under 1e-6 is only rounding error."""
    return f"{value:,.0f}" if abs(value) >= 999.5 else number(round(float(value), 6), 3)


def size_text(n: float) -> str:
    """A number of rows: "1,200", or "10^8"."""
    digits = str(int(n))
    return f"10^{len(digits) - 1}" if n >= 10**6 and digits.rstrip("0") == "1" else f"{int(n):,}"


def beside_one(value: float) -> str:
    """With enough digits to tell it from 1, where a condition turns."""
    gap = abs(abs(value) - 1)
    return f"{value:.{3 if gap < 1e-9 else max(3, 1 - math.floor(math.log10(gap)))}g}"


def distinct(values: Iterable[float], least: int = 6) -> str:
    """A format with so many significant digits, or more if the values need them to differ."""
    values = set(values)
    forms = (f".{digits}g" for digits in range(least, 17))
    return next((f for f in forms if len({format(v, f) for v in values}) == len(values)), ".17g")


def span(low: float, high: float) -> str:
    """ "0.82 to 1.4", with more digits if the ends are close."""
    digits = next((d for d in range(2, 12) if high - low > 3 * high * 10.0 ** (1 - d)), 12)
    return f"{low:.{digits}g} to {high:.{digits}g}"


def rounded_up(size: float, digits: int = 2) -> float:
    """Away from 0, to so many digits, so that an upper bound stays one."""
    return _rounded(size, digits, math.ceil)


def rounded_down(size: float, digits: int = 2) -> float:
    """Towards 0, to so many digits, so that whatever is under it is also under the limit."""
    return _rounded(size, digits, math.floor)


def _rounded(size: float, digits: int, whole: Callable[[float], int]) -> float:
    if not 0 < abs(size) < math.inf:
        return float(size)
    step = 10.0 ** (math.floor(math.log10(abs(size))) + 1 - digits)
    return math.copysign(float(f"{whole(round(abs(size) / step, 9)) * step:.{digits}g}"), size)


def percent(chance: float) -> str:
    """With a decimal near 0 and 100."""
    return f"{100 * chance:.{1 if 0.0005 < min(chance, 1 - chance) < 0.05 else 0}f}%"


def percent_bound(chance: float, is_upper: bool) -> str:
    """A bound on a chance, rounded outwards so that it stays one."""
    gap = min(chance, 1 - chance)
    decimals = 0 if gap <= 0 or gap >= 0.05 else 1 if gap >= 0.01 else 2
    units = float(f"{chance * 10 ** (decimals + 2):.12g}")  # without the error of the product
    return f"{(math.ceil(units) if is_upper else math.floor(units)) / 10**decimals:.{decimals}f}%"


def percent_between(low: float, high: float) -> str:
    """A chance that is known only between two bounds."""
    if percent(low) == percent(high):
        return percent(high)
    most = percent_bound(high, True)
    return f"between {percent_bound(low, False)} and {most}" if low else f"at most {most}"


def rate_with_error(row: Any) -> str:
    """A simulated rate with its error. A rate of 0 or 1 has none, and yet is not certain."""
    if row.mcse > 0:
        return f"{percent(row.estimate)} (± {percent(row.mcse)})"
    return f"{percent(row.estimate)} (95% interval {percent(row.lower)} to {percent(row.upper)})"


def mean_with_error(row: Any) -> str:
    """A simulated mean with its error; or with its interval, if all samples agree."""
    if pd.isna(row.estimate):
        return ""
    if row.mcse > 1e-9:
        return f"{three_digits(row.estimate)} ± {row.mcse:.2g}"
    reach = max(row.upper - row.estimate, row.estimate - row.lower)
    return f"{three_digits(row.estimate)} (within {reach:.2g})"


def stated(row: Any) -> str:
    """A row of a check's table: "0.982 [0.975, 0.987] at n = 1,000"."""
    return f"{row.estimate:.4g} [{row.lower:.4g}, {row.upper:.4g}] at n = {size_text(row.n)}"


def joined(items: Iterable[str], word: str = "and") -> str:
    """ "a, b and c"."""
    *rest, last = items
    return f"{', '.join(rest)} {word} {last}" if rest else last


def some_pairs(pairs: Sequence[tuple[str, str]], most: int = 3) -> str:
    """The first few pairs, with a count of the rest."""
    shown = [f"{a} -- {b}" for a, b in pairs[:most]]
    return joined([*shown, f"{len(pairs) - most:,} more"] if len(pairs) > most else shown)


def under(rule: str | None) -> str:
    """ " under the AND rule", if there is a rule."""
    return f" under the {rule.upper()} rule" if rule else ""


def capitalized(text: str) -> str:
    """With a capital, unless it opens with a Greek letter, whose capital is another symbol."""
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def shortened(text: str, most: int = 26) -> str:
    """With the middle cut from a long name, since names tend to differ at their ends."""
    half = most // 2
    return text if len(text) <= most else f"{text[:half]}…{text[1 - half :]}"
