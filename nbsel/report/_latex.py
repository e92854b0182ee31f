"""Tables for LaTeX, in which users' text stays text."""

import re

import pandas as pd

_COMMANDS = {
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    # At the start of a row, LaTeX would take these as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
}


def escaped(text: str) -> str:
    """`text` as LaTeX that prints it."""
    marks = "".join(_COMMANDS.get(mark, mark) for mark in re.sub(r"[\s\x00-\x1f\x7f]+", " ", text))
    return re.sub("-(?=-)", "-{}", marks)


def cell_text(value: object) -> str:
    """A table cell for people: four significant digits, and whole numbers in full."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() or abs(value) >= 1e4 else f"{value:.4g}"
    return str(value)


def latex_table(frame: pd.DataFrame) -> str:
    """A `tabular` that needs no package."""
    numeric = [kind.kind in "fiu" for kind in frame.dtypes]

    def cell(value: object, is_number: bool) -> str:
        text = cell_text(value)
        if not (is_number and text):
            return escaped(text)
        return (
            "$"
            + re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text).replace("inf", r"\infty")
            + "$"
        )

    rows = [" & ".join(map(cell, row, numeric)) + r" \\" for row in frame.itertuples(index=False)]
    columns = "".join("r" if is_number else "l" for is_number in numeric)
    head = " & ".join(escaped(str(name)) for name in frame.columns) + r" \\"
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
